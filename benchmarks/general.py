"""`rgd.general.solve` on location problems, alone and beside the affine rules of two libraries."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from benchmarks.location import Location, draw, model
from benchmarks.measure import Measurement, measure
from benchmarks.report import Table, announce, figure, percent, tabulate, verdict
from rgd_core.general import Result, solve

GAP, LIMIT, BASELINE_LIMIT = 1e-4, 120.0, 400.0
BESIDE = [(5, 0.4), (10, 0.3), (20, 0.3), (30, 0.3)]  # sites, and the budget's share
SHARES = {30: np.arange(1, 11) / 10, 50: (0.1, 0.3, 0.5, 0.7, 0.9), 70: (0.1, 0.5, 0.9, 1.0)}


def exact(data: Location) -> Result:
    """Our solve, with the building of the model."""
    return solve(*model(data), gap=GAP, time_limit=LIMIT)


def by_pyros(decision: dict[str, float], data: Location, order: int = 1) -> float | None:
    """The same Pyomo model with rules of an order. It takes no integers, so gets our sites."""
    from pyomo.contrib import pyros

    m, size = model(data)[0], len(data.demand)
    m.budget.deactivate()
    m.g.fix(0)
    m.open.domain = pyo.UnitInterval
    for site in m.open.values():
        site.fix(decision[site.name])
    rows = np.vstack([np.eye(size), -np.eye(size), np.ones(size)])
    budget = pyros.PolyhedralSet(rows, [*np.ones(size), *np.zeros(size), data.budget])
    highs = pyo.SolverFactory("highs", options={"output_flag": False})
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
        decision_rule_order=order,
        progress_logger=logging.Logger("pyros", logging.ERROR),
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


def beside_rules() -> Iterator[Table]:
    """Each one's cost and time on the same models. One that meets its limit tries no larger."""
    rows, holds, given_up = [], True, set[str]()
    for size, share in BESIDE:
        ours = _ours(data := draw(size, share))
        cost, pyros = ours.value.total_cost, partial(by_pyros, ours.value.decision)
        row = {"Size": size, "Γ": f"{data.budget:g}", "Status": ours.value.status}
        row |= {"Cost": f"{cost:,.0f}", "Seconds": figure(ours.seconds)}
        for name, method, module in (
            ("RSOME, affine", partial(by_rsome, data), "rsome.ro"),
            ("PyROS, affine", partial(pyros, data), "pyomo.contrib.pyros"),
            ("PyROS, static", partial(pyros, data, order=0), "pyomo.contrib.pyros"),
        ):
            row[name] = "not tried"
            if name not in given_up:
                try:
                    theirs = measure(method, imports=(module,), limit=BASELINE_LIMIT, runs=1)
                except TimeoutError:
                    row[name] = f"over {BASELINE_LIMIT:g} s"
                    given_up.add(name)
                    continue
                holds &= theirs.value is None or cost <= theirs.value * (1 + GAP)
                found = "none" if theirs.value is None else f"{theirs.value:,.0f}"
                row[name] = f"{found} in {figure(theirs.seconds)} s"
        rows.append(announce(row))
    note = f"The data is synthetic. That ours costs no more, but for its gap: {verdict(holds)}."
    yield tabulate("Location and transport, beside decision rules", rows, note)


def _ours(data: Location) -> Measurement:
    return measure(partial(exact, data), imports=("rgd_core.general.reading",), runs=1)


def sizes() -> Iterator[Table]:
    """From 30 × 30 to 70 × 70, at several budgets."""
    rows = []
    for size, share in ((size, share) for size, shares in SHARES.items() for share in shares):
        found = _ours(data := draw(size, share))
        status, gap, iterations = found.value.status, found.value.gap, found.value.iterations
        row = {"Size": size, "Γ": f"{data.budget:g}", "Status": status, "Gap": percent(gap)}
        row |= {"Iterations": iterations, "Seconds": figure(found.seconds)}
        rows.append(announce(row | {"MB": figure(found.peak_mb)}))
    note = f"To a gap of {GAP:g}, with a limit of {LIMIT:g} s. The data is synthetic."
    yield tabulate("Location and transport, by size and budget", rows, note)
