"""The fitted case's offers: their fees, their calibration, and the predictions for its own day."""

from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.history import History
from rgd_core.data.offers import Bundles, Offers
from rgd_core.fitting.combination import Predictor
from rgd_core.synthetic.rounding import significant

DIGITS = 6  # of a fitted figure: far more than a history shows, and few enough to read
_SAME_FORECAST = 1e-3  # of an agent's peak; two tables of one day differ by no more than rounding


def _row_in(case: Case, seller: str, agent: int) -> int | None:
    """That of the case's own offer."""
    if offers := case.offers:
        for row in np.flatnonzero(offers.agent == agent).tolist():
            if offers.seller[row] == seller:
                return int(row)
    return None


def fees_for(case: Case, history: History, agent: int) -> dict[str, float]:
    """What each seller asks for an agent: by the history, else by the case, and else 0."""
    fees = {}
    for seller in history.offers:
        row = _row_in(case, seller, agent)
        in_case = float(case.offers.fee[row]) if case.offers and row is not None else 0.0
        fees[seller] = history.fees.get(seller, in_case)
    return fees


def day_of(case: Case, history: History) -> int | None:
    """The index of the case's own day. A case has no date, so that day is known by its forecast."""
    forecast = case.agents.forecast
    close = np.abs(history.forecast - forecast) <= _SAME_FORECAST * np.abs(forecast).max(axis=0)
    if case.agents.actual is not None and close.all(axis=(1, 2)).sum() > 1:
        close &= np.isclose(history.actual, case.agents.actual, rtol=_SAME_FORECAST)
    days = np.flatnonzero(close.all(axis=(1, 2)))
    return int(days[0]) if len(days) == 1 else None


def fitted_offers(
    case: Case, history: History, predictors: Sequence[Predictor]
) -> tuple[Offers | None, Bundles | None]:
    """An offer for each predictor, and the weights of those that are bundles."""
    if not predictors:
        return None, None
    agent = np.array([each.agent for each in predictors])
    fees = {i: fees_for(case, history, i) for i in set(agent.tolist())}
    row_of = {(each.name, each.agent): row for row, each in enumerate(predictors)}
    day = day_of(case, history)
    accuracy = significant([each.accuracy for each in predictors], DIGITS, np.floor)
    prediction = np.zeros((case.periods, len(predictors)))
    bias = np.zeros(len(predictors))
    slope = np.ones(len(predictors))
    terms = []
    for row, each in enumerate(predictors):
        if len(each.sellers) == 1:
            prediction[:, row] = _prediction(case, history, day, each)
            bias[row] = each.bias[0]
            slope[row] = each.weight[0]
        else:
            bias[row] = each.bias @ each.weight
            for seller, weight in zip(each.sellers, each.weight, strict=True):
                terms.append((row, row_of[seller, each.agent], weight))
    offers = Offers(
        seller=tuple(each.name for each in predictors),
        agent=agent,
        fee=np.array([sum(fees[each.agent][name] for name in each.sellers) for each in predictors]),
        accuracy=accuracy,
        prediction=prediction,
        prediction_bias=significant(bias, DIGITS),
        prediction_scale=significant(slope / accuracy, DIGITS),
    )
    if not terms:
        return offers, None
    bundle, member, weights = map(np.array, zip(*terms, strict=True))
    return offers, Bundles(bundle, member, significant(weights, DIGITS))


def _prediction(case: Case, history: History, day: int | None, seller: Predictor) -> Floats:
    """[T] The case's own for that seller, else the history's for that day, else the forecast."""
    forecast = case.agents.forecast[:, seller.agent]
    row = _row_in(case, seller.name, seller.agent)
    if case.offers and row is not None and (case.offers.prediction[:, row] != forecast).any():
        return case.offers.prediction[:, row]
    given = None if day is None else history.whole_prediction(seller.name, day, seller.agent)
    return forecast if given is None else given
