"""A case's network: from lines.csv and buses.csv, or from a MATPOWER file."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.data.grid import Grid
from rgd_core.data.network import Network
from rgd_core.data.quantities import LEFT_OUT, used
from rgd_core.errors import WARNING, InputError
from rgd_core.io.folders import elements
from rgd_core.io.folders.folder import Folder
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import Names, fold
from rgd_core.io.tables.table import Table

_ENDS = ("from_bus", "to_bus")


def read_grid(folder: Folder, name: str, version: int) -> Grid | None:
    """A MATPOWER file, for its network, DC links and shunts. The other tables give all the rest."""
    from rgd_core.io.matpower import read_matpower

    findings = folder.findings
    path = folder.path / name
    if not os.path.exists(path):  # it may be written as on Windows
        path = folder.path / name.replace("\\", "/")
    with findings.reading(path):
        if not os.path.isfile(path):
            raise InputError(f"{path}: the file is missing; the key 'network' names it")
        grid = read_matpower(path)
        for note in grid.notes_with_links():
            record = findings.warn if note.startswith(WARNING) else findings.note
            record(path, note.removeprefix(WARNING))
        source = "demand.csv gives it" if "demand" in folder.files else "there is no demand.csv"
        findings.note(
            path,
            f"gives only the lines and {grid.shunt.sum():g} MW of shunts; its generators and its "
            f"{grid.demand.sum():g} MW of demand (Pd) are not used ({source})",
        )
        for stem in ("buses", "lines"):
            if stem in folder.files:
                findings.note(folder.files[stem], "is not read, since the key 'network' is set")
        _check_flows(grid.network, path)
        if version < 3 and used(grid.network, "emergency_limit"):
            advice = "set format = 3 in case.toml to use them"
            findings.note(path, f"its emergency ratings are not read in format {version}; {advice}")
            return replace(grid, network=replace(grid.network, emergency_limit=LEFT_OUT))
        return grid
    return None


def read_network(
    folder: Folder, sites: list[Table | None], links: Table | None, version: int
) -> tuple[Network | None, Names | None]:
    """The network, and the buses that other tables may name. Each is None if it cannot be told.

    The buses are those of buses.csv, else those that lines and links join, else the only one of
    the `sites`: the tables of generators and agents.
    """
    bus_table = folder.open("buses", elements.BUSES)
    line_table = folder.open("lines", elements.in_format(elements.LINES, version))
    buses = elements.names_in("bus", bus_table)
    if bus_table:
        with folder.findings.reading(bus_table.path):
            elements.read_elements(bus_table, Network)
    if "lines" in folder.files and not line_table:
        return None, buses

    site_buses = [bus for table in sites if table for bus in elements.labels(table, "bus")]
    link_ends = _ends(links) if links else []
    if line_table and line_table.rows:
        return _with_lines(folder, line_table, buses, site_buses, link_ends)
    if "buses" not in folder.files and link_ends:
        buses = Names("bus", elements.implied_buses(link_ends))
    elif "buses" not in folder.files:
        buses = _only_bus(folder, site_buses, all_sites_read=all(sites))
    if buses is None:
        return None, None
    no_buses = np.zeros(0, dtype=np.int64)
    no_values = np.zeros(0)
    network = Network(tuple(buses.names), (), no_buses, no_buses, no_values, no_values, no_values)
    return network, buses


def _ends(table: Table) -> list[str]:
    return [bus for key in _ENDS for bus in elements.labels(table, key)]


def _with_lines(
    folder: Folder, table: Table, listed: Names | None, site_buses: list[str], link_ends: list[str]
) -> tuple[Network | None, Names | None]:
    """`read_network`, where lines.csv has rows. `listed` are the buses of buses.csv."""
    findings = folder.findings
    ends = _ends(table)
    # A link's bus that nothing else names is likely mistyped.
    mentions = Counter(map(fold, [*ends, *site_buses, *link_ends]))
    linked = [bus for bus in link_ends if mentions[fold(bus)] > 1]
    buses = listed or Names("bus", elements.implied_buses([*ends, *linked]))
    with findings.reading(table.path):
        if len(buses.names) > limits.BUSES:
            raise InputError(f"{table.path}: more than the limit of {limits.BUSES:,} buses")
        earlier_faults = len(findings.faults)
        network = elements.read_lines(table, buses)
        if len(findings.faults) == earlier_faults and not table.misaligned and all(ends):
            _check_flows(network, table.path)
        names_every_bus = "buses" not in folder.files and all(key in table.labels for key in _ENDS)
        return network, buses if names_every_bus else listed
    return None, listed


def _only_bus(folder: Folder, site_buses: list[str], all_sites_read: bool) -> Names | None:
    """With no line or link, everything must be at one bus."""
    buses = elements.implied_buses(site_buses)
    if len(buses) > 1:
        state = "has no lines" if "lines" in folder.files else "the file is missing"
        cause = f"{state}, but the case has more than one bus: {shown(buses[0])}, {shown(buses[1])}"
        folder.findings.fault(folder.files.get("lines", folder.path / "lines.csv"), cause)
        return None
    return Names("bus", buses) if buses or all_sites_read else None


def _check_flows(network: Network, path: Path) -> None:
    """Positive reactances always determine the flows. Others may not."""
    if (network.reactance <= 0).any():
        try:
            network.flows(np.zeros(len(network.buses)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
