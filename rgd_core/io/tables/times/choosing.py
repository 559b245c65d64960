"""Which of a table's statements of time gives its periods, and the note that says why."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.errors import InputError, some
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.combining import combined
from rgd_core.io.tables.times.comparing import Preference, Relation, compare
from rgd_core.io.tables.times.gaps import on_local_clock
from rgd_core.io.tables.times.numbered import check_hourly
from rgd_core.io.tables.times.reading import Columns, blame_unread, read_columns
from rgd_core.io.tables.times.roles import Choice, as_aemo_means, columns_of_issue, count_named
from rgd_core.io.tables.times.statement import Times

MEASURED_TABLE = "actual"  # whose values are issued after their periods
_LIKE_A_TIME = re.compile(r"[0-9]:[0-9]{2}|[0-9][-/.][0-9]{1,2}[-/.][0-9]")


@dataclass(frozen=True)
class TableTimes:
    """All that a table says of time."""

    times: Times  # of the periods
    issued: Times | None  # when each row's values were made
    others: list[Times]  # further statements of the periods, such as their numbers


def read_times(
    table: Table, group: Ints, hours: float | None, choice: Choice | None = None
) -> TableTimes | None:
    """A table's times, or None after recording what is wrong with the columns that give them.

    Rows of one `group` [R] are of one series. `hours` is a period's length, if it is known.
    """
    if not table.rows:
        raise InputError(f"{table.path}: has a header but no rows")
    choice = choice or Choice()
    by_position = read_columns(table, choice)
    columns = [column for column in by_position.values() if column]
    if not columns:
        return None
    if not choice.stamps:
        columns = [as_aemo_means(table, column) for column in columns]

    rows = int(np.bincount(group).max())
    issue_columns = columns_of_issue(table, columns, choice, rows)
    period_columns = [column for column in columns if column not in issue_columns]
    issues = [t for t in combined(table, issue_columns, 1.0, rows) if t.kind == "dated"]
    statements = combined(table, period_columns, hours, rows)
    dated, undated = _candidates(statements, rows, has_issues=bool(issues))
    if dated:
        times, unheaded_issues = _choose(table, dated, choice)
        issues += _without_borrowed_columns(unheaded_issues, times, by_position)
        others = [other for other in undated if other.tells_apart(rows)]
    elif undated:
        times, *others = undated
    else:
        raise InputError(f"{table.path}: no column gives the periods")
    if blame_unread(table, by_position, times, rows):
        return None
    if times.kind == "number" and not hours:
        check_hourly(table, times, columns)

    if issue_columns:
        names = some([column.named(table) for column in issue_columns])
        text = f"its periods are those of {times.named(table)}, and not of {names}"
        table.note(f"{text}, which says when the values were issued")
    _note_ignored(table, by_position, [times, *others, *dated, *issue_columns])
    if choice.stamps and (times.counted or times.length):
        table.note("has no lone stamps, so the key stamps does not apply")
    elif choice.stamps:
        times = times.with_side(choice.stamps)
    return TableTimes(times, _issue(table, issues, times, choice), others)


def _candidates(
    statements: list[Times], rows: int, has_issues: bool
) -> tuple[list[Times], list[Times]]:
    """The statements that may give the periods: those with dates, and the others, best first."""
    dated = [times for times in statements if times.kind == "dated"]
    undated = [times for times in statements if times.kind != "dated"]
    undated.sort(key=lambda times: (times.kind == "number", times.ends))
    distinct = [times for times in undated if times.tells_apart(rows)]
    if distinct and not any(times.tells_apart(rows) for times in dated):
        # Beside numbered periods, a time that most rows share is that of an issue, or the like.
        # But periods repeat too in a table of several issues.
        may_have_several_issues = has_issues or len(dated) > 1
        if not may_have_several_issues or all(times.is_spaced_like_issues for times in dated):
            dated = []
    return dated, distinct or undated


def _choose(table: Table, dated: list[Times], choice: Choice) -> tuple[Times, list[Times]]:
    """The statement that gives the periods, and those that seem to be times of issue."""
    dated = sorted(dated, key=lambda times: times.columns)
    measured = table.path.stem.lower() == MEASURED_TABLE

    def between(one: Times, other: Times) -> Preference | None:
        first, second = sorted((one, other), key=dated.index)
        return compare(first, second, measured)

    named = _most_named(table, dated, choice)
    taken, *rivals = named or dated
    for rival in rivals:
        if preference := between(taken, rival):
            taken = preference.taken

    times = taken
    issues = []
    for other in dated:
        if other is taken:
            continue
        preference = between(taken, other)
        for_taken = preference if preference and preference.taken is taken else None
        text = f"its periods are those of {taken.named(table)}, and not of {other.named(table)}"
        if named and other not in named:
            table.note(f"{text}, as time_column says")
        elif not for_taken:
            raise InputError(
                f"{table.path}: either {taken.named(table)} or {other.named(table)} may give the "
                f"periods, and they differ; {choice.way_out(table, taken)}"
            )
        elif for_taken.sure:
            table.note(f"{text}, since {for_taken.reason}")
        else:
            table.warn(f"{text}, since {for_taken.reason}; if not, {choice.way_out(table, other)}")

        if for_taken and for_taken.relation is Relation.ISSUE:
            issues.append(other)
        on_other_clock = preference is not None and preference.relation is Relation.OTHER_CLOCK
        if on_other_clock and other.is_utc and not times.beside_utc:
            times = _with_offsets_from(table, other, taken)
    return times, issues


def _most_named(table: Table, statements: list[Times], choice: Choice) -> list[Times]:
    """Those with the most columns that `time_column` names, if any has one."""
    counts = [count_named(table, times, choice.time_column) for times in statements]
    most = max(counts)
    if most == 0:
        return []
    return [times for times, count in zip(statements, counts, strict=True) if count == most]


def _with_offsets_from(table: Table, utc: Times, local: Times) -> Times:
    times, disagree = on_local_clock(utc, local)
    if disagree.any() and not local.counted:
        rows = table.some_rows(np.flatnonzero(disagree).tolist())
        columns = f"{local.named(table)} disagrees with {utc.named(table)}"
        table.warn(f"{columns} in {rows}, and UTC holds")
    return times


def _without_borrowed_columns(issues: list[Times], times: Times, columns: Columns) -> list[Times]:
    """Times of issue, less any on the periods' own date, and less the periods' own hour."""
    kept = []
    for issue in issues:
        if issue.columns[0] in times.columns:
            continue
        date = columns[issue.columns[0]]
        borrows_hour = issue.columns[-1] in times.columns
        kept.append(date if date and borrows_hour else issue)
    return kept


def _note_ignored(table: Table, columns: Columns, used: list[Times]) -> None:
    """Name the columns that were not `used`, but for those of plain numbers."""
    positions = {k for times in used for k in times.columns + times.end_columns}
    for k in sorted(columns.keys() - positions):
        column = columns[k]
        text = f"the column {table.column(k)} is ignored"
        if not column and any(map(_LIKE_A_TIME.search, table.times[k])):
            table.warn(f"{text}, as its times cannot be read")
        elif not column or column.kind != "number":
            table.note(text)


class _IssueRank(NamedTuple):
    """What speaks against a time of issue as the one that counts, the weightiest first."""

    not_named: bool
    constant: bool  # as the time of an export is
    zoned_unlike_periods: bool
    after_periods: bool
    distance: float


def _issue(table: Table, issues: list[Times], times: Times, choice: Choice) -> Times | None:
    """Of several times of issue: the user's, or else the latest that comes before the periods.

    A forecast that was run early and published late was not known until it was published.
    """

    def rank(issue: Times) -> _IssueRank:
        lead = float(np.median(times.likeliest - issue.likeliest))
        return _IssueRank(
            not_named=not count_named(table, issue, choice.issue_column),
            constant=issue.distinct == 1,
            zoned_unlike_periods=(issue.utc_offset is None) != (times.utc_offset is None),
            after_periods=lead < 0,
            distance=abs(lead),
        )

    return min(issues, key=rank, default=None)
