"""What is bought: an accuracy for each agent, and for those that have offers, which one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.offers import NO_OFFER
from rgd_core.errors import InputError, some

Purchase = Floats | Decision


def accuracy_of(purchase: Purchase) -> Floats:
    """τ, as [I] or [T, I]."""
    return purchase.accuracy if isinstance(purchase, Decision) else purchase


def offers_bought(case: Case, purchase: Purchase) -> Ints:
    """The rows of the case's offers, or −1, in the shape of τ.

    A decision names them. An accuracy alone stands for the one offer that has it, and 0 for none.
    """
    accuracy = accuracy_of(purchase)
    bought = np.full(np.shape(accuracy), NO_OFFER)
    offers = case.offers
    if offers is None:
        return bought
    if isinstance(purchase, Decision):
        return bought if purchase.offer is None else purchase.offer
    for *period, i in np.argwhere((accuracy > 0) & case.has_offers).tolist():
        wanted = accuracy[*period, i]
        same = [row for row in offers.choices(i) if row >= 0 and offers.accuracy[row] == wanted]
        if len(same) != 1:
            raise InputError(
                f"{case.name}: {len(same)} offers for {case.agents.names[i]} have the accuracy "
                f"{wanted:.12g}; give a decision, which names its offer"
            )
        bought[*period, i] = same[0]
    return bought


def predictions_bought(case: Case, purchase: Purchase) -> Floats:
    """[T, I] u^pre in MW: the agent's own, its offer's, or with no offer bought, the forecast."""
    agents = case.agents
    if case.offers is None:
        return agents.calibrated
    rows = np.broadcast_to(offers_bought(case, purchase), agents.forecast.shape)
    of_offer = np.take_along_axis(case.offered, rows, axis=1)
    otherwise = np.where(case.has_offers, agents.forecast, agents.calibrated)
    return np.where(rows == NO_OFFER, otherwise, of_offer)


def prediction_range(case: Case) -> tuple[Floats, Floats]:
    """[T, I] The least and the most of the forecast and of any prediction, withdrawn or not."""
    forecast = case.agents.forecast
    own = predictions_bought(case, np.zeros(forecast.shape[1]))
    least = np.minimum(forecast, own)
    most = np.maximum(forecast, own)
    if case.offers:
        np.minimum.at(least.T, case.offers.agent, case.offered.T)
        np.maximum.at(most.T, case.offers.agent, case.offered.T)
    return least, most


def with_own_predictions(case: Case, purchase: Purchase) -> Case:
    """The case without offers, in which an accuracy alone gives the intervals of a purchase."""
    if case.offers is None:
        return case
    offset = case.agents.prediction_offset
    own = case.with_predictions(predictions_bought(case, purchase), case.agents.actual)
    return replace(own, offers=None, agents=replace(own.agents, prediction_offset=offset))


def lacking_predictions(case: Case) -> Iterator[str]:
    """A warning of offers that hold the forecast, as a fit leaves them until the day's are known.

    It is never kept among a case's notes, since new files mend it.
    """
    offers = case.offers
    if offers is None:
        return
    only_forecast = (offers.prediction == case.agents.forecast[:, offers.agent]).all(axis=0)
    only_forecast &= (offers.accuracy > 0) & (offers.withdrawn == 0)
    if case.bundles:
        only_forecast[case.bundles.bundle] = False
    if only_forecast.any():
        sellers = some(list(dict.fromkeys(compress(offers.seller, only_forecast))))
        yield (
            f"A prediction of {sellers} is only the forecast, so buying it narrows the interval "
            "with no information. Put each seller's day in offers/SELLER.csv."
        )
