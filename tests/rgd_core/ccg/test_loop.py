"""Stopping, resuming, threads, and a solve whose periods cannot be proven exactly."""

from dataclasses import replace

import numpy as np
import pytest

from rgd_core import InputError, load_case, solve, verify
from rgd_core.ccg.heuristics import early_decisions, rising_effort
from rgd_core.ccg.subproblem import periods, vertices
from tests import oracle
from tests.random_cases import random_case
from tests.support import DATA, resident_mb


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


def test_at_the_memory_limit_the_best_decision_and_both_bounds_remain():
    held = []

    def swell_at_the_first_decision(run):
        if run.decision and not held:
            held.append(np.ones(300 * 2**17))

    case, limit = load_case("bus33"), round(resident_mb()) + 200
    solution = solve(
        case,
        gap=1e-7,
        options={"upper_bounds": 1},
        memory_limit=limit,
        on_step=swell_at_the_first_decision,
    )
    assert solution.status == "uncertified"
    assert solution.message == f"the memory limit was reached at {limit} MB"
    assert (
        solution.lower_bound < verify(case, solution).total_cost <= solution.total_cost * 1.000001
    )


@pytest.mark.parametrize(
    ("limit", "status", "cause"),
    [
        ({"time_limit": 1e-9}, "time_limit", "the time limit was reached"),
        ({"memory_limit": 1}, "uncertified", "the memory limit was reached at 1 MB"),
    ],
)
def test_a_limit_that_leaves_no_decision_says_so(limit, status, cause):
    solution = solve(load_case("bus5"), **limit)
    assert (solution.status, solution.decision) == (status, None)
    assert solution.message == f"{cause} before any decision was proven robust"


@pytest.mark.parametrize("method", ["mapping", "no-purchase"])
def test_on_request_every_iteration_proves_an_upper_bound(method):
    case, found = load_case(DATA / "tiny-congested"), {}

    def keep(run):
        found[run.upper_bound] = run.decision

    solution = solve(case, method=method, gap=1e-5, options={"upper_bounds": 1}, on_step=keep)
    assert solution.status == "optimal"
    assert None not in found and len(found) > 1
    for bound, decision in found.items():
        assert oracle.worst_case_cost(case, decision) <= bound * (1 + 1e-9)
    with pytest.raises(InputError, match="upper_bounds must be 0 or 1, not 2"):
        solve(case, options={"upper_bounds": 2})


@pytest.mark.parametrize("method", ["mapping", "affine"])
@pytest.mark.parametrize("most_vertices", [0, vertices.MOST_VERTICES])
def test_threads_give_the_same_answer(method, most_vertices, monkeypatch):
    monkeypatch.setattr(periods, "BRIEF_WORK", 0)
    monkeypatch.setattr(vertices, "MOST_VERTICES", most_vertices)
    monkeypatch.setattr(early_decisions, "FIRST_WORK", 1000)
    case = load_case("bus33", agents=8)
    one, three = (solve(case, method=method, threads=n).to_dict(rules=True) for n in (1, 3))
    assert one | {"seconds": 0} == three | {"seconds": 0}


def test_a_long_enumeration_is_put_off_and_then_finished(monkeypatch):
    monkeypatch.setattr(rising_effort, "PERIOD_WORK", 300)
    monkeypatch.setattr(vertices, "MOST_VERTICES", 0)
    solution = solve(load_case(DATA / "tiny-congested"), gap=1e-4)
    assert (solution.status, "affine rule" in solution.phases) == ("optimal", True)
    assert solution.total_cost == pytest.approx(22362.87, rel=1e-4)


def test_with_no_exact_proof_there_is_a_robust_decision_and_an_honest_gap(no_exact_means):
    case = load_case(DATA / "tiny-congested")
    with no_exact_means():
        solution = solve(case, gap=1e-7)
    assert (solution.status, "regions" in solution.message) == ("uncertified", True)
    assert solution.lower_bound <= 22362.87
    assert oracle.worst_case_cost(case, solution.decision) <= solution.total_cost * (1 + 1e-9)


@pytest.mark.parametrize("price", [1e3, 1e6])
@pytest.mark.parametrize("name", ["bus5", "bus33", "bus123", DATA / "tiny-congested"])
def test_allowing_shedding_ends_no_worse(name, price):
    case = load_case(name)
    without, allowed = solve(case), solve(replace(case, shedding_cost=price))
    assert allowed.status == "optimal"
    assert allowed.lower_bound <= without.total_cost


@pytest.mark.parametrize("name", ["bus5", "bus33"])
def test_the_accuracies_are_not_those_of_a_grid(name):
    """At the default gap they are settled far more finely than the cost would demand."""
    case = load_case(name, agents=3 if name == "bus5" else 4)
    rough, fine = (solve(case, gap=gap).decision.accuracy for gap in (1e-3, 1e-4))
    assert rough == pytest.approx(fine, abs=0.01)
    assert len(set(rough.round(4))) == len(set(fine.round(4)))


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


@pytest.mark.parametrize("options", [{}, {"upper_bounds": 1}])
def test_accuracies_are_polished_at_the_default_gap(options):
    case = load_case("bus5")
    settled = solve(case, gap=2e-5).decision.accuracy
    assert solve(case, options=options).decision.accuracy == pytest.approx(settled, abs=3e-3)
