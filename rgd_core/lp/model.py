"""A model that grows by blocks of rows and columns, and is re-solved from its last basis."""

import math
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rgd_core import clock
from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError, PrecisionError, TimeLimitError, UnboundedError
from rgd_core.lp import copies, waiting
from rgd_core.lp.axes import Axis, Terms, compressed, filled, packed
from rgd_core.lp.backend import FEASIBILITY, Backend, Result
from rgd_core.solver_table import SOLVERS

__all__ = ["Bound", "Model", "Result", "Terms", "solver_version"]

ATTEMPTS = 4  # from the last basis, then from cold by three algorithms
WARM, COLD, INTERIOR = 0, 1, 3  # the attempts with which a solve may begin
ROUNDING = 1e-11  # of a column's largest entry times the largest multiplier
FAR = 1e6  # a bound beyond which rounding alone would spoil a proof


@dataclass(frozen=True, eq=False)
class Bound:
    """A lower bound that some multipliers prove."""

    value: float
    reduced: Floats  # by column
    missing: Ints  # the columns whose bounds are too far for it to be of use


@cache
def solver_version(solver: str) -> str:
    """The solver's version. Raises SolverUnavailableError if it cannot be used."""
    return _backend(solver, 1).version()


def _backend(solver: str, threads: int) -> Backend:
    if solver not in SOLVERS:
        raise InputError(f"unknown solver '{solver}'; choose from {', '.join(SOLVERS)}")
    entry = SOLVERS[solver]
    backend: Backend = getattr(import_module(entry.module), entry.backend)(threads)
    return backend


