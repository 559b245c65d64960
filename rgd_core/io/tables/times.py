"""Each row's time, put together from all of a table's columns of dates, hours and stamps."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import get_args

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.stamps import (
    CLOCK,
    DAY,
    NUMBER,
    Heading,
    Kind,
    Stamp,
    Way,
    read_interval,
    read_stamp,
)
from rgd_core.io.tables.table import Table

_NO_LENGTH = "the length of its periods is not stated; give timestamps, or period_hours"
_LIKE_A_TIME = re.compile(r"[0-9]:[0-9]{2}|[0-9][-/.][0-9]{1,2}[-/.][0-9]")
_CALENDAR = ("year", "month", "day")
_STEPS = (60, 30, 20, 15, 10, 5)  # into which markets cut a day


@dataclass(frozen=True, eq=False)
class Times:
    """One or more columns, read as the time of each of R rows. Times are in minutes."""

    columns: tuple[int, ...]
    heading: Heading
    days: dict[Way, Ints]  # [R] as in a `Stamp`, under each way that suits every row
    time: Ints  # [R]
    offset: Ints | None = None  # [R]
    length: int | None = None  # of a period, where the columns state it
    counted: bool = False  # whether `time` counts the periods since midnight, and is no clock's
    doubt: int = 0  # by how much earlier the periods may start, as where hour 1 may be 0:00

    @property
    def kind(self) -> Kind:
        """Of the first way."""
        return next(iter(self.days))[0]

    @property
    def zone(self) -> tzinfo | None:
        """That of the heading, unless the cells give their own offsets."""
        return self.heading.zone if self.offset is None else None

    @property
    def numbers(self) -> Ints:
        """[R] Of a column of whole numbers."""
        return self.days[NUMBER]

    def wall(self, way: Way) -> Ints:
        """[R] Each row's number, or its time as the clock shows it."""
        return self.days[way] if way[0] == "number" else self.days[way] * DAY + self.time

    def earlier(self, step: int) -> set[int]:
        """By how much each period may start before its stamp."""
        if self.says("end") and not self.says("start"):
            return {step}
        return {0, self.doubt, step if (self.time == DAY).any() and not self.counted else 0}

    def says(self, *parts: str) -> bool:
        """Whether the heading names one of these."""
        return not self.heading.says.isdisjoint(parts)


def read_times(table: Table, group: Ints, hours: float | None) -> list[Times]:
    """The table's statements of time, the fullest first. None if its main column is at fault.

    Rows of one `group` [R] are of different periods. `hours` is their length, if it is known.
    """
    if not table.rows:
        raise InputError(f"{table.path}: has a header but no rows")
    main, *others = (k for k, heading in table.header.times.items() if "flag" not in heading.says)
    read = {k: _column(table, k, needed=False) for k in (main, *others) if others}
    if not read.get(main) and (not any(read.values()) or table.header.names_period):
        read = {main: _column(table, main, needed=True)}
    elif not any(column and column.kind == "dated" for column in read.values()):
        # Without its dates a table would pair off with that of any other day.
        for k in (k for k in read if not read[k] and _mostly_dates(table.times[k])):
            _column(table, k, needed=True)
            return []
    most, columns = int(np.bincount(group).max()), [column for column in read.values() if column]

    def tells_apart(times: Times) -> bool:
        """A time that most rows share is that of the forecast's issue, or the like."""
        return 2 * _distinct(times) > most

    columns = [
        c for c in columns if tells_apart(c) or c.kind != "dated" or not c.time.any()
    ] or columns
    found = _combined(table, sorted(columns, key=lambda c: not c.heading.says), hours)
    found = list(filter(tells_apart, found)) or found
    if found and found[0].kind == "number" and not hours:
        _check_hourly(table, found[0], columns)
    for k in read.keys() - {k for times in found for k in times.columns} if found else ():
        unread = not read[k] and any(map(_LIKE_A_TIME.search, table.times[k]))
        record, why = (
            (table.findings.warn, ", as its times cannot be read")
            if unread
            else (table.findings.note, "")
        )
        if not (column := read[k]) or column.kind != "number":
            record(table.path, f"the column {table.column(k)} is ignored{why}")
    return found


