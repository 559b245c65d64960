"""Which issue of a value counts, where a table says when each was made."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.history.rows import HistoryRows, moment
from rgd_core.io.tables.cells.stamps import HOUR


@dataclass(frozen=True)
class Deadline:
    """By when a forecast must have been issued for the day's decision to rest on it."""

    day_starts: Ints  # [R] of the day that each row's period belongs to
    lead_hours: float | None  # before that start, if the user gave it
    settings: str  # where the user can


def counted_issues(
    rows: HistoryRows, row: Ints, cell: Ints, several: bool, deadline: Deadline | None
) -> Bools:
    """[V] Which of V values count: for each `cell` [V], those of its last issue that was in time.

    `row` [V] is where each stands, and `several` is whether any cell has different values.
    Measured values have no `deadline`.
    """
    assert rows.issued
    assert rows.issue_times
    table = rows.table
    column = rows.issue_times.named(table)
    issued = rows.issued.wall[row]
    every = np.ones(len(row), dtype=bool)
    if deadline is None:
        if not several:
            return every
        table.note(f"of each value, the last issue by {column} counts")
        return _is_last(cell, issued, every)

    lead = deadline.day_starts[row] - issued
    if not several and deadline.lead_hours is None:
        # With nothing to choose from, a late time may be only that of an export.
        late = np.unique(row[lead < 0])
        if len(late):
            table.warn(
                f"by {column}, {len(late):,} rows were issued after their day began, the first at "
                f"{moment(rows.issued.wall[late[0]])} in {table.row(late[0])}. They are used, but "
                f"may err less than what a decision rests on; lead_hours = 0 in "
                f"{deadline.settings} leaves them out"
            )
        return every

    in_time = (lead > 0) & (lead >= HOUR * (deadline.lead_hours or 0))
    last_in_time = _is_last(cell, issued, in_time)
    when = f"at least {deadline.lead_hours:g} h before" if deadline.lead_hours else "before"
    text = f"of each value, the last issue by {column} {when} its day began counts"
    late = np.unique(row[~in_time])
    if len(late):
        text += f"; {len(late):,} rows that were issued later are left out"
    has_earlier_issues = (in_time & ~last_in_time).any()
    if deadline.lead_hours is None and has_earlier_issues:
        hint = f"if the decision is made earlier, set lead_hours in {deadline.settings}"
        table.warn(f"{text}; {hint}", omits=len(late) > 0)
    else:
        table.note(text, omits=len(late) > 0)
    return last_in_time if several else in_time


def _is_last(cell: Ints, issued: Ints, among: Bools) -> Bools:
    """[V] The values `among` some that are of their cell's last issue."""
    last = np.full(cell.max(initial=0) + 1, -1)
    np.maximum.at(last, cell[among], issued[among])
    is_last: Bools = among & (issued == last[cell])
    return is_last
