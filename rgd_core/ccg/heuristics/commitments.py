"""Commitments to try long before the tree reaches a whole point.

A short MILP search chooses the binaries that are fractional, or unlike the best decision's: RENS
(Berthold, 2014) and RINS (Danna, Rothberg and Le Pape, 2005).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Domain, only
from rgd_core.ccg.heuristics.interface import Heuristic, View
from rgd_core.ccg.master.interface import WHOLE, Branch, MilpSearch, Point

PAUSE = 10  # nodes between the first two searches; the pauses then double
ATTEMPTS = 5  # in one search, while no commitment serves
MILP_NODES = 50  # a MILP solver finds most of its good solutions near the root
MILP_GAP = 0.25  # of the solve's gap, so that a commitment that it accepts can close that
FIRST_MILP_GAP = 0.01  # of the cost, at the root, where any decision is needed soon
TARGET_MARGIN = 0.25  # of the gap, that cuts and a real accuracy may add to a MILP's cost
SERVES = 0.5  # of the gap: a commitment serves if it is proven this near its master's value


class Commitments(Heuristic):
    """Now and then, the master at a commitment near a point, and at others while none serves."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._due = 0  # nodes
        self._saved = view.saved_binaries

    def after_branching(
        self, point: Point, domain: Domain, branches: Sequence[Branch]
    ) -> Iterator[Point]:
        if self.view.nodes < self._due:
            return
        self._due = 2 * self.view.nodes + PAUSE
        yield from self._near(point, domain, branches)

    def before_search(self, point: Point, domain: Domain) -> Iterator[Point]:
        if not self.view.progress.best:
            yield from self._near(point, only(point.mixture.position), ())

    def _near(self, point: Point, domain: Domain, branches: Sequence[Branch]) -> Iterator[Point]:
        progress = self.view.progress
        is_mode = self.view.master.integers.is_mode
        held = self._agreed(point)
        accuracies = domain
        for _ in range(ATTEMPTS):
            binaries = self._choose(accuracies, branches, held)
            whole = None if binaries is None else self._solve_at(accuracies, binaries)
            if binaries is not None and whole is not None:
                yield whole
                if progress.cutoff < whole.value - SERVES * progress.gap:
                    return
                # New cuts or a real accuracy have undone it. More generators may make up for that.
                held = np.where((binaries > 0) & ~is_mode, 1.0, np.nan)
                branches = ()
                accuracies = only(whole.mixture.position)
                continue
            was_free = np.isnan(held).all() and accuracies is domain
            if was_free or progress.cutoff < math.inf:
                return
            # There is no decision yet, so a search over all binaries is worth its time.
            held = np.full(len(held), np.nan)
            accuracies = domain

    def _agreed(self, point: Point) -> Floats:
        """[B] Each θ that is whole and as in the best decision, and NaN for the other binaries."""
        master = self.view.master
        binaries = master.binaries_of(point.decision)
        free = np.abs(point.integers[: len(binaries)] - binaries) > WHOLE
        if best := self.view.progress.best:
            free |= binaries != master.binaries_of(best)
        return np.where(free | master.integers.is_mode, np.nan, binaries)

    def _choose(self, domain: Domain, branches: Sequence[Branch], held: Floats) -> Floats | None:
        """[B] The binaries of a resumed solve, once, and then those of a MILP search."""
        if self._saved is not None:
            saved = self._saved
            self._saved = None
            return saved
        progress = self.view.progress
        gap = MILP_GAP * progress.gap
        master = self.view.master
        start = None
        if best := progress.best:
            start = master.binaries_of(best)
            branches = ()  # which may rule that start out
        elif self.view.nodes == 0:
            gap = max(gap, FIRST_MILP_GAP * progress.magnitude)
        master.restrict(branches, held)
        target = progress.closing_cost - TARGET_MARGIN * progress.gap
        return master.search_binaries(domain, MilpSearch(gap, MILP_NODES, target, start))

    def _solve_at(self, domain: Domain, binaries: Floats) -> Point | None:
        self.view.master.restrict(binaries=binaries)
        return self.view.master.solve(domain, quick=True)
