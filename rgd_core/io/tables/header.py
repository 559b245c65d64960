"""Find a table in a file: its sheet, its separator and its header row."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice, pairwise
from pathlib import Path

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.headings import Heading, heading_over_times, read_heading
from rgd_core.io.tables.cells.stamps import is_time, is_time_in_digits
from rgd_core.io.tables.cells.units import read_unit, split_heading
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.layout import Header, Layout, column_key, owner_of
from rgd_core.io.tables.names import Names, clean, fold

_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 100  # each is tried as the header, under every separator
_MOST_COLUMNS = limits.BUSES + 100  # one for each bus, and room for times and remarks
_LETTER = re.compile(r"[^\W\deE]")  # any but that of an exponent
# The headings of a long table, and of a column that gives each row's unit.
_NAME = ("name", "agent", "bus", "generator", "variable", "id", "element", "node", "plant", "load")
_VALUE = ("value", "values", "power", "mw", "kw", "gw", "mwh", "kwh", "p", "quantity")
_UNIT = ("unit", "units", "uom", "einheit")
_PANDAS_INDEX = ("", "unnamed: 0")  # the heading of an index with no name


def records(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold anything, numbered as a spreadsheet would."""
    row = 0
    width = 0  # of the row so far, so that a vast one is refused before it is split
    ended = False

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
            row += 1
            width = 0
            if any(map(str.strip, cells)):
                yield row, cells
    except csv.Error as error:
        raise InputError(f"{path}: row {row + 1}: {error}") from None


def find_header(
    sheets: Mapping[str, str], path: Path, layout: Layout, names: Names | None
) -> Header:
    """The table in a file's sheets. A text file has one sheet."""
    headers = {}
    for title, text in sheets.items():
        if header := _best_header(text, path, layout, names):
            headers[title] = header
    most = max((len(header.columns) for header in headers.values()), default=0)
    fullest = [title for title, header in headers.items() if len(header.columns) == most]
    titles = [title for title in fullest if fold(title) == fold(path.stem)] or fullest
    if len(titles) == 1:
        return headers[titles[0]]
    if titles:
        raise InputError(
            f"{path}: the sheets {' and '.join(map(shown, titles[:5]))} each hold such a table; "
            f"keep one, or call it {shown(path.stem)}"
        )
    first = next((row for text in sheets.values() for row in records(text, ",", path)), None)
    if first is None:
        raise InputError(f"{path}: the file is empty")
    row, cells = first
    noun = "columns" if len(layout.required) > 1 else "column"
    raise InputError(
        f"{path}: no header with the {noun} {', '.join(layout.required)}; "
        f"row {row} is {shown(','.join(cells))}"
    )


def _best_header(text: str, path: Path, layout: Layout, names: Names | None) -> Header | None:
    """The first row, under any separator, that names the most of the expected columns."""
    best = None
    best_score = (0, 0)
    for separator in _SEPARATORS:
        opening = islice(_records_until_fault(text, separator, path), _MOST_TITLE_ROWS)
        for (row, cells), (_, below) in pairwise(chain(opening, [(0, [])])):
            # Numbers alone head a table only after the unnamed index that pandas writes.
            if not _LETTER.search("".join(cells)) and (cells[0] or row > 1):
                continue
            header = Header(text, separator, row, [clean(cell) for cell in cells])
            _place_columns(header, layout)
            named = _place_series(header, below, path.stem, names) if layout.by_period else 0
            expected = sum(key in header.columns for key in layout.columns)
            if expected and (expected, named) > best_score:
                best = header
                best_score = (expected, named)
                if _is_unbeatable(header, layout, expected + named):
                    return best
    return best


def _is_unbeatable(header: Header, layout: Layout, placed: int) -> bool:
    """Whether a row has every required column and no other, so that the search can end.

    A single cell proves nothing of the separator.
    """
    further_times = max(len(header.times) - 1, 0)
    understood = placed + further_times
    complete = all(key in header.columns for key in layout.required)
    return complete and understood > 1 and understood >= header.filled


