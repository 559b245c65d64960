"""The best linear predictor (3) from an agent's past predictions, and the accuracy that it has.

The forecast's error is regressed on prediction − bias − forecast, in standard deviations. Under
A1 the slope is the accuracy (Lemma 1). In general the two differ, and their ratio is the scale
that makes Lemma 1 hold.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.history import History
from rgd_core.statistics import ratio_margin

LEAST_DAYS = 7
HIGHEST = 0.9999  # no history shows that a prediction will be exact


@dataclass(frozen=True, eq=False)
class Combination:
    """Every array is [I] unless it says otherwise. An agent with too few days has NaN."""

    days: Floats  # with a prediction
    left_out: Floats  # [D, T, I] what it adds to each day's forecast, from the other days alone
    bias: Floats  # MW, the prediction less the actual value
    bias_margin: Floats
    slope: Floats
    measured: Floats  # the accuracy on days left out, which may be negative
    margin: Floats

    @property
    def accuracy(self) -> Floats:
        """τ, or 0 where its confidence interval includes 0."""
        return np.where(self.measured > self.margin, np.minimum(self.measured, HIGHEST), 0.0)

    def learned(self, history: History) -> Floats:
        """[D, T, I] What the predictions add to the forecasts of other days, MW."""
        assert history.prediction is not None
        step = self.slope * (history.prediction - self.bias - history.forecast)
        return np.where(self.accuracy > 0, step, 0.0)


def combine(history: History, variance: Floats) -> Combination:
    """For a history with predictions, and the variances [T, I] of its forecasts."""
    assert history.prediction is not None
    error, told = history.errors, history.prediction - history.forecast
    known = ~np.isnan(error + told) & (variance > 0)
    weight = known / np.where(variance > 0, variance, 1.0)
    error, step = np.where(known, error, 0.0), np.where(known, told, 0.0)
    days = known.any(axis=1).sum(axis=0)

    def daily(values: Floats | float) -> Floats:
        sums: Floats = (weight * values).sum(axis=1)
        return sums

    def line(ones: Floats, y: Floats, e: Floats, yy: Floats, ye: Floats) -> tuple[Floats, Floats]:
        bias = (y - e) / ones
        spread = yy - 2 * bias * y + bias**2 * ones
        return bias, np.where(spread > 1e-12 * yy, (ye - bias * e) / spread, 0.0)

    sums = [daily(values) for values in (1.0, step, error, step**2, step * error)]
    with np.errstate(divide="ignore", invalid="ignore"):
        bias, slope = line(*(part.sum(axis=0) for part in sums))
        others = [(part.sum(axis=0) - part)[:, None] for part in sums]
        own_bias, own_slope = line(*others)
        left_out = own_slope * (told - own_bias)
        left = daily(np.where(known, error - left_out, 0.0) ** 2)
        # The operator can take out its own forecast's bias for nothing, so that earns no credit.
        before = daily((error - sums[2].sum(axis=0) / sums[0].sum(axis=0)) ** 2)
        measured = 1 - left.sum(axis=0) / before.sum(axis=0)
    margins = ratio_margin(sums[1] - sums[2], sums[0]), ratio_margin(left, before)
    found = np.where(days >= LEAST_DAYS, [bias, margins[0], slope, measured, margins[1]], np.nan)
    return Combination(days, left_out, *found)
