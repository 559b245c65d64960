"""Local times that skip or repeat an hour, on a day on which the clocks change.

Times are minutes, counted from the day whose ordinal is 0. A `wall` time is as a clock shows it.
Where a `zone` may be None, any of the known zones will do.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY, HOUR

# The offsets from UTC that exist.
WESTERNMOST = -12 * HOUR
EASTERNMOST = 14 * HOUR
ZONE_GRAIN = 15  # each is a multiple of it

# Between them, these have the dates and hours of the changes in nearly every power system.
# Europe changes all at one instant, and other regions zone by zone at one local time.
_CHANGE_AT_ONCE = ("Europe/Berlin", "Europe/London", "Europe/Helsinki")
_CHANGE_ZONE_BY_ZONE = (
    *("America/New_York", "America/Santiago", "America/Mexico_City", "America/Sao_Paulo"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem"),
)
# No clock changes outside these, and near its own limits `datetime` overflows.
_EARLIEST = datetime(1900, 1, 1).toordinal() * DAY
_LATEST = datetime(3000, 1, 1).toordinal() * DAY
_DAYS_TO_SEARCH = 400  # a zone with summer time changes within so many


def as_datetime(minutes: int) -> datetime:
    """A time, with no zone."""
    return datetime.min + timedelta(minutes=minutes - DAY)


def _in_minutes(spans: list[timedelta | None]) -> Ints:
    return np.array(spans, "timedelta64[m]").astype(np.int64)


def _zones(zone: tzinfo | None) -> list[tzinfo]:
    if zone:
        return [zone]
    return [ZoneInfo(name) for name in (*_CHANGE_AT_ONCE, *_CHANGE_ZONE_BY_ZONE)]


def offsets(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """[R] Minutes from UTC, before and after any change that skips or repeats each time."""
    times, row = np.unique(wall.clip(_EARLIEST, _LATEST), return_inverse=True)
    moments = list(map(as_datetime, times.tolist()))
    before = _in_minutes([zone.utcoffset(moment) for moment in moments])
    after = _in_minutes([zone.utcoffset(moment.replace(fold=1)) for moment in moments])
    return before[row], after[row]


def offsets_before(wall: Ints, zone: tzinfo) -> Ints:
    """[R] The first of the two `offsets`."""
    before, _ = offsets(wall, zone)
    return before


def offsets_at(utc: Ints, zone: tzinfo) -> Ints:
    """[R] A zone's minutes from UTC, at times that are given in UTC."""
    times, row = np.unique(utc.clip(_EARLIEST, _LATEST), return_inverse=True)
    moments = (as_datetime(time).replace(tzinfo=UTC) for time in times.tolist())
    return _in_minutes([moment.astimezone(zone).utcoffset() for moment in moments])[row]


def changes_at(utc: Ints, offset: Ints) -> Bools:
    """[R] Whether a clock with that offset until then may change at just that time in UTC."""
    changes = np.zeros(len(utc), dtype=bool)
    for zone in _zones(None):
        instant = utc
        if str(zone) in _CHANGE_ZONE_BY_ZONE:  # when this zone's clocks show the same time
            instant = utc + offset - offsets_at(utc - DAY, zone)
        changes |= offsets_at(instant - 1, zone) != offsets_at(instant, zone)
    return changes


def repeated(wall: Ints, zone: tzinfo | None) -> Bools:
    """[R] The times that the clocks show twice."""
    twice = np.zeros(len(wall), dtype=bool)
    days, day = np.unique(wall // DAY, return_inverse=True)
    for candidate in _zones(zone):
        # Only a day with two offsets is looked at time by time, which is slow.
        at_start = offsets_before(days * DAY - 1, candidate)
        _, at_end = offsets((days + 1) * DAY, candidate)
        on_long_day = (at_start > at_end)[day]
        if on_long_day.any():
            before, after = offsets(wall[on_long_day], candidate)
            twice[on_long_day] |= before > after
    return twice


def on_short_day(wall: Ints) -> Bools:
    """[R] The times on a day on which the clocks of a known zone skip an hour."""
    midnight = wall // DAY * DAY
    short = np.zeros(len(wall), dtype=bool)
    for zone in _zones(None):
        short |= offsets_before(midnight - 1, zone) < offsets_before(midnight + DAY, zone)
    return short


def utc_candidates(
    midnight: Ints,
    time: Ints,
    second_pass: Bools | None,
    step: int,
    counted: bool,
    zone: tzinfo | None,
) -> Iterator[tuple[Ints, Bools]]:
    """[R] For each change of the clocks that may explain some rows: their UTC, and which exist.

    Each row is `time` after its `midnight`. If that is `counted`, it is the time that has passed.
    `second_pass` is that of a repeated hour, if it can be told.
    """
    wall = midnight + time
    each_day = np.arange(wall.min() - DAY, wall.max() + 2 * DAY, DAY)[:_DAYS_TO_SEARCH]
    for candidate in _zones(zone):
        if np.ptp(offsets(each_day, candidate)) == 0:
            continue
        if second_pass is not None:
            for shift in (0, step, -step):  # for stamps at either end of a period
                before, after = offsets(wall - shift, candidate)
                yield wall - np.where(second_pass, after, before), before >= after
        if counted:
            yield wall - offsets_before(midnight, candidate), np.ones(len(wall), dtype=bool)


def second_pass_by_order(wall: Ints, group: Ints) -> Bools | None:
    """[R] The later of two rows with the same time. None if their order does not show which."""
    place = np.arange(len(wall))
    if wall[0] > wall[-1]:  # the newest row is first
        place = -place
    by_time = np.lexsort((place, wall, group))
    second = np.zeros(len(wall), dtype=bool)
    second[by_time[1:]] = (np.diff(wall[by_time]) == 0) & (np.diff(group[by_time]) == 0)

    # Within a group, time may go back only into a second pass, and by an hour at most.
    by_place = np.lexsort((place, group))
    steps = np.where(np.diff(group[by_place]) == 0, np.diff(wall[by_place]), 0)
    in_order = (steps >= np.where(second[by_place[1:]], -HOUR, 0)).all()
    return second if in_order or not second.any() else None
