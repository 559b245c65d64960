"""The LP masters behind the interface that the search sees."""

import math
from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Domain
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master import base
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.exact import ExactMaster
from rgd_core.ccg.master.interface import (
    Branch,
    IntegerVariables,
    Lagrangian,
    Master,
    Point,
    SubproblemResult,
)
from rgd_core.ccg.master.priced import PricedMaster
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.worst_case import WorstCase
from rgd_core.data.decision import Decision
from rgd_core.errors import PrecisionError
from rgd_core.runtime.run import State


def priced_master(problem: ScaledProblem, curves: Curves, saved: State | None) -> Master:
    """The master with which a search begins."""
    master = PricedMaster(problem, curves, Duals(problem))
    if saved:
        master.restore(saved)
    return Composed(master)


def _inner(point: Point) -> base.Point:
    assert isinstance(point.solution, base.Point)
    return point.solution


class Composed(Master):
    """One LP master."""

    def __init__(self, master: PricedMaster | ExactMaster) -> None:
        self._master = master
        self._exact: Composed | None = None
        is_mode = np.arange(master.integers.binaries) >= master.integers.modes.start
        self.integers = IntegerVariables(master.integers.size, is_mode)

    @property
    def is_exact(self) -> bool:
        return isinstance(self._master, ExactMaster)

    @property
    def domain(self) -> Domain:
        return self._master.hull.domain

    @property
    def size(self) -> int:
        return self._master.model.size

    def restrict(self, branches: Sequence[Branch] = (), binaries: Floats | None = None) -> None:
        bounds = [
            (branch.variable, side, bound)
            for branch in branches
            for side, bound in enumerate((branch.lower, branch.upper))
            if math.isfinite(bound)
        ]
        self._master.integers.restrict(bounds, binaries)

    def solve(self, domain: Domain, quick: bool = False) -> Point | None:
        master = self._master
        if (point := master.solve(domain, quick)) is None:
            return None
        integers = point.result.x[master.integers.columns]
        parts = point.value, point.decision, point.mixture, integers, point.fractions, point
        return Point(master.problem, master.curves, *parts)

    def refine(self, point: Point, within: float) -> bool:
        vars(_inner(point))["stage"] = point.stage
        return self._master.refine(_inner(point), within)

    def lower_bound(self, point: Point, best: bool) -> Lagrangian:
        bound = self._master.lower_bound(_inner(point), best)
        return Lagrangian(bound.rest, bound.worth, (self._master, bound.rows))

    def subproblem(
        self, point: Point, proof: Proof, within: float, work_limit: float
    ) -> SubproblemResult:
        priced = self._master.worst_case(_inner(point), proof, within, work_limit)
        worst = WorstCase(priced.phi[None], np.zeros(1), priced.bound, priced.price)
        return SubproblemResult(worst, not priced.final)

    def add_scenario(
        self, point: Point, proof: Proof, result: SubproblemResult, within: float
    ) -> bool:
        return result.is_rough

    def add_infeasible_scenario(self, point: Point, proof: Proof) -> None:
        if not self._master.learn_rays(_inner(point), proof.short):
            raise PrecisionError("the master does not keep its own feasibility cuts")

    @property
    def can_tighten(self) -> bool:
        return isinstance(self._master, PricedMaster) and self._master.can_round

    def tighten(self) -> None:
        assert isinstance(self._master, PricedMaster)
        self._master.round_budget()

    def exact(self, point: Point) -> Master:
        master = self._master
        assert isinstance(master, PricedMaster)
        if self._exact is None:
            self._exact = Composed(ExactMaster(master.problem, master.curves, master.duals))
        exact = self._exact._master
        assert isinstance(exact, ExactMaster)
        exact.scenarios.add(master.scenarios(_inner(point), best=True), _inner(point))
        return self._exact

    def add_accuracies(self, point: Point, within: float) -> bool:
        with self._master.problem.run.phase("accuracy"):
            return self._master.hull.generate(_inner(point).result, within).added

    def suggest_scenario(self, point: Point, phi: Floats) -> None:
        self._master.duals.probe(point.stage, np.arange(len(phi)), phi)

    def budget_price(self, point: Point) -> Floats | None:
        master = self._master
        return master.price(_inner(point)).use if isinstance(master, PricedMaster) else None

    def binaries_of(self, decision: Decision) -> Floats:
        return self._master.integers.of(decision)

    def search_binaries(self, domain: Domain, gap: float, nodes: int) -> Floats | None:
        master = self._master
        master.hull.restrict(domain)
        columns = master.integers.columns[: master.integers.binaries]
        with master.problem.run.phase("commitment"):
            return master.model.rounded(columns, gap, nodes, master.problem.run.remaining())

    def save(self) -> State:
        assert isinstance(self._master, PricedMaster)
        return self._master.save()
