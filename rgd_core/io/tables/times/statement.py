"""One column of a table, read as the time of each row."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property, lru_cache

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.headings import Heading
from rgd_core.io.tables.cells.stamps import (
    CLOCK,
    DAY,
    NUMBER,
    UNIX,
    Kind,
    Stamp,
    Way,
    read_interval,
    read_stamp,
    read_unix,
)
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks


@dataclass(frozen=True, eq=False)
class Times:
    """One or more columns, read as the time of each of R rows. Times are in minutes."""

    columns: tuple[int, ...]
    heading: Heading
    days: dict[Way, Ints]  # [R] as in a `Stamp`, under each way that suits every row
    time: Ints  # [R]
    offset: Ints | None = None  # [R]
    lengths: Ints | None = None  # [R] of the periods, where the columns state them
    counted: bool = False  # whether `time` counts the periods since midnight, and is no clock's
    doubt: int = 0  # by how much earlier the periods may start, as where hour 1 may be 0:00
    again: Bools | None = None  # [R] the second pass of a repeated hour, where cells mark it
    beside_utc: bool = False  # whether a column in UTC gave the offsets
    end_columns: tuple[int, ...] = ()  # that gave the lengths

    @property
    def kind(self) -> Kind:
        """Of the first way."""
        return next(iter(self.days))[0]

    @property
    def zone(self) -> tzinfo | None:
        """That of the heading, unless the cells give their own offsets."""
        return self.heading.zone if self.offset is None else None

    @cached_property
    def east(self) -> Ints | None:
        """[R] The offsets from UTC, whether the cells or the heading give them."""
        if self.zone is None:
            return self.offset
        before, after = clocks.offsets(self.likeliest, self.zone)
        east: Ints = before if self.again is None else np.where(self.again, after, before)
        return east

    @property
    def numbers(self) -> Ints:
        """[R] Of a column of whole numbers."""
        return self.days[NUMBER]

    @cached_property
    def length(self) -> int | None:
        """The commonest of the `lengths`."""
        return None if self.lengths is None else commonest(self.lengths)

    @cached_property
    def step(self) -> int | None:
        """The commonest time from one stamp to the next, if there are two."""
        return next(iter(common_steps(self.likeliest)), None)

    @cached_property
    def likeliest(self) -> Ints:
        """[R] The `wall` under the way that keeps the days closest together."""
        return min((self.wall(way) for way in self.days if way[0] == self.kind), key=np.ptp)

    @cached_property
    def distinct(self) -> int:
        """How many different times there are."""
        return len(np.unique(self.likeliest))

    @property
    def ends(self) -> bool:
        """Whether the heading says that each stamp ends its period."""
        return self.says("end") and not self.says("start")

    def wall(self, way: Way) -> Ints:
        """[R] Each row's number, or its time as the clock shows it."""
        return self.days[way] if way[0] == "number" else self.days[way] * DAY + self.time

    def earlier(self, step: int) -> set[int]:
        """By how much each period may start before its stamp."""
        if self.ends:
            return {step}
        return {0, self.doubt, step if (self.time == DAY).any() and not self.counted else 0}

    def tells_apart(self, rows: int) -> bool:
        """Whether most of a series' rows have a time of their own."""
        return 2 * self.distinct > rows

    def says(self, *parts: str) -> bool:
        """Whether the heading names one of these."""
        return not self.heading.says.isdisjoint(parts)

    def named(self, table: Table) -> str:
        """How a message names its columns."""
        return " with ".join(map(table.column, self.columns))


def commonest(values: Ints) -> int:
    """The least of the values that occur most often."""
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def common_steps(minutes: Ints) -> list[int]:
    """The distinct steps from one period to the next, the commonest first."""
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return [int(step) for step in steps[np.argsort(-counts, kind="stable")]]


