"""The statistics, against independent computations."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from rgd.analysis import statistics
from rgd.analysis.sections import lemma3
from rgd_core.statistics import clopper_pearson, cvar
from rgd_core.uncertainty import lemma3_budget


@pytest.mark.parametrize("size", [2, 7, 33, 1000])
def test_the_interval_and_cvar(size):
    sample = np.random.default_rng(size).lognormal(size=size)
    found = statistics.estimate(sample)
    low, high = stats.ttest_1samp(sample, 0).confidence_interval()
    assert (found.mean - found.margin, found.mean + found.margin) == pytest.approx((low, high))
    # CVaR is the largest mean under weights of at most 1 / (tail · size).
    bounds = (0, 1 / (0.05 * size))
    best = optimize.linprog(-sample, A_eq=np.ones((1, size)), b_eq=[1], bounds=bounds)
    assert cvar(sample) == pytest.approx(-best.fun)


def test_one_scenario_has_no_interval():
    found = statistics.estimate(np.array([3.0]))
    assert found.mean == 3 and math.isnan(found.margin) and not found.significant


@pytest.mark.parametrize(("hits", "size"), [(0, 100), (3, 100), (100, 100), (1, 1)])
def test_the_interval_of_a_share(hits, size):
    expected = stats.binomtest(hits, size).proportion_ci(method="exact")
    assert clopper_pearson(hits, size) == pytest.approx(tuple(expected))


def test_the_median_passes_over_unknown_values():
    assert statistics.median([4.0, math.nan, 1.0]) == 2.5
    assert math.isnan(statistics.median([math.nan]))


def test_a_problem_that_nobody_solves_counts_for_nobody():
    ratios = statistics.performance_ratios(np.array([[2, 6], [np.inf, 1], [np.inf, np.inf]]))
    assert ratios.tolist() == [[1, 3], [np.inf, 1], [np.inf, np.inf]]


@pytest.mark.parametrize("agents", lemma3.AGENTS)
@pytest.mark.parametrize("xi", [0.1, 0.5, 0.95])
def test_lemma_3_against_every_outcome(agents, xi):
    a = lemma3.three_point_size(agents, xi)
    p = agents * (1 - xi) / (2 * (1 + agents - agents * xi))  # as the appendix prints it
    budget = lemma3_budget(agents, lemma3.DELTA, xi)
    assert lemma3.budget(agents, xi) == pytest.approx(budget)
    budgets = np.array([0.1, 0.7, 1.3, budget])
    expected = np.zeros(4)
    for draws in itertools.product([(-a, p), (0, 1 - 2 * p), (a, p)], repeat=agents):
        total = sum(abs(error) for error, _ in draws) * math.sqrt(1 - lemma3.DELTA)
        expected += (total >= budgets) * math.prod(chance for _, chance in draws)
    assert lemma3.exceedance(agents, a, budgets) == pytest.approx(expected)
    assert expected[-1] <= 1 - xi
