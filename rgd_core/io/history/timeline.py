"""One table of a history, as a value for each time and agent. Times are in minutes."""

from dataclasses import dataclass

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.errors import InputError, some
from rgd_core.io.history.issues import Deadline, counted_issues
from rgd_core.io.history.rows import HistoryRows, moment, note_clock_changes
from rgd_core.io.history.strays import on_grid
from rgd_core.io.tables.cells.stamps import DAY, HOUR
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import clocks


@dataclass(frozen=True)
class Calendar:
    """How a case cuts time into its days and periods."""

    period: int
    origin: int  # the start of one of its days
    day: int  # the length of one, which is several whole days for a longer horizon

    def start_of_day(self, wall: Ints) -> Ints:
        """[R] The start of the day in which each time lies."""
        return wall - (wall - self.origin) % self.day


@dataclass(frozen=True, eq=False)
class Timeline:
    """N distinct times in order, at which periods start."""

    table: Table
    wall: Ints  # [N] as the clock of the case's day showed them
    lengths: Ints  # [N, I] of each value's period
    values: Floats  # [N, I] MW, or NaN


@dataclass(frozen=True, eq=False)
class _Entries:
    """V values that a table gives. Several may be for one cell of the timeline."""

    row: Ints  # [V] in the table
    cell: Ints  # [V] in the timeline's `values`, flattened
    value: Floats  # [V]

    def __getitem__(self, which: Bools) -> "_Entries":
        return _Entries(self.row[which], self.cell[which], self.value[which])

    def sharing_a_cell(self) -> "_Entries":
        """Those whose cell has another."""
        return self[np.bincount(self.cell, minlength=1)[self.cell] > 1]

    def first_of_cell(self) -> Ints:
        """[V] The index of the first entry with the same cell."""
        _, first, place = np.unique(self.cell, return_index=True, return_inverse=True)
        return first[place]


def timeline(
    rows: HistoryRows, agents: int, calendar: Calendar, deadline: Deadline | None
) -> Timeline:
    """A table's values by time. Forecasts and predictions have a `deadline`."""
    table = rows.table
    kept = _short_enough(rows, calendar.period) & ~rows.in_hour_25
    wall, kept = on_grid(rows, calendar.origin, kept)
    second_pass = _second_pass(rows, wall, kept)
    kept &= ~second_pass
    moments = np.unique(wall[kept])
    if len(moments) * agents > limits.CELLS:
        raise InputError(f"{table.path}: spans more than the limit of {limits.CELLS:,} cells")
    if not len(moments):
        raise InputError(f"{table.path}: none of its rows is at a period of the case")

    given = kept[:, None] & (rows.owner >= 0) & ~np.isnan(rows.values)
    row, _ = np.nonzero(given)
    cell = np.searchsorted(moments, wall)[row] * agents + rows.owner[given]
    entries = _Entries(row, cell, rows.values[given])
    if rows.issued:
        several = _has_several_issues(rows, wall, entries)
        entries = entries[counted_issues(rows, row, cell, several, deadline)]
    values = np.full((len(moments), agents), np.nan)
    values.ravel()[entries.cell] = entries.value
    lengths = np.zeros(values.shape, np.int64)
    lengths.ravel()[entries.cell] = rows.lengths[entries.row]
    repeated_hour = _settle_repeats(rows, wall, values, entries.sharing_a_cell())

    left_out = [*wall[repeated_hour], *(wall[rows.in_hour_25] - DAY)]
    if rows.starts.offset is None:
        left_out += _skipped_hours(moments, lengths)
        note_clock_changes(table, wall[second_pass])
    note_clock_changes(table, left_out, omits=True)
    _note_steps(table, moments, lengths, calendar.period)
    return Timeline(table, moments, lengths, values)


def _short_enough(rows: HistoryRows, period: int) -> Bools:
    """[R] The rows whose periods make up the case's. A longer one hides the errors within it."""
    fits: Bools = period % rows.lengths == 0
    if not fits.all():
        wall = rows.starts.wall[~fits]
        rows.table.warn(
            f"{len(wall):,} rows from {moment(wall.min())} to {moment(wall.max())} are left out: "
            f"their periods of {some(np.unique(rows.lengths[~fits]).tolist())} minutes do not "
            f"make up the case's {period}",
            omits=True,
        )
    return fits


