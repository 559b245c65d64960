"""The costs of a set of scenarios, and their statistics."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.views import Viewable
from rgd_core.statistics import CONFIDENCE, CVAR_LEVEL, clopper_pearson, cvar, student_margin

if TYPE_CHECKING:
    import pandas as pd

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Viewable):
    """The result of `evaluate`: what a decision costs in each of S scenarios.

    Attributes
    ----------
    cost : ndarray of shape (S,)
        The total in $: the day-ahead cost, the payments, the redispatch and the priced shortfall.
    shortfall_mwh : ndarray of shape (S,)
        The energy that is missing or left over, in MWh. It is exactly 0 where every period has a
        feasible redispatch.
    """

    cost: Floats
    shortfall_mwh: Floats

    def __repr__(self) -> str:
        return f"<Evaluation: {len(self.cost):,} scenarios, mean cost {self.cost.mean():,.2f}>"

    def to_frame(self) -> "pd.DataFrame":
        """The attributes as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario, counted from 0, with the columns `cost` and `shortfall_mwh`.
        """
        import pandas as pd

        return pd.DataFrame({"cost": self.cost, "shortfall_mwh": self.shortfall_mwh}).rename_axis(
            "scenario"
        )

    def to_dict(self) -> dict[str, Any]:
        """The statistics that `rgd evaluate --json` prints.

        Returns
        -------
        dict
            The cost's mean with its 95% interval, its spread, quantiles and CVaR, in $, and the
            share of scenarios with a shortfall, with its interval. What is unknown is None.
        """
        cost = self.cost
        served = self.shortfall_mwh == 0
        count = len(cost)
        short = int((~served).sum())
        mean = float(cost.mean())
        margin = student_margin(cost)
        spread = float(cost.std(ddof=1)) if count > 1 else None
        quantiles = np.quantile(cost, QUANTILES).tolist()
        return {
            "format": 1,
            "scenarios": count,
            "mean_cost": mean,
            "mean_cost_interval": None if spread is None else [mean - margin, mean + margin],
            "confidence": CONFIDENCE,
            "std_cost": spread,
            "min_cost": float(cost.min()),
            "max_cost": float(cost.max()),
            "quantiles": dict(zip(map(str, QUANTILES), quantiles, strict=True)),
            "cvar": cvar(cost),
            "cvar_level": CVAR_LEVEL,
            "shortfall_share": short / count,
            "shortfall_share_interval": clopper_pearson(short, count),
            "mean_shortfall_mwh": float(self.shortfall_mwh.mean()),
            "mean_cost_served": float(cost.mean(where=served)) if short < count else None,
        }
