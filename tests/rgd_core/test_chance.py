"""The method `chance`, against its cones written out in one LP, and against its promise in draws.

RGD_SWEEP=N adds N more random cases of each kind.
"""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rgd
from rgd_core.baselines.chance.margins import Errors, deviations
from rgd_core.baselines.chance.search import Search
from rgd_core.ccg.problem import PEAK
from rgd_core.evaluation import Sampling, draw
from rgd_core.runtime.run import Run
from rgd_core.solving.verification import audit
from tests import oracle_chance
from tests.oracle_offers import with_random_levels, with_random_offers
from tests.random_cases import random_case, random_features
from tests.random_fleets import random_fleet
from tests.random_outages import secured
from tests.rgd_core.test_spill import spilled_case
from tests.support import DATA, LONG

MORE = (6 if LONG else 0) + int(os.environ.get("RGD_SWEEP", "0"))
DRAWS = 40_000


def correlated(case, seed):
    factors = np.random.default_rng([seed, 7000]).normal(size=(len(case.agents.names), 2))
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    correlation = np.clip(factors @ factors.T, -1, 1)  # singular from three agents on
    np.fill_diagonal(correlation, 1)
    return replace(case, correlation=correlation)


def with_flow_limited(seed):
    case = random_case(seed, periods=2, meshed=True)
    flow = rgd.solve(case, method="deterministic", options={"deviations": 0}).to_frames()["flow"]
    line = flow.abs().max().idxmax()
    sign = float(np.sign(flow[line].sum()))
    most = 0.9 * float(flow[line].abs().max())
    return case.with_constraint("corridor", scope="period", flow={line: sign}, max=most)


KINDS = {
    "plain": (8, lambda seed: random_case(seed, periods=2, **random_features(seed))),
    "farms": (
        3,
        lambda seed: correlated(random_case(seed, agents=4, periods=2, limits=True), seed),
    ),
    "shedding": (2, lambda seed: random_case(seed, periods=2, shedding=True, zero_reserves=True)),
    "islands": (2, lambda seed: random_case(seed, agents=3, periods=2, islands=True)),
    "spill": (3, spilled_case),
    "lines out": (2, lambda seed: secured(seed)[0]),
    "generators out": (1, lambda seed: secured(seed, ("generator",))[0]),
    "constraint": (1, with_flow_limited),
    "commitment": (1, lambda seed: random_fleet(seed, periods=2, committable=True)),
    "storage": (1, lambda seed: random_fleet(seed, periods=2, storage=True)),
    "links": (2, lambda seed: random_fleet(seed, cost_curves=True, links=True, short_periods=True)),
    "levels": (1, lambda seed: with_random_levels(random_case(seed, periods=2), seed)),
}


@pytest.mark.parametrize(
    ("kind", "seed"), [(kind, n) for kind, (count, _) in KINDS.items() for n in range(count + MORE)]
)
def test_it_equals_the_cones_written_out(kind, seed):
    case = KINDS[kind][1](seed)
    free = seed % 2
    risk = 0.2 if free else 0.04
    expected = oracle_chance.optimum(case, 2 if free else stats.norm.isf(risk))
    for solver in ("highs", "gurobi")[: 1 + (seed == 0)]:
        options = {"risk": risk, "distribution_free": free}
        found = rgd.solve(case, method="chance", gap=1e-6, options=options, solver=solver)
        assert not found.robust and audit(found).passed
        if expected == math.inf:
            assert found.status == "infeasible"
            continue
        assert found.status == "optimal"
        assert found.total_cost == pytest.approx(expected, rel=3e-6)
        assert found.lower_bound <= expected + 1e-6 * abs(expected)


def passed_limits(case, z, power):
    """[S, T, limits] Which sides of which limits the optimal rule passes, at powers [S, T, I]."""
    search = Search(case, z, run := Run(gap=1e-6))
    assert search.relax()
    program = search.program
    problem = program.problem
    planned, participation, own = program.rule.read(program.model.solve().x)
    columns = problem.lp.columns
    planned = columns.by_block(case, planned * problem.column_power)
    agents, units, grid = case.agents, case.generators, case.network
    errors = power - agents.forecast.clip(agents.min, agents.max)
    in_island = grid.island[units.bus, None] == grid.island[agents.bus]
    signals = oracle_chance.signals(case) * agents.sign
    regulation = planned["regulation_up"] - planned["regulation_down"]
    regulation = regulation - np.einsum(
        "tkj,ki,ji,sti->stj", participation, signals, in_island, errors, optimize=True
    )
    dropping = columns.agent[columns.agent >= 0]
    dropped = np.tile(planned["curtailment"], (len(power), 1, 1))
    dropped[..., dropping] += own[:, : len(dropping)] * errors[..., dropping]
    decision = run.decision
    excess = [-dropped, dropped - power.clip(0)]
    if spill := case.spill:
        regulation[..., spill.generator] -= own[:, len(dropping) :] * errors[..., spill.agent]
        output = (decision.output + regulation)[..., spill.generator]
        excess.append(-(power - dropped)[..., spill.agent] - output)
    excess += [regulation - decision.reserve_up, -regulation - decision.reserve_down]
    at_bus = np.eye(len(grid.buses))
    injection = case.injection - case.demand + planned["shedding"]
    injection = injection + ((power - dropped) * agents.sign) @ at_bus[agents.bus]
    injection += (decision.output + regulation) @ at_bus[units.bus]
    tolerance = 1e-6 * PEAK * problem.power.max()
    assert np.abs(injection @ np.eye(grid.island.max() + 1)[grid.island]).max() < tolerance
    for factors, shifted, limit in oracle_chance.networks(case):
        flow = injection @ factors.T + shifted
        excess += [flow - limit, -flow - limit]
    return decision, np.concatenate(excess, axis=2) > tolerance


