"""A table's columns of numbers, in the model's units and never out by a thousand."""

import re
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError
from rgd_core.io.tables.cells import units
from rgd_core.io.tables.cells.numerals import Numerals
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.thousands import ClearNumbers, settle_mark

# What pandas, R, MATLAB, spreadsheets and databases write for an empty cell.
NO_VALUE = ("nan", "na", "<na>", "n/a", "#n/a", "null", "none")

# Each cell is tagged with its doubtful mark, "." or ",", or with one of these.
_CLEAR = " "
_WORD = "w"
_THREE_DECIMALS = re.compile(r"\.[0-9]{3}(?![0-9])")


@dataclass(frozen=True)
class NumberColumn:
    """A column to read."""

    position: int
    unit: str | None = None  # the model's
    words: Mapping[str, float] = field(default_factory=dict)  # other cells' values, such as ''


def read_numbers(
    table: Table, columns: Sequence[NumberColumn], hours: float | Floats | None = None
) -> Floats:
    """[R, C] With `hours`, one or [R], a column in MW may hold the energy in such periods."""
    if len(table.rows) * len(columns) > limits.CELLS:
        raise InputError(f"{table.path}: spans more than the limit of {limits.CELLS:,} cells")
    cells = _Cells(table, columns, hours)
    values = _read_plain(table, columns)
    if values is None:
        values = cells.read()
    return cells.converted(values)


def _read_plain(table: Table, columns: Sequence[NumberColumn]) -> Floats | None:
    """[R, C] The quick way, for standard CSV. None if anything in the table is unusual."""
    header = table.header
    if header.separator != "," or table.decimal == ",":
        return None
    if table.misaligned or "unit" in header.columns:
        return None
    positions = [column.position for column in columns]
    allows_gaps = all(np.isnan(column.words.get("", 0.0)) for column in columns)
    numbers = array("d")
    has_whole_numbers = False
    try:
        for _, cells in table.cells():
            picked = [cells[k] for k in positions]
            text = "".join(picked)
            # `float` accepts 1_000, and NaN, which would then pass for a gap.
            if "_" in text or (allows_gaps and "n" in text.lower()):
                return None
            gaps = picked.count("") if allows_gaps else 0
            has_whole_numbers = has_whole_numbers or text.count(".") < len(picked) - gaps
            if gaps:
                picked = [cell or "nan" for cell in picked]
            numbers.extend(map(float, picked))
    except (ValueError, IndexError):
        return None

    values = np.frombuffer(numbers).reshape(len(table.rows), len(positions))
    sizes = np.abs(values)
    largest = np.nanmax(sizes, initial=0) if allows_gaps else np.max(sizes, initial=0)
    if np.isnan(largest) or largest > limits.MAGNITUDE:
        return None
    if has_whole_numbers and not table.decimal and _THREE_DECIMALS.search(header.text):
        # 1.050 may group thousands, unless its column has a decimal that cannot.
        cannot_group = (sizes < 1) | (sizes >= 1000) | (sizes.round(3) != sizes)
        if not (cannot_group & (sizes % 1 > 0)).any(axis=0).all():
            return None
    return values


