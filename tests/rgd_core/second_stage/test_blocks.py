"""A block of rows that only this test defines counts everywhere, as the brute force says it must.

RGD_SWEEP=N adds N more random cases.
"""

import math
import os
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import rgd
from rgd_core.ccg.subproblem import periods, vertices
from rgd_core.evaluation import regions
from rgd_core.second_stage import redispatch, simplex, statement
from tests import oracle
from tests.agreement import (
    assert_decision_holds,
    assert_evaluation_agrees,
    assert_optimal,
    assert_traditional_agrees,
    assert_verify_agrees,
    feasible_case,
)
from tests.random_cases import random_features
from tests.rgd_core.ccg.test_prices import changes
from tests.rgd_core.second_stage.blocks import Corridors, HeldCorridors, LazyCorridors
from tests.rgd_core.test_spill import spilled_case
from tests.support import long

GAP = 1e-6
ACCURACY = 0.7
FEATURES = [{}, {"shedding": True}, {"islands": True, "phase_shifters": True}]
FEATURES += map(random_features, range(3, 3 + int(os.environ.get("RGD_SWEEP", "0"))))

each_case = pytest.mark.parametrize("seed", range(len(FEATURES)))
each_kind = pytest.mark.parametrize("kind", [HeldCorridors, LazyCorridors])
# For the slower tests. Held rows share their path with the lines' limits, so one case will do.
each_kind_and_case = pytest.mark.parametrize(
    ("seed", "kind"),
    [(1, HeldCorridors), *((seed, LazyCorridors) for seed in range(len(FEATURES)))],
)


def add(monkeypatch, kind, corridors):
    """All that it takes, for the product and for the brute force."""
    blocks = (*statement.ROW_BLOCKS, lambda case: kind(case, corridors))
    monkeypatch.setattr(statement, "ROW_BLOCKS", blocks)
    monkeypatch.setattr(
        oracle, "flow_sums", lambda case: (corridors.by_line(case), corridors.limits)
    )


def accuracy(case):
    return case.agents.max_accuracy.clip(max=ACCURACY)


@cache
def limited(seed):
    """A case, six corridors that raise its cost but leave it feasible, and the decision without."""
    rng = np.random.default_rng([seed, 4000])
    for attempt in range(100):
        case = feasible_case(seed + 100_000 * attempt, periods=2, meshed=True, **FEATURES[seed])
        cost, decision = oracle.optimum_at(case, accuracy(case))
        corridors = _corridors(case, decision, rng)
        with pytest.MonkeyPatch.context() as patch:
            add(patch, HeldCorridors, corridors)
            if cost + 1e-3 * abs(cost) < oracle.optimum_at(case, accuracy(case))[0] < math.inf:
                return case, corridors, decision
    raise AssertionError("no corridors bind")


def _corridors(case, decision, rng):
    """Their limits are near the day-ahead sums, so that most bind only after a redispatch."""
    network = case.network
    island = network.island[network.from_bus]
    first = rng.integers(len(island), size=6)
    second = [rng.choice(np.flatnonzero(island == island[line])) for line in first]
    weights = rng.uniform(0.3, 1.5, (6, 2)) * rng.choice([-1, 1], (6, 2))
    corridors = Corridors(np.column_stack([first, second]), weights, np.zeros(6))
    centre = oracle.band(case, decision.accuracy)[1]
    flows = network.flows(case.net_injection(centre) + decision.injection(case))
    highest = np.abs(flows @ corridors.by_line(case).T).max(axis=0)
    return corridors._replace(limits=highest * rng.uniform(0.97, 1.4, 6) + 0.01 * highest.max())


@each_kind
@each_case
def test_solve_and_verify(seed, kind, monkeypatch):
    case, corridors, unlimited = limited(seed)
    add(monkeypatch, kind, corridors)
    solution = rgd.solve(case, gap=GAP)
    at_its_accuracy = oracle.optimum_at(case, solution.decision.accuracy)[0]
    assert_optimal(solution, GAP, min(at_its_accuracy, oracle.optimum(case, grid=3, polish=4)[0]))
    assert_verify_agrees(case, solution.decision, "highs")
    assert_verify_agrees(case, unlimited, "highs")


@each_kind
def test_a_violation_names_its_row(kind, monkeypatch):
    case, corridors, unlimited = limited(0)
    add(monkeypatch, kind, corridors._replace(limits=corridors.limits / 2))
    assert "the day-ahead limit of corridor c" in rgd.verify(case, unlimited).violations[0]


@each_kind
def test_a_diagnosis_names_its_row(kind, monkeypatch):
    case, _, _ = limited(2)
    lines = np.arange(len(case.network.lines)).repeat(2).reshape(-1, 2)
    add(monkeypatch, kind, Corridors(lines, np.ones(lines.shape), np.full(len(lines), 1e-3)))
    solution = rgd.solve(case)
    assert solution.status == "infeasible" and oracle.optimum(case, grid=3, polish=0)[1] is None
    assert "limit of corridor c" in solution.message


@each_kind
@each_case
def test_evaluate(seed, kind, monkeypatch):
    case, corridors, _ = limited(seed)
    add(monkeypatch, kind, corridors)
    decision = oracle.optimum_at(case, accuracy(case))[1]
    assert_evaluation_agrees(case, decision)


