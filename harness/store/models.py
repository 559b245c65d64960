"""Pyomo models as the store keeps them: as their matrices, so a worker needs none of their code."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from rgd.harness.store.records import Fields, Record, digest
from rgd_core.general.model.form import Form, Matrix, SparseRows, Variables

# By their names in results.h5, and in the form.
VARIABLES = {"first_stage": "x", "second_stage": "y", "uncertain": "phi"}
ROWS = {"first_stage_rows": "X", "second_stage_rows": "Y", "uncertain_rows": "Phi"}
SCALARS = ("name", "constant", "negated")
_SPARSE = ("data", "indices", "indptr", "shape")


def is_model(keys: Mapping[str, Any]) -> bool:
    """Whether the keys of a plan's case, or the attributes of its group, are those of a model."""
    return keys.get("kind") == "model"


def _stored(kind: type[Variables | SparseRows]) -> list[str]:
    """The fields of a part, but for those that only a scaled model has."""
    return [field.name for field in fields(kind) if field.name not in ("unit", "origin")]


def split_model(form: Form) -> tuple[str, Fields, Record]:
    """As `split_case`, for a model in its user's units."""
    names, arrays = {}, {"cost": form.cost, "products": form.products}
    for group, attribute in (VARIABLES | ROWS).items():
        part = getattr(form, attribute)
        for key in _stored(type(part)):
            value = getattr(part, key)
            if key == "names":
                names[f"{group}/names"] = value
            elif key == "matrix":
                data, *places = (np.asarray(getattr(value, name)) for name in _SPARSE)
                parts = data, *(place.astype(np.int64) for place in places)
                arrays |= {f"{group}/{name}": a for name, a in zip(_SPARSE, parts, strict=True)}
            else:
                arrays[f"{group}/{key}"] = value
    tables = Record.of(names, arrays)
    keys = {key: getattr(form, key) for key in SCALARS}
    keys |= {"kind": "model", "notes": list(form.notes), "tables": tables.digest}
    return digest(keys), keys, tables


def build_model(flat: Fields) -> Form:
    """A model from its keys and arrays, by their paths in results.h5."""
    parts: Fields = {key: flat[key] for key in (*SCALARS, "cost", "products")}
    for group, attribute in (VARIABLES | ROWS).items():
        kind = Variables if group in VARIABLES else SparseRows
        own: Fields = {key: flat.get(f"{group}/{key}") for key in _stored(kind)}
        own["unit"] = np.ones(len(flat[f"{group}/names"]))
        if kind is SparseRows:
            *entries, shape = (flat[f"{group}/{part}"] for part in _SPARSE)
            own["matrix"] = Matrix(tuple(entries), shape=tuple(shape))
        parts[attribute] = kind(**own)
    return Form(**parts, notes=tuple(flat.get("notes", ())))
