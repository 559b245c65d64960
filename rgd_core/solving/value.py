"""The value of each agent's prediction: the rise in the optimum when it cannot be bought."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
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
    case = base.case
    assert base.decision is not None
    paid = payment(case, base.decision.accuracy)
    accuracy = base.decision.mean_accuracy
    for i, name in enumerate(case.agents.names):
        without = base  # whose decision and bounds also hold without an agent that sells nothing
        if accuracy[i] > 0:
            limit = np.ones(len(accuracy))
            limit[i] = 0.0
            without = solve(case.with_max_accuracy(limit))
        loss_lower = None
        if without.status != "infeasible":
            loss_lower = _rise(base.total_cost, without.lower_bound) or 0.0
        value = Value(
            accuracy=float(accuracy[i]),
            payment=float(paid[i]),
            status_without=without.status,
            loss=_rise(base.total_cost, without.total_cost),
            loss_lower=loss_lower,
            loss_upper=_rise(base.lower_bound, without.total_cost),
        )
        yield name, value


def _rise(before: float | None, after: float | None) -> float | None:
    """In a cost, if both are known. Fewer choices never lower the optimum."""
    return None if before is None or after is None else max(after - before, 0.0)
