"""The general form of Section IV, as sparse matrices.

    min over x in 𝒳 of  fᵀx + max over φ in Φ of  min over y in 𝒴(x, φ) of  cᵀy
    𝒴(x, φ) = {y | Ax + By + Dφ + E (x ⊗ φ) ≤ q}

The products x ⊗ φ are the mapping (23): u = u^e + u^h φ, with u^e and u^h in the first stage.
The cost may have terms in φ and in the products too.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.general.model.rows import (
    Matrix,
    SparseRows,
    Variables,
    beside,
    components,
    row_lengths,
)


class Spans(NamedTuple):
    """Where each kind of variable stands among a form's columns."""

    x: slice
    y: slice
    phi: slice
    products: slice


class AffineRows(NamedTuple):
    """The second stage with x or φ given, in terms of the other, v.

    Its rows are By + matrix · v ≤ side, and its cost is cᵀy + price · v + constant.
    """

    matrix: Matrix
    side: Floats
    price: Floats
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class RecourseBlock:
    """Rows of the second stage that share no y and no φ with the others."""

    rows: Ints
    y: Ints
    phi: Ints


@dataclass(frozen=True, eq=False)
class Form:
    """A two-stage robust model. `cost` and the columns of `Y` run over x, y, φ and the products."""

    name: str
    x: Variables
    y: Variables
    phi: Variables
    products: Ints  # [2, P] the x and the φ of each
    X: SparseRows  # over x
    Y: SparseRows
    Phi: SparseRows  # over φ
    cost: Floats
    constant: float
    money: float = 1.0  # the user's cost, for a cost of 1 here
    negated: bool = False  # whether the user's objective is maximised
    # The places among x and y of the variables that are held at 0 for their cost.
    prohibitive: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    notes: tuple[str, ...] = ()  # what its user should know of how it was read

    @cached_property
    def spans(self) -> Spans:
        """Where x, y, φ and the products stand among the columns."""
        ends = accumulate([0, len(self.x), len(self.y), len(self.phi), self.products.shape[1]])
        return Spans(*(slice(start, stop) for start, stop in pairwise(ends)))

    @cached_property
    def A(self) -> Matrix:
        """[𝒴, x]"""
        return self.Y.matrix[:, self.spans.x]

    @cached_property
    def B(self) -> Matrix:
        """[𝒴, y]"""
        return self.Y.matrix[:, self.spans.y]

    @cached_property
    def D(self) -> Matrix:
        """[𝒴, φ]"""
        return self.Y.matrix[:, self.spans.phi]

    @cached_property
    def E(self) -> Matrix:
        """[𝒴, P]"""
        return self.Y.matrix[:, self.spans.products]

    @property
    def f(self) -> Floats:
        """The cost of x."""
        return self.cost[self.spans.x]

    @property
    def c(self) -> Floats:
        """The cost of y."""
        return self.cost[self.spans.y]

    @cached_property
    def product_x(self) -> Ints:
        """[P] The x in each product."""
        return np.asarray(self.products[0])

    @cached_property
    def product_phi(self) -> Ints:
        """[P] The φ in each product."""
        return np.asarray(self.products[1])

    def first_stage_cost(self, x: Floats) -> float:
        """f(x)."""
        return float(self.f @ x) + self.constant

    def extended(self, variables: Variables, rows: SparseRows) -> "Form":
        """A user's form with further first-stage variables, and rows over the old and the new."""
        old = len(self.x)
        new = len(variables)
        x = Variables(
            self.x.names + variables.names,
            np.append(self.x.lower, variables.lower),
            np.append(self.x.upper, variables.upper),
            np.append(self.x.integer, variables.integer),
            np.ones(old + new),
        )
        first = beside(self.X.matrix, Matrix((len(self.X.side), new)))
        X = SparseRows(
            self.X.names + rows.names,
            Matrix(sparse.vstack([first, rows.matrix])),
            np.append(self.X.side, rows.side),
            np.append(self.X.equal, rows.equal),
            np.append(self.X.unit, rows.unit),
        )
        second = beside(self.A, Matrix((len(self.Y.side), new)), self.B, self.D, self.E)
        cost = np.insert(self.cost, old, np.zeros(new))
        return replace(self, x=x, X=X, Y=replace(self.Y, matrix=second), cost=cost)

    def stacked(self, x: Floats, y: Floats, phi: Floats) -> Floats:
        """A value for every column: x, y, φ and their products."""
        return np.concatenate([x, y, phi, x[self.product_x] * phi[self.product_phi]])

    def at_decision(self, x: Floats) -> AffineRows:
        """The second stage in terms of φ, for a given x."""
        mapping = _one_entry_a_row(x[self.product_x], self.product_phi, len(self.phi))
        return AffineRows(
            matrix=self.D + self.E @ mapping,
            side=self.Y.side - self.A @ x,
            price=self.cost[self.spans.phi] + self.cost[self.spans.products] @ mapping,
        )

    def at_scenario(self, phi: Floats) -> AffineRows:
        """The second stage in terms of x, for a given φ. Its cost leaves out f(x)."""
        mapping = _one_entry_a_row(phi[self.product_phi], self.product_x, len(self.x))
        return AffineRows(
            matrix=self.A + self.E @ mapping,
            side=self.Y.side - self.D @ phi,
            price=self.cost[self.spans.products] @ mapping,
            constant=float(self.cost[self.spans.phi] @ phi),
        )

    @cached_property
    def static(self) -> RecourseBlock:
        """The rows with no y, which x must meet in every scenario as it is."""
        rows = np.flatnonzero(row_lengths(self.B) == 0)
        phi = np.unique(self.moved_by[rows].indices).astype(np.int64)
        return RecourseBlock(rows, np.zeros(0, np.int64), phi)

    @cached_property
    def whole(self) -> RecourseBlock:
        """All other rows as one block, over all of φ."""
        rows = np.setdiff1d(np.arange(len(self.Y.side)), self.static.rows)
        return RecourseBlock(rows, np.arange(len(self.y)), np.arange(len(self.phi)))

    @cached_property
    def blocks(self) -> list[RecourseBlock]:
        """The independent parts of `whole`. Those that no φ moves are joined as one."""
        rows = self.whole.rows
        labels = components(beside(self.B, self.moved_by)[rows])
        of_row, of_y, of_phi = np.split(labels, np.cumsum([len(rows), len(self.y)]))
        moved = np.intersect1d(of_row, of_phi)
        of_row = np.where(np.isin(of_row, moved), of_row, -1)
        of_y = np.where(np.isin(of_y, moved), of_y, -1)
        return [
            RecourseBlock(rows[of_row == k], np.flatnonzero(of_y == k), np.flatnonzero(of_phi == k))
            for k in np.unique(of_y)
        ]

    @cached_property
    def moved_by(self) -> Matrix:
        """[𝒴, φ] Nonzero where a row depends on a φ at some x."""
        ones = np.ones(len(self.product_phi))
        mapping = _one_entry_a_row(ones, self.product_phi, len(self.phi))
        return Matrix(abs(self.D) + abs(self.E) @ mapping)

    @cached_property
    def reads(self) -> Bools:
        """[φ] Whether the second stage or the cost depends on each."""
        is_read: Bools = self.cost[self.spans.phi] != 0
        is_read[self.product_phi] = True
        is_read[self.moved_by.indices] = True
        return is_read


def _one_entry_a_row(values: Floats, columns: Ints, size: int) -> Matrix:
    """[P, size] With one factor of each product given, this maps the other to the products."""
    return Matrix((values, (np.arange(len(columns)), columns)), shape=(len(columns), size))
