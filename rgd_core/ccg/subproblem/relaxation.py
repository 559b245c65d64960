"""The best price on the temporal budget, by column generation.

The LP mixes pieces and points of Φ_t in each period, and keeps the temporal budget on average. Its
duals are a price, and the bound is then worked out from that price by a sort.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups, row_keys, summed
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.subproblem.counts import Counts
from rgd_core.ccg.subproblem.pieces import Pieces, Price, excess_budget

# The simplex takes the square of the rows. So on a longer horizon, periods that lie a multiple of
# this apart form a group, with one row, and with columns that each hold a point for all of them.
GROUPS = 48
COLUMNS_A_PERIOD = 2  # that each trial price adds, if it is alone in its group
# The LP's price jumps about, so a second is tried: these shares of it and of the best so far.
LP_SHARE, BEST_SHARE = 0.3, 0.7
LEAST_WEIGHT = 1e-9  # a smaller one is the solver's noise
# The columns are dense in the agents, so a solve takes about the rows squared times the columns. A
# brief search adds none beyond this, which takes seconds and which 64 agents do not reach.
BRIEF_WORK = 3e8
NO_COUNTS = Counts.unlimited(0, 0)


@dataclass(frozen=True, eq=False)
class PricedMixture:
    """A proven bound with its price, and the mixture of C points that comes nearest to it."""

    bound: float
    price: Price
    counts: Counts
    piece: Ints  # [C]
    weight: Floats  # [C] sums to 1 in each period
    size: Floats  # [C, I] |φ|


class _Trial(NamedTuple):
    """A price's bound, and the columns that attain it."""

    bound: float
    price: Price
    counts: Counts
    piece: Ints
    size: Floats


