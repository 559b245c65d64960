"""Commitments by rounding a few θ and solving again, until the point is whole.

The largest generators go first, so that smaller ones can still make up for them.
"""

import copy
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Domain
from rgd_core.ccg.heuristics.interface import Heuristic, View
from rgd_core.ccg.master.interface import WHOLE, Branch, Point

MANY_BINARIES = 500  # with fewer, the tree soon has good decisions of its own
ROUNDS = (2, 8, 16)  # of cuts before each first dive; a later one knows more of what must be served
LIKE_SIZE = 0.6  # of the largest fractional generator, from which others are rounded with it
UP_FROM = (0.5, 0.65, 0.35)  # the least θ that is rounded up, in turn, so that the dives differ
NOTABLE_RISE = 0.1  # of the gap; after a step that costs more, a large fleet is priced again
COSTLY_RISE = 0.5  # of the gap; a step that costs more is also tried the other way
PAUSE = 5  # nodes between the first two dives; the pauses then grow by half


class Diving(Heuristic):
    """A rough dive for a first decision, and careful ones from the tree's nodes now and then."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._is_worthwhile = view.master.integers.binaries >= MANY_BINARIES
        if self._is_worthwhile:
            view.effort.early_rounds = ROUNDS
        self._thresholds = itertools.cycle(UP_FROM)
        self._due = 0.0  # nodes

    def before_search(self, point: Point, domain: Domain) -> Iterator[Point]:
        dive = Dive(self.view, point, domain)
        whole = copy.copy(dive).upwards()
        if whole is None:  # as where so many generators would give more than the demand
            whole = dive.by_size(UP_FROM[0])
        if whole:
            yield whole

    def after_branching(
        self, point: Point, domain: Domain, branches: Sequence[Branch]
    ) -> Iterator[Point]:
        view = self.view
        if not self._is_worthwhile or view.nodes < self._due:
            return
        self._due = 1.5 * view.nodes + PAUSE
        dive = Dive(view, point, domain, branches, view.progress.gap)
        if whole := dive.by_size(next(self._thresholds)):
            yield whole


class Dive:
    """A point, and the binaries [B] that are held on the way to it, with NaN for the others.

    The narrower its `gap`, the more care it takes over each step.
    """

    def __init__(
        self,
        view: View,
        point: Point,
        domain: Domain,
        branches: Sequence[Branch] = (),
        gap: float = np.inf,
    ) -> None:
        self._master = view.master
        self._progress = view.progress
        self._domain = domain
        self._branches = branches
        self._gap = gap
        self._is_mode = view.master.integers.is_mode
        self._held = np.full(len(self._is_mode), np.nan)
        self.point = point
        # A commitment that just serves a mixture of accuracies may serve no real one. So they may
        # only rise from here, which a whole commitment may need them to.
        if not point.mixture.is_real:
            self._domain = np.column_stack([point.mixture.position, domain[:, 1]])
            if narrowed := self._solve(self._held):
                self.point = narrowed
            else:
                self._domain = domain

    @property
    def binaries(self) -> Floats:
        """[B] At the point."""
        return self.point.integers[: len(self._held)]

    def with_implied_modes(self) -> Floats:
        """What is held, and for each store that wastes energy the mode that its output implies."""
        is_wasteful = self._is_mode & (self.point.fractions[: len(self._held)] > 0)
        return np.where(is_wasteful, self._master.binaries_of(self.point.decision), self._held)

    def upwards(self) -> Point | None:
        """Go on to a whole point with all on that is partly on, as more can hold more reserve."""
        while not self.point.is_whole:
            held = self.with_implied_modes()
            held[~self._is_mode & (self.binaries > WHOLE)] = 1.0
            if not self.hold([held]):
                return None
        return self.point

    def by_size(self, up_from: float) -> Point | None:
        """Go on to a whole point, unless none is found that may be better than the best."""
        while not self.point.is_whole:
            if not (self.hold(self.roundings(up_from)) and self._progress.may_improve(self.point)):
                return None
        return self.point

    def roundings(self, up_from: float) -> list[Floats]:
        """What to hold next, for the largest fractional generators: the likelier way first."""
        values = self.binaries
        is_fractional = ~self._is_mode & (self.point.fractions[: len(values)] > 0)
        if not is_fractional.any():
            return [self.with_implied_modes()]
        size = np.where(self._is_mode, -1.0, self._master.integers.power[: len(values)])
        largest = size[is_fractional].max()
        is_like = size >= LIKE_SIZE * largest
        # Or the fraction would only move to another generator, or to another period.
        is_settled = (size > largest) | (is_like & (values > 1 - WHOLE))
        held = np.where(is_settled, values.round(), self._held)

        is_open = is_fractional & is_like
        highest = values[is_open].max()
        up = np.where(is_open & (values >= min(up_from, highest) - WHOLE), 1.0, held)
        lowest = values[is_open].min()
        down = np.where(is_open & (values <= max(up_from, lowest) + WHOLE), 0.0, held)
        return [up, down] if highest >= up_from else [down, up]

    def hold(self, trials: Sequence[Floats]) -> bool:
        """Hold the first trial that is not costly, or else the cheapest. False if all fail."""
        steps = []
        for held in trials:
            # The solver's tolerance can leave a held θ fractional. Holding it again would not end.
            if np.array_equal(held, self._held, equal_nan=True):
                continue
            if point := self._solve(held):
                steps.append((point, held))
                if point.value <= self.point.value + COSTLY_RISE * self._gap:
                    break
        if steps:
            self.point, self._held = min(steps, key=lambda step: step[0].value)
        return bool(steps)

    def _solve(self, held: Floats) -> Point | None:
        self._master.restrict(self._branches, held)
        point = self._master.solve(self._domain, quick=True)
        notable_rise = NOTABLE_RISE * self._gap
        if point and point.is_rough and point.value > self.point.value + notable_rise:
            return self._master.solve(self._domain, quick=True, gap=notable_rise)
        return point
