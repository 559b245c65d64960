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
    """The result of `evaluate`. Chunks are joined by concatenating their arrays."""

    cost: Floats  # [S] day-ahead, payments, redispatch and priced shortfall, $
    shortfall_mwh: Floats  # [S] exactly 0 where every period has a feasible redispatch

    def __repr__(self) -> str:
        return f"<Evaluation: {len(self.cost):,} scenarios, mean cost {self.cost.mean():,.2f}>"

    def to_frame(self) -> "pd.DataFrame":
        """A row for each scenario, counted from 0."""
        import pandas as pd

        return pd.DataFrame(vars(self)).rename_axis("scenario")

    def to_dict(self) -> dict[str, Any]:
        """The statistics that `rgd evaluate --json` prints. What is unknown is None."""
        cost, served = self.cost, self.shortfall_mwh == 0
        count, short = len(cost), int((~served).sum())
        mean, margin = float(cost.mean()), student_margin(cost)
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
