"""What a report is made of: sections that hold tables and figures, and say what they found."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rgd.analysis.render.canvas import Canvas
from rgd.analysis.text import UNKNOWN, money, opening

Record = Mapping[str, Any]  # a row of a CSV file: text, numbers, statistics, and NaN or None

LONG_CELL = 36  # characters, past which text wraps
SHOWN_ROWS = 100  # on the page and in LaTeX; the CSV file has every row


@dataclass(frozen=True)
class Column:
    """How to show one key of the records: as text, or as a number through `show`."""

    title: str
    key: str
    show: Callable[[Any], str] | None = None
    limit: int = 120  # characters of text

    def cell(self, record: Record, largest: float) -> str:
        """The text of one cell. `largest` is the largest sum of money in its row."""
        value = record.get(self.key)
        if value is None:
            return UNKNOWN if self.show else ""
        if self.show is None:
            return opening(str(value), self.limit)
        return self.show(value) if self.show != money else money(value, largest)


@dataclass(frozen=True)
class Table:
    """A table. `name` is its file's, and never holds users' text."""

    name: str
    title: str
    note: str
    columns: Sequence[Column]
    rows: Sequence[Record]
    records: Sequence[Record] | None = None  # for the CSV file, where `rows` are a pivot of them
    folded: bool = False

    def shown(self) -> tuple[list[Column], list[list[str]]]:
        """The columns that hold anything, and the first rows' cells."""
        rows = self.rows[:SHOWN_ROWS]
        sums = [[row.get(c.key) for c in self.columns if c.show is money] for row in rows]
        largest = [max((abs(v) for v in row if v and math.isfinite(v)), default=0) for row in sums]
        cells = [(column, list(map(column.cell, rows, largest))) for column in self.columns]
        kept = [(column, texts) for column, texts in cells if set(texts) - {"", UNKNOWN}]
        by_row = zip(*(texts for _, texts in kept), strict=True)
        return [column for column, _ in kept], [list(row) for row in by_row]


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


Block = Table | Plot | Listing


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
