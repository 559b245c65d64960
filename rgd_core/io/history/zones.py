"""Put the tables of a history on one clock: that of the case's day."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC
from functools import partial

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.errors import some
from rgd_core.io.history.keys import Keys
from rgd_core.io.history.rows import Moments, Rows, moment
from rgd_core.io.tables.cells.stamps import UNIX
from rgd_core.io.tables.times import clocks

Clock = Callable[[Ints], Ints]  # its offset from UTC, at times that are given in UTC


def on_one_clock(tables: dict[str, Rows], keys: Keys, case_in_utc: bool) -> dict[str, Rows]:
    """The tables on the clock that `time_zone` names, or else on that of one of them.

    That is the first to have local time beside UTC, and else the forecast's.
    """
    beside_utc = [rows for rows in tables.values() if rows.times.beside_utc]
    zone = keys.time_zone or (UTC if case_in_utc and beside_utc else None)
    if zone:
        why = f"time_zone in {keys.source} says" if keys.time_zone else "the case's own times are"
        clock = partial(clocks.offsets_at, zone=zone)
        return {
            stem: _moved(rows, clock, f"is read in {zone}, as {why}")
            for stem, rows in tables.items()
        }

    model = (beside_utc or [tables["forecast"]])[0]
    name = model.table.path.name
    if UNIX in model.times.days and not case_in_utc:
        text = (
            f"its Unix times are in UTC, and so the case's day is taken to be; if that is local, "
            f"set time_zone in {keys.source}"
        )
        model.table.findings.warn(model.table.path, text)
    moved = {}
    for stem, rows in tables.items():
        if (rows.starts.offset is None) != (model.starts.offset is None):
            text = (
                f"only one of it and {name} states a time zone, so times pair as written; "
                f"time_zone in {keys.source} gives that of the other"
            )
            rows.table.findings.warn(rows.table.path, text)
        if model.starts.offset is None or rows.starts.offset is None:
            moved[stem] = _as_written(rows, keys)
        else:
            text = f"is read in the time zone of {name}"
            moved[stem] = _moved(rows, _clock_of(model), text, own_clock=rows is model)
    return moved


def _clock_of(model: Rows) -> Clock:
    if model.times.zone:
        return partial(clocks.offsets_at, zone=model.times.zone)
    offset = model.starts.offset
    assert offset is not None
    instants, row = np.unique(model.starts.wall - offset, return_index=True)
    return lambda utc: offset[row[np.maximum(np.searchsorted(instants, utc, side="right") - 1, 0)]]


def _on(clock: Clock, moments: Moments) -> Moments:
    """Times with no zone are taken to be on that clock already."""
    if moments.offset is None:
        return moments
    utc = moments.wall - moments.offset
    offset = clock(utc)
    return Moments(utc + offset, offset)


def _moved(rows: Rows, clock: Clock, note: str, own_clock: bool = False) -> Rows:
    table = rows.table
    starts = rows.starts if own_clock else _on(clock, rows.starts)
    issued = rows.issued
    if issued and issued.offset is None:  # it is on the clock of its own table
        issued = Moments(issued.wall + starts.wall - rows.starts.wall, None)
    if (starts.wall != rows.starts.wall)[~np.isnan(rows.values).all(axis=1)].any():
        table.findings.note(table.path, note)
    elif starts.offset is not None:
        order = np.argsort(starts.wall - starts.offset, kind="stable")
        if len(changes := order[np.flatnonzero(np.diff(starts.offset[order])) + 1]):
            days = some(sorted({moment(time)[:10] for time in starts.wall[changes]}))
            text = f"the clocks change on {days}; a repeated hour counts once"
            table.findings.note(table.path, text)
    return replace(rows, starts=starts, issued=issued and _on(clock, issued))


def _as_written(rows: Rows, keys: Keys) -> Rows:
    """A table that cannot be moved. Its times of issue are still put on its own clock."""
    if rows.issued is None or rows.issued.offset is None:
        return rows
    if rows.starts.offset is not None:
        return replace(rows, issued=_on(_clock_of(rows), rows.issued))
    text = (
        "its times of issue state a zone and its periods do not, so they are compared as written; "
        f"set time_zone in {keys.source}"
    )
    rows.table.findings.warn(rows.table.path, text)
    return rows
