"""The fit recovers a known truth, and its set holds on days that it has not seen."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rgd
from rgd_core.fitting.sizes import quantile
from rgd_core.statistics import ratio_margin
from rgd_core.uncertainty import best_linear_predictor
from tests import oracle
from tests.histories import ACCURACY, SIGMA, bus5, frames, simulated, standard
from tests.random_cases import random_case
from tests.rgd_core.io.helpers import assert_same
from tests.support import long

KINDS = {
    "independent": {},
    "correlated": {"time": 0.8, "shared": 0.4},
    "heavy-tailed": {"time": 0.8, "shared": 0.4, "tails": 5},
}


def held(case, days, bought=False):
    """The shares of fresh days' values within the interval and the two budgets, by the paper."""
    agents = case.agents
    tau, uncertain = agents.max_accuracy * bought, agents.variance > 0
    told = agents.prediction_scale * (days.prediction - agents.prediction_bias - days.forecast)
    centre = np.clip(days.forecast + tau * told * uncertain, agents.min, agents.max)
    width, off = case.width * np.sqrt(agents.variance * (1 - tau)), days.actual - centre
    room = np.minimum(width, np.where(off > 0, agents.max - centre, centre - agents.min))
    v = np.abs(off) / np.maximum(room, 1e-100)
    sums = (v.sum(axis=2) <= case.budget_space), (v.sum(axis=1) <= case.budget_time)
    return np.array([(v <= 1)[:, uncertain].mean(), *map(np.mean, sums)])


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_the_variances_the_accuracy_and_the_correlations_are_recovered(kind):
    case = rgd.fit(bus5(), simulated(1, 1500, **kind)).case
    assert_allclose(np.sqrt(case.agents.variance), SIGMA, rtol=0.12 if "tails" in kind else 0.07)
    assert_allclose(case.agents.max_accuracy, ACCURACY, atol=0.06 if "tails" in kind else 0.03)
    assert_allclose(case.agents.prediction_scale, 1, atol=0.05)
    assert case.time_correlation == pytest.approx(kind.get("time", 0), abs=0.02)
    if "tails" not in kind:
        assert case.width == pytest.approx(1.96, abs=0.03)
        assert case.agent_correlation == pytest.approx(kind.get("shared", 0), abs=0.02)


@pytest.mark.parametrize(
    ("name", "days"),
    [
        *((name, 14) for name in KINDS),
        *(pytest.param(name, 120, marks=long) for name in ("independent", "correlated")),
        ("heavy-tailed", 120),
    ],
)
def test_coverage_on_fresh_days_is_what_was_promised(name, days):
    kind = KINDS[name]
    case, fresh, promised = bus5(delta=0.9, xi=0.8), simulated(99, 2000, **kind), [0.9, 0.8, 0.8]
    plain, shares = [], []
    for history in (simulated(seed, days, **kind) for seed in range(20)):
        plain.append(held(rgd.fit(case, replace(history, prediction=None)).case, fresh))
        fitted = rgd.fit(case, history).case
        shares.append([held(fitted, fresh, bought) for bought in (False, True)])
    # Of the mean over the histories, and of the fresh days themselves.
    error = np.hypot(np.std(plain, axis=0) / np.sqrt(len(plain)), 0.004)
    assert (np.abs(np.mean(plain, axis=0) - promised) < 3 * error).all()
    # One set serves with and without purchases, so it holds in both.
    assert (np.mean(shares, axis=0) > promised - 3 * error).all()
    assert (np.mean(shares, axis=0).min(axis=0) < np.add(promised, 0.05)).all()


def test_budgets_allow_for_intervals_that_min_and_max_cut_short():
    case = bus5(delta=0.9, xi=0.9)
    case = replace(case, agents=replace(case.agents, min=np.full(5, 245.0), max=np.full(5, 355.0)))

    def cut(days):
        return replace(days, actual=days.actual.clip(245, 355))

    fitted = rgd.fit(case, replace(cut(simulated(0, 600, time=0.8)), prediction=None)).case
    assert_allclose(held(fitted, cut(simulated(1, 2000, time=0.8))), 0.9, atol=0.02)


def test_reported_coverage_is_that_of_fresh_days_and_lemma_3s_budget_fails_on_correlated_ones():
    kind = {"time": 0.97, "shared": 0.3}
    found = rgd.fit(bus5(), simulated(3, 400, **kind))
    table = found.to_frames()["coverage"].query("delta == 0.95 and not bought")
    table, fresh = table.set_index(["set", "limit"]), simulated(4, 3000, **kind)
    paper = replace(found.case, width=20**0.5, budget_space=2.5, budget_time=52.8**0.5)
    for name, case in (("fitted", found.case), ("Lemma 3", paper)):
        rows = table.loc[name].iloc[:3]
        assert (np.abs(rows["observed"] - held(case, fresh)) < 1.5 * rows["margin"] + 1e-3).all()
    assert table["observed"]["Lemma 3", "temporal budget"] < 0.92


def test_an_agent_that_one_width_serves_badly_is_named():
    days, rng = simulated(5, 200), np.random.default_rng(0)
    errors = np.sign(days.errors) * rng.uniform(0.99, 1.01, days.errors.shape)
    errors[..., 0] = days.errors[..., 0]
    days = replace(days, actual=days.forecast + errors, prediction=None)
    warnings = rgd.fit(bus5(), days, plain=True).to_dict()["warnings"]
    assert "holds far less often than δ for wind1 (" in warnings[1]


