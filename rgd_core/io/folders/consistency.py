"""Rules that join several rows or tables of a case's fleet, for files and for cases in memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rgd_core.data.case import HOURS_ROUNDING, Case
from rgd_core.data.quantities import used
from rgd_core.first_stage.commitment import early_switches, was_on
from rgd_core.io.tables.findings import shown

ROUNDING = 1e-9  # the share by which a curve may miss convexity, p_min or p_max
_STATE = ("initial_hours", "initial_output", "min_up", "min_down")


class Fault(NamedTuple):
    """A cell at fault. In a table by period, the row is a period and the column a generator."""

    table: str
    row: int
    column: str | int
    cause: str


def accuracy_hours_fault(case: Case) -> str | None:
    """Why `accuracy_hours` does not fit the periods."""
    count = (case.accuracy_hours or case.period_hours) / case.period_hours
    if abs(count - round(count)) <= HOURS_ROUNDING * count:
        return None
    cause = f"{case.accuracy_hours:g} is not a whole number of periods of {case.period_hours:g} h"
    return f"key 'accuracy_hours': {cause}"


def fleet_faults(case: Case) -> Iterator[Fault]:
    """For a case whose every value is in its own range."""
    for rules in (_curves, _availability, _initial_state, _stores, _spill, _links):
        yield from rules(case)


def _curves(case: Case) -> Iterator[Fault]:
    if (curves := case.cost_curves) is None:
        return
    units, part = case.generators, curves.segments
    for k in part.point[part.length == 0].tolist():
        name = shown(units.names[curves.generator[k]])
        yield Fault("cost_curves", k, "output", f"{curves.output[k]:.12g} is repeated for {name}")
    # The costs' own rounding counts too, since it is all that sets the slope of a short segment.
    noise = ROUNDING * np.abs(part.slope) + 1e-15 * np.abs(curves.cost[part.point]) / (
        part.length + 1e-300
    )
    falls = (part.rank[1:] > 0) & (np.diff(part.slope) < -noise[1:] - noise[:-1])
    for s in np.flatnonzero(falls).tolist():
        cause = (
            f"the curve of {shown(units.names[part.generator[s]])} is not convex: at "
            f"{part.start[s + 1]:.12g} MW its slope falls from {part.slope[s]:.9g} to "
            f"{part.slope[s + 1]:.9g} $/MWh"
        )
        yield Fault("cost_curves", int(part.point[s]), "cost", cause)
    for key, side in (("p_min", 1), ("p_max", -1)):
        order = np.lexsort((side * curves.output, curves.generator))
        owner, first = np.unique(curves.generator[order], return_index=True)
        end, needed = order[first], getattr(units, key)[owner]
        for k in np.flatnonzero(side * (curves.output[end] - needed) > ROUNDING * np.abs(needed)):
            cause = (
                f"the curve of {shown(units.names[owner[k]])} {'starts' if side > 0 else 'ends'} "
                f"at {curves.output[end[k]]:.12g} MW, but its {key} is {needed[k]:.12g}"
            )
            yield Fault("cost_curves", int(end[k]), "output", cause)


def _availability(case: Case) -> Iterator[Fault]:
    if (given := case.availability) is None:
        return
    units, fixed_on = case.generators, (case.commitment > 0) & ~case.chosen
    for t, j in np.argwhere(np.isfinite(given) & (given > units.p_max)).tolist():
        cause = f"{given[t, j]:.12g} is above the generator's p_max, {units.p_max[j]:.12g}"
        yield Fault("availability", t, j, cause)
    for t, j in np.argwhere(fixed_on & (given < units.p_min)).tolist():
        cause = (
            f"{given[t, j]:.12g} is below p_min, {units.p_min[j]:.12g}, while the generator is on; "
            "make it committable, or switch it off in commitment.csv"
        )
        yield Fault("availability", t, j, cause)


def _initial_state(case: Case) -> Iterator[Fault]:
    units, on, fixed = case.generators, case.commitment > 0, ~case.chosen
    if not any(used(units, key) for key in _STATE):
        return
    hours, output, before = units.initial_hours, units.initial_output, was_on(case)
    for j in np.flatnonzero(hours == 0).tolist():
        cause = "0 is neither on (above 0) nor off (below 0); leave it empty for long on"
        yield Fault("generators", j, "initial_hours", cause)
    for j in np.flatnonzero((hours < 0) & (np.abs(output) > 0)).tolist():
        cause = f"is {output[j]:.12g} MW, but initial_hours says that the generator is off"
        yield Fault("generators", j, "initial_output", cause)
    for j in np.flatnonzero(output < np.minimum(units.p_min, 0)).tolist():
        cause = f"{output[j]:.12g} is below p_min, {units.p_min[j]:.12g}"
        yield Fault("generators", j, "initial_output", cause)
    last = units.ramp_stop
    for j in np.flatnonzero(before & ~on[0] & (output > last)).tolist():
        cause = f"the generator stops from its initial_output, {output[j]:.12g}, but its ramp_stop"
        yield Fault("commitment", 0, j, f"{cause} is {last[j]:.12g}")
    for t, j, cause in early_switches(case, on):
        if fixed[j] and on[:, j].all():
            cause = f"the generator is not committable, so it {cause}"
            yield Fault("generators", j, "initial_hours", cause)
        elif fixed[j]:
            yield Fault("commitment", t, j, f"the generator {cause}")


def _stores(case: Case) -> Iterator[Fault]:
    if (stores := case.storage) is None:
        return
    units = case.generators
    highest = stores.levels(units.p_min * case.commitment, case.period_hours)[-1]
    for n, j in enumerate(stores.generator.tolist()):
        name, final = shown(units.names[j]), stores.energy_final[n]
        if j in stores.generator[:n]:
            yield Fault("storage", n, "generator", f"{name} is repeated")
        elif units.p_min[j] >= 0:
            cause = (
                f"{name} has a p_min of {units.p_min[j]:.12g}; a store charges at a negative one"
            )
            yield Fault("storage", n, "generator", cause)
        elif final > highest[n] * (1 + ROUNDING):
            cause = f"{final:.12g} cannot be reached: charging whenever it is on, {name} ends at"
            yield Fault("storage", n, "energy_final", f"{cause} {highest[n]:.6g} MWh")


def _spill(case: Case) -> Iterator[Fault]:
    if (spill := case.spill) is None:
        return
    units, agents, buses = case.generators, case.agents, case.network.buses
    for row, (j, i) in enumerate(zip(spill.generator.tolist(), spill.agent.tolist(), strict=True)):
        unit = shown(units.names[j])
        farm = shown(agents.names[i])
        if j in spill.generator[:row]:
            yield Fault("spill", row, "generator", f"{unit} is repeated")
        elif units.p_max[j] > 0:
            cause = f"{unit} has a p_max of {units.p_max[j]:.12g}; spill is a negative output"
            yield Fault("spill", row, "generator", cause)
        elif case.storage and j in case.storage.generator:
            yield Fault("spill", row, "generator", f"{unit} is a store")
        if i in spill.agent[:row]:
            yield Fault("spill", row, "agent", f"{farm} is repeated")
        elif not agents.renewable[i]:
            yield Fault("spill", row, "agent", f"{farm} is a load; only a renewable is spilled")
        elif agents.bus[i] != units.bus[j]:
            places = f"{shown(buses[agents.bus[i]])}, but {unit} at {shown(buses[units.bus[j]])}"
            yield Fault("spill", row, "agent", f"{farm} is at bus {places}")


def _links(case: Case) -> Iterator[Fault]:
    if (links := case.links) is None:
        return
    for k in np.flatnonzero(links.from_bus == links.to_bus).tolist():
        bus = shown(case.network.buses[links.to_bus[k]])
        yield Fault("links", k, "to_bus", f"the link starts and ends at bus {bus}")
    for k in np.flatnonzero(np.greater(*links.range)).tolist():
        yield Fault("links", k, "limit", f"{links.limit[k]:.12g} leaves no flow from min to max")
