"""The 100-digit oracle against HiGHS and exact fractions, and the judge against false claims."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from rgd_core.solving.solution import Solution
from rgd_core.solving.verification import Verdict
from tests import oracle, precise, ranges
from tests.random_cases import DEGENERACIES, FAR, FEATURES, random_case, random_features


@pytest.mark.parametrize("seed", range(8))
def test_it_agrees_with_highs_where_the_figures_are_mild(seed):
    case = random_case(seed, periods=2, **random_features(seed, [*FEATURES, *DEGENERACIES]))
    accuracy, fine = 0.6 * case.agents.max_accuracy, precise.Precise(case)
    expected, decision = oracle.optimum_at(case, accuracy)
    assert fine.optimum_at(accuracy)[0] == pytest.approx(expected, rel=1e-8)
    if decision:
        assert fine.cost(decision) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("names", [*([name] for name in FAR), FAR], ids="+".join)
def test_it_agrees_with_exact_fractions_in_the_far_ranges(names):
    case = random_case(2, periods=1, buses=3, meshed=True, **dict.fromkeys(names, True))
    fine, exact = precise.Precise(case), precise.Precise(case, Fraction)
    cost, decision = fine.optimum_at([0.7, 0.7])
    assert math.isfinite(cost)
    assert cost == pytest.approx(exact.optimum_at([0.7, 0.7])[0], rel=1e-14)
    assert fine.cost(decision) == pytest.approx(exact.cost(decision), rel=1e-14)


def test_each_island_has_its_own_tolerance():
    case = random_case(0, periods=1, small_island=True)
    assert precise.island_peaks(case) == pytest.approx([50_000, 0.01, 0])
    fine = precise.Precise(case)
    _, decision = fine.optimum_at([0.7, 0.7])
    for missing, robust in [(5e-9, True), (5e-8, False)]:
        short = replace(decision, reserve_up=decision.reserve_up - [0, 0, 0, missing])
        assert not fine.is_robust(short, precise.ROUNDING)
        assert fine.is_robust(short, precise.TOLERANCE) == robust


def test_the_judge_sees_each_kind_of_false_claim(monkeypatch):
    case = random_case(0, periods=1, small_island=True)
    trial = ranges.Trial(case)
    cost, best = trial.oracle.optimum_at(np.zeros(2))
    short = replace(best, reserve_up=best.reserve_up * [1, 1, 1, 0.99])

    def solved(status, upper, lower, decision):
        claim = Solution(case, "", "", status, upper, lower, 0, decision, None, (), {})
        monkeypatch.setattr(ranges, "solve", lambda *_, **__: claim)
        return trial.solve("no-purchase")[0]

    def verified(decision, robust, total=None):
        claim = Verdict(case, robust, ("broken",), None, total)
        monkeypatch.setattr(ranges, "verify", lambda *_, **__: claim)
        return trial.verify(decision)[0]

    assert solved("optimal", cost, cost, best) == "optimal"
    assert solved("infeasible", None, None, None) == "false"
    assert solved("time_limit", None, cost * 1.00001, None) == "false"
    assert solved("uncertified", cost * 0.99999, None, best) == "false"
    assert solved("optimal", cost, cost, short) == "false"
    assert (verified(best, True, cost), verified(short, False)) == ("robust", "not robust")
    assert verified(best, False) == verified(short, True, cost) == "false"
    assert verified(best, True, cost * 0.99999) == "false"
