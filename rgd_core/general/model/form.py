"""The general form of Section IV, as sparse matrices.

    min over x in 𝒳 of  fᵀx + max over φ in Φ of  min over y in 𝒴(x, φ) of  cᵀy
    𝒴(x, φ) = {y | Ax + By + Dφ + E (x ⊗ φ) ≤ q}

The products x ⊗ φ are the mapping (23): u = u^e + u^h φ, with u^e and u^h in the first stage.
The cost may have terms in φ and in the products too.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp import Model

Matrix = sparse.csr_array


@dataclass(frozen=True, eq=False)
class Variables:
    """The first stage, the second stage or the uncertain variables."""

    names: tuple[str, ...]
    lower: Floats
    upper: Floats
    integer: Bools
    unit: Floats  # the user's change, for a change of 1 here
    origin: Floats | float = 0.0  # the user's value, for a value of 0 here

    def __len__(self) -> int:
        return len(self.names)

    @property
    def reach(self) -> Floats:
        """The larger of each one's two bounds, without its sign."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def to_user(self, values: Floats) -> Floats:
        """Values in the user's units."""
        return self.origin + self.unit * values

    def from_user(self, values: Floats) -> Floats:
        """The reverse."""
        return (values - self.origin) / self.unit

    def named(self, values: Floats) -> dict[str, float]:
        """Values by name, in the user's units."""
        return dict(zip(self.names, (self.to_user(values) + 0.0).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class SparseRows:
    """matrix · v ≤ side, or = where `equal`."""

    names: tuple[str, ...]
    matrix: Matrix
    side: Floats
    equal: Bools
    unit: Floats  # of the user's row, for 1 here

    @cached_property
    def absolute(self) -> Matrix:
        """The matrix without its signs."""
        return abs(self.matrix)

    @cached_property
    def transposed(self) -> Matrix:
        """[columns, rows] The matrix, for sums of rows."""
        return Matrix(self.matrix.T)

    @cached_property
    def absolute_transposed(self) -> Matrix:
        """The same without its signs."""
        return abs(self.transposed)

    def only(self, rows: Ints) -> "SparseRows":
        """Some of them."""
        names = tuple(self.names[k] for k in rows.tolist())
        return SparseRows(
            names, self.matrix[rows], self.side[rows], self.equal[rows], self.unit[rows]
        )

    def add_to(self, model: Model, columns: Ints) -> Ints:
        """Put them in an LP."""
        return add_rows(model, self.matrix, columns, self.side, self.equal)

    def excess(self, values: Floats) -> Floats:
        """By how much each is passed."""
        return passed(self.matrix @ values - self.side, self.equal)


def passed(excess: Floats, equal: Bools) -> Floats:
    """By how much rows are passed, given their left sides less their right."""
    return np.where(equal, np.abs(excess), excess)


def add_rows(model: Model, matrix: Matrix, columns: Ints, side: Floats, equal: Bools) -> Ints:
    """Put matrix · columns ≤ side in an LP, as equations where `equal`."""
    return model.add_matrix(matrix, columns, np.where(equal, side, -np.inf), side)


def components(links: Matrix) -> Ints:
    """A label for each row and then each column, equal where nonzeros join them."""
    both: Any = [[None, links], [links.T, None]]
    labels: Ints = connected_components(sparse.block_array(both), directed=False)[1].astype(
        np.int64
    )
    return labels


def beside(*matrices: Any) -> Matrix:
    """Matrices from left to right."""
    return Matrix(sparse.hstack([Matrix(matrix) for matrix in matrices], format="csr"))


@dataclass(frozen=True, eq=False)
class Block:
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
    prohibitive: Ints = field(
        default_factory=lambda: np.zeros(0, np.int64)
    )  # x and y, at 0 for a cost
    notes: tuple[str, ...] = ()  # what its user should know of how it was read

    @cached_property
    def spans(self) -> list[slice]:
        """Where x, y, φ and the products stand among the columns."""
        ends = np.cumsum([0, len(self.x), len(self.y), len(self.phi), self.products.shape[1]])
        return [slice(*ends[k : k + 2].tolist()) for k in range(4)]

    @cached_property
    def matrices(self) -> list[Matrix]:
        """A, B, D and E."""
        return [self.Y.matrix[:, span] for span in self.spans]

    @property
    def f(self) -> Floats:
        """The cost of x."""
        return self.cost[self.spans[0]]

    @property
    def c(self) -> Floats:
        """The cost of y."""
        return self.cost[self.spans[1]]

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
        second = beside(self.matrices[0], Matrix((len(self.Y.side), new)), *self.matrices[1:])
        cost = np.insert(self.cost, old, np.zeros(new))
        return replace(self, x=x, X=X, Y=replace(self.Y, matrix=second), cost=cost)

    def stacked(self, x: Floats, y: Floats, phi: Floats) -> Floats:
        """A value for every column: x, y, φ and their products."""
        return np.concatenate([x, y, phi, x[self.products[0]] * phi[self.products[1]]])

    def at_decision(self, x: Floats) -> tuple[Matrix, Floats, Floats]:
        """For a given x: the rows' matrix on φ, their sides, and the cost of φ."""
        A, _, D, E = self.matrices
        mapping = self._mapping(x[self.products[0]], self.products[1], len(self.phi))
        cost = self.cost[self.spans[2]] + self.cost[self.spans[3]] @ mapping
        return D + E @ mapping, self.Y.side - A @ x, cost

    def at_scenario(self, phi: Floats) -> tuple[Matrix, Floats, Floats, float]:
        """For a given φ: the rows' matrix on x, their sides, and ζ's slope in x and constant."""
        A, _, D, E = self.matrices
        mapping = self._mapping(phi[self.products[1]], self.products[0], len(self.x))
        cost = self.cost[self.spans[3]] @ mapping, float(self.cost[self.spans[2]] @ phi)
        return A + E @ mapping, self.Y.side - D @ phi, *cost

    @cached_property
    def static(self) -> Block:
        """The rows with no y, which x must meet in every scenario as it is."""
        rows = np.flatnonzero(np.diff(self.matrices[1].indptr) == 0)
        return Block(rows, rows[:0], np.unique(self.moved_by[rows].indices).astype(np.int64))

    @cached_property
    def whole(self) -> Block:
        """All other rows as one block, over all of φ."""
        rows = np.setdiff1d(np.arange(len(self.Y.side)), self.static.rows)
        return Block(rows, np.arange(len(self.y)), np.arange(len(self.phi)))

    @cached_property
    def blocks(self) -> list[Block]:
        """The independent parts of `whole`. Those that no φ moves are joined as one."""
        rows = self.whole.rows
        links = beside(self.matrices[1], self.moved_by)[rows]

        row, y, phi = np.split(components(links), np.cumsum([len(rows), len(self.y)]))
        moved = np.intersect1d(row, phi)
        labels = [np.where(np.isin(part, moved), part, -1) for part in (row, y)]
        return [
            Block(rows[labels[0] == k], np.flatnonzero(labels[1] == k), np.flatnonzero(phi == k))
            for k in np.unique(labels[1])
        ]

    @cached_property
    def moved_by(self) -> Matrix:
        """Nonzero where a row depends on a φ at some x."""
        _, _, D, E = self.matrices
        ones = np.ones(self.products.shape[1])
        return Matrix(abs(D) + abs(E) @ self._mapping(ones, self.products[1], len(self.phi)))

    @cached_property
    def reads(self) -> Bools:
        """Whether the second stage or the cost depends on each φ."""
        priced: Bools = self.cost[self.spans[2]] != 0
        priced[self.products[1]] = True
        priced[self.moved_by.indices] = True
        return priced

    @staticmethod
    def _mapping(factor: Floats, column: Ints, size: int) -> Matrix:
        return Matrix((factor, (np.arange(len(column)), column)), shape=(len(column), size))
