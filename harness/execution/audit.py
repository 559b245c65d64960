"""What the harness works out from a method's solution, outside the timed part."""

import math

import numpy as np

from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve
from rgd_core import Case, Solution, clock
from rgd_core.arrays import Floats
from rgd_core.evaluation import realised
from rgd_core.first_stage.storage import states_of_charge
from rgd_core.general.solving import Result
from rgd_core.runtime.run import CROSSING
from rgd_core.solving.verification import Audit, audit
from rgd_core.uncertainty import band, budgets, half_width, payment


def band_arrays(case: Case, accuracy: Floats) -> dict[str, Floats]:
    """The interval at an accuracy, as results.h5 holds it."""
    edges = band(case, accuracy)
    return {
        "centre": edges.centre,
        "lower": edges.centre - edges.below,
        "upper": edges.centre + edges.above,
        "half_width": half_width(case, accuracy),
    }


def costed(solution: Solution, record: Record) -> Record:
    """The record, with its decision's costs, payments and intervals."""
    case, decision, costs = solution.case, solution.decision, solution.costs
    if decision is None or costs is None:
        return record
    found = {key if key == "payments" else f"{key}_cost": cost for key, cost in costs.items()}
    edges = band_arrays(case, decision.accuracy)
    if (actual := case.agents.actual) is not None:
        original = band_arrays(case, np.zeros_like(decision.accuracy))
        found["in_band_share"] = _inside(case, actual, edges)
        found["in_original_band_share"] = _inside(case, actual, original)
        found |= _within_budgets(case, actual, decision.accuracy)
    derived = edges | {"payment": payment(case, decision.accuracy)}
    derived |= states_of_charge(case, decision)
    arrays = record.arrays() | {f"decision/{name}": array for name, array in derived.items()}
    return Record.of(record.fields | found, arrays)


def audited(task: Solve, solution: Solution | Result, threads: int) -> Fields:
    """The verdict on a solution's claims, and its cost at the actual values."""
    start = clock.now()
    verdict = _audit(task, solution, threads)
    found: Fields = {"absolute_gap": solution.absolute_gap}
    if solution.decision is None and verdict.passed:
        return found
    found |= {
        "audit": {True: "passed", False: "failed", None: "undecided"}[verdict.passed],
        "audit_message": verdict.message,
        "audit_seconds": clock.now() - start,
    }
    if verdict.passed is False or isinstance(solution, Result):
        return found
    return found | realised_fields(solution)


def realised_fields(solution: Solution) -> Fields:
    """The decision's cost at the actual values, where both are known."""
    if solution.decision is None or solution.case.agents.actual is None:
        return {}
    outcome = realised(solution.case, solution.decision)
    cost, short = outcome.cost.item(), outcome.shortfall_mwh.item()
    return {"realised_cost": cost, "realised_shortfall_mwh": short}


def _audit(task: Solve, solution: Solution | Result, threads: int) -> Audit:
    apart = (solution.total_cost or 0.0) - (solution.lower_bound or 0.0) > solution.absolute_gap
    if solution.status == "optimal" and apart and (solution.gap or 0.0) > task.gap + CROSSING:
        return Audit(
            False, f"it claims an optimum at a gap of {solution.gap:.3g}, not {task.gap:g}"
        )
    return audit(solution, time_limit=task.audit_limit, threads=threads)


def _within_budgets(case: Case, actual: Floats, accuracy: Floats) -> Fields:
    """The shares of the periods and of the agents whose Σ |φ| is within its budget."""
    uncertain, budget = case.agents.variance > 0, budgets(case)
    size, shares = np.where(uncertain, band(case, accuracy).size(actual), 0.0), {}
    for axis, key in ((1, "space"), (0, "time")) if uncertain.any() else ():
        held = size.sum(axis=axis) <= getattr(budget, key) + 1e-9
        shares[f"in_{key}_budget_share"] = float(held[uncertain.any(axis=axis)].mean())
    return shares


def _inside(case: Case, actual: Floats, edges: dict[str, Floats]) -> float:
    """The share of the uncertain values that lie in an interval, up to rounding."""
    slack = 1e-9 * np.maximum(np.abs(actual), 1.0)
    inside = (edges["lower"] - slack <= actual) & (actual <= edges["upper"] + slack)
    uncertain = case.agents.variance > 0
    return float(inside[uncertain].mean()) if uncertain.any() else math.nan
