"""MATLAB's arithmetic and indexing on real matrices, with a cap on the work done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Ints
from rgd_core.io.matpower.tokens import MAX_NUMBERS

Matrix = NDArray[Any]  # two dimensions, of floats or of booleans
Index = Matrix | None  # None is a bare colon

_MAX_WORK = 4 * MAX_NUMBERS  # numbers in all: enough to convert the largest case's units
_RANGE_ROUNDING = 1e-10  # of a step, so that 0:0.1:0.3 reaches its end
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_ELEMENTWISE: dict[str, Callable[[Matrix], Matrix]] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log,
    "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "isinf": np.isinf, "isnan": np.isnan,
}  # fmt: skip
_FILLS = {"ones": 1.0, "zeros": 0.0}
FUNCTIONS = (*_ELEMENTWISE, *_FILLS, "size", "length", "find")
_BINARY: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add, "-": np.subtract,
    "*": np.multiply, "/": np.divide, "^": np.power,
    ".*": np.multiply, "./": np.divide, ".^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or,
}  # fmt: skip


class Refusal(Exception):
    """Why an operation is not applied. The caller knows the line."""


def scalar(number: float) -> Matrix:
    """A 1×1 matrix."""
    return np.full((1, 1), number, dtype=float)


def _number(value: Matrix) -> float:
    if value.size != 1 or not np.isfinite(value).all():
        raise Refusal("expected one finite number")
    return float(value.item())


def _size(value: Matrix) -> str:
    return "×".join(map(str, value.shape))


@dataclass
class Workspace:
    """Variables by dotted name, such as `mpc.bus`. Text and cell arrays are kept as None."""

    variables: dict[str, Matrix | None] = field(default_factory=dict)
    work: float = 0  # the numbers that have been computed

    def spend(self, numbers: float) -> None:
        """Count numbers before they are made, so that no file takes long or fills the memory."""
        self.work += numbers
        if not (numbers <= MAX_NUMBERS and self.work <= _MAX_WORK):
            raise Refusal(f"the file computes more than the limit of {MAX_NUMBERS:,} numbers")

    def _zeros(self, rows: int, columns: int) -> Matrix:
        self.spend(float(max(rows, 1)) * max(columns, 1))
        return np.zeros((rows, columns))

    def binary(self, symbol: str, left: Matrix, right: Matrix) -> Matrix:
        """`left symbol right`."""
        mismatch = Refusal(f"'{symbol}' is not applied to a {_size(left)} and a {_size(right)}")
        if symbol == "*" and left.size != 1 and right.size != 1:
            if left.shape[1] != right.shape[0]:
                raise mismatch
            self.spend(left.shape[0] * max(left.shape[1], 1) * right.shape[1])
            product: Matrix = left.astype(float) @ right.astype(float)
            return product
        if (symbol in ("/", "^") and right.size != 1) or (symbol == "^" and left.size != 1):
            raise mismatch
        try:
            rows, columns = np.broadcast_shapes(left.shape, right.shape)
        except ValueError:
            raise mismatch from None
        self.spend(rows * columns)
        return _BINARY[symbol](left.astype(float), right.astype(float))

    def range(self, first: Matrix, step: Matrix, last: Matrix) -> Matrix:
        """`first:step:last`."""
        start = _number(first)
        stride = _number(step)
        count = 0.0
        if stride:
            steps = np.floor((_number(last) - start) / stride + _RANGE_ROUNDING)
            count = max(steps + 1, 0)
        self.spend(count)
        return start + stride * np.arange(count, dtype=float)[None]

    def call(self, name: str, arguments: Sequence[Matrix]) -> Matrix:
        """One of `FUNCTIONS`."""
        self.spend(sum(argument.size for argument in arguments))
        match name, arguments:
            case _, [value] if name in _ELEMENTWISE:
                return _ELEMENTWISE[name](value.astype(float))
            case _, [size] if name in _FILLS and size.shape == (1, 2):
                return self.call(name, [size[:, :1], size[:, 1:]])
            case _, [_] | [_, _] if name in _FILLS:
                rows = max(int(_number(arguments[0])), 0)
                columns = max(int(_number(arguments[-1])), 0)
                return self._zeros(rows, columns) + _FILLS[name]
            case "size", [value]:
                return np.array([value.shape], dtype=float)
            case "size", [value, axis] if _number(axis) in (1, 2):
                return scalar(value.shape[int(_number(axis)) - 1])
            case "length", [value]:
                return scalar(max(value.shape) if value.size else 0)
            case "find", [value]:
                places = np.flatnonzero(value.T) + 1.0
                return places[None] if len(value) == 1 else places[:, None]
        raise Refusal(f"{name} is not applied with these arguments")

    def join(self, parts: Sequence[Matrix], axis: int) -> Matrix:
        """Parts side by side (axis 1), or one under another (axis 0)."""
        parts = [part for part in parts if part.size]
        if len({part.shape[1 - axis] for part in parts}) > 1:
            raise Refusal("the parts of this row differ in height")
        self.spend(sum(part.size for part in parts))
        return np.concatenate(parts, axis=axis) if parts else np.zeros((0, 0))

    def _positions(self, index: Index, size: int, *, grow: bool = False) -> Ints:
        """What an index selects along one axis, counted from 0."""
        self.spend(size if index is None else index.size)
        if index is None:
            return np.arange(size)
        flat = np.flatnonzero(index.T) + 1 if index.dtype == bool else index.T.ravel()
        highest = MAX_NUMBERS if grow else size
        bad = (flat < 1) | (flat > highest) | (flat != np.floor(flat))
        if bad.any():
            raise Refusal(f"index {flat[bad][0]:g} is not a whole number from 1 to {highest:,}")
        return flat.astype(np.int64) - 1

    def read(self, value: Matrix, indices: Sequence[Index]) -> Matrix:
        """`value(indices)`."""
        row_index, column_index = _two_indices(value, indices)
        rows = self._positions(row_index, value.shape[0])
        columns = self._positions(column_index, value.shape[1])
        self.spend(len(rows) * len(columns))
        part = value[np.ix_(rows, columns)]
        return part.reshape(-1, 1) if len(indices) == 1 and indices[0] is None else part

    def write(self, value: Matrix, indices: Sequence[Index], new: Matrix) -> Matrix:
        """A copy of `value` after `value(indices) = new`, grown with zeros where needed."""
        height, width = value.shape
        row_index, column_index = _two_indices(value, indices)
        rows = self._positions(row_index, height, grow=True)
        columns = self._positions(column_index, width, grow=True)
        shape = (len(rows), len(columns))
        self.spend(len(rows) * len(columns))
        if 1 in shape and 1 in new.shape and new.size == shape[0] * shape[1]:
            new = new.reshape(shape)
        if new.size != 1 and new.shape != shape:
            raise Refusal(f"a {_size(new)} does not fit into {shape[0]}×{shape[1]} places")
        new_height = max(height, int(rows.max(initial=-1)) + 1)
        new_width = max(width, int(columns.max(initial=-1)) + 1)
        result = self._zeros(new_height, new_width)
        result[:height, :width] = value
        result[np.ix_(rows, columns)] = new
        return result.astype(bool) if value.dtype == new.dtype == bool else result

    def delete(self, value: Matrix, indices: Sequence[Index]) -> Matrix:
        """A copy of `value` after `value(indices) = []`."""
        pair = _two_indices(value, indices)
        if all(index is not None for index in pair):
            raise Refusal("only whole rows or columns can be deleted")
        axis = 0 if pair[1] is None else 1
        self.spend(value.size)
        return np.delete(value, self._positions(pair[axis], value.shape[axis]), axis=axis)


def _two_indices(value: Matrix, indices: Sequence[Index]) -> Sequence[Index]:
    """Those of the rows and of the columns. A vector may be given one."""
    if len(indices) == 2:
        return indices
    if len(indices) != 1 or 1 not in value.shape:
        raise Refusal("a matrix needs two indices, for its rows and its columns")
    if indices[0] is not None and min(indices[0].shape) > 1:
        raise Refusal("a vector's index must be a vector")
    return (None, indices[0]) if len(value) == 1 else (indices[0], None)
