"""A table's periods: whole numbers, or times at even steps, in any order."""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.io.tables.cells.stamps import DAY, HOUR, Kind, Way, contrary
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.choosing import read_times
from rgd_core.io.tables.times.ordering import Elapsed, elapsed_time
from rgd_core.io.tables.times.spacing import SHOWS_A_STEP, equal_runs
from rgd_core.io.tables.times.statement import Times

CLOCK_HINT = "; if the clocks changed, keep the rows in order or add UTC offsets"
IN_UTC = re.compile(r"Period 1 starts at \S+ UTC\.")  # among the `start_notes`
_UTC_OFFSETS = range(clocks.WESTERNMOST, clocks.EASTERNMOST + 1, clocks.ZONE_GRAIN)
# Issues a period. A repeated hour also gives some periods two, but never half of them.
_SEVERAL_ISSUES = 1.5


@dataclass(frozen=True)
class Periods:
    """From first to last. Times are in minutes."""

    labels: tuple[str, ...]
    index: Ints  # [R] each row's period, or −1 for an empty row at a time that the clocks skip
    kind: Kind
    # The first period's start as written. It has several where 01/02/2024 can be read either way,
    # or where the stamps may be the periods' ends.
    starts: frozenset[tuple[Way, int]]
    offset: int | None = None  # of that start from UTC
    hours: float | None = None  # the length of a period, if the table gives it
    beside_utc: bool = False  # whether the table also gives them in UTC

    @property
    def start_hour(self) -> float | None:
        """The time of day at which the first period starts, if the table gives times.

        Of several it is midnight, or else the latest.
        """
        if self.kind == "number":
            return None
        minutes = {start % DAY for _, start in self.starts}
        return 0.0 if 0 in minutes else max(minutes) / HOUR

    @property
    def start_notes(self) -> list[str]:
        """What a case must remember of that start for a history to be cut to its day."""
        hour, minute = divmod(round(HOUR * (self.start_hour or 0)), HOUR)
        if self.offset == 0 and not self.beside_utc:
            return [f"Period 1 starts at {hour:02}:{minute:02} UTC."]
        if hour or minute:
            return [f"Period 1 starts at {hour:02}:{minute:02}."]
        return []

    def offset_to_match(self, other: "Periods") -> int | None:
        """0 if these are the same periods, and None if they cannot be. Numbers pair off in order.

        Where only one table is in UTC, it is the other's offset that would make them the same.
        """
        lengths = {self.hours, other.hours} - {None}
        if len(self.labels) != len(other.labels) or len(lengths) > 1:
            return None
        if (self.kind == "number") != (other.kind == "number"):
            return 0
        gaps = self._gaps_after(other)
        if self.offset is not None and other.offset is not None:
            return 0 if self.offset - other.offset in gaps else None
        if 0 in gaps:
            return 0
        # The table with no zone may have the other's times in UTC.
        if self.beside_utc and self.offset in gaps:
            return 0
        if other.beside_utc and -(other.offset or 0) in gaps:
            return 0
        if other.offset == 0:
            offsets = gaps
        elif self.offset == 0:
            offsets = {-gap for gap in gaps}
        else:
            return None
        return min(offsets.intersection(_UTC_OFFSETS), key=abs, default=None)

    def _gaps_after(self, other: "Periods") -> set[int]:
        """By how much these may start later than the other's, as both are written."""
        gaps = {
            start - other_start
            for (way, start), (other_way, other_start) in product(self.starts, other.starts)
            if not contrary(way, other_way)
        }
        if "clock" in (self.kind, other.kind):  # with no date, it may be either way round the clock
            return {gap % DAY - days * DAY for gap in gaps for days in (0, 1)}
        return gaps

    def __str__(self) -> str:
        return f"{len(self.labels)} ({self.labels[0]} to {self.labels[-1]})"


