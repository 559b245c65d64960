"""The parts of a linear model: named variables, and named sparse rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp import Model

Matrix = sparse.csr_array
LOWER, UPPER = 0, 1  # the two rows of any bounds or box [2, n]
KEY_DECIMALS = 12  # to which two scaled points must agree to count as one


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
    def magnitude(self) -> Floats:
        """The larger of each one's two bounds, without its sign."""
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    def to_user(self, values: Floats) -> Floats:
        """Values in the user's units."""
        return self.origin + self.unit * values

    def from_user(self, values: Floats) -> Floats:
        """Values from the user's units."""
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
    _, labels = connected_components(sparse.block_array(both), directed=False)
    return np.asarray(labels, dtype=np.int64)


def row_lengths(matrix: Matrix) -> Ints:
    """The number of entries in each row."""
    return np.asarray(np.diff(matrix.indptr), dtype=np.int64)


def beside(*matrices: Any) -> Matrix:
    """Matrices from left to right."""
    return Matrix(sparse.hstack([Matrix(matrix) for matrix in matrices], format="csr"))


def point_key(point: Floats) -> bytes:
    """A key that scaled points share if they differ only by rounding, or in the sign of a zero."""
    return (point.round(KEY_DECIMALS) + 0.0).tobytes()
