"""Accuracy inside a master's LP: each choice's features are a mixture of points on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.choice import Choices, Domain, Mixture, Points
from rgd_core.errors import PrecisionError
from rgd_core.lp import Lp, LpResult
from rgd_core.lp.backend import FEASIBILITY

# A weight never reaches this bound. Having one keeps the basis dual feasible as points are added.
WEIGHT_BOUND = 2.0

# The cost of leaving the hull rises until no solution does, so no result depends on it.
STRETCH_COST = 1e4
STRETCH_COST_GROWTH = 100
HIGHEST_STRETCH_COST = 1e8  # more would drown the other costs in rounding
NO_STRETCH = FEASIBILITY / 10  # what the solver's tolerance can hide
CLEAR_STRETCH = 10 * FEASIBILITY  # what it cannot explain

SAME_INTERVAL = FEASIBILITY / 100  # intervals this close are the same to every proof
SAME_POSITION = 1e-9  # a smaller spread is rounding, and no split would remove it


@dataclass(frozen=True)
class Pricing:
    """The result of a round of column generation."""

    least: float  # what the LP's value may fall to, with every point of the choices
    added: bool  # whether any point was added


class Hull:
    """The convex hull of the choices, whose points are generated as the duals ask for them."""

    def __init__(self, model: Lp, choices: Choices) -> None:
        self._model = model
        self._choices = choices
        self._used = used = choices.intervals.used
        count = int(used.sum())
        self.domain = choices.domain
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
        # For each point: its choice, its position, and the column of its weight.
        self._choice: Ints = np.zeros(0, dtype=np.int64)
        self._position: Floats = np.zeros(0)
        self._weights: Ints = np.zeros(0, dtype=np.int64)
        self._known: set[tuple[int, float]] = set()

        self._add(*choices.first_points())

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

    def add_points(self, position: Floats) -> None:
        """Add the points that the domain allows near some positions [C]."""
        self._add(*self._choices.points_near(position, self.domain))

    def weigh_payments(self, weight: float) -> None:
        """Set the weight of payments in the objective."""
        self._payment_weight = weight
        payments = self._choices.payment(self._choice, self._position)
        self._model.set_costs(self._weights, weight * payments)

    def mixture(self, result: LpResult) -> Mixture:
        """Read a solution."""
        count = len(self.domain)
        # The solver's tolerance may leave a weight outside the domain, which no split would remove.
        weight = np.maximum(result.x[self._weights], 0.0) * self._inside(self.domain)
        weight /= np.bincount(self._choice, weight, count)[self._choice]

        def mean(values: Floats) -> Floats:
            return np.bincount(self._choice, weight * values, count).astype(float)

        position = self._choices.mixed_position(Points(self._choice, self._position), weight)
        position = np.clip(position, self.domain[:, 0], self.domain[:, 1])
        spread = np.sqrt(mean((self._position - position[self._choice]) ** 2))

        intervals = self._choices.intervals
        features = result.x[self.features] * self._used
        real = self._choices.features(np.arange(count), position)
        distance = np.abs(features - real)
        error = np.zeros(intervals.curve.shape)  # [T, I]
        for part in (intervals.centre, intervals.above, intervals.below):
            error += (np.abs(part.factor) * part.of(distance)).sum(axis=2)
        choice = intervals.curve.ravel()
        differs = np.bincount(choice, error.ravel() > SAME_INTERVAL, count) > 0
        total = np.bincount(choice, error.ravel(), count).astype(float)
        is_mixed = differs & (spread > SAME_POSITION)

        real_cost = (result.duals[self._links] * self._used * real).sum(axis=1)
        real_cost += self._payment_weight * self._choices.payment(np.arange(count), position)
        saving = np.maximum(real_cost - result.duals[self._convexity], 0.0)
        return Mixture(features, position, spread, total * is_mixed, saving * is_mixed)

    def generate(self, result: LpResult, within: float) -> Pricing:
        """Add each choice's best point at the duals, unless all together save under `within`."""
        prices = result.duals[self._links] * self._used
        current = result.duals[self._convexity]  # the cost of each choice's mixture
        # Half of `within` is shared among the choices, for the search and for a point's saving.
        share = within / (4 * max(len(prices), 1))
        best = self._choices.least_cost(prices, self.domain, share, self._payment_weight)
        least = result.value + float((best.floor - current).sum())
        if least >= result.value - within:
            return Pricing(least, added=False)
        choice = np.flatnonzero(best.cost < current - share)
        return Pricing(least, added=self._add(choice, best.position[choice]))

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
        low, high = domain[self._choice].T
        inside: Bools = (low <= self._position) & (self._position <= high)
        return inside

    def _add(self, choice: Ints, position: Floats) -> bool:
        """Add points. Says whether any is new."""
        points = dict.fromkeys(zip(choice.tolist(), position.tolist(), strict=True))
        new = [point for point in points if point not in self._known]
        if not new:
            return False
        self._known.update(new)
        choice = np.array([choice for choice, _ in new])
        position = np.array([position for _, position in new])
        features = self._choices.features(choice, position) * self._used[choice]
        columns = self._model.add_columns(
            len(new),
            (self._links[choice], -features),
            (self._convexity[choice], 1.0),
            cost=self._payment_weight * self._choices.payment(choice, position),
            upper=WEIGHT_BOUND,
        )
        self._choice = np.concatenate([self._choice, choice])
        self._position = np.concatenate([self._position, position])
        self._weights = np.concatenate([self._weights, columns])
        return True
