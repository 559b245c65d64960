"""Real accuracies for a point that mixes many choices, by local search. No bound rests on it.

The tree makes one choice real at each level, and the accuracies that keep a mixture's half-widths
can cost far more than it does. But within narrow ranges each curve is nearly its own hull, so the
master itself finds the best move.
"""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import Domain, only
from rgd_core.ccg.master.interface import Master, Point
from rgd_core.ccg.search.bounds import Bounds

WIDE_SPREAD = 0.1  # of the mixed positions; neighbouring points of a hull give less
MANY_CHOICES = 4  # that are widely mixed. The tree soon settles fewer
RADII = (0.1, 0.1, 0.1, 0.1, 0.03, 0.01)  # of the ranges: to move, and then to settle
JUMP = 1.5  # spreads beyond a mixture's own position, where its other end is likely to lie
JUMP_RADIUS = 0.15  # of the range there
OTHERS_RADIUS = 0.05  # of the other choices meanwhile
LEAST_SAVING = 0.02  # of `within`, for a jump to be kept
# Of the gap. A decision this near its node's value leaves the rest to the bound, and will do.
NEAR_ENOUGH = 0.85
WAIT = 8  # times as many nodes pass before each further search, so these take a bounded share


def widely_mixed(point: Point) -> Ints:
    """The choices that mix distant positions, the widest first."""
    spread = point.mixture.spread
    return np.argsort(-spread, kind="stable")[: np.count_nonzero(spread > WIDE_SPREAD)]


class Descent:
    """At the first node that asks, and at ever fewer of the later ones."""

    def __init__(self, bounds: Bounds) -> None:
        self._bounds = bounds
        self._nodes = 0
        self._due = 1
        self._domain: Domain | None = None  # of the latest node
        self._reached: Point | None = None  # from that node

    def suits(self, master: Master, near: Point) -> bool:
        """Whether to search in place of rounding.

        A first decision does not wait for that, and nor does a new commitment.
        """
        can_wait = self._bounds.best is not None and not master.integers.binaries
        return can_wait and len(widely_mixed(near)) >= MANY_CHOICES

    def point_near(self, master: Master, near: Point) -> Point | None:
        """One with a real accuracy near the master's latest, if a search is due and finds one.

        A node that asks again has new cuts, and its search goes on from where it ended.
        """
        if master.domain is not self._domain:
            self._domain = master.domain
            self._nodes += 1
            self._reached = self._search(master, near) if self._nodes >= self._due else None
        elif self._reached:
            self._reached = self._descend(master, self._reached)
        if self._reached is None:
            return None
        return master.solve(only(self._reached.mixture.position), quick=True)

    def _search(self, master: Master, near: Point) -> Point | None:
        self._due *= WAIT
        point = self._descend(master, near)
        if point is None or self._will_do(near, point):
            return point
        return self._descend(master, self._jump(master, near, point))

    def _will_do(self, near: Point, point: Point) -> bool:
        return point.value <= near.value + NEAR_ENOUGH * self._bounds.gap

    def _descend(self, master: Master, start: Point) -> Point | None:
        point = None
        for radius in RADII:
            position = (point or start).mixture.position
            point = self._solve(master, _around(start, position, radius)) or point
        return point

    def _jump(self, master: Master, near: Point, point: Point) -> Point:
        """Try the other end of each wide mixture, which lies beyond a rise in the cost."""
        mixture = near.mixture
        point = self._solve(master, _around(near, point.mixture.position, OTHERS_RADIUS)) or point
        for choice in widely_mixed(near).tolist():
            if self._will_do(near, point):
                break
            position = point.mixture.position.copy()
            side = 1 if position[choice] < mixture.position[choice] else -1
            position[choice] = mixture.position[choice] + side * JUMP * mixture.spread[choice]
            radius = np.where(np.arange(len(position)) == choice, JUMP_RADIUS, OTHERS_RADIUS)
            trial = self._solve(master, _around(near, position, radius))
            if trial and trial.value < point.value - LEAST_SAVING * self._bounds.within:
                point = trial
        return point

    def _solve(self, master: Master, domain: Domain) -> Point | None:
        while True:
            point = master.solve(domain, quick=True)
            if point is None or not master.add_accuracies(point, self._bounds.within):
                return point


def _around(point: Point, position: Floats, radius: Floats | float) -> Domain:
    """The positions within a radius of some, of those that a point's choices can take."""
    whole = point.choices.domain
    position = point.choices.nearest(position)
    ends = np.column_stack([position - radius, position + radius])
    return np.clip(ends, whole[:, :1], whole[:, 1:])
