"""Our own copy of an LP's data, from which bounds are proven whatever a solver's tolerances."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp.axes import Axis
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.lp.copies import Contents

# A reduced cost is rounding below this share of its column's largest entry times the largest
# multiplier.
REDUCED_COST_ROUNDING = 1e-11
SUM_ROUNDING = 1e-15  # of the sum of its terms' sizes, by which floating point can raise a bound
FAR_BOUND = 1e6  # beyond which rounding in a reduced cost alone would spoil a proof
SMALL_REDUCED_COST = 100 * FEASIBILITY  # one that a solver may have meant to be 0


@dataclass(frozen=True, eq=False)
class Bound:
    """A lower bound that some multipliers prove."""

    value: float
    reduced: Floats  # by column
    missing: Ints  # the columns whose bounds are too far for it to be of use


class Nonzeros(NamedTuple):
    """Entries of the matrix, by the numbers of their rows and columns."""

    row: Ints
    column: Ints
    value: Floats

    @staticmethod
    def joined(parts: Sequence["Nonzeros"]) -> "Nonzeros":
        """One after another."""
        rows, columns, values = zip(*parts, strict=True)
        return Nonzeros(np.concatenate(rows), np.concatenate(columns), np.concatenate(values))

    def at(self, which: Bools | Ints | slice) -> "Nonzeros":
        """Some of them."""
        return Nonzeros(self.row[which], self.column[which], self.value[which])


class StoredLp:
    """min costs · x, with bounds on the rows and the columns. `Model` adds a solver to it."""

    def __init__(self) -> None:
        self.costs: Floats = np.zeros(0)
        self._rows = Axis()
        self._columns = Axis()
        none = np.zeros(0, dtype=np.int64)
        self._matrix = [Nonzeros(none, none, np.zeros(0))]  # in the parts that were added
        self._largest_entries: Floats = np.zeros(0)
        self._largest_entries_of: Nonzeros | None = None

    @property
    def rows(self) -> int:
        """How many rows have been numbered, dropped ones included."""
        return len(self._rows.position)

    @property
    def size(self) -> int:
        """How many rows are left."""
        return self._rows.held

    def bounds(self, columns: Ints) -> Floats:
        """[2, ...] The columns' lower and upper bounds."""
        return np.array([self._columns.lower[columns], self._columns.upper[columns]])

    def sides(self) -> Floats:
        """[2, rows] The rows' lower and upper bounds."""
        return np.array([self._rows.lower, self._rows.upper])

    def undropped(self) -> tuple[Bools, Bools]:
        """Which rows are left, and which columns."""
        return self._rows.position >= 0, self._columns.position >= 0

    def nonzeros_after(self, count: int) -> Nonzeros:
        """The entries but for those that were added first."""
        return self._nonzeros().at(slice(count, None))

    def signed(self, duals: Floats) -> Floats:
        """Multipliers for all rows, with 0 for any of the wrong sign, or for a later row."""
        signed = np.zeros(self.rows)
        signed[: len(duals)] = duals
        side = np.where(signed > 0, self._rows.lower, self._rows.upper)
        return np.where(np.isfinite(side) & (self._rows.position >= 0), signed, 0.0)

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
        used = np.flatnonzero(signed)
        side = np.where(signed[used] > 0, self._rows.lower[used], self._rows.upper[used])
        rate = reduced[boxed]
        end = np.where(rate > 0, self._columns.lower[boxed], self._columns.upper[boxed])
        terms = np.concatenate([signed[used] * side, rate * end])
        return math.fsum(terms) - SUM_ROUNDING * float(np.abs(terms).sum()), reduced

    def proven(self, duals: Floats, within: Floats | None = None, ray: bool = False) -> Bound:
        """`lagrangian` over every column's bounds, or over tighter ones `within` [2, columns].

        A column with no bound needs a reduced cost of the right sign, but for rounding. A `ray`
        bounds costs of 0.
        """
        signed = self.signed(duals)
        costs = 0 * self.costs if ray else self.costs
        value, reduced = self.lagrangian(signed, costs, np.zeros(0, dtype=np.int64))
        end = np.where(reduced > 0, self._columns.lower, self._columns.upper)
        if within is not None:
            end = np.where(reduced > 0, np.maximum(end, within[0]), np.minimum(end, within[1]))
        largest_term = np.abs(signed).max(initial=0.0) * self._column_sizes() + np.abs(costs)
        above_rounding = np.abs(reduced) > REDUCED_COST_ROUNDING * largest_term
        counts = (self._columns.position >= 0) & ((np.abs(end) < FAR_BOUND) | above_rounding)
        terms = reduced[counts] * end[counts]
        value += float(terms.sum()) - SUM_ROUNDING * float(np.abs(terms).sum())
        magnified = (np.abs(end) >= FAR_BOUND) & (np.abs(reduced) < SMALL_REDUCED_COST)
        return Bound(value, reduced, np.flatnonzero(counts & (np.isinf(end) | magnified)))

    def refutes(self, ray: Floats, within: Floats | None = None) -> bool:
        """Whether a Farkas ray proves that there is no solution."""
        return self.proven(ray, within, ray=True).value > 0

    def _is_crossed(self) -> bool:
        """Whether a lower bound is above its upper one, which needs no ray to prove."""
        axes = self._columns, self._rows
        return any(((axis.lower > axis.upper) & (axis.position >= 0)).any() for axis in axes)

    def _contents(self) -> Contents:
        rows, columns = self._rows, self._columns
        row, column, value = self._nonzeros()
        places = rows.position[row], columns.position[column]
        return Contents(
            costs=self.costs[columns.position >= 0],
            bounds=np.array([columns.lower, columns.upper])[:, columns.position >= 0],
            matrix=sparse.csr_array((value, places), shape=(rows.held, columns.held)),
            sides=self.sides()[:, rows.position >= 0],
        )

    def _column_sizes(self) -> Floats:
        """Each column's largest entry."""
        entries = self._nonzeros()
        if self._largest_entries_of is not entries or len(self._largest_entries) != len(self.costs):
            self._largest_entries_of = entries
            self._largest_entries = np.zeros(len(self.costs))
            np.maximum.at(self._largest_entries, entries.column, np.abs(entries.value))
        return self._largest_entries

    def _nonzeros(self) -> Nonzeros:
        if len(self._matrix) > 1:
            self._matrix = [Nonzeros.joined(self._matrix)]
        return self._matrix[0]
