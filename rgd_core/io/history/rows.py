"""One table of a history, row by row as it is written. Times are in minutes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import InputError, some
from rgd_core.io.history.steps import row_lengths
from rgd_core.io.tables.cells.stamps import DAY, HOUR
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.numbers import NO_VALUE, NumberColumn, read_numbers
from rgd_core.io.tables.series import read_owners
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.choosing import TableTimes, read_times
from rgd_core.io.tables.times.roles import Choice
from rgd_core.io.tables.times.spacing import commonest
from rgd_core.io.tables.times.statement import Times

LAYOUT = Layout("rows", limits.ROWS, ("period",), most_periods=limits.HISTORY)
_MISSING = dict.fromkeys(("", "-", "n/e", *NO_VALUE), np.nan)


def moment(minutes: int | np.integer) -> str:
    """A time, for a message."""
    return clocks.as_datetime(int(minutes)).isoformat(" ", "minutes")


def note_clock_changes(table: Table, wall: Iterable[int], *, omits: bool = False) -> None:
    """Say on which days the clocks change, given times on them, and if that `omits` an hour."""
    effect = "a skipped or repeated hour is left out" if omits else "a repeated hour counts once"
    days = sorted({clocks.as_datetime(int(time)).date() for time in wall})
    if days:
        table.note(f"the clocks change on {some(days)}; {effect}", omits=omits)


@dataclass(frozen=True, eq=False)
class Moments:
    """A time for each of R rows."""

    wall: Ints  # [R] as a clock showed it
    offset: Ints | None  # [R] of that clock from UTC, where it is known


@dataclass(frozen=True, eq=False)
class HistoryRows:
    """R rows, each with C values."""

    table: Table
    times: Times  # the columns that give the periods
    issue_times: Times | None  # those that say when each row was issued
    starts: Moments
    issued: Moments | None
    lengths: Ints  # [R]
    group: Ints  # [R] the rows of one name in a long table, and else all
    owner: Ints  # [R, C] each value's agent, or a negative number
    values: Floats  # [R, C] MW, or NaN

    @property
    def in_hour_25(self) -> Bools:
        """[R] The 25th numbered hour of a day, which would run into the next."""
        return (self.times.time >= DAY) & self.times.counted


def read_rows(
    table: Table, agents: Names, complete: bool, period: int, choice: Choice
) -> HistoryRows:
    """A table for a case whose periods are so many minutes. `complete` asks for every agent."""
    earlier_faults = len(table.findings.faults)
    positions, owner = read_owners(table, agents, complete, strict=False)
    group = np.zeros(len(table.rows), np.int64)
    if table.header.is_long:
        _, group = np.unique(owner[:, 0], return_inverse=True)
    stated = _dated_times(table, group, period, choice)
    times = stated.times
    lengths = row_lengths(times, group, period)
    if not (period % lengths == 0).any():
        cause = f"are {commonest(lengths)} minutes, which do not make up the case's {period}"
        raise table.error(times.columns[-1], f"its periods {cause}")
    starts = _starts(table, times, lengths, choice)

    hours = lengths / HOUR if np.ptp(lengths) else lengths[0] / HOUR
    values = read_numbers(table, [NumberColumn(k, "MW", _MISSING) for k in positions], hours)
    if len(table.findings.faults) > earlier_faults:
        raise table.findings.failure()
    if complete and np.isnan(values).all():
        raise InputError(f"{table.path}: has times, but every value is empty")
    issued = _issued(table, stated.issued, times) if stated.issued else None
    owner = np.broadcast_to(owner, values.shape)
    return HistoryRows(table, times, stated.issued, starts, issued, lengths, group, owner, values)


def _dated_times(table: Table, group: Ints, period: int, choice: Choice) -> TableTimes:
    stated = read_times(table, group, None, choice)
    if stated and stated.times.length_assumed:  # then the case's length is the likelier
        stated = read_times(table, group, period / HOUR, choice)
    if not stated:
        raise table.findings.failure()
    times = stated.times
    if not times.dated_ways:
        raise table.error(times.columns[0], "a history needs dates, as in 2024-01-15 13:00")
    days = {way: times.days[way] for way in times.dated_ways}
    return replace(stated, times=replace(times, days=days))


def _starts(table: Table, times: Times, lengths: Ints, choice: Choice) -> Moments:
    """When each row's period starts.

    Where stamps may be starts or ends, they are ends only if the day then starts at midnight.
    """
    wall = times.likeliest
    earliest = int(times.time.min())
    ends_by_hour_24 = times.reaches_hour_24 and earliest in lengths and choice.stamps != "start"
    if times.ends or ends_by_hour_24:
        if times.offset is not None:
            utc = wall - times.offset
            offset = _offsets_until(utc, times.offset)
            return Moments(utc + offset - lengths, offset)
        wall = wall - lengths
    elif earliest > 0 and times.may_be_late_by == earliest:  # hours that count from 1
        wall = wall - earliest
    elif _may_be_ends(times, lengths):
        table.warn(
            f"{times.named(table)} is taken as each period's start, but runs from "
            f"{moment(wall.min())} to {moment(wall.max())}, as ends would; "
            f'set stamps = "end" or "start" in {choice.settings}'
        )
    return Moments(wall, times.utc_offset_at(wall))


def _may_be_ends(times: Times, lengths: Ints) -> bool:
    """Whether stamps that say nothing of their side run from one step past midnight to midnight."""
    if times.says("start", "end") or times.length or times.counted:
        return False
    wall = times.likeliest
    first = wall.argmin()
    return bool(wall[first] % DAY == lengths[first] and wall.max() % DAY == 0)


def _offsets_until(utc: Ints, offset: Ints) -> Ints:
    """[R] A period that ends just as the clocks change was on the old clock, whatever its stamp."""
    instants, first_row, place = np.unique(utc, return_index=True, return_inverse=True)
    offsets = offset[first_row]
    changed = np.flatnonzero(np.diff(offsets)) + 1
    if len(changed):
        just_then = changed[clocks.changes_at(instants[changed], offsets[changed - 1])]
        offsets[just_then] = offsets[just_then - 1]
    return offsets[place]


def _issued(table: Table, issue: Times, times: Times) -> Moments:
    # 05/04/2025 is read in the way that puts it closest to the periods.
    walls = map(issue.wall, issue.dated_ways)
    wall = min(walls, key=lambda wall: np.abs(wall - times.likeliest).mean())
    cell = table.times[issue.columns[0]][0]
    writes_hour = ":" in cell or (cell.isdigit() and len(cell) > len("YYYYMMDD"))
    if not (issue.has_time_of_day or writes_hour):  # it may have been issued at any time that day
        wall = wall + DAY - 1
    return Moments(wall, issue.utc_offset)
