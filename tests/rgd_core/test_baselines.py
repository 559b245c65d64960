"""The methods that are not robust, against one plain LP on bus angles."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

import rgd
from rgd_core.evaluation import Sampling, draw
from rgd_core.solving.verification import audit
from tests import oracle
from tests.random_cases import random_case, random_features
from tests.random_fleets import random_fleet
from tests.support import DATA

OPTIONS = {"scenarios": 12, "seed": 5}


class ExtensiveForm(oracle.Program):
    """A state of the grid for each scenario and period, with a priced slack at each bus."""

    def __init__(self, case, count):
        states, buses = count * case.periods, len(case.network.buses)
        members = np.arange(states).reshape(count, case.periods, 1)
        super().__init__(case, np.tile(np.arange(case.periods), count), None, members)
        self.cost[-states - 1 :], self.cost[-1] = 1 / count, 0
        slack = sparse.eye_array(self.equal.shape[0], states * buses, k=-case.periods * buses)
        self.slacks, price = 2 * states * buses, case.shortfall_price * case.period_hours
        self.equal = sparse.hstack([self.equal, slack, -slack])
        self.less = sparse.hstack([self.less, sparse.csr_array((len(self.bound), self.slacks))])
        self.cost = np.append(self.cost, np.full(self.slacks, price / count))

    def _bounds(self, power, decision):
        bounds = super()._bounds(power, decision)
        bounds[-self.slacks :, 0] = 0
        return bounds


def extensive_form(case):
    nothing = np.zeros(len(case.agents.names))
    scenarios = draw(case, nothing, Sampling(around="centre", seed=5), 12)
    return min(
        ExtensiveForm(replace(case, commitment=on), 12).solve(
            nothing, scenario=np.concatenate(scenarios)
        )[0]
        for on in oracle.commitments(case)
    )


CASES = [
    *(rgd.load_case(path) for path in sorted(DATA.glob("tiny-*"))),
    *(random_case(seed, **random_features(seed)) for seed in range(16)),
    *(random_fleet(seed, cost_curves=True, links=True, short_periods=True) for seed in range(3)),
    *(random_fleet(seed, periods=2, committable=True) for seed in range(2)),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_stochastic_equals_the_extensive_form(case):
    expected = extensive_form(case)
    for solver in ("highs", "gurobi")[: 1 + case.name.startswith("tiny")]:
        found = rgd.solve(case, method="stochastic", gap=1e-6, options=OPTIONS, solver=solver)
        assert not found.robust and audit(found).passed
        if expected == math.inf:
            assert found.status == "infeasible"
            continue
        assert found.status == "optimal" or case.chosen.any()
        assert found.total_cost == pytest.approx(expected, rel=2e-6)
        assert found.lower_bound <= expected + 1e-8 * abs(expected)


def test_stochastic_is_not_tested_on_its_own_scenarios_by_default():
    case = rgd.load_case(DATA / "tiny-short")
    found = rgd.solve(case, method="stochastic", gap=1e-6)
    own, other = (
        rgd.evaluate(case, found, scenarios=100, around="centre", **seed).cost.mean()
        for seed in ({"seed": 1_000_003}, {})
    )
    assert own == pytest.approx(found.total_cost, rel=1e-7) != other


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({}, {}),
        ({"agent_correlation": 0.5, "delta": 0.8}, {}),
        ({}, {"deviations": 0, "load_share": 0.03, "renewable_share": 0.05}),
    ],
)
def test_deterministic_is_the_cheapest_schedule_that_keeps_its_rule(keys, options):
    case = rgd.load_case(DATA / "tiny-congested", overrides=keys)
    agents, shared = case.agents, keys.get("agent_correlation", 0)
    signed = np.sqrt(agents.variance) * agents.sign
    sigma = np.sqrt(np.einsum("ti,ij,tj->t", signed, shared + (1 - shared) * np.eye(2), signed))
    need = stats.norm.interval(case.delta)[1] * sigma
    if options:
        load = case.demand.sum(axis=1) + agents.forecast @ ~agents.renewable
        need = 0.03 * load + 0.05 * agents.forecast @ agents.renewable
    ruled = replace(case, agents=replace(agents, variance=0 * agents.variance))
    for way in ("reserve_up", "reserve_down"):
        ruled = ruled.with_constraint(way, scope="period", min=need, **{way: 1})
    found = rgd.solve(case, method="deterministic", options=options, gap=1e-7)
    assert found.total_cost == pytest.approx(oracle.optimum_at(ruled, np.zeros(2))[0], rel=1e-6)
    assert (found.decision.reserve_up.sum(axis=1) > need - 1e-6).all()
    assert found.to_dict()["robust"] is False and found.to_dict()["certificate"] is None
    assert "price" not in found.to_frames() and audit(found).passed


def test_a_rule_that_cannot_be_kept_is_named():
    found = rgd.solve(rgd.load_case("bus5"), method="deterministic", options={"deviations": 100})
    assert found.status == "infeasible" and "the rule for reserve_up" in found.message


def test_a_method_that_says_it_is_not_robust_is_audited_on_its_first_stage():
    case = rgd.load_case(DATA / "tiny-short")
    thin = rgd.solve(case, method="deterministic", options={"deviations": 0}).decision

    def verdict(decision, robust):
        def method(case, run):
            run.robust = robust
            run.offer(decision, 1.0)
            return "uncertified"

        return audit(rgd.solve(case, method=method))

    assert verdict(thin, False).passed and "not robust" in verdict(thin, True).message
    broken = verdict(replace(thin, output=1.1 * thin.output), False)
    assert broken.outcome == "failed" and "breaks a first-stage limit" in broken.message


@pytest.mark.parametrize("options", [{"scenarios": 0}, {"scenarios": 2.5}, {"seed": -1}])
def test_bad_options(options):
    with pytest.raises(rgd.InputError, match="must be a whole number from"):
        rgd.solve(CASES[0], method="stochastic", options=options)
