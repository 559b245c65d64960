"""Offers and bundles from a history of several sellers, whose true accuracies are known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rgd
from rgd_core.data.history import History
from rgd_core.uncertainty import band
from tests.histories import bus5, frames, saved, standard
from tests.rgd_core.io.helpers import assert_same

SIGMA = 20.0
NOISE = {"good": 0.5, "fair": 0.6, "poor": 1.5}  # each seller's error, in σ
FEES = {"good": 30.0, "fair": 10.0, "poor": 1.0}
FIRST = date(2024, 1, 1)


def market(seed, count, agents=1, noise=NOISE, alike=0.5):
    """Under A1, with sellers' errors that correlate."""
    rng = np.random.default_rng(seed)

    def series():
        return SIGMA * standard(rng, count, time=0.5)[..., :agents]

    forecast = 250 + 3 * series()
    actual = forecast + series()
    common = series()
    offers = {
        seller: actual + size * (np.sqrt(alike) * common + np.sqrt(1 - alike) * series())
        for seller, size in noise.items()
    }
    names = bus5().agents.names[:agents]
    days = FIRST.toordinal() + np.arange(count)
    fees = {seller: FEES.get(seller, 5.0) for seller in noise}
    return History("market", names, days, forecast, actual, offers=offers, fees=fees)


def best_linear(sizes, alike=0.5):
    """The weights and the accuracy, from the true covariances."""
    sizes = np.array(sizes)
    covariance = 1 + np.outer(sizes, sizes) * (alike + (1 - alike) * np.eye(len(sizes)))
    weights = np.linalg.solve(covariance, np.ones(len(sizes)))
    return weights, weights.sum()


def fit(history, **keys):
    return rgd.fit(bus5(**keys).first_agents(len(history.agents)), history)


def offered(case):
    return dict(zip(case.offers.seller, case.offers.accuracy, strict=True))


def said(found):
    return " ".join((*found.remarks, *found.case.notes))


def sizes_with(case, days, seller):
    """[D, T, I] |φ| on each day, in the interval that the model gives that seller's offers."""
    rows = [row for row, name in enumerate(case.offers.seller) if name == seller]
    accuracy = np.zeros(len(days.agents))
    accuracy[case.offers.agent[rows]] = case.offers.accuracy[rows]
    each = (days.on(case, date.fromordinal(day)) for day in days.days)
    return np.array([band(day, accuracy).size(day.agents.actual) for day in each])


def test_accuracies_biases_and_the_bundle_are_the_true_ones():
    days = market(0, 400)
    case = fit(replace(days, offers={**days.offers, "fair": days.offers["fair"] + 12})).case
    offers = case.offers
    weights, together = best_linear([NOISE["fair"], NOISE["good"]])
    truth = {seller: 1 / (1 + size**2) for seller, size in NOISE.items()} | {"fair+good": together}
    for seller, accuracy in truth.items():
        assert offered(case)[seller] == pytest.approx(accuracy, abs=0.035)
    assert_allclose(offers.prediction_bias[:3], [12, 0, 0], atol=1)
    row = offers.seller.index("fair+good")
    assert offers.fee[row] == FEES["good"] + FEES["fair"]
    assert_allclose(case.bundles.weight[case.bundles.bundle == row], weights, atol=0.03)
    assert not case.agents.max_accuracy.any()


def test_the_set_holds_whichever_offer_is_bought():
    def days(seed, count):
        """One seller is now and then far off, and another's errors last all day."""
        plain = market(seed, count, agents=2)
        rng = np.random.default_rng([seed, 1])
        wild = rng.normal(size=plain.actual.shape) * np.where(
            rng.random((count, 24, 1)) < 0.1, 30, 2
        )
        slow = 8 * rng.normal(size=(count, 1, 1))
        more = {"wild": plain.actual + wild, "slow": plain.actual + slow}
        return replace(plain, offers={**plain.offers, **more})

    case = fit(days(0, 300)).case
    fresh = days(1, 300)
    assert any("+" in seller for seller in case.offers.seller)
    for seller in (None, *dict.fromkeys(case.offers.seller)):
        size = sizes_with(case, fresh, seller)
        assert 0.925 < (size <= 1).mean() < 0.975, seller
        assert (size.sum(axis=2) <= case.budget_space).mean() > 0.92, seller
        assert (size.sum(axis=1) <= case.budget_time).mean() > 0.92, seller
    assert case.width == pytest.approx(1.96, abs=0.08)


