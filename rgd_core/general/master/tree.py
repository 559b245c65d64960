"""Branch and bound for MP, in which every bound is recomputed from an LP's multipliers.

MP only gains rows, so a node's bound holds for good, and a search can go on in a later iteration.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.lp import Model, Result
from rgd_core.runtime.run import Run

# Solves the LP within its present bounds: its optimum, if it has one, and a proven bound.
Relax = Callable[[], tuple[Result | None, float]]

WHOLE = 1e-7  # a fraction below this is tried as a whole number
DIVE = 200  # nodes, after which the search returns to the lowest bound
HEURISTIC_AT = 1_000  # nodes, after which the solver is asked for a solution
HEURISTIC_NODES = 200  # that it may take


@dataclass(frozen=True, eq=False)
class Node:
    """Bounds on the integers, as the branches (variable, end, value) that lead here."""

    bound: float
    branches: tuple[tuple[int, int, float], ...] = ()
    origin: tuple[float, float] | None = None  # the last branch's distance, and the parent's value


class Tree:
    """The leaves of the search, and the `best` solution of the latest `solve`."""

    def __init__(self, lp: Model, integers: Ints, relax: Relax, run: Run[Any]) -> None:
        self._lp, self._integers, self._relax, self._run = lp, integers, relax, run
        lower, upper = lp.bounds(integers)
        self._root = np.array([np.ceil(lower - 1e-9), np.floor(upper + 1e-9)])
        self._order, self._leaves = itertools.count(), list[tuple[float, int, Node]]()
        self._rise, self._seen = np.zeros((2, len(integers))), np.zeros((2, len(integers)))
        self.best: Result | None = None
        self.finished = True  # whether the latest `solve` reached its gap, or can go no further
        if (self._root[0] <= self._root[1]).all():
            self._push(Node(-math.inf))

    def solve(
        self,
        gap: Callable[[float], float],
        nodes: int,
        ceiling: float,
        report: Callable[[float], None],
    ) -> float:
        """A lower bound, which is ∞ if there is no solution. Each rise is reported on the way.

        The search ends within the `gap` of its best value, or at the `ceiling`, or after so many
        `nodes` if it has a solution.
        """
        lp, earlier, self.best = self._lp, self.best, None
        self._cutoff, self._gap = ceiling, gap
        dive: list[Node] = []  # the nodes in hand, which are taken depth first
        aside: list[Node] = []  # leaves that branching cannot improve now
        count, floor = 0, math.inf
        try:
            if earlier is not None and len(self._integers):
                self._try(earlier.x[self._integers])
            while (dive or self._lowest < self._cutoff) and (count < nodes or self.best is None):
                count += 1
                if count % DIVE == 0 and self.best:
                    self._push(*dive)
                    dive.clear()
                node = dive.pop() if dive else heapq.heappop(self._leaves)[2]
                bound, children = (
                    (node.bound, []) if node.bound >= self._cutoff else self._expand(node)
                )
                dive += children
                if not children and bound < math.inf:
                    aside.append(Node(bound, node.branches))
                    floor = min(floor, bound)
                report(min(floor, self._lowest, *(own.bound for own in dive)))
                if count == HEURISTIC_AT:
                    self._ask_solver()
            self.finished = not dive and self._lowest >= self._cutoff
        finally:
            lp.set_bounds(self._integers, self._root[0], self._root.max(axis=0))
        self._push(*aside, *dive)
        return self._lowest

    def restart(self) -> None:
        """Forget the branches, which suited an earlier MP, and keep what they taught."""
        if self._leaves:
            bound, self._leaves = self._lowest, []
            self._push(Node(bound))

    def _ask_solver(self) -> None:
        """For a good solution, from a short search of its own. That proves nothing."""
        self._lp.set_bounds(self._integers, *self._root)
        gap = self._gap(self.best.value) if self.best else math.inf
        limits = gap, HEURISTIC_NODES, self._run.remaining()
        if (found := self._lp.rounded(self._integers, *limits)) is not None:
            self._try(found)

    @property
    def _lowest(self) -> float:
        return self._leaves[0][0] if self._leaves else math.inf

    def _push(self, *nodes: Node) -> None:
        for node in nodes:
            heapq.heappush(self._leaves, (node.bound, -next(self._order), node))

    def _try(self, values: Floats) -> None:
        """The best solution with the integers held at the nearest whole numbers."""
        self._lp.set_bounds(self._integers, values.round(), values.round())
        if optimum := self._relax()[0]:
            self._keep(optimum)

    def _keep(self, found: Result) -> None:
        if self.best is None or found.value < self.best.value:
            self.best = found
            self._cutoff = min(self._cutoff, found.value - self._gap(found.value))

    def _expand(self, node: Node) -> tuple[float, list[Node]]:
        """A node's bound, and its children with the more promising last."""
        box = self._root.copy()
        for variable, end, value in node.branches:
            box[end, variable] = value
        self._lp.set_bounds(self._integers, *box)
        found, proven = self._relax()
        bound = max(node.bound, proven)
        if found is None:
            return bound, []
        values = found.x[self._integers].clip(*box)
        if node.origin:
            (variable, end, _), (distance, before) = node.branches[-1], node.origin
            self._rise[end, variable] += max(found.value - before, 0.0) / max(distance, 1e-3)
            self._seen[end, variable] += 1
        distances = np.array([np.ceil(values) - values, values - np.floor(values)])
        if not (fractional := distances.min(axis=0)).any():
            self._keep(found)
        elif fractional.max() < WHOLE:
            self._try(values)
        # Where the proof lags behind the LP, it would lag in every child too.
        if max(bound, found.value - self._gap(found.value)) >= self._cutoff or not fractional.any():
            return bound, []
        # Pseudo-costs (Bénichou et al., 1971). A branch that was never taken counts as the mean.
        mean = self._rise.sum() / max(self._seen.sum(), 1) or 1.0
        rise = distances * np.where(self._seen > 0, self._rise / self._seen.clip(1), mean)
        variable = int(np.where(fractional > 0, rise.clip(1e-6 * mean).prod(axis=0), -1).argmax())
        sides = math.ceil(values[variable]), math.floor(values[variable])
        children = [
            Node(
                bound,
                (*node.branches, (variable, end, side)),
                (distances[end, variable], found.value),
            )
            for end, side in enumerate(sides)
        ]
        return bound, children[:: 1 if rise[1, variable] < rise[0, variable] else -1]
