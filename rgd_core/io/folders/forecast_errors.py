"""The tables of the agents' variance by level and of their correlation, and their rules."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.variance import VarianceByLevel
from rgd_core.io.folders import elements
from rgd_core.io.folders.consistency import CellFault
from rgd_core.io.folders.folder import Folder
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.layout import Layout
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.table import Table

PAIRS = Layout("pairs", limits.ROWS, ("agent", "other"), ("correlation",), unique=False)
# Writing a correlation to six digits moves an eigenvalue by less than this for each agent.
EIGENVALUE_ROUNDING = 1e-6


def read_forecast_errors(folder: Folder, agents: Names | None) -> dict[str, Any]:
    """The case's `variance_by_level` and `correlation`, if it has them."""
    parts: dict[str, Any] = {}
    if table := folder.open("variance_by_level", elements.VARIANCE_BY_LEVEL):
        with folder.findings.reading(table.path):
            values = elements.read_elements(table, VarianceByLevel)
            levels = VarianceByLevel(elements.indices(table, "agent", agents), **values)
            parts["variance_by_level"] = levels if table.rows else None
    if table := folder.open("correlation", PAIRS):
        with folder.findings.reading(table.path):
            parts["correlation"] = _read_pairs(table, agents)
    return parts


def _read_pairs(table: Table, agents: Names | None) -> Floats | None:
    """A pair may stand both ways, and an agent with itself, as in a stacked matrix."""
    value = elements.read_elements(table, None)["correlation"]
    table.refuse(np.abs(value) > 1, "correlation", value, "must be from -1 to 1")
    first = elements.indices(table, "agent", agents)
    second = elements.indices(table, "other", agents)
    if not (agents and table.rows):
        return None
    matrix = np.full((len(agents.names),) * 2, np.nan)
    np.fill_diagonal(matrix, 1.0)
    for row in np.flatnonzero((first >= 0) & (second >= 0) & (np.abs(value) <= 1)).tolist():
        i = first[row]
        k = second[row]
        if np.abs(matrix[i, k] - value[row]) > EIGENVALUE_ROUNDING:
            known = "an agent has 1 with itself" if i == k else f"the pair has {matrix[i, k]:.12g}"
            table.fault(row, "correlation", f"is {value[row]:.12g}, but {known}")
        elif i != k:
            matrix[i, k] = matrix[k, i] = value[row]
    return matrix


def level_faults(case: Case) -> Iterator[CellFault]:
    """An agent has each level once."""
    if levels := case.variance_by_level:
        order = np.lexsort((levels.forecast, levels.agent))
        same = (np.diff(levels.agent[order]) == 0) & (np.diff(levels.forecast[order]) == 0)
        for row in order[1:][same].tolist():
            agent = shown(case.agents.names[levels.agent[row]])
            cause = f"{levels.forecast[row]:.12g} is repeated for {agent}"
            yield CellFault("variance_by_level", row, "forecast", cause)


def correlation_fault(case: Case) -> str | None:
    """Why no errors can have the correlations of a matrix that has the right shape."""
    given = case.correlation
    if given is None or not given.size:
        return None
    if not np.array_equal(given, given.T, equal_nan=True):
        return "the matrix is not symmetric"
    if (np.abs(given) > 1).any() or (np.diag(given) < 1 - EIGENVALUE_ROUNDING).any():
        return "each correlation must be from -1 to 1, and an agent's with itself 1"
    least = np.linalg.eigvalsh(case.error_correlation)[0]
    if least >= -EIGENVALUE_ROUNDING * len(given):
        return None
    rest = ""
    if np.isnan(given).any():
        rest = f", with {case.agent_correlation or 0:g} for the pairs that are left out"
    return f"no errors have these correlations{rest}: their matrix has the eigenvalue {least:.3g}"
