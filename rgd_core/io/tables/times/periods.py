"""A table's periods: whole numbers, or times at even steps, in any order."""

import re
from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Ints
from rgd_core.io.tables.cells.stamps import DAY, Kind, Way, contrary
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.choosing import read_times
from rgd_core.io.tables.times.statement import Times, common_steps

CLOCK_HINT = "; if the clocks changed, keep the rows in order or add UTC offsets"
IN_UTC = re.compile(r"Period 1 starts at \S+ UTC\.")  # among the `start_notes`
_EAST = range(-12 * 60, 14 * 60 + 1, 15)  # the offsets from UTC that exist
_SEVERAL = 3  # equal steps in a row that are no accident


@dataclass(frozen=True)
class Periods:
    """From first to last. Times are in minutes."""

    labels: tuple[str, ...]
    index: Ints  # [R] each row's period, or −1 for an empty row at a time that the clocks skip
    kind: Kind
    # The first period's start as written. It has several where 01/02/2024 can be read either way,
    # or where the stamps may be the periods' ends.
    starts: frozenset[tuple[Way, int]]
    offset: int | None  # of that start from UTC
    hours: float | None  # the length of a period, if the table gives it
    beside_utc: bool = False  # whether the table also gives them in UTC

    @property
    def start_hour(self) -> float | None:
        """The time of day at which the first period starts, if the table gives times."""
        minutes = {start % DAY for _, start in self.starts}
        return None if self.kind == "number" else max(minutes) * (0 not in minutes) / 60

    @property
    def start_notes(self) -> list[str]:
        """What a case must remember of that start for a history to be cut to its day."""
        minutes = round(60 * (self.start_hour or 0))
        in_utc = self.offset == 0 and not self.beside_utc
        note = f"Period 1 starts at {minutes // 60:02}:{minutes % 60:02}{' UTC' * in_utc}."
        return [note] if minutes or in_utc else []

    def apart(self, other: "Periods") -> int | None:
        """0 if these are the same periods, and None if they are not. Numbers pair off in order.

        Where only one table is in UTC, it is the other's offset that would make them the same.
        """
        hours, kinds = {self.hours, other.hours} - {None}, {self.kind, other.kind}
        if len(self.labels) != len(other.labels) or len(hours) > 1:
            return None
        if "number" in kinds and len(kinds) > 1:
            return 0
        pairs = product(self.starts, other.starts)
        gaps = {a - b for (one, a), (two, b) in pairs if not contrary(one, two)}
        if "clock" in kinds:
            gaps = {gap % DAY - days * DAY for gap in gaps for days in (0, 1)}
        if self.offset is not None and other.offset is not None:
            return 0 if self.offset - other.offset in gaps else None
        if 0 not in gaps and (
            (self.beside_utc and self.offset in gaps)
            or (other.beside_utc and -(other.offset or 0) in gaps)
        ):
            return 0  # the table with no zone has the other's times in UTC
        if 0 in gaps or 0 not in (self.offset, other.offset):
            return 0 if 0 in gaps else None
        east = gaps if other.offset == 0 else {-gap for gap in gaps}
        return min(east.intersection(_EAST), key=abs, default=None)

    def __str__(self) -> str:
        return f"{len(self.labels)} ({self.labels[0]} to {self.labels[-1]})"


def read_periods(table: Table, group: Ints, hours: float | None) -> Periods | None:
    """The periods of a table, or None after recording why they make no unbroken run.

    Rows of one `group` [R] are of different periods. `hours` is their length, if it is known.
    """
    if not (reading := read_times(table, group, hours)):
        return None
    times = reading.times
    if reading.issued and _has_several_issues(times, reading.issued, group):
        cause = "has several issues for one period; keep the one that the decision rests on"
        table.fault(None, reading.issued.columns[-1], cause)
        return None
    ways, minutes, there, step = _timeline(table, times, group)
    moments, first, index = np.unique(minutes[there], return_index=True, return_inverse=True)
    if len(moments) > table.layout.periods:
        raise table.too_many_periods()
    kind, first = ways[0][0], np.flatnonzero(there)[first]
    labels = tuple(" ".join(table.times[k][row] for k in times.columns) for row in first)
    if not _is_even(table, times, kind, step, np.diff(moments), first, labels):
        return None
    place = np.full(len(group), -1)
    place[there] = index
    for other in reading.others:
        if set(other.columns).isdisjoint(times.columns):
            _check_order(table, times, other, first)
    walls = {way: int(times.wall(way)[first[0]]) for way in ways}
    if kind == "number":
        return Periods(labels, place, kind, frozenset(walls.items()), None, None)
    earlier = times.earlier(step)
    starts = frozenset((way, wall - by) for way, wall in walls.items() for by in earlier)
    offset = None if times.offset is None else int(times.offset[first[0]])
    if times.zone:
        offset = int(clocks.offsets(np.array([walls[ways[0]]]), times.zone)[0, 0])
    stated = times.length or (len(labels) > 1 and times.doubt >= 0)
    length = step / 60 if stated else None
    return Periods(labels, place, kind, starts, offset, length, times.beside_utc)


def _has_several_issues(times: Times, issued: Times, group: Ints) -> bool:
    """Whether more periods come with two issues than a change of the clocks could explain."""
    periods = np.unique([group, times.likeliest], axis=1).shape[1]
    issues = np.unique([group, times.likeliest, issued.likeliest], axis=1).shape[1]
    return bool(2 * issues >= 3 * periods)


