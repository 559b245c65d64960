"""Put the tables of a history on one clock: that of the case's day."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import partial

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.io.history.keys import HistoryKeys
from rgd_core.io.history.rows import HistoryRows, Moments, note_clock_changes
from rgd_core.io.tables.cells.stamps import UNIX
from rgd_core.io.tables.times import clocks
from rgd_core.io.tables.times.spacing import last_at_or_before

_OffsetAt = Callable[[Ints], Ints]  # a clock, as its offset from UTC at times that are in UTC


def on_one_clock(
    tables: dict[str, HistoryRows], keys: HistoryKeys, case_in_utc: bool
) -> dict[str, HistoryRows]:
    """The tables on the clock that `time_zone` names, or else on that of one of them.

    That is the first to have local time beside UTC, and else the forecast's.
    """
    if keys.time_zone:
        return _in_zone(tables, keys.time_zone, f"time_zone in {keys.source} says")
    beside_utc = next((rows for rows in tables.values() if rows.times.beside_utc), None)
    if case_in_utc and beside_utc:
        return _in_zone(tables, UTC, "the case's own times are")

    reference = beside_utc or tables["forecast"]
    if UNIX in reference.times.days and not case_in_utc:
        reference.table.warn(
            f"its Unix times are in UTC, and so the case's day is taken to be; if that is local, "
            f"set time_zone in {keys.source}"
        )
    return {stem: _on_clock_of(reference, rows, keys) for stem, rows in tables.items()}


def _in_zone(tables: dict[str, HistoryRows], zone: tzinfo, why: str) -> dict[str, HistoryRows]:
    clock = partial(clocks.offsets_at, zone=zone)
    note = f"is read in {zone}, as {why}"
    return {stem: _moved(rows, clock, note) for stem, rows in tables.items()}


def _on_clock_of(reference: HistoryRows, rows: HistoryRows, keys: HistoryKeys) -> HistoryRows:
    name = reference.table.path.name
    has_zone = rows.starts.offset is not None
    reference_has_zone = reference.starts.offset is not None
    if has_zone and reference_has_zone:
        note = f"is read in the time zone of {name}"
        return _moved(rows, _clock_of(reference), note, is_own_clock=rows is reference)
    if has_zone or reference_has_zone:
        rows.table.warn(
            f"only one of it and {name} states a time zone, so times pair as written; "
            f"time_zone in {keys.source} gives that of the other"
        )
    return _as_written(rows, keys)


def _clock_of(rows: HistoryRows) -> _OffsetAt:
    """The zone of a table's heading, or else the offset of its last row before each time."""
    if rows.times.zone:
        return partial(clocks.offsets_at, zone=rows.times.zone)
    offset = rows.starts.offset
    assert offset is not None
    instants, first_row = np.unique(rows.starts.wall - offset, return_index=True)
    return lambda utc: offset[first_row[last_at_or_before(instants, utc)]]


def _on(clock: _OffsetAt, moments: Moments) -> Moments:
    """Times with no zone are taken to be on that clock already."""
    if moments.offset is None:
        return moments
    utc = moments.wall - moments.offset
    offset = clock(utc)
    return Moments(utc + offset, offset)


def _moved(
    rows: HistoryRows, clock: _OffsetAt, note: str, is_own_clock: bool = False
) -> HistoryRows:
    """A table on a clock, with the `note` if that moves any value."""
    starts = rows.starts if is_own_clock else _on(clock, rows.starts)
    shift = starts.wall - rows.starts.wall
    has_values = ~np.isnan(rows.values).all(axis=1)
    if shift[has_values].any():
        rows.table.note(note)
    elif starts.offset is not None:
        order = np.argsort(starts.wall - starts.offset, kind="stable")
        after_changes = order[np.flatnonzero(np.diff(starts.offset[order])) + 1]
        note_clock_changes(rows.table, starts.wall[after_changes])

    issued = rows.issued
    if issued and issued.offset is None:  # it is on the clock of its own table
        issued = Moments(issued.wall + shift, None)
    elif issued:
        issued = _on(clock, issued)
    return replace(rows, starts=starts, issued=issued)


def _as_written(rows: HistoryRows, keys: HistoryKeys) -> HistoryRows:
    """A table that cannot be moved. Its times of issue are still put on its own clock."""
    if rows.issued is None or rows.issued.offset is None:
        return rows
    if rows.starts.offset is not None:
        return replace(rows, issued=_on(_clock_of(rows), rows.issued))
    rows.table.warn(
        "its times of issue state a zone and its periods do not, so they are compared as written; "
        f"set time_zone in {keys.source}"
    )
    return rows
