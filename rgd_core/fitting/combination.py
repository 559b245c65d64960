"""The best linear predictor (3) from an agent's past predictions, and the accuracy that it has.

The forecast's error e is regressed on y − bias, where y is the prediction less the forecast, with
the weights 1/σ². Under A1 the slope is the accuracy (Lemma 1). In general the two differ, and
their ratio is the scale that makes Lemma 1 hold.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.history import History
from rgd_core.statistics import ratio_margin

LEAST_DAYS = 7  # with fewer, a confidence interval over days says next to nothing
HIGHEST_ACCURACY = 0.9999  # no history shows that a prediction will be exact
_LEAST_SPREAD = 1e-12  # of Σ y²; a y that varies less is a constant up to rounding, with no slope


@dataclass(frozen=True, eq=False)
class Combination:
    """Every array is [I] unless it says otherwise. An agent with too few days has NaN."""

    days: Floats  # with a prediction
    left_out: Floats  # [D, T, I] what it adds to each day's forecast, from the other days alone
    bias: Floats  # MW, the prediction less the actual value
    bias_margin: Floats  # half the width of its confidence interval
    slope: Floats  # β
    measured: Floats  # the accuracy on days left out, which may be negative
    margin: Floats  # half the width of that accuracy's confidence interval

    @property
    def accuracy(self) -> Floats:
        """τ, or 0 where its confidence interval includes 0."""
        capped = np.minimum(self.measured, HIGHEST_ACCURACY)
        return np.where(self.measured > self.margin, capped, 0.0)

    def learned(self, history: History) -> Floats:
        """[D, T, I] What the predictions add to the forecasts of other days, MW."""
        assert history.prediction is not None
        step = self.slope * (history.prediction - self.bias - history.forecast)
        return np.where(self.accuracy > 0, step, 0.0)


class _WeightedSums(NamedTuple):
    """Of 1, y, e, y² and y e: all that the regression needs."""

    weight: Floats
    y: Floats
    e: Floats
    yy: Floats
    ye: Floats

    def regression(self) -> tuple[Floats, Floats]:
        """The bias and the slope."""
        bias = (self.y - self.e) / self.weight
        spread = self.yy - 2 * bias * self.y + bias**2 * self.weight  # Σ (y − bias)²
        slope = (self.ye - bias * self.e) / spread
        return bias, np.where(spread > _LEAST_SPREAD * self.yy, slope, 0.0)


def combine(history: History, variance: Floats) -> Combination:
    """For a history with predictions, and the variances [T, I] of its forecasts."""
    assert history.prediction is not None
    predicted_error = history.prediction - history.forecast
    known = ~np.isnan(history.errors + predicted_error) & (variance > 0)
    weight = known / np.where(variance > 0, variance, 1.0)
    e = np.where(known, history.errors, 0.0)
    y = np.where(known, predicted_error, 0.0)
    days = known.any(axis=1).sum(axis=0)

    def by_day(values: Floats | float) -> Floats:
        """[D, I] The weighted sums."""
        sums: Floats = (weight * values).sum(axis=1)
        return sums

    def if_enough_days(values: Floats) -> Floats:
        return np.where(days >= LEAST_DAYS, values, np.nan)

    daily = _WeightedSums(by_day(1.0), by_day(y), by_day(e), by_day(y**2), by_day(y * e))
    all_days = _WeightedSums._make(sums.sum(axis=0) for sums in daily)
    other_days = _WeightedSums._make((sums.sum(axis=0) - sums)[:, None] for sums in daily)
    with np.errstate(divide="ignore", invalid="ignore"):
        bias, slope = all_days.regression()
        bias_of_others, slope_of_others = other_days.regression()
        left_out = slope_of_others * (predicted_error - bias_of_others)
        squares_after = by_day(np.where(known, e - left_out, 0.0) ** 2)
        # The operator can take out its own forecast's bias for nothing, so that earns no credit.
        squares_before = by_day((e - all_days.e / all_days.weight) ** 2)
        measured = 1 - squares_after.sum(axis=0) / squares_before.sum(axis=0)
    return Combination(
        days=days,
        left_out=left_out,
        bias=if_enough_days(bias),
        bias_margin=if_enough_days(ratio_margin(daily.y - daily.e, daily.weight)),
        slope=if_enough_days(slope),
        measured=if_enough_days(measured),
        margin=if_enough_days(ratio_margin(squares_after, squares_before)),
    )
