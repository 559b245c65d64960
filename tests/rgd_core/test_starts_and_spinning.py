"""Start costs by time off and spinning reserve, against the brute force and in every format.

RGD_SWEEP=N adds N more random cases.
"""

import os
import shutil
from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest

import rgd
from rgd.harness.store.cases import split_case
from rgd_core.data.fleet import StartCosts
from rgd_core.first_stage.costs import first_stage_costs
from tests import oracle
from tests.agreement import (
    ROUNDING,
    assert_decision_holds,
    assert_optimal,
    assert_traditional_agrees,
    assert_verify_agrees,
)
from tests.random_fleets import random_fleet, spinning_reserve, start_costs
from tests.rgd_core.io.helpers import assert_same, edit, faults
from tests.support import DATA

SAMPLE = DATA / "secure-spinning"
GAP = 1e-5
SEEDS = [*range(4), *range(200, 200 + int(os.environ.get("RGD_SWEEP", "0")))]


def with_both(case, seed):
    rng = np.random.default_rng([seed, 800])
    return spinning_reserve(start_costs(case, rng), rng)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_fleet_has_the_optimum_and_the_verdicts_of_the_brute_force(seed):
    features = {"committable": True, "short_periods": seed % 2, "storage": seed % 4 == 2}
    case = with_both(random_fleet(seed, agents=1, **features), seed)
    solution = rgd.solve(case, gap=GAP)
    accuracy = solution.decision.accuracy if solution.decision else case.agents.max_accuracy * 0.9
    cost, decision = oracle.optimum_at(case, accuracy)
    assert_optimal(solution, GAP, cost)
    if decision:
        held = decision.spinning_reserve
        for other in (held, None, 1.2 * held, held[:, ::-1], held + 0.01 * held.max()):
            assert_verify_agrees(case, replace(decision, spinning_reserve=other), "highs")


@cache
def given_commitment():
    """A case whose second generator restarts, with its optimum at no accuracy."""
    case = with_both(random_fleet(0, agents=1, plain=True, width=True), 1)
    on = case.commitment.copy()
    on[1, 1] = False
    units = replace(case.generators, spinning_cost=case.generators.spinning_cost + 1)
    case = replace(
        case, generators=units, commitment=on, spinning_reserve=case.spinning_reserve / 2
    )
    return case, *oracle.optimum_at(case, np.zeros(1))


def test_every_method_honours_both_at_a_given_commitment():
    case, least, _ = given_commitment()
    nothing_for_sale = case.with_max_accuracy(0)
    assert_optimal(rgd.solve(nothing_for_sale, method="mapping-kkt", gap=1e-3), 1e-3, least)
    assert_traditional_agrees(case, "highs", least, may_fail=True)
    assert_decision_holds(rgd.solve(case, method="affine"))
    for method in ("deterministic", "stochastic"):
        held = rgd.solve(case, method=method).decision.spinning_reserve
        assert (held.sum(axis=1) >= case.spinning_reserve * (1 - ROUNDING)).all()


def test_evaluate_counts_both():
    case, _, decision = given_commitment()
    cost = oracle.scenario_cost(case, decision, case.agents.forecast)
    evaluation = rgd.evaluate(case, decision, scenarios=case.agents.forecast[None])
    assert evaluation.cost == pytest.approx([cost], rel=ROUNDING)


def test_the_price_is_a_slope_of_the_optimum():
    case, least, _ = given_commitment()
    frames = rgd.solve(case.with_max_accuracy(0), gap=1e-7).to_frames()
    prices = frames["spinning_reserve_price"]["price"].to_numpy()
    assert prices.any()
    for price, unit in zip(prices, np.eye(case.periods), strict=True):
        for step in unit * case.spinning_reserve * [[-0.01], [0.01]]:
            changed = replace(case, spinning_reserve=case.spinning_reserve + step)
            rise = oracle.optimum_at(changed, np.zeros(1))[0] - least
            assert rise >= price * step.sum() - 1e-7 * least


def test_what_is_held_keeps_its_limits_though_none_is_required():
    case, _, decision = given_commitment()
    case = replace(case, spinning_reserve=None)
    assert_verify_agrees(case, decision, "highs")
    too_much = replace(decision, spinning_reserve=case.p_max * case.commitment)
    assert not rgd.verify(case, too_much).robust


