"""The highest fee at which an offer is still bought, while all other prices stay as they are.

A fee adds a constant to the cost of every decision that buys the offer. So that fee is the best
cost without the offer, less the best with it for nothing, over the hours.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.offers import NO_OFFER
from rgd_core.solving.players import offers_of
from rgd_core.solving.shapley import Optimum
from rgd_core.solving.solution import Solution

INDISPENSABLE = "no robust decision does without it"
UNUSABLE = "no decision that buys it is robust"


class HighestFee(NamedTuple):
    """In $ an hour, or None if unknown. Below 0, the offer is not worth having free."""

    highest_fee: float | None  # by the costs of the best decisions
    highest_fee_lower: float | None  # proven
    highest_fee_upper: float | None  # proven
    remark: str = ""  # why there is none


def highest_fee(own: Optimum, others: Sequence[Optimum], fee: float, hours: float) -> HighestFee:
    """From the optimum with the offer at its `fee`, and that of each other choice for its agent."""
    without = Optimum(min(each.lower for each in others), min(each.upper for each in others))
    if own.infeasible:
        return HighestFee(None, None, None, UNUSABLE)
    if without.infeasible and own.feasible:
        return HighestFee(None, None, None, INDISPENSABLE)
    gains = (
        without.upper - own.upper,
        min(without.lower, without.upper) - own.upper,
        without.upper - min(own.lower, own.upper),
    )
    best, least, most = (fee + gain / hours if math.isfinite(gain) else None for gain in gains)
    return HighestFee(best, least, most)


@dataclass(frozen=True)
class OfferValue:
    """One offer. Fees are in $ an hour."""

    seller: str
    agent: str
    accuracy: float
    fee: float
    bought: bool
    highest_fee: float | None
    highest_fee_lower: float | None
    highest_fee_upper: float | None
    remark: str


def offer_values(base: Solution, solve: Callable[[Case], Solution]) -> Iterator[OfferValue]:
    """Each offer that is for sale, against a solution that has a decision, by one solve each."""
    case = base.case
    offers = case.offers
    assert base.decision is not None
    if offers is None:
        return
    hours = case.periods * case.period_hours
    whole = Optimum.of(base.status, base.lower_bound, base.total_cost)
    for i in np.unique(offers.agent).tolist():
        agent = case.agents.names[i]
        bought = offers_of(base.decision)[i]
        optima = dict.fromkeys(offers.choices(i), whole)
        for row in optima:
            if row != bought:
                seller = None if row == NO_OFFER else offers.seller[row]
                solution = solve(case.with_contract({agent: seller}))
                optimum = Optimum.of(solution.status, solution.lower_bound, solution.total_cost)
                optima[row] = Optimum(max(optimum.lower, whole.lower), optimum.upper)
        for row in sorted(offers.choices(i)[1:]):
            others = [optimum for other, optimum in optima.items() if other != row]
            fee = float(offers.fee[row])
            limits = highest_fee(optima[row], others, fee, hours)
            accuracy = float(offers.accuracy[row])
            yield OfferValue(offers.seller[row], agent, accuracy, fee, row == bought, *limits)
