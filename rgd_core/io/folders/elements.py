"""Tables with a row for each element of a case, such as a line or a generator."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import TypeVar

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Agents
from rgd_core.data.constraints import Constraints
from rgd_core.data.fleet import CostCurves, Generators, Links, Spill, StartCosts
from rgd_core.data.formats import LATER_FIELDS
from rgd_core.data.network import Network
from rgd_core.data.offers import Bundles, Offers
from rgd_core.data.quantities import out_of_range, quantities
from rgd_core.data.storage import Storage
from rgd_core.data.variance import VarianceByLevel
from rgd_core.errors import InputError, suggestion
from rgd_core.io.tables.cells.units import IMPEDANCE, SHARE, split_heading
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown
from rgd_core.io.tables.layout import Layout, column_key
from rgd_core.io.tables.names import Names, fold, natural, plain
from rgd_core.io.tables.numbers import NumberColumn, read_numbers
from rgd_core.io.tables.table import Table

Owned = TypeVar("Owned", CostCurves, StartCosts, Storage)

_OTHER_UNITS = {"reactance": IMPEDANCE}


def _layout(kind: type, rows: str, most: int, *labels: str, **more: float) -> Layout:
    """The columns of a part's table. `more` are required ones, with what their empty cells mean."""
    numbers = list(more)
    optional = []
    empty = dict(more)
    units: dict[str, str | None] = {}
    for name, quantity in quantities(kind).items():
        units[name] = quantity.unit or (SHARE if quantity.most == 1 else None)
        if quantity.series:
            continue
        if quantity.optional:
            optional.append(name)
        else:
            numbers.append(name)
        if quantity.empty is not None:
            empty[name] = quantity.empty
    units |= _OTHER_UNITS
    return Layout(rows, most, labels, tuple(numbers), tuple(optional), empty, units=units)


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
START_COSTS = replace(_layout(StartCosts, "costs", limits.ROWS, "generator"), unique=False)
STORAGE = _layout(Storage, "stores", limits.GENERATORS, "generator")
SPILL = _layout(Spill, "spills", limits.AGENTS, "generator", "agent")
LINKS = _layout(Links, "links", limits.LINKS, "name", "from_bus", "to_bus")
OFFERS = replace(_layout(Offers, "offers", limits.OFFERS, "seller", "agent"), unique=False)
BUNDLES = replace(_layout(Bundles, "terms", limits.ROWS, "bundle", "agent", "seller"), unique=False)
VARIANCE_BY_LEVEL = replace(_layout(VarianceByLevel, "points", limits.ROWS, "agent"), unique=False)

_SWITCH_COLUMNS = ("committable", "cyclic", "withdrawn", "contracted")
SWITCHES = {"true": 1.0, "false": 0.0}
# By table, the format that brought each of its later columns.
_FIRST_FORMAT = {
    GENERATORS.rows: LATER_FIELDS["generators"],
    STORAGE.rows: LATER_FIELDS["storage"],
    AGENTS.rows: LATER_FIELDS["agents"],
    LINES.rows: LATER_FIELDS["network"],
    LINKS.rows: LATER_FIELDS["links"],
}
_MOST_IGNORED = 20  # columns in a note
_KINDS = ("renewable", "load")
# What programs write for a missing value, which must not become a bus of that name.
_GAPS = ("", "nan", "inf", "n/a", "null", "#n/a", "#ref!", "#div/0!", "#value!", "#name?")
_TOTALS = ("total", "totals", "sum", "grand total", "summe", "gesamt", "итого", "合计", "合計")


def in_format(layout: Layout, version: int) -> Layout:
    """With only the columns that a format has."""
    first_format = _FIRST_FORMAT[layout.rows]
    optional = (key for key in layout.optional if version >= first_format.get(key, 1))
    return replace(layout, optional=tuple(optional))


def generator_layout(version: int, other_costs: bool) -> Layout:
    """A generator needs no `cost` if another table may give it."""
    layout = in_format(GENERATORS, version)
    return replace(layout, empty={**layout.empty, "cost": np.inf}) if other_costs else layout


