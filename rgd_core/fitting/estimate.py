"""All that is learned from some days, but the sizes of the set."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.fitting.combination import Predictor, Target
from rgd_core.fitting.idle import Idle, find_idle
from rgd_core.fitting.levels import Variances, fit_levels
from rgd_core.fitting.offers import fees_for
from rgd_core.fitting.sellers import Seller, judge_sellers
from rgd_core.fitting.sizes import (
    Outcomes,
    SetSize,
    fit_sizes,
    fit_widths,
    need_own_width,
    quantile,
)
from rgd_core.fitting.variance import fit_variance

Purchase = Mapping[int, Predictor]  # what is bought of each agent
# How much wider an agent's interval may be made so that its own prediction keeps its accuracy. That
# is about the chance error of a quantile from a few weeks.
_MOST_WIDENING = 1.05


class Bought(Enum):
    """The purchases with which a set is fitted and tested."""

    NOTHING = auto()
    EVERYTHING = auto()  # each agent's most accurate prediction


@dataclass(frozen=True, eq=False)
class Days:
    """Some days, with the σ that a fit gives them without having seen them."""

    case: Case
    history: History
    sigma: Floats  # [D, T, I]
    active: Bools  # [D, T, I] the values that count
    left_out: bool  # they are the fit's own, each as the others would have seen it

    def outcomes(self, purchase: Purchase) -> Outcomes:
        """Those of every agent, with a purchase."""
        agents = self.case.agents
        centre = np.clip(self.history.forecast, agents.min, agents.max)
        deviation = self.sigma.copy()
        for i, predictor in purchase.items():
            informed = self.centre(predictor)
            remaining = self.sigma[..., i] * np.sqrt(1 - predictor.accuracy)
            # An offer is withdrawn where its seller has a gap.
            bought = ~np.isnan(informed) | (not predictor.sellers)
            centre[..., i] = np.where(bought, informed, centre[..., i])
            deviation[..., i] = np.where(bought, remaining, deviation[..., i])
        return Outcomes(agents, centre, deviation, self.history.actual, self.active)

    def centre(self, predictor: Predictor) -> Floats:
        """[D, T] The middle of one agent's interval, or NaN where the prediction has a gap."""
        i = predictor.agent
        learned = predictor.left_out if self.left_out else predictor.learned(self.history)
        informed = self.history.forecast[..., i] + np.where(self.sigma[..., i] > 0, learned, 0)
        centre: Floats = np.clip(informed, self.case.agents.min[i], self.case.agents.max[i])
        return centre

    def scores(self, predictor: Predictor) -> Floats:
        """[D, T] The distance from that centre in the forecast's σ, or NaN."""
        i = predictor.agent
        counted = self.active[..., i] & (self.sigma[..., i] > 0)
        distance = np.abs(self.history.actual[..., i] - self.centre(predictor))
        scores: Floats = distance / np.where(counted, self.sigma[..., i], np.nan)
        return scores


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The variances of the forecasts' errors, and how much of them the predictions explain."""

    case: Case
    history: History
    plain: bool  # σ is by the time of day alone, one width serves all, and idle periods count
    idle: Idle
    variances: Variances
    own_width: Bools  # [I] the agents that are to have one
    predictions: Mapping[int, Predictor]  # the agents' own, where they have enough days
    sellers: tuple[Seller, ...]

    @cached_property
    def variance(self) -> Floats:
        """[D, T, I] The fitted σ² of its own days."""
        return self.variances.at(self.history.forecast)

    @cached_property
    def seen(self) -> Days:
        """Its own days, each as the other days would have seen it."""
        return self._days(self.history, self.variances.left_out, left_out=True)

    def unseen(self, other: History) -> Days:
        """Days that it was not fitted to."""
        return self._days(other, self.variances.at(other.forecast), left_out=False)

    def _days(self, days: History, variance: Floats, left_out: bool) -> Days:
        active = self.idle.active(days) | self.plain
        return Days(self.case, days, np.sqrt(variance), active, left_out)

    def target(self, agent: int) -> Target:
        """What an agent's predictions are to explain."""
        active = self.seen.active[..., agent]
        return Target.of(self.history, agent, self.variance[..., agent], active)

    @cached_property
    def offers(self) -> list[Predictor]:
        """By agent, with the bundles after their sellers."""
        return [seller.offer for seller in self.sellers if seller.offer]

    @cached_property
    def sold(self) -> Purchase:
        """The agents' own predictions that are for sale. An agent with offers sells none."""
        with_offers = {offer.agent for offer in self.offers}
        useful = {i: each for i, each in self.predictions.items() if each.accuracy}
        return {i: each for i, each in useful.items() if i not in with_offers}

    def views(self, days: Days) -> dict[Bought, Outcomes]:
        """With nothing bought, and with everything if anything is for sale."""
        views = {Bought.NOTHING: days.outcomes({})}
        rising = sorted(self.offers, key=lambda offer: offer.accuracy)
        if everything := {**self.sold, **{offer.agent: offer for offer in rising}}:
            views[Bought.EVERYTHING] = days.outcomes(everything)
        return views

    def sizes(self, views: Mapping[Bought, Outcomes]) -> SetSize:
        """At the case's δ and ξ, from the `views` of its own days, whichever offers are bought."""
        further = (self.seen.outcomes(purchase) for purchase in self._purchases())
        return fit_sizes(views.values(), self.own_width, self.case.delta, self.case.xi, further)

    def _purchases(self) -> Iterator[Purchase]:
        """All of a seller's offers, whose errors may go together; and each agent's n-th bundle."""
        purchases: dict[str | int, dict[int, Predictor]] = defaultdict(dict)
        bundles: dict[int, int] = defaultdict(int)
        for offer in self.offers:
            is_bundle = len(offer.sellers) > 1
            bundles[offer.agent] += is_bundle
            purchases[bundles[offer.agent] if is_bundle else offer.name][offer.agent] = offer
        for purchase in purchases.values():
            yield {**self.sold, **purchase}

    @property
    def standardised(self) -> Floats:
        """[D, T, I] The errors in standard deviations, and NaN where they do not count."""
        counted = (self.variance > 0) & self.seen.active
        return self.history.errors / np.sqrt(np.where(counted, self.variance, np.nan))


