"""The location model with decision rules, in PyROS and in RSOME."""

import logging
from typing import Any, cast

import numpy as np
import pyomo.environ as pyo

from rgd_core.synthetic.models.location import location, location_data


def by_pyros(decision: dict[str, float], size: int, budget: float, order: int = 1) -> float | None:
    """The same Pyomo model with rules of an order. It takes no integers, so gets our sites."""
    from pyomo.contrib import pyros

    m, _, _ = location(size, budget)
    m.budget.deactivate()
    m.g.fix(0)
    m.open.domain = pyo.UnitInterval
    for site in m.open.values():
        site.fix(decision[site.name])
    rows = np.vstack([np.eye(size), -np.eye(size), np.ones(size)])
    polytope = pyros.PolyhedralSet(rows, [*np.ones(size), *np.zeros(size), budget])
    highs = pyo.SolverFactory("highs", options={"output_flag": False})
    result = pyo.SolverFactory("pyros").solve(
        m,
        first_stage_variables=[m.size],
        second_stage_variables=[m.ship],
        uncertain_params=[m.g],
        uncertainty_set=polytope,
        local_solver=highs,
        global_solver=highs,
        objective_focus=pyros.ObjectiveType.worst_case,
        solve_master_globally=True,
        bypass_local_separation=True,  # the two solvers are the same
        decision_rule_order=order,
        progress_logger=logging.Logger("pyros", logging.ERROR),
    )
    if result.pyros_termination_condition != pyros.pyrosTerminationCondition.robust_optimal:
        return None
    return float(result.final_objective_value)


def by_rsome(size: int, budget: float) -> float | None:
    """With affine rules, on SciPy's HiGHS."""
    from rsome import ro

    m = cast(Any, ro).Model()  # RSOME declares types, but has none
    data = location_data(size)
    opened = m.dvar(size, "B")
    built = m.dvar(size)
    g = m.rvar(size)
    ship = m.ldr((size, size))
    ship.adapt(g)
    cost = data.fixed_cost @ opened + data.capacity_cost @ built
    m.minmax(cost + (data.transport_cost * ship).sum(), g >= 0, g <= 1, g.sum() <= budget)
    m.st(built >= 0, built <= data.capacity * opened, ship >= 0, ship.sum(axis=1) <= built)
    m.st(ship.sum(axis=0) >= data.demand + data.deviation * g)
    m.solve(display=False)
    return float(m.get())
