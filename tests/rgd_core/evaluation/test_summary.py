"""The statistics, against SciPy and against sums that can be done on paper."""

import json

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from rgd_core.evaluation import Evaluation


def test_a_shortfall_counts_in_everything_but_the_served_mean():
    cost = np.arange(1.0, 101.0)
    result = Evaluation(cost, np.where(cost > 90, 2.0, 0.0)).to_dict()
    assert result["mean_cost"] == 50.5
    assert result["mean_cost_served"] == 45.5
    assert result["shortfall_share"] == 0.1
    assert result["mean_shortfall_mwh"] == approx(0.2)
    assert result["quantiles"]["0.5"] == 50.5
    assert result["cvar"] == approx(98)
    assert result["mean_cost_interval"] == approx(stats.ttest_1samp(cost, 0).confidence_interval())


def test_cvar_splits_the_scenario_on_the_edge_of_the_tail():
    result = Evaluation(np.arange(30.0), np.zeros(30)).to_dict()
    assert result["cvar"] == approx((29 + 0.5 * 28) / 1.5)


@pytest.mark.parametrize("short", [0, 3, 40])
def test_the_interval_of_the_share_is_the_exact_binomial_one(short):
    result = Evaluation(np.ones(40), 1.0 * (np.arange(40) < short)).to_dict()
    assert result["shortfall_share_interval"] == approx(stats.binomtest(short, 40).proportion_ci())


def test_what_one_scenario_cannot_tell_is_null():
    result = Evaluation(np.array([7.0]), np.array([1.0])).to_dict()
    result = json.loads(json.dumps(result, allow_nan=False))
    assert result["mean_cost"] == result["cvar"] == 7
    assert result["mean_cost_interval"] is result["mean_cost_served"] is result["std_cost"] is None