def test_the_diagnosis_names_the_requirement():
    case, _, _ = given_commitment()
    solution = rgd.solve(replace(case, spinning_reserve=np.array([0, 0, case.p_max.sum()])))
    assert solution.status == "infeasible"
    cause = next(cause for cause in solution.causes if cause.kind == "constraint")
    assert (cause.period, cause.limits[0]) == (3, "requirement of spinning reserve")


def test_the_sample_has_its_known_optimum():
    solution = rgd.solve(rgd.load_case(SAMPLE), method="no-purchase", gap=GAP)
    assert solution.total_cost == pytest.approx(25339.607, rel=GAP)
    assert solution.lower_bound <= 25339.608


def test_five_minute_periods_reach_a_whole_hour():
    case = rgd.load_case("bus5", agents=0, overrides={"period_hours": 0.0833})
    case = replace(case, start_costs=StartCosts(np.array([0, 0]), *np.array([[0.5, 1], [5, 70]])))
    decision = rgd.Decision(np.zeros(0), *np.zeros((3, 24, 3)))
    for periods_off, cost in ((1, 5), (11, 5), (12, 70)):
        on = case.commitment.copy()
        on[2 : 2 + periods_off, 0] = False
        costs = first_stage_costs(case, replace(decision, commitment=on))
        assert costs["commitment"] == cost


def test_both_survive_folders_and_frames(tmp_path):
    case = rgd.load_case(SAMPLE)
    rgd.write_case(case, tmp_path)
    assert_same(rgd.load_case(tmp_path), case)
    assert_same(rgd.Case.from_frames(**case.to_frames()), case)
    assert replace(case, start_costs=None, spinning_reserve=None).lowest_format == 3


def test_a_case_without_them_keeps_its_id():
    assert split_case(rgd.load_case(DATA / "case-format-3"))[0] == "f409af399a957cab127b"


def test_results_of_format_5_load_with_both():
    with h5py.File(DATA / "results-5.h5") as file:
        assert file.attrs["format"] == 5
    results = rgd.load_results(DATA / "results-5.h5")
    solution = results.solution(results.solves["id"][0])
    assert_same(solution.case, rgd.load_case(SAMPLE))
    assert rgd.verify(solution.case, solution.to_dict()).robust
    (axes,) = solution.plot("spinning_reserve").axes
    assert axes.get_ylim()[1] >= 97


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "case")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "start_costs",
            "mid,3,800",
            "mid,3,200",
            "row 3, column 'cost': a start of 'mid' costs 200",
        ),
        ("start_costs", "mid,3", "mid,1", "row 3, column 'hours_off': 1 is repeated for 'mid'"),
        ("start_costs", "mid,3", "mud,3", "row 3, column 'generator': unknown generator 'mud'"),
        ("start_costs", "mid,1", "mid,-1", "row 2, column 'hours_off': -1 must not be negative"),
        ("spinning_reserve", "2,90", "2,-90", "row 3, column 'requirement': -90 must not be"),
        ("spinning_reserve", "requirement", "need", "row 1, column 'requirement': the column is"),
        ("spinning_reserve", "5,97\n", "", "column 'period': periods are missing"),
        ("generators", "1,30\n", "1,-30\n", "row 2, column 'spinning_max': -30 must not be"),
    ],
)
def test_a_fault_has_its_place(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    assert f"{file}.csv: {message}" in faults(folder)


def test_faults_in_memory():
    case = rgd.load_case(SAMPLE)
    for wrong, message in (([1.0], "needs the shape [5]"), ([0, np.nan, 0, 0, 0], "row 2, column")):
        assert message in faults(replace(case, spinning_reserve=np.array(wrong)), load=rgd.solve)
    assert "has no effect" in faults(SAMPLE, overrides={"generators.mid.start_cost": 1})


def test_format_2_ignores_them_with_notes(folder):
    (folder / "outages.csv").write_text("kind,name\nline,l1\n")
    case = rgd.load_case(folder, overrides={"format": 2})
    assert case.lowest_format == 2
    for name in ("start_costs.csv", "spinning_reserve.csv", "spinning_max", "outages.csv"):
        assert any(name in note and "is not read in format" in note for note in case.notes)
