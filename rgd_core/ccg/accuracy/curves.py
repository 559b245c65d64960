"""A continuous accuracy: each choice is a curve, whose position is the angle a with τ = sin² a."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import Choices, Domain, LeastCost, Mixture, Points
from rgd_core.ccg.accuracy.intervals import LinearIntervals
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.uncertainty import highest_accuracy, payment_rates

GRID = np.linspace(0.0, 1.0, 33)  # cuts a range of angles into cells
DEPTH = 10  # times that a cell is cut again; 32¹⁰ cells reach the precision of a float
GRID_ENTRIES = 1_000_000  # features evaluated at once, which bounds the memory
SMALLEST_PART = 0.1  # of a domain that is split, so that both parts shrink
# A mixture's interval differs from the real one by the order of its variance. So many variances
# more of the angle usually make up for that.
VARIANCES = 8
# The payment steepens towards τ = 1, so the first points lie closer there.
FIRST_ANGLES = np.concatenate([np.linspace(0, 1.0, 8), np.pi / 2 - np.geomspace(0.5, 0.02, 18)])
# Above this angle a paid curve costs a fortune. Such a point is added only if the duals ask for it.
STEEP_ANGLE = np.pi / 2 - 1e-3


class Curves(Choices):
    """The curves of all agents, with searches along them that are proven between grid points."""

    intervals: LinearIntervals

    def __init__(self, case: Case, reach: float) -> None:
        self.intervals = intervals = LinearIntervals(case, reach)
        self.scale = intervals.folded(payment_rates(case)).sum(axis=0)  # [C] the payment at τ = 1/2
        self._by_period = len(case.accuracy_shape) > 1
        self._highest = intervals.by_curve(highest_accuracy(case))
        if case.accuracy_hours:  # a block with no variance has nothing to buy
            self._highest *= intervals.folded(case.variance).any(axis=0)
        top = np.arcsin(np.sqrt(self._highest))
        self.domain = np.column_stack([np.zeros(len(top)), top])

    def features(self, choice: Ints, position: Floats) -> Floats:
        return self.intervals.features(choice, position)

    def payment(self, choice: Ints, position: Floats) -> Floats:
        """Its scale times tan² a."""
        payment: Floats = self.scale[choice] * np.tan(position) ** 2
        return payment

    def first_points(self) -> Points:
        angles = np.minimum(np.append(FIRST_ANGLES, np.pi / 2), self.domain[:, 1:])
        # Only a free curve starts with its top.
        angles[:, -1] = np.where(self.scale > 0, angles[:, -2], angles[:, -1])
        return Points(np.repeat(np.arange(len(angles)), angles.shape[1]), angles.ravel())

    def points_near(self, position: Floats, domain: Domain) -> Points:
        """One on each curve, unless it is steep there."""
        angle = np.clip(position, domain[:, 0], domain[:, 1])
        curve = np.flatnonzero((angle < STEEP_ANGLE) | (angle == domain[:, 0]))
        return Points(curve, angle[curve])

    def mixed_position(self, points: Points, weight: Floats) -> Floats:
        """The angle that gives the same half-width."""
        # 1 − cos a = 2 sin²(a / 2) keeps its digits near 0.
        versed = weight * np.sin(points.position / 2) ** 2
        angle: Floats = 2 * np.arcsin(np.sqrt(np.bincount(points.choice, versed, len(self.domain))))
        return angle

    def least_cost(
        self, prices: Floats, domain: Domain, within: float, payment_weight: float = 1.0
    ) -> LeastCost:
        """A branch-and-bound over the cells of a grid, for all curves at once."""
        curve = np.arange(len(domain))
        start, end = domain.T
        best_angle = start.copy()
        best = np.full(len(domain), np.inf)
        floor = np.full(len(domain), np.inf)
        for depth in range(1, DEPTH + 1):
            angle, cost, bound = self._cells(prices, curve, start, end, payment_weight)
            np.minimum.at(best, curve, cost.min(axis=1))
            grid, point = (cost == best[curve, None]).nonzero()
            best_angle[curve[grid]] = angle[grid, point]
            unsure = bound < best[curve, None] - within
            # A flat stretch cannot be refined for ever. The lowest cells go first, and the rest
            # count with the floors that they have.
            room = GRID_ENTRIES // (len(GRID) * prices.shape[1]) if depth < DEPTH else 0
            if unsure.sum() > room:
                doubt = best[curve, None] - bound
                unsure &= doubt > np.sort(doubt, axis=None)[-1 - room]
            np.minimum.at(floor, curve, np.where(unsure, np.inf, bound).min(axis=1))
            grid, cell = unsure.nonzero()
            if not len(grid):
                break
            curve = curve[grid]
            start, end = angle[grid, cell], angle[grid, cell + 1]
        return LeastCost(best_angle, best, floor)

    def narrow(self, prices: Floats, domain: Domain, ceiling: Floats) -> Domain:
        curve = np.arange(len(domain))
        angle, _, bound = self._cells(prices, curve, domain[:, 0], domain[:, 1], 1.0)
        stays = bound <= ceiling[:, None]
        first = stays.argmax(axis=1)
        last = stays.shape[1] - stays[:, ::-1].argmax(axis=1)
        return np.column_stack([angle[curve, first], angle[curve, last]])

    def split(self, domain: Domain, mixture: Mixture) -> tuple[Domain, Domain]:
        """At the mixture's own angle, on the curve that saves most by being mixed."""
        curve = mixture.most_saving
        low, high = domain[curve]
        least = (1 - SMALLEST_PART) * low + SMALLEST_PART * high
        most = SMALLEST_PART * low + (1 - SMALLEST_PART) * high
        angle = np.clip(mixture.position[curve], least, most)
        above, below = domain.copy(), domain.copy()
        above[curve] = angle, high
        below[curve] = low, angle
        return above, below

    def real_positions(self, mixture: Mixture, choice: int) -> list[float]:
        angle = mixture.position[choice]
        spread = mixture.spread[choice]
        trials = [angle, angle + VARIANCES * spread**2, angle + spread, angle - spread]
        return [float(np.clip(trial, *self.domain[choice])) for trial in trials]

    def purchased(self, decision: Decision, position: Floats) -> Decision:
        return replace(decision, accuracy=self.accuracy(position))

    def accuracy(self, position: Floats) -> Floats:
        """τ, as a decision holds it, at the positions [C]."""
        accuracy = np.where(position >= self.domain[:, 1], self._highest, np.sin(position) ** 2)
        return accuracy[self.intervals.curve] if self._by_period else accuracy

    def position(self, decision: Decision) -> Floats:
        by_curve = np.zeros(len(self.domain))
        by_curve[self.intervals.curve] = decision.accuracy
        angle: Floats = np.arcsin(np.sqrt(np.clip(by_curve, 0, self._highest)))
        return angle

    def _cells(
        self, prices: Floats, curve: Ints, start: Floats, end: Floats, payment_weight: float
    ) -> tuple[Floats, Floats, Floats]:
        """Cut K ranges of angles into cells: the grids, the costs on them, a floor in each cell."""
        angle = start[:, None] + (end - start)[:, None] * GRID
        angle[:, -1] = end
        step = (end - start)[:, None] * GRID[1]
        features = self.intervals.features(curve[:, None], angle)
        priced = (features @ prices[curve][:, :, None])[..., 0]
        payment = payment_weight * self.payment(curve[:, None], angle)
        cost = priced + payment
        # The payment has two floors: its chord less its curvature, and its value at the start.
        square = np.tan(angle[:, 1:]) ** 2
        curvature = payment_weight * self.scale[curve, None] * 2 * (1 + square) * (1 + 3 * square)
        by_chord = np.minimum(cost[:, 1:], cost[:, :-1]) - curvature * step**2 / 8
        by_growth = np.minimum(priced[:, 1:], priced[:, :-1]) + payment[:, :-1]
        error = self.intervals.chord_error(prices, curve, features, step)
        return angle, cost, np.maximum(by_chord, by_growth) - error