def test_useless_biased_and_miscalibrated_predictions_are_found_out():
    days, rng = simulated(2, 500, time=0.6), np.random.default_rng(0)
    given, forecast = days.prediction.copy(), days.forecast.copy()
    given[..., 0] += 15
    forecast[..., 1] += 10  # a useless prediction gets no credit for the forecast's bias
    given[..., 1] = forecast[..., 1] + 5 * standard(rng, 500, time=0.6)[..., 0]
    given[..., 2] = forecast[..., 2]
    given[..., 3] = forecast[..., 3] + 0.9 * (given - forecast)[..., 3]  # the conditional mean
    given[..., 4] = 2 * forecast[..., 4] - given[..., 4]
    found = rgd.fit(bus5(), replace(days, forecast=forecast, prediction=given))
    agents, facts = found.case.agents, found.to_dict()
    assert_allclose(agents.max_accuracy, ACCURACY * [1, 0, 0, 1, 1], atol=0.03)
    assert (agents.max_accuracy[1:3] == 0).all()
    assert_allclose(agents.prediction_bias, [15, 0, 0, 0, 0], atol=0.5)
    assert_allclose(agents.prediction_scale, [1, 1, 1, 1 / 0.9, -1], atol=0.03)
    assert facts["agents"]["wind2"]["bias"] == pytest.approx(10, abs=0.6)
    said = " ".join(facts["notes"] + facts["warnings"])
    for words in ("biased for wind1 (+1", "wind2, load1 are useless", "load3 point away"):
        assert words in said
    assert "forecast is biased for wind2" in said

    # The model's own centre is then the best predictor.
    day = replace(agents, forecast=forecast[0], prediction=given[0])
    centre = best_linear_predictor(replace(found.case, agents=day), agents.max_accuracy)
    best = days.forecast[0] + ACCURACY * (days.prediction[0] - days.forecast[0])
    assert_allclose(centre[:, [0, 3, 4]], best[:, [0, 3, 4]], atol=1.5)


@pytest.mark.parametrize("method", ["mapping", "mapping-kkt"])
def test_a_calibrated_prediction_is_solved_as_the_brute_force_does(method):
    case = random_case(3, periods=2, buses=3, scale=200.0, meshed=False)
    sigma = np.sqrt(case.agents.variance[0])
    agents = replace(case.agents, prediction_bias=sigma, prediction_scale=np.array([1.6, -0.5]))
    case, plain = replace(case, agents=agents), rgd.solve(case, gap=1e-4)
    found = rgd.solve(case, method=method, gap=1e-4)
    best = oracle.optimum(case, polish=20, starts=[found.decision.accuracy])[0]
    assert found.total_cost == pytest.approx(best, rel=2e-4)
    assert abs(found.total_cost / plain.total_cost - 1) > 1e-3


def test_a_short_history_is_refused_or_said_to_be_short():
    with pytest.raises(rgd.InputError, match=r"too short: a fit needs 7 days .* wind1 has 6"):
        rgd.fit(bus5(), simulated(0, 30), days=6)
    found = rgd.fit(bus5(xi=0.99), simulated(0, 8))
    [warning] = found.to_dict()["warnings"][:1]
    assert "too short to show the budget_time that holds ξ = 0.99, which takes about 20" in warning
    assert (
        found.case.budget_time * found.case.width
        >= found.to_dict()["lemma3"]["budget_time"] * 20**0.5
    )


def test_the_quantile_of_independent_values_is_the_conformal_one():
    values = np.random.default_rng(0).permutation(39).astype(float)[:, None] + 1
    assert quantile(values, 0.9) == (36, 0)
    assert quantile(values, 0.975) == (39, 0)
    assert quantile(values, 0.99) == (39, 99)
    assert quantile(values.repeat(24, axis=1), 0.99)[1] > 90  # a day of equal values is one value


def test_the_interval_over_days_holds_for_days_that_resemble_the_day_before():
    days = standard(np.random.default_rng(0), 4000, time=0.6).reshape(400, -1, 5)
    days = days.transpose(1, 0, 2).reshape(240, -1)
    inside = np.abs(days.mean(axis=0)) < ratio_margin(days, np.ones(days.shape))
    assert inside.mean() == pytest.approx(0.95, abs=0.02)


def test_a_fitted_case_survives_its_folder_and_a_second_fit_changes_nothing(tmp_path):
    tables = frames(simulated(0, 30))
    first = rgd.fit(rgd.load_case("bus5"), tables).case
    rgd.write_case(first, tmp_path)
    assert_same(rgd.load_case(tmp_path), first, ignore=())
    assert_same(rgd.Case.from_frames(**first.to_frames()), first)
    second = rgd.fit(first, tables).case
    assert_same(second, first)
    assert sum("are from 30 days" in note for note in second.notes) == 1
    assert any("prediction_offset is set to 0" in note for note in first.notes)
    for key in ("delta", "xi"):
        assert f"Setting {key} leaves" in rgd.load_case(tmp_path, overrides={key: 0.5}).notes[-1]
    assert "Setting" not in str(rgd.load_case(tmp_path, overrides={"delta": 0.5, "width": 1}).notes)


def test_what_is_not_tested_or_not_there_is_said():
    days, case = simulated(0, 30), bus5()
    found = rgd.fit(case, replace(days, prediction=None))
    assert (found.case.agents.max_accuracy == 1).all()
    assert "has no predictions" in found.to_dict()["warnings"][0]
    blind = rgd.fit(case.with_predictions(case.agents.forecast), days)
    assert "is only its forecast" in blind.to_dict()["warnings"][0]
    exact = rgd.fit(case, replace(days, prediction=days.actual))
    assert "all but exact" in exact.to_dict()["warnings"][0]
    assert exact.case.width < 2.2 and "Accuracy" not in exact._repr_html_()
    for kind in ("coverage", "deviations", "correlation"):
        assert blind.plot(kind).axes
