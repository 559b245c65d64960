"""Shapley values, against their definition: a mean over every order of the players."""

import json
import math
from dataclasses import replace
from functools import cache, partial
from itertools import permutations

import numpy as np
import pytest

import rgd
from rgd_core.solving.indispensable import search_for_groups, share_saving
from rgd_core.solving.players import Players
from rgd_core.solving.shapley import NOBODY, Game, Optimum
from rgd_core.solving.value import Valuation
from tests import oracle
from tests.support import DATA, LONG, long, rgd_here

INFEASIBLE = Optimum(lower=math.inf)


def by_definition(players, cost):
    orders = list(permutations(players))
    values = dict.fromkeys(players, 0.0)
    for order in orders:
        for place, name in enumerate(order):
            fall = cost(frozenset(order[:place])) - cost(frozenset(order[: place + 1]))
            values[name] += fall / len(orders)
    return values


def names(count):
    return tuple(f"p{number}" for number in range(count))


def random_costs(players, random):
    """Some groups save only together, and of others one member is enough."""
    groups = [
        (frozenset(random.choice(players, random.integers(1, 4))), random.uniform(0, 100), test)
        for test in (all, any) * 3
    ]
    return lambda coalition: (
        1e4 - sum(gain for group, gain, test in groups if test(name in coalition for name in group))
    )


def shares_of(game, cost):
    optima = {each: Optimum(cost(each), cost(each)) for each in game.coalitions}
    return share_saving(game, optima, sheds=False)


@pytest.mark.parametrize("seed", range(6))
def test_the_values_are_the_definitions_and_any_gaps_leave_them_within_the_limits(seed):
    random = np.random.default_rng(seed)
    game = Game.of(names(1 + seed), None, 0)
    cost = random_costs(game.players, random)
    expected = by_definition(game.players, cost)
    exact = shares_of(game, cost).values
    assert {name: share.value for name, share in exact.items()} == pytest.approx(expected)

    optima = {
        each: Optimum(cost(each) - random.exponential(5), cost(each) + random.exponential(5))
        for each in game.coalitions
    }
    shares = share_saving(game, optima, sheds=False)
    assert sum(share.value for share in shares.values.values()) == pytest.approx(
        shares.saving.value
    )
    for name, share in shares.values.items():
        assert 0 <= share.lower <= min(share.value, expected[name] + 1e-9)
        assert share.upper >= max(share.value, expected[name] - 1e-9)


def best_of(gains):
    """Rivals, of whom only the best is bought, and their values by Littlechild and Owen."""
    rises = np.diff(gains, prepend=0.0) / np.arange(len(gains), 0, -1)
    gain = dict(zip(names(len(gains)), gains, strict=True))
    values = dict(zip(gain, np.cumsum(rises), strict=True))
    return (lambda coalition: 1e4 - max((gain[name] for name in coalition), default=0)), values


@pytest.mark.parametrize(("players", "orders"), [(12, 100), (30, 20)])
def test_drawn_orders_add_up_and_their_intervals_cover_even_a_player_who_rarely_counts(
    players, orders
):
    cost, expected = best_of(np.linspace(50, 100, players))
    covered = []
    for seed in range(200 if LONG else 12):
        shares = shares_of(Game.of(names(players), orders, seed), cost)
        assert sum(share.value for share in shares.values.values()) == pytest.approx(100)
        covered += [v.lower <= expected[name] <= v.upper for name, v in shares.values.items()]
    assert np.mean(covered) >= 0.93


def test_the_seed_sets_the_orders_and_more_of_them_narrow_the_interval():
    cost, _ = best_of(np.linspace(50, 100, 11))
    first, again, other, more = (
        shares_of(Game.of(names(11), orders, seed), cost).values
        for orders, seed in ((None, 1), (100, 1), (100, 2), (1000, 1))
    )
    assert first == again != other
    assert 0 < more["p10"].sampling_error < first["p10"].sampling_error / 2


@pytest.mark.parametrize(("players", "orders"), [(3, 11), (3, 2), (3, -2), (3, 10.0), (17, 0)])
def test_orders_that_cannot_be_used_are_refused(players, orders):
    with pytest.raises(rgd.InputError, match="orders"):
        Game.of(names(players), orders, 0)


