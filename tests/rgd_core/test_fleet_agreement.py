"""Commitment, storage, curves, links, short periods and blocks against the brute force.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rgd_core import InputError, evaluate, solve
from rgd_core.evaluation.sampling import Sampling, draw
from tests import oracle
from tests.agreement import (
    GUROBI,
    ROUNDING,
    assert_decision_holds,
    assert_optimal,
    assert_traditional_agrees,
    assert_verify_agrees,
)
from tests.random_fleets import FLEET, random_fleet
from tests.support import LONG

GAP = 1e-5
# In 129, a generator with no power available would sell reserve if it could.
SEEDS = [*(range(8) if LONG else range(3, 6)), 129]
SWEPT = range(200, 200 + int(os.environ.get("RGD_SWEEP", "0")))
NAMES = [*FLEET, *SEEDS, *SWEPT]
ON_GUROBI = NAMES if LONG else ["committable", "storage", 3, *SWEPT]

each_case = pytest.mark.parametrize("name", NAMES)
each_case_and_solver = pytest.mark.parametrize(
    ("name", "solver"),
    [
        *((name, "highs") for name in NAMES),
        *(pytest.param(name, "gurobi", marks=GUROBI.marks) for name in ON_GUROBI),
    ],
)


@cache
def case_of(name):
    if name not in FLEET:
        return random_fleet(name)
    cases = (random_fleet(seed, plain=True, **{name: True}) for seed in range(20))
    return next(case for case in cases if solve(case, method="no-purchase").decision)


def accuracy(case, share):
    return np.broadcast_to(share * case.agents.max_accuracy, case.accuracy_shape).copy()


@cache
def optimum_at(name, share):
    return oracle.optimum_at(case_of(name), accuracy(case_of(name), share))


@cache
def bought(name):
    """The default solve, and the least cost that the brute force finds there or elsewhere."""
    solution = solve(case := case_of(name), gap=GAP)
    own = oracle.optimum_at(case, solution.decision.accuracy)[0] if solution.decision else math.inf
    return solution, min(own, optimum_at(name, 0)[0], optimum_at(name, 0.7)[0])


@each_case_and_solver
def test_mapping_and_no_purchase(name, solver):
    case, (solution, least) = case_of(name), bought(name)
    assert_optimal(
        solution if solver == "highs" else solve(case, solver=solver, gap=GAP), GAP, least
    )
    plain = solve(case, method="no-purchase", solver=solver, gap=GAP)
    assert_optimal(plain, GAP, optimum_at(name, 0)[0])
    assert plain.decision or plain.causes or "contradict" in plain.message


@each_case_and_solver
def test_affine(name, solver):
    solution, least = solve(case_of(name), method="affine", solver=solver), bought(name)[1]
    if solution.status == "infeasible":
        assert least == math.inf
    else:
        assert solution.lower_bound <= least + ROUNDING * abs(least)
    if solution.decision:
        assert_decision_holds(solution)
    assert solution.decision or name not in FLEET


@each_case
@pytest.mark.parametrize("method", ["mapping-kkt", "traditional"])
def test_the_papers_methods_take_a_case_or_refuse_it_by_name(name, method):
    case = case_of(name)
    named = [key for key in ("storage", "links", "accuracy_hours") if getattr(case, key)]
    named = ["committable"] * bool(case.chosen.any()) + named
    if named := [k for k in named if method == "mapping-kkt" or k in ("committable", "storage")]:
        with pytest.raises(InputError, match=f"'{method}' does not take {' or '.join(named)};"):
            solve(case, method=method)
        return
    if method == "mapping-kkt":
        assert_optimal(solve(case, method=method, gap=1e-3), 1e-3, bought(name)[1])
    else:
        assert_traditional_agrees(case, "highs", optimum_at(name, 0)[0], may_fail=name in SWEPT)


@each_case
def test_verify_and_evaluate(name):
    case, decision = case_of(name), optimum_at(name, 0.7)[1]
    if decision is None:
        pytest.skip("the case is infeasible at this accuracy")
    on, rng = decision.on(case), np.random.default_rng(0)
    room = (
        np.minimum(case.generators.reserve_down_max, decision.output - case.generators.p_min) * on
    )
    flipped = on.copy()
    flipped[
        rng.integers(case.periods), rng.choice(np.flatnonzero(case.chosen | ~case.chosen.any()))
    ] ^= True
    changes = [
        {},
        {"reserve_down": decision.reserve_down + 0.5 * (room - decision.reserve_down)},
        {"reserve_up": 0.9 * decision.reserve_up},
        {"commitment": flipped},
        {"commitment": None},
        {"link_flow": None},
    ]
    for change in changes:
        assert_verify_agrees(case, replace(decision, **change), "highs")
    # So small a deviation stays in the set, where a redispatch exists.
    scenarios = draw(case, decision.accuracy, Sampling("uniform", 0.05, "centre"), 2)
    costs = [oracle.scenario_cost(case, decision, scenario) for scenario in scenarios]
    assert evaluate(case, decision, scenarios=scenarios).cost == pytest.approx(costs, rel=ROUNDING)