def test_of_nine_like_sellers_only_bundles_that_beat_all_cheaper_offers_are_kept():
    noise = {f"s{k}": 0.5 + 0.02 * k for k in range(9)}
    offers = fit(market(0, 200, noise=noise)).case.offers
    bundles = [row for row, seller in enumerate(offers.seller) if "+" in seller]
    assert 2 <= len(bundles) <= 8
    for row in bundles:
        rivals = (offers.fee <= offers.fee[row]) & (np.arange(len(offers.fee)) != row)
        assert offers.accuracy[row] > offers.accuracy[rivals].max()
    assert offers.accuracy.max() == pytest.approx(best_linear(list(noise.values()))[1], abs=0.025)
    same = {f"s{k}": 0.5 for k in range(9)}
    assert len(fit(market(0, 60, noise=same, alike=0.99)).case.offers.seller) == 9


def test_the_paired_interval_holds_the_true_lead_and_is_narrower_than_the_sellers_own():
    noise = {"good": 0.5, "fair": 0.55}
    lead = 1 / (1 + 0.5**2) - 1 / (1 + 0.55**2)
    inside = []
    for seed in range(20):
        table = fit(market(seed, 40, noise=noise, alike=0.95)).to_frames()["sellers"]
        best, second = table.iloc[0], table.iloc[1]
        assert (best["seller"], best["rank"], second["rank"]) == ("good", 1, 2)
        assert best["ahead_of_next"] == second["behind_best"]
        assert best["ahead_of_next_margin"] < best["accuracy_margin"] / 2
        inside.append(abs(best["ahead_of_next"] - lead) < best["ahead_of_next_margin"])
    assert sum(inside) >= 17


def test_sellers_that_are_not_what_they_seem_get_a_remark_and_no_false_accuracy():
    days = market(0, 120, noise={"good": 0.5})
    # High forecasts are too high, which lends even a constant some accuracy.
    days = replace(days, forecast=250 + 1.2 * (days.forecast - 250))
    rng = np.random.default_rng(1)
    good = days.offers["good"]
    other = days.actual + 10 * rng.normal(size=good.shape)
    offers = {
        "good": good,
        "copy": days.forecast + 0.7 * (good - days.forecast) + 5,
        "noise": days.forecast + rng.normal(0, 10, good.shape),
        "echo": days.forecast,
        "constant": np.full(good.shape, 250.0),
        "oracle": days.actual + rng.normal(0, 0.5, good.shape),
        "gappy": np.where(rng.random((120, 1, 1)) < 0.4, np.nan, other),
        "mornings": np.where(np.arange(24)[:, None] < 12, other, np.nan),
        "new": np.where(np.arange(120)[:, None, None] < 115, np.nan, other),
    }
    found = fit(replace(days, offers=offers, fees={"good": 1.0, "gappy": 0.0}))
    assert set(found.case.offers.sellers) == {"good", "copy", "gappy"}
    assert not any({"good", "copy"} <= set(name.split("+")) for name in found.case.offers.seller)
    assert offered(found.case)["gappy"] == pytest.approx(0.85, abs=0.04)
    for words in (
        "copy and good (for wind1) say the same: one is a copy",
        "useless, and get no offer: constant (for wind1), echo (for wind1), noise (for wind1)",
        "too well, with an accuracy of 0.99 or more, and get no offer: oracle",
        "gaps in over 10% of the values: gappy",
        "they get no offer: mornings",
        "under 7 days, and get no offer: new",
        "No fee is given for copy, so",
    ):
        assert words in said(found)
    table = found.to_frames()["sellers"].set_index("seller")
    assert table.loc[["oracle", "mornings", "new"], ["rank", "accuracy"]].isna().all(axis=None)
    assert table["accuracy"]["constant"] > table["accuracy_margin"]["constant"]


def test_an_agent_whose_sellers_are_all_useless_sells_nothing():
    days = market(0, 30)
    case = fit(replace(days, offers={"echo": days.forecast}, fees={})).case
    assert case.offers is None and not case.agents.max_accuracy.any()


@pytest.mark.parametrize("digits", [4, 0])
def test_gaps_that_were_filled_with_the_actual_values_earn_nothing(digits):
    days = market(0, 100, noise={"good": 0.1, "filled": 1.0})
    days.offers["filled"][::2, 6:] = days.actual[::2, 6:]
    tables = {key: table.round(digits) for key, table in frames(days).items()}
    history = rgd.load_history(tables, bus5().first_agents(1))
    [warning] = [note for note in history.notes if "too well" in note]
    assert warning.startswith("WARNING: filled: it matches the actual values too well, for wind1")
    assert not np.isnan(history.offers["good"]).any()
    assert offered(fit(history).case)["filled"] == pytest.approx(0.5, abs=0.1)


