"""Proofs with little work at first, affine rules where that fails, and more work while it helps.

Without this, FC enumerates every region of every period, however many there are.
"""

import math
from dataclasses import dataclass

from rgd_core.ccg.heuristics.interface import Advice, Heuristic, View
from rgd_core.ccg.heuristics.repair import GROUPS, complete, refine
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.periods import PERIOD_WORK

GROWTH = 8  # of the limit on work, so that all earlier attempts cost a seventh of the last
# By attempt, times `within`. Once each agent has a group, only smaller savings can improve a rule.
SAVING_SOUGHT = (1.0, 1.0, 0.1, 0.03)
SAME_POINT = 4  # times `within`: a point that is no cheaper than that needs no rules of its own


@dataclass(frozen=True, eq=False)
class RuledPoint:
    """A point's value, and the proof by rules of a decision near it."""

    value: float
    proof: Proof


class RisingEffort(Heuristic):
    """Each attempt has finer rules, and from the third on more work too."""

    def __init__(self, view: View) -> None:
        super().__init__(view)
        view.effort.work_limit = PERIOD_WORK
        self._attempts = 0
        self._open_periods = math.inf  # when the work was last raised
        self._ruled: RuledPoint | None = None

    def on_unfinished_proof(self, point: Point, proof: Proof) -> Advice:
        open_periods = len(proof.open)
        if open_periods:
            self._offer_rules(point, proof)
        self._attempts += 1
        if self._attempts > len(GROUPS) and open_periods >= self._open_periods:
            return Advice.GIVE_UP
        # Finer rules are cheaper than more regions, so they get the second attempt to themselves.
        if self._attempts > 1 or not open_periods:
            self.view.effort.work_limit *= GROWTH
            self._open_periods = open_periods
        return Advice.TRY_AGAIN

    def _offer_rules(self, point: Point, proof: Proof) -> None:
        """Give the open periods rules. At much the same point as before, make those finer."""
        view = self.view
        within = view.progress.within
        groups = GROUPS[min(self._attempts, len(GROUPS) - 1)]
        earlier = self._ruled
        if earlier is None or earlier.value >= point.value + SAME_POINT * within:
            if completed := complete(proof, view.budget_price, groups, within):
                self._ruled = RuledPoint(point.value, completed)
                view.offer(completed, view.budget_price)
        elif self._attempts <= len(GROUPS):
            within *= SAVING_SOUGHT[self._attempts]
            for finer in refine(earlier.proof, view.budget_price, groups, within):
                self._ruled = RuledPoint(earlier.value, finer)
                view.offer(finer, view.budget_price)
                if view.progress.closed:
                    break
