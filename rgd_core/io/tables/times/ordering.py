"""Put a table's rows in the order in which time passes, through midnight and changes of clock."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY, HOUR, Kind, Way
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.spacing import common_steps
from rgd_core.io.tables.times.statement import Times


@dataclass(frozen=True)
class Elapsed:
    """The time of each of R rows, on a clock that never goes back or skips."""

    ways: list[Way]  # that fit the cells equally well
    minutes: Ints  # [R] or the periods' numbers
    exists: Bools  # [R] False at a time that the clocks skip
    step: int

    @property
    def kind(self) -> Kind:
        """Of all the ways."""
        return self.ways[0].kind


def elapsed_time(table: Table, times: Times, group: Ints) -> Elapsed:
    """By the ways with the evenest steps. Rows of one `group` [R] are of different periods."""
    offset = times.offset if times.offset is not None and times.kind == "dated" else 0
    minutes = {way: times.wall(way) - offset for way in times.days}
    steps = {way: common_steps(minutes[way]) for way in minutes}
    ranked = sorted(minutes, key=lambda way: (len(steps[way]) > 1, np.ptp(minutes[way])))
    best = ranked[0]
    ways = [way for way in ranked if way.kind == best.kind and steps[way] == steps[best]]
    every_row = np.ones(len(group), dtype=bool)
    if best.kind == "number":
        return Elapsed(ways, minutes[best], every_row, step=1)

    step = steps[best][0] if steps[best] else times.length or HOUR
    if best.kind == "clock":
        unwrapped, step = _past_midnight(table, minutes[best], group, step)
        return Elapsed(ways, unwrapped, every_row, step)
    if times.offset is None:
        for way in ways:
            if changed := _across_changes(table, times, way, group, step):
                return changed
    return Elapsed(ways, minutes[best], every_row, step)


def _past_midnight(table: Table, minutes: Ints, group: Ints, step: int) -> tuple[Ints, int]:
    """Times of day and their step, in the rows' order if that takes them evenly past midnight."""
    order = np.argsort(group, kind="stable")
    moves = np.diff(minutes[order])[np.diff(group[order]) == 0]
    if (moves >= 0).all():
        return minutes, step
    forward = np.unique(moves % DAY)
    # Rows in reverse order also have one step forward, but it is most of a day.
    if len(forward) > 1 or forward[0] > step:
        return minutes, step
    table.note("the times pass midnight, and are taken in the rows' order")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    first_of_group = np.searchsorted(group[order], group)
    return minutes[order][first_of_group] + (rank - first_of_group) * forward[0], int(forward[0])


def _across_changes(table: Table, times: Times, way: Way, group: Ints, step: int) -> Elapsed | None:
    """The rows in UTC, if only a change of the clocks makes their steps even."""
    if step > HOUR:
        return None
    days = times.days[way]
    wall = times.wall(way)
    blank = np.isin(np.arange(len(days)), list(table.blank))
    if not blank.any() and _is_unbroken(wall, group, step):
        return None
    if len(np.unique(wall)) > table.layout.most_periods:
        raise table.too_many_periods()

    second_pass = times.second_pass
    if second_pass is None:
        second_pass = clocks.second_pass_by_order(wall, group)
    for utc, exists in clocks.utc_candidates(
        days * DAY, times.time, second_pass, step, times.counted, times.zone
    ):
        if (blank == ~exists).all() and _is_unbroken(utc[exists], group[exists], step):
            order = np.flatnonzero(exists)[np.argsort(utc[exists])]
            offsets = (wall - utc)[order]
            last_before_change = order[np.argmax(np.diff(offsets) != 0)]
            day = date.fromordinal(int(days[last_before_change]))
            table.note(f"the clocks change on {day}, and the periods run on")
            return Elapsed([way], utc, exists, step)
    return None


def _is_unbroken(minutes: Ints, group: Ints, step: int) -> bool:
    """Whether some times are all one step apart, and no group has one of them twice."""
    moments, index = np.unique(minutes, return_inverse=True)
    each_once = len(np.unique(group * len(moments) + index)) == len(index)
    return len(index) > 0 and each_once and bool((np.diff(moments) == step).all())