def needy(coalition):
    is_enough = "p0" in coalition and coalition & {"p1", "p3"} and coalition & {"p2", "p4", "p5"}
    return Optimum(1.0, 1.0) if is_enough else INFEASIBLE


def test_indispensable_groups_are_named_from_all_coalitions_or_by_a_search():
    groups = (("p0",), ("p1", "p3"), ("p2", "p4", "p5"))
    game = Game.of(names(7), None, 0)
    shares = share_saving(game, {each: needy(each) for each in game.coalitions}, sheds=False)
    assert (shares.indispensable, shares.values, shares.saving) == (groups, {}, None)
    assert "p0; at least one of p1, p3;" in shares.message
    assert "shedding_cost" in shares.message

    game = Game.of(names(40), None, 0)
    asked = {}
    search_for_groups(game, lambda each: asked.setdefault(each, needy(each)))
    shares = share_saving(game, asked, sheds=False)
    assert (shares.indispensable, "may name more" in shares.message) == (groups, False)
    assert len(asked) < 130

    drawn = share_saving(game, {each: needy(each) for each in game.coalitions}, sheds=False)
    assert drawn.indispensable[0] == ("p0",)
    assert all(needy(game.everyone - set(group)).infeasible for group in drawn.indispensable)


def test_a_coalition_with_no_result_leaves_the_limits_and_a_false_claim_leaves_nothing():
    game = Game.of(names(3), None, 0)
    cost, expected = best_of(np.array([10.0, 20, 40]))
    optima = {each: Optimum(cost(each), cost(each)) for each in game.coalitions}
    shares = share_saving(game, optima | {frozenset({"p1"}): Optimum()}, sheds=False)
    assert "1 of the 8 coalitions" in shares.message
    for name, share in shares.values.items():
        assert share.value is None
        assert share.lower - 1e-9 <= expected[name] <= share.upper + 1e-9
    for claim in (INFEASIBLE, Optimum(2e4, 2e4)):
        shares = share_saving(game, optima | {frozenset({"p1"}): claim}, sheds=False)
        assert (shares.values, shares.indispensable) == ({}, ())
        assert "claims" in shares.message


@pytest.mark.parametrize("name", ["tiny-budget", pytest.param("tiny-congested", marks=long)])
def test_a_cases_values_are_those_of_the_brute_force(name):
    case = rgd.load_case(DATA / name)
    agents = case.agents

    @cache
    def cost(coalition):
        limit = agents.max_accuracy * [name in coalition for name in agents.names]
        return oracle.optimum(replace(case, agents=replace(agents, max_accuracy=limit)))[0]

    expected = by_definition(agents.names, cost)
    table = rgd.value(case, gap=1e-6, shapley=True)
    assert table["shapley"].to_dict() == pytest.approx(expected, abs=0.2)
    assert table["shapley"].sum() == pytest.approx(table.attrs["shapley"]["saving"]["value"])
    printed = json.loads(rgd_here("value", DATA / name, "--shapley", "--gap=0.02", "--json").stdout)
    for name, share in printed["shapley"]["values"].items():
        assert share["lower"] - 0.2 <= expected[name] <= share["upper"] + 0.2


def test_an_indispensable_prediction_gives_no_values_until_shedding_is_priced():
    done = rgd_here("value", DATA / "tiny-all", "--shapley")
    assert done.returncode == 3
    assert "indispensable: town. The way out is to price shedding" in done.stdout
    case = rgd.load_case(DATA / "tiny-all")
    assert rgd.value(case, shapley=True)["shapley"].isna().all()
    assert rgd.value(replace(case, shedding_cost=500), shapley=True)["shapley"]["town"] > 0


def test_a_coalition_that_runs_out_of_time_is_not_taken_for_infeasible():
    case = rgd.load_case(DATA / "tiny-budget")
    players = Players(case)
    hurried = partial(rgd.solve, time_limit=1e-9)
    assert hurried(players.case_of(NOBODY)).status == "time_limit"
    shares = Valuation(rgd.solve(case), players, hurried).shares(Game.of(players.selling, None, 0))
    assert (shares.values, shares.indispensable) == ({}, ())
    assert "needs more time" in shares.message
