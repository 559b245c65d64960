"""The table of outages and the key `outages`, and their rules for files and for cases in memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Ints
from rgd_core.data.case import Case
from rgd_core.data.network import Network
from rgd_core.data.outages import EVERY, KINDS, Outages
from rgd_core.errors import WARNING, InputError, some
from rgd_core.io.folders.elements import choices, labels, read_elements
from rgd_core.io.folders.folder import Folder
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.table import Table

LAYOUT = Layout("outages", limits.LINES + limits.GENERATORS, ("kind", "name"), unique=False)
_BRIDGES_NOTE = "The key 'outages' leaves out each line whose loss splits its island: "
_STILL_LISTED = (
    f"{WARNING}Setting outages to none leaves those that the table of outages lists. "
    "Set without=outages to drop them."
)


def read_outages(
    folder: Folder, network: Network | None, generators: Names | None
) -> Outages | None:
    """Those that the table lists. No name is looked up in a table that is itself at fault."""
    if table := folder.open("outages", LAYOUT):
        with folder.findings.reading(table.path):
            is_whole = not folder.findings.faults  # else the lines may have no valid ends
            read_elements(table, Outages)
            rows = _rows(table, Names("line", network.lines) if network else None, generators)
            if network and is_whole:
                for line, row in rows["line"].items():
                    if network.bridges[line]:
                        table.fault(row, "name", _splits(network, line))
            listed = {kind: np.array(list(rows[kind]), dtype=np.int64) for kind in KINDS}
            return Outages(listed["line"], listed["generator"]) or None
    return None


def _rows(table: Table, lines: Names | None, generators: Names | None) -> dict[str, dict[int, int]]:
    """For each kind, the row of each element that is listed."""
    rows: dict[str, dict[int, int]] = {kind: {} for kind in KINDS}
    known = {"line": lines, "generator": generators}
    kinds = choices(table, "kind", KINDS).tolist()
    for row, (place, name) in enumerate(zip(kinds, labels(table, "name"), strict=True)):
        names = known[KINDS[place]]
        if place < 0 or not (name and names) or row in table.misaligned:
            continue
        element = names.find(name)
        if element is None:
            table.fault(row, "name", names.unknown(name))
        elif (first := rows[names.kind].setdefault(element, row)) != row:
            table.fault(row, "name", f"{shown(name)} is repeated from {table.row(first)}")
    return rows


def _splits(network: Network, line: int) -> str:
    start = shown(network.buses[network.from_bus[line]])
    end = shown(network.buses[network.to_bus[line]])
    return (
        f"the loss of line {shown(network.lines[line])} splits its island, since nothing else "
        f"joins bus {start} to bus {end}; remove the row"
    )


def with_every_outage(case: Case, key: str | None) -> Case:
    """With a value of the key `outages`, beside those that the case lists."""
    outages = replace(case.outages or Outages(), every=EVERY[key] if key else ())
    notes = (*case.notes, _STILL_LISTED) if outages and not key else case.notes
    return replace(case, outages=outages or None, notes=notes)


def with_note_on_bridges(case: Case) -> Case:
    """With a note of the lines that the key leaves out, in place of one that was saved."""
    notes = tuple(note for note in case.notes if not note.startswith(_BRIDGES_NOTE))
    if case.outages and "line" in case.outages.every and case.network.bridges.any():
        names = [case.network.lines[line] for line in np.flatnonzero(case.network.bridges)]
        notes = (*notes, f"{_BRIDGES_NOTE}{some(names)}.")
    return case if notes == case.notes else replace(case, notes=notes)


def malformed_outages(case: Case) -> Iterator[str]:
    """Faults in the outages of a case in memory, whose other tables are right."""
    outages = case.outages
    if outages is None:
        return
    if not isinstance(outages, Outages):
        yield f"outages: expected Outages, not {shown(outages)}; or use the override 'outages'"
        return
    if not (isinstance(outages.every, tuple) and set(outages.every) <= set(KINDS)):
        yield f"outages: 'every' must be a tuple of some of {KINDS}, not {shown(outages.every)}"
    faults = [
        *_wrong_indices("line", outages.line, case.network.lines),
        *_wrong_indices("generator", outages.generator, case.generators.names),
    ]
    yield from faults
    if not faults:
        for line in outages.line[case.network.bridges[outages.line]].tolist():
            yield f"outages: {_splits(case.network, line)}"


def _wrong_indices(kind: str, indices: Ints, names: tuple[str, ...]) -> Iterator[str]:
    if not (isinstance(indices, np.ndarray) and indices.dtype.kind in "iu" and indices.ndim == 1):
        yield f"outages: '{kind}' must be a NumPy vector of indices"
        return
    for index, count in zip(*np.unique(indices, return_counts=True), strict=True):
        if not 0 <= index < len(names):
            yield f"outages: {index} is not the index of a {kind}"
        elif count > 1:
            yield f"outages: {kind} {shown(names[index])} is repeated"


def line_outage_fault(case: Case) -> str | None:
    """Why well-formed line outages cannot be modelled."""
    network = case.network
    outages = case.line_outages
    limited = int(np.isfinite(network.limit_in_outage).sum())
    if len(outages) * limited > limits.OUTAGE_FACTORS:
        return (
            f"{len(outages):,} line outages times {limited:,} lines with a limit is more than the "
            f"limit of {limits.OUTAGE_FACTORS:,}; list fewer in outages.csv"
        )
    if (network.reactance < 0).any():  # else every network that is left has its flows
        try:
            network.outage_factors(outages, outages[:0])
        except InputError as error:
            return str(error)
    return None