@pytest.mark.parametrize(
    ("seed", "way"),
    [
        *product(range(len(FEATURES)), ["regions", "too many margins"]),
        (1, "general solver"),
        *(pytest.param(seed, "general solver", marks=long) for seed in (0, 2)),
    ],
)
def test_lazy_rows_price_shortfalls_as_held_ones_do(seed, way, monkeypatch):
    case, corridors, decision = limited(seed)
    if way == "too many margins":
        monkeypatch.setattr(regions, "MOST_LAZY_MARGINS", 0)
    if way == "general solver":
        monkeypatch.setattr(simplex, "PIVOTS", 0)
        monkeypatch.setattr(simplex, "PIVOTS_A_COLUMN", 0)
    evaluations = []
    for kind in (HeldCorridors, LazyCorridors):
        with monkeypatch.context() as patch:
            add(patch, kind, corridors)
            evaluations.append(rgd.evaluate(case, decision, scenarios=300, multiple=6.0))
    held, lazy = evaluations
    assert held.shortfall_mwh.any()
    assert lazy.cost == pytest.approx(held.cost, rel=1e-7)


@each_kind_and_case
def test_prices(seed, kind, monkeypatch):
    case, corridors, _ = limited(seed)
    add(monkeypatch, kind, corridors)
    solution = rgd.solve(case, gap=1e-7)
    frames, bought = solution.to_frames(), solution.decision.accuracy
    cost, step = oracle.optimum_at(case, bought)[0], 1e-3 * case.generators.p_max.max()
    slack = frames["costs"].cost["price_tolerance"] + 1e-8 * abs(cost)
    for price, changed in changes(case, frames):
        fall, rise = (changed(h).solve(bought)[0] - cost for h in (-step, step))
        assert -fall - slack <= price * step <= rise + slack


@each_kind_and_case
def test_the_pyomo_model(seed, kind, monkeypatch):
    case, corridors, _ = limited(seed)
    add(monkeypatch, kind, corridors)
    problem = rgd.general.dispatch_model(case, accuracy(case))
    assert len(problem.model.corridor) == len(problem.model.scheduled_corridor) == 2 * 6
    result = rgd.general.solve(*problem, gap=GAP)
    assert result.total_cost == pytest.approx(oracle.optimum_at(case, accuracy(case))[0], rel=1e-5)


@each_kind
def test_the_other_methods(kind, monkeypatch):
    case, corridors, _ = limited(1)
    add(monkeypatch, kind, corridors)
    unbought = oracle.optimum_at(case, 0 * accuracy(case))[0]
    assert_optimal(rgd.solve(case.with_max_accuracy(0), method="mapping-kkt"), 1e-3, unbought)
    assert_traditional_agrees(case, "highs", unbought, may_fail=True)
    assert_decision_holds(rgd.solve(case, method="affine"))


def test_the_sample_average_is_the_same_with_held_and_lazy_rows(monkeypatch):
    case, corridors, _ = limited(0)
    costs = [rgd.solve(case, method="stochastic", gap=GAP).total_cost]
    for kind in (HeldCorridors, LazyCorridors):
        with monkeypatch.context() as patch:
            add(patch, kind, corridors._replace(limits=0.9 * corridors.limits))
            costs.append(rgd.solve(case, method="stochastic", gap=GAP).total_cost)
    without, held, lazy = costs
    assert lazy == pytest.approx(held, rel=2 * GAP) and held > without * (1 + 10 * GAP)


@each_case
@pytest.mark.parametrize("means", ["regions", "rules"])
def test_every_means_of_proof_keeps_lazy_rows(seed, means, monkeypatch):
    case, corridors, unlimited = limited(seed)
    add(monkeypatch, LazyCorridors, corridors)
    monkeypatch.setattr(redispatch, "CHECKED_ENTRIES", 1)  # so that rows come one at a time
    monkeypatch.setattr(vertices, "MOST_VERTICES", 0)
    if means == "rules":
        monkeypatch.setattr(periods, "MOST_LAZY_ROWS", 0)
    solution = rgd.solve(case)
    assert_decision_holds(solution)
    assert solution.lower_bound <= oracle.optimum_at(case, accuracy(case))[0]
    assert (solution.decision.certificate.groups >= 0).any() == (means == "rules")
    cost, verdict = oracle.worst_case_cost(case, unlimited), rgd.verify(case, unlimited)
    assert verdict.robust == (cost < math.inf)
    assert not verdict.robust or verdict.attained_cost - 1e-6 <= cost <= verdict.total_cost + 1e-6


@pytest.mark.parametrize("method", ["mapping", "affine", "stochastic", "mapping-kkt"])
def test_nothing_depends_on_the_order_of_the_blocks(method, monkeypatch):
    case = replace(spilled_case(1), shedding_cost=300.0).with_max_accuracy(0)

    def figures():
        solution = rgd.solve(case, method=method, gap=GAP)
        verdict = rgd.verify(case, solution)
        return solution.total_cost, solution.lower_bound, verdict.total_cost or 0

    expected = figures()
    monkeypatch.setattr(statement, "ROW_BLOCKS", statement.ROW_BLOCKS[::-1])
    monkeypatch.setattr(statement, "COLUMN_BLOCKS", statement.COLUMN_BLOCKS[::-1])
    assert figures() == pytest.approx(expected, rel=1e-4)