def storage_layout(version: int) -> Layout:
    """A cyclic store needs no `energy_initial`."""
    layout = in_format(STORAGE, version)
    if "cyclic" not in layout.optional:
        return layout
    return replace(layout, empty={**layout.empty, "energy_initial": np.nan})


def agent_layout(version: int, unfitted: bool) -> Layout:
    """A case to fit needs no variance."""
    layout = in_format(AGENTS, version)
    if not unfitted:
        return layout
    empty = {**layout.empty, "variance": 0.0}
    return replace(layout, numbers=(), optional=("variance", *layout.optional), empty=empty)


def labels(table: Table, key: str) -> list[str]:
    """[R] A column of text, empty if the table lacks it."""
    return table.labels.get(key) or [""] * len(table.rows)


def names_in(kind: str, table: Table | None) -> Names | None:
    """A table's names, if all could be read."""
    if table and all(labels(table, "name")):
        return Names(kind, labels(table, "name"))
    return None


def read_elements(table: Table, kind: type | None) -> dict[str, Floats]:
    """Check a table's names and columns, and give each of its layout's columns of numbers [R].

    `kind` is the part of a case that declares their ranges.
    """
    layout = table.layout
    positions = table.header.columns
    _check_other_columns(table)
    if layout.unique:
        _check_names_differ(table)

    keys = (*layout.numbers, *layout.optional)
    present = [key for key in keys if key in positions]
    columns = [
        NumberColumn(positions[key], layout.units.get(key), _words(layout, key)) for key in present
    ]
    matrix = read_numbers(table, columns)
    values = {}
    for key in keys:
        if key in positions:
            values[key] = matrix[:, present.index(key)].copy()
        else:  # a required column that is missing is already at fault
            default = layout.empty[key] if key in layout.optional else np.nan
            values[key] = np.full(len(table.rows), default)

    for key, wrong, cause in out_of_range(kind, values) if kind else ():
        table.refuse(wrong, key, values[key], cause)
    if layout.unique and _ends_with_totals(labels(table, "name"), matrix):
        table.fault(len(matrix) - 1, "name", "this is a row of totals; delete it")
    return values


def _words(layout: Layout, key: str) -> dict[str, float]:
    """What a column's cells may hold in place of a number, with their values."""
    words = {"": layout.empty[key]} if key in layout.empty else {}
    return words | SWITCHES if key in _SWITCH_COLUMNS else words


def _check_names_differ(table: Table) -> None:
    first_rows: dict[str, int] = {}
    for index, name in enumerate(labels(table, "name")):
        first = first_rows.setdefault(name, index)
        if name and first != index:
            table.fault(index, "name", f"{shown(name)} is repeated from {table.row(first)}")


def _ends_with_totals(names: list[str], values: Floats) -> bool:
    """Whether the last row of `values` [R, C] is named as a total, and sums a column above it."""
    if len(names) < 2 or fold(names[-1]).rstrip(":") not in _TOTALS:
        return False
    finite = np.where(np.isfinite(values), values, 0.0)
    is_sum = np.isclose(finite[-1], finite[:-1].sum(axis=0))
    if len(names) == 2 and not is_sum.all():  # two elements may well share some figures
        return False
    return bool((is_sum & (finite[-1] != 0)).any())


def _check_other_columns(table: Table) -> None:
    """Users may keep columns of their own, but a misspelt one must not pass for such."""
    layout = table.layout
    columns = table.header.columns
    absent = [key for key in layout.columns if key not in columns]
    ignored = []
    for position in table.others:
        key = table.header.key(position)
        if key in columns:
            table.fault(None, position, "the column is repeated")
        elif needed := _FIRST_FORMAT.get(layout.rows, {}).get(column_key(split_heading(key)[0])):
            older = " or ".join(map(str, range(1, needed)))
            cause = f"is not read in format {older}; set format = {needed} in case.toml to use it"
            table.note(f"the column {shown(key)} {cause}")
        elif get_close_matches(key[:LONGEST_QUOTE], absent):
            table.fault(
                None, position, f"unknown column; {suggestion(key[:LONGEST_QUOTE], absent)}"
            )
        else:
            ignored.append(shown(table.header.cells[position]))
    if ignored:
        table.note(f"ignored columns: {', '.join(ignored[:_MOST_IGNORED])}")


