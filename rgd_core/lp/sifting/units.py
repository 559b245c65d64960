"""Each unit's best solution at given prices, from a small LP of its own rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rgd_core import clock
from rgd_core.arrays import Bools, Floats, Ints, places_by_group
from rgd_core.errors import TimeLimitError
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.lp.copies import Contents
from rgd_core.lp.model import Model
from rgd_core.lp.stored import Nonzeros, StoredLp

# Units share an LP up to so many columns. A call to the solver then costs less than its pivots.
BATCH = 500
SMALL = 8  # columns, as of a generator in one period, which no ramp joins to the next
SAME = FEASIBILITY / 100  # values that are nearer belong to the same solution
LEAST_SAVING = FEASIBILITY  # of a unit; the solver's tolerance explains a smaller one


class NoSolutionError(Exception):
    """A unit's own rows and bounds contradict each other."""

    def __init__(self, ray: Floats) -> None:
        self.ray = ray  # on the rows of the whole LP


@dataclass(frozen=True, eq=False)
class Batch:
    """The LP of a few units."""

    rows: Ints
    columns: Ints
    model: Model


class Units:
    """The sets of columns that an LP's first R rows join, among its first N columns.

    Attributes
    ----------
    matrix : sparse array [R, N]
        Those rows.
    of_column : ndarray [N]
        Each column's unit. Fixed columns make up the last.
    x, costs : ndarray [N]
        Each unit's latest solution, and the costs at which it is the best.
    duals : ndarray [R]
        Of that solution.
    are_small : bool
        Whether most columns lie in small units. Those are quick to price, and each adds little.
    """

    def __init__(self, lp: Contents, new_model: Callable[[], Model]) -> None:
        lower, upper = lp.bounds
        varies = np.flatnonzero(lower < upper)
        self.matrix = lp.matrix.tocsc()
        self.costs = lp.costs
        self.x: Floats = np.where(lower < upper, 0.0, lower)
        self.duals: Floats = np.zeros(lp.matrix.shape[0])
        # [2, N] The range of the costs at which each unit has had its solution, and its bounds.
        self._costs_seen = np.tile([[np.inf], [-np.inf]], len(lower))
        self._bounds = lp.bounds
        sides = lp.sides - lp.matrix @ self.x
        matrix = lp.matrix[:, varies]
        count, of_row, of_varying = _components(matrix)
        self.count: int = count + 1
        self.of_column: Ints = np.full(len(lower), count)
        self.of_column[varies] = of_varying

        sizes = np.bincount(of_varying, minlength=count)
        self.are_small = bool(2 * sizes[sizes <= SMALL].sum() > sizes.sum())
        batches, batch = np.unique(np.cumsum(sizes) // BATCH, return_inverse=True)
        rows_by_batch = places_by_group(batch[of_row], len(batches))
        places_by_batch = places_by_group(batch[of_varying], len(batches))
        self._batches = []
        for rows, places in zip(rows_by_batch, places_by_batch, strict=True):
            columns = varies[places]
            model = new_model()
            part = matrix[rows][:, places]
            model.load(Contents(lp.costs[columns], lp.bounds[:, columns], part, sides[:, rows]))
            self._batches.append(Batch(rows, columns, model))

    def close(self) -> None:
        """Free the units' LPs."""
        self._batches.clear()

    def holding(self, columns: Bools) -> Ints:
        """The units that hold any of some columns [N]."""
        return np.flatnonzero(np.bincount(self.of_column[columns]))

    def columns(self, units: Ints) -> Bools:
        """[N] Those of some units."""
        return np.isin(self.of_column, units, kind="table")

    def joining(self, lp: StoredLp) -> Nonzeros:
        """The entries of the units' columns in the LP's later rows."""
        entries = lp.nonzeros_after(self.matrix.nnz)
        return entries.at(entries.column < len(self.x))

    def joining_rows(self, lp: StoredLp) -> Ints:
        """The rows that have any of those entries."""
        return np.flatnonzero(np.bincount(self.joining(lp).row))

    def solve(self, lp: StoredLp, prices: Floats, deadline: float) -> None:
        """Solve every unit at prices on the joining rows. May raise `NoSolutionError`."""
        bounds = self._take_over(lp, prices)
        self._solve(np.ones(len(self.x), dtype=bool), bounds, lp.rows, deadline)

    def solve_some(self, lp: StoredLp, prices: Floats, deadline: float, units: Ints) -> None:
        """The same for some units."""
        bounds = self._take_over(lp, prices)
        self._solve(self.columns(units), bounds, lp.rows, deadline)

    def solve_restless(self, lp: StoredLp, prices: Floats, deadline: float) -> None:
        """The same, but for those that have kept their solution at costs on either side of these.

        Most units are always on or always off. They are likely to stay so, but that is no proof.
        """
        lower, upper = bounds = self._take_over(lp, prices)
        least_cost, most_cost = self._costs_seen
        may_rise = (self.costs < least_cost) | (upper > self._bounds[1])
        may_fall = (self.costs > most_cost) | (lower < self._bounds[0])
        restless = (may_rise & (self.x < upper - SAME)) | (may_fall & (self.x > lower + SAME))
        restless |= (self.x < lower - SAME) | (self.x > upper + SAME)
        self._solve(restless, bounds, lp.rows, deadline)

    def _take_over(self, lp: StoredLp, prices: Floats) -> Floats:
        """Work out the costs, and return the bounds [2, N]."""
        count = len(self.x)
        row, column, value = self.joining(lp)
        self.costs = lp.costs[:count] - np.bincount(column, value * lp.signed(prices)[row], count)
        return lp.bounds(np.arange(count))

    def _solve(self, columns: Bools, bounds: Floats, rows: int, deadline: float) -> None:
        """The batches that hold some columns [N], in an LP of so many rows."""
        before = self.x.copy()
        solved = np.zeros(len(before), dtype=bool)
        try:
            for batch in self._batches:
                if columns[batch.columns].any() or not len(batch.columns):
                    self._solve_batch(batch, bounds, rows, deadline)
                    solved[batch.columns] = True
        finally:
            moved = self.columns(self.holding(np.abs(self.x - before) > SAME))
            least, most = np.where(moved, self.costs, self._costs_seen)
            seen = np.minimum(least, self.costs), np.maximum(most, self.costs)
            self._costs_seen = np.where(solved, seen, self._costs_seen)
            self._bounds = np.where(solved, bounds, self._bounds)

    def _solve_batch(self, batch: Batch, bounds: Floats, rows: int, deadline: float) -> None:
        if clock.now() > deadline or clock.stop.is_set():
            raise TimeLimitError
        model = batch.model
        model.update(self.costs[batch.columns], bounds[:, batch.columns])
        result = model.solve(deadline - clock.now(), proves=model.refutes)
        if result is None:
            ray = np.zeros(rows)
            ray[batch.rows] = model.ray
            raise NoSolutionError(ray)
        self.x[batch.columns] = result.x
        self.duals[batch.rows] = result.duals

    def with_duals(self, prices: Floats) -> Floats:
        """Duals for all rows: those of the latest solutions, and prices on the joining rows."""
        return np.append(self.duals, prices[len(self.duals) :])

    def savings(self, x: Floats) -> Floats:
        """By how much each unit's latest solution is cheaper than x [N], or 0."""
        savings = np.bincount(self.of_column, self.costs * (x - self.x), self.count)
        return np.where(savings > LEAST_SAVING, savings, 0.0)


def _components(matrix: sparse.csr_array) -> tuple[int, Ints, Ints]:
    """How many parts of a matrix share no row and no column, and each row's and column's part."""
    rows, columns = matrix.shape
    row, column = matrix.nonzero()
    shape = rows + columns, rows + columns
    graph = sparse.coo_array((np.ones(len(row)), (row, rows + column)), shape=shape)
    count, part = connected_components(graph, directed=False)
    return count, part[:rows].astype(np.int64), part[rows:].astype(np.int64)
