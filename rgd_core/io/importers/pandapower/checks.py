"""Faults in a pandapower network, and warnings on what is left out of it, in its own names."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rgd_core import limits
from rgd_core.errors import WARNING, InputError, some
from rgd_core.io.importers.pandapower.columns import MODELLED_ENTRIES, NO_EFFECT_ENTRIES, TABLES

_MOST_FAULTS = 50
_MOST_NAMES = 200  # of columns or tables in a warning, which should name them all
_POSITIVE = ("vn_kv", "sn_mva", "parallel", "efficiency_percent")  # since they are divided by
_NOT_NEGATIVE = ("max_loading_percent", "max_i_ka", "df")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
FLEXIBLE = {"gen": True, "sgen": False, "load": False, "storage": False}  # `controllable` if empty


def in_service(table: Any) -> Any:
    """A table's rows that are in service."""
    return table[flags(table, "in_service", default=True)]


def numbers(table: Any, column: str) -> Any:
    """A column that may be absent, with NaN for what is empty or no number."""
    if column not in table:
        return pd.Series(np.nan, index=table.index)
    return pd.to_numeric(table[column], errors="coerce").astype(float)


def flags(table: Any, column: str, default: bool = False) -> Any:
    """A column of truth values that may be absent or empty."""
    if column not in table:
        return pd.Series(default, index=table.index)
    return table[column].astype(object).where(table[column].notna(), default).astype(bool)


def listed(table: str, marked: Any) -> str:
    """The rows that a column of truth values marks, as in `sgen 0, 3`."""
    return f"{table} {some(marked.index[marked].tolist())}"


def refuse_faults(net: Any) -> None:
    """Raise an `InputError` with a line for each column that holds a fault."""
    faults = [
        f"{listed(name, wrong)}: {cause}"
        for name in TABLES
        if len(net.get(name, ()))
        for cause, wrong in _faults(net, name)
        if wrong.any()
    ]
    if not 0 < net.sn_mva <= limits.MAGNITUDE:
        faults.append(f"sn_mva is {net.sn_mva}, and must be positive")
    if faults:
        raise InputError("\n".join(faults[:_MOST_FAULTS]))


def _faults(net: Any, name: str) -> Iterator[tuple[str, Any]]:
    if "in_service" in net[name]:
        yield "in_service is neither True nor False", ~net[name].in_service.isin([True, False])
    table = in_service(net[name])
    yield "the index is repeated", pd.Series(table.index.duplicated(), index=table.index)
    flexible = flags(table, "controllable", FLEXIBLE[name]) if name in FLEXIBLE else False
    for column in TABLES[name].required.split():
        values = numbers(table, column)
        if column.endswith("bus"):
            yield f"{column} is not in the table bus", ~values.isin(net.bus.index)
        elif column in _POSITIVE:
            yield f"{column} is not a positive number", ~((values > 0) & np.isfinite(values))
        else:
            unneeded = flexible if column in ("p_mw", "scaling") else False
            cause = f"{column} is not a number between ±{limits.MAGNITUDE:g}"
            yield cause, ~((values.abs() <= limits.MAGNITUDE) | unneeded)
    modelled = [column for column in TABLES[name].modelled.split() if column in table]
    for column in modelled:
        if column in _NOT_NEGATIVE:
            yield f"{column} is negative", numbers(table, column) < 0
        if column in ("min_p_mw", "max_p_mw", *_NOT_NEGATIVE):
            yield f"{column} is not a number", table[column].notna() & numbers(table, column).isna()
    if name in ("ext_grid", "dcline", *FLEXIBLE):
        least = numbers(table, "min_p_mw")
        most = numbers(table, "max_p_mw")
        no_range = (least > most) | (least == np.inf) | (most == -np.inf)
        binding = flexible if name in ("gen", "load", "storage") else True
        yield "there is no power from min_p_mw up to max_p_mw", no_range & binding
    if name == "dcline":
        yield "max_p_mw is negative", numbers(table, "max_p_mw") < 0
    if name == "switch":
        yield f"et is not one of {some(list(_SWITCHED))}", ~table.et.isin(list(_SWITCHED))
        for et, other in _SWITCHED.items():
            absent = (table.et == et) & ~table.element.isin(net[other].index)
            yield f"element is not in the table {other}", absent
    for side in {"trafo": [""], "trafo3w": ["_hv", "_mv", "_lv"]}.get(name, []):
        whole, resistive = (numbers(table, f"{part}{side}_percent") for part in ("vk", "vkr"))
        yield f"vkr{side}_percent is above vk{side}_percent", resistive.abs() > whole.abs()


def left_out(net: Any) -> Iterator[str]:
    """Every entry and column that is set, and is neither modelled nor known to have no effect."""
    tables, entries, columns = [], [], []
    for name, value in net.items():
        if name in (*MODELLED_ENTRIES, *NO_EFFECT_ENTRIES) or name.startswith(("res_", "_")):
            continue
        if name in TABLES:
            table = in_service(value)
            known = TABLES[name].known
            columns += [f"{name}.{c}" for c in table if c not in known and _is_set(table[c]).any()]
        elif isinstance(value, pd.DataFrame):
            tables += [f"{name} ({rows})"] if (rows := len(in_service(value))) else []
        elif name == "user_pf_options":
            entries += [f"{name} ({some(list(value), _MOST_NAMES)})"] if value else []
        elif value is not None and not (hasattr(value, "__len__") and not len(value)):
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


def _is_set(column: Any) -> Any:
    return column.notna() & column.map(lambda value: not (isinstance(value, str) and not value))


def _left_out_columns(net: Any) -> Iterator[str]:
    for name, columns in TABLES.items():
        if not columns.left_out:
            continue
        table = in_service(net[name])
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
        marked = (positions.groupby(ids).transform("nunique") > 1) | np.array(absent, dtype=bool)
        if marked.any():
            yield (
                f"{WARNING}pandapower misreads an id_characteristic_table that lacks the tap_pos, "
                f"or that is shared at different ones: {listed(name, marked)}."
            )
