"""Times that several columns state together: a date and an hour, or a start and an end."""

from contextlib import suppress
from dataclasses import replace
from typing import get_args

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.headings import Heading
from rgd_core.io.tables.cells.stamps import CLOCK, DAY, Kind, Way, read_stamp
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.statement import Times, commonest, lengths_between

_NO_LENGTH = "the length of its periods is not stated; give timestamps, or period_hours"
_CALENDAR = ("year", "month", "day")
_STEPS = (60, 30, 20, 15, 10, 5)  # into which markets cut a day


def combined(table: Table, columns: list[Times], hours: float | None, rows: int) -> list[Times]:
    """Every statement of time that the columns make: those with dates or clocks, then numbers.

    `hours` is a period's length, if it is known. `rows` is the most that one series has.
    """
    columns = sorted(columns, key=lambda column: not column.heading.says)
    numbers, clocks, dated = (
        [column for column in columns if column.kind == kind] for kind in get_args(Kind)
    )
    parts = [next((n for n in numbers if n.says(part)), None) for part in _CALENDAR]
    numbers = [n for n in numbers if n.says("hour") or not n.says(*_CALENDAR)] or numbers
    dated += [date] if (date := _date(*parts)) else []
    hour_by_zone = {n.heading.zone: n for n in reversed(numbers) if n.says("hour")}
    within = [times for hour in hour_by_zone.values() if (times := _hours(hour, numbers))]
    stamps = [column for column in dated if column.time.any() or column.length]
    dates = [column for column in dated if column not in stamps]
    if clocks or within:
        stamps += _on_dates(dates, clocks or within)
    elif any(column.says("end") for column in dated) and any(d.says("start") for d in dates):
        stamps += [date for date in dates if date.says("start", "end")]
    elif any(stamp.tells_apart(rows) for stamp in stamps):
        # Beside stamps, numbers may count anything, unless their heading names a market's periods.
        with suppress(InputError):
            stamps += _numbered(table, dates, [n for n in numbers if n.says("short")], hours)
    else:
        stamps += _numbered(table, dates, numbers, hours) or dates
    stamps = stamps or clocks or [times for times in within if len(times.columns) > 1]
    return _with_ends(table, stamps) + numbers


def check_hourly(table: Table, periods: Times, columns: list[Times]) -> None:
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


def _on_dates(dates: list[Times], clocks: list[Times]) -> list[Times]:
    """Each time of day, on each date that is in its zone and at its end of the period."""
    zones = {clock.heading.zone for clock in clocks}
    stamps = []
    for clock in clocks:
        fitting = [date for date in dates if date.heading.zone == clock.heading.zone]
        if not fitting:
            fitting = [date for date in dates if date.heading.zone not in zones]
        fitting = [date for date in fitting if date.ends == clock.ends] or fitting
        stamps += [_on_date(date, clock) for date in fitting]
    return stamps


def _on_date(date: Times, clock: Times) -> Times:
    heading = replace(
        clock.heading,
        zone=clock.heading.zone or date.heading.zone,
        role=date.heading.role or clock.heading.role,
        local=date.heading.local or clock.heading.local,
        understood=date.heading.understood,
    )
    time = clock.time
    if clock.ends and _midnight_closes_the_day(date.likeliest, time):
        time = np.where(time == 0, DAY, time)
    columns = date.columns + clock.columns
    return replace(clock, columns=columns, heading=heading, days=date.days, time=time)


def _midnight_closes_the_day(day: Ints, time: Ints) -> bool:
    """Whether 00:00 stands for 24:00: on most days its row is next to that same day's latest."""
    next_to_latest = (np.diff(day) == 0) & (np.abs(np.diff(time)) == time.max())
    closed = len(np.unique(day[1:][next_to_latest]))
    return len(np.unique(time)) > 2 and 2 * closed > len(np.unique(day[time == 0]))


def _numbered(
    table: Table, dates: list[Times], numbers: list[Times], hours: float | None
) -> list[Times]:
    if not numbers:
        return []
    periods = [(date, _periods(table, date, numbers[0], hours)) for date in dates]
    return [_on_date(date, within) for date, within in periods if within]


def _with_ends(table: Table, stamps: list[Times]) -> list[Times]:
    """A column of ends gives the lengths to its column of starts, and is then no longer needed."""
    kept = list(stamps)
    for end in (stamp for stamp in stamps if stamp.ends):
        starts = [stamp for stamp in kept if _is_start_of(stamp, end)]
        if not starts:
            continue
        start = min(starts, key=lambda stamp: not stamp.says("start"))
        lengths = lengths_between(start.time, end.time)
        kept[kept.index(start)] = replace(start, lengths=lengths, end_columns=end.columns)
        kept.remove(end)
        text = f"its periods start at {start.named(table)}, and end at {end.named(table)}"
        table.findings.note(table.path, text)
    return kept


