"""Affine rules: as a method, and as a certificate that needs no solver to check."""

import json
from dataclasses import replace

import pytest

from rgd_core import load_case, solve, verify
from rgd_core.data.scales import power_scale
from tests import oracle, rules
from tests.random_cases import random_case, random_features
from tests.support import DATA, REFERENCE, needs_reference, rgd


def assert_rules_prove(solution):
    over, cost = rules.check(solution.case, json.loads(json.dumps(solution.to_dict(rules=True))))
    assert over <= 1e-7 * power_scale(solution.case)
    assert cost <= solution.total_cost + 1e-9 * abs(solution.total_cost)
    assert cost == pytest.approx(solution.total_cost, rel=1e-5)


@pytest.mark.parametrize("seed", range(30))
def test_the_method_claims_only_what_is_true(seed):
    case = random_case(seed, **random_features(seed))
    solution, exact = solve(case, method="affine", gap=1e-4), solve(case, gap=1e-5)
    assert (solution.status == "infeasible") == (exact.status == "infeasible")
    if solution.decision is None:
        assert solution.message
        return
    assert_rules_prove(solution)
    rounding = 1e-7 * abs(exact.total_cost)
    assert oracle.worst_case_cost(case, solution.decision) <= solution.total_cost + rounding
    assert solution.lower_bound <= exact.total_cost + rounding
    assert (solution.status == "optimal") == (solution.gap <= 1e-4)


@pytest.mark.parametrize("name", ["bus5", "bus33", DATA / "tiny-budget", DATA / "tiny-congested"])
def test_every_period_has_a_rule_that_proves_the_cost(name):
    assert_rules_prove(solve(load_case(name), method="affine"))


def test_finding_no_rule_is_no_verdict():
    case = load_case(DATA / "tiny-all")
    solution = solve(case, method="affine")
    assert (solution.status, solution.decision) == ("uncertified", None)
    assert "no affine rule was found" in solution.message
    assert solution.lower_bound <= solve(case).total_cost


@needs_reference
def test_the_rules_hold_on_a_real_grid():
    case = load_case(REFERENCE / "cases" / "rts-07-06")
    assert_rules_prove(solve(case, method="affine", gap=0.02))


def test_the_check_fails_a_rule_that_is_wrong():
    case = load_case(DATA / "tiny-congested")
    solution = solve(case, method="affine").to_dict(rules=True)
    assert rules.check(case, solution)[0] < 1e-5
    tighter = replace(case, network=replace(case.network, limit=0.99 * case.network.limit))
    assert rules.check(tighter, solution)[0] > 0.1
    less = {name: [0.99 * r for r in held] for name, held in solution["reserve_up"].items()}
    assert rules.check(case, solution | {"reserve_up": less})[0] > 0.01
    solution["certificate"]["rules"][0]["actions"][0]["constant"] += 1
    assert rules.check(case, solution)[0] > 0.1


def test_the_command_prints_rules_only_on_request():
    asked = ("solve", "bus5", "--method", "affine", "--json")
    assert "rules" not in json.loads(rgd(*asked).stdout)["certificate"]
    solution = json.loads(rgd(*asked, "--rules").stdout)
    over, cost = rules.check(load_case("bus5"), solution)
    assert (over < 1e-4, cost) == (True, pytest.approx(solution["total_cost"], rel=1e-5))


@pytest.mark.parametrize("form", ["object", "JSON", "no certificate"])
def test_without_exact_means_verify_proves_a_decision_by_rules(form, no_exact_means):
    case = load_case("bus33", agents=8)
    solution = solve(case, method="affine")
    decision = solution if form == "object" else solution.to_dict()
    if form == "no certificate":
        del decision["certificate"]
    with no_exact_means():
        rough = verify(case, decision)
        short = replace(solution.decision, reserve_up=solution.decision.reserve_up * 0.99)
        assert not verify(case, short).robust
    exact = verify(case, solution, gap=1e-6)
    assert rough.robust
    assert rough.attained_cost * (1 - 1e-9) <= exact.total_cost <= rough.total_cost * (1 + 1e-6)
    assert rough.total_cost <= solution.total_cost * (1 + (1e-3 if "no" in form else 1e-6))


@pytest.mark.parametrize(
    "certificate",
    [
        "text",
        {"total_cost": None},
        {"total_cost": 1.0, "budget_price": {"wind": 0, "town": 0}},
        {"total_cost": 1e12, "budget_price": {"wind": -5, "town": 1e9}},
        {"total_cost": 1.0, "budget_price": {"wind": 0}, "groups": {"wind": [7, 0.5]}},
    ],
)
def test_no_verdict_rests_on_a_certificate(certificate):
    case = load_case(DATA / "tiny-congested")
    solution = solve(case, gap=1e-5)
    true = oracle.worst_case_cost(case, solution.decision)
    verdict = verify(case, solution.to_dict() | {"certificate": certificate})
    assert verdict.attained_cost * (1 - 1e-7) <= true <= verdict.total_cost * (1 + 1e-7)
    short = {
        name: [0.9 * r for r in held] for name, held in solution.to_dict()["reserve_up"].items()
    }
    lie = solution.to_dict() | {"certificate": certificate, "reserve_up": short}
    assert verify(case, lie).robust is False
