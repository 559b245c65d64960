"""The best price on the temporal budget, by column generation.

The LP mixes pieces and points of Φ_t in each period, and keeps the temporal budget on average. Its
duals are a price, and the bound is then worked out from that price by a sort.
"""

import math
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, row_keys
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.pieces import Pieces, Price, excess_budget, largest_by_period


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A proven bound with its price, and the mixture that comes nearest to it."""

    bound: float
    price: Price
    piece: Ints  # [C]
    weight: Floats  # [C] sums to 1 in each period
    size: Floats  # [C, I] |φ|


class Relaxation:
    """One LP for all subsets of some pieces. If `rounded`, the price has its second part."""

    def __init__(self, problem: Problem, pieces: Pieces, rounded: bool) -> None:
        self._problem, self._pieces, budgets = problem, pieces, problem.budgets
        self._model = model = problem.model()
        agents = pieces.slope.shape[1]
        self._one = model.add_rows(problem.case.periods, lower=1.0, upper=1.0)
        self._use = model.add_rows(agents, upper=budgets.time)
        self._rounded = rounded and budgets.remainder > 0
        self._excess = model.add_rows(agents * self._rounded, upper=excess_budget(budgets))
        self._piece: Ints = np.zeros(0, dtype=np.int64)  # of each column
        self._size: Floats = np.zeros((0, agents))
        self._allowed: Bools = np.ones(len(pieces), dtype=bool)
        self._known: set[bytes] = set()

    def solve(
        self,
        allowed: Bools,
        start: Price,
        within: float,
        enough: float = -math.inf,
        share: float = 0,
    ) -> Relaxed:
        """Lower the bound on some pieces to `enough`, or to `within` the best price's.

        It also stops when no more than a `share` of the way to `enough` can be gained.
        """
        model, budgets = self._model, self._problem.budgets
        changed = np.flatnonzero((allowed != self._allowed)[self._piece])
        model.set_bounds(changed, 0.0, np.where(allowed[self._piece[changed]], np.inf, 0.0))
        self._allowed, numbers = allowed, np.flatnonzero(allowed)
        pieces = self._pieces[numbers]
        idle = numbers[largest_by_period(pieces.period, pieces.intercept)]
        self._add(idle, np.zeros((len(idle), self._size.shape[1])))
        bound, best, trials, result = math.inf, start, [start], None
        while True:
            new = []
            for price in trials:
                peak = pieces.peak(budgets, price)
                top = largest_by_period(pieces.period, peak, 2)
                total = price.total(budgets) + peak[top][_firsts(pieces.period[top])].sum()
                if total < bound:
                    bound, best = float(total), price
                new.append((numbers[top], np.abs(pieces[top].summit(budgets, price))))
            slack = max(within, share and share * (bound - enough))
            done = result is not None and (bound <= enough or bound + result.value <= slack)
            if result and (done or not self._add(*map(np.concatenate, zip(*new, strict=True)))):
                used = np.flatnonzero(result.x > 1e-9)
                return Relaxed(bound, best, self._piece[used], result.x[used], self._size[used])
            if not result:
                self._add(*new[0])
            result = model.optimum()
            trials = self._trials(np.maximum(-result.duals, 0.0), best)

    def _trials(self, duals: Floats, best: Price) -> list[Price]:
        """The LP's price, which jumps about, and one that stays nearer the best so far."""
        use, excess = duals[self._use], duals[self._excess] if self._rounded else None
        near = (
            None
            if excess is None
            else 0.3 * excess + 0.7 * (0 if best.excess is None else best.excess)
        )
        return [Price(use, excess), Price(0.3 * use + 0.7 * best.use, near)]

    def _add(self, piece: Ints, size: Floats) -> bool:
        keys = row_keys(np.column_stack([piece, size]))
        new = list({key: k for k, key in enumerate(keys) if key not in self._known}.values())
        self._known.update(keys)
        piece, size, pieces = piece[new], size[new], self._pieces[piece[new]]
        excess = np.maximum(size - self._problem.budgets.remainder, 0.0)[:, : len(self._excess)]
        self._model.add_columns(
            len(new),
            (self._one[pieces.period], 1.0),
            (self._use[None], size),
            (self._excess[None], excess),
            cost=-pieces.intercept - (np.abs(pieces.slope) * size).sum(axis=1),
        )
        self._piece, self._size = np.append(self._piece, piece), np.vstack([self._size, size])
        return bool(new)


def _firsts(period: Ints) -> Bools:
    return np.diff(period, prepend=-1) > 0
