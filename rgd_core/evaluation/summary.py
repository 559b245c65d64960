"""The costs of a set of scenarios, and their statistics."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from rgd_core.arrays import Floats

CONFIDENCE = 0.95
CVAR_LEVEL = 0.95
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of `evaluate`. Chunks are joined by concatenating their arrays."""

    cost: Floats  # [S] day-ahead, payments, redispatch and priced shortfall, $
    shortfall_mwh: Floats  # [S] exactly 0 where every period has a feasible redispatch

    def to_dict(self) -> dict[str, Any]:
        """The statistics that `rgd evaluate --json` prints. What is unknown is None."""
        cost, served = self.cost, self.shortfall_mwh == 0
        count, short = len(cost), int((~served).sum())
        mean = float(cost.mean())
        spread = float(cost.std(ddof=1)) if count > 1 else None
        quantiles = np.quantile(cost, QUANTILES).tolist()
        return {
            "format": 1,
            "scenarios": count,
            "mean_cost": mean,
            "mean_cost_interval": None if spread is None else _student(mean, spread, count),
            "confidence": CONFIDENCE,
            "std_cost": spread,
            "min_cost": float(cost.min()),
            "max_cost": float(cost.max()),
            "quantiles": dict(zip(map(str, QUANTILES), quantiles, strict=True)),
            "cvar": _cvar(cost),
            "cvar_level": CVAR_LEVEL,
            "shortfall_share": short / count,
            "shortfall_share_interval": _clopper_pearson(short, count),
            "mean_shortfall_mwh": float(self.shortfall_mwh.mean()),
            "mean_cost_served": float(cost.mean(where=served)) if short < count else None,
        }


def _student(mean: float, spread: float, count: int) -> list[float]:
    """Student's confidence interval for a mean."""
    margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * spread / math.sqrt(count)
    return [mean - margin, mean + margin]


def _clopper_pearson(hits: int, count: int) -> list[float]:
    """The exact binomial interval, which stays honest when no shortfall was seen."""
    tail = (1 - CONFIDENCE) / 2
    return [
        float(betaincinv(hits, count - hits + 1, tail)) if hits else 0.0,
        float(betaincinv(hits + 1, count - hits, 1 - tail)) if hits < count else 1.0,
    ]


def _cvar(cost: Floats) -> float:
    """The mean of the costliest share 1 − level, in Rockafellar and Uryasev's form."""
    threshold = float(np.quantile(cost, CVAR_LEVEL, method="inverted_cdf"))
    excess = float((cost[cost > threshold] - threshold).sum())
    return threshold + excess / (len(cost) * (1 - CVAR_LEVEL))
