"""All that is learned from some days, before δ and ξ are chosen."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.fitting.combination import Combination, combine
from rgd_core.fitting.sizes import Outcomes
from rgd_core.fitting.variance import Variance, fit_variance


@dataclass(frozen=True, eq=False)
class Estimate:
    """A list of `Outcomes` has nothing bought first, then everything if anything is for sale."""

    case: Case
    history: History
    variance: Variance
    combination: Combination | None

    def left_out(self) -> list[Outcomes]:
        """Its own days, each as the other days would have seen it."""
        found = self.combination
        learned = np.where(found.accuracy > 0, found.left_out, 0.0) if found else None
        return self._views(self.history, self.variance.left_out, learned)

    def tested_on(self, other: History) -> list[Outcomes]:
        """Days that it has not seen."""
        variance = np.broadcast_to(self.variance.fitted, other.actual.shape)
        learned = self.combination.learned(other) if self.combination else None
        return self._views(other, variance, learned)

    def _views(self, days: History, variance: Floats, learned: Floats | None) -> list[Outcomes]:
        agents, sigma = self.case.agents, np.sqrt(variance)
        forecast = np.clip(days.forecast, agents.min, agents.max)
        views = [Outcomes(agents, forecast, sigma, days.actual)]
        if self.combination and learned is not None and self.combination.accuracy.any():
            centre = np.clip(
                days.forecast + np.where(sigma > 0, learned, 0), agents.min, agents.max
            )
            left = sigma * np.sqrt(1 - self.combination.accuracy)
            views.append(Outcomes(agents, centre, left, days.actual))
        return views

    @property
    def standardised(self) -> Floats:
        """[D, T, I] The errors in standard deviations, and NaN where there is no variance."""
        fitted = self.variance.fitted
        return self.history.errors / np.sqrt(np.where(fitted > 0, fitted, np.nan))

    def time_correlation(self) -> Floats:
        """[I] Of an agent's errors in one period and the next. Like σ², it keeps their mean."""
        errors = self.standardised
        both = ~np.isnan(errors[:, 1:] + errors[:, :-1])
        now, then = (np.where(both, part, 0.0) for part in (errors[:, 1:], errors[:, :-1]))
        product, first, second = (v.sum(axis=(0, 1)) for v in (now * then, now**2, then**2))
        with np.errstate(invalid="ignore"):
            correlation: Floats = product / np.sqrt(first * second)
        return correlation

    def agent_correlation(self) -> Floats:
        """[I, I] The same, of two agents' errors in one period."""
        errors = self.standardised.reshape(-1, len(self.case.agents.names))
        known, errors = 1.0 * ~np.isnan(errors), np.nan_to_num(errors)
        square = (errors**2).T @ known
        with np.errstate(invalid="ignore"):
            correlation: Floats = errors.T @ errors / np.sqrt(square * square.T)
        return correlation


def estimate(case: Case, history: History) -> Estimate:
    """The variances, and how each prediction combines with its forecast."""
    forecast = np.clip(history.forecast, case.agents.min, case.agents.max)
    variance = fit_variance(history.actual - forecast, case.period_hours)
    combination = None if history.prediction is None else combine(history, variance.fitted)
    return Estimate(case, history, variance, combination)
