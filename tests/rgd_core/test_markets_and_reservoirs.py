"""Costs by period, one-way links, and stores that are cyclic, lose energy or have an inflow.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import rgd
from rgd_core.data.decision import Decision
from rgd_core.first_stage.storage import states_of_charge
from rgd_core.io import adjust, write_case
from tests import oracle
from tests.agreement import (
    assert_decision_holds,
    assert_optimal,
    assert_traditional_agrees,
    assert_verify_agrees,
)
from tests.random_fleets import (
    costs_by_period,
    drifting_store,
    many_generators,
    one_way_links,
    random_fleet,
)
from tests.rgd_core.io.helpers import assert_same
from tests.support import LONG

GAP = 1e-5
SWEPT = range(100, 100 + int(os.environ.get("RGD_SWEEP", "0")))
SEEDS = [*range(12 if LONG else 5), *SWEPT]


@cache
def case_of(seed):
    rng = np.random.default_rng([seed, 24])
    features = {
        "short_periods": seed % 2,
        "cost_curves": seed % 3 == 0,
        "committable": seed % 5 == 4,
    }
    case = drifting_store(random_fleet(seed, plain=True, **features), rng)
    if seed % 4 < 2:
        case = one_way_links(case, rng)
    return costs_by_period(case, rng) if seed % 4 else case


@cache
def optimum_of(seed):
    case = case_of(seed)
    return oracle.optimum_at(case, np.zeros(case.accuracy_shape))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_is_the_brute_forces(seed):
    case, (least, _) = case_of(seed), optimum_of(seed)
    assert_optimal(rgd.solve(case, method="no-purchase", gap=GAP), GAP, least)
    assert_optimal(rgd.solve(case, gap=GAP), GAP, least)
    affine = rgd.solve(case, method="affine")
    assert affine.decision is None or assert_decision_holds(affine) < math.inf


@pytest.mark.parametrize("seed", SEEDS)
def test_verify_has_the_brute_forces_verdict(seed):
    case, (_, decision) = case_of(seed), optimum_of(seed)
    if decision is None:
        pytest.skip("the case is infeasible")
    assert_verify_agrees(case, decision, "highs")
    rng, units = np.random.default_rng(seed), case.generators
    room = {
        "reserve_up": np.minimum(units.reserve_up_max, units.p_max - decision.output),
        "reserve_down": np.minimum(units.reserve_down_max, decision.output - units.p_min),
    }
    for name in (*room, *room):
        more = getattr(decision, name).copy()
        more[:, -1] += rng.choice([0, 0.2, 1], case.periods) * (room[name] - more)[:, -1]
        assert_verify_agrees(case, replace(decision, **{name: more}), "highs")


def test_the_draws_have_every_kind_of_store_and_most_are_feasible():
    stores = [case_of(seed).storage for seed in SEEDS if optimum_of(seed)[1]]
    assert 2 * len(stores) > len(SEEDS)
    assert {bool(store.cyclic[0]) for store in stores} == {True, False}
    assert {store.inflow is None for store in stores} == {True, False}
    assert any(store.standing_loss[0] for store in stores)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_the_pyomo_model_has_the_same_costs_and_losses(seed):
    rng = np.random.default_rng(seed)
    case = costs_by_period(one_way_links(random_fleet(seed, plain=True, width=True), rng), rng)
    least, _ = oracle.optimum_at(case, np.zeros(case.accuracy_shape))
    assert least < math.inf
    assert_traditional_agrees(case, "highs", least, may_fail=True)


def market(prices=(10, 10, 100, 100), inflow=None, demand=100.0, p_min=-100.0, **store):
    """One bus with a market of 300 MW, and a battery of 100 MW and 200 MWh. It has no agent."""
    case = many_generators(0, units=2, periods=len(prices)).first_agents(0)
    frames = case.to_frames()
    periods = frames["demand"].index
    generators = frames["generators"].set_axis(pd.Index(["market", "battery"], name="name"))
    generators = generators.assign(bus="b", cost=0.0, ramp_up=np.inf, ramp_down=np.inf)
    generators = generators.assign(p_min=[0, p_min], p_max=[300.0, 100.0])
    generators = generators.assign(reserve_up_max=100.0, reserve_down_max=100.0)
    figures = {"energy_max": 200, "energy_initial": 0, "energy_final": 0}
    figures |= {"efficiency_in": 1, "efficiency_out": 1} | store
    tables = {
        "buses": pd.DataFrame(index=pd.Index(["b"], name="name")),
        "generators": generators,
        "agents": frames["agents"],
        "demand": pd.DataFrame({"b": demand}, periods),
        "cost": pd.DataFrame({"market": prices}, periods),
        "storage": pd.DataFrame(figures, pd.Index(["battery"], name="generator")),
    }
    if inflow is not None:
        tables["inflow"] = pd.DataFrame({"battery": inflow}, periods)
    return rgd.Case.from_frames(settings=frames["settings"], **tables)


@pytest.mark.parametrize(
    ("given", "cost"),
    [
        ({}, 400 * 10),
        ({"prices": (100, 100, 10, 10)}, 200 * 100 + 200 * 10),
        ({"prices": (100, 100, 10, 10), "cyclic": 1}, 400 * 10),
        # It must give back what it was paid to take, so only the swing of 200 MWh gains.
        ({"prices": (-10, -10, -10, -10), "cyclic": 1}, -400 * 10),
        # Of 100 MWh charged in each of two hours, it gives back 50 in all.
        ({"prices": (-10, -10, -10), "cyclic": 1, "efficiency_in": 0.25}, -(300 + 150) * 10),
        # The first hour has no loss. Then 50 MWh are left, and 25 are bought to fill them up.
        ({"prices": (10, 100), "energy_initial": 150, "standing_loss": 0.5}, 150 * 10),
        # 500 MWh flow in at once: 100 are used, 200 are kept, and the rest is spilled.
        ({"prices": (50, 50, 50, 50), "inflow": (500, 0, 0, 0), "p_min": 0}, 100 * 50),
        ({"prices": (50, 50), "inflow": (0, 80), "p_min": 0, "cyclic": 1}, 120 * 50),
        ({"prices": (10, 100), "inflow": (0, -30)}, 200 * 10 + 30 * 100),
    ],
)
def test_costs_worked_by_hand(given, cost):
    solution = rgd.solve(market(**given), gap=1e-7)
    assert solution.total_cost == pytest.approx(cost)
    assert solution.costs["energy"] == pytest.approx(cost)


def battery_schedule(case, output, up=0.0, down=0.0):
    output = np.array(output, dtype=float)
    reserves = (np.column_stack([0 * output, 0 * output + held]) for held in (up, down))
    return Decision(np.zeros(0), np.column_stack([100 - output, output]), *reserves)


def test_verify_names_a_cycle_that_does_not_close():
    case = market((10, 10), cyclic=1)
    assert rgd.verify(case, battery_schedule(case, (50, -50))).robust
    for output in ((50, -40), (40, -50)):
        (violation,) = rgd.verify(case, battery_schedule(case, output)).violations
        assert violation == "period 2: the cyclic level of battery is broken by 10 MWh"


def test_inflow_that_must_be_spilled_is_no_reserve():
    """To have room for 100 MWh of charging, it may keep only 100 of the 200 that flow in."""
    case = market((10, 10, 10), inflow=(200, 0, 0))
    down = np.array([0, 100, 0])
    assert rgd.verify(case, battery_schedule(case, (0, 0, 100), down=down)).robust
    verdict = rgd.verify(case, battery_schedule(case, (0, 0, 100), np.array([0, 1, 0]), down))
    assert verdict.violations == ("period 3: the empty level of battery is broken by 1 MWh",)


def test_a_rounded_schedule_of_a_cyclic_store_with_a_tiny_loss_is_still_allowed():
    case = market((100, 100, 10, 10), cyclic=1, standing_loss=1e-6)
    decision = rgd.solve(case, gap=1e-7).decision
    output = decision.output[:, 1] + [0, 0, 0, 2e-5]
    assert rgd.verify(case, battery_schedule(case, output)).robust


def test_the_levels_of_a_cyclic_store_follow_on_from_its_last():
    case = market((100, 10, 100, 10), cyclic=1, standing_loss=0.1, efficiency_in=0.9)
    solution = rgd.solve(case, gap=1e-7)
    output = solution.decision.output[:, 1]
    level = states_of_charge(case, solution.decision)["state_of_charge"][:, 0]
    gain = np.where(output < 0, -0.9 * output, -output)
    assert output.max() > 50
    assert level == pytest.approx(0.9 * np.roll(level, 1) + gain, abs=1e-6)
    drawn = solution.plot("state_of_charge").axes[0].lines[0].get_ydata()
    assert drawn == pytest.approx([level[-1], *level])
    assert case.storage.levels(solution.decision.output, 1.0)[:, 0] == pytest.approx(level)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_a_case_is_written_and_read_whole(seed, tmp_path):
    case = case_of(seed)
    write_case(case, tmp_path)
    assert "format = 3" in (tmp_path / "case.toml").read_text()
    assert_same(rgd.load_case(tmp_path), case)
    assert_same(rgd.Case.from_frames(**case.to_frames()), case)


def test_a_campaign_keeps_the_case_whole(tmp_path):
    case = market((100, 10, 100, 10), inflow=(0, 300, 0, -5), cyclic=1, standing_loss=0.1)
    write_case(case, tmp_path / "market")
    (tmp_path / "job.toml").write_text('[[solve]]\ncase = "market"\n')
    results = rgd.run(tmp_path / "job.toml", out=tmp_path / "out")
    (row,) = results.solves.itertuples()
    assert row.audit == "passed"
    assert row.total_cost == pytest.approx(rgd.solve(case).total_cost)
    assert_same(results.solution(row.id).case, case)


def folder_with(tmp_path, **texts):
    write_case(market(inflow=(1, 2, 3, 4), cyclic=1, standing_loss=0.01), tmp_path)
    for stem, text in texts.items():
        (tmp_path / f"{stem}.csv").write_text(text)
    return tmp_path


STORE = "generator,energy_max,energy_initial,energy_final,efficiency_in,efficiency_out"
LINK = "name,from_bus,to_bus,limit"
TWO_BUSES = {"buses": "name\nb\nc\n"}


@pytest.mark.parametrize(
    ("texts", "fault"),
    [
        ({"cost": "period,market\n1,1\n2,x\n3,1\n4,1\n"}, r"cost.csv: row 3.*'market'"),
        ({"cost": "period,markt\n1,1\n2,1\n3,1\n4,1\n"}, "cost.csv: .*did you mean 'market'"),
        (
            {"cost_curves": "generator,output,cost\nmarket,0,0\nmarket,300,900\n"},
            r"cost.csv: row 2.*'market'.*cost_curves gives",
        ),
        ({"inflow": "period,market\n1,1\n2,1\n3,1\n4,1\n"}, "inflow.csv: .*'market'.* no store"),
        ({"storage": f"{STORE},cyclic\nbattery,9,0,0,1,1,2\n"}, "row 2.*'cyclic'.*must be 0 or 1"),
        ({"storage": f"{STORE},standing_loss\nbattery,9,0,0,1,1,2\n"}, "must not be above 1"),
        ({"storage": f"{STORE}\nbattery,9,,0,1,1\n"}, "row 2.*'energy_initial'.*only a cyclic"),
        (
            TWO_BUSES | {"links": f"{LINK},efficiency\nk,b,c,5,0.9\n"},
            "links.csv: row 2.*'efficiency'.*runs one way",
        ),
        (TWO_BUSES | {"links": f"{LINK},min,cost\nk,b,c,5,-1,3\n"}, "'cost'.*runs one way"),
        (TWO_BUSES | {"links": f"{LINK},min,efficiency\nk,b,c,5,0,95\n"}, "must not be above 1"),
    ],
)
def test_a_fault_names_its_file_its_row_and_its_cause(texts, fault, tmp_path):
    with pytest.raises(rgd.InputError, match=fault):
        rgd.load_case(folder_with(tmp_path, **texts))


def test_a_gap_in_a_series_of_prices_is_warned_of(tmp_path):
    case = rgd.load_case(folder_with(tmp_path, cost="period,market\n1,7\n2,\n3,7\n4,7\n"))
    assert case.mean_cost[0] == 3 * 7 / 4
    assert any(note.startswith("WARNING: cost.csv") and "market" in note for note in case.notes)


def test_a_cyclic_store_needs_no_initial_level(tmp_path):
    folder = folder_with(tmp_path, storage=f"{STORE},cyclic\nbattery,9,,,1,1,TRUE\n")
    assert rgd.load_case(folder).storage.cyclic.tolist() == [1]


def test_an_older_format_ignores_them_with_a_note(tmp_path):
    links = f"{LINK},min,efficiency\nk,b,c,5,0,0.9\n"
    settings = folder_with(tmp_path, **TWO_BUSES, links=links) / "case.toml"
    settings.write_text(settings.read_text().replace("format = 3", "format = 2"))
    case = rgd.load_case(tmp_path)
    assert case.lowest_format == 2
    for name in ("cost.csv", "inflow.csv", "'cyclic'", "'standing_loss'", "'efficiency'"):
        assert any(name in note and "set format = 3" in note for note in case.notes), name


def test_a_cell_that_a_table_by_period_replaces_cannot_be_set():
    with pytest.raises(rgd.InputError, match="has no effect, since cost gives it in every period"):
        adjust(market(), overrides={"generators.market.cost": 3})
    with pytest.raises(rgd.InputError, match="has no effect, since the store is cyclic"):
        adjust(market(cyclic=1), overrides={"storage.battery.energy_initial": 3})
