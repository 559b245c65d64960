"""Find a table in a file: its sheet, its separator and its header row."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from pathlib import Path

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.headings import Heading, heading_over_times, read_heading
from rgd_core.io.tables.cells.stamps import is_time, is_time_in_digits
from rgd_core.io.tables.cells.units import read_unit, split_heading
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import Names, clean, fold

_MOST_TITLE_ROWS = 100
_MOST_COLUMNS = limits.BUSES + 100
# The headings of a long table, and of a column that gives each row's unit.
_NAME = ("name", "agent", "bus", "generator", "variable", "id", "element", "node", "plant", "load")
_VALUE = ("value", "values", "power", "mw", "kw", "gw", "mwh", "kwh", "p", "quantity")
_UNIT = ("unit", "units", "uom", "einheit")


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    rows: str  # what a row is, in the plural
    most: int  # rows
    labels: tuple[str, ...]  # columns of text
    numbers: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()  # columns of numbers that may be left out
    empty: Mapping[str, float] = field(default_factory=dict)  # what an empty cell means
    blank: tuple[str, ...] = ()  # columns of text that may be empty
    unique: bool = True  # whether each row has a name of its own
    units: Mapping[str, str | None] = field(default_factory=dict)  # of the columns of numbers
    periods: int = limits.PERIODS  # the most distinct times

    @property
    def required(self) -> tuple[str, ...]:
        """The columns that must be there."""
        return (*self.labels, *self.numbers)


@dataclass(frozen=True)
class Header:
    """Where a table starts, and where the layout's columns are."""

    text: str = field(repr=False)
    separator: str
    row: int
    cells: list[str]
    columns: dict[str, int] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)  # those that the headings give
    times: dict[int, Heading] = field(default_factory=dict)  # the column `period` first

    @property
    def names_period(self) -> bool:
        """Whether a column is called `period`."""
        return any(column_key(self.cells[k]) == "period" for k in self.times)


def column_key(cell: str) -> str:
    """`From Bus` is `from_bus`."""
    return re.sub(r"[ _-]+", "_", fold(cell))