def _check_hourly(table: Table, periods: Times, columns: list[Times]) -> None:
    """Numbered periods are taken for hours, unless a heading or another column denies it."""
    denying = [periods] if periods.says("short", "minute", *_CALENDAR) else []
    rows = np.unique(periods.numbers, return_index=True)[1]
    for column in (c for c in columns if c.kind == "number" and c is not periods):
        moves = np.diff(column.numbers[rows])
        if (column.says("hour") and (moves % 24 != 1).any()) or (
            column.says("minute") and moves.any()
        ):
            denying.append(column)
    for column in denying:
        raise InputError(f"{table.path}: column {table.column(column.columns[0])}: {_NO_LENGTH}")


def _mostly_dates(cells: list[str]) -> bool:
    stamps = _stamps(tuple(cells[: limits.PERIODS]))[0]
    return 2 * sum(any(kind == "dated" for kind, _ in s.days) for s in stamps) > len(stamps)


def _distinct(times: Times) -> int:
    return len(np.unique(next(iter(times.days.values())) * DAY + times.time))


def _column(table: Table, position: int, needed: bool) -> Times | None:
    """One column. What is wrong with it is recorded only if it is `needed`."""
    first: dict[str, int] = {}
    for index, label in enumerate(labels := table.times[position]):
        if first.setdefault(label, index) == index and len(first) > table.layout.periods:
            if needed:
                raise table.too_many_periods()
            return None
    stamps, length = _stamps(tuple(first))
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
    if NUMBER in ways and len(ways) > 1 and heading.says & {"time", "day"}:
        ways.remove(NUMBER)
    return Times(
        (position,),
        heading,
        {way: np.array([stamp.days[way] for stamp in stamps])[row] for way in ways},
        np.array([stamp.time for stamp in stamps])[row],
        None if None in offsets else np.array(offsets)[row],
        length,
    )


@lru_cache(maxsize=1)  # the next table usually has the same
def _stamps(labels: tuple[str, ...]) -> tuple[list[Stamp], int | None]:
    """Each cell's start, and the length of most if they are intervals."""
    whole = list(map(read_stamp, labels))
    intervals = list(map(read_interval, labels))
    pairs = [pair for pair in intervals if pair]
    if not pairs or any(s.days and not pair for s, pair in zip(whole, intervals, strict=True)):
        return whole, None
    length, count = _length([start.time for start, _ in pairs], [end.time for _, end in pairs])
    # In `2024-01-15 01:00-02:00` an end looks like an offset, but changes from row to row.
    moves = len({end.time for _, end in pairs}) > min(2, max(len(pairs) - 1, 1))
    if sum(bool(s.days) and CLOCK not in s.days for s in whole) == len(pairs) and not (
        moves and 2 * count > len(pairs)
    ):
        return whole, None
    return [pair[0] if pair else s for s, pair in zip(whole, intervals, strict=True)], length


def _length(start: Ints | list[int], end: Ints | list[int]) -> tuple[int, int]:
    """The commonest, and its count. An interval may end at the last minute that it includes."""
    lengths = (np.subtract(end, start) - 1) % DAY + 1
    return Counter((lengths + (lengths % 5 == 4)).tolist()).most_common(1)[0]


def _combined(table: Table, columns: list[Times], hours: float | None) -> list[Times]:
    numbers, clocks, dated = (
        [column for column in columns if column.kind == kind] for kind in get_args(Kind)
    )
    parts = [next((n for n in numbers if n.says(part)), None) for part in _CALENDAR]
    numbers = [n for n in numbers if n.says("hour") or not n.says(*_CALENDAR)] or numbers
    dated += [date] if (date := _date(*parts)) else []
    hour = next((n for n in numbers if n.says("hour")), None)
    within = _hours(hour, numbers) if hour else None
    ends = any(column.says("end") for column in dated)
    stamps = [c for c in dated if c.time.any() or c.length or (ends and c.says("start"))]
    if dated and not stamps:
        date = dated[0]
        parts = [*clocks] or [
            within or (_periods(table, date, numbers, hours) if numbers else None)
        ]
        stamps = [replace(p, columns=date.columns + p.columns, days=date.days) for p in parts if p]
        stamps = [_in_zone(s, date.heading.zone) for s in stamps] or [date]
    stamps = stamps or clocks or ([within] if within and len(within.columns) > 1 else [])
    stamps.sort(key=lambda s: (s.offset is None and s.zone is None, s.says("end")))
    end = next((s for s in stamps[1:] if s.says("end") and s.zone == stamps[0].zone), None)
    if end and not (stamps[0].says("end") or stamps[0].length):
        stamps[0] = replace(stamps[0], length=_length(stamps[0].time, end.time)[0])
    return stamps + numbers


