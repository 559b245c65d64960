"""Open a table: find its header, check the shape of its rows, and read their labels."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.numerals import is_number
from rgd_core.io.tables.codepages import Evidence
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.header import find_header, records
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.names import Names, clean, defect
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.text import decode, read_bytes

NO_SHEET = ""  # in place of a sheet's title, for text that is not from a workbook

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"  # of .xls files, and of encrypted .xlsx files
_UNIT_IN_TITLE = re.compile(r"(?:\bin |[\[(]|: ?)([kG]W[h²]?|p\.u\.)(?!\w)")
_NO_FIGURE = ("", "-", "n/e", "n/a")  # what market platforms write in the hour that spring skips


@dataclass
class Reader:
    """Opens the tables of one case, which share their findings and any legacy code page."""

    findings: Findings
    code_page: str | None = None
    known: Iterable[str] = ()  # text that shows how names are spelled
    decimal: str | None = None  # the decimal mark, where the case states it

    def open(self, path: Path, layout: Layout, names: Names | None = None) -> Table:
        """Read a file's header and labels. `names` may head further columns."""
        return self.read(self._sheets(path), path, layout, names)

    def read(
        self,
        sheets: Mapping[str, str],
        path: Path,
        layout: Layout,
        names: Names | None,
        places: Sequence[str] | None = None,
    ) -> Table:
        """The same from each sheet's text. `places` name the rows where it was never a file."""
        for text in sheets.values():
            if text.count("\n") > limits.ROWS:
                raise InputError(f"{path}: holds more than the limit of {limits.ROWS:,} rows")
        header = find_header(sheets, path, layout, names)
        if header.text.count(header.separator) + header.text.count("\n") > limits.CELLS:
            raise InputError(f"{path}: holds more than the limit of {limits.CELLS:,} cells")

        table = Table(path, layout, header, self.findings, self.decimal, places)
        label_keys = set(layout.labels) - {"period"}
        if header.is_long:
            label_keys.add("name")
        table.labels.update((key, []) for key in header.columns if key in label_keys)
        table.times.update((position, []) for position in header.times)
        for key in layout.required:
            if key not in header.columns:
                table.fault(None, key, "the column is missing")
        _check_title(table)
        _scan(table, _RowShape(table, from_workbook=NO_SHEET not in sheets))
        return table

    def _sheets(self, path: Path) -> Mapping[str, str]:
        data = read_bytes(path)
        if data.startswith(_ZIP_SIGNATURE):
            from rgd_core.io.tables.workbook import sheets

            return sheets(data, path)
        if data.startswith(_OLE_SIGNATURE):
            raise InputError(f"{path}: is an old or encrypted workbook; save it as .xlsx or CSV")
        decoded = decode(data, path, self.code_page, self.known)
        decoded.report(path, self.findings)
        # The other tables must spell the same names. A sign such as € says nothing of them.
        if decoded.inferred and decoded.inferred.evidence is not Evidence.SIGNS_ONLY:
            self.code_page = decoded.inferred.name
        return {NO_SHEET: decoded.text}


def _check_title(table: Table) -> None:
    """The rows above the header are not read, so they must hold neither a unit nor data."""
    header = table.header
    rows = records(header.text, header.separator, table.path)
    title = list(takewhile(lambda record: record[0] < header.row, rows))
    if not title:
        return
    for row, cells in title:
        unit = _UNIT_IN_TITLE.search(" ".join(cells))
        if unit and not header.units:
            cause = f"gives the unit {unit[1]}; put it in the headings, as in 'name [{unit[1]}]'"
            table.findings.fault(table.path, f"row {row}: {cause}")
    # Sorting a sheet can carry the header below some of the data, which would pass for a title.
    _, first_data = next(table.cells(), (0, []))
    for row, cells in title:
        if _is_like_data(cells, first_data, header.filled):
            table.findings.fault(table.path, f"row {row}: holds data above the header")


