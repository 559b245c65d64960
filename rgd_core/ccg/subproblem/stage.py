"""The second stage over the uncertainty set, without the rows and columns that cannot act."""

from copy import copy
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.screening import RowScreen
from rgd_core.data.decision import Decision
from rgd_core.second_stage.period import SecondStage
from rgd_core.second_stage.redispatch import Rows
from rgd_core.second_stage.simplex import Solved
from rgd_core.uncertainty import Band

FEW_ROWS = 40  # with more, it pays to give the simplex a row only when it is violated
OVERLOADS = 30  # rows of a period that are probed in a round, beside the balances


class NegativePower(NamedTuple):
    """A scenario that takes a renewable below zero, where 0 ≤ p^c ≤ u has no solution."""

    period: int
    agent: int
    phi: Floats  # [T, I]


class Stage(SecondStage):
    """The redispatch LPs of some periods, over the uncertainty set.

    Only a stage made for `anywhere` may be solved at a deviation outside the interval's set.
    """

    def __init__(
        self, problem: ScaledProblem, decision: Decision, band: Band, anywhere: bool = False
    ) -> None:
        self.problem = problem
        self.decision = decision
        self.band = band
        top = band.centre + problem.budgets.reach * band.above
        super().__init__(problem.lp, decision, band.centre, np.ones_like(top) if anywhere else top)
        columns = self._columns_with_room()
        rows = self.lp.limited
        if not anywhere:
            rows = rows[self._screen(columns).can_bind(self.lp.rows(rows, columns))]
        self._select(rows, columns)

    def part(
        self, periods: Ints, most_lazy_rows: int, shedding: bool = True, widening: float = 0.0
    ) -> "Stage":
        """Some periods, perhaps without shedding or with wider limits, made ready for a proof.

        It `has_all_rows` that can bind, unless more lazy rows can than it may hold.
        """
        same = len(periods) == len(self.periods) and not widening
        if same and (shedding or not self.can_shed) and self.has_all_rows:
            return self
        part = copy(self)
        part.periods = periods
        part.widening = widening
        columns = part._columns_with_room()
        if not shedding:
            columns = np.setdiff1d(columns, self.lp.columns.shedding)
        screen = part._screen(columns)
        held = self.rows.numbers[~self.lp.is_lazy(self.rows.numbers)]
        held = held[screen.can_bind(self.lp.rows(held, columns))]
        lazy = screen.lazy_rows(most_lazy_rows)
        part.has_all_rows = lazy is not None
        part._select(held if lazy is None else np.append(held, lazy), columns)
        return part

    def look_at_limits(self) -> None:
        self.problem.run.remaining()

    def _columns_with_room(self) -> Ints:
        return np.flatnonzero(self.full_room[self.periods].any(axis=0))

    def _screen(self, columns: Ints) -> RowScreen:
        return RowScreen(
            self.lp.rows(self.lp.balances, columns),
            self.held_activity[self.periods],
            self.full_room[self.periods[:, None], columns],
            self._width(),
            self.problem.budgets,
        )

    def _select(self, rows: Ints, columns: Ints) -> None:
        self.select(rows, columns, self.problem.precision)
        self.watched = self.lp.is_balance(rows) | (len(rows) <= FEW_ROWS)

    def _width(self) -> Floats:
        """[P, I] The wider side of each interval, in the stage's own periods."""
        return np.maximum(self.band.above[self.periods], self.band.below[self.periods])

    @property
    def can_shed(self) -> bool:
        """Whether any of this stage's columns sheds load."""
        shedding = self.lp.columns.shedding
        return len(shedding) > 0 and bool(np.isin(self.columns, shedding).any())

    def would_shed(self, prices: Floats) -> bool:
        """Whether shedding pays at any of these prices [K, m]."""
        shedding = self.lp.columns.shedding
        priced = prices.any(axis=0)
        earned = prices[:, priced] @ self.lp.rows(self.rows.numbers[priced], shedding).matrix
        return bool((earned > self.lp.columns.cost[shedding]).any())

    def slope(self, period: Ints, per_deviation: Floats) -> Floats:
        """Turn slopes in d [..., I] into the slopes of `Pieces`."""
        width = np.where(per_deviation > 0, self.band.above[period], self.band.below[period])
        return per_deviation * width

    def deviation(self, period: Ints, phi: Floats) -> Floats:
        """[K, I] The mapping (23), from φ to d."""
        return self.slope(period, phi)

    def solve_tolerantly(self, period: Ints, deviation: Floats) -> Solved:
        """`solve`, but a point that is short by no more than the allowance gets a redispatch."""
        solved = self.solve(period, deviation)
        short = np.flatnonzero(~solved.feasible)
        if not len(short):
            return solved
        rays = solved.prices[short] / np.abs(solved.prices[short]).max(axis=1, keepdims=True)
        shortfall = self.cuts(period[short], rays, rays=True).peak(self.problem.budgets)
        tolerated = short[shortfall <= self.problem.allowance]
        if len(tolerated):
            again = self.solve(period[tolerated], deviation[tolerated], self.problem.allowance)
            if again.prices.shape[1] > solved.prices.shape[1]:  # it met further lazy rows
                return self.solve_tolerantly(period, deviation)
            solved.feasible[tolerated] = again.feasible
            solved.prices[tolerated] = again.prices
            solved.y[tolerated] = again.y
        return solved

    def cost(self, solved: Solved) -> Floats:
        """[K] The cost of each redispatch, or inf where there is none."""
        return np.where(solved.feasible, solved.y @ self.program.cost, np.inf)

    def cuts(self, period: Ints, prices: Floats, rays: bool) -> Pieces:
        """The cuts of prices [K, m], as functions of φ: floors on Q_t, or violations of limits."""
        at_centre, per_deviation = self.cuts_at_centre(period, prices, rays)
        return Pieces(period, at_centre, self.slope(period, per_deviation))

    def below_zero(self) -> NegativePower | None:
        """The scenario that takes a renewable furthest below zero, if any does."""
        problem = self.problem
        lowest = self.band.centre - problem.budgets.reach * self.band.below
        lowest = lowest * problem.case.agents.renewable
        if lowest.min(initial=0.0) >= -problem.allowance:
            return None
        period, agent = divmod(int(lowest.argmin()), lowest.shape[1])
        phi = np.zeros(lowest.shape)
        phi[period, agent] = -problem.budgets.reach
        return NegativePower(period, agent, phi)

    def overloads(self) -> tuple[Ints, Floats]:
        """Periods and φ that pass a row's limit furthest, if nothing is redispatched."""
        worst = self._worst_overloads(self._overloads(self.rows))
        if not self.has_all_rows:
            for rows in self.lp.suspects(self._range_without_redispatch, self._width().size):
                more = self._overloads(rows, skipped=np.isin(rows.numbers, self.rows.numbers))
                worst = self._worst_overloads(Pieces.joined([worst, more]))
        return worst.period, worst.maximiser(self.problem.budgets)

    def _activity_and_swing(self, rows: Rows) -> tuple[Floats, Floats]:
        """[P, m] At the centre, and the most that a box around Φ_t moves it."""
        swing = self.problem.budgets.reach * self._width() @ rows.by_agent_size.T
        return rows.of(self.held_activity[self.periods]), swing

    def _range_without_redispatch(self, rows: Rows) -> tuple[Floats, Floats]:
        activity, swing = self._activity_and_swing(rows)
        return activity - swing, activity + swing

    def _overloads(self, rows: Rows, skipped: Bools | bool = False) -> Pieces:
        """By how much rows pass either limit, where a box around Φ_t says that they may."""
        activity, swing = self._activity_and_swing(rows)
        excess = np.stack([activity, -activity]) - (rows.limit + self.widening)
        side, place, row = ((excess + swing > 0) & ~np.asarray(skipped)).nonzero()
        period = self.periods[place]
        per_deviation = rows.by_agent[row] * (1 - 2 * side[:, None])
        return Pieces(period, excess[side, place, row], self.slope(period, per_deviation))

    def _worst_overloads(self, overloads: Pieces) -> Pieces:
        peak = overloads.peak(self.problem.budgets)
        worst = largest_in_groups(overloads.period, peak, OVERLOADS + 2 * len(self.lp.balances))
        return overloads[worst[peak[worst] > 0]]
