"""The statistics that the report and the comparison use. NaN stands for unknown."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.statistics import clopper_pearson, ratio_margin, student_margin

Values = Sequence[float] | Floats


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its confidence interval."""

    mean: float
    margin: float

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return abs(self.mean) > self.margin


def estimate(sample: Floats) -> Estimate:
    """Student's interval for a mean. Of differences on the same scenarios, it is the paired one."""
    return Estimate(float(sample.mean()) if len(sample) else math.nan, student_margin(sample))


def over_days(sample: Values) -> Estimate:
    """The same for days in order, which may resemble the day before."""
    values = np.asarray(sample, dtype=float)
    return Estimate(float(values.mean()), float(ratio_margin(values, np.ones(len(values)))))


def shortfall_shares(short: int, scenarios: int) -> dict[str, float]:
    """The share of scenarios that fall short and its interval, as the CSV files name them."""
    low, high = clopper_pearson(short, scenarios)
    return {
        "shortfall_share": short / scenarios,
        "shortfall_share_low": low,
        "shortfall_share_high": high,
    }


def median(values: Values) -> float:
    """The median of the known values."""
    return statistics.median([value for value in values if not math.isnan(value)] or [math.nan])


def shifted_geometric_mean(seconds: Values, shift: float) -> float:
    """exp(mean(log(t + shift))) − shift: neither the shortest nor the longest times rule it."""
    return float(np.exp(np.log(np.asarray(seconds) + shift).mean()) - shift)


def performance_ratios(seconds: Floats) -> Floats:
    """[problems, methods] Time over the problem's best (Dolan and Moré); inf where unsolved."""
    best = seconds.min(axis=1, keepdims=True)
    ratios: Floats = seconds / np.where(np.isfinite(best), best, 1.0)
    return ratios


def growth_exponent(size: Values, seconds: Values) -> float:
    """The least-squares k in time ∝ size^k."""
    return float(np.polyfit(np.log(size), np.log(seconds), 1)[0])


def gap_share(lower: float, upper: float, certain: float) -> float:
    """The gap as a share of what the uncertainty costs: the optimum less the `certain` cost.

    The lower bound stands for the optimum, so the share is never understated. It is unknown
    until that bound proves that the uncertainty costs something.
    """
    return (upper - lower) / (lower - certain) if lower > certain else math.nan
