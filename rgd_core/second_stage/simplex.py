"""The dual simplex method on many small LPs at once, which share their matrix and costs.

    minimise cost · y  subject to  0 ≤ y ≤ capacity,  −limit ≤ activity + matrix · y ≤ limit

A basis is the state of each of the N columns and M rows. Few rows are active, so each basis is
inverted afresh from that small block, and no error builds up from one pivot to the next.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import PrecisionError

States = NDArray[np.int8]  # [K, N + M]
LOWER, BASIC, UPPER = -1, 0, 1

PERTURBATION = 1e-9  # of a column's cost; it only breaks ties, and never enters a result
PIVOT = 1e-8  # a smaller entry of the tableau is rounding error


@dataclass(frozen=True, eq=False)
class Program:
    """What the LPs share."""

    cost: Floats  # [N]
    matrix: Floats  # [M, N]
    limit: Floats  # [M]
    tolerance: float  # MW by which a bound may be passed
    least_cost: float = 1.0  # a cheaper column is perturbed as if it cost this much

    @cached_property
    def perturbed(self) -> Floats:
        """[N] Costs with no ties, so that each optimal basis is the only one."""
        noise = np.random.default_rng(0).uniform(0.1, 1.0, len(self.cost))
        scale = np.maximum(np.abs(self.cost), self.least_cost)
        perturbed: Floats = self.cost + PERTURBATION * scale * noise
        return perturbed

    def start(self, count: int) -> States:
        """Dual feasible bases: no row is active, and each column is at its cheaper bound."""
        columns = np.where(self.perturbed < 0, UPPER, LOWER)
        state = np.concatenate([columns, np.full(len(self.limit), BASIC)]).astype(np.int8)
        return np.tile(state, (count, 1))


class Bases:
    """K bases, inverted. The active block is padded with an identity to the largest size, W."""

    def __init__(self, program: Program, state: States) -> None:
        self.program, self.state = program, state
        count = len(program.cost)
        basic, active = state[:, :count] == BASIC, state[:, count:] != BASIC
        size = basic.sum(axis=1)
        self.used: Bools = np.arange(size.max(initial=0)) < size[:, None]  # [K, W]
        self.columns: Ints = np.zeros(self.used.shape, dtype=np.int64)  # [K, W] basic
        self.rows: Ints = np.zeros(self.used.shape, dtype=np.int64)  # [K, W] active
        self.columns[self.used], self.rows[self.used] = basic.nonzero()[1], active.nonzero()[1]
        self.each: Ints = np.arange(len(state))[:, None]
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
        # A second pass takes out the residual that an ill-conditioned basis leaves.
        for _ in range(1 + (np.abs(self.inverse).max(initial=0.0) > 1e3)):
            residual = (target - y @ program.matrix.T)[self.each, self.rows]
            basic = np.einsum("kcr,kr->kc", self.inverse, residual)
            y[self.used.nonzero()[0], self.columns[self.used]] += basic[self.used]
        return np.hstack([y, activity + y @ program.matrix.T])

    def pivot(
        self, which: Ints, leaving: Ints, side: Ints, room: Floats, excess: Floats | None = None
    ) -> tuple[States, Floats, Bools]:
        """Move variables that passed a bound (`side` is LOWER or UPPER) out of bases `which`.

        `room` [P, N] is each column's range, and one with none never enters. Given the `excess`
        over the bound, columns too small to cover it change bounds in the same step. Returns the
        new bases, the directions in which their prices moved, and whether no variable could
        enter; such a direction is a ray, which proves infeasibility.
        """
        program, each = self.program, np.arange(len(which))
        count = len(program.cost)
        is_row = leaving >= count
        row = np.where(is_row, leaving - count, 0)
        columns = self.columns[which]
        unit = np.where(is_row[:, None], program.matrix[row[:, None], columns], 0.0)
        unit += columns == leaving[:, None]
        ray = -self.by_row(np.einsum("kc,kcr->kr", unit, self.inverse[which]), which)
        ray[each[is_row], row[is_row]] = 1.0
        ray *= -side[:, None]

        # Along the ray, each reduced cost falls towards zero at this rate.
        state = self.state[which]
        prices = self.prices(program.perturbed)[which]
        reduced = -state * np.hstack([program.perturbed - prices @ program.matrix, prices])
        rate = -state * np.hstack([ray @ program.matrix, -ray])
        span = np.hstack([room, np.broadcast_to(2 * program.limit, ray.shape)])
        floor = PIVOT * np.maximum(np.abs(ray).max(axis=1, keepdims=True), 1.0)
        able = (rate > floor) & (span > 0)
        ratio = np.where(able, np.maximum(reduced, 0.0) / np.where(able, rate, 1.0), np.inf)
        stuck = ~able.any(axis=1)

        if excess is None:
            entering = ratio.argmin(axis=1)
        else:
            order = ratio.argsort(axis=1)
            covered = np.where(able, rate * span, 0.0)[each[:, None], order].cumsum(axis=1)
            short = (covered < excess[:, None] - program.tolerance).sum(axis=1)
            stuck |= short == order.shape[1]
            entering = order[each, np.minimum(short, order.shape[1] - 1)]
            passed, rank = (np.arange(order.shape[1]) < short[:, None]).nonzero()
            state[passed, order[passed, rank]] *= -1
        state[each, entering] = BASIC
        state[each, leaving] = side
        return state, ray, stuck


@dataclass(frozen=True, eq=False)
class Solved:
    """The outcome of K LPs."""

    state: States  # the last basis, which is dual feasible in any case
    feasible: Bools  # [K]
    values: Floats  # [K, N + M] where feasible
    prices: Floats  # [K, M] the dual solution where feasible, and a ray elsewhere


def solve(
    program: Program, capacity: Floats, activity: Floats, state: States | None = None
) -> Solved:
    """Solve K LPs, from their capacities [K, N] ≥ 0 and activities [K, M].

    A warm `state` must come from LPs in which the same columns had room.
    """
    total, count = capacity.shape
    state = program.start(total) if state is None else state.copy()
    solved = Solved(
        state, np.ones(total, dtype=bool), np.zeros(state.shape), np.zeros(activity.shape)
    )
    limit = np.broadcast_to(program.limit, activity.shape)
    lower, upper = np.hstack([np.zeros(capacity.shape), -limit]), np.hstack([capacity, limit])
    open_ = np.arange(total)
    for _ in range(200 + 20 * count):
        bases = Bases(program, state[open_])
        values = bases.values(capacity[open_], activity[open_])
        over = np.maximum(values - upper[open_], lower[open_] - values)
        over *= state[open_] == BASIC
        leaving = over.argmax(axis=1)
        excess = over.max(axis=1)
        done = excess <= program.tolerance
        if done.any():
            solved.values[open_[done]] = values[done]
            solved.prices[open_[done]] = bases.prices(program.cost)[done]
        which = np.flatnonzero(~done)
        open_, leaving, excess = open_[which], leaving[which], excess[which]
        if not len(open_):
            return solved
        side = np.where(values[which, leaving] > upper[open_, leaving], UPPER, LOWER)
        after, ray, stuck = bases.pivot(which, leaving, side, capacity[open_], excess)
        state[open_[~stuck]] = after[~stuck]
        solved.feasible[open_[stuck]] = False
        solved.prices[open_[stuck]] = ray[stuck]
        open_ = open_[~stuck]
    raise PrecisionError("the redispatch simplex did not converge")


def solve_lazily(program: Program, capacity: Floats, activity: Floats, watched: Bools) -> Solved:
    """`solve` on the `watched` rows [M], to which each row that matters is added.

    The `values` are those of the columns alone.
    """
    total, count = capacity.shape
    state = program.start(total)
    solved = Solved(
        state, np.ones(total, dtype=bool), np.zeros((total, count)), np.zeros(activity.shape)
    )
    open_ = np.arange(total)
    while len(open_):
        rows = np.flatnonzero(watched)
        seen = np.ix_(open_, np.concatenate([np.arange(count), count + rows]))
        smaller = replace(program, matrix=program.matrix[rows], limit=program.limit[rows])
        part = solve(smaller, capacity[open_], activity[np.ix_(open_, rows)], state[seen])
        y = part.values[:, :count]
        state[seen], solved.feasible[open_], solved.values[open_] = part.state, part.feasible, y
        solved.prices[np.ix_(open_, rows)] = part.prices
        excess = np.abs(activity[open_] + y @ program.matrix.T) - program.limit
        excess[:, rows] = 0.0
        again = part.feasible & (excess.max(axis=1) > program.tolerance)
        watched[excess[again].argmax(axis=1)] = True
        open_ = open_[again]
    return solved
