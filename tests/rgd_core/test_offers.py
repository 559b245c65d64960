"""The choice among offers, against the brute force over every choice.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rgd_core import InputError, evaluate, solve, verify
from rgd_core.evaluation import Sampling
from rgd_core.io import adjust
from rgd_core.solving.trials import run_trials
from rgd_core.solving.verification import audit
from rgd_core.synthetic.offers import with_offers
from rgd_core.uncertainty import band, payment, sheddable
from tests import oracle, oracle_offers
from tests.agreement import ROUNDING, SOLVERS
from tests.oracle_offers import with_random_levels, with_random_offers
from tests.random_cases import FEATURES, random_case, random_features
from tests.random_fleets import random_fleet
from tests.support import LONG

GAP = 1e-5
SEEDS = [*range(24 if LONG else 9), *range(200, 200 + int(os.environ.get("RGD_SWEEP", "0")))]


@cache
def case_of(seed):
    """Every fourth is a fleet. In every third, one agent keeps a continuous accuracy."""
    if seed % 4 == 3:
        case = random_fleet(seed, periods=2)
    else:
        case = random_case(seed, periods=2, **random_features(seed, FEATURES))
    case = with_random_levels(case, seed) if seed % 2 else case
    return with_random_offers(case, seed, sellers=2 + (seed % 4 < 3), share=min(seed % 3, 1))


@cache
def costs_of(seed):
    return oracle_offers.costs(case_of(seed))


def only_offers(case):
    return case.with_max_accuracy(1.0 * case.has_offers)


def assert_agrees(solution, least):
    if solution.status == "infeasible":
        assert least == math.inf
        return
    assert solution.status == "optimal", solution.message
    true_cost = oracle_offers.worst_case_cost(solution.case, solution.decision)
    rounding = ROUNDING * abs(solution.total_cost)
    assert true_cost <= solution.total_cost + rounding
    assert solution.lower_bound <= min(least, true_cost) + rounding
    assert solution.total_cost <= least + GAP * abs(least) + rounding


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_solve_finds_the_best_of_every_choice(seed, solver):
    solution = solve(only_offers(case_of(seed)), gap=GAP, solver=solver)
    assert_agrees(solution, min(costs_of(seed).values()))


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if seed % 3 == 0])
def test_offers_are_chosen_together_with_a_continuous_accuracy(seed):
    case = case_of(seed)
    solution = solve(case, gap=GAP)
    found = solution.decision.mean_accuracy if solution.decision else 0.5 * case.agents.max_accuracy
    tried = [costs_of(seed), oracle_offers.costs(case, found)]
    assert_agrees(solution, min(min(costs.values()) for costs in tried))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_contract_and_no_purchase_each_have_their_own_optimum(seed):
    case, costs = only_offers(case_of(seed)), costs_of(seed)
    none, *_, last = costs
    assert_agrees(solve(case, method="no-purchase", gap=GAP), costs[none])
    contract = {case.agents.names[i]: case.offers.seller[last[i]] for i in case.offers.agent}
    assert_agrees(solve(case.with_contract(contract), gap=GAP), costs[last])


@pytest.mark.parametrize("seed", SEEDS)
def test_only_loads_that_no_offer_turns_negative_are_shed(seed):
    plain = random_case(seed, negative_loads=True, shedding=True, offsets=seed % 2)
    case = with_random_offers(plain, seed)
    assert (sheddable(case) == oracle_offers.sheddable(case)).all()
    assert (sheddable(case.with_max_accuracy(0)) == sheddable(case)).all()


@pytest.fixture(scope="module")
def bought():
    """A solution that buys an offer for each of two agents."""
    for seed in range(50):
        solution = solve(with_random_offers(random_case(seed), seed, share=1), gap=GAP)
        if solution.decision and (solution.decision.accuracy > 0).all():
            return solution
    raise AssertionError("no such case")


@pytest.mark.parametrize("method", ["affine", "traditional"])
def test_the_other_robust_methods_take_offers(bought, method):
    solution = solve(bought.case, method=method)
    assert (solution.decision.offer >= 0).any() or method == "traditional"  # which sees no gain
    true_cost = oracle_offers.worst_case_cost(bought.case, solution.decision)
    assert bought.lower_bound <= true_cost <= solution.total_cost * (1 + ROUNDING)


@pytest.mark.parametrize("method", ["no-purchase", "deterministic", "stochastic"])
def test_a_method_that_buys_nothing_buys_no_offer_and_refuses_a_contract(bought, method):
    printed = solve(bought.case, method=method).to_dict()
    assert printed["offer"] == {"a1": None, "a2": None}
    assert printed["costs"]["payments"] == 0
    with pytest.raises(InputError, match="buys nothing, but an offer is contracted"):
        solve(bought.case.with_contract(bought.to_dict()["offer"]), method=method)


def test_the_json_and_the_tables_name_the_sellers_and_are_read_back(bought):
    case, decision = bought.case, bought.decision
    sellers = [case.offers.seller[row] for row in decision.offer]
    printed, frames = bought.to_dict(), bought.to_frames()
    assert list(printed["offer"].values()) == list(frames["agents"]["offer"]) == sellers
    fees = case.offers.fee[decision.offer] * case.periods
    assert list(printed["payment"].values()) == pytest.approx(fees)
    true_cost = oracle_offers.worst_case_cost(case, decision)
    for source in (printed, frames, decision):
        assert verify(case, source).total_cost == pytest.approx(true_cost, rel=2 * ROUNDING)


def test_verify_refuses_what_cannot_be_bought(bought):
    case, printed = bought.case, bought.to_dict()
    seller = printed["offer"]["a1"]
    other = next(name for name in "abc" if name != seller)
    for changed, decision, cause in (
        (case, printed | {"offer": None}, "but no offer gives 0"),
        (case, printed | {"accuracy": {"a1": 0.123, "a2": 0}}, "accuracy of a1 is 0.123, but"),
        (case.without_sellers([seller]), printed, "which is not for sale"),
        (case.with_contract({"a1": other}), printed, f"has a contract with {other}"),
    ):
        verdict = verify(changed, decision)
        assert not verdict.robust and cause in verdict.violations[0]
    with pytest.raises(InputError, match="offer, 'a1': unknown seller 'z'"):
        verify(case, printed | {"offer": {"a1": "z"}})
    with pytest.raises(InputError, match=r"offer, 'a1': .* nor the row of one of its offers"):
        verify(case, replace(bought.decision, offer=bought.decision.offer[::-1]))


def test_blocks_of_accuracy_do_not_let_an_offer_change(bought):
    case = replace(bought.case, accuracy_hours=1)
    solution = solve(case, gap=GAP)
    assert solution.total_cost == pytest.approx(bought.total_cost, rel=2 * GAP)
    offer = solution.decision.offer.copy()
    offer[1:, 0] = -1
    changing = replace(solution.decision, offer=offer)
    assert "its offer changes" in audit(replace(solution, decision=changing)).message
    one_block = replace(case, accuracy_hours=case.periods)
    assert "the offer for a1 changes" in verify(one_block, changing).violations[0]


def test_an_accuracy_alone_stands_for_an_offer_only_if_one_has_it(bought):
    case, decision = bought.case, bought.decision
    signed = case.with_contract(bought.to_dict()["offer"])
    assert (band(signed, decision.accuracy).centre == band(case, decision).centre).all()
    alike = replace(case, offers=replace(case.offers, accuracy=0 * case.offers.accuracy + 0.5))
    for accuracy in (0.5, 0.4):
        with pytest.raises(InputError, match="give a decision, which names its offer"):
            payment(alike, np.full(2, accuracy))


def test_evaluation_prices_and_trials_are_those_of_the_plain_case_plus_the_fees(bought):
    case, decision = bought.case, bought.decision
    plain, accuracy, fees = oracle_offers.as_plain(case, decision.offer)
    same = replace(decision, offer=None)
    ours, theirs = (
        evaluate(*pair, scenarios=50, around="centre") for pair in ((case, decision), (plain, same))
    )
    assert ours.cost == pytest.approx(theirs.cost + fees)
    twin = replace(bought, case=plain, decision=same, total_cost=bought.total_cost - fees)
    ours, theirs = (run_trials(one, solve, Sampling(), range(3)) for one in (bought, twin))
    assert ours["cost"] == pytest.approx(theirs["cost"] + fees)

    step = 1e-3 * case.demand.max()
    more = case.demand.copy()
    more[0, 0] += step
    rise = [oracle.optimum_at(replace(plain, demand=d), accuracy)[0] for d in (case.demand, more)]
    assert bought.to_frames(prices=True)["price"].iloc[0, 0] == pytest.approx(
        np.diff(rise)[0] / step, rel=1e-3
    )


def test_synthetic_sellers_have_the_accuracy_that_they_state():
    case = with_offers(random_case(0, periods=2000), np.random.default_rng(0), sellers=3, price=50)
    offers = case.offers
    sigma = np.sqrt(case.variance)[:, offers.agent]
    error = (offers.prediction - case.agents.actual[:, offers.agent]) / sigma
    assert 1 / (1 + error.var(axis=0)) == pytest.approx(offers.accuracy, abs=0.03)
    assert np.corrcoef(error.T)[0, [1, 3]] == pytest.approx([0.7, 0], abs=0.06)


def test_a_seller_takes_its_bundles_with_it():
    cases = (with_random_offers(random_case(seed), seed, share=1) for seed in range(9))
    case = next(case for case in cases if case.bundles)
    offers = case.without_sellers(["a"]).offers
    assert {offers.seller[row] for row in np.flatnonzero(offers.withdrawn)} == {"a", "a+b"}
    with pytest.raises(InputError, match="unknown seller 'z'"):
        case.without_sellers(["z"])


def test_fewer_agents_keep_their_own_offers_levels_and_correlations():
    case = with_random_levels(random_case(1, agents=3), 1)
    case = replace(with_random_offers(case, 4, share=1), correlation=0.5 + np.eye(3) / 2)
    fewer = adjust(case, agents=2)
    assert fewer.bundles and (fewer.offered == case.offered[:, case.offers.agent < 2]).all()
    assert (fewer.variance == case.variance[:, :2]).all()
    assert fewer.error_correlation.tolist() == [[1, 0.5], [0.5, 1]]
    assert solve(adjust(case, agents=0)).status in ("optimal", "infeasible")
