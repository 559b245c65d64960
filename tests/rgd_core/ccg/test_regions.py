"""The enumeration finds every piece, also where there are too many vertices to list."""

from dataclasses import replace

import numpy as np
import pytest

from rgd_core import Run, load_case, solve, verify
from rgd_core.ccg.problem import scale_decision, scaled
from rgd_core.ccg.subproblem import regions
from rgd_core.ccg.subproblem.stage import Pieces, Stage
from rgd_core.decision import first_stage_cost
from rgd_core.uncertainty import band
from tests import oracle
from tests.random_cases import random_case


@pytest.fixture(scope="module")
def stage():
    case = load_case("bus123")
    decision = solve(case, method="no-purchase", gap=0.01).decision
    problem = scaled(case, Run())
    small = scale_decision(decision, 1 / problem.power)
    return Stage(problem, small, band(problem.case, decision.accuracy))


def test_the_pieces_give_the_plain_lps_cost_at_random_vertices(stage):
    pieces = Pieces.joined([found.pieces for found in regions.enumerate_regions(stage)])
    rng, problem = np.random.default_rng(0), stage.problem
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
        plain = oracle.scenario_cost(problem.case, stage.decision, power)
        assert enumerated + first_stage_cost(problem.case, stage.decision) == pytest.approx(
            plain, rel=1e-7
        )


def test_a_walk_that_outgrows_its_memory_proves_nothing(stage, monkeypatch):
    monkeypatch.setattr(regions, "MEMORY", 1000)
    assert verify(stage.problem.case, stage.decision).robust is None


@pytest.mark.parametrize("seed", range(8))
def test_one_period_with_many_agents_equals_every_vertex(seed):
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
