"""Proofs that a region does not meet Φ_t, which keep the enumeration from leaving the set.

A region is {φ: excess + push · φ ≤ 0}. Weights y ≥ 0 on its facets prove it empty when the
weighted sum stays above 0 over all of Φ_t, which one sort checks. The weights come from the LP
for the smallest Σ|φ| in the region. If that LP goes wrong, a region is enumerated that need not be.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.problem import Problem
from rgd_core.uncertainty import Budgets

MARGIN = 1e-7  # by which a region must miss the set
PIVOTS = 40
FACETS = 24  # a region is tested on this many of its facets, the furthest out


def proven_empty(problem: Problem, total: int, region: Ints, excess: Floats, push: Floats) -> Bools:
    """[total] For facets [P] of those regions, with slopes `push` [P, 2 I] in (φ⁺, φ⁻)."""
    budgets, agents = problem.budgets, push.shape[1] // 2

    def lowest(excess: Floats, push: Floats) -> Floats:
        fall = -np.minimum(push[:, :agents], push[:, agents:])
        return excess - budgets.support(np.maximum(fall, 0.0))

    size = np.abs(push).max(axis=1, initial=0.0) + MARGIN
    excess = excess - MARGIN * np.maximum(size, 1.0)
    empty = np.zeros(total, dtype=bool)
    empty[region[lowest(excess, push) > 0]] = True
    count = np.bincount(region, minlength=total)
    off_centre = np.bincount(region, excess > 0, minlength=total) > 0
    unsure = np.flatnonzero(~empty & off_centre & (count > 1))
    if not len(unsure) or not agents:
        return empty

    excess, push = excess / size, push / size[:, None]
    order = np.lexsort((-excess, region))
    slots = np.arange(min(FACETS, count[unsure].max()))
    real = slots < count[unsure, None]
    facets = order[np.where(real, (np.cumsum(count) - count)[unsure, None] + slots, 0)]
    excess, push = np.where(real, excess[facets], -1.0), push[facets] * real[..., None]
    weights = _weights(push, -excess, budgets)
    summed = np.einsum("kc,kci->ki", weights, push)
    empty[unsure] = lowest((weights * excess).sum(axis=1), summed) > 0
    return empty


def _weights(matrix: Floats, side: Floats, budgets: Budgets) -> Floats:
    """[K, C] Duals of min Σψ with matrix · ψ ≤ side and 0 ≤ ψ ≤ reach, by the dual simplex."""
    total, facets, count = matrix.shape
    tableau = np.concatenate([matrix, np.tile(np.eye(facets), (total, 1, 1))], axis=2)
    span = np.concatenate([np.full(count, budgets.reach), np.full(facets, 1e12)])
    reduced = np.tile(
        np.concatenate([1 + 1e-6 * np.cos(np.arange(count)), np.zeros(facets)]), (total, 1)
    )
    basic = np.tile(count + np.arange(facets), (total, 1))
    move = np.tile(np.concatenate([np.ones(count), np.zeros(facets)]), (total, 1))  # 0 if basic
    weights, open_ = np.zeros((total, facets)), np.arange(total)
    for _ in range(PIVOTS):
        each = np.arange(len(open_))
        value = side - budgets.reach * (tableau @ (move < 0)[..., None])[..., 0]
        over = np.maximum(-value, value - span[basic])
        row = over.argmax(axis=1)
        length = budgets.reach * (move < 0).sum(axis=1) + (value * (basic < count)).sum(axis=1)
        direction = np.where(value[each, row] < 0, -1.0, 1.0)
        rate = direction[:, None] * tableau[each, row] * move
        rate[rate < 1e-9] = 0.0
        ratio = np.where(rate > 0, np.abs(reduced) / np.maximum(rate, 1e-9), np.inf)
        order = ratio.argsort(axis=1)
        short = ((rate * span)[each[:, None], order].cumsum(axis=1) < over[each, row, None]).sum(
            axis=1
        )
        stuck = short == order.shape[1]
        ray = -direction[:, None] * tableau[each, row, count:]
        weights[open_] = np.where(stuck[:, None], ray, reduced[:, count:])
        going = ~stuck & (over[each, row] > 1e-9) & (length <= budgets.space + 1e-3)
        if not going.any():
            break
        open_, tableau, side, reduced, basic, move, row, direction, order, short = (
            part[going]
            for part in (open_, tableau, side, reduced, basic, move, row, direction, order, short)
        )
        each = np.arange(len(open_))
        passed, rank = (np.arange(order.shape[1]) < short[:, None]).nonzero()
        move[passed, order[passed, rank]] *= -1
        entering = order[each, short]
        column = tableau[each, :, entering]
        pivot_row = tableau[each, row] / column[each, row, None]
        pivot_side = side[each, row] / column[each, row]
        column[each, row] -= 1.0
        tableau -= column[:, :, None] * pivot_row[:, None, :]
        side = side - column * pivot_side[:, None]
        reduced -= reduced[each, entering, None] * pivot_row
        move[each, basic[each, row]] = -direction
        move[each, entering] = 0.0
        basic[each, row] = entering
    return np.maximum(weights, 0.0)
