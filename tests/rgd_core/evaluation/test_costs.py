"""`evaluate` against one plain bus-angle LP for each scenario and period."""

import os
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.baselines.plain_lp import evaluate_plainly
from rgd_core import Decision, InputError, SolverError, evaluate, load_case, solve, verify
from rgd_core.data.scales import power_scale
from rgd_core.evaluation import Evaluation, Sampling, draw, realised, recourse, scenario_costs
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.second_stage import simplex
from rgd_core.uncertainty import band
from tests import oracle
from tests.random_cases import DEGENERACIES, FEATURES, random_case, random_features
from tests.support import DATA, REFERENCE, long, needs_reference

SEEDS = int(os.environ.get("RGD_TEST_SEEDS", "30"))


def rough_decision(case, seed=0, reserve=0.5):
    """An even, balanced schedule with some reserves left out. It need not be robust."""
    rng = np.random.default_rng(seed)
    units, agents, island = case.generators, case.agents, case.network.island
    accuracy = rng.uniform(0, 0.9, len(agents.names)) * agents.max_accuracy
    need = case.demand - case.injection
    np.add.at(need.T, agents.bus, (-agents.sign * band(case, accuracy).centre).T)
    together = island[units.bus, None] == island[units.bus]
    weight = case.commitment * units.p_max
    output = need @ (island[:, None] == island[units.bus]) * weight / (weight @ together)
    held = case.commitment * rng.uniform(-reserve / 3, 2 * reserve, (2, *output.shape)).clip(0)
    return Decision(
        accuracy, output, held[0] * units.reserve_up_max, held[1] * units.reserve_down_max
    )


def assert_same(case, found, expected):
    mwh = 1e-6 * power_scale(case)
    assert_allclose(found.cost, expected.cost, rtol=1e-8, atol=mwh * case.highest_price)
    assert_allclose(found.shortfall_mwh, expected.shortfall_mwh, atol=mwh)
    clear = ~((expected.shortfall_mwh > 0) & (expected.shortfall_mwh < mwh))
    assert_array_equal(found.shortfall_mwh[clear] > 0, expected.shortfall_mwh[clear] > 0)


def check(case, decision, count=160, start=0, **settings):
    """Compare scenarios [start, count), and return our result."""
    found = scenario_costs(case, decision, Sampling(**settings), start, count)
    scenarios = draw(case, decision.accuracy, Sampling(**settings), count)[start:]
    assert_same(case, found, evaluate_plainly(case, decision, scenarios))
    return found


@pytest.mark.parametrize("feature", [*FEATURES, *DEGENERACIES])
def test_each_feature_with_and_without_shortfalls(feature):
    missing = []
    for seed, multiple in enumerate([0.5, 2.5, 8]):
        case = random_case(seed, agents=3, **{feature: True})
        missing += [*check(case, rough_decision(case, seed), multiple=multiple).shortfall_mwh]
    assert min(missing) == 0 < max(missing)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_mixes_of_features(seed):
    rng = np.random.default_rng(seed)
    features = random_features(seed) | random_features(seed + 1, DEGENERACIES, 0.15)
    case = random_case(seed, agents=rng.integers(1, 7), buses=rng.integers(1, 14), **features)
    # Some prices lie above this, and some below. At a tie the slack would not be unique.
    case = replace(case, shortfall_cost=[None, 31.4159, 1e6][seed % 3])
    check(
        case,
        rough_decision(case, seed),
        start=1000,
        count=1150,
        distribution=rng.choice(["gaussian", "uniform"]),
        multiple=rng.choice([0.3, 1, 2.5, 10]),
        around=rng.choice(["actual", "centre"]),
        seed=seed,
    )


@pytest.mark.parametrize("multiple", [1, 2.5])
@pytest.mark.parametrize("name", ["xie-5", pytest.param("xie-69-16", marks=long), "mesh-118-16"])
@needs_reference
def test_reference_cases(name, multiple):
    case = load_case(REFERENCE / "cases" / name)
    check(case, rough_decision(case, reserve=0.2), start=980, count=1000, multiple=multiple)


