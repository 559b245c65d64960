"""All that is learned from some days, before δ and ξ are chosen."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.fitting.combination import Combination, combine
from rgd_core.fitting.sizes import Outcomes
from rgd_core.fitting.variance import Variance, fit_variance


class Bought(Enum):
    """The purchases with which a set is fitted and tested."""

    NOTHING = auto()
    EVERYTHING = auto()  # each prediction, at the accuracy that it has


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The variances of the forecasts' errors, and how much of them the predictions explain."""

    case: Case
    history: History
    variance: Variance
    combination: Combination | None  # if the history has predictions

    def left_out(self) -> dict[Bought, Outcomes]:
        """Its own days, each as the other days would have seen it."""
        learned = None
        if self.combination:
            learned = np.where(self.combination.accuracy > 0, self.combination.left_out, 0.0)
        return self._views(self.history, self.variance.left_out, learned)

    def tested_on(self, other: History) -> dict[Bought, Outcomes]:
        """Days that it has not seen."""
        variance = np.broadcast_to(self.variance.fitted, other.actual.shape)
        learned = self.combination.learned(other) if self.combination else None
        return self._views(other, variance, learned)

    def _views(
        self, days: History, variance: Floats, learned: Floats | None
    ) -> dict[Bought, Outcomes]:
        """With nothing bought, and with everything if anything is for sale."""
        agents = self.case.agents
        sigma = np.sqrt(variance)
        forecast = np.clip(days.forecast, agents.min, agents.max)
        views = {Bought.NOTHING: Outcomes(agents, forecast, sigma, days.actual)}
        if self.combination and learned is not None and self.combination.accuracy.any():
            informed = days.forecast + np.where(sigma > 0, learned, 0)
            centre = np.clip(informed, agents.min, agents.max)
            remaining = sigma * np.sqrt(1 - self.combination.accuracy)
            views[Bought.EVERYTHING] = Outcomes(agents, centre, remaining, days.actual)
        return views

    @property
    def standardised(self) -> Floats:
        """[D, T, I] The errors in standard deviations, and NaN where there is no variance."""
        fitted = self.variance.fitted
        return self.history.errors / np.sqrt(np.where(fitted > 0, fitted, np.nan))

    def time_correlation(self) -> Floats:
        """[I] Of an agent's errors in one period and the next. Like σ², it keeps their mean."""
        errors = self.standardised
        both_known = ~np.isnan(errors[:, 1:] + errors[:, :-1])
        later = np.where(both_known, errors[:, 1:], 0.0)
        earlier = np.where(both_known, errors[:, :-1], 0.0)
        products = (later * earlier).sum(axis=(0, 1))
        squares = (later**2).sum(axis=(0, 1)) * (earlier**2).sum(axis=(0, 1))
        with np.errstate(invalid="ignore"):
            correlation: Floats = products / np.sqrt(squares)
        return correlation

    def agent_correlation(self) -> Floats:
        """[I, I] The same, of two agents' errors in one period."""
        errors = self.standardised.reshape(-1, len(self.case.agents.names))
        known = np.where(np.isnan(errors), 0.0, 1.0)
        errors = np.nan_to_num(errors)
        squares = (errors**2).T @ known  # of one agent's errors, where the other's are known
        with np.errstate(invalid="ignore"):
            correlation: Floats = errors.T @ errors / np.sqrt(squares * squares.T)
        return correlation


def estimate(case: Case, history: History) -> ErrorModel:
    """The variances, and how each prediction combines with its forecast."""
    forecast = np.clip(history.forecast, case.agents.min, case.agents.max)
    variance = fit_variance(history.actual - forecast, case.period_hours)
    combination = None if history.prediction is None else combine(history, variance.fitted)
    return ErrorModel(case, history, variance, combination)
