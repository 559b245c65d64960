"""The second stage at one first-stage decision, without the rows and columns that cannot act."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.pieces import Pieces, largest_by_period
from rgd_core.data.decision import Decision
from rgd_core.second_stage import simplex
from rgd_core.second_stage.period import SecondStage
from rgd_core.uncertainty import Band

FEW_ROWS = 40  # with more, the simplex is given a row only when it is violated
OVERLOADS = 30  # rows of a period that are probed


class Stage(SecondStage):
    """The redispatch LPs of some periods, over the uncertainty set.

    Only a stage made for `anywhere` may be solved at a deviation outside the interval's set.
    """

    def __init__(
        self, problem: Problem, decision: Decision, band: Band, anywhere: bool = False
    ) -> None:
        self.problem, self.decision, self.band = problem, decision, band
        top, self._anywhere = band.centre + problem.budgets.reach * band.above, anywhere
        super().__init__(problem.lp, decision, band.centre, np.ones_like(top) if anywhere else top)
        self._select(np.arange(len(top)), np.arange(len(self.lp.limit)), True, 0.0)

    def part(self, periods: Ints, shedding: bool = True, widening: float = 0.0) -> "Stage":
        """Some periods alone, perhaps without shedding, or with each row's limit widened."""
        if len(periods) == len(self.periods) and not widening and (shedding or not self.can_shed):
            return self
        part = copy(self)
        part._select(periods, self.rows, shedding, widening)
        return part

    def _select(self, periods: Ints, rows: Ints, shedding: bool, widening: float) -> None:
        self.periods, self.widening = periods, widening
        columns = np.flatnonzero(self.full_room[periods].any(axis=0))
        columns = columns if shedding else np.setdiff1d(columns, self._shedding)
        rows = rows if self._anywhere else self._rows_that_can_bind(rows, columns)
        self.select(rows, columns, self.problem.precision, widening)
        self._watched = (np.arange(len(rows)) < self.lp.islands) | (len(rows) <= FEW_ROWS)

    @cached_property
    def _shedding(self) -> Ints:
        """The LP's columns that shed load."""
        lp = self.problem.lp
        first, last = lp.flexible_columns.start, lp.flexible_columns.stop
        loads = np.flatnonzero(~self.problem.case.agents.renewable[lp.flexible])
        return np.concatenate([first + loads, np.arange(last, len(lp.cost))])

    @property
    def can_shed(self) -> bool:
        """Whether any of this stage's columns sheds load."""
        return bool(len(self._shedding)) and bool(np.isin(self.columns, self._shedding).any())

    def would_shed(self, prices: Floats) -> bool:
        """Whether shedding pays at any of these prices [K, m]."""
        lp, used = self.problem.lp, prices.any(axis=0)
        worth = prices[:, used] @ lp.matrix[np.ix_(self.rows[used], self._shedding)]
        return bool((worth > lp.cost[self._shedding]).any())

    def slope(self, period: Ints, per_deviation: Floats) -> Floats:
        """Turn slopes in d [..., I] into the slopes of `Pieces`."""
        width = np.where(per_deviation > 0, self.band.above[period], self.band.below[period])
        return per_deviation * width

    def deviation(self, period: Ints, phi: Floats) -> Floats:
        """[K, I] The mapping from φ to d."""
        return self.slope(period, phi)

    def solve(self, period: Ints, deviation: Floats) -> simplex.Solved:
        """Redispatch at K points."""
        capacity, activity = self.bounds(period, deviation)
        if self._watched.all():
            return simplex.solve(self.program, capacity, activity)
        return simplex.solve_lazily(self.program, capacity, activity, self._watched)

    def solve_tolerantly(self, period: Ints, deviation: Floats) -> simplex.Solved:
        """`solve`, but a point that is short by no more than the allowance gets a redispatch."""
        solved = self.solve(period, deviation)
        short = np.flatnonzero(~solved.feasible)
        if not len(short):
            return solved
        rays = solved.prices[short] / np.abs(solved.prices[short]).max(axis=1, keepdims=True)
        peak = self.cuts(period[short], rays, rays=True).peak(self.problem.budgets)
        if len(faint := short[peak <= self.problem.allowance]):
            loose = copy(self)
            loose.program = replace(self.program, tolerance=self.problem.allowance)
            again = loose.solve(period[faint], deviation[faint])
            count = len(self.columns)
            solved.feasible[faint], solved.prices[faint] = again.feasible, again.prices
            solved.values[faint, :count] = again.values[:, :count]
        return solved

    def cost(self, solved: simplex.Solved) -> Floats:
        """[K] The cost of each redispatch, or inf where there is none."""
        cost = solved.values[:, : len(self.program.cost)] @ self.program.cost
        return np.where(solved.feasible, cost, np.inf)

    def cuts(self, period: Ints, prices: Floats, rays: bool) -> Pieces:
        """What weak duality proves from prices [K, m]: floors on Q_t, or violations of limits."""
        value, per_deviation = self.floors(period, prices, rays)
        return Pieces(period, value, self.slope(period, per_deviation))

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
        budgets = self.problem.budgets
        swing = budgets.reach * self._width @ np.abs(self.by_agent).T
        excess = np.stack([self.activity, -self.activity]) - self.program.limit
        side, period, row = (excess + swing > 0).nonzero()
        push = self.by_agent[row] * (1 - 2 * side[:, None])
        pieces = Pieces(period, excess[side, period, row], self.slope(period, push))
        peak = pieces.peak(budgets)
        worst = largest_by_period(period, peak, OVERLOADS + 2 * self.problem.lp.islands)
        pieces = pieces[worst[peak[worst] > 0]]
        return pieces.period, pieces.summit(budgets)

    @cached_property
    def _width(self) -> Floats:
        return np.maximum(self.band.above, self.band.below)

    def _rows_that_can_bind(self, rows: Ints, columns: Ints) -> Ints:
        """The balances, and each line that some deviation and some redispatch could overload.

        A multiple of a balance can be added to a line's row without changing its flow. The
        median of the row is taken off, which makes the bound on the flow tight.
        """
        lp, budgets, islands = self.problem.lp, self.problem.budgets, self.problem.lp.islands
        if len(rows) == islands:
            return rows
        by_column, by_agent = lp.matrix[np.ix_(rows, columns)], lp.by_agent[rows]
        activity = self.full_activity[np.ix_(self.periods, rows)]
        for island, sign in enumerate(by_column[:islands].copy()):
            if len(own := np.flatnonzero(sign)):
                own = own[:: 1 + len(own) // 16]
                middle = np.median(by_column[:, own] * sign[own], axis=1)
                middle[:islands] = 0.0
                by_column -= np.outer(middle, sign)
                by_agent -= np.outer(middle, lp.by_agent[island])
                activity -= np.outer(activity[:, island], middle)
        room, width = self.full_room[np.ix_(self.periods, columns)], self._width[self.periods]
        highest = activity + room @ np.maximum(by_column, 0).T
        lowest = activity + room @ np.minimum(by_column, 0).T
        margin = lp.limit[rows] - np.maximum(highest, -lowest)  # [periods, rows]
        period, row = (budgets.reach * width @ np.abs(by_agent).T > margin).nonzero()
        binds = (np.arange(len(rows)) < islands) | (margin < 0).any(axis=0)
        period, row = period[~binds[row]], row[~binds[row]]
        swing = budgets.support(width[period] * np.abs(by_agent[row]))
        binds[row[swing > margin[period, row]]] = True
        return rows.compress(binds)
