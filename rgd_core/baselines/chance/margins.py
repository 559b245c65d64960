"""The margin that a weighted sum w · ξ of the agents' errors passes with a small probability.

It is z standard deviations, z · √(w' Σ w). That is the most of w · ξ over an ellipsoid, so it is
convex in w, and each point of the ellipsoid gives a cut.

An error cannot take its agent beyond `min` and `max`. A sum may therefore count some agents at the
end of their range, and take z standard deviations of the rest alone. Choosing those agents is not
convex in w, so it is done only where w is given, or has one agent.
"""

import math

import numpy as np
from scipy.special import ndtri

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.evaluation.sampling import floors
from rgd_core.uncertainty import band


def deviations(risk: float, distribution_free: bool) -> float:
    """z, which a Gaussian passes with the probability `risk`, or any distribution with no more.

    The latter is Cantelli's inequality. A margin is never negative, for that would not be convex.
    """
    if distribution_free:
        return math.sqrt((1 - risk) / risk)
    return max(-float(ndtri(risk)), 0.0)


class Errors:
    """The agents' errors ξ [T, I] about their forecasts, in the case's unit of power."""

    def __init__(self, case: Case, z: float) -> None:
        self._z = z
        self._correlation = case.error_correlation
        self.sigma = np.sqrt(case.variance)
        self.centre = band(case, np.zeros(len(case.agents.names))).centre
        self._least = np.minimum(floors(case) - self.centre, 0.0)
        self._most = case.agents.max - self.centre

    def deviation(self, weight: Floats) -> Floats:
        """[T, m] The standard deviations of sums with the weights [T, m, I] or [m, I]."""
        return self._norm(weight * self.sigma[:, None])

    def margin(self, weight: Floats) -> Floats:
        """[T, m] z times those."""
        return self._z * self.deviation(weight)

    def furthest(self, period: Ints, weight: Floats) -> Floats:
        """[R, I] The errors at which sums with the weights [R, I] reach their `margin`."""
        sigma = self.sigma[period]
        deviation = self._norm(weight * sigma)[:, None]
        direction = (weight * sigma) @ self._correlation / np.where(deviation > 0, deviation, 1.0)
        errors: Floats = self._z * sigma * direction
        return errors

    def within_ranges(self, period: Ints, errors: Floats) -> Floats:
        """[R, I] Errors, cut short where they would take an agent out of its range."""
        return errors.clip(self._least[period], self._most[period])

    def margin_in_ranges(self, weight: Floats) -> Floats:
        """[T, m] For given weights [m, I]: with the k agents nearest their ends, at the best k."""
        end = np.select([weight > 0, weight < 0], [self._most[:, None], self._least[:, None]], 0.0)
        spread = weight * self.sigma[:, None]
        reach = np.where(spread != 0, weight * end, 0.0)
        distance = np.divide(reach, np.abs(spread), np.full(reach.shape, np.inf), where=spread != 0)
        rank = distance.argsort(axis=2, kind="stable").argsort(axis=2)
        best = self._z * self._norm(spread)
        for count in range(1, np.isfinite(distance).sum(axis=2).max(initial=0) + 1):
            at_end = rank < count
            ends = np.where(at_end, reach, 0.0).sum(axis=2)
            best = np.minimum(best, ends + self._z * self._norm(spread * ~at_end))
        return best

    def _norm(self, spread: Floats) -> Floats:
        variance = ((spread @ self._correlation) * spread).sum(axis=-1)
        deviation: Floats = np.sqrt(np.maximum(variance, 0.0))
        return deviation
