"""The proof that a rule serves all of Φ_t: one support function for each limit."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.problem import ROUNDING, Problem
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.data.certificate import Rule
from rgd_core.uncertainty import Band


@dataclass(frozen=True, eq=False)
class Checked:
    """The most by which a rule passes each limit in any scenario, and what it costs."""

    rule: Rule
    rows: Floats  # [2, M] above the limit, and below its negative; −inf if clearly kept
    columns: Floats  # [n] above the capacity, or below zero
    cost: Pieces  # one piece, with whatever is passed charged at the highest price

    @property
    def excess(self) -> float:
        """The most by which any limit is passed."""
        return float(max(self.rows.max(), self.columns.max(initial=0.0)))


def check(problem: Problem, band: Band, rule: Rule, activity: Floats, capacity: Floats) -> Checked:
    """For the activity [M] and the capacities [N] at the centre of the rule's period."""
    lp, budgets, t = problem.lp, problem.budgets, rule.period

    def highest(above: Floats, below: Floats) -> Floats:
        return budgets.support(np.maximum(np.maximum(above, below), 0.0))

    matrix = lp.matrix[:, rule.columns]
    level, width = activity + matrix @ rule.constant, np.maximum(band.above[t], band.below[t])
    # Most lines keep their limits even if every term takes its own worst case.
    moved = highest(np.abs(rule.above), np.abs(rule.below))
    swing = np.abs(matrix) @ moved + lp.by_agent_size @ (budgets.reach * width)
    near = np.flatnonzero(np.abs(level) + swing >= lp.limit)
    above = matrix[near] @ rule.above + lp.by_agent[near] * band.above[t]
    below = matrix[near] @ rule.below - lp.by_agent[near] * band.below[t]
    rows = np.full((2, len(level)), -np.inf)
    for side, sign in enumerate((1, -1)):
        rows[side, near] = sign * level[near] + highest(sign * above, sign * below)
    rows -= lp.limit

    follows = lp.follows(rule.columns)
    follows[:, lp.flexible] *= lp.can_flex[t]
    over = highest(rule.above - follows * band.above[t], rule.below + follows * band.below[t])
    under = highest(-rule.above, -rule.below) - rule.constant
    columns = np.maximum(rule.constant + over - capacity[rule.columns], under)

    price = lp.cost[rule.columns]
    rise, fall = np.maximum(price @ rule.above, 0.0), np.maximum(price @ rule.below, 0.0)
    passed = np.concatenate([rows.max(axis=0), columns])
    charge = problem.highest_price * np.maximum(passed - ROUNDING, 0.0).sum()
    intercept = np.array([price @ rule.constant + charge])
    cost = Pieces(np.array([t]), intercept, np.where(rise >= fall, rise, -fall)[None])
    return Checked(rule, rows, columns, cost)
