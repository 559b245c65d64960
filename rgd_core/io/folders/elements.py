"""Tables with a row for each bus, line, generator or agent."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats, Ints
from rgd_core.case import Agents, Generators
from rgd_core.errors import InputError, suggestion
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.header import Layout, column_key
from rgd_core.io.tables.names import Names, fold, natural, plain
from rgd_core.io.tables.table import Table
from rgd_core.network import Network
from rgd_core.quantities import out_of_range, quantities


def _layout(kind: type, rows: str, most: int, *labels: str, **more: float) -> Layout:
    """The columns of a part's table. `more` are required ones, with what their empty cells mean."""
    own = {name: q for name, q in quantities(kind).items() if not q.series}
    numbers = (*more, *(name for name, q in own.items() if not q.optional))
    empty = more | {name: q.empty for name, q in own.items() if q.empty is not None}
    return Layout(rows, most, labels, numbers, tuple(n for n in own if n not in numbers), empty)


BUSES = Layout("buses", limits.BUSES, ("name",))
LINES = _layout(Network, "lines", limits.LINES, "name", "from_bus", "to_bus")
GENERATORS = _layout(Generators, "generators", limits.GENERATORS, "name", "bus")
# An empty variance must be made good by variance.csv.
AGENTS = _layout(Agents, "agents", limits.AGENTS, "name", "bus", "kind", variance=np.inf)

_KINDS = ("renewable", "load")
# What programs write for a missing value, which must not become a bus of that name.
_GAPS = ("", "nan", "inf", "n/a", "null", "#n/a", "#ref!", "#div/0!", "#value!", "#name?")
_TOTALS = ("total", "totals", "sum", "grand total", "summe", "gesamt", "итого", "合计", "合計")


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
        if name and first.setdefault(name, index) != index:
            cause = f"{shown(name)} is repeated from row {table.rows[first[name]]}"
            table.fault(index, "name", cause)
    keys = (*layout.numbers, *layout.optional)
    there = [key for key in keys if key in columns]
    words = [{"": layout.empty[key]} if key in layout.empty else {} for key in there]
    matrix = table.numbers([columns[key] for key in there], words)
    values = {
        key: np.full(len(table.rows), layout.empty[key] if key in layout.optional else np.nan)
        for key in keys
    } | dict(zip(there, matrix.T.copy(), strict=True))
    for key, wrong, cause in out_of_range(kind, values):
        table.refuse(wrong, key, values[key], cause)
    if len(matrix) > 2 and fold(labels(table, "name")[-1]).rstrip(":") in _TOTALS:
        finite = np.where(np.isfinite(matrix), matrix, 0.0)
        if (np.isclose(finite[-1], finite[:-1].sum(axis=0)) & (finite[-1] != 0)).any():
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


def bus_column(table: Table, key: str, buses: Names | None) -> Ints:
    """[R] Each row's bus. Without `buses`, whose own table is at fault, nothing is checked."""
    found = np.zeros(len(table.rows), dtype=np.int64)
    for index, name in enumerate(labels(table, key)):
        if buses and name and index not in table.misaligned:
            if (bus := buses.find(name)) is None:
                table.fault(index, key, buses.unknown(name))
            found[index] = -1 - index if bus is None else bus
    return found


def read_lines(table: Table, buses: Names) -> Network:
    """The network of lines.csv."""
    values = read_elements(table, Network)
    start, end = bus_column(table, "from_bus", buses), bus_column(table, "to_bus", buses)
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
    return Generators(tuple(labels(table, "name")), bus_column(table, "bus", buses), **values)


def read_agents(table: Table, buses: Names | None) -> dict[str, np.ndarray]:
    """The fields of `Agents` that agents.csv holds, each [I]. An empty variance is inf."""
    values = read_elements(table, Agents)
    kinds = [fold(kind) for kind in labels(table, "kind")]
    for index, kind in enumerate(kinds):
        if kind and kind not in _KINDS and index not in table.misaligned:
            table.fault(index, "kind", f"unknown kind {shown(kind)}; {suggestion(kind, _KINDS)}")
    renewable = np.array([kind == "renewable" for kind in kinds], dtype=bool)
    return {"bus": bus_column(table, "bus", buses), "renewable": renewable, **values}
