"""A statement of time: one or more columns of a table that give each row a time."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.headings import Heading
from rgd_core.io.tables.cells.stamps import DAY, HOUR, NUMBER, Kind, Way
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.spacing import MARKET_GRAIN, common_steps, commonest


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each of R rows, in minutes."""

    columns: tuple[int, ...]  # their positions in the table
    heading: Heading
    days: dict[Way, Ints]  # [R] as in a `Stamp`, under each way that suits every row
    time: Ints  # [R] from midnight
    offset: Ints | None = None  # [R] from UTC, where the cells give it
    lengths: Ints | None = None  # [R] of the periods, where the columns state them
    counted: bool = False  # whether `time` counts the periods since midnight, and is no clock's
    # By how much `time` may be too late, as where hour 1 may start at 0:00. Negative if too early.
    may_be_late_by: int = 0
    length_assumed: bool = False  # whether numbered periods are taken for hours with no evidence
    second_pass: Bools | None = None  # [R] of a repeated hour, where the cells mark it
    beside_utc: bool = False  # whether a column in UTC gave the offsets
    end_columns: tuple[int, ...] = ()  # that gave the lengths

    @property
    def kind(self) -> Kind:
        """Of the first way."""
        return next(iter(self.days)).kind

    @property
    def dated_ways(self) -> list[Way]:
        """The ways under which it has dates."""
        return [way for way in self.days if way.kind == "dated"]

    @property
    def zone(self) -> tzinfo | None:
        """That of the heading, unless the cells give their own offsets."""
        return self.heading.zone if self.offset is None else None

    @cached_property
    def utc_offset(self) -> Ints | None:
        """[R] The offsets from UTC, whether the cells or the heading give them."""
        return self.utc_offset_at(self.likeliest)

    def utc_offset_at(self, wall: Ints) -> Ints | None:
        """[R] The same, with the heading's zone taken at other times [R] than the stamps."""
        if self.zone is None:
            return self.offset
        before, after = clocks.offsets(wall, self.zone)
        if self.second_pass is None:
            return before
        return np.where(self.second_pass, after, before)

    @property
    def is_utc(self) -> bool:
        """Whether its cells or its heading put it in UTC."""
        return self.utc_offset is not None and not self.utc_offset.any()

    @property
    def has_time_of_day(self) -> bool:
        """Whether any row is after midnight."""
        return bool(self.time.any())

    @property
    def reaches_hour_24(self) -> bool:
        """Whether a clock shows 24:00, which suggests that the stamps are ends."""
        return not self.counted and bool((self.time == DAY).any())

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
        return min((self.wall(way) for way in self.days if way.kind == self.kind), key=np.ptp)

    @cached_property
    def distinct(self) -> int:
        """How many different times there are."""
        return len(np.unique(self.likeliest))

    @property
    def ends(self) -> bool:
        """Whether the heading says that each stamp ends its period."""
        return self.says("end") and not self.says("start")

    @property
    def is_spaced_like_issues(self) -> bool:
        """Whether there is one time a day or fewer, or most are at minutes that no market uses."""
        if self.step is None or self.step >= DAY - HOUR:  # spring's day is an hour short
            return True
        return bool(np.count_nonzero(self.time % MARKET_GRAIN) > len(self.time) / 2)

    def wall(self, way: Way) -> Ints:
        """[R] Each row's number, or its date and time as a wall clock shows them."""
        if way.kind == "number":
            return self.days[way]
        return self.days[way] * DAY + self.time

    def possible_leads(self, step: int) -> set[int]:
        """By how much each period may start before its stamp."""
        if self.ends:
            return {step}
        leads = {0, self.may_be_late_by}
        if self.reaches_hour_24:
            leads.add(step)
        return leads

    def tells_apart(self, rows: int) -> bool:
        """Whether most of a series' rows have a time of their own."""
        return self.distinct > rows / 2

    def says(self, *parts: str) -> bool:
        """Whether the heading names one of these."""
        return not self.heading.says.isdisjoint(parts)

    def with_side(self, side: str) -> "Times":
        """With stamps that mark the `start` or the `end` of their periods."""
        says = (self.heading.says - {"start", "end"}) | {side}
        return replace(self, heading=replace(self.heading, says=says))

    def named(self, table: Table) -> str:
        """How a message names its columns."""
        return " with ".join(map(table.column, self.columns))
