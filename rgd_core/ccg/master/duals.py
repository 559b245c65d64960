"""The dual solutions and rays found so far. Each gives a cut in every period."""

from collections.abc import Sequence

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, first_of_each, largest_in_groups, places_by_group
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.subproblem.periods import RowPrices
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.cuts import Cuts

LIVE = 40  # duals of each kind that a period goes on trying, once it has twice as many
# A dual is tried in the span of so many periods in which it was found. Every period finds some, so
# trying each in all periods would take the square of the horizon.
SPAN = 48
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
        self._periods = problem.case.periods
        self._spans = 1 + (self._periods - 1) // SPAN
        self._live: Ints = np.zeros(0, dtype=np.int64)  # dual · T + period, sorted: what is tried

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
        self._live = np.arange(len(self) * self._periods)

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
        return place

    def add_found(self, parts: Sequence[RowPrices], is_ray: Bools | bool) -> Ints:
        """`add` for several parts at once. Each dual is then tried around its own period."""
        if not parts:
            return np.zeros(0, dtype=np.int64)
        rows, prices, period = RowPrices.joined(parts)
        dual = self.add(rows, prices, is_ray)
        self.try_around(dual, period)
        return dual

    def try_around(self, dual: Ints, period: Ints) -> None:
        """Have `everywhere` try each of some duals in the span of a period."""
        dual, span = np.divmod(np.unique(dual * self._spans + period // SPAN), self._spans)
        around = span[:, None] * SPAN + np.arange(SPAN)
        new = (dual[:, None] * self._periods + around)[around < self._periods]
        live = np.sort(np.append(self._live, new), kind="stable")
        self._live = live[np.diff(live, prepend=-1) > 0]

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
        activity = self.cuts.rows.of(stage.held_activity)
        at_centre = np.empty(len(dual))
        for span, inside in enumerate(places_by_group(period // SPAN, self._spans)):
            periods = slice(span * SPAN, (span + 1) * SPAN)
            used = np.bincount(dual[inside], minlength=len(self)) > 0
            place = (np.cumsum(used) - 1)[dual[inside]]
            table = self.cuts.table(activity[periods], stage.full_capacity[periods], used)
            at_centre[inside] = table[place, period[inside] % SPAN]
        return Pieces(period, at_centre, stage.slope(period, self.cuts.by_power(period, dual)))

    def everywhere(self, stage: Stage, rays: bool) -> tuple[Ints, Pieces]:
        """The rays or the others that each period still tries, with the dual of each piece."""
        dual, period = np.divmod(self._live, self._periods)
        of_kind = self.cuts.is_ray[dual] == rays
        return dual[of_kind], self.pieces(stage, dual[of_kind], period[of_kind])

    def retire(self, dual: Ints, period: Ints, merit: Floats) -> None:
        """Of what `everywhere` gave, go on trying the best. The others return if found again."""
        if len(dual) > 2 * LIVE * self._periods:
            retired = np.delete(
                dual * self._periods + period, largest_in_groups(period, merit, LIVE)
            )
            self._live = np.delete(self._live, np.searchsorted(self._live, retired))

    def probe(self, stage: Stage, period: Ints, phi: Floats) -> None:
        """Redispatch at some points, and pool the dual of each."""
        distinct = first_of_each(np.column_stack([period, phi]))
        period = period[distinct]
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi[distinct]))
        self.add_found([RowPrices(stage.rows.numbers, solved.prices, period)], ~solved.feasible)
