"""Proofs that a region does not meet Φ_t, which keep the enumeration from leaving the set.

A region is {φ: excess + slope · φ ≤ 0}. Weights y ≥ 0 on its facets prove it empty when the
weighted sum stays above 0 over all of Φ_t, which one sort checks. The weights come from the LP
for the smallest Σ|φ| in the region. If that LP goes wrong, a region is enumerated that need not be.
"""

from dataclasses import dataclass, fields

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.uncertainty import Budgets

MARGIN = 1e-7  # by which a region must miss the set: far more than the simplex's tolerance
FACETS = 24  # a region is tested on so many, the furthest out; a proof seldom needs more than a few

# These belong to the LP that proposes the weights, so none can make a proof wrong.
PIVOTS = 40  # after which the weights in hand are tried
ZERO = 1e-9  # a smaller pivot or violation is rounding error
TIE_BREAK = 1e-6  # added to the costs, which are all 1 and would make the method cycle
SLACK_RANGE = 1e12  # stands in for infinity
OUTSIDE = 1e-3  # by which Σ|φ| must pass Γ_S for the weights to be good enough


def proven_empty(
    budgets: Budgets, regions: int, region: Ints, excess: Floats, slope: Floats
) -> Bools:
    """[regions] From P facets, each of one `region`, with slopes [P, 2 I] in (φ⁺, φ⁻)."""
    size = np.abs(slope).max(axis=1, initial=0.0) + MARGIN
    excess = excess - MARGIN * np.maximum(size, 1.0)
    empty = np.zeros(regions, dtype=bool)
    empty[region[_lowest(budgets, excess, slope) > 0]] = True

    # One facet alone has now been tried, and a region that holds the centre is not empty.
    count = np.bincount(region, minlength=regions)
    misses_centre = np.bincount(region, excess > 0, minlength=regions) > 0
    unsure = np.flatnonzero(~empty & misses_centre & (count > 1))
    if not len(unsure) or not slope.shape[1]:
        return empty

    excess = excess / size
    slope = slope / size[:, None]
    order = np.lexsort((-excess, region))
    slots = np.arange(min(FACETS, count[unsure].max()))
    filled = slots < count[unsure, None]
    first = np.cumsum(count) - count
    facets = order[np.where(filled, first[unsure, None] + slots, 0)]
    excess = np.where(filled, excess[facets], -1.0)
    slope = slope[facets] * filled[..., None]
    weights = _weights(slope, -excess, budgets)
    summed_slope = np.einsum("kc,kci->ki", weights, slope)
    empty[unsure] = _lowest(budgets, (weights * excess).sum(axis=1), summed_slope) > 0
    return empty


def _lowest(budgets: Budgets, excess: Floats, slope: Floats) -> Floats:
    """[P] The minimum over Φ_t of excess + slope · (φ⁺, φ⁻)."""
    agents = slope.shape[1] // 2
    above, below = slope[:, :agents], slope[:, agents:]
    return excess - budgets.support(np.maximum(-np.minimum(above, below), 0.0))


@dataclass
class _Tableaus:
    """Of the LPs that are still open, with V variables: ψ, then a slack for each of C rows."""

    number: Ints  # [K] of each LP
    entries: Floats  # [K, C, V]
    right_side: Floats  # [K, C]
    reduced: Floats  # [K, V]
    basic: Ints  # [K, C]
    move: Floats  # [K, V] 1 at the lower bound, −1 at the upper one, and 0 if basic

    def keep(self, which: Bools) -> None:
        for field in fields(self):
            setattr(self, field.name, getattr(self, field.name)[which])

    def pivot(self, row: Ints, entering: Ints, leaves_above: Floats) -> None:
        """`leaves_above` is 1 where the row's variable goes to its upper bound, and else −1."""
        each = np.arange(len(row))
        column = self.entries[each, :, entering]
        pivot_row = self.entries[each, row] / column[each, row, None]
        pivot_side = self.right_side[each, row] / column[each, row]
        column[each, row] -= 1.0
        self.entries -= column[:, :, None] * pivot_row[:, None, :]
        self.right_side = self.right_side - column * pivot_side[:, None]
        self.reduced -= self.reduced[each, entering, None] * pivot_row
        self.move[each, self.basic[each, row]] = -leaves_above
        self.move[each, entering] = 0.0
        self.basic[each, row] = entering


def _weights(matrix: Floats, right_side: Floats, budgets: Budgets) -> Floats:
    """[K, C] Duals of min Σψ with matrix · ψ ≤ right_side and 0 ≤ ψ ≤ reach, by dual simplex."""
    total, rows, count = matrix.shape
    span = np.concatenate([np.full(count, budgets.reach), np.full(rows, SLACK_RANGE)])
    cost = np.concatenate([1 + TIE_BREAK * np.cos(np.arange(count)), np.zeros(rows)])
    lps = _Tableaus(
        number=np.arange(total),
        entries=np.concatenate([matrix, np.tile(np.eye(rows), (total, 1, 1))], axis=2),
        right_side=right_side,
        reduced=np.tile(cost, (total, 1)),
        basic=np.tile(count + np.arange(rows), (total, 1)),
        move=np.tile(np.concatenate([np.ones(count), np.zeros(rows)]), (total, 1)),
    )
    weights = np.zeros((total, rows))
    for _ in range(PIVOTS):
        each = np.arange(len(lps.number))
        at_upper = lps.move < 0
        value = lps.right_side - budgets.reach * (lps.entries @ at_upper[..., None])[..., 0]
        objective = budgets.reach * at_upper.sum(axis=1) + (value * (lps.basic < count)).sum(axis=1)
        violations = np.maximum(-value, value - span[lps.basic])
        row = violations.argmax(axis=1)
        violation = violations[each, row]
        leaves_above = np.where(value[each, row] < 0, -1.0, 1.0)

        # The long-step ratio test: variables too small to cover the violation flip their bounds.
        rate = leaves_above[:, None] * lps.entries[each, row] * lps.move
        rate[rate < ZERO] = 0.0
        ratio = np.where(rate > 0, np.abs(lps.reduced) / np.maximum(rate, ZERO), np.inf)
        order = ratio.argsort(axis=1)
        covered = (rate * span)[each[:, None], order].cumsum(axis=1)
        flips = (covered < violation[:, None]).sum(axis=1)
        infeasible = flips == len(span)

        ray = -leaves_above[:, None] * lps.entries[each, row, count:]
        weights[lps.number] = np.where(infeasible[:, None], ray, lps.reduced[:, count:])
        going = ~infeasible & (violation > ZERO) & (objective <= budgets.space + OUTSIDE)
        if not going.any():
            break
        lps.keep(going)
        order = order[going]
        flips = flips[going]
        flipped, rank = (np.arange(len(span)) < flips[:, None]).nonzero()
        lps.move[flipped, order[flipped, rank]] *= -1
        lps.pivot(row[going], order[np.arange(len(flips)), flips], leaves_above[going])
    return np.maximum(weights, 0.0)
