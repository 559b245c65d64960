"""A case without uncertainty in PyPSA: the baseline and the check for the first stage.

PyPSA's own components state everything but two things, which are added to its model: the later
segments of a cost curve, and a floor on a store's final level. Its stores may charge and discharge
at once, so it can find a lower cost where power pays to be wasted. It can find a higher one where a
start or stop ramp exceeds p_min plus a period's ramp, since it then sets a least output too.
"""

import logging
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from rgd_core import Case

LONG = 10_000  # periods


@dataclass(frozen=True)
class Outcome:
    """What PyPSA found."""

    cost: float | None  # None if the case is infeasible
    lower_bound: float  # as HiGHS reports it
    solver_seconds: float


def as_network(case: Case) -> Any:
    """The case with its agents at their forecast. Its given commitment must be all on."""
    frames, network = case.first_agents(0).to_frames(), pypsa.Network()
    network.set_snapshots(frames["demand"].index.to_numpy())
    network.snapshot_weightings *= case.period_hours
    network.add("Bus", frames["buses"].index)
    load = (frames["demand"] - frames["injection"]).rename_axis(index=None, columns=None)
    network.add("Load", load.columns, bus=load.columns, p_set=load)
    lines, buses = frames["lines"], np.array(case.network.buses)
    ends = {"bus0": lines.from_bus, "bus1": lines.to_bus}
    network.add("Line", lines.index, **ends, x=lines.reactance, s_nom=lines.limit.clip(upper=1e6))
    if links := case.links:
        ends, (least, most) = (
            {"bus0": buses[links.from_bus], "bus1": buses[links.to_bus]},
            links.range,
        )
        shares = {"p_min_pu": least / links.limit, "p_max_pu": most / links.limit}
        network.add("Link", links.names, **ends, p_nom=links.limit, **shares)
    units, stores = case.generators, case.storage
    if stores:
        own = stores.generator
        network.add(
            "StorageUnit",
            np.array(units.names)[own],
            bus=buses[units.bus[own]],
            p_nom=units.p_max[own],
            p_min_pu=units.p_min[own] / units.p_max[own],
            max_hours=stores.energy_max / units.p_max[own],
            state_of_charge_initial=stores.energy_initial,
            efficiency_store=stores.efficiency_in,
            efficiency_dispatch=stores.efficiency_out,
        )
    _add_generators(network, case)
    return network


def _add_generators(network: Any, case: Case) -> None:
    units, hours = case.generators, case.period_hours
    size = np.maximum(np.abs(units.p_max), np.abs(units.p_min))
    before = np.ceil(np.abs(units.initial_hours / hours).clip(max=LONG) - 1e-9).astype(int)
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
            "min_up_time": np.ceil(units.min_up / hours - 1e-9).astype(int),
            "min_down_time": np.ceil(units.min_down / hours - 1e-9).astype(int),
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
    """[T, J] `p_min`, raised by the constraints that keep a spill within its plant's forecast."""
    least = np.tile(case.generators.p_min.astype(float), (case.periods, 1))
    limits = case.first_agents(0).constraints
    for name, terms in limits.by_name().items() if limits else ():
        if name.startswith(("least spill", "forecast of")):
            j = limits.element[terms[0]]
            least[:, j] = np.maximum(least[:, j], limits.sums(terms, case.periods)[1])
    return least


def _chords(case: Case) -> pd.DataFrame:
    """The line through each two neighbouring points of a curve."""
    rows, curves = [], case.cost_curves
    for j in np.unique(curves.generator) if curves else ():
        own = np.flatnonzero(curves.generator == j)
        output, cost = (
            a[own[np.argsort(curves.output[own])]] for a in (curves.output, curves.cost)
        )
        for k, slope in enumerate(np.diff(cost) / np.diff(output)):
            rows.append((case.generators.names[j], k, slope, cost[k] - slope * output[k]))
    table = pd.DataFrame(rows, columns=["name", "segment", "slope", "intercept"])
    return table.astype({"slope": float, "intercept": float})


def _add_rows(network: Any, case: Case) -> None:
    model, chords = network.model, _chords(case).set_index("name")
    for committable, own in chords.groupby(network.generators.committable):
        own = own - own.groupby("name").first().loc[own.index]
        if (own := own[own.segment > 0]).empty:
            continue
        axes = [network.snapshots, own.index.unique()]
        extra = model.add_variables(lower=0, coords=axes, name=f"steeper {committable}")
        model.objective += case.period_hours * extra.sum()
        for _, part in own.groupby("segment"):
            line, these = part.to_xarray(), {"name": part.index}
            on = model["Generator-status"].sel(these) if committable else 1
            above = line.slope * model["Generator-p"].sel(these) + on * line.intercept
            model.add_constraints(extra.sel(these) >= above)
    if stores := case.storage:
        level = model["StorageUnit-state_of_charge"].isel(snapshot=-1)
        final = pd.Series(stores.energy_final, network.storage_units.index).to_xarray()
        model.add_constraints(level >= final)


def solve_in_pypsa(case: Case, gap: float = 0.0, time_limit: float = 600.0) -> Outcome:
    """Build the network and solve it, with HiGHS on one thread."""
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        network = as_network(case)
        network.optimize.create_model()
        _add_rows(network, case)
        start, options = time.perf_counter(), {"mip_rel_gap": gap, "time_limit": time_limit}
        status, _ = network.optimize.solve_model(
            io_api="direct", log_to_console=False, threads=1, **options
        )
    logging.disable(logging.NOTSET)
    seconds, units = time.perf_counter() - start, network.generators
    if status != "ok":
        return Outcome(None, np.inf, seconds)
    # PyPSA counts no stand-by cost for a generator that is always on.
    always = case.periods * case.period_hours * units.stand_by_cost[~units.committable].sum()
    bound = network.model.solver_model.getInfo().mip_dual_bound
    bound = bound if units.committable.any() else network.objective
    return Outcome(network.objective + always, bound + always, seconds)
