"""The nodes of the search, the lowest bound first, and the two ways to divide one."""

import heapq
import itertools
import math
from dataclasses import dataclass

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Choices, Domain, Mixture
from rgd_core.ccg.master.interface import Branch, Lagrangian, Point, Rounding


@dataclass(frozen=True, eq=False)
class NodeBound:
    """A Lagrangian's minimum over a node's domain."""

    prices: Floats  # [C, F]
    floors: Floats  # [C] each choice's part of it
    value: float


@dataclass(eq=False)
class Node:
    """A domain of accuracies and of commitments, and a proven bound on every decision in it."""

    domain: Domain
    bound: float = -math.inf
    branches: tuple[Branch, ...] = ()
    origin: Rounding | None = None  # that made it, until it is solved
    latest: NodeBound | None = None

    def raise_bound(self, choices: Choices, lagrangian: Lagrangian, within: float) -> None:
        """Take a Lagrangian's minimum over the domain, if that is higher."""
        floors = lagrangian.floors(choices, self.domain, within)
        value = lagrangian.constant + float(floors.sum())
        self.latest = NodeBound(lagrangian.prices, floors, value)
        self.bound = max(self.bound, value)

    def narrowed(self, choices: Choices, ceiling: float) -> Domain:
        """The domain without the ends in which the latest Lagrangian is above a ceiling."""
        latest = self.latest
        if latest is None or ceiling == math.inf:
            return self.domain
        return choices.narrow(latest.prices, self.domain, latest.floors + ceiling - latest.value)


class Tree:
    """The open nodes, and the least bound of all that was set aside."""

    def __init__(self, choices: Choices) -> None:
        self._choices = choices
        self._order = itertools.count()
        self._open: list[tuple[float, int, Node]] = []
        self._settled = math.inf

    def push(self, node: Node) -> None:
        """Open a node. Among equal bounds the newest goes first, which dives."""
        heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def pop(self) -> Node | None:
        """The open node with the lowest bound."""
        if not self._open:
            return None
        _, _, node = heapq.heappop(self._open)
        return node

    def settle(self, bound: float) -> None:
        """Set aside a domain in which nothing costs less than a bound."""
        self._settled = min(self._settled, bound)

    @property
    def next_bound(self) -> float:
        """The bound of the node that `pop` would give."""
        if not self._open:
            return math.inf
        bound, _, _ = self._open[0]
        return bound

    @property
    def bound(self) -> float:
        """The lowest bound outside the node in hand."""
        return min(self._settled, self.next_bound)

    def split(self, node: Node, mixture: Mixture, ceiling: float = math.inf) -> None:
        """Divide a node's accuracies. Those that cannot cost less than a ceiling are set aside."""
        narrowed = node.narrowed(self._choices, ceiling)
        if (narrowed != node.domain).any():
            self.settle(ceiling)
        for domain in self._choices.split(narrowed, mixture):
            self.push(Node(domain, node.bound, node.branches))

    def branch(self, node: Node, point: Point, variable: int) -> None:
        """Replace a node by those in which an integer variable is rounded down and up."""
        for rounding in point.roundings(variable):
            self.push(Node(node.domain, node.bound, (*node.branches, rounding.branch), rounding))

    def branch_unsolved(self, node: Node, binaries: int) -> bool:
        """The same without a point, on the first binary with no branch. Says if there is one."""
        branched = {branch.variable for branch in node.branches}
        variable = next((k for k in range(binaries) if k not in branched), None)
        if variable is None:
            return False
        for value in (0, 1):
            branch = Branch(variable, lower=value, upper=value)
            self.push(Node(node.domain, node.bound, (*node.branches, branch)))
        return True
