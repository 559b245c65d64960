"""Small cases on which a solver's tolerances lead to a false claim or a stall, unless priced."""

import numpy as np
import pytest

from rgd_core import load_case, solve, verify
from rgd_core.errors import SolverUnavailableError
from rgd_core.io.decisions import as_decision
from tests import precise
from tests.agreement import ROUNDING, SOLVERS
from tests.ranges import is_closed
from tests.support import DATA, long

NUMBERS = DATA / "numbers"
GAP = 1e-5

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


def solved(name, solver, gap=GAP):
    """An optimal solution. The time limit only keeps a stall from hanging the tests."""
    solution = solve(load_case(NUMBERS / name), solver=solver, gap=gap, time_limit=400)
    assert solution.status == "optimal", solution.message
    assert is_closed(solution, gap)
    return solution


@pytest.mark.parametrize(
    ("name", "optimum", "accuracy"),
    [
        ("false-infeasible-shedding", 11922.26, 0.5),
        ("false-infeasible-small-prices", 583.555, None),
        ("lower-bound-too-high", 623366.92, 0.0),
        ("stall-high-shedding-cost", 1281.737, None),
        ("total-cost-too-low", 5252.715, None),
    ],
)
def test_the_optimum_is_found_and_both_bounds_hold(name, optimum, accuracy, solver):
    solution = solved(name, solver)
    case, decision, oracle = solution.case, solution.decision, precise.Precise(solution.case)
    assert solution.total_cost == pytest.approx(optimum, rel=2 * GAP)
    if accuracy is not None:
        assert decision.accuracy == pytest.approx([accuracy], abs=1e-3)
    cost = oracle.cost(decision)
    assert cost <= solution.total_cost * (1 + ROUNDING)
    assert solution.lower_bound <= oracle.optimum_at(decision.accuracy)[0] * (1 + ROUNDING)
    verdict = verify(case, decision, solver=solver)
    assert verdict.robust
    assert verdict.total_cost == pytest.approx(cost, rel=GAP)


def test_a_shortfall_within_the_tolerance_is_paid_for(solver):
    """At 1e8 $/MWh, 1e-6 MW of missing reserve costs $100."""
    case = load_case(NUMBERS / "total-cost-too-low")
    oracle = precise.Precise(case)
    least, decision = oracle.optimum_at([0.9, 0.9])
    decision.reserve_up[:] = np.maximum(decision.reserve_up - 1e-6, 0)
    cost, verdict = oracle.cost(decision), verify(case, decision, solver=solver)
    assert cost > least + 90
    assert verdict.robust
    assert verdict.total_cost >= cost * (1 - ROUNDING)


def test_an_optimum_of_zero_closes_the_absolute_gap(solver):
    solution = solved("optimal-outside-gap", solver, gap=1e-3)
    oracle, decision = precise.Precise(solution.case), solution.decision
    assert solution.total_cost - solution.lower_bound <= solution.absolute_gap
    assert solution.total_cost == pytest.approx(0, abs=0.01 + solution.absolute_gap)
    # Terms of about $1e6 cancel, so the rounding cannot be a share of their sum.
    assert oracle.cost(decision) <= solution.total_cost + 1e-6
    assert solution.lower_bound <= oracle.optimum_at(decision.accuracy)[0] + 1e-6


@long
def test_allowing_shedding_does_not_stall_a_mid_size_case(solver):
    try:
        solution = solved("stall-mid-size", solver, gap=1e-4)
        verdict = verify(solution.case, solution.decision, solver=solver, gap=1e-4, time_limit=400)
    except SolverUnavailableError as error:
        pytest.skip(str(error))
    # A decision that sheds nothing costs 396,554, and 396,478 is a proven lower bound.
    assert solution.lower_bound <= 396_554.5
    assert 396_477 <= solution.total_cost <= 396_554.5 / (1 - 1e-4)
    assert verdict.robust
    assert verdict.attained_cost <= solution.total_cost * (1 + ROUNDING)


def test_verify_finds_an_overload_behind_a_short_line(solver):
    folder = NUMBERS / "verify-says-robust"
    case = load_case(folder)
    decision = as_decision(folder / "decision.json", case)
    assert not precise.Precise(case).is_robust(decision, precise.TOLERANCE)
    verdict = verify(case, decision, solver=solver)
    assert verdict.robust is False
    assert "line l15" in verdict.violations[0]
    assert verdict.worst_case.item() == pytest.approx(150)
