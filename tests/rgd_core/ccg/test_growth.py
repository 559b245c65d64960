"""Memory grows linearly with the periods and the agents, and the means to that keep the answer."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cases import with_periods
from rgd_core import Run, load_case, solve
from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.master import duals
from rgd_core.ccg.subproblem import relaxation, rounding
from rgd_core.errors import TimeLimitError
from rgd_core.second_stage import period
from tests import oracle
from tests.agreement import assert_optimal, feasible_case
from tests.random_cases import random_case


def peak_bytes(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def roomy_case(periods=2, agents=2):
    """Every interval may reach below zero, and no limit is in the way."""
    case = random_case(0, periods=periods, agents=agents, scale=200)
    sellers = replace(case.agents, variance=30 * case.agents.variance)
    units = case.generators
    units = replace(units, p_min=units.p_min - 1e5, p_max=units.p_max + 1e5)
    units = replace(units, reserve_up_max=units.p_max, reserve_down_max=units.p_max)
    units = replace(units, ramp_up=units.p_max, ramp_down=units.p_max)
    network = replace(case.network, limit=np.full(len(case.network.limit), np.inf))
    return replace(case, agents=sellers, generators=units, network=network)


def first_point(case):
    search = new_search(case, Run())
    return search.master, search.master.solve(search.choices.domain)


def two_iterations(case):
    master, point = first_point(case)
    master.refine(point, 1e-6)
    master.lower_bound(master.solve(master.domain), (), best=False)


def test_four_times_the_periods_take_about_four_times_the_memory(monkeypatch):
    monkeypatch.setattr(rounding, "SCENARIO_ENTRIES", 0)
    cases = [with_periods(load_case("bus123"), periods) for periods in (96, 384)]
    short, long = (peak_bytes(two_iterations, case) for case in cases)
    assert long < 5 * short


def test_four_times_the_agents_take_about_four_times_the_memory():
    few, many = (peak_bytes(two_iterations, roomy_case(agents=agents)) for agents in (150, 600))
    assert many < 5 * few


def test_the_stage_of_one_period_does_not_grow_with_the_horizon():
    stages = [first_point(roomy_case(periods))[1].stage for periods in (4, 400)]
    short, long = (peak_bytes(stage.part, np.array([1]), 0) for stage in stages)
    assert long < 1.5 * short


def test_a_long_batch_of_redispatches_ends_at_the_time_limit(monkeypatch):
    stage = first_point(roomy_case())[1].stage
    monkeypatch.setattr(period, "SOLVED_ENTRIES", 1)
    stage.problem.run.time_limit = 0.0
    with pytest.raises(TimeLimitError):
        stage.solve(stage.periods, np.zeros((2, 2)))


@pytest.mark.parametrize("seed", range(2))
def test_a_horizon_that_counts_as_long_has_the_same_optimum(seed, monkeypatch):
    monkeypatch.setattr(duals, "SPAN", 2)
    monkeypatch.setattr(relaxation, "GROUPS", 2)
    monkeypatch.setattr(rounding, "SCENARIO_ENTRIES", 0)
    monkeypatch.setattr(rounding, "FEWEST_SCENARIOS", 2)
    monkeypatch.setattr(period, "SOLVED_ENTRIES", 20)
    case = replace(feasible_case(seed, periods=3), budget_time=1.4)
    solution = solve(case, gap=1e-6)
    searched, _ = oracle.optimum(case, grid=3, polish=10, starts=[solution.decision.accuracy])
    assert_optimal(solution, 1e-6, searched)
