"""How two dated statements of time in one table relate, and which of them gives the periods."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import product

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY, Way
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.statement import Times, commonest

_FARTHEST_ZONE = 14 * 60  # from UTC
_ZONE_GRAIN = 15  # every offset from UTC is a multiple of it
_MARKET_GRAIN = 5  # every market's periods start at a multiple of it
_NEARLY_ALL = 0.9  # of the rows; the rest may be slips, or lie at a change of the clocks


class Relation(Enum):
    """What the statement that is not taken is to the one that is."""

    SAME = auto()  # the same periods, stated again
    OTHER_CLOCK = auto()  # the same periods in another zone
    ISSUE = auto()  # when each value was made


@dataclass(frozen=True)
class Verdict:
    """Which of two statements gives the periods."""

    taken: Times
    relation: Relation
    reason: str  # ends the sentence "A is taken, and not B, since"
    sure: bool = True  # whether the headings or the times leave no other reading


def compare(first: Times, second: Times, measured: bool) -> Verdict | None:
    """The verdict on two statements in the columns' order, or None if either may be meant.

    Values that are `measured` are issued after their period, and all others before it.
    """
    gap = _gap(first, second)
    return (
        _as_utc_and_local(first, second)
        or _as_the_same(first, second, gap)
        or _by_heading(first, second, gap)
        or _by_spacing(first, second)
        or _by_order(first, second, gap, measured)
    )


def is_utc(times: Times) -> bool:
    """Whether its cells or its heading put it in UTC."""
    return times.east is not None and not times.east.any()


def is_like_an_issue(times: Times) -> bool:
    """Whether there is one time a day or fewer, or most are at odd minutes."""
    daily = times.step is None or times.step >= DAY - 60
    return daily or bool(2 * np.count_nonzero(times.time % _MARKET_GRAIN) > len(times.time))


def on_local_clock(utc: Times, local: Times) -> tuple[Times, Bools]:
    """The periods of `utc` as the clock of `local` shows them, and the rows [R] that disagree."""
    utc_way, local_way = _ways(utc, local)
    instant = utc.wall(utc_way)
    east = _offsets(utc, local)
    agree = _usual(east)
    # A row that disagrees takes the offset of the last one before it.
    order = np.flatnonzero(agree)[np.argsort(instant[agree], kind="stable")]
    before = np.searchsorted(instant[order], instant, side="right") - 1
    east = east[order[np.maximum(before, 0)]]
    if local.counted:
        east = _changed_in_time(instant, east)
    days = local.days[local_way]
    ends = utc.ends or (local.ends and not utc.says("start") and not utc.length)
    times = Times(
        local.columns,
        replace(local.heading, says=frozenset({"end"}) if ends else utc.heading.says),
        {local_way: days},
        instant + east - days * DAY,
        east,
        utc.lengths,
        counted=local.counted and not ends,
        beside_utc=True,
    )
    return times, ~agree


def _changed_in_time(utc: Ints, east: Ints) -> Ints:
    """[R] Periods that are counted from midnight show a change of the clocks only the day after."""
    instants, first, place = np.unique(utc, return_index=True, return_inverse=True)
    offsets = east[first]
    shown_at = np.flatnonzero(np.diff(offsets)) + 1
    # Clocks change twice a year, so more changes than one a month are something else.
    for shown in shown_at if len(shown_at) <= 1 + np.ptp(instants) // (30 * DAY) else ():
        day = np.flatnonzero((instants <= instants[shown]) & (instants > instants[shown] - DAY))
        changes = day[clocks.changes_at(instants[day], np.full(len(day), offsets[shown - 1]))]
        if len(changes):
            offsets[changes[-1] : shown] = offsets[shown]
    return offsets[place]


def _ways(first: Times, second: Times) -> tuple[Way, Way]:
    """Those under which each keeps its days together, and then closest to the other's."""

    def spread(ways: tuple[Way, Way]) -> tuple[int, int]:
        one = first.wall(ways[0])
        other = second.wall(ways[1])
        return int(np.ptp(one) + np.ptp(other)), abs(commonest(other - one))

    dated = ([way for way in times.days if way[0] == "dated"] for times in (first, second))
    return min(((one, other) for one, other in product(*dated)), key=spread)


def _gap(first: Times, second: Times) -> Ints:
    """[R] By how much the second's periods start later, as the clocks show it."""
    ways = _ways(first, second)
    gap = second.wall(ways[1]) - first.wall(ways[0])
    for sign, end, other in ((1, first, second), (-1, second, first)):
        # A stamp whose heading says neither may be a start or an end.
        if end.ends and not other.ends and (other.says("start") or other.length):
            gap = gap + sign * (end.step or other.length or 0)
    return gap


