"""Read a case folder. Every file is checked, even where one that it refers to is at fault."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.data.case import Agents, Case
from rgd_core.data.fleet import Generators
from rgd_core.errors import WARNING, InputError, log_warnings, some
from rgd_core.io.folders import elements
from rgd_core.io.folders.fleet import read_fleet, settled
from rgd_core.io.folders.folder import Folder, Spellings, find_settings, find_tables
from rgd_core.io.folders.networks import read_grid, read_network
from rgd_core.io.folders.overrides import adjust, split_overrides
from rgd_core.io.folders.settings import MULTIPLES, read_settings
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.series import SERIES, Series, common_periods, read_series
from rgd_core.io.tables.table import Reader, Table

START = re.compile(r"Period 1 (?:starts at|is the snapshot \S+) ([0-2][0-9]):([0-5][0-9])")
_UNLISTED_SPILL = (
    f"{WARNING}A farm can be spilled a day ahead and curtailed again in real time, so that it "
    "consumes power, and a schedule can pass that no grid could run. Nothing ties these to a farm: "
)
_DEFAULTS = {"variance": "keep agents.csv's variance", "commitment": "are always on"}


def load_case(
    source: str | Path,
    *,
    agents: int | None = None,
    overrides: Mapping[str, object] | None = None,
    unfitted: bool = False,
) -> Case:
    """Read a case from its folder, its case.toml or a built-in name.

    `agents` keeps the first so many. `overrides` replaces keys of case.toml, and may hold
    `variance_multiple`, `prediction_cost_multiple`, `without`, and cells such as
    `generators.g1.cost`. If the case is `unfitted`, a variance that is left out is 0.
    Raises `InputError`, with every fault found on a line of its own.
    """
    path, findings = find_settings(source), Findings()
    known = Spellings(path.parent)
    keys, cells = split_overrides(overrides or {})
    settings = read_settings(path, keys, findings, known)
    reader = Reader(findings, settings.pop("encoding", None), known, settings.pop("decimal", None))
    tables = find_tables(path.parent, findings, settings.get("format", 1))
    folder = Folder(path.parent, tables, reader, findings)
    later = {key: keys[key] for key in (*MULTIPLES, "without") if key in settings}
    settings = {key: value for key, value in settings.items() if key not in later}
    with findings.reading(path.parent):
        if case := read_case(folder, settings, unfitted):
            log_warnings(case.notes)
            return adjust(case, agents=agents, overrides=cells | later)
    raise findings.failure()


def start_hour(case: Case) -> float:
    """The time of day of its first period: its key, or what its reader noted, or midnight.

    A note carries it so that the same figures are the same case, however periods are labelled.
    """
    noted = (int(found[1]) + int(found[2]) / 60 for found in map(START.match, case.notes) if found)
    return next(noted, 0.0) if case.start_hour is None else case.start_hour


def read_case(folder: Folder, settings: dict[str, Any], unfitted: bool = False) -> Case | None:
    """The case in some tables, unless the folder's findings hold a fault."""
    findings = folder.findings
    folder.require("generators", "agents")
    layout = elements.generator_layout(settings.get("format", 1), "cost_curves" in folder.files)
    unit_table, link_table = folder.open("generators", layout), folder.open("links", elements.LINKS)
    agent_table = folder.open("agents", elements.agent_layout(settings.get("format", 1), unfitted))
    grid = None
    if "network" in settings:
        grid = read_grid(folder, settings.pop("network"))
        network = grid.network if grid else None
        buses = Names("bus", network.buses) if network else None
    else:
        network, buses = read_network(folder, [unit_table, agent_table], link_table)

    units: Generators | None = None
    agents: dict[str, Any] = {}
    if unit_table:
        with findings.reading(unit_table.path):
            units = elements.read_generators(unit_table, buses)
    if agent_table:
        with findings.reading(agent_table.path):
            agents = elements.read_agents(agent_table, buses)
    if not agent_table or agent_table.rows:
        folder.require("forecast")
    elif folder.files.keys().isdisjoint(("forecast", "demand", "injection", "commitment")):
        folder.require("demand", why="; with no agents, it gives the periods")
    unit_names = elements.names_in("generator", unit_table)
    committable = np.flatnonzero(units.committable).tolist() if units else []
    owners = buses, unit_names, elements.names_in("agent", agent_table)
    series = _read_series(folder, *owners, committable, settings.get("period_hours"))
    fleet = read_fleet(folder, buses, unit_names, grid.links if grid else None)
    if table := folder.open("spill", elements.SPILL):
        with findings.reading(table.path):
            fleet["spill"] = elements.read_spill(table, *owners[1:])
    periods = common_periods(list(series.values()))
    if agent_table and agents:
        _check_variance(folder, agent_table, agents["variance"], series.get("variance"))
    constraints, table = None, folder.open("constraints", elements.CONSTRAINTS)
    if table and network and units and periods:
        with findings.reading(table.path):
            terms = Names("generator", units.names), Names("line", network.lines)
            constraints = elements.read_constraints(table, *terms, len(periods.labels))
    if findings.faults or not (network and units and agent_table and periods):
        return None

    names = tuple(agent_table.labels["name"])
    sizes = {"buses": network.buses, "lines": network.lines, "generators": units.names}
    count = len(periods.labels)
    for what, members in (sizes | {"agents": names}).items():
        if count * len(members) > limits.CELLS:
            raise InputError(
                f"{folder.path}: {count:,} periods times {len(members):,} {what} is more than "
                f"the limit of {limits.CELLS:,}"
            )

    def filled(stem: str, width: int, default: Floats | float = 0.0) -> Floats:
        values = np.full((count, width), default)
        return series[stem].over(values) if stem in series else values

    variance = filled("variance", len(names), agents.pop("variance"))
    del settings["format"]
    notes = settings.pop("notes", ())
    forecast = filled("forecast", len(names))
    if names and "prediction" not in series:
        agents["max_accuracy"] = np.zeros(len(names))
        notes = (*notes, "There is no table of predictions, so nothing is for sale.")
    if "availability" in series:
        fleet["availability"] = filled("availability", len(units.names), np.inf)
    case = Case(
        network=network,
        generators=units,
        agents=Agents(
            names,
            variance=variance,
            forecast=forecast,
            prediction=filled("prediction", len(names), forecast),
            actual=filled("actual", len(names)) if "actual" in series else None,
            **agents,
        ),
        demand=filled("demand", len(network.buses)),
        injection=filled("injection", len(network.buses)) - (grid.shunt if grid else 0.0),
        commitment=filled("commitment", len(units.names), 1.0) > 0,
        constraints=constraints,
        **fleet,
        **settings,
    )
    if periods.hours:
        if "period_hours" in settings and not case.has_periods_of(periods.hours):
            cause = f"is {case.period_hours:g}, but the timestamps are {periods.hours:g} h apart"
            findings.fault(folder.settings, f"key 'period_hours': {cause}")
        case = replace(case, period_hours=periods.hours)
        if periods.hours != 1 and "period_hours" not in settings:
            notes = (*notes, f"A period is {periods.hours:g} h, the step of the timestamps.")
    if periods.start_hour is not None:
        if abs(settings.get("start_hour", periods.start_hour) - periods.start_hour) > 1 / 120:
            cause = (
                f"is {case.start_hour:g}, but the timestamps start at hour {periods.start_hour:g}"
            )
            findings.fault(folder.settings, f"key 'start_hour': {cause}")
        notes = tuple(note for note in notes if not START.match(note))
        notes = (*notes, *periods.start_notes)
    case = settled(folder, case, series)
    if findings.faults:
        return None
    notes = tuple(note for note in notes if not note.startswith(_UNLISTED_SPILL))
    return replace(case, notes=tuple(dict.fromkeys((*notes, *findings.notes, *_spill_notes(case)))))


