"""`verify` rejects what is not robust, and `audit` flags what is not true."""

from dataclasses import replace

import pytest

from rgd_core import InputError, load_case, solve, verify
from rgd_core.solving.verification import audit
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
        assert audit(replace(solution, **lie)).outcome == "failed"


@pytest.mark.parametrize("threads", [-3, 0, 1.5, "2"])
def test_threads_are_checked_as_in_a_solve(threads):
    case = load_case(DATA / "tiny-short")
    with pytest.raises(InputError, match="threads must be a whole number, 1 or more"):
        verify(case, solve(case), threads=threads)
