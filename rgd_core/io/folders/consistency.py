"""Rules that join several rows or tables of a case's fleet, for files and for cases in memory."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rgd_core.data.case import HOURS_ROUNDING, Case
from rgd_core.data.fleet import INITIAL_RESERVES, LINK_COLUMNS
from rgd_core.data.quantities import quantities, used
from rgd_core.first_stage.commitment import early_switches, was_on
from rgd_core.first_stage.storage import most_at_end
from rgd_core.io.tables.findings import shown

# The share by which a curve may miss convexity, p_min or p_max, and a store its final energy.
# It forgives figures that were written to ten digits.
WRITTEN_ROUNDING = 1e-9
_FLOAT_ROUNDING = 1e-15  # relative; a few units in a float's last place
_TINY = 1e-300  # in place of a divisor of 0
_STATE_COLUMNS = ("initial_hours", "initial_output", "min_up", "min_down")


class CellFault(NamedTuple):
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


def fleet_faults(case: Case) -> Iterator[CellFault]:
    """For a case whose every value is in its own range."""
    for rules in (
        _curve_shapes,
        _curve_ends,
        _costs_by_period,
        _start_costs,
        _availability,
        _initial_state,
        _initial_reserves,
        _stores,
        _spill,
        _links,
    ):
        yield from rules(case)


def _curve_shapes(case: Case) -> Iterator[CellFault]:
    """A cost curve has each output once, and is convex."""
    curves = case.cost_curves
    if curves is None:
        return
    names = case.generators.names
    segments = curves.segments
    for k in segments.point[segments.length == 0].tolist():
        cause = f"{curves.output[k]:.12g} is repeated for {shown(names[curves.generator[k]])}"
        yield CellFault("cost_curves", k, "output", cause)
    # The costs' own rounding counts too, since it is all that sets the slope of a short segment.
    from_costs = _FLOAT_ROUNDING * np.abs(curves.cost[segments.point]) / (segments.length + _TINY)
    noise = WRITTEN_ROUNDING * np.abs(segments.slope) + from_costs
    same_curve = segments.rank[1:] > 0
    falls = same_curve & (np.diff(segments.slope) < -noise[1:] - noise[:-1])
    for s in np.flatnonzero(falls).tolist():
        cause = (
            f"the curve of {shown(names[segments.generator[s]])} is not convex: at "
            f"{segments.start[s + 1]:.12g} MW its slope falls from {segments.slope[s]:.9g} to "
            f"{segments.slope[s + 1]:.9g} $/MWh"
        )
        yield CellFault("cost_curves", int(segments.point[s]), "cost", cause)


def _curve_ends(case: Case) -> Iterator[CellFault]:
    """A cost curve reaches from p_min to p_max."""
    curves = case.cost_curves
    if curves is None:
        return
    for key, verb, inward in (("p_min", "starts", 1), ("p_max", "ends", -1)):
        order = np.lexsort((inward * curves.output, curves.generator))
        owners, first = np.unique(curves.generator[order], return_index=True)
        outermost = order[first]
        limit = getattr(case.generators, key)[owners]
        shortfall = inward * (curves.output[outermost] - limit)
        for k in np.flatnonzero(shortfall > WRITTEN_ROUNDING * np.abs(limit)):
            cause = (
                f"the curve of {shown(case.generators.names[owners[k]])} {verb} "
                f"at {curves.output[outermost[k]]:.12g} MW, but its {key} is {limit[k]:.12g}"
            )
            yield CellFault("cost_curves", int(outermost[k]), "output", cause)


def _costs_by_period(case: Case) -> Iterator[CellFault]:
    if case.cost is None or case.cost_curves is None:
        return
    is_given = ~np.isnan(case.cost)
    for j in np.intersect1d(np.flatnonzero(is_given.any(axis=0)), case.cost_curves.generator):
        cause = "has no effect, since cost_curves gives the generator's cost"
        yield CellFault("cost", int(is_given[:, j].argmax()), int(j), cause)


def _start_costs(case: Case) -> Iterator[CellFault]:
    """A generator has each time off once, and a longer one is no cheaper."""
    table = case.start_costs
    if table is None:
        return
    hours = table.hours_off
    for warmer, row in pairwise(np.lexsort((hours, table.generator)).tolist()):
        if table.generator[warmer] != table.generator[row]:
            continue
        name = shown(case.generators.names[table.generator[row]])
        if hours[warmer] == hours[row]:
            cause = f"{hours[row]:.12g} is repeated for {name}"
            yield CellFault("start_costs", row, "hours_off", cause)
        elif table.cost[row] < table.cost[warmer]:
            cause = (
                f"a start of {name} costs {table.cost[row]:.12g} after {hours[row]:.12g} h, but "
                f"{table.cost[warmer]:.12g} after {hours[warmer]:.12g} h; costs must not fall"
            )
            yield CellFault("start_costs", row, "cost", cause)


def _availability(case: Case) -> Iterator[CellFault]:
    available = case.availability
    if available is None:
        return
    units = case.generators
    fixed_on = (case.commitment > 0) & ~case.chosen
    for t, j in np.argwhere(np.isfinite(available) & (available > units.p_max)).tolist():
        cause = f"{available[t, j]:.12g} is above the generator's p_max, {units.p_max[j]:.12g}"
        yield CellFault("availability", t, j, cause)
    for t, j in np.argwhere(fixed_on & (available < units.p_min)).tolist():
        cause = (
            f"{available[t, j]:.12g} is below p_min, {units.p_min[j]:.12g}, while the generator is "
            "on; make it committable, or switch it off in commitment.csv"
        )
        yield CellFault("availability", t, j, cause)


def _initial_state(case: Case) -> Iterator[CellFault]:
    units = case.generators
    if not any(used(units, key) for key in _STATE_COLUMNS):
        return
    on = case.commitment > 0
    fixed = ~case.chosen
    hours = units.initial_hours
    output = units.initial_output
    for j in np.flatnonzero(hours == 0).tolist():
        cause = "0 is neither on (above 0) nor off (below 0); leave it empty for long on"
        yield CellFault("generators", j, "initial_hours", cause)
    for j in np.flatnonzero((hours < 0) & (np.abs(output) > 0)).tolist():
        cause = f"is {output[j]:.12g} MW, but initial_hours says that the generator is off"
        yield CellFault("generators", j, "initial_output", cause)
    for j in np.flatnonzero(output < np.minimum(units.p_min, 0)).tolist():
        cause = f"{output[j]:.12g} is below p_min, {units.p_min[j]:.12g}"
        yield CellFault("generators", j, "initial_output", cause)
    for j in np.flatnonzero((hours > 0) & (output > units.p_max)).tolist():
        cause = f"{output[j]:.12g} is above p_max, {units.p_max[j]:.12g}"
        yield CellFault("generators", j, "initial_output", cause)
    stops_at_once = was_on(case) & ~on[0]
    held = units.initial_reserve_up + units.initial_spinning_reserve
    too_high = output + held > units.ramp_stop * (1 + WRITTEN_ROUNDING)
    for j in np.flatnonzero(stops_at_once & too_high).tolist():
        cause = f"the generator stops from its initial_output, {output[j]:.12g}, "
        if held[j]:
            cause += f"and {held[j]:.12g} MW of reserve, "
        cause += f"but its ramp_stop is {units.ramp_stop[j]:.12g}"
        yield CellFault("commitment", 0, j, cause)
    for t, j, cause in early_switches(case, on):
        if fixed[j] and on[:, j].all():
            cause = f"the generator is not committable, so it {cause}"
            yield CellFault("generators", j, "initial_hours", cause)
        elif fixed[j]:
            yield CellFault("commitment", t, j, f"the generator {cause}")


def _initial_reserves(case: Case) -> Iterator[CellFault]:
    """They belong to a generator that is on at a known output, and fit within its limits."""
    units = case.generators
    output = units.initial_output
    highest = output + units.initial_reserve_up
    rounding = WRITTEN_ROUNDING * np.maximum(np.abs(units.p_min), np.abs(units.p_max))
    outside = (
        highest > units.p_max + rounding,
        output - units.initial_reserve_down < np.minimum(units.p_min, 0) - rounding,
        highest + units.initial_spinning_reserve > units.p_max + rounding,
    )
    for key, is_outside in zip(INITIAL_RESERVES, outside, strict=True):
        reserve = getattr(units, key)
        for j in np.flatnonzero(reserve > 0).tolist():
            if units.initial_hours[j] < 0:
                cause = "is held, but initial_hours says that the generator is off"
            elif np.isnan(output[j]):
                cause = "has no effect without an initial_output"
            elif is_outside[j]:
                cause = f"does not fit between initial_output, {output[j]:.12g}, and its limit"
            else:
                continue
            yield CellFault("generators", j, key, f"{reserve[j]:.12g} MW {cause}")


def _stores(case: Case) -> Iterator[CellFault]:
    stores = case.storage
    if stores is None:
        return
    units = case.generators
    highest = most_at_end(case, stores)
    for n, j in enumerate(stores.generator.tolist()):
        name = shown(units.names[j])
        final = stores.energy_final[n]
        if j in stores.generator[:n]:
            yield CellFault("storage", n, "generator", f"{name} is repeated")
        elif units.p_min[j] >= 0 and stores.inflow is None and not stores.standing_loss[n]:
            cause = (
                f"{name} has a p_min of {units.p_min[j]:.12g}; a store charges at a negative one"
            )
            yield CellFault("storage", n, "generator", cause)
        elif stores.energy_initial_highest[n] < stores.energy_initial[n]:
            cause = f"is below energy_initial, {stores.energy_initial[n]:.12g}"
            cause = f"{stores.energy_initial_highest[n]:.12g} {cause}"
            yield CellFault("storage", n, "energy_initial_highest", cause)
        elif stores.cyclic[n] and np.isfinite(stores.energy_final_max[n]):
            cause = f"is not for {name}, which is cyclic and so ends at its first level"
            yield CellFault("storage", n, "energy_final_max", cause)
        elif stores.energy_final_max[n] < final:
            cause = f"{stores.energy_final_max[n]:.12g} is below energy_final, {final:.12g}"
            yield CellFault("storage", n, "energy_final_max", cause)
        elif final > highest[n] * (1 + WRITTEN_ROUNDING):
            cause = f"{final:.12g} cannot be reached: charging whenever it is on, {name} ends at"
            yield CellFault("storage", n, "energy_final", f"{cause} {highest[n]:.6g} MWh")


def _spill(case: Case) -> Iterator[CellFault]:
    spill = case.spill
    if spill is None:
        return
    units = case.generators
    agents = case.agents
    buses = case.network.buses
    for row, (j, i) in enumerate(zip(spill.generator.tolist(), spill.agent.tolist(), strict=True)):
        unit = shown(units.names[j])
        farm = shown(agents.names[i])
        if j in spill.generator[:row]:
            yield CellFault("spill", row, "generator", f"{unit} is repeated")
        elif units.p_max[j] > 0:
            cause = f"{unit} has a p_max of {units.p_max[j]:.12g}; spill is a negative output"
            yield CellFault("spill", row, "generator", cause)
        elif case.storage and j in case.storage.generator:
            yield CellFault("spill", row, "generator", f"{unit} is a store")
        if i in spill.agent[:row]:
            yield CellFault("spill", row, "agent", f"{farm} is repeated")
        elif not agents.renewable[i]:
            yield CellFault("spill", row, "agent", f"{farm} is a load; only a renewable is spilled")
        elif agents.bus[i] != units.bus[j]:
            places = f"{shown(buses[agents.bus[i]])}, but {unit} at {shown(buses[units.bus[j]])}"
            yield CellFault("spill", row, "agent", f"{farm} is at bus {places}")


def _links(case: Case) -> Iterator[CellFault]:
    links = case.links
    if links is None:
        return
    for k in np.flatnonzero(links.from_bus == links.to_bus).tolist():
        bus = shown(case.network.buses[links.to_bus[k]])
        yield CellFault("links", k, "to_bus", f"the link starts and ends at bus {bus}")
    lowest, highest = links.range
    for k in np.flatnonzero(lowest > highest).tolist():
        yield CellFault(
            "links", k, "limit", f"{links.limit[k]:.12g} leaves no flow from min to max"
        )
    for key in LINK_COLUMNS:
        values = getattr(links, key)
        is_given = values != quantities(type(links))[key].empty
        for k in np.flatnonzero(is_given & (lowest < 0)).tolist():
            cause = (
                f"{values[k]:.12g} is only for a link that runs one way; set its min to 0, and add "
                "a second link for the way back"
            )
            yield CellFault("links", k, key, cause)
