"""The second stage at one decision: the LPs that the C&CG proves and the evaluation samples."""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.decision import Decision
from rgd_core.second_stage import simplex
from rgd_core.second_stage.cuts import Cuts
from rgd_core.second_stage.redispatch import Redispatch

NO_ROOM = 1e-13  # a smaller capacity is rounding error
# The simplex ignores the price of a column with no capacity. One that has some in other scenarios
# is given this much, so that the basis serves there too.
TRACE_OF_CAPACITY = 1e-30
# Lazy rows that are added for one point in a round. The worst few usually settle the rest.
LAZY_ROWS_A_POINT = 3
SOLVED_ENTRIES = (
    1_000_000  # of points by variables in one call of the simplex, which takes a second
)


class SecondStage:
    """Each period's LP as a function of the deviation d = u − centre, in m rows and n columns.

    `top` [T, I] is the most that each agent can give. `select` must be called first.
    """

    def __init__(self, lp: Redispatch, decision: Decision, centre: Floats, top: Floats) -> None:
        self.lp = lp
        self.periods = np.arange(len(centre))  # in order; `select` makes its tables for these
        self.held_activity = lp.activity(decision, centre)  # [T, Q] at d = 0
        self.full_capacity = lp.columns.capacity(decision, centre)  # [T, N] at d = 0
        room = lp.columns.capacity(decision, top)
        self.full_room = np.where(room < NO_ROOM, 0.0, room)  # [T, N] the largest capacity
        self.widening = 0.0  # of every row's limit
        # Whether the lazy rows that are left out are proven to hold. Else `solve` checks them.
        self.has_all_rows = not lp.lazy_blocks

    def select(self, rows: Ints, columns: Ints, tolerance: float, least_cost: float = 1.0) -> None:
        """Keep some rows and columns. The last two arguments are those of `simplex.Program`."""
        self.columns = columns
        self.rows = self.lp.rows(rows, columns)
        self.program = simplex.Program(
            self.lp.columns.cost[columns],
            self.rows.matrix,
            self.rows.limit + self.widening,
            tolerance,
            least_cost,
        )
        self._room = self.full_room[np.ix_(self.periods, columns)]
        self._activity = self.rows.of(self.held_activity[self.periods])
        self._capacity = self.full_capacity[np.ix_(self.periods, columns)] * (self._room > 0)
        self.follows = self.lp.columns.follows(columns)  # capacity by d, if there is room
        # [m] The rows that the simplex starts with. It is given each other when that is violated.
        self.watched = self.program.limit == 0

    def copy(self) -> Self:
        """A stage whose solves leave this one as it is."""
        other = copy(self)
        other.watched = self.watched.copy()
        return other

    def room(self, period: Ints) -> Floats:
        """[K, n] The largest capacities in some of the `periods`."""
        return self._room[self.periods.searchsorted(period)]

    def at_centre(self, period: Ints) -> tuple[Floats, Floats]:
        """The capacities [K, n] and activities [K, m] at d = 0, in some of the `periods`."""
        place = self.periods.searchsorted(period)
        return self._capacity[place], self._activity[place]

    def look_at_limits(self) -> None:
        """Called between the parts of a long solve, which a subclass may end there."""

    def bounds(self, period: Ints, deviation: Floats) -> tuple[Floats, Floats]:
        """The capacities [K, n] and activities [K, m] at K points."""
        capacity, activity = self.at_centre(period)
        capacity += self.follows.by_column(deviation)
        capacity = np.maximum(capacity, TRACE_OF_CAPACITY) * (self.room(period) > 0)
        return capacity, activity + deviation @ self.rows.by_agent.T

    def solve(
        self, period: Ints, deviation: Floats, tolerance: float | None = None
    ) -> simplex.Solved:
        """Redispatch at K points, perhaps with another tolerance. This may append to `rows`."""
        while True:
            program = self.program
            if tolerance is not None:
                program = replace(program, tolerance=tolerance)
            solved = self._solve_in_parts(program, period, deviation)
            served = solved.feasible
            if not self.add_violated_rows(
                period[served], deviation[served], solved.y[served], program.tolerance
            ):
                return solved

    def _solve_in_parts(
        self, program: simplex.Program, period: Ints, deviation: Floats
    ) -> simplex.Solved:
        at_once = max(SOLVED_ENTRIES // sum(program.matrix.shape), 1)
        parts: list[simplex.Solved] = []
        for first in range(0, max(len(period), 1), at_once):
            if parts:
                self.look_at_limits()
            bounds = self.bounds(
                period[first : first + at_once], deviation[first : first + at_once]
            )
            parts.append(simplex.solve_watching(program, *bounds, self.watched))
        return simplex.Solved.joined(parts)

    def add_violated_rows(
        self, period: Ints, deviation: Floats, y: Floats, tolerance: float
    ) -> bool:
        """Append the lazy rows that redispatches y [K, n] violate. Says whether there were any."""
        if self.has_all_rows or not len(period):
            return False
        lp = self.lp
        activity = self.held_activity[period] + deviation @ lp.by_agent.T
        activity += y @ lp.held.in_columns(self.columns).T
        violated = lp.lazy_violations(activity, tolerance + self.widening, LAZY_ROWS_A_POINT)
        new = np.setdiff1d(violated.row, self.rows.numbers)
        if not len(new):
            return False
        watched = np.pad(self.watched, (0, len(new)))
        rows = np.append(self.rows.numbers, new)
        self.select(rows, self.columns, self.program.tolerance, self.program.least_cost)
        self.watched = watched
        return True

    def cuts_at_centre(self, period: Ints, prices: Floats, rays: bool) -> tuple[Floats, Floats]:
        """The cuts of prices [K, m], each in its own period: at d = 0, and their slopes [K, I]."""
        cuts = Cuts.of(self.rows, prices, rays)
        # A column with no room has no capacity in any scenario, so it adds nothing to a slope.
        has_room = self.follows.by_agent(self.room(period) > 0)
        slopes = cuts.by_capacity(period) * has_room + cuts.by_activity
        capacity, activity = self.at_centre(period)
        return cuts.values(activity, capacity), slopes
