"""The subproblem SP: the costliest φ in Φ, given the pieces of each period's cost.

It chooses one piece a period and shares out the budgets. Any price on the temporal budget parts the
periods, and bounds the worst case by a sort. A branch-and-bound splits a period's pieces in two
where that is too loose. Each of its bounds is such a sort, and none is a solver's objective.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.pieces import Pieces, Price, largest_by_period
from rgd_core.ccg.subproblem.relaxation import Relaxation, Relaxed
from rgd_core.ccg.subproblem.rounding import ShareOut, round_mixture

CLIMBS = 4  # rounded scenarios that are improved


@dataclass(frozen=True)
class Aim:
    """When a bound on the redispatch cost is low enough, and how long to try."""

    gap: float  # above the costliest scenario, relative to the total cost
    first_stage: float  # the rest of the total cost
    goal: float = -math.inf  # a bound that will do, whatever the scenarios cost
    nodes: float = math.inf  # of the branch-and-bound

    def slack(self, problem: Problem, cost: float) -> float:
        """The gap, as a cost."""
        floor = problem.run.absolute_gap / problem.money / 8
        return max(self.gap * abs(self.first_stage + cost), floor)

    def enough(self, problem: Problem, cost: float) -> float:
        """The bound that will do, once a scenario costs this much."""
        return max(self.goal, cost + self.slack(problem, cost))


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Scenarios, the costliest first, and what no scenario exceeds."""

    phi: Floats  # [S, T, I]
    cost: Floats  # [S]
    bound: float
    price: Price  # the best one for all pieces together


def worst_case(
    problem: Problem, pieces: Pieces, aim: Aim, start: Price | None = None, rounded: bool = True
) -> WorstCase:
    """The bounds in hand when the aim is met, or when its nodes or the time run out."""
    pieces, budgets, share_out = pieces[pieces.distinct()], problem.budgets, ShareOut(problem)
    start = start or Price(np.zeros(pieces.slope.shape[1]))
    if len(pieces) == problem.case.periods:
        phi, cost = climb(share_out, pieces, np.zeros((1, len(pieces), len(start.use))))
        price = Price(share_out.price)
        return WorstCase(phi, cost, max(pieces.priced_bound(budgets, price), cost[0]), price)
    relaxation, every = Relaxation(problem, pieces, rounded), np.ones(len(pieces), dtype=bool)
    within = aim.slack(problem, pieces.priced_bound(budgets, start)) / 10
    root = relaxation.solve(every, start, within, aim.goal)
    mixed = pieces[root.piece]
    days = round_mixture(problem, mixed.period, root.weight, root.size, root.price.use)
    starts = costliest(mixed, days.size * np.sign(mixed.slope)[days.choice], CLIMBS)
    found = WorstCase(*climb(share_out, pieces, starts), root.bound, root.price)
    if aim.nodes and found.bound > aim.enough(problem, found.cost[0]):
        found = _Search(problem, pieces, aim, found, share_out).run()
    return replace(found, bound=max(found.bound, found.cost[0]))


def costliest(pieces: Pieces, phi: Floats, count: int) -> Floats:
    """The scenarios among φ [S, T, I] that `climb` should start from."""
    cost = np.zeros(len(phi))
    for t in range(phi.shape[1]):
        at = pieces.period == t
        cost += (pieces.intercept[at] + phi[:, t] @ pieces.slope[at].T).max(axis=1)
    return phi[np.argsort(-cost)[:count]]


def climb(share_out: ShareOut, pieces: Pieces, starts: Floats) -> tuple[Floats, Floats]:
    """From each φ [S, T, I], take the best pieces for φ and the best φ for those, in turn.

    Returns the scenarios and their costs, the costliest first.
    """
    ends, costs = [], []
    for phi in starts:
        cost, chosen = -math.inf, None
        while True:
            # With unequal half-widths this only ranks the pieces. The cost below is exact.
            value = pieces.intercept + (pieces.slope * phi[pieces.period]).sum(axis=1)
            chosen, before = largest_by_period(pieces.period, value), chosen
            if before is not None and (chosen == before).all():
                break
            best = pieces[chosen]
            size = share_out(np.abs(best.slope))
            better = best.intercept.sum() + (np.abs(best.slope) * size).sum()
            if better <= cost + 1e-12 * abs(better):
                break
            phi, cost = size * np.sign(best.slope), better
        ends.append(phi)
        costs.append(cost)
    order = np.argsort(costs)[::-1]
    return np.array(ends)[order], np.array(costs)[order]


