"""Windows and joined schedules against the brute force. RGD_SWEEP=N adds N more random fleets.

A carried state must be neither too loose, or the joined schedule leaves X, nor too tight, or the
rest of a schedule in X is refused.
"""

import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from rgd_core import roll, solve, verify
from rgd_core.data.decision import FIELDS
from rgd_core.first_stage.costs import first_stage_costs
from rgd_core.solving.rolling.chain import Chain
from rgd_core.solving.rolling.horizon import Horizon
from tests import oracle
from tests.agreement import ROUNDING, assert_optimal
from tests.random_cases import random_features
from tests.random_fleets import (
    FLEET,
    costs_by_period,
    drifting_store,
    one_way_links,
    random_fleet,
    spinning_reserve,
    start_costs,
)
from tests.support import LONG

GAP = 1e-6
PERIODS = 5
SWEPT = range(1000, 1000 + int(os.environ.get("RGD_SWEEP", "0")))
SEEDS = [*range(60 if LONG else 14), *SWEPT]


@cache
def fleet(seed, actual=False):
    """With ramps so slow, and demand so uneven, that the limits across a join often bind."""
    rng = np.random.default_rng([seed, 900])
    features = random_features(seed, FLEET, 0.5) | {"committable": seed % 4 > 0}
    case = random_fleet(seed, agents=1, periods=PERIODS, **features)
    for switch in (start_costs, spinning_reserve):
        if rng.random() < 0.5:
            case = switch(case, rng)
    units = case.generators
    slower = rng.uniform(0.3, 0.7)
    units = replace(units, ramp_up=slower * units.ramp_up, ramp_down=slower * units.ramp_down)
    agents = case.agents if actual else replace(case.agents, actual=None)
    case = replace(case, generators=units, agents=agents)
    if case.spinning_reserve is not None:
        case = replace(case, spinning_reserve=0.3 * case.spinning_reserve)
    return case


def hours(case, seed):
    """A step and a look-ahead, for windows of at most three periods."""
    choices = [(1, 0), (1, 1), (1, 2), (2, 0), (2, 1), (3, 0)]
    return case.period_hours * np.array(choices[seed % len(choices)])


def tail(case, decision, start):
    cut = {
        name: getattr(decision, name)[start:]
        for name, declared in FIELDS.items()
        if getattr(decision, name) is not None and declared.is_by_period(case)
    }
    return replace(decision, certificate=None, **cut)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_window_has_the_optimum_of_the_brute_force(seed):
    case = fleet(seed)
    rolled = roll(case, *hours(case, seed), method="no-purchase", gap=GAP)
    for window in rolled.windows:
        own = window.solution.case
        optimum, _ = oracle.optimum_at(own, np.zeros(own.accuracy_shape))
        assert_optimal(window.solution, GAP, optimum)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_joined_schedule_is_robust_and_keeps_every_limit(seed):
    case = fleet(seed)
    rolled = roll(case, *hours(case, seed), gap=1e-3)
    if not rolled.complete:
        assert rolled.status == "infeasible"
        assert rolled.message.startswith(f"Window {len(rolled.windows)}, ")
        return
    cost = oracle.worst_case_cost(rolled.case, rolled.decision)
    assert cost < math.inf
    assert verify(rolled.case, rolled.to_dict()).total_cost == pytest.approx(cost, rel=3 * ROUNDING)
    whole = first_stage_costs(rolled.case, rolled.decision)
    assert rolled.costs == pytest.approx(whole, rel=1e-9, abs=1e-9 * abs(cost))
    centre = oracle.band(rolled.case, rolled.decision.accuracy)[1]
    at_centre = oracle.scenario_cost(rolled.case, rolled.decision, centre)
    if (case.generators.down_cost >= 0).all():  # so nothing is redispatched there
        assert sum(rolled.costs.values()) == pytest.approx(at_centre, rel=3 * ROUNDING)


def test_most_of_those_fleets_roll_to_their_end():
    ends = [roll(fleet(n), *hours(fleet(n), n), gap=0.01).complete for n in SEEDS[:14]]
    assert sum(ends) >= 8


