"""The offers of days in a row. Each day has its own, and those of one seller and agent match."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.data.case import Case
from rgd_core.data.offers import NO_OFFER, Offers, stated_predictions
from rgd_core.data.quantities import quantities


def _keys(offers: Offers) -> list[tuple[str, int]]:
    return list(zip(offers.seller, offers.agent.tolist(), strict=True))


def rows_among(offers: Offers | None, every: Offers | None) -> Ints:
    """[O + 1] The row of each offer among `every` one, and then −1, which so maps to itself."""
    rows = {key: row for row, key in enumerate(_keys(every))} if every else {}
    own = _keys(offers) if offers else []
    return np.array([*(rows[key] for key in own), NO_OFFER])


def offers_of_days(days: Sequence[Case]) -> Offers | None:
    """Each offer of any day, on the terms of the first that has it, with no bundle left to add up.

    On a day that lacks an offer, its prediction is the forecast.
    """
    first: dict[tuple[str, int], tuple[Offers, int]] = {}
    for offers in filter(None, (day.offers for day in days)):
        for row, key in enumerate(_keys(offers)):
            first.setdefault(key, (offers, row))
    if not first:
        return None
    sellers, agents = zip(*first, strict=True)
    terms: dict[str, Any] = {
        name: np.array([getattr(offers, name)[row] for offers, row in first.values()])
        for name in quantities(Offers)
        if name != "prediction"
    }
    forecast = np.concatenate([day.agents.forecast for day in days]).astype(float)
    every = Offers(sellers, np.array(agents), prediction=forecast[:, agents], **terms)
    for day, prediction in zip(days, np.split(every.prediction, len(days)), strict=True):
        if day.offers:
            stated = stated_predictions(day.offers, day.bundles, day.agents.forecast)
            prediction[:, rows_among(day.offers, every)[:-1]] = stated
    return every


def with_offers_of(day: Case, whole: Case) -> Case:
    """The whole horizon with one day's offers, and their sellers' predictions of all periods."""
    if not (day.offers and whole.offers):
        return replace(whole, offers=None)
    prediction = whole.offers.prediction[:, rows_among(day.offers, whole.offers)[:-1]]
    return replace(whole, offers=replace(day.offers, prediction=prediction))
