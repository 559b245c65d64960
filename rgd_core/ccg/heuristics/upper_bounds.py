"""The option `upper_bounds`: a proven decision at every iteration, as in the paper's figures."""

from rgd_core.ccg.heuristics.interface import Heuristic, View
from rgd_core.ccg.heuristics.repair import GROUPS, repair
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.subproblem.periods import BRIEF_WORK


class UpperBounds(Heuristic):
    """Makes each point robust by affine rules, and proves it exactly where that is quick."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        # The gap can close on an iterate whose accuracies are still the curves' first points.
        view.effort.last_proof = True

    def before_bound(self, point: Point) -> None:
        view = self.view
        price = view.master.budget_price(point)
        if price is None:
            price = view.budget_price
        within = view.progress.within
        proof = repair(point.problem, point.decision, price, GROUPS[0], within, insist=True)
        if proof:
            view.offer(proof.examine(BRIEF_WORK), price, ends_iteration=False)
