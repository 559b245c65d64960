"""The columns that a kind of table has, and where one file has them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from rgd_core import limits
from rgd_core.io.tables.cells.headings import Heading
from rgd_core.io.tables.cells.units import split_heading
from rgd_core.io.tables.names import Names, fold


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of table."""

    rows: str  # what a row is, in the plural
    most_rows: int
    labels: tuple[str, ...]  # columns of text
    numbers: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()  # columns of numbers that may be left out
    empty: Mapping[str, float] = field(default_factory=dict)  # what an empty cell means
    blank: tuple[str, ...] = ()  # columns of text that may be empty
    unique: bool = True  # whether each row has a name of its own
    units: Mapping[str, str | None] = field(default_factory=dict)  # of the columns of numbers
    most_periods: int = limits.PERIODS  # distinct times

    @property
    def required(self) -> tuple[str, ...]:
        """The columns that must be there."""
        return (*self.labels, *self.numbers)

    @property
    def columns(self) -> tuple[str, ...]:
        """Those, and the optional ones."""
        return (*self.required, *self.optional)

    @property
    def by_period(self) -> bool:
        """Whether its rows are periods, and its further columns are headed by names."""
        return "period" in self.labels


@dataclass(frozen=True)
class Header:
    """Where a table starts, and where the layout's columns are."""

    text: str = field(repr=False)  # of the whole sheet
    separator: str
    row: int
    cells: list[str]
    columns: dict[str, int] = field(default_factory=dict)  # the position of each key
    units: dict[int, str] = field(default_factory=dict)  # those that the headings give, by position
    times: dict[int, Heading] = field(default_factory=dict)  # by position, `period` first

    @property
    def names_period(self) -> bool:
        """Whether a column is called `period`."""
        return any(self.key(k) == "period" for k in self.times)

    @property
    def is_long(self) -> bool:
        """Whether the table has a row for each value, and not a column for each name."""
        return "value" in self.columns

    @property
    def filled(self) -> int:
        """How many columns have a heading."""
        return sum(map(bool, self.cells))

    def key(self, position: int) -> str:
        """The `column_key` of a column's heading."""
        return column_key(self.cells[position])


def column_key(cell: str) -> str:
    """`From Bus` is `from_bus`."""
    return re.sub(r"[ _-]+", "_", fold(cell))


def owner_of(cell: str, names: Names | None) -> tuple[int | None, str]:
    """The index of the name in a heading such as `wind` or `wind [MW]`, and the unit."""
    index = names.find(cell) if names else None
    if index is not None:
        return index, ""
    name, unit = split_heading(cell)
    if names and unit:
        return names.find(name), unit
    return None, unit
