"""The masters of the default method, each of three parts.

MasterLP        X, the accuracy, and f(x) + Σ C
RobustCuts      a redispatch exists in every scenario
WorstCaseCost   ζ: with a price on the temporal budget, or exactly by the paper's scenarios
"""

import math
from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Choices, Domain
from rgd_core.ccg.master.cost import WorstCaseCost
from rgd_core.ccg.master.exact import ScenarioCost
from rgd_core.ccg.master.interface import Branch, Lagrangian, Master, Point, SubproblemResult
from rgd_core.ccg.master.large_fleets import PricingTurns
from rgd_core.ccg.master.lp import MasterLP, solved
from rgd_core.ccg.master.priced import PricedCost
from rgd_core.ccg.master.robust_cuts import RobustCuts
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.data.decision import Decision
from rgd_core.errors import PrecisionError
from rgd_core.lp.copies import MilpSearch
from rgd_core.lp.model import LpFailedError
from rgd_core.runtime.run import State


def priced_master(problem: ScaledProblem, choices: Choices, saved: State | None) -> Master:
    """The master with which a search begins, with the cuts of an earlier solve if there are any."""
    lp = MasterLP(problem, choices)
    cuts = RobustCuts(lp)
    cost = PricedCost(lp, cuts)
    if saved:
        cost.restore(saved)
    return RobustMaster(lp, cuts, cost, priced=cost)


class RobustMaster(Master):
    """One LP. The exact master shares the priced one's choices and pool of duals."""

    def __init__(
        self, lp: MasterLP, cuts: RobustCuts, cost: WorstCaseCost, priced: PricedCost
    ) -> None:
        """`priced` is `cost` itself, or that of the master from which this one was made."""
        self._lp = lp
        self._cuts = cuts
        self._cost = cost
        self._priced = priced
        self._run = lp.problem.run
        self._pricing = PricingTurns()
        self._exact: tuple[Master, ScenarioCost] | None = None
        self.integers = lp.integers.variables

    @property
    def is_exact(self) -> bool:
        return self._cost is not self._priced

    @property
    def domain(self) -> Domain:
        return self._lp.hull.domain

    @property
    def size(self) -> int:
        return self._lp.model.size

    def restrict(self, branches: Sequence[Branch] = (), binaries: Floats | None = None) -> None:
        self._lp.integers.restrict(branches, binaries)

    def solve(self, domain: Domain, quick: bool = False, gap: float = math.inf) -> Point | None:
        gap = min(gap, self._pricing.gap(quick))
        try:
            return self._lp.solve(domain, quick, self._cuts.multipliers, gap)
        except LpFailedError as error:
            if not quick:
                raise
            error.dismiss()
            return None

    def refine(self, point: Point, within: float) -> bool:
        with self._run.phase("cuts"):
            added_cuts = self._cost.separate(point, within)
            added_limits = self._lp.add_broken_limits(point)
        added_accuracies = self.add_accuracies(point, within)
        if added_cuts or added_limits:
            self._cuts.drop_idle(point)
        added = added_cuts or added_limits or added_accuracies
        return self._pricing.is_due(solved(point), within, added) or added

    def lower_bound(self, point: Point, branches: Sequence[Branch], best: bool) -> Lagrangian:
        multipliers = self._cost.multipliers(point, best)
        if multipliers is None:
            return Lagrangian(-math.inf, np.zeros(self._lp.intervals.used.shape))
        return self._lp.lagrangian(multipliers, branches)

    def joint_bound(
        self, point: Point, branches: Sequence[Branch], domain: Domain, within: float
    ) -> Lagrangian | None:
        if self.is_exact:
            return None
        multipliers = self._priced.joint_multipliers(point, domain, within)
        return self._lp.lagrangian(multipliers, branches) if multipliers else None

    def subproblem(
        self, point: Point, proof: Proof, within: float, work_limit: float
    ) -> SubproblemResult:
        return self._cost.subproblem(point, proof, within, work_limit)

    def add_scenario(
        self, point: Point, proof: Proof, result: SubproblemResult, within: float
    ) -> bool:
        return self._cost.add_scenario(point, proof, result, within)

    def add_infeasible_scenario(self, point: Point, proof: Proof) -> None:
        if not self._cuts.add_rays_of(point, proof):
            raise PrecisionError("the master does not keep its own feasibility cuts")

    @property
    def can_tighten(self) -> bool:
        return not self.is_exact and self._priced.can_round_budget

    def tighten(self) -> None:
        self._priced.round_budget()

    def exact(self, point: Point) -> Master:
        self._exact = self._exact or self._new_exact()
        master, cost = self._exact
        cost.scenarios.add(self._priced.scenarios(point, best=True), point)
        return master

    def _new_exact(self) -> tuple[Master, ScenarioCost]:
        lp = MasterLP(self._lp.problem, self._lp.choices, self._lp.duals)
        cuts = RobustCuts(lp)
        cost = ScenarioCost(lp, cuts)
        return RobustMaster(lp, cuts, cost, self._priced), cost

    def add_accuracies(self, point: Point, within: float) -> bool:
        with self._run.phase("accuracy"):
            return self._lp.hull.generate(solved(point), within).added

    def suggest_scenario(self, point: Point, phi: Floats) -> None:
        inside = self._lp.problem.budgets.inside(np.abs(phi)) * np.sign(phi)
        self._lp.duals.probe(point.stage, np.arange(len(phi)), inside)

    def budget_price(self, point: Point) -> Floats | None:
        return None if self.is_exact else self._priced.price(point).use

    def binaries_of(self, decision: Decision) -> Floats:
        return self._lp.integers.binaries_of(decision)

    def search_binaries(self, domain: Domain, search: MilpSearch) -> Floats | None:
        self._lp.hull.restrict(domain)
        return self._lp.integers.search_binaries(search)

    def save(self) -> State:
        return self._priced.save()

    def close(self) -> None:
        self._lp.model.close()
        if self._exact:
            master, _ = self._exact
            master.close()
