"""The statistics of a sample that an evaluation and a report have in common."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from rgd_core.arrays import Floats

CONFIDENCE = 0.95
CVAR_LEVEL = 0.95
HIGHEST_AUTOCORRELATION = 0.95  # since at 1 a margin would be infinite


def student_margin(sample: Floats) -> float:
    """Half the width of Student's confidence interval for the mean, or NaN for one value."""
    count = len(sample)
    if count < 2:
        return math.nan
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * sample.std(ddof=1)) / math.sqrt(count)


def ratio_margin(top: Floats, bottom: Floats, confidence: float = CONFIDENCE) -> Floats:
    """The same for Σ top / Σ bottom, from each day's sums [D, ...] in order.

    Days that resemble the day before count for less, as in a first-order autoregression. Days
    whose `bottom` is 0 do not count.
    """
    count = (bottom != 0).sum(axis=0)
    total = bottom.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        residual = top - bottom * top.sum(axis=0) / total
        squares = (residual**2).sum(axis=0)
        rho = np.nan_to_num((residual[1:] * residual[:-1]).sum(axis=0) / squares)
        rho = np.clip(rho, 0, HIGHEST_AUTOCORRELATION)
        error = np.sqrt(squares * count / (count - 1) * (1 + rho) / (1 - rho)) / total
        margin: Floats = stdtrit(count - 1, (1 + confidence) / 2) * error
    return margin


def clopper_pearson(hits: int, count: int) -> list[float]:
    """The exact binomial interval, which stays honest when no shortfall was seen."""
    tail = (1 - CONFIDENCE) / 2
    return [
        float(betaincinv(hits, count - hits + 1, tail)) if hits else 0.0,
        float(betaincinv(hits + 1, count - hits, 1 - tail)) if hits < count else 1.0,
    ]


def cvar(cost: Floats) -> float:
    """The mean of the costliest share 1 − level, in Rockafellar and Uryasev's form."""
    return float(cvar_terms(cost).mean())


def cvar_terms(cost: Floats) -> Floats:
    """VaR + (cost − VaR)⁺ / (1 − level) for each scenario.

    Their mean is the CVaR. It is least at this VaR, so an error in the VaR has no effect of first
    order, and the terms' spread gives the CVaR's standard error.
    """
    threshold = float(np.quantile(cost, CVAR_LEVEL, method="inverted_cdf"))
    return threshold + np.maximum(cost - threshold, 0.0) / (1 - CVAR_LEVEL)
