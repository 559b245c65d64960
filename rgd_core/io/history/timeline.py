"""One table of a history, as a value for each time and agent. Times are in minutes."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError, some
from rgd_core.io.tables import clocks
from rgd_core.io.tables.header import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.numbers import Column, read_numbers
from rgd_core.io.tables.periods import common_steps
from rgd_core.io.tables.series import read_owners
from rgd_core.io.tables.stamps import DAY
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import Times, read_times

LAYOUT = Layout("periods", limits.HISTORY, ("period",), periods=limits.HISTORY)
GAPS = dict.fromkeys(("", "-", "n/e", "n/a", "#n/a", "na", "nan", "null", "none"), np.nan)


def moment(minutes: int | np.integer) -> str:
    """A time, for a message."""
    return (datetime.min + timedelta(minutes=int(minutes) - DAY)).isoformat(" ", "minutes")


@dataclass(frozen=True, eq=False)
class Timeline:
    """N distinct times in order, at which periods of `step` minutes start."""

    table: Table
    step: int
    wall: Ints  # [N] as the clock showed them
    offset: Ints | None  # [N] from UTC, where the table says
    values: Floats  # [N, I] MW, or NaN

    def in_zone_of(self, other: "Timeline") -> "Timeline":
        """On another table's clock. An hour that this clock shows twice counts the first time."""
        wall, offset, name = self.wall, self.offset, other.table.path.name
        if offset is None or other.offset is None:
            if (offset is None) != (other.offset is None):
                text = f"only one of it and {name} states a time zone, so times pair as written"
                self.table.findings.warn(self.table.path, text)
        else:
            near = np.searchsorted(other.wall - other.offset, wall - offset, side="right") - 1
            wall = wall - offset + other.offset[np.maximum(near, 0)]
            if (wall != self.wall).any():
                self.table.findings.note(self.table.path, f"is read in the time zone of {name}")
            elif len(changes := np.flatnonzero(np.diff(offset)) + 1):
                days = some([moment(time)[:10] for time in wall[changes]])
                text = f"the clocks change on {days}; a repeated hour counts once"
                self.table.findings.note(self.table.path, text)
        wall, first = np.unique(wall, return_index=True)
        return replace(self, wall=wall, offset=None, values=self.values[first])


def read_timeline(table: Table, agents: Names, complete: bool, period: int, start: int) -> Timeline:
    """For a case whose periods have a length and a first start, in minutes."""
    faults = len(table.findings.faults)
    positions, owner = read_owners(table, agents, complete, strict=False)
    group = np.unique(owner[:, 0], return_inverse=True)[1] if len(owner) > 1 else None
    times = _times(table, np.zeros(len(table.rows), np.int64) if group is None else group, period)
    wall, offset, step = _starts(table, times, period, start)
    values = read_numbers(table, [Column(k, "MW", GAPS) for k in positions], step / 60)
    if len(table.findings.faults) > faults:
        raise table.findings.failure()

    # A day of 25 numbered hours would run into the next.
    late = (times.time >= DAY) & times.counted
    passed = wall if offset is None else wall - offset
    moments, first, index = np.unique(passed[~late], return_index=True, return_inverse=True)
    if len(moments) * len(agents.names) > limits.CELLS:
        raise InputError(f"{table.path}: spans more than the limit of {limits.CELLS:,} cells")
    rows, owner = np.flatnonzero(~late), np.broadcast_to(owner, values.shape)[~late]
    there = (owner >= 0) & ~np.isnan(values[rows])
    row = np.broadcast_to(rows[:, None], there.shape)[there]
    cell, given = (index[:, None] * len(agents.names) + owner)[there], values[rows][there]
    spread = np.full((len(moments), len(agents.names)), np.nan)
    spread.ravel()[cell] = given
    twice = _settle_repeats(table, times, spread, cell, given, row, wall, step)
    changes = [*wall[twice], *wall[late] - DAY]
    if offset is None and len(skips := moments[:-1][np.diff(moments) == step + 60] + step):
        changes += [*skips[clocks.short_days(skips // DAY * DAY, None)]]
    if days := sorted({moment(time)[:10] for time in changes}):
        text = f"the clocks change on {some(days)}; a skipped or repeated hour is left out"
        table.findings.note(table.path, text)
    return Timeline(
        table, step, wall[rows[first]], None if offset is None else offset[rows[first]], spread
    )


def _times(table: Table, group: Ints, period: int) -> Times:
    found = read_times(table, group, None)
    if found and found[0].doubt < 0:  # numbered periods whose length nothing states
        found = read_times(table, group, period / 60)
    if not found:
        raise table.findings.failure()
    times = found[0]
    if not (dated := {way: days for way, days in times.days.items() if way[0] == "dated"}):
        raise InputError(
            f"{table.path}: column {table.column(times.columns[0])}: a history needs dates, as in "
            "2024-01-15 13:00"
        )
    return replace(times, days=dated)


def _starts(table: Table, times: Times, period: int, start: int) -> tuple[Ints, Ints | None, int]:
    """[R] Each row's start on the clock and its offset from UTC; and the step."""
    # 01/02/2024 is read in the way that keeps the days closest together.
    wall, column = min(map(times.wall, times.days), key=np.ptp), times.columns[-1]
    step = times.length or next(iter(common_steps(wall)), DAY)
    step = period if step >= DAY and not times.length else step
    if period % step:
        raise InputError(
            f"{table.path}: column {table.column(column)}: its periods are {step} minutes, which "
            f"do not make up the case's {period}"
        )
    # Where stamps may be starts or ends, they are ends only if the day then starts at midnight.
    earlier, first = {by for by in times.earlier(step) if by >= 0}, int(times.time.min())
    wall = wall - (first if first in earlier else min(earlier))
    for row in np.flatnonzero((wall - start) % step).tolist():
        cause = f"is not a whole number of {step}-minute steps from the start of the case's day"
        table.fault(row, column, f"{moment(wall[row])} {cause}")
    offset = times.offset
    if times.zone:
        offset = clocks.offsets(wall, times.zone)[0]
    return wall, offset, step


def _settle_repeats(
    table: Table,
    times: Times,
    spread: Floats,
    cell: Ints,
    given: Floats,
    row: Ints,
    wall: Ints,
    step: int,
) -> Ints:
    """Settle the cells that several rows give, and return the rows of a repeated hour.

    Equal values count once. Different ones are left out if the clocks changed, and else are faults.
    """
    repeated = np.bincount(cell, minlength=1)[cell] > 1
    cell, given, row = cell[repeated], given[repeated], row[repeated]
    clash = np.isin(cell, cell[spread.ravel()[cell] != given])
    if len(same := np.setdiff1d(row[~clash], row[clash])):
        count = len(np.unique(wall[same]))
        text = f"{count:,} of its times are repeated with the same values, and count once"
        table.findings.note(table.path, f"{text}; the first is in {table.row(same[0])}")
    spread.ravel()[cell[clash]] = np.nan
    cell, row = cell[clash], row[clash]
    changed = np.zeros(len(row), dtype=bool)
    for shift in (0, step, -step) if len(row) and times.offset is None else ():  # at either end
        changed |= clocks.repeated(wall[row] + shift, times.zone)
    _, first, place = np.unique(cell, return_index=True, return_inverse=True)
    pairs = np.unique([row[~changed], row[first][place][~changed]], axis=1)
    for later, earlier in pairs[:, pairs[0] != pairs[1]].T.tolist():
        cause = f"is repeated from {table.row(earlier)} with other values; keep one of the two"
        table.fault(later, times.columns[-1], f"{moment(wall[later])} {cause}")
    return row[changed]
