"""The second stage at one first-stage decision, without the rows and columns that cannot act."""

from dataclasses import dataclass

import numpy as np

from rgd_core import simplex
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.problem import Problem
from rgd_core.decision import Decision
from rgd_core.uncertainty import Band


@dataclass(frozen=True, eq=False)
class Pieces:
    """Affine functions of one period's φ: pieces of its cost Q_t, or violations along rays."""

    period: Ints  # [K]
    intercept: Floats  # [K] at φ = 0
    slope: Floats  # [K, I] for one unit of |φ_i| on its worse side, signed as that side

    def __getitem__(self, which: Ints | Bools) -> "Pieces":
        return Pieces(self.period[which], self.intercept[which], self.slope[which])

    @staticmethod
    def joined(parts: "list[Pieces]") -> "Pieces":
        """All of several sets."""
        return Pieces(
            np.concatenate([part.period for part in parts]),
            np.concatenate([part.intercept for part in parts]),
            np.concatenate([part.slope for part in parts]),
        )

    def peak(self, problem: Problem, price: Floats | float = 0.0) -> Floats:
        """[K] The maximum over Φ_t of each piece, less price · |φ|."""
        return self.intercept + problem.budgets.support(np.maximum(np.abs(self.slope) - price, 0))

    def summit(self, problem: Problem, price: Floats | float = 0.0) -> Floats:
        """[K, I] The φ at which `peak` is reached."""
        gain = np.abs(self.slope) - price
        return problem.budgets.maximiser(gain) * np.sign(self.slope) * (gain > 0)


def largest_by_period(period: Ints, value: Floats, count: int = 1) -> Ints:
    """The positions of each period's `count` largest values, in order of period."""
    order = np.lexsort((-value, period))
    rank = np.arange(len(order)) - np.searchsorted(period[order], period[order])
    return order[rank < count]


class Stage:
    """The redispatch LPs of all periods, as functions of the deviation d = u − centre.

    Only a stage made for `anywhere` may be solved at a deviation outside the band's set.
    """

    def __init__(
        self, problem: Problem, decision: Decision, band: Band, anywhere: bool = False
    ) -> None:
        lp, reach = problem.lp, problem.budgets.reach
        self.problem, self.decision, self.band = problem, decision, band
        self.full_activity = lp.activity(decision.output, band.centre)  # [T, M]
        self.full_capacity = lp.capacity(decision, band.centre)  # [T, N]
        room = lp.capacity(
            decision, np.ones_like(band.centre) if anywhere else band.centre + reach * band.above
        )
        room[room < problem.tolerance / 100] = 0.0
        columns = np.flatnonzero(room.any(axis=0))
        self.room = room[:, columns]  # [T, n] the largest capacity over the set
        self.rows = (
            np.arange(len(lp.limit))
            if anywhere
            else self._rows_that_can_bind(lp.matrix[:, columns])
        )
        matrix = lp.matrix[self.rows][:, columns]
        self.program = simplex.Program(
            lp.cost[columns], matrix, lp.limit[self.rows], problem.tolerance
        )
        self.activity = self.full_activity[:, self.rows]  # [T, m] at d = 0
        self.capacity = self.full_capacity[:, columns] * (self.room > 0)  # [T, n] at d = 0
        self.by_agent = lp.by_agent[self.rows]  # [m, I]
        follows = np.zeros((len(lp.cost), lp.by_agent.shape[1]))
        follows[np.arange(len(lp.cost))[lp.flexible_columns], lp.flexible] = 1.0
        self.follows = follows[columns]  # [n, I] the change in capacity with d, if there is room

    def slope(self, period: Ints, per_deviation: Floats) -> Floats:
        """Turn slopes in d [..., I] into the slopes of `Pieces`."""
        width = np.where(per_deviation > 0, self.band.above[period], self.band.below[period])
        return per_deviation * width

    def deviation(self, period: Ints, phi: Floats) -> Floats:
        """[K, I] The mapping from φ to d."""
        return self.slope(period, phi)

    def solve(self, period: Ints, deviation: Floats) -> simplex.Solved:
        """Redispatch at K points."""
        capacity = self.capacity[period] + deviation @ self.follows.T
        capacity = np.maximum(capacity, 0.0) * (self.room[period] > 0)
        activity = self.activity[period] + deviation @ self.by_agent.T
        return simplex.solve(self.program, capacity, activity)

    def cost(self, solved: simplex.Solved) -> Floats:
        """[K] The cost of each redispatch, or inf where there is none."""
        cost = solved.values[:, : len(self.program.cost)] @ self.program.cost
        return np.where(solved.feasible, cost, np.inf)

    def full_prices(self, prices: Floats) -> Floats:
        """[K, M] Prices on this stage's rows, as prices on all rows."""
        full = np.zeros((len(prices), len(self.problem.lp.limit)))
        full[:, self.rows] = prices
        return full

    def below_zero(self) -> tuple[int, int, Floats] | None:
        """The period, agent and φ [T, I] that take a renewable furthest below zero, if any do."""
        problem = self.problem
        lowest = self.band.centre - problem.budgets.reach * self.band.below
        lowest = lowest * problem.case.agents.renewable
        if lowest.min(initial=0.0) >= -problem.allowance:
            return None
        period, agent = divmod(int(lowest.argmin()), lowest.shape[1])
        phi = np.zeros(lowest.shape)
        phi[period, agent] = -problem.budgets.reach
        return period, agent, phi

    def overloads(self) -> tuple[Ints, Floats]:
        """Periods and φ that pass a row's limit furthest, if nothing is redispatched."""
        periods, rows = self.activity.shape
        period = np.tile(np.repeat(np.arange(periods), rows), 2)
        push = np.tile(self.by_agent, (periods, 1))
        activity = np.concatenate([self.activity.ravel(), -self.activity.ravel()])
        excess = activity - np.tile(self.program.limit, 2 * periods)
        pieces = Pieces(period, excess, self.slope(period, np.vstack([push, -push])))
        pieces = pieces[pieces.peak(self.problem) > 0]
        return pieces.period, pieces.summit(self.problem)

    def _rows_that_can_bind(self, matrix: Floats) -> Ints:
        """The balances, and each line that some deviation and some redispatch could overload.

        A multiple of a balance can be added to a line's row without changing its flow. The
        median of the row is taken off, which makes the bound on the flow tight.
        """
        lp, budgets = self.problem.lp, self.problem.budgets
        islands = lp.islands
        by_column, by_agent, activity = matrix, lp.by_agent, self.full_activity
        for island in range(islands):
            sign = matrix[island]
            if sign.any() and len(matrix) > islands:
                factors = matrix[:, sign != 0] * sign[sign != 0]
                middle = np.partition(factors, factors.shape[1] // 2)[:, factors.shape[1] // 2]
                by_column = by_column - np.outer(middle, sign)
                by_agent = by_agent - np.outer(middle, lp.by_agent[island])
                activity = activity - np.outer(self.full_activity[:, island], middle)
        highest = activity + self.room @ np.maximum(by_column, 0).T
        lowest = activity + self.room @ np.minimum(by_column, 0).T
        margin = lp.limit - np.maximum(highest, -lowest)  # [T, M]
        width = np.maximum(self.band.above, self.band.below)
        period, row = (budgets.reach * width @ np.abs(by_agent).T > margin).nonzero()
        binds = np.arange(len(lp.limit)) < islands
        swing = budgets.support(width[period] * np.abs(by_agent[row]))
        binds[row[swing > margin[period, row]]] = True
        return np.flatnonzero(binds)
