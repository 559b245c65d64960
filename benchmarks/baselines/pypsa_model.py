"""A case without uncertainty in PyPSA: the baseline and the check for the first stage.

PyPSA's own components state everything but two things, which are added to its model: the later
segments of a cost curve, and a floor on a store's final level. Its stores may charge and discharge
at once, so it can find a lower cost where power pays to be wasted. It can find a higher one where a
start or stop ramp exceeds p_min plus a period's ramp, since it then sets a least output too.
"""

import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from rgd_core import Case, InputError
from rgd_core.arrays import Ints
from rgd_core.data.constraints import QUANTITIES, Constraints

LONG_AGO = 10_000  # periods, for a generator that has been on or off for ever
NO_LIMIT = 1e6  # MW, as PyPSA takes no infinite rating


@dataclass(frozen=True)
class PypsaOutcome:
    """What PyPSA found."""

    cost: float | None  # None if the case is infeasible
    lower_bound: float  # as HiGHS reports it
    solver_seconds: float


def as_network(case: Case) -> Any:
    """The case with its agents at their forecast. Its given commitment must be all on."""
    if case.start_costs:
        raise InputError(f"{case.name}: the PyPSA baseline has no start costs by time off")
    if case.uses_spinning_reserve:
        raise InputError(f"{case.name}: the PyPSA baseline has no spinning reserve")
    frames = case.first_agents(0).to_frames()
    network = pypsa.Network()
    network.set_snapshots(frames["demand"].index.to_numpy())
    network.snapshot_weightings *= case.period_hours
    network.add("Bus", frames["buses"].index)
    load = (frames["demand"] - frames["injection"]).rename_axis(index=None, columns=None)
    network.add("Load", load.columns, bus=load.columns, p_set=load)
    lines = frames["lines"]
    network.add(
        "Line",
        lines.index,
        bus0=lines.from_bus,
        bus1=lines.to_bus,
        x=lines.reactance,
        s_nom=lines.limit.clip(upper=NO_LIMIT),
    )
    buses = np.array(case.network.buses)
    if links := case.links:
        least, most = links.range
        network.add(
            "Link",
            links.names,
            bus0=buses[links.from_bus],
            bus1=buses[links.to_bus],
            p_nom=links.limit,
            p_min_pu=least / links.limit,
            p_max_pu=most / links.limit,
        )
    if stores := case.storage:
        units = case.generators
        power = units.p_max[stores.generator]
        network.add(
            "StorageUnit",
            np.array(units.names)[stores.generator],
            bus=buses[units.bus[stores.generator]],
            p_nom=power,
            p_min_pu=units.p_min[stores.generator] / power,
            max_hours=stores.energy_max / power,
            state_of_charge_initial=stores.energy_initial,
            efficiency_store=stores.efficiency_in,
            efficiency_dispatch=stores.efficiency_out,
        )
    _add_generators(network, case)
    return network


def _whole_periods(periods: np.ndarray) -> np.ndarray:
    """Rounded up, but not for a division's rounding."""
    return np.ceil(periods - 1e-9).astype(int)


def _add_generators(network: Any, case: Case) -> None:
    units = case.generators
    hours = case.period_hours
    size = np.maximum(np.abs(units.p_max), np.abs(units.p_min))
    before = _whole_periods(np.abs(units.initial_hours / hours).clip(max=LONG_AGO))
    table = pd.DataFrame(
        {
            "bus": np.array(case.network.buses)[units.bus],
            "p_nom": size,
            "marginal_cost": units.cost.astype(float),
            "ramp_limit_up": hours * units.ramp_up / size,
            "ramp_limit_down": hours * units.ramp_down / size,
            "committable": case.chosen,
            "start_up_cost": units.start_cost,
            "stand_by_cost": units.no_load_cost,
            "min_up_time": _whole_periods(units.min_up / hours),
            "min_down_time": _whole_periods(units.min_down / hours),
            "up_time_before": before * (units.initial_hours > 0),
            "down_time_before": before * (units.initial_hours < 0),
            "p_init": units.initial_output,
            "ramp_limit_start_up": units.ramp_start / size,
            "ramp_limit_shut_down": units.ramp_stop / size,
        },
        index=units.names,
    ).replace(np.inf, np.nan)
    first = _chords(case).groupby("name").first()
    table.loc[first.index, "marginal_cost"] = first.slope
    table.loc[first.index, "stand_by_cost"] += first.intercept
    table = table.drop(network.storage_units.index)
    most = pd.DataFrame(case.p_max / size, network.snapshots, units.names)[table.index]
    least = pd.DataFrame(_least_outputs(case) / size, network.snapshots, units.names)[table.index]
    network.add("Generator", table.index, p_min_pu=least, p_max_pu=most, **table)


