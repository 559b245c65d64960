"""A first commitment, long before the master has settled: round up, and solve again."""

from collections.abc import Iterator

import numpy as np

from rgd_core.ccg.accuracy.choice import Domain, only
from rgd_core.ccg.heuristics.interface import Heuristic, View
from rgd_core.ccg.master.interface import WHOLE, Point

MANY_BINARIES = 500  # with fewer, the tree soon has a decision of its own
ROUNDS = (4, 8, 16)  # of cuts before each dive; a later one knows more of what must be served


class Diving(Heuristic):
    """More generators can hold more reserve, so rounding up fails only where demand is low."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        if view.master.integers.binaries >= MANY_BINARIES:
            view.effort.early_rounds = ROUNDS

    def before_search(self, point: Point, domain: Domain) -> Iterator[Point]:
        master = self.view.master
        # A commitment that just serves a mixture of accuracies may serve no real one.
        real = only(point.mixture.position)
        start = point if point.mixture.is_real else master.solve(real, quick=True)
        whole = self._dive(start, real) if start else self._dive(point, domain)
        if whole:
            yield whole

    def _dive(self, start: Point, domain: Domain) -> Point | None:
        """Hold on what is partly on. A store takes the mode that its output implies."""
        master = self.view.master
        is_mode = master.integers.is_mode
        held = np.full(len(is_mode), np.nan)
        point: Point | None = start
        while point and not point.is_whole:
            is_partly_on = ~is_mode & (point.integers[: len(held)] > WHOLE)
            is_wasteful = is_mode & (point.fractions[: len(held)] > 0)
            held = np.where(is_wasteful, master.binaries_of(point.decision), held)
            held[is_partly_on] = 1.0
            master.restrict(binaries=held)
            point = master.solve(domain, quick=True)
        return point