def _is_start_of(start: Times, end: Times) -> bool:
    if start.ends or start.length or start.zone != end.zone:
        return False
    if start.offset is not None and end.offset is not None:
        if commonest(start.offset - end.offset):
            return False
    elif start.zone is None and (start.heading.local, end.offset is None) == (True, False):
        return False
    if start.says("start"):
        return True
    # Under any other heading it is the start only if it comes just one step before.
    one_date = not set(start.columns).isdisjoint(end.columns)
    on_time = one_date or any(
        0 < commonest(end.wall(way) - start.wall(way)) <= DAY
        for way in start.days.keys() & end.days
    )
    length = commonest(lengths_between(start.time, end.time))
    return (on_time or start.kind == "clock") and start.step in (None, length)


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
    time = 60 * (count - ending)
    hourly = Times(
        hour.columns,
        replace(hour.heading, says=frozenset()),
        {CLOCK: 0 * time},
        time,
        lengths=np.full_like(time, 60),
        counted=True,
        doubt=doubt,
        again=hour.again,
    )
    for part in (n for n in numbers if n is not hour):
        within = np.unique(part.numbers)
        joined = replace(hourly, columns=hourly.columns + part.columns)
        if part.says("minute") and within[-1] < 60:
            return replace(joined, time=time + part.numbers, lengths=None, doubt=0)
        pairs, hours = len(np.unique(count * 99 + part.numbers)), len(np.unique(count))
        divides = pairs > hours and (hours == 1 or pairs > len(within))  # and starts anew each hour
        if divides and within[-1] == len(within) and (step := 60 // len(within)) in _STEPS[1:]:
            lengths = np.full_like(time, step)
            return replace(joined, time=time + step * (part.numbers - 1), lengths=lengths)
    return hourly


def _periods(table: Table, date: Times, period: Times, hours: float | None) -> Times | None:
    """The start of each period from its number, within its day or within the whole table."""
    count = period.numbers
    days, which = np.unique(min(date.days.values(), key=np.ptp), return_inverse=True)
    low, high = np.full(len(days), count.max()), np.zeros(len(days), np.int64)
    np.minimum.at(low, which, count)
    np.maximum.at(high, which, count)
    running = len(days) > 1 and bool((low[1:] == high[:-1] + 1).all())
    hours = 1.0 if period.says("hour") else hours
    if running and (low == high).all() and hours in (None, 24):
        return None  # a period for each day
    base = low if running else np.full(len(days), min(low.min(), 1))
    most = int((high - base).max()) + 1
    step = stated = round(60 * hours) if hours else _step_of_a_day(most)
    if step is None and most < 23 and not period.says("short") and (running or len(days) == 1):
        step = 60
    if step is None or most * step > DAY + 60:
        cause = f"{most} periods of {step} minutes do not fit in a day" if step else _NO_LENGTH
        raise InputError(f"{table.path}: column {table.column(period.columns[0])}: {cause}")
    if running:  # the first day is filled from its end
        base = np.append(high[0] + 1 - max(DAY // step, high[0] - low[0] + 1), low[1:])
    steps = np.full(len(days), step)
    if stated and not (hours or running):
        steps = _steps_by_day(high - base + 1, step)
    return Times(
        period.columns,
        Heading(),
        date.days,
        steps[which] * (count - base[which]),
        lengths=steps[which] if stated else None,
        counted=True,
        doubt=0 if stated else -60,
        again=period.again,
    )


def _step_of_a_day(periods: int) -> int | None:
    """A day on which the clocks change has an hour more or less."""
    return next((step for step in _STEPS if abs(periods * step - DAY) in (0, 60)), None)


def _steps_by_day(periods: Ints, shortest: int) -> Ints:
    """[D] Each day's step from its highest number, as where 24 periods a day become 96.

    A day that is cut short can have any number. So a longer step takes the first day, or two days
    in a row, and then also holds for any shorter days between two that have it.
    """
    whole = np.array([_step_of_a_day(count) or 0 for count in periods.tolist()])
    repeats = np.diff(whole) == 0
    shown = (whole == shortest) | np.append(True, repeats) | np.append(repeats, False)
    known = np.flatnonzero(shown & (whole > 0))
    days = np.arange(len(periods))
    before = whole[known[np.maximum(np.searchsorted(known, days, side="right") - 1, 0)]]
    after = whole[known[np.minimum(np.searchsorted(known, days), len(known) - 1)]]
    steps: Ints = np.where((before == after) & (periods * before <= DAY + 60), before, shortest)
    return steps
