"""Whether the mark in such a number as 1.050 is decimal, or groups thousands."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.io.tables.cells.numerals import Numerals
from rgd_core.io.tables.table import Table

# A number so many times another is nearer, in ratio, to a thousand times that one.
_NEARER_TO_THOUSANDS = 1000**0.5


class _Mark(Enum):
    """What a doubtful mark is read as."""

    DECIMAL = auto()
    DECIMAL_BY_SIZE = auto()  # a point that only the size of other numbers speaks for
    THOUSANDS = auto()
    AMBIGUOUS = auto()


@dataclass(frozen=True)
class ClearNumbers:
    """What the numbers that are not in doubt show, for one column."""

    in_column: Numerals
    in_table: Numerals
    largest_in_column: float
    largest_in_unit: float  # in all columns of the same unit

    @property
    def largest(self) -> float:
        """The size to expect in this column, or 0 if nothing shows it."""
        return self.largest_in_column or self.largest_in_unit


def settle_mark(
    table: Table, position: int, values: Floats, doubtful: Bools, mark: str, clear: ClearNumbers
) -> None:
    """Correct in place a column's `values` [R], whose `doubtful` [R] were read as decimals."""
    sizes = np.abs(values[doubtful])
    too_small = _are_too_small(table, mark, sizes, clear)
    meaning = _meaning(table, mark, too_small, clear)
    index = int(np.flatnonzero(doubtful)[sizes.argmin() if too_small else 0])
    cell = f"{values[index]:.3f}".replace(".", mark)
    if meaning is _Mark.AMBIGUOUS:
        cause = (
            f"'{cell}' is ambiguous: {values[index]:g} or {values[index] * 1000:g}? Save the "
            "table with no thousands separators and add a zero to such decimals, or set "
            'decimal = "." or "," in case.toml'
        )
        table.fault(index, position, cause)
        values[doubtful] = np.nan
    elif meaning is _Mark.THOUSANDS:
        values[doubtful] = np.round(values[doubtful] * 1000)
    elif meaning is _Mark.DECIMAL_BY_SIZE:
        table.note(f"the point in numbers such as {cell} is read as decimal")


def _is_standard_csv(table: Table, mark: str) -> bool:
    return mark == "." and table.header.separator == ","


def _are_too_small(table: Table, mark: str, sizes: Floats, clear: ClearNumbers) -> bool:
    """Whether as thousands they would be nearer to the other numbers, as 1.050 is to 950."""
    if mark in clear.in_column.decimal or clear.largest <= _NEARER_TO_THOUSANDS * sizes.min():
        return False
    # No program that writes 950 for a whole number also writes 1.050 for 1.05.
    if (np.round(sizes * 1000) % 10 == 0).any():
        return True
    if clear.in_table.decimal:
        return False
    # In a standard CSV file, the size of other columns alone is no reason for doubt.
    return bool(clear.largest_in_column) or not _is_standard_csv(table, mark)


def _meaning(table: Table, mark: str, too_small: bool, clear: ClearNumbers) -> _Mark:
    """By the first rule that applies, in the order of the table in README.md."""
    seen = clear.in_table
    if table.decimal:
        return _Mark.DECIMAL if mark == table.decimal else _Mark.THOUSANDS
    if mark in seen.grouping:
        return _Mark.AMBIGUOUS if mark in seen.decimal else _Mark.THOUSANDS
    if too_small:
        return _Mark.AMBIGUOUS
    if seen.decimal:
        return _Mark.DECIMAL if seen.decimal == {mark} else _Mark.AMBIGUOUS
    if _is_standard_csv(table, mark):
        return _Mark.DECIMAL
    if clear.largest and mark == ".":
        return _Mark.DECIMAL_BY_SIZE
    if clear.largest and table.header.separator == ";":  # as where the comma is the decimal mark
        return _Mark.DECIMAL
    return _Mark.AMBIGUOUS
