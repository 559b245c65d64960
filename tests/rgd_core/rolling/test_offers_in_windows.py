"""A rolling horizon takes offers, and each day's own levels, widths and correlations."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rgd
from rgd.harness.instances.chain import ChainInstance
from rgd.harness.store.cases import by_path
from rgd.harness.store.chains import build_horizon, split_horizon
from rgd_core.data.offers import Bundles, Offers
from rgd_core.data.periods import during
from rgd_core.io import write_case
from rgd_core.uncertainty import half_width
from tests import oracle_offers
from tests.harness.helpers import index, run_here
from tests.random_cases import random_case
from tests.support import rgd_here

GAP = 1e-6


def bus5_with(sellers, shift=0.0, **more):
    """Four hours. `early` tells of much wind in the first two, and `late` in the others."""
    case = during(rgd.load_case("bus5", agents=2, overrides={"without": "actual"}), range(4))
    case = replace(case, agents=replace(case.agents, prediction_offset=np.zeros(2)))
    told = {"early": [40, 40, -40, -40], "late": [-40, -40, 40, 40], "early+late": [0] * 4}
    offers = Offers(
        seller=sellers,
        agent=np.zeros(len(sellers), dtype=int),
        fee=np.array([10.0 + len(seller) for seller in sellers]),
        accuracy=np.full(len(sellers), 0.6),  # so that an accuracy does not tell which
        prediction=case.agents.forecast[:, :1] + np.transpose([told[s] for s in sellers]) + shift,
    )
    return replace(case.with_max_accuracy(0.0), offers=offers, **more)


def test_each_window_chooses_its_seller_and_pays_for_its_kept_hours():
    rolled = rgd.roll(bus5_with(("late", "early")), step=2, look_ahead=1, gap=GAP)
    printed = rolled.to_dict()
    assert [window["offer"] for window in printed["windows"]] == [
        {"wind1": "early"},
        {"wind1": "late"},
    ]
    assert printed["offer"] == {"wind1": ["early", "early", "late", "late"]}
    assert printed["payment"] == {"wind1": 2 * 15 + 2 * 14, "wind2": 0}
    assert rolled.costs["payments"] == 58
    frames = rolled.to_frames()
    assert frames["offer"].to_dict("list") == printed["offer"]
    assert_allclose(frames["interval_centre"]["wind1"], rolled.case.agents.forecast[:, 0] + 24)


def test_the_joined_schedule_is_verified_in_its_blocks_and_refused_in_others():
    rolled = rgd.roll(bus5_with(("late", "early")), step=2, gap=GAP)
    printed = json.loads(json.dumps(rolled.to_dict()))
    verdicts = [rgd.verify(rolled.case, form) for form in (rolled, printed, rolled.to_frames())]
    assert all(verdict.robust for verdict in verdicts)
    assert_allclose([verdict.total_cost for verdict in verdicts], verdicts[0].total_cost, rtol=GAP)
    day_ahead = rgd.evaluate(rolled.case, printed, scenarios=1, multiple=0, around="centre")
    assert day_ahead.cost.item() == pytest.approx(sum(rolled.costs.values()))

    (violation,) = rgd.verify(replace(rolled.case, accuracy_hours=3), printed).violations
    assert violation.startswith("period 3: the offer for wind1 changes")
    (violation,) = rgd.verify(rolled.case.without_sellers(["late"]), printed).violations
    assert "the offer of late, which is not for sale" in violation
    with pytest.raises(rgd.InputError):
        rgd.verify(replace(rolled.case, accuracy_hours=None), printed)
    assert not rgd.verify(rolled.case, printed | {"offer": {"wind1": "early"}}).robust


def test_a_contract_holds_in_every_window():
    case = bus5_with(("late", "early")).with_contract({"wind1": "late"})
    assert rgd.roll(case, step=2).to_dict()["offer"] == {"wind1": "late"}


@pytest.mark.parametrize("seed", [0, 2])
def test_each_window_is_the_best_of_every_choice(seed):
    case = oracle_offers.with_random_levels(random_case(seed, periods=3), seed)
    case = oracle_offers.with_random_offers(case.with_max_accuracy(0.0), seed, sellers=2)
    rolled = rgd.roll(case, step=1, look_ahead=1, gap=GAP)
    assert rolled.complete and rolled.realised_cost is not None
    for window in rolled.windows:
        best = min(oracle_offers.costs(window.solution.case).values())
        assert window.solution.total_cost == pytest.approx(best, rel=3 * GAP)


def test_days_may_differ_in_their_offers():
    both = Bundles(np.array([0, 0]), np.array([1, 2]), np.array([1.5, 0.0]))
    days = [
        bus5_with(("late",)),
        bus5_with(("early+late", "early", "late"), shift=5, bundles=both),
        replace(bus5_with(("late",)), offers=None),
    ]
    rolled = rgd.roll(days, step=2, look_ahead=1, gap=GAP)
    expected = ["late", "late", "early+late", "late", None, None]
    assert [window.to_dict()["offer"].get("wind1") for window in rolled.windows] == expected
    assert rolled.to_dict()["offer"]["wind1"][::2] == expected
    assert rolled.payment.tolist() == [2 * (14 + 14 + 20 + 14), 0]
    stored = ChainInstance(build_horizon(by_path(*split_horizon(rolled.horizon)[1:])))
    again = stored.unpack(stored.pack(rolled, resumed=False), "mapping", "highs", GAP)
    assert again.to_dict()["offer"] == rolled.to_dict()["offer"] and again.costs == rolled.costs

    def told(window):
        case = rolled.windows[window].solution.case
        return case.offered - case.agents.forecast[:, :1]

    assert_allclose(told(1)[:, 0], [40, 40, -35])  # the next day's, by the seller's name
    assert_allclose(told(3)[:, 0], [-52.5, -52.5, 0])  # and the forecast where there is none


def test_a_window_has_the_levels_widths_and_correlations_of_its_own_day():
    plain = during(rgd.load_case("bus5", agents=2), range(4))
    days = [
        replace(oracle_offers.with_random_levels(plain, seed), correlation=np.array(pairs))
        for seed, pairs in enumerate(([[1, -0.5], [-0.5, 1]], [[1, 0.8], [0.8, 1]]))
    ]
    nothing = np.zeros(2)
    for day, window in zip(days, rgd.roll(days, 4, 2, method="chance").windows, strict=True):
        case = window.solution.case
        repeated = half_width(day, nothing)[np.arange(case.periods) % 4]
        assert_allclose(half_width(case, nothing), repeated)
        assert_allclose(case.error_correlation, day.correlation)


def test_the_command_and_a_campaign_keep_the_sellers(tmp_path):
    write_case(bus5_with(("late", "early")), tmp_path / "case")
    for _ in range(2):  # the second time from its saved windows
        rgd_here("roll", tmp_path / "case", "--step", "2", "--out", tmp_path / "out", check=True)
        sellers = pd.read_csv(tmp_path / "out" / "offer.csv")["wind1"].tolist()
        assert sellers == ["early", "early", "late", "late"]
    job = tmp_path / "job.toml"
    job.write_text('[[solve]]\ncase = "case"\nroll = { step = 2 }\n')
    run_here(job, tmp_path / "results")
    (solve,) = index(tmp_path / "results", "solves").itertuples()
    assert (solve.audit, solve.payments) == ("passed", 58)