class Model:
    """A minimisation. It keeps its own copy of the data, from which it proves bounds.

    The solver sees a row with an entry above `largest` divided by a power of two, and then
    needs no scaling of its own. `steepest` asks for steepest-edge pricing.
    """

    def __init__(
        self, solver: str, threads: int = 1, largest: float = math.inf, steepest: bool = False
    ) -> None:
        self._solver, self._largest = solver, largest
        self._backend = _backend(solver, threads)
        self._backend.tune(largest < math.inf, steepest)
        self._integer = False
        self.may_be_unbounded = False  # else that counts as a failure of the solver
        self._rows, self._columns = Axis(), Axis()
        self._row_scale: Floats = np.zeros(0)
        none = np.zeros(0, dtype=np.int64)
        self._matrix: list[tuple[Ints, Ints, Floats]] = [(none, none, np.zeros(0))]
        self.costs: Floats = np.zeros(0)
        self.ray = self.costs  # the latest that was checked
        self._sized = self.costs, self.costs  # the entries, and `_sizes` for them

    @property
    def rows(self) -> int:
        """How many rows have been numbered, dropped ones included."""
        return len(self._row_scale)

    @property
    def size(self) -> int:
        """How many rows the solver holds."""
        return self._rows.held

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
        if not (count := math.prod(shape)):
            return np.zeros(shape, dtype=np.int64)
        owner, row, value = packed(count, terms)
        costs, bounds = filled(cost, shape), (filled(lower, shape), filled(upper, shape))
        entries = compressed(count, owner, self._rows.position[row], value * self._row_scale[row])
        self._backend.add_columns(costs, *bounds, entries)
        self.costs, new = np.concatenate([self.costs, costs]), self._columns.extend(*bounds)
        self._matrix.append((row, new[owner], value))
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
        if not (count := math.prod(shape)):
            return np.zeros(shape, dtype=np.int64)
        sides = filled(lower, shape), filled(upper, shape)
        return self._add_rows(*packed(count, terms), *sides).reshape(shape)

    def add_matrix(
        self, matrix: sparse.csr_array, columns: Ints, lower: ArrayLike, upper: ArrayLike
    ) -> Ints:
        """The same from a sparse matrix, whose columns stand for the given ones."""
        if not (count := matrix.shape[0]):
            return np.zeros(0, dtype=np.int64)
        owner, kept = np.repeat(np.arange(count), np.diff(matrix.indptr)), matrix.data != 0
        entries = owner[kept], columns[matrix.indices[kept]], matrix.data[kept]
        return self._add_rows(*entries, filled(lower, (count,)), filled(upper, (count,)))

    def _add_rows(
        self, owner: Ints, column: Ints, value: Floats, low: Floats, high: Floats
    ) -> Ints:
        scale = np.ones(count := len(low))
        if (large := np.abs(value) > self._largest).any():
            excess = np.ceil(np.log2(np.abs(value[large]) / self._largest))
            np.minimum.at(scale, owner[large], 0.5**excess)
        entries = compressed(count, owner, self._columns.position[column], value * scale[owner])
        self._backend.add_rows(low * scale, high * scale, entries)
        self._row_scale = np.concatenate([self._row_scale, scale])
        new = self._rows.extend(low, high)
        self._matrix.append((new[owner], column, value))
        return new

    def drop(self, rows: Ints, columns: Ints) -> None:
        """Delete rows and columns. Their duals and values read as 0 from now on."""
        self._backend.delete(self._rows.drop(rows), self._columns.drop(columns))
        row, column, value = self._nonzeros()
        kept = (self._rows.position[row] >= 0) & (self._columns.position[column] >= 0)
        self._matrix = [(row[kept], column[kept], value[kept])]

    def bounds(self, columns: Ints) -> Floats:
        """[2, ...] The columns' lower and upper bounds."""
        return np.array([self._columns.lower[columns], self._columns.upper[columns]])

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change columns' bounds."""
        if columns.size:
            axis, flat = self._columns, columns.ravel()
            axis.lower[columns], axis.upper[columns] = lower, upper
            self._backend.set_bounds(axis.position[flat], axis.lower[flat], axis.upper[flat])

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        """Change columns' costs."""
        self.costs[columns] = cost
        held = columns[self._columns.position[columns] >= 0]
        self._backend.set_costs(self._columns.position[held], self.costs[held])

    def set_integer(self, columns: Ints) -> None:
        """Make columns integer."""
        self._integer = True
        self._backend.set_integer(self._columns.position[columns.ravel()])

    def solve(
        self,
        seconds: float = math.inf,
        gap: float = 0.0,
        proves: Callable[[Floats], bool] | None = None,
        first: int = WARM,
    ) -> Result | None:
        """The optimum, to an absolute gap for a MILP, or None if there is no solution.

        With `proves`, the solver's word for that is not taken unless its Farkas ray passes.
        Bounds that cross need none.
        A MILP that runs out of time returns what it has; `x` is empty if that is only a bound.
        """
        if not self._columns.held:
            return self._without_columns()
        deadline, backend = clock.now() + seconds, self._backend
        for attempt in range(first, ATTEMPTS):
            outcome = waiting.run(backend, deadline, gap, attempt)
            if outcome == "time_limit" and not self._integer:
                raise TimeLimitError
            if outcome in ("infeasible", "failed") and self._is_crossed():
                self.ray = np.zeros(self.rows)
                return None
            if outcome == "infeasible":
                if proves is None or self._proven_infeasible(proves, deadline):
                    return None
            elif outcome not in ("failed", "unbounded"):
                found = backend.result(self._integer)
                duals = found.duals if self._integer else self._duals(found.duals)
                return Result(found.value, found.bound, self._columns.spread(found.x), duals)
        if outcome == "unbounded" and self.may_be_unbounded:
            raise UnboundedError(f"{self._solver} found an LP unbounded, also from cold")
        handle, path = tempfile.mkstemp(prefix="rgd-failed-", suffix=".mps")
        os.close(handle)
        status = f"'{backend.write(path)}'" + " but no proof of that" * (outcome == "infeasible")
        raise PrecisionError(f"{self._solver} stopped with {status}, also from cold; see {path}")

    def _without_columns(self) -> Result | None:
        """Neither solver gives a verdict here. Every row's value is 0."""
        rows = self._rows
        missed = np.select([rows.lower > FEASIBILITY, rows.upper < -FEASIBILITY], [1.0, -1.0], 0.0)
        self.ray = np.where(rows.position >= 0, missed, 0.0)
        if self.ray.any():
            return None
        return Result(0.0, 0.0, np.zeros(len(self.costs)), np.zeros(self.rows))

    def _is_crossed(self) -> bool:
        """Whether a lower bound is above its upper one, which needs no ray to prove."""
        axes = self._columns, self._rows
        return any(((axis.lower > axis.upper) & (axis.position >= 0)).any() for axis in axes)

    def _proven_infeasible(self, proves: Callable[[Floats], bool], deadline: float) -> bool:
        """Whether the solver's ray passes. If it has none, an LP of our own gives one."""
        if (ray := self._backend.ray()) is not None:
            self.ray = self._duals(ray)
        elif (ray := copies.farkas_ray(self._contents(), self._empty(), deadline)) is not None:
            self.ray = self._rows.spread(ray)
        return ray is not None and proves(self.ray)

    def rounded(self, columns: Ints, gap: float, nodes: int, seconds: float) -> Floats | None:
        """Whole values for some columns, from a short MILP search on a copy. It proves nothing."""
        positions = self._columns.position[columns]
        deadline = clock.now() + seconds
        return copies.whole_values(self._contents(), self._empty(), positions, gap, nodes, deadline)

    def _empty(self) -> Backend:
        return _backend(self._solver, 1)

    def _contents(self) -> copies.Contents:
        rows = self._rows
        columns = self._columns
        row, column, value = self._nonzeros()
        places = rows.position[row], columns.position[column]
        return copies.Contents(
            costs=self.costs[columns.position >= 0],
            bounds=np.array([columns.lower, columns.upper])[:, columns.position >= 0],
            matrix=sparse.csr_array((value, places), shape=(rows.held, columns.held)),
            sides=np.array([rows.lower, rows.upper])[:, rows.position >= 0],
        )

    def optimum(self, seconds: float = math.inf) -> Result:
        """`solve`, for an LP that is feasible by construction."""
        result = self.solve(seconds, proves=lambda _: False)
        if result is None:
            raise PrecisionError("an LP that should have a solution has bounds that contradict")
        return result

    def signed(self, duals: Floats) -> Floats:
        """Multipliers for all rows, with 0 for any of the wrong sign, or for a later row."""
        rows, signed = self._rows, np.zeros(self.rows)
        signed[: len(duals)] = duals
        side = np.where(signed > 0, rows.lower, rows.upper)
        return np.where(np.isfinite(side) & (rows.position >= 0), signed, 0.0)

    def reduced_costs(self, duals: Floats, costs: Floats | None = None) -> Floats:
        """By column, for the model's own costs or for others."""
        row, column, value = self._nonzeros()
        costs = self.costs if costs is None else costs
        return costs - np.bincount(column, value * self.signed(duals)[row], len(costs))

    def lagrangian(self, signed: Floats, costs: Floats, boxed: Ints) -> tuple[float, Floats]:
        """A constant and reduced costs, with costs · x ≥ constant + reduced · x on the rows.

        The `boxed` columns are minimised over their bounds, into the constant. This holds for any
        `signed` multipliers, whatever the solver's tolerances (Neumaier and Shcherbina, 2004).
        """
        reduced = self.reduced_costs(signed, costs)
        used, rate = np.flatnonzero(signed), reduced[boxed]
        side = np.where(signed[used] > 0, self._rows.lower[used], self._rows.upper[used])
        end = np.where(rate > 0, self._columns.lower[boxed], self._columns.upper[boxed])
        terms = np.concatenate([signed[used] * side, rate * end])
        return math.fsum(terms) - 1e-15 * float(np.abs(terms).sum()), reduced

    def proven(self, duals: Floats, within: Floats | None = None, ray: bool = False) -> Bound:
        """`lagrangian` over every column's bounds, or over tighter ones `within` [2, columns].

        A column with no bound needs a reduced cost of the right sign, but for rounding.
        """
        signed, axis = self.signed(duals), self._columns
        costs = 0 * self.costs if ray else self.costs
        value, reduced = self.lagrangian(signed, costs, np.zeros(0, dtype=np.int64))
        end = np.where(reduced > 0, axis.lower, axis.upper)
        if within is not None:
            end = np.where(reduced > 0, np.maximum(end, within[0]), np.minimum(end, within[1]))
        noise = ROUNDING * (np.abs(signed).max(initial=0.0) * self._sizes() + np.abs(costs))
        counts = (axis.position >= 0) & ((np.abs(end) < FAR) | (np.abs(reduced) > noise))
        terms = reduced[counts] * end[counts]
        value += float(terms.sum()) - 1e-15 * float(np.abs(terms).sum())
        faint = (np.abs(end) >= FAR) & (np.abs(reduced) < 100 * FEASIBILITY)
        return Bound(value, reduced, np.flatnonzero(counts & (np.isinf(end) | faint)))

    def solve_and_prove(
        self, seconds: float, within: Floats | None = None
    ) -> tuple[Result, Bound] | None:
        """An LP's optimum with its `proven` bound, or None if a ray proves that there is none.

        It is solved again from cold if the multipliers have drifted too far to prove anything, or
        if a big-M turns a bound's tolerance into a broken row.
        """

        def attempt(first: int) -> tuple[Result, Bound] | None:
            found = self.solve(seconds, proves=lambda ray: self.refutes(ray, within), first=first)
            return (found, self.proven(found.duals, within)) if found else None

        if (solved := attempt(WARM)) is None:
            return None
        x, axis = solved[0].x, self._columns
        beyond = np.abs(x.clip(axis.lower, axis.upper) - x) * (axis.position >= 0)
        leaks = (beyond * self._sizes()).max(initial=0.0) > 10 * FEASIBILITY
        return attempt(COLD) if leaks or len(solved[1].missing) else solved

    def refutes(self, ray: Floats, within: Floats | None = None) -> bool:
        """Whether a Farkas ray proves that there is no solution."""
        return self.proven(ray, within, ray=True).value > 0

    def _duals(self, values: Floats) -> Floats:
        return self._rows.spread(values) * self._row_scale

    def _sizes(self) -> Floats:
        """Each column's largest entry."""
        _, column, value = self._nonzeros()
        if self._sized[0] is not value or len(self._sized[1]) != len(self.costs):
            self._sized = value, np.zeros(len(self.costs))
            np.maximum.at(self._sized[1], column, np.abs(value))
        return self._sized[1]

    def _nonzeros(self) -> tuple[Ints, Ints, Floats]:
        if len(self._matrix) > 1:
            row, column, value = map(np.concatenate, zip(*self._matrix, strict=True))
            self._matrix = [(row, column, value)]
        return self._matrix[0]