class BudgetRelaxation:
    """One LP for all subsets of some pieces. If `rounded`, the price has its second part.

    `kinds` [K, G] are the sets of pieces whose `Counts` have limits. If `brief`, so has its work.
    """

    def __init__(
        self,
        problem: ScaledProblem,
        pieces: Pieces,
        rounded: bool,
        brief: bool,
        kinds: Bools | None = None,
    ) -> None:
        self._run = problem.run
        self._most_work = BRIEF_WORK if brief else math.inf
        self._budgets = budgets = problem.budgets
        self._kinds = np.zeros((len(pieces), 0)) if kinds is None else kinds.astype(float)
        self._pieces = pieces
        self._model = model = problem.model()
        self._rounded = rounded and budgets.remainder > 0
        agents = pieces.slope.shape[1]
        periods = problem.case.periods
        self._is_grouped = periods > GROUPS
        self._convexity_rows = model.add_rows(min(periods, GROUPS), lower=1.0, upper=1.0)
        self._use_rows = model.add_rows(agents, upper=budgets.time)
        rounded_agents = agents if self._rounded else 0
        self._excess_rows = model.add_rows(rounded_agents, upper=excess_budget(budgets))
        self._count_rows = rows = model.add_rows(self._kinds.shape[1], lower=0.0, upper=0.0)
        self._counts = model.add_columns(len(rows), (rows, -1.0))
        # A count may miss its limits, for more than any one period can add to the cost.
        highest = np.abs(pieces.intercept).max() + np.abs(pieces.slope).sum(axis=1).max()
        both_ways = np.tile(rows, 2), np.repeat([1.0, -1.0], len(rows))
        model.add_columns(2 * len(rows), both_ways, cost=2 * highest)
        # For each point: its column, its piece and its |φ|.
        self._column: Ints = np.zeros(0, dtype=np.int64)
        self._piece: Ints = np.zeros(0, dtype=np.int64)
        self._size: Floats = np.zeros((0, agents))
        self._allowed: Bools = np.ones(len(pieces), dtype=bool)
        self._known: set[bytes] = set()

    @property
    def is_spent(self) -> bool:
        """Whether a limit on its work, or one of the run's, is reached."""
        return self._model.size**2 * len(self._model.costs) > self._most_work or self._run.spent

    def solve(
        self,
        allowed: Bools,
        start: Price,
        within: float,
        enough: float = -math.inf,
        share: float = 0,
        counts: Counts = NO_COUNTS,
    ) -> PricedMixture:
        """Lower the bound on some pieces to `enough`, or to `within` the best price's.

        It also stops at a limit, and when only a `share` of the way to `enough` can be gained.
        """
        numbers = self._restrict(allowed)
        self._model.set_bounds(self._counts, counts.lower, counts.upper)
        pieces = self._pieces[numbers]
        # The day with no deviation keeps the LP feasible.
        at_centre = numbers[largest_in_groups(pieces.period, pieces.intercept)]
        self._add(at_centre, np.zeros((len(at_centre), self._size.shape[1])))
        best = self._try(start, counts, pieces, numbers)
        self._add(best.piece, best.size)
        while True:
            result = self._model.optimum()
            prices = self._next_prices(np.maximum(-result.duals, 0.0), best.price)
            on_counts = -result.duals[self._count_rows]
            smoothed = LP_SHARE * on_counts + BEST_SHARE * best.counts.price
            trials = [
                self._try(price, replace(counts, price=on_count), pieces, numbers)
                for price, on_count in zip(prices, (on_counts, smoothed), strict=True)
            ]
            best = min([best, *trials], key=lambda trial: trial.bound)
            slack = max(within, share * (best.bound - enough)) if share else within
            # The LP minimises the negative cost, so −value is what no price's bound can go below.
            close_enough = best.bound <= enough or best.bound + result.value <= slack
            piece = np.concatenate([trial.piece for trial in trials])
            size = np.concatenate([trial.size for trial in trials])
            if close_enough or self.is_spent or not self._add(piece, size):
                weight = result.x[self._column]
                used = np.flatnonzero(weight > LEAST_WEIGHT)
                mixture = self._piece[used], weight[used], self._size[used]
                return PricedMixture(best.bound, best.price, best.counts, *mixture)

    def _restrict(self, allowed: Bools) -> Ints:
        """Hold the columns of the other pieces at 0. Returns the numbers of the allowed ones."""
        changed = np.unique(self._column[(allowed != self._allowed)[self._piece]])
        is_barred = np.isin(changed, self._column[~allowed[self._piece]])
        self._model.set_bounds(changed, 0.0, np.where(is_barred, 0.0, np.inf))
        self._allowed = allowed
        return np.flatnonzero(allowed)

    def _try(self, price: Price, counts: Counts, pieces: Pieces, numbers: Ints) -> _Trial:
        peak = pieces.peak(self._budgets, price) - self._kinds[numbers] @ counts.price
        top = largest_in_groups(pieces.period, peak, 1 if self._is_grouped else COLUMNS_A_PERIOD)
        is_highest = np.diff(pieces.period[top], prepend=-1) > 0
        bound = price.total(self._budgets) + counts.total + peak[top][is_highest].sum()
        size = np.abs(pieces[top].maximiser(self._budgets, price))
        return _Trial(float(bound), price, counts, numbers[top], size)

    def _next_prices(self, duals: Floats, best: Price) -> tuple[Price, Price]:
        """The LP's price, and one that stays nearer the best so far."""
        use = duals[self._use_rows]
        smoothed_use = LP_SHARE * use + BEST_SHARE * best.use
        if not self._rounded:
            return Price(use), Price(smoothed_use)
        excess = duals[self._excess_rows]
        best_excess = 0.0 if best.excess is None else best.excess
        return Price(use, excess), Price(smoothed_use, LP_SHARE * excess + BEST_SHARE * best_excess)

    def _add(self, piece: Ints, size: Floats) -> bool:
        """Columns for pieces [P] at |φ| [P, I]. Says whether any is new.

        If periods are grouped, the pieces run through all of them in order, once or more.
        """
        pieces = self._pieces[piece]
        column = np.arange(len(piece))
        if self._is_grouped:
            column = GROUPS * np.cumsum(pieces.period == 0) - GROUPS + pieces.period % GROUPS
        count = int(column.max()) + 1

        def total(by_point: Floats) -> Floats:
            return summed(by_point.T, column, count).T if self._is_grouped else by_point

        use = total(size)
        cost = total((pieces.intercept + (np.abs(pieces.slope) * size).sum(axis=1))[:, None])
        keys = row_keys(np.hstack([total(piece[:, None].astype(float)), use, cost]))
        new = list({key: k for k, key in enumerate(keys) if key not in self._known}.values())
        self._known.update(keys)
        group = np.zeros(count, dtype=np.int64)
        group[column] = pieces.period % GROUPS
        excess = np.maximum(size - self._budgets.remainder, 0.0)[:, : len(self._excess_rows)]
        in_model = np.full(count, -1)
        in_model[new] = self._model.add_columns(
            len(new),
            (self._convexity_rows[group[new]], 1.0),
            (self._use_rows[None], use[new]),
            (self._excess_rows[None], total(excess)[new]),
            (self._count_rows[None], total(self._kinds[piece])[new]),
            cost=-cost[new, 0],
        )
        added = in_model[column] >= 0
        self._column = np.append(self._column, in_model[column[added]])
        self._piece = np.append(self._piece, piece[added])
        self._size = np.vstack([self._size, size[added]])
        return bool(new)
