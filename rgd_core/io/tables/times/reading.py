"""Read each of a table's columns of time alone."""

from datetime import UTC
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.io.tables.cells.headings import Heading
from rgd_core.io.tables.cells.stamps import (
    CLOCK,
    NUMBER,
    UNIX,
    Kind,
    Stamp,
    Way,
    read_interval,
    read_stamp,
    read_unix,
)
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.roles import Choice
from rgd_core.io.tables.times.spacing import commonest, is_last_minute, lengths_between
from rgd_core.io.tables.times.statement import Times

Columns = dict[int, Times | None]  # by position; None for a column that cannot be read


def read_columns(table: Table, choice: Choice) -> Columns:
    """Each column of time. Empty after recording the faults of one that cannot be spared."""
    positions = [k for k, heading in table.header.times.items() if not heading.is_flag]
    if len(positions) == 1:
        return {positions[0]: _read_column(table, positions[0], needed=True)}
    columns = {k: _read_column(table, k, needed=False) for k in positions}
    for position in _needed(table, columns, choice):
        if not columns[position]:
            _read_column(table, position, needed=True)
            return {}
    return columns


def _needed(table: Table, columns: Columns, choice: Choice) -> list[int]:
    """The positions of the columns that must not be ignored, the most pressing first."""
    named = (*choice.time_column, *choice.issue_column)
    needed = [k for k in columns if table.header.key(k) in named]
    if table.header.names_period or not any(columns.values()):
        needed.append(next(iter(columns)))
    if choice.time_column:
        return needed
    # Without its dates a table would pair off with that of any other day, and without the column
    # that is best headed it would be read by another.
    dated = [column for column in columns.values() if column and column.kind == "dated"]
    best = min((_rank(column.heading) for column in dated), default=None)
    for k, column in columns.items():
        if column:
            continue
        rank = _rank(table.header.times[k])
        is_rival = best is None or rank < best or rank == best == _rank(Heading())
        if is_rival and _mostly_readable(table.times[k], ("dated",)):
            needed.append(k)
    return needed


class _Rank(NamedTuple):
    """What speaks against a heading as that of the periods, the weightiest first."""

    of_issue: bool
    of_ends: bool
    not_of_target: bool
    unfamiliar: bool
    in_utc: bool


def _rank(heading: Heading) -> _Rank:
    return _Rank(
        of_issue=heading.role == "issue",
        of_ends="end" in heading.says,
        not_of_target=heading.role != "target",
        unfamiliar=not (heading.says or heading.local),
        in_utc=heading.zone == UTC,
    )


def blame_unread(table: Table, columns: Columns, times: Times, rows: int) -> bool:
    """Where `times` repeat for want of a column that cannot be read, record its bad cells.

    Returns whether there is such a column. `rows` is the most that one series has.
    """
    if times.tells_apart(rows):
        return False
    for k, column in columns.items():
        if column:
            continue
        gives_time_of_day = not times.has_time_of_day and table.header.times[k].understood
        if gives_time_of_day or _mostly_readable(table.times[k], ("number", "clock", "dated")):
            _read_column(table, k, needed=True)
            return True
    return False


def _mostly_readable(cells: list[str], kinds: tuple[Kind, ...]) -> bool:
    """Whether most of a column's cells are times of those kinds."""
    stamps, _ = _read_cells(tuple(cells[: limits.PERIODS]))
    readable = sum(any(way.kind in kinds for way in stamp.days) for stamp in stamps)
    return readable > len(stamps) / 2


