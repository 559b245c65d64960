"""How closely each iteration solves MP and SP. Early ones are rough, and no bound depends on it."""

import math
from typing import Any

from rgd_core.runtime.run import Run

PARTS = 4  # of a gap: one each for MP, for SP, for a scenario that MP misses, and one to spare
# A rule's tree grows fast as the room that MP leaves it shrinks. So MP then gets this share of its
# part, though no less than a share of the cost that is well above the LPs' tolerances.
SHARE_BEFORE_A_RULE = 0.2
LEAST_PART = 1e-5
FIRST_GAP = 1e-2  # of the cost, which is taken as the gap until there are two values to compare
BRIEF_WORK = 50_000  # nodes times columns, of a solve of MP after a new scenario
MASTER_NODES = 250  # of any other. They double with each iteration that finds none


class IterationEffort:
    """The tolerances and MP's node limit of the iteration in hand, in the form's money."""

    def __init__(self, run: Run[Any], money: float, by_rule: bool) -> None:
        self._run = run
        self._money = money
        self._master_share = SHARE_BEFORE_A_RULE if by_rule else 1.0
        self._idle = 0  # iterations in a row that found no scenario
        self.estimate = math.inf  # the least total that the search for a worst case has found
        self.thorough = False  # whether each part is held to the gap asked for

    def end_iteration(self, found_a_scenario: bool) -> None:
        """Count an iteration."""
        self._idle = 0 if found_a_scenario else self._idle + 1

    def master_nodes(self, columns: int) -> int:
        """While scenarios keep coming, it does not pay to solve a large MP to the end."""
        return MASTER_NODES << self._idle if self._idle else 1 + BRIEF_WORK // columns

    def finest(self, value: float) -> float:
        """One part of the gap that was asked for, at a cost of some value."""
        return max(self._run.gap * abs(value), self._run.absolute_gap / self._money) / PARTS

    def master_part(self, value: float) -> float:
        """What MP may leave of that gap, and again a scenario that it misses."""
        finest = self.finest(value)
        return min(finest, max(self._master_share * finest, LEAST_PART * abs(value)))

    def tolerance(self, value: float) -> float:
        """One part of the gap that seems left, and no less than the `master_part`."""
        finest = self.master_part(value)
        lower = self._run.lower_bound
        if self.thorough:
            return finest
        if lower is None or self.estimate == math.inf:
            return max(finest, FIRST_GAP * abs(value) / PARTS)
        return max(finest, (self.estimate - lower / self._money) / PARTS)
