"""Worst cases with many local maxima, which only a complete proof finds.

Each block costs the largest of some affine pieces, so the true worst case is one LP over Φ for each
choice of pieces. That needs no vertices, and so reaches larger sets than the other brute force.
"""

import os
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from rgd_core.general import verify
from rgd_core.general.subproblem import ascent, gauge, rule_rows, rule_tree, strategy
from tests.random_models import SETS, random_set
from tests.support import LONG

SEEDS = range(len(SETS) * (2 if LONG else 1) + int(os.environ.get("RGD_SWEEP", "0")))


def largest_pieces(seed, blocks):
    """A model with nothing to decide first, and its worst cost."""
    random = np.random.default_rng(seed)
    kind = SETS[seed % len(SETS)]
    G, h, used = random_set(kind, random, more=2 if kind == "dense" else 4)
    owner = np.where(np.arange(G.shape[1]) < used, np.arange(G.shape[1]) % blocks, -1)
    pieces = [
        random.normal(size=(16 // blocks**2, len(owner))) * (owner == b) for b in range(blocks)
    ]

    def most(slope):
        return -linprog(-slope, G, h, bounds=(None, None)).fun

    # Every piece reaches nearly the same height, so a climb ends on whichever it meets first.
    shifts = [[random.uniform(0, 0.02) - most(slope) for slope in block] for block in pieces]
    m = pyo.ConcreteModel()
    m.phi = pyo.Var(range(len(owner)))
    m.y = pyo.Var(range(blocks))
    m.rows = pyo.ConstraintList()
    phi = np.array(list(m.phi.values()))
    for row, side in zip(G, h, strict=True):
        m.rows.add(row[row != 0] @ phi[row != 0] <= side)
    for b in range(blocks):
        for slope, shift in zip(pieces[b], shifts[b], strict=True):
            m.rows.add(m.y[b] >= slope[owner == b] @ phi[owner == b] + shift)
    m.cost = pyo.Objective(expr=10 + sum(m.y.values()))
    choices = product(*(zip(*pair, strict=True) for pair in zip(pieces, shifts, strict=True)))
    costs = (most(sum(a for a, _ in chosen)) + sum(b for _, b in chosen) for chosen in choices)
    return m, 10 + max(costs)


@pytest.mark.parametrize(
    ("blocks", "proof"), [(1, "gauge"), (2, "gauge"), (2, "rule"), (2, "blocks")]
)
@pytest.mark.parametrize("seed", SEEDS)
def test_the_highest_of_many_peaks_is_found(seed, blocks, proof, monkeypatch):
    monkeypatch.setattr(strategy, "FEW_VERTICES", 0)
    monkeypatch.setattr(strategy, "MANY_VERTICES", 20_000 if proof == "blocks" else 0)
    monkeypatch.setattr(ascent, "STARTS", 0)
    monkeypatch.setattr(ascent, "RESTARTS", 0)
    monkeypatch.setattr(gauge, "GUESS_EVERY", 10**9)
    monkeypatch.setattr(rule_tree, "CLIMB_EVERY", 10**9)
    if proof == "gauge":
        monkeypatch.setattr(rule_rows, "MOST_SLOPES", -1)
    m, worst = largest_pieces(seed, blocks)
    verdict = verify(m, [m.y], [m.phi])
    assert verdict.robust
    assert verdict.attained_cost - 1e-9 <= worst <= verdict.total_cost + 1e-9
    assert verdict.total_cost == pytest.approx(verdict.attained_cost, rel=1e-6)
    if blocks == 1:  # and one peak alone is short
        m.y.setub(worst - 10 - 1e-4)
        assert verify(m, [m.y], [m.phi]).robust is False
