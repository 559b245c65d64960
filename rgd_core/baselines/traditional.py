"""The paper's baseline: C&CG that returns each worst case as fixed numbers, with no mapping.

A scenario found at one accuracy may lie outside the set at the next, so this master bounds
nothing. Its decisions are still checked exactly, and their costs are proven.
"""

import math

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Domain, only
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Master, Point
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.scenarios import ScenarioSet
from rgd_core.ccg.problem import POWER_TOLERANCE, scaled
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.search.tree import Node, Tree
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.worst_case import StoppingRule, worst_case
from rgd_core.data.case import Case
from rgd_core.data.decision import Status
from rgd_core.runtime.run import Run

ITERATIONS = 300  # it has no guarantee of ending
SHARE = 0.2  # of the gap, for the master and for the subproblem


def traditional(case: Case, run: Run) -> Status:
    """Algorithm 1 with the traditional step 6."""
    with run.phase("setup"):
        problem = scaled(case, run)
        master = Master(problem, Curves(problem.case, problem.budgets.reach), Duals(problem))
        scenarios = ScenarioSet(master, mapped=False)
    saved = (run.resume or {}).get("scenarios")
    run.save = lambda: {"scenarios": scenarios.points}
    for _ in range(ITERATIONS):
        point = _solve_master(master, scenarios)
        if point and saved is not None:
            scenarios.add(saved, point)
            point, saved = _solve_master(master, scenarios), None
        if point is None:
            run.message = "its master has no solution, which is no verdict on the case"
            break
        if (power := _subproblems(case, point)) is None:
            run.message = "its decision has too many critical regions to be checked"
            break
        value = point.value * problem.money
        run.step(master_value=value)
        if value >= run.cutoff:
            run.message = "its master reached the upper bound, which proves no optimum"
            break
        if (power[:, case.agents.renewable] < -POWER_TOLERANCE).any():
            run.message = (
                "a fixed scenario has a renewable below zero, so its master has no solution"
            )
            break
        if not scenarios.add(power[None], point):
            run.message = "its worst case repeated"
            break
    else:
        run.message = f"it did not settle in {ITERATIONS} iterations"
    return "uncertified"


def _subproblems(case: Case, point: Point) -> Floats | None:
    """FC, then SP if FC finds nothing: the scenario u [T, I] to return."""
    stage, problem = point.stage, point.stage.problem
    if negative := stage.below_zero():
        return stage.band.at(negative[2])
    proof = Proof(stage).examine(math.inf)
    if proof.short:
        periods = np.arange(case.periods)
        served = Pieces(periods, np.zeros(case.periods), np.zeros(stage.band.centre.shape))
        pieces = Pieces.joined([*(part.shortfalls for part in proof.short), served])
        with problem.run.phase("worst case"):
            return stage.band.at(worst_case(problem, pieces, StoppingRule(SHARE / 10, 0.0)).phi[0])
    if len(proof.open):
        return None
    worst = proof.worst_case(StoppingRule(SHARE * problem.run.gap, proof.first_stage), math.inf)
    proof.offer(worst.bound, worst.price, worst.phi[0])
    return stage.band.at(worst.phi[0])


def _solve_master(master: Master, scenarios: ScenarioSet) -> Point | None:
    """The master's best point with a real accuracy, by a global search."""
    tree, share = Tree(master.curves), SHARE * master.problem.run.gap
    best, cutoff = None, math.inf
    tree.push(Node(master.curves.domain))

    def converge(domain: Domain) -> tuple[Point | None, float]:
        while point := master.solve(domain):
            within = share * abs(point.value) / 4
            pricing = master.hull.generate(point.result, within)
            bound, grew = pricing.least, pricing.added
            with master.problem.run.phase("cuts"):
                if not (scenarios.tighten(point, within) | master.first_stage_cuts(point) | grew):
                    return point, bound
        return None, math.inf

    while (node := tree.pop()) and node.bound < cutoff:
        point, node.bound = converge(node.domain)
        if point is None or node.bound >= cutoff:
            continue
        real = converge(only(point.mixture.position))[0] if point.mixture.error.any() else point
        if real and (best is None or real.value < best.value):
            best, cutoff = real, real.value - share * abs(real.value)
        if node.bound < cutoff and point.mixture.error.any():
            tree.split(node, point.mixture)
    return best
