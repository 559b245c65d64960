"""Warnings on what a pandapower network holds and its case does not, in pandapower's names."""

from collections.abc import Iterator, Sized
from typing import Any

import numpy as np
import pandas as pd

from rgd_core.errors import WARNING, some
from rgd_core.io.importers.pandapower.columns import MODELLED_ENTRIES, NO_EFFECT_ENTRIES, TABLES
from rgd_core.io.importers.pandapower.tables import flags, in_service, listed, numbers

_MOST_NAMES = 200  # of columns or tables in a warning, which should name them all


def left_out(net: Any) -> Iterator[str]:
    """Every entry and column that is set, and is neither modelled nor known to have no effect."""
    tables = []
    entries = []
    columns = []
    for name, value in net.items():
        if name in (*MODELLED_ENTRIES, *NO_EFFECT_ENTRIES) or name.startswith(("res_", "_")):
            continue
        if name in TABLES:
            table = in_service(value)
            known = TABLES[name].known
            unknown = (column for column in table if column not in known)
            columns += [f"{name}.{column}" for column in unknown if _is_set(table[column]).any()]
        elif isinstance(value, pd.DataFrame):
            if rows := len(in_service(value)):
                tables.append(f"{name} ({rows})")
        elif name == "user_pf_options":
            if value:
                entries.append(f"{name} ({some(list(value), _MOST_NAMES)})")
        elif not _is_empty(value):
            entries.append(name)
    for what, names in (
        ("Tables that are left out, with their rows", tables),
        ("Entries of the network that are left out, as by rundcopp", entries),
        ("Columns that rgd does not know, and may leave out", columns),
    ):
        if names:
            yield f"{WARNING}{what}: {some(names, _MOST_NAMES)}."
    yield from _left_out_columns(net)
    yield from _misread_characteristics(net)


def _is_empty(value: object) -> bool:
    return value is None or (isinstance(value, Sized) and not len(value))


def _is_set(column: Any) -> Any:
    return column.notna() & column.map(lambda value: not (isinstance(value, str) and not value))


def _left_out_columns(net: Any) -> Iterator[str]:
    for name, columns in TABLES.items():
        if not columns.left_out:
            continue
        table = in_service(net[name])
        # The values at which nothing is lost by leaving a column out.
        neutral = {"xtf_pu": numbers(table, "xft_pu"), "loss_mw": 0, "loss_percent": 0}
        marked = pd.DataFrame(index=table.index)
        for column in columns.left_out.split():
            values = numbers(table, column)
            marked[column] = values.notna() & (values != neutral.get(column, np.nan))
        if names := marked.columns[marked.any()].tolist():
            rows = listed(name, marked.any(axis=1))
            yield f"{WARNING}{columns.consequence}. Left out of {rows}: {some(names)}."


def _misread_characteristics(net: Any) -> Iterator[str]:
    """pandapower looks up one step for each characteristic, and takes 1 for one that is absent."""
    rows = net.get("trafo_characteristic_table", pd.DataFrame())
    steps = set(zip(numbers(rows, "id_characteristic"), numbers(rows, "step"), strict=True))
    for name in ("trafo", "trafo3w"):
        table = net[name][flags(net[name], "tap_dependency_table")]
        ids = numbers(table, "id_characteristic_table")
        positions = numbers(table, "tap_pos")
        absent = [step not in steps for step in zip(ids, positions, strict=True)]
        shared = positions.groupby(ids).transform("nunique") > 1
        marked = shared | np.array(absent, dtype=bool)
        if marked.any():
            yield (
                f"{WARNING}pandapower misreads an id_characteristic_table that lacks the tap_pos, "
                f"or that is shared at different ones: {listed(name, marked)}."
            )