def read_periods(table: Table, group: Ints, hours: float | None) -> Periods | None:
    """The periods of a table, or None after recording why they make no unbroken run.

    Rows of one `group` [R] are of different periods. `hours` is their length, if it is known.
    """
    stated = read_times(table, group, hours)
    if not stated:
        return None
    times = stated.times
    if stated.issued and _has_several_issues(times, stated.issued, group):
        cause = "has several issues for one period; keep the one that the decision rests on"
        table.fault(None, stated.issued.columns[-1], cause)
        return None

    elapsed = elapsed_time(table, times, group)
    existing = np.flatnonzero(elapsed.exists)
    _, first, period = np.unique(elapsed.minutes[existing], return_index=True, return_inverse=True)
    if len(first) > table.layout.most_periods:
        raise table.too_many_periods()
    rows = existing[first]  # [T] the first of each period
    labels = tuple(" ".join(table.times[k][row] for k in times.columns) for row in rows)
    faults = _uneven_steps(times, elapsed, rows, labels)
    for row, cause in faults:
        table.fault(row, times.columns[-1], cause)
    if faults:
        return None
    for other in stated.others:
        if set(other.columns).isdisjoint(times.columns):
            _check_order(table, times, other, rows)

    index = np.full(len(group), -1)
    index[existing] = period
    first_stamps = {way: int(times.wall(way)[rows[0]]) for way in elapsed.ways}
    if elapsed.kind == "number":
        return Periods(labels, index, elapsed.kind, frozenset(first_stamps.items()))
    leads = times.possible_leads(elapsed.step)
    starts = frozenset((way, stamp - lead) for way, stamp in first_stamps.items() for lead in leads)
    offset = None if times.offset is None else int(times.offset[rows[0]])
    if times.zone:
        first_stamp = np.array([first_stamps[elapsed.ways[0]]])
        offset = int(clocks.offsets_before(first_stamp, times.zone)[0])
    gives_length = times.length or (len(labels) > 1 and not times.length_assumed)
    length = elapsed.step / HOUR if gives_length else None
    return Periods(labels, index, elapsed.kind, starts, offset, length, times.beside_utc)


def _has_several_issues(times: Times, issued: Times, group: Ints) -> bool:
    """Whether more periods come with two issues than a change of the clocks could explain."""
    periods = np.unique([group, times.likeliest], axis=1).shape[1]
    issues = np.unique([group, times.likeliest, issued.likeliest], axis=1).shape[1]
    return bool(issues >= _SEVERAL_ISSUES * periods)


def _uneven_steps(
    times: Times, elapsed: Elapsed, rows: Ints, labels: tuple[str, ...]
) -> list[tuple[int, str]]:
    """The row and the cause of each fault in the periods that `rows` [T] and `labels` [T] give."""
    step = elapsed.step
    steps = np.diff(elapsed.minutes[rows])
    numbered = elapsed.kind == "number"
    change = None if numbered else _change_of_step(steps)
    if change is not None:
        cause = (
            f"the step changes from {steps[0]} to {steps[change]} minutes at "
            f"{shown(labels[change])}; give every period of a case the same length"
        )
        return [(rows[change], cause)]

    faults = []
    for k in np.flatnonzero(steps != step).tolist():
        cause = f"{shown(labels[k + 1])} comes {steps[k]} minutes after {shown(labels[k])}"
        if numbered:
            cause = _missing(times.numbers[rows[k]] + 1, times.numbers[rows[k + 1]] - 1)
        elif steps[k] % step:
            cause += f", but the other periods are {step} minutes apart"
        else:
            cause += ", so a period is missing"
            if elapsed.kind == "dated" and times.offset is None:
                cause += CLOCK_HINT
        faults.append((rows[k + 1], cause))
    if not numbered and step < limits.SHORTEST_PERIOD:
        least = f"the shortest period is {limits.SHORTEST_PERIOD} minutes"
        faults.append((rows[-1], f"its periods are {step} minutes, but {least}"))
    elif times.length not in (None, step):
        cause = f"its periods last {times.length} minutes, but are {step} apart"
        faults.append((rows[-1], f"{cause}, so a period is missing or they overlap"))
    return faults


def _missing(first: int, last: int) -> str:
    if first == last:
        return f"period {first} is missing"
    return f"periods {first} to {last} are missing"


def _change_of_step(steps: Ints) -> int | None:
    """Where several steps of one length give way to several of another."""
    starts, counts = equal_runs(steps)
    if len(starts) > 1 and min(counts[0], counts[1]) >= SHOWS_A_STEP:
        return int(starts[1])
    return None


def _check_order(table: Table, times: Times, other: Times, rows: Ints) -> None:
    """Another column that tells the periods apart must put them in the same order."""
    for way in other.days:
        wall = other.wall(way)[rows]
        steps_back = np.flatnonzero(np.diff(wall) < 0)
        # It may go back once: at midnight, or at a change of the clocks.
        may_restart = len(rows) > 2 and (wall[-1] < wall[0] or way.kind == "dated")
        allowed = 1 if may_restart else 0
        if len(steps_back) <= allowed or len(np.unique(wall)) < len(rows):
            return
    cause = f"puts the periods in another order than the column {table.column(times.columns[-1])}"
    table.fault(rows[steps_back[0] + 1], other.columns[-1], cause)