PROMISED = {
    "congested": lambda: rgd.load_case(DATA / "tiny-congested"),
    "curtailed": lambda: rgd.load_case(DATA / "tiny-all"),
    "correlated": lambda: correlated(random_case(2, agents=4, periods=2), 2),
    "spill": lambda: spilled_case(0),
    "outages": lambda: secured(0)[0],
}


@pytest.mark.parametrize("name", PROMISED)
def test_gaussian_errors_pass_each_limit_as_often_as_promised(name):
    case = PROMISED[name]()
    power = draw(case, np.zeros(len(case.agents.names)), Sampling(around="centre"), DRAWS)
    decision, passed = passed_limits(case, deviations(0.05, False), power)
    rates = passed.mean(axis=0)
    assert rates.max() == pytest.approx(0.05, abs=4 * math.sqrt(0.05 * 0.95 / DRAWS))
    # A free redispatch is short only on a day on which the rule fails.
    short = rgd.evaluate(case, decision, scenarios=power[:2000]).shortfall_mwh > 0
    assert short.any() and passed[:2000][short].any(axis=(1, 2)).all()


def test_distribution_free_margins_hold_where_gaussian_ones_do_not():
    """Cantelli's bound is reached by errors of two values, one of them just beyond the margin."""
    case = random_case(1, agents=1, periods=2)
    rare = np.arange(1000) < 190
    standard = (rare - rare.mean()) / rare.std()

    def worst_rate(z, standard):
        power = case.agents.forecast + standard[:, None, None] * np.sqrt(case.variance)
        return passed_limits(case, z, power)[1].mean(axis=0).max()

    assert worst_rate(deviations(0.2, True), standard) == pytest.approx(0.19)
    assert worst_rate(deviations(0.18, True), standard) == 0
    assert worst_rate(deviations(0.05, False), standard) == pytest.approx(0.19)


def test_a_farm_at_its_floor_takes_nothing_from_the_margin_of_one_like_it():
    case = random_case(0, periods=2, scale=200)
    forecast = np.array([[0.0, 80.0], [3.0, 80.0]])
    agents = replace(
        case.agents, renewable=np.ones(2, bool), forecast=forecast, variance=np.full((2, 2), 100.0)
    )
    errors = Errors(replace(case, agents=agents, agent_correlation=0.9), z=2)
    rise, fall = errors.margin_in_ranges(np.array([[1.0, 1.0], [-1.0, -1.0]])).T
    assert fall == pytest.approx([20, 23]) and rise == pytest.approx(20 * math.sqrt(3.8))


def test_its_risk_follows_delta_and_it_buys_no_offer():
    case = replace(rgd.load_case(DATA / "tiny-congested"), delta=0.97)
    plain = rgd.solve(case, method="chance", options={"risk": 0.03})
    offered = rgd.solve(with_random_offers(case, 0), method="chance")
    assert offered.total_cost == pytest.approx(plain.total_cost, rel=1e-9)
    assert not offered.decision.accuracy.any() and audit(offered).passed
    assert set(offered.to_dict()["offer"].values()) == {None}


def test_errors_that_cancel_need_less_reserve():
    case = rgd.load_case("bus5", agents=2)
    for method in ("chance", "deterministic", "stochastic"):
        up = [
            rgd.solve(
                replace(case, correlation=np.array([[1, rho], [rho, 1]])), method=method
            ).decision.reserve_up.sum()
            for rho in (-0.95, 0, 0.95)
        ]
        assert up[0] < 0.7 * up[1] < 0.7 * 0.9 * up[2], method


def test_what_is_in_the_way_is_named():
    case = rgd.load_case(DATA / "tiny-all")
    found = rgd.solve(case, method="chance", options={"distribution_free": 1})
    assert found.status == "infeasible"
    assert "margins of 3 standard deviations" in found.message and "of line l" in found.message
    found = rgd.solve(replace(case, demand=20 * case.demand), method="chance")
    assert found.status == "infeasible" and found.causes


def test_a_commitment_is_proven_by_the_tree_alone_or_not_called_optimal(monkeypatch):
    case = rgd.load_case(DATA / "fleet-commit")
    proven = rgd.solve(case, method="chance", gap=1e-6)
    assert proven.status == "optimal"
    with monkeypatch.context() as patch:
        patch.setattr("rgd_core.baselines.chance.search.TREE_ROWS", 0)
        found = rgd.solve(case, method="chance", gap=1e-6)
    assert found.status == "uncertified" and "the MILP solver's own is 0.00%" in found.message
    assert found.lower_bound < 0.999 * proven.lower_bound
    monkeypatch.setattr(Search, "try_commitments", lambda *_: None)
    alone = rgd.solve(case, method="chance", gap=1e-6)
    assert alone.status == "optimal"
    assert alone.total_cost == pytest.approx(proven.total_cost, rel=2e-6)


def test_it_rolls():
    case = rgd.load_case("bus5", overrides={"without": "actual"})
    rolled = rgd.roll(case, step=12, look_ahead=6, method="chance")
    assert rolled.status == "optimal" and not rolled.robust


@pytest.mark.parametrize("options", [{"risk": 0}, {"risk": 0.6}, {"distribution_free": 2}])
def test_bad_options(options):
    with pytest.raises(rgd.InputError, match="must be"):
        rgd.solve(rgd.load_case("bus5"), method="chance", options=options)
