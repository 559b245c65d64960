"""Which loads can be shed, against a dense grid over the accuracy."""

from dataclasses import replace

import numpy as np
import pytest

from rgd_core import load_case, solve, verify
from rgd_core.io import write_case
from rgd_core.io.folders import review
from rgd_core.uncertainty import sheddable
from tests import oracle
from tests.random_cases import random_case
from tests.support import DATA

TOWN = DATA / "numbers" / "false-infeasible-shedding"


def with_agents(case, **changes):
    return replace(case, agents=replace(case.agents, **changes))


def loads_near_zero(seed, reach, count=60):
    rng = np.random.default_rng(seed)
    case = random_case(seed, agents=count, periods=3, buses=1)
    shape = case.agents.forecast.shape
    return with_agents(
        replace(case, shedding_cost=500.0, delta=0.6, budget_space=reach, budget_time=2.0),
        renewable=np.arange(count) == 0,
        forecast=rng.uniform(-5, 40, shape),
        prediction=rng.uniform(-10, 40, shape),
        variance=rng.uniform(0, 200, shape) * (rng.random(shape) < 0.9),
        prediction_cost=rng.choice([0, np.nan], count),
        prediction_offset=rng.choice([0, 0, 1e-12, -1e-7, 1, -1, -4], count),
        max_accuracy=rng.choice([0, 0.3, 0.8, 1, 1], count),
        min=rng.choice([-np.inf, -np.inf, -20, -4, -1, 0, 2], count),
        max=rng.choice([np.inf, np.inf, 3, 15], count),
    )


@pytest.mark.parametrize("reach", [0.0, 0.3, 0.7, 1.0])
@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_grid(seed, reach):
    case = loads_near_zero(seed, reach)
    expected = oracle.sheddable(case)
    assert 0.1 < expected.mean() < 0.95
    np.testing.assert_array_equal(sheddable(case), expected)


@pytest.mark.parametrize("reach", [0.3, 0.7, 1.0])
def test_it_is_tight(reach):
    """Each load is moved until its lowest power lies just above zero, or just below."""
    case = with_agents(loads_near_zero(9, reach), min=np.full(60, -np.inf), max=np.full(60, np.inf))
    agents, lowest = case.agents, oracle.lowest_power(case, points=20001)
    for margin in (1e-6, -1e-10):
        rise = margin - lowest
        moved = with_agents(
            case, forecast=agents.forecast + rise, prediction=agents.prediction + rise
        )
        assert (sheddable(moved)[:, 1:] == (margin > 0)).all()


def test_nothing_is_shed_without_a_price():
    assert not sheddable(load_case(TOWN, overrides={"shedding_cost": None})).any()


def test_narrowing_the_accuracy_makes_no_more_loads_sheddable():
    case = loads_near_zero(0, 1.0)
    own = with_agents(case, max_accuracy=np.zeros(60))
    assert sheddable(own).sum() > sheddable(case).sum()
    narrowed = case.with_max_accuracy(0.5).with_max_accuracy(0)
    np.testing.assert_array_equal(sheddable(narrowed), sheddable(case))
    np.testing.assert_array_equal(oracle.sheddable(narrowed), sheddable(case))
    np.testing.assert_array_equal(sheddable(narrowed.first_agents(9)), sheddable(case)[:, :9])


def test_no_purchase_sheds_only_what_its_audit_allows():
    """The town turns negative at high accuracies only, and no reserve can stand in for shedding."""
    case = load_case(TOWN)
    assert verify(case, solve(case, method="no-purchase")).robust
    wider = with_agents(case, max_accuracy=np.ones(1), prediction=np.full((1, 1), -5.0))
    assert solve(wider, method="no-purchase").status == "infeasible"


def test_a_narrowed_case_can_be_written(tmp_path):
    write_case(load_case(TOWN).with_max_accuracy(0.25), tmp_path / "case")
    assert load_case(tmp_path / "case").agents.max_accuracy.tolist() == [0.25]


def test_check_warns_only_of_a_load_that_does_turn_negative():
    case = load_case(TOWN)
    assert review.summary(case)["warnings"] == []
    (warning,) = review.summary(with_agents(case, prediction=np.full((1, 1), -60.0)))["warnings"]
    assert "load of town cannot be shed in period 1" in warning
