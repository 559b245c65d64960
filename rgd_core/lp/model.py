"""A model that grows by blocks of rows and columns, and is re-solved from its last basis."""

import math
import os
import tempfile
import time
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError, SolverError, TimeLimitError
from rgd_core.lp.backend import Backend, Entries, Result

# Columns or rows [count, ...] with their coefficients. The two broadcast together.
Terms = tuple[Ints, ArrayLike]

__all__ = ["Model", "Result", "Terms", "solver_version"]


@cache
def solver_version(solver: str) -> str:
    """The solver's version. Raises SolverUnavailableError if it cannot be used."""
    return _backend(solver, 1).version()


def _backend(solver: str, threads: int) -> Backend:
    if solver == "highs":
        from rgd_core.lp.highs import Highs

        return Highs(threads)
    if solver == "gurobi":
        from rgd_core.lp.gurobi import Gurobi

        return Gurobi(threads)
    raise InputError(f"unknown solver '{solver}'; choose from highs, gurobi")


def _filled(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    filled = np.empty(shape)
    filled[...] = values
    return filled.ravel()


def _compress(count: int, terms: tuple[Terms, ...]) -> Entries:
    """Pack terms side by side, without their zeros."""
    indices, values = [np.empty((count, 0), np.int64)], [np.empty((count, 0))]
    for index, value in terms:
        shape = np.broadcast_shapes(index.shape, np.shape(value))
        spread = np.empty(shape, np.int64)
        spread[...] = index
        indices.append(spread.reshape(count, -1))
        values.append(_filled(value, shape).reshape(count, -1))
    index, value = np.hstack(indices), np.hstack(values)
    kept = np.abs(value) > 1e-12
    sizes = kept.sum(axis=1)
    start = (np.cumsum(sizes) - sizes).astype(np.int32)
    return Entries(start, index[kept].astype(np.int32), value[kept])


class Model:
    """A minimisation."""

    def __init__(self, solver: str, threads: int = 1) -> None:
        self._solver = solver
        self._backend = _backend(solver, threads)
        self._integer = False
        self.rows = 0
        self.costs: Floats = np.zeros(0)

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
        first, count = len(self.costs), math.prod(shape)
        if count:
            entries = _compress(count, terms)
            costs = _filled(cost, shape)
            self._backend.add_columns(costs, _filled(lower, shape), _filled(upper, shape), entries)
            self.costs = np.concatenate([self.costs, costs])
        return np.arange(first, first + count).reshape(shape)

    def add_rows(
        self,
        shape: int | tuple[int, ...],
        *terms: Terms,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
    ) -> Ints:
        """New rows: inequalities with one side, or equations. No row names a column twice."""
        shape = (shape,) if isinstance(shape, int) else shape
        first, count = self.rows, math.prod(shape)
        if count:
            entries = _compress(count, terms)
            self._backend.add_rows(_filled(lower, shape), _filled(upper, shape), entries)
            self.rows += count
        return np.arange(first, first + count).reshape(shape)

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change columns' bounds."""
        if columns.size:
            bounds = _filled(lower, columns.shape), _filled(upper, columns.shape)
            self._backend.set_bounds(columns.ravel().astype(np.int32), *bounds)

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        """Change columns' costs."""
        self.costs[columns] = cost
        flat = columns.ravel()
        self._backend.set_costs(flat.astype(np.int32), self.costs[flat])

    def set_integer(self, columns: Ints) -> None:
        """Make columns integer."""
        self._integer = True
        self._backend.set_integer(columns.ravel().astype(np.int32))

    def solve(self, seconds: float = math.inf, gap: float = 0.0) -> Result | None:
        """The optimum, to an absolute gap for a MILP, or None if there is no solution.

        A MILP that runs out of time returns what it has; `x` is empty if that is only a bound.
        """
        deadline = time.perf_counter() + seconds
        for attempt in range(4):
            outcome = self._backend.run(max(deadline - time.perf_counter(), 1e-3), gap, attempt)
            if outcome == "infeasible":
                return None
            if outcome == "time_limit" and not self._integer:
                raise TimeLimitError
            if outcome != "failed":
                return self._backend.result(self._integer)
        handle, path = tempfile.mkstemp(prefix="rgd-failed-", suffix=".mps")
        os.close(handle)
        status = self._backend.write(path)
        raise SolverError(f"{self._solver} stopped with '{status}', also from cold; see {path}")

    def optimum(self, seconds: float = math.inf, gap: float = 0.0) -> Result:
        """`solve`, for a model that is feasible by construction."""
        result = self.solve(seconds, gap)
        if result is None:
            raise SolverError(f"{self._solver} called a feasible model infeasible")
        return result

    def reduced_costs(self) -> Floats:
        """By column, for the LP that was just solved."""
        return self._backend.reduced_costs()
