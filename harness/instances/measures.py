"""What results.h5 shows of a dispatch decision. It is worked out after the timed solve."""

import math

import numpy as np

from rgd.analysis.data.in_memory import intervals_of
from rgd.harness.store.records import Fields
from rgd_core import Case, Decision, Solution
from rgd_core.arrays import Floats
from rgd_core.evaluation import realised
from rgd_core.evaluation.outages import outage_loading
from rgd_core.first_stage.storage import states_of_charge
from rgd_core.uncertainty import Purchase, band, budgets, payment

# A value that lies on the edge of its interval or its budget counts as inside, up to this rounding.
EDGE_ROUNDING = 1e-9


def band_arrays(case: Case, purchase: Purchase) -> dict[str, Floats]:
    """The intervals that a purchase gives, as results.h5 holds it: each [T, I], in MW."""
    return dict(vars(intervals_of(case, purchase)))


def derived_arrays(case: Case, decision: Decision, worst_case: Floats | None) -> dict[str, Floats]:
    """A decision's intervals, payments and states of charge, and its loading in each outage."""
    arrays = band_arrays(case, decision)
    arrays["payment"] = payment(case, decision)
    if loading := outage_loading(case, decision, worst_case):
        arrays |= {f"outage_{key}": values for key, values in loading._asdict().items()}
    return arrays | states_of_charge(case, decision)


def decision_measures(solution: Solution) -> Fields:
    """The columns of /index/solves that give its costs, and how much of the truth its set holds."""
    case = solution.case
    costs = solution.costs
    if solution.decision is None or costs is None:
        return {}
    columns = {part if part == "payments" else f"{part}_cost": cost for part, cost in costs.items()}
    actual = case.agents.actual
    if actual is not None:
        decision = solution.decision
        columns["in_band_share"] = _share_inside(case, actual, decision)
        columns["in_original_band_share"] = _share_inside(case, actual, 0 * decision.accuracy)
        columns |= _shares_within_budgets(case, actual, decision)
    return columns


def realised_measures(solution: Solution) -> Fields:
    """The columns that give the decision's cost at the actual values, where both are known."""
    if solution.decision is None or solution.case.agents.actual is None:
        return {}
    outcome = realised(solution.case, solution.decision)
    return {
        "realised_cost": outcome.cost.item(),
        "realised_shortfall_mwh": outcome.shortfall_mwh.item(),
    }


def _share_inside(case: Case, actual: Floats, purchase: Purchase) -> float:
    """The share of the uncertain values that lie in their intervals."""
    edges = band_arrays(case, purchase)
    slack = EDGE_ROUNDING * np.maximum(np.abs(actual), 1.0)
    inside = (edges["lower"] - slack <= actual) & (actual <= edges["upper"] + slack)
    uncertain = case.variance > 0
    return float(inside[uncertain].mean()) if uncertain.any() else math.nan


def _shares_within_budgets(case: Case, actual: Floats, purchase: Purchase) -> Fields:
    """The shares of the periods and of the agents whose Σ |φ| is within its budget."""
    uncertain = case.variance > 0
    if not uncertain.any():
        return {}
    deviation = np.where(uncertain, band(case, purchase).size(actual), 0.0)  # [T, I] |φ|

    def share(limit: float, axis: int) -> float:
        within = deviation.sum(axis=axis) <= limit + EDGE_ROUNDING
        return float(within[uncertain.any(axis=axis)].mean())

    budget = budgets(case)
    return {
        "in_space_budget_share": share(budget.space, axis=1),
        "in_time_budget_share": share(budget.time, axis=0),
    }
