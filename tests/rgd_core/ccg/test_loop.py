"""Stopping, resuming, and the decision that needs no enumeration."""

import numpy as np
import pytest
from rgd_core.ccg.master.participation import offer_participation

from rgd_core import Run, load_case, solve, verify
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.bounding import BoundingMaster
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.subproblem import regions
from tests import oracle
from tests.random_cases import random_case, random_features
from tests.support import DATA


def test_at_the_time_limit_the_best_decision_and_both_bounds_remain():
    def stop_at_the_first_decision(run):
        if run.decision:
            run.time_limit = 0.0

    case = load_case(DATA / "tiny-congested")
    solution = solve(case, gap=1e-6, on_step=stop_at_the_first_decision)
    assert solution.status == "time_limit"
    assert solution.lower_bound < 22362.84 < solution.total_cost
    assert oracle.worst_case_cost(case, solution.decision) <= solution.total_cost * (1 + 1e-9)


@pytest.mark.parametrize(
    ("method", "name"), [("mapping", "bus69"), ("traditional", DATA / "tiny-budget")]
)
def test_a_resumed_solve_starts_from_its_saved_state(method, name):
    case, saved = load_case(name), []
    first = solve(case, method=method, on_step=lambda run: saved.append(run.save()))
    again = solve(case, method=method, resume=saved[-2])
    assert again.iterations < first.iterations
    assert again.total_cost == pytest.approx(first.total_cost, rel=1e-3)


def test_a_policys_cost_bounds_its_true_worst_case():
    found = 0
    for seed in range(30):
        case, run = random_case(seed, **random_features(seed)), Run()
        problem = scaled(case, run)
        curves = Curves(problem.case, problem.budgets.reach)
        if offer_participation(problem, curves, Duals(problem), np.full(len(curves.domain), 0.6)):
            found += 1
            true = oracle.worst_case_cost(case, run.decision)
            assert true <= run.upper_bound + 1e-7 * abs(true)
    assert found >= 15


def test_a_long_walk_is_put_off_and_then_finished(monkeypatch):
    monkeypatch.setattr(BoundingMaster, "patience", 1)
    solution = solve(load_case(DATA / "tiny-congested"), gap=1e-4)
    assert (solution.status, "affine rule" in solution.phases) == ("optimal", True)
    assert solution.total_cost == pytest.approx(22362.87, rel=1e-4)


def test_a_walk_that_cannot_end_leaves_a_robust_decision_and_an_honest_gap(monkeypatch):
    case = load_case("bus33", agents=8)
    best = solve(case, gap=1e-4)
    with monkeypatch.context() as patch:
        patch.setattr(regions, "MEMORY", 1)
        solution = solve(case, gap=1e-6)
    assert (solution.status, "regions" in solution.message) == ("uncertified", True)
    assert solution.lower_bound <= best.total_cost
    assert best.lower_bound <= verify(case, solution).total_cost <= solution.total_cost * (1 + 1e-6)


@pytest.mark.parametrize(
    ("seed", "features"),
    [
        (182, "negative_loads islands limits free_predictions offsets shedding"),  # a flat curve
        # In these two, feasibility pins the accuracy, which leaves no room to round it.
        (1067, "negative_loads phase_shifters injections shedding zero_costs zero_reserves"),
        (
            1074,
            "islands phase_shifters injections variance_by_period commitment negative_down_cost",
        ),
    ],
)
def test_awkward_accuracies_close_a_small_gap(seed, features):
    case = random_case(seed, **dict.fromkeys(features.split(), True))
    solution = solve(case, gap=1e-6)
    assert (solution.status, solution.gap <= 1e-6) == ("optimal", True)
    true = oracle.worst_case_cost(case, solution.decision)
    assert true == pytest.approx(solution.total_cost, rel=2e-6)
