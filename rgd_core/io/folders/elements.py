"""Tables with a row for each element of a case, such as a line or a generator."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import TypeVar

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import AGENT_COLUMNS, Agents
from rgd_core.data.constraints import FLOW, QUANTITIES, SCOPES, Constraints
from rgd_core.data.fleet import UNIT_COLUMNS, CostCurves, Generators, Links, Spill, Storage
from rgd_core.data.network import Network
from rgd_core.data.quantities import out_of_range, quantities
from rgd_core.errors import InputError, suggestion
from rgd_core.io.tables.cells.units import IMPEDANCE, SHARE, split_heading
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.header import Layout, column_key
from rgd_core.io.tables.names import Names, fold, natural, plain
from rgd_core.io.tables.numbers import Column, read_numbers
from rgd_core.io.tables.table import Table

Owned = TypeVar("Owned", CostCurves, Storage)


_OTHER_UNITS = {"reactance": IMPEDANCE}


def _layout(kind: type, rows: str, most: int, *labels: str, **more: float) -> Layout:
    """The columns of a part's table. `more` are required ones, with what their empty cells mean."""
    own = {name: q for name, q in quantities(kind).items() if not q.series}
    numbers = (*more, *(name for name, q in own.items() if not q.optional))
    empty = more | {name: q.empty for name, q in own.items() if q.empty is not None}
    units = {n: q.unit or (SHARE if q.most == 1 else None) for n, q in quantities(kind).items()}
    optional = tuple(name for name in own if name not in numbers)
    return Layout(rows, most, labels, numbers, optional, empty, units=units | _OTHER_UNITS)


BUSES = Layout("buses", limits.BUSES, ("name",))
LINES = _layout(Network, "lines", limits.LINES, "name", "from_bus", "to_bus")
GENERATORS = _layout(Generators, "generators", limits.GENERATORS, "name", "bus")
# An empty variance must be made good by variance.csv.
AGENTS = _layout(Agents, "agents", limits.AGENTS, "name", "bus", "kind", variance=np.inf)
CONSTRAINTS = replace(
    _layout(Constraints, "terms", limits.ROWS, "name", "scope", "quantity", "element"),
    blank=("element",),
    unique=False,
)
COST_CURVES = replace(_layout(CostCurves, "points", limits.ROWS, "generator"), unique=False)
STORAGE = _layout(Storage, "stores", limits.GENERATORS, "generator")
SPILL = _layout(Spill, "spills", limits.AGENTS, "generator", "agent")
LINKS = _layout(Links, "links", limits.LINKS, "name", "from_bus", "to_bus")

SWITCHES = {"true": 1.0, "false": 0.0}
_FORMAT_2 = {"generators": UNIT_COLUMNS, "agents": AGENT_COLUMNS}
_KINDS = ("renewable", "load")
# What programs write for a missing value, which must not become a bus of that name.
_GAPS = ("", "nan", "inf", "n/a", "null", "#n/a", "#ref!", "#div/0!", "#value!", "#name?")
_TOTALS = ("total", "totals", "sum", "grand total", "summe", "gesamt", "итого", "合计", "合計")


def generator_layout(version: int, curves: bool) -> Layout:
    """Format 1 has no optional columns. A generator with a cost curve needs no `cost`."""
    empty = {**GENERATORS.empty, **({"cost": np.inf} if curves else {})}
    return replace(GENERATORS, optional=GENERATORS.optional * (version > 1), empty=empty)


def agent_layout(version: int, unfitted: bool) -> Layout:
    """Format 1 has no columns that calibrate a prediction. A case to fit needs no variance."""
    known = tuple(key for key in AGENTS.optional if version > 1 or key not in AGENT_COLUMNS)
    if unfitted:
        empty = {**AGENTS.empty, "variance": 0.0}
        return replace(AGENTS, numbers=(), optional=("variance", *known), empty=empty)
    return replace(AGENTS, optional=known)


