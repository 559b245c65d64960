"""The proof that a rule serves all of Φ_t: one support function for each limit."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import POWER_ROUNDING, ScaledProblem
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.data.certificate import Rule
from rgd_core.second_stage.redispatch import Rows
from rgd_core.uncertainty import Band, Budgets


@dataclass(frozen=True, eq=False)
class CheckedRule:
    """The most by which a rule passes its limits in any scenario, and what it costs."""

    rule: Rule
    rows: Ints  # [m] those that it passes, in order; it keeps every other
    row_excess: Floats  # [2, m] above the limit, and below its negative
    column_excess: Floats  # [n] above the capacity, or below zero
    cost: Pieces  # one piece, with whatever is passed charged at the highest price

    @property
    def excess(self) -> float:
        """The most by which any limit is passed, or 0."""
        return float(max(self.row_excess.max(initial=0.0), self.column_excess.max(initial=0.0)))


def check(
    problem: ScaledProblem, band: Band, rule: Rule, activity: Floats, capacity: Floats
) -> CheckedRule:
    """For the held rows' activity [Q] and the capacities [N] at the centre of the rule's period."""
    lp = problem.lp
    applied = _AppliedRule(problem.budgets, rule, band, activity)
    passed = [applied.passed(lp.held)]
    entries = len(rule.columns) + band.centre.shape[1]
    passed += map(applied.passed, lp.suspects(applied.ranges, entries))
    rows = np.concatenate([rows for rows, _ in passed])
    row_excess = np.hstack([excess for _, excess in passed])

    follows = lp.columns.follows(rule.columns).slopes() * lp.columns.droppable[rule.period]
    column_excess = applied.column_excess(capacity[rule.columns], follows)

    excess = np.concatenate([row_excess.max(axis=0), column_excess])
    charge = problem.highest_price * np.maximum(excess - POWER_ROUNDING, 0.0).sum()
    price = lp.columns.cost[rule.columns]
    cost_above = np.maximum(price @ rule.above, 0.0)
    cost_below = np.maximum(price @ rule.below, 0.0)
    slope = np.where(cost_above >= cost_below, cost_above, -cost_below)
    cost = Pieces(np.array([rule.period]), np.array([price @ rule.constant + charge]), slope[None])
    return CheckedRule(rule, rows, row_excess, column_excess, cost)


class _AppliedRule:
    """A rule at one decision, with the held rows' `activity` [Q] before any redispatch."""

    def __init__(self, budgets: Budgets, rule: Rule, band: Band, activity: Floats) -> None:
        self._budgets = budgets
        self._rule = rule
        self._activity = activity
        self._above = band.above[rule.period]
        self._below = band.below[rule.period]

    def passed(self, rows: Rows) -> tuple[Ints, Floats]:
        """The numbers of those rows that pass a limit, and their excess on either side [2, m]."""
        rule = self._rule
        matrix = rows.in_columns(rule.columns)
        level = self._level(rows, matrix)
        # Most rows keep their limits even if every term takes its own worst case.
        largest_move = self._highest(np.abs(rule.above), np.abs(rule.below))
        largest_deviation = self._budgets.reach * np.maximum(self._above, self._below)
        swing = np.abs(matrix) @ largest_move + rows.by_agent_size @ largest_deviation
        near = np.flatnonzero(np.abs(level) + swing >= rows.limit)
        low, high = self._range(level[near], matrix[near], rows.by_agent[near])
        excess = np.array([high, -low]) - rows.limit[near]
        passes = (excess > 0).any(axis=0)
        return rows.numbers[near[passes]], excess[:, passes]

    def ranges(self, rows: Rows) -> tuple[Floats, Floats]:
        """[1, m] The least and the most activity over Φ_t."""
        matrix = rows.in_columns(self._rule.columns)
        low, high = self._range(self._level(rows, matrix), matrix, rows.by_agent)
        return low[None], high[None]

    def column_excess(self, capacity: Floats, follows: Floats) -> Floats:
        """[n] For capacities at the centre, with their slopes in u [n, I]."""
        rule = self._rule
        rise = self._highest(rule.above - follows * self._above, rule.below + follows * self._below)
        fall = self._highest(-rule.above, -rule.below)
        return np.maximum(rule.constant + rise - capacity, fall - rule.constant)

    def _level(self, rows: Rows, matrix: Floats) -> Floats:
        level: Floats = rows.of(self._activity[None])[0] + matrix @ self._rule.constant
        return level

    def _range(self, level: Floats, matrix: Floats, by_agent: Floats) -> tuple[Floats, Floats]:
        above = matrix @ self._rule.above + by_agent * self._above
        below = matrix @ self._rule.below - by_agent * self._below
        return level - self._highest(-above, -below), level + self._highest(above, below)

    def _highest(self, above: Floats, below: Floats) -> Floats:
        """The maximum over Φ_t of above · φ⁺ + below · φ⁻."""
        return self._budgets.support(np.maximum(np.maximum(above, below), 0.0))
