"""Which rows can reach their limits, in any scenario and under any redispatch of a decision.

A row that cannot is left out of the LPs, which changes neither their feasibility nor their cost.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.second_stage.redispatch import Rows
from rgd_core.uncertainty import Budgets

# The median of a row's entries is taken over about so many columns. Any value would be valid.
MEDIAN_SAMPLE = 16


class _Extremes(NamedTuple):
    """The range [P, m] of some rows' activity over all redispatches, and its slopes in d [m, I]."""

    lowest: Floats
    highest: Floats
    by_agent: Floats


@dataclass(frozen=True, eq=False)
class RowScreen:
    """For P periods, and the n columns of `balances`."""

    balances: Rows
    held_activity: Floats  # [P, Q] at the centre
    room: Floats  # [P, n] the columns' largest capacities
    width: Floats  # [P, I] the wider side of each interval
    budgets: Budgets

    def can_bind(self, rows: Rows) -> Bools:
        """[m] The balances, and each row that some deviation and some redispatch could overload."""
        binds = rows.lp.is_balance(rows.numbers)
        if binds.all():
            return binds
        lowest, highest, by_agent = self._extremes(rows)
        margin = rows.limit - np.maximum(highest, -lowest)  # [P, m]
        binds |= (margin < 0).any(axis=0)
        # A box around Φ_t clears most rows. The support function of Φ_t settles the others.
        in_box = self.budgets.reach * self.width @ np.abs(by_agent).T
        period, row = ((in_box > margin) & ~binds).nonzero()
        swing = self.budgets.support(self.width[period] * np.abs(by_agent[row]))
        binds[row[swing > margin[period, row]]] = True
        return binds

    def lazy_rows(self, most: int) -> Ints | None:
        """The lazy rows that can bind, or None if there are more than `most`."""
        binding = np.zeros(0, dtype=np.int64)
        entries = self.room.shape[1] + self.width.size
        for rows in self.balances.lp.suspects(self._ranges, entries, self.balances.columns):
            binding = np.append(binding, rows.numbers[self.can_bind(rows)])
            if len(binding) > most:
                return None
        return binding

    def _ranges(self, rows: Rows) -> tuple[Floats, Floats]:
        lowest, highest, by_agent = self._extremes(rows)
        gain = np.abs(by_agent)
        swing = np.array([self.budgets.support(width * gain) for width in self.width])
        return lowest - swing, highest + swing

    def _extremes(self, rows: Rows) -> _Extremes:
        """Each column is taken at whichever bound is worse.

        A multiple of a balance can be added to a row without changing its activity. The median of
        the row's entries is taken off in this way, which makes the range tight.
        """
        by_column = rows.matrix.copy()
        by_agent = rows.by_agent.copy()
        activity = rows.of(self.held_activity).copy()
        imbalance = self.balances.of(self.held_activity)
        is_balance = rows.lp.is_balance(rows.numbers)
        for island, injection in enumerate(self.balances.matrix):
            columns = np.flatnonzero(injection)
            if not len(columns):
                continue
            sample = columns[:: 1 + len(columns) // MEDIAN_SAMPLE]
            entries = np.sort(by_column[:, sample] * injection[sample], axis=1)
            median = (entries[:, (len(sample) - 1) // 2] + entries[:, len(sample) // 2]) / 2
            median[is_balance] = 0.0
            by_column -= np.outer(median, injection)
            by_agent -= np.outer(median, self.balances.by_agent[island])
            activity -= np.outer(imbalance[:, island], median)
        lowest = activity + self.room @ np.minimum(by_column, 0).T
        highest = activity + self.room @ np.maximum(by_column, 0).T
        return _Extremes(lowest, highest, by_agent)
