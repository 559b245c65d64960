"""Correlated and resampled draws, and the trials that have no foresight."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rgd
from rgd_core.evaluation import Sampling, draw
from rgd_core.evaluation.sampling import draw_predictions, draw_range
from rgd_core.solving.trials import run_trials
from tests import oracle
from tests.histories import ACCURACY, bus5, frames, simulated
from tests.support import DATA

NOTHING = np.zeros(5)
CENTRE = Sampling(around="centre")


@pytest.mark.parametrize("distribution", ["gaussian", "uniform"])
def test_draws_have_the_cases_correlations(distribution):
    case = bus5(time_correlation=0.8, agent_correlation=0.4)
    drawn = draw(case, NOTHING, replace(CENTRE, distribution=distribution), 20_000)
    z = (drawn - case.agents.forecast) / np.sqrt(case.agents.variance)
    expected = np.kron(0.8 ** np.abs(np.arange(3)[:, None] - np.arange(3)), 0.4 + 0.6 * np.eye(5))
    if distribution == "uniform":  # of a Gaussian copula
        expected = 6 / np.pi * np.arcsin(expected / 2)
    assert_allclose(np.cov(z[:, 10:13].reshape(-1, 15).T), expected, atol=0.035)


def test_a_history_is_resampled_by_whole_days():
    case, history = bus5(), simulated(0, 9, time=0.8)
    decision = rgd.solve(case, gap=0.01).decision
    centre = oracle.band(case, decision.accuracy)[1]
    days = centre + 2 * np.sqrt(1 - decision.accuracy) * history.errors
    days[..., :2] = days[..., :2].clip(0)
    expected = rgd.evaluate(case, decision, scenarios=days).cost
    found = rgd.evaluate(case, decision, history=frames(history), multiple=2, scenarios=900).cost
    nearest = np.abs(found[:, None] - expected).argmin(axis=1)
    assert_allclose(found, expected[nearest], rtol=1e-6)
    assert np.bincount(nearest, minlength=9).min() > 65
    with pytest.raises(rgd.InputError, match="no other takes one"):
        rgd.evaluate(case, decision, history=history, distribution="uniform")


def test_a_drawn_prediction_has_just_its_accuracy_and_keeps_a1():
    case, trials = bus5(agent_correlation=0.5), range(3000)
    outcomes = draw_range(case, NOTHING, CENTRE, trials)
    predictions = draw_predictions(case, ACCURACY, CENTRE, trials, outcomes)
    error, told = ((v - case.agents.forecast).reshape(-1, 5) for v in (outcomes, predictions))
    assert_allclose((error * told).sum(axis=0) / (told**2).sum(axis=0), ACCURACY, atol=0.01)
    assert_allclose(1 - (error - ACCURACY * told).var(0) / error.var(0), ACCURACY, atol=0.01)
    assert_allclose(np.corrcoef((told - error).T, error.T)[:5], np.eye(5, 10), atol=0.015)


def test_each_trial_is_the_brute_forces_schedule_for_its_prediction():
    case = rgd.load_case(DATA / "tiny-short", overrides={"without": "foresight"})
    solve = partial(rgd.solve, gap=1e-7)
    contract, trials = solve(case), range(98, 102)
    accuracy = contract.decision.accuracy
    assert accuracy.any() and (case.agents.prediction == case.agents.forecast).all()
    found = run_trials(contract, solve, Sampling(), trials)
    outcomes = draw(case, 0 * accuracy, CENTRE, 102)[98:]
    predictions = draw_predictions(case, accuracy, CENTRE, trials, outcomes)
    for k, (outcome, prediction) in enumerate(zip(outcomes, predictions, strict=True)):
        told = replace(case, agents=replace(case.agents, prediction=prediction))
        planned, schedule = oracle.optimum_at(told, accuracy)
        assert found["planned_cost"][k] == pytest.approx(planned, rel=1e-6)
        if not found["shortfall_mwh"][k]:
            realised = oracle.scenario_cost(told, schedule, outcome)
            assert found["cost"][k] == pytest.approx(realised, rel=1e-5)
    assert not found["narrowed"].any() and not found["shortfall_mwh"].all()
    parts = [run_trials(contract, solve, Sampling(), part) for part in (trials[:1], trials[1:])]
    assert_array_equal(np.concatenate([part["cost"] for part in parts]), found["cost"])


def test_a_trial_with_no_robust_schedule_is_narrowed_and_counted():
    case = rgd.load_case(DATA / "tiny-all", overrides={"without": "foresight"})
    found = run_trials(rgd.solve(case), rgd.solve, Sampling(multiple=2), range(8))
    assert 0 < found["narrowed"].sum() < 8 and np.isfinite(found["cost"]).all()
    assert_array_equal(np.isnan(found["planned_cost"]), found["narrowed"])