def _least_outputs(case: Case) -> np.ndarray:
    """[T, J] `p_min`, raised by the constraints that set a least output, as those on spill do."""
    least = np.tile(case.generators.p_min.astype(float), (case.periods, 1))
    limits = case.first_agents(0).constraints
    if not limits:
        return least
    for terms in limits.by_name().values():
        if _is_least_output(limits, terms):
            j = limits.element[terms[0]]
            _, floor, _ = limits.sums(terms, case.periods)
            least[:, j] = np.maximum(least[:, j], floor)
    return least


def _is_least_output(limits: Constraints, terms: Ints) -> bool:
    """Whether a constraint is on p − r⁻ of one generator in each period."""
    quantities = [QUANTITIES[k] for k in limits.quantity[terms]]
    signed = set(zip(quantities, limits.coefficient[terms], strict=True))
    return (
        signed == {("output", 1.0), ("reserve_down", -1.0)}
        and len(set(limits.element[terms])) == 1
        and limits.each_period[terms].all()
    )


def _chords(case: Case) -> pd.DataFrame:
    """The line through each two neighbouring points of a curve."""
    rows = []
    curves = case.cost_curves
    generators = np.unique(curves.generator) if curves else ()
    for j in generators:
        points = np.flatnonzero(curves.generator == j)
        points = points[np.argsort(curves.output[points])]
        output = curves.output[points]
        cost = curves.cost[points]
        for k, slope in enumerate(np.diff(cost) / np.diff(output)):
            rows.append((case.generators.names[j], k, slope, cost[k] - slope * output[k]))
    table = pd.DataFrame(rows, columns=["name", "segment", "slope", "intercept"])
    return table.astype({"slope": float, "intercept": float})


def _add_rows(network: Any, case: Case) -> None:
    """What a curve costs above its first segment, and the floor on each store's final level."""
    model = network.model
    for committable, chords in (
        _chords(case).set_index("name").groupby(network.generators.committable)
    ):
        above_first = chords - chords.groupby("name").first().loc[chords.index]
        steeper = above_first[above_first.segment > 0]
        if steeper.empty:
            continue
        axes = [network.snapshots, steeper.index.unique()]
        extra = model.add_variables(lower=0, coords=axes, name=f"steeper {committable}")
        model.objective += case.period_hours * extra.sum()
        for _, segment in steeper.groupby("segment"):
            line = segment.to_xarray()
            these = {"name": segment.index}
            on = model["Generator-status"].sel(these) if committable else 1
            above = line.slope * model["Generator-p"].sel(these) + on * line.intercept
            model.add_constraints(extra.sel(these) >= above)
    if stores := case.storage:
        level = model["StorageUnit-state_of_charge"].isel(snapshot=-1)
        final = pd.Series(stores.energy_final, network.storage_units.index).to_xarray()
        model.add_constraints(level >= final)


@contextmanager
def _quiet() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


def secure_cost_in_pypsa(case: Case) -> float | None:
    """By `optimize_security_constrained`, for linear costs and no commitment, store or shifter.

    PyPSA has one rating for a line. So it gets the emergency limit, and the case must have that as
    its normal limit too.
    """
    if not np.array_equal(case.network.limit, case.network.limit_in_outage):
        raise InputError(f"{case.name}: the PyPSA baseline has no emergency limits")
    with _quiet():
        network = as_network(case)
        status, _ = network.optimize.optimize_security_constrained(
            branch_outages=[case.network.lines[k] for k in case.line_outages],
            io_api="direct",
            log_to_console=False,
            threads=1,
        )
    return float(network.objective) if status == "ok" else None


def solve_in_pypsa(case: Case, gap: float = 0.0, time_limit: float = 600.0) -> PypsaOutcome:
    """Build the network and solve it, with HiGHS on one thread."""
    with _quiet():
        network = as_network(case)
        network.optimize.create_model()
        _add_rows(network, case)
        start = time.process_time()
        status, _ = network.optimize.solve_model(
            io_api="direct", log_to_console=False, threads=1, mip_rel_gap=gap, time_limit=time_limit
        )
    seconds = time.process_time() - start
    if status != "ok":
        return PypsaOutcome(None, np.inf, seconds)
    units = network.generators
    # PyPSA counts no stand-by cost for a generator that is always on.
    always = case.periods * case.period_hours * units.stand_by_cost[~units.committable].sum()
    if units.committable.any():
        bound = network.model.solver_model.getInfo().mip_dual_bound
    else:
        bound = network.objective
    return PypsaOutcome(network.objective + always, bound + always, seconds)
