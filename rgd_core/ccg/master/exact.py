"""The paper's master MP, over a growing set of mapped scenarios. It is exact at any gap."""

import numpy as np

from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.bounding import BoundingMaster, Proof, Relaxation
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.scenarios import ScenarioSet
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.stage import Pieces
from rgd_core.ccg.subproblem.worst_case import WorstCase, worst_case
from rgd_core.decision import relative_gap


class ExactMaster(BoundingMaster):
    """Every row holds for the true problem, so its value is a lower bound."""

    def __init__(self, problem: Problem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        self.scenarios = ScenarioSet(self, mapped=True)

    def separate(self, point: Point, within: float) -> bool:
        self.probe(point, 0.0)
        if self.feasibility_cuts(point) | self.scenarios.tighten(point, within):
            return True
        pieces = self.duals.everywhere(point.stage, rays=False)[1]
        with self.problem.run.phase("worst case"):
            found = self._worst_case(pieces, point, self.problem.run.gap / 2, exact=False)
        return self._add_violated(found, point, within)

    def prove(self, point: Point, within: float) -> Proof | None:
        if (enumerated := self.all_pieces(point)) is None:
            return None
        # While the bounds are far apart, a rough worst case narrows them as well as an exact one.
        run = self.problem.run
        apart = relative_gap(point.value * self.problem.money, run.upper_bound) or 0.0
        with run.phase("worst case"):
            found = self._worst_case(enumerated[0], point, max(run.gap, apart) / 2, exact=True)
        final = not self._add_violated(found, point, within) and apart <= run.gap
        return Proof(found.bound, found.phi[0], final)

    def relaxation(self, point: Point, best: bool) -> Relaxation:
        worth, rest = self.hull.duals(point.result)
        return Relaxation(rest, worth)

    def _worst_case(self, pieces: Pieces, point: Point, gap: float, exact: bool) -> WorstCase:
        first_stage = point.value - point.result.x[self.scenarios.zeta[0]]
        return worst_case(self.problem, pieces, gap, first_stage, exact)

    def _add_violated(self, found: WorstCase, point: Point, within: float) -> bool:
        violated = found.cost > point.result.x[self.scenarios.zeta] + within
        return self.scenarios.add(np.round(found.phi[violated], 14), point)
