"""The global search: domains of τ and bounds on the integer variables, the lowest bound first."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.curves import Curves, Domain
from rgd_core.ccg.accuracy.hull import Mixture
from rgd_core.ccg.master.base import Lagrangian, Point
from rgd_core.ccg.master.integers import Branch


@dataclass(eq=False)
class Node:
    """A domain of accuracies and of commitments, and a proven bound on every decision in it."""

    domain: Domain
    bound: float = -math.inf
    branches: tuple[Branch, ...] = ()
    # Until it is solved: how far the last branch moves its variable, and the parent's value.
    origin: tuple[float, float] | None = None
    # The latest relaxation: its features' worth, each curve's floor, and the bound that they give.
    _latest: tuple[Floats, Floats, float] | None = None

    def relax(self, curves: Curves, relaxation: Lagrangian, within: float) -> None:
        """Raise the bound to a relaxation's minimum over the domain."""
        floor = curves.minimise(relaxation.worth, self.domain, within / max(len(self.domain), 1))[2]
        bound = relaxation.rest + float(floor.sum())
        self.bound, self._latest = max(self.bound, bound), (relaxation.worth, floor, bound)

    def trimmed(self, curves: Curves, ceiling: float) -> Domain:
        """The domain without the ends in which the latest relaxation is above a ceiling."""
        if self._latest is None or ceiling == math.inf:
            return self.domain
        worth, floor, bound = self._latest
        return curves.narrow(worth, self.domain, floor + ceiling - bound)


def sides(point: Point, variable: int) -> list[tuple[Branch, float]]:
    """The branches below and above a point's value of an integer variable, with their distances."""
    value = float(point.result.x[point.master.integers.columns[variable]])
    return [
        ((variable, 1, math.floor(value)), value % 1),
        ((variable, 0, math.ceil(value)), 1 - value % 1),
    ]


class Tree:
    """The open nodes. Domains that were set aside keep their bounds in `settled`."""

    def __init__(self, domain: Domain) -> None:
        self._order = itertools.count()
        self._open: list[tuple[float, int, Node]] = []
        self.settled = math.inf
        self.push(Node(domain))

    def push(self, node: Node) -> None:
        """Open a node."""
        heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def pop(self) -> Node | None:
        """The open node with the lowest bound."""
        return heapq.heappop(self._open)[2] if self._open else None

    def settle(self, bound: float) -> None:
        """Set aside a domain in which nothing costs less than a bound."""
        self.settled = min(self.settled, bound)

    @property
    def next_bound(self) -> float:
        """The bound of the node that `pop` would give."""
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        """The lowest bound outside the node in hand."""
        return min(self.settled, self.next_bound)

    def split(
        self, node: Node, curves: Curves, mixture: Mixture, ceiling: float = math.inf
    ) -> None:
        """Split the curve whose mixed interval is furthest from a real one.

        Accuracies that cannot cost less than the ceiling are set aside.
        """
        agent = mixture.error.argmax()
        trimmed = node.trimmed(curves, ceiling)
        if (trimmed != node.domain).any():
            self.settle(ceiling)
        low, high = trimmed[agent]
        split = np.clip(mixture.angle[agent], 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)
        for side in (0, 1):
            domain = trimmed.copy()
            domain[agent, side] = split
            self.push(Node(domain, node.bound, node.branches))

    def branch(self, node: Node, point: Point, variable: int) -> None:
        """Replace a node by those in which an integer variable is rounded down and up."""
        for branch, distance in sides(point, variable):
            self.push(
                Node(node.domain, node.bound, (*node.branches, branch), (distance, point.value))
            )
