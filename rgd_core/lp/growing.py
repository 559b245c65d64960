"""An LP that grows by blocks of rows and columns, whichever way it is solved."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import PrecisionError
from rgd_core.lp.axes import Terms, filled, packed
from rgd_core.lp.backend import LpResult
from rgd_core.lp.copies import Contents, MilpSearch
from rgd_core.lp.stored import Nonzeros, StoredLp


class Lp(StoredLp, ABC):
    """`Model` hands it whole to a solver, and `SiftedModel` in parts."""

    def add_columns(
        self,
        shape: int | tuple[int, ...],
        *terms: Terms,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
    ) -> Ints:
        """New columns, numbered in an array of the given shape. Terms name existing rows."""
        shape = (shape,) if isinstance(shape, int) else shape
        count = math.prod(shape)
        if not count:
            return np.zeros(shape, dtype=np.int64)
        owner, row, value = packed(count, terms)
        bounds = filled(lower, shape), filled(upper, shape)
        new = self.append_columns(Nonzeros(row, owner, value), filled(cost, shape), *bounds)
        return new.reshape(shape)

    def add_rows(
        self,
        shape: int | tuple[int, ...],
        *terms: Terms,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> Ints:
        """New rows: inequalities with one side, or equations. No row names a column twice."""
        shape = (shape,) if isinstance(shape, int) else shape
        count = math.prod(shape)
        if not count:
            return np.zeros(shape, dtype=np.int64)
        entries = Nonzeros(*packed(count, terms))
        return self.append_rows(entries, filled(lower, shape), filled(upper, shape)).reshape(shape)

    def add_matrix(
        self, matrix: sparse.csr_array, columns: Ints, lower: ArrayLike, upper: ArrayLike
    ) -> Ints:
        """The same from a sparse matrix, whose columns stand for the given ones."""
        count = matrix.shape[0]
        if not count:
            return np.zeros(0, dtype=np.int64)
        row = np.repeat(np.arange(count), np.diff(matrix.indptr))
        kept = matrix.data != 0
        entries = Nonzeros(row[kept], columns[matrix.indices[kept]], matrix.data[kept])
        return self.append_rows(entries, filled(lower, (count,)), filled(upper, (count,)))

    def append_columns(
        self, nonzeros: Nonzeros, costs: Floats, lower: Floats, upper: Floats
    ) -> Ints:
        """Columns that `nonzeros` lists in order, counting from 0."""
        self.costs = np.concatenate([self.costs, costs])
        new = self._columns.extend(lower, upper)
        self._matrix.append(nonzeros._replace(column=new[nonzeros.column]))
        return new

    def append_rows(self, nonzeros: Nonzeros, lower: Floats, upper: Floats) -> Ints:
        """Rows that `nonzeros` lists in order, counting from 0."""
        new = self._rows.extend(lower, upper)
        self._matrix.append(nonzeros._replace(row=new[nonzeros.row]))
        return new

    def drop(self, rows: Ints, columns: Ints) -> None:
        """Delete rows and columns. Their duals and values read as 0 from now on."""
        self._rows.drop(rows)
        self._columns.drop(columns)
        entries = self._nonzeros()
        rows_left, columns_left = self.undropped()
        self._matrix = [entries.at(rows_left[entries.row] & columns_left[entries.column])]

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change columns' bounds."""
        self._columns.lower[columns] = lower
        self._columns.upper[columns] = upper

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        """Change columns' costs."""
        self.costs[columns] = cost

    def load(self, lp: Contents) -> None:
        """Fill an empty LP."""
        columns = self.add_columns(
            len(lp.costs), cost=lp.costs, lower=lp.bounds[0], upper=lp.bounds[1]
        )
        self.add_matrix(lp.matrix, columns, *lp.sides)

    def update(self, costs: Floats, bounds: Floats, columns: Ints | None = None) -> None:
        """Give all columns, or some, these costs and bounds. A solver hears only of changes."""
        columns = np.arange(len(costs)) if columns is None else columns
        changed = costs != self.costs[columns]
        if changed.any():
            self.set_costs(columns[changed], costs[changed])
        changed = (bounds != self.bounds(columns)).any(axis=0)
        self.set_bounds(columns[changed], *bounds[:, changed])

    @abstractmethod
    def solve(
        self,
        seconds: float = math.inf,
        gap: float = 0.0,
        proves: Callable[[Floats], bool] | None = None,
    ) -> LpResult | None:
        """A solution within an absolute gap of the optimum, or None if there is no solution.

        With `proves`, None is returned only once a Farkas ray has passed that check.
        """

    @abstractmethod
    def rounded(self, columns: Ints, search: MilpSearch, seconds: float) -> Floats | None:
        """Whole values for some columns, from a short MILP search on a copy. It proves nothing."""

    def solve_quickly(self, seconds: float, gap: float) -> LpResult | None:
        """`solve` for a heuristic, which would rather miss a solution than wait for it."""
        return self.solve(seconds, gap)

    def optimum(self, seconds: float = math.inf) -> LpResult:
        """`solve`, for an LP that is feasible by construction."""
        result = self.solve(seconds, proves=lambda _: False)
        if result is None:
            raise PrecisionError("an LP that should have a solution has bounds that contradict")
        return result

    def close(self) -> None:
        """A hint that no solve will follow. The rows and columns can still be read."""

    def expect_duals(self, rows: Ints, near: ArrayLike, radius: float | None = None) -> None:
        """A hint at the range of some rows' duals. No result depends on it."""

    def expect_unused(self, columns: Ints) -> None:
        """A hint that some columns are a last resort, which a heuristic may leave at 0."""
