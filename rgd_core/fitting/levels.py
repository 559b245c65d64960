"""σ by the forecast's level, for each agent where days left out show that to be better.

σ is a profile over the time of day, times a curve over the forecast. The two are fitted in turn to
the mean size of the errors, which a short history shows well. The curve is then corrected by a
kernel quantile, since the errors' shape changes with the level too: a farm that is forecast to be
calm is mostly right, and now and then far off.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.fitting.variance import Variance, time_kernel
from rgd_core.statistics import ratio_margin

_BINS = 40  # of equally many forecasts; each gives one point of the curve
_FOLDS = 5
_LONGEST_BLOCK = 7  # days that are left out together, so that a spell of weather is not split
_ROUNDS = 6  # of fitting the profile and the curve in turn; more change σ by under 1%
_LEAST_FACTOR = 0.01  # of the largest, so that a level that had no error still has an interval
# The logarithms of |error| / its mean, at which the kernel quantile counts the values.
_LOG_STEP = 0.05
_LOG_RATIOS = np.arange(-4, 5, _LOG_STEP)
_TINY = 1e-100  # in place of a weight or an error of 0


class _Smoothing(NamedTuple):
    """Bandwidths of Gaussian kernels. Those over the level are shares of the forecasts, by rank."""

    mean: float
    quantile: float  # wider, since a tail takes more values to show
    least_hours: float  # over the time of day


# Days left out choose among these. With under an hour the profile would stand in for the season, as
# dawn moves, and winter's intervals would be too wide.
_SMOOTHINGS = (
    _Smoothing(0.05, 0.15, 1),  # for a season, and to test whether the level matters at all
    _Smoothing(0.02, 0.05, 1),  # for a year
    _Smoothing(0.15, np.inf, 2),  # for a few weeks
)


@dataclass(frozen=True, eq=False)
class LevelVariance:
    """One agent's σ² = base × factor(forecast), linear between K points and constant beyond."""

    base: Floats  # [T] MW²
    forecast: Floats  # [K] MW, rising
    factor: Floats  # [K]

    def at(self, forecast: Floats) -> Floats:
        """σ² for forecasts [..., T]."""
        variance: Floats = self.base * np.interp(forecast, self.forecast, self.factor)
        return variance


@dataclass(frozen=True, eq=False)
class Variances:
    """Every agent's σ², by the time of day alone or also by the forecast's level."""

    by_time: Floats  # [T, I] MW², of every agent, whatever its level
    by_level: dict[int, LevelVariance]  # of the agents for which that is better
    left_out: Floats  # [D, T, I] the σ² in force on each day, from other days alone

    def at(self, forecast: Floats) -> Floats:
        """The σ² in force for forecasts [D, T, I]."""
        variance = np.broadcast_to(self.by_time, forecast.shape).copy()
        for i, level in self.by_level.items():
            variance[..., i] = level.at(np.nan_to_num(forecast[..., i]))
        return variance


class _Sample(NamedTuple):
    """N errors of one agent."""

    size: Floats  # |error|, MW
    forecast: Floats
    period: Ints
    level: Ints  # the bin of its forecast

    def where(self, kept: Bools) -> "_Sample":
        return _Sample(self.size[kept], self.forecast[kept], self.period[kept], self.level[kept])


class _Bins(NamedTuple):
    """K bins of one agent's forecasts."""

    forecast: Floats  # the mean in each
    rank: Floats  # the share of the forecasts that lie below its middle

    def kernel(self, bandwidth: float) -> Floats:
        """[K, K] No weight is 0, so a bin with no values near it takes the mean of all."""
        apart = (self.rank[:, None] - self.rank) / bandwidth
        kernel: Floats = np.exp(-(apart**2) / 2) + _TINY
        return kernel


