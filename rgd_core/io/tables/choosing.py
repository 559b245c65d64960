"""Which of a table's columns of time give its periods, and the note that says why."""

import re
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Literal

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.errors import InputError, some
from rgd_core.io.tables.combining import check_hourly, combined
from rgd_core.io.tables.comparing import (
    Relation,
    Verdict,
    compare,
    is_like_an_issue,
    is_utc,
    on_local_clock,
)
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.header import column_key
from rgd_core.io.tables.headings import Heading, is_aemo_end
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times import Times, mostly_readable, read_column

_LEAD = re.compile(r"(?<![a-z])(lead|horizon|step)(time|s)?(?![a-z])", re.IGNORECASE)
_LIKE_A_TIME = re.compile(r"[0-9]:[0-9]{2}|[0-9][-/.][0-9]{1,2}[-/.][0-9]")


@dataclass(frozen=True)
class Choice:
    """What the user has said of a table's times. Columns are given by their `column_key`."""

    time_column: tuple[str, ...] = ()  # that give the periods
    issue_column: tuple[str, ...] = ()  # that say when each value was made
    stamps: Literal["start", "end"] | None = None  # of its period, each stamp is
    settings: str | None = None  # the file in which all this can be said, if there is one

    def way_out(self, table: Table, times: Times) -> str:
        """How to have those columns taken, for a message."""
        if not self.settings:
            return "delete the column that does not give the periods"
        cells = [f'"{table.header.cells[k][:60]}"' for k in times.columns]
        value = cells[0] if len(cells) == 1 else f"[{', '.join(cells)}]"
        return f"choose in {self.settings}, as in time_column = {value}"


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
    read = _read_columns(table, choice)
    if not (columns := [column for column in read.values() if column]):
        return None
    rows = int(np.bincount(group).max())
    issue_columns = _issue_columns(table, columns, choice, rows)
    issues = combined(table, issue_columns, 1.0, rows) if issue_columns else []
    issues = [issue for issue in issues if issue.kind == "dated"]
    stated = combined(table, [c for c in columns if c not in issue_columns], hours, rows)
    dated = [times for times in stated if times.kind == "dated"]
    undated = [times for times in stated if times.kind != "dated"]
    telling = [times for times in undated if 2 * times.distinct > rows]
    if telling and all(2 * times.distinct <= rows for times in dated):
        # Beside numbered periods, a time that most rows share is that of an issue, or the like.
        several_issues = bool(issues) or len(dated) > 1
        if not several_issues or all(map(is_like_an_issue, dated)):
            dated = []
    if not (dated or undated):
        raise InputError(f"{table.path}: no column gives the periods")

    if dated:
        times, unheaded = _choose(table, dated, choice)
        for issue in (t for t in unheaded if t.columns[0] not in times.columns):
            # A date of issue was joined to the hour of the period.
            shares_hour = issue.columns[-1] in times.columns
            issues.append((shares_hour and read[issue.columns[0]]) or issue)
        others = telling
    else:
        times, *others = sorted(telling or undated, key=lambda t: (t.kind == "number", t.ends))
    if _blame_unread(table, read, times, rows):
        return None
    if times.kind == "number" and not hours:
        check_hourly(table, times, columns)
    if issue_columns:
        names = some([column.named(table) for column in issue_columns])
        text = f"its periods are those of {times.named(table)}, and not of {names}"
        table.findings.note(table.path, f"{text}, which says when the values were issued")
    _note_ignored(table, read, [times, *others, *dated, *issue_columns])
    return Reading(_with_side(table, times, choice), _issue(issues, times, table, choice), others)


def _named_columns(table: Table, times: Times, keys: tuple[str, ...]) -> int:
    """How many of its columns the user has named."""
    columns = times.columns + times.end_columns
    return sum(column_key(table.header.cells[k]) in keys for k in columns)


def _read_columns(table: Table, choice: Choice) -> dict[int, Times | None]:
    """Each column by its position, or None if it cannot be read. Empty if that is a fault."""
    positions = [k for k, heading in table.header.times.items() if "flag" not in heading.says]
    main = positions[0]
    if len(positions) == 1:
        return {main: read_column(table, main, needed=True)}
    read = {k: read_column(table, k, needed=False) for k in positions}
    named = (*choice.time_column, *choice.issue_column)
    needed = [k for k in positions if column_key(table.header.cells[k]) in named]
    if table.header.names_period or not any(read.values()):
        needed.append(main)
    # Without its dates a table would pair off with that of any other day, and without the column
    # that is best headed it would be read by another.
    best = min((_rank(c.heading) for c in read.values() if c and c.kind == "dated"), default=None)
    for k in (k for k in positions if not read[k] and not choice.time_column):
        rank = _rank(table.header.times[k])
        rival = best is None or rank < best or rank == best == _rank(Heading())
        if rival and mostly_readable(table.times[k], ("dated",)):
            needed.append(k)
    for k in (k for k in needed if not read[k]):
        read_column(table, k, needed=True)
        return {}
    return read