def test_a_feasible_period_takes_no_slack_however_cheap_it_is():
    case = load_case(DATA / "tiny-congested")
    _, decision = oracle.optimum_at(case, [0.5, 0.5])
    cheap = check(replace(case, shortfall_cost=0.01), decision, multiple=3)
    dear = check(case, decision, multiple=3)
    served = dear.shortfall_mwh == 0
    assert served.any() and not served.all()
    assert_array_equal(cheap.shortfall_mwh == 0, served)
    assert_allclose(cheap.cost[served], dear.cost[served], rtol=1e-12)


def test_the_edge_of_the_band_is_no_shortfall():
    case = replace(load_case(DATA / "tiny-congested"), budget_space=2.0, budget_time=3.0)
    _, decision = oracle.optimum_at(case, [0.9, 0.9])
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (12, 3, 2))
    scenarios = band(case, decision.accuracy).at(signs)
    found = evaluate(case, decision, scenarios=scenarios)
    assert not found.shortfall_mwh.any()
    assert_allclose(found.cost, evaluate_plainly(case, decision, scenarios).cost, rtol=1e-9)


@pytest.mark.parametrize("source", [DATA / "tiny-all", DATA / "tiny-short", "bus5"])
def test_a_solution_is_served_in_its_worst_case_at_the_cost_that_verify_gives(source):
    case = load_case(source)
    solution = solve(case)
    verdict = verify(case, solution, gap=1e-3)
    for decision in solution, solution.to_dict():
        found = evaluate(case, decision, scenarios=verdict.worst_case[None])
        assert found.shortfall_mwh[0] == 0
        assert found.cost[0] == pytest.approx(verdict.attained_cost, rel=1e-7)


def test_a_solution_with_no_decision_is_refused():
    case = load_case(DATA / "tiny-all")
    with pytest.raises(InputError, match=r"infeasible.* with no decision"):
        evaluate(case, solve(case, method="no-purchase"))


def test_a_renewable_below_zero_has_nothing_to_curtail():
    case = replace(random_case(3, agents=4), curtailment_cost=0.0)
    agents, decision = case.agents, rough_decision(case)
    noise = np.random.default_rng(0).standard_normal((200, *agents.forecast.shape))
    # The loads fall by more than the renewables do, and the surplus curtails all that is left.
    scenarios = noise * np.sqrt(agents.variance) - agents.forecast * ~agents.renewable
    found = evaluate(case, decision, scenarios=scenarios)
    assert_same(case, found, evaluate_plainly(case, decision, scenarios))


def test_rare_scenarios_far_from_the_rest_meet_the_limits_that_regions_drop():
    case = random_case(3, agents=4, buses=8, meshed=True, shedding=True)
    decision = rough_decision(case)
    noise = np.random.default_rng(0).standard_normal((5000, *case.agents.forecast.shape))
    noise[:-10] /= 1000
    scenarios = case.agents.forecast + 2 * noise * np.sqrt(case.agents.variance)
    found = evaluate(case, decision, scenarios=scenarios)
    last = Evaluation(found.cost[-20:], found.shortfall_mwh[-20:])
    assert_same(case, last, evaluate_plainly(case, decision, scenarios[-20:]))


def test_realised_is_the_scenario_of_the_actual_values():
    case = random_case(1)
    decision = rough_decision(case)
    expected = evaluate_plainly(case, decision, case.agents.actual[None])
    assert_same(case, realised(case, decision), expected)
    assert_allclose(evaluate(case, decision, scenarios=3, multiple=0).cost, expected.cost[0])
    with pytest.raises(InputError, match=r"actual\.csv"):
        realised(replace(case, agents=replace(case.agents, actual=None)), decision)


@pytest.mark.parametrize("agents", [0, 2])
def test_nothing_to_redispatch_with(agents):
    case = random_case(2, meshed=False, negative_loads=True).first_agents(agents)
    case = replace(case, agents=replace(case.agents, renewable=np.zeros(agents, dtype=bool)))
    decision = rough_decision(case, reserve=0)
    found = check(case, decision)
    assert found.shortfall_mwh.all() == (agents > 0)
    assert found.cost.min() >= first_stage_cost(case, decision)


def test_any_cut_of_a_range_gives_the_same_bits():
    case = random_case(5, agents=5, buses=12, meshed=True, shedding=True, tied_costs=True)
    decision, sampling = rough_decision(case), Sampling(multiple=8, seed=7)
    whole = scenario_costs(case, decision, sampling, 0, 20_500)
    assert 0 < whole.to_dict()["shortfall_share"] < 1
    for start, stop in [(20_001, 20_500), (0, 1), (99, 101), (150, 10_007), (10_000, 20_000)]:
        part = scenario_costs(case, decision, sampling, start, stop)
        assert_array_equal(part.cost, whole.cost[start:stop])
        assert_array_equal(part.shortfall_mwh, whole.shortfall_mwh[start:stop])