class _Search:
    """The branch-and-bound. A node is the pieces that are still allowed."""

    def __init__(
        self, problem: Problem, pieces: Pieces, aim: Aim, root: WorstCase, share_out: ShareOut
    ) -> None:
        self._problem, self._aim, self._best, self._share_out = problem, aim, root, share_out
        self._settled = -math.inf  # the highest bound that was set aside
        self._pieces = pieces
        every = np.ones(len(pieces), dtype=bool)
        self._pieces = _undominated(pieces[self._useful(every, root.bound, root.price)])
        self._relaxation = Relaxation(problem, self._pieces, rounded=True)

    @property
    def _enough(self) -> float:
        return self._aim.enough(self._problem, self._best.cost[0])

    def run(self) -> WorstCase:
        """Take the node with the highest bound, until that is low enough."""
        order, run = itertools.count(), self._problem.run
        every = np.ones(len(self._pieces), dtype=bool)
        open_ = [(-self._best.bound, next(order), every, self._best.price)]
        for node in itertools.count():
            if not open_ or -open_[0][0] <= self._enough or node >= self._aim.nodes or run.spent:
                break
            key, _, allowed, price = heapq.heappop(open_)
            within = self._aim.slack(self._problem, self._best.cost[0]) / 10
            relaxed = self._relaxation.solve(allowed, price, within, self._enough, share=0.1)
            bound = min(relaxed.bound, -key)
            if bound > self._enough:
                self._try(relaxed)
            if bound > self._enough and (halves := self._halves(allowed, relaxed)):
                for half in halves:
                    heapq.heappush(open_, (-bound, next(order), half, relaxed.price))
            else:
                self._settled = max(self._settled, bound)
        return replace(self._best, bound=max(self._settled, -open_[0][0] if open_ else -math.inf))

    def _try(self, relaxed: Relaxed) -> None:
        """Take each period's heaviest piece, and keep the scenario if it is the costliest yet."""
        weight = np.bincount(relaxed.piece, relaxed.weight, len(self._pieces))
        chosen = self._pieces[largest_by_period(self._pieces.period, weight.astype(float))]
        start = self._share_out(np.abs(chosen.slope)) * np.sign(chosen.slope)
        if chosen.intercept.sum() + (chosen.slope * start).sum() > self._best.cost[0]:
            phi, cost = climb(self._share_out, self._pieces, start[None])
            best = self._best
            if cost[0] > best.cost[0]:
                phi, cost = np.concatenate([phi, best.phi]), np.concatenate([cost, best.cost])
                self._best = replace(best, phi=phi[:CLIMBS], cost=cost[:CLIMBS])

    def _useful(self, allowed: Bools, bound: float, price: Price) -> Bools:
        """The allowed pieces, less those that keep any day that uses them low enough."""
        numbers = np.flatnonzero(allowed)
        pieces = self._pieces[numbers]
        peak = pieces.peak(self._problem.budgets, price)
        own = bound - (peak[largest_by_period(pieces.period, peak)][pieces.period] - peak)
        low = own <= self._enough
        self._settled = max(self._settled, own[low].max(initial=-math.inf))
        useful = allowed.copy()
        useful[numbers[low]] = False
        return useful

    def _halves(self, allowed: Bools, relaxed: Relaxed) -> list[Bools]:
        """Part the period whose mixed pieces differ most. A node with none mixed is solved."""
        pieces, gain = self._pieces, np.abs(self._pieces.slope)
        weight = np.bincount(relaxed.piece, relaxed.weight, len(pieces)).astype(float)
        heaviest, mixed = largest_by_period(pieces.period, weight), np.flatnonzero(weight)
        mixed = np.setdiff1d(mixed, heaviest)
        useful = self._useful(allowed, relaxed.bound, relaxed.price)
        if not len(mixed):
            return [useful] if (useful != allowed).any() else []
        apart = np.abs(gain[mixed] - gain[heaviest[pieces.period[mixed]]]).sum(axis=1)
        other = mixed[(weight[mixed] * apart).argmax()]
        one, at = heaviest[pieces.period[other]], pieces.period == pieces.period[other]
        near = ((gain - gain[one]) ** 2).sum(axis=1) <= ((gain - gain[other]) ** 2).sum(axis=1)
        near[other] = False
        return [useful & (side | ~at) for side in (near, ~near) if (useful & side & at).any()]


def _undominated(pieces: Pieces) -> Pieces:
    """Drop each piece that another of its period matches in the intercept and in every gain."""
    merit = np.column_stack([pieces.intercept, np.abs(pieces.slope)])
    kept: dict[int, list[int]] = {}
    for k in np.argsort(-merit.sum(axis=1)).tolist():
        rivals = kept.setdefault(int(pieces.period[k]), [])
        if not (merit[rivals[:200]] >= merit[k] - 1e-13).all(axis=1).any():
            rivals.append(k)
    order: Ints = np.concatenate(list(kept.values()))
    return pieces[order]
