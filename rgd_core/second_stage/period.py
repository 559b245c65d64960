"""The second stage at one decision: the LPs that the C&CG proves and the evaluation samples.

A basis makes the redispatch affine in the agents' deviation d = u − centre. It is optimal in its
critical region, where that redispatch keeps its bounds.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.decision import Decision
from rgd_core.second_stage import simplex
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.second_stage.simplex import BASIC, LOWER, UPPER, Bases, States

NO_ROOM = 1e-13  # a smaller capacity is rounding error


class SecondStage:
    """Each period's LP as a function of d, in m of its rows and n of its columns.

    `top` [T, I] is the most that each agent can give. `select` must be called first.
    """

    def __init__(self, lp: Redispatch, decision: Decision, centre: Floats, top: Floats) -> None:
        self.lp = lp
        self.full_activity = lp.activity(decision, centre)  # [T, M]
        self.full_capacity = lp.capacity(decision, centre)  # [T, N]
        room = lp.capacity(decision, top)
        self.full_room = np.where(room < NO_ROOM, 0.0, room)  # [T, N] the largest capacity

    def select(
        self, rows: Ints, columns: Ints, tolerance: float, widening: float = 0, least: float = 1
    ) -> None:
        """Keep some rows, with their limits widened, and some columns."""
        lp, self.rows, self.columns = self.lp, rows, columns
        self.room = self.full_room[:, columns]
        matrix, limit = lp.matrix[np.ix_(rows, columns)], lp.limit[rows] + widening
        self.program = simplex.Program(lp.cost[columns], matrix, limit, tolerance, least)
        self.activity = self.full_activity[:, rows]  # [T, m] at d = 0
        self.capacity = self.full_capacity[:, columns] * (self.room > 0)  # [T, n] at d = 0
        self.by_agent = lp.by_agent[rows]  # [m, I]
        self.follows = lp.follows(columns)  # [n, I] the change in capacity with d, if there is room

    def bounds(self, period: Ints, deviation: Floats) -> tuple[Floats, Floats]:
        """The capacities [K, n] and activities [K, m] at K points."""
        # The simplex ignores the price of a column with no room, and a basis must serve elsewhere.
        capacity = np.maximum(self.capacity[period] + deviation @ self.follows.T, 1e-30)
        activity = self.activity[period] + deviation @ self.by_agent.T
        return capacity * (self.room[period] > 0), activity

    def floors(self, period: Ints, prices: Floats, rays: bool) -> tuple[Floats, Floats]:
        """What weak duality proves from prices [K, m], at d = 0 and as slopes [K, I].

        That is a floor on Q_t, or for rays on the violation of the limits (Farkas's lemma).
        """
        relief = np.minimum(self.program.cost * (not rays) - prices @ self.program.matrix, 0.0)
        relief *= self.room[period] > 0
        value = (relief * self.capacity[period]).sum(axis=1)
        value -= (prices * self.activity[period]).sum(axis=1)
        value -= np.abs(prices) @ self.lp.limit[self.rows]
        return value, relief @ self.follows - prices @ self.by_agent


class Affine:
    """The redispatch of K bases, each in its own period, as a function of d."""

    def __init__(self, stage: SecondStage, period: Ints, state: States) -> None:
        program, self._stage = stage.program, stage
        self.bases = bases = Bases(program, state)
        values = bases.values(stage.capacity[period], stage.activity[period])
        self._y, rows = np.split(values, [len(program.cost)], axis=1)
        flexible = stage.follows.any(axis=1)
        follows = (stage.room[period] > 0) & flexible  # [K, n]
        self._moving = (bases.at_upper & follows) @ stage.follows  # [K, I] dropped in full
        dropped = program.matrix[:, flexible] @ stage.follows[flexible]
        direct = stage.by_agent + dropped * self._moving[:, None, :]
        self._by_column = by_column = -bases.inverse @ direct[bases.each, bases.rows]  # [K, W, I]
        by_row = direct + program.matrix.T[bases.columns].transpose(0, 2, 1) @ by_column

        basic, each = bases.columns, bases.each
        y, capacity = self._y[each, basic], stage.capacity[period[:, None], basic]
        gaining = by_column - stage.follows[basic] * follows[each, basic, None]
        inactive = state[:, len(program.cost) :] == BASIC
        numbers = np.broadcast_to(len(program.cost) + np.arange(rows.shape[1]), rows.shape)
        # Where `is_basic`, a `variable` passes its bound on a `side` by excess + side · push · d.
        self.bounds: tuple[tuple[int, Ints, Bools, Floats, Floats], ...] = (
            (LOWER, basic, bases.used, -y, by_column),
            (UPPER, basic, bases.used, y - capacity, gaining),
            (LOWER, numbers, inactive, -rows - program.limit, by_row),
            (UPPER, numbers, inactive, rows - program.limit, by_row),
        )

    def total(self, weight: Floats) -> tuple[Floats, Floats]:
        """weight · y for weights [n], such as the costs: [K] at d = 0, and its slopes [K, I]."""
        slope = np.einsum("kc,kci->ki", weight[self.bases.columns], self._by_column)
        return self._y @ weight, slope + self._moving * (weight @ self._stage.follows)
