"""A farm that is spilled never consumes power: in the proofs, out of sample, and once stored.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
import shutil
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest

import rgd
from rgd_core.data.decision import Decision
from rgd_core.data.fleet import Spill
from rgd_core.data.quantities import joined
from rgd_core.io import write_case
from rgd_core.solving.frames import scenario_frames
from tests import oracle
from tests.agreement import assert_decision_holds, assert_optimal, assert_verify_agrees
from tests.harness.helpers import run_here
from tests.random_cases import random_case, random_features
from tests.rgd_core.io.helpers import assert_same, edit, faults
from tests.rgd_core.test_baselines import extensive_form
from tests.support import DATA, LONG

# 100 MW that must run, gas, a wind farm at 100 ± 44.7 MW, and a town at 185 ± 82.7 MW.
SAMPLE = DATA / "case-format-3"
GAP = 1e-5
SEEDS = range((8 if LONG else 3) + int(os.environ.get("RGD_SWEEP", "0")))


@cache
def spilled_case(seed):
    """A random case whose renewables are paid to spill, so that their net output binds."""
    case = random_case(seed, periods=2, **random_features(seed, share=0.15))
    rng = np.random.default_rng([seed, 3000])
    units, agents = case.generators, case.agents
    farms = np.flatnonzero(agents.renewable)
    size = agents.forecast[:, farms].max(axis=0) * rng.uniform(0.8, 2, len(farms))

    def drawn(low, high):
        return rng.uniform(low, high, len(farms))

    sinks = type(units)(
        names=tuple(f"spill {agents.names[i]}" for i in farms),
        bus=agents.bus[farms],
        p_min=-size,
        p_max=0 * size,
        cost=drawn(40, 120),
        up_cost=drawn(0, 40),
        down_cost=drawn(0, 10),
        reserve_up_cost=drawn(0, 30),
        reserve_down_cost=drawn(0, 3),
        reserve_up_max=size * rng.choice([0, 0.1, 1]),
        reserve_down_max=size * rng.choice([0, 1]),
        ramp_up=np.full(len(farms), np.inf),
        ramp_down=np.full(len(farms), np.inf),
    )
    # Wider lines and reserves leave room to replace the power that is spilled.
    units = replace(units, reserve_up_max=2 * units.reserve_up_max, ramp_up=2 * units.ramp_up)
    return replace(
        case,
        network=replace(case.network, limit=1.3 * case.network.limit),
        generators=joined(units, sinks),
        commitment=np.pad(case.commitment, ((0, 0), (0, len(farms))), constant_values=True),
        spill=Spill(len(units.names) + np.arange(len(farms)), farms),
    )


def cost_with_no_purchase(case):
    return oracle.optimum_at(case, np.zeros(len(case.agents.names)))[0]


def with_town(load):
    case = rgd.load_case(SAMPLE)
    forecast = np.tile([100.0, load], (2, 1))
    agents = replace(
        case.agents, forecast=forecast, prediction=forecast, variance=forecast**2 / 100
    )
    return replace(case, agents=agents)


def test_the_net_output_binds_in_half_of_the_random_cases():
    cases = [spilled_case(seed) for seed in range(8)]
    free = np.array([cost_with_no_purchase(replace(case, spill=None)) for case in cases])
    tied = np.array([cost_with_no_purchase(case) for case in cases])
    assert (np.isfinite(tied) & (tied > free + 1e-3 * np.abs(free))).sum() >= 4


@pytest.mark.parametrize("seed", SEEDS)
def test_the_methods_agree_with_the_brute_force(seed):
    case = spilled_case(seed)
    assert_optimal(rgd.solve(case, method="no-purchase", gap=GAP), GAP, cost_with_no_purchase(case))
    solution = rgd.solve(case, gap=GAP)
    least = oracle.optimum(case, grid=3, polish=4)[0]
    if solution.decision:
        least = min(least, oracle.optimum_at(case, solution.decision.accuracy)[0])
    assert_optimal(solution, GAP, least)
    for method in ("affine", "traditional"):
        if (other := rgd.solve(case, method=method)).decision:
            assert_decision_holds(other)


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_the_pyomo_model_agrees_with_the_brute_force(seed):
    case = spilled_case(seed).with_max_accuracy(0.0)
    solution = rgd.solve(case, method="mapping-kkt", gap=1e-4)
    assert_optimal(solution, 1e-4, cost_with_no_purchase(case))


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_the_sample_average_is_that_of_the_extensive_form(seed):
    case = spilled_case(seed)
    options = {"scenarios": 12, "seed": 5}
    solution = rgd.solve(case, method="stochastic", gap=1e-6, options=options)
    assert (solution.total_cost or math.inf) == pytest.approx(extensive_form(case), rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_verify_and_the_evaluation_agree_with_the_brute_force(seed):
    case = spilled_case(seed)
    accuracy = case.agents.max_accuracy.clip(max=0.7)
    if untied := oracle.optimum_at(replace(case, spill=None), accuracy)[1]:
        assert_verify_agrees(case, untied, "highs")
    cost, decision = oracle.optimum_at(case, accuracy)
    if decision:
        assert rgd.verify(case, decision).total_cost == pytest.approx(cost, rel=2e-6)
        low, centre, high = oracle.band(case, accuracy)
        reach = min(1, *oracle.budgets(case)) / 2
        shares = np.random.default_rng(seed).uniform(-reach, reach, (6, *centre.shape))
        scenarios = centre + shares * np.where(shares > 0, high - centre, centre - low)
        expected = [oracle.scenario_cost(case, decision, power) for power in scenarios]
        evaluation = rgd.evaluate(case, decision, scenarios=scenarios)
        assert evaluation.cost == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["mapping", "no-purchase", "mapping-kkt"])
def test_a_town_that_can_fall_below_what_must_run_is_infeasible(method):
    solution = rgd.solve(with_town(110.0), method=method)
    assert solution.status == "infeasible"
    assert solution.causes[0].kind == "real-time surplus"
    assert "net output of wind" in solution.causes[0].limits
    # The town can fall to 110 · (1 − √20 / 10) MW.
    assert solution.causes[0].missing_mw == pytest.approx(100 - 60.807, abs=0.01)


@pytest.mark.parametrize("method", ["mapping", "affine", "traditional", "mapping-kkt"])
def test_a_larger_town_is_served_with_the_farm_spilled(method):
    solution = rgd.solve(case := with_town(185.0), method=method)
    assert (solution.decision.output[:, 2] < -1).all()
    assert assert_decision_holds(solution) >= cost_with_no_purchase(case) * (1 - 1e-6)


def test_a_schedule_that_needs_the_farm_to_consume_fails():
    case = with_town(110.0)
    decision = rgd.solve(replace(case, spill=None)).decision
    verdict = rgd.verify(case, decision)
    assert not verdict.robust and "net output of wind" in verdict.violations[0]
    low_town = np.tile([100.0, 70.0], (1, 2, 1))
    assert rgd.evaluate(case, decision, scenarios=low_town).shortfall_mwh == pytest.approx([2 * 30])


def test_a_spilled_farm_whose_wind_falls_delivers_nothing():
    case = with_town(185.0)
    output, up = np.tile([100.0, 45, -60], (2, 1)), np.tile([0.0, 50, 10], (2, 1))
    decision = Decision(np.zeros(2), output, up, 0 * up)
    calm = np.array([[20.0, 185], [0, 185]])
    frames = scenario_frames(case, decision, {"calm": calm}, "highs")
    spill = output[:, 2] + frames["calm_regulation"]["spill wind"]
    assert list(calm[:, 0] + spill - frames["calm_curtailment"]["wind"]) == pytest.approx([0, 0])
    assert list(frames["calm_regulation"]["gas"]) == pytest.approx([40, 40])
    assert rgd.evaluate(case, decision, scenarios=calm[None]).shortfall_mwh == pytest.approx([0])


def test_prices_are_the_slopes_of_the_optimum():
    case = spilled_case(1).with_max_accuracy(0.0)
    prices = rgd.solve(case, gap=1e-7).to_frames()["price"].to_numpy()
    step = 1e-3 * case.demand.max()
    for place in np.ndindex(case.demand.shape):
        change = np.zeros(case.demand.shape)
        change[place] = step
        less, same, more = (
            cost_with_no_purchase(replace(case, demand=case.demand + k * change))
            for k in (-1, 0, 1)
        )
        assert (same - less) / step - 0.05 <= prices[place] <= (more - same) / step + 0.05


def test_a_farm_that_is_no_agent_any_more_spills_at_most_its_forecast():
    case = rgd.load_case(SAMPLE, overrides={"generators.spill wind.p_min": -500})
    fixed = case.first_agents(0)
    assert fixed.spill is None
    assert rgd.solve(replace(fixed, demand=fixed.demand * 0 + 100)).status == "optimal"
    assert rgd.solve(replace(fixed, demand=fixed.demand * 0 + 99)).status == "infeasible"
    assert_same(case.first_agents(1).spill, case.spill)


def test_spill_survives_folders_frames_and_a_campaign(tmp_path):
    case = with_town(185.0)
    write_case(case, tmp_path / "case")
    assert "format = 3" in (tmp_path / "case" / "case.toml").read_text()
    assert_same(rgd.load_case(tmp_path / "case"), case)
    assert_same(rgd.Case.from_frames(**case.to_frames()), case)
    write_case(replace(case, spill=None), tmp_path / "plain")
    assert "format = 1" in (tmp_path / "plain" / "case.toml").read_text()
    write_case(with_town(110.0), tmp_path / "small")
    (tmp_path / "job.toml").write_text(JOB)
    assert run_here(tmp_path / "job.toml", tmp_path / "out") == 0
    results = rgd.load_results(tmp_path / "out")
    assert sorted(results.solves["status"]) == ["infeasible", "optimal"]
    for key in results.solves["id"]:
        assert_same(results.solution(key).case.spill, case.spill)
    with h5py.File(tmp_path / "out" / "results.h5") as file:
        assert file.attrs["format"] == 4


def test_results_of_format_4_load_with_their_spill():
    results = rgd.load_results(DATA / "results-4.h5")
    solution = results.solution(results.solves["id"][0])
    assert_same(solution.case, rgd.load_case(DATA / "case-format-3"))
    assert rgd.verify(solution.case, solution).total_cost == pytest.approx(solution.total_cost)


JOB = """
format = 1
name = "spill"
[[solve]]
study = "towns"
case = ["case", "small"]
"""


def test_a_folder_that_does_not_tie_a_spill_to_its_farm_is_warned_of(tmp_path):
    def warnings(folder):
        return [note for note in rgd.load_case(folder).notes if note.startswith("WARNING")]

    assert not warnings(SAMPLE)
    folder = shutil.copytree(SAMPLE, tmp_path / "case")
    edit(folder / "case.toml", "format = 3", "format = 2")
    case = rgd.load_case(folder)
    assert case.spill is None
    assert any("spill.csv: is not read in format 2; set format = 3" in note for note in case.notes)
    assert "consumes power" in warnings(folder)[0] and "spill wind" in warnings(folder)[0]
    write_case(replace(case, spill=rgd.load_case(SAMPLE).spill), tmp_path / "mended")
    assert not warnings(tmp_path / "mended")


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("gas,wind", "row 2, column 'generator': 'gas' has a p_max of 200"),
        ("spill wind,town", "row 2, column 'agent': 'town' is a load"),
        ("spill wind,wnd", "row 2, column 'agent': unknown agent 'wnd'"),
        ("spill wind,wind\nspill wind,wind", "row 3, column 'agent': 'wind' is repeated"),
    ],
)
def test_faults_of_the_table_are_named(rows, said, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "case")
    edit(folder / "spill.csv", "spill wind,wind", rows)
    assert f"spill.csv: {said}" in faults(folder)


def test_faults_in_memory_are_named():
    case = spilled_case(0)
    elsewhere = (case.agents.bus + 1) % len(case.network.buses)
    moved = replace(case, agents=replace(case.agents, bus=elsewhere))
    assert "is at bus" in faults(moved, load=rgd.solve)
    unknown = replace(case, spill=replace(case.spill, agent=case.spill.agent + 9))
    assert "is not the index of an agent" in faults(unknown, load=rgd.solve)
