"""First prices, by the decomposition of Dantzig and Wolfe (1960) within a trust region.

Far from the right prices, the units' solutions differ in most of their columns. A mixture of whole
solutions then makes a far smaller LP than those columns would. Near them it is the slower way.
"""

import math
from collections import deque

import numpy as np
from scipy import sparse

from rgd_core import clock
from rgd_core.arrays import Floats, Ints
from rgd_core.lp.axes import SMALLEST_ENTRY
from rgd_core.lp.sifting.box import Box
from rgd_core.lp.sifting.restricted import Restricted
from rgd_core.lp.sifting.units import Units
from rgd_core.lp.stored import Nonzeros, StoredLp

NEAR = 1e-3  # of the cost: the prices will do once the mixtures promise no more than that
ROUNDS = 60  # at most; a fleet of a thousand takes about 15
REMEMBERED = 3  # of the latest solutions, which show what moves at prices near the right ones
# A step that gains this share of what was promised may be longer next time, and one that loses
# that share must be shorter.
GOOD_STEP = 0.3
BAD_STEP = -0.5


class Mixtures:
    """Columns in a restricted LP that has none of the units' own: one for each of K solutions."""

    def __init__(self, lp: StoredLp, units: Units, restricted: Restricted) -> None:
        self._units = units
        self._restricted = restricted
        count = len(restricted.origin)
        self._costs = lp.costs[:count]
        row, column, value = units.joining(lp)
        shape = count, restricted.model.rows
        self._joining = sparse.csr_array((value, (column, restricted.rows[row])), shape=shape)
        self._convexity = np.full(units.count, -1)  # each unit's row, once it has a second solution
        self._steps = [sparse.csr_array((0, count))]  # [K, N] from the origin
        self._weights: Ints = np.zeros(0, dtype=np.int64)  # [K]

    def add(self, which: Ints) -> None:
        """The latest solutions of some units, in rising order."""
        model = self._restricted.model
        first = which[self._convexity[which] < 0]
        self._convexity[first] = model.add_rows(len(first), upper=1.0)
        step = self._units.x - self._restricted.origin
        moved = np.flatnonzero(self._units.columns(which) & (step != 0))
        places = np.searchsorted(which, self._units.of_column[moved]), moved
        steps = sparse.csr_array((step[moved], places), shape=(len(which), len(step)))
        effects = (steps @ self._joining).tocoo()
        in_joining = Nonzeros(
            effects.col.astype(np.int64), effects.row.astype(np.int64), effects.data
        )
        in_convexity = Nonzeros(self._convexity[which], np.arange(len(which)), np.ones(len(which)))
        entries = Nonzeros.joined(
            [in_joining.at(np.abs(effects.data) > SMALLEST_ENTRY), in_convexity]
        )
        entries = entries.at(np.argsort(entries.column, kind="stable"))
        costs = np.asarray(steps @ self._costs)
        weights = model.append_columns(entries, costs, np.zeros(len(which)), np.ones(len(which)))
        self._steps.append(steps)
        self._weights = np.append(self._weights, weights)

    def solution(self, x: Floats) -> Floats:
        """[N] The units' columns in a solution of the restricted LP."""
        mixed: Floats = self._restricted.origin + x[self._weights] @ sparse.vstack(self._steps)
        return mixed


def find_prices(
    lp: StoredLp, units: Units, restricted: Restricted, box: Box, deadline: float
) -> list[Floats]:
    """Move the box to about the right prices. Returns solutions [N] that are good at those."""
    restricted.follow(lp, free=np.zeros(len(units.x), dtype=bool))
    mixtures = Mixtures(lp, units, restricted)
    for corner in box.corners(lp):
        units.solve_restless(lp, corner, deadline)
        mixtures.add(units.holding(units.x != restricted.origin))
    at_origin = float(lp.costs[: len(units.x)] @ restricted.origin)
    latest = deque([units.x.copy()], maxlen=REMEMBERED)
    mixed = restricted.origin
    best = -math.inf  # the Lagrangian at the box's centre
    for _ in range(ROUNDS):
        box.impose(restricted, units.joining_rows(lp))
        result = restricted.model.solve(deadline - clock.now())
        if result is None:
            break
        duals = restricted.duals(result.duals)
        mixed = mixtures.solution(result.x)
        units.solve_restless(lp, duals, deadline)
        latest.append(units.x.copy())
        savings = units.savings(mixed)
        promised = at_origin + result.value
        reached = promised - savings.sum()
        if reached > best:
            is_good = reached - best >= GOOD_STEP * (promised - best)
            box.step(duals, box.binding(result.x), lengthen=is_good)
            best = reached
        elif reached - best < BAD_STEP * (promised - best):
            box.halve()
        if promised - best <= NEAR * abs(promised) or box.is_too_wide:
            break
        mixtures.add(np.flatnonzero(savings))
    return [mixed, *latest]
