"""Each agent's interval, as a linear function of a few features of its accuracy.

In the angle a, with τ = sin² a, the interval is smooth up to τ = 1. It is linear in cos a, sin² a
and sin a · cos a. Where `min` or `max` can clip a period's interval, its centre and its two
half-widths are features too. With `accuracy_hours`, an agent has a curve for each block of P
periods, and each of the C curves is treated as an agent in those periods alone.
"""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.uncertainty import Band, half_width

Array = TypeVar("Array", Floats, Ints)

# The features that all periods share come first. Then come P centres, P half-widths above and P
# below, if anything can be clipped.
COS, SIN_SQUARED, SIN_COS = range(3)
SHARED = 3
SHARED_CURVATURE = (1.0, 2.0, 2.0)  # bounds on their second derivatives


@dataclass(frozen=True, eq=False)
class Linear:
    """A [T, I] quantity: offset + Σ factor · features.flat[feature], over the terms."""

    offset: Floats  # [T, I]
    feature: Ints  # [T, I, terms]
    factor: Floats  # [T, I, terms]

    def of(self, by_feature: Array) -> Array:
        """[T, I, terms] The entries of a [C, F] array that this quantity reads."""
        return by_feature.ravel()[self.feature]

    def at(self, features: Floats) -> Floats:
        """[T, I] The value at features [C, F]."""
        value: Floats = self.offset + (self.factor * self.of(features)).sum(axis=2)
        return value


@dataclass(eq=False)
class Intervals:
    """The centre u^e and the half-widths u^h of all agents, in F features for each choice."""

    centre: Linear
    above: Linear  # with one term, as has `below`, and the same factor
    below: Linear
    used: Bools  # [C, F] the features that some interval reads
    curve: Ints  # [T, I] the choice that sets each interval
    may_be_negative: Bools  # [T, I] renewables whose interval may reach below zero

    def band(self, features: Floats) -> Band:
        """The intervals at features [C, F]."""
        above = np.maximum(self.above.at(features), 0.0)
        below = np.maximum(self.below.at(features), 0.0)
        return Band(self.centre.at(features), above, below)

    def half_widths(self, period: Ints, side: Floats) -> tuple[Ints, Floats]:
        """[K, I] The feature of the half-width on the side of each sign, and its factor."""
        above, below = self.above.feature[period, :, 0], self.below.feature[period, :, 0]
        return np.where(side > 0, above, below), self.above.factor[period, :, 0]


