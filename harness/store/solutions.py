"""Dispatch decisions as the store keeps them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rgd.harness.store.records import Record
from rgd_core import Decision
from rgd_core.arrays import Floats
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision import FIELDS

DECISION = tuple(FIELDS)
CERTIFICATE = ("total_cost", "budget_price", "groups")


def _floats(owner: object, names: tuple[str, ...]) -> dict[str, Floats]:
    given = {name: getattr(owner, name) for name in names}
    return {k: np.asarray(v, dtype=np.float64) for k, v in given.items() if v is not None}


def decision_arrays(decision: Decision) -> dict[str, Floats]:
    """A decision's certificate and its fields, by their paths in a record."""
    hints = _floats(decision.certificate, CERTIFICATE) if decision.certificate else {}
    arrays = {f"certificate/{name}": array for name, array in hints.items()}
    return arrays | {
        f"decision/{name}": array for name, array in _floats(decision, DECISION).items()
    }


def stored_decision(record: Record) -> Decision:
    """The decision of a record that has one."""
    certificate = None
    if saved := record.arrays("certificate/"):
        cost, price, groups = (saved[name] for name in CERTIFICATE)
        certificate = Certificate(cost.item(), price, groups.astype(np.int64))
    return build_decision(record.arrays("decision/"), certificate)


def build_decision(arrays: Mapping[str, Any], certificate: Certificate | None = None) -> Decision:
    """A decision from those of its arrays that were saved."""
    saved = {name: arrays[name] for name in FIELDS if name in arrays}
    for name, values in saved.items():
        # Other values stay as a user's method gave them, for the audit to refuse.
        if FIELDS[name].switch and np.isin(values, (0, 1)).all():
            saved[name] = values > 0
    return Decision(certificate=certificate, **saved)
