"""Cases as the store keeps them. The points of a sweep differ in keys, and share their tables."""

from dataclasses import fields

import numpy as np

from rgd.harness.store.records import Fields, Record, digest
from rgd_core.data.case import Agents, Case
from rgd_core.data.constraints import Constraints
from rgd_core.data.fleet import CostCurves, Generators, Links, Spill, StartCosts
from rgd_core.data.formats import FORMAT_2, FORMAT_3
from rgd_core.data.network import Network
from rgd_core.data.offers import Bundles, Offers
from rgd_core.data.outages import Outages
from rgd_core.data.quantities import fields_in_use
from rgd_core.data.storage import Storage
from rgd_core.data.variance import VarianceByLevel

PARTS = {
    "network": Network,
    "generators": Generators,
    "agents": Agents,
    "constraints": Constraints,
    "cost_curves": CostCurves,
    "links": Links,
    "storage": Storage,
    "spill": Spill,
    "start_costs": StartCosts,
    "outages": Outages,
    "offers": Offers,
    "bundles": Bundles,
    "variance_by_level": VarianceByLevel,
}


def split_case(case: Case) -> tuple[str, Fields, Record]:
    """The case's id; its keys, with the digest of its tables; and those tables."""
    keys: Fields = {}
    columns: Fields = {}  # by their paths in results.h5
    for field in fields(case):
        value = getattr(case, field.name)
        if field.name in PARTS:
            if value:
                columns |= {
                    f"{field.name}/{name}": data for name, data in fields_in_use(value).items()
                }
        elif isinstance(value, np.ndarray):
            columns[field.name] = value
        elif field.name not in (*FORMAT_2, *FORMAT_3) or value != field.default:
            keys[field.name] = float(value) if isinstance(value, int) else value
    arrays = {path: data for path, data in columns.items() if isinstance(data, np.ndarray)}
    names = {path: data for path, data in columns.items() if path not in arrays}
    tables = Record.of(names, arrays)
    keys["tables"] = tables.digest
    # Notes may name files, and moving a folder changes no result.
    return digest(keys | {"notes": None}), keys, tables


def join_case(keys: Fields, tables: Record) -> Case:
    """The inverse of `split_case`. Its arrays are new, so no method can spoil another's."""
    return build_case(by_path(keys, tables))


def by_path(keys: Fields, tables: Record) -> Fields:
    """The keys, names and arrays of a case or a model."""
    return {
        path: tuple(value) if isinstance(value, list | tuple) else value
        for path, value in (keys | tables.fields | tables.arrays()).items()
    }


def build_case(flat: Fields) -> Case:
    """A case from its keys and arrays, by their paths in results.h5."""
    flat = {"agents/actual": None} | flat  # results.h5 has no dataset for it, and it has no default
    for part, kind in PARTS.items():
        paths = {field.name: f"{part}/{field.name}" for field in fields(kind)}
        given = {name: flat[path] for name, path in paths.items() if path in flat}
        flat[part] = kind(**given) if given else None
    return Case(**{field.name: flat[field.name] for field in fields(Case) if field.name in flat})
