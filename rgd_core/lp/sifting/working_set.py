"""The units' columns that are free to move. All others are held at one solution, the origin."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rgd_core import clock
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp.backend import LpResult
from rgd_core.lp.copies import MilpSearch
from rgd_core.lp.model import Model
from rgd_core.lp.sifting.box import Box
from rgd_core.lp.sifting.restricted import Restricted
from rgd_core.lp.sifting.units import SAME, Units
from rgd_core.lp.stored import StoredLp

FEW_COLUMNS = 2000  # an LP with so many takes a few hundredths of a second
# At wrong prices most units would move. Once the best few may, the prices no longer call the rest.
COLUMNS_A_TURN = 2000


def differing(solutions: Sequence[Floats]) -> Bools:
    """[N] The columns in which some solutions differ."""
    columns: Bools = np.ptp(solutions, axis=0) > SAME
    return columns


class WorkingSet:
    """At first the columns in which some solutions differ, of which the last is the origin.

    Attributes
    ----------
    free : ndarray [N]
        It only grows.
    x : ndarray [N]
        A solution of the units' own rows, which leaves the origin only where it is free.
    refused : int
        How many more columns the latest `add_best` was asked for.
    """

    def __init__(
        self,
        lp: StoredLp,
        units: Units,
        new_model: Callable[[], Model],
        solutions: Sequence[Floats],
    ) -> None:
        self._lp = lp
        self._units = units
        self._new_model = new_model
        self._origin = solutions[-1]
        self._restricted = Restricted(new_model(), units.matrix, self._origin)
        self.free = differing(solutions)
        self.x = self._origin
        self.first_count = self.count
        self.refused = 0

    @property
    def count(self) -> int:
        """Of the free columns."""
        return int(np.count_nonzero(self.free))

    @property
    def rows(self) -> int:
        """Of their LP."""
        return self._restricted.model.size

    def far_exceeds(self, count: int, more: int = 0) -> bool:
        """Whether a set of so many columns would save much time, against this one with `more`."""
        return self.count + more > 2 * count + FEW_COLUMNS

    def add_best(self, savings: Floats) -> None:
        """`add` the units that save most, as far as one turn allows."""
        is_new = differing([self._units.x, self._origin]) & ~self.free
        new_columns = np.bincount(self._units.of_column[is_new], minlength=len(savings))
        best = np.argsort(-savings, kind="stable")[: np.count_nonzero(savings)]
        before = np.cumsum(new_columns[best]) - new_columns[best]
        self.add(best[before < COLUMNS_A_TURN])
        self.refused = int(new_columns[best[before >= COLUMNS_A_TURN]].sum())

    def add(self, units: Ints) -> None:
        """Free the columns in which some units' latest solutions leave the origin."""
        self.free |= differing([self._units.x, self._origin]) & self._units.columns(units)

    def keep_bounds(self, prices: Floats, deadline: float) -> None:
        """Give a new solution to each unit whose `x` passes a bound that has changed."""
        units = self._units
        lower, upper = self._lp.bounds(np.arange(len(self.x)))
        outside = units.holding((self.x < lower - SAME) | (self.x > upper + SAME))
        if len(outside):
            units.solve_some(self._lp, prices, deadline, outside)
            self.add(outside)
            self.x = np.where(units.columns(outside), units.x, self.x)

    def solve_in(self, box: Box, deadline: float) -> tuple[LpResult, Ints] | None:
        """The optimum with the box's slacks, and the rows that use theirs."""
        self._restricted.follow(self._lp, self.free)
        box.impose(self._restricted, self._units.joining_rows(self._lp))
        steps = self._restricted.model.solve(deadline - clock.now())
        return None if steps is None else (self._result(steps), box.binding(steps.x))

    def solve(self, box: Box, unused: Ints, deadline: float) -> LpResult | None:
        """The optimum with no slack, and with some other columns at 0."""
        self._restricted.follow(self._lp, self.free, unused)
        box.lift(self._restricted)
        steps = self._restricted.model.solve(deadline - clock.now())
        return None if steps is None else self._result(steps)

    def rounded(
        self, columns: Ints, unused: Ints, search: MilpSearch, deadline: float
    ) -> Floats | None:
        """As `Lp.rounded`. A unit that is held at a fraction, or unlike the start, is set free."""
        held = self._origin[columns]
        wanted = held.round() if search.start is None else search.start
        is_wrong = np.zeros(len(self.free), dtype=bool)
        is_wrong[columns] = np.abs(held - wanted) > SAME
        free = self.free | self._units.columns(self._units.holding(is_wrong & ~self.free))
        # A step from 0 is whole where the column is.
        origin = np.where(free, 0.0, self._origin)
        restricted = Restricted(self._new_model(), self._units.matrix, origin)
        restricted.follow(self._lp, free, unused)

        moves = free[columns]
        held_cost = float(self._lp.costs[: len(origin)] @ origin)
        search = replace(
            search,
            target=search.target - held_cost,
            start=None if search.start is None else search.start[moves],
        )
        whole = restricted.model.rounded(
            restricted.columns[columns[moves]], search, deadline - clock.now()
        )
        if whole is None:
            return None
        values: Floats = held.round() + 0.0
        values[moves] = whole
        return values

    def _result(self, steps: LpResult) -> LpResult:
        """In the whole LP. It has no bound until the units are priced at its duals."""
        x = self._restricted.solution(steps.x)
        self.x = x[: len(self.x)]
        duals = self._units.with_duals(self._restricted.duals(steps.duals))
        return LpResult(float(self._lp.costs @ x), -math.inf, x, duals)
