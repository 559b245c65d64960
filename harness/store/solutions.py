"""Solutions as the store keeps them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rgd.harness.store.records import Record
from rgd.harness.store.tasks import Solve
from rgd_core import Case, Decision, Solution
from rgd_core.arrays import Floats
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision import FIELDS, Step
from rgd_core.general.model.form import Form
from rgd_core.general.solving import Result

DECISION = tuple(FIELDS)
OUTCOME = ("status", "total_cost", "lower_bound", "seconds", "phases", "message")
CERTIFICATE = ("total_cost", "budget_price", "groups")


def step_row(step: Step) -> list[float | None]:
    """A step of a trace, as JSON holds it."""
    master = None if step.master_value is None else float(step.master_value)
    return [step.iteration, step.seconds, step.lower_bound, step.upper_bound, master]


def pack(solution: Solution | Result, resumed: bool, state: dict[str, Floats] | None) -> Record:
    """A solution as a record. With a method's saved state, it is one that has not ended."""
    arrays = {f"state/{name}": np.asarray(array) for name, array in (state or {}).items()}
    worst: Any = solution.worst_case
    if isinstance(solution, Result):
        given, worst = solution.decision, None if worst is None else [*worst.values()]
        decision = {} if given is None else {"first_stage": np.fromiter(given.values(), float)}
    else:
        decision = {} if solution.decision is None else _floats(solution.decision, DECISION)
        if solution.decision and (certificate := solution.decision.certificate):
            arrays |= {f"certificate/{k}": v for k, v in _floats(certificate, CERTIFICATE).items()}
    arrays |= {f"decision/{name}": array for name, array in decision.items()}
    if worst is not None:
        arrays["decision/worst_case"] = np.asarray(worst, dtype=np.float64)
    summary = {
        "ended": state is None,
        "status": solution.status,
        "message": solution.message and str(solution.message),
        "total_cost": solution.total_cost,
        "lower_bound": solution.lower_bound,
        "gap": solution.gap,
        "seconds": solution.seconds,
        "resumed": resumed,
        "robust": solution.robust,
        "phases": {str(name): float(seconds) for name, seconds in solution.phases.items()},
        "trace": [step_row(step) for step in solution.trace],
        "decision": Record.of({}, decision).digest if decision else None,
    }
    if isinstance(solution, Result):
        summary |= {"absolute_gap": solution.absolute_gap, "proof": solution.proof}
    return Record.of(summary, arrays)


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


def unpack(case: Case, task: Solve, record: Record) -> Solution:
    """The inverse of `pack`."""
    stored = record.fields
    return Solution(
        case=case,
        method=task.method,
        solver=task.solver,
        decision=stored_decision(record) if stored["decision"] else None,
        worst_case=record.arrays("decision/").get("worst_case"),
        trace=tuple(Step(*row) for row in stored["trace"]),
        robust=stored.get("robust", True),
        **{key: stored[key] for key in OUTCOME},
    )


def unpack_result(form: Form, task: Solve, record: Record) -> Result:
    """The same for a model."""
    stored = record.fields
    return Result(
        form=form,
        solver=task.solver,
        trace=tuple(Step(*row) for row in stored["trace"]),
        **model_decision(form, record.arrays("decision/")),
        **{key: stored[key] for key in (*OUTCOME, "absolute_gap", "proof")},
    )


def model_decision(form: Form, arrays: Mapping[str, Floats]) -> dict[str, Any]:
    """A result's `decision` and `worst_case`, from the arrays that were saved."""
    parts = {"decision": (form.x, "first_stage"), "worst_case": (form.phi, "worst_case")}
    return {key: own.named(arrays[at]) if arrays else None for key, (own, at) in parts.items()}
