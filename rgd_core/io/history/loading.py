"""From a history's folder or DataFrames to its days."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.errors import WARNING, InputError, log_warnings, some
from rgd_core.io.folders.folder import Folder, find_tables
from rgd_core.io.folders.loading import start_hour
from rgd_core.io.folders.settings import read_reading_keys
from rgd_core.io.folders.validation import validate
from rgd_core.io.history import screening
from rgd_core.io.history.issues import Deadline
from rgd_core.io.history.keys import CHECKS, TABLES, Keys, checked
from rgd_core.io.history.rows import LAYOUT, Rows, moment, read_rows
from rgd_core.io.history.timeline import Days, Timeline, timeline
from rgd_core.io.history.zones import on_one_clock
from rgd_core.io.tables.cells.stamps import DAY
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.table import Reader
from rgd_core.io.tables.times.periods import IN_UTC

SETTINGS = "history.toml"
ROUNDING = 1e-12  # relative; a mean of a few floats is off by far less, and no meter is as exact

HistorySource = History | str | Path | Mapping[str, object]


def load_history(source: HistorySource, case: Case) -> History:
    """A folder, or DataFrames by name, with `forecast`, `actual` and optionally `prediction`.

    Beside DataFrames, a dictionary `settings` may hold the keys of history.toml that are about
    time. Each day is cut to the case's periods. What is left out or assumed is in the `notes`.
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
    agents = Names("agent", case.agents.names)
    folder, keys = _folder(source, findings, agents)
    tables = _read_tables(folder, keys, agents, period)
    _stop_at_faults(findings)

    tables = on_one_clock(tables, keys, any(map(IN_UTC.fullmatch, case.notes)))
    first = int(tables["forecast"].starts.wall.min())
    origin = (first - start) // DAY * DAY + start
    grid = Days(period, origin, DAY * -(-case.periods * period // DAY))
    lines = {}
    for stem, rows in tables.items():
        deadline = Deadline(grid.start_of(rows.starts.wall), keys.lead_hours(stem), keys.source)
        with findings.reading(rows.table.path):
            line = timeline(rows, len(agents.names), grid, None if stem == "actual" else deadline)
            lines[stem] = screening.without_codes(line, case.agents.names)
    _stop_at_faults(findings)

    actual = screening.without_stuck_runs(lines["actual"], lines["forecast"], case)
    lines["actual"] = screening.within_limits(actual, case)
    days, series = _days(lines, case, name, grid)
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


def _stop_at_faults(findings: Findings) -> None:
    if findings.faults:
        faults = dict.fromkeys(str(findings.failure()).splitlines())
        raise InputError("\n".join(faults).replace("in case.toml", f"in {SETTINGS}"))


def _folder(source: object, findings: Findings, agents: Names) -> tuple[Folder, Keys]:
    if isinstance(source, Mapping):
        from rgd_core.io.folders.frames import in_memory

        frames = {stem: frame for stem, frame in source.items() if stem != "settings"}
        try:
            keys = checked(CHECKS, source.get("settings", {}))
        except ValueError as error:
            raise InputError(f"settings: {error}") from None
        return in_memory(frames, findings, TABLES), Keys("settings", keys)
    if not isinstance(source, str | Path):
        raise InputError(f"history: expected a folder, or DataFrames by name, not {shown(source)}")
    if not os.path.isdir(path := Path(os.path.expanduser(source))):
        raise InputError(f"{source}: no such folder; a history has forecast.csv and actual.csv")
    has_settings = (path / SETTINGS).exists()
    keys = read_reading_keys(path / SETTINGS, findings, CHECKS) if has_settings else {}
    reader = Reader(findings, keys.get("encoding"), agents.names, keys.get("decimal"))
    folder = Folder(path, find_tables(path, findings, 1, TABLES), reader, findings)
    return folder, Keys(SETTINGS, keys)


def _read_tables(folder: Folder, keys: Keys, agents: Names, period: int) -> dict[str, Rows]:
    folder.require(*TABLES[:2])
    tables = {stem: table for stem in TABLES if (table := folder.open(stem, LAYOUT, agents))}
    if len(tables) == len(folder.files):
        with folder.findings.reading(keys.source):
            keys.check_columns(tables)
    rows = {}
    for stem, table in tables.items():
        with folder.findings.reading(table.path):
            rows[stem] = read_rows(table, agents, stem != "prediction", period, keys.choice(stem))
    return rows


def _days(
    lines: Mapping[str, Timeline], case: Case, name: str, grid: Days
) -> tuple[Ints, list[Floats]]:
    """[D] The days with a forecast and an actual value, and each table's values [D, T, I]."""
    period, origin, length = grid.period, grid.origin, grid.length
    places = {stem: np.divmod(line.wall - origin, length) for stem, line in lines.items()}
    found = np.intersect1d(places["forecast"][0], places["actual"][0])
    if len(found) * case.agents.forecast.size > limits.CELLS:
        raise InputError(f"{name}: spans more than the limit of {limits.CELLS:,} cells")
    series = []
    for stem, line in lines.items():
        day, time = places[stem]
        kept = np.isin(day, found) & (time < case.periods * period)
        slot = np.searchsorted(found, day[kept]) * case.periods + time[kept] // period
        # The mean of a period, from parts that must cover it.
        total = np.zeros((len(found) * case.periods, len(case.agents.names)))
        covered = np.zeros(total.shape, np.int64)
        given = ~np.isnan(line.values[kept])
        np.add.at(
            total, slot, np.where(given, line.values[kept], 0) * (line.lengths[kept] / period)
        )
        np.add.at(covered, slot, given * line.lengths[kept])
        total[covered != period] = np.nan
        series.append(total.reshape(-1, *case.agents.forecast.shape))
    # A time of day that never had an error must not get one from the averaging.
    exact = np.isclose(series[1], series[0], rtol=ROUNDING, atol=0)
    series[1][exact] = series[0][exact]
    used = ~np.isnan(series[0] + series[1]).all(axis=(1, 2))
    if not used.any():
        spans = (f"{s} has {moment(v.wall[0])} to {moment(v.wall[-1])}" for s, v in lines.items())
        cause = f"no period of the case has both a forecast and an actual value: {', '.join(spans)}"
        notes = lines["forecast"].table.findings.notes
        left_out = [note.removeprefix(WARNING) for note in notes if "left out" in note]
        raise InputError("\n".join([f"{name}: {cause}", *left_out]))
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
