"""Every interval covers the true value at its stated rate, on seeded simulated data."""

import math
import os

import numpy as np
import pytest
from scipy import signal, stats

from rgd.analysis import statistics

SAMPLES = 600 + int(os.environ.get("RGD_SWEEP", 0))
# 95%, less three standard errors of a rate over this many samples.
LEAST = 0.95 - 3 * math.sqrt(0.95 * 0.05 / SAMPLES)
COSTS = {"normal": stats.norm(), "uniform": stats.uniform(), "exponential": stats.expon()}


def coverage(estimates, truth):
    return np.mean([abs(each.mean - truth) <= each.margin for each in estimates])


def true_cvar(law):
    return law.expect(lb=law.ppf(0.95), conditional=True)


@pytest.mark.parametrize("draws", [40, 100, 1000])
@pytest.mark.parametrize("law", COSTS.values(), ids=COSTS)
def test_the_interval_of_a_cvar(law, draws):
    samples = law.rvs((SAMPLES, draws), random_state=draws)
    rate = coverage(map(statistics.tail_mean, samples), true_cvar(law))
    assert LEAST <= rate <= (0.99 if draws == 1000 else 1)


@pytest.mark.parametrize("draws", [40, 100, 1000])
@pytest.mark.parametrize("shared", [0.0, 0.9, 0.999])
def test_paired_intervals_of_means_and_of_cvars(shared, draws):
    first, noise = np.random.default_rng(draws).normal(size=(2, SAMPLES, draws))
    second = 0.3 + 1.2 * (shared * first + math.sqrt(1 - shared**2) * noise)
    assert LEAST <= coverage(map(statistics.difference, first, second), -0.3) <= 0.98
    tails = list(map(statistics.tail_difference, first, second))
    assert coverage(tails, -0.3 - 0.2 * true_cvar(stats.norm())) >= LEAST
    if shared > 0.99:  # pairing takes out what the two have in common
        alone = [statistics.tail_mean(sample).margin for sample in first]
        assert np.median([tail.margin for tail in tails]) < np.median(alone) / 2


@pytest.mark.parametrize("draws", [40, 200])
def test_rare_shortfalls_give_no_verdict_between_equal_methods(draws):
    rng = np.random.default_rng(draws)
    shape = 2, SAMPLES, draws
    costs = rng.normal(size=shape) + (rng.random(shape) < 0.03) * rng.exponential(500, shape)
    for compare in (statistics.difference, statistics.tail_difference):
        assert coverage(map(compare, *costs), 0) >= LEAST


@pytest.mark.parametrize("draws", [10, 100, 1000])
@pytest.mark.parametrize(("gained", "lost"), [(0.02, 0), (0.05, 0.05), (0.3, 0.1), (0.9, 0)])
def test_the_paired_interval_of_a_share(gained, lost, draws):
    chance = np.random.default_rng(draws).random((SAMPLES, draws))
    both = chance > 0.95
    first = both | (chance < gained)
    second = both | ((gained <= chance) & (chance < gained + lost))
    assert coverage(map(statistics.share_difference, first, second), gained - lost) >= LEAST


@pytest.mark.parametrize(
    ("days", "lag"), [(7, 0), (7, 0.3), (30, 0), (30, 0.3), (30, 0.6), (90, 0.8), (360, 0.8)]
)
def test_the_interval_over_days_that_resemble_the_day_before(days, lag):
    shocks = np.random.default_rng(days).normal(size=(SAMPLES, 50 + days))
    samples = signal.lfilter([1], [1, -lag], shocks)[:, 50:]
    assert LEAST <= coverage(map(statistics.over_days, samples), 0) <= (0.99 if days >= 30 else 1)


def test_welchs_interval_and_that_of_an_exponent_agree_with_scipy():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=3), rng.normal(1, 4, size=6)
    expected = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert statistics.unpaired_difference(first, second).limits == pytest.approx(tuple(expected))
    sizes = 2.0 ** np.arange(6)
    line = stats.linregress(np.log(sizes), second)
    exponent = statistics.growth_exponent(sizes, np.exp(second))
    assert exponent.limits == pytest.approx(stats.t.interval(0.95, 4, line.slope, line.stderr))


def test_the_draws_that_are_said_to_settle_a_difference_mostly_do():
    rng = np.random.default_rng(0)
    pilot = statistics.estimate(0.2 + stats.zscore(rng.normal(size=30), ddof=1))
    assert not pilot.significant
    samples = rng.normal(0.2, 1, (SAMPLES, round(pilot.draws_needed)))
    settled = np.mean([statistics.estimate(sample).significant for sample in samples])
    assert settled == pytest.approx(0.8, abs=0.05)
