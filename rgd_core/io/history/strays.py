"""Stamps that are off the grid of their table's periods, such as 13:02 among whole hours."""

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.history.rows import HistoryRows, moment

# Of the rows. If more are off the grid, the table has another grid, and no few slips.
_MOST_STRAYS = 0.05


def on_grid(rows: HistoryRows, origin: int, kept: Bools) -> tuple[Ints, Bools]:
    """[R] The starts with each stray moved to the nearest free one, and the rows still `kept`.

    `origin` is the start of one of the case's days. A stray with no free start is left out.
    """
    wall = rows.starts.wall
    late_by = (wall - origin) % rows.lengths
    stray = kept & (late_by > 0)
    if not stray.any():
        return wall, kept
    if stray.sum() > max(_MOST_STRAYS * len(wall), 1):
        first = int(stray.argmax())
        cause = (
            f"{moment(wall[first])} is not a whole number of {rows.lengths[first]}-minute steps "
            f"from the start of the case's day, nor are {stray.sum() - 1:,} more of its times"
        )
        rows.table.fault(first, rows.times.columns[-1], cause)
        raise rows.table.findings.failure()

    def slots(starts: Ints) -> Ints:
        """One number for each pair of a start and a group."""
        return starts * (int(rows.group.max()) + 1) + rows.group

    def is_free(starts: Ints) -> Bools:
        return ~np.isin(slots(starts), slots(wall)[~stray])

    before = wall - late_by
    after = before + rows.lengths
    past_halfway = 2 * late_by > rows.lengths
    halfway = 2 * late_by == rows.lengths
    nearest = np.where(past_halfway | (halfway & ~is_free(before)), after, before)
    moved = stray & is_free(nearest)
    # Of two different strays near one free start, neither is known to be its value.
    claimed, _ = np.unique([slots(nearest)[moved], wall[moved]], axis=1)
    contested = claimed[1:][np.diff(claimed) == 0]
    moved &= ~np.isin(slots(nearest), contested)
    dropped = stray & ~moved

    if moved.any():
        _warn(rows, moved, f"is taken as {moment(nearest[moved.argmax()])}", omits=False)
    if dropped.any():
        _warn(rows, dropped, "is left out", omits=True)
    return np.where(moved, nearest, wall), kept & ~dropped


def _warn(rows: HistoryRows, strays: Bools, fate: str, *, omits: bool) -> None:
    """Say what became of the first of some `strays` [R], and how many more there are."""
    table = rows.table
    row = int(strays.argmax())
    text = (
        f"{table.row(row)}, column {table.column(rows.times.columns[-1])}: "
        f"{moment(rows.starts.wall[row])} is off the grid of {rows.lengths[row]} minutes, "
        f"and {fate}"
    )
    if strays.sum() > 1:
        text += f", and {strays.sum() - 1:,} more rows likewise"
    table.warn(text, omits=omits)
