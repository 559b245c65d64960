"""Faults in a pandapower network, in its own names."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rgd_core import limits
from rgd_core.errors import some
from rgd_core.io.importers.pandapower.columns import TABLES
from rgd_core.io.importers.pandapower.tables import (
    CONTROLLABLE_BY_DEFAULT,
    in_service,
    is_controllable,
    listed,
    numbers,
)
from rgd_core.io.matpower.case_matrix import raise_faults

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_POSITIVE = ("vn_kv", "sn_mva", "parallel", "efficiency_percent")  # since they are divided by
_NOT_NEGATIVE = ("max_loading_percent", "max_i_ka", "df")
_FIXED_POWER = ("p_mw", "scaling")  # which a row that is controllable does without
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}  # by a switch's `et`
# How the columns of each pair of a transformer's windings are told apart.
_SIDES = {"trafo": ("",), "trafo3w": ("_hv", "_mv", "_lv")}

_Rule = tuple[str, Any]  # a cause, and the truth values that mark the rows at fault


def refuse_faults(net: Any) -> None:
    """Raise an `InputError` with a line for each column that holds a fault."""
    faults = [
        f"{listed(name, wrong)}: {cause}"
        for name in TABLES
        if len(net.get(name, ()))
        for cause, wrong in _rules(net, name)
        if wrong.any()
    ]
    if not 0 < net.sn_mva <= limits.MAGNITUDE:
        faults.append(f"sn_mva is {net.sn_mva}, and must be positive")
    raise_faults(faults)


def _rules(net: Any, name: str) -> Iterator[_Rule]:
    if "in_service" in net[name]:
        yield "in_service is neither True nor False", ~net[name].in_service.isin([True, False])
    table = in_service(net[name])
    yield "the index is repeated", pd.Series(table.index.duplicated(), index=table.index)
    yield from _of_required_columns(net, name, table)
    yield from _of_optional_columns(name, table)
    if name in ("ext_grid", "dcline", *CONTROLLABLE_BY_DEFAULT):
        yield from _of_power_range(name, table)
    if name == "switch":
        yield f"et is not one of {some(list(_SWITCHED))}", ~table.et.isin(list(_SWITCHED))
        for et, other in _SWITCHED.items():
            absent = (table.et == et) & ~table.element.isin(net[other].index)
            yield f"element is not in the table {other}", absent
    for side in _SIDES.get(name, ()):
        whole = numbers(table, f"vk{side}_percent")
        resistive = numbers(table, f"vkr{side}_percent")
        yield f"vkr{side}_percent is above vk{side}_percent", resistive.abs() > whole.abs()


def _of_required_columns(net: Any, name: str, table: Any) -> Iterator[_Rule]:
    for column in TABLES[name].required.split():
        values = numbers(table, column)
        if column in _BUS_COLUMNS:
            yield f"{column} is not in the table bus", ~values.isin(net.bus.index)
        elif column in _POSITIVE:
            yield f"{column} is not a positive number", ~((values > 0) & np.isfinite(values))
        else:
            wrong = ~(values.abs() <= limits.MAGNITUDE)
            if column in _FIXED_POWER and name in CONTROLLABLE_BY_DEFAULT:
                wrong &= ~is_controllable(table, name)
            yield f"{column} is not a number between ±{limits.MAGNITUDE:g}", wrong


def _of_optional_columns(name: str, table: Any) -> Iterator[_Rule]:
    for column in TABLES[name].modelled.split():
        if column not in table:
            continue
        if column in _NOT_NEGATIVE:
            yield f"{column} is negative", numbers(table, column) < 0
        if column in ("min_p_mw", "max_p_mw", *_NOT_NEGATIVE):
            yield f"{column} is not a number", table[column].notna() & numbers(table, column).isna()


def _of_power_range(name: str, table: Any) -> Iterator[_Rule]:
    least = numbers(table, "min_p_mw")
    most = numbers(table, "max_p_mw")
    no_range = (least > most) | (least == np.inf) | (most == -np.inf)
    if name in ("gen", "load", "storage"):  # an sgen's limits hold even if it is not controllable
        no_range &= is_controllable(table, name)
    yield "there is no power from min_p_mw up to max_p_mw", no_range
    if name == "dcline":
        yield "max_p_mw is negative", most < 0
