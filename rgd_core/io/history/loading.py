"""From a history's folder or DataFrames to its days."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.case import Case
from rgd_core.errors import InputError, log_warnings, some
from rgd_core.history import History
from rgd_core.io.folders.folder import Folder, find_tables
from rgd_core.io.folders.loading import start_hour
from rgd_core.io.folders.settings import read_reading_keys
from rgd_core.io.folders.validation import validate
from rgd_core.io.history import screening
from rgd_core.io.history.timeline import LAYOUT, Timeline, moment, read_timeline
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.stamps import DAY
from rgd_core.io.tables.table import Reader

TABLES = ("forecast", "actual", "prediction")
SETTINGS = "history.toml"

HistorySource = History | str | Path | Mapping[str, object]


def load_history(source: HistorySource, case: Case) -> History:
    """A folder, or DataFrames by name, with `forecast`, `actual` and optionally `prediction`.

    Each day is cut to the case's periods. What is left out or assumed is in the `notes`.
    """
    validate(case)
    if isinstance(source, History):
        source.check(case)
        return source
    findings, name = Findings(), "history" if isinstance(source, Mapping) else str(source)
    period, start = round(60 * case.period_hours), round(60 * start_hour(case)) % DAY
    if not case.agents.names:
        raise InputError(f"{case.name}: has no agents, so a history has nothing to say of it")
    if DAY % period or not case.has_periods_of(period / 60):
        raise InputError(f"{case.name}: periods of {case.period_hours:g} h do not make up a day")
    agents, lines = Names("agent", case.agents.names), {}
    folder = _folder(source, findings, agents)
    folder.require(*TABLES[:2])
    for stem in TABLES:
        if table := folder.open(stem, LAYOUT, agents):
            with findings.reading(table.path):
                lines[stem] = read_timeline(table, agents, stem != "prediction", period, start)
    if findings.faults:
        faults = dict.fromkeys(str(findings.failure()).splitlines())
        raise InputError("\n".join(faults).replace("in case.toml", f"in {SETTINGS}"))

    lines = {
        stem: screening.without_codes(line.in_zone_of(lines["forecast"]), case.agents.names)
        for stem, line in lines.items()
    }
    actual = screening.without_stuck_runs(lines["actual"], lines["forecast"], case)
    lines["actual"] = screening.within_limits(actual, case)
    days, series = _days(lines, case, name, period, start)
    screening.compare(series[0], series[1], case, actual.table)
    notes = tuple(dict.fromkeys(findings.notes))
    log_warnings(notes)
    return History(
        name,
        case.agents.names,
        days,
        notes=notes,
        start=start,
        **dict(zip(lines, series, strict=True)),
    )


def _folder(source: object, findings: Findings, agents: Names) -> Folder:
    if isinstance(source, Mapping):
        from rgd_core.io.folders.frames import in_memory

        return in_memory(source, findings, TABLES)
    if not isinstance(source, str | Path):
        raise InputError(f"history: expected a folder, or DataFrames by name, not {shown(source)}")
    if not os.path.isdir(path := Path(os.path.expanduser(source))):
        raise InputError(f"{source}: no such folder; a history has forecast.csv and actual.csv")
    keys = read_reading_keys(path / SETTINGS, findings) if (path / SETTINGS).exists() else {}
    reader = Reader(findings, keys.get("encoding"), agents.names, keys.get("decimal"))
    return Folder(path, find_tables(path, findings, 1, TABLES), reader, findings)


def _days(
    lines: Mapping[str, Timeline], case: Case, name: str, period: int, start: int
) -> tuple[Ints, list[Floats]]:
    """[D] The days with a forecast and an actual value, and each table's values [D, T, I]."""
    length = DAY * -(-case.periods * period // DAY)  # a horizon takes up whole days
    origin = (lines["forecast"].wall[0] - start) // DAY * DAY + start
    places = {stem: np.divmod(line.wall - origin, length) for stem, line in lines.items()}
    found = np.intersect1d(places["forecast"][0], places["actual"][0])
    if len(found) * case.agents.forecast.size > limits.CELLS:
        raise InputError(f"{name}: spans more than the limit of {limits.CELLS:,} cells")
    series = []
    for stem, line in lines.items():
        day, time = places[stem]
        kept = np.isin(day, found) & (time < case.periods * period)
        slot = np.searchsorted(found, day[kept]) * case.periods + time[kept] // period
        total = np.zeros((len(found) * case.periods, len(case.agents.names)))
        np.add.at(total, slot, line.values[kept])
        total[np.bincount(slot, minlength=len(total)) < period // line.step] = np.nan
        series.append(total.reshape(-1, *case.agents.forecast.shape) / (period // line.step))
        if line.step < period:
            text = f"its periods of {line.step} minutes are averaged over the case's {period}"
            line.table.findings.note(line.table.path, text)
    used = ~np.isnan(series[0] + series[1]).all(axis=(1, 2))
    if not used.any():
        spans = (f"{s} has {moment(v.wall[0])} to {moment(v.wall[-1])}" for s, v in lines.items())
        raise InputError(
            f"{name}: no period of the case has both a forecast and an actual value: "
            + ", ".join(spans)
        )
    starts, series = origin + length * found[used], [values[used] for values in series]
    for line, values in zip(lines.values(), series, strict=True):
        if len(gaps := np.argwhere(np.isnan(values))):
            d, t, i = gaps[0]
            first = f"{case.agents.names[i]} at {moment(starts[d] + period * t)}"
            text = f"{len(gaps):,} of {values.size:,} values are missing or left out, from {first}"
            line.table.findings.note(line.table.path, text)
    every = np.concatenate([day[time < case.periods * period] for day, time in places.values()])
    if len(absent := np.setdiff1d(np.arange(every.min(), every.max() + 1), found[used])):
        dates = [date.fromordinal((origin + length * k) // DAY) for k in absent[:4].tolist()]
        table, more = lines["actual"].table, ", ..." * (len(absent) > 4)
        text = f"days that are missing from it or from the forecasts: {len(absent):,}"
        table.findings.note(table.path, f"{text} ({some(dates)}{more})")
    return starts // DAY, series
