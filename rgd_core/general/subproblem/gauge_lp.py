"""The LP of a proof by deviations: the multipliers π, their slopes θ, and θ's products with λ.

`gauge.py` has the mathematics.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import Unproven
from rgd_core.general.model.rows import LOWER, Matrix, add_rows, beside
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision, StagePoint
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import Bound, LpResult, Model
from rgd_core.lp.backend import FEASIBILITY

STEEPEST = 1e5  # a θ this large is taken for unbounded
MOST_SLACK = 1e7  # that counts, so that 1e15 for "no limit" is no entry. K only shrinks by this
ADMITTED_AT_ONCE = 8  # of y
LEAST_GAIN = 1e-9  # by which a y must break (20b) to be admitted: less is rounding
NOT_ADMITTED = -1  # the row of a y that has none


class InteriorPoint(NamedTuple):
    """λ₀, and the rows on λ that are equations all over Φ."""

    weights: Floats
    equations: Floats


class GaugeLP:
    """The multipliers that price the slack at λ₀ at 1 or less, for one ceiling on the cost.

    The checks take the ceiling that is claimed by then, which may have risen since.
    """

    def __init__(
        self,
        stage: StageAtDecision,
        whole: BlockLP,
        weights: Weights,
        centre: InteriorPoint,
        ceiling: float,
    ) -> None:
        self._run = stage.run
        self._whole = whole
        self._weights = weights
        self._centre = centre
        self.excess = 0.0  # of the gauge over 1, wherever `solve` found it to be small enough
        phi = weights.scenario(centre.weights)
        response = whole.at(phi)
        self._start = StagePoint(response.y, phi)  # y₀, and the φ of λ₀
        lp = Model(stage.run.solver)
        self.model = lp

        # π for the rows and then for the cost, and the price of their slack.
        row_slack = (whole.side - whole.B @ response.y - whole.D @ phi).clip(0) * ~whole.equal
        cost_slack = max(ceiling - response.value - float(stage.price @ phi), 0.0)
        slack = np.append(row_slack, cost_slack).clip(max=MOST_SLACK)
        least_pi = np.append(np.where(whole.equal, -np.inf, 0), 0)
        self._pi = lp.add_columns(len(slack), lower=least_pi)
        self._slack_row = lp.add_rows(1, (self._pi[None], slack), upper=1.0)

        # θ matters only along Φ, so it is projected on the equations that hold there.
        size = len(weights.group)
        self.theta = lp.add_columns(size, lower=-2 * STEEPEST, upper=2 * STEEPEST)
        across = lp.add_columns(len(centre.equations), lower=-np.inf)
        by_phi = beside(whole.D.T, stage.price[:, None])
        slopes = beside(weights.moves.T @ by_phi, -sparse.eye_array(size), centre.equations.T)
        columns = np.concatenate([self._pi, self.theta, across])
        self._slope_rows = lp.add_matrix(slopes, columns, 0.0, 0.0)
        lp.add_matrix(Matrix(centre.equations), self.theta, 0.0, 0.0)

        # (20b), at first only for the y that lie between their bounds.
        self._by_y = beside(whole.B.T, whole.c[:, None])
        self._y_rows = np.full(len(response.y), NOT_ADMITTED)
        self._may_rise = response.y < whole.upper  # of those that are not admitted
        self._may_fall = response.y > whole.lower
        self._admit(np.flatnonzero(self._may_rise & self._may_fall))

    def add_products(self, slopes: Floats) -> tuple[Ints, Ints]:
        """Relax the products of θ, within bounds [2, N], and minimise −θ · (λ − λ₀).

        Returns the columns of the choices, and those of their products with θ.
        """
        lp = self.model
        choices = self._weights.choices
        size = len(choices.weight)
        low, high = slopes[:, choices.weight]
        lp.set_bounds(self.theta, *slopes)
        lp.set_costs(self.theta, self._centre.weights)
        chosen = lp.add_columns(size, upper=1.0)
        products = lp.add_columns(
            size, cost=-choices.share, lower=low.clip(max=0), upper=high.clip(0)
        )
        add_rows(lp, Matrix(choices.matrix), chosen, choices.side, choices.equal)
        lp.add_rows(size, (products, 1.0), (chosen, -high), upper=0.0)
        lp.add_rows(size, (products, -1.0), (chosen, low), upper=0.0)
        # At most one choice of a weight is taken, so they share the last of McCormick's rows.
        count = len(self.theta)
        lp.add_rows(
            count,
            (products.reshape(-1, count).T, 1.0),
            (self.theta, -1.0),
            (chosen.reshape(-1, count).T, -slopes[LOWER, :, None]),
            upper=-slopes[LOWER],
        )
        return chosen, products

    def solve(self, ceiling: float, enough: float = math.inf) -> tuple[LpResult, Bound] | None:
        """The LP's minimum with every y that it needs. None if it is proven to reach `enough`."""
        while solved := self.model.solve_and_prove(self._run.remaining()):
            optimum, bound = solved
            if bound.value >= enough:
                bound = self.checked(optimum, bound, ceiling)
                if bound.value >= enough:
                    self.excess = max(self.excess, -1 - bound.value)
                    return None
            rate = self._by_y @ optimum.x[self._pi]
            gain = np.maximum(-rate * self._may_rise, rate * self._may_fall)
            wanted = np.flatnonzero(gain > LEAST_GAIN)
            if not len(wanted):
                return optimum, bound
            self._admit(wanted[np.argsort(-gain[wanted])[:ADMITTED_AT_ONCE]])
        return None

    def checked(self, optimum: LpResult, bound: Bound, ceiling: float) -> Bound:
        """A bound whose duals hold on the user's model: this one, or that of its larger duals."""
        try:
            self._require_served(optimum.duals, ceiling)
        except Unproven:
            duals = np.where(np.abs(optimum.duals) > FEASIBILITY, optimum.duals, 0.0)
            self._require_served(duals, ceiling)
            return self.model.proven(duals)
        return bound

    def _require_served(self, duals: Floats, ceiling: float) -> None:
        """Raise `Unproven` unless the duals of a bound hold on the user's model.

        They are a weight t and steps in λ and y. Their claim is that K holds λ₀ + step / t, with
        the second stage y₀ + step / t. The rest of the bound is about the weights λ alone.
        """
        duals = self.model.signed(duals)
        step = StagePoint(
            y=np.where(self._y_rows != NOT_ADMITTED, duals[self._y_rows], 0.0),
            phi=self._weights.moves @ duals[self._slope_rows],
        )
        weight = -duals[self._slack_row].item()
        self._whole.require_served(self._start, step, weight, ceiling)

    def _admit(self, columns: Ints) -> None:
        """(20b) for some y. The others stay at y₀, which can only make K smaller."""
        lower = np.where(self._may_rise[columns], 0.0, -np.inf)
        upper = np.where(self._may_fall[columns], 0.0, np.inf)
        rows = self.model.add_matrix(self._by_y[columns], self._pi, lower, upper)
        self._y_rows[columns] = rows
        # A finite bound that y₀ does not touch has a multiplier too, which prices its slack.
        y = self._start.y[columns]
        below = y - self._whole.lower[columns]
        above = self._whole.upper[columns] - y
        for sign, room in ((-1.0, below), (1.0, above)):
            has_bound = (room > 0) & np.isfinite(room)
            count = int(has_bound.sum())
            self.model.add_columns(
                count,
                (rows[has_bound], sign),
                (self._slack_row.repeat(count), room[has_bound].clip(max=MOST_SLACK)),
            )
        self._may_rise[columns] = False
        self._may_fall[columns] = False