def _second_pass(rows: HistoryRows, wall: Ints, kept: Bools) -> Bools:
    """[R] The rows of a repeated hour that a mark or an offset shows to be the later."""
    offset = rows.starts.offset
    if offset is None:
        marked = rows.times.second_pass
        return np.zeros(len(wall), dtype=bool) if marked is None else marked
    # The first pass is still in summer time, which has the greater offset.
    starts, place = np.unique(wall, return_inverse=True)
    greatest = np.full(len(starts), offset.min())
    np.maximum.at(greatest, place[kept], offset[kept])
    later: Bools = kept & (offset < greatest[place])
    return later


def _may_be_either_pass(rows: HistoryRows, wall: Ints, row: Ints) -> Bools:
    """[V] Whether those rows are, at either end, in an hour that some clock shows twice.

    Where the cells give offsets, the two passes have been told apart.
    """
    repeated = np.zeros(len(row), dtype=bool)
    has_offsets = rows.starts.offset is not None and rows.times.zone is None
    if len(row) and not has_offsets:
        for shift in (0, 1, -1):
            repeated |= clocks.repeated(wall[row] + shift * rows.lengths[row], rows.times.zone)
    return repeated


def _has_several_issues(rows: HistoryRows, wall: Ints, entries: _Entries) -> bool:
    """Whether some cell is given two different values, and not by a repeated hour."""
    shared = entries.sharing_a_cell()
    shared = shared[~_may_be_either_pass(rows, wall, shared.row)]
    return bool((shared.value != shared.value[shared.first_of_cell()]).any())


def _settle_repeats(rows: HistoryRows, wall: Ints, values: Floats, shared: _Entries) -> Ints:
    """Settle in `values` the cells that several rows give. Returns the rows of a repeated hour.

    Equal values count once. Different ones are left out if the clocks changed, and else are faults.
    """
    table = rows.table
    differs = values.ravel()[shared.cell] != shared.value
    in_conflict = np.isin(shared.cell, shared.cell[differs])
    conflicts = shared[in_conflict]
    equal_rows = np.setdiff1d(shared.row[~in_conflict], conflicts.row)
    if len(equal_rows):
        count = len(np.unique(wall[equal_rows]))
        text = f"{count:,} of its times are repeated with the same values, and count once"
        table.note(f"{text}; the first is in {table.row(equal_rows[0])}")

    values.ravel()[conflicts.cell] = np.nan
    by_clocks = _may_be_either_pass(rows, wall, conflicts.row)
    first_row = conflicts.row[conflicts.first_of_cell()]
    at_fault = ~by_clocks & (conflicts.row != first_row)
    pairs = np.unique([conflicts.row[at_fault], first_row[at_fault]], axis=1)
    for later, earlier in pairs.T.tolist():
        cause = f"is repeated from {table.row(earlier)} with other values; keep one of the two"
        table.fault(later, rows.times.columns[-1], f"{moment(wall[later])} {cause}")
    return conflicts.row[by_clocks]


def _skipped_hours(wall: Ints, lengths: Ints) -> list[int]:
    """Where just an hour is missing from a timeline, on a day on which some clocks skip one."""
    ends = (wall + lengths.max(axis=1))[:-1]
    gaps = ends[wall[1:] == ends + HOUR]
    return list(gaps[clocks.on_short_day(gaps)]) if len(gaps) else []


def _note_steps(table: Table, wall: Ints, lengths: Ints, period: int) -> None:
    has_values = (lengths > 0).any(axis=1)
    wall = wall[has_values]
    shortest = np.where(lengths > 0, lengths, period).min(axis=1)[has_values]
    changes = [
        f"from {shortest[k]} to {shortest[k + 1]} minutes at {moment(wall[k + 1])}"
        for k in np.flatnonzero(np.diff(shortest))
    ]
    if changes:
        table.note(f"its step changes {some(changes, 3)}")
    shorter = np.unique(shortest[shortest < period]).tolist()
    if shorter:
        table.note(f"its periods of {some(shorter)} minutes are averaged over the case's {period}")
