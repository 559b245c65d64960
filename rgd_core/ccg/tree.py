"""The global search over accuracy: boxes of τ, the lowest bound first."""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from rgd_core.ccg.curves import Box, Curves
from rgd_core.ccg.hull import Mixture


@dataclass(eq=False)
class Node:
    """A box of accuracies, and a proven bound on every decision in it."""

    box: Box
    bound: float = -math.inf


class Tree:
    """The open nodes. Boxes that were set aside keep their bounds in `settled`."""

    def __init__(self, box: Box) -> None:
        self._order = itertools.count()
        self._open: list[tuple[float, int, Node]] = []
        self.settled = math.inf
        self.push(Node(box))

    def push(self, node: Node) -> None:
        """Open a node."""
        heapq.heappush(self._open, (node.bound, -next(self._order), node))

    def pop(self) -> Node | None:
        """The open node with the lowest bound."""
        return heapq.heappop(self._open)[2] if self._open else None

    def settle(self, bound: float) -> None:
        """Set aside a box in which nothing costs less than a bound."""
        self.settled = min(self.settled, bound)

    @property
    def bound(self) -> float:
        """The lowest bound outside the node in hand."""
        return min(self.settled, self._open[0][0] if self._open else math.inf)

    def branch(self, node: Node, curves: Curves, mixture: Mixture) -> bool:
        """Split the agent whose mixed band is furthest from a real one. False if none is."""
        agents = np.arange(len(node.box))
        mixed = curves.band(mixture.features)
        real = curves.band(curves.features(agents, mixture.angle))
        error = (
            np.abs(mixed.centre - real.centre)
            + np.abs(mixed.above - real.above)
            + np.abs(mixed.below - real.below)
        )
        score = error.sum(axis=0) * (mixture.spread > 1e-9)
        if score.max(initial=0.0) <= 1e-10:
            return False
        agent = score.argmax()
        low, high = node.box[agent]
        if not low < high:
            return False
        split = np.clip(mixture.angle[agent], 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)
        for side in (0, 1):
            box = node.box.copy()
            box[agent, side] = split
            self.push(Node(box, node.bound))
        return True
