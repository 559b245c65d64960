"""Each agent's interval and payment as a curve in its accuracy, and proven searches along it.

In the angle a, with τ = sin² a, the curves are smooth up to τ = 1. An interval is linear
in a few features of a: cos a, sin² a and sin a · cos a. Where `min` or `max` can cut a period's
interval, its centre and two half-widths are features of their own. With `accuracy_hours`, an agent
has a curve for each block of periods. There are C curves in all.
"""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.uncertainty import Band, half_width, highest_accuracy, payment_rates

Array = TypeVar("Array", Floats, Ints)
Domain = Floats  # [C, 2] the lowest and highest angle of each curve
CELLS = np.linspace(0.0, 1.0, 33)
GRID_ENTRIES = 1_000_000  # features evaluated at once
_SERIES = ("variance", "forecast")
_COLUMNS = ("renewable", "prediction_offset", "min", "max")


def only(angle: Floats) -> Domain:
    """The domain that holds one angle for each curve."""
    return np.column_stack([angle, angle])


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


class Curves:
    """The curves of all agents, each with F features, of which it may use fewer."""

    def __init__(self, case: Case, reach: float) -> None:
        self._shape, self._block = case.accuracy_shape, case.block
        blocks, given = int(case.block[-1]) + 1, case.agents
        # Each curve stands for an agent of its own, in the periods of one block.
        folded: dict[str, Any] = {key: self._folded(getattr(given, key)) for key in _SERIES}
        folded |= {key: np.tile(getattr(given, key), blocks) for key in _COLUMNS}
        agents = self._agents = replace(given, **folded)
        periods, count = agents.forecast.shape
        sigma = np.sqrt(agents.variance)
        self.scale = self._folded(payment_rates(case)).sum(axis=0)
        self.highest = np.tile(highest_accuracy(case), blocks)
        if case.accuracy_hours:  # a block with no variance has nothing to buy
            self.highest *= sigma.any(axis=0)
        self.domain: Domain = np.column_stack([np.zeros(count), np.arcsin(np.sqrt(self.highest))])
        self._learned = np.where(sigma > 0, self._folded(given.calibrated) - agents.forecast, 0.0)
        self._offset = agents.prediction_offset * sigma
        self._width = self._folded(half_width(case, np.zeros(len(given.names))))
        low = agents.forecast + np.minimum(self._learned, 0) + np.minimum(self._offset, 0) / 2
        high = agents.forecast + np.maximum(self._learned, 0) + np.maximum(self._offset, 0) / 2
        clips = (sigma > 0) & ((low - self._width < agents.min) | (high + self._width > agents.max))
        self._clips = bool(clips.any())
        # [T, I] Renewables whose interval may reach below zero, where none can be curtailed.
        floor = np.maximum(np.minimum(low, agents.max) - reach * self._width, agents.min)
        self.may_be_negative: Bools = self._unfolded(agents.renewable & (floor < 0))

        # [C, F] Which features are used, and bounds on their second derivatives.
        self.used: Bools = np.ones((count, 3), dtype=bool)
        self.used[:, 2] = agents.prediction_offset != 0
        self._bend = np.tile([1.0, 2.0, 2.0], (count, 1))
        if self._clips:
            self.used = np.hstack([self.used, np.tile(clips.T, 3)])
            bend = 2 * (np.abs(self._learned) + np.abs(self._offset)) + self._width
            self._bend = np.hstack([self._bend, np.tile(bend.T, 3)])

        def linear(offset: Floats, *terms: tuple[Ints, Floats]) -> Linear:
            feature, factor = (np.stack(part, axis=2) for part in zip(*terms, strict=True))
            feature += self.used.shape[1] * np.arange(count)[:, None]
            return Linear(*map(self._unfolded, (offset, feature, factor)))

        own = (3 + np.arange(periods))[:, None]
        fixed = np.where(
            sigma > 0, agents.forecast, np.clip(agents.forecast, agents.min, agents.max)
        )
        self.centre = linear(
            np.where(clips, 0.0, fixed),
            (np.where(clips, own, 1), np.where(clips, 1.0, self._learned)),
            (np.full(clips.shape, 2), self._offset * ~clips),
        )
        factor, zero = np.where(clips, 1.0, self._width), np.zeros(clips.shape)
        self.above = linear(zero, (np.where(clips, own + periods, 0), factor))
        self.below = linear(zero, (np.where(clips, own + 2 * periods, 0), factor))
        self.curve: Ints = self._unfolded(np.tile(np.arange(count), (periods, 1)))  # [T, I]

    def accuracy(self, angle: Floats) -> Floats:
        """τ, as a decision holds it, at the angles [C]."""
        accuracy = np.where(angle >= self.domain[:, 1], self.highest, np.sin(angle) ** 2)
        return accuracy[self.curve] if len(self._shape) > 1 else accuracy

    def angle(self, accuracy: Floats) -> Floats:
        """The reverse of `accuracy`."""
        own = np.zeros(len(self.domain))
        own[self.curve] = accuracy
        angle: Floats = np.arcsin(np.sqrt(np.clip(own, 0, self.highest)))
        return angle

    def payment(self, agent: Ints, angle: Floats) -> Floats:
        """The payment, which is its scale times tan² a."""
        payment: Floats = self.scale[agent] * np.tan(angle) ** 2
        return payment

    def features(self, agent: Ints, angle: Floats) -> Floats:
        """[..., F] The features of agents at angles, which broadcast together."""
        sin, cos = np.sin(angle), np.cos(angle)
        shared = np.stack([cos, sin * sin, sin * cos], axis=-1)
        if not self._clips:
            return shared
        centre, width, least, most = self._unclipped(agent, shared)
        centre = np.clip(centre, least, most)
        sides = np.minimum(width, most - centre), np.minimum(width, centre - least)
        return np.concatenate([shared, centre, *sides], axis=-1)

    def band(self, features: Floats) -> Band:
        """The interval at features [C, F], which may be a mixture of several accuracies."""
        above, below = (np.maximum(side.at(features), 0.0) for side in (self.above, self.below))
        return Band(self.centre.at(features), above, below)

    def minimise(
        self, weights: Floats, domain: Domain, within: float, pay: float = 1.0
    ) -> tuple[Floats, Floats, Floats]:
        """Minimise pay · payment + weights · features: [C] angles, their values, proven floors."""
        count = len(domain)
        agent, (start, end) = np.arange(count), domain.T
        angles, best, floor = start.copy(), np.full(count, np.inf), np.full(count, np.inf)
        for depth in range(10):
            angle, value, bound = self._cells(weights, agent, start, end, pay)
            np.minimum.at(best, agent, value.min(axis=1))
            cell, point = (value == best[agent, None]).nonzero()
            angles[agent[cell]] = angle[cell, point]
            unsure = bound < best[agent, None] - within
            # A flat stretch cannot be refined for ever. The lowest cells go first, and the rest
            # count with the floors that they have.
            room = GRID_ENTRIES // (len(CELLS) * weights.shape[1]) if depth < 9 else 0
            if unsure.sum() > room:
                doubt = best[agent, None] - bound
                unsure &= doubt > np.sort(doubt, axis=None)[-1 - room]
            np.minimum.at(floor, agent, np.where(unsure, np.inf, bound).min(axis=1))
            cell, point = unsure.nonzero()
            if not len(cell):
                break
            agent, start, end = agent[cell], angle[cell, point], angle[cell, point + 1]
        return angles, best, floor

    def narrow(self, weights: Floats, domain: Domain, ceiling: Floats) -> Domain:
        """Trim a domain where payment + weights · features is proven above a ceiling."""
        agent = np.arange(len(domain))
        angle, _, bound = self._cells(weights, agent, domain[:, 0], domain[:, 1], 1.0)
        stays = bound <= ceiling[:, None]
        first, last = stays.argmax(axis=1), stays.shape[1] - stays[:, ::-1].argmax(axis=1)
        return np.column_stack([angle[agent, first], angle[agent, last]])

    def _folded(self, series: Floats) -> Floats:
        """[T, I] as [periods of a block, C]. A short last block is filled with zeros."""
        length, blocks = np.count_nonzero(self._block == 0), self._block[-1] + 1
        whole = np.zeros((blocks * length, series.shape[1]))
        whole[: len(series)] = series
        return np.hstack(np.split(whole, blocks))

    def _unfolded(self, values: NDArray[Any]) -> NDArray[Any]:
        """The reverse of `_folded`."""
        return np.concatenate(np.split(values, self._block[-1] + 1, axis=1))[: len(self._block)]

    def _cells(
        self, weights: Floats, agent: Ints, start: Floats, end: Floats, pay: float
    ) -> tuple[Floats, Floats, Floats]:
        """Split intervals [K] into cells: the grid, the values on it, and a floor in each cell.

        Between grid points a function lies within bend · step² / 8 of its chord, or with a kink,
        within slope · step / 2. The bound on a feature's bend also bounds its slope.
        """
        angle = start[:, None] + (end - start)[:, None] * CELLS
        angle[:, -1] = end
        step = (end - start)[:, None] * CELLS[1]
        features = self.features(agent[:, None], angle)
        smooth = (features @ weights[agent][:, :, None])[..., 0]
        bend = np.abs(weights[agent]) * self._bend[agent]
        error = bend.sum(axis=1, keepdims=True) * step**2 / 8
        if self._clips:
            kinks = np.tile(self._kinks(agent, features[..., :3], step), 3)
            error = error + (kinks @ bend[:, 3:, None])[..., 0] * step / 2
        payment = pay * self.payment(agent[:, None], angle)
        value = smooth + payment
        square = np.tan(angle[:, 1:]) ** 2
        payment_bend = pay * self.scale[agent, None] * 2 * (1 + square) * (1 + 3 * square)
        by_chord = np.minimum(value[:, 1:], value[:, :-1]) - payment_bend * step**2 / 8
        by_growth = np.minimum(smooth[:, 1:], smooth[:, :-1]) + payment[:, :-1]
        return angle, value, np.maximum(by_chord, by_growth) - error

    def _unclipped(self, agent: Ints, shared: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """[..., T] The centre and half-width before clipping, with `min` and `max`."""
        agents = self._agents
        centre = agents.forecast.T[agent] + self._learned.T[agent] * shared[..., 1:2]
        centre += self._offset.T[agent] * shared[..., 2:3]
        width = self._width.T[agent] * shared[..., :1]
        return centre, width, agents.min[agent, None], agents.max[agent, None]

    def _kinks(self, agent: Ints, shared: Floats, step: Floats) -> Bools:
        """[K, cells, T] Where a clip may start or stop inside a cell."""
        centre, width, least, most = self._unclipped(agent[:, None], shared)
        of_centre = 2 * (np.abs(self._learned) + np.abs(self._offset)).T[agent, None]
        of_both = of_centre + self._width.T[agent, None]
        kinks = np.zeros(centre[:, 1:].shape, dtype=bool)
        for switch, bend in (
            (centre - least, of_centre),
            (centre - most, of_centre),
            (centre - width - least, of_both),
            (centre + width - most, of_both),
            (width - (most - least), of_both),
        ):
            error = bend * step[..., None] ** 2 / 8
            low, high = (
                np.minimum(switch[:, 1:], switch[:, :-1]),
                np.maximum(switch[:, 1:], switch[:, :-1]),
            )
            kinks |= (low < error) & (high > -error)
        return kinks
