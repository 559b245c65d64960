"""The rules that say which of two dated statements of time gives a table's periods."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.io.tables.cells.stamps import HOUR
from rgd_core.io.tables.times.gaps import NEARLY_ALL, gap_between, is_like_an_offset, local_offsets
from rgd_core.io.tables.times.spacing import commonest
from rgd_core.io.tables.times.statement import Times


class Relation(Enum):
    """What the statement that is not taken is to the one that is."""

    SAME = auto()  # the same periods, stated again
    OTHER_CLOCK = auto()  # the same periods in another zone
    ISSUE = auto()  # when each value was made


@dataclass(frozen=True)
class Preference:
    """Which of two statements gives the periods."""

    taken: Times
    relation: Relation
    reason: str  # ends the sentence "A is taken, and not B, since"
    sure: bool = True  # whether the headings or the times leave no other reading


@dataclass(frozen=True)
class _Pair:
    """Two statements, in the order of their columns."""

    first: Times
    second: Times
    measured: bool  # whether the values are issued after their period, and not before it

    @property
    def both(self) -> tuple[Times, Times]:
        return self.first, self.second

    @cached_property
    def gap(self) -> Ints:
        return gap_between(self.first, self.second)


def compare(first: Times, second: Times, measured: bool) -> Preference | None:
    """By the first rule that applies, or None if either statement may be meant.

    They are in the order of their columns. Values that are `measured` are issued after their
    period, and all others before it.
    """
    pair = _Pair(first, second, measured)
    for rule in _RULES_BY_PRECEDENCE:
        if preference := rule(pair):
            return preference
    return None


def _local_time_beside_utc(pair: _Pair) -> Preference | None:
    """One is in UTC, and the other differs from it as a zone would."""
    if pair.first.is_utc == pair.second.is_utc:
        return None
    utc, local = pair.both if pair.first.is_utc else (pair.second, pair.first)
    offsets = local_offsets(utc, local)
    if not is_like_an_offset(offsets):
        return None
    if local.utc_offset is not None and commonest(offsets - local.utc_offset) != 0:
        return None  # its own zone does not explain the gap
    sure = local.heading.understood or local.heading.local or local.utc_offset is not None
    if not sure and utc.heading.role == "target":
        return None  # the other may as well be an issue, a few hours ahead
    return Preference(local, Relation.OTHER_CLOCK, "a case's day is local time, and not UTC", sure)


def _same_times_twice(pair: _Pair) -> Preference | None:
    """They agree, so the one that says more of its zone and of its ends is taken."""
    # A date and an hour need only hold the stamp, whether they count from hour 0 or from 1.
    slack = max((times.length or HOUR for times in pair.both if times.counted), default=0)
    if (np.abs(pair.gap) <= slack).mean() < NEARLY_ALL:
        return None

    def omissions(times: Times) -> tuple[bool, bool, bool]:
        return times.counted, times.utc_offset is None, not times.says("start", "end")

    return Preference(min(pair.both, key=omissions), Relation.SAME, "they state the same periods")


def _headed_local(pair: _Pair) -> Preference | None:
    """One is headed as local time, and the other differs from it as a zone would."""
    local = [times for times in pair.both if times.heading.local]
    understood = all(times.heading.understood for times in pair.both)
    if len(local) == 1 and understood and is_like_an_offset(pair.gap):
        return Preference(local[0], Relation.OTHER_CLOCK, "a case's day is local time")
    return None


def _headed_target(pair: _Pair) -> Preference | None:
    """One has a heading such as `valid_time`."""
    targets = [times for times in pair.both if times.heading.role == "target"]
    if len(targets) != 1:
        return None
    return Preference(targets[0], Relation.ISSUE, "its heading says that the values are for then")


def _spaced_as_periods(pair: _Pair) -> Preference | None:
    """The other has at most one time a day, or is at odd minutes."""
    regular = [times for times in pair.both if not times.is_spaced_like_issues]
    if len(regular) != 1:
        return None
    return Preference(regular[0], Relation.ISSUE, "only its times are spaced as periods are")


def _one_step_apart(pair: _Pair) -> Preference | None:
    """These are likely a start and an end, but may be two zones, or an issue and its target."""
    if any(times.heading.local for times in pair.both):
        return None
    if not is_like_an_offset(pair.gap) or commonest(pair.gap) != pair.first.step:
        return None
    return Preference(pair.first, Relation.SAME, "the other seems to end each period", sure=False)


def _issue_and_target_by_order(pair: _Pair) -> Preference | None:
    """One nearly always comes first, by a gap that no two zones have."""
    gap = pair.gap
    if is_like_an_offset(gap) or max((gap >= 0).mean(), (gap <= 0).mean()) < NEARLY_ALL:
        return None
    earlier, later = pair.both if np.median(gap) > 0 else (pair.second, pair.first)
    if pair.measured:
        reason = "it is the earlier, and a measurement is issued after its period"
        return Preference(earlier, Relation.ISSUE, reason, sure=False)
    reason = "it is the later, and a forecast is issued before its period"
    return Preference(later, Relation.ISSUE, reason, sure=False)


def _twice_as_many_times(pair: _Pair) -> Preference | None:
    """One issue usually serves several periods."""
    fewer, more = sorted(pair.both, key=lambda times: times.distinct)
    if more.distinct < 2 * fewer.distinct:
        return None
    return Preference(more, Relation.ISSUE, "only its times tell the rows apart", sure=False)


def _plainly_headed(pair: _Pair) -> Preference | None:
    """Stamps under a plain heading such as `time`, if they come first or the other is counted."""
    first, second = pair.both
    plain = next((t for t in pair.both if t.heading.understood and not t.counted), None)
    if plain is None:
        return None
    # A heading such as `forecast_time` may be that of the periods as well as that of an issue.
    contested = bool(second.heading.says) and not second.heading.understood
    if first.counted or second.counted or (plain is first and not contested):
        return Preference(plain, Relation.SAME, "its heading is plainly that of a time", sure=False)
    return None


# From what the table states to what it only suggests, as in ../README.md.
_RULES_BY_PRECEDENCE = (
    _local_time_beside_utc,
    _same_times_twice,
    _headed_local,
    _headed_target,
    _spaced_as_periods,
    _one_step_apart,
    _issue_and_target_by_order,
    _twice_as_many_times,
    _plainly_headed,
)
