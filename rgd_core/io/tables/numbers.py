"""A table's columns of numbers, in the model's units and never out by a thousand."""

import re
from array import array
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError, some
from rgd_core.io.tables.cells import units
from rgd_core.io.tables.cells.numerals import Numerals
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.table import Table

_WORD = "w"  # in place of a mark
# What pandas, R, MATLAB, spreadsheets and databases write for an empty cell.
NO_VALUE = ("nan", "na", "<na>", "n/a", "#n/a", "null", "none")
NEARER = 1000**0.5  # a number so many times another is nearer to a thousand times that one


@dataclass(frozen=True)
class Column:
    """A column to read."""

    position: int
    unit: str | None = None  # the model's
    words: Mapping[str, float] = field(default_factory=dict)  # other cells' values, such as ''


def read_numbers(
    table: Table, columns: Sequence[Column], hours: float | Floats | None = None
) -> Floats:
    """[R, C] With `hours`, one or [R], a column in MW may hold the energy in such periods."""
    shape = (len(table.rows), len(columns))
    if shape[0] * shape[1] > limits.CELLS:
        raise InputError(f"{table.path}: spans more than the limit of {limits.CELLS:,} cells")
    header, values, cells = table.header, None, _Cells(table, columns, hours)
    simple = not table.misaligned and "unit" not in header.columns and table.decimal != ","
    if header.separator == "," and simple:
        with suppress(ValueError, IndexError):
            gaps = all(np.isnan(column.words.get("", 0.0)) for column in columns)
            values = _plain(table, [column.position for column in columns], gaps)
    return cells.converted(cells.read() if values is None else values)


def _plain(table: Table, positions: Sequence[int], gaps: bool) -> Floats:
    """The quick way, for a table with nothing unusual in it but any `gaps`. Raises otherwise."""
    read, whole = array("d"), False
    for _, cells in table.cells():
        picked = [cells[k] for k in positions]
        if "_" in (text := "".join(picked)):  # Python's own grouping, which `float` accepts
            raise ValueError
        empty = picked.count("") if gaps else 0
        whole = whole or text.count(".") < len(picked) - empty
        if gaps and "n" in text.lower():  # whether NaN is a gap is the column's to say
            raise ValueError
        read.extend(map(float, [cell or "nan" for cell in picked] if empty else picked))
    values = np.frombuffer(read).reshape(len(table.rows), len(positions))
    if not (np.nanmax if gaps else np.max)(np.abs(values), initial=0) <= limits.MAGNITUDE:
        raise ValueError
    if whole and not table.decimal and re.search(r"\.[0-9]{3}(?![0-9])", table.header.text):
        size = np.abs(values)
        decimals = (size % 1 > 0) & ((size < 1) | (size >= 1000) | (size.round(3) != size))
        if not decimals.any(axis=0).all():
            raise ValueError
    return values