def _in_zone(times: Times, zone: tzinfo | None) -> Times:
    return replace(times, heading=replace(times.heading, zone=times.heading.zone or zone))


def _date(year: Times | None, month: Times | None, day: Times | None) -> Times | None:
    if not (year and month and day) or len({year.columns, month.columns, day.columns}) < 3:
        return None
    given, row = np.unique([year.numbers, month.numbers, day.numbers], axis=1, return_inverse=True)
    way: Way = ("dated", "%Y %m %d-")
    days = [read_stamp("{}-{}-{}".format(*one)).days.get(way) for one in given.T[: limits.PERIODS]]
    if None in days or len(days) < given.shape[1]:
        return None
    columns = year.columns + month.columns + day.columns
    return replace(day, columns=columns, days={way: np.array(days)[row.ravel()]})


def _hours(hour: Times, numbers: list[Times]) -> Times | None:
    """The start of each period from an hour, and from any minute or interval within the hour."""
    if (count := hour.numbers).max() > 25:
        return None
    if ((count[:-1] == 25) & (count[1:] == 3)).any():  # as California numbers the repeated hour
        count = np.where(count == 25, 2, count)
    ending = count.min() > 0 and (hour.says("end") or count.max() >= 24)
    doubt = 0 if ending or hour.says("start") or count.min() == 0 else 60
    heading, time = Heading(zone=hour.heading.zone), 60 * (count - ending)
    own = Times(hour.columns, heading, {CLOCK: 0 * time}, time, None, 60, True, doubt)
    for part in (n for n in numbers if n is not hour):
        within, joined = np.unique(part.numbers), replace(own, columns=own.columns + part.columns)
        if part.says("minute") and within[-1] < 60:
            return replace(joined, time=time + part.numbers, length=None, doubt=0)
        pairs, hours = len(np.unique(count * 99 + part.numbers)), len(np.unique(count))
        divides = pairs > hours and (hours == 1 or pairs > len(within))  # and starts anew each hour
        if divides and within[-1] == len(within) and (step := 60 // len(within)) in _STEPS[1:]:
            return replace(joined, time=time + step * (part.numbers - 1), length=step)
    return own


def _periods(table: Table, date: Times, numbers: list[Times], hours: float | None) -> Times | None:
    """The start of each period from its number, within its day or within the whole table."""
    period, day = numbers[0], min(date.days.values(), key=np.ptp)
    count, (days, which) = period.numbers, np.unique(day, return_inverse=True)
    low, high = np.full(len(days), count.max()), np.zeros(len(days), np.int64)
    np.minimum.at(low, which, count)
    np.maximum.at(high, which, count)
    running = len(days) > 1 and bool((low[1:] == high[:-1] + 1).all())
    hours = 1.0 if period.says("hour") else hours
    if running and (low == high).all() and hours in (None, 24):
        return None  # a period for each day
    base = low if running else np.full(len(days), min(low.min(), 1))
    most = int((high - base).max()) + 1
    # A day on which the clocks change has an hour more or less.
    whole = next((step for step in _STEPS if abs(most * step - DAY) in (0, 60)), None)
    step = stated = round(60 * hours) if hours else whole
    if step is None and most < 23 and not period.says("short") and (running or len(days) == 1):
        step = 60
    if step is None or most * step > DAY + 60:
        cause = f"{most} periods of {step} minutes do not fit in a day" if step else _NO_LENGTH
        raise InputError(f"{table.path}: column {table.column(period.columns[0])}: {cause}")
    if running:  # the first day is filled from its end
        base = np.append(high[0] + 1 - max(DAY // step, high[0] - low[0] + 1), low[1:])
    time, doubt = step * (count - base[which]), 0 if stated else -60
    return Times(period.columns, Heading(), date.days, time, None, stated, True, doubt)
