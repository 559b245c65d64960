"""The dual solutions and rays found so far. Each gives a cut in every period."""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, first_of_each, largest_in_groups
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.cuts import Cuts

LIVE = 40  # duals of each kind that a period goes on trying, once it has twice as many
PRICE_ROUNDING = 1e-14  # a price below this share of its dual's largest is rounding error
PRICE_DIGITS = 11  # duals that agree to so many decimals are the same


class Duals:
    """A pool of K duals on the R rows that any of them prices. Dual 0 prices nothing."""

    def __init__(self, problem: ScaledProblem) -> None:
        lp = self._lp = problem.lp
        self._known: dict[bytes, int] = {}
        self._rows = balances = lp.rows(lp.balances)
        self._places = {row: place for place, row in enumerate(lp.balances.tolist())}  # in those
        self.cuts = Cuts.of(balances, np.zeros((0, len(balances))), False)
        self._live: Bools = np.zeros((0, problem.case.periods), dtype=bool)  # [K, T]

        # Without congestion, an island is short, is long, or pays the cost of one column.
        cost = lp.columns.cost
        one_island = np.eye(len(balances))
        self.add(lp.balances, np.zeros((1, len(balances))), False)
        self.imbalance_rays = self.add(lp.balances, np.vstack([one_island, -one_island]), True)
        self.add(lp.balances, np.unique((balances.matrix * cost).T, axis=0), False)
        # The cheapest way up, as a price. Over Φ_t, its cut is dual 0's or higher.
        cheapest = np.where(balances.matrix > 0, cost, np.inf).min(axis=1, initial=np.inf)
        prices = np.where(np.isfinite(cheapest), cheapest, 0.0)
        self.cheapest = int(self.add(lp.balances, prices[None], False)[0])
        if (self.cuts.relief[self.cheapest] != self.cuts.relief[0]).any():
            self.cheapest = 0

    def __len__(self) -> int:
        return len(self.cuts)

    def add(self, rows: Ints, prices: Floats, is_ray: Bools | bool) -> Ints:
        """[P] The place in the pool of each dual, new or not, from its prices on some rows."""
        is_ray = np.full(len(prices), is_ray)
        size = np.abs(prices).max(axis=1, initial=0.0, keepdims=True)
        prices = np.where(np.abs(prices) > PRICE_ROUNDING * size, prices, 0.0)
        prices /= np.where(is_ray[:, None] & (size > 0), size, 1.0)
        prices = self._on_pooled_rows(rows, prices)

        # Zeros at the end are left out of a key, so that it stays the same as rows are added.
        marks = np.column_stack([is_ray, np.round(prices, PRICE_DIGITS) + 0.0])
        keys = [mark.tobytes().rstrip(b"\0") for mark in marks]
        known = self._known
        place = np.array([known.setdefault(key, len(known)) for key in keys], dtype=np.int64)
        if len(known) > len(self):
            distinct, first = np.unique(place, return_index=True)
            new = first[distinct >= len(self)]
            self.cuts = self.cuts.joined(Cuts.of(self._rows, prices[new], is_ray[new]))
            self._live = np.vstack([self._live, np.ones((len(new), self._live.shape[1]), bool)])
        self._live[place] = True
        return place

    def _on_pooled_rows(self, rows: Ints, prices: Floats) -> Floats:
        """[P, R] The same prices, once each row that has one is among the pool's."""
        priced = prices.any(axis=0)
        places = self._places
        place = [places.setdefault(row, len(places)) for row in rows[priced].tolist()]
        if len(places) > len(self._rows):
            self._rows = self._lp.rows(np.array(list(places)))
        spread = np.zeros((len(prices), len(self._rows)))
        spread[:, place] = prices[:, priced]
        return spread

    def pieces(self, stage: Stage, dual: Ints, period: Ints) -> Pieces:
        """Cuts, as functions of φ at one decision."""
        used = np.bincount(dual, minlength=len(self)) > 0
        place = (np.cumsum(used) - 1)[dual]
        activity = self.cuts.rows.of(stage.held_activity)
        at_centre = self.cuts.table(activity, stage.full_capacity, used)[place, period]
        return Pieces(period, at_centre, stage.slope(period, self.cuts.by_power(period, dual)))

    def everywhere(self, stage: Stage, rays: bool) -> tuple[Ints, Pieces]:
        """The rays or the others that each period still tries, with the dual of each piece."""
        dual, period = (self._live & (self.cuts.is_ray == rays)[:, None]).nonzero()
        return dual, self.pieces(stage, dual, period)

    def retire(self, dual: Ints, period: Ints, merit: Floats) -> None:
        """Of what `everywhere` gave, go on trying the best. The others return if found again."""
        if len(dual) > 2 * LIVE * self._live.shape[1]:
            best = largest_in_groups(period, merit, LIVE)
            self._live[dual, period] = False
            self._live[dual[best], period[best]] = True

    def probe(self, stage: Stage, period: Ints, phi: Floats) -> None:
        """Redispatch at some points, and pool the dual of each."""
        distinct = first_of_each(np.column_stack([period, phi]))
        period = period[distinct]
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi[distinct]))
        self.add(stage.rows.numbers, solved.prices, ~solved.feasible)
