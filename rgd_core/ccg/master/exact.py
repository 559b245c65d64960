"""ζ as in the paper's master (24): the costliest of a growing set of mapped scenarios."""

import numpy as np

from rgd_core.ccg.master.cost import WorstCaseCost
from rgd_core.ccg.master.interface import Point, SubproblemResult
from rgd_core.ccg.master.lp import MasterLP, Multipliers
from rgd_core.ccg.master.robust_cuts import RobustCuts
from rgd_core.ccg.master.scenarios import ScenarioSet
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.worst_case import StoppingRule, WorstCase, worst_case
from rgd_core.data.outcome import relative_gap

SUBPROBLEM_GAP = 0.5  # of the distance between the bounds, which each SP can then halve
# φ is cut off at 14 decimals, so that a scenario found twice is known, and stays inside Φ.
SCENARIO_STEPS = 1e14


class ScenarioCost(WorstCaseCost):
    """Exact at any gap. Every row holds for the true problem, so its duals prove a bound."""

    def __init__(self, master: MasterLP, cuts: RobustCuts) -> None:
        self._master = master
        self._cuts = cuts
        self._problem = master.problem
        self.scenarios = ScenarioSet(master, mapped=True)

    def separate(self, point: Point, within: float) -> bool:
        """Cuts for the scenarios in hand. If there are none, the worst case of the pool's cuts."""
        self._cuts.probe(point)
        added_rays = self._cuts.add_violated_rays(point)
        added_costs = self.scenarios.tighten(point, within)
        if added_rays or added_costs:
            return True
        _, pieces = self._master.duals.everywhere(point.stage, rays=False)
        first_stage = point.value - self.scenarios.zeta(point)
        stop = StoppingRule(self._problem.run.gap, first_stage, nodes=0)
        with self._problem.run.phase("worst case"):
            worst = worst_case(self._problem, pieces, stop)
        return self._add_violated(point, worst, within)

    def subproblem(
        self, point: Point, proof: Proof, within: float, work_limit: float
    ) -> SubproblemResult:
        """While the bounds are far apart, a rough worst case narrows them just as well."""
        run = self._problem.run
        money = self._problem.money
        apart = relative_gap(point.value * money, run.upper_bound) or 0.0
        stop = StoppingRule(SUBPROBLEM_GAP * max(run.gap, apart), proof.first_stage)
        worst = proof.worst_case(stop, work_limit)
        cost = (proof.first_stage + worst.bound) * money
        lowers_bound = run.upper_bound is not None and cost < run.upper_bound
        return SubproblemResult(worst, is_rough=apart > run.gap and lowers_bound)

    def add_scenario(
        self, point: Point, proof: Proof, result: SubproblemResult, within: float
    ) -> bool:
        return self._add_violated(point, result.worst, within) or result.is_rough

    def multipliers(self, point: Point, best: bool) -> Multipliers | None:
        signed = self._master.signed_duals(point)
        multipliers = self._cuts.multipliers(signed)
        return multipliers if self.scenarios.weigh(signed, multipliers) else None

    def _add_violated(self, point: Point, worst: WorstCase, within: float) -> bool:
        phi = worst.phi[worst.cost > self.scenarios.zeta(point) + within]
        return self.scenarios.add(np.trunc(phi * SCENARIO_STEPS) / SCENARIO_STEPS, point)
