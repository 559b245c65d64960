"""Random offers, and the brute force for them: every choice is a case of its own with no offers."""

import math
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np

from rgd_core.data.offers import Bundles, Offers
from rgd_core.data.variance import VarianceByLevel
from tests import oracle


def with_random_offers(case, seed, sellers=3, share=0.7):
    """Some agents get offers, with ties, biases and a bundle. The others' accuracy stays free."""
    rng = np.random.default_rng([seed, 3000])
    agents = case.agents
    draws = rng.random(len(agents.names))
    rows = [
        (seller, i)
        for i in np.flatnonzero(draws <= max(share, draws.min()))
        for seller in [*"abcdefgh"[:sellers], *["a+b"] * rng.integers(2)]
    ]
    rows = [rows[k] for k in rng.permutation(len(rows))]
    agent = np.array([i for _, i in rows])
    sigma = np.sqrt(agents.variance)[:, agent]
    accuracy = rng.choice([0, 0.3, 0.5, 0.5, 0.8, 0.8, 0.95, 1], len(rows))
    offers = Offers(
        seller=tuple(seller for seller, _ in rows),
        agent=agent,
        fee=sigma.mean(axis=0) * accuracy * rng.uniform(0, 120, len(rows)),
        accuracy=accuracy,
        prediction=agents.actual[:, agent] + sigma * rng.normal(0, 0.6, sigma.shape),
        prediction_bias=sigma.mean(axis=0) * rng.choice([0, 0.4], len(rows)),
        prediction_scale=rng.choice([1, 0.7, 1.3], len(rows)),
    )
    terms = [
        (row, rows.index((member, i)))
        for row, (seller, i) in enumerate(rows)
        for member in ("ab" if seller == "a+b" else "")
    ]
    bundles = Bundles(*np.array(terms).T, rng.uniform(-0.2, 0.9, len(terms))) if terms else None
    return replace(case, offers=offers, bundles=bundles)


def with_random_levels(case, seed):
    """A variance by level for the first agent, and a width of its own for the last."""
    rng = np.random.default_rng([seed, 3001])
    forecast = case.agents.forecast[:, 0].mean() * rng.permutation([0.85, 1, 1.1])
    levels = VarianceByLevel(np.zeros(3, dtype=int), forecast, rng.uniform(0.2, 1.5, 3))
    width = np.full(len(case.agents.names), np.nan)
    width[-1] = rng.uniform(1, 3)
    return replace(case, variance_by_level=levels, agents=replace(case.agents, width=width))


def every_choice(case):
    """Each tuple with a row of the offers, or −1, for every agent."""
    offers = case.offers
    lists = []
    for i in range(len(case.agents.names)):
        own = [row for row, agent in enumerate(offers.agent) if agent == i]
        signed = [row for row in own if offers.contracted[row]]
        lists.append(signed or [-1, *(row for row in own if not offers.withdrawn[row])])
    return list(product(*lists))


def as_plain(case, choice):
    """The case in which a choice's predictions are the agents' own and free; its τ; its fees."""
    agents, offers = case.agents, case.offers
    keys = ("prediction", "prediction_bias", "prediction_scale", "prediction_cost", "max_accuracy")
    own = {key: getattr(agents, key).astype(float) for key in keys}
    accuracy, fees = np.zeros(len(choice)), 0.0
    for i in set(offers.agent):
        row = choice[i]
        own["prediction_cost"][i] = 0
        if row >= 0:
            accuracy[i] = offers.accuracy[row]
            fees += offers.fee[row] * case.periods * case.period_hours
            own["prediction"][:, i] = _stated(case, row)
            own["prediction_bias"][i] = offers.prediction_bias[row]
            own["prediction_scale"][i] = offers.prediction_scale[row]
        own["max_accuracy"][i] = accuracy[i]
    plain = replace(case, offers=None, bundles=None, agents=replace(agents, **own))
    return plain, accuracy, fees


def _stated(case, row):
    offers, bundles = case.offers, case.bundles
    if bundles is None or row not in bundles.bundle:
        return offers.prediction[:, row]
    own = bundles.bundle == row
    weight = bundles.weight[own]
    forecast = case.agents.forecast[:, offers.agent[row]]
    return offers.prediction[:, bundles.member[own]] @ weight + (1 - weight.sum()) * forecast


def sheddable(case):
    """A load is shed only where none of its offers, for sale or not, turns it negative."""
    none = [-1] * len(case.agents.names)
    allowed = oracle.sheddable(as_plain(case, none)[0])
    for row, i in enumerate(case.offers.agent):
        plain, accuracy, _ = as_plain(case, [*none[:i], row, *none[i + 1 :]])
        low, centre, _ = oracle.band(plain, accuracy)
        allowed[:, i] &= (centre + min(1, *oracle.budgets(case)) * (low - centre))[:, i] >= 0
    return allowed


def costs(case, others=0.0):
    """The least total cost of each choice, with an accuracy [I] for the agents with no offers."""
    found = {}
    with patch.object(oracle, "sheddable", return_value=sheddable(case)):
        for choice in every_choice(case):
            plain, accuracy, fees = as_plain(case, choice)
            accuracy = np.where(np.isin(range(len(choice)), case.offers.agent), accuracy, others)
            cost, _ = oracle.optimum_at(plain, np.broadcast_to(accuracy, case.accuracy_shape))
            found[choice] = cost + fees
    return found


def worst_case_cost(case, decision):
    """Of a decision, or inf if its accuracy is not that of its offers."""
    choice = tuple(np.atleast_2d(decision.offer)[0])
    plain, accuracy, fees = as_plain(case, choice)
    stated = np.atleast_2d(decision.accuracy)[:, case.offers.agent]
    if choice not in every_choice(case) or (stated != accuracy[case.offers.agent]).any():
        return math.inf
    with patch.object(oracle, "sheddable", return_value=sheddable(case)):
        return oracle.worst_case_cost(plain, replace(decision, offer=None)) + fees
