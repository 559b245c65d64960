"""The table of best known costs and bounds."""

import csv
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rgd.harness.console import say
from rgd_core import limits
from rgd_core.errors import labelled, some
from rgd_core.files import aside
from rgd_core.io.library.recipes import recipes
from rgd_core.io.tables.findings import Findings
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.numbers import NumberColumn, read_numbers
from rgd_core.io.tables.reader import Reader
from rgd_core.io.tables.table import Table

SHIPPED = Path(__file__).parent / "best_known.csv"
OWN_TABLE = "RGD_BEST_KNOWN"  # the variable that names a user's table, which takes its place


class Best(NamedTuple):
    """A cost or a bound, and what gave it."""

    value: float
    method: str
    version: str  # of rgd, with its commit if that is known


class Known(NamedTuple):
    """Of one instance. The optimum lies between the two."""

    cost: Best | None = None
    bound: Best | None = None


# The columns of each `Best`.
_COLUMNS = {side: (f"best_{side}", f"{side}_method", f"{side}_version") for side in Known._fields}
_HEADER = ["name", "digest", *_COLUMNS["cost"], *_COLUMNS["bound"]]
_SOURCES = ("cost_method", "cost_version", "bound_method", "bound_version")
_LAYOUT = Layout(
    "instances",
    limits.ROWS,
    labels=("name", "digest", *_SOURCES),
    numbers=("best_cost", "best_bound"),
    blank=_SOURCES,
)


def table_path() -> Path:
    """Where an update goes."""
    return Path(os.environ.get(OWN_TABLE) or SHIPPED)


def read_table() -> dict[str, Known]:
    """By instance. A user's table that is yet to be written begins as the shipped one.

    A row for another version of an instance is about another problem, and is left out with a
    warning.
    """
    path = table_path() if table_path().exists() else SHIPPED
    findings = Findings()
    with findings.reading(path):
        known = _known_today(Reader(findings).open(path, _LAYOUT))
        if not findings.faults:
            for note in findings.notes:
                say(labelled(note))
            return known
    raise findings.failure()


def _known_today(table: Table) -> dict[str, Known]:
    if table.findings.faults:
        return {}
    costs, bounds = (_bests(table, *columns) for columns in _COLUMNS.values())
    known: dict[str, Known] = {}
    outdated = []
    rows = zip(table.labels["name"], table.labels["digest"], costs, bounds, strict=True)
    for index, (name, digest, cost, bound) in enumerate(rows):
        if cost and bound and bound.value > cost.value:
            table.fault(index, "best_bound", "is above best_cost")
        if name not in recipes() or recipes()[name].digest != digest:
            outdated.append(name)
        elif name in known:
            table.fault(index, "name", f"{name} has a row already")
        else:
            known[name] = Known(cost, bound)
    if outdated:
        table.warn(f"rows for no instance of today are not used: {some(outdated)}")
    return known


def _bests(table: Table, value: str, method: str, version: str) -> list[Best | None]:
    """For each row, from the columns of these names."""
    column = NumberColumn(table.header.columns[value], words={"": math.nan})
    values = read_numbers(table, [column])[:, 0].tolist()
    rows = zip(values, table.labels[method], table.labels[version], strict=True)
    return [None if math.isnan(row[0]) else Best(*row) for row in rows]


def as_columns(known: Known) -> dict[str, float | str | None]:
    """Its cells by their columns, with None for what is not known."""
    cells: dict[str, float | str | None] = {}
    for columns, best in zip(_COLUMNS.values(), known, strict=True):
        cells |= dict(zip(columns, best or (None, None, None), strict=True))
    return cells


def write_table(table: Mapping[str, Known]) -> None:
    """In the library's order, and in one step."""
    with aside(table_path()) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, _HEADER, lineterminator="\n")
        writer.writeheader()
        for name, recipe in recipes().items():
            if name in table:
                writer.writerow({"name": name, "digest": recipe.digest} | as_columns(table[name]))