def fit_levels(
    plain: Variance, forecast: Floats, errors: Floats, active: Bools, hours: float, delta: float
) -> Variances:
    """From forecasts and errors [D, T, I], of which the `active` count, for intervals of δ."""
    by_level = {}
    left_out = plain.left_out.copy()
    counted = active & ~np.isnan(errors) & (plain.fitted > 0)
    for i in np.flatnonzero(counted.any(axis=(0, 1))).tolist():
        agent = _Agent(
            forecast[..., i], errors[..., i], counted[..., i], plain.fitted[:, i], hours, delta
        )
        if better := agent.better_than(plain.left_out[..., i], plain.bandwidth[i]):
            by_level[i], left_out[..., i] = better
    return Variances(plain.fitted, by_level, left_out)


class _Agent:
    """One agent's days [D, T], and its variance by the time of day [T]."""

    def __init__(
        self,
        forecast: Floats,
        errors: Floats,
        counted: Bools,
        by_time: Floats,
        hours: float,
        delta: float,
    ) -> None:
        self._forecast = np.nan_to_num(forecast)
        self._by_time = by_time
        self._hours = hours
        self._delta = delta
        self._counted = counted
        self._day, period = np.nonzero(counted)
        self._bins, level = _binned(forecast[counted])
        self._sample = _Sample(np.abs(errors[counted]), forecast[counted], period, level)

    def better_than(self, plain: Floats, bandwidth: float) -> tuple[LevelVariance, Floats] | None:
        """Its fit by level, and σ² [D, T] on days left out, if that clearly beats a `plain` σ²."""
        fold = _folds(self._counted.sum(axis=1) > 0)
        days_with_error = np.unique(self._day[self._sample.size > 0])
        if len(self._bins.rank) < 2 or len(np.unique(fold[days_with_error])) < 2:
            return None
        smoothings = [
            each._replace(least_hours=max(each.least_hours, bandwidth)) for each in _SMOOTHINGS
        ]
        left_out = [self._left_out(smoothings[0], fold)]
        if not self._foretells(left_out[0], plain):
            return None
        left_out += [self._left_out(smoothing, fold) for smoothing in smoothings[1:]]
        best = int(np.argmin([self._pinball_loss(variance) for variance in left_out]))
        if self._laplace_loss(left_out[best]) >= self._laplace_loss(plain):
            return None
        return self._fit(self._sample, smoothings[best]), left_out[best]

    def _left_out(self, smoothing: _Smoothing, fold: Ints) -> Floats:
        variance = np.zeros(self._forecast.shape)
        for k in np.unique(fold):
            fitted = self._fit(self._sample.where(fold[self._day] != k), smoothing)
            variance[fold == k] = fitted.at(self._forecast[fold == k])
        return variance

    def _pinball_loss(self, variance: Floats) -> float:
        """Of the intervals that hold δ, in logarithms so that low forecasts count as much."""
        log_sigma = np.log(variance[self._counted]) / 2
        log_score = np.log(np.maximum(self._sample.size, _TINY)) - log_sigma
        log_width = np.quantile(log_score, self._delta)
        excess = np.maximum(log_score - log_width, 0)
        return float((log_sigma + log_width + excess / (1 - self._delta)).mean())

    def _laplace_loss(self, variance: Floats) -> float:
        """The negative log-likelihood but for a constant, to which every error contributes."""
        sigma = np.sqrt(variance[self._counted])
        return float(np.log(sigma).mean() + np.log((self._sample.size / sigma).mean()))

    def _foretells(self, variance: Floats, plain: Floats) -> bool:
        """Whether errors are clearly larger, for their time of day, where a σ² by level says so.

        This is a rank correlation with an interval over days, which a few wild days cannot sway.
        """
        period = self._sample.period
        said = np.log(variance[self._counted])
        said -= (np.bincount(period, said) / np.maximum(np.bincount(period), 1))[period]
        seen = self._sample.size / np.sqrt(plain[self._counted])
        agreement = np.bincount(self._day, _ranks(said) * _ranks(seen), len(plain)).astype(float)
        counts = self._counted.sum(axis=1).astype(float)
        return bool(agreement.sum() / counts.sum() > ratio_margin(agreement, counts))

    def _fit(self, sample: _Sample, smoothing: _Smoothing) -> LevelVariance:
        points = self._bins.forecast
        profile, curve = self._mean_size(sample, smoothing)
        mean = profile[sample.period] * np.interp(sample.forecast, points, curve)
        kernel = self._bins.kernel(smoothing.quantile)
        curve = _floored(curve * _quantiles(sample.size / mean, sample.level, kernel, self._delta))

        # σ² keeps the errors' mean square. Its split into base and factor is free. A payment is by
        # Σ 1/base, so the split keeps that sum, and an accuracy costs what it did without levels.
        uncertain = self._by_time > 0
        base = profile**2 * (profile[uncertain] ** -2).sum() / (1 / self._by_time[uncertain]).sum()
        unscaled = base[sample.period] @ np.interp(sample.forecast, points, curve**2)
        factor = curve**2 * (sample.size @ sample.size) / unscaled
        return LevelVariance(base * uncertain, points, factor)

    def _mean_size(self, sample: _Sample, smoothing: _Smoothing) -> tuple[Floats, Floats]:
        """The profile [T] and the curve [K] whose product is the mean |error|."""
        shape = len(self._by_time), len(self._bins.rank)
        cell = sample.period * shape[1] + sample.level
        counts = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
        sizes = np.bincount(cell, sample.size, counts.size).reshape(shape)
        over_time = time_kernel(np.arange(shape[0]), self._hours, smoothing.least_hours) + _TINY
        over_level = self._bins.kernel(smoothing.mean)
        by_period = over_time @ sizes.sum(axis=1)
        by_level = over_level @ sizes.sum(axis=0)
        profile = np.ones(shape[0])
        for _ in range(_ROUNDS):
            curve = _floored(by_level / (over_level @ (profile @ counts)))
            profile = _floored(by_period / (over_time @ (counts @ curve)))
        return profile, curve


