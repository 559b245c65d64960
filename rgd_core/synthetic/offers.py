"""Synthetic sellers, whose errors are alike and whose fees grow with what they narrow."""

from dataclasses import replace

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.offers import Offers
from rgd_core.synthetic.draws import Stream
from rgd_core.synthetic.rounding import significant

ACCURACIES = (0.1, 0.9)  # the range that is drawn from
SHARED_ERROR = 0.7  # the correlation of two sellers' errors; real forecasters have 0.5 to 0.95
FEE_SPREAD = 0.3  # the share by which a fee may lie off its level, so that no seller is dominant
DIGITS = 6


def with_offers(case: Case, rng: Stream, sellers: int, price: float) -> Case:
    """With an offer of every seller for every agent, each predicting the actual values as in A1.

    A fee is about `price` $ an hour for each MW of standard deviation that its offer removes.
    """
    agents = case.agents
    agent = np.repeat(np.arange(len(agents.names)), sellers)
    accuracy = significant(rng.uniform(*ACCURACIES, len(agent)), DIGITS)
    sigma = np.sqrt(case.variance)[:, agent]
    shared = rng.standard_normal(agents.forecast.shape)[:, agent]
    own = rng.standard_normal(sigma.shape)
    error = np.sqrt(SHARED_ERROR) * shared + np.sqrt(1 - SHARED_ERROR) * own
    outcome = agents.forecast if agents.actual is None else agents.actual
    prediction = outcome[:, agent] + sigma * np.sqrt((1 - accuracy) / accuracy) * error
    removed = sigma.mean(axis=0) * (1 - np.sqrt(1 - accuracy))
    fee = price * removed * rng.uniform(1 - FEE_SPREAD, 1 + FEE_SPREAD, len(agent))
    offers = Offers(
        seller=tuple(f"seller{k % sellers + 1}" for k in range(len(agent))),
        agent=agent,
        fee=significant(fee, DIGITS),
        accuracy=accuracy,
        prediction=significant(prediction, DIGITS),
    )
    note = "The sellers, their predictions and their fees are synthetic."
    return replace(case, offers=offers, bundles=None, notes=(*case.notes, note))
