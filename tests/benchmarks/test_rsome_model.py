"""RSOME's affine rules restrict the redispatch, so no lower bound of ours may pass their cost."""

from dataclasses import replace

import numpy as np
import pytest

from rgd_core import load_case, solve
from tests import oracle
from tests.random_cases import FEATURES, random_case
from tests.support import DATA

pytest.importorskip("rsome")

from benchmarks.baselines.rsome_model import solve_affine


def held_at(case, accuracy):
    """The case with the band of one accuracy and nothing to buy, and what that accuracy costs."""
    accuracy = np.minimum(accuracy, case.agents.max_accuracy)
    agents = case.agents
    centre = oracle.band(case, accuracy)[1]
    agents = replace(agents, forecast=centre, variance=agents.variance * (1 - accuracy))
    return replace(case, agents=agents), oracle.payments(case, accuracy).sum()


@pytest.mark.parametrize(
    "case",
    [
        load_case(DATA / "tiny-congested"),
        load_case(DATA / "tiny-budget"),
        random_case(1, **dict.fromkeys(FEATURES.keys() - {"shedding"}, True)),
    ],
    ids=lambda case: case.name,
)
def test_its_cost_is_never_below_our_lower_bound(case):
    held, paid = held_at(case, 0.9)
    lower = solve(held, method="no-purchase", gap=1e-6).lower_bound + paid
    cost = solve_affine(case, 0.9)
    assert lower * (1 - 1e-7) <= cost <= lower * 1.05
    assert solve_affine(case, 0.9, by_hand=True) == pytest.approx(cost)


def test_affine_rules_are_exact_for_one_agent_and_period():
    case = random_case(3, agents=1, periods=1, shedding=True)
    assert solve_affine(case, 0.5) == pytest.approx(oracle.optimum_at(case, [0.5])[0])


def test_an_infeasible_case_has_no_cost():
    assert solve_affine(load_case(DATA / "tiny-all"), 0.0) is None
