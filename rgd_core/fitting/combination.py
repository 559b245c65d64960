"""The best linear predictor (3) from past predictions of one agent, and the accuracy that it has.

The forecast's error e is regressed on y − bias, where y is a prediction less the forecast, with
the weights 1/σ². Under A1 the slope is the accuracy (Lemma 1). In general the two differ, and
their ratio is the scale that makes Lemma 1 hold. A bundle has one y for each of its sellers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.history import History
from rgd_core.data.offers import BUNDLE_MARK
from rgd_core.statistics import ratio_margin

LEAST_DAYS = 7  # with fewer, a confidence interval over days says next to nothing
HIGHEST_ACCURACY = 0.9999  # no history shows that a prediction will be exact
_LEAST_SPREAD = 1e-12  # of Σ y²; a y that varies less is a constant up to rounding, with no slope
_LEAST_GAIN = 0.01  # of the variance; two fits that are all but the same differ by less
_TINY = 1e-300  # in place of a divisor of 0


@dataclass(frozen=True, eq=False)
class Predictor:
    """forecast + Σ weight · (prediction − bias − forecast), over K predictions of one agent."""

    agent: int
    sellers: tuple[str, ...]  # [K], or none for the agent's own prediction
    weight: Floats  # [K] β
    bias: Floats  # [K] MW, each prediction less the actual value
    bias_margin: Floats  # [K] half the width of its confidence interval
    left_out: Floats  # [D, T] what it adds to each day's forecast, from the other days alone
    days: int  # with a prediction
    measured: float  # the accuracy on days left out, which may be negative
    margin: float  # half the width of that accuracy's confidence interval
    accuracy: float  # the τ that is sold, or 0

    @property
    def name(self) -> str:
        """That of its offer."""
        return BUNDLE_MARK.join(self.sellers)

    def learned(self, days: History) -> Floats:
        """[D, T] What it adds to the forecasts of other days, MW."""
        step: Floats = (predicted_errors(days, self.agent, self.sellers) - self.bias) @ self.weight
        return step


def predicted_errors(days: History, agent: int, sellers: Sequence[str]) -> Floats:
    """[D, T, K] y: some sellers' predictions, or else the agent's own, less the forecast."""
    tables = [days.offers[seller] for seller in sellers]
    if not sellers:
        assert days.prediction is not None
        tables = [days.prediction]
    return np.stack([table[..., agent] - days.forecast[..., agent] for table in tables], axis=-1)


class Gain(NamedTuple):
    """[D] Weighted sums of squares, whose ratio is the share of the variance that is removed."""

    removed: Floats
    before: Floats

    @property
    def share(self) -> float:
        """Over all days, or NaN if there is none."""
        return float(self.removed.sum() / self.before.sum()) if self.before.any() else np.nan

    @property
    def margin(self) -> float:
        """Half the width of its confidence interval, or NaN if the days are too few."""
        if np.count_nonzero(self.before) < LEAST_DAYS:
            return np.nan
        return float(ratio_margin(self.removed, self.before))


@dataclass(frozen=True, eq=False)
class Target:
    """What the predictions of one agent are to explain."""

    history: History
    agent: int
    error: Floats  # [D, T] e, or 0 where it does not count
    weight: Floats  # [D, T] 1/σ², or 0 likewise
    _y: dict[str, Floats] = field(default_factory=dict)  # by seller, since gathering one is slow

    @classmethod
    def of(cls, history: History, agent: int, variance: Floats, active: Bools) -> "Target":
        """Given its σ² [D, T], and the values that leave something to forecast."""
        error = history.actual[..., agent] - history.forecast[..., agent]
        counted = ~np.isnan(error) & (variance > 0) & active
        weight = counted / np.where(counted, variance, 1.0)
        return cls(history, agent, np.where(counted, error, 0.0), weight)

    def predicted(self, sellers: Sequence[str]) -> Floats:
        """[D, T, K] Its `predicted_errors`."""
        if not sellers:
            return predicted_errors(self.history, self.agent, ())
        for seller in set(sellers) - set(self._y):
            self._y[seller] = predicted_errors(self.history, self.agent, [seller])
        return np.concatenate([self._y[seller] for seller in sellers], axis=-1)

    def predictor(self, sellers: tuple[str, ...]) -> Predictor | None:
        """From the values that all those sellers give, or None if they are of too few days."""
        y = self.predicted(sellers)
        daily = self.moments(y)
        days = np.count_nonzero(daily[:, 0, 0])
        if days < LEAST_DAYS:
            return None
        total = daily.sum(axis=0)
        bias, weight = regression(total)
        bias_of_others, weight_of_others = regression(total - daily)
        left_out = ((y - bias_of_others[:, None]) @ weight_of_others[..., None])[..., 0]
        gain = self.gain(left_out)
        is_useful = gain.share > gain.margin
        excess = daily[:, 0, 2:] - daily[:, 0, 1:2]
        return Predictor(
            agent=self.agent,
            sellers=sellers,
            weight=weight,
            bias=bias,
            bias_margin=ratio_margin(excess, np.broadcast_to(daily[:, 0, :1], excess.shape)),
            left_out=left_out,
            days=int(days),
            measured=gain.share,
            margin=gain.margin,
            accuracy=min(gain.share, HIGHEST_ACCURACY) if is_useful else 0.0,
        )

    def moments(self, y: Floats) -> Floats:
        """[D, K + 2, K + 2] The weighted sums of products of 1, e and y, where every y is known."""
        columns = np.stack([np.ones(self.error.shape), self.error, *np.moveaxis(y, -1, 0)], axis=1)
        gaps = np.isnan(columns)
        columns[gaps] = 0.0
        weight = self.weight[:, None] * ~gaps.any(axis=1, keepdims=True)
        sums: Floats = (columns * weight) @ columns.swapaxes(1, 2)
        return sums

    def gain(self, learned: Floats, rival: Floats | None = None) -> Gain:
        """Of one addition [D, T] to the forecast, or of that over a rival, where both are known."""
        known = ~np.isnan(learned if rival is None else learned + rival)
        weight = self.weight * known

        def squares(step: Floats) -> Floats:
            sums: Floats = (weight * np.where(known, self.error - step, 0.0) ** 2).sum(axis=1)
            return sums

        # The operator can take out its own forecast's bias for nothing, so that earns no credit.
        before = squares((weight * self.error).sum() / max(weight.sum(), _TINY))
        return Gain((before if rival is None else squares(rival)) - squares(learned), before)

    def beats_own_level(self, predictor: Predictor) -> bool:
        """Whether a seller clearly tells more than the forecast's own level does.

        High forecasts tend to be too high, so even a constant would seem to have some accuracy.
        """
        alone = self.gain(predictor.left_out, self._from_level)
        if alone.share > max(alone.margin, _LEAST_GAIN):
            return True
        y = self.predicted(predictor.sellers)
        level = self._level + 0 * y  # with the seller's gaps
        both = np.concatenate([level, y], axis=-1)
        beside = self.gain(self._with_intercept(both), self._with_intercept(level))
        return beside.share > max(beside.margin, _LEAST_GAIN)

    @cached_property
    def _level(self) -> Floats:
        """[D, T, 1] The forecast, about its mean."""
        forecast = self.history.forecast[..., self.agent, None]
        level: Floats = forecast - np.nanmean(forecast)
        return level

    @cached_property
    def _from_level(self) -> Floats:
        return self._with_intercept(self._level)

    def _with_intercept(self, columns: Floats) -> Floats:
        """[D, T] The least-squares fit of e to some columns and a constant, from other days."""
        daily = self.moments(columns)
        others = np.delete(daily.sum(axis=0) - daily, 1, axis=1)
        products = np.delete(others, 1, axis=2)
        slopes = _solved(products, others[..., 1], np.einsum("...kk->...k", products))
        fitted: Floats = slopes[:, :1] + (columns @ slopes[:, 1:, None])[..., 0]
        return fitted


def regression(moments: Floats) -> tuple[Floats, Floats]:
    """The biases and the weights [..., K], from `Target.moments`."""
    bias, products, with_error = centred(moments)
    return bias, _solved(products, with_error, np.einsum("...kk->...k", moments)[..., 2:])


def centred(moments: Floats) -> tuple[Floats, Floats, Floats]:
    """The biases, and for x = y − bias the sums of x xᵀ [..., K, K] and of x e [..., K]."""
    total = moments[..., 0, :1]
    e = moments[..., 0, 1:2]
    y = moments[..., 0, 2:]
    bias = (y - e) / np.maximum(total, _TINY)
    cross = bias[..., None] * (y - bias * total / 2)[..., None, :]
    products = moments[..., 2:, 2:] - cross - cross.swapaxes(-1, -2)
    return bias, products, moments[..., 1, 2:] - bias * e


def _solved(products: Floats, right: Floats, squares: Floats) -> Floats:
    """The normal equations' solution. A trace of a ridge lets columns be constant, or alike."""
    varies = np.einsum("...kk->...k", products) > _LEAST_SPREAD * squares
    ridge = np.where(varies, _LEAST_SPREAD * squares, 1.0)[..., None] * np.eye(right.shape[-1])
    kept = products * (varies[..., None] & varies[..., None, :])
    slopes: Floats = np.linalg.solve(kept + ridge, (right * varies)[..., None])[..., 0]
    return slopes
