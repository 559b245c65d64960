"""What each agent's prediction is worth: the rise in the optimum when it cannot be bought."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.decision import Status
from rgd_core.solving.solution import Solution
from rgd_core.uncertainty import payment


@dataclass(frozen=True)
class Value:
    """One agent's prediction. The loss is net of the payment saved, in $, and None if unknown."""

    accuracy: float  # the mean over the periods
    payment: float
    status_without: Status  # `infeasible` if no robust decision does without it
    loss: float | None  # the difference of the two total costs, kept within its bounds
    loss_lower: float | None  # proven
    loss_upper: float | None  # proven


def values(base: Solution, solve: Callable[[Case], Solution]) -> Iterator[tuple[str, Value]]:
    """Each agent's value, against a solution that has a decision, by one more solve each."""
    case, decision, upper, lower = base.case, base.decision, base.total_cost, base.lower_bound
    assert decision is not None and upper is not None
    paid, accuracy = payment(case, decision.accuracy), decision.mean_accuracy
    for i, name in enumerate(case.agents.names):
        without = base  # whose decision and bounds also hold without an agent that sells nothing
        if accuracy[i] > 0:
            without = solve(case.with_max_accuracy(np.arange(len(paid)) != i))
        loss = least = most = None
        if without.status != "infeasible":
            # Fewer choices never lower the optimum.
            least = 0.0 if without.lower_bound is None else max(without.lower_bound - upper, 0.0)
        if without.total_cost is not None:
            loss = max(without.total_cost - upper, 0.0)
            most = None if lower is None else max(without.total_cost - lower, 0.0)
        bought = float(accuracy[i]), float(paid[i])
        yield name, Value(*bought, without.status, loss, least, most)
