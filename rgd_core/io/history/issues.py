"""Which issue of a value counts, where a table says when each was made."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Ints
from rgd_core.io.history.rows import Rows, moment


@dataclass(frozen=True)
class Deadline:
    """By when a forecast must have been issued for the day's decision to rest on it."""

    day_starts: Ints  # [R] of the day that each row's period belongs to
    lead_hours: float | None  # before that start, if the user gave it
    settings: str  # where the user can


def counted_issues(
    rows: Rows, row: Ints, cell: Ints, several: bool, deadline: Deadline | None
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
        table.findings.note(table.path, f"of each value, the last issue by {column} counts")
        return _is_last(cell, issued, every)

    ahead = deadline.day_starts[row] - issued
    if not several and deadline.lead_hours is None:
        if len(late := np.unique(row[ahead < 0])):
            text = (
                f"by {column}, {len(late):,} rows were issued after their day began, the first at "
                f"{moment(rows.issued.wall[late[0]])} in {table.row(late[0])}. They are used, but "
                f"may err less than what a decision rests on; lead_hours = 0 in "
                f"{deadline.settings} leaves them out"
            )
            table.findings.warn(table.path, text)
        return every

    in_time = (ahead > 0) & (ahead >= 60 * (deadline.lead_hours or 0))
    when = f"at least {deadline.lead_hours:g} h before" if deadline.lead_hours else "before"
    text = f"of each value, the last issue by {column} {when} its day began counts"
    if len(late := np.unique(row[~in_time])):
        text += f"; {len(late):,} rows that were issued later are left out"
    if deadline.lead_hours is None and _has_earlier(cell, issued, in_time):
        hint = f"if the decision is made earlier, set lead_hours in {deadline.settings}"
        table.findings.warn(table.path, f"{text}; {hint}")
    else:
        table.findings.note(table.path, text)
    return _is_last(cell, issued, in_time) if several else in_time


def _is_last(cell: Ints, issued: Ints, among: Bools) -> Bools:
    last = np.full(cell.max(initial=0) + 1, -1)
    np.maximum.at(last, cell[among], issued[among])
    is_last: Bools = among & (issued == last[cell])
    return is_last


def _has_earlier(cell: Ints, issued: Ints, among: Bools) -> bool:
    """Whether some cell has more than one issue among those values."""
    return bool((among & ~_is_last(cell, issued, among)).any())
