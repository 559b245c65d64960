"""The statistics that the report and the comparison use. NaN stands for unknown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Values = Sequence[float] | Floats

CONFIDENCE = 0.95
TAIL = 0.05  # CVaR is the mean of this share of the scenarios, the costliest


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its confidence interval."""

    mean: float
    margin: float

    @property
    def significant(self) -> bool:
        """Whether the interval leaves out zero."""
        return abs(self.mean) > self.margin


def student(probability: float, freedom: float) -> float:
    """A quantile of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, probability))


def estimate(sample: Floats) -> Estimate:
    """Student's interval for a mean. Of differences on the same scenarios, it is the paired one."""
    size = len(sample)
    if size < 2:
        return Estimate(float(sample[0]) if size else math.nan, math.nan)
    error = float(sample.std(ddof=1)) / math.sqrt(size)
    return Estimate(float(sample.mean()), student((1 + CONFIDENCE) / 2, size - 1) * error)


def cvar(sample: Floats) -> float:
    """The mean of the costliest `TAIL`. A scenario on the edge counts in part."""
    threshold = np.quantile(sample, 1 - TAIL, method="inverted_cdf")
    return float(threshold + np.maximum(sample - threshold, 0).mean() / TAIL)


def wilson(hits: int, size: int) -> tuple[float, float]:
    """Wilson's interval for a share, which holds at 0 hits too."""
    z = student((1 + CONFIDENCE) / 2, math.inf)
    centre = (hits + z * z / 2) / (size + z * z)
    margin = z * math.sqrt(hits * (size - hits) / size + z * z / 4) / (size + z * z)
    return centre - margin if hits else 0.0, centre + margin if hits < size else 1.0


def median(values: Values) -> float:
    """The median of the known values."""
    known = sorted(value for value in values if not math.isnan(value))
    return (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2 if known else math.nan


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
