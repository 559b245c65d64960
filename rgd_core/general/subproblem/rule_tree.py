"""FC (22) and SP (20) at once under one budget, by branch and bound on an affine rule.

One large LP gives the slopes Y of a rule y = y₀ + Y λ. They are kept while the deviations are
decided one by one. In each part of Φ, a row's highest value is then found by sorting, and a small
LP chooses y₀ anew. Every bound is the cost of a rule that meets the user's rows, so no dual price
enters the proof. Its trees are far smaller than those of McCormick's relaxation in `gauge.py`.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.general.subproblem.ascent import VertexAscent
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision
from rgd_core.general.subproblem.rule_rows import RuleRows, only_harm, suits_rule
from rgd_core.general.uncertainty.budget import BudgetPart
from rgd_core.general.uncertainty.weights import Weights

SAMPLES_PER_WEIGHT = 3  # random vertices, which show the y that a rule should move
WIDENING = 0.3  # the share by which a rule's y grow
# Nodes that take about as long as a rule's LP. After so many, and each time that they have
# doubled, the tree goes on with a wider rule.
NODES_PER_RULE = 3_000
CLIMB_EVERY = 40  # nodes, since a worse scenario ends the proof
MOST_UNSERVED = 9_000  # nodes, after which rules that still leave a part unserved are given up
LEAST_LOSS = 1e-3  # of the largest, so that a branch that gains nothing leaves the other a say


class RuleNode(NamedTuple):
    """A part of Φ. In a heap, the highest bound comes first, and then the newest."""

    negated_bound: float
    negated_order: int
    part: BudgetPart
    weight: int  # on which to split it


class RuleTree:
    """The proof at one decision. It gives no bound if Φ has other rows, or no rule serves it."""

    def __init__(
        self, stage: StageAtDecision, whole: BlockLP, weights: Weights, ascent: VertexAscent
    ) -> None:
        self._stage = stage
        self._whole = whole
        self._weights = weights
        self._ascent = ascent
        self._open: list[RuleNode] = []
        self._order = itertools.count()
        self._closed_bound = -math.inf  # of the parts that need no further split

    def bounds(self, gap: float, stop: float) -> Iterator[float]:
        """Ever lower bounds, to within a gap of the worst scenario, or until one passes `stop`."""
        ascent = self._ascent
        if not self._start(gap, stop):
            return
        widen_at = NODES_PER_RULE
        for count in itertools.count():
            if ascent.has_beaten(stop):
                return
            highest = -self._open[0].negated_bound if self._open else -math.inf
            is_done = highest <= ascent.cost + gap
            if highest < math.inf and (is_done or count % CLIMB_EVERY == 0):
                yield max(highest, self._closed_bound, ascent.cost)
            if is_done or (highest == math.inf and count >= MOST_UNSERVED):
                return
            if count == widen_at:
                widen_at *= 2
                if self._widen() and highest == math.inf:
                    self._open.clear()  # since those branches only sought a part to serve
                    self._add(self._root, math.inf, gap)
                    continue
            node = heapq.heappop(self._open)
            if count % CLIMB_EVERY == 0:
                ascent.climb(self._weights.scenario(node.part.centre()))
            for part in node.part.split(node.weight):
                self._add(part, -node.negated_bound, gap)

    def _start(self, gap: float, stop: float) -> bool:
        """Find the rule and bound all of Φ by it. Returns whether that could be done."""
        weights = self._weights
        whole = self._whole
        if not suits_rule(weights, len(whole.side)):
            return False
        root = self._root = BudgetPart.of(weights, only_harm(self._stage, weights))
        if root.is_vertex:
            return False
        self._ascent.sample(SAMPLES_PER_WEIGHT * len(root.free), stop)
        if self._ascent.has_beaten(stop):
            return False
        resting = self._resting = self._ascent.y
        is_inside = (whole.lower < resting) & (resting < whole.upper)
        if not self._find_rule(np.flatnonzero(is_inside | whole.differs_from(resting))):
            return False
        if self._rule.falls_short:
            self._widen()
        self._add(root, math.inf, gap)
        return True

    def _find_rule(self, moving: Ints) -> bool:
        """Take the best rule that moves these y, unless it is too large or there is none."""
        if not len(moving) or not suits_rule(self._weights, len(self._whole.side), len(moving)):
            return False
        rows = RuleRows(self._stage, self._weights, moving, self._resting)
        rule = rows.best_rule(self._root)
        if rule is None:
            return False
        self._moving = moving
        self._rows = rows
        self._rule = rule
        return True

    def _widen(self) -> bool:
        """The same with the y that would help the rule most. The open parts keep their bounds."""
        gains = self._rule.help
        helping = np.flatnonzero(gains)
        most = math.ceil(WIDENING * len(self._moving))
        joining = helping[np.argsort(-gains[helping])[:most]]
        return bool(len(joining)) and self._find_rule(np.union1d(self._moving, joining))

    def _add(self, part: BudgetPart, bound: float, gap: float) -> None:
        """Open a part that has a bound so far, unless its own closes it."""
        ascent = self._ascent
        if part.is_vertex:
            scenario = self._weights.scenario(part.decided)
            ascent.cover(scenario, gap)
            self._closed_bound = max(self._closed_bound, ascent.cost_at(scenario))
            return
        ranked = part.ranked(self._rule.slopes)
        served = self._rows.serve(part.highest(self._rule.slopes, ranked))
        bound = min(bound, served.bound)
        if bound <= ascent.cost + gap:
            self._closed_bound = max(self._closed_bound, bound)
            return
        weight = self._most_disputed(part, ranked, served.prices)
        heapq.heappush(self._open, RuleNode(-bound, -next(self._order), part, weight))

    def _most_disputed(self, part: BudgetPart, ranked: Floats, prices: Floats) -> int:
        """The weight that some binding rows are highest with, and others without."""
        binding = np.flatnonzero(prices)
        slopes = self._rule.slopes[binding][:, part.free]
        places = np.minimum([math.ceil(part.left) - 1, part.whole], ranked.shape[1] - 1)
        last_taken, first_left_out = ranked[binding][:, places].T
        if_taken = prices[binding] @ (last_taken[:, None] - slopes).clip(0)
        if_left_out = prices[binding] @ (slopes - first_left_out[:, None]).clip(0)
        least = LEAST_LOSS * max(if_taken.max(), if_left_out.max())
        return int(part.free[((if_taken + least) * (if_left_out + least)).argmax()])
