"""Make a case of its tables. Each is checked, even where one that it refers to is at fault."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.data.case import Agents, Case
from rgd_core.data.fleet import Generators
from rgd_core.data.network import Network
from rgd_core.errors import InputError
from rgd_core.io.folders import elements
from rgd_core.io.folders.constraints import read_constraints
from rgd_core.io.folders.fleet import read_fleet, reconciled, with_spill_warning
from rgd_core.io.folders.folder import Folder
from rgd_core.io.folders.forecast_errors import correlation_fault, read_forecast_errors
from rgd_core.io.folders.networks import read_grid, read_network
from rgd_core.io.folders.offers import ListedOffers, read_offers
from rgd_core.io.folders.outages import (
    line_outage_fault,
    read_outages,
    with_every_outage,
    with_note_on_bridges,
)
from rgd_core.io.folders.timing import REQUIREMENT, Owner, read_all_series, with_timestamps
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.series import Series, common_periods
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.periods import Periods


@dataclass(frozen=True)
class _Contents:
    """What a case's tables hold, once each is free of faults."""

    network: Network
    shunt: Floats | float  # [N] MW that a MATPOWER file withdraws at each bus
    generators: Generators
    agent_names: tuple[str, ...]
    agent_columns: dict[str, Any]  # [I] each, by the field of `Agents`
    periods: Periods
    series: dict[str, Series]
    optional: dict[str, Any]  # such as storage and constraints, by the field of `Case`
    offers: ListedOffers | None

    def by_period(self, stem: str, width: int, default: Floats | float = 0.0) -> Floats:
        """[T, width] A table's values, with the default wherever it has none."""
        values = np.full((len(self.periods.labels), width), default)
        return self.series[stem].over(values) if stem in self.series else values


def read_case(folder: Folder, settings: Mapping[str, Any], unfitted: bool = False) -> Case | None:
    """The case in some tables, unless the folder's findings hold a fault."""
    findings = folder.findings
    contents = _read_contents(folder, settings, unfitted)
    if not contents:
        return None
    _check_size(folder, contents)
    case = _assemble(contents, settings)
    case = with_timestamps(folder, case, contents.periods, settings)
    case = reconciled(folder, case, contents.series)
    if "outages" in settings:
        case = with_every_outage(case, settings["outages"])
    if cause := line_outage_fault(case):
        source = folder.settings if "outages" in settings else folder.files["outages"]
        findings.fault(source, cause)
    if cause := correlation_fault(case):
        findings.fault(folder.files["correlation"], cause)
    if findings.faults:
        return None
    notes = tuple(dict.fromkeys((*case.notes, *findings.notes)))
    return with_note_on_bridges(with_spill_warning(replace(case, notes=notes)))


def _read_contents(folder: Folder, settings: Mapping[str, Any], unfitted: bool) -> _Contents | None:
    findings = folder.findings
    version = settings.get("format", 1)
    folder.require("generators", "agents")
    other_costs = not folder.files.keys().isdisjoint(("cost_curves", "cost"))
    generator_table = folder.open("generators", elements.generator_layout(version, other_costs))
    link_table = folder.open("links", elements.in_format(elements.LINKS, version))
    agent_table = folder.open("agents", elements.agent_layout(version, unfitted))
    grid = None
    if "network" in settings:
        grid = read_grid(folder, settings["network"], version)
        network = grid.network if grid else None
        buses = Names("bus", network.buses) if network else None
    else:
        network, buses = read_network(folder, [generator_table, agent_table], link_table, version)

    generators = None
    if generator_table:
        with findings.reading(generator_table.path):
            generators = elements.read_generators(generator_table, buses)
    agent_columns: dict[str, Any] = {}
    if agent_table:
        with findings.reading(agent_table.path):
            agent_columns = elements.read_agents(agent_table, buses)

    _require_periods(folder, agent_table)
    names: dict[Owner, Names | None] = {
        "bus": buses,
        "generator": elements.names_in("generator", generator_table),
        "agent": elements.names_in("agent", agent_table),
        "system": Names("column", [REQUIREMENT]),
    }
    committable = np.flatnonzero(generators.committable).tolist() if generators else []
    offers = read_offers(folder, names["agent"])
    of_sellers = offers.stems.values() if offers else ()
    series = read_all_series(folder, names, committable, settings.get("period_hours"), of_sellers)
    if offers and names["agent"]:
        offers.check_columns(series, names["agent"])
    optional = read_fleet(folder, names, grid.links if grid else None, version)
    optional["outages"] = read_outages(folder, network, names["generator"])
    optional |= read_forecast_errors(folder, names["agent"])
    periods = common_periods(list(series.values()))
    if agent_table and agent_columns:
        _check_variance(folder, agent_table, agent_columns["variance"], series.get("variance"))

    constraint_table = folder.open("constraints", elements.CONSTRAINTS)
    if not (network and generators and periods):
        return None
    if constraint_table:
        with findings.reading(constraint_table.path):
            optional["constraints"] = read_constraints(
                constraint_table, generators.names, network.lines, len(periods.labels)
            )
    if findings.faults or not agent_table:
        return None
    return _Contents(
        network=network,
        shunt=grid.shunt if grid else 0.0,
        generators=generators,
        agent_names=tuple(agent_table.labels["name"]),
        agent_columns=agent_columns,
        periods=periods,
        series=series,
        optional=optional,
        offers=offers,
    )


