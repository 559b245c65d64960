"""Contracts: what is bought of an agent on every day, and paid whatever the day brings."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.offers import NO_OFFER, Offers, members
from rgd_core.solving.players import offers_of
from rgd_core.uncertainty import highest_accuracy, payment_scale

OWN = "own"  # the seller of an agent's own prediction, once a contract has made an offer of it


class Subscription(NamedTuple):
    """A seller's or a bundle's offer for an agent."""

    seller: str
    fee: float  # in $ an hour


# By agent: an offer, an accuracy of the agent's own prediction, or None to buy nothing of it.
Contract = Mapping[str, Subscription | float | None]


def subscriptions(cases: Iterable[Case]) -> dict[str, dict[str, Subscription]]:
    """What any of some days offers, by agent and by seller, at the fee of the first such day."""
    offered: dict[str, dict[str, Subscription]] = {}
    for case in cases:
        if offers := case.offers:
            for row in np.flatnonzero(offers.withdrawn == 0):
                by_seller = offered.setdefault(case.agents.names[offers.agent[row]], {})
                seller = offers.seller[row]
                by_seller.setdefault(seller, Subscription(seller, float(offers.fee[row])))
    return offered


def contract_of(case: Case, decision: Decision) -> Contract:
    """What a decision buys, for the agents of which it buys anything."""
    contract: dict[str, Subscription | float] = {}
    bought = zip(case.agents.names, offers_of(decision), decision.mean_accuracy, strict=True)
    for name, row, accuracy in bought:
        if case.offers and row != NO_OFFER:
            contract[name] = Subscription(case.offers.seller[row], float(case.offers.fee[row]))
        elif accuracy > 0:
            contract[name] = float(accuracy)
    return contract


def under_contract(case: Case, contract: Contract) -> Case:
    """The case in which a contract must be bought. A solve still chooses for the other agents."""
    for name, terms in contract.items():
        agent = case.agents.names.index(name)
        if isinstance(terms, Subscription):
            case = _with_subscription(case, agent, terms)
        elif terms:
            case = _with_accuracy(case, agent, terms)
        elif case.has_offers[agent]:
            case = case.with_contract({name: None})
        else:
            case = case.with_max_accuracy(1.0 - (np.arange(len(case.agents.names)) == agent))
    return case


def _with_subscription(case: Case, agent: int, terms: Subscription) -> Case:
    """The fee buys the day's offer of that name.

    On a day that has none, as for a gap, it buys the most accurate one that its sellers can make
    among them, and else a prediction of no use.
    """
    offers = case.offers
    rows = np.flatnonzero(offers.agent == agent).tolist() if offers else []
    if offers:
        paid_for = set(members(terms.seller))
        named = [row for row in rows if offers.seller[row] == terms.seller]
        usable = [
            row
            for row in rows
            if not offers.withdrawn[row] and paid_for.issuperset(members(offers.seller[row]))
        ]
        if usable or named:
            row = max(usable or named, key=lambda row: (row in named, offers.accuracy[row]))
            fee = offers.fee.astype(float)
            fee[row] = terms.fee
            accuracy = offers.accuracy.astype(float)
            accuracy[row] *= bool(usable)
            case = replace(case, offers=replace(offers, fee=fee, accuracy=accuracy))
            return case.with_contract({case.agents.names[agent]: offers.seller[row]})
    return _with_new_offer(case, agent, terms, 0.0, case.agents.forecast[:, agent])


def _with_accuracy(case: Case, agent: int, accuracy: float) -> Case:
    """That accuracy is paid for. A day on which the agent cannot reach it gets what it can."""
    scale = float(payment_scale(case)[agent])
    paid = scale * accuracy / (1 - accuracy) if scale else 0.0
    reached = min(accuracy, float(highest_accuracy(case)[agent]))
    terms = Subscription(OWN, paid / (case.periods * case.period_hours))
    return _with_new_offer(case, agent, terms, reached, case.agents.calibrated[:, agent])


def _with_new_offer(
    case: Case, agent: int, terms: Subscription, accuracy: float, prediction: Floats
) -> Case:
    """With one more offer, which must be bought."""
    offers = Offers(
        seller=(terms.seller,),
        agent=np.array([agent]),
        fee=np.array([terms.fee]),
        accuracy=np.array([accuracy]),
        prediction=prediction[:, None],
    )
    if case.offers:
        columns: dict[str, Any] = {
            field.name: np.hstack([getattr(part, field.name) for part in (case.offers, offers)])
            for field in fields(Offers)
        }
        columns["seller"] = (*case.offers.seller, terms.seller)
        offers = Offers(**columns)
    return replace(case, offers=offers).with_contract({case.agents.names[agent]: terms.seller})
