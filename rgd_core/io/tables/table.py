"""A table as a person saved it: its labels, its numbers, and the place of each fault.

The text is parsed again for each question, so no more than one row of cells is ever held.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.numerals import is_number
from rgd_core.io.tables.cells.units import read_unit, split_cell
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.header import Header, Layout, find_header, records
from rgd_core.io.tables.names import Names, clean, defect
from rgd_core.io.tables.text import decode, read_bytes


@dataclass
class Reader:
    """Opens the tables of one case, which share their findings and any legacy code page."""

    findings: Findings
    code_page: str | None = None
    known: Iterable[str] = ()  # text that shows how names are spelled
    decimal: str | None = None  # the decimal mark, where the case states it

    def open(self, path: Path, layout: Layout, names: Names | None = None) -> "Table":
        """Read a table's header and labels. `names` may head further columns."""
        return read_table(self._sheets(path), path, layout, names, self)

    def _sheets(self, path: Path) -> Mapping[str, str]:
        data = read_bytes(path)
        if data.startswith(b"PK\x03\x04"):
            from rgd_core.io.tables.workbook import sheets

            return sheets(data, path)
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: is an old or encrypted workbook; save it as .xlsx or CSV")
        decoded = decode(data, path, self.code_page, self.known)
        if decoded.note:
            self.code_page = decoded.code_page
            self.findings.note(path, decoded.note)
        return {"": decoded.text}


def read_table(
    sheets: Mapping[str, str],
    path: Path,
    layout: Layout,
    names: Names | None,
    reader: Reader,
    places: Sequence[str] | None = None,
) -> "Table":
    """The table in a file's text. `places` name its rows where it was never a file."""
    for text in sheets.values():
        if text.count("\n") > limits.ROWS:
            raise InputError(f"{path}: holds more than the limit of {limits.ROWS:,} rows")
    header = find_header(sheets, path, layout, names)
    if header.text.count(header.separator) + header.text.count("\n") > limits.CELLS:
        raise InputError(f"{path}: holds more than the limit of {limits.CELLS:,} cells")
    table = Table(path, layout, header, reader.findings, reader.decimal, places)
    keys = {*layout.labels, *(["name"] if "value" in header.columns else [])} - {"period"}
    table.labels.update((key, []) for key in header.columns if key in keys)
    table.times.update((position, []) for position in header.times)
    _check_header(table)
    _scan(table, exact_width="" in sheets)
    return table


