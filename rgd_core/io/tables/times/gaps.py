"""How far apart two dated statements of time are, and whether time zones explain it."""

from dataclasses import replace
from itertools import product

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY, HOUR, Way
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.spacing import commonest, last_at_or_before
from rgd_core.io.tables.times.statement import Times

NEARLY_ALL = 0.9  # of the rows; the rest may be slips, or lie at a change of the clocks
_MONTH = 30 * DAY


def gap_between(first: Times, second: Times) -> Ints:
    """[R] By how much the second's periods start later, as the clocks show it."""
    first_way, second_way = _closest_ways(first, second)
    first_starts = first.wall(first_way) - _stamp_after_start(first, second)
    second_starts = second.wall(second_way) - _stamp_after_start(second, first)
    return second_starts - first_starts


def _stamp_after_start(times: Times, other: Times) -> int:
    """A period's length, if one statement gives ends and the `other` surely gives starts.

    A stamp whose heading says neither may be a start or an end.
    """
    if times.ends and not other.ends and (other.says("start") or other.length):
        return times.step or other.length or 0
    return 0


def _closest_ways(first: Times, second: Times) -> tuple[Way, Way]:
    """Those under which each keeps its days together, and then closest to the other's."""

    def spread_and_distance(ways: tuple[Way, Way]) -> tuple[int, int]:
        one = first.wall(ways[0])
        other = second.wall(ways[1])
        return int(np.ptp(one) + np.ptp(other)), abs(commonest(other - one))

    return min(product(first.dated_ways, second.dated_ways), key=spread_and_distance)


def local_offsets(utc: Times, local: Times) -> Ints:
    """[R] Local time less UTC. A date and an hour may stand beside several shorter periods."""
    gap = gap_between(utc, local)
    if local.counted and local.length and (utc.step or DAY) < local.length:
        return gap + (-gap) % local.length  # rounded up to a whole number of them
    return gap


def _has_usual_gap(gap: Ints) -> Bools:
    """[R] The rows with the commonest gap, or with one that summer time would explain."""
    shift = gap - commonest(gap)
    other_season = max(-HOUR, HOUR, key=lambda hour: np.count_nonzero(shift == hour))
    usual: Bools = (shift == 0) | (shift == other_season)
    return usual


def is_like_an_offset(gap: Ints) -> bool:
    """Whether a gap [R] is one zone's from another's: steady, but for summer time."""
    usual = _has_usual_gap(gap)
    has_one_slip = (~usual).sum() == 1 and usual.sum() > 1  # which is much of a short table
    if usual.mean() < NEARLY_ALL and not has_one_slip:
        return False
    offset = commonest(gap)
    return abs(offset) <= clocks.EASTERNMOST and offset % clocks.ZONE_GRAIN == 0


def on_local_clock(utc: Times, local: Times) -> tuple[Times, Bools]:
    """The periods of `utc` as the clock of `local` shows them, and the rows [R] that disagree."""
    utc_way, local_way = _closest_ways(utc, local)
    instant = utc.wall(utc_way)
    offset = local_offsets(utc, local)
    agree = _has_usual_gap(offset)
    # A row that disagrees takes the offset of the last one before it.
    agreeing = np.flatnonzero(agree)[np.argsort(instant[agree], kind="stable")]
    offset = offset[agreeing[last_at_or_before(instant[agreeing], instant)]]
    if local.counted:
        offset = _changed_in_time(instant, offset)

    days = local.days[local_way]
    ends = utc.ends or (local.ends and not utc.says("start") and not utc.length)
    times = Times(
        columns=local.columns,
        heading=replace(local.heading, says=frozenset({"end"}) if ends else utc.heading.says),
        days={local_way: days},
        time=instant + offset - days * DAY,
        offset=offset,
        lengths=utc.lengths,
        counted=local.counted and not ends,
        beside_utc=True,
    )
    return times, ~agree


def _changed_in_time(utc: Ints, offset: Ints) -> Ints:
    """[R] The offsets, with each change moved back to when the clocks made it.

    Periods that are counted from midnight show it only the day after.
    """
    instants, first_row, place = np.unique(utc, return_index=True, return_inverse=True)
    offsets = offset[first_row]
    shown_changes = np.flatnonzero(np.diff(offsets)) + 1
    # Clocks change twice a year, so more changes than one a month are something else.
    if len(shown_changes) > 1 + np.ptp(instants) // _MONTH:
        return offsets[place]
    for shown in shown_changes:
        day = np.flatnonzero((instants <= instants[shown]) & (instants > instants[shown] - DAY))
        changes = day[clocks.changes_at(instants[day], np.full(len(day), offsets[shown - 1]))]
        if len(changes):
            offsets[changes[-1] : shown] = offsets[shown]
    return offsets[place]
