"""`rgd.general.solve` on location problems, alone and beside the affine rules of two libraries."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from benchmarks.location import Location, draw, model
from benchmarks.measure import Measurement, measure
from benchmarks.report import Table, announce, figure, percent, tabulate, verdict
from rgd_core.general import Result, solve

GAP, LIMIT = 1e-4, 120.0
BESIDE = [(10, 0.3), (10, 0.6), (20, 0.3), (30, 0.3)]  # sites, and the budget's share
SHARES = {30: np.arange(1, 11) / 10, 50: (0.1, 0.3, 0.5, 0.7, 0.9), 70: (0.1, 0.5, 0.9, 1.0)}


def exact(data: Location) -> Result:
    """Our solve, with the building of the model."""
    return solve(*model(data), gap=GAP, time_limit=LIMIT)


def by_pyros(decision: dict[str, float], data: Location) -> float | None:
    """The same Pyomo model with affine rules. PyROS takes no integers, so it is told the sites."""
    from pyomo.contrib import pyros

    m, size = model(data)[0], len(data.demand)
    m.budget.deactivate()
    m.g.fix(0)
    m.open.domain = pyo.UnitInterval
    for site in m.open.values():
        site.fix(decision[site.name])
    rows = np.vstack([np.eye(size), -np.eye(size), np.ones(size)])
    budget = pyros.PolyhedralSet(rows, [*np.ones(size), *np.zeros(size), data.budget])
    highs, quiet = pyo.SolverFactory("highs"), logging.Logger("pyros", logging.ERROR)
    found = pyo.SolverFactory("pyros").solve(
        m,
        first_stage_variables=[m.size],
        second_stage_variables=[m.ship],
        uncertain_params=[m.g],
        uncertainty_set=budget,
        local_solver=highs,
        global_solver=highs,
        objective_focus=pyros.ObjectiveType.worst_case,
        solve_master_globally=True,
        bypass_local_separation=True,  # the two solvers are the same
        decision_rule_order=1,
        progress_logger=quiet,
    )
    ended = found.pyros_termination_condition == pyros.pyrosTerminationCondition.robust_optimal
    return float(found.final_objective_value) if ended else None


def by_rsome(data: Location) -> float | None:
    """With affine rules, on SciPy's HiGHS."""
    from rsome import ro

    m, size = cast(Any, ro).Model(), len(data.demand)  # RSOME declares types, but has none
    opened, built, g = m.dvar(size, "B"), m.dvar(size), m.rvar(size)
    ship = m.ldr((size, size))
    ship.adapt(g)
    cost = data.fixed_cost @ opened + data.capacity_cost @ built
    m.minmax(cost + (data.transport_cost * ship).sum(), g >= 0, g <= 1, g.sum() <= data.budget)
    m.st(built >= 0, built <= data.capacity * opened, ship >= 0, ship.sum(axis=1) <= built)
    m.st(ship.sum(axis=0) >= data.demand + data.deviation * g)
    m.solve(display=False)
    return float(m.get())


def _timed(method: Callable[[Location], object], data: Location, *imports: str) -> Measurement:
    return measure(partial(method, data), imports=imports, limit=1.25 * LIMIT, runs=1)


def beside_rules() -> Iterator[Table]:
    """Each one's cost and time on the same models."""
    rows, holds = [], True
    for size, share in BESIDE:
        data = draw(size, share)
        ours = _timed(exact, data, "rgd_core.general.reading")
        cost = ours.value.total_cost
        row = {"Size": size, "Γ": f"{data.budget:g}", "Status": ours.value.status}
        row |= {"Cost": f"{cost:,.0f}", "Seconds": figure(ours.seconds)}
        for name, method, module in (
            ("PyROS", partial(by_pyros, ours.value.decision), "pyomo.contrib.pyros"),
            ("RSOME", by_rsome, "rsome.ro"),
        ):
            try:
                theirs = _timed(method, data, module)
                seconds, other = figure(theirs.seconds), theirs.value
            except TimeoutError:
                seconds, other = f"over {1.25 * LIMIT:g}", None
            holds &= other is None or cost <= other * (1 + GAP)
            row |= {f"{name} cost": f"{other:,.0f}" if other else "none", f"{name}, s": seconds}
        rows.append(announce(row))
    note = f"The data is synthetic. That ours costs no more, but for its gap: {verdict(holds)}."
    yield tabulate("Location and transport, beside affine rules", rows, note)


def sizes() -> Iterator[Table]:
    """From 30 × 30 to 70 × 70, at several budgets."""
    rows = []
    for size, share in ((size, share) for size, shares in SHARES.items() for share in shares):
        found = _timed(exact, data := draw(size, share), "rgd_core.general.reading")
        status, gap, iterations = found.value.status, found.value.gap, found.value.iterations
        row = {"Size": size, "Γ": f"{data.budget:g}", "Status": status, "Gap": percent(gap)}
        row |= {"Iterations": iterations, "Seconds": figure(found.seconds)}
        rows.append(announce(row | {"MB": figure(found.peak_mb)}))
    note = f"To a gap of {GAP:g}, with a limit of {LIMIT:g} s. The data is synthetic."
    yield tabulate("Location and transport, by size and budget", rows, note)
