"""Accuracy inside a master's LP: each curve's features are a mixture of points on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.choice import Domain, Mixture
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.errors import PrecisionError
from rgd_core.lp import Lp, LpResult
from rgd_core.lp.backend import FEASIBILITY

# A weight never reaches this bound. Having one keeps the basis dual feasible as points are added.
WEIGHT_BOUND = 2.0
# The payment steepens towards τ = 1, so the first points lie closer there.
FIRST_ANGLES = np.concatenate([np.linspace(0, 1.0, 8), np.pi / 2 - np.geomspace(0.5, 0.02, 18)])
# Above this angle a paid curve costs a fortune. Such a point is added only if the duals ask for it.
STEEP_ANGLE = np.pi / 2 - 1e-3

# The cost of leaving the hull rises until no solution does, so no result depends on it.
STRETCH_COST = 1e4
STRETCH_COST_GROWTH = 100
HIGHEST_STRETCH_COST = 1e8  # more would drown the other costs in rounding
NO_STRETCH = FEASIBILITY / 10  # what the solver's tolerance can hide
CLEAR_STRETCH = 10 * FEASIBILITY  # what it cannot explain

SAME_INTERVAL = FEASIBILITY / 100  # intervals this close are the same to every proof
SAME_ANGLE = 1e-9  # a smaller spread is rounding, and no split would remove it


@dataclass(frozen=True)
class Pricing:
    """The result of a round of column generation."""

    least: float  # what the LP's value may fall to, with every point of the curves
    added: bool  # whether any point was added


class Hull:
    """The convex hull of the curves, whose points are generated as the duals ask for them."""

    def __init__(self, model: Lp, curves: Curves) -> None:
        self._model = model
        self._curves = curves
        self._used = used = curves.intervals.used
        count = int(used.sum())
        self.domain = curves.domain
        self.features = np.zeros(used.shape, dtype=np.int64)  # [C, F] columns
        self.features[used] = model.add_columns(count, lower=-np.inf)
        self._links = np.zeros(used.shape, dtype=np.int64)  # rows: feature = Σ weight · point
        self._links[used] = model.add_rows(count, (self.features[used], 1.0), lower=0, upper=0)
        self._convexity = model.add_rows(len(used), lower=1.0, upper=1.0)  # rows: Σ weight = 1
        # Solvers prove an optimum far more reliably than infeasibility, so the links can stretch.
        both_ways = np.tile(self._links[used], 2), np.repeat([1.0, -1.0], count)
        self._stretch = model.add_columns(2 * count, both_ways, cost=STRETCH_COST)
        model.expect_unused(self._stretch)
        self._payment_weight = 1.0
        # For each point: its curve, its angle, and the column of its weight.
        self._curve: Ints = np.zeros(0, dtype=np.int64)
        self._angle: Floats = np.zeros(0)
        self._weights: Ints = np.zeros(0, dtype=np.int64)
        self._known: set[tuple[int, float]] = set()

        angles = np.minimum(np.append(FIRST_ANGLES, np.pi / 2), self.domain[:, 1:])
        # Only a free curve starts with its top.
        angles[:, -1] = np.where(curves.scale > 0, angles[:, -2], angles[:, -1])
        self._add(np.repeat(np.arange(len(used)), angles.shape[1]), angles.ravel())

    def restrict(self, domain: Domain) -> None:
        """Allow only the points inside a domain, and add its ends."""
        if domain is self.domain:
            return
        allowed = self._inside(domain)
        changed = allowed != self._inside(self.domain)
        self.domain = domain
        self._model.set_bounds(self._weights[changed], 0.0, WEIGHT_BOUND * allowed[changed])
        self.add_points(domain[:, 0])
        self.add_points(domain[:, 1])

    def add_points(self, angle: Floats) -> None:
        """Add a point to each curve, as near to an angle [C] as the domain allows, unless steep."""
        angle = np.clip(angle, self.domain[:, 0], self.domain[:, 1])
        curve = np.flatnonzero((angle < STEEP_ANGLE) | (angle == self.domain[:, 0]))
        self._add(curve, angle[curve])

    def weigh_payments(self, weight: float) -> None:
        """Set the weight of payments in the objective."""
        self._payment_weight = weight
        payments = self._curves.payment(self._curve, self._angle)
        self._model.set_costs(self._weights, weight * payments)

    def mixture(self, result: LpResult) -> Mixture:
        """Read a solution."""
        count = len(self.domain)
        # The solver's tolerance may leave a weight outside the domain, which no split would remove.
        weight = np.maximum(result.x[self._weights], 0.0) * self._inside(self.domain)
        weight /= np.bincount(self._curve, weight, count)[self._curve]

        def mean(values: Floats) -> Floats:
            return np.bincount(self._curve, weight * values, count).astype(float)

        # 1 − cos a = 2 sin²(a / 2) keeps its digits near 0.
        angle = 2 * np.arcsin(np.sqrt(mean(np.sin(self._angle / 2) ** 2)))
        angle = np.clip(angle, self.domain[:, 0], self.domain[:, 1])
        spread = np.sqrt(mean((self._angle - angle[self._curve]) ** 2))

        intervals = self._curves.intervals
        features = result.x[self.features] * self._used
        real = intervals.features(np.arange(count), angle)
        distance = np.abs(features - real)
        error = np.zeros(intervals.curve.shape)  # [T, I]
        for part in (intervals.centre, intervals.above, intervals.below):
            error += (np.abs(part.factor) * part.of(distance)).sum(axis=2)
        curve = intervals.curve.ravel()
        differs = np.bincount(curve, error.ravel() > SAME_INTERVAL, count) > 0
        total = np.bincount(curve, error.ravel(), count).astype(float)
        is_mixed = differs & (spread > SAME_ANGLE)

        real_cost = (result.duals[self._links] * self._used * real).sum(axis=1)
        real_cost += self._payment_weight * self._curves.payment(np.arange(count), angle)
        saving = np.maximum(real_cost - result.duals[self._convexity], 0.0)
        return Mixture(features, angle, spread, total * is_mixed, saving * is_mixed)

    def generate(self, result: LpResult, within: float) -> Pricing:
        """Add each curve's best point at the duals, unless all together save under `within`."""
        prices = result.duals[self._links] * self._used
        current = result.duals[self._convexity]  # the cost of each curve's mixture
        # Half of `within` is shared among the curves, for the search and for a point's saving.
        share = within / (4 * max(len(prices), 1))
        best = self._curves.least_cost(prices, self.domain, share, self._payment_weight)
        least = result.value + float((best.floor - current).sum())
        if least >= result.value - within:
            return Pricing(least, added=False)
        curve = np.flatnonzero(best.cost < current - share)
        return Pricing(least, added=self._add(curve, best.position[curve]))

    def is_stretched(self, result: LpResult) -> bool:
        """Whether a solution has left the hull."""
        return bool(result.x[self._stretch].sum() > NO_STRETCH)

    def solve_inside(
        self, remaining: Callable[[], float], proves: Callable[[Floats], bool]
    ) -> LpResult | None:
        """Generate points until the model has a solution in the hull, or is proven to have none.

        `remaining` gives the seconds left, and `proves` checks a Farkas ray.
        """
        model = self._model
        nearest = self._least_stretch(remaining, proves)
        if nearest is None:
            return None
        if nearest.value > CLEAR_STRETCH:
            raise PrecisionError("the master has no solution, and its duals do not prove that")
        result = model.optimum(remaining())
        if not self.is_stretched(result):
            return result
        dearer = STRETCH_COST_GROWTH * model.costs[self._stretch]
        model.set_costs(self._stretch, np.minimum(dearer, HIGHEST_STRETCH_COST))
        model.set_bounds(self._stretch, 0.0, np.maximum(nearest.x[self._stretch], 0.0))
        inside = model.solve(remaining(), proves=proves)
        model.set_bounds(self._stretch, 0.0, np.inf)
        return inside

    def _least_stretch(
        self, remaining: Callable[[], float], proves: Callable[[Floats], bool]
    ) -> LpResult | None:
        """Phase 1 of the column generation, in which only the stretch has a cost."""
        model = self._model
        costs = model.costs.copy()
        columns = np.arange(len(costs))
        payment_weight = self._payment_weight
        self._payment_weight = 0.0
        model.set_costs(columns, 0.0)
        model.set_costs(self._stretch, 1.0)
        while True:
            result = model.solve(remaining(), proves=proves)
            if result is None or not self.is_stretched(result):
                break
            if proves(result.duals):
                result = None
                break
            if not self.generate(result, result.value / 2).added:
                break
        model.set_costs(columns, costs)
        self.weigh_payments(payment_weight)
        return result

    def _inside(self, domain: Domain) -> Bools:
        low, high = domain[self._curve].T
        inside: Bools = (low <= self._angle) & (self._angle <= high)
        return inside

    def _add(self, curve: Ints, angle: Floats) -> bool:
        """Add points. Says whether any is new."""
        points = dict.fromkeys(zip(curve.tolist(), angle.tolist(), strict=True))
        new = [point for point in points if point not in self._known]
        if not new:
            return False
        self._known.update(new)
        curve = np.array([curve for curve, _ in new])
        angle = np.array([angle for _, angle in new])
        features = self._curves.intervals.features(curve, angle) * self._used[curve]
        columns = self._model.add_columns(
            len(new),
            (self._links[curve], -features),
            (self._convexity[curve], 1.0),
            cost=self._payment_weight * self._curves.payment(curve, angle),
            upper=WEIGHT_BOUND,
        )
        self._curve = np.concatenate([self._curve, curve])
        self._angle = np.concatenate([self._angle, angle])
        self._weights = np.concatenate([self._weights, columns])
        return True
