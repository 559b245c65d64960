"""The general form against one MILP over every vertex, by each means of proof."""

import os
from functools import cache

import numpy as np
import pytest

from rgd_core import Run
from rgd_core.general import solve, verify
from rgd_core.general.master import copies
from rgd_core.general.preparation import checked, scaled_sets
from rgd_core.general.reading.problem import Problem
from rgd_core.general.reading.reader import ModelReading
from rgd_core.general.subproblem import ascent, rule_rows, strategy
from rgd_core.general.subproblem.affine_rule import by_affine_rule
from rgd_core.general.subproblem.recourse import StageAtDecision
from rgd_core.general.uncertainty.polytope import polytope
from rgd_core.general.uncertainty.weights import as_weights
from rgd_core.synthetic.models.location import location
from tests import random_models as models
from tests.agreement import GUROBI

SEEDS = range(24 + int(os.environ.get("RGD_SWEEP", "0")))  # every set, products and blocks
MEANS = {"vertices": (500, 20_000), "blocks": (0, 20_000), "rule": (0, 0), "gauge": (0, 0)}


@pytest.fixture(params=MEANS)
def means(request, monkeypatch):
    """Small models take the means of large ones."""
    for name, value in zip(("FEW_VERTICES", "MANY_VERTICES"), MEANS[request.param], strict=True):
        monkeypatch.setattr(strategy, name, value)
    if request.param == "gauge":
        monkeypatch.setattr(rule_rows, "MOST_SLOPES", -1)
    if request.param != "vertices":
        monkeypatch.setattr(copies, "WIDE_RATIO", 0)
        monkeypatch.setattr(copies, "WIDE_COLUMNS", 0)


@cache
def known(seed):
    arrays = models.random_arrays(seed, more=3 * (seed >= 1000))
    return arrays, models.optimum(arrays)


def assert_agrees(seed, solver="highs", orders=0):
    arrays, optimum = known(seed)
    given, money = models.in_other_units(arrays, seed, orders)
    problem = models.pyomo_model(given)
    result = solve(*problem, gap=1e-6, solver=solver)
    if optimum is None:
        assert (result.status, result.total_cost, result.decision) == ("infeasible", None, None)
        return
    cost = models.worst_cost(arrays, np.array([v.value for v in problem[0].x.values()]))
    assert result.status == "optimal"
    assert result.lower_bound / money - 1e-8 <= optimum <= cost + 1e-8
    assert cost <= result.total_cost / money + 1e-8
    assert result.total_cost / money == pytest.approx(optimum, rel=2e-6, abs=2e-6)
    verdict = verify(*problem, solver=solver)
    assert verdict.robust
    assert verdict.attained_cost / money - 1e-8 <= cost <= verdict.total_cost / money + 1e-8
    assert verdict.total_cost == pytest.approx(verdict.attained_cost, rel=2e-6, abs=2e-6 * money)


def test_the_seeds_hold_every_kind_of_model():
    kinds = {(known(seed)[1] is None, known(seed)[0].E.any()) for seed in SEEDS}
    assert len(kinds) == 4


# 293 has a y in no row, and 43 and 87 have multipliers that drift over warm starts. Those from
# 1000 on are larger.
@pytest.mark.parametrize("seed", [*SEEDS, 43, 87, 293, *range(1002, 1008)])
def test_random_models(seed, means):
    assert_agrees(seed, orders=4 * (seed % 2))


@pytest.mark.parametrize("solver", [GUROBI])
@pytest.mark.parametrize("seed", [6, 7, 20])
def test_random_models_on_gurobi(seed, solver, means):
    assert_agrees(seed, solver)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_first_stage_is_audited_as_by_the_brute_force(seed, monkeypatch):
    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    monkeypatch.setattr(strategy, "MANY_VERTICES", 0)
    # With no ascent to guess the worst case, the proof alone must come upon it.
    monkeypatch.setattr(ascent, "STARTS", 0)
    monkeypatch.setattr(ascent, "RESTARTS", 0)
    arrays = known(seed)[0]
    problem = models.pyomo_model(arrays)
    x = arrays.x_max.copy()
    problem[0].x.set_values(dict(enumerate(x)))
    problem[0].zero.value = 0
    verdict = verify(*problem)
    cost = models.worst_cost(arrays, x)
    assert verdict.robust == (cost < np.inf)
    if verdict.robust:
        assert verdict.total_cost == pytest.approx(cost, rel=2e-6, abs=2e-6)


# With equal deviations, every vertex of the budget's face uses all of the capacity.
@pytest.mark.parametrize(("budget", "equal"), [(3, False), (2.4, False), (2.4, True)])
def test_branching_on_deviations_meets_every_vertex(budget, equal, monkeypatch):
    everywhere = solve(*location(6, budget, equal=equal), gap=1e-7)
    for module, name in ((strategy, "FEW_VERTICES"), (ascent, "STARTS"), (ascent, "RESTARTS")):
        monkeypatch.setattr(module, name, 0)
    monkeypatch.setattr(rule_rows, "MOST_SLOPES", -1)
    result = solve(*location(6, budget, equal=equal), gap=1e-6)
    assert (everywhere.proof, result.proof) == ("vertices", "deviations")
    assert result.status == "optimal"
    assert result.total_cost == pytest.approx(everywhere.total_cost, rel=1e-6)


def test_an_affine_rule_bounds_its_decision():
    bounded = 0
    for seed in SEEDS:
        arrays, optimum = known(seed)
        run = Run()
        [phi] = scaled_sets(
            checked(ModelReading(Problem(*models.pyomo_model(arrays))).form, run), run
        )
        form = phi.form
        x = np.append(arrays.x_max, 0) / form.x.unit
        if rule := by_affine_rule(phi, as_weights(phi), x, form.x.integer, run):
            cost = models.worst_cost(arrays, (rule.x * form.x.unit)[:-1])
            bound = (StageAtDecision(phi, rule.x, run).first_cost + rule.zeta) * form.money
            assert optimum - 1e-7 <= cost <= bound + 1e-7
            bounded += 1
    assert bounded >= 8


@pytest.mark.parametrize("seed", range(30))
def test_vertices_are_those_at_which_rows_meet(seed):
    arrays = models.random_arrays(seed)
    box = np.outer([-2.0, 2.0], np.ones(arrays.G.shape[1]))
    points = polytope(arrays.G, arrays.h, np.zeros(len(arrays.h), bool), box, Run(), np.inf).points
    expected = models.vertices(arrays.G, arrays.h)
    assert len(points) == len(expected)
    assert np.abs(points[:, None] - expected).max(axis=2).min(axis=0).max() < 1e-9