def labels(table: Table, key: str) -> list[str]:
    """[R] A column of text, empty if the table lacks it."""
    return table.labels.get(key) or [""] * len(table.rows)


def names_in(kind: str, table: Table | None) -> Names | None:
    """A table's names, if all could be read."""
    return Names(kind, labels(table, "name")) if table and all(labels(table, "name")) else None


def read_elements(table: Table, kind: type) -> dict[str, Floats]:
    """Check a table's names and columns, and give each of its layout's columns of numbers [R]."""
    layout, columns = table.layout, table.header.columns
    _check_other_columns(table)
    first: dict[str, int] = {}
    for index, name in enumerate(labels(table, "name")):
        if name and first.setdefault(name, index) != index and layout.unique:
            cause = f"{shown(name)} is repeated from {table.row(first[name])}"
            table.fault(index, "name", cause)
    keys = (*layout.numbers, *layout.optional)
    there = [key for key in keys if key in columns]
    words = [{"": layout.empty[key]} if key in layout.empty else {} for key in there]
    if "committable" in there:
        words[there.index("committable")] |= SWITCHES
    read = map(Column, map(columns.__getitem__, there), map(layout.units.get, there), words)
    matrix = read_numbers(table, list(read))
    values = {
        key: np.full(len(table.rows), layout.empty[key] if key in layout.optional else np.nan)
        for key in keys
    } | dict(zip(there, matrix.T.copy(), strict=True))
    for key, wrong, cause in out_of_range(kind, values):
        table.refuse(wrong, key, values[key], cause)
    if len(matrix) > 1 and layout.unique and fold(labels(table, "name")[-1]).rstrip(":") in _TOTALS:
        finite = np.where(np.isfinite(matrix), matrix, 0.0)
        sums = np.isclose(finite[-1], finite[:-1].sum(axis=0))
        if (sums & (finite[-1] != 0)).any() and (len(matrix) > 2 or sums.all()):
            table.fault(len(matrix) - 1, "name", "this is a row of totals; delete it")
    return values


def _check_other_columns(table: Table) -> None:
    """Users may keep columns of their own, but a misspelt one must not pass for such."""
    layout, columns = table.layout, table.header.columns
    absent = [key for key in (*layout.required, *layout.optional) if key not in columns]
    ignored = []
    for position in table.others:
        key = column_key(table.header.cells[position])
        if key in columns:
            table.fault(None, position, "the column is repeated")
        elif column_key(split_heading(key)[0]) in _FORMAT_2.get(layout.rows, ()):
            cause = "is not read in format 1; set format = 2 in case.toml to use it"
            table.findings.note(table.path, f"the column {shown(key)} {cause}")
        elif get_close_matches(key[:60], absent):
            table.fault(None, position, f"unknown column; {suggestion(key[:60], absent)}")
        else:
            ignored.append(shown(table.header.cells[position]))
    if ignored:
        table.findings.note(table.path, f"ignored columns: {', '.join(ignored[:20])}")


def implied_buses(ends: Iterable[str]) -> tuple[str, ...]:
    """The buses that lines name, in an order and a spelling that do not depend on the rows'."""
    spellings = {fold(name): plain(name) for name in sorted(set(ends), reverse=True)}
    return tuple(sorted((name for key, name in spellings.items() if key not in _GAPS), key=natural))


def indices(table: Table, key: str, names: Names | None) -> Ints:
    """[R] Each row's bus or generator. Without `names`, which are at fault, none is checked."""
    found = np.zeros(len(table.rows), dtype=np.int64)
    for index, name in enumerate(labels(table, key)):
        if names and name and index not in table.misaligned:
            if (place := names.find(name)) is None:
                table.fault(index, key, names.unknown(name))
            found[index] = -1 - index if place is None else place
    return found


