"""The fleet's own tables in a case folder, and what they must agree on with the others."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.fleet import CostCurves, Links, StartCosts
from rgd_core.data.quantities import joined
from rgd_core.data.storage import Storage
from rgd_core.errors import WARNING, some
from rgd_core.io.folders import elements
from rgd_core.io.folders.consistency import accuracy_hours_fault
from rgd_core.io.folders.folder import Folder
from rgd_core.io.folders.timing import Owner
from rgd_core.io.folders.validation import cell_faults
from rgd_core.io.tables.names import Names
from rgd_core.io.tables.series import Series
from rgd_core.io.tables.table import Table

_UNLISTED_SPILL = (
    f"{WARNING}A farm can be spilled a day ahead and curtailed again in real time, so that it "
    "consumes power, and a schedule can pass that no grid could run. Nothing ties these to a farm: "
)


def read_fleet(
    folder: Folder, names: Mapping[Owner, Names | None], grid_links: Links | None, version: int
) -> dict[str, Any]:
    """The case's `cost_curves`, `start_costs`, `storage`, `links` and `spill`, if it has them."""
    generators = names["generator"]
    parts: dict[str, Any] = {"links": grid_links}
    if table := folder.open("cost_curves", elements.COST_CURVES):
        with folder.findings.reading(table.path):
            parts["cost_curves"] = elements.read_by_generator(table, CostCurves, generators)
    if table := folder.open("start_costs", elements.START_COSTS):
        with folder.findings.reading(table.path):
            parts["start_costs"] = elements.read_by_generator(table, StartCosts, generators)
    if table := folder.open("storage", elements.storage_layout(version)):
        with folder.findings.reading(table.path):
            parts["storage"] = _read_storage(folder, table, generators)
    if table := folder.opened.get("links"):
        with folder.findings.reading(table.path):
            parts["links"] = _all_links(table, names["bus"], grid_links)
    if table := folder.open("spill", elements.SPILL):
        with folder.findings.reading(table.path):
            parts["spill"] = elements.read_spill(table, generators, names["agent"])
    return parts


def _read_storage(folder: Folder, table: Table, generators: Names | None) -> Storage | None:
    stores = elements.read_by_generator(table, Storage, generators)
    if stores is None or folder.findings.faults:  # a cell at fault is NaN, like an empty one
        return stores
    is_cyclic = stores.cyclic > 0
    for n in np.flatnonzero(np.isnan(stores.energy_initial) & ~is_cyclic).tolist():
        table.fault(n, "energy_initial", "is empty, but only a cyclic store needs none")
    return replace(stores, energy_initial=np.nan_to_num(stores.energy_initial))


def _all_links(table: Table, buses: Names | None, grid_links: Links | None) -> Links | None:
    """Those of the table, and then those of a MATPOWER grid."""
    listed = elements.read_links(table, buses)
    if not (listed and grid_links):
        return listed or grid_links
    for k, name in enumerate(listed.names):
        if name in grid_links.names:
            table.fault(k, "name", "a DC line of the MATPOWER file has that name")
    return joined(listed, grid_links)


def reconciled(folder: Folder, case: Case, series: dict[str, Series]) -> Case:
    """The case once its tables have been held against each other. Faults go to the findings."""
    if "cost" in series:
        case = _with_gaps_noted(case, series["cost"])
    case = _with_mean_costs(folder, case)
    if "inflow" in series:
        with folder.findings.reading(series["inflow"].table.path):
            case = _with_inflow(case, series["inflow"])
    if "commitment" in series:
        case = _with_listed_fixed(case, series["commitment"])
    if case.availability is not None and np.isinf(case.availability).all():
        case = replace(case, availability=None)
    if cause := accuracy_hours_fault(case):
        folder.findings.fault(folder.settings, cause)
    with folder.findings.reading(folder.path):
        for stem, row, column, cause in cell_faults(case):
            if isinstance(column, int):
                row, column = series[stem].cell(row, column)
            folder.opened[stem].fault(row, column, cause)
    return case


def _with_listed_fixed(case: Case, commitment: Series) -> Case:
    """A generator with a column in the table of commitments is no longer committable."""
    generators = case.generators
    listed = np.isin(np.arange(len(generators.names)), commitment.owners)
    fixed = listed & (generators.committable > 0)
    if not fixed.any():
        return case
    names = some(list(compress(generators.names, fixed)))
    commitment.table.note(f"fixes these, though committable: {names}")
    committable = np.where(fixed, 0.0, generators.committable)
    return replace(case, generators=replace(generators, committable=committable))


def _with_gaps_noted(case: Case, cost: Series) -> Case:
    """A gap in a series of prices may be a fault of its source, so it is pointed out."""
    assert case.cost is not None
    is_empty = np.isnan(case.cost)
    has_gap = np.asarray(is_empty.any(axis=0) & ~is_empty.all(axis=0))
    if has_gap.any():
        names = some(list(compress(case.generators.names, has_gap)))
        cost.table.warn(f"in some periods these have no cost, and take their generator's: {names}")
    return replace(case, cost=None) if is_empty.all() else case


def _with_inflow(case: Case, inflow: Series) -> Case:
    """A store with no column has none."""
    stores = case.storage
    for j, position in zip(inflow.owners, inflow.positions, strict=True):
        if stores is None or j not in stores.generator:
            inflow.table.fault(None, position, "the generator is no store; list it in storage.csv")
    if stores is None:
        return case
    by_generator = inflow.over(np.zeros(case.commitment.shape))
    return replace(case, storage=replace(stores, inflow=by_generator[:, stores.generator]))


def _with_mean_costs(folder: Folder, case: Case) -> Case:
    """A generator whose `cost` is empty takes the mean of its cost curve or its costs by period."""
    generators = case.generators
    unpriced = np.isinf(generators.cost)
    if not unpriced.any():
        return case
    mean = case.mean_cost
    table = folder.opened["generators"]
    with folder.findings.reading(table.path):
        for j in np.flatnonzero(np.isinf(mean)).tolist():
            cause = "is empty or infinite, and the generator has no cost curve"
            table.fault(j, "cost", cause + ", nor a cost for each period" * (case.cost is not None))
    cost = np.where(unpriced, mean, generators.cost)
    return replace(case, generators=replace(generators, cost=cost))


def with_spill_warning(case: Case) -> Case:
    """With a warning of the sinks that an importer named after a farm, but tied to none.

    Only its name tells such a sink from a flexible load. A warning that was saved with the case
    is dropped, since the case may have been mended.
    """
    generators = case.generators
    agents = case.agents
    sinks = (generators.p_min < 0) & (generators.p_max <= 0)
    sinks &= np.isin(generators.bus, agents.bus[agents.renewable])
    if case.spill:
        sinks[case.spill.generator] = False
    constraints = case.constraints.names if case.constraints else ()
    after_farms = {f"spill {name}" for name in agents.names}
    untied = [
        name
        for name in compress(generators.names, sinks)
        if name in after_farms or (name.startswith("spill-") and f"least {name}" not in constraints)
    ]
    notes = tuple(note for note in case.notes if not note.startswith(_UNLISTED_SPILL))
    if untied:
        advice = (
            "Import the case again, or list each with its agent in spill.csv, under format = 3."
        )
        notes = (*notes, f"{_UNLISTED_SPILL}{some(untied)}. {advice}")
    return replace(case, notes=notes)
