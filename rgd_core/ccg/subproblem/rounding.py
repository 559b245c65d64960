"""From a mixture that keeps the temporal budget on average, to scenarios that each keep it.

The mixture has weights on the pieces of each period, and a |φ| for each piece. The scenarios
choose each piece with exactly its weight, and bend |φ| as little as they must.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import Problem
from rgd_core.lp import Model

CHAIN = 48  # scenarios that share one warm LP


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A distribution over S points of Φ."""

    probability: Floats  # [S]
    choice: Ints  # [S, T] each period's piece
    size: Floats  # [S, T, I] |φ|


def round_mixture(
    problem: Problem, period: Ints, weight: Floats, size: Floats, price: Floats
) -> Scenarios:
    """Round a mixture of K pieces, whose `weight` sums to 1 in each period, with `size` [K, I].

    Each period's pieces lie round a circle, the hungriest for budget first. Each circle starts
    where the last one's hungry pieces end, so one spoke through all meets its fair share of them.
    """
    budgets, periods = problem.budgets, problem.case.periods
    used = np.flatnonzero(weight > 1e-12)
    hunger = size[used] @ (price + 1e-9)
    order = np.lexsort((-hunger, period[used]))
    used, hunger, at = used[order], hunger[order], period[used][order]
    share = weight[used] / np.bincount(at, weight[used])[at]
    ends = np.cumsum(share)  # period t fills (t, t + 1]
    mean = np.bincount(at, share * hunger)
    hungry = np.bincount(at, share * (hunger > mean[at] * (1 + 1e-9)))
    start = np.cumsum(hungry) - hungry
    cuts = np.unique(np.round(np.concatenate([[0.0, 1.0], (ends + start[at]) % 1]), 12))
    spokes = (cuts[1:] + cuts[:-1]) / 2
    found = np.searchsorted(ends, (spokes[:, None] - start) % 1 + np.arange(periods))
    first = np.searchsorted(at, np.arange(periods + 1))
    choice = used[np.clip(found, first[:-1], first[1:] - 1)]

    fitted = size[choice]
    for _ in range(3):
        stretch = budgets.time / np.maximum(fitted.sum(axis=1, keepdims=True), 1e-6)
        fitted = budgets.inside(fitted * stretch)
    return Scenarios(np.diff(cuts), choice, budgets.inside(fitted, day=True))


class ShareOut:
    """The transportation LP that shares out both budgets, given each period's piece."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.price: Floats = np.zeros(len(problem.case.agents.names))  # λ, of the latest call

    def __call__(self, gain: Floats) -> Floats:
        """[T, I] The |φ| in Φ that maximises gain · |φ|."""
        budgets = self._problem.budgets
        size = budgets.maximiser(gain)
        if (size.sum(axis=0) <= budgets.time).all():
            self.price = np.zeros(gain.shape[1])
            return size
        model, columns, time_rows = self._model
        model.set_costs(columns, -gain)
        result = model.optimum()
        self.price = np.maximum(-result.duals[time_rows], 0.0)
        return budgets.inside(result.x[columns], day=True)

    @cached_property
    def _model(self) -> tuple[Model, Ints, Ints]:
        model, budgets = self._problem.model(), self._problem.budgets
        size = model.add_columns(self._problem.case.agents.forecast.shape, upper=budgets.reach)
        model.add_rows(size.shape[0], (size, 1.0), upper=budgets.space)
        return model, size, model.add_rows(size.shape[1], (size.T, 1.0), upper=budgets.time)


def share_out_each(problem: Problem, gains: Floats) -> Floats:
    """[S, T, I] `ShareOut` for each scenario. The chains do not depend on the threads."""

    def chain(part: Floats) -> Floats:
        share_out, sizes = ShareOut(problem), []
        for gain in part:
            problem.run.remaining()
            sizes.append(share_out(gain))
        return np.array(sizes)

    parts = np.array_split(gains, 1 + len(gains) // CHAIN)
    return np.concatenate(problem.run.map(chain, parts))