class _Cells:
    """Reads C columns cell by cell, and converts their units. `c` indexes those columns."""

    def __init__(
        self, table: Table, columns: Sequence[NumberColumn], hours: float | Floats | None
    ) -> None:
        self._table = table
        self._columns = columns
        self._hours = hours
        self._numerals = [Numerals() for _ in columns]
        self._no_value: dict[int, tuple[str, list[int]]] = {}  # by c: such as NaN, and its rows
        self._rows_by_unit: dict[int, dict[str, array[int]]] = {}  # by c, where cells give units
        self._is_word = np.zeros((1, len(columns)), dtype=bool)  # [R, C] once cells are read

    def read(self) -> Floats:
        """[R, C] As written, each in its own unit."""
        table = self._table
        numbers = array("d")
        tags = bytearray()
        unit_position = table.header.columns.get("unit")
        unread = table.misaligned | table.skipped
        for index, (_, cells) in enumerate(table.cells()):
            row_unit = ""
            if unit_position is not None and unit_position < len(cells):
                row_unit = cells[unit_position].strip()
            for c, column in enumerate(self._columns):
                if index in unread:
                    numbers.append(np.nan)
                    tags.append(ord(_CLEAR))
                    continue
                cell = cells[column.position].strip() if column.position < len(cells) else ""
                if cell.lower() in NO_VALUE and self._stands_for_empty(cell, column):
                    _, rows = self._no_value.setdefault(c, (cell, []))
                    rows.append(index)
                    cell = ""
                try:
                    value, tag, unit = _read_cell(cell, column.words, self._numerals[c])
                except ValueError as error:
                    table.fault(index, column.position, str(error))
                    value, tag, unit = _AT_FAULT
                unit = unit or row_unit
                if unit:
                    self._rows_by_unit.setdefault(c, {}).setdefault(unit, array("q")).append(index)
                numbers.append(value)
                tags.append(ord(tag))
        self._report_no_value()

        values = np.frombuffer(numbers).reshape(len(table.rows), len(self._columns))
        tagged = np.frombuffer(tags, np.uint8).reshape(values.shape)
        self._is_word = tagged == ord(_WORD)
        clear = self._clear_numbers(values, tagged == ord(_CLEAR))
        for mark in ".,":
            doubtful = tagged == ord(mark)
            for c in np.flatnonzero(doubtful.any(axis=0)).tolist():
                position = self._columns[c].position
                settle_mark(table, position, values[:, c], doubtful[:, c], mark, clear[c])
        return values

    def _stands_for_empty(self, cell: str, column: NumberColumn) -> bool:
        """In a file, such as NaN may stand wherever a cell may be empty. pandas has its own."""
        in_file = self._table.places is None
        return in_file and "" in column.words and cell.lower() not in column.words

    def _report_no_value(self) -> None:
        """A failed lookup leaves NaN too, so it is a warning unless the column is optional."""
        table = self._table
        optional = {table.header.columns.get(key) for key in table.layout.optional}
        for c, (cell, rows) in self._no_value.items():
            position = self._columns[c].position
            record = table.note if position in optional else table.warn
            place = f"{table.some_rows(rows)}, column {table.column(position)}"
            record(f"{place}: {shown(cell)} is read as an empty cell")

    def _clear_numbers(self, values: Floats, is_clear: Bools) -> list[ClearNumbers]:
        """[C] The evidence on each column's doubtful cells."""
        sizes = np.where(is_clear & np.isfinite(values), np.abs(values), 0.0)
        columns = list(
            zip(self._columns, self._numerals, sizes.max(axis=0, initial=0), strict=True)
        )
        in_table = Numerals()
        by_unit = Counter[str | None]()
        for column, numerals, largest in columns:
            in_table.decimal.update(numerals.decimal)
            in_table.grouping.update(numerals.grouping)
            if column.unit:
                by_unit[column.unit] = max(by_unit[column.unit], int(largest))
        return [
            ClearNumbers(numerals, in_table, largest, by_unit[column.unit])
            for column, numerals, largest in columns
        ]

    def converted(self, values: Floats) -> Floats:
        """[R, C] From the units of the headings and of the cells."""
        for c, column in enumerate(self._columns):
            heading_unit = self._table.header.units.get(column.position)
            if heading_unit or c in self._rows_by_unit:
                self._convert(c, values[:, c], heading_unit)
        return values

    def _convert(self, c: int, values: Floats, heading_unit: str | None) -> None:
        """One column's values [R], in place. A cell's unit comes before the heading's."""
        table = self._table
        column = self._columns[c]
        rows_by_unit = self._rows_by_unit.get(c, {})
        factors = {unit: self._factor(unit, column, rows[0]) for unit, rows in rows_by_unit.items()}
        heading_factor = self._factor(heading_unit, column, None) if heading_unit else Fraction(1)
        unitless = np.isfinite(values) & (values != 0) & ~self._is_word[:, c]
        for unit, rows in rows_by_unit.items():
            if units.has_dimension(unit, units.MONEY):  # $5 under `cost [$/kWh]` is by the kWh
                self._scale(values, rows, heading_unit, heading_factor)
            else:
                self._scale(values, rows, unit, factors[unit])
            unitless[rows] = False
        self._scale(values, unitless, heading_unit, heading_factor)

        if not heading_unit and unitless.any() and any(size != 1 for size in factors.values()):
            cause = "has no unit, but other cells of its column have one; give it one too"
            table.fault(int(unitless.argmax()), column.position, cause)
        if column.unit == units.IMPEDANCE and len({heading_unit, *rows_by_unit} - {None}) > 1:
            table.fault(None, column.position, "has several units; give all in one")

    def _scale(
        self, values: Floats, rows: "Bools | array[int]", unit: str | None, factor: Fraction
    ) -> None:
        values[rows] = values[rows] * factor.numerator / factor.denominator
        # Where periods differ in length, `_factor` leaves energy as it is, to be divided here.
        if isinstance(self._hours, np.ndarray) and units.has_dimension(unit, units.ENERGY):
            values[rows] /= self._hours[rows]

    def _factor(self, given: str, column: NumberColumn, index: int | None) -> Fraction:
        """What converts a unit that is given in a row, or in the header. 1 after a fault."""
        table = self._table
        if given.upper() == "MW" and column.unit == "MW²":
            table.warn(
                "a variance in MW is read as MW²; a standard deviation must be squared first"
            )
            return Fraction(1)
        hours = 1.0 if isinstance(self._hours, np.ndarray) else self._hours
        try:
            factor = units.factor(given, column.unit, hours)
            _check_currency(table, given)
        except ValueError as error:
            table.fault(index, column.position, str(error))
            return Fraction(1)
        return factor


def _check_currency(table: Table, given: str) -> None:
    """All of a case's figures must be in the currency that it names first. Raises ValueError."""
    unit = units.read_unit(given)
    if unit and unit.currency:
        table.findings.currencies.setdefault(unit.currency, table.path.name)
        first, file = next(iter(table.findings.currencies.items()))
        if first != unit.currency:
            raise ValueError(f"is in {unit.currency}, but {file} has figures in {first}")


_AT_FAULT = (np.nan, _CLEAR, "")  # in place of what `_read_cell` gives


def _read_cell(cell: str, words: Mapping[str, float], numerals: Numerals) -> tuple[float, str, str]:
    """The number, its tag, and its unit or ''. Raises ValueError."""
    if words and cell.lower() in words:
        return words[cell.lower()], _WORD, ""
    if not cell:
        raise ValueError("is empty")
    unit = ""
    try:
        value, mark = numerals.read(cell)
    except ValueError:
        number, unit = units.split_cell(cell) or ("", "")
        if not (units.read_unit(unit) or unit in ("%", "pu", "p.u.")):
            raise
        value, mark = numerals.read(number)
    if abs(value) > limits.MAGNITUDE and not (np.isinf(value) and value == words.get("")):
        hint = "; leave the cell empty for none" if np.isinf(words.get("", 0.0)) else ""
        raise ValueError(f"{shown(cell)} is beyond the limit of ±{limits.MAGNITUDE:g}{hint}")
    return value, mark or _CLEAR, unit
