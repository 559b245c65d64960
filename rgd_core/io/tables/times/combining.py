"""Times that several columns state together: a date and an hour, or a start and an end."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.errors import InputError
from rgd_core.io.tables.cells.stamps import DAY
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.numbered import CALENDAR, calendar_date, from_hours, from_periods
from rgd_core.io.tables.times.spacing import commonest, lengths_between
from rgd_core.io.tables.times.statement import Times


def combined(table: Table, columns: list[Times], hours: float | None, rows: int) -> list[Times]:
    """Every statement of time that the columns make: those with dates or clocks, then numbers.

    `hours` is a period's length, if it is known. `rows` is the most that one series has.
    """
    columns = sorted(columns, key=lambda column: not column.heading.says)  # familiar ones first
    numbers = [column for column in columns if column.kind == "number"]
    clocks = [column for column in columns if column.kind == "clock"]
    dated = [column for column in columns if column.kind == "dated"]
    if date := calendar_date(numbers):
        dated.append(date)
    numbers = [n for n in numbers if n.says("hour") or not n.says(*CALENDAR)] or numbers
    numbered_hours = _numbered_hours(numbers)
    stamps = [column for column in dated if column.has_time_of_day or column.length]
    dates = [column for column in dated if column not in stamps]

    if clocks or numbered_hours:
        stamps += _on_dates(dates, clocks or numbered_hours)
    elif any(column.says("end") for column in dated) and any(d.says("start") for d in dates):
        stamps += [date for date in dates if date.says("start", "end")]
    elif any(stamp.tells_apart(rows) for stamp in stamps):
        # Beside stamps, numbers may count anything, unless their heading names a market's periods.
        with suppress(InputError):
            stamps += _numbered(table, dates, [n for n in numbers if n.says("short")], hours)
    else:
        stamps += _numbered(table, dates, numbers, hours) or dates

    if not stamps:  # with no date, an hour alone is just a number, but one with minutes is a time
        stamps = clocks or [times for times in numbered_hours if len(times.columns) > 1]
    return _with_ends(table, stamps) + numbers


def _numbered_hours(numbers: list[Times]) -> list[Times]:
    """The times of day from the first column of hours in each zone."""
    by_zone = {column.heading.zone: column for column in reversed(numbers) if column.says("hour")}
    times_of_day = (from_hours(hour, numbers) for hour in by_zone.values())
    return [times for times in times_of_day if times]


def _numbered(
    table: Table, dates: list[Times], numbers: list[Times], hours: float | None
) -> list[Times]:
    """Each column of dates, with the periods that the first of the `numbers` counts."""
    if not numbers:
        return []
    stamps = []
    for date in dates:
        if periods := from_periods(table, date, numbers[0], hours):
            stamps.append(_on_date(date, periods))
    return stamps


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
    if len(np.unique(time)) <= 2:  # then it is next to the latest either way
        return False
    next_to_latest = (np.diff(day) == 0) & (np.abs(np.diff(time)) == time.max())
    days_closed = len(np.unique(day[1:][next_to_latest]))
    return days_closed > len(np.unique(day[time == 0])) / 2


def _with_ends(table: Table, stamps: list[Times]) -> list[Times]:
    """A column of ends gives the lengths to its column of starts, and is then no longer needed."""
    kept = list(stamps)
    for end in (stamp for stamp in stamps if stamp.ends):
        starts = [stamp for stamp in kept if _is_start_of(stamp, end)]
        if not starts:
            continue
        start = next((stamp for stamp in starts if stamp.says("start")), starts[0])
        lengths = lengths_between(start.time, end.time)
        kept[kept.index(start)] = replace(start, lengths=lengths, end_columns=end.columns)
        kept.remove(end)
        table.note(f"its periods start at {start.named(table)}, and end at {end.named(table)}")
    return kept


def _is_start_of(start: Times, end: Times) -> bool:
    if start.ends or start.length or not _on_one_clock(start, end):
        return False
    if start.says("start"):
        return True
    # Under any other heading it is the start only if it comes just one step before.
    length = commonest(lengths_between(start.time, end.time))
    return start.step in (None, length) and _ends_within_a_day(start, end)


def _on_one_clock(start: Times, end: Times) -> bool:
    """Whether nothing puts two statements in different zones."""
    if start.zone != end.zone:
        return False
    if start.offset is not None and end.offset is not None:
        return commonest(start.offset - end.offset) == 0
    local_beside_offsets = start.zone is None and start.heading.local and end.offset is not None
    return not local_beside_offsets


def _ends_within_a_day(start: Times, end: Times) -> bool:
    share_their_date = not set(start.columns).isdisjoint(end.columns)
    if share_their_date or start.kind == "clock":
        return True
    ways = start.days.keys() & end.days
    return any(0 < commonest(end.wall(way) - start.wall(way)) <= DAY for way in ways)
