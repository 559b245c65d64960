"""The second stage at a fixed decision and any scenario, with or without a slack at each bus."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import power_scale
from rgd_core.lp import Model
from rgd_core.second_stage.period import SecondStage
from rgd_core.second_stage.redispatch import Redispatch

TOLERANCE = 1e-8  # of the case's size: by how much a bound may be passed
UNBOUNDED = 1e30  # the simplex multiplies capacities by zero, so it cannot take infinity


class PeriodLP(SecondStage):
    """Its deviation is the agents' whole power u. Slacks come last: missing, then surplus."""

    def __init__(self, case: Case, lp: Redispatch, decision: Decision, slack: bool) -> None:
        prices, count, nothing = np.abs(lp.cost), len(lp.cost), np.zeros(case.agents.forecast.shape)
        super().__init__(_with_slack(case, lp) if slack else lp, decision, nothing, nothing + 1)
        columns = np.flatnonzero(self.full_room.any(axis=0))
        prices = prices[columns[columns < count]]
        least = prices[prices > 0].min() if prices.any() else 1.0
        self.select(np.arange(len(lp.limit)), columns, TOLERANCE * power_scale(case), least=least)
        # [V, n] What is reported of a solution: its cost, then its slack if any, in MWh.
        energy = case.period_hours * (columns >= count)
        self.measures = np.array([self.program.cost, energy][: 1 + slack])


def least_power(case: Case, decision: Decision) -> Floats:
    """[T, I] The spill that is left with all of its up reserve in use, MW; −inf with no spill.

    A farm with less power than this delivers nothing, since it cannot spill what it does not have.
    That is the redispatch at this power, so a scenario is raised to it before it is solved.
    """
    least = np.full(case.agents.forecast.shape, -np.inf)
    if spill := case.spill:
        least[:, spill.agent] = -(decision.output + decision.reserve_up)[:, spill.generator]
    return least


def _with_slack(case: Case, lp: Redispatch) -> Redispatch:
    """The LP with an injection of either sign at every bus, at the price of a shortfall."""
    network, price = case.network, case.shortfall_price
    balance = network.island == np.arange(lp.islands)[:, None]
    injection = np.vstack([balance, network.shift_factors(np.arange(len(network.buses)))[lp.lines]])
    injection = np.pad(injection, ((0, len(lp.limit) - len(injection)), (0, 0)))  # net outputs
    added = 2 * len(network.buses)
    return replace(
        lp,
        cost=np.pad(lp.cost, (0, added), constant_values=price * case.period_hours),
        matrix=np.hstack([lp.matrix, injection, -injection]),
        shed_max=np.pad(lp.shed_max, ((0, 0), (0, added)), constant_values=UNBOUNDED),
    )


def solve_singly(lp: PeriodLP, capacity: Floats, activity: Floats, solver: str) -> Floats:
    """[K, n] The solutions of K LPs from a general solver; NaN where one is infeasible."""
    program, model = lp.program, Model(solver)
    y = model.add_columns(len(program.cost), cost=program.cost)
    moved = model.add_columns(len(program.limit))
    terms = (y[None], program.matrix), (moved[:, None], -1.0)
    model.add_rows(len(moved), *terms, lower=0.0, upper=0.0)
    values = np.full(capacity.shape, np.nan)
    for k, (upper, level) in enumerate(zip(capacity, activity, strict=True)):
        model.set_bounds(y, 0.0, np.where(upper < UNBOUNDED, upper, np.inf))
        model.set_bounds(moved, -program.limit - level, program.limit - level)
        if result := model.solve():
            values[k] = result.x[y]
    return values
