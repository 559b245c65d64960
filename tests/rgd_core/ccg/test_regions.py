"""Each exact means of proof gives what the plain LPs give."""

from dataclasses import replace

import numpy as np
import pytest

from rgd_core import Run, load_case, solve, verify
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.subproblem import periods, regions, vertices
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.uncertainty import Budgets, band
from tests import oracle
from tests.random_cases import random_case, random_features


@pytest.fixture(scope="module")
def solution():
    return solve(load_case("bus123"), method="no-purchase", gap=0.01)


def test_the_pieces_give_the_plain_lps_cost_at_random_vertices(solution):
    case, decision = solution.case, solution.decision
    problem = scaled(case, Run())
    small = problem.in_megawatts(decision, -1)
    stage = Stage(problem, small, band(problem.case, decision.accuracy))
    pieces = Pieces.joined([found.pieces for found in regions.Enumeration(stage, np.inf)])
    rng = np.random.default_rng(0)
    for _ in range(8):
        draw = rng.normal(rng.normal(), 1, stage.band.centre.shape)
        phi = problem.budgets.maximiser(np.abs(draw)) * np.sign(draw)
        power = stage.band.at(phi)
        side = np.where(
            pieces.slope > 0, *(w[pieces.period] for w in (stage.band.above, stage.band.below))
        )
        by_power = np.divide(pieces.slope, side, out=np.zeros_like(side), where=side > 0)
        value = pieces.intercept + (by_power * (power - stage.band.centre)[pieces.period]).sum(
            axis=1
        )
        enumerated = sum(value[pieces.period == t].max() for t in range(len(phi)))
        plain = oracle.scenario_cost(case, decision, power * problem.agent_power)
        total = enumerated * problem.money + first_stage_cost(case, decision)
        assert total == pytest.approx(plain, rel=1e-7)


@pytest.fixture(params=["regions", "vertices"])
def means(request, monkeypatch):
    if request.param == "regions":
        monkeypatch.setattr(vertices, "MOST_VERTICES", 0)
    else:
        monkeypatch.setattr(periods, "BRIEF_WORK", 0)


@pytest.mark.parametrize(("space", "time"), [(0, 2), (0.4, 2), (1, 2), (2.5, 9), (2, 0.7), (9, 9)])
def test_the_vertices_attain_every_linear_function(space, time):
    budgets, gain = Budgets(space, time), np.random.default_rng(0).normal(size=(50, 2, 4))
    phi = vertices.vertices(budgets, 4)
    assert len(np.unique(phi, axis=0)) == len(phi) == vertices.vertex_count(budgets, 4)
    lifted = np.maximum([phi, -phi], 0).transpose(1, 0, 2).reshape(len(phi), -1)
    highest = (gain.reshape(50, -1) @ lifted.T).max(axis=1)
    assert highest == pytest.approx(budgets.support(gain.max(axis=1).clip(0)))


@pytest.mark.parametrize("seed", range(12))
def test_the_worst_day_is_that_of_every_vertex_of_the_set(seed, means):
    case = random_case(seed, periods=3, meshed=True, **random_features(seed))
    solution = solve(case, gap=1e-5)
    if solution.decision is None:
        assert oracle.optimum(case, polish=0)[0] == np.inf
        return
    true = oracle.worst_case_cost(case, solution.decision)
    verdict = verify(case, solution, gap=1e-6)
    assert (verdict.attained_cost, verdict.total_cost) == pytest.approx((true, true), rel=2e-6)
    assert solution.status == "optimal"
    assert true <= solution.total_cost + 1e-8 * abs(true)


@pytest.mark.parametrize("seed", range(8))
def test_one_period_with_many_agents_equals_every_vertex(seed, means):
    case = random_case(seed, agents=5, periods=1, buses=8, meshed=True, shedding=True, limits=True)
    solution = solve(case, gap=0.01)
    assert solution.decision is not None
    decision = solution.decision
    for share in (1.0, 0.5, 0.0):
        cut = replace(
            decision,
            reserve_up=decision.reserve_up * share,
            reserve_down=decision.reserve_down * share,
        )
        verdict, expected = verify(case, cut), oracle.worst_case_cost(case, cut)
        assert verdict.robust == np.isfinite(expected)
        if verdict.robust:
            assert verdict.total_cost == pytest.approx(expected, rel=2e-6)
