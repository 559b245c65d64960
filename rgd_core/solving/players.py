"""Who sells a case's predictions, and the case in which only some of them do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.uncertainty import payment

Coalition = frozenset[str]  # the names of the players whose predictions are for sale


@dataclass(frozen=True, eq=False)
class Players:
    """The agents of a case, as the owners of their predictions."""

    case: Case

    @property
    def names(self) -> tuple[str, ...]:
        """All of them."""
        return self.case.agents.names

    @cached_property
    def selling(self) -> tuple[str, ...]:
        """Those that have anything for sale. No other can change a cost."""
        agents = self.case.agents
        sells = (agents.max_accuracy > 0) & (agents.variance > 0).any(axis=0)
        return tuple(agents.names[i] for i in np.flatnonzero(sells))

    def case_of(self, coalition: Coalition) -> Case:
        """The case in which only a coalition's predictions are for sale, at their own prices."""
        absent = set(self.selling) - coalition
        if not absent:
            return self.case
        limit = np.array([name not in absent for name in self.case.agents.names], dtype=float)
        return self.case.with_max_accuracy(limit)

    def bought_from(self, decision: Decision) -> Coalition:
        """Those without whom a decision could not be taken."""
        bought = np.flatnonzero(decision.mean_accuracy > 0)
        return frozenset(self.names[i] for i in bought).intersection(self.selling)

    def purchase(self, name: str, decision: Decision) -> tuple[float, float]:
        """The mean accuracy that a decision buys from one, and the payment in $."""
        i = self.names.index(name)
        return float(decision.mean_accuracy[i]), float(payment(self.case, decision.accuracy)[i])
