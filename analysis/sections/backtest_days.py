"""The days of a back-test, each solved with and without purchases."""

import math
from dataclasses import dataclass
from functools import cached_property

from rgd.analysis.data.records import SolveOutcome
from rgd.analysis.data.trials import Trial
from rgd.analysis.statistics import Estimate, excess, over_days

COST_PARTS = ("energy", "reserve", "payments", "redispatch", "shortfall")
# Those of a solve's columns that a back-test compares.
MEASURES = ("total_cost", "realised_cost", "in_band_share", "realised_shortfall_mwh")


def realised_parts(trial: Trial) -> dict[str, float]:
    """The realised cost as its `COST_PARTS`, in $. Energy includes starts and no load."""
    best = trial.best
    if not best.decided:
        return dict.fromkeys(COST_PARTS, math.nan)
    energy = best.energy_cost
    if math.isfinite(best.commitment_cost):
        energy += best.commitment_cost
    shortfall = 0.0
    if best.realised_shortfall_mwh != 0:  # an older file may lack the price
        shortfall = best.realised_shortfall_mwh * trial.shortfall_price
    return {
        "energy": energy,
        "reserve": best.reserve_cost,
        "payments": best.payments,
        "redispatch": best.realised_cost - energy - best.reserve_cost - best.payments - shortfall,
        "shortfall": shortfall,
    }


def _figures(trial: Trial) -> dict[str, float]:
    best = trial.best
    columns = {
        key: getattr(best, key) if best.decided else math.nan for key in (*MEASURES, "payments")
    }
    return columns | realised_parts(trial)


@dataclass(frozen=True, eq=False)
class BacktestDay:
    """One case. Its figures are the `MEASURES` and the `COST_PARTS`, NaN without a decision."""

    buying: Trial
    not_buying: Trial

    @property
    def trials(self) -> dict[str, Trial]:
        """By the word for each side in tables."""
        return {"with": self.buying, "without": self.not_buying}

    @cached_property
    def with_purchases(self) -> dict[str, float]:
        """Its figures with purchases."""
        return _figures(self.buying)

    @cached_property
    def without_purchases(self) -> dict[str, float]:
        """Its figures without."""
        return _figures(self.not_buying)

    @property
    def complete(self) -> bool:
        """Whether both realised costs are known."""
        return math.isfinite(self.saving("realised_cost"))

    @property
    def proven(self) -> bool:
        """Whether both decisions are optimal."""
        return all(trial.always(SolveOutcome.OPTIMAL) for trial in self.trials.values())

    def saving(self, key: str) -> float:
        """A figure without purchases less that with them."""
        return self.without_purchases[key] - self.with_purchases[key]

    def record(self) -> dict[str, object]:
        """Its row of the CSV file."""
        record: dict[str, object] = {"case": self.buying.case}
        for side, trial, figures in (
            ("with", self.buying, self.with_purchases),
            ("without", self.not_buying, self.without_purchases),
        ):
            record[f"method_{side}"] = trial.variant
            record[f"outcome_{side}"] = trial.outcome
            record |= {f"{key}_{side}": value for key, value in figures.items()}
        record["shortfall_price"] = self.buying.shortfall_price
        return record


def change(days: list[BacktestDay], key: str) -> Estimate:
    """A figure with purchases less that without, day by day."""
    with_purchases = [day.with_purchases[key] for day in days]
    without_purchases = [day.without_purchases[key] for day in days]
    return over_days(excess(with_purchases, without_purchases))


def totals(figures: list[dict[str, float]]) -> dict[str, float]:
    """The sums of some days' `MEASURES`, but the mean of their shares in the interval."""
    sums = {key: sum(of_day[key] for of_day in figures) for key in MEASURES}
    sums["in_band_share"] /= len(figures)
    return sums