def _spill_notes(case: Case) -> list[str]:
    """A warning of the sinks that an importer named after a farm, where nothing ties them to it."""
    units, agents = case.generators, case.agents
    unlisted = (units.p_min < 0) & (units.p_max <= 0)
    unlisted &= np.isin(units.bus, agents.bus[agents.renewable])
    if case.spill:
        unlisted[case.spill.generator] = False
    limited = case.constraints.names if case.constraints else ()
    farms = {f"spill {name}" for name in agents.names}
    names = [
        name
        for name in compress(units.names, unlisted)
        if name in farms or (name.startswith("spill-") and f"least {name}" not in limited)
    ]
    advice = "Import the case again, or list each with its agent in spill.csv, under format = 3."
    return [f"{_UNLISTED_SPILL}{some(names)}. {advice}"] if names else []


def _read_series(
    folder: Folder,
    buses: Names | None,
    units: Names | None,
    agents: Names | None,
    committable: list[int],
    hours: float | None,
) -> dict[str, Series]:
    owners = dict.fromkeys(("forecast", "prediction", "actual", "variance"), agents)
    owners |= {"demand": buses, "injection": buses, "commitment": units, "availability": units}
    read = {}
    for stem, names in owners.items():
        if not (table := folder.open(stem, SERIES, names)):
            continue
        with folder.findings.reading(table.path):
            complete = stem in ("forecast", "prediction", "actual")
            words = {"commitment": elements.SWITCHES, "availability": {"": np.inf}}.get(stem)
            unit = {"commitment": None, "variance": "MW²"}.get(stem, "MW")
            series = read[stem] = read_series(
                table, names, complete=complete, unit=unit, words=words, hours=hours
            )
            for position, values in zip(series.positions, series.values.T, strict=True):
                if stem == "variance":
                    table.refuse(values < 0, position, values, "must not be negative")
                elif stem == "commitment":
                    wrong = ~np.isin(values, (0, 1)) & ~np.isnan(values)
                    table.refuse(wrong, position, values, "must be 0 or 1")
            if stem in _DEFAULTS and names and folder.lists_all(stem):
                known = {*series.owners, *(committable if stem == "commitment" else ())}
                if rest := names.absent(known):
                    listing = ", ".join(map(shown, rest[:5])) + ", ..." * (len(rest) > 5)
                    note = f"those with no column {_DEFAULTS[stem]}: {listing}"
                    folder.findings.note(table.path, note)
    return read


def _check_variance(folder: Folder, table: Table, variance: Floats, series: Series | None) -> None:
    """An agent needs a variance from one of the two tables."""
    if series or "variance" not in folder.files:
        covered = set(series.owners) if series else set()
        with folder.findings.reading(table.path):
            for index in np.flatnonzero(np.isinf(variance)).tolist():
                if index not in covered:
                    cause = "is empty or infinite, and variance.csv does not give it; `rgd fit` can"
                    table.fault(index, "variance", cause)
