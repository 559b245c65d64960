"""The state of one solve: its masters, duals and tree, and how they turn into reported bounds."""

import math

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.bounding import BoundingMaster
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.exact import ExactMaster
from rgd_core.ccg.master.priced import PricedMaster
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.repair import complete, offer, refine, repair
from rgd_core.ccg.search.tree import Node, Tree
from rgd_core.ccg.subproblem.periods import GLANCE, PATIENCE
from rgd_core.data.case import Case
from rgd_core.errors import InputError, PrecisionError
from rgd_core.runtime.run import Run

SHARE = 0.05  # of the gap, for each of the inner tolerances
# Master rows solved before a quick decision is sought. Work, unlike time, is the same on every run.
EARLY_WORK = 100_000
POLISHES = 8
BEST_BOUND = 5  # iterations between two of the slower lower bounds, once a solve is long
GROUPS = (8, 32, 1024)  # of the rules, each time that the exact means leave a period open


class Search:
    """Costs here are scaled."""

    def __init__(self, case: Case, run: Run) -> None:
        self.run = run
        self.problem = problem = scaled(case, run)
        self.curves = Curves(problem.case, problem.budgets.reach)
        self.duals = Duals(problem)
        self.priced = PricedMaster(problem, self.curves, self.duals)
        self.tree = Tree(self.curves.domain)
        self.size = 1.0  # the order of the costs
        # The master's value at a point that no effort could prove, and so near the optimum.
        self.unproven = math.inf
        self.best: tuple[BoundingMaster, Floats] | None = None  # the latest bound's multipliers
        self._exact: ExactMaster | None = None
        self.work, self.rule_due, self._early = 0.0, float(EARLY_WORK), 0
        self._row_work = min(1 + problem.lp.by_output.size / 1e5, 4)
        self._effort, self._patience, self._open = 0, PATIENCE, math.inf
        self._ruled: tuple[float, Proof] | None = None  # a point's value, and its proof by rules
        self._price: Floats = np.zeros(len(case.agents.names))  # λ, of the latest priced point
        if (every := run.options.get("upper_bounds", 0)) not in (0, 1):
            raise InputError(f"option upper_bounds must be 0 or 1, not {every}")
        if run.resume:
            self.priced.restore(run.resume)
        run.save = self.priced.save

    @property
    def gap(self) -> float:
        """The distance between the bounds that will do."""
        return max(self.run.gap * self.size, self.run.absolute_gap / self.problem.money)

    @property
    def cutoff(self) -> float:
        """The bound at which a domain cannot hold a decision that is better by the gap."""
        return min(self.run.cutoff / self.problem.money, self.unproven - self.gap)

    @property
    def within(self) -> float:
        """The slack that each inner step may leave."""
        return SHARE * self.gap

    def is_open(self, node: Node) -> bool:
        """Whether a domain still keeps the gap from closing."""
        return node.bound < self.cutoff

    def can_wait(self, master: BoundingMaster, node: Node) -> bool:
        """Whether another domain is so much lower that its decision may settle this one."""
        lower = self.tree.next_bound < node.bound - self.gap
        return lower and master is self.priced and self.is_open(node)

    def may_improve(self, point: Point) -> bool:
        """Whether a point, if it were proven, would lower the upper bound."""
        upper = math.inf if self.run.upper_bound is None else self.run.upper_bound
        hoped = min(upper / self.problem.money - self.within, self.unproven - self.gap)
        return point.value < hoped

    def exact_master(self, point: Point) -> ExactMaster:
        """The paper's master, seeded with the scenarios of a priced point."""
        self._exact = self._exact or ExactMaster(self.problem, self.curves, self.duals)
        self._exact.scenarios.add(self.priced.scenarios(point, best=True), point)
        return self._exact

    def split(self, node: Node, point: Point) -> None:
        """Replace a domain by two."""
        self.tree.split(node, self.curves, point.mixture, self.cutoff + self.within)

    def record(self, master: BoundingMaster, node: Node, point: Point) -> None:
        """Take the bound of a master's solution, and end the iteration."""
        self.size, whole = abs(point.value), not point.fractions.any()
        if self.run.options.get("upper_bounds") and whole:
            self._upper_bound(master, point)
        due = self._early > 0 and len(self.run.trace) % BEST_BOUND == 0
        self._raise_bound(master, node, point, best=due or point.value >= self.cutoff)
        if self.is_open(node) and whole:
            self.count_work(master, point)

    def count_work(self, master: BoundingMaster, point: Point) -> None:
        """On a long solve, seek a decision now and then: soon at first, and more finely later."""
        if master is self.priced:
            self._price = self.priced.price(point).use
        self.work += master.model.size * self._row_work
        if self.work < self.rule_due or self._effort or not self.may_improve(point):
            return
        self._early += 1
        groups = min(2 ** (self._early - 1), GROUPS[0])
        insist = self._early > 2 and not self.run.decision
        # The first decision must come soon. A later one is likelier to be the last.
        if self.run.decision and not master.integers.binaries:
            point = self.polished(master, point)
        with self.run.phase("affine rule"):
            proof = repair(self.problem, point.decision, self._price, groups, self.within, insist)
        if proof:
            self._offer(proof)
        self.rule_due = self.work * (2 if self.run.decision is None else 6)

    def polished(self, master: BoundingMaster, point: Point) -> Point:
        """Add points of the curves until no accuracy moves by the gap, however little it saves."""
        for _ in range(POLISHES):
            with self.run.phase("accuracy"):
                grew = master.hull.generate(point.result, self.within * 1e-4)[1]
            if not (finer := grew and master.solve(master.hull.domain, quick=True)):
                break
            moved = np.abs(finer.decision.accuracy - point.decision.accuracy).max()
            point = finer
            if moved < max(self.run.gap, 1e-5):
                break
        return point

    def improve_bound(
        self, master: BoundingMaster, node: Node, point: Point, before_split: bool
    ) -> None:
        """Take a point's best bound, unless the node is to be split and it would gain little."""
        matters = point.value - node.bound > (self.cutoff - point.value) / 2
        if self.is_open(node) and (matters or not before_split):
            self._raise_bound(master, node, point, best=True)

    def prove(self, master: BoundingMaster, point: Point) -> bool | None:
        """Offer a point's decision, and say whether that is final. None if it is not robust."""
        proof = Proof(point.stage).examine(self._patience)
        if short := proof.short:
            if not master.learn_rays(point, short):
                raise PrecisionError("the master does not keep its own feasibility cuts")
            return None
        if len(proof.open):
            self._by_rules(point, proof)
            return self._try_harder(point, len(proof.open))
        found = master.worst_case(point, proof, self.within, 8 * self._patience)
        before, self.rule_due = self.run.upper_bound, math.inf
        total = proof.offer(found.bound, found.price, found.phi)
        if before is None:
            self.run.step()
        if found.final and proof.cut_short and total > point.value + 3 * self.within:
            return self._try_harder(point, 0)
        return found.final

    def _by_rules(self, point: Point, proof: Proof) -> None:
        """Give the open periods rules. At much the same point as before, make those finer."""
        groups = GROUPS[min(self._effort, len(GROUPS) - 1)]
        if self._ruled and self._ruled[0] < point.value + 4 * self.within:
            if self._effort > len(GROUPS):
                return
            for finer in refine(self._ruled[1], self._price, groups, self.within):
                self._ruled = self._ruled[0], finer
                self._offer(finer)
                if self.run.closed:
                    break
            return
        with self.run.phase("affine rule"):
            ruled = complete(proof, self._price, groups, self.within)
        if ruled:
            self._ruled = point.value, ruled
            self._offer(ruled)

    def _try_harder(self, point: Point, still_open: int) -> bool:
        """Make the next proof go further, while that helps. Says whether none can."""
        self._effort += 1
        if self._effort > len(GROUPS) and still_open >= self._open:
            self.unproven = min(self.unproven, point.value)
            return True
        if self._effort > 1 or not still_open:
            self._patience, self._open = 8 * self._patience, still_open
        return False

    def _upper_bound(self, master: BoundingMaster, point: Point) -> None:
        """Prove a decision near any point: by rules, and then exactly where that is quick."""
        price = self.priced.price(point).use if master is self.priced else self._price
        with self.run.phase("affine rule"):
            proof = repair(self.problem, point.decision, price, GROUPS[0], self.within, True)
        if proof:
            offer(proof.examine(GLANCE), price)

    def _offer(self, proof: Proof) -> None:
        before = self.run.upper_bound
        offer(proof, self._price)
        if self.run.upper_bound != before:
            self.run.step()

    def _raise_bound(self, master: BoundingMaster, node: Node, point: Point, best: bool) -> None:
        """Prove a bound from a point's duals, and end the iteration."""
        with self.run.phase("lower bound"):
            before, relaxation = node.bound, master.lower_bound(point, best)
            node.relax(self.curves, relaxation, self.within / 4)
        if node.bound > before:
            self.best = master, relaxation.rows
        self.run.bound(min(self.tree.bound, node.bound) * self.problem.money)
        self.run.step()