class _Cells:
    """Reads cell by cell, and learns from the clear ones what such as 1.050 mean."""

    def __init__(
        self, table: Table, columns: Sequence[Column], hours: float | Floats | None
    ) -> None:
        self._table = table
        self._columns = columns
        self._hours = hours
        self._no_value: dict[int, tuple[str, list[int]]] = {}  # by column: such as NaN, and where
        self._numerals = [Numerals() for _ in columns]
        self._own: dict[int, dict[str, array[int]]] = {}  # rows, by their column and their unit
        self._worded = np.zeros((1, len(columns)), dtype=bool)  # cells that hold no figure

    def read(self) -> Floats:
        """[R, C] As written, each in its own unit."""
        table, read, marks = self._table, array("d"), bytearray()
        by_row, skipped = table.header.columns.get("unit"), table.misaligned | table.skipped
        for index, (_, cells) in enumerate(table.cells()):
            for c, column in enumerate(self._columns):
                value, mark, unit = np.nan, None, ""
                if index not in skipped:
                    cell = cells[k].strip() if (k := column.position) < len(cells) else ""
                    if cell.lower() in NO_VALUE and self._stands_for_empty(cell, column):
                        self._no_value.setdefault(c, (cell, []))[1].append(index)
                        cell = ""
                    try:
                        value, mark, unit = _value(cell, column.words, self._numerals[c])
                    except ValueError as error:
                        table.fault(index, k, str(error))
                    if by_row is not None and by_row < len(cells):
                        unit = unit or cells[by_row].strip()
                if unit:
                    self._own.setdefault(c, {}).setdefault(unit, array("q")).append(index)
                read.append(value)
                marks.append(ord(mark or " "))
        self._report_no_value()
        values = np.frombuffer(read).reshape(len(table.rows), len(self._columns))
        marked = np.frombuffer(marks, "S1").reshape(values.shape)
        self._worded = marked == _WORD.encode()
        clear = np.where((marked == b" ") & np.isfinite(values), np.abs(values), 0.0)
        largest, by_unit, seen = clear.max(axis=0, initial=0), Counter[str | None](), Numerals()
        for column, most, own in zip(self._columns, largest, self._numerals, strict=True):
            by_unit[column.unit] = max(by_unit[column.unit], int(most) if column.unit else 0)
            seen.decimal.update(own.decimal)
            seen.grouping.update(own.grouping)
        for mark in ".,":
            for c in np.flatnonzero((doubtful := marked == mark.encode()).any(axis=0)).tolist():
                sizes = largest[c], by_unit[self._columns[c].unit]
                self._settle(values[:, c], doubtful[:, c], c, mark, seen, sizes)
        return values

    def _stands_for_empty(self, cell: str, column: Column) -> bool:
        """In a file, such as NaN may stand wherever a cell may be empty. pandas has its own."""
        in_file = self._table.places is None
        return in_file and "" in column.words and cell.lower() not in column.words

    def _report_no_value(self) -> None:
        """A failed lookup leaves NaN too, so it is a warning unless the column is optional."""
        table = self._table
        optional = {table.header.columns.get(key) for key in table.layout.optional}
        for c, (cell, rows) in self._no_value.items():
            position = self._columns[c].position
            record = table.findings.note if position in optional else table.findings.warn
            place = f"{some([table.row(row) for row in rows], 3)}, column {table.column(position)}"
            record(table.path, f"{place}: {shown(cell)} is read as an empty cell")

    def _settle(
        self,
        values: Floats,
        doubtful: Bools,
        c: int,
        mark: str,
        seen: Numerals,
        largest: tuple[float, float],
    ) -> None:
        """Decide what a column's cells with one mark and three digits after it mean.

        `largest` is the largest clear number in the column, and in all columns of its unit.
        """
        table, own, size = self._table, self._numerals[c], np.abs(values[doubtful])
        beside = largest[0] or largest[1]
        # No program that writes 950 for a whole number also writes 1.050 for 1.05.
        padded = bool((np.round(size * 1000) % 10 == 0).any())
        usual = (mark, table.header.separator) == (".", ",")
        suspect = beside > NEARER * size.min() and mark not in own.decimal
        suspect = suspect and (padded or not (seen.decimal or (usual and not largest[0])))
        scale: int | None = None
        if table.decimal:
            scale = 1 if mark == table.decimal else 1000
        elif mark in seen.grouping:
            scale = None if mark in seen.decimal else 1000
        elif seen.decimal and not suspect:
            scale = 1 if seen.decimal == {mark} else None
        elif not suspect and (usual or (beside and (mark == "." or table.header.separator == ";"))):
            scale = 1
        index = int(np.flatnonzero(doubtful)[size.argmin() if suspect else 0])
        cell = f"{values[index]:.3f}".replace(".", mark)
        if scale is None:
            cause = (
                f"'{cell}' is ambiguous: {values[index]:g} or {values[index] * 1000:g}? Save the "
                "table with no thousands separators and add a zero to such decimals, or set "
                'decimal = "." or "," in case.toml'
            )
            table.fault(index, self._columns[c].position, cause)
        elif scale == 1 and not (seen.decimal or usual or table.decimal or mark == ","):
            table.findings.note(
                table.path, f"the point in numbers such as {cell} is read as decimal"
            )
        if scale != 1:
            values[doubtful] = np.round(values[doubtful] * (scale or np.nan))

    def converted(self, values: Floats) -> Floats:
        """From the units of the headings and of the cells."""
        for c, column in enumerate(self._columns):
            stated, own = self._table.header.units.get(column.position), self._own.get(c, {})
            if not (stated or own):
                continue
            bare = np.isfinite(values[:, c]) & (values[:, c] != 0) & ~self._worded[:, c]
            sizes = {unit: self._factor(unit, column, rows[0]) for unit, rows in own.items()}
            size = self._factor(stated, column, None) if stated else Fraction(1)
            for unit, rows in own.items():
                own_size = size if _is_currency(unit) else sizes[unit]
                values[rows, c] = values[rows, c] * own_size.numerator / own_size.denominator
                self._per_hour(values[:, c], rows, stated if _is_currency(unit) else unit)
                bare[rows] = False
            values[bare, c] = values[bare, c] * size.numerator / size.denominator
            self._per_hour(values[:, c], bare, stated)
            if not stated and bare.any() and set(sizes.values()) - {1}:
                cause = "has no unit, but other cells of its column have one; give it one too"
                self._table.fault(int(bare.argmax()), column.position, cause)
            if column.unit == units.IMPEDANCE and len({stated, *own} - {None}) > 1:
                self._table.fault(None, column.position, "has several units; give all in one")
        return values

    def _per_hour(self, values: Floats, rows: "Bools | array[int]", given: str | None) -> None:
        """Where periods differ in length, `_factor` leaves energy as it is, to be divided here."""
        unit = units.read_unit(given or "")
        if isinstance(self._hours, np.ndarray) and unit and unit.powers == units.ENERGY:
            values[rows] /= self._hours[rows]

    def _factor(self, given: str, column: Column, index: int | None) -> Fraction:
        table, unit = self._table, units.read_unit(given)
        if (given.upper(), column.unit) == ("MW", "MW²"):
            cause = "a variance in MW is read as MW²; a standard deviation must be squared first"
            table.findings.warn(table.path, cause)
            return Fraction(1)
        try:
            hours = 1.0 if isinstance(self._hours, np.ndarray) else self._hours
            size = units.factor(given, column.unit, hours)
            if unit and unit.currency:
                table.findings.currencies.setdefault(unit.currency, table.path.name)
                first, place = next(iter(table.findings.currencies.items()))
                if first != unit.currency:
                    raise ValueError(f"is in {unit.currency}, but {place} has figures in {first}")
        except ValueError as error:
            table.fault(index, column.position, str(error))
            return Fraction(1)
        return size


def _is_currency(text: str) -> bool:
    return bool((unit := units.read_unit(text)) and unit.powers == (1, 0, 0))


def _value(cell: str, words: Mapping[str, float], seen: Numerals) -> tuple[float, str | None, str]:
    """The number, its mark if that is doubtful, and its unit."""
    if words and cell.lower() in words:
        return words[cell.lower()], _WORD, ""
    if not cell:
        raise ValueError("is empty")
    try:
        (value, mark), unit = seen.read(cell), ""
    except ValueError:
        number, unit = units.split_cell(cell) or ("", "")
        if not (units.read_unit(unit) or unit in ("%", "pu", "p.u.")):
            raise
        value, mark = seen.read(number)
    if abs(value) > limits.MAGNITUDE and not (np.isinf(value) and value == words.get("")):
        hint = "; leave the cell empty for none" if "" in words else ""
        raise ValueError(f"{shown(cell)} is beyond the limit of ±{limits.MAGNITUDE:g}{hint}")
    return value, mark, unit
