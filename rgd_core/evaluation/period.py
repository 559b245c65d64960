"""The second stage at a fixed decision and any scenario, with or without a slack at each bus."""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import power_scale
from rgd_core.lp import Model
from rgd_core.second_stage.columns import UNBOUNDED
from rgd_core.second_stage.period import SecondStage
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.second_stage.statement import with_slack

# By how much a bound may be passed, as a share of the case's peak: about what a proof allows.
BOUND_TOLERANCE = 1e-8


class ScenarioLP(SecondStage):
    """Its deviation is the agents' whole power u, and its units are MW and $."""

    def __init__(self, case: Case, lp: Redispatch, decision: Decision, slack: bool) -> None:
        nothing = np.zeros(case.agents.forecast.shape)
        super().__init__(with_slack(case, lp) if slack else lp, decision, nothing, nothing + 1)
        columns = np.flatnonzero(self.full_room.any(axis=0))
        is_slack = self.lp.columns.unbounded[columns]
        costs = np.abs(self.lp.columns.cost[columns[~is_slack]])
        least_cost = costs[costs > 0].min() if costs.any() else 1.0
        self.select(lp.limited, columns, BOUND_TOLERANCE * power_scale(case), least_cost)
        # [V, n] What is reported of a solution: its cost, then its slack if any, in MWh.
        measures = [self.program.cost]
        if slack:
            measures.append(np.where(is_slack, case.period_hours, 0.0))
        self.measures = np.array(measures)

    def solve_singly(self, period: Ints, power: Floats, solver: str) -> Floats:
        """[K, n] The solutions of K LPs from a general solver; NaN where one is infeasible."""
        while True:
            y = self._solve_singly(*self.bounds(period, power), solver)
            served = ~np.isnan(y).any(axis=1)
            tolerance = self.program.tolerance
            if not self.add_violated_rows(period[served], power[served], y[served], tolerance):
                return y

    def _solve_singly(self, capacities: Floats, activities: Floats, solver: str) -> Floats:
        program = self.program
        model = Model(solver)
        y = model.add_columns(len(program.cost), cost=program.cost)
        moved = model.add_columns(len(program.limit))
        model.add_rows(
            len(moved), (y[None], program.matrix), (moved[:, None], -1.0), lower=0.0, upper=0.0
        )
        solutions = np.full(capacities.shape, np.nan)
        for solution, capacity, activity in zip(solutions, capacities, activities, strict=True):
            model.set_bounds(y, 0.0, np.where(capacity < UNBOUNDED, capacity, np.inf))
            model.set_bounds(moved, -program.limit - activity, program.limit - activity)
            if result := model.solve():
                solution[:] = result.x[y]
        return solutions


def least_power(case: Case, decision: Decision) -> Floats:
    """[T, I] The spill that is left with all of its up reserve in use, MW; −inf with no spill.

    A farm with less power than this delivers nothing, since it cannot spill what it does not have.
    That is the redispatch at this power, so a scenario is raised to it before it is solved.
    """
    least = np.full(case.agents.forecast.shape, -np.inf)
    if spill := case.spill:
        least[:, spill.agent] = -(decision.output + decision.reserve_up)[:, spill.generator]
    return least
