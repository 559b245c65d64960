"""The dispatch model of Section III in Pyomo, from the blocks of the first and the second stage.

Every component is indexed by the period, from 1, and then by a name. Power is in MW, money in $.
"""

from collections import Counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES
from rgd_core.first_stage.blocks import Variable
from rgd_core.first_stage.stage import first_stage
from rgd_core.general.reading.problem import Problem, Pyomo
from rgd_core.reference.limits import StatedLimits
from rgd_core.reference.second_stage import add_columns, add_rows
from rgd_core.reference.terms import dot
from rgd_core.runtime.run import Run
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.uncertainty import band, budgets, payment

SIDES = ("centre", "above", "below")  # u^e, and u^h on either side of it


def at_accuracy(m: Pyomo, case: Case, accuracy: Floats) -> list[tuple[Pyomo, float]]:
    """The variables of the interval and the payments, each with its value at an accuracy."""
    intervals = band(case, accuracy)
    by_name = {side: getattr(intervals, side) for side in SIDES}
    by_name["payment"] = payment(case, accuracy)
    pairs: list[tuple[Pyomo, float]] = []
    for name, numbers in by_name.items():
        pairs += zip(m.component(name).values(), numbers.ravel().tolist(), strict=True)
    return pairs


def state(case: Case, run: Run[Any], lp: Redispatch, limits: StatedLimits) -> Problem:
    """The model, in which nothing yet ties the interval and the payments to an accuracy."""
    m = pyo.ConcreteModel(case.name)
    m.periods = pyo.RangeSet(case.periods)
    m.generators = pyo.Set(initialize=case.generators.names, dimen=1)
    m.agents = pyo.Set(initialize=case.agents.names, dimen=1)
    m.buses = pyo.Set(initialize=case.network.buses, dimen=1)
    first_stage_cost = _add_first_stage(m, case, run)
    _add_uncertainty_set(m, case)
    redispatch_cost = add_columns(m, case, lp.columns)
    add_rows(m, case, run, lp, limits)
    payments = pyo.quicksum(m.payment.values())
    m.cost = pyo.Objective(expr=first_stage_cost + payments + redispatch_cost)  # (14a)
    second_stage = [m.component(block.name) for block in lp.columns.blocks]
    return Problem(m, second_stage, [m.plus, m.minus])


def _add_first_stage(m: Pyomo, case: Case, run: Run[Any]) -> Pyomo:
    """𝒳 (15b) to (15e), with the fleet's and the user's own limits. Returns f(x)."""
    stage = first_stage(case)
    for name in VARIABLES:
        m.add_component(name, pyo.Var(m.periods, m.generators))
    for name in SIDES:
        m.add_component(name, pyo.Var(m.periods, m.agents))
    m.payment = pyo.Var(m.agents, within=pyo.NonNegativeReals)  # C

    x: dict[int, Pyomo] = dict(zip(stage.centre.ravel().tolist(), m.centre.values(), strict=True))
    costs = []
    for name, variable in stage.columns.items():
        if m.component(name) is None:
            m.add_component(name, _further_variable(m, variable))
        entries = list(m.component(name).values())
        x.update(zip(variable.column.ravel().tolist(), entries, strict=True))
        for entry, lower, upper in zip(
            entries, variable.lower.flat, variable.upper.flat, strict=True
        ):
            entry.bounds = float(lower), float(upper)
        costs.append(dot(variable.cost.ravel(), entries))

    m.limit = pyo.Constraint(pyo.Any)
    rows_so_far = Counter[tuple[int, str]]()  # by period and label
    for block in stage.rows.values():
        run.remaining()
        for row in np.flatnonzero(block.needed).tolist():
            left = dot(block.weight[row], [x[column] for column in block.column[row]])
            right = float(block.upper[row])
            key = int(block.periods[row, 1]) + 1, block.label(row).strip()
            rows_so_far[key] += 1
            m.limit[*key, rows_so_far[key]] = left == right if block.equal else left <= right
    return pyo.quicksum(costs)


def _further_variable(m: Pyomo, variable: Variable) -> Pyomo:
    """Indexed by its owners, or by numbers if one has several, as a cost curve has segments."""
    distinct = len(set(variable.owners)) == len(variable.owners)
    owners = variable.owners if distinct else range(len(variable.owners))
    return pyo.Var(m.periods, owners, within=pyo.Integers if variable.kind.integer else pyo.Reals)


def _add_uncertainty_set(m: Pyomo, case: Case) -> None:
    """Φ and the mapping (23), with φ = φ⁺ − φ⁻, since `min` and `max` make the two sides differ."""
    gamma = budgets(case)
    m.plus = pyo.Var(m.periods, m.agents, bounds=(0, gamma.reach))
    m.minus = pyo.Var(m.periods, m.agents, bounds=(0, gamma.reach))
    m.psi = pyo.Expression(m.periods, m.agents, rule=lambda m, t, i: m.plus[t, i] + m.minus[t, i])
    m.interval = pyo.Constraint(m.periods, m.agents, rule=lambda m, t, i: m.psi[t, i] <= 1)
    m.budget_space = pyo.Constraint(
        m.periods if m.agents else [],
        rule=lambda m, t: sum(m.psi[t, i] for i in m.agents) <= gamma.space,
    )
    m.budget_time = pyo.Constraint(
        m.agents, rule=lambda m, i: sum(m.psi[t, i] for t in m.periods) <= gamma.time
    )

    def power(m: Pyomo, t: int, i: str) -> Pyomo:
        return m.centre[t, i] + m.above[t, i] * m.plus[t, i] - m.below[t, i] * m.minus[t, i]

    m.power = pyo.Expression(m.periods, m.agents, rule=power)  # u