def records(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, numbered as a spreadsheet would."""
    row, width, ended = 0, 0, False

    def lines() -> Iterator[str]:
        nonlocal width, ended
        for line in re.finditer(r".*\n|.+", text):
            width += text.count(separator, *line.span())
            if width > _MOST_COLUMNS:
                raise csv.Error(f"more than the limit of {_MOST_COLUMNS:,} columns")
            yield line[0]
        ended = True

    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if ended:
                raise csv.Error("a quotation mark is never closed")
            row, width = row + 1, 0
            if any(map(str.strip, cells)):
                yield row, cells
    except csv.Error as error:
        raise InputError(f"{path}: row {row + 1}: {error}") from None


def owner_of(cell: str, names: Names | None) -> tuple[int | None, str]:
    """The index of the name in a heading such as `wind` or `wind [MW]`, and the unit."""
    if names is None or (found := names.find(cell)) is None:
        name, unit = split_heading(cell)
        return names.find(name) if names and unit else None, unit
    return found, ""


def _find_columns(header: Header, layout: Layout) -> None:
    keys: dict[str, int] = {}
    heads = {k: cell for k, cell in enumerate(header.cells) if not cell[:1].isdigit()}
    for position, cell in heads.items():
        keys.setdefault(column_key(cell), position)
    for position, cell in heads.items() if "period" not in layout.labels else ():
        name, unit = split_heading(cell)
        if column_key(name) in (*layout.numbers, *layout.optional) and column_key(name) not in keys:
            keys[column_key(name)], header.units[position] = position, unit
    header.columns.update((k, keys[k]) for k in (*layout.required, *layout.optional) if k in keys)


def _find_series(header: Header, below: list[str], stem: str, names: Names | None) -> int:
    """The columns of a table by period. Returns how many of them name something."""
    cells, columns, named = header.cells, header.columns, 0
    if "period" in columns:
        header.times[columns["period"]] = heading_over_times("period")
    first, rest = dict(enumerate(map(clean, below))), {}
    for k, cell in enumerate(cells):
        if k in columns.values():
            continue
        owner, unit = owner_of(cell, names)
        if owner is None and (heading := _time_heading(cell, first.get(k, ""))):
            header.times[k] = heading
        elif cell:
            named += owner is not None
            header.units.update({k: unit} if unit else {})
            rest.update({k: column_key(split_heading(cell)[0])} if owner is None else {})
    name = next((k for k, key in rest.items() if key in _NAME), None)
    value = next((k for k, key in rest.items() if key in (*_VALUE, fold(stem))), None)
    if name is not None and value is not None and not named:
        columns.update(name=name, value=value)
        header.units.update({value: cells[value]} if read_unit(cells[value]) else {})
        named = 2
    for k in (k for k, key in rest.items() if key in _UNIT and read_unit(first.get(k, ""))):
        columns.setdefault("unit", k)
    if all("flag" in heading.says for heading in header.times.values()):
        header.times.clear()
    # Under an unknown heading, digits are a time unless another column gives one in the usual way.
    usual = (k for k, heading in header.times.items() if heading.role != "issue")
    if named and all(is_time_in_digits(first.get(k, "")) for k in usual):
        for k in sorted(rest.keys() - columns.values()):
            if is_time_in_digits(first.get(k, "")):
                header.times[k] = Heading()
    if (
        not header.times and named and cells[0].lower() in ("", "unnamed: 0")
    ):  # an index, as pandas writes it
        header.times[0] = Heading()
    if header.times:
        columns.setdefault(
            "period", next(k for k, h in header.times.items() if "flag" not in h.says)
        )
    return named


def _time_heading(cell: str, first: str) -> Heading | None:
    """A column's heading, if that or its first cell shows it to hold times."""
    if heading := read_heading(cell):
        return heading
    if is_time(first):
        return heading_over_times(cell)
    if is_time_in_digits(first):
        heading = heading_over_times(cell)
        return heading if heading.says or heading.role or heading.zone else None
    return None


def _best(text: str, path: Path, layout: Layout, names: Names | None) -> Header | None:
    """The first row, under any separator, that names the most of the expected columns."""
    best, most = None, (0, 0)
    for separator in ",;\t|":
        rows = chain(islice(_until_fault(text, separator, path), _MOST_TITLE_ROWS), [(0, [])])
        for (row, raw), (_, below) in pairwise(rows):
            # Numbers alone head a table only after the unnamed index that pandas writes.
            if not re.search(r"[^\W\deE]", "".join(raw)) and (raw[0] or row > 1):
                continue
            header, named = Header(text, separator, row, [clean(cell) for cell in raw]), 0
            _find_columns(header, layout)
            if "period" in layout.labels:
                named = _find_series(header, below, path.stem, names)
            found = [key for key in (*layout.required, *layout.optional) if key in header.columns]
            if found and (len(found), named) > most:
                best, most = header, (len(found), named)
                known = len(found) + named + max(len(header.times) - 1, 0)
                if set(layout.required) <= set(found) and 1 < known >= sum(map(bool, header.cells)):
                    return best
    return best


def _until_fault(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The wrong separator can leave a quotation open."""
    with suppress(InputError):
        yield from records(text, separator, path)


def find_header(
    sheets: Mapping[str, str], path: Path, layout: Layout, names: Names | None
) -> Header:
    """The table in a file's sheets. A text file has one sheet."""
    found = {
        title: header
        for title, text in sheets.items()
        if (header := _best(text, path, layout, names))
    }
    most = max((len(header.columns) for header in found.values()), default=0)
    titles = [title for title, header in found.items() if len(header.columns) == most]
    titles = [title for title in titles if fold(title) == fold(path.stem)] or titles
    if len(titles) == 1:
        return found[titles[0]]
    if titles:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(shown, titles[:5]))} each hold such a table; "
            f"keep one, or call it {shown(path.stem)}"
        )
    first = next((row for text in sheets.values() for row in records(text, ",", path)), None)
    if first is None:
        raise InputError(f"{path}: the file is empty")
    raise InputError(
        f"{path}: no header with the column{'s' * (len(layout.required) > 1)} "
        f"{', '.join(layout.required)}; row {first[0]} is {shown(','.join(first[1]))}"
    )
