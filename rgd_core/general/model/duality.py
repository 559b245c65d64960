"""Bounds by weak duality, from any multipliers, on a model in its user's own units.

No threshold here has a unit: each is a share of the terms of one sum. So a bound does not depend on
the units in which the multipliers were found.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, SparseRows

# A reduced cost counts as 0 below this share of the terms that make it up. The bound is then exact
# for a model whose coefficients differ from the user's by no more than that share.
CANCELLED = 1e-10
SUM_ROUNDING = 1e-15  # of a sum, as a share of its terms
DUAL_NOISE = 1e-13  # of the largest dual, below which a solver resolves none
CONTRADICTION = 1e-12  # the least share of its terms by which a sum of rows must fail


class Sum(NamedTuple):
    """A sum, and that of its terms' sizes, from which its rounding error follows."""

    value: float
    gross: float

    @property
    def is_positive(self) -> bool:
        """Whether it is above 0 by more than rounding can explain."""
        return self.value > CONTRADICTION * self.gross


class DualBound(NamedTuple):
    """A lower bound, and the x and y for want of whose bounds it is −∞."""

    bound: float
    missing: Bools


@dataclass(frozen=True, eq=False)
class StageMultipliers:
    """Those of MP's second stages, or of a Farkas ray, which has no weights.

    With `shares`, each block of the second stage has its own weight in each scenario. Those must
    add up to the sum of the `weights`, and be what some weights on scenarios of Φ give the blocks.
    """

    scenarios: Floats  # [K, φ]
    weights: Floats  # [K] of the rows (24c)
    rows: Floats  # [K, rows of 𝒴] of (24d)
    shares: Floats | None = None  # [K, columns] the weight of each term of the cost


def without_noise(duals: Floats) -> Floats:
    """A scaled LP's duals, with 0 for those that are only its rounding.

    Any multipliers prove a bound, but one of 1e-17 on an unbounded variable's row proves −∞.
    """
    return np.where(np.abs(duals) > DUAL_NOISE * np.abs(duals).max(initial=0.0), duals, 0.0)


def least_over_set(
    rows: SparseRows, box: Floats, direction: Floats, multipliers: Floats, cancelled: float = 0.0
) -> Sum:
    """A lower bound on direction · φ, over the points of a box [2, φ] that meet some rows."""
    multipliers = _signed(rows, multipliers)
    reduced = direction + rows.transposed @ multipliers
    gross = np.abs(direction) + rows.absolute_transposed @ np.abs(multipliers)
    terms = np.append(_least_terms(reduced, cancelled * gross, box), -multipliers * rows.side)
    return Sum(float(terms.sum()), float(np.abs(terms).sum()))


def least_cost(
    form: Form,
    bounds: Floats,
    first_stage: Floats,
    multipliers: StageMultipliers,
    prohibitive: Ints,
) -> DualBound:
    """A lower bound on the cost of every decision that serves some scenarios.

    The rows are added up by their multipliers, with each scenario's cost by its weight. The least
    value of that sum within the bounds is at most the cost times the sum of the weights.

    Parameters
    ----------
    form : Form
        The model as its user wrote it.
    bounds : array [2, x and y]
        Bounds that the decision and its second stages obey.
    first_stage : array [rows of 𝒳]
        The multipliers of (24b). Any will do. Those of the wrong sign count as 0.
    multipliers : StageMultipliers
        The same for the second stages.
    prohibitive : array of int
        The x and y that the LP held at 0 for their high cost. Weights are raised until the
        multipliers prove that using any of them gains nothing.

    Returns
    -------
    DualBound
        Its bound is ∞ if no decision serves the scenarios.
    """
    on_first = _signed(form.X, first_stage)
    on_second = _signed(form.Y, multipliers.rows)
    weights = np.maximum(multipliers.weights, 0.0)
    scenarios = multipliers.scenarios
    spans = form.spans

    by_rows = (form.Y.transposed @ on_second.T).T  # [K, columns]
    first_by_rows = form.X.transposed @ on_first
    if len(prohibitive):
        on_x = first_by_rows + _on_x(form, by_rows, scenarios)
        weights = _raised(form, weights, prohibitive, on_x, by_rows[:, spans.y])
    shares = weights[:, None] if multipliers.shares is None else multipliers.shares
    reduced = by_rows + shares * form.cost
    gross = (form.Y.absolute_transposed @ np.abs(on_second).T).T
    gross += shares * np.abs(form.cost)
    reduced_x = first_by_rows + _on_x(form, reduced, scenarios)
    gross_x = form.X.absolute_transposed @ np.abs(on_first) + _on_x(form, gross, abs(scenarios))

    of_x = _least_terms(reduced_x, CANCELLED * gross_x, bounds[:, spans.x])
    of_y = _least_terms(reduced[:, spans.y], CANCELLED * gross[:, spans.y], bounds[:, spans.y])
    weight = float(weights.sum())
    parts = (
        of_x,
        of_y,
        reduced[:, spans.phi] * scenarios,
        -on_first * form.X.side,
        -on_second * form.Y.side,
        [weight * form.constant],
    )
    terms = np.concatenate(parts, axis=None)
    total = Sum(float(terms.sum()), float(np.abs(terms).sum()))
    missing = np.append(np.isinf(of_x), np.isinf(of_y).any(axis=0))
    if weight == 0:
        return DualBound(math.inf if total.is_positive else -math.inf, missing)
    return DualBound((total.value - SUM_ROUNDING * total.gross) / weight, missing)


def _signed(rows: SparseRows, multipliers: Floats) -> Floats:
    """The multipliers, with 0 for a negative one on an inequality."""
    return np.where(rows.equal, multipliers, np.maximum(multipliers, 0.0))


def _least_terms(reduced: Floats, noise: Floats, bounds: Floats) -> Floats:
    """Each reduced cost times the bound at which it costs the least."""
    end = np.where(reduced > 0, bounds[LOWER], bounds[UPPER])
    terms: Floats = reduced * np.where(np.abs(reduced) > noise, end, 0.0)
    return terms


def _on_x(form: Form, by_column: Floats, scenarios: Floats) -> Floats:
    """[x] The scenarios' coefficients [K, columns] added up, with the mapping (24e)."""
    products = (by_column[:, form.spans.products] * scenarios[:, form.product_phi]).sum(axis=0)
    total: Floats = by_column[:, form.spans.x].sum(axis=0)
    np.add.at(total, form.product_x, products)
    return total


def _raised(form: Form, weights: Floats, prohibitive: Ints, on_x: Floats, on_y: Floats) -> Floats:
    """The least weights, from these up, at which each held variable's cost outweighs its rows."""
    held_x = prohibitive[prohibitive < len(form.x)]
    held_y = prohibitive[prohibitive >= len(form.x)] - len(form.x)
    needed = (-on_y[:, held_y] / form.c[held_y]).max(axis=1, initial=0.0)
    raised: Floats = np.maximum(weights, needed)
    needed_in_all = (-on_x[held_x] / form.f[held_x]).max(initial=0.0)
    raised[raised.argmax()] += max(needed_in_all - raised.sum(), 0.0)
    return raised
