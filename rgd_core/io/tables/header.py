"""Find a table in a file: its sheet, its separator and its header row."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import Names, clean, fold

_MOST_TITLE_ROWS = 100
_MOST_COLUMNS = limits.BUSES + 100
PERIOD_ALIASES = ("timestamp", "datetime", "date_time", "time", "hour")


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
    columns: dict[str, int]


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


def _columns(cells: list[str], layout: Layout, names: Names | None) -> dict[str, int]:
    keys: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if not cell[:1].isdigit():
            keys.setdefault(column_key(cell), position)
    if "period" in layout.labels:
        for alias in PERIOD_ALIASES:
            if alias in keys and (names is None or names.find(alias) is None):
                keys.setdefault("period", keys[alias])
    return {key: keys[key] for key in (*layout.required, *layout.optional) if key in keys}


def _best(text: str, path: Path, layout: Layout, names: Names | None) -> Header | None:
    """The first row, under any separator, that names the most of the expected columns."""
    best, most = None, (0, 0)
    for separator in ",;\t|":
        with suppress(InputError):  # the wrong separator can leave a quotation open
            for row, raw in islice(records(text, separator, path), _MOST_TITLE_ROWS):
                if not re.search(r"[^\W\deE]", "".join(raw)):
                    continue
                cells = [clean(cell) for cell in raw]
                columns = _columns(cells, layout, names)
                named = sum(names.find(cell) is not None for cell in cells) if names else 0
                score = (len(columns), named)
                if columns and score > most:
                    best, most = Header(text, separator, row, cells, columns), score
                    complete = all(key in columns for key in layout.required)
                    if complete and 1 < sum(score) == sum(map(bool, cells)):
                        return best
    return best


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