class LinearIntervals(Intervals):
    """Those of continuous accuracies."""

    def __init__(self, case: Case, reach: float) -> None:
        agents = case.agents
        self._block = case.block
        self._blocks = int(case.block[-1]) + 1
        self._min = self.by_curve(agents.min)
        self._max = self.by_curve(agents.max)
        # [P, C] centre = forecast + shift · sin² a + offset · sin a cos a; u^h = width · cos a
        sigma = np.sqrt(self.folded(case.variance))
        self._forecast = self.folded(agents.forecast)
        self._shift = np.where(sigma > 0, self.folded(agents.calibrated) - self._forecast, 0.0)
        self._offset = self.by_curve(agents.prediction_offset) * sigma
        self._width = self.folded(half_width(case, np.zeros(len(agents.names))))
        self._centre_curvature = 2 * (np.abs(self._shift) + np.abs(self._offset))

        lowest = self._forecast + np.minimum(self._shift, 0) + np.minimum(self._offset, 0) / 2
        highest = self._forecast + np.maximum(self._shift, 0) + np.maximum(self._offset, 0) / 2
        passes_a_limit = (lowest - self._width < self._min) | (highest + self._width > self._max)
        clips = (sigma > 0) & passes_a_limit
        self._clips = bool(clips.any())
        floor = np.maximum(np.minimum(lowest, self._max) - reach * self._width, self._min)
        self.may_be_negative = self._unfolded(self.by_curve(agents.renewable) & (floor < 0))

        periods, curves = sigma.shape
        self.curve = self._unfolded(np.tile(np.arange(curves), (periods, 1)))  # [T, I]
        # [C, F] Which features are used, and bounds on their second derivatives.
        self.used = np.ones((curves, SHARED), dtype=bool)
        self.used[:, SIN_COS] = self.by_curve(agents.prediction_offset) != 0
        self._curvature = np.tile(SHARED_CURVATURE, (curves, 1))
        if self._clips:
            self.used = np.hstack([self.used, np.tile(clips.T, 3)])
            curvature = self._centre_curvature + self._width
            self._curvature = np.hstack([self._curvature, np.tile(curvature.T, 3)])

        clipped_centre = (SHARED + np.arange(periods))[:, None]
        fixed = np.where(sigma > 0, self._forecast, np.clip(self._forecast, self._min, self._max))
        self.centre = self._linear(
            np.where(clips, 0.0, fixed),
            (np.where(clips, clipped_centre, SIN_SQUARED), np.where(clips, 1.0, self._shift)),
            (np.full(clips.shape, SIN_COS), self._offset * ~clips),
        )
        width = np.where(clips, 1.0, self._width)
        zero = np.zeros(clips.shape)
        self.above = self._linear(zero, (np.where(clips, clipped_centre + periods, COS), width))
        self.below = self._linear(zero, (np.where(clips, clipped_centre + 2 * periods, COS), width))

    def by_curve(self, by_agent: NDArray[Any]) -> NDArray[Any]:
        """[I] as [C]."""
        return np.tile(by_agent, self._blocks)

    def folded(self, series: Floats) -> Floats:
        """[T, I] as [P, C]. A short last block is filled with zeros."""
        length = np.count_nonzero(self._block == 0)
        whole = np.zeros((self._blocks * length, series.shape[1]))
        whole[: len(series)] = series
        return np.hstack(np.split(whole, self._blocks))

    def features(self, curve: Ints, angle: Floats) -> Floats:
        """[..., F] The features of curves at angles, which broadcast together."""
        sin, cos = np.sin(angle), np.cos(angle)
        shared = np.stack([cos, sin * sin, sin * cos], axis=-1)
        if not self._clips:
            return shared
        centre, width = self._unclipped(curve, shared)
        least, most = self._min[curve, None], self._max[curve, None]
        centre = np.clip(centre, least, most)
        above = np.minimum(width, most - centre)
        below = np.minimum(width, centre - least)
        return np.concatenate([shared, centre, above, below], axis=-1)

    def chord_error(self, prices: Floats, curve: Ints, features: Floats, step: Floats) -> Floats:
        """How far prices · features can lie from its chord in the cells of K even grids.

        `features` [K, points, F] are those on the grids, whose steps are `step` [K, 1]. A function
        lies within curvature · step² / 8 of its chord, or with a kink, within slope · step / 2.
        The bound on a feature's curvature also bounds its slope.
        """
        curvature = np.abs(prices[curve]) * self._curvature[curve]
        error: Floats = curvature.sum(axis=1, keepdims=True) * step**2 / 8
        if self._clips:
            kinks = np.tile(self._kinks(curve, features[..., :SHARED], step), 3)
            error = error + (kinks @ curvature[:, SHARED:, None])[..., 0] * step / 2
        return error

    def _unfolded(self, values: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `folded`."""
        return np.concatenate(np.split(values, self._blocks, axis=1))[: len(self._block)]

    def _linear(self, offset: Floats, *terms: tuple[Ints, Floats]) -> Linear:
        """From arrays [P, C], in which each term numbers the features within a curve."""
        curves, features = self.used.shape
        feature = np.stack([feature for feature, _ in terms], axis=2)
        feature += features * np.arange(curves)[:, None]
        factor = np.stack([factor for _, factor in terms], axis=2)
        return Linear(self._unfolded(offset), self._unfolded(feature), self._unfolded(factor))

    def _unclipped(self, curve: Ints, shared: Floats) -> tuple[Floats, Floats]:
        """[..., P] The centre and the half-width before clipping."""
        centre = self._forecast.T[curve] + self._shift.T[curve] * shared[..., SIN_SQUARED, None]
        centre += self._offset.T[curve] * shared[..., SIN_COS, None]
        return centre, self._width.T[curve] * shared[..., COS, None]

    def _kinks(self, curve: Ints, shared: Floats, step: Floats) -> Bools:
        """[K, cells, P] Where a clip may start or stop inside a cell."""
        centre, width = self._unclipped(curve[:, None], shared)
        least, most = self._min[curve, None, None], self._max[curve, None, None]
        of_centre = self._centre_curvature.T[curve, None]
        of_both = of_centre + self._width.T[curve, None]
        kinks = np.zeros(centre[:, 1:].shape, dtype=bool)
        # A clip starts or stops where one of these changes its sign.
        for switch, curvature in (
            (centre - least, of_centre),
            (centre - most, of_centre),
            (centre - width - least, of_both),
            (centre + width - most, of_both),
            (width - (most - least), of_both),
        ):
            error = curvature * step[..., None] ** 2 / 8
            low = np.minimum(switch[:, 1:], switch[:, :-1])
            high = np.maximum(switch[:, 1:], switch[:, :-1])
            kinks |= (low < error) & (high > -error)
        return kinks
