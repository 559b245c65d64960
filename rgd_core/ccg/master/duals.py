"""The dual solutions and rays found so far. Each gives a cut in every period.

For any prices π on the rows, weak duality gives

    Q_t ≥ −π · activity − |π| · limit + min(0, cost − π · matrix) · capacity,

and with the cost left out, a right side above 0 proves that no redispatch exists.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, first_of_each
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.pieces import Pieces, largest_by_period
from rgd_core.ccg.subproblem.stage import Stage

LIVE = 40  # duals of each kind that a period goes on trying, once it has twice as many


class Duals:
    """A pool of K duals on the R rows that any of them prices. Dual 0 prices nothing."""

    def __init__(self, problem: Problem) -> None:
        lp = self._lp = problem.lp
        self._known: dict[bytes, int] = {}
        self.rows: Ints = np.arange(lp.islands)  # [R] the balances, then lines
        self._place = np.full(len(lp.limit), -1)  # [M] among those
        self._place[self.rows] = self.rows
        self._matrix = lp.matrix[self.rows]
        self.prices: Floats = np.zeros((0, lp.islands))  # [K, R]
        self.is_ray: Bools = np.zeros(0, dtype=bool)  # [K]
        self.relief: Floats = np.zeros((0, len(lp.cost)))  # [K, N] min(0, reduced cost)
        self._by_capacity = self._by_activity = np.zeros((0, lp.by_agent.shape[1]))  # [K, I]
        self._live: Bools = np.zeros((0, problem.case.periods), dtype=bool)  # [K, T]
        self._can_flex = np.zeros(problem.case.agents.forecast.shape)
        self._can_flex[:, lp.flexible] = lp.can_flex
        # Without congestion, an island is short, is long, or pays the cost of one column.
        balance = np.eye(lp.islands)
        self.add(self.rows, np.zeros((1, lp.islands)), False)
        self.add(self.rows, np.vstack([balance, -balance]), True)
        self.add(self.rows, np.unique((self._matrix * lp.cost).T, axis=0), False)
        # The cheapest way up, as a price. Over Φ_t, its cut is dual 0's or higher.
        cheapest = np.where(self._matrix > 0, lp.cost, np.inf).min(axis=1, initial=np.inf)
        prices = np.where(np.isfinite(cheapest), cheapest, 0.0)
        self.cheapest = int(self.add(self.rows, prices[None], False)[0])
        if (self.relief[self.cheapest] != self.relief[0]).any():
            self.cheapest = 0

    def __len__(self) -> int:
        return len(self.prices)

    def add(self, rows: Ints, prices: Floats, is_ray: Bools | bool) -> Ints:
        """[P] The place in the pool of each dual, new or not, from its prices on some rows."""
        is_ray = np.broadcast_to(is_ray, len(prices))
        size = np.abs(prices).max(axis=1, initial=0.0, keepdims=True)
        prices = np.where(np.abs(prices) > 1e-14 * size, prices, 0.0)
        prices /= np.where(is_ray[:, None] & (size > 0), size, 1.0)
        priced = prices.any(axis=0)
        if len(fresh := rows[priced & (self._place[rows] < 0)]):
            self._place[fresh] = len(self.rows) + np.arange(len(fresh))
            self.rows = np.append(self.rows, fresh)
            self._matrix = np.vstack([self._matrix, self._lp.matrix[fresh]])
            self.prices = np.pad(self.prices, ((0, 0), (0, len(fresh))))
        spread = np.zeros((len(prices), len(self.rows)))
        spread[:, self._place[rows[priced]]] = prices[:, priced]
        marks = np.column_stack([is_ray, np.round(spread, 11) + 0.0])
        before, known = len(self._known), self._known
        keys = [mark.tobytes().rstrip(b"\0") for mark in marks]
        place = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int64)
        if len(known) > before:
            found, first = np.unique(place, return_index=True)
            new = first[found >= before]
            self._append(spread[new], is_ray[new])
        self._live[place] = True
        return place

    def _append(self, prices: Floats, is_ray: Bools) -> None:
        lp = self._lp
        reduced = lp.cost * ~is_ray[:, None] - prices @ self._matrix
        rounding = 1e-14 * np.abs(prices).sum(axis=1, keepdims=True)
        relief = np.where(reduced < -rounding, reduced, 0.0)
        by_capacity = np.zeros((len(prices), lp.by_agent.shape[1]))
        by_capacity[:, lp.flexible] = relief[:, lp.flexible_columns]
        self.prices, self.relief = (
            np.vstack([self.prices, prices]),
            np.vstack([self.relief, relief]),
        )
        self.is_ray = np.concatenate([self.is_ray, is_ray])
        self._by_capacity = np.vstack([self._by_capacity, by_capacity])
        self._by_activity = np.vstack([self._by_activity, -prices @ lp.by_agent[self.rows]])
        self._live = np.vstack([self._live, np.ones((len(prices), self._live.shape[1]), bool)])

    def by_capacity(self, dual: Ints, period: Ints) -> Floats:
        """[P, I] The part of a cut's slope in u that comes from curtailment and shedding."""
        return self._by_capacity[dual] * self._can_flex[period]

    def by_power(self, dual: Ints, period: Ints) -> Floats:
        """[P, I] A cut's whole slope in u."""
        return self.by_capacity(dual, period) + self._by_activity[dual]

    def pieces(self, stage: Stage, dual: Ints, period: Ints) -> Pieces:
        """Cuts, as functions of φ at one decision."""
        used = np.bincount(dual, minlength=len(self)) > 0
        prices, back = self.prices[used], (np.cumsum(used) - 1)[dual]
        value = self.relief[used] @ stage.full_capacity.T
        value -= prices @ stage.full_activity[:, self.rows].T
        value -= (np.abs(prices) @ self._lp.limit[self.rows])[:, None]
        return Pieces(period, value[back, period], stage.slope(period, self.by_power(dual, period)))

    def everywhere(self, stage: Stage, rays: bool) -> tuple[Ints, Pieces]:
        """The rays or the others that each period still tries, with the dual of each piece."""
        dual, period = (self._live & (self.is_ray == rays)[:, None]).nonzero()
        return dual, self.pieces(stage, dual, period)

    def retire(self, dual: Ints, period: Ints, merit: Floats) -> None:
        """Of what `everywhere` gave, go on trying the best. The others return if found again."""
        if len(dual) > 2 * LIVE * self._live.shape[1]:
            best = largest_by_period(period, merit, LIVE)
            self._live[dual, period] = False
            self._live[dual[best], period[best]] = True

    def probe(self, stage: Stage, period: Ints, phi: Floats) -> None:
        """Redispatch at some points, and pool the dual of each."""
        distinct = first_of_each(np.column_stack([period, phi]))
        period, phi = period[distinct], phi[distinct]
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi))
        self.add(stage.rows, solved.prices, ~solved.feasible)
