"""The proof by an affine rule under one budget, against every vertex."""

from itertools import product

import numpy as np
import pytest

from rgd_core.errors import TimeLimitError
from rgd_core.general import bounding, solve, verify
from rgd_core.general.model.rows import Matrix
from rgd_core.general.subproblem import ascent, gauge, rule_rows, rule_tree, strategy
from rgd_core.general.uncertainty.budget import BudgetPart
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.synthetic.models.disruptions import disruptions
from rgd_core.synthetic.models.location import location, surveys
from rgd_core.synthetic.models.lot_sizing import lot_sizing

GROUP = np.array([0, 0, 1, 2, 2, 3])


def vertices_of(part):
    if part.is_vertex:
        return [part.decided]
    return [point for smaller in part.split(part.free[-1]) for point in vertices_of(smaller)]


@pytest.mark.parametrize("equal", [False, True])
@pytest.mark.parametrize("budget", [0.5, 2, 2.25, 4])
def test_parts_hold_each_vertex_once_and_know_their_highest_values(budget, equal):
    row = np.ones((1, 6)), np.array([budget]), np.array([equal])
    root = BudgetPart.of(Weights(np.zeros(6), Matrix(np.eye(6)), GROUP, *row), harmful=False)
    expected = [
        point
        for point in product({0, budget % 1, 1}, repeat=6)
        if np.bincount(GROUP, np.sign(point)).max() <= 1
        and np.count_nonzero(np.mod(point, 1)) <= 1
        and (sum(point) == budget if equal else sum(point) <= budget)
    ]
    assert sorted(map(tuple, vertices_of(root))) == sorted(expected)
    slopes = np.random.default_rng(0).normal(size=(20, 6))
    for part in (root, *root.split(3)):
        if not part.is_vertex:
            highest = (slopes @ np.transpose(vertices_of(part))).max(axis=1)
            assert part.highest(slopes, part.ranked(slopes)) == pytest.approx(highest)


MODELS = {
    "location": lambda: location(9, 4),
    "equal deviations": lambda: location(9, 4, equal=True),
    "a fractional budget": lambda: location(7, 2.5),
    "surveys": lambda: surveys(7, 3),
    "lot-sizing": lambda: lot_sizing(7),
}


@pytest.fixture
def by_rule_alone(monkeypatch):
    """Calling it takes the vertices, the gauge and the guesses from the solves that follow."""

    def restrict():
        for module, name in ((strategy, "FEW_VERTICES"), (ascent, "STARTS"), (ascent, "RESTARTS")):
            monkeypatch.setattr(module, name, 0)
        monkeypatch.setattr(rule_tree, "CLIMB_EVERY", 10**9)
        monkeypatch.setattr(gauge.Gauge, "_steps", None)

    return restrict


@pytest.mark.parametrize("nodes_per_rule", [1, 1000])
@pytest.mark.parametrize("kind", MODELS)
def test_the_rule_alone_proves_the_worst_vertex(kind, nodes_per_rule, by_rule_alone, monkeypatch):
    monkeypatch.setattr(rule_tree, "NODES_PER_RULE", nodes_per_rule)
    monkeypatch.setattr(strategy, "FEW_VERTICES", 5_000)
    built = MODELS[kind]()
    everywhere = solve(*built, gap=1e-7)
    assert everywhere.proof == "vertices"
    by_rule_alone()
    verdict = verify(*built, gap=1e-6)
    assert verdict.robust
    assert verdict.total_cost == pytest.approx(everywhere.total_cost, rel=1e-6)
    assert verdict.total_cost >= everywhere.lower_bound


def test_a_tree_starts_again_with_a_wider_rule_where_the_first_serves_nothing(
    by_rule_alone, monkeypatch
):
    built = location(9, 4)
    everywhere = solve(*built, gap=1e-7)
    by_rule_alone()
    for name, value in (("SAMPLES_PER_WEIGHT", 0), ("WIDENING", 0.05), ("NODES_PER_RULE", 1)):
        monkeypatch.setattr(rule_tree, name, value)
    at_the_root = []
    add = rule_tree.RuleTree._add

    def noted(tree, part, *arguments):
        if part is tree._root:
            at_the_root.append(len(tree._moving))
        add(tree, part, *arguments)

    monkeypatch.setattr(rule_tree.RuleTree, "_add", noted)
    assert verify(*built, gap=1e-6).total_cost == pytest.approx(everywhere.total_cost, rel=1e-6)
    assert len(at_the_root) > 1 and at_the_root == sorted(set(at_the_root))


def test_the_gauge_takes_over_where_no_rule_is_found(monkeypatch):
    everywhere = solve(*location(7, 3), gap=1e-7)
    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    monkeypatch.setattr(rule_rows.RuleRows, "best_rule", lambda *_: None)
    result = solve(*location(7, 3), gap=1e-6)
    assert (result.status, result.proof) == ("optimal", "deviations")
    assert result.total_cost == pytest.approx(everywhere.total_cost, rel=1e-6)


def test_a_large_rule_is_preceded_by_a_coarse_bound(monkeypatch):
    def out_of_time(*_):
        raise TimeLimitError

    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    monkeypatch.setattr(rule_rows.RuleRows, "best_rule", out_of_time)
    assert solve(*location(7, 3), gap=1e-6).decision is None
    monkeypatch.setattr(bounding, "SLOW_RULE", 0)
    result = solve(*location(7, 3), gap=1e-6)
    assert result.status == "time_limit" and result.decision and result.gap < 0.1


def test_a_bound_on_the_way_is_of_the_best_decision_since_the_last(monkeypatch):
    optimum = solve(*disruptions(8, 12, 3), gap=1e-7).total_cost
    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    monkeypatch.setattr(bounding, "ITERATIONS_PER_BOUND", 4)
    totals = []
    prove = bounding.UpperBounding.prove

    def noted(self, subproblem, *arguments):
        totals.append((subproblem.stage.first_cost + subproblem.cost) * self._money)
        prove(self, subproblem, *arguments)

    monkeypatch.setattr(bounding.UpperBounding, "prove", noted)
    result = solve(*disruptions(8, 12, 3), gap=1e-6)
    first = next(k for k, step in enumerate(result.trace) if step.upper_bound is not None)
    best = min(totals[: first + 1])
    assert best < totals[first]
    assert optimum <= result.trace[first].upper_bound < totals[first]
    assert result.total_cost == pytest.approx(optimum, rel=1e-6)
