"""The state of one solve: its masters, duals and tree, and how they turn into reported bounds."""

from rgd_core.case import Case
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.bounding import BoundingMaster
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.exact import ExactMaster
from rgd_core.ccg.master.participation import offer_participation
from rgd_core.ccg.master.priced import PricedMaster
from rgd_core.ccg.problem import offer, scaled
from rgd_core.ccg.subproblem.regions import LongEnumerationError, TooManyRegionsError
from rgd_core.ccg.tree import Node, Tree
from rgd_core.run import Run

SHARE = 0.05  # of the gap, for each of the inner tolerances
# Master rows solved before a quick decision is sought. Work, unlike time, is the same on every run.
EARLY_WORK = 10_000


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
        self._exact: ExactMaster | None = None
        self._work, self._rule_due = 0, EARLY_WORK
        if run.resume:
            self.priced.restore(run.resume)
        run.save = self.priced.save

    @property
    def cutoff(self) -> float:
        """The bound at which a domain cannot hold a decision that is better by the gap."""
        return self.run.cutoff / self.problem.money

    @property
    def within(self) -> float:
        """The slack that each inner step may leave."""
        return SHARE * self.run.gap * self.size

    def is_open(self, node: Node) -> bool:
        """Whether a domain still keeps the gap from closing."""
        return node.bound < self.cutoff

    def may_improve(self, point: Point) -> bool:
        """Whether a point, if it were proven, would lower the upper bound."""
        upper = self.run.upper_bound
        return upper is None or point.value + self.within < upper / self.problem.money

    def exact_master(self, point: Point) -> ExactMaster:
        """The paper's master, seeded with the scenarios of a priced point."""
        self._exact = self._exact or ExactMaster(self.problem, self.curves, self.duals)
        self._exact.scenarios.add(self.priced.scenarios(point, best=True), point)
        return self._exact

    def split(self, node: Node, point: Point) -> None:
        """Replace a domain by two."""
        self.tree.branch(node, self.curves, point.mixture, self.cutoff + self.within)

    def record(self, master: BoundingMaster, node: Node, point: Point) -> None:
        """Take the bound of a master's solution, and on a long solve seek an early decision."""
        self.size = max(abs(point.value), 1e-3)
        self._raise_bound(master, node, point, best=point.value >= self.cutoff)
        self._work += master.model.rows
        if self._work >= self._rule_due and self.is_open(node):
            self._safe_decision(point)

    def improve_bound(
        self, master: BoundingMaster, node: Node, point: Point, before_split: bool
    ) -> None:
        """Take a point's best bound, unless the node is to be split and it would gain little."""
        matters = point.value - node.bound > (self.cutoff - point.value) / 2
        if self.is_open(node) and (matters or not before_split):
            self._raise_bound(master, node, point, best=True)

    def prove(self, master: BoundingMaster, point: Point) -> bool | None:
        """Offer a point's decision, and say whether that is final. None if it is not robust."""
        try:
            proof = master.prove(point, self.within)
        except LongEnumerationError:
            # A looser decision may close the gap. If not, the next enumeration goes further.
            self._safe_decision(point)
            master.patience *= 8
            return False
        except TooManyRegionsError:
            self._safe_decision(point)
            raise
        if proof is None:
            return None
        offer(self.problem, point.stage.decision, proof.bound, point.stage.band.at(proof.phi))
        return proof.final

    def _raise_bound(self, master: BoundingMaster, node: Node, point: Point, best: bool) -> None:
        """Prove a bound from a point's duals, and end the iteration."""
        with self.run.phase("lower bound"):
            node.relax(self.curves, master.relaxation(point, best), self.within / 4)
        self.run.bound(min(self.tree.bound, node.bound) * self.problem.money)
        self.run.step()

    def _safe_decision(self, point: Point) -> None:
        """Seek a decision that needs no enumeration. The next try comes at four times the work."""
        self._rule_due = 4 * self._work
        with self.run.phase("affine rule"):
            offer_participation(self.problem, self.curves, self.duals, point.mixture.angle)
