"""The table of best known costs and bounds. This module loads no NumPy."""

import csv
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rgd.harness.console import say
from rgd_core.errors import InputError, some
from rgd_core.files import aside
from rgd_core.io.library.recipes import recipes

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


def table_path() -> Path:
    """Where an update goes."""
    return Path(os.environ.get(OWN_TABLE) or SHIPPED)


def read_table() -> dict[str, Known]:
    """By instance. A user's table that is yet to be written begins as the shipped one.

    A row for another version of an instance is about another problem, and is left out with a
    warning.
    """
    path = table_path() if table_path().exists() else SHIPPED
    table: dict[str, Known] = {}
    outdated = []
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file)
            if next(rows, None) != _HEADER:
                raise ValueError(f"row 1: the columns must be {','.join(_HEADER)}")
            for cells in filter(None, rows):
                name, digest, known = _parsed(cells, f"row {rows.line_num}")
                if name not in recipes() or recipes()[name].digest != digest:
                    outdated.append(name)
                elif name in table:
                    raise ValueError(f"row {rows.line_num}: {name} has a row already")
                else:
                    table[name] = known
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    if outdated:
        say(f"warning: {path}: rows for no instance of today are not used: {some(outdated)}")
    return table


def _parsed(cells: list[str], place: str) -> tuple[str, str, Known]:
    if len(cells) != len(_HEADER):
        raise ValueError(f"{place}: has {len(cells)} cells, and not {len(_HEADER)}")
    row = dict(zip(_HEADER, (cell.strip() for cell in cells), strict=True))
    cost, bound = (_best(row, columns, place) for columns in _COLUMNS.values())
    if cost and bound and bound.value > cost.value:
        raise ValueError(f"{place}: best_bound is above best_cost")
    return row["name"], row["digest"], Known(cost, bound)


def _best(row: Mapping[str, str], columns: tuple[str, str, str], place: str) -> Best | None:
    text, method, version = (row[column] for column in columns)
    if not text:
        return None
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{place}, column {columns[0]}: {text!r:.40} is no finite number")
    return Best(value, method, version)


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