def _read_column(table: Table, position: int, needed: bool) -> Times | None:
    """One column. What is wrong with it is recorded only if it is `needed`."""
    labels = table.times[position]
    first_rows: dict[str, int] = {}
    for index, label in enumerate(labels):
        first_rows.setdefault(label, index)
        if len(first_rows) > table.layout.most_periods:
            if needed:
                raise table.too_many_periods()
            return None
    stamps, lengths = _read_cells(tuple(first_rows))
    ways, misfits = _common_ways(stamps)
    if misfits:
        if needed:
            cells = list(first_rows.items())
            for k in misfits:
                label, index = cells[k]
                if index not in table.misaligned:
                    table.fault(index, position, _why_unreadable(label, stamps[k]))
        return None

    heading = table.header.times[position]
    # 45293 and 20240102 are dates, and no period's number, under a heading that speaks of time.
    if NUMBER in ways and len(ways) > 1 and (heading.says & {"time", "day"} or heading.role):
        ways.remove(NUMBER)
    time = np.array([stamp.time for stamp in stamps])
    if "end" in heading.says and is_last_minute(time).all():
        time += 1
    offsets = [stamp.offset for stamp in stamps]
    second_pass = np.array([stamp.second_pass for stamp in stamps])

    place = {label: k for k, label in enumerate(first_rows)}
    stamp_of_row = np.fromiter(map(place.__getitem__, labels), np.int64)
    return Times(
        columns=(position,),
        heading=heading,
        days={way: np.array([stamp.days[way] for stamp in stamps])[stamp_of_row] for way in ways},
        time=time[stamp_of_row],
        offset=None if None in offsets else np.array(offsets)[stamp_of_row],
        lengths=None if lengths is None else lengths[stamp_of_row],
        second_pass=second_pass[stamp_of_row] if second_pass.any() else None,
    )


def _common_ways(stamps: list[Stamp]) -> tuple[list[Way], list[int]]:
    """The ways that suit the stamps, and the indices of those unlike the ones before them."""
    first = next((stamp for stamp in stamps if stamp.days), stamps[0])
    ways = list(first.days)
    misfits = []
    for k, stamp in enumerate(stamps):
        shared = [way for way in ways if way in stamp.days]
        # All give an offset or none does, but a zone's name may mark only the repeated hour.
        zoned_alike = (stamp.offset is None) == (first.offset is None)
        if shared and (zoned_alike or stamp.abbreviated or first.abbreviated):
            ways = shared
        else:
            misfits.append(k)
    return ways, misfits


def _why_unreadable(label: str, stamp: Stamp) -> str:
    if not label:
        return "is empty"
    if stamp.days:
        return f"{shown(label)} is not written like the periods above it"
    return f"{shown(label)} is not a whole number or a timestamp"


@lru_cache(maxsize=1)  # the next table usually has the same
def _read_cells(labels: tuple[str, ...]) -> tuple[list[Stamp], Ints | None]:
    """Each cell's start, and its length if they are intervals."""
    stamps = list(map(read_stamp, labels))
    if sum(UNIX in stamp.days for stamp in stamps) > len(stamps) / 2:
        # From 2030 on, a few Unix times can also be read as YYYYMMDDHH.
        return [read_unix(text) or stamp for text, stamp in zip(labels, stamps, strict=True)], None

    readings = list(zip(stamps, map(read_interval, labels), strict=True))
    intervals = [interval for _, interval in readings if interval]
    if not intervals or any(stamp.days and not interval for stamp, interval in readings):
        return stamps, None
    spans = [interval or (stamp, stamp) for stamp, interval in readings]
    starts, ends = np.array([(start.time, end.time) for start, end in spans]).T
    lengths = lengths_between(starts, ends)
    dated_stamps = sum(bool(stamp.days) and CLOCK not in stamp.days for stamp in stamps)
    if dated_stamps == len(intervals) and not _are_ends_not_offsets(intervals, lengths):
        return stamps, None
    return [start for start, _ in spans], lengths


def _are_ends_not_offsets(intervals: list[tuple[Stamp, Stamp]], lengths: Ints) -> bool:
    """In `2024-01-15 01:00-02:00` an end looks like an offset, but moves on with the start.

    An offset takes two values at most, so three ends tell them apart, or two in two cells.
    """
    ends = {end.time for _, end in intervals}
    enough = 3 if len(intervals) > 2 else 2
    mostly_one_length = (lengths == commonest(lengths)).sum() > len(intervals) / 2
    return len(ends) >= enough and bool(mostly_one_length)