@pytest.mark.parametrize("seed", SEEDS)
def test_the_rest_of_an_optimal_schedule_is_allowed_and_costs_the_same(seed):
    case = replace(fleet(seed), accuracy_hours=None)
    whole = solve(case, method="no-purchase", gap=1e-4)
    if whole.decision is None:
        return
    for kept in range(1, PERIODS):
        chain = Chain(Horizon((case,), kept, PERIODS))
        chain.add(chain.next_window(whole, has_targets=True))
        rest = chain.next_case()
        decision = tail(case, whole.decision, kept)
        assert oracle.worst_case_cost(rest, decision) < math.inf
        assert verify(rest, decision).robust
        parts = [chain.windows[0].costs, first_stage_costs(rest, decision)]
        total = sum(first_stage_costs(case, whole.decision).values())
        assert sum(sum(part.values()) for part in parts) == pytest.approx(total, rel=1e-9)


@cache
def drifting(seed):
    """With a store that is cyclic, lossy or fed, prices by period, and links with losses."""
    rng = np.random.default_rng([seed, 901])
    case = random_fleet(seed, agents=1, periods=4, plain=True, short_periods=seed % 2)
    for switch in (drifting_store, costs_by_period, one_way_links):
        case = switch(case, rng)
    stores = replace(case.storage, energy_final=np.zeros(1))
    return replace(case, agents=replace(case.agents, actual=None), storage=stores)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cyclic_lossy_or_fed_store_keeps_its_limits_under_every_use_of_its_reserves(seed):
    case = drifting(seed)
    rolled = roll(case, *hours(case, seed), method="no-purchase", gap=GAP)
    last = rolled.windows[-1].solution
    if last.case.periods <= 2:  # the brute force tries four modes in each
        assert_optimal(last, GAP, oracle.optimum_at(last.case, np.zeros(1))[0])
    if rolled.complete:
        assert oracle.worst_case_cost(rolled.case, rolled.decision) < math.inf
        assert verify(rolled.case, rolled).robust
        whole = first_stage_costs(rolled.case, rolled.decision)
        assert rolled.costs == pytest.approx(whole, rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("make", [fleet, drifting])
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_with_the_end_in_sight_nothing_is_lost_by_rolling(make, seed):
    case = replace(make(seed), budget_time=PERIODS)  # so that the worst case is a sum over periods
    whole = solve(case, method="no-purchase", gap=GAP)
    rolled = roll(case, *case.period_hours * np.array([1, PERIODS]), method="no-purchase", gap=GAP)
    assert rolled.complete == (whole.decision is not None)
    if rolled.complete:
        cost = verify(rolled.case, rolled).total_cost
        assert cost == pytest.approx(whole.total_cost, rel=20 * GAP)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_with_actual_values_the_next_window_starts_from_what_happened(seed):
    case = fleet(seed, actual=True)
    rolled = roll(case, *hours(case, seed), gap=1e-3)
    units = case.generators
    level = None
    for window, following in zip(rolled.windows, rolled.windows[1:], strict=False):
        kept, decision = window.kept
        ran = window.realised.output
        slack = 1e-6 * units.p_max.max()
        assert (ran <= decision.output + decision.reserve_up + slack).all()
        assert (ran >= decision.output - decision.reserve_down - slack).all()
        cheapest = oracle.scenario_cost(kept, decision, kept.agents.actual)
        if window.realised.shortfall_mwh:
            assert cheapest == math.inf
        else:
            assert window.realised.cost == pytest.approx(cheapest, rel=3 * ROUNDING)
            assert_balanced(kept, decision, ran, slack)

        start = following.solution.case
        assert start.generators.initial_output == pytest.approx(ran[-1], abs=slack)
        assert not start.generators.initial_reserve_up.any()
        assert not start.generators.initial_reserve_down.any()
        if stores := start.storage:
            level = case.storage.energy_initial if level is None else level
            for power in ran[:, stores.generator]:
                rate = np.where(power < 0, stores.efficiency_in, 1 / stores.efficiency_out)
                level = level - case.period_hours * power * rate
            for carried in ("", "_lowest", "_highest"):
                assert getattr(stores, f"energy_initial{carried}") == pytest.approx(
                    level, abs=slack
                )


def assert_balanced(case, decision, ran, slack):
    """What the generators did covers the agents' deviation, but for power that is dropped."""
    centre = oracle.band(case, decision.accuracy)[1]
    surplus = (ran - decision.output).sum(axis=1) + (case.agents.actual - centre) @ case.agents.sign
    if case.shedding_cost is None:
        assert (surplus >= -slack).all()
        assert case.agents.renewable.any() or (surplus <= slack).all()
