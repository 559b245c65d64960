"""The subproblem SP: the costliest φ in Φ, given the pieces of each period's cost.

It chooses one piece a period and shares out the budgets. Any price on the temporal budget parts the
periods, and bounds the worst case by a sort. Where that is too loose, a branch-and-bound limits
how many periods take a kind of piece, or splits a period's pieces in two. Each of its bounds is
such a sort, and none is a solver's objective.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups, places_by_group
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.subproblem.counts import Counts, kinds_of
from rgd_core.ccg.subproblem.pieces import Pieces, Price
from rgd_core.ccg.subproblem.relaxation import GROUPS, BudgetRelaxation, PricedMixture
from rgd_core.ccg.subproblem.rounding import BudgetAllocation, round_mixture

SCENARIOS = 4  # rounded ones that are improved by `climb`, and the costliest that are kept
SLACK_OF_ABSOLUTE_GAP = 1 / 8  # the rest is left to the master and the accuracy
RELAXATION_SLACK = 1 / 10  # of the slack: how far from its best price a relaxation may stop
# A node is split once its relaxation can gain no more than this share of the way to the goal.
TAILING_OFF = 0.1
LEAST_RISE = 1e-12  # of a scenario's cost; a smaller one is rounding error


@dataclass(frozen=True)
class StoppingRule:
    """When a bound on the redispatch cost is low enough, and how long to try."""

    gap: float  # above the costliest scenario, relative to the total cost
    first_stage: float  # the rest of the total cost
    goal: float = -math.inf  # a bound that will do, whatever the scenarios cost
    nodes: float = math.inf  # of the branch-and-bound

    @property
    def is_brief(self) -> bool:
        """Whether the search may end short of its gap and its goal."""
        return self.nodes < math.inf

    def slack(self, problem: ScaledProblem, cost: float) -> float:
        """The gap, as a cost."""
        floor = problem.run.absolute_gap / problem.money * SLACK_OF_ABSOLUTE_GAP
        return max(self.gap * abs(self.first_stage + cost), floor)

    def enough(self, problem: ScaledProblem, cost: float) -> float:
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
    problem: ScaledProblem,
    pieces: Pieces,
    stop: StoppingRule,
    start: Price | None = None,
    rounded: bool = True,
) -> WorstCase:
    """SP: the bounds in hand when the rule is met, or when its nodes or the time run out.

    `start` is a first price. If `rounded`, prices also use the budget's mixed-integer rounding.
    """
    budgets = problem.budgets
    pieces = pieces[pieces.distinct()]
    allocate = BudgetAllocation(problem)
    start = start or Price(np.zeros(pieces.slope.shape[1]))
    if len(pieces) == problem.case.periods:  # the cost is linear, so one LP gives the worst day
        phi, cost = climb(allocate, pieces, np.zeros((1, *pieces.slope.shape)))
        price = Price(allocate.price)
        return WorstCase(phi, cost, max(pieces.priced_bound(budgets, price), cost[0]), price)

    within = stop.slack(problem, pieces.priced_bound(budgets, start)) * RELAXATION_SLACK
    every = np.ones(len(pieces), dtype=bool)
    relaxation = BudgetRelaxation(problem, pieces, rounded, stop.is_brief)
    root = relaxation.solve(every, start, within, stop.goal)
    mixed = pieces[root.piece]
    days = round_mixture(problem, mixed.period, root.weight, root.size, root.price.use)
    starts = costliest(mixed, days.size * np.sign(mixed.slope)[days.choice], SCENARIOS)
    phi, cost = climb(allocate, pieces, starts)
    worst = WorstCase(phi, cost, root.bound, root.price)
    if stop.nodes and worst.bound > stop.enough(problem, cost[0]):
        worst = _BranchAndBound(problem, pieces, stop, worst, allocate).run()
    return replace(worst, bound=max(worst.bound, worst.cost[0]))


def costliest(pieces: Pieces, phi: Floats, count: int) -> Floats:
    """The scenarios among φ [S, T, I] that `climb` should start from."""
    cost = np.zeros(len(phi))
    for t, places in enumerate(places_by_group(pieces.period, phi.shape[1])):
        in_period = pieces[places]
        cost += (in_period.intercept + phi[:, t] @ in_period.slope.T).max(axis=1)
    return phi[np.argsort(-cost)[:count]]


def climb(allocate: BudgetAllocation, pieces: Pieces, starts: Floats) -> tuple[Floats, Floats]:
    """From each φ [S, T, I], take the best pieces for φ and the best φ for those, in turn.

    Returns the scenarios and their costs, the costliest first.
    """
    ends = [_local_maximum(allocate, pieces, phi) for phi in starts]
    scenarios = np.array([phi for phi, _ in ends])
    costs = np.array([cost for _, cost in ends])
    order = np.argsort(costs)[::-1]
    return scenarios[order], costs[order]


def _local_maximum(allocate: BudgetAllocation, pieces: Pieces, phi: Floats) -> tuple[Floats, float]:
    cost = -math.inf
    last_choice: Ints | None = None
    while True:
        # With unequal half-widths this only ranks the pieces. The cost below is exact.
        value = pieces.intercept + (pieces.slope * phi[pieces.period]).sum(axis=1)
        choice = largest_in_groups(pieces.period, value)
        if last_choice is not None and (choice == last_choice).all():
            return phi, cost
        last_choice = choice
        chosen = pieces[choice]
        size = allocate(np.abs(chosen.slope))
        new_cost = chosen.intercept.sum() + (np.abs(chosen.slope) * size).sum()
        if new_cost <= cost + LEAST_RISE * abs(new_cost):
            return phi, cost
        phi = size * np.sign(chosen.slope)
        cost = new_cost


@dataclass(frozen=True, order=True)
class _Subset:
    """A node: the pieces that are still allowed. The highest bound sorts first, then the oldest."""

    negative_bound: float
    number: int
    allowed: Bools = field(compare=False)
    counts: Counts = field(compare=False)
    price: Price = field(compare=False)  # its parent's


class _BranchAndBound:
    """Over each period's choice of a piece."""

    def __init__(
        self,
        problem: ScaledProblem,
        pieces: Pieces,
        stop: StoppingRule,
        root: WorstCase,
        allocate: BudgetAllocation,
    ) -> None:
        self._problem = problem
        self._stop = stop
        self._best = root
        self._allocate = allocate
        self._settled = -math.inf  # the highest bound that was set aside
        self._pieces = pieces
        useful = self._useful(np.ones(len(pieces), dtype=bool), root.bound, root.price)
        self._pieces = pieces[useful].undominated()
        self._kinds = kinds_of(self._pieces, problem.budgets, root.price)
        self._relaxation = BudgetRelaxation(problem, self._pieces, True, stop.is_brief, self._kinds)

    @property
    def _enough(self) -> float:
        return self._stop.enough(self._problem, self._best.cost[0])

    def run(self) -> WorstCase:
        """Take the node with the highest bound, until that is low enough."""
        numbers = itertools.count()
        every = np.ones(len(self._pieces), dtype=bool)
        periods = self._problem.case.periods
        spacing = math.ceil(periods / GROUPS)  # between roundings, whose LP has no groups
        counts = Counts.unlimited(self._kinds.shape[1], periods)
        waiting = [_Subset(-self._best.bound, next(numbers), every, counts, self._best.price)]
        solved = 0
        while waiting and -waiting[0].negative_bound > self._enough:
            if solved >= self._stop.nodes or self._relaxation.is_spent:
                break
            node = heapq.heappop(waiting)
            solved += 1
            within = self._stop.slack(self._problem, self._best.cost[0]) * RELAXATION_SLACK
            mixture = self._relaxation.solve(
                node.allowed, node.price, within, self._enough, TAILING_OFF, node.counts
            )
            bound = min(mixture.bound, -node.negative_bound)
            is_due = solved % spacing == 0 or len(np.unique(mixture.piece)) == periods
            if bound > self._enough and is_due:
                self._round(mixture)
            children = self._children(node.allowed, mixture) if bound > self._enough else []
            for child in children:
                heapq.heappush(waiting, _Subset(-bound, next(numbers), *child, mixture.price))
            if not children:
                self._settled = max(self._settled, bound)
        still_open = -waiting[0].negative_bound if waiting else -math.inf
        return replace(self._best, bound=max(self._settled, still_open))

    def _weights(self, mixture: PricedMixture) -> Floats:
        """Of every piece."""
        return np.bincount(mixture.piece, mixture.weight, len(self._pieces)).astype(float)

    def _round(self, mixture: PricedMixture) -> None:
        """Take each period's heaviest piece, and keep the scenario if it is the costliest yet."""
        best = self._best
        chosen = self._pieces[largest_in_groups(self._pieces.period, self._weights(mixture))]
        start = self._allocate(np.abs(chosen.slope)) * np.sign(chosen.slope)
        if chosen.intercept.sum() + (chosen.slope * start).sum() <= best.cost[0]:
            return
        phi, cost = climb(self._allocate, self._pieces, start[None])
        if cost[0] > best.cost[0]:
            self._best = replace(
                best,
                phi=np.concatenate([phi, best.phi])[:SCENARIOS],
                cost=np.concatenate([cost, best.cost])[:SCENARIOS],
            )

    def _useful(
        self, allowed: Bools, bound: float, price: Price, charge: Floats | float = 0.0
    ) -> Bools:
        """The allowed pieces, less those that keep any day that uses them low enough.

        `bound` is that at the price, with each allowed piece's `charge` for its counts.
        """
        numbers = np.flatnonzero(allowed)
        pieces = self._pieces[numbers]
        peak = pieces.peak(self._problem.budgets, price) - charge
        period_peak = peak[largest_in_groups(pieces.period, peak)]
        bound_if_chosen = bound - (period_peak[pieces.period] - peak)
        low = bound_if_chosen <= self._enough
        self._settled = max(self._settled, bound_if_chosen[low].max(initial=-math.inf))
        useful = allowed.copy()
        useful[numbers[low]] = False
        return useful

    def _children(self, allowed: Bools, mixture: PricedMixture) -> list[tuple[Bools, Counts]]:
        """Part a fractional count, or else the period whose mixed pieces differ most.

        A node with none mixed is solved.
        """
        counts = mixture.counts
        period = self._pieces.period
        gain = np.abs(self._pieces.slope)
        weight = self._weights(mixture)
        heaviest = largest_in_groups(period, weight)
        mixed = np.setdiff1d(np.flatnonzero(weight), heaviest)
        charge = self._kinds[allowed] @ counts.price
        useful = self._useful(allowed, mixture.bound, mixture.price, charge)
        if not len(mixed):
            return [(useful, counts)] if (useful != allowed).any() else []
        if divided := counts.divided(weight @ self._kinds):
            return [(useful, side) for side in divided]

        distance = np.abs(gain[mixed] - gain[heaviest[period[mixed]]]).sum(axis=1)
        second = mixed[(weight[mixed] * distance).argmax()]
        first = heaviest[period[second]]
        in_period = period == period[second]
        to_first = ((gain - gain[first]) ** 2).sum(axis=1)
        to_second = ((gain - gain[second]) ** 2).sum(axis=1)
        with_first = to_first <= to_second
        with_first[second] = False
        sides = [side for side in (with_first, ~with_first) if (useful & side & in_period).any()]
        return [(useful & (side | ~in_period), counts) for side in sides]