def _require_periods(folder: Folder, agent_table: Table | None) -> None:
    """Some table must give the periods: the forecast, unless there is no agent."""
    if not agent_table or agent_table.rows:
        folder.require("forecast")
    elif folder.files.keys().isdisjoint(("forecast", "demand", "injection", "commitment")):
        folder.require("demand", why="; with no agents, it gives the periods")


def _check_variance(folder: Folder, table: Table, variance: Floats, series: Series | None) -> None:
    """An agent needs a variance from one of the two tables."""
    if "variance" in folder.files and not series:  # its own faults say enough
        return
    covered = set(series.owners) if series else set()
    with folder.findings.reading(table.path):
        for index in np.flatnonzero(np.isinf(variance)).tolist():
            if index not in covered:
                cause = "is empty or infinite, and variance.csv does not give it; `rgd fit` can"
                table.fault(index, "variance", cause)


def _check_size(folder: Folder, contents: _Contents) -> None:
    """Small tables can ask for vast arrays by period."""
    periods = len(contents.periods.labels)
    counts = {
        "buses": len(contents.network.buses),
        "lines": len(contents.network.lines),
        "generators": len(contents.generators.names),
        "agents": len(contents.agent_names),
        "offers": len(contents.offers.seller) if contents.offers else 0,
    }
    for what, count in counts.items():
        if periods * count > limits.CELLS:
            raise InputError(
                f"{folder.path}: {periods:,} periods times {count:,} {what} is more than "
                f"the limit of {limits.CELLS:,}"
            )


def _assemble(contents: _Contents, settings: Mapping[str, Any]) -> Case:
    buses = len(contents.network.buses)
    generators = len(contents.generators.names)
    no_fields = ("format", "network", "outages")
    keys = {key: value for key, value in settings.items() if key not in no_fields}
    if contents.agent_names and "prediction" not in contents.series and not contents.offers:
        note = "There is no table of predictions, so nothing is for sale."
        keys["notes"] = (*keys.get("notes", ()), note)
    availability = None
    if "availability" in contents.series:
        availability = contents.by_period("availability", generators, np.inf)
    cost = contents.by_period("cost", generators, np.nan) if "cost" in contents.series else None
    requirement = None
    if "spinning_reserve" in contents.series:
        requirement = contents.by_period("spinning_reserve", 1).ravel()
    agents = _agents(contents)
    if contents.offers:
        keys |= contents.offers.with_predictions(contents.series, agents.forecast)
    return Case(
        network=contents.network,
        generators=contents.generators,
        agents=agents,
        demand=contents.by_period("demand", buses),
        injection=contents.by_period("injection", buses) - contents.shunt,
        commitment=contents.by_period("commitment", generators, 1.0) > 0,
        availability=availability,
        spinning_reserve=requirement,
        cost=cost,
        **contents.optional,
        **keys,
    )


def _agents(contents: _Contents) -> Agents:
    count = len(contents.agent_names)
    columns = dict(contents.agent_columns)
    columns["variance"] = contents.by_period("variance", count, columns["variance"])
    if "prediction" not in contents.series:
        columns["max_accuracy"] = np.zeros(count)
    forecast = contents.by_period("forecast", count)
    return Agents(
        contents.agent_names,
        forecast=forecast,
        prediction=contents.by_period("prediction", count, forecast),
        actual=contents.by_period("actual", count) if "actual" in contents.series else None,
        **columns,
    )