def _is_like_data(cells: list[str], data: list[str], columns: int) -> bool:
    """Whether a row fills most columns, and has numbers just where a row of `data` has."""
    pairs = [(a, b) for a, b in zip(cells, data, strict=False) if a.strip() and b.strip()]
    alike = all(is_number(a) == is_number(b) for a, b in pairs)
    numeric = any(is_number(a) for a, _ in pairs)
    return alike and numeric and len(pairs) > columns / 2


class _RowShape:
    """Tells whether a row's cells line up with the header."""

    def __init__(self, table: Table, *, from_workbook: bool) -> None:
        header = table.header
        named = [k for k, cell in enumerate(header.cells) if cell or k in header.times]
        self._header = header
        self._width = named[-1] + 1
        self._unnamed = sorted(set(range(named[0], named[-1])) - set(named))
        # A workbook leaves out the empty cells that end a row, and none of its cells can shift.
        self._fewest_cells = 0
        self._may_shift = False
        if not from_workbook:
            self._fewest_cells = 1 + max(header.columns.get(k, 0) for k in table.layout.required)
            self._may_shift = header.separator == "," and bool(table.layout.empty)

    def defect(self, cells: list[str], is_first: bool) -> str | None:
        """Why a row's cells cannot be told apart."""
        header = self._header
        count = len(cells)
        if count < self._fewest_cells:
            return f"has only {count} of the header's {self._width} cells"
        # In l1,1,2,0,13, a decimal comma has pushed an empty last cell out of the table.
        shifted = self._may_shift and count > len(header.cells) and "." not in "".join(cells)
        if shifted or any(map(str.strip, cells[self._width :])):
            cause = f"has more cells than the header's {self._width}"
            if header.separator == ",":
                cause += "; a name or number with a comma in it needs quotation marks"
            return cause
        for k in self._unnamed:
            if k >= count:
                break
            if cells[k].strip():
                return f"has a value in column {k + 1}, which has no name"
        if is_first and self._is_row_of_units(cells):
            return "looks like a row of units; delete it, and put them in the headings"
        return None

    def _is_row_of_units(self, cells: list[str]) -> bool:
        """Such a row has no label and no number."""
        label = min(self._header.columns.values())
        return (
            label < len(cells) and _has_no_figure(cells, label) and not any(map(is_number, cells))
        )


def _scan(table: Table, shape: _RowShape) -> None:
    """Number the rows, read their labels, and mark those that are misaligned or blank."""
    header = table.header
    layout = table.layout
    figures = [header.columns["value"]] if header.is_long else table.others
    most = limits.ROWS if header.is_long else layout.most_rows
    # Labels repeat, so each distinct cell is cleaned and stored once.
    clean_names: dict[str, str] = {}
    clean_times: dict[str, str] = {}
    for index, (row, cells) in enumerate(table.cells()):
        if index == most:
            what = layout.rows if most == layout.most_rows else "rows"
            raise InputError(f"{table.path}: row {row}: more than the limit of {most:,} {what}")
        table.rows.append(row)
        misalignment = shape.defect(cells, index == 0)
        if misalignment:
            table.misaligned.add(index)
            table.findings.fault(table.path, f"{table.row(index)}: {misalignment}")

        for k, labels in table.times.items():
            cell = cells[k] if k < len(cells) else ""
            if cell not in clean_times:
                clean_times[cell] = clean(cell)
            labels.append(clean_times[cell])
        if table.times and figures and all(_has_no_figure(cells, k) for k in figures):
            table.blank.add(index)

        for key, labels in table.labels.items():
            k = header.columns[key]
            cell = cells[k] if k < len(cells) else ""
            if cell not in clean_names:
                name = clean(cell)
                problem = defect(name)
                if not problem:
                    clean_names[cell] = name
                elif not misalignment and (name or key not in layout.blank):
                    table.fault(index, key, problem)
            labels.append(clean_names.get(cell, ""))


def _has_no_figure(cells: list[str], position: int) -> bool:
    return position >= len(cells) or cells[position].strip().lower() in _NO_FIGURE