def _rank(heading: Heading) -> tuple[bool, ...]:
    """Sorts first the heading that is likeliest to be that of the periods."""
    return (
        heading.role == "issue",
        "end" in heading.says,
        heading.role != "target",
        not (heading.says or heading.local),
        heading.zone == UTC,
    )


def _blame_unread(table: Table, read: dict[int, Times | None], times: Times, rows: int) -> bool:
    """Where times repeat for want of a column that cannot be read, record its bad cells."""
    if 2 * times.distinct > rows:
        return False
    for k in (k for k, column in read.items() if not column):
        within_day = not times.time.any() and table.header.times[k].understood
        if within_day or mostly_readable(table.times[k], ("number", "clock", "dated")):
            read_column(table, k, needed=True)
            return True
    return False


def _issue_columns(table: Table, columns: list[Times], choice: Choice, rows: int) -> list[Times]:
    """Those that the user or their headings say are times of issue."""
    named = [c for c in columns if _named_columns(table, c, choice.issue_column)]
    headed = [
        c
        for c in columns
        if c.heading.role == "issue"
        and c not in named
        and not _named_columns(table, c, choice.time_column)
    ]
    rest = [c for c in columns if c not in named and c not in headed]
    if not headed or not (alone := _stands_alone(headed, rest, rows)):
        return named + headed
    for lead in filter(_LEAD.search, table.header.cells) if alone.time.any() else ():
        raise InputError(
            f"{table.path}: {alone.named(table)} and {shown(lead)} give an issue and its lead; "
            "add a column of the times that the values are for"
        )
    text = (
        f"{alone.named(table)} gives its periods, as no other column does, but seems to say when "
        "the values were issued; if so, add the times that they are for"
    )
    table.findings.warn(table.path, text)
    return named


def _stands_alone(headed: list[Times], rest: list[Times], rows: int) -> Times | None:
    """A column that is headed like a time of issue, if the `rest` cannot do without it."""
    dated = [column for column in headed if column.kind == "dated"]
    other_dates = [column for column in rest if column.kind == "dated" or column.says("year")]
    if not rest:
        return headed[0]
    if other_dates and len(rest) > 1:  # such as a date and an hour
        return None
    if any(column.time.any() or 2 * column.distinct > rows for column in other_dates):
        return None
    repeating = not other_dates and all(2 * column.distinct <= rows for column in rest)
    return next(
        (c for c in dated if not is_like_an_issue(c) or (repeating and not c.time.any())), None
    )


def _choose(table: Table, dated: list[Times], choice: Choice) -> tuple[Times, list[Times]]:
    """The statement that gives the periods, and those that seem to be times of issue."""
    dated = sorted(dated, key=lambda times: times.columns)
    measured = table.path.stem.lower() == "actual"

    def verdict_on(one: Times, other: Times) -> Verdict | None:
        first, second = sorted((one, other), key=dated.index)
        return compare(first, second, measured)

    counts = [_named_columns(table, times, choice.time_column) for times in dated]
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
    """Of several times of issue: the user's, or one that varies, and is on the periods' clock."""

    def doubts(issue: Times) -> tuple[bool, ...]:
        return (
            not _named_columns(table, issue, choice.issue_column),
            issue.distinct == 1,
            (issue.east is None) != (times.east is None),
        )

    return min(issues, key=doubts, default=None)


def _with_side(table: Table, times: Times, choice: Choice) -> Times:
    """With the side of its period that a stamp marks, where the user or AEMO's heading says it."""
    if times.counted or times.length or times.kind == "number":
        return times
    side = choice.stamps
    cell = table.header.cells[times.columns[0]]
    aemo = len(times.columns) == 1 and is_aemo_end(cell, table.header.cells)
    if aemo and not side and times.time.any():
        # Elexon's `Settlement Date` is a day. Stamps from midnight under it are likelier starts.
        as_aemo_spells = " " not in cell and (cell.isupper() or cell.islower())
        side = "end" if as_aemo_spells or times.time[times.likeliest.argmin()] else "start"
        way_out = "head it 'Interval Start' or 'Interval End' to say which"
        record = table.findings.note if as_aemo_spells else table.findings.warn
        text = f"{times.named(table)} is taken as the {side} of each period"
        record(table.path, f"{text}, as AEMO's is" if as_aemo_spells else f"{text}; {way_out}")
    if not side:
        return times
    says = times.heading.says - {"start", "end"} | {side}
    return replace(times, heading=replace(times.heading, says=says))


def _note_ignored(table: Table, read: dict[int, Times | None], used: list[Times]) -> None:
    for k in sorted(read.keys() - {k for times in used for k in times.columns + times.end_columns}):
        column = read[k]
        text = f"the column {table.column(k)} is ignored"
        if not column and any(map(_LIKE_A_TIME.search, table.times[k])):
            table.findings.warn(table.path, f"{text}, as its times cannot be read")
        elif not column or column.kind != "number":
            table.findings.note(table.path, text)
