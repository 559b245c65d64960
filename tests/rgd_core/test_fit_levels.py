"""Intervals that follow the forecast's level, each agent's width, and each pair's correlation."""

from dataclasses import replace
from datetime import date
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rgd
from rgd_core.data.history import History
from rgd_core.fitting import correlation
from rgd_core.io.importers.rts_gmlc.data import data_folder, read_rts
from rgd_core.uncertainty import half_width, payment
from tests.histories import bus5, by_level, frames, simulated, standard
from tests.rgd_core.io.helpers import assert_same
from tests.support import REFERENCE

ELIA = REFERENCE / "histories" / "elia-solar-2023"
FIRST_DAY = date(2023, 1, 1).toordinal()


def half_widths(case, forecasts):
    """[D, T, I] As a user gets them, by putting each day's forecast into the case."""
    nothing = np.zeros(len(case.agents.names))
    days = (replace(case, agents=replace(case.agents, forecast=day)) for day in forecasts)
    return np.array([half_width(day, nothing) for day in days])


def by_season_and_third(days, widths):
    """The share held in each season and each third, of the values with power forecast."""
    counted = (days.forecast > 0) & ~np.isnan(days.errors)
    held = np.abs(days.errors) <= widths
    season = np.array([date.fromordinal(day).month % 12 // 3 for day in days.days])[:, None, None]
    positive = np.where(counted, days.forecast, np.nan)
    third = sum(positive > np.nanquantile(positive, q, axis=(0, 1)) for q in (1 / 3, 2 / 3))
    groups = [*(season == k for k in range(4)), *(third == k for k in range(3))]
    return np.array([held[counted & group].mean() for group in groups]), widths[counted].mean()


def on_alternate_weeks(case, days, plain):
    odd = np.arange(len(days.days)) // 7 % 2 == 1
    widths = np.zeros(days.actual.shape)
    for tested in (odd, ~odd):
        fitted = rgd.fit(case, days[~tested], plain=plain).case
        widths[tested] = half_widths(fitted, np.nan_to_num(days.forecast[tested]))
    return by_season_and_third(days, widths)


def agents_from_zero(names):
    case = bus5().first_agents(len(names))
    limits = {"min": np.zeros(len(names)), "max": np.full(len(names), np.inf)}
    return replace(case, agents=replace(case.agents, names=names, **limits))


def solar(seed, count):
    """Days that are short in winter, with errors of a fifth of the forecast, and noise at night."""
    rng = np.random.default_rng(seed)
    summer = -np.cos(2 * np.pi * np.arange(count) / 365)[:, None, None]
    sun = np.maximum(0.35 * summer - np.cos(np.pi * (np.arange(24)[:, None] + 0.5) / 12), 0)
    forecast = 200 * sun * rng.uniform(0.3, 1, summer.shape)
    actual = forecast * np.exp(0.2 * standard(rng, count, time=0.7)[..., :1])
    actual += rng.uniform(0, 0.1, actual.shape)
    return History("solar", ("solar",), FIRST_DAY + np.arange(count), forecast, actual)


def test_sigma_follows_a_known_law_of_the_level_and_the_budgets_hold():
    fit = rgd.fit(bus5(), by_level(0, 365, time=0.6))
    case = fit.case
    fresh = by_level(1, 730, time=0.6)
    widths = half_widths(case, fresh.forecast)
    shares, mean_width = by_season_and_third(fresh, widths)
    assert_allclose(shares, 0.95, atol=0.012)
    assert np.median(np.abs(widths / (1.96 * 0.1 * fresh.forecast) - 1)) < 0.07
    size = np.abs(fresh.errors) / widths
    assert (size.sum(axis=2) <= case.budget_space).mean() == pytest.approx(0.95, abs=0.015)
    assert (size.sum(axis=1) <= case.budget_time).mean() == pytest.approx(0.95, abs=0.015)

    plain = rgd.fit(bus5(), by_level(0, 365, time=0.6), plain=True)
    plain_shares, plain_width = by_season_and_third(fresh, half_widths(plain.case, fresh.forecast))
    assert plain_shares[-1] < 0.9 and mean_width < plain_width
    assert "At some levels of the forecast" in str(plain.to_dict()["warnings"])
    assert "far less often" not in str(fit.to_dict()["warnings"])
    reported = plain.to_frames()["coverage_by_level"].query("agent.isna()")
    assert (np.abs(reported["observed"] - plain_shares[4:]) < 2 * reported["margin"] + 1e-3).all()


@pytest.mark.parametrize("kind", [{}, {"time": 0.8, "shared": 0.4, "tails": 5}])
@pytest.mark.parametrize("days", [20, 200])
def test_errors_that_know_no_level_keep_the_plain_fit(days, kind):
    history = simulated(7, days, **kind)
    case = rgd.fit(bus5(), history).case
    assert_same(replace(case, correlation=None), rgd.fit(bus5(), history, plain=True).case)


def test_nights_do_not_count_and_dawn_does_not_raise_the_price():
    case = agents_from_zero(("solar",))
    fitted = rgd.fit(case, solar(0, 365)).case
    plain = rgd.fit(case, solar(0, 365), plain=True).case
    fresh = solar(1, 1460)
    shares, _ = by_season_and_third(fresh, half_widths(fitted, fresh.forecast))
    assert ((shares > 0.93) & (shares < 0.975)).all()
    assert by_season_and_third(fresh, half_widths(plain, fresh.forecast))[0].min() < 0.85
    for forecast in fresh.forecast[[0, 180]]:
        day = replace(fitted, agents=replace(fitted.agents, forecast=forecast))
        assert payment(day, np.full(1, 0.5)) == pytest.approx(payment(plain, np.full(1, 0.5)), 1e-4)


def test_the_time_of_day_still_counts_beside_the_level():
    days = by_level(0, 200)
    wave = 1 + 0.5 * np.sin(np.arange(24) * np.pi / 12)
    case = rgd.fit(bus5(), replace(days, actual=days.forecast + wave[:, None] * days.errors)).case
    [widths] = half_widths(case, np.full((1, 24, 5), 200.0))
    assert_allclose(widths.mean(axis=1), 1.96 * 20 * wave, rtol=0.08)


def test_an_agent_with_other_tails_gets_its_own_width():
    def days(seed, count):
        normal = replace(simulated(seed, count), prediction=None)
        errors = normal.errors
        errors[..., 0] = np.random.default_rng(seed).uniform(-30, 30, errors.shape[:2])
        return replace(normal, actual=normal.forecast + errors)

    case = rgd.fit(bus5(), days(0, 200)).case
    assert case.agents.width[0] == pytest.approx(0.95 * 3**0.5, abs=0.03)
    held = np.abs(days(1, 1000).errors) <= half_width(case, np.zeros(5))
    assert_allclose(held[:, 6:19].mean(axis=(0, 1)), 0.95, atol=0.012)


def test_resampled_errors_are_scaled_to_the_level_of_the_cases_forecast():
    days = by_level(0, 100)
    case = rgd.fit(bus5(), days).case
    calm = replace(case, agents=replace(case.agents, forecast=np.full((24, 5), 100.0)))
    assert days.whole_days(calm).std() == pytest.approx(10, rel=0.1)
    assert days.whole_days(bus5()).std() > 20


def test_a_prediction_that_is_poor_at_low_levels_barely_widens_the_forecasts_interval():
    days = by_level(0, 200)
    is_low = days.forecast < np.quantile(days.forecast, 0.2)
    noise = np.where(is_low, 10, 2) * standard(np.random.default_rng(1), 200)
    fit = rgd.fit(bus5(), replace(days, prediction=days.actual + noise))
    assert_allclose(fit.case.agents.width, 1.05 * rgd.fit(bus5(), days).case.agents.width, 1e-3)
    agents = fit.to_frames()["agents"]
    assert agents["max_accuracy"].between(0.7, agents["accuracy"] - 1e-3).all()


def test_a_season_that_fails_is_named():
    days = replace(simulated(0, 366), prediction=None)
    summer = np.array([date.fromordinal(day).month in (6, 7, 8) for day in days.days])
    days = replace(days, actual=days.forecast + days.errors * (1 + summer[:, None, None]))
    facts = rgd.fit(bus5(), days).to_dict()
    [warning] = [text for text in facts["warnings"] if "In some seasons" in text]
    assert "Jun-Aug (" in warning and "Dec-Feb" not in warning
    assert "wider than δ needs: Dec-Feb" in str(facts["notes"])


def test_a_new_forecast_with_no_dates_moves_the_intervals_of_a_stored_case(tmp_path):
    tables = frames(by_level(0, 60))
    case = rgd.fit(bus5(), tables).case
    rgd.write_case(case, tmp_path)
    assert_same(rgd.load_case(tmp_path), case)
    widths = []
    for level in (100, 400):
        periods = pd.RangeIndex(1, 25, name="period")
        pd.DataFrame(level, periods, case.agents.names).to_csv(tmp_path / "forecast.csv")
        widths.append(half_width(rgd.load_case(tmp_path), np.zeros(5)).mean())
    assert_allclose(widths, [19.6, 78.4], rtol=0.15)
    again = rgd.fit(case, tables, plain=True).case
    assert_same(again, rgd.fit(bus5(), tables, plain=True).case)


@pytest.mark.parametrize("rho", [-0.95, 0, 0.95])
def test_errors_that_cancel_are_fitted_and_their_reserve_is_warned_of(rho):
    z = standard(np.random.default_rng(0), 200)[..., :2]
    z[..., 1] = rho * z[..., 0] + np.sqrt(1 - rho**2) * z[..., 1]
    forecast = np.full(z.shape, 200.0)
    case = bus5().first_agents(2)
    days = History(
        "two", case.agents.names, FIRST_DAY + np.arange(200), forecast, forecast + 10 * z
    )
    fit = rgd.fit(case, days)
    facts = fit.to_dict()
    assert fit.case.error_correlation[0, 1] == pytest.approx(rho, abs=0.03)
    reserve = facts["reserve"]
    assert reserve["needed"] == pytest.approx(19.6 * np.sqrt(2 + 2 * rho), rel=0.05)
    assert reserve["asked"] == pytest.approx(10 * fit.case.width * fit.case.budget_space, rel=0.03)
    assert (f"asks for {reserve['asked']:.1f} MW" in str(facts["warnings"])) == (rho < 0)


def test_pairs_that_are_seen_on_other_days_still_give_a_valid_matrix():
    z = np.random.default_rng(0).normal(size=(30, 24, 1)) * np.ones(4)
    z[:10, :, 2] = z[10:20, :, 1] = z[20:, :, 0] = z[2:, :, 3] = np.nan
    z[20:, :, 2] *= -1
    assert np.linalg.eigvalsh(correlation.between_agents(z)[:3, :3])[0] < -0.9
    matrix = correlation.of_each_pair(z)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-6
    assert_allclose(matrix[[0, 0, 1, 3, 3], [1, 2, 2, 0, 3]], [0.5, 0.5, -0.5, 0, 1])


@pytest.mark.skipif(not ELIA.exists(), reason="needs Elia's solar power of 2023")
def test_real_solar_power_holds_in_every_season_and_at_every_level():
    case = agents_from_zero(("solar",))
    days = replace(rgd.load_history(ELIA, case), offers={})
    shares, width = on_alternate_weeks(case, days, plain=False)
    plain_shares, plain_width = on_alternate_weeks(case, days, plain=True)
    assert ((shares >= 0.91) & (shares <= 0.98)).all() and width <= plain_width
    assert plain_shares.max() > 0.99


@pytest.mark.skipif(not find_spec("dispatches_data"), reason="RTS-GMLC's data is absent")
def test_real_wind_power_holds_in_every_season_and_at_every_level():
    data = read_rts(data_folder(None))
    names = tuple(name for name in data.day_ahead.columns if "WIND" in str(name))
    forecast, actual = (
        table[list(names)].to_numpy()[: 366 * 24].reshape(366, 24, -1)
        for table in (data.day_ahead, data.real_time)
    )
    days = History("wind", names, date(2020, 1, 1).toordinal() + np.arange(366), forecast, actual)
    shares, width = on_alternate_weeks(agents_from_zero(names), days, plain=False)
    plain_shares, plain_width = on_alternate_weeks(agents_from_zero(names), days, plain=True)
    assert ((shares >= 0.91) & (shares <= 0.98)).all() and width <= plain_width
    assert np.ptp(shares[4:]) < np.ptp(plain_shares[4:]) / 2
