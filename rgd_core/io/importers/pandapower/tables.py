"""pandapower's tables, whose columns may be absent or have empty cells."""

from typing import Any

import numpy as np
import pandas as pd

from rgd_core.errors import some

# The tables whose rows may be `controllable`, and whether they are where that is empty.
CONTROLLABLE_BY_DEFAULT = {"gen": True, "sgen": False, "load": False, "storage": False}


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


def is_controllable(table: Any, name: str) -> Any:
    """Which rows of the table of this name an optimal power flow may dispatch."""
    return flags(table, "controllable", CONTROLLABLE_BY_DEFAULT[name])
