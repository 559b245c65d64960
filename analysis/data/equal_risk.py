"""Methods' mean costs at one measured risk: the share of the same S draws that fall short.

A method has a *setting* for each δ. Between two neighbours, its cost and its risk are those of
using each on a share of the days, and so lie on a straight line. Beyond its settings it has none.

Both figures of every setting are measured, so intervals come from resampling the draws, all
settings together (the percentile bootstrap). That allows for the error in the risks too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd.analysis.statistics import ABSENT, COST_ROUNDING, QUANTILE, Estimate, estimate
from rgd_core.arrays import Bools, Floats

RESAMPLES = 2000  # so that 50 lie beyond each end of an interval
RESAMPLED_AT_ONCE = 1_000_000  # draws, which bounds the memory of a large sample
# With fewer days short, or fewer served, resampling understates the error of a risk.
FEWEST_DAYS = 10


class Setting(NamedTuple):
    """One decision of each of K seeds, on the S draws."""

    cost: Floats  # [K, S]
    short: Bools  # [K, S]


@dataclass(frozen=True, eq=False)
class Resampled:
    """A figure in the sample, and then in each resample. It is NaN where it does not exist."""

    values: Floats  # [1 + RESAMPLES]
    draws: int
    seed_margin: float = 0.0

    def __sub__(self, other: "Resampled") -> "Resampled":
        apart = self.values - other.values
        apart[np.abs(apart) <= COST_ROUNDING * np.abs(self.values)] = 0.0
        return Resampled(apart, self.draws, math.hypot(self.seed_margin, other.seed_margin))

    @property
    def estimate(self) -> Estimate:
        """With an even interval that holds the bootstrap's, or `ABSENT` if that has no ends.

        A resample in which the figure does not exist counts as beyond both ends.
        """
        observed, resamples = float(self.values[0]), self.values[1:]
        distances = [
            np.quantile(np.where(np.isnan(apart), np.inf, apart), QUANTILE, method="higher")
            for apart in (resamples - observed, observed - resamples)
        ]
        margin = math.hypot(max(distances), self.seed_margin)
        if not math.isfinite(margin):
            return ABSENT
        error = float(np.nanstd(resamples))
        return Estimate(observed, margin, error, self.draws, seed_margin=self.seed_margin)


class CostCurve:
    """One method's settings, in the order of δ. Curves of as many draws share their resamples."""

    def __init__(self, settings: Sequence[Setting]) -> None:
        by_draw = np.array([[each.mean(axis=0) for each in setting] for setting in settings])
        self.draws = by_draw.shape[2]
        means = _resampled_means(by_draw.reshape(-1, self.draws))
        self._cost = means[:, 0::2]  # [1 + RESAMPLES, settings]
        self.risk = means[:, 1::2]
        self._seed_margin = max(estimate(setting.cost).seed_margin for setting in settings)

    def at(self, risk: Floats | float) -> Resampled:
        """The mean cost at a risk, which may be another method's and differ by resample."""
        risk = np.broadcast_to(risk, len(self.risk))
        cost = np.full(len(risk), np.nan)
        if FEWEST_DAYS <= round(risk[0] * self.draws, 6) <= self.draws - FEWEST_DAYS:
            last = self.risk.shape[1] - 1
            # Noise can make a curve cross a risk twice. The highest δ counts.
            for low in range(last + 1):
                high = min(low + 1, last)
                start, end = self.risk[:, low], self.risk[:, high]
                crosses = (np.minimum(start, end) <= risk) & (risk <= np.maximum(start, end))
                share = np.divide(risk - start, end - start, 0 * risk, where=start != end)
                between = self._cost[:, low] + share * (self._cost[:, high] - self._cost[:, low])
                cost[crosses] = between[crosses]
        return Resampled(cost, self.draws, self._seed_margin)


def _resampled_means(samples: Floats) -> Floats:
    """[1 + RESAMPLES, n] Of samples [n, S]. The resamples depend on S alone."""
    draws = samples.shape[1]
    generator = np.random.default_rng(0)
    sums = [samples.sum(axis=1)[None]]
    at_once = max(RESAMPLED_AT_ONCE // draws, 1)
    for first in range(0, RESAMPLES, at_once):
        count = min(at_once, RESAMPLES - first)
        sums.append(generator.multinomial(draws, np.full(draws, 1 / draws), count) @ samples.T)
    means: Floats = np.concatenate(sums) / draws
    return means
