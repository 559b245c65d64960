"""`verify` rejects what is not robust, and `audit` flags what is not true."""

from dataclasses import replace

import numpy as np
import pytest
from rgd_core.ccg.master.participation import offer_participation

from rgd_core import Run, load_case, solve, verify
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.problem import scaled
from rgd_core.verification import audit
from tests import oracle
from tests.support import DATA


@pytest.fixture(scope="module")
def solution():
    return solve(load_case(DATA / "tiny-congested"), gap=1e-5)


def changed(solution, field, place, change):
    values = getattr(solution.decision, field).copy()
    values[place] += change
    return replace(solution.decision, **{field: values})


def test_the_worst_case_attains_the_cost(solution):
    verdict = verify(solution.case, solution.to_dict())
    cost = oracle.scenario_cost(solution.case, solution.decision, verdict.worst_case)
    assert (verdict.attained_cost, verdict.total_cost) == pytest.approx((cost, cost), rel=1e-6)


def test_a_decision_short_of_reserve_comes_with_its_scenario(solution):
    short = replace(solution.decision, reserve_up=solution.decision.reserve_up * 0.99)
    verdict = verify(solution.case, short)
    assert (verdict.robust, verdict.total_cost) == (False, None)
    assert "MW are missing" in verdict.violations[0]
    assert oracle.scenario_cost(solution.case, short, verdict.worst_case) == float("inf")


@pytest.mark.parametrize(
    ("field", "place", "change", "named"),
    [
        ("output", (1, 0), 0.01, "period 2: the day-ahead power balance"),
        ("output", (0, 0), 500, "period 1: p_max of g1"),
        ("output", (2, 1), -500, "period 3: p_min of g2"),
        ("output", (2, 1), -500, "period 3: ramp_down of g2"),
        ("output", (1, 2), 500, "period 2: ramp_up of g3"),
        ("output", (1, 2), 500, "the day-ahead limit of line"),
        ("reserve_up", (0, 0), 500, "reserve_up of g1"),
        ("reserve_down", (0, 1), -500, "reserve_down of g2"),
        ("accuracy", 0, 1, "accuracy of wind"),
        ("accuracy", 1, -1, "accuracy of town"),
    ],
)
def test_a_broken_first_stage_limit_is_named(solution, field, place, change, named):
    verdict = verify(solution.case, changed(solution, field, place, change))
    assert verdict.robust is False
    assert any(named in violation for violation in verdict.violations)


def test_the_audit_flags_each_false_claim(solution):
    assert audit(solution).passed
    cost = solution.total_cost
    for lie in (
        {"total_cost": cost * 0.9999, "lower_bound": 0.0},
        {"total_cost": cost * 1.02, "lower_bound": cost * 1.0001},
        {"decision": changed(solution, "output", (0, 0), 1)},
        {"decision": None},
        {"status": "infeasible"},
    ):
        assert audit(replace(solution, **lie)).passed is False


def test_without_a_whole_walk_only_a_robust_decision_is_passed(monkeypatch):
    case, run = load_case("bus33", agents=8), Run()
    problem = scaled(case, run)
    curves = Curves(problem.case, problem.budgets.reach)
    assert offer_participation(problem, curves, Duals(problem), np.full(8, 0.5))
    decision = run.decision
    exact = verify(case, decision)
    short = replace(decision, reserve_up=decision.reserve_up * 0.99)
    monkeypatch.setattr("rgd_core.verification.PATIENCE", 0)
    monkeypatch.setattr("rgd_core.ccg.subproblem.regions.MEMORY", 0)
    rough = verify(case, decision)
    assert rough.robust
    assert rough.attained_cost * (1 - 1e-9) <= exact.total_cost <= rough.total_cost * (1 + 1e-6)
    assert not verify(case, short).robust
