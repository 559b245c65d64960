"""Which of a table's columns of time give its periods, and the note that says why."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.errors import InputError, some
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.combining import check_hourly, combined
from rgd_core.io.tables.times.comparing import (
    Relation,
    Verdict,
    compare,
    is_like_an_issue,
    is_utc,
    on_local_clock,
)
from rgd_core.io.tables.times.roles import (
    Choice,
    as_aemo_means,
    blame_unread,
    columns_of_issue,
    named_columns,
    note_ignored,
    read_columns,
    with_side,
)
from rgd_core.io.tables.times.statement import Times


@dataclass(frozen=True)
class Reading:
    """All that a table says of time."""

    times: Times  # of the periods
    issued: Times | None  # when each row's values were made
    others: list[Times]  # further statements of the periods, such as their numbers


def read_times(
    table: Table, group: Ints, hours: float | None, choice: Choice | None = None
) -> Reading | None:
    """A table's times, or None after recording what is wrong with the columns that give them.

    Rows of one `group` [R] are of one series. `hours` is a period's length, if it is known.
    """
    if not table.rows:
        raise InputError(f"{table.path}: has a header but no rows")
    choice = choice or Choice()
    read = read_columns(table, choice)
    if not (columns := [column for column in read.values() if column]):
        return None
    if not choice.stamps:
        columns = [as_aemo_means(table, column) for column in columns]
    rows = int(np.bincount(group).max())
    issue_columns = columns_of_issue(table, columns, choice, rows)
    issues = [t for t in combined(table, issue_columns, 1.0, rows) if t.kind == "dated"]
    stated = combined(table, [c for c in columns if c not in issue_columns], hours, rows)
    dated, undated = _candidates(stated, rows, bool(issues))
    if dated:
        times, unheaded = _choose(table, dated, choice)
        issues += _apart_from(times, unheaded, read)
        others = [other for other in undated if other.tells_apart(rows)]
    elif undated:
        times, *others = undated
    else:
        raise InputError(f"{table.path}: no column gives the periods")
    if blame_unread(table, read, times, rows):
        return None
    if times.kind == "number" and not hours:
        check_hourly(table, times, columns)

    if issue_columns:
        names = some([column.named(table) for column in issue_columns])
        text = f"its periods are those of {times.named(table)}, and not of {names}"
        table.findings.note(table.path, f"{text}, which says when the values were issued")
    note_ignored(table, read, [times, *others, *dated, *issue_columns])
    if choice.stamps and (times.counted or times.length):
        table.findings.note(table.path, "has no lone stamps, so the key stamps does not apply")
    elif choice.stamps:
        times = with_side(times, choice.stamps)
    return Reading(times, _issue(issues, times, table, choice), others)


def _candidates(stated: list[Times], rows: int, issued: bool) -> tuple[list[Times], list[Times]]:
    """The statements that may give the periods: those with dates, and the others, best first."""
    dated = [times for times in stated if times.kind == "dated"]
    undated = [times for times in stated if times.kind != "dated"]
    undated.sort(key=lambda times: (times.kind == "number", times.ends))
    telling = [times for times in undated if times.tells_apart(rows)]
    if telling and not any(times.tells_apart(rows) for times in dated):
        # Beside numbered periods, a time that most rows share is that of an issue, or the like.
        several_issues = issued or len(dated) > 1
        if not several_issues or all(map(is_like_an_issue, dated)):
            dated = []
    return dated, telling or undated


def _apart_from(times: Times, issues: list[Times], read: dict[int, Times | None]) -> list[Times]:
    """Times of issue, without any that only borrow the periods' date, or their hour."""
    kept = []
    for issue in (issue for issue in issues if issue.columns[0] not in times.columns):
        date = read[issue.columns[0]]
        kept.append(date if date and issue.columns[-1] in times.columns else issue)
    return kept


def _choose(table: Table, dated: list[Times], choice: Choice) -> tuple[Times, list[Times]]:
    """The statement that gives the periods, and those that seem to be times of issue."""
    dated = sorted(dated, key=lambda times: times.columns)
    measured = table.path.stem.lower() == "actual"

    def verdict_on(one: Times, other: Times) -> Verdict | None:
        first, second = sorted((one, other), key=dated.index)
        return compare(first, second, measured)

    counts = [named_columns(table, times, choice.time_column) for times in dated]
    named = [times for times, count in zip(dated, counts, strict=True) if count == max(counts) > 0]
    taken, *rivals = named or dated
    for rival in rivals:
        taken = verdict.taken if (verdict := verdict_on(taken, rival)) else taken

    times = taken
    issues = []
    for other in (other for other in dated if other is not taken):
        verdict = verdict_on(taken, other)
        agreed = verdict is not None and verdict.taken is taken
        text = f"its periods are those of {taken.named(table)}, and not of {other.named(table)}"
        if named and other not in named:
            table.findings.note(table.path, f"{text}, as time_column says")
        elif verdict is None or not agreed:
            raise InputError(
                f"{table.path}: either {taken.named(table)} or {other.named(table)} may give the "
                f"periods, and they differ; {choice.way_out(table, taken)}"
            )
        elif verdict.sure:
            table.findings.note(table.path, f"{text}, since {verdict.reason}")
        else:
            way_out = choice.way_out(table, other)
            table.findings.warn(table.path, f"{text}, since {verdict.reason}; if not, {way_out}")
        if verdict and agreed and verdict.relation is Relation.ISSUE:
            issues.append(other)
        elif verdict and verdict.relation is Relation.OTHER_CLOCK and is_utc(other):
            times = times if times.beside_utc else _beside_utc(table, other, taken)
    return times, issues


def _beside_utc(table: Table, utc: Times, local: Times) -> Times:
    times, disagree = on_local_clock(utc, local)
    if disagree.any() and not local.counted:
        rows = some([table.row(row) for row in np.flatnonzero(disagree).tolist()], 3)
        text = f"{local.named(table)} disagrees with {utc.named(table)} in {rows}, and UTC holds"
        table.findings.warn(table.path, text)
    return times


def _issue(issues: list[Times], times: Times, table: Table, choice: Choice) -> Times | None:
    """Of several times of issue: the user's, or else the latest that comes before the periods.

    A forecast that was run early and published late was not known until it was published.
    """

    def doubts(issue: Times) -> tuple[float, ...]:
        lead = float(np.median(times.likeliest - issue.likeliest))
        return (
            not named_columns(table, issue, choice.issue_column),
            issue.distinct == 1,
            (issue.east is None) != (times.east is None),
            lead < 0,
            abs(lead),
        )

    return min(issues, key=doubts, default=None)
