"""A case's tables by period, and what their timestamps say of its periods."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from rgd_core.data.case import Case
from rgd_core.io.folders.elements import SWITCHES
from rgd_core.io.folders.folder import Folder
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.series import SERIES, Series, read_series
from rgd_core.io.tables.times.periods import Periods

_START_NOTE = re.compile(r"Period 1 (?:starts at|is the snapshot \S+) ([0-2][0-9]):([0-5][0-9])")
_HALF_A_MINUTE = 1 / 120  # in hours; timestamps are rounded to the minute
_NAMES_LISTED = 5  # in a note
REQUIREMENT = "requirement"  # the one column of a table that is about the whole system

Owner = Literal["bus", "generator", "agent", "system"]


@dataclass(frozen=True)
class _ByPeriod:
    """One kind of table by period."""

    owner: Owner  # what its columns are named after
    complete: bool = False  # whether every name needs a column
    unit: str | None = "MW"
    words: Mapping[str, float] = field(default_factory=dict)  # cells that hold no number
    default: str | None = None  # ends the note "those with no column", if there is to be one
    signed: bool = True  # whether a value may be negative
    switch: bool = False  # whether a value must be 0 or 1


_TABLES = {
    "forecast": _ByPeriod("agent", complete=True),
    "prediction": _ByPeriod("agent", complete=True),
    "actual": _ByPeriod("agent", complete=True),
    "variance": _ByPeriod("agent", unit="MW²", default="keep agents.csv's variance", signed=False),
    "demand": _ByPeriod("bus"),
    "injection": _ByPeriod("bus"),
    "commitment": _ByPeriod(
        "generator", unit=None, words=SWITCHES, default="are always on", switch=True
    ),
    "availability": _ByPeriod("generator", words={"": np.inf}),
    "cost": _ByPeriod("generator", unit="$/MWh", words={"": np.nan}),
    "inflow": _ByPeriod("generator"),
    "spinning_reserve": _ByPeriod("system", signed=False),
}


def read_all_series(
    folder: Folder,
    names: Mapping[Owner, Names | None],
    committable: list[int],
    hours: float | None,
    of_sellers: Iterable[str],
) -> dict[str, Series]:
    """Each table by period that can be read. `hours` is the key `period_hours`, if it is set.

    `committable` lists the generators whose commitment is chosen unless a column fixes it.
    `of_sellers` names the sellers' tables that are needed.
    """
    all_series = {}
    for stem, kind in (_TABLES | dict.fromkeys(of_sellers, _ByPeriod("agent"))).items():
        owners = names[kind.owner]
        table = folder.open(stem, SERIES, owners)
        if not table:
            continue
        with folder.findings.reading(table.path):
            series = read_series(
                table, owners, complete=kind.complete, unit=kind.unit, words=kind.words, hours=hours
            )
            all_series[stem] = series
            _check_range(series, kind)
            if kind.owner == "system" and not series.owners:
                table.fault(None, REQUIREMENT, "the column is missing")
            if kind.default and owners and folder.lists_all(stem):
                exempt = committable if stem == "commitment" else []
                _note_default(series, owners.absent({*series.owners, *exempt}), kind.default)
    return all_series


def _check_range(series: Series, kind: _ByPeriod) -> None:
    for position, values in zip(series.positions, series.values.T, strict=True):
        if not kind.signed:
            series.table.refuse(values < 0, position, values, "must not be negative")
        if kind.switch:
            wrong = ~np.isin(values, (0, 1)) & ~np.isnan(values)
            series.table.refuse(wrong, position, values, "must be 0 or 1")


def _note_default(series: Series, absent: list[str], default: str) -> None:
    if absent:
        listing = ", ".join(map(shown, absent[:_NAMES_LISTED]))
        if len(absent) > _NAMES_LISTED:
            listing += ", ..."
        series.table.note(f"those with no column {default}: {listing}")


def with_timestamps(
    folder: Folder, case: Case, periods: Periods, settings: Mapping[str, Any]
) -> Case:
    """The case with the length and the start that its timestamps give. Its keys must agree."""
    notes = case.notes
    if periods.hours:
        if "period_hours" in settings and not case.has_periods_of(periods.hours):
            cause = f"is {case.period_hours:g}, but the timestamps are {periods.hours:g} h apart"
            folder.findings.fault(folder.settings, f"key 'period_hours': {cause}")
        if "period_hours" not in settings and periods.hours != 1:
            notes = (*notes, f"A period is {periods.hours:g} h, the step of the timestamps.")
    start = periods.start_hour
    if start is not None:
        if case.start_hour is not None and abs(case.start_hour - start) > _HALF_A_MINUTE:
            cause = f"is {case.start_hour:g}, but the timestamps start at hour {start:g}"
            folder.findings.fault(folder.settings, f"key 'start_hour': {cause}")
        notes = (*(note for note in notes if not _START_NOTE.match(note)), *periods.start_notes)
    return replace(case, period_hours=periods.hours or case.period_hours, notes=notes)


def start_hour(case: Case) -> float:
    """The time of day of its first period: its key, or what its reader noted, or midnight.

    A note carries it so that the same figures are the same case, however periods are labelled.
    """
    if case.start_hour is not None:
        return case.start_hour
    for note in case.notes:
        if match := _START_NOTE.match(note):
            return int(match[1]) + int(match[2]) / 60
    return 0.0
