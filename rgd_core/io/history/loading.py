"""From a history's folder or DataFrames to its days."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.errors import InputError, log_warnings
from rgd_core.io.folders.folder import SELLERS, Folder, find_seller_tables, find_tables
from rgd_core.io.folders.settings import read_reading_keys
from rgd_core.io.folders.timing import start_hour
from rgd_core.io.folders.validation import validate
from rgd_core.io.history import screening, sellers
from rgd_core.io.history.days import cut_into_days
from rgd_core.io.history.issues import Deadline
from rgd_core.io.history.keys import CHECKS, REQUIRED_TABLES, TABLES, HistoryKeys, checked
from rgd_core.io.history.rows import LAYOUT, HistoryRows, read_rows
from rgd_core.io.history.timeline import Calendar, Timeline, timeline
from rgd_core.io.history.zones import on_one_clock
from rgd_core.io.tables.cells.stamps import DAY, HOUR
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.reader import Reader
from rgd_core.io.tables.times.choosing import MEASURED_TABLE
from rgd_core.io.tables.times.periods import IN_UTC

SETTINGS = "history.toml"

HistorySource = History | str | Path | Mapping[str, object]


def load_history(source: HistorySource, case: Case) -> History:
    """Read the agents' past forecasts and actual values, and cut each day to a case's periods.

    Shorter periods than the case's are averaged. Missing cells, codes such as −9999 and the values
    of a stuck meter are left out. What is left out or assumed is in the history's `notes`, and
    what may change the answer is also logged as a warning.

    Parameters
    ----------
    source : str, Path, mapping or History
        A folder with the tables `forecast`, `actual` and optionally `prediction`, a table in
        offers/ for each seller, and optionally a history.toml. Or those tables as DataFrames by
        name, with the sellers' in a dictionary `offers`, and `fees` and any keys of history.toml
        that are about time in a dictionary `settings`. Each table has dated times, and a column in
        MW for each agent. A `History` is checked against the case, and returned.
    case : Case
        Gives the agents, the number and the length of the periods, and the hour at which a day
        starts.

    Returns
    -------
    History
        The D days that have both a forecast and an actual value. Its series have the shape
        [D, T, I], in MW, with NaN where a value is missing.

    Raises
    ------
    InputError
        With a line for each fault, which names its file, row and column.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> from rgd_core.io import load_case, load_history
    >>> case = load_case("bus5")
    >>> times = pd.date_range("2024-01-15", periods=3 * 24, freq="h")
    >>> three_days = np.tile(case.agents.forecast, (3, 1))
    >>> forecast = pd.DataFrame(three_days, index=times, columns=case.agents.names)
    >>> actual = forecast + np.random.default_rng(1).normal(size=forecast.shape)
    >>> history = load_history({"forecast": forecast, "actual": actual}, case)
    >>> history.span
    '2024-01-15 to 2024-01-17'
    >>> history.errors.shape
    (3, 24, 5)
    """
    validate(case)
    if isinstance(source, History):
        source.check(case)
        return source
    if not case.agents.names:
        raise InputError(f"{case.name}: has no agents, so a history has nothing to say of it")
    period = round(HOUR * case.period_hours)
    if DAY % period or not case.has_periods_of(period / HOUR):
        raise InputError(f"{case.name}: periods of {case.period_hours:g} h do not make up a day")

    findings = Findings()
    agents = Names("agent", case.agents.names)
    folder, keys = _open(source, findings, agents)
    seller_of = {stem: stem.removeprefix(SELLERS) for stem in sellers.seller_stems(folder)}
    fees = sellers.read_fees(keys, list(seller_of.values()), folder)
    tables = _read_tables(folder, (*TABLES, *seller_of), keys, agents, period)
    _stop_at_faults(findings)
    sellers.warn_of_sellers_columns(tables, agents)

    case_in_utc = any(map(IN_UTC.fullmatch, case.notes))
    tables = on_one_clock(tables, keys, case_in_utc)
    calendar = _calendar(case, period, int(tables["forecast"].starts.wall.min()))
    lines = _timelines(tables, keys, case, calendar)
    _stop_at_faults(findings)

    actual = screening.without_stuck_runs(lines["actual"], lines["forecast"], case)
    lines["actual"] = screening.within_limits(actual, case)
    name = "history" if isinstance(source, Mapping) else str(source)
    days, series = cut_into_days(lines, case, name, calendar)
    screening.warn_of_mismatch(series["forecast"], series["actual"], case, actual.table)
    offers = {
        seller: sellers.without_hindsight(
            series[stem], series["forecast"], series["actual"], case.agents.names, lines[stem].table
        )
        for stem, seller in seller_of.items()
    }
    notes = tuple(dict.fromkeys(findings.notes))
    log_warnings(notes)
    return History(
        name,
        case.agents.names,
        days,
        forecast=series["forecast"],
        actual=series["actual"],
        prediction=series.get("prediction"),
        notes=notes,
        start=calendar.origin % DAY,
        offers=offers,
        fees=fees,
    )


def _stop_at_faults(findings: Findings) -> None:
    """The readers' advice names a case's file of settings, and a history has its own."""
    if findings.faults:
        faults = dict.fromkeys(str(findings.failure()).splitlines())
        raise InputError("\n".join(faults).replace("in case.toml", f"in {SETTINGS}"))


def _open(source: object, findings: Findings, agents: Names) -> tuple[Folder, HistoryKeys]:
    if isinstance(source, Mapping):
        from rgd_core.io.folders.memory import in_memory

        frames = {stem: frame for stem, frame in source.items() if stem != "settings"}
        frames = sellers.with_sellers_named(frames)
        try:
            keys = checked(CHECKS, source.get("settings", {}))
        except ValueError as error:
            raise InputError(f"settings: {error}") from None
        return in_memory(frames, findings, TABLES), HistoryKeys("settings", keys)

    if not isinstance(source, str | Path):
        raise InputError(f"history: expected a folder, or DataFrames by name, not {shown(source)}")
    path = Path(os.path.expanduser(source))
    if not os.path.isdir(path):
        raise InputError(f"{source}: no such folder; a history has forecast.csv and actual.csv")
    has_settings = (path / SETTINGS).exists()
    keys = read_reading_keys(path / SETTINGS, findings, CHECKS) if has_settings else {}
    reader = Reader(findings, keys.get("encoding"), agents.names, keys.get("decimal"))
    files = find_tables(path, findings, version=1, stems=TABLES)
    files |= find_seller_tables(path, findings)
    return Folder(path, files, reader, findings), HistoryKeys(SETTINGS, keys)


def _read_tables(
    folder: Folder, stems: Sequence[str], keys: HistoryKeys, agents: Names, period: int
) -> dict[str, HistoryRows]:
    folder.require(*REQUIRED_TABLES)
    tables = {}
    for stem in stems:
        if table := folder.open(stem, LAYOUT, agents):
            tables[stem] = table
    if len(tables) == len(folder.files):  # else a heading may be in a table that cannot be read
        with folder.findings.reading(keys.source):
            keys.check_columns(tables)
    rows = {}
    for stem, table in tables.items():
        with folder.findings.reading(table.path):
            complete = stem in REQUIRED_TABLES
            rows[stem] = read_rows(table, agents, complete, period, keys.choice(stem))
    return rows


def _calendar(case: Case, period: int, first: int) -> Calendar:
    """The case's days, counted from the one that holds the `first` time."""
    start = round(HOUR * start_hour(case))
    origin = first - (first - start) % DAY
    return Calendar(period, origin, day=DAY * math.ceil(case.periods * period / DAY))


def _timelines(
    tables: Mapping[str, HistoryRows], keys: HistoryKeys, case: Case, calendar: Calendar
) -> dict[str, Timeline]:
    names = case.agents.names
    lines = {}
    for stem, rows in tables.items():
        deadline = None
        if stem != MEASURED_TABLE:
            day_starts = calendar.start_of_day(rows.starts.wall)
            deadline = Deadline(day_starts, keys.lead_hours(stem), keys.source)
        with rows.table.findings.reading(rows.table.path):
            line = timeline(rows, len(names), calendar, deadline)
            lines[stem] = screening.without_codes(line, names)
    return lines
