"""A table as a person saved it: its labels, its numbers, and the place of each fault.

The text is parsed again for each question, so no more than one row of cells is ever held.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError, some
from rgd_core.io.tables.cells.numerals import is_number
from rgd_core.io.tables.cells.units import read_unit, split_cell
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.header import records
from rgd_core.io.tables.layout import Header, Layout


@dataclass(frozen=True)
class Table:
    """R rows of data. A cell at fault is recorded, and reads as '' or NaN."""

    path: Path
    layout: Layout
    header: Header
    findings: Findings
    decimal: str | None  # the decimal mark, where the case states it
    places: Sequence[str] | None  # each row's label in a DataFrame
    rows: "array[int]" = field(default_factory=lambda: array("q"))  # [R] their numbers in the file
    labels: dict[str, list[str]] = field(default_factory=dict)  # [R] the columns of names, by key
    times: dict[int, list[str]] = field(default_factory=dict)  # [R] those of time, by position
    misaligned: set[int] = field(default_factory=set)  # rows whose cells cannot be told apart
    blank: set[int] = field(default_factory=set)  # rows with a time but no figure
    skipped: set[int] = field(default_factory=set)  # those of them whose time does not exist

    @property
    def others(self) -> list[int]:
        """The positions of the named columns that are not the layout's."""
        taken = {*self.header.columns.values(), *self.times}
        return [k for k, cell in enumerate(self.header.cells) if cell and k not in taken]

    def row(self, index: int | None) -> str:
        """How a message names a row of data, or the header."""
        row = self.header.row if index is None else self.rows[index]
        if self.places:
            return f"row {self.places[row - 2]}"  # a DataFrame's data starts in row 2 of its text
        return f"row {row}"

    def some_rows(self, indices: Sequence[int]) -> str:
        """How a message names the first few of several rows."""
        return some([self.row(index) for index in indices], 3)

    def fault(self, index: int | None, column: str | int, cause: str) -> None:
        """Record a fault in a row of data, or in the header, and in a column by key or position."""
        row = "" if index is None and self.places is not None else f"{self.row(index)}, "
        self.findings.fault(self.path, f"{row}column {self.column(column)}: {cause}")

    def note(self, text: str, *, omits: bool = False) -> None:
        """Record an assumption about this table. One that `omits` values may explain a lack."""
        self.findings.note(self.path, text)
        if omits:
            self.findings.omissions.append(f"{self.path.name}: {text}")

    def warn(self, text: str, *, omits: bool = False) -> None:
        """Record one that may change the answer."""
        self.findings.warn(self.path, text)
        if omits:
            self.findings.omissions.append(f"{self.path.name}: {text}")

    def error(self, column: str | int, cause: str) -> InputError:
        """The error for a column whose fault ends the reading of the table."""
        return InputError(f"{self.path}: column {self.column(column)}: {cause}")

    def column(self, column: str | int) -> str:
        """How a message names a column, given by key or position."""
        name = column if isinstance(column, str) else self.header.cells[column]
        return shown(name or int(column) + 1)

    def refuse(self, wrong: Bools, column: str | int, values: Floats, cause: str) -> None:
        """Record a fault for each row [R] whose value is wrong."""
        for index in np.flatnonzero(wrong).tolist():
            self.fault(index, column, f"{values[index]:.12g} {cause}")

    def too_many_periods(self) -> InputError:
        """The error for more distinct times than the layout allows."""
        most = self.layout.most_periods
        return InputError(f"{self.path}: more than the limit of {most:,} periods")

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header, without comments."""
        header = self.header
        for row, cells in records(header.text, header.separator, self.path):
            comment = cells[0].startswith(("#", "```")) and not any(map(str.strip, cells[1:]))
            if row > header.row and not (comment and len(header.cells) > 1):
                yield row, cells

    def with_numbers(self, positions: Sequence[int]) -> set[int]:
        """Those of the columns that hold a number in any row, with a unit or without."""
        numeric: set[int] = set()
        if not positions:
            return numeric
        for _, cells in self.cells():
            for k in positions:
                if k not in numeric and k < len(cells) and _is_figure(cells[k]):
                    numeric.add(k)
        return numeric


def _is_figure(cell: str) -> bool:
    if is_number(cell):
        return True
    _, unit = split_cell(cell.strip()) or ("", "")
    return read_unit(unit) is not None
