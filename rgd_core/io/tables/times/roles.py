"""A table's columns of time, one by one: which can be read, and which are times of issue."""

import re
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Literal

from rgd_core.errors import InputError
from rgd_core.io.tables.cells.headings import Heading, is_aemo_end
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.header import column_key
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.comparing import is_like_an_issue
from rgd_core.io.tables.times.statement import Times, mostly_readable, read_column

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


def named_columns(table: Table, times: Times, keys: tuple[str, ...]) -> int:
    """How many of its columns the user has named."""
    columns = times.columns + times.end_columns
    return sum(column_key(table.header.cells[k]) in keys for k in columns)


def read_columns(table: Table, choice: Choice) -> dict[int, Times | None]:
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
    if unread := [k for k in needed if not read[k]]:
        read_column(table, unread[0], needed=True)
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


def blame_unread(table: Table, read: dict[int, Times | None], times: Times, rows: int) -> bool:
    """Where times repeat for want of a column that cannot be read, record its bad cells."""
    if times.tells_apart(rows):
        return False
    for k in (k for k, column in read.items() if not column):
        within_day = not times.time.any() and table.header.times[k].understood
        if within_day or mostly_readable(table.times[k], ("number", "clock", "dated")):
            read_column(table, k, needed=True)
            return True
    return False


def columns_of_issue(table: Table, columns: list[Times], choice: Choice, rows: int) -> list[Times]:
    """Those that the user or their headings say are times of issue."""
    named = [c for c in columns if named_columns(table, c, choice.issue_column)]
    headed = [
        c
        for c in columns
        if c.heading.role == "issue"
        and c not in named
        and not named_columns(table, c, choice.time_column)
    ]
    rest = [c for c in columns if c not in named and c not in headed]
    if not headed or not (alone := _stands_alone(headed, rest, rows)):
        return named + headed
    lead = next(filter(_LEAD.search, table.header.cells), None)
    if lead and alone.time.any():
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
    if any(column.time.any() or column.tells_apart(rows) for column in other_dates):
        return None
    repeating = not other_dates and not any(column.tells_apart(rows) for column in rest)
    return next(
        (c for c in dated if not is_like_an_issue(c) or (repeating and not c.time.any())), None
    )


def with_side(times: Times, side: str) -> Times:
    """With stamps that mark the `start` or the `end` of their periods."""
    says = times.heading.says - {"start", "end"} | {side}
    return replace(times, heading=replace(times.heading, says=says))


def as_aemo_means(table: Table, column: Times) -> Times:
    """A column with the ends that AEMO gives under a heading that does not say so."""
    cell = table.header.cells[column.columns[0]]
    if column.length or not column.time.any() or not is_aemo_end(cell, table.header.cells):
        return column
    if " " not in cell and (cell.isupper() or cell.islower()):
        text = f"{column.named(table)} is taken as the end of each period, as AEMO's is"
        table.findings.note(table.path, text)
        return with_side(column, "end")
    # Elexon's `Settlement Date` is a day. Stamps from midnight under it are likelier starts.
    side = "end" if column.time[column.likeliest.argmin()] else "start"
    text = (
        f"{column.named(table)} is taken as the {side} of each period; head it 'Interval Start' or "
        "'Interval End' to say which"
    )
    table.findings.warn(table.path, text)
    return with_side(column, side)


def note_ignored(table: Table, read: dict[int, Times | None], used: list[Times]) -> None:
    """Name the columns that were not `used`, but for those of plain numbers."""
    for k in sorted(read.keys() - {k for times in used for k in times.columns + times.end_columns}):
        column = read[k]
        text = f"the column {table.column(k)} is ignored"
        if not column and any(map(_LIKE_A_TIME.search, table.times[k])):
            table.findings.warn(table.path, f"{text}, as its times cannot be read")
        elif not column or column.kind != "number":
            table.findings.note(table.path, text)
