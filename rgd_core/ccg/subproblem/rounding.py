"""From a mixture that keeps the temporal budget on average, to scenarios that each keep it.

The mixture has weights on the pieces of each period, and a |φ| for each piece. The scenarios
choose each piece with exactly its weight, and bend |φ| as little as they must.

The budgets see only |φ|. So one scenario may draw several pieces in a period, each with the signs
that suit it, and a long horizon needs no more scenarios than a short one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.errors import TimeLimitError
from rgd_core.lp import Model
from rgd_core.uncertainty import Budgets

# Any scenarios in Φ give a valid bound, so these only decide how good it is, and how quick.
WEIGHT_DIGITS = 12  # beyond so many decimals, a weight is the solver's noise
TIE_BREAK = 1e-9  # a price of |φ| where λ is 0, and the share by which a charge is above the mean
STRETCHES = 3  # rounds in which |φ| is stretched to Γ_T and cut back to Γ_S
LEAST_USE = 1e-6  # an agent that uses less of Γ_T is not stretched to all of it
# The scenarios' |φ| may have so many entries, unless that leaves fewer scenarios than the second
# figure. With S of them, about one period in S draws a piece at a |φ| that was meant for another.
SCENARIO_ENTRIES = 2**20
FEWEST_SCENARIOS = 64
CHAIN = 48  # scenarios that share one warm LP, and so one thread


@dataclass(frozen=True, eq=False)
class Distribution:
    """Over S points of Φ."""

    choice: Ints  # [S, T] each period's piece, or the middle one of several
    size: Floats  # [S, T, I] |φ|
    drawn: sparse.csr_array  # [S · T, K] the probability of a scenario with a piece in a period

    @staticmethod
    def of(probability: Floats, choice: Ints, size: Floats, pieces: int) -> "Distribution":
        """Scenarios of these probabilities [S], each with one piece a period."""
        places = np.arange(choice.size), choice.ravel()
        drawn = np.repeat(probability, choice.shape[1]), places
        return Distribution(choice, size, sparse.csr_array(drawn, shape=(choice.size, pieces)))

    @property
    def probability(self) -> Floats:
        """[S] Of each scenario."""
        probability: Floats = self.drawn.sum(axis=1).reshape(self.choice.shape).mean(axis=1)
        return probability


def round_mixture(
    problem: ScaledProblem, period: Ints, weight: Floats, size: Floats, price: Floats
) -> Distribution:
    """Round a mixture of K pieces, whose `weight` sums to 1 in each period, with `size` [K, I].

    This is systematic sampling. Each period's pieces lie round a circle of length 1, in falling
    order of their charge λ · |φ|. Each circle starts where the last one's dear pieces end, so a
    position on all the circles meets its fair share of those.
    """
    periods = np.arange(problem.case.periods)
    used = np.flatnonzero(weight > 10.0**-WEIGHT_DIGITS)
    charge = size[used] @ (price + TIE_BREAK)
    order = np.lexsort((-charge, period[used]))
    used = used[order]
    charge = charge[order]
    period = period[used]

    share = weight[used] / np.bincount(period, weight[used])[period]
    ends = np.cumsum(share)  # period t fills (t, t + 1]
    mean_charge = np.bincount(period, share * charge)
    dear_share = np.bincount(period, share * (charge > mean_charge[period] * (1 + TIE_BREAK)))
    start = np.cumsum(dear_share) - dear_share

    # Between two neighbouring edges, every position meets the same pieces.
    edges = np.concatenate([[0.0, 1.0], (ends + start[period]) % 1])
    edges = np.unique(np.round(edges, WEIGHT_DIGITS))
    most = max(SCENARIO_ENTRIES // max(len(periods) * size.shape[1], 1), FEWEST_SCENARIOS)
    if len(edges) > most + 1:
        edges = np.linspace(0.0, 1.0, most + 1)
    positions = (edges[1:] + edges[:-1]) / 2
    first = np.searchsorted(period, periods)
    last = np.searchsorted(period, periods, side="right") - 1

    def piece_at(place: Floats, t: Ints) -> Ints:
        return used[np.clip(np.searchsorted(ends, place), first[t], last[t])]

    met = np.asarray((positions[:, None] - start) % 1 + periods)
    choice = piece_at(met, periods)
    # Cut each period's circle at the ends of its pieces and of the scenarios.
    cuts = np.concatenate([ends, (edges[:, None] - start) % 1 + periods, periods], axis=None)
    cuts = np.sort(cuts)
    middle = np.asarray((cuts[1:] + cuts[:-1]) / 2, dtype=float)
    t = np.minimum(middle.astype(np.int64), periods[-1])
    scenario = np.searchsorted(edges[1:-1], (middle + start[t]) % 1)
    places = scenario * len(periods) + t, piece_at(middle, t)
    drawn = sparse.csr_array((np.diff(cuts), places), shape=(choice.size, len(weight)))
    return Distribution(choice, _fitted(problem.budgets, size[choice]), drawn)


def _fitted(budgets: Budgets, size: Floats) -> Floats:
    """|φ| [S, T, I], made to use as much of Γ_T as it can inside Φ."""
    for _ in range(STRETCHES):
        use = np.maximum(size.sum(axis=1, keepdims=True), LEAST_USE)
        size = budgets.inside(size * (budgets.time / use))
    return budgets.inside(size, day=True)


class BudgetAllocation:
    """The transportation LP that shares out both budgets, given each period's piece."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem = problem
        self.price: Floats = np.zeros(len(problem.case.agents.names))  # λ, of the latest call

    def __call__(self, gain: Floats) -> Floats:
        """[T, I] The |φ| in Φ that maximises gain · |φ|, or past a limit, just one in Φ."""
        budgets = self._problem.budgets
        size = budgets.maximiser(gain)
        if (size.sum(axis=0) <= budgets.time).all():
            self.price = np.zeros(gain.shape[1])
            return size
        model, columns, time_rows = self._model
        model.set_costs(columns, -gain)
        try:
            result = model.optimum(self._problem.run.remaining())
        except TimeLimitError:  # a search for the worst day then reports the bounds that it has
            return budgets.inside(size, day=True)
        self.price = np.maximum(-result.duals[time_rows], 0.0)
        return budgets.inside(result.x[columns], day=True)

    @cached_property
    def _model(self) -> tuple[Model, Ints, Ints]:
        """The LP, its columns [T, I], and the rows of Γ_T."""
        model = self._problem.model()
        budgets = self._problem.budgets
        periods, agents = self._problem.case.agents.forecast.shape
        size = model.add_columns((periods, agents), upper=budgets.reach)
        model.add_rows(periods, (size, 1.0), upper=budgets.space)
        time_rows = model.add_rows(agents, (size.T, 1.0), upper=budgets.time)
        return model, size, time_rows


def allocate_each(problem: ScaledProblem, gains: Floats) -> Floats:
    """[S, T, I] `BudgetAllocation` for each scenario. The chains do not depend on the threads."""

    def chain(part: Floats) -> Floats:
        allocate = BudgetAllocation(problem)
        sizes = []
        for gain in part:
            problem.run.remaining()
            sizes.append(allocate(gain))
        return np.array(sizes)

    parts = np.array_split(gains, 1 + len(gains) // CHAIN)
    return np.concatenate(problem.run.map(chain, parts))
