"""Who sells a case's predictions, and the case in which only some of them do."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.offers import NO_OFFER, members, withdraw
from rgd_core.errors import InputError, suggestion
from rgd_core.uncertainty import payment

Coalition = frozenset[str]  # the names of the players whose predictions are for sale
KINDS = ("agents", "sellers")


@dataclass(frozen=True, eq=False)
class Players:
    """A case's agents, or its sellers, as the owners of its predictions.

    Among sellers, an agent that has no offers sells its own. An offer that is under contract is
    bought whoever else sells, and so is nobody's to withhold.
    """

    case: Case
    kind: str = "agents"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"unknown players {self.kind!r}; {suggestion(str(self.kind), KINDS)}")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """All of them."""
        case = self.case
        if self.kind == "agents" or case.offers is None:
            return case.agents.names
        own = (case.agents.names[i] for i in np.flatnonzero(~case.has_offers))
        return tuple(dict.fromkeys([*case.offers.sellers, *own]))

    @cached_property
    def selling(self) -> tuple[str, ...]:
        """Those that have anything for sale. No other can change a cost."""
        owners = [self._owners(i, row) for i, row in self._for_sale]
        return tuple(name for name in self.names if any(name in each for each in owners))

    def case_of(self, coalition: Coalition) -> Case:
        """The case in which only a coalition's predictions are for sale, at their own prices."""
        gone = [(i, row) for i, row in self._for_sale if not self._owners(i, row) <= coalition]
        case = self.case
        if own := [i for i, row in gone if row == NO_OFFER]:
            case = case.with_max_accuracy(
                np.where(np.isin(range(len(case.agents.names)), own), 0.0, 1.0)
            )
        if case.offers and gone:
            rows = np.isin(range(len(case.offers.seller)), [row for _, row in gone])
            case = replace(case, offers=withdraw(case.offers, rows))
        return case

    def bought_from(self, decision: Decision) -> Coalition:
        """Those without whom a decision could not be taken."""
        bought = set(self._bought(decision)).intersection(self._for_sale)
        return frozenset().union(*(self._owners(i, row) for i, row in bought))

    def purchase(self, name: str, decision: Decision) -> tuple[float, float]:
        """The mean accuracy that a decision buys from one, and the payment for that in $."""
        agents = [i for i, row in self._bought(decision) if name in self._owners(i, row)]
        if not agents:
            return 0.0, 0.0
        paid = payment(self.case, decision)[agents].sum()
        return float(decision.mean_accuracy[agents].mean()), float(paid)

    @cached_property
    def _for_sale(self) -> list[tuple[int, int]]:
        """Each prediction, by its agent and its row of the offers, or `NO_OFFER` for its own."""
        case = self.case
        sells = (case.agents.max_accuracy > 0) & (case.variance > 0).any(axis=0) & ~case.has_offers
        predictions = [(i, NO_OFFER) for i in np.flatnonzero(sells).tolist()]
        if offers := case.offers:
            for i in np.unique(offers.agent).tolist():
                predictions += [(i, row) for row in offers.choices(i)[1:]]
        return predictions

    def _bought(self, decision: Decision) -> list[tuple[int, int]]:
        accuracy = decision.mean_accuracy
        rows = offers_of(decision)
        return [(i, row) for i, row in enumerate(rows) if row != NO_OFFER or accuracy[i] > 0]

    def _owners(self, agent: int, row: int) -> Coalition:
        if self.kind == "sellers" and self.case.offers and row != NO_OFFER:
            return frozenset(members(self.case.offers.seller[row]))
        return frozenset([self.case.agents.names[agent]])


def offers_of(decision: Decision) -> list[int]:
    """For each agent, the row of the offer that a decision buys, or `NO_OFFER`."""
    if decision.offer is None:
        return [NO_OFFER] * len(decision.mean_accuracy)
    rows: list[int] = np.atleast_2d(decision.offer)[0].tolist()
    return rows
