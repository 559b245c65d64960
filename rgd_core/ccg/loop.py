"""The mapping-based C&CG (Algorithm 1), inside a global search over accuracy."""

import math
from functools import cached_property

import numpy as np

from rgd_core.case import Case
from rgd_core.ccg.bounding import BoundingMaster
from rgd_core.ccg.curves import Curves, only
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.duals import Duals
from rgd_core.ccg.exact import ExactMaster
from rgd_core.ccg.master import Point
from rgd_core.ccg.policy import offer_policy
from rgd_core.ccg.priced import PricedMaster
from rgd_core.ccg.problem import offer, scaled
from rgd_core.ccg.regions import LongWalkError, TooManyRegionsError
from rgd_core.ccg.tree import Node, Tree
from rgd_core.decision import Status
from rgd_core.run import CROSSING, Run

SHARE = 0.05  # of the gap, for each of the inner tolerances
# Master rows solved before a quick decision is sought. Work, unlike time, is the same on every run.
EARLY_WORK = 10_000


def mapping(case: Case, run: Run) -> Status:
    """The default method."""
    with run.phase("setup"):
        search = Search(case, run)
    try:
        while not run.closed and (node := search.tree.pop()):
            search.explore(node)
            run.bound(search.tree.bound * search.problem.money)
    except TooManyRegionsError as error:
        run.message = str(error)
        return "optimal" if run.closed else "uncertified"
    if run.upper_bound is None and search.tree.bound == math.inf:
        explain_infeasibility(case, run)
        return "infeasible"
    if run.closed or abs(search.cutoff - search.tree.bound) <= CROSSING * search.size:
        return "optimal"
    run.remaining()  # a subproblem that was cut short is a time limit
    run.message = "the solver's precision does not close the gap any further"
    return "uncertified"


def no_purchase(case: Case, run: Run) -> Status:
    """The same, with accuracy held at 0."""
    return mapping(case.with_max_accuracy(0.0), run)


class Search:
    """One solve's masters, duals and tree. Costs here are scaled."""

    def __init__(self, case: Case, run: Run) -> None:
        self.run = run
        self.problem = problem = scaled(case, run)
        self.curves = Curves(problem.case, problem.budgets.reach)
        self.duals = Duals(problem)
        self.priced = PricedMaster(problem, self.curves, self.duals)
        self.tree = Tree(self.curves.box)
        self.size = 1.0  # the order of the costs
        self._work, self._policy_due = 0, EARLY_WORK
        if run.resume:
            self.priced.restore(run.resume)
        run.save = self.priced.save

    @cached_property
    def exact(self) -> ExactMaster:
        """Built only if the priced master leaves a gap."""
        return ExactMaster(self.problem, self.curves, self.duals)

    @property
    def cutoff(self) -> float:
        """The bound at which a box cannot hold a decision that is better by the gap."""
        return self.run.cutoff / self.problem.money

    @property
    def within(self) -> float:
        """The slack that each inner step may leave."""
        return SHARE * self.run.gap * self.size

    def explore(self, node: Node) -> None:
        """Bound a box and seek a decision in it, until it can be settled or must be split."""
        master: BoundingMaster = self.priced
        while point := self.converge(master, node):
            again = node.bound < self.cutoff and self.decide(master, point)
            weak = point.value < self.cutoff or master is not self.priced
            split = weak and point.mixture.error.any()
            # The best rounding is wasted on a box that is about to be split for another reason.
            rounding_matters = point.value - node.bound > (self.cutoff - point.value) / 2
            if node.bound < self.cutoff and (rounding_matters or not split):
                self.raise_bound(master, node, point, best=True)
            if node.bound >= self.cutoff:
                break
            if again:
                continue
            if split:
                self.tree.branch(node, self.curves, point.mixture, self.cutoff + self.within)
                return
            if master is not self.priced:
                break
            self.exact.scenarios.add(self.priced.scenarios(point, best=True), point)
            master = self.exact
        self.tree.settle(node.bound if point else math.inf)

    def converge(self, master: BoundingMaster, node: Node) -> Point | None:
        """Solve the master over the box and add cuts, until cheap means find none."""
        while point := master.solve(node.box):
            self.size = max(abs(point.value), 1e-3)
            self.raise_bound(master, node, point, best=point.value >= self.cutoff)
            self._work += master.model.rows
            if self._work >= self._policy_due and node.bound < self.cutoff:
                self.safe_decision(point)
            if node.bound >= self.cutoff or not master.refine(point, self.within):
                break
        return point

    def decide(self, master: BoundingMaster, near: Point) -> bool:
        """Algorithm 1 at one real accuracy. Says whether the box is worth solving again."""
        upper = math.inf if self.run.upper_bound is None else self.run.upper_bound
        point, again = self.made_real(master, near), False
        while point:
            if point.value + self.within >= upper / self.problem.money:
                break
            try:
                cut = master.refine(point, self.within)
                proof = None if cut else master.prove(point, self.within)  # FC, then SP
            except LongWalkError:
                # A looser decision may close the gap. If not, the next walk goes further.
                self.safe_decision(point)
                master.patience *= 8
                return True
            except TooManyRegionsError:
                self.safe_decision(point)
                raise
            if proof:
                stage = point.stage
                offer(self.problem, stage.decision, proof.bound, stage.band.at(proof.phi))
                return again or not proof.final
            point, again = master.solve(only(point.mixture.angle)), True  # MP
        return again

    def made_real(self, master: BoundingMaster, near: Point) -> Point | None:
        """The master's solution at one real accuracy near a mixture, if one is found."""
        if not near.mixture.error.any():
            return near
        if point := master.solve(only(near.mixture.angle)):
            return point
        # Feasibility pins some accuracies. Fix one agent at a time, and let the others make up.
        box, point = self.curves.box, near
        while point and (mixture := point.mixture).error.any():
            agent = mixture.error.argmax()
            angle, spread = mixture.angle[agent], mixture.spread[agent]
            for trial in (angle, angle + 8 * spread**2, angle + spread, angle - spread):
                box = box.copy()
                box[agent] = np.clip(trial, *self.curves.box[agent])
                if point := master.solve(box):
                    break
        return point

    def raise_bound(self, master: BoundingMaster, node: Node, point: Point, best: bool) -> None:
        """Prove a bound from a point's duals, and end the iteration."""
        with self.run.phase("lower bound"):
            node.relax(self.curves, master.relaxation(point, best), self.within / 4)
        self.run.bound(min(self.tree.bound, node.bound) * self.problem.money)
        self.run.step()

    def safe_decision(self, point: Point) -> None:
        """Seek a decision that needs no walk. The next try comes at four times the work."""
        self._policy_due = 4 * self._work
        with self.run.phase("policy"):
            offer_policy(self.problem, self.curves, self.duals, point.mixture.angle)
