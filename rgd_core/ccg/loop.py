"""The mapping-based C&CG (Algorithm 1), inside a global search over accuracy."""

import math
from functools import cached_property

import numpy as np

from rgd_core.case import Case
from rgd_core.ccg.curves import Box, Curves
from rgd_core.ccg.duals import Duals
from rgd_core.ccg.exact import ExactMaster
from rgd_core.ccg.master import Point
from rgd_core.ccg.priced import PricedMaster
from rgd_core.ccg.problem import offer, scaled
from rgd_core.ccg.robust import RobustMaster
from rgd_core.ccg.search import Node, Tree
from rgd_core.decision import Status
from rgd_core.run import Run

SHARE = 0.05  # of the gap, for each of the inner tolerances


def mapping(case: Case, run: Run) -> Status:
    """The default method."""
    with run.phase("setup"):
        search = Search(case, run)
    while not run.closed and (node := search.tree.pop()):
        search.explore(node)
        search.report()
    if run.upper_bound is None:
        return "infeasible" if search.tree.bound == math.inf else "uncertified"
    return "optimal" if run.closed else "uncertified"


def no_purchase(case: Case, run: Run) -> Status:
    """The same, with accuracy held at 0."""
    return mapping(case.with_max_accuracy(0.0), run)


class Search:
    """One solve's masters, duals and tree. Costs here are scaled."""

    def __init__(self, case: Case, run: Run) -> None:
        self.case, self.run = case, run
        self.problem = problem = scaled(case, run)
        self.curves = Curves(problem.case, problem.budgets.reach)
        self.duals = Duals(problem)
        self.priced = PricedMaster(problem, self.curves, self.duals)
        self.tree = Tree(self.curves.box)
        self.explored = 0

    @cached_property
    def exact(self) -> ExactMaster:
        """Built only if the priced master leaves a gap."""
        return ExactMaster(self.problem, self.curves, self.duals)

    @property
    def cutoff(self) -> float:
        """The bound at which a box cannot hold a decision that is better by the gap."""
        return self.run.cutoff / self.problem.money

    def explore(self, node: Node) -> None:
        """Bound a box and seek a decision in it, then settle it or split it."""
        self.explored += 1
        master: RobustMaster = self.priced
        while (point := self.converge(master, node)) and node.bound < self.cutoff:
            tried = point.value >= self.cutoff
            if point.value < self.cutoff and self.seek(master, node, point):
                continue  # the proof found cuts that the master lacked
            if node.bound < self.cutoff and not tried:
                self.bound(master, node, point, best=True)
            if node.bound >= self.cutoff:
                break
            if point.value < self.cutoff and self.tree.branch(node, self.curves, point.mixture):
                return
            if master is not self.priced:
                break
            self.exact.scenarios.add(self.priced.scenarios(point, best=True), point)
            master = self.exact
        if point:
            self.tree.settle(node.bound)

    def converge(self, master: RobustMaster, node: Node) -> Point | None:
        """Solve the master, raise the node's bound and add cuts, until cheap means find none."""
        while point := master.solve(node.box):
            self.bound(master, node, point, best=point.value >= self.cutoff)
            if node.bound >= self.cutoff or not self.refine(master, point):
                break
        return point

    def refine(self, master: RobustMaster, point: Point) -> bool:
        within = self.within(point)
        with self.run.phase("cuts"):
            cut = master.separate(point, within) | master.line_limits(point)
        with self.run.phase("accuracy"):
            return master.hull.generate(point.result, within)[1] or cut

    def bound(self, master: RobustMaster, node: Node, point: Point, best: bool) -> None:
        with self.run.phase("lower bound"):
            relaxation = master.relaxation(point, best)
            within = self.within(point) / (4 * max(len(node.box), 1))
            floor = self.curves.minimise(relaxation.worth, node.box, within)[2]
            bound = relaxation.rest + float(floor.sum())
            node.bound = max(node.bound, bound)
            if node.bound < self.cutoff < math.inf:
                box = self.curves.narrow(relaxation.worth, node.box, floor + self.cutoff - bound)
                if (box != node.box).any():
                    self.tree.settle(self.cutoff)
                    node.box = box
        if DEBUG:
            print(
                type(master).__name__,
                self.explored,
                f"v={point.value * self.problem.money:.8g} lb={bound * self.problem.money:.8g} ub={self.run.upper_bound} K={len(self.duals)} cuts={len(master.cuts)} rows={len(point.result.duals)} m={len(point.stage.rows)} t={self.run.seconds:.3f}",
            )
        self.report(node)

    def seek(self, master: RobustMaster, node: Node, point: Point) -> bool:
        """Fix one real accuracy near a point, and run Algorithm 1 there. Says if cuts were needed."""
        run, problem = self.run, self.problem
        box: Box = np.repeat(point.mixture.angle[:, None], 2, axis=1)
        learned = False
        while trial := master.solve(box):
            within = self.within(trial)
            if trial.value + within >= (run.upper_bound or math.inf) / problem.money:
                break
            if DEBUG:
                print("  seek", trial.value * problem.money, len(master.cuts), run.seconds)
            if not self.refine(master, trial) and (proof := master.prove(trial, within)):
                offer(problem, trial.stage.decision, proof.bound, trial.stage.band.at(proof.phi))
                break
            learned = True
        return learned and node.bound < self.cutoff

    def within(self, point: Point) -> float:
        return SHARE * self.run.gap * max(abs(point.value), 1e-3)

    def report(self, node: Node | None = None) -> None:
        bound = min(self.tree.bound, node.bound if node else math.inf)
        upper = math.inf if self.run.upper_bound is None else self.run.upper_bound
        self.run.bound(bound * self.problem.money)
        if node:
            self.run.step()


import os

DEBUG = os.environ.get("DBG")