def test_a_folder_and_dataframes_give_the_same_offers_and_a_new_day_can_be_dropped_in(tmp_path):
    days = market(0, 60, agents=2, noise={"good": 0.5, "fair": 0.6}, alike=0)
    tables = frames(days)
    past = saved(tmp_path / "past", tables)
    (past / "history.toml").write_text("[fees]\nGood = 30\nfair = 10\n")
    case = bus5().first_agents(2)
    found = rgd.fit(case, past)
    given = {key: tables[key] for key in ("forecast", "actual")}
    given["offers"] = {seller: tables[f"offers/{seller}"] for seller in days.offers}
    assert_same(rgd.fit(case, given | {"settings": {"fees": days.fees}}).case, found.case)
    assert "only the forecast" in found.remarks[-1] and "No fee" not in said(found)

    folder = tmp_path / "fitted"
    rgd.write_case(found.case, folder)
    assert_same(rgd.load_case(folder), found.case)
    for key in ("forecast", "offers/good", "offers/fair"):
        day = tables[key].iloc[-24:].set_axis(pd.RangeIndex(1, 25, name="period"))
        day.to_csv(folder / f"{key}.csv")
    new = rgd.load_case(folder)
    same_day = rgd.load_history(past, case).on(found.case, date.fromordinal(days.days[-1]))
    assert_allclose(new.offered, same_day.offered)
    # A second fit keeps the case's own predictions and fees.
    again = rgd.fit(new, replace(days[:50], fees={}))
    assert_allclose(again.case.offers.prediction[:, 1], days.offers["good"][-1, :, 0], atol=1e-4)
    assert again.case.offers.fee[:3].tolist() == [10, 30, 40]
    assert "only the forecast" not in said(again) and "No fee" not in said(again)


def test_the_cases_day_is_found_in_the_history_and_a_gap_withdraws_the_offer():
    days = market(0, 60, noise={"good": 0.5, "fair": 0.6}, alike=0)
    days.offers["fair"][20, 5] = np.nan
    case = rgd.fit(days.on(bus5().first_agents(1), date(2024, 1, 10)), days).case
    assert case.offers.seller == ("fair", "good", "fair+good")
    assert_allclose(case.offers.prediction[:, 0], days.offers["fair"][9, :, 0])
    assert days.on(case, date(2024, 1, 21)).offers.withdrawn.tolist() == [1, 0, 1]
    assert not days.on(case, date(2024, 1, 22)).offers.withdrawn.any()
    assert replace(days, offers={}).on(case, date(2024, 1, 22)).offers.withdrawn.all()


def test_sellers_columns_among_the_agents_own_predictions_are_warned_of():
    tables = frames(market(0, 10, agents=2))
    columns = {seller: tables[f"offers/{seller}"]["wind1"] for seller in NOISE}
    given = {key: tables[key] for key in ("forecast", "actual")}
    given["prediction"] = pd.DataFrame(columns | {"wind2": tables["forecast"]["wind2"]})
    notes = rgd.load_history(given, bus5().first_agents(1)).notes
    [warning] = [note for note in notes if note.startswith("WARNING")]
    assert "not read: 'good', 'fair', 'poor'. If they are sellers" in warning


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"fees": {"good": -1}}}, "key 'fees': key 'good': must not be negative"),
        ({"settings": {"fees": 3}}, "must be a table of fees by seller"),
        ({"settings": {"fees": {"good": 1, "GOOD": 2}}}, "'GOOD' has two fees"),
        ({"offers": pd.DataFrame()}, "expected a dictionary of DataFrames by seller"),
        ({"offers": {"a+b": pd.DataFrame()}}, "marks a bundle"),
        ({"offers": {"../a": pd.DataFrame()}}, "cannot be the name of a file"),
        ({"offers": {"Good": pd.DataFrame()}}, "is the same seller's"),
    ],
)
def test_bad_sellers_and_fees_are_refused(change, message):
    with pytest.raises(rgd.InputError, match=message):
        rgd.load_history(frames(market(0, 3)) | change, bus5().first_agents(1))


def test_a_fee_for_no_seller_and_a_seller_with_no_agent_are_warned_of():
    tables = frames(market(0, 10))
    tables["offers/lost"] = tables["forecast"].rename(columns={"wind1": "elsewhere"})
    tables["settings"] = {"fees": {"god": 3}}
    text = said(rgd.fit(bus5().first_agents(1), tables))
    assert "the fee of 'god' is for no seller in offers/; did you mean 'good'?" in text
    assert "no usable prediction of any agent on these days, and get no offer: lost" in text
