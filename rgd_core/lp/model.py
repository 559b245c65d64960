"""A model that grows by blocks of rows and columns, and is re-solved from its last basis."""

import math
import os
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from rgd_core import clock
from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError, PrecisionError, TimeLimitError, UnboundedError
from rgd_core.lp import copies, waiting
from rgd_core.lp.axes import Terms, compressed
from rgd_core.lp.backend import FEASIBILITY, Attempt, Backend, LpResult, Outcome
from rgd_core.lp.growing import Lp
from rgd_core.lp.stored import Bound, Nonzeros
from rgd_core.solver_table import SOLVERS

__all__ = ["Bound", "LpFailedError", "LpResult", "Model", "Terms", "solver_version"]

ROW_VIOLATION = 10 * FEASIBILITY  # more than a solver's tolerance on the row itself explains


class LpFailedError(PrecisionError):
    """Every attempt at an LP has failed. It is saved at `path`, for a bug report."""

    path: str

    def dismiss(self) -> None:
        """Delete that file, where the solve can go on without this LP."""
        os.remove(self.path)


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


class Model(Lp):
    """A minimisation in a solver, with our own copy of its data, from which it proves bounds.

    The solver sees a row with an entry above `largest` divided by a power of two, and then
    needs no scaling of its own. `steepest` asks for steepest-edge pricing, and `changing_costs`
    for the primal simplex wherever the last basis is still feasible.
    """

    def __init__(
        self,
        solver: str,
        threads: int = 1,
        largest: float = math.inf,
        steepest: bool = False,
        changing_costs: bool = False,
    ) -> None:
        super().__init__()
        self._solver = solver
        self._largest = largest
        self._backend = _backend(solver, threads)
        self._backend.tune(
            scaled=largest < math.inf, steepest=steepest, changing_costs=changing_costs
        )
        self._integer = False
        self._row_scale: Floats = np.zeros(0)
        self.may_be_unbounded = False  # else that counts as a failure of the solver
        self.ray: Floats = np.zeros(0)  # the latest that was checked

    def append_columns(
        self, nonzeros: Nonzeros, costs: Floats, lower: Floats, upper: Floats
    ) -> Ints:
        row, column, value = nonzeros
        scaled = value * self._row_scale[row]
        entries = compressed(len(costs), column, self._rows.position[row], scaled)
        self._backend.add_columns(costs, lower, upper, entries)
        return super().append_columns(nonzeros, costs, lower, upper)

    def append_rows(self, nonzeros: Nonzeros, lower: Floats, upper: Floats) -> Ints:
        row, column, value = nonzeros
        scale = np.ones(len(lower))
        too_large = np.abs(value) > self._largest
        if too_large.any():
            halvings = np.ceil(np.log2(np.abs(value[too_large]) / self._largest))
            np.minimum.at(scale, row[too_large], 0.5**halvings)
        entries = compressed(len(lower), row, self._columns.position[column], value * scale[row])
        self._backend.add_rows(lower * scale, upper * scale, entries)
        self._row_scale = np.concatenate([self._row_scale, scale])
        return super().append_rows(nonzeros, lower, upper)

    def drop(self, rows: Ints, columns: Ints) -> None:
        positions = np.unique(self._rows.position[rows]), np.unique(self._columns.position[columns])
        self._backend.delete(*positions)
        super().drop(rows, columns)

    def set_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        if columns.size:
            super().set_bounds(columns, lower, upper)
            axis = self._columns
            flat = columns.ravel()
            self._backend.set_bounds(axis.position[flat], axis.lower[flat], axis.upper[flat])

    def set_costs(self, columns: Ints, cost: ArrayLike) -> None:
        super().set_costs(columns, cost)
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
        first: Attempt = Attempt.WARM,
    ) -> LpResult | None:
        """The optimum, or None if there is no solution.

        A MILP that runs out of time returns what it has; `x` is empty if that is only a bound.

        Parameters
        ----------
        seconds
            After which an LP raises `TimeLimitError`.
        gap
            Absolute, for a MILP.
        proves
            A check of a Farkas ray. With it, the solver's word that there is no solution is not
            taken unless its ray passes. Bounds that cross need none.
        first
            The attempt to begin with. Each that fails is followed by the next.
        """
        if not self._columns.held:
            return self._without_columns()
        deadline = clock.now() + seconds
        for attempt in map(Attempt, range(first, len(Attempt))):
            outcome = waiting.run(self._backend, deadline, gap, attempt)
            if outcome == "time_limit" and not self._integer:
                raise TimeLimitError
            if outcome in ("optimal", "time_limit"):
                return self._result()
            if outcome in ("infeasible", "failed") and self._is_crossed():
                self.ray = np.zeros(self.rows)
                return None
            if outcome == "infeasible" and (proves is None or self._ray_passes(proves, deadline)):
                return None
        if outcome == "failed" and proves and self._own_ray_passes(proves, deadline):
            return None
        raise self._failure(outcome)

    def solve_and_prove(
        self, seconds: float, within: Floats | None = None
    ) -> tuple[LpResult, Bound] | None:
        """An LP's optimum with its `proven` bound, or None if a ray proves that there is none.

        It is solved again from cold if the multipliers have drifted too far to prove anything, or
        if a big-M turns a bound's tolerance into a broken row.
        """

        def solve_from(first: Attempt) -> tuple[LpResult, Bound] | None:
            result = self.solve(seconds, proves=lambda ray: self.refutes(ray, within), first=first)
            return (result, self.proven(result.duals, within)) if result else None

        solved = solve_from(Attempt.WARM)
        if solved is None:
            return None
        result, bound = solved
        axis = self._columns
        beyond = np.abs(result.x.clip(axis.lower, axis.upper) - result.x) * (axis.position >= 0)
        breaks_a_row = (beyond * self._column_sizes()).max(initial=0.0) > ROW_VIOLATION
        return solve_from(Attempt.COLD) if breaks_a_row or len(bound.missing) else solved

    def rounded(self, columns: Ints, search: copies.MilpSearch, seconds: float) -> Floats | None:
        positions = self._columns.position[columns]
        return copies.whole_values(
            self._contents(), self._empty(), positions, search, clock.now() + seconds
        )

    def solve_whole(self, columns: Ints, seconds: float, gap: float) -> LpResult | None:
        """`solve` with some columns integer, on a copy. Its bound and its None prove nothing."""
        copy = Model(self._solver)
        copy.load(self._contents())
        copy.set_integer(self._columns.position[columns].astype(np.int64))
        result = copy.solve(seconds, gap)
        return result and replace(result, x=self._columns.spread(result.x))

    def _result(self) -> LpResult:
        """The solver's, by our numbers and without the rows' scaling."""
        result = self._backend.result(self._integer)
        duals = result.duals if self._integer else self._duals(result.duals)
        return LpResult(result.value, result.bound, self._columns.spread(result.x), duals)

    def _duals(self, values: Floats) -> Floats:
        return self._rows.spread(values) * self._row_scale

    def _without_columns(self) -> LpResult | None:
        """Neither solver gives a verdict here. Every row's value is 0."""
        rows = self._rows
        missed = np.select([rows.lower > FEASIBILITY, rows.upper < -FEASIBILITY], [1.0, -1.0], 0.0)
        self.ray = np.where(rows.position >= 0, missed, 0.0)
        if self.ray.any():
            return None
        return LpResult(0.0, 0.0, np.zeros(len(self.costs)), np.zeros(self.rows))

    def _ray_passes(self, proves: Callable[[Floats], bool], deadline: float) -> bool:
        """Whether the solver's ray passes. If it has none, an LP of our own gives one."""
        ray = self._backend.ray()
        if ray is not None:
            self.ray = self._duals(ray)
            return proves(self.ray)
        return self._own_ray_passes(proves, deadline)

    def _own_ray_passes(self, proves: Callable[[Floats], bool], deadline: float) -> bool:
        ray = copies.farkas_ray(self._contents(), self._empty(), deadline)
        if ray is None:
            return False
        self.ray = self._rows.spread(ray)
        return proves(self.ray)

    def _failure(self, outcome: Outcome) -> PrecisionError:
        """The error once the last attempt has failed. It saves the model, for a bug report."""
        if outcome == "unbounded" and self.may_be_unbounded:
            return UnboundedError(f"{self._solver} found an LP unbounded, also from cold")
        handle, path = tempfile.mkstemp(prefix="rgd-failed-", suffix=".mps")
        os.close(handle)
        status = f"'{self._backend.write(path)}'"
        if outcome == "infeasible":
            status += " but no proof of that"
        error = LpFailedError(f"{self._solver} stopped with {status}, also from cold; see {path}")
        error.path = path
        return error

    def _empty(self) -> Backend:
        return _backend(self._solver, 1)
