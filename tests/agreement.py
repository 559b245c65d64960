"""What it means for a method, and for `verify`, to agree with the brute force."""

import csv
import math
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from rgd_core import solve, verify
from rgd_core.data.constraints import QUANTITIES
from rgd_core.evaluation import Sampling, draw, evaluate
from rgd_core.solving.frames import decision_frames
from tests import oracle
from tests.random_cases import random_case
from tests.support import DATA

# The solvers' own tolerance, as a share of the cost.
ROUNDING = 1e-6

GUROBI = pytest.param(
    "gurobi", marks=pytest.mark.skipif(not find_spec("gurobipy"), reason="gurobipy is absent")
)
SOLVERS = ["highs", GUROBI]


class Known(NamedTuple):
    """A row of expected.csv, whose bracket holds to a relative 1e-4."""

    name: str
    method: str
    status: str
    lower: float
    upper: float

    def __str__(self):
        return f"{self.name}-{self.method}"


KNOWN = [
    Known(name, method, status, float(lower or "nan"), float(upper or "nan"))
    for name, method, status, lower, upper in csv.reader(
        (DATA / "expected.csv").read_text().splitlines()[1:]
    )
]


def feasible_case(seed, **settings):
    """The first random case, from a seed on, that has a robust decision at a middling accuracy."""
    for attempt in range(20):
        case = random_case(seed + 1000 * attempt, **settings)
        if oracle.optimum_at(case, case.agents.max_accuracy.clip(max=0.7))[1]:
            return case
    raise AssertionError(f"no feasible case with {settings}")


def assert_decision_holds(solution):
    """The decision is robust, and no vertex costs more than claimed. Returns its true cost."""
    cost = oracle.worst_case_cost(solution.case, solution.decision)
    assert cost <= solution.total_cost + ROUNDING * abs(solution.total_cost)
    return cost


def assert_optimal(solution, gap, searched):
    """Both bounds hold and meet. `searched` is the least cost that the oracle found."""
    if solution.status == "infeasible":
        assert searched == math.inf
        assert solution.decision is None
        return
    assert solution.status == "optimal", solution.message
    assert solution.gap <= gap * (1 + 1e-9)
    least = min(searched, assert_decision_holds(solution))
    assert solution.lower_bound <= least + ROUNDING * abs(least)


def assert_traditional_agrees(case, solver, without_purchases, may_fail=False):
    """`traditional` has a robust decision wherever the oracle has one with nothing bought.

    With nothing for sale its set is fixed, so it is exact. With purchases its master `may_fail`,
    since a fixed scenario can lie outside the set, but none of the cases in CI does that.
    """
    fixed = solve(case.with_max_accuracy(0), method="traditional", solver=solver, gap=1e-4)
    cost = assert_decision_holds(fixed) if fixed.decision else math.inf
    assert cost == pytest.approx(without_purchases, rel=2e-4), fixed.message
    solution = solve(case, method="traditional", solver=solver)
    assert (solution.status, solution.lower_bound) == ("uncertified", None)
    if solution.decision:
        assert assert_decision_holds(solution) == pytest.approx(solution.total_cost, rel=1e-3)
    else:
        assert "has no solution" in solution.message
        assert may_fail or without_purchases == math.inf


def assert_verify_agrees(case, decision, solver):
    """`verify` gives the oracle's verdict and cost, and a scenario that shows it."""
    cost, verdict = oracle.worst_case_cost(case, decision), verify(case, decision, solver=solver)
    assert verdict.robust == (cost < math.inf), verdict.violations
    if verdict.robust:
        assert verdict.total_cost == pytest.approx(cost, rel=2 * ROUNDING)
    if verdict.worst_case is not None:
        shown = oracle.scenario_cost(case, decision, verdict.worst_case)
        assert shown == pytest.approx(cost, rel=2 * ROUNDING)


def assert_evaluation_agrees(case, decision, draws=400, compared=25):
    """Out of sample, on the last scenarios, which are solved by the regions of the first."""
    scenarios = draw(case, decision.accuracy, Sampling(multiple=2.0, around="centre"), draws)
    evaluation = evaluate(case, decision, scenarios=scenarios)
    for k in range(-compared, 0):
        expected = oracle.scenario_cost(case, decision, scenarios[k])
        assert (expected == math.inf) == (evaluation.shortfall_mwh[k] > 0)
        assert expected == math.inf or evaluation.cost[k] == pytest.approx(expected, rel=1e-6)


def constrained_case(seed, **settings):
    """A feasible case with two random constraints that cut off its optimum, most often not all."""
    case, rng = feasible_case(seed, **settings), np.random.default_rng([seed, 2000])
    _, decision = oracle.optimum_at(case, case.agents.max_accuracy.clip(max=0.7))
    frames, peak = decision_frames(case, decision), case.generators.p_max.max()
    for name in ("first", "second"):
        periods = np.flatnonzero(rng.random(case.periods) < 0.7) + 1
        periods = periods if len(periods) else np.array([1])
        terms, value = {}, 0
        for quantity in rng.choice(QUANTITIES[: 3 + bool(case.network.lines)], 2, replace=False):
            table = frames[quantity].loc[periods]
            chosen = rng.permutation(table.columns)[:2]
            terms[quantity] = pd.Series(rng.uniform(0.3, 2, len(chosen)), chosen)
            terms[quantity] *= rng.choice([-1, 1], len(chosen))
            value += table[chosen] @ terms[quantity]
        scope, side = rng.choice(["total", "period"]), rng.choice([-1, 1])
        bound = (value.sum() if scope == "total" else value) + side * peak * rng.uniform(0, 0.05)
        limit = {"min" if side > 0 else "max": bound}
        case = case.with_constraint(name, scope=scope, periods=periods, **terms, **limit)
    return case
