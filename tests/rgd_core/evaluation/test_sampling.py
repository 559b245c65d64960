"""The draws have the stated moments, limits and seeding."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from rgd_core import InputError
from rgd_core.evaluation import Sampling, draw
from tests import oracle
from tests.random_cases import random_case

ACCURACY = np.array([0.3, 0.8])


def unclipped(**features):
    case = random_case(0, periods=3, **features)
    return replace(case, agents=replace(case.agents, renewable=np.zeros(2, dtype=bool)))


def standard(case, accuracy, sampling, count):
    deviation = sampling.multiple * np.sqrt(case.agents.variance * (1 - accuracy))
    return (draw(case, accuracy, sampling, count) - case.agents.actual) / deviation


@pytest.mark.parametrize(
    ("distribution", "law"),
    [("gaussian", stats.norm()), ("uniform", stats.uniform(-(3**0.5), 12**0.5))],
)
def test_draws_are_independent_with_the_stated_mean_and_deviation(distribution, law):
    z = standard(unclipped(), ACCURACY, Sampling(distribution, 2.5), 30_000).reshape(30_000, -1)
    assert stats.kstest(z.ravel(), law.cdf).pvalue > 0.01
    assert_allclose(z.mean(axis=0), 0, atol=0.025)
    assert_allclose(np.cov(z.T), np.eye(6), atol=0.03)
    assert len(np.unique(z)) == z.size  # no block repeats another


def test_every_multiple_and_accuracy_meets_the_same_standard_draws():
    case = unclipped()
    first = standard(case, ACCURACY, Sampling(multiple=0.5), 1500)
    assert_allclose(standard(case, ACCURACY / 2, Sampling(multiple=2), 1500), first, atol=1e-10)
    assert_array_equal(standard(case, ACCURACY, Sampling(multiple=0.5), 120), first[:120])
    assert (standard(case, ACCURACY, Sampling(multiple=0.5, seed=1), 1500) != first).all()


def test_draws_are_around_the_actual_values_or_else_the_centre():
    case = unclipped(offsets=True)
    centre = oracle.band(case, ACCURACY)[1]
    assert_array_equal(draw(case, ACCURACY, Sampling(multiple=0), 1)[0], case.agents.actual)
    assert_allclose(draw(case, ACCURACY, Sampling(multiple=0, around="centre"), 1)[0], centre)
    case = replace(case, agents=replace(case.agents, actual=None))
    assert_allclose(draw(case, ACCURACY, Sampling(multiple=0), 1)[0], centre)
    with pytest.raises(InputError, match=r"no actual\.csv"):
        draw(case, ACCURACY, Sampling(around="actual"), 1)


def test_a_period_with_no_variance_does_not_move():
    case = unclipped(variance_by_period=True)
    moves = np.ptp(draw(case, ACCURACY, Sampling(), 50), axis=0) > 0
    assert_array_equal(moves, case.agents.variance > 0)
    assert not moves.all()


def test_draws_are_clipped_to_min_and_max_and_a_renewable_to_zero():
    case = random_case(0, agents=4, scale=200)
    agents = replace(
        case.agents,
        renewable=np.array([True, True, False, False]),
        min=np.array([-5, 20, -5, -np.inf]),
        max=np.array([90, np.inf, 95, np.inf]),
    )
    power = draw(replace(case, agents=agents), np.zeros(4), Sampling(multiple=30), 100)
    lowest, highest = power.min(axis=(0, 1)), power.max(axis=(0, 1))
    assert lowest[:3].tolist() == [0, 20, -5] and lowest[3] < -50
    assert highest[[0, 2]].tolist() == [90, 95] and highest[[1, 3]].min() > 200


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"distribution": "gausian"}, "did you mean 'gaussian'"),
        ({"around": "center"}, "did you mean 'centre'"),
        ({"multiple": -1}, "multiple must"),
        ({"multiple": float("nan")}, "multiple must"),
        ({"multiple": float("inf")}, "multiple must"),
        ({"seed": -1}, "seed must"),
        ({"seed": 0.5}, "seed must"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        Sampling(**settings)


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_draws_have_the_correlation_of_each_pair_and_in_time(distribution):
    case = random_case(0, agents=4, periods=2)
    pairs = np.array([[1, -0.95, 0.3, 1], [-0.95, 1, -0.2, -0.95], [0.3, -0.2, 1, 0.3]])
    pairs = np.vstack([pairs, pairs[0]])  # the last agent is a twin of the first
    loads = replace(case.agents, renewable=np.zeros(4, dtype=bool))
    case = replace(case, agents=loads, correlation=pairs, time_correlation=0.6)
    z = standard(case, np.zeros(4), Sampling(distribution), 30_000).reshape(30_000, -1)
    expected = np.kron([[1, 0.6], [0.6, 1]], pairs)
    if distribution == "uniform":  # the rank correlation of a Gaussian copula
        expected = 6 / np.pi * np.arcsin(expected / 2)
    assert_allclose(np.cov(z.T), expected, atol=0.025)


def test_one_correlation_for_all_pairs_is_drawn_by_a_common_factor():
    """Stored results rest on this stream of draws."""
    case = replace(unclipped(), agent_correlation=0.36)
    generator = np.random.Generator(np.random.SFC64(np.random.SeedSequence(0, spawn_key=(0,))))
    first = 0.8 * generator.standard_normal((2, 100)) + 0.6 * generator.standard_normal(100)
    assert_allclose(standard(case, ACCURACY, Sampling(), 100)[:, 0], first.T, atol=1e-10)
