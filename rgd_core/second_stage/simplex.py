"""The dual simplex method on many small LPs at once, which share their matrix and costs.

    minimise cost · y  subject to  0 ≤ y ≤ capacity,  −limit ≤ activity + matrix · y ≤ limit

A basis is the state of each of the N columns and M rows. Few rows are active, so each basis is
inverted afresh from that small block, and no error builds up from one pivot to the next. No library
solves thousands of LPs in one array operation, and shows their bases.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import PrecisionError

States = NDArray[np.int8]  # [K, N + M]
LOWER, BASIC, UPPER = -1, 0, 1

PERTURBATION = 1e-9  # of a column's cost; it only breaks ties, and never enters a result
LEAST_PIVOT = 1e-8  # a smaller entry of the tableau is rounding error
ILL_CONDITIONED = 1e3  # an inverse with a larger entry leaves a residual that counts
# Pivots allowed: so many, and so many more for each column. An LP takes a few, so more is cycling.
PIVOTS, PIVOTS_A_COLUMN = 200, 20


@dataclass(frozen=True, eq=False)
class Program:
    """What the LPs share."""

    cost: Floats  # [N]
    matrix: Floats  # [M, N]
    limit: Floats  # [M]
    tolerance: float  # by which a bound may be passed
    least_cost: float = 1.0  # a cheaper column is perturbed as if it cost this much

    @cached_property
    def perturbed(self) -> Floats:
        """[N] Costs with no ties, so that each optimal basis is the only one."""
        scale = np.maximum(np.abs(self.cost), self.least_cost)
        perturbed: Floats = self.cost + PERTURBATION * scale * _noise(len(self.cost))
        return perturbed

    def start(self, count: int) -> States:
        """Dual feasible bases: no row is active, and each column is at its cheaper bound."""
        columns = np.where(self.perturbed < 0, UPPER, LOWER)
        state = np.concatenate([columns, np.full(len(self.limit), BASIC)]).astype(np.int8)
        return np.tile(state, (count, 1))


@lru_cache(maxsize=64)
def _noise(count: int) -> Floats:
    """The same for every LP of a size. Seeding a generator takes as long as a pivot."""
    return np.random.default_rng(0).uniform(0.1, 1.0, count)


class Pivots(NamedTuple):
    """The outcome of P pivots."""

    state: States  # the new bases
    direction: Floats  # [P, M] in which their prices moved
    is_ray: Bools  # [P] no variable could enter, so the direction proves infeasibility


class Bases:
    """K bases, inverted. The active block is padded with an identity to the largest size, W."""

    def __init__(self, program: Program, state: States) -> None:
        self.program = program
        self.state = state
        count = len(program.cost)
        basic = state[:, :count] == BASIC
        active = state[:, count:] != BASIC
        size = basic.sum(axis=1)
        self.used: Bools = np.arange(size.max(initial=0)) < size[:, None]  # [K, W] not padding
        self.columns: Ints = np.zeros(self.used.shape, dtype=np.int64)  # [K, W] basic
        self.columns[self.used] = basic.nonzero()[1]
        self.rows: Ints = np.zeros(self.used.shape, dtype=np.int64)  # [K, W] active
        self.rows[self.used] = active.nonzero()[1]
        self.each: Ints = np.arange(len(state))[:, None]  # to index by basis beside those
        inside = self.used[:, :, None] & self.used[:, None, :]
        block = program.matrix[self.rows[:, :, None], self.columns[:, None, :]]
        try:
            inverse = np.linalg.inv(np.where(inside, block, np.eye(inside.shape[1])))
        except np.linalg.LinAlgError as error:
            raise PrecisionError("a redispatch basis is singular") from error
        self.inverse: Floats = inverse * inside  # [K, W, W]

    @property
    def at_upper(self) -> Bools:
        """[K, N] The columns at their capacity."""
        at_upper: Bools = self.state[:, : len(self.program.cost)] == UPPER
        return at_upper

    def by_row(self, values: Floats, which: Ints | slice = slice(None)) -> Floats:
        """Spread values [K, W] of the active rows over all rows, [K, M]."""
        used = self.used[which]
        spread = np.zeros((len(values), len(self.program.limit)))
        spread[used.nonzero()[0], self.rows[which][used]] = values[used]
        return spread

    def prices(self, cost: Floats) -> Floats:
        """[K, M] The dual solutions for these costs."""
        return self.by_row(np.einsum("kc,kcr->kr", cost[self.columns], self.inverse))

    def values(self, capacity: Floats, activity: Floats) -> Floats:
        """[K, N + M] The basic solutions: the columns, then the rows' activity."""
        program = self.program
        y = capacity * self.at_upper
        target = self.state[:, y.shape[1] :] * program.limit - activity
        passes = 2 if np.abs(self.inverse).max(initial=0.0) > ILL_CONDITIONED else 1
        for _ in range(passes):
            residual = (target - y @ program.matrix.T)[self.each, self.rows]
            basic = np.einsum("kcr,kr->kc", self.inverse, residual)
            y[self.used.nonzero()[0], self.columns[self.used]] += basic[self.used]
        return np.concatenate([y, activity + y @ program.matrix.T], axis=1)

    def pivot(
        self, which: Ints, leaving: Ints, side: Ints, room: Floats, excess: Floats | None = None
    ) -> Pivots:
        """Move variables that passed a bound out of their bases.

        Parameters
        ----------
        which, leaving, side
            [P] The basis, its variable, and the bound that it passed: LOWER or UPPER.
        room
            [P, N] Each column's range. One with none never enters.
        excess
            [P] By how much. If it is given, columns too small to cover it flip to their other
            bounds in the same step (the long-step ratio test).
        """
        program = self.program
        each = np.arange(len(which))
        direction = self._direction(which, leaving, side)

        # Along the direction, each reduced cost falls towards zero at this rate.
        state = self.state[which]
        prices = self.prices(program.perturbed)[which]
        reduced = -state * np.concatenate(
            [program.perturbed - prices @ program.matrix, prices], axis=1
        )
        rate = -state * np.concatenate([direction @ program.matrix, -direction], axis=1)
        span = np.concatenate([room, np.broadcast_to(2 * program.limit, direction.shape)], axis=1)
        least = LEAST_PIVOT * np.maximum(np.abs(direction).max(axis=1, keepdims=True), 1.0)
        eligible = (rate > least) & (span > 0)
        ratio = np.where(eligible, np.maximum(reduced, 0.0) / np.where(eligible, rate, 1.0), np.inf)
        is_ray = ~eligible.any(axis=1)

        if excess is None:
            entering = ratio.argmin(axis=1)
        else:
            order = ratio.argsort(axis=1)
            variables = order.shape[1]
            covered = np.where(eligible, rate * span, 0.0)[each[:, None], order].cumsum(axis=1)
            flips = (covered < excess[:, None] - program.tolerance).sum(axis=1)
            is_ray |= flips == variables
            entering = order[each, np.minimum(flips, variables - 1)]
            basis, rank = (np.arange(variables) < flips[:, None]).nonzero()
            state[basis, order[basis, rank]] *= -1
        state[each, entering] = BASIC
        state[each, leaving] = side
        return Pivots(state, direction, is_ray)

    def _direction(self, which: Ints, leaving: Ints, side: Ints) -> Floats:
        """[P, M] The change in prices that moves no basic reduced cost but the leaving one's."""
        count = len(self.program.cost)
        is_row = leaving >= count
        row = np.where(is_row, leaving - count, 0)
        columns = self.columns[which]
        unit = np.where(is_row[:, None], self.program.matrix[row[:, None], columns], 0.0)
        unit += columns == leaving[:, None]
        direction = -self.by_row(np.einsum("kc,kcr->kr", unit, self.inverse[which]), which)
        direction[is_row, row[is_row]] = 1.0
        direction *= -side[:, None]
        return direction


