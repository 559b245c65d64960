"""The best price on the temporal budget, by column generation.

The LP mixes pieces and points of Φ_t in each period, and keeps the temporal budget on average. Its
duals are a price, and the bound is then worked out from that price by a sort.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups, row_keys
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.subproblem.pieces import Pieces, Price, excess_budget

COLUMNS_A_PERIOD = 2  # that each trial price adds
# The LP's price jumps about, so a second is tried: these shares of it and of the best so far.
LP_SHARE, BEST_SHARE = 0.3, 0.7
LEAST_WEIGHT = 1e-9  # a smaller one is the solver's noise


@dataclass(frozen=True, eq=False)
class PricedMixture:
    """A proven bound with its price, and the mixture of C points that comes nearest to it."""

    bound: float
    price: Price
    piece: Ints  # [C]
    weight: Floats  # [C] sums to 1 in each period
    size: Floats  # [C, I] |φ|


class _Trial(NamedTuple):
    """A price's bound, and the columns that attain it."""

    bound: float
    price: Price
    piece: Ints
    size: Floats


class BudgetRelaxation:
    """One LP for all subsets of some pieces. If `rounded`, the price has its second part."""

    def __init__(self, problem: ScaledProblem, pieces: Pieces, rounded: bool) -> None:
        self._budgets = budgets = problem.budgets
        self._pieces = pieces
        self._model = model = problem.model()
        self._rounded = rounded and budgets.remainder > 0
        agents = pieces.slope.shape[1]
        self._convexity_rows = model.add_rows(problem.case.periods, lower=1.0, upper=1.0)
        self._use_rows = model.add_rows(agents, upper=budgets.time)
        rounded_agents = agents if self._rounded else 0
        self._excess_rows = model.add_rows(rounded_agents, upper=excess_budget(budgets))
        self._piece: Ints = np.zeros(0, dtype=np.int64)  # of each column
        self._size: Floats = np.zeros((0, agents))  # and its |φ|
        self._allowed: Bools = np.ones(len(pieces), dtype=bool)
        self._known: set[bytes] = set()

    def solve(
        self,
        allowed: Bools,
        start: Price,
        within: float,
        enough: float = -math.inf,
        share: float = 0,
    ) -> PricedMixture:
        """Lower the bound on some pieces to `enough`, or to `within` the best price's.

        It also stops when no more than a `share` of the way to `enough` can be gained.
        """
        numbers = self._restrict(allowed)
        pieces = self._pieces[numbers]
        # The day with no deviation keeps the LP feasible.
        at_centre = numbers[largest_in_groups(pieces.period, pieces.intercept)]
        self._add(at_centre, np.zeros((len(at_centre), self._size.shape[1])))
        best = self._try(start, pieces, numbers)
        self._add(best.piece, best.size)
        while True:
            result = self._model.optimum()
            prices = self._next_prices(np.maximum(-result.duals, 0.0), best.price)
            trials = [self._try(price, pieces, numbers) for price in prices]
            best = min([best, *trials], key=lambda trial: trial.bound)
            slack = max(within, share * (best.bound - enough)) if share else within
            # The LP minimises the negative cost, so −value is what no price's bound can go below.
            close_enough = best.bound <= enough or best.bound + result.value <= slack
            piece = np.concatenate([trial.piece for trial in trials])
            size = np.concatenate([trial.size for trial in trials])
            if close_enough or not self._add(piece, size):
                used = np.flatnonzero(result.x > LEAST_WEIGHT)
                return PricedMixture(
                    best.bound, best.price, self._piece[used], result.x[used], self._size[used]
                )

    def _restrict(self, allowed: Bools) -> Ints:
        """Hold the columns of the other pieces at 0. Returns the numbers of the allowed ones."""
        changed = np.flatnonzero((allowed != self._allowed)[self._piece])
        self._model.set_bounds(changed, 0.0, np.where(allowed[self._piece[changed]], np.inf, 0.0))
        self._allowed = allowed
        return np.flatnonzero(allowed)

    def _try(self, price: Price, pieces: Pieces, numbers: Ints) -> _Trial:
        peak = pieces.peak(self._budgets, price)
        top = largest_in_groups(pieces.period, peak, COLUMNS_A_PERIOD)
        is_highest = np.diff(pieces.period[top], prepend=-1) > 0
        bound = price.total(self._budgets) + peak[top][is_highest].sum()
        size = np.abs(pieces[top].maximiser(self._budgets, price))
        return _Trial(float(bound), price, numbers[top], size)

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
        """Columns for pieces [P] at |φ| [P, I]. Says whether any is new."""
        keys = row_keys(np.column_stack([piece, size]))
        new = list({key: k for k, key in enumerate(keys) if key not in self._known}.values())
        self._known.update(keys)
        piece = piece[new]
        size = size[new]
        pieces = self._pieces[piece]
        excess = np.maximum(size - self._budgets.remainder, 0.0)[:, : len(self._excess_rows)]
        self._model.add_columns(
            len(new),
            (self._convexity_rows[pieces.period], 1.0),
            (self._use_rows[None], size),
            (self._excess_rows[None], excess),
            cost=-pieces.intercept - (np.abs(pieces.slope) * size).sum(axis=1),
        )
        self._piece = np.append(self._piece, piece)
        self._size = np.vstack([self._size, size])
        return bool(new)
