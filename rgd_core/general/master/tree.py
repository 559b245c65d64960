"""Branch and bound for MP, in which every bound is recomputed from an LP's multipliers.

MP only gains rows, so a node's bound holds for good, and a search can go on in a later iteration.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.general.model.rows import LOWER, UPPER
from rgd_core.lp import LpResult, Model
from rgd_core.lp.copies import MilpSearch
from rgd_core.runtime.run import Run

# Solves the LP within its present bounds: its optimum, if it has one, and a proven bound. If that
# bound reaches the given value, the optimum may be that of a part of the LP.
Relax = Callable[[float], tuple[LpResult | None, float]]

NEARLY_WHOLE = 1e-7  # a fraction below this is tried as a whole number
BOUND_ROUNDING = 1e-9  # by which an integer's bound may miss a whole number and still allow it
DIVE_NODES = 200  # after which the search returns to the lowest bound
HEURISTIC_AT = 1_000  # nodes, after which the solver is asked for a solution
HEURISTIC_NODES = 200  # that it may take
LEAST_DISTANCE = 1e-3  # of a branch, so that a tiny one does not inflate its pseudo-cost
LEAST_RISE = 1e-6  # of the mean, so that a branch that gains nothing leaves the other a say


class IntegerBranch(NamedTuple):
    """A new bound on one integer."""

    variable: int
    end: int  # LOWER or UPPER
    value: float
    distance: float  # from the parent's solution
    parent_value: float  # of the parent's LP


@dataclass(frozen=True, eq=False)
class IntegerNode:
    """Bounds on the integers, as the branches that lead here."""

    bound: float
    branches: tuple[IntegerBranch, ...] = ()
    is_new: bool = False  # whether its LP is yet to show what the last branch gains


class IntegerPseudoCosts:
    """By how much branching on each integer has raised the LP (Bénichou et al., 1971)."""

    def __init__(self, integers: int) -> None:
        self._rise = np.zeros((2, integers))  # for a distance of 1, added up
        self._count = np.zeros((2, integers))

    def learn(self, branch: IntegerBranch, value: float) -> None:
        """Note the value of the LP after a branch."""
        rise = max(value - branch.parent_value, 0.0)
        self._rise[branch.end, branch.variable] += rise / max(branch.distance, LEAST_DISTANCE)
        self._count[branch.end, branch.variable] += 1

    def choose(self, distances: Floats) -> tuple[int, Floats]:
        """The fractional integer to branch on, and the rise [2] to expect of its branches.

        `distances` [2, integers] are those to a new lower and to a new upper bound.
        """
        # A branch that was never taken counts as the mean.
        mean = self._rise.sum() / max(self._count.sum(), 1) or 1.0
        rise = distances * np.where(self._count > 0, self._rise / self._count.clip(1), mean)
        score = rise.clip(LEAST_RISE * mean).prod(axis=0)
        variable = int(np.where(distances.min(axis=0) > 0, score, -1).argmax())
        return variable, rise[:, variable]


class IntegerTree:
    """The leaves of the search, and the `best` solution of the latest `solve`."""

    def __init__(self, lp: Model, integers: Ints, relax: Relax, run: Run[Any]) -> None:
        self._lp = lp
        self._integers = integers
        self._relax = relax
        self._run = run
        lower, upper = lp.bounds(integers)
        self._root = np.array([np.ceil(lower - BOUND_ROUNDING), np.floor(upper + BOUND_ROUNDING)])
        self._leaves: list[tuple[float, int, IntegerNode]] = []  # a heap, by bound and then newest
        self._order = itertools.count()
        self._pseudo_costs = IntegerPseudoCosts(len(integers))
        self.best: LpResult | None = None
        self.finished = True  # whether the latest `solve` reached its gap, or can go no further
        if (self._root[LOWER] <= self._root[UPPER]).all():
            self._push(IntegerNode(-math.inf))

    def solve(
        self,
        gap: Callable[[float], float],
        nodes: int,
        cutoff: float,
        report: Callable[[float], None],
    ) -> float:
        """A lower bound, which is ∞ if there is no solution. Each rise is reported on the way.

        The search ends within the `gap` of its best value, or at the `cutoff`, or after so many
        `nodes` if it has a solution.
        """
        earlier = self.best
        self.best = None
        self._cutoff = cutoff
        self._gap = gap
        dive: list[IntegerNode] = []  # the nodes in hand, which are taken depth first
        aside: list[IntegerNode] = []  # leaves that branching cannot improve in this search
        lowest_aside = math.inf
        count = 0
        try:
            if earlier is not None and len(self._integers):
                self._try(earlier.x[self._integers])
            while (dive or self._lowest < self._cutoff) and (count < nodes or self.best is None):
                count += 1
                if count % DIVE_NODES == 0 and self.best:
                    self._push(*dive)
                    dive.clear()
                node = dive.pop() if dive else self._pop()
                bound, children = self._expand(node)
                dive += children
                if not children and bound < math.inf:
                    aside.append(IntegerNode(bound, node.branches))
                    lowest_aside = min(lowest_aside, bound)
                report(min(lowest_aside, self._lowest, *(waiting.bound for waiting in dive)))
                if count == HEURISTIC_AT:
                    self._ask_solver()
            self.finished = not dive and self._lowest >= self._cutoff
        finally:
            self._lp.set_bounds(self._integers, self._root[LOWER], self._root.max(axis=0))
        self._push(*aside, *dive)
        return self._lowest

    def restart(self) -> None:
        """Forget the branches, which suited an earlier MP, and keep what they taught."""
        if self._leaves:
            root = IntegerNode(self._lowest)
            self._leaves = []
            self._push(root)

    def _ask_solver(self) -> None:
        """For a good solution, from a short search of its own. That proves nothing."""
        self._lp.set_bounds(self._integers, *self._root)
        gap = self._gap(self.best.value) if self.best else math.inf
        values = self._lp.rounded(
            self._integers, MilpSearch(gap, HEURISTIC_NODES), self._run.remaining()
        )
        if values is not None:
            self._try(values)

    @property
    def _lowest(self) -> float:
        if not self._leaves:
            return math.inf
        bound, _, _ = self._leaves[0]
        return bound

    def _push(self, *nodes: IntegerNode) -> None:
        for node in nodes:
            heapq.heappush(self._leaves, (node.bound, -next(self._order), node))

    def _pop(self) -> IntegerNode:
        _, _, node = heapq.heappop(self._leaves)
        return node

    def _try(self, values: Floats) -> None:
        """The best solution with the integers held at the nearest whole numbers."""
        self._lp.set_bounds(self._integers, values.round(), values.round())
        enough = self.best.value if self.best else math.inf
        optimum, proven = self._relax(enough)
        if optimum and proven < enough:
            self._keep(optimum)

    def _keep(self, solution: LpResult) -> None:
        if self.best is None or solution.value < self.best.value:
            self.best = solution
            self._cutoff = min(self._cutoff, solution.value - self._gap(solution.value))

    def _expand(self, node: IntegerNode) -> tuple[float, list[IntegerNode]]:
        """A node's bound, and its children with the more promising last."""
        if node.bound >= self._cutoff:
            return node.bound, []
        box = self._root.copy()
        for branch in node.branches:
            box[branch.end, branch.variable] = branch.value
        self._lp.set_bounds(self._integers, *box)
        enough = self._cutoff if self.best else math.inf
        optimum, proven = self._relax(enough)
        bound = max(node.bound, proven)
        if optimum is None:
            return bound, []
        if node.is_new:
            self._pseudo_costs.learn(node.branches[-1], optimum.value)
        if proven >= enough:
            return bound, []
        values = optimum.x[self._integers].clip(*box)
        distances = np.array([np.ceil(values) - values, values - np.floor(values)])
        fractions = distances.min(axis=0)
        if not fractions.any():
            self._keep(optimum)
            return bound, []
        if fractions.max() < NEARLY_WHOLE:
            self._try(values)
        # Where the proof lags behind the LP, it would lag in every child too.
        if max(bound, optimum.value - self._gap(optimum.value)) >= self._cutoff:
            return bound, []
        variable, rise = self._pseudo_costs.choose(distances)

        def child(end: int, value: float) -> IntegerNode:
            branch = IntegerBranch(variable, end, value, distances[end, variable], optimum.value)
            return IntegerNode(bound, (*node.branches, branch), is_new=True)

        up = child(LOWER, math.ceil(values[variable]))
        down = child(UPPER, math.floor(values[variable]))
        return bound, [up, down] if rise[UPPER] < rise[LOWER] else [down, up]
