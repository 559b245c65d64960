"""A robust decision by participation factors: fixed shares of an island's imbalance.

That is one redispatch for every scenario, not the cheapest, so its cost bounds the worst case
from above. A large case gets its first decision this way.
"""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.curves import Curves, only
from rgd_core.ccg.master.base import Master, Point
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.problem import Problem, offer
from rgd_core.ccg.subproblem.stage import Pieces, largest_by_period
from rgd_core.ccg.subproblem.worst_case import WorstCase, worst_case
from rgd_core.decision import Decision

LINES = 10  # cuts for a period in a round


def offer_participation(problem: Problem, curves: Curves, duals: Duals, angle: Floats) -> bool:
    """Seek such a decision at an accuracy, then at ever narrower bands. Says if one was found."""
    tried = None
    for narrowing in (1.0, 0.5, 0.1):
        trial = np.arccos(np.cos(angle) * narrowing) if narrowing < 1 else angle
        trial = np.minimum(trial, curves.domain[:, 1])
        if tried is not None and (trial == tried).all():
            break
        tried = trial
        master = ParticipationMaster(problem, curves, duals, trial)
        if point := master.converge():
            worst = master.worst_case(point)
            offer(problem, point.stage.decision, worst.bound, point.stage.band.at(worst.phi[0]))
            return True
    return False


def participation_bound(problem: Problem, decision: Decision) -> WorstCase | None:
    """Prove a given decision robust by such a redispatch, if it admits one."""
    curves = Curves(problem.case, problem.budgets.reach)
    master = ParticipationMaster(
        problem, curves, Duals(problem), np.arcsin(np.sqrt(decision.accuracy))
    )
    given = np.stack([decision.output, decision.reserve_up, decision.reserve_down])
    slack = problem.tolerance / 10
    columns = np.stack([master.output, master.up, master.down])
    master.model.set_bounds(columns, given - slack, given + slack)
    point = master.converge()
    return master.worst_case(point) if point else None


class ParticipationMaster(Master):
    """X at one accuracy, with shares α ≥ 0 that sum to 1 in each island and period."""

    def __init__(self, problem: Problem, curves: Curves, duals: Duals, angle: Floats) -> None:
        super().__init__(problem, curves, duals)
        lp, units, model = problem.lp, problem.case.generators, self.model
        self.domain = only(angle)
        band = curves.band(curves.features(np.arange(len(angle)), angle))
        self._member = lp.by_output[: lp.islands]  # [islands, J]
        self._surplus = sign = lp.by_agent[: lp.islands]  # [islands, I]
        above, below = band.above[:, None] * np.abs(sign), band.below[:, None] * np.abs(sign)
        short = problem.budgets.support(np.where(sign > 0, below, above))  # [T, islands]
        long = problem.budgets.support(np.where(sign > 0, above, below))
        up, down = short @ self._member, long @ self._member  # [T, J]
        cost = np.maximum(units.up_cost * up, units.down_cost * down)
        self.share = share = model.add_columns(up.shape, cost=cost, upper=1.0)
        period, island = (short + long > 0).nonzero()
        model.add_rows(len(period), (share[period], self._member[island]), lower=1.0, upper=1.0)
        model.add_rows(share.shape, (share, up), (self.up, -1.0), upper=0.0)
        model.add_rows(share.shape, (share, down), (self.down, -1.0), upper=0.0)

    def converge(self) -> Point | None:
        """The best schedule and shares that keep every limit in every scenario, if any do."""
        while point := self.solve(self.domain, quick=True):
            if not (self.first_stage_cuts(point) | self.line_cuts(point)):
                return None if point.stage.below_zero() else point
        return None

    def line_cuts(self, point: Point) -> bool:
        """Add each overloaded line's limit at its worst deviation. Says if there were any."""
        problem, lp, stage = self.problem, self.problem.lp, point.stage
        rows = stage.rows[lp.islands :]
        periods = problem.case.periods
        # A line's factors are 0 outside its own island, so that island's surplus is singled out.
        answer = np.einsum(
            "tj,lj,sj->tls", point.result.x[self.share], lp.by_output[rows], self._member
        )
        push = (lp.by_agent[rows] - answer @ self._surplus).reshape(
            periods * len(rows), len(self.domain)
        )
        period = np.tile(np.repeat(np.arange(periods), len(rows)), 2)
        row, side = np.tile(rows, 2 * periods), np.repeat([1.0, -1.0], len(push))
        excess = side * stage.full_activity[period, row] - lp.limit[row]
        overload = Pieces(period, excess, stage.slope(period, np.vstack([push, -push])))
        peak = overload.peak(problem)
        worst = largest_by_period(period, peak, LINES)
        worst = worst[peak[worst] > problem.allowance]
        period, row, side = period[worst], row[worst], side[worst]
        deviation = stage.deviation(period, overload[worst].summit(problem))
        answered = (deviation @ self._surplus.T @ self._member) * lp.by_output[row]
        self.model.add_rows(
            len(row),
            (self.flows(period, row), side),
            (self.share[period], -side[:, None] * answered),
            upper=lp.limit[row] - side * (lp.by_agent[row] * deviation).sum(axis=1),
        )
        return bool(len(row))

    def worst_case(self, point: Point) -> WorstCase:
        """The shares' costliest scenario. The islands' own worst cases add up to a bound."""
        problem, stage, units = self.problem, point.stage, self.problem.case.generators
        share, period = point.result.x[self.share], np.tile(np.arange(problem.case.periods), 2)
        found = []
        for member, surplus in zip(self._member, self._surplus, strict=True):
            price = np.concatenate(
                [-share @ (member * units.up_cost), share @ (member * units.down_cost)]
            )
            pieces = Pieces(
                period, np.zeros(len(period)), stage.slope(period, np.outer(price, surplus))
            )
            found.append(worst_case(problem, pieces, problem.run.gap, point.value, exact=False))
        costliest = max(found, key=lambda worst: worst.cost[0])
        return replace(costliest, bound=sum(worst.bound for worst in found))