def _records_until_fault(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The wrong separator can leave a quotation open."""
    with suppress(InputError):
        yield from records(text, separator, path)


def _place_columns(header: Header, layout: Layout) -> None:
    """Enter the layout's own columns, with any unit that their headings give."""
    headings = {k: cell for k, cell in enumerate(header.cells) if not cell[:1].isdigit()}
    positions: dict[str, int] = {}
    for position, cell in headings.items():
        positions.setdefault(column_key(cell), position)
    if not layout.by_period:
        for position, cell in headings.items():
            name, unit = split_heading(cell)
            key = column_key(name)
            if key in (*layout.numbers, *layout.optional) and key not in positions:
                positions[key] = position
                header.units[position] = unit
    header.columns.update((key, positions[key]) for key in layout.columns if key in positions)


def _place_series(header: Header, below: list[str], stem: str, names: Names | None) -> int:
    """Enter the columns of a table by period. Returns how many of them name something.

    `below` is the next row, and `stem` is the file's name without its suffix.
    """
    columns = header.columns
    first_row = [clean(cell) for cell in below] + [""] * (len(header.cells) - len(below))
    if "period" in columns:
        header.times[columns["period"]] = heading_over_times("period")

    named = 0
    unknown: dict[int, str] = {}  # the keys of the headings that are neither times nor names
    for k, cell in enumerate(header.cells):
        if k in columns.values():
            continue
        owner, unit = owner_of(cell, names)
        heading = _time_heading(cell, first_row[k]) if owner is None else None
        if heading:
            header.times[k] = heading
        elif cell:
            if unit:
                header.units[k] = unit
            if owner is None:
                unknown[k] = column_key(split_heading(cell)[0])
            else:
                named += 1

    if not named:
        named = _place_long_columns(header, unknown, stem)
    for k, key in unknown.items():
        if key in _UNIT and read_unit(first_row[k]):
            columns.setdefault("unit", k)
    if all(heading.is_flag for heading in header.times.values()):
        header.times.clear()
    if named:
        _place_unheaded_times(header, unknown, first_row)
    if header.times:
        first_time = next(k for k, heading in header.times.items() if not heading.is_flag)
        columns.setdefault("period", first_time)
    return named


def _place_long_columns(header: Header, unknown: dict[int, str], stem: str) -> int:
    """Enter a long table's columns of names and of values, if it has both. Returns how many."""
    name = next((k for k, key in unknown.items() if key in _NAME), None)
    value = next((k for k, key in unknown.items() if key in (*_VALUE, fold(stem))), None)
    if name is None or value is None:
        return 0
    header.columns.update(name=name, value=value)
    if read_unit(header.cells[value]):
        header.units[value] = header.cells[value]
    return 2


def _place_unheaded_times(header: Header, unknown: dict[int, str], first_row: list[str]) -> None:
    """Enter times that no heading announces: those in digits alone, or else pandas's index."""
    # Under an unknown heading, digits are a time unless another column gives one in the usual way.
    announced = [k for k, heading in header.times.items() if heading.role != "issue"]
    if all(is_time_in_digits(first_row[k]) for k in announced):
        for k in sorted(unknown.keys() - header.columns.values()):
            if is_time_in_digits(first_row[k]):
                header.times[k] = Heading()
    if not header.times and header.cells[0].lower() in _PANDAS_INDEX:
        header.times[0] = Heading()


def _time_heading(cell: str, first_cell: str) -> Heading | None:
    """A column's heading, if that or its first cell shows it to hold times."""
    if heading := read_heading(cell):
        return heading
    if is_time(first_cell):
        return heading_over_times(cell)
    if is_time_in_digits(first_cell):
        heading = heading_over_times(cell)
        return heading if heading.says or heading.role or heading.zone else None
    return None
