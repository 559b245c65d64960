"""The agents' past days, cut to a case's periods."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.offers import Bundles, Offers, members, withdraw
from rgd_core.errors import InputError, some


@dataclass(frozen=True, eq=False)
class History:
    """The agents' D past days, in order, as `load_history` gives them.

    Indexing it by days, as in ``history[-30:]``, gives a shorter one.

    Attributes
    ----------
    name : str
        What a message calls it.
    agents : tuple of str
        The I agents' names, in the case's order.
    days : ndarray of int [D]
        The ordinal of the date on which each day starts.
    forecast, actual : ndarray [D, T, I]
        The operator's forecasts and what happened, in MW. A missing value is NaN.
    prediction : ndarray [D, T, I], or None
        The agents' own predictions, likewise.
    notes : tuple of str
        What the reader left out or assumed.
    start : int
        Of each day, in minutes after midnight.
    offers : mapping of str to ndarray [D, T, I]
        Each seller's predictions, like `prediction`.
    fees : mapping of str to float
        What a seller asks for one agent's prediction, in $ an hour, where that is known.
    """

    name: str
    agents: tuple[str, ...] = field(repr=False)
    days: Ints = field(repr=False)
    forecast: Floats = field(repr=False)
    actual: Floats = field(repr=False)
    prediction: Floats | None = field(default=None, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    start: int = field(default=0, repr=False)
    offers: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    fees: Mapping[str, float] = field(default_factory=dict, repr=False)

    def __getitem__(self, days: Bools | Ints | slice) -> "History":
        return replace(
            self,
            days=self.days[days],
            forecast=self.forecast[days],
            actual=self.actual[days],
            prediction=None if self.prediction is None else self.prediction[days],
            offers={seller: values[days] for seller, values in self.offers.items()},
        )

    @property
    def span(self) -> str:
        """Its first and its last date."""
        return " to ".join(str(date.fromordinal(day)) for day in self.days[[0, -1]].tolist())

    @property
    def errors(self) -> Floats:
        """[D, T, I] The actual value less the forecast, in MW."""
        return self.actual - self.forecast

    def check(self, case: Case) -> None:
        """Refuse a case other than the one that it was read for."""
        if (self.agents, self.forecast.shape[1]) != (case.agents.names, case.periods):
            raise InputError(
                f"{self.name}: was read for other agents or periods than {case.name}'s"
            )

    def before(self, day: date | None, count: int | None = None) -> "History":
        """The days before one, or all; and of those, the last so many."""
        if count is not None and not (isinstance(count, int) and count >= 1):
            raise InputError(f"days must be a whole number, 1 or more, not {count!r}")
        stop = int(np.searchsorted(self.days, day.toordinal())) if day else len(self.days)
        first = 0 if count is None else max(stop - count, 0)
        return self[first:stop]

    def whole_days(self, case: Case | None = None) -> Floats:
        """[K, T, I] The errors of the days on which none is missing.

        Where a case's σ follows the forecast's level, each is scaled from its own to the case's.
        """
        errors = self.errors
        if case and (levels := case.variance_by_level):
            then = levels.at(self.forecast)
            errors *= np.sqrt(levels.at(case.agents.forecast) / np.where(then > 0, then, np.inf))
        whole = ~np.isnan(errors).any(axis=(1, 2))
        if not whole.any():
            raise InputError(f"{self.name}: no day has every value, so none can be resampled")
        kept: Floats = errors[whole]
        return kept

    def has_whole(self, day: date) -> bool:
        """Whether it has every forecast and actual value of a day."""
        errors = self[self.days == day.toordinal()].errors
        return bool(errors.size and not np.isnan(errors).any())

    def on(self, case: Case, day: date) -> Case:
        """The case with one day's series. Who has no whole prediction for it sells none."""
        one = self[self.days == day.toordinal()]
        if not len(one.days):
            raise InputError(f"{self.name}: has no day {day}")
        gaps = np.isnan(one.errors[0]).any(axis=0)
        if gaps.any():
            names = some([self.agents[i] for i in np.flatnonzero(gaps)])
            raise InputError(f"{self.name}: {day} lacks a forecast or an actual value of {names}")
        forecast = one.forecast[0]
        given = np.full_like(forecast, np.nan) if one.prediction is None else one.prediction[0]
        sold = ~np.isnan(given).any(axis=0)
        agents = replace(
            case.agents,
            forecast=forecast,
            actual=one.actual[0],
            prediction=np.where(sold, given, forecast),
            prediction_offset=np.zeros(len(sold)),
            max_accuracy=case.agents.max_accuracy * sold,
        )
        offers = case.offers and one._offers_of_day(case.offers, case.bundles)
        return replace(case, agents=agents, offers=offers)

    def whole_prediction(self, seller: str, day: int, agent: int) -> Floats | None:
        """[T] A seller's for a day, by its index. It may omit periods with no power forecast."""
        if seller not in self.offers:
            return None
        given = self.offers[seller][day, :, agent]
        gaps = np.isnan(given)
        if gaps.all() or self.forecast[day, gaps, agent].any():
            return None
        return np.where(gaps, 0.0, given)

    def _offers_of_day(self, offers: Offers, bundles: Bundles | None) -> Offers:
        """With the predictions of its first day. A bundle with weights follows its members."""
        prediction = self.forecast[0][:, offers.agent]
        lacking = np.zeros(len(offers.seller), dtype=bool)
        for row, (seller, i) in enumerate(zip(offers.seller, offers.agent.tolist(), strict=True)):
            if bundles and row in bundles.bundle:
                parts = (self.whole_prediction(name, 0, i) for name in members(seller))
                lacking[row] = any(part is None for part in parts)
            elif (given := self.whole_prediction(seller, 0, i)) is not None:
                prediction[:, row] = given
            else:
                lacking[row] = True
        return withdraw(replace(offers, prediction=prediction), lacking)
