"""Times of day from columns of whole numbers: hours, and periods that are numbered within a day."""

from dataclasses import replace

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.io.tables.cells.headings import Heading
from rgd_core.io.tables.cells.stamps import CLOCK, DAY, HOUR, ISO_DATE, read_stamp
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.spacing import last_at_or_before
from rgd_core.io.tables.times.statement import Times

CALENDAR = ("year", "month", "day")

_NO_LENGTH = "the length of its periods is not stated; give timestamps, or period_hours"
_STEPS_WITHIN_HOUR = (30, 20, 15, 10, 5)  # into which markets cut an hour
# The hours of a day on which the clocks change.
_FEWEST_HOURS = 23
_MOST_HOURS = 25


def check_hourly(table: Table, periods: Times, columns: list[Times]) -> None:
    """Numbered periods are taken for hours, unless a heading or another column denies it."""
    if periods.says("short", "minute", *CALENDAR):
        raise table.error(periods.columns[0], _NO_LENGTH)
    _, first_rows = np.unique(periods.numbers, return_index=True)
    for column in columns:
        if column.kind != "number" or column is periods:
            continue
        steps = np.diff(column.numbers[first_rows])
        hours_deny = column.says("hour") and (steps % 24 != 1).any()
        minutes_deny = column.says("minute") and steps.any()
        if hours_deny or minutes_deny:
            raise table.error(column.columns[0], _NO_LENGTH)


def calendar_date(numbers: list[Times]) -> Times | None:
    """The dates from three columns of years, months and days, if there are such."""
    year, month, day = (next((n for n in numbers if n.says(part)), None) for part in CALENDAR)
    if not (year and month and day) or len({year.columns, month.columns, day.columns}) < 3:
        return None
    dates, row = np.unique([year.numbers, month.numbers, day.numbers], axis=1, return_inverse=True)
    if dates.shape[1] > limits.PERIODS:
        return None
    ordinals = [read_stamp(f"{y}-{m}-{d}").days.get(ISO_DATE) for y, m, d in dates.T]
    if None in ordinals:
        return None
    columns = year.columns + month.columns + day.columns
    return replace(day, columns=columns, days={ISO_DATE: np.array(ordinals)[row.ravel()]})


def from_hours(hour: Times, numbers: list[Times]) -> Times | None:
    """The start of each period from an hour, and any minute or interval among the `numbers`."""
    count = hour.numbers
    if count.max() > _MOST_HOURS:
        return None
    if ((count[:-1] == 25) & (count[1:] == 3)).any():  # as California numbers the repeated hour
        count = np.where(count == 25, 2, count)
    from_zero = count.min() == 0
    from_one = not from_zero and (hour.says("end") or count.max() >= 24)
    settled = from_zero or from_one or hour.says("start")
    time = HOUR * (count - 1 if from_one else count)
    hourly = Times(
        columns=hour.columns,
        heading=replace(hour.heading, says=frozenset()),
        days={CLOCK: np.zeros_like(time)},
        time=time,
        lengths=np.full_like(time, HOUR),
        counted=True,
        may_be_late_by=0 if settled else HOUR,
        second_pass=hour.second_pass,
    )
    for part in numbers:
        if part is hour:
            continue
        joined = replace(hourly, columns=hourly.columns + part.columns)
        if part.says("minute") and part.numbers.max() < HOUR:
            return replace(joined, time=time + part.numbers, lengths=None, may_be_late_by=0)
        if step := _step_within_hour(count, part.numbers):
            lengths = np.full_like(time, step)
            return replace(joined, time=time + step * (part.numbers - 1), lengths=lengths)
    return hourly


def _step_within_hour(hours: Ints, parts: Ints) -> int | None:
    """The length of the `parts` [R], if they count from 1 within each of the `hours` [R]."""
    distinct_parts = len(np.unique(parts))
    step = HOUR // distinct_parts
    if parts.max() != distinct_parts or step not in _STEPS_WITHIN_HOUR:
        return None
    distinct_hours = len(np.unique(hours))
    pairs = len(np.unique(hours * HOUR + parts))
    starts_anew = distinct_hours == 1 or pairs > distinct_parts
    return step if pairs > distinct_hours and starts_anew else None


def from_periods(table: Table, date: Times, period: Times, hours: float | None) -> Times | None:
    """The start of each period from its number, within its day or within the whole table.

    `hours` is a period's length, if it is known. None if each day is one period.
    """
    number = period.numbers
    days, day = np.unique(min(date.days.values(), key=np.ptp), return_inverse=True)
    lowest = np.full(len(days), number.max())
    highest = np.zeros(len(days), np.int64)
    np.minimum.at(lowest, day, number)
    np.maximum.at(highest, day, number)
    runs_on = len(days) > 1 and bool((lowest[1:] == highest[:-1] + 1).all())  # from day to day
    if period.says("hour"):
        hours = 1.0
    if runs_on and (lowest == highest).all() and hours in (None, 24):
        return None

    # [D] The number of the period that starts at midnight.
    at_midnight = lowest if runs_on else np.full(len(days), min(lowest.min(), 1))
    counts = highest - at_midnight + 1
    most = int(counts.max())
    stated_step = round(HOUR * hours) if hours else _step_of_a_day(most)
    step = stated_step
    is_part_of_a_day = most < _FEWEST_HOURS and (runs_on or len(days) == 1)
    if step is None and is_part_of_a_day and not period.says("short"):
        step = HOUR
    if step is None or most * step > _MOST_HOURS * HOUR:
        cause = f"{most} periods of {step} minutes do not fit in a day" if step else _NO_LENGTH
        raise table.error(period.columns[0], cause)

    if runs_on:  # the first day is filled from its end
        at_midnight = np.append(highest[0] + 1 - max(DAY // step, counts[0]), lowest[1:])
    steps = np.full(len(days), step)
    if stated_step and not (hours or runs_on):
        steps = _steps_by_day(counts, step)
    return Times(
        columns=period.columns,
        heading=Heading(),
        days=date.days,
        time=steps[day] * (number - at_midnight[day]),
        lengths=steps[day] if stated_step else None,
        counted=True,
        may_be_late_by=0 if stated_step else -HOUR,  # period 1 may be the hour from 1:00
        length_assumed=not stated_step,
        second_pass=period.second_pass,
    )


def _step_of_a_day(periods: int) -> int | None:
    """The step at which so many fill a day, which has an hour more or less if the clocks change."""
    for step in (HOUR, *_STEPS_WITHIN_HOUR):
        if abs(periods * step - DAY) in (0, HOUR):
            return step
    return None


def _steps_by_day(periods: Ints, shortest: int) -> Ints:
    """[D] Each day's step from its highest number, as where 24 periods a day become 96.

    A day that is cut short can have any number. So a longer step takes the first day, or two days
    in a row, and then also holds for any shorter days between two that have it.
    """
    if_whole = np.array([_step_of_a_day(count) or 0 for count in periods.tolist()])
    repeats = np.diff(if_whole) == 0
    credible = (if_whole == shortest) | np.append(True, repeats) | np.append(repeats, False)
    known = np.flatnonzero(credible & (if_whole > 0))
    days = np.arange(len(periods))
    before = if_whole[known[last_at_or_before(known, days)]]
    after = if_whole[known[np.minimum(np.searchsorted(known, days), len(known) - 1)]]
    fits = periods * before <= _MOST_HOURS * HOUR
    steps: Ints = np.where((before == after) & fits, before, shortest)
    return steps
