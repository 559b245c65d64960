"""Which integer variable to branch on.

Pseudo-costs choose, and strong branching begins them (Achterberg, Koch and Martin, 2005).
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.ccg.master.interface import Master, Point, Rounding
from rgd_core.ccg.search.bounds import Bounds
from rgd_core.ccg.search.tree import Node

# Strong branching takes two solves a variable. So of the few that move the most power, it tries
# only the first that have no pseudo-cost yet.
SHORTLIST = 12
STRONG_BRANCHES = 3
SMALLEST_RISE = 1e-3  # of `within`, in the product rule, so that a side with none hides no other
SMALLEST_DISTANCE = 1e-3  # a rise over a shorter move says little about a whole unit


@dataclass(frozen=True)
class Selection:
    """A variable to branch on."""

    variable: int
    rise: float  # of the master's value, on the side that promises more


class PseudoCosts:
    """For each integer variable, the rise of the master's value for a unit down and up."""

    def __init__(self, variables: int, bounds: Bounds) -> None:
        self._bounds = bounds
        self._down = np.full(variables, np.nan)
        self._up = np.full(variables, np.nan)
        self.nodes = 0  # that a branch made, and that have been solved

    def observe(self, node: Node, point: Point) -> None:
        """Learn from a node's first point, if a branch made the node."""
        if node.origin:
            self.nodes += 1
            self._learn(node.origin, point.value)
            node.origin = None

    def select(self, master: Master, node: Node, point: Point) -> Selection:
        """The fractional variable with the largest product of its two rises."""
        self._branch_strongly(master, node, point)
        down = self._down * point.fractions
        up = self._up * (1 - point.fractions)
        least = SMALLEST_RISE * self._bounds.within
        score = np.maximum(down, least) * np.maximum(up, least)
        eligible = (point.fractions > 0) & ~np.isnan(score)
        variable = int(np.where(eligible, score, -1.0).argmax())
        return Selection(variable, float(max(down[variable], up[variable])))

    def _branch_strongly(self, master: Master, node: Node, point: Point) -> None:
        shortlist = np.argsort(-point.distance_to_whole * master.integers.power)[:SHORTLIST]
        untried = shortlist[(point.fractions[shortlist] > 0) & np.isnan(self._down[shortlist])]
        if_infeasible = min(self._bounds.cutoff, point.value + self._bounds.magnitude)
        for variable in untried[:STRONG_BRANCHES].tolist():
            for rounding in point.roundings(variable):
                master.restrict((*node.branches, rounding.branch))
                child = master.solve(node.domain, quick=True)
                self._learn(rounding, child.value if child else if_infeasible)
        master.restrict(node.branches)

    def _learn(self, rounding: Rounding, value: float) -> None:
        """Average a child's rise with what was known, so that the latest weigh most."""
        rises = self._up if rounding.is_up else self._down
        variable = rounding.branch.variable
        rise = max(value - rounding.parent_value, 0.0) / max(rounding.distance, SMALLEST_DISTANCE)
        rises[variable] = rise if np.isnan(rises[variable]) else (rise + rises[variable]) / 2
