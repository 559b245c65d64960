"""A table as a person saved it: its labels, its numbers, and the place of each fault.

The text is parsed again for each question, so no more than one row of cells is ever held.
"""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.header import Header, Layout, find_header, records
from rgd_core.io.tables.names import Names, clean, defect
from rgd_core.io.tables.numerals import Numerals, is_number
from rgd_core.io.tables.text import decode, read_bytes


@dataclass
class Reader:
    """Opens the tables of one case, which share their findings and any legacy code page."""

    findings: Findings
    code_page: str | None = None
    known: Iterable[str] = ()  # text that shows how names are spelled

    def open(self, path: Path, layout: Layout, names: Names | None = None) -> "Table":
        """Read a table's header and labels. `names` may head further columns."""
        return read_table(self._sheets(path), path, layout, names, self.findings)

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
    findings: Findings,
    places: Sequence[str] | None = None,
) -> "Table":
    """The table in a file's text. `places` name its rows where it was never a file."""
    for text in sheets.values():
        if text.count("\n") > limits.ROWS:
            raise InputError(f"{path}: holds more than the limit of {limits.ROWS:,} rows")
    header = find_header(sheets, path, layout, names)
    if header.text.count(header.separator) + header.text.count("\n") > limits.CELLS:
        raise InputError(f"{path}: holds more than the limit of {limits.CELLS:,} cells")
    labels: dict[str, list[str]] = {key: [] for key in layout.labels if key in header.columns}
    table = Table(path, layout, header, findings, array("q"), labels, set(), places)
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
    rows: "array[int]"  # [R] each row's number in the file
    labels: dict[str, list[str]]  # [R] for each of the layout's text columns that is there
    misaligned: set[int]  # rows whose cells cannot be told apart
    places: Sequence[str] | None = None  # each row's label in a DataFrame

    @property
    def others(self) -> list[int]:
        """The positions of the named columns that are not the layout's."""
        taken = set(self.header.columns.values())
        return [k for k, cell in enumerate(self.header.cells) if cell and k not in taken]

    def row(self, index: int | None) -> str:
        """How a message names a row of data, or the header."""
        row = self.header.row if index is None else self.rows[index]
        return f"row {self.places[row - 2] if self.places else row}"

    def fault(self, index: int | None, column: str | int, cause: str) -> None:
        """Record a fault in a row of data, or in the header, and in a column by key or position."""
        row = "" if index is None and self.places is not None else f"{self.row(index)}, "
        name = column if isinstance(column, str) else self.header.cells[column]
        self.findings.fault(self.path, f"{row}column {shown(name)}: {cause}")

    def refuse(self, wrong: Bools, column: str | int, values: Floats, cause: str) -> None:
        """Record a fault for each row [R] whose value is wrong."""
        for index in np.flatnonzero(wrong).tolist():
            self.fault(index, column, f"{values[index]:.12g} {cause}")

    def cells(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header, without comments."""
        header = self.header
        for row, cells in records(header.text, header.separator, self.path):
            comment = cells[0].startswith(("#", "```")) and not any(map(str.strip, cells[1:]))
            if row > header.row and not (comment and len(header.cells) > 1):
                yield row, cells

    def with_numbers(self, positions: Sequence[int]) -> set[int]:
        """Those of the columns that hold a number in any row."""
        found: set[int] = set()
        for _, cells in self.cells() if positions else ():
            found.update(
                k for k in positions if k not in found and k < len(cells) and is_number(cells[k])
            )
        return found

    def numbers(
        self, positions: Sequence[int], words: Sequence[Mapping[str, float]] | None = None
    ) -> Floats:
        """[R, C] Columns of numbers. For each, `words` gives other cells a value, such as ''."""
        if len(self.rows) * len(positions) > limits.CELLS:
            raise InputError(f"{self.path}: spans more than the limit of {limits.CELLS:,} cells")
        shape = (len(self.rows), len(positions))
        if self.header.separator == "," and not self.misaligned:
            with suppress(ValueError, IndexError):
                return self._plain_numbers(positions).reshape(shape)
        return self._written_numbers(positions, words or [{}] * len(positions)).reshape(shape)

    def _plain_numbers(self, positions: Sequence[int]) -> Floats:
        """The quick way, for a table with nothing unusual in it. Raises otherwise."""
        values = array("d")
        for _, cells in self.cells():
            picked = [cells[k] for k in positions]
            if "_" in "".join(picked):  # Python's own grouping, which `float` accepts
                raise ValueError
            values.extend(map(float, picked))
        flat = np.frombuffer(values)
        if not -limits.MAGNITUDE <= flat.min(initial=0) <= flat.max(initial=0) <= limits.MAGNITUDE:
            raise ValueError
        return flat

    def _written_numbers(
        self, positions: Sequence[int], words: Sequence[Mapping[str, float]]
    ) -> Floats:
        values, numerals = array("d"), Numerals()
        doubtful = {".": array("q"), ",": array("q")}
        for index, (_, cells) in enumerate(self.cells()):
            for k, meanings in zip(positions, words, strict=True):
                value, mark = np.nan, None
                if index not in self.misaligned:
                    try:
                        value, mark = _value(cells[k] if k < len(cells) else "", meanings, numerals)
                    except ValueError as error:
                        self.fault(index, k, str(error))
                if mark:
                    doubtful[mark].append(len(values))
                values.append(value)
        flat = np.frombuffer(values)
        for mark, places in doubtful.items():
            if places:
                self._settle(flat, positions, places, mark, numerals)
        return flat

    def _settle(
        self, flat: Floats, positions: Sequence[int], at: Sequence[int], mark: str, seen: Numerals
    ) -> None:
        """Decide what cells such as 1.234 mean, from the rest of the table."""
        scale = seen.scale(mark, self.header.separator)
        first = flat[at[0]]
        cell = f"{first:.3f}".replace(".", mark)
        if scale is None:
            index, column = divmod(at[0], len(positions))
            cause = (
                f"'{cell}' is ambiguous: {first:g} or {first * 1000:g}? Save the table with one "
                "kind of decimal mark and no thousands separators, or add a zero to the decimals"
            )
            self.fault(index, positions[column], cause)
            flat[at] = np.nan
        elif scale > 1:
            flat[at] = np.round(flat[at] * scale)
        elif not seen.decimal and mark == "." and self.header.separator != ",":
            self.findings.note(self.path, f"the point in numbers such as {cell} is read as decimal")


def _value(cell: str, words: Mapping[str, float], numerals: Numerals) -> tuple[float, str | None]:
    cell = cell.strip()
    if words and cell.lower() in words:
        return words[cell.lower()], None
    if not cell:
        raise ValueError("is empty")
    value, mark = numerals.read(cell)
    if abs(value) > limits.MAGNITUDE and not (np.isinf(value) and value == words.get("")):
        hint = "; leave the cell empty for none" if "" in words else ""
        raise ValueError(f"{shown(cell)} is beyond the limit of ±{limits.MAGNITUDE:g}{hint}")
    return value, mark


def _check_header(table: Table) -> None:
    header, layout = table.header, table.layout
    for key in layout.required:
        if key not in header.columns:
            table.fault(None, key, "the column is missing")
    # Sorting a sheet can carry the header below some of the data, which would pass for a title.
    rows = records(header.text, header.separator, table.path)
    above = list(takewhile(lambda record: record[0] < header.row, rows))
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
    named = [k for k, cell in enumerate(header.cells) if cell]
    unnamed = [k for k in range(named[0], named[-1]) if not header.cells[k]]
    needed = 1 + max(header.columns.get(key, 0) for key in layout.required) if exact_width else 0
    # In l1,1,2,0,13, a decimal comma has pushed an empty last cell out of the table.
    shiftable = exact_width and header.separator == "," and bool(layout.empty)
    names: dict[str, str] = {}
    for index, (row, cells) in enumerate(table.cells()):
        if index == layout.most:
            raise InputError(
                f"{table.path}: row {row}: more than the limit of {layout.most:,} {layout.rows}"
            )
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
            cause = "looks like a row of units; delete it, and give values in MW and $"
        if cause:
            table.misaligned.add(index)
            table.findings.fault(table.path, f"{table.row(index)}: {cause}")
        for key, labels in table.labels.items():
            cell = cells[k] if (k := header.columns[key]) < len(cells) else ""
            if cell not in names:
                if problem := defect(name := clean(cell)):
                    if not cause and (name or key not in layout.blank):
                        table.fault(index, key, problem)
                else:
                    names[cell] = name
            labels.append(names.get(cell, ""))


def _is_units(cells: list[str], header: Header) -> bool:
    key = min(header.columns.values())
    return key < len(cells) and not cells[key].strip() and not any(map(is_number, cells))
