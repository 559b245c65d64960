"""The dual solutions and rays found so far. Each gives a cut in every period.

For any prices π on the rows, weak duality gives

    Q_t ≥ −π · activity − |π| · limit + min(0, cost − π · matrix) · capacity,

and with the cost left out, a right side above 0 proves that no redispatch exists.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, first_of_each, row_keys
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.stage import Pieces, Stage


class Duals:
    """A pool of K duals. Dual 0 prices nothing, and bounds every Q_t from below."""

    def __init__(self, problem: Problem) -> None:
        lp = self._lp = problem.lp
        self._known: dict[bytes, int] = {}
        self.prices: Floats = np.zeros((0, len(lp.limit)))  # [K, M]
        self.is_ray: Bools = np.zeros(0, dtype=bool)  # [K]
        self.relief: Floats = np.zeros((0, len(lp.cost)))  # [K, N] min(0, reduced cost)
        self._can_flex = np.zeros(problem.case.agents.forecast.shape)
        self._can_flex[:, lp.flexible] = lp.can_flex
        self.add(np.zeros((1, len(lp.limit))), np.zeros(1, dtype=bool))
        # Without congestion, an island is short, is long, or pays the cost of one column.
        balance = np.eye(lp.islands, len(lp.limit))
        self.add(np.vstack([balance, -balance]), np.ones(2 * lp.islands, dtype=bool))
        marginal = (lp.matrix[: lp.islands] * lp.cost).T @ balance
        self.add(marginal, np.zeros(len(marginal), dtype=bool))
        # The cheapest way up, as a price. Over Φ_t, its cut is dual 0's or higher.
        cheapest = np.where(lp.matrix[: lp.islands] > 0, lp.cost, np.inf).min(
            axis=1, initial=np.inf
        )
        prices = np.where(np.isfinite(cheapest), cheapest, 0.0) @ balance
        self.cheapest = int(self.add(prices[None], np.zeros(1, dtype=bool))[0])
        if (self.relief[self.cheapest] != self.relief[0]).any():
            self.cheapest = 0

    def __len__(self) -> int:
        return len(self.prices)

    def add(self, prices: Floats, is_ray: Bools) -> Ints:
        """[P] The place in the pool of each of these duals, new or not."""
        size = np.abs(prices).max(axis=1, initial=0.0)
        prices = prices / np.where(is_ray, size, 1.0)[:, None]
        prices[np.abs(prices) < 1e-10] = 0.0
        keys = row_keys(np.column_stack([np.round(prices, 9), is_ray]))
        before = len(self._known)
        place = np.array([self._known.setdefault(key, len(self._known)) for key in keys])
        if len(self._known) > before:
            found, first = np.unique(place, return_index=True)
            new = first[found >= before]
            reduced = self._lp.cost * ~is_ray[new, None] - prices[new] @ self._lp.matrix
            self.prices = np.vstack([self.prices, prices[new]])
            self.is_ray = np.concatenate([self.is_ray, is_ray[new]])
            self.relief = np.vstack([self.relief, np.where(reduced < -1e-11, reduced, 0.0)])
        return place.astype(np.int64)

    def by_capacity(self, dual: Ints, period: Ints) -> Floats:
        """[P, I] The part of a cut's slope in u that comes from curtailment and shedding."""
        lp = self._lp
        slope = np.zeros((len(dual), lp.by_agent.shape[1]))
        slope[:, lp.flexible] = self.relief[:, lp.flexible_columns][dual]
        return slope * self._can_flex[period]

    def by_power(self, dual: Ints, period: Ints) -> Floats:
        """[P, I] A cut's whole slope in u."""
        return self.by_capacity(dual, period) - (self.prices @ self._lp.by_agent)[dual]

    def pieces(self, stage: Stage, dual: Ints, period: Ints) -> Pieces:
        """Cuts, as functions of φ at one decision."""
        value = self.relief @ stage.full_capacity.T - self.prices @ stage.full_activity.T
        value -= (np.abs(self.prices) @ self._lp.limit)[:, None]
        return Pieces(period, value[dual, period], stage.slope(period, self.by_power(dual, period)))

    def everywhere(self, stage: Stage, rays: bool) -> tuple[Ints, Pieces]:
        """The rays or the others in every period, with the dual that gives each piece."""
        periods = len(stage.activity)
        dual = np.repeat(np.flatnonzero(self.is_ray == rays), periods)
        return dual, self.pieces(stage, dual, np.arange(len(dual)) % periods)

    def probe(self, stage: Stage, period: Ints, phi: Floats) -> None:
        """Redispatch at some points, and pool the dual of each."""
        distinct = first_of_each(np.column_stack([period, phi]))
        period, phi = period[distinct], phi[distinct]
        solved = stage.solve(period, stage.deviation(period, phi))
        self.add(stage.full_prices(solved.prices), ~solved.feasible)