@dataclass(frozen=True)
class Table:
    """R rows of data. A cell at fault is recorded, and reads as '' or NaN."""

    path: Path
    layout: Layout
    header: Header
    findings: Findings
    decimal: str | None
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
        return f"row {self.places[row - 2] if self.places else row}"

    def fault(self, index: int | None, column: str | int, cause: str) -> None:
        """Record a fault in a row of data, or in the header, and in a column by key or position."""
        row = "" if index is None and self.places is not None else f"{self.row(index)}, "
        self.findings.fault(self.path, f"{row}column {self.column(column)}: {cause}")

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
        return InputError(f"{self.path}: more than the limit of {self.layout.periods:,} periods")

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header, without comments."""
        header = self.header
        for row, cells in records(header.text, header.separator, self.path):
            comment = cells[0].startswith(("#", "```")) and not any(map(str.strip, cells[1:]))
            if row > header.row and not (comment and len(header.cells) > 1):
                yield row, cells

    def with_numbers(self, positions: Sequence[int]) -> set[int]:
        """Those of the columns that hold a number in any row, with a unit or without."""
        found: set[int] = set()
        for _, cells in self.cells() if positions else ():
            found.update(
                k for k in positions if k not in found and k < len(cells) and _is_figure(cells[k])
            )
        return found


def _is_figure(cell: str) -> bool:
    return is_number(cell) or bool((parts := split_cell(cell.strip())) and read_unit(parts[1]))


def _check_header(table: Table) -> None:
    header, layout = table.header, table.layout
    for key in layout.required:
        if key not in header.columns:
            table.fault(None, key, "the column is missing")
    # Sorting a sheet can carry the header below some of the data, which would pass for a title.
    rows = records(header.text, header.separator, table.path)
    above = list(takewhile(lambda record: record[0] < header.row, rows))
    for row, cells in () if header.units else above:
        if unit := re.search(r"(?:\bin |[\[(]|: ?)([kG]W[h²]?|p\.u\.)(?!\w)", " ".join(cells)):
            cause = f"gives the unit {unit[1]}; put it in the headings, as in 'name [{unit[1]}]'"
            table.findings.fault(table.path, f"row {row}: {cause}")
    for _, first in islice(table.cells(), 1 if above else 0):
        for row, cells in above:
            pairs = [(a, b) for a, b in zip(cells, first, strict=False) if a.strip() and b.strip()]
            alike = all(is_number(a) == is_number(b) for a, b in pairs)
            numeric = any(is_number(a) for a, _ in pairs)
            if alike and numeric and 2 * len(pairs) > sum(map(bool, header.cells)):
                table.findings.fault(table.path, f"row {row}: holds data above the header")


def _scan(table: Table, *, exact_width: bool) -> None:
    """Number the rows, read their labels, and check that their cells line up with the header."""
    header, layout = table.header, table.layout
    named = [k for k, cell in enumerate(header.cells) if cell or k in header.times]
    figures = [header.columns["value"]] if "value" in header.columns else table.others
    most = limits.ROWS if "value" in header.columns else layout.most
    unnamed = [
        k for k in range(named[0], named[-1]) if k not in header.times and not header.cells[k]
    ]
    needed = 1 + max(header.columns.get(key, 0) for key in layout.required) if exact_width else 0
    # In l1,1,2,0,13, a decimal comma has pushed an empty last cell out of the table.
    shiftable = exact_width and header.separator == "," and bool(layout.empty)
    names: dict[str, str] = {}
    times: dict[str, str] = {}
    for index, (row, cells) in enumerate(table.cells()):
        if index == most:
            what = layout.rows if most == layout.most else "rows"
            raise InputError(f"{table.path}: row {row}: more than the limit of {most:,} {what}")
        table.rows.append(row)
        cause = None
        if len(cells) < needed:
            cause = f"has only {len(cells)} of the header's {named[-1] + 1} cells"
        elif any(map(str.strip, cells[named[-1] + 1 :])) or (
            shiftable and len(cells) > len(header.cells) and "." not in "".join(cells)
        ):
            cause = f"has more cells than the header's {named[-1] + 1}"
            if header.separator == ",":
                cause += "; a name or number with a comma in it needs quotation marks"
        elif stray := [k for k in unnamed[: len(cells)] if k < len(cells) and cells[k].strip()]:
            cause = f"has a value in column {stray[0] + 1}, which has no name"
        elif index == 0 and _is_units(cells, header):
            cause = "looks like a row of units; delete it, and put them in the headings"
        if cause:
            table.misaligned.add(index)
            table.findings.fault(table.path, f"{table.row(index)}: {cause}")
        for k, labels in table.times.items():
            cell = cells[k] if k < len(cells) else ""
            labels.append(times.get(cell) or times.setdefault(cell, clean(cell)))
        if table.times and figures and all(_is_gap(cells, k) for k in figures):
            table.blank.add(index)
        for key, labels in table.labels.items():
            cell = cells[k] if (k := header.columns[key]) < len(cells) else ""
            if cell not in names:
                if problem := defect(name := clean(cell)):
                    if not cause and (name or key not in layout.blank):
                        table.fault(index, key, problem)
                else:
                    names[cell] = name
            labels.append(names.get(cell, ""))


def _is_gap(cells: list[str], position: int) -> bool:
    return position >= len(cells) or cells[position].strip().lower() in ("", "-", "n/e", "n/a")


def _is_units(cells: list[str], header: Header) -> bool:
    key = min(header.columns.values())
    return key < len(cells) and _is_gap(cells, key) and not any(map(is_number, cells))
