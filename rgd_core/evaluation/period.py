"""The redispatch LP at a fixed decision, as a function of the period and the agents' power."""

from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.lp import Model
from rgd_core.redispatch import redispatch
from rgd_core.scales import power_scale
from rgd_core.simplex import Program

TOLERANCE = 1e-8  # of the case's size: by how much a bound may be passed
UNBOUNDED = 1e30  # the simplex multiplies capacities by zero, so it cannot take infinity
SHORTFALL_FACTOR = 10  # times the highest price, by default


@dataclass(frozen=True, eq=False)
class PeriodLP:
    """`Redispatch` with the decision put in. F of its N columns have an agent's u as capacity."""

    program: Program
    measures: Floats  # [V, N] what is reported of a solution: its cost, then its slack if any
    activity: Floats  # [T, M] at u = 0
    by_agent: Floats  # [M, I]
    capacity: Floats  # [T, N] at u = 0
    flexible: Ints  # [F] agents
    flexible_columns: Ints  # [F]
    can_flex: Bools  # [T, F]

    def bounds(self, periods: Ints, power: Floats) -> tuple[Floats, Floats]:
        """The capacities [K, N] and activities [K, M] of K LPs, at powers [K, I]."""
        capacity = self.capacity[periods]
        # The simplex ignores the price of a column with no room. A basis must also serve the
        # scenarios where that column has room, so it is given a little.
        room = np.maximum(power[:, self.flexible], 1 / UNBOUNDED)
        capacity[:, self.flexible_columns] = room * self.can_flex[periods]
        return capacity, self.activity[periods] + power @ self.by_agent.T


def period_lp(case: Case, decision: Decision) -> PeriodLP:
    """The LP of the paper's second stage, without the columns that never have room."""
    data = redispatch(case)
    nothing = np.zeros(case.agents.forecast.shape)
    capacity = np.maximum(data.capacity(decision, nothing), 0.0)
    flexible = np.zeros(len(data.cost), dtype=bool)
    flexible[data.flexible_columns] = True
    kept = flexible | capacity.any(axis=0)
    tolerance = TOLERANCE * power_scale(case)
    prices = np.abs(data.cost[kept])
    least = prices[prices > 0].min() if prices.any() else 1.0
    return PeriodLP(
        program=Program(data.cost[kept], data.matrix[:, kept], data.limit, tolerance, least),
        measures=data.cost[None, kept],
        activity=data.activity(decision.output, nothing),
        by_agent=data.by_agent,
        capacity=capacity[:, kept],
        flexible=data.flexible,
        flexible_columns=np.flatnonzero(flexible[kept]),
        can_flex=data.can_flex,
    )


def shortfall_cost(case: Case) -> float:
    """The price of a missing or surplus MWh."""
    if case.shortfall_cost is None:
        return SHORTFALL_FACTOR * case.highest_price
    return case.shortfall_cost


def with_slack(case: Case, lp: PeriodLP) -> PeriodLP:
    """The LP with an injection of either sign at every bus, at the price of a shortfall."""
    network, program = case.network, lp.program
    buses = np.arange(len(network.buses))
    balance = network.island == np.arange(network.island.max() + 1)[:, None]
    injection = np.vstack([balance, network.shift_factors(buses)[np.isfinite(network.limit)]])
    added = (0, 2 * len(buses))
    cost = np.pad(program.cost, added, constant_values=shortfall_cost(case))
    slack = np.pad(np.zeros(len(program.cost)), added, constant_values=1.0)
    matrix = np.hstack([program.matrix, injection, -injection])
    return replace(
        lp,
        program=replace(program, cost=cost, matrix=matrix),
        measures=np.array([cost, slack]),
        capacity=np.pad(lp.capacity, ((0, 0), added), constant_values=UNBOUNDED),
    )


def solve_singly(lp: PeriodLP, capacity: Floats, activity: Floats, solver: str) -> Floats:
    """[V, K] The measures of K LPs from a general solver; inf where one is infeasible."""
    program, model = lp.program, Model(solver)
    y = model.add_columns(len(program.cost), cost=program.cost)
    moved = model.add_columns(len(program.limit))
    terms = (y[None], program.matrix), (moved[:, None], -1.0)
    model.add_rows(len(moved), *terms, lower=0.0, upper=0.0)
    values = np.full((len(lp.measures), len(capacity)), np.inf)
    for k, (upper, level) in enumerate(zip(capacity, activity, strict=True)):
        model.set_bounds(y, 0.0, np.where(upper < UNBOUNDED, upper, np.inf))
        model.set_bounds(moved, -program.limit - level, program.limit - level)
        if result := model.solve():
            values[:, k] = lp.measures @ result.x[y]
    return values