def implied_buses(ends: Iterable[str]) -> tuple[str, ...]:
    """The buses that lines name, in an order and a spelling that do not depend on the rows'."""
    spellings = {fold(name): plain(name) for name in sorted(set(ends), reverse=True)}
    return tuple(sorted((name for key, name in spellings.items() if key not in _GAPS), key=natural))


def indices(table: Table, key: str, names: Names | None) -> Ints:
    """[R] Each row's bus or generator. Without `names`, which are at fault, none is checked."""
    places = np.zeros(len(table.rows), dtype=np.int64)
    for index, name in enumerate(labels(table, key)):
        if names and name and index not in table.misaligned:
            place = names.find(name)
            if place is None:
                table.fault(index, key, names.unknown(name))
                place = -1 - index  # unlike any other row's
            places[index] = place
    return places


def read_lines(table: Table, buses: Names) -> Network:
    """The network of lines.csv."""
    values = read_elements(table, Network)
    start = indices(table, "from_bus", buses)
    end = indices(table, "to_bus", buses)
    for index in np.flatnonzero((start == end) & (start >= 0)).tolist():
        from_bus = labels(table, "from_bus")[index]
        to_bus = labels(table, "to_bus")[index]
        if from_bus and to_bus and index not in table.misaligned:
            table.fault(index, "to_bus", f"the line starts and ends at bus {shown(to_bus)}")
    return Network(tuple(buses.names), tuple(labels(table, "name")), start, end, **values)


def read_generators(table: Table, buses: Names | None) -> Generators:
    """The generators of generators.csv."""
    if not table.rows:
        raise InputError(f"{table.path}: has a header but no rows; a case needs a generator")
    values = read_elements(table, Generators)
    return Generators(tuple(labels(table, "name")), indices(table, "bus", buses), **values)


def read_links(table: Table, buses: Names | None) -> Links | None:
    """The DC links of links.csv."""
    values = read_elements(table, Links)
    start = indices(table, "from_bus", buses)
    end = indices(table, "to_bus", buses)
    return Links(tuple(labels(table, "name")), start, end, **values) if table.rows else None


def read_by_generator(table: Table, kind: type[Owned], generators: Names | None) -> Owned | None:
    """A table whose rows each name a generator."""
    values = read_elements(table, kind)
    return kind(indices(table, "generator", generators), **values) if table.rows else None


def read_spill(table: Table, generators: Names | None, agents: Names | None) -> Spill | None:
    """The generators and agents of spill.csv."""
    read_elements(table, Spill)
    spill = Spill(indices(table, "generator", generators), indices(table, "agent", agents))
    return spill if table.rows else None


def read_agents(table: Table, buses: Names | None) -> dict[str, np.ndarray]:
    """The fields of `Agents` that agents.csv holds, each [I]. An empty variance is inf."""
    values = read_elements(table, Agents)
    renewable = choices(table, "kind", _KINDS) == _KINDS.index("renewable")
    return {"bus": indices(table, "bus", buses), "renewable": renewable, **values}


def choices(table: Table, key: str, known: Sequence[str]) -> Ints:
    """[R] Each row's place among the known words, or −1."""
    words = [column_key(word) for word in labels(table, key)]
    for index, word in enumerate(words):
        if word and word not in known and index not in table.misaligned:
            table.fault(index, key, f"unknown {key} {shown(word)}; {suggestion(word, known)}")
    return np.array([known.index(word) if word in known else -1 for word in words], dtype=np.int64)
