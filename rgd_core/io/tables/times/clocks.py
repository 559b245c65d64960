"""Local times that skip or repeat an hour, on a day on which the clocks change."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY

# Between them, these have the dates and hours of the changes in nearly every power system.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("America/Mexico_City", "America/Sao_Paulo", "Australia/Sydney", "Pacific/Auckland"),
    "Asia/Jerusalem",
)
_FIRST, _LAST = (datetime(year, 1, 1).toordinal() * DAY for year in (1900, 3000))


def offsets(wall: Ints, zone: tzinfo) -> Ints:
    """[2, R] Minutes from UTC, before and after any change that skips or repeats each time."""
    times, row = np.unique(wall.clip(_FIRST, _LAST), return_inverse=True)
    moments = [datetime.min + timedelta(minutes=time - DAY) for time in times.tolist()]
    east = [[zone.utcoffset(moment.replace(fold=k)) for moment in moments] for k in (0, 1)]
    found: Ints = np.array(east, "timedelta64[m]").astype(np.int64)[:, row]
    return found


def offsets_at(utc: Ints, zone: tzinfo) -> Ints:
    """[R] A zone's minutes from UTC, at times that are given in UTC."""
    times, row = np.unique(utc.clip(_FIRST, _LAST), return_inverse=True)
    origin = datetime.min.replace(tzinfo=UTC)
    moments = (origin + timedelta(minutes=time - DAY) for time in times.tolist())
    east = [moment.astimezone(zone).utcoffset() for moment in moments]
    minutes: Ints = np.array(east, "timedelta64[m]").astype(np.int64)[row]
    return minutes


def changes_at(utc: Ints, offset: Ints) -> Bools:
    """[R] Whether a clock with that offset until then may change at just that time in UTC."""
    changes = np.zeros(len(utc), dtype=bool)
    for zone in _known(None):
        # Europe changes all at once, and other regions zone by zone at one local time.
        at_once = str(zone).startswith("Europe")
        instant = utc if at_once else utc + offset - offsets_at(utc - DAY, zone)
        changes |= offsets_at(instant - 1, zone) != offsets_at(instant, zone)
    return changes


def repeated(wall: Ints, zone: tzinfo | None) -> Bools:
    """[R] The times that the clocks show twice, in a zone or in any that is known."""
    twice = np.zeros(len(wall), dtype=bool)
    days, day = np.unique(wall // DAY, return_inverse=True)
    for one in _known(zone):
        # Only a day with two offsets is looked at time by time, which is slow.
        changes = offsets(days * DAY - 1, one)[0] > offsets((days + 1) * DAY, one)[1]
        if (near := changes[day]).any():
            twice[near] |= np.greater(*offsets(wall[near], one))
    return twice


def short_days(midnight: Ints, zone: tzinfo | None) -> Bools:
    """[R] The same for the days on which the clocks skip an hour."""
    ends = ((offsets(midnight + k, one)[0] for k in (-1, DAY)) for one in _known(zone))
    short: Bools = np.any([before < after for before, after in ends], axis=0)
    return short


def _known(zone: tzinfo | None) -> list[tzinfo]:
    return [zone] if zone else list(map(ZoneInfo, _ZONES))


def unbroken(
    midnight: Ints, time: Ints, again: Bools | None, step: int, counted: bool, zone: tzinfo | None
) -> Iterator[tuple[Ints, Bools]]:
    """[R] For each change of the clocks that may explain some rows: their UTC, and which exist.

    `again` [R] is the second pass of a repeated hour, if that can be told.
    """
    wall = midnight + time
    for one in _known(zone):
        if np.ptp(offsets(np.arange(wall.min() - DAY, wall.max() + 2 * DAY, DAY)[:400], one)) == 0:
            continue
        for shift in (0, step, -step):  # for stamps at either end of a period
            before, after = offsets(wall - shift, one)
            if again is not None:
                yield wall - np.where(again, after, before), before >= after
        if counted:
            yield wall - offsets(midnight, one)[0], np.ones(len(wall), dtype=bool)


def second_pass(wall: Ints, group: Ints) -> Bools | None:
    """[R] The later of two rows with the same time. None if their order does not show which."""
    rows = np.arange(len(wall)) * (1 if wall[0] <= wall[-1] else -1)
    order, again = np.lexsort((rows, wall, group)), np.zeros(len(wall), dtype=bool)
    again[order[1:]] = (np.diff(wall[order]) == 0) & (np.diff(group[order]) == 0)
    order = np.lexsort((rows, group))
    back = np.diff(wall[order]) * (np.diff(group[order]) == 0)
    in_order = (back >= np.where(again[order[1:]], -60, 0)).all()
    return again if in_order or not again.any() else None
