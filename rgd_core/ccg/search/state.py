"""The parts of one solve, and step 2 at one node: the master's point and its lower bound."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.choice import Choices
from rgd_core.ccg.heuristics.interface import Effort, Heuristic, View
from rgd_core.ccg.master.interface import Lagrangian, Master, Point
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.search.bounds import Bounds
from rgd_core.ccg.search.branching import PseudoCosts
from rgd_core.ccg.search.descent import Descent
from rgd_core.ccg.search.tree import Node, Tree
from rgd_core.first_stage.check import violations

BOUND_SHARE = 0.25  # of `within`, that the search along the curves may take off a bound
# A row of the master is dearer on a large network, whose shift factors fill it. It counts once
# more for so many of those, up to a limit.
SHIFT_FACTORS_PER_WORK = 1e5
MOST_WORK_PER_ROW = 4
# What the work is weighed against, such as a rule for each period, grows with the horizon too. So
# the work on a longer horizon is counted for so many of its periods.
COUNTED_PERIODS = 48


class Search:
    """A master, a tree, the bounds and the heuristics, which see it only as a `View`."""

    def __init__(
        self,
        problem: ScaledProblem,
        choices: Choices,
        master: Master,
        heuristics: Sequence[Callable[[View], Heuristic]],
    ) -> None:
        self.problem = problem
        self.choices = choices
        self.first_master = master  # with which each node begins
        self.master = master  # in hand
        self.bounds = Bounds(problem)
        self.tree = Tree(choices)
        self.pseudo_costs = PseudoCosts(len(master.integers.power), self.bounds)
        self.descent = Descent(self.bounds)
        self.rounding_loss = 0.0  # by which the latest joint bound fell short of its point's value
        self.lagrangian: Lagrangian | None = None  # the latest that raised a node's bound
        self.effort = Effort()
        self.work = 0.0
        self.budget_price: Floats = np.zeros(len(problem.case.agents.names))
        self.has_passed_fc = False
        self.heuristics = [make(SearchView(self)) for make in heuristics]

    def is_open(self, node: Node) -> bool:
        """Whether a node still keeps the gap from closing."""
        return node.bound < self.bounds.cutoff

    def can_wait(self, node: Node) -> bool:
        """Whether another node is so much lower that its decision may settle this one."""
        is_far_above = self.tree.next_bound < node.bound - self.bounds.gap
        return is_far_above and not self.master.is_exact and self.is_open(node)

    def solve_master(self, node: Node, rounds: float = math.inf) -> Point | None:
        """MP at a node, with the cuts that cheap means find. None proves it infeasible."""
        while True:
            self.master.restrict(node.branches)  # each time, as a heuristic may have changed them
            point = self.master.solve(node.domain)
            if point is None:
                return None
            self._end_iteration(node, point)
            if not self.is_open(node) or self.can_wait(node):
                break
            if not rounds or not self.master.refine(point, self.bounds.within):
                break
            rounds -= 1
        self.pseudo_costs.observe(node, point)
        return point

    def take_best_bound(self, node: Node, point: Point) -> None:
        """Spend the time for a point's best lower bound, if its node is still open."""
        if self.is_open(node):
            self._take_bound(node, point, best=True)

    def take_joint_bound(self, node: Node, point: Point) -> None:
        """The same for the bound that is made for the node's domain, if the master has one.

        With one curve for each agent and no binaries, the exact master is as quick a way to it.
        """
        case = self.problem.case
        has_blocks = len(node.domain) > len(case.agents.names)
        is_discrete = case.offers or self.master.integers.binaries
        if not ((has_blocks or is_discrete) and self.is_open(node)):
            return
        with self.problem.run.phase("lower bound"):
            joint = self.master.joint_bound(point, node.branches, node.domain, self.bounds.within)
        if joint:
            self._raise_bound(node, joint)
            self.rounding_loss = point.value - node.bound

    def note_point(self, point: Point) -> None:
        """Count the work for a point with whole θ that ends nothing, and show it to heuristics."""
        price = self.master.budget_price(point)
        if price is not None:
            self.budget_price = price
        per_row = 1 + self.problem.lp.by_output.size / SHIFT_FACTORS_PER_WORK
        counted = min(COUNTED_PERIODS / self.problem.case.periods, 1.0)
        self.work += counted * self.master.size * min(per_row, MOST_WORK_PER_ROW)
        for heuristic in self.heuristics:
            heuristic.on_point(point)

    def polished(self, point: Point) -> Point:
        """A point after every heuristic's `polish`."""
        for heuristic in self.heuristics:
            point = heuristic.polish(point)
        return point

    def fix_commitment(self, point: Point) -> None:
        """Hold the master's binaries at those of a whole point."""
        self.master.restrict(binaries=self.master.binaries_of(point.decision))

    def save(self) -> dict[str, Floats]:
        """What a later solve can resume from: the cuts, and the best decision's binaries."""
        master = self.first_master
        state = dict(master.save())
        if master.integers.binaries and (best := self.bounds.best):
            state["binaries"] = master.binaries_of(best)
        return state

    def close(self) -> None:
        """Break the reference cycles, in which a large fleet's LPs would outlast the solve."""
        self.problem.run.save = self.save().copy  # the last step may still ask for it
        self.heuristics.clear()
        self.first_master.close()

    def _end_iteration(self, node: Node, point: Point) -> None:
        self.bounds.magnitude = abs(point.value)
        if point.is_whole:
            for heuristic in self.heuristics:
                heuristic.before_bound(point)
        every = self.effort.best_bound_every
        is_due = every is not None and len(self.problem.run.trace) % every == 0
        may_close_node = point.value >= self.bounds.cutoff
        self._take_bound(node, point, best=is_due or may_close_node)
        if self.master.integers.is_committed(point) and self.is_open(node):
            self.note_point(point)

    def _take_bound(self, node: Node, point: Point, best: bool) -> None:
        """Prove a bound from a point's duals."""
        with self.problem.run.phase("lower bound"):
            lagrangian = self.master.lower_bound(point, node.branches, best)
        self._raise_bound(node, lagrangian)

    def _raise_bound(self, node: Node, lagrangian: Lagrangian) -> None:
        """Each bound is one iteration of the run."""
        before = node.bound
        with self.problem.run.phase("lower bound"):
            node.raise_bound(self.choices, lagrangian, BOUND_SHARE * self.bounds.within)
        if node.bound > before:
            self.lagrangian = lagrangian
        self.bounds.update_lower(min(self.tree.bound, node.bound))
        self.problem.run.step()


class SearchView(View):
    """A search, with nothing to be set and no way to its tree."""

    def __init__(self, search: Search) -> None:
        self._search = search

    @property
    def progress(self) -> Bounds:
        return self._search.bounds

    @property
    def effort(self) -> Effort:
        return self._search.effort

    @property
    def master(self) -> Master:
        return self._search.master

    @property
    def work(self) -> float:
        return self._search.work

    @property
    def nodes(self) -> int:
        return self._search.pseudo_costs.nodes

    @property
    def budget_price(self) -> Floats:
        return self._search.budget_price

    @property
    def has_passed_fc(self) -> bool:
        return self._search.has_passed_fc

    @property
    def saved_binaries(self) -> Floats | None:
        saved = (self._search.problem.run.resume or {}).get("binaries")
        fits = saved is not None and saved.shape == (self.master.integers.binaries,)
        return saved if fits else None

    def polished(self, point: Point) -> Point:
        return self._search.polished(point)

    def offer(self, proof: Proof, price: Floats, ends_iteration: bool = True) -> None:
        """A proof covers the redispatch. That the decision lies in X is checked here."""
        problem = self._search.problem
        if not violations(problem.case, problem.lp, proof.stage.decision):
            self._search.bounds.offer(proof, price, ends_iteration)
