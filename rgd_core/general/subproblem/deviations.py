"""The proof by deviations at one decision: by a rule, or else by gauges that take turns."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from rgd_core.errors import PrecisionError
from rgd_core.general.subproblem.ascent import VertexAscent
from rgd_core.general.subproblem.gauge import Gauge
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision
from rgd_core.general.subproblem.rule_tree import RuleTree
from rgd_core.general.uncertainty.weights import Weights

PROOF_NODES = 1_000  # of a coarse proof's first turn. Each further turn is twice as long
FINEST_TURNS = 4  # the finest proof's turn, in those of a coarse one: it alone can close the gap


class DeviationProofs:
    """Proofs that no scenario costs more than the worst known one plus a gap.

    All of them stop once a scenario is infeasible, or costs more than `stop`.
    """

    def __init__(
        self,
        stage: StageAtDecision,
        whole: BlockLP,
        weights: Weights,
        ascent: VertexAscent,
        stop: float,
    ) -> None:
        self._stage = stage
        self._whole = whole
        self._weights = weights
        self._ascent = ascent
        self._stop = stop
        self._gauges: dict[float, Gauge] = {}  # those under way, by their gap

    def brief(self, gaps: Iterable[float], nodes: int) -> Iterator[float]:
        """The bound of each gap in turn, until one needs more than so many nodes."""
        if not self._ascent.has_beaten(self._stop):
            yield from self._coarse_turn(list(gaps), nodes)

    def by_rule(self, gap: float) -> Iterator[float]:
        """Ever lower bounds from a rule's tree, down to that of a gap if a rule serves the set."""
        # A worse scenario is far quicker to find than the proof is to repeat.
        self._ascent.search_near_worst(self._stop)
        with suppress(PrecisionError):  # the gauge may do without what a rule needs
            tree = RuleTree(self._stage, self._whole, self._weights, self._ascent)
            yield from tree.bounds(gap, self._stop)

    def complete(self, gap: float, coarse_gaps: Iterable[float]) -> Iterator[float]:
        """The bound of a gap, and before it those of any coarser gaps that are proven sooner."""
        best = math.inf
        for best in self.by_rule(gap):
            yield best
        if best <= self._ascent.cost + gap:
            return
        waiting = [wider for wider in coarse_gaps if self._ascent.cost + wider < best]
        nodes = PROOF_NODES
        while not self._ascent.has_beaten(self._stop):
            if self._advance(gap, FINEST_TURNS * nodes):
                yield self._bound(gap)
                return
            yield from self._coarse_turn(waiting, nodes)
            nodes *= 2

    def _coarse_turn(self, waiting: list[float], nodes: int) -> Iterator[float]:
        """Go on with the widest of some falling gaps. Each that is proven leaves the list."""
        while waiting and self._advance(waiting[0], nodes):
            yield self._bound(waiting.pop(0))

    def _advance(self, gap: float, nodes: int) -> bool:
        """Go on with the proof for a gap, and say whether it is complete."""
        ascent = self._ascent
        if gap not in self._gauges:
            self._gauges[gap] = Gauge(self._stage, self._whole, self._weights, ascent.cost + gap)
        gauge = self._gauges[gap]
        for _ in range(nodes):
            if ascent.has_beaten(self._stop):
                break
            # The ceiling stays half a gap above the worst scenario, so that a point which is left
            # to the ascent lies below it. The gauge's own tolerance may add a quarter of the gap.
            if gauge.ceiling < ascent.cost + gap / 2:
                gauge.ceiling = ascent.cost + gap
            gauge.tolerance = min(gauge.tolerance, gap / 4 / (ascent.cost_range or 1.0))
            try:
                trial = next(gauge.steps)
            except StopIteration:
                return True
            if trial is None:
                continue
            if trial.is_guess:
                ascent.climb(trial.point)
            else:
                ascent.cover(trial.point, gap / 2)
        return False

    def _bound(self, gap: float) -> float:
        gauge = self._gauges.pop(gap)
        return gauge.ceiling + gauge.excess * self._ascent.cost_range
