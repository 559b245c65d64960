"""The tuned methods and `verify` against a brute force over every vertex.

RGD_SWEEP=N adds N more random cases, with every feature and degeneracy mixed in.
"""

import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rgd_core import solve
from tests import oracle
from tests.agreement import (
    GUROBI,
    assert_optimal,
    assert_traditional_agrees,
    assert_verify_agrees,
    feasible_case,
)
from tests.random_cases import DEGENERACIES, FEATURES, random_case, random_features

GAP = 1e-5
SHAPES = [{"agents": 0}, {"agents": 1}, {"periods": 1}, {"buses": 1}, {"agents": 3, "periods": 2}]
FEASIBLE = {
    "radial": {"meshed": False, "scale": 1.0},
    "meshed": {"meshed": True, "scale": 20000.0},
    "every_feature": dict.fromkeys(FEATURES, True),
    "degenerate": dict.fromkeys(DEGENERACIES.keys() - {"zero_budget"}, True),
    **{name: {name: True} for name in [*FEATURES, "zero_budget"]},
    **{"{}={}".format(*next(iter(shape.items()))): shape for shape in SHAPES},
}
# Seeds whose cases are taken as they come. The first is infeasible.
MIXED = [34, *range(1000, 1000 + int(os.environ.get("RGD_SWEEP", "0")))]

pytestmark = pytest.mark.parametrize(
    ("name", "solver"),
    [
        *((name, "highs") for name in [*FEASIBLE, *MIXED]),
        *(
            pytest.param(name, "gurobi", marks=GUROBI.marks)
            for name in [*list(FEASIBLE)[:4], *MIXED]
        ),
    ],
)


@cache
def case_of(name):
    if name in FEASIBLE:
        return feasible_case(list(FEASIBLE).index(name), **FEASIBLE[name])
    shape = SHAPES[name // 4 % len(SHAPES)] if name % 4 == 0 else {}
    return random_case(name, **shape, **random_features(name, [*FEATURES, *DEGENERACIES], 0.25))


@cache
def searched(name):
    return oracle.optimum(case_of(name), grid=3, polish=8)


def test_mapping(name, solver):
    case = case_of(name)
    solution = solve(case, solver=solver, gap=GAP)
    # A coarse search rarely comes as near as the method's own accuracy does.
    own = oracle.optimum_at(case, solution.decision.accuracy)[0] if solution.decision else math.inf
    assert_optimal(solution, GAP, min(own, searched(name)[0]))


def test_no_purchase(name, solver):
    case = case_of(name)
    solution = solve(case, method="no-purchase", solver=solver, gap=GAP)
    cost, _ = oracle.optimum_at(case, np.zeros(len(case.agents.names)))
    assert_optimal(solution, GAP, cost)
    assert cost == math.inf or not solution.decision.accuracy.any()


def test_traditional(name, solver):
    case = case_of(name)
    cost, _ = oracle.optimum_at(case, np.zeros(len(case.agents.names)))
    assert_traditional_agrees(case, solver, cost, may_fail=name in MIXED[1:])


def test_verify(name, solver):
    case, (_, decision) = case_of(name), searched(name)
    if decision is None:  # then a schedule for the forecast alone must be rejected
        decision = oracle.optimum_at(replace(case, budget_space=0.0), 0 * case.agents.max_accuracy)[
            1
        ]
    if decision is None:
        pytest.skip("even the forecast cannot be served")
    units = case.generators
    # Spare reserve makes the redispatch choose, but may break a ramp.
    room = np.minimum(units.reserve_up_max * case.commitment, units.p_max - decision.output)
    changes = [
        {},
        {"reserve_up": decision.reserve_up + 0.3 * (room - decision.reserve_up)},
        {"reserve_up": 0.9 * decision.reserve_up, "reserve_down": 0.9 * decision.reserve_down},
        {"output": np.roll(decision.output, 1, axis=1)},
    ]
    for change in changes:
        assert_verify_agrees(case, replace(decision, **change), solver)
