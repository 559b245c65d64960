"""A case's network: from lines.csv and buses.csv, or from a MATPOWER file."""

import os
from collections import Counter
from pathlib import Path

import numpy as np

from rgd_core import limits
from rgd_core.data.grid import Grid
from rgd_core.data.network import Network
from rgd_core.errors import WARNING, InputError
from rgd_core.io.folders import elements
from rgd_core.io.folders.folder import Folder
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import Names, fold
from rgd_core.io.tables.table import Table

_ENDS = ("from_bus", "to_bus")


def read_grid(folder: Folder, name: str) -> Grid | None:
    """A MATPOWER file, for its network, DC links and shunts. The other tables give all the rest."""
    from rgd_core.io.matpower import read_matpower

    path, findings = folder.path / name, folder.findings
    if not os.path.exists(path):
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
        return grid
    return None


def read_network(
    folder: Folder, sites: list[Table | None], links: Table | None
) -> tuple[Network | None, Names | None]:
    """The buses are those of buses.csv, else those that lines and links join, else the only one."""
    findings = folder.findings
    listed, lines = folder.open("buses", elements.BUSES), folder.open("lines", elements.LINES)
    buses = elements.names_in("bus", listed)
    if listed:
        with findings.reading(listed.path):
            elements.read_elements(listed, Network)
    if "lines" in folder.files and not lines:
        return None, buses
    linked = [bus for key in _ENDS for bus in elements.labels(links, key)] if links else []
    if lines and lines.rows:
        ends = [bus for key in _ENDS for bus in elements.labels(lines, key)]
        whole = {"from_bus", "to_bus"} <= lines.labels.keys() and "buses" not in folder.files
        own = buses or Names("bus", elements.implied_buses([*ends, *_in_use(linked, sites, ends)]))
        with findings.reading(lines.path):
            if len(own.names) > limits.BUSES:
                raise InputError(f"{lines.path}: more than the limit of {limits.BUSES:,} buses")
            before = len(findings.faults)
            network = elements.read_lines(lines, own)
            if len(findings.faults) == before and not lines.misaligned and all(ends):
                _check_flows(network, lines.path)
            return network, own if whole else buses
        return None, buses
    if "buses" not in folder.files and linked:
        buses = Names("bus", elements.implied_buses(linked))
    elif "buses" not in folder.files:
        used = elements.implied_buses(
            bus for table in sites if table for bus in elements.labels(table, "bus")
        )
        if len(used) > 1:
            state = "has no lines" if lines else "the file is missing"
            cause = (
                f"{state}, but the case has more than one bus: {shown(used[0])}, {shown(used[1])}"
            )
            findings.fault(folder.files.get("lines", folder.path / "lines.csv"), cause)
        buses = Names("bus", used) if len(used) == 1 or (all(sites) and not used) else None
    if buses is None:
        return None, None
    none, empty = np.zeros(0, dtype=np.int64), np.zeros(0)
    return Network(tuple(buses.names), (), none, none, empty, empty, empty), buses


def _in_use(linked: list[str], sites: list[Table | None], ends: list[str]) -> list[str]:
    """The links' buses that something else names too. One that nothing does is likely mistyped."""
    named = [*ends, *(bus for table in sites if table for bus in elements.labels(table, "bus"))]
    count = Counter(map(fold, [*named, *linked]))
    return [bus for bus in linked if count[fold(bus)] > 1]


def _check_flows(network: Network, path: Path) -> None:
    """Positive reactances always determine the flows. Others may not."""
    if (network.reactance <= 0).any():
        try:
            network.flows(np.zeros(len(network.buses)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