def read_lines(table: Table, buses: Names) -> Network:
    """The network of lines.csv."""
    values = read_elements(table, Network)
    start, end = indices(table, "from_bus", buses), indices(table, "to_bus", buses)
    for index in np.flatnonzero((start == end) & (start >= 0)).tolist():
        ends = labels(table, "from_bus")[index], labels(table, "to_bus")[index]
        if all(ends) and index not in table.misaligned:
            table.fault(index, "to_bus", f"the line starts and ends at bus {shown(ends[1])}")
    return Network(tuple(buses.names), tuple(labels(table, "name")), start, end, **values)


def read_generators(table: Table, buses: Names | None) -> Generators:
    """The generators of generators.csv."""
    if not table.rows:
        raise InputError(f"{table.path}: has a header but no rows; a case needs a generator")
    values = read_elements(table, Generators)
    names, bus = tuple(labels(table, "name")), indices(table, "bus", buses)
    return Generators(names, bus, **values)


def read_links(table: Table, buses: Names | None) -> Links | None:
    """The DC links of links.csv."""
    values, names = read_elements(table, Links), tuple(labels(table, "name"))
    start, end = indices(table, "from_bus", buses), indices(table, "to_bus", buses)
    return Links(names, start, end, **values) if names else None


def read_by_generator(table: Table, kind: type[Owned], units: Names | None) -> Owned | None:
    """A table whose rows each name a generator."""
    values = read_elements(table, kind)
    return kind(indices(table, "generator", units), **values) if table.rows else None


def read_spill(table: Table, units: Names | None, agents: Names | None) -> Spill | None:
    """The generators and agents of spill.csv."""
    read_elements(table, Spill)
    spill = Spill(indices(table, "generator", units), indices(table, "agent", agents))
    return spill if table.rows else None


def read_agents(table: Table, buses: Names | None) -> dict[str, np.ndarray]:
    """The fields of `Agents` that agents.csv holds, each [I]. An empty variance is inf."""
    values = read_elements(table, Agents)
    renewable = _choices(table, "kind", _KINDS) == 0
    return {"bus": indices(table, "bus", buses), "renewable": renewable, **values}


def read_constraints(table: Table, units: Names, lines: Names, periods: int) -> Constraints | None:
    """The terms of constraints.csv. A row with no element stands for one of each generator."""
    values, quantity = read_elements(table, Constraints), _choices(table, "quantity", QUANTITIES)
    members: list[Sequence[int]] = []
    for index, name in enumerate(labels(table, "element")):
        names = lines if quantity[index] == FLOW else units
        found = names.find(name)
        members.append(range(len(units.names)) if found is None and not name else [found or 0])
        if found is None and (name or names is lines) and quantity[index] >= 0:
            cause = names.unknown(name) if name else "a flow needs the name of its line"
            table.fault(index, "element", cause)
    if (count := sum(map(len, members))) * periods > limits.CELLS:
        raise InputError(
            f"{table.path}: {periods:,} periods times {count:,} terms is more than the limit of "
            f"{limits.CELLS:,}"
        )
    row = np.repeat(np.arange(len(members)), list(map(len, members)))
    # As elsewhere, letter case and spacing do not tell two names apart.
    first = {fold(name): name for name in reversed(labels(table, "name"))}
    spelled = [first[fold(name)] for name in labels(table, "name")]
    constraints = Constraints(
        tuple(spelled[k] for k in row),
        quantity[row],
        np.array([k for own in members for k in own], dtype=np.int64),
        _choices(table, "scope", SCOPES)[row] == SCOPES.index("period"),
        **{key: column[row] for key, column in values.items()},
    )
    for k, key, cause in () if table.findings.faults else constraints.faults(periods):
        table.fault(row[k], key, cause)
    return constraints if count else None


def _choices(table: Table, key: str, known: Sequence[str]) -> Ints:
    """[R] Each row's place among the known words, or −1."""
    words = [column_key(word) for word in labels(table, key)]
    for index, word in enumerate(words):
        if word and word not in known and index not in table.misaligned:
            table.fault(index, key, f"unknown {key} {shown(word)}; {suggestion(word, known)}")
    return np.array([known.index(word) if word in known else -1 for word in words], dtype=np.int64)