def _timeline(table: Table, times: Times, group: Ints) -> tuple[list[Way], Ints, Bools, int]:
    """The ways that fit best; each row's time as it passes, and whether it exists; and the step."""
    east = 0 if times.offset is None or times.kind != "dated" else times.offset
    minutes = {way: times.wall(way) - east for way in times.days}
    steps = {way: common_steps(minutes[way]) for way in minutes}
    ways = sorted(minutes, key=lambda way: (len(steps[way]) > 1, np.ptp(minutes[way])))
    best, there = ways[0], np.ones(len(group), dtype=bool)
    ways = [way for way in ways if way[0] == best[0] and steps[way] == steps[best]]
    step = 1 if best[0] == "number" else next(iter(steps[best]), times.length or 60)
    if best[0] == "clock":
        minutes[best], step = _past_midnight(table, minutes[best], group, step)
    for way in ways if best[0] == "dated" and times.offset is None else ():
        if changed := _across_changes(table, times, times.days[way], group, step):
            return [way], *changed, step
    return ways, minutes[best], there, step


def _past_midnight(table: Table, minutes: Ints, group: Ints, step: int) -> tuple[Ints, int]:
    """Times of day, in the rows' order if that takes them through midnight at one step."""
    order = np.argsort(group, kind="stable")
    moves = np.diff(minutes[order])[np.diff(group[order]) == 0]
    # Rows in reverse order also have one step, but it is most of a day.
    if (moves >= 0).all() or len(onward := np.unique(moves % DAY)) > 1 or onward[0] > step:
        return minutes, step
    table.findings.note(table.path, "the times pass midnight, and are taken in the rows' order")
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    start = np.searchsorted(group[order], group)
    return minutes[order][start] + (rank - start) * onward[0], int(onward[0])


def _across_changes(
    table: Table, times: Times, days: Ints, group: Ints, step: int
) -> tuple[Ints, Bools] | None:
    """UTC, and the rows whose time exists, if only a change of the clocks makes the steps even."""
    wall, blank = days * DAY + times.time, np.isin(np.arange(len(days)), list(table.blank))

    def is_run(minutes: Ints, there: Bools) -> bool:
        moments, index = np.unique(minutes[there], return_inverse=True)
        once = len(np.unique(group[there] * len(moments) + index)) == len(index)
        return once and len(index) > 0 and bool((np.diff(moments) == step).all())

    if step > 60 or (not blank.any() and is_run(wall, ~blank)):
        return None
    if len(np.unique(wall)) > table.layout.periods:
        raise table.too_many_periods()
    again = clocks.second_pass(wall, group) if times.again is None else times.again
    for utc, there in clocks.unbroken(
        days * DAY, times.time, again, step, times.counted, times.zone
    ):
        if (blank == ~there).all() and is_run(utc, there):
            order = np.flatnonzero(there)[np.argsort(utc[there])]
            change = order[np.argmax(np.diff((wall - utc)[order]) != 0)]
            day = date.fromordinal(int(days[change]))
            table.findings.note(table.path, f"the clocks change on {day}, and the periods run on")
            return utc, there
    return None


def _is_even(
    table: Table,
    times: Times,
    kind: Kind,
    step: int,
    moves: Ints,
    rows: Ints,
    labels: tuple[str, ...],
) -> bool:
    column = times.columns[-1]
    if kind != "number" and (change := _change_of_step(moves)) is not None:
        cause = (
            f"the step changes from {moves[0]} to {moves[change]} minutes at "
            f"{shown(labels[change])}; give every period of a case the same length"
        )
        table.fault(rows[change], column, cause)
        return False
    for k in np.flatnonzero(moves != step).tolist():
        cause = f"{shown(labels[k + 1])} comes {moves[k]} minutes after {shown(labels[k])}"
        if kind == "number":
            low, high = times.numbers[rows[k]] + 1, times.numbers[rows[k + 1]] - 1
            cause = (
                f"period {low} is missing"
                if low == high
                else f"periods {low} to {high} are missing"
            )
        elif moves[k] % step:
            cause += f", but the other periods are {step} minutes apart"
        else:
            cause += ", so a period is missing" + CLOCK_HINT * (
                kind == "dated" and times.offset is None
            )
        table.fault(rows[k + 1], column, cause)
    if kind != "number" and step < limits.SHORTEST_PERIOD:
        least = f"the shortest period is {limits.SHORTEST_PERIOD} minutes"
        table.fault(rows[-1], column, f"its periods are {step} minutes, but {least}")
    elif times.length not in (None, step):
        cause = f"its periods last {times.length} minutes, but are {step} apart"
        table.fault(rows[-1], column, f"{cause}, so a period is missing or they overlap")
    else:
        return bool((moves == step).all())
    return False


def _change_of_step(moves: Ints) -> int | None:
    """Where several steps of one length give way to several of another."""
    firsts = np.flatnonzero(np.diff(moves, prepend=0))
    counts = np.diff(firsts, append=len(moves))
    return int(firsts[1]) if len(firsts) > 1 and counts[:2].min() >= _SEVERAL else None


def _check_order(table: Table, times: Times, other: Times, rows: Ints) -> None:
    """Another column that tells the periods apart must put them in the same order."""
    for way in other.days:
        wall = other.wall(way)[rows]
        back = np.flatnonzero(np.diff(wall) < 0)
        # It may pass midnight, or a change of the clocks.
        restarts = len(back) == 1 and (wall[-1] < wall[0] or way[0] == "dated") and len(rows) > 2
        if not len(back) or restarts or len(np.unique(wall)) < len(rows):
            return
    cause = f"puts the periods in another order than the column {table.column(times.columns[-1])}"
    table.fault(rows[back[0] + 1], other.columns[-1], cause)
