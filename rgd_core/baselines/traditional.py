"""The paper's baseline: C&CG that returns each worst case as fixed numbers, with no mapping.

A scenario found at one accuracy may lie outside the set at the next, so this master bounds
nothing. Its decisions are still checked exactly, and their costs are proven.
"""

import math

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Domain, only
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.master.lp import MasterLP, solved
from rgd_core.ccg.master.scenarios import ScenarioSet
from rgd_core.ccg.problem import POWER_TOLERANCE, ScaledProblem, scaled
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.search.tree import Node, Tree
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.worst_case import StoppingRule, worst_case
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.runtime.run import Run

ITERATIONS = 300  # it has no guarantee of ending
GAP_SHARE = 0.2  # for the master and for the subproblem
INNER_SHARE = 0.25  # of the master's share, for its cuts and for its accuracies
SHORTFALL_GAP = 0.02  # of FC: any large shortfall serves to cut a point off


def traditional(case: Case, run: Run) -> Status:
    """It proves no lower bound, so it always ends as `uncertified`, and says why it stopped."""
    with run.phase("setup"):
        master = FixedScenarioMaster(scaled(case, run))
    run.save = lambda: {"scenarios": master.scenarios.points}
    run.message = _iterate(master, run)
    return "uncertified"


def _iterate(master: "FixedScenarioMaster", run: Run) -> str:
    """Algorithm 1 with the traditional step 6. Returns why it stopped."""
    point = master.solve()  # Step 2
    saved = (run.resume or {}).get("scenarios")
    if point and saved is not None:
        master.scenarios.add(saved, point)
        point = master.solve()
    for iteration in range(1, ITERATIONS + 1):
        if point is None:
            return "its master has no solution, which is no verdict on the case"
        power = _worst_scenario(point)  # Steps 3 and 4
        if power is None:
            return "its decision has too many critical regions to be checked"
        value = point.value * point.problem.money
        run.step(master_value=value)
        if value >= run.cutoff:  # Step 5
            return "its master reached the upper bound, which proves no optimum"
        if (power[:, point.problem.case.agents.renewable] < -POWER_TOLERANCE).any():
            return "a fixed scenario has a renewable below zero, so its master has no solution"
        if not master.scenarios.add(power[None], point):  # Step 6
            return "its worst case repeated"
        if iteration < ITERATIONS:
            point = master.solve()  # Step 2
    return f"it did not settle in {ITERATIONS} iterations"


def _worst_scenario(point: Point) -> Floats | None:
    """u [T, I] from FC, or from SP if FC finds nothing. None if FC reaches no verdict."""
    stage = point.stage
    problem = point.problem
    if negative := stage.below_zero():
        _, _, phi = negative
        return stage.band.at(phi)
    proof = Proof(stage).examine(math.inf)
    if proof.short:
        periods, _ = shape = stage.band.centre.shape
        no_shortfall = Pieces(np.arange(periods), np.zeros(periods), np.zeros(shape))
        pieces = Pieces.joined([*(part.shortfalls for part in proof.short), no_shortfall])
        with problem.run.phase("worst case"):
            worst = worst_case(problem, pieces, StoppingRule(SHORTFALL_GAP, 0.0))
    elif len(proof.open):
        return None
    else:
        stop = StoppingRule(GAP_SHARE * problem.run.gap, proof.first_stage)
        worst = proof.worst_case(stop, math.inf)
        proof.offer(worst.bound, worst.price, worst.phi[0])
    return stage.band.at(worst.phi[0])


class FixedScenarioMaster:
    """MP over scenarios u that do not move with the accuracy."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._lp = MasterLP(problem)
        self._run = problem.run
        self.scenarios = ScenarioSet(self._lp, mapped=False)

    def solve(self) -> Point | None:
        """The best point with a real accuracy, by a branch-and-bound of its own."""
        tree = Tree(self._lp.choices)
        tree.push(Node(self._lp.choices.domain))
        best = None
        cutoff = math.inf
        while (node := tree.pop()) and node.bound < cutoff:
            point, node.bound = self._converge(node.domain)
            if point is None or node.bound >= cutoff:
                continue
            real: Point | None = point
            if not point.mixture.is_real:
                real, _ = self._converge(only(point.mixture.position))
            if real and (best is None or real.value < best.value):
                best = real
                cutoff = real.value - self._gap_at(real)
            if node.bound < cutoff and not point.mixture.is_real:
                tree.split(node, point.mixture)
        return best

    def _converge(self, domain: Domain) -> tuple[Point | None, float]:
        """The relaxation's optimum in a domain, and what no accuracy there can go below."""
        while point := self._lp.solve(domain):
            within = INNER_SHARE * self._gap_at(point)
            pricing = self._lp.hull.generate(solved(point), within)
            with self._run.phase("cuts"):
                added_cuts = self.scenarios.tighten(point, within)
                added_limits = self._lp.add_broken_limits(point)
            if not (pricing.added or added_cuts or added_limits):
                return point, pricing.least
        return None, math.inf

    def _gap_at(self, point: Point) -> float:
        return GAP_SHARE * self._run.gap * abs(point.value)
