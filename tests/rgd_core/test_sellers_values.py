"""What sellers and their offers are worth, against the brute force over every choice."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rgd
from rgd_core.data.offers import members, withdraw
from rgd_core.solving.contracts import Subscription, under_contract
from rgd_core.solving.players import Players
from tests import oracle, oracle_offers
from tests.rgd_core.test_shapley import by_definition
from tests.support import DATA, LONG, rgd_here

SEEDS = range(12) if LONG else [1]
CLOSE = {"abs": 0.05}


@cache
def with_costs(seed):
    """A case in which every agent has offers, and the cost of each choice among them."""
    case = oracle_offers.with_random_offers(rgd.load_case(DATA / "tiny-budget"), seed, share=1)
    return case, oracle_offers.costs(case)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("by", ["sellers", "agents"])
def test_the_shapley_values_of_offers_are_the_definitions(seed, by):
    case, costs = with_costs(seed)
    offers = case.offers

    def owners(row):
        return (
            members(offers.seller[row])
            if by == "sellers"
            else [case.agents.names[offers.agent[row]]]
        )

    def cost(coalition):
        return min(
            cost
            for choice, cost in costs.items()
            if all(coalition.issuperset(owners(row)) for row in choice if row >= 0)
        )

    table = rgd.value(case, gap=1e-6, by=by, shapley=True)
    everyone = frozenset(table.index)
    assert table["shapley"].to_dict() == pytest.approx(by_definition(everyone, cost), **CLOSE)
    losses = {name: cost(everyone - {name}) - cost(everyone) for name in everyone}
    assert table["loss"].to_dict() == pytest.approx(losses, **CLOSE)
    assert table["shapley"].sum() > 1


@pytest.mark.parametrize("seed", SEEDS)
def test_an_offer_is_bought_just_below_its_highest_fee_and_not_just_above(seed):
    case, costs = with_costs(seed)
    offers = case.offers
    table = rgd.value(case, gap=1e-6, by="offers")
    for row, (seller, i) in enumerate(zip(offers.seller, offers.agent, strict=True)):
        found = table.loc[seller, case.agents.names[i]]
        without = min(cost for choice, cost in costs.items() if row not in choice)
        own = min(cost for choice, cost in costs.items() if row in choice)
        highest = offers.fee[row] + (without - own) / case.periods
        assert found["highest_fee"] == pytest.approx(highest, **CLOSE)
        assert found["highest_fee_lower"] - 0.01 <= highest <= found["highest_fee_upper"] + 0.01
        for change in (-1, 1) if found["bought"] and highest > 1 else ():
            fee = np.where(np.arange(len(offers.fee)) == row, highest + change, offers.fee)
            solution = rgd.solve(replace(case, offers=replace(offers, fee=fee)), gap=1e-6)
            assert (row in solution.decision.offer) == (change < 0)


def test_the_terminal_and_a_solutions_report_show_the_offers(tmp_path):
    case, _ = with_costs(1)
    rgd.write_case(case, tmp_path / "case")
    done = rgd_here("solve", tmp_path / "case", "--out", tmp_path / "out", check=True)
    bought = json.loads((tmp_path / "out" / "decision.json").read_text())["offer"]
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert any(bought.values())
    for agent, seller in bought.items():
        line = next(line for line in done.stdout.splitlines() if line.startswith(agent))
        assert line.split()[2] == (seller or "none")
        assert (f"{agent} from {seller}" in page) == bool(seller)
    printed = json.loads(rgd_here("value", tmp_path / "case", "--by=sellers", "--json").stdout)
    assert set(printed["sellers"]) == {"a", "b", "c"}
    assert len(printed["offers"]) == len(case.offers.seller)
    assert "Highest fee $/h" in rgd_here("value", tmp_path / "case").stdout


def test_an_offer_under_contract_is_nobodys_to_withhold():
    case, _ = with_costs(1)
    first, second = case.agents.names
    players = Players(case.with_contract({first: "a"}))
    assert players.selling == (second,)
    assert players.case_of(frozenset()).offers.contracted.sum() == 1


def test_a_contract_is_paid_on_a_day_for_which_its_seller_has_nothing():
    case = rgd.load_case(DATA / "tiny-budget")
    first, second = case.agents.names
    nothing = rgd.solve(case, method="no-purchase", gap=1e-7).total_cost
    offered, _ = with_costs(1)
    gone = replace(offered, offers=withdraw(offered.offers, np.ones(len(offered.offers.fee), bool)))
    for day in (case, gone):
        signed = under_contract(day, {first: Subscription("a", 7.0), second: None})
        assert rgd.solve(signed, gap=1e-7).total_cost == pytest.approx(nothing + 7 * case.periods)


def test_a_bundle_that_a_day_lacks_buys_the_best_of_its_sellers_at_its_own_fee():
    case, _ = with_costs(1)
    first = case.agents.names[0]
    offers = under_contract(case, {first: Subscription("b+c", 9.0)}).offers
    [row] = np.flatnonzero(offers.contracted)
    own = [k for k, name in enumerate(offers.seller) if name in "bc" and offers.agent[k] == 0]
    assert (row in own, offers.fee[row]) == (True, 9)
    assert offers.accuracy[row] == case.offers.accuracy[own].max()


def test_a_contract_for_an_accuracy_costs_what_the_brute_force_does_there():
    case = rgd.load_case(DATA / "tiny-budget", overrides={"agents.town.prediction_offset": -0.5})
    accuracy = [0.3, 0.85]
    signed = under_contract(case, dict(zip(case.agents.names, accuracy, strict=True)))
    expected, _ = oracle.optimum_at(case, accuracy)
    assert rgd.solve(signed, gap=1e-7).total_cost == pytest.approx(expected, rel=1e-6)
