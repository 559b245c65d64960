"""Accuracies that are settled more finely than the cost demands.

The cost is flat near the best accuracy, so the gap closes while τ still lies on the first grid.
"""

import numpy as np

from rgd_core.ccg.heuristics.interface import Heuristic
from rgd_core.ccg.master.interface import Point

ROUNDS = 8  # each about halves the distance to the best accuracy
SMALLEST_SAVING = 1e-4  # of `within`; a saving is of second order in the move
SMALLEST_MOVE = 1e-5  # of τ, whatever the gap: the LP's tolerance blurs a smaller one


class Polishing(Heuristic):
    """Adds points of the curves until no accuracy moves by the gap, however little that saves."""

    def polish(self, point: Point) -> Point:
        master = self.view.master
        progress = self.view.progress
        for _ in range(ROUNDS):
            if not master.add_accuracies(point, progress.within * SMALLEST_SAVING):
                break
            finer = master.solve(master.domain, quick=True)
            if finer is None:
                break
            moved = np.abs(finer.decision.accuracy - point.decision.accuracy).max()
            point = finer
            if moved < max(progress.relative_gap, SMALLEST_MOVE):
                break
        return point