def test_spread_puts_a_decision_in_the_scenarios_of_another():
    case = random_case(4)
    decision, other = rough_decision(case, 0), rough_decision(case, 1).accuracy
    found = evaluate(case, decision, scenarios=100, around="centre", spread=other)
    scenarios = draw(case, other, Sampling(around="centre"), 100)
    assert_same(case, found, evaluate_plainly(case, decision, scenarios))


def test_regions_spare_nearly_every_lp(monkeypatch):
    uncounted, counts = simplex.solve, []

    def counted(program, capacity, *rest):
        counts.append(len(capacity))
        return uncounted(program, capacity, *rest)

    monkeypatch.setattr(simplex, "solve", counted)
    case = random_case(5, agents=4, buses=10, meshed=True)
    assert evaluate(case, rough_decision(case), multiple=2.5).shortfall_mwh.any()
    assert 0 < sum(counts) < 0.05 * 10_000 * case.periods


def test_tight_memory_budgets_change_no_result(monkeypatch):
    for name in ("SCENARIO_BUDGET", "WORK_BUDGET", "REGION_BUDGET"):
        monkeypatch.setattr(recourse, name, 1)
    case = random_case(5, agents=4, buses=10, meshed=True)
    check(case, rough_decision(case), multiple=2.5)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_the_solver_takes_over_where_the_simplex_fails(monkeypatch, solver):
    pytest.importorskip("gurobipy" if solver == "gurobi" else "highspy")
    case = random_case(5, agents=3, meshed=True, shedding=True)
    decision = rough_decision(case)
    expected = check(case, decision, count=100, multiple=6)
    assert 0 < expected.to_dict()["shortfall_share"] < 1

    def stalled(*_):
        raise SolverError("stalled")

    monkeypatch.setattr(simplex, "solve", stalled)
    assert_same(case, evaluate(case, decision, scenarios=100, multiple=6, solver=solver), expected)


def test_a_loop_flow_that_no_slack_can_mend_is_refused():
    case = random_case(0, phase_shifters=True)
    network = case.network
    network = replace(network, shift=1e3 * network.shift, limit=np.minimum(network.limit, 1e-3))
    with pytest.raises(InputError, match="phase shifters"):
        evaluate(replace(case, network=network), rough_decision(case), scenarios=5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios": 0}, "from 1 to 10,000,000, not 0"),
        ({"scenarios": 10**12}, "from 1 to 10,000,000"),
        ({"scenarios": 2.5}, "shape"),
        ({"scenarios": np.zeros((0, 3, 2))}, "not 0"),
        ({"scenarios": np.zeros((4, 2, 3))}, r"shape \[any, 3, 2\], not \[4, 2, 3\]"),
        ({"scenarios": np.full((1, 3, 2), np.nan)}, r"\[0, 0, 0\] is not a finite"),
        ({"scenarios": np.full((1, 3, 2), -1e30)}, "check the unit"),
        ({"scenarios": np.zeros((1, 3, 2)), "multiple": 2}, "draws only"),
        ({"spread": [0.5, 1.5]}, "spread: .*1.5 is not between 0 and 1"),
        ({"solver": "cplex"}, "unknown solver"),
    ],
)
def test_bad_settings(settings, message):
    case = load_case(DATA / "tiny-all")
    with pytest.raises(InputError, match=message):
        evaluate(case, rough_decision(case), **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"accuracy": np.array([0.5, 1.0])}, "payment .* is infinite"),
        ({"accuracy": np.array([0.5])}, "accuracy: the case needs the shape"),
        ({"reserve_up": -np.eye(3)[::-1]}, "reserve_up: g3, period 1: .* cannot be negative"),
        ({"output": np.full((3, 3), np.inf)}, "output: .* not a finite"),
    ],
)
def test_bad_decisions(change, message):
    case = load_case(DATA / "tiny-all")
    with pytest.raises(InputError, match=message):
        evaluate(case, replace(rough_decision(case), **change))