def lengths_between(start: Ints, end: Ints) -> Ints:
    """[R] From two times of day. An interval may end at the last minute that it includes."""
    lengths = (end - start - 1) % DAY + 1
    whole: Ints = lengths + (lengths % 5 == 4)
    return whole


def mostly_readable(cells: list[str], kinds: tuple[Kind, ...]) -> bool:
    """Whether most of a column's cells are times of those kinds."""
    stamps = _stamps(tuple(cells[: limits.PERIODS]))[0]
    readable = sum(any(kind in kinds for kind, _ in stamp.days) for stamp in stamps)
    return 2 * readable > len(stamps)


def read_column(table: Table, position: int, needed: bool) -> Times | None:
    """One column. What is wrong with it is recorded only if it is `needed`."""
    first: dict[str, int] = {}
    for index, label in enumerate(labels := table.times[position]):
        if first.setdefault(label, index) == index and len(first) > table.layout.periods:
            if needed:
                raise table.too_many_periods()
            return None
    stamps, lengths = _stamps(tuple(first))
    model = next((stamp for stamp in stamps if stamp.days), stamps[0])
    ways, sound = list(model.days), True
    for label, stamp in zip(first, stamps, strict=True):
        named = stamp.abbreviated or model.abbreviated
        if any(way in stamp.days for way in ways) and (
            named or (stamp.offset is None) == (model.offset is None)
        ):
            ways = [way for way in ways if way in stamp.days]
            continue
        sound = False
        if needed and first[label] not in table.misaligned:
            cause = "is not written like the periods above it"
            cause = cause if stamp.days else "is not a whole number or a timestamp"
            table.fault(first[label], position, f"{shown(label)} {cause}" if label else "is empty")
    if not sound:
        return None
    place = {label: k for k, label in enumerate(first)}
    row = np.fromiter(map(place.__getitem__, labels), np.int64)
    heading, offsets = table.header.times[position], [stamp.offset for stamp in stamps]
    if NUMBER in ways and len(ways) > 1 and (heading.says & {"time", "day"} or heading.role):
        ways.remove(NUMBER)
    time = np.array([stamp.time for stamp in stamps])
    if "end" in heading.says and (time % 5 == 4).all():  # each is the last minute that it includes
        time += 1
    again = np.array([stamp.again for stamp in stamps])
    return Times(
        (position,),
        heading,
        {way: np.array([stamp.days[way] for stamp in stamps])[row] for way in ways},
        time[row],
        None if None in offsets else np.array(offsets)[row],
        None if lengths is None else lengths[row],
        again=again[row] if again.any() else None,
    )


@lru_cache(maxsize=1)  # the next table usually has the same
def _stamps(labels: tuple[str, ...]) -> tuple[list[Stamp], Ints | None]:
    """Each cell's start, and its length if they are intervals."""
    whole = list(map(read_stamp, labels))
    if 2 * sum(UNIX in stamp.days for stamp in whole) > len(whole):
        # From 2030 on, a few Unix times can also be read as YYYYMMDDHH.
        return [read_unix(label) or stamp for label, stamp in zip(labels, whole, strict=True)], None
    intervals = list(map(read_interval, labels))
    pairs = [pair for pair in intervals if pair]
    if not pairs or any(s.days and not pair for s, pair in zip(whole, intervals, strict=True)):
        return whole, None
    spans = [pair or (stamp, stamp) for stamp, pair in zip(whole, intervals, strict=True)]
    starts, ends = np.array([(start.time, end.time) for start, end in spans]).T
    lengths = lengths_between(starts, ends)
    # In `2024-01-15 01:00-02:00` an end looks like an offset, but changes from row to row.
    moves = len({end.time for _, end in pairs}) > min(2, max(len(pairs) - 1, 1))
    alike = 2 * (lengths == commonest(lengths)).sum() > len(pairs)
    if sum(bool(s.days) and CLOCK not in s.days for s in whole) == len(pairs) and not (
        moves and alike
    ):
        return whole, None
    return [start for start, _ in spans], lengths
