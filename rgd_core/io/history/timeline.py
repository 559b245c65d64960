"""One table of a history, as a value for each time and agent. Times are in minutes."""

from dataclasses import dataclass

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import InputError, some
from rgd_core.io.history.issues import Deadline, counted_issues
from rgd_core.io.history.rows import Rows, moment
from rgd_core.io.tables.cells.stamps import DAY
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks

# Of the rows. If more are off the grid, the table has another grid, and no few slips.
MOST_STRAYS = 0.05


@dataclass(frozen=True)
class Days:
    """How a case cuts time into its days and periods."""

    period: int
    origin: int  # the start of one of them
    length: int  # a horizon takes up whole days

    def start_of(self, wall: Ints) -> Ints:
        """[R] The start of the day in which each time lies."""
        return wall - (wall - self.origin) % self.length


@dataclass(frozen=True, eq=False)
class Timeline:
    """N distinct times in order, at which periods start."""

    table: Table
    wall: Ints  # [N] as the clock of the case's day showed them
    lengths: Ints  # [N, I] of each value's period
    values: Floats  # [N, I] MW, or NaN


def timeline(rows: Rows, agents: int, days: Days, deadline: Deadline | None) -> Timeline:
    """A table's values by time. Forecasts and predictions have a `deadline`."""
    table = rows.table
    kept = _short_enough(rows, days.period) & ~rows.overrun
    wall, on_grid = _on_grid(rows, days.origin, kept)
    kept &= on_grid
    second = _second_pass(rows, wall, kept)
    kept &= ~second
    moments = np.unique(wall[kept])
    if len(moments) * agents > limits.CELLS:
        raise InputError(f"{table.path}: spans more than the limit of {limits.CELLS:,} cells")
    if not len(moments):
        raise InputError(f"{table.path}: none of its rows is at a period of the case")

    there = kept[:, None] & (rows.owner >= 0) & ~np.isnan(rows.values)
    row = np.nonzero(there)[0]
    cell = np.searchsorted(moments, wall)[row] * agents + rows.owner[there]
    given = rows.values[there]
    zoned = rows.starts.offset is not None and rows.times.zone is None
    if rows.issued:
        # The two passes of a repeated hour are no sign of several issues.
        shared = np.bincount(cell, minlength=1)[cell] > 1
        shared[shared] = zoned | ~_in_repeated_hour(rows, wall, row[shared])
        several = _disagree(cell[shared], given[shared])
        counts = counted_issues(rows, row, cell, several, deadline)
        row, cell, given = row[counts], cell[counts], given[counts]
    values = np.full((len(moments), agents), np.nan)
    values.ravel()[cell] = given
    lengths = np.zeros(values.shape, np.int64)
    lengths.ravel()[cell] = rows.lengths[row]
    twice = _settle_repeats(rows, wall, values, cell, given, row, zoned)

    changes = [*wall[twice], *wall[rows.overrun] - DAY]
    if rows.starts.offset is None:
        steps = lengths.max(axis=1)[:-1]
        skips = (moments[:-1] + steps)[np.diff(moments) == steps + 60]
        changes += [*skips[clocks.short_days(skips // DAY * DAY, None)]] if len(skips) else []
        if second.any():
            dates = some(sorted({moment(time)[:10] for time in wall[second]}))
            text = f"the clocks change on {dates}; a repeated hour counts once"
            table.findings.note(table.path, text)
    if dates := some(sorted({moment(time)[:10] for time in changes})):
        text = f"the clocks change on {dates}; a skipped or repeated hour is left out"
        table.findings.note(table.path, text)
    _note_steps(table, moments, lengths, days.period)
    return Timeline(table, moments, lengths, values)


def _short_enough(rows: Rows, period: int) -> Bools:
    """[R] The rows whose periods make up the case's. A longer one hides the errors within it."""
    fits: Bools = period % rows.lengths == 0
    if not fits.all():
        wall = rows.starts.wall[~fits]
        text = (
            f"{len(wall):,} rows from {moment(wall.min())} to {moment(wall.max())} are left out: "
            f"their periods of {some(np.unique(rows.lengths[~fits]).tolist())} minutes do not "
            f"make up the case's {period}"
        )
        rows.table.findings.warn(rows.table.path, text)
    return fits


def _on_grid(rows: Rows, origin: int, kept: Bools) -> tuple[Ints, Bools]:
    """[R] The starts, with a stray one moved to the nearest; and False where that one is taken."""
    table = rows.table
    wall = rows.starts.wall
    past = (wall - origin) % rows.lengths
    stray = kept & (past > 0)
    if not stray.any():
        return wall, ~stray
    first = int(stray.argmax())
    column = rows.times.columns[-1]
    cause = (
        f"{moment(wall[first])} is not a whole number of {rows.lengths[first]}-minute steps from "
        "the start of the case's day"
    )
    if stray.sum() > max(MOST_STRAYS * len(wall), 1):
        table.fault(first, column, f"{cause}, nor are {stray.sum() - 1:,} more of its times")
        raise table.findings.failure()

    def slots(starts: Ints) -> Ints:
        return starts * (int(rows.group.max()) + 1) + rows.group

    def is_free(starts: Ints) -> Bools:
        return ~np.isin(slots(starts), slots(wall)[~stray])

    before = wall - past
    after = before + rows.lengths
    halfway = 2 * past == rows.lengths
    nearest = np.where((2 * past > rows.lengths) | (halfway & ~is_free(before)), after, before)
    moved = stray & is_free(nearest)
    # Of two different strays near one free start, neither is known to be its value.
    claims = np.unique([slots(nearest)[moved], wall[moved]], axis=1)[0]
    moved &= ~np.isin(slots(nearest), claims[1:][np.diff(claims) == 0])
    for which, taken in ((moved, True), (stray & ~moved, False)):
        if which.any():
            row = int(which.argmax())
            fate = f"is taken as {moment(nearest[row])}" if taken else "is left out"
            more = f", and {which.sum() - 1:,} more rows likewise" * int(which.sum() > 1)
            place = f"{table.row(row)}, column {table.column(column)}"
            grid = f"is off the grid of {rows.lengths[row]} minutes"
            table.findings.warn(
                table.path, f"{place}: {moment(wall[row])} {grid}, and {fate}{more}"
            )
    return np.where(moved, nearest, wall), ~stray | moved


def _second_pass(rows: Rows, wall: Ints, kept: Bools) -> Bools:
    """[R] The rows of a repeated hour that a mark or an offset shows to be the later."""
    second = np.zeros(len(wall), dtype=bool)
    if (offset := rows.starts.offset) is None:
        return second if rows.times.again is None else rows.times.again
    starts, place = np.unique(wall, return_inverse=True)
    easternmost = np.full(len(starts), offset.min())
    np.maximum.at(easternmost, place[kept], offset[kept])
    second |= kept & (offset < easternmost[place])
    return second


def _in_repeated_hour(rows: Rows, wall: Ints, row: Ints) -> Bools:
    """[V] Whether those rows are, at either end, in an hour that some clock shows twice."""
    repeated = np.zeros(len(row), dtype=bool)
    for shift in (0, 1, -1) if len(row) else ():
        repeated |= clocks.repeated(wall[row] + shift * rows.lengths[row], rows.times.zone)
    return repeated


def _disagree(cell: Ints, given: Floats) -> bool:
    """Whether some cell is given two different values."""
    _, first, place = np.unique(cell, return_index=True, return_inverse=True)
    return bool((given != given[first][place]).any())


def _settle_repeats(
    rows: Rows, wall: Ints, values: Floats, cell: Ints, given: Floats, row: Ints, zoned: bool
) -> Ints:
    """Settle the cells that several rows give, and return the rows of a repeated hour.

    Equal values count once. Different ones are left out if the clocks changed, and else are faults.
    """
    table = rows.table
    repeated = np.bincount(cell, minlength=1)[cell] > 1
    cell, given, row = cell[repeated], given[repeated], row[repeated]
    clash = np.isin(cell, cell[values.ravel()[cell] != given])
    if len(same := np.setdiff1d(row[~clash], row[clash])):
        count = len(np.unique(wall[same]))
        text = f"{count:,} of its times are repeated with the same values, and count once"
        table.findings.note(table.path, f"{text}; the first is in {table.row(same[0])}")
    values.ravel()[cell[clash]] = np.nan
    cell, row = cell[clash], row[clash]
    changed = np.zeros(len(row), dtype=bool) if zoned else _in_repeated_hour(rows, wall, row)
    _, first, place = np.unique(cell, return_index=True, return_inverse=True)
    pairs = np.unique([row[~changed], row[first][place][~changed]], axis=1)
    for later, earlier in pairs[:, pairs[0] != pairs[1]].T.tolist():
        cause = f"is repeated from {table.row(earlier)} with other values; keep one of the two"
        table.fault(later, rows.times.columns[-1], f"{moment(wall[later])} {cause}")
    return row[changed]


def _note_steps(table: Table, wall: Ints, lengths: Ints, period: int) -> None:
    shortest = np.where(lengths > 0, lengths, period + 1).min(axis=1)
    wall = wall[shortest <= period]
    shortest = shortest[shortest <= period]
    changes = [
        f"from {shortest[k]} to {shortest[k + 1]} minutes at {moment(wall[k + 1])}"
        for k in np.flatnonzero(np.diff(shortest))
    ]
    if changes:
        table.findings.note(table.path, f"its step changes {some(changes, 3)}")
    if steps := some(np.unique(shortest[shortest < period]).tolist()):
        text = f"its periods of {steps} minutes are averaged over the case's {period}"
        table.findings.note(table.path, text)
