"""Integer variables in the tree: which to branch on, and which commitments to try."""

import math
from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.curves import only
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.bounding import BoundingMaster
from rgd_core.ccg.master.integers import WHOLE, Branch
from rgd_core.ccg.search.state import Search
from rgd_core.ccg.search.tree import Node, sides
from rgd_core.runtime.run import State

LOOKED_AT, TRIED = 12, 3  # of the largest fractions, and of those with no pseudo-cost yet
PAUSE = 10  # nodes between the first two searches for a commitment; the pauses then double
NODES, ATTEMPTS = 50, 5  # of such a search
FIRST_GAP = 0.01  # of the first, which must end soon


class Branching:
    """Pseudo-costs, begun by strong branching (Achterberg, Koch and Martin, 2005)."""

    def __init__(self, search: Search) -> None:
        self._search, integers, run = search, search.priced.integers, search.run
        # [2, N] The master's rise for a unit down and up, as a running mean.
        self._rise = np.full((2, len(integers.columns)), np.nan)
        self._nodes = self._due = 0
        saved = (run.resume or {}).get("binaries", np.zeros(0))
        self._saved = saved if saved.shape == (integers.binaries,) else None
        if integers.binaries:
            run.save = self._save

    def observe(self, node: Node, point: Point | None) -> None:
        """Learn from the master's value at a node that a branch made."""
        if node.origin and point:
            self._nodes += 1
            self._learn(node.branches[-1], *node.origin, point.value)
        node.origin = None

    def choose(self, master: BoundingMaster, node: Node, point: Point) -> tuple[int, float]:
        """The variable to branch on, and the larger of the rises that its two sides promise."""
        fraction, search = point.fractions, self._search
        order = np.argsort(-np.minimum(fraction, 1 - fraction) * master.integers.size)[:LOOKED_AT]
        order = order[(fraction[order] > 0) & np.isnan(self._rise[0, order])]
        for variable in order[:TRIED].tolist():
            for branch, distance in sides(point, variable):
                master.integers.restrict((*node.branches, branch))
                child = master.solve(node.domain, quick=True)
                value = child.value if child else min(search.cutoff, point.value + search.size)
                self._learn(branch, distance, point.value, value)
        master.integers.restrict(node.branches)
        rise = np.nan_to_num(self._rise, nan=-1.0) * [fraction, 1 - fraction]
        score = np.maximum(rise, search.within / 1000).prod(axis=0)
        variable = int(np.where((fraction > 0) & (rise[0] >= 0), score, -1.0).argmax())
        return variable, float(rise[:, variable].max())

    def commitments(self, master: BoundingMaster, node: Node, point: Point) -> Iterator[Point]:
        """Now and then, the master at a commitment near a point, and at others while none serves.

        A short MILP search chooses the binaries that are fractional, or unlike the best decision's
        (Berthold, 2014; Danna, Rothberg and Le Pape, 2005).
        """
        search, integers = self._search, master.integers
        if self._nodes < self._due:
            return
        self._due = 2 * self._nodes + PAUSE
        binaries, self._saved = self._saved, None
        held, domain, branches = self._settled(master, point), node.domain, node.branches
        for _ in range(ATTEMPTS):
            if binaries is None:
                integers.restrict(branches, held)
                master.hull.restrict(domain)
                binaries = self._rounded(master)
            if binaries is not None:
                integers.restrict(binaries=binaries)
            if binaries is not None and (found := master.solve(domain, quick=True)):
                yield found
                if search.cutoff < found.value - search.gap / 2:
                    return
                # New cuts or a real accuracy have undone it. More generators may make up for that.
                held, branches = np.where(binaries > 0, 1.0, np.nan), ()
                held[integers.modes], domain = np.nan, only(found.mixture.angle)
            elif search.cutoff < math.inf or (np.isnan(held).all() and domain is node.domain):
                return
            else:
                held, domain = np.full(len(held), np.nan), node.domain
            binaries = None

    def _rounded(self, master: BoundingMaster) -> Floats | None:
        search, run, integers = self._search, self._search.run, master.integers
        gap = search.gap / 4 if self._nodes else max(search.gap / 4, FIRST_GAP * search.size)
        with run.phase("commitment"):
            limits = NODES, run.remaining()
            return master.model.rounded(integers.columns[: integers.binaries], gap, *limits)

    def _settled(self, master: BoundingMaster, point: Point) -> Floats:
        """The binaries that are to stay, and NaN for the others."""
        search, integers = self._search, master.integers
        held = integers.of(point.decision)
        loose = np.abs(point.result.x[integers.columns[: len(held)]] - held) > WHOLE
        if best := search.run.decision:
            loose |= held != integers.of(search.problem.in_megawatts(best, -1))
        loose[integers.modes] = True
        return np.where(loose, np.nan, held)

    def _learn(self, branch: Branch, distance: float, before: float, after: float) -> None:
        place = 1 - branch[1], branch[0]
        rise, known = max(after - before, 0.0) / max(distance, 1e-3), self._rise[place]
        self._rise[place] = rise if np.isnan(known) else (rise + known) / 2

    def _save(self) -> State:
        search, state = self._search, dict(self._search.priced.save())
        if best := search.run.decision:
            state["binaries"] = search.priced.integers.of(search.problem.in_megawatts(best, -1))
        return state
