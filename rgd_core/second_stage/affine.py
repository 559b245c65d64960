"""An optimal basis makes the redispatch affine in the deviation d = u − centre.

It stays optimal in its critical region, where that redispatch keeps its bounds.
"""

from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.second_stage.period import SecondStage
from rgd_core.second_stage.redispatch import Rows
from rgd_core.second_stage.simplex import BASIC, LOWER, UPPER, Bases, States


class BasicBounds(NamedTuple):
    """Where it `is_basic`, a variable passes its bound by excess + side · slope · d."""

    side: int  # LOWER or UPPER
    variable: Ints  # [K, V] the simplex's numbers: its columns, then its rows
    is_basic: Bools  # [K, V]
    excess: Floats  # [K, V]
    slope: Floats  # [K, V, I]


class AffineRedispatch:
    """The redispatch of K bases, each in its own period, as a function of d."""

    def __init__(self, stage: SecondStage, period: Ints, state: States) -> None:
        program = stage.program
        count = len(program.cost)
        self._stage = stage
        self._period = period
        self.bases = bases = Bases(program, state)
        capacities, at_centre = stage.at_centre(period)
        values = bases.values(capacities, at_centre)
        self._y = values[:, :count]
        activity = values[:, count:]

        # A column that drops all of an agent's power moves with it. The basic columns make up for
        # whatever then reaches the active rows.
        has_room = stage.room(period) > 0  # [K, n]
        self._dropped = stage.follows.by_agent(bases.at_upper & has_room)  # [K, I]
        direct = self._direct_slopes(stage.rows)
        self._basic_slopes = -bases.inverse @ direct[bases.each, bases.rows]  # [K, W, I]
        row_slopes = direct + self._through_basis(stage.rows)

        basic = bases.columns
        y = self._y[bases.each, basic]
        capacity = capacities[bases.each, basic]
        capacity_slopes = stage.follows.slopes(basic) * has_room[bases.each, basic, None]
        inactive = state[:, count:] == BASIC
        rows = np.broadcast_to(count + np.arange(activity.shape[1]), activity.shape)
        self.column_bounds = (
            BasicBounds(LOWER, basic, bases.used, -y, self._basic_slopes),
            BasicBounds(
                UPPER, basic, bases.used, y - capacity, self._basic_slopes - capacity_slopes
            ),
        )
        self.row_bounds = (
            BasicBounds(LOWER, rows, inactive, -activity - program.limit, row_slopes),
            BasicBounds(UPPER, rows, inactive, activity - program.limit, row_slopes),
        )

    def total(self, weight: Floats) -> tuple[Floats, Floats]:
        """weight · y for weights [n], such as the costs: [K] at d = 0, and its slopes [K, I]."""
        slope = np.einsum("kc,kci->ki", weight[self.bases.columns], self._basic_slopes)
        return self._y @ weight, slope + self._dropped * self._stage.follows.by_agent(weight)

    def activity(self, rows: Rows) -> tuple[Floats, Floats]:
        """That of any rows in the stage's columns: [K, m] at d = 0, and its slopes [K, m, I]."""
        level = rows.of(self._stage.held_activity[self._period]) + self._y @ rows.matrix.T
        return level, self._direct_slopes(rows) + self._through_basis(rows)

    def _direct_slopes(self, rows: Rows) -> Floats:
        """[K, m, I] With the basic columns held still."""
        by_dropping = self._stage.follows.by_agent(rows.matrix)
        slopes: Floats = rows.by_agent + by_dropping * self._dropped[:, None, :]
        return slopes

    def _through_basis(self, rows: Rows) -> Floats:
        """[K, m, I] What the basic columns add to that."""
        return rows.matrix.T[self.bases.columns].transpose(0, 2, 1) @ self._basic_slopes
