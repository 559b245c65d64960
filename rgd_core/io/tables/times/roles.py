"""What each column of time is for: the periods' starts, their ends, or the time of issue."""

import re
from dataclasses import dataclass
from typing import Literal

from rgd_core.errors import InputError
from rgd_core.io.tables.cells.headings import is_aemo_end
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.statement import Times

_LEAD_HEADING = re.compile(r"(?<![a-z])(lead|horizon|step)(time|s)?(?![a-z])", re.IGNORECASE)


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
        cells = [f'"{table.header.cells[k][:LONGEST_QUOTE]}"' for k in times.columns]
        value = cells[0] if len(cells) == 1 else f"[{', '.join(cells)}]"
        return f"choose in {self.settings}, as in time_column = {value}"


def count_named(table: Table, times: Times, keys: tuple[str, ...]) -> int:
    """How many of a statement's columns are among those that the user has named."""
    return sum(table.header.key(k) in keys for k in times.columns + times.end_columns)


def columns_of_issue(table: Table, columns: list[Times], choice: Choice, rows: int) -> list[Times]:
    """Those that the user or their headings say are times of issue.

    `rows` is the most that one series has.
    """
    named = []
    headed = []
    rest = []
    for column in columns:
        if count_named(table, column, choice.issue_column):
            named.append(column)
        elif column.heading.role == "issue" and not count_named(table, column, choice.time_column):
            headed.append(column)
        else:
            rest.append(column)
    needed = _needed_for_periods(headed, rest, rows) if headed else None
    if not needed:
        return named + headed

    lead = next(filter(_LEAD_HEADING.search, table.header.cells), None)
    if lead and needed.has_time_of_day:
        raise InputError(
            f"{table.path}: {needed.named(table)} and {shown(lead)} give an issue and its lead; "
            "add a column of the times that the values are for"
        )
    table.warn(
        f"{needed.named(table)} gives its periods, as no other column does, but seems to say when "
        "the values were issued; if so, add the times that they are for"
    )
    return named


def _needed_for_periods(headed: list[Times], rest: list[Times], rows: int) -> Times | None:
    """A column that is `headed` like a time of issue, if the `rest` cannot do without it."""
    if not rest:
        return headed[0]
    other_dates = [column for column in rest if column.kind == "dated" or column.says("year")]
    if other_dates and len(rest) > 1:  # such as a date and an hour
        return None
    if any(column.has_time_of_day or column.tells_apart(rows) for column in other_dates):
        return None
    # Hours that repeat from day to day need a date, however it is headed.
    lacks_date = not other_dates and not any(column.tells_apart(rows) for column in rest)
    for column in headed:
        if column.kind != "dated":
            continue
        if not column.is_spaced_like_issues or (lacks_date and not column.has_time_of_day):
            return column
    return None


def as_aemo_means(table: Table, column: Times) -> Times:
    """A column with the ends that AEMO gives under a heading that does not say so."""
    cell = table.header.cells[column.columns[0]]
    if column.length or not column.has_time_of_day or not is_aemo_end(cell, table.header.cells):
        return column
    spelled_as_by_aemo = " " not in cell and (cell.isupper() or cell.islower())
    if spelled_as_by_aemo:
        table.note(f"{column.named(table)} is taken as the end of each period, as AEMO's is")
        return column.with_side("end")
    # Elexon's `Settlement Date` is a day. Stamps from midnight under it are likelier starts.
    first_time = column.time[column.likeliest.argmin()]
    side = "start" if first_time == 0 else "end"
    table.warn(
        f"{column.named(table)} is taken as the {side} of each period; head it 'Interval Start' or "
        "'Interval End' to say which"
    )
    return column.with_side(side)
