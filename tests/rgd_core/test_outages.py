"""Outages count everywhere, as the brute force says with a second network for each.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
import re
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import rgd
from rgd_core.ccg.subproblem import periods, vertices
from rgd_core.data.network import Network
from rgd_core.data.outages import Outages
from rgd_core.reference import export
from rgd_core.second_stage import rows
from rgd_core.second_stage.outages import LineOutages
from tests import oracle
from tests.agreement import (
    assert_decision_holds,
    assert_evaluation_agrees,
    assert_optimal,
    assert_traditional_agrees,
    assert_verify_agrees,
)
from tests.random_cases import random_case
from tests.random_fleets import random_fleet
from tests.random_outages import FEATURES, accuracy, flows_without, secured, with_outages
from tests.rgd_core.ccg.test_prices import changes
from tests.support import DATA

GAP = 1e-6
SWEEP = range(len(FEATURES), len(FEATURES) + int(os.environ.get("RGD_SWEEP", "0")))
LINES, GENERATORS, BOTH = ("line",), ("generator",), ("line", "generator")
MORE = [(seed, [LINES, LINES, GENERATORS, BOTH][seed % 4]) for seed in SWEEP]
CASES = [(0, LINES), (1, LINES), (2, LINES), (3, LINES), (2, GENERATORS), (1, BOTH), *MORE]

each_case = pytest.mark.parametrize(("seed", "kinds"), CASES)
some_cases = pytest.mark.parametrize(("seed", "kinds"), [(2, LINES), (1, BOTH), *MORE])


def random_network(seed):
    """With islands, bridges, parallel lines, shifters, and reactances of every sign and size."""
    rng = np.random.default_rng(seed)
    ends = np.array([rng.choice(9, 2, replace=False) + 9 * (k % 2) for k in range(22)])
    ends = np.vstack([ends, ends[:2], ends[2:3, ::-1]])
    count = len(ends)
    reactance = 10 ** rng.uniform(-9 if seed % 2 else -2, 0, count)
    reactance[rng.choice(count, 2, replace=False)] *= [0, -0.1]
    shift = rng.normal(size=count) * np.abs(reactance) * (rng.random(count) < 0.3)
    names = [tuple(map(str, range(size))) for size in (18, count)]
    return Network(*names, *ends.T, reactance, np.full(count, np.inf), shift)


@pytest.mark.parametrize("seed", [*range(4), *range(100, 106), *SWEEP])
def test_the_factors_give_the_flows_of_a_second_network(seed):
    network = random_network(seed)
    case = replace(random_case(0), network=network, outages=Outages(every=LINES))
    assert case.line_outages.tolist() == oracle.lost(case, "line")
    injection = np.random.default_rng(seed).normal(size=18)
    flows = network.flows(injection)
    factors = network.outage_factors(case.line_outages, np.arange(len(flows)))
    for line, by_line in zip(case.line_outages, factors, strict=True):
        expected = flows_without(network, line, injection)
        assert flows + by_line * flows[line] == pytest.approx(expected, abs=1e-7)


@each_case
def test_solve_and_verify(seed, kinds):
    case, insecure = secured(seed, kinds)
    solution = rgd.solve(case, gap=GAP)
    at_its_accuracy = oracle.optimum_at(case, solution.decision.accuracy)[0]
    assert_optimal(solution, GAP, min(at_its_accuracy, oracle.optimum_at(case, accuracy(case))[0]))
    assert_verify_agrees(case, solution.decision, "highs")
    assert_verify_agrees(case, insecure, "highs")
    if (held := solution.decision.spinning_reserve) is not None:
        assert_verify_agrees(case, replace(solution.decision, spinning_reserve=held * 0.9), "highs")


@pytest.mark.parametrize("seed", [0, 3, *SWEEP])
def test_a_fleet_with_commitment_and_stores(seed):
    case = random_fleet(seed, agents=1, committable=True, storage=seed % 2, links=seed % 3 == 1)
    _, decision = oracle.optimum_at(case, accuracy(case))
    if decision is None:
        pytest.skip("the fleet is infeasible with no outage")
    case = with_outages(case, decision, np.random.default_rng(seed), BOTH)
    solution = rgd.solve(case, gap=1e-5)
    bought = solution.decision.accuracy if solution.decision else accuracy(case)
    assert_optimal(solution, 1e-5, oracle.optimum_at(case, bought)[0])


@some_cases
@pytest.mark.parametrize("means", ["regions", "rules"])
def test_every_means_of_proof(seed, kinds, means, monkeypatch):
    case, insecure = secured(seed, kinds)
    monkeypatch.setattr(vertices, "MOST_VERTICES", 0)
    if means == "rules":
        monkeypatch.setattr(periods, "MOST_LAZY_ROWS", 0)
    solution = rgd.solve(case)
    assert_decision_holds(solution)
    assert solution.lower_bound <= oracle.optimum_at(case, accuracy(case))[0] + 1e-6
    assert rgd.verify(case, insecure).robust is False


@some_cases
def test_evaluate(seed, kinds):
    case, _ = secured(seed, kinds)
    decision = oracle.optimum_at(case, accuracy(case))[1]
    assert_evaluation_agrees(case, decision, draws=200, compared=15)


@some_cases
def test_prices(seed, kinds):
    case, _ = secured(seed, kinds)
    solution = rgd.solve(case, gap=1e-7)
    frames, bought = solution.to_frames(), solution.decision.accuracy
    cost, step = oracle.optimum_at(case, bought)[0], 1e-3 * case.generators.p_max.max()
    slack = frames["costs"].cost["price_tolerance"] + 1e-8 * abs(cost)
    for price, changed in changes(case, frames):
        fall, rise = (changed(h).solve(bought)[0] - cost for h in (-step, step))
        assert -fall - slack <= price * step <= rise + slack


@some_cases
def test_the_pyomo_model(seed, kinds):
    case, _ = secured(seed, kinds)
    result = rgd.general.solve(*rgd.general.dispatch_model(case, accuracy(case)), gap=GAP)
    assert result.total_cost == pytest.approx(oracle.optimum_at(case, accuracy(case))[0], rel=1e-5)


def test_a_pyomo_model_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(export, "MOST_OUTAGE_TERMS", 100)
    with pytest.raises(rgd.InputError, match="pairs of an outage and a line in 5 periods"):
        rgd.general.dispatch_model(rgd.load_case(DATA / "secure-lines"))


@pytest.mark.parametrize("kinds", [LINES, GENERATORS])
def test_the_other_methods(kinds):
    case, _ = secured(0, kinds, ample=True)
    unbought = oracle.optimum_at(case, 0 * accuracy(case))[0]
    assert_optimal(rgd.solve(case.with_max_accuracy(0), method="mapping-kkt"), 1e-3, unbought)
    assert_traditional_agrees(case, "highs", unbought, may_fail=True)
    assert_decision_holds(rgd.solve(case, method="affine"))
    certain = replace(case, budget_space=0.0)  # in which only the first stage is checked
    for method in ("deterministic", "stochastic"):
        assert oracle.worst_case_cost(certain, rgd.solve(case, method=method).decision) < math.inf
        insecure = rgd.solve(replace(case, outages=None), method=method).decision
        assert oracle.worst_case_cost(certain, insecure) == math.inf


def test_the_value_of_a_prediction():
    case, _ = secured(0, LINES, ample=True)
    case = case.first_agents(1)
    unbought = oracle.optimum_at(case, np.zeros(1))[0]
    table = rgd.value(case, gap=GAP)
    expected = unbought - rgd.solve(case, gap=GAP).total_cost
    assert table.loss.item() == pytest.approx(expected, abs=10 * GAP * unbought)
    assert unbought > 1.001 * oracle.optimum_at(replace(case, outages=None), np.zeros(1))[0]


def test_a_rolled_schedule_withstands_the_outages():
    case = rgd.load_case(DATA / "secure-lines")
    certain = replace(case, budget_space=0.0, accuracy_hours=1.0)  # only X is checked
    for given, is_secure in ((case, True), (replace(case, outages=None), False)):
        decision = rgd.roll(given, step=2, look_ahead=2).decision
        assert (oracle.worst_case_cost(certain, decision) < math.inf) == is_secure


def test_a_day_ahead_violation_names_the_outage_the_line_and_the_period():
    case = rgd.load_case(DATA / "secure-lines")
    decision = rgd.solve(replace(case, outages=None)).decision
    network = case.network
    injection = case.net_injection(oracle.band(case, decision.accuracy)[1])
    injection += decision.injection(case)
    expected = {}
    for k in case.line_outages:
        excess = np.abs(flows_without(network, k, injection)) - network.limit_in_outage
        for line in np.flatnonzero(excess.max(axis=0) > 1e-3):
            period = excess[:, line].argmax()
            expected[f"{period + 1} l{line + 1} l{k + 1}"] = excess[period, line]
    pattern = (
        r"period (\d): the day-ahead emergency limit of line (\w+) in the outage of line (\w+) "
        r"is broken by (\S+) MW"
    )
    found = [re.fullmatch(pattern, text) for text in rgd.verify(case, decision).violations]
    assert expected
    assert {" ".join(m.groups()[:3]): float(m[4]) for m in found} == pytest.approx(expected, 1e-5)


def test_a_schedule_that_is_secure_only_a_day_ahead_is_refused_with_its_scenario(tmp_path):
    """Two parallel lines feed a town, which takes 100 ± 20 MW in period 2."""
    files = {
        "case.toml": 'format = 3\nname = "town"\ndelta = 0.75\nxi = 0.9\nbudget_space = 1\n'
        "budget_time = 1\nprediction_cost = 0\ncurtailment_cost = 0\n",
        "lines.csv": "name,from_bus,to_bus,reactance,limit,emergency_limit\n"
        "north,1,2,1,100,\nsouth,1,2,1,100,112\n",
        "generators.csv": "name,bus,p_min,p_max,cost,up_cost,down_cost,reserve_up_cost,"
        "reserve_down_cost,reserve_up_max,reserve_down_max,ramp_up,ramp_down\n"
        "g,1,0,200,1,1,1,1,1,50,50,,\n",
        "agents.csv": "name,bus,kind,variance\ntown,2,load,100\n",
        "forecast.csv": "period,town\n1,50\n2,100\n",
        "outages.csv": "kind,name\nline,north\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    case = rgd.load_case(tmp_path)
    verdict = rgd.verify(case, rgd.solve(replace(case, outages=None)).decision)
    (text,) = verdict.violations
    assert text.startswith("period 2: in some scenario no redispatch")
    assert "emergency limit of line south in the outage of line north" in text
    assert text.endswith("; 8 MW are missing with town at 120 MW")
    assert verdict.worst_case.ravel() == pytest.approx([50, 120])


def test_a_generator_that_is_not_covered_is_named():
    case = rgd.load_case(DATA / "secure-generators")
    decision = rgd.solve(replace(case, outages=None)).decision
    lost = decision.output + decision.reserve_up
    t, j = np.unravel_index(lost.argmax(), lost.shape)
    text = f"cover for the outage of {case.generators.names[j]} is broken by {lost[t, j]:.6g} MW"
    assert f"period {t + 1}: {text}" in rgd.verify(case, decision).violations


def test_a_diagnosis_names_the_outage():
    case = rgd.load_case(DATA / "secure-lines")
    tight = replace(case.network, emergency_limit=case.network.limit / 10)
    solution = rgd.solve(replace(case, network=tight))
    assert solution.status == "infeasible" and "in the outage of line l" in solution.message
    case = rgd.load_case(DATA / "secure-generators")
    units = replace(case.generators, spinning_max=np.ones(len(case.generators.names)))
    solution = rgd.solve(replace(case, generators=units))
    assert solution.status == "infeasible" and "cover for the outage of" in solution.message


@pytest.mark.parametrize("seed", range(4))
def test_no_pair_that_is_left_out_can_pass_its_limit(seed):
    """At random flows within the normal limits, against a second network for each outage."""
    rng = np.random.default_rng(seed)
    network = random_network(2 * seed)
    injections = rng.normal(size=(30, 18))
    flows = network.flows(injections)
    limit = np.abs(flows).max(axis=0) + 1e-3
    emergency = limit * rng.choice([0.8, 1.3, 3, np.nan], len(limit))
    limit[rng.random(len(limit)) < 0.2] = np.inf
    network = replace(network, limit=limit, emergency_limit=emergency)
    case = replace(random_case(0), network=network, outages=Outages(every=LINES))
    with patch.object(rows, "typical_price", return_value=1.0):  # the agents are another grid's
        block = LineOutages(case)
    assert len(block) < len(case.line_outages) * (len(limit) - 1)
    passed = 0
    for injection, flow in zip(injections, flows, strict=True):
        point = flow[None, block.measured.lines]
        found = {block.owner(row) for part in block.screen(point, point) for row in part}
        expected = set()
        for k in case.line_outages:
            after = flows_without(network, k, injection)
            for line in np.flatnonzero(np.abs(after) > network.limit_in_outage):
                expected.add(f"{line} without {k}")
                # Of the outages that leave a line's flow as it is, one stands for all.
                assert f"{line} without {k}" in found or after[line] == pytest.approx(flow[line])
        assert found <= expected
        assert {pair.split()[0] for pair in found} == {pair.split()[0] for pair in expected}
        passed += len(found)
    assert passed


@each_case
def test_the_shadow_prices_of_the_outages(seed, kinds):
    """They add up to the slopes in all emergency limits together, and in free spinning reserve."""
    given, _ = secured(seed, kinds)
    step = 1e-3 * given.generators.p_max.max()

    def with_more(limit=0.0, cover=0.0):
        frames = given.to_frames()
        emergency = given.network.limit_in_outage + limit
        frames["lines"]["emergency_limit"] = np.where(np.isinf(emergency), np.nan, emergency)
        units = frames["generators"]
        units.loc["spare"] = units.iloc[0]
        units.loc["spare", ["p_min", "reserve_up_max", "reserve_down_max", "spinning_cost"]] = 0
        units.loc["spare", ["cost", "spinning_max"]] = 1e3, step + cover
        return rgd.Case.from_frames(**frames)

    solution = rgd.solve(with_more(), gap=1e-7)
    frames, bought = solution.to_frames(), solution.decision.accuracy
    cost = oracle.optimum_at(with_more(), bought)[0]
    slack = frames["costs"].cost["price_tolerance"] + 1e-8 * abs(cost)
    table = frames["outages"]
    for kind in kinds:
        key = "limit" if kind == "line" else "cover"
        less, more = (oracle.optimum_at(with_more(**{key: h}), bought)[0] for h in (-step, step))
        saving = table.price[table.kind == kind].sum() * step
        assert cost - more - slack <= saving <= less - cost + slack


def test_the_table_of_outages_has_the_loadings_of_second_networks():
    case = rgd.load_case(DATA / "secure-all")
    solution = rgd.solve(case)
    frames, network = solution.to_frames(prices=False), case.network
    ends = np.eye(len(network.buses))[network.from_bus] - np.eye(len(network.buses))[network.to_bus]
    table = frames["outages"]
    for key, flow in (("loading", "flow"), ("worst_case_loading", "worst_case_flow")):
        for k in case.line_outages:
            after = flows_without(network, k, frames[flow].to_numpy() @ ends)
            moved = ~np.isclose(after, frames[flow]).all(axis=0)
            highest = (np.abs(after) / network.limit_in_outage)[:, moved].max()
            assert table.loc[network.lines[k], key] == pytest.approx(highest)
    held = frames["spinning_reserve"]
    lost = (frames["output"] + frames["reserve_up"])["base"]
    assert table.loading["base"] == pytest.approx((lost / (held.sum(axis=1) - held["base"])).max())
    assert table.binding_periods.any() and table.loading.max() == pytest.approx(1)
