"""Pyomo models as the store keeps them: as their matrices, so a worker needs none of their code."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rgd.harness.store.records import Fields, Record, digest
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import Matrix, SparseRows, Variables

MODEL_KIND = "model"  # the key `kind` of a model. A case has no such key.
# By their names in results.h5, and in the form.
VARIABLES = {"first_stage": "x", "second_stage": "y", "uncertain": "phi"}
ROWS = {"first_stage_rows": "X", "second_stage_rows": "Y", "uncertain_rows": "Phi"}
SCALARS = ("name", "constant", "negated")


def _stored_fields(kind: type[Variables | SparseRows]) -> list[str]:
    """The fields of a part, but for those that only a scaled model has."""
    return [field.name for field in fields(kind) if field.name not in ("unit", "origin")]


def split_model(form: Form) -> tuple[str, Fields, Record]:
    """As `split_case`, for a model in its user's units."""
    names = {}
    arrays: dict[str, NDArray[Any]] = {"cost": form.cost, "products": form.products}
    for group, attribute in (VARIABLES | ROWS).items():
        part = getattr(form, attribute)
        for key in _stored_fields(type(part)):
            value = getattr(part, key)
            if key == "names":
                names[f"{group}/names"] = value
            elif key == "matrix":
                arrays[f"{group}/data"] = np.asarray(value.data)
                for name in ("indices", "indptr", "shape"):
                    arrays[f"{group}/{name}"] = np.asarray(getattr(value, name), dtype=np.int64)
            else:
                arrays[f"{group}/{key}"] = value
    tables = Record.of(names, arrays)
    keys = {key: getattr(form, key) for key in SCALARS}
    keys |= {"kind": MODEL_KIND, "notes": list(form.notes), "tables": tables.digest}
    return digest(keys), keys, tables


def build_model(flat: Fields) -> Form:
    """A model from its keys and arrays, by their paths in results.h5."""
    parts: Fields = {key: flat[key] for key in (*SCALARS, "cost", "products")}
    for group, attribute in VARIABLES.items():
        parts[attribute] = Variables(**_arguments(Variables, flat, group))
    for group, attribute in ROWS.items():
        compressed = tuple(flat[f"{group}/{name}"] for name in ("data", "indices", "indptr"))
        arguments = _arguments(SparseRows, flat, group)
        arguments["matrix"] = Matrix(compressed, shape=tuple(flat[f"{group}/shape"]))
        parts[attribute] = SparseRows(**arguments)
    return Form(**parts, notes=tuple(flat.get("notes", ())))


def _arguments(kind: type[Variables | SparseRows], flat: Fields, group: str) -> Fields:
    """What a part was stored with, and the units of a model that is not scaled."""
    stored = {key: flat.get(f"{group}/{key}") for key in _stored_fields(kind)}
    return stored | {"unit": np.ones(len(flat[f"{group}/names"]))}
