"""The paper's master MP, over a growing set of mapped scenarios. It is exact at any gap."""

import numpy as np

from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Lagrangian, Point
from rgd_core.ccg.master.bounding import BoundingMaster, Priced
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.scenarios import ScenarioSet
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.worst_case import StoppingRule, WorstCase, worst_case
from rgd_core.data.decision import relative_gap


class ExactMaster(BoundingMaster):
    """Every row holds for the true problem, so its Lagrangian is a lower bound as it stands."""

    def __init__(self, problem: ScaledProblem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        self.scenarios = ScenarioSet(self, mapped=True)

    def separate(self, point: Point, within: float) -> bool:
        self.probe(point)
        if self.feasibility_cuts(point) | self.scenarios.tighten(point, within):
            return True
        pieces = self.duals.everywhere(point.stage, rays=False)[1]
        first_stage = point.value - point.result.x[self.scenarios.zeta[0]]
        with self.problem.run.phase("worst case"):
            found = worst_case(
                self.problem, pieces, StoppingRule(self.problem.run.gap, first_stage, nodes=0)
            )
        return self._add_violated(found, point, within)

    def worst_case(self, point: Point, proof: Proof, within: float, patience: float) -> Priced:
        # While the bounds are far apart, a rough worst case narrows them as well as an exact one.
        run = self.problem.run
        apart = relative_gap(point.value * self.problem.money, run.upper_bound) or 0.0
        found = proof.worst_case(StoppingRule(max(run.gap, apart) / 2, proof.first_stage), patience)
        upper = (proof.first_stage + found.bound) * self.problem.money
        closer = apart > run.gap and run.upper_bound is not None and upper < run.upper_bound
        final = not (self._add_violated(found, point, within) or closer)
        return Priced(found.bound, found.price, found.phi[0], final)

    def lower_bound(self, point: Point, best: bool) -> Lagrangian:
        signed = self.model.signed(point.result.duals)
        multipliers = self.multipliers(signed)
        if not self.scenarios.weigh(signed, multipliers.rows):
            return Lagrangian(-np.inf, multipliers.worth, multipliers.rows)
        return self.lagrangian(multipliers, self.model.costs)

    def _add_violated(self, found: WorstCase, point: Point, within: float) -> bool:
        violated = found.cost > point.result.x[self.scenarios.zeta] + within
        return self.scenarios.add(np.trunc(found.phi[violated] * 1e14) / 1e14, point)
