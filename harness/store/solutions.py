"""A decision as the store keeps it."""

from collections.abc import Iterable

import numpy as np

from rgd.harness.store.records import Record
from rgd_core.arrays import Floats
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision import FIELDS, Decision

DECISION = tuple(FIELDS)
CERTIFICATE = ("total_cost", "budget_price", "groups")


def decision_arrays(decision: Decision) -> dict[str, Floats]:
    """A decision's certificate and its fields, by their paths in a record."""
    arrays: dict[str, Floats] = {}
    if decision.certificate:
        arrays |= _under("certificate", decision.certificate, CERTIFICATE)
    return arrays | _under("decision", decision, FIELDS)


def _under(group: str, owner: object, names: Iterable[str]) -> dict[str, Floats]:
    """Those of an object's attributes that are not None."""
    return {
        f"{group}/{name}": np.asarray(getattr(owner, name), dtype=np.float64)
        for name in names
        if getattr(owner, name) is not None
    }


def stored_decision(record: Record) -> Decision:
    """The decision of a record that has one."""
    certificate = None
    if hints := record.arrays("certificate/"):
        groups = hints["groups"].astype(np.int64)
        certificate = Certificate(hints["total_cost"].item(), hints["budget_price"], groups)
    saved = {name: array for name, array in record.arrays("decision/").items() if name in FIELDS}
    for name, values in saved.items():
        # Other values stay as a user's method gave them, for the audit to refuse.
        if FIELDS[name].switch and np.isin(values, (0, 1)).all():
            saved[name] = values > 0
        elif FIELDS[name].of_offers and (values % 1 == 0).all():
            saved[name] = values.astype(np.int64)
    return Decision(certificate=certificate, **saved)
