"""Predictions that sellers offer at a flat fee, alone and in bundles."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.quantities import LEFT_OUT, Quantity, Series, complete, optional
from rgd_core.errors import InputError, suggestion

NO_OFFER = -1  # in a decision, for an agent of which none is bought
BUNDLE_MARK = "+"  # between the sellers in a bundle's name


@dataclass(frozen=True, eq=False)
class Offers:
    """O offers of a prediction. Of an agent's offers, one or none is bought.

    Attributes
    ----------
    seller : tuple of str [O]
        A name such as "a+b" is the bundle of the sellers a and b.
    agent : ndarray of int [O]
        Index into `Agents.names`.
    fee : ndarray [O]
        In $ an hour.
    accuracy : ndarray [O]
        τ, from 0 to 1.
    prediction : ndarray [T, O]
        As the seller states it, in MW. It is not used for an offer that `Bundles` lists.
    prediction_bias, prediction_scale : ndarray [O]
        As for an agent. By default they are 0 and 1.
    withdrawn : ndarray [O]
        1 where the offer cannot be bought. By default 0.
    contracted : ndarray [O]
        1 where it must be bought. By default 0.
    """

    seller: tuple[str, ...]
    agent: Ints
    fee: Annotated[Floats, Quantity("$/h", signed=False)]
    accuracy: Annotated[Floats, Quantity(signed=False, most=1)]
    prediction: Series
    prediction_bias: Annotated[Floats, optional("MW", 0.0)] = LEFT_OUT
    prediction_scale: Annotated[Floats, optional(None, 1.0)] = LEFT_OUT
    withdrawn: Annotated[Floats, optional(None, 0.0, switch=True)] = LEFT_OUT
    contracted: Annotated[Floats, optional(None, 0.0, switch=True)] = LEFT_OUT

    def __post_init__(self) -> None:
        complete(self, len(self.seller))

    @property
    def sellers(self) -> tuple[str, ...]:
        """Each seller once, with those of the bundles and without the bundles themselves."""
        return tuple(dict.fromkeys(one for name in self.seller for one in members(name)))

    def choices(self, agent: int) -> list[int]:
        """What a decision may buy of an agent.

        Parameters
        ----------
        agent : int
            Index into `Agents.names`.

        Returns
        -------
        list of int
            Rows of the offers, in order of accuracy, after −1 if it may buy none.
        """
        rows = np.flatnonzero((self.agent == agent) & (self.withdrawn == 0))
        if self.contracted[rows].any():
            return [int(rows[self.contracted[rows].argmax()])]
        return [NO_OFFER, *rows[np.argsort(self.accuracy[rows], kind="stable")].tolist()]


@dataclass(frozen=True, eq=False)
class Bundles:
    """K terms of bundles, which predict forecast + Σ weight · (member's prediction − forecast).

    Attributes
    ----------
    bundle, member : ndarray of int [K]
        Rows of `Offers`, for the same agent. A member is no bundle itself.
    weight : ndarray [K]
        Of the member's prediction as it is stated, before its own bias and scale.
    """

    bundle: Ints
    member: Ints
    weight: Annotated[Floats, Quantity()]


def members(seller: str) -> list[str]:
    """The sellers of a bundle, or the one seller."""
    return [name.strip() for name in seller.split(BUNDLE_MARK)]


def stated_predictions(offers: Offers, bundles: Bundles | None, forecast: Floats) -> Floats:
    """[T, O] With the bundles' worked out, given the agents' forecasts [T, I]."""
    if bundles is None:
        return offers.prediction
    base = forecast[:, offers.agent]
    learned = offers.prediction - base
    combined = base.copy()
    np.add.at(combined.T, bundles.bundle, (learned[:, bundles.member] * bundles.weight).T)
    is_bundle = np.isin(np.arange(len(offers.seller)), bundles.bundle)
    return np.where(is_bundle, combined, offers.prediction)


def withdraw(offers: Offers, gone: Bools) -> Offers:
    """With some offers [O] no longer for sale, nor under contract."""
    withdrawn = np.maximum(offers.withdrawn, gone)
    return replace(offers, withdrawn=withdrawn, contracted=offers.contracted * ~gone)


def of_sellers(offers: Offers, sellers: Iterable[str]) -> Bools:
    """[O] The offers of some sellers, and the bundles that have one of them."""
    named = set(sellers)
    known = dict.fromkeys((*offers.sellers, *offers.seller))
    for name in sorted(named - set(known)):
        raise InputError(f"unknown seller {name!r}; {suggestion(name, known)}")
    return np.array([not named.isdisjoint([name, *members(name)]) for name in offers.seller])


def under_contract(
    offers: Offers, agents: Sequence[str], contract: Mapping[str, str | None]
) -> Offers:
    """With the seller, or none, settled for each agent that a contract names."""
    withdrawn = offers.withdrawn.copy()
    contracted = offers.contracted.copy()
    with_offers = [agents[i] for i in np.unique(offers.agent)]
    for agent, seller in contract.items():
        if agent not in with_offers:
            raise InputError(f"no offer is for {agent!r}; {suggestion(agent, with_offers)}")
        rows = np.flatnonzero(offers.agent == agents.index(agent))
        sellers = [offers.seller[row] for row in rows]
        if seller is not None and seller not in sellers:
            raise InputError(
                f"{seller!r} has no offer for {agent!r}; {suggestion(seller, sellers)}"
            )
        contracted[rows] = [name == seller for name in sellers]
        withdrawn[rows] = 1 - contracted[rows]
    return replace(offers, withdrawn=withdrawn, contracted=contracted)


def only_offers(
    offers: Offers | None, bundles: Bundles | None, kept: Bools
) -> tuple[Offers | None, Bundles | None]:
    """Those for some agents [I], which keep their indices."""
    if offers is None or not kept[offers.agent].any():
        return None, None
    stays = kept[offers.agent]
    columns: dict[str, Any] = {
        field.name: np.asarray(getattr(offers, field.name))[..., stays] for field in fields(offers)
    }
    columns["seller"] = tuple(columns["seller"].tolist())
    left = Offers(**columns)
    if bundles is None or not stays[bundles.bundle].any():
        return left, None
    row = np.cumsum(stays) - 1
    terms = stays[bundles.bundle]
    bundle = row[bundles.bundle[terms]]
    return left, Bundles(bundle, row[bundles.member[terms]], bundles.weight[terms])
