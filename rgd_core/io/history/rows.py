"""One table of a history, row by row as it is written. Times are in minutes."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import InputError
from rgd_core.io.history.steps import row_lengths
from rgd_core.io.tables.cells.stamps import DAY
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.numbers import NO_VALUE, Column, read_numbers
from rgd_core.io.tables.series import read_owners
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.choosing import Reading, read_times
from rgd_core.io.tables.times.roles import Choice
from rgd_core.io.tables.times.statement import Times, commonest

LAYOUT = Layout("rows", limits.ROWS, ("period",), periods=limits.HISTORY)
GAPS = dict.fromkeys(("", "-", "n/e", *NO_VALUE), np.nan)


def moment(minutes: int | np.integer) -> str:
    """A time, for a message."""
    return (datetime.min + timedelta(minutes=int(minutes) - DAY)).isoformat(" ", "minutes")


@dataclass(frozen=True, eq=False)
class Moments:
    """A time for each of R rows."""

    wall: Ints  # [R] as a clock showed it
    offset: Ints | None  # [R] of that clock from UTC, where it is known


@dataclass(frozen=True, eq=False)
class Rows:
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
    def overrun(self) -> Bools:
        """[R] The 25th numbered hour of a day, which would run into the next."""
        return (self.times.time >= DAY) & self.times.counted


def read_rows(table: Table, agents: Names, complete: bool, period: int, choice: Choice) -> Rows:
    """A table for a case whose periods are so many minutes. `complete` asks for every agent."""
    faults = len(table.findings.faults)
    positions, owner = read_owners(table, agents, complete, strict=False)
    group = np.zeros(len(table.rows), np.int64)
    if len(owner) > 1:
        group = np.unique(owner[:, 0], return_inverse=True)[1]
    reading = _dated_times(table, group, period, choice)
    times = reading.times
    lengths = row_lengths(times, group, period)
    if not (period % lengths == 0).any():
        raise InputError(
            f"{table.path}: column {table.column(times.columns[-1])}: its periods are "
            f"{commonest(lengths)} minutes, which do not make up the case's {period}"
        )
    starts = _starts(table, times, lengths, choice)
    hours = lengths / 60 if np.ptp(lengths) else lengths[0] / 60
    values = read_numbers(table, [Column(k, "MW", GAPS) for k in positions], hours)
    if len(table.findings.faults) > faults:
        raise table.findings.failure()
    if complete and np.isnan(values).all():
        raise InputError(f"{table.path}: has times, but every value is empty")
    issued = _issued(table, reading.issued, times) if reading.issued else None
    owner = np.broadcast_to(owner, values.shape)
    return Rows(table, times, reading.issued, starts, issued, lengths, group, owner, values)


def _dated_times(table: Table, group: Ints, period: int, choice: Choice) -> Reading:
    reading = read_times(table, group, None, choice)
    if reading and reading.times.doubt < 0:  # numbered periods whose length nothing states
        reading = read_times(table, group, period / 60, choice)
    if not reading:
        raise table.findings.failure()
    times = reading.times
    if not (dated := {way: days for way, days in times.days.items() if way[0] == "dated"}):
        raise InputError(
            f"{table.path}: column {table.column(times.columns[0])}: a history needs dates, as in "
            "2024-01-15 13:00"
        )
    return replace(reading, times=replace(times, days=dated))


def _starts(table: Table, times: Times, lengths: Ints, choice: Choice) -> Moments:
    wall = times.likeliest
    first = wall.argmin()
    # Where stamps may be starts or ends, they are ends only if the day then starts at midnight.
    earliest = int(times.time.min())
    at_midnight = (times.time == DAY).any() and not times.counted and earliest in lengths
    unsaid = not (times.says("start", "end") or times.length or times.counted)
    if times.ends or (at_midnight and choice.stamps != "start"):
        if times.offset is not None:
            utc = wall - times.offset
            offset = _offsets_until(utc, times.offset)
            return Moments(utc + offset - lengths, offset)
        wall = wall - lengths
    elif times.doubt == earliest > 0:
        wall = wall - times.doubt
    elif unsaid and wall[first] % DAY == lengths[first] and wall.max() % DAY == 0:
        text = (
            f"{times.named(table)} is taken as each period's start, but runs from "
            f"{moment(wall[first])} to {moment(wall.max())}, as ends would; "
            f'set stamps = "end" or "start" in {choice.settings}'
        )
        table.findings.warn(table.path, text)
    if times.zone is None:
        return Moments(wall, times.offset)
    before, after = clocks.offsets(wall, times.zone)
    return Moments(wall, before if times.again is None else np.where(times.again, after, before))


def _offsets_until(utc: Ints, offset: Ints) -> Ints:
    """[R] A period that ends just as the clocks change was on the old clock, whatever its stamp."""
    instants, first, place = np.unique(utc, return_index=True, return_inverse=True)
    offsets = offset[first]
    new = np.flatnonzero(np.diff(offsets)) + 1
    if len(new):
        new = new[clocks.changes_at(instants[new], offsets[new - 1])]
        offsets[new] = offsets[new - 1]
    return offsets[place]


def _issued(table: Table, issue: Times, times: Times) -> Moments:
    # 05/04/2025 is read in the way that puts it closest to the periods.
    walls = (issue.wall(way) for way in issue.days if way[0] == "dated")
    wall = min(walls, key=lambda wall: np.abs(wall - times.likeliest).mean())
    cell = table.times[issue.columns[0]][0]
    has_hour = issue.time.any() or ":" in cell or (cell.isdigit() and len(cell) > len("YYYYMMDD"))
    if not has_hour:  # it may have been issued at any time of that day
        wall = wall + DAY - 1
    return Moments(wall, issue.east)