def _offsets(utc: Times, local: Times) -> Ints:
    """[R] Local time less UTC. A date and an hour may stand beside several shorter periods."""
    gap = _gap(utc, local)
    if local.counted and local.length and (utc.step or DAY) < local.length:
        return -(-gap // local.length) * local.length
    return gap


def _usual(gap: Ints) -> Bools:
    """[R] The rows with the commonest gap, or with one that summer time would explain."""
    shift = gap - commonest(gap)
    summer = max(-60, 60, key=lambda hour: np.count_nonzero(shift == hour))
    usual: Bools = (shift == 0) | (shift == summer)
    return usual


def _is_like_an_offset(gap: Ints) -> bool:
    """Whether it is one zone's from another's: steady, but for summer time."""
    east = commonest(gap)
    usual = _usual(gap)
    steady = usual.mean() >= _NEARLY_ALL or (~usual).sum() == 1 < usual.sum()
    return bool(steady) and abs(east) <= _FARTHEST_ZONE and east % _ZONE_GRAIN == 0


def _as_utc_and_local(first: Times, second: Times) -> Verdict | None:
    if is_utc(first) == is_utc(second):
        return None
    utc, local = (first, second) if is_utc(first) else (second, first)
    east = _offsets(utc, local)
    if not _is_like_an_offset(east) or (local.east is not None and commonest(east - local.east)):
        return None
    sure = local.heading.understood or local.heading.local or local.east is not None
    if not sure and utc.heading.role == "target":
        return None
    return Verdict(local, Relation.OTHER_CLOCK, "a case's day is local time, and not UTC", sure)


def _as_the_same(first: Times, second: Times, gap: Ints) -> Verdict | None:
    # A date and an hour need only hold the stamp, whether they count from hour 0 or from 1.
    slack = max((times.length or 60) * times.counted for times in (first, second))
    same = np.abs(gap) <= slack
    if same.mean() < _NEARLY_ALL:
        return None
    # The fuller statement says more of its zone and of its ends.
    taken = min(
        first, second, key=lambda t: (t.counted, t.east is None, not t.says("start", "end"))
    )
    return Verdict(taken, Relation.SAME, "they state the same periods")


def _by_heading(first: Times, second: Times, gap: Ints) -> Verdict | None:
    pair = (first, second)
    local = [times for times in pair if times.heading.local]
    if len(local) == 1 and _is_like_an_offset(gap) and all(t.heading.understood for t in pair):
        return Verdict(local[0], Relation.OTHER_CLOCK, "a case's day is local time")
    targets = [times for times in pair if times.heading.role == "target"]
    if len(targets) == 1:
        return Verdict(targets[0], Relation.ISSUE, "its heading says that the values are for then")
    return None


def _by_spacing(first: Times, second: Times) -> Verdict | None:
    regular = [times for times in (first, second) if not is_like_an_issue(times)]
    if len(regular) != 1:
        return None
    return Verdict(regular[0], Relation.ISSUE, "only its times are spaced as periods are")


def _by_order(first: Times, second: Times, gap: Ints, measured: bool) -> Verdict | None:
    """The last resort, from which of the two comes later."""
    earlier, later = (first, second) if np.median(gap) > 0 else (second, first)
    if _is_like_an_offset(gap):
        # These may be a start and an end, two zones, or an issue and its target.
        if commonest(gap) == first.step and not (first.heading.local or second.heading.local):
            return Verdict(first, Relation.SAME, "the other seems to end each period", False)
    elif max((gap >= 0).mean(), (gap <= 0).mean()) >= _NEARLY_ALL:
        if measured:
            reason = "it is the earlier, and a measurement is issued after its period"
            return Verdict(earlier, Relation.ISSUE, reason, False)
        reason = "it is the later, and a forecast is issued before its period"
        return Verdict(later, Relation.ISSUE, reason, False)
    fewer, more = sorted((first, second), key=lambda times: times.distinct)
    if 2 * fewer.distinct <= more.distinct:
        return Verdict(more, Relation.ISSUE, "only its times tell the rows apart", False)
    plain = [times for times in (first, second) if times.heading.understood and not times.counted]
    # A heading such as `forecast_time` may be that of the periods as well as that of an issue.
    contested = bool(second.heading.says) and not second.heading.understood
    if plain and (first.counted or second.counted or (plain[0] is first and not contested)):
        return Verdict(plain[0], Relation.SAME, "its heading is plainly that of a time", False)
    return None