def _floored(values: Floats) -> Floats:
    floored: Floats = np.maximum(values, _LEAST_FACTOR * values.max())
    return floored


def _ranks(values: Floats) -> Floats:
    """From −1/2 to 1/2. Equal values share their mean rank."""
    _, place, repeats = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(repeats) - repeats / 2)[place] / len(values) - 0.5
    return ranks


def _binned(forecast: Floats) -> tuple[_Bins, Ints]:
    """The bins, and each forecast's. Equal forecasts share one, such as all those of no power."""
    _, level = np.unique(np.floor(_ranks(forecast) * _BINS), return_inverse=True)
    counts = np.bincount(level)
    rank = (np.cumsum(counts) - counts / 2) / len(forecast)
    return _Bins(np.bincount(level, forecast) / counts, rank), level


def _folds(has_values: Bools) -> Ints:
    """[D] Each day's fold. Blocks of days take turns, so that every fold has every season."""
    block = np.clip(has_values.sum() // (2 * _FOLDS), 1, _LONGEST_BLOCK)
    fold: Ints = (np.cumsum(has_values) - 1) // block % _FOLDS
    return fold


def _quantiles(ratios: Floats, level: Ints, kernel: Floats, share: float) -> Floats:
    """[K] The quantile of the `ratios` about each level. A histogram saves sorting them K times."""
    steps = len(_LOG_RATIOS)
    step = np.ceil((np.log(np.maximum(ratios, _TINY)) - _LOG_RATIOS[0]) / _LOG_STEP)
    cell = level * steps + np.clip(step, 0, steps - 1).astype(int)
    weights = kernel @ np.bincount(cell, minlength=len(kernel) * steps).reshape(-1, steps)
    below = weights.cumsum(axis=1)
    wanted = share * below[:, -1]
    reached = np.arange(len(kernel)), (below < wanted[:, None]).sum(axis=1)
    excess = (below[reached] - wanted) / weights[reached]
    quantiles: Floats = np.exp(_LOG_RATIOS[reached[1]] - _LOG_STEP * excess)
    return quantiles