def estimate(
    case: Case, history: History, plain: bool, tried: Collection[int] | None = None
) -> ErrorModel:
    """The variances, and how each prediction combines with its forecast.

    A σ by level is `tried` for some agents, or by default for all.
    """
    count = len(case.agents.names)
    errors = history.actual - np.clip(history.forecast, case.agents.min, case.agents.max)
    by_time = fit_variance(errors, case.period_hours)
    idle = find_idle(history)
    variances = Variances(by_time.fitted, {}, by_time.left_out)
    if not plain:
        active = idle.active(history)
        if tried is not None:
            active &= np.isin(np.arange(count), list(tried))
        hours = case.period_hours
        variances = fit_levels(by_time, history.forecast, errors, active, hours, case.delta)
    own_width = np.zeros(count, dtype=bool)
    model = ErrorModel(case, history, plain, idle, variances, own_width, {}, ())
    nothing = model.seen.outcomes({})
    by_level = np.isin(np.arange(count), list(variances.by_level))
    if not plain:
        own_width = need_own_width(nothing, by_level, case.delta)
    if history.prediction is None and not history.offers:
        return replace(model, own_width=own_width)

    limit = _AccuracyLimit(model.seen, nothing, own_width)
    predictions = {}
    sellers = []
    for i in range(count):
        target = model.target(i)
        if history.prediction is not None and (own := target.predictor(())):
            is_limited = own_width[i] or by_level[i]  # a common width is made to hold with it
            predictions[i] = limit(own, _MOST_WIDENING) if is_limited else own
        sellers += judge_sellers(target, fees_for(case, history, i), limit)
    return replace(model, own_width=own_width, predictions=predictions, sellers=tuple(sellers))


class _AccuracyLimit:
    """Lowers τ to that at which a prediction's interval holds as often as the forecast's does.

    What a prediction leaves may have heavier tails than the forecast's error. A wider interval
    would cover that too, but at a cost to those who buy nothing, or from another seller.
    """

    def __init__(self, days: Days, nothing: Outcomes, own_width: Bools) -> None:
        self._days = days
        self._delta = days.case.delta
        common, _ = fit_widths([nothing], own_width, self._delta)
        needed = [quantile(scores, self._delta).value for scores in nothing.scores_by_agent]
        self._width = np.where(own_width, needed, np.maximum(needed, common.value))

    def __call__(self, predictor: Predictor, widening: float = 1.0) -> Predictor:
        needed = quantile(self._days.scores(predictor), self._delta).value
        width = widening * float(self._width[predictor.agent])
        highest = 1 - (needed / width) ** 2 if needed < width else 0.0
        return replace(predictor, accuracy=min(predictor.accuracy, highest))
