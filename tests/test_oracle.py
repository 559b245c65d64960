"""The brute force against known answers, so that it can judge the solvers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from rgd_core import load_case
from tests import oracle
from tests.agreement import KNOWN
from tests.random_cases import FEATURES, random_case
from tests.support import DATA, long

SLOW = ("tiny-budget-mapping", "tiny-congested-mapping")


@pytest.mark.parametrize(
    ("name", "method", "status", "lower", "upper"),
    [pytest.param(*row, marks=long if str(row) in SLOW else ()) for row in KNOWN],
)
def test_known_answers(name, method, status, lower, upper):
    case = load_case(DATA / name)
    case = case.with_max_accuracy(0) if method == "no-purchase" else case
    cost, decision = oracle.optimum(case, grid=5, polish=45)
    if status == "infeasible":
        assert (cost, decision) == (math.inf, None)
    else:
        assert lower * (1 - 1e-4) <= cost <= upper * (1 + 1e-4)


@pytest.mark.parametrize(("space", "time"), [(1.4, 1.3), (0.6, 1.7), (1.9, 0.5), (1, 2), (5, 5)])
def test_no_vertex_is_missing(space, time):
    """In any direction, the best vertex is as good as an LP over the whole set."""
    sizes = oracle.magnitudes(3, 2, space, time).reshape(-1, 6)
    sums = np.vstack([np.kron(np.eye(3), [1, 1]), np.kron([1, 1, 1], np.eye(2))])
    for gain in np.random.default_rng(0).exponential(size=(15, 6)):
        best = -linprog(-gain, sums, [space] * 3 + [time] * 2, bounds=(0, 1)).fun
        assert (sizes @ gain).max() == pytest.approx(best)


def test_a_decision_that_is_short_of_reserve_costs_infinity():
    case = load_case(DATA / "tiny-budget")
    cost, decision = oracle.optimum_at(case, [0.5, 0.5])
    assert oracle.worst_case_cost(case, decision) == pytest.approx(cost)
    short = replace(decision, reserve_up=decision.reserve_up * 0.99)
    assert oracle.worst_case_cost(case, short) == math.inf


@pytest.mark.parametrize("switch", FEATURES)
def test_each_switch_changes_the_answer(switch):
    def cost(seed, **switches):
        case = random_case(seed, periods=2, **switches)
        return oracle.optimum_at(case, np.minimum(0.7, case.agents.max_accuracy))[0]

    assert any(cost(seed, **{switch: True}) != pytest.approx(cost(seed)) for seed in range(9))