@dataclass(frozen=True, eq=False)
class Solved:
    """The outcome of K LPs."""

    state: States  # the last basis, which is dual feasible in any case
    feasible: Bools  # [K]
    y: Floats  # [K, N] where feasible
    prices: Floats  # [K, M] the dual solution where feasible, and a ray elsewhere

    @staticmethod
    def blank(state: States, capacity: Floats, activity: Floats) -> "Solved":
        """To be filled in."""
        feasible = np.ones(len(state), dtype=bool)
        return Solved(state, feasible, np.zeros(capacity.shape), np.zeros(activity.shape))

    @staticmethod
    def joined(parts: Sequence["Solved"]) -> "Solved":
        """Those of several calls, one after another."""
        if len(parts) == 1:
            return parts[0]
        return Solved(
            np.concatenate([part.state for part in parts]),
            np.concatenate([part.feasible for part in parts]),
            np.concatenate([part.y for part in parts]),
            np.concatenate([part.prices for part in parts]),
        )


def solve(
    program: Program, capacity: Floats, activity: Floats, state: States | None = None
) -> Solved:
    """Solve K LPs, from their capacities [K, N] ≥ 0 and activities [K, M].

    A warm `state` must come from LPs in which the same columns had room.
    """
    total, count = capacity.shape
    state = program.start(total) if state is None else state.copy()
    solved = Solved.blank(state, capacity, activity)
    limit = np.broadcast_to(program.limit, activity.shape)
    lower = np.concatenate([np.zeros(capacity.shape), -limit], axis=1)
    upper = np.concatenate([capacity, limit], axis=1)
    unsolved = np.arange(total)
    for _ in range(PIVOTS + PIVOTS_A_COLUMN * count):
        bases = Bases(program, state[unsolved])
        values = bases.values(capacity[unsolved], activity[unsolved])
        excess = np.maximum(values - upper[unsolved], lower[unsolved] - values)
        excess *= state[unsolved] == BASIC
        optimal = excess.max(axis=1) <= program.tolerance
        if optimal.any():
            solved.y[unsolved[optimal]] = values[optimal, :count]
            solved.prices[unsolved[optimal]] = bases.prices(program.cost)[optimal]
        which = np.flatnonzero(~optimal)
        unsolved = unsolved[which]
        if not len(unsolved):
            return solved
        leaving = excess.argmax(axis=1)[which]
        side = np.where(values[which, leaving] > upper[unsolved, leaving], UPPER, LOWER)
        after, direction, is_ray = bases.pivot(
            which, leaving, side, capacity[unsolved], excess[which, leaving]
        )
        solved.feasible[unsolved[is_ray]] = False
        solved.prices[unsolved[is_ray]] = direction[is_ray]
        unsolved = unsolved[~is_ray]
        state[unsolved] = after[~is_ray]
    raise PrecisionError("the redispatch simplex did not converge")


def solve_watching(program: Program, capacity: Floats, activity: Floats, watched: Bools) -> Solved:
    """`solve` on the `watched` rows [M], to which each row that is violated is added."""
    if watched.all():
        return solve(program, capacity, activity)
    total, count = capacity.shape
    state = program.start(total)
    solved = Solved.blank(state, capacity, activity)
    unsolved = np.arange(total)
    while len(unsolved):
        rows = np.flatnonzero(watched)
        seen = np.ix_(unsolved, np.concatenate([np.arange(count), count + rows]))
        smaller = replace(program, matrix=program.matrix[rows], limit=program.limit[rows])
        part = solve(smaller, capacity[unsolved], activity[np.ix_(unsolved, rows)], state[seen])
        state[seen] = part.state
        solved.feasible[unsolved] = part.feasible
        solved.y[unsolved] = part.y
        solved.prices[np.ix_(unsolved, rows)] = part.prices
        excess = np.abs(activity[unsolved] + part.y @ program.matrix.T) - program.limit
        excess[:, rows] = 0.0
        violated = part.feasible & (excess.max(axis=1) > program.tolerance)
        watched[excess[violated].argmax(axis=1)] = True
        unsolved = unsolved[violated]
    return solved
