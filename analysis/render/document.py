"""What a report is made of: sections that hold tables and figures, and say what they found."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, overload

from rgd.analysis.render.canvas import Canvas
from rgd.analysis.text import UNKNOWN, money, opening

Record = Mapping[str, Any]  # a row of a CSV file: text, numbers, statistics, and NaN or None

Item = TypeVar("Item")

LONG_CELL = 36  # characters, past which text wraps
LONGEST_HEADING = 110  # characters, which fill the width of a page
SHOWN_ROWS = 100  # on the page and in LaTeX; the CSV file has every row


@dataclass(frozen=True)
class Column:
    """How to show one key of the records: as text, or as a number through `show`."""

    title: str
    key: str
    show: Callable[[Any], str] | None = None
    limit: int = 120  # characters of text

    @property
    def is_money(self) -> bool:
        """Whether it holds sums of money, which have cents only if all in their row are small."""
        return self.show is money

    def cell(self, record: Record, largest: float) -> str:
        """The text of one cell. `largest` is the largest sum of money in its row."""
        value = record.get(self.key)
        if value is None:
            return UNKNOWN if self.show else ""
        if self.show is None:
            return opening(str(value), self.limit)
        return money(value, largest) if self.is_money else self.show(value)


@dataclass(frozen=True)
class LazyRecords(Sequence[Record], Generic[Item]):
    """A record for each item, made as it is read: a table may have one for each of many solves."""

    items: Sequence[Item]
    record: Callable[[Item], Record]

    def __len__(self) -> int:
        return len(self.items)

    @overload
    def __getitem__(self, place: int) -> Record: ...

    @overload
    def __getitem__(self, place: slice) -> Sequence[Record]: ...

    def __getitem__(self, place: int | slice) -> Record | Sequence[Record]:
        if isinstance(place, slice):
            return [self.record(item) for item in self.items[place]]
        return self.record(self.items[place])


@dataclass(frozen=True)
class ReportTable:
    """A table. `name` is its file's, and never holds users' text."""

    name: str
    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Record]
    records: Sequence[Record] | None = None  # for the CSV file, where `rows` are a pivot of them
    folded: bool = False
    heading: str | None = None  # the key whose values head blocks of rows

    def headings(self) -> dict[int, str]:
        """The heading of each block, by the place of its first row. A lone block has none."""
        if self.heading is None or len({row[self.heading] for row in self.rows}) < 2:
            return {}
        texts = [row[self.heading] for row in self.rows[:SHOWN_ROWS]]
        return {
            place: opening(text, LONGEST_HEADING)
            for place, text in enumerate(texts)
            if place == 0 or text != texts[place - 1]
        }

    def shown(self) -> tuple[list[Column], list[list[str]]]:
        """The columns that hold anything, and the first rows' cells."""
        rows = self.rows[:SHOWN_ROWS]
        largest = [self._largest_sum(row) for row in rows]
        columns = []
        by_column = []
        for column in self.columns:
            cells = list(map(column.cell, rows, largest))
            if set(cells) - {"", UNKNOWN}:
                columns.append(column)
                by_column.append(cells)
        return columns, [list(cells) for cells in zip(*by_column, strict=True)]

    def _largest_sum(self, row: Record) -> float:
        sums = [row.get(column.key) for column in self.columns if column.is_money]
        known = [value for value in sums if value is not None and math.isfinite(value)]
        return float(max(map(abs, known), default=0.0))


@dataclass(frozen=True)
class Plot:
    """A figure. `name` is its file's, and never holds users' text."""

    name: str
    title: str
    note: str
    canvas: Canvas


@dataclass(frozen=True)
class Listing:
    """Text that is shown as it is, such as a traceback."""

    title: str
    text: str


Block = ReportTable | Plot | Listing


@dataclass(frozen=True)
class Section:
    """A part of the report. Its findings and warnings stand at the top of the page."""

    title: str
    blocks: Sequence[Block]
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    intro: str = ""


def present(blocks: Iterable[Block | None]) -> list[Block]:
    """The blocks for which there was data."""
    return [block for block in blocks if block is not None]
