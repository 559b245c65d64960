"""The fleet's own tables in a case folder, and what they must agree on with the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.fleet import CostCurves, Links, Storage
from rgd_core.data.quantities import joined
from rgd_core.errors import some
from rgd_core.io.folders import elements
from rgd_core.io.folders.consistency import accuracy_hours_fault, fleet_faults
from rgd_core.io.folders.folder import Folder
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.series import Series


def read_fleet(
    folder: Folder, buses: Names | None, units: Names | None, of_grid: Links | None
) -> dict[str, Any]:
    """The case's `cost_curves`, `storage` and `links`. Those of a MATPOWER grid come last."""
    parts: dict[str, Any] = {"links": of_grid}
    if table := folder.open("cost_curves", elements.COST_CURVES):
        with folder.findings.reading(table.path):
            parts["cost_curves"] = elements.read_by_generator(table, CostCurves, units)
    if table := folder.open("storage", elements.STORAGE):
        with folder.findings.reading(table.path):
            parts["storage"] = elements.read_by_generator(table, Storage, units)
    if table := folder.opened.get("links"):
        with folder.findings.reading(table.path):
            own = elements.read_links(table, buses)
            parts["links"] = joined(own, of_grid) if own and of_grid else own or of_grid
            for k, name in enumerate(own.names if own and of_grid else ()):
                if name in parts["links"].names[len(table.rows) :]:
                    table.fault(k, "name", "a DC line of the MATPOWER file has that name")
    return parts


def settled(folder: Folder, case: Case, series: dict[str, Series]) -> Case:
    """The case once its tables have been held against each other. Faults go to the findings."""
    findings, units, table = folder.findings, case.generators, folder.opened["generators"]
    listed = series["commitment"].owners if "commitment" in series else []
    fixed = np.isin(np.arange(len(units.names)), listed) & (units.committable > 0)
    if fixed.any():
        names = some([units.names[j] for j in np.flatnonzero(fixed)])
        findings.note(series["commitment"].table.path, f"fixes these, though committable: {names}")
        units = replace(units, committable=units.committable * ~fixed)
    if (unpriced := np.isinf(units.cost)).any():
        mean = case.mean_cost
        with findings.reading(table.path):
            for j in np.flatnonzero(np.isinf(mean)).tolist():
                table.fault(j, "cost", "is empty or infinite, and the generator has no cost curve")
        units = replace(units, cost=np.where(unpriced, mean, units.cost))
    case = replace(case, generators=units)
    if case.availability is not None and np.isinf(case.availability).all():
        case = replace(case, availability=None)
    if cause := accuracy_hours_fault(case):
        findings.fault(folder.settings, cause)
    with findings.reading(folder.path):
        for stem, row, column, cause in fleet_faults(case):
            if isinstance(column, int):
                row, column = series[stem].cell(row, column)
            folder.opened[stem].fault(row, column, cause)
    return case
