"""The one cut on the second stage, by weak duality.

For any prices π on the rows, and in every period, for every decision and every scenario,

    Q_t(x, u)  ≥  relief · capacity(x, u) − π · activity(x, u) − |π| · limit,

where relief = min(0, cost − π · matrix). With the cost left out, π is called a ray, and a right
side above 0 proves that no redispatch exists (Farkas's lemma). Since any π will do, no cut rests
on the solver that proposed it.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.second_stage.redispatch import EVERY, Rows

# A reduced cost that is negative by less than this share of Σ|π| is rounding error in π · matrix.
REDUCED_COST_ROUNDING = 1e-14

Which = Ints | slice


def relief(cost: Floats, earned: Floats, prices: Floats) -> Floats:
    """[K, n] min(0, reduced cost), for columns that earn so much at prices [K, m]."""
    reduced = cost - earned
    rounding = REDUCED_COST_ROUNDING * np.abs(prices).sum(axis=1, keepdims=True)
    return np.where(reduced < -rounding, reduced, 0.0)


@dataclass(frozen=True, eq=False)
class Cuts:
    """K cuts on the same m rows. They hold wherever only the n columns of `rows` have a capacity.

    A method's `which` picks some of them, and its `period` has an entry for each of those.
    """

    rows: Rows
    prices: Floats  # [K, m] π
    is_ray: Bools  # [K]
    relief: Floats  # [K, n]
    by_activity: Floats  # [K, I] the part of the slopes in u that comes from the rows
    by_dropping: Floats  # [K, I] and from an agent's capacity, in the periods where that is its u

    @staticmethod
    def of(rows: Rows, prices: Floats, is_ray: Bools | bool) -> "Cuts":
        """The cuts that some prices [K, m] give."""
        columns = rows.lp.columns
        is_ray = np.full(len(prices), is_ray)
        cost = columns.cost[rows.columns] * ~is_ray[:, None]
        earned = prices @ rows.matrix
        if (unbounded := columns.unbounded[rows.columns]).any():
            # Relief on a column with no upper bound would be infinite, so π shrinks to give none.
            gains = unbounded & (earned > cost)
            ratio = np.divide(cost, earned, out=np.ones(earned.shape), where=gains)
            shrink = ratio.min(axis=1, keepdims=True)
            prices = prices * shrink
            earned = np.where(unbounded, cost, earned * shrink)
        by_column = relief(cost, earned, prices)
        agent = columns.agent[rows.columns]
        by_dropping = np.zeros((len(prices), columns.agents))
        by_dropping[:, agent[agent >= 0]] = by_column[:, agent >= 0]
        return Cuts(rows, prices, is_ray, by_column, -prices @ rows.by_agent, by_dropping)

    def __len__(self) -> int:
        return len(self.prices)

    def joined(self, later: "Cuts") -> "Cuts":
        """These cuts and then some others, whose rows begin with these rows."""
        more_rows = len(later.rows) - len(self.rows)
        prices = np.pad(self.prices, ((0, 0), (0, more_rows))) if more_rows else self.prices
        return Cuts(
            later.rows,
            np.concatenate([prices, later.prices]),
            np.concatenate([self.is_ray, later.is_ray]),
            np.concatenate([self.relief, later.relief]),
            np.concatenate([self.by_activity, later.by_activity]),
            np.concatenate([self.by_dropping, later.by_dropping]),
        )

    def values(self, activity: Floats, capacity: Floats) -> Floats:
        """[K] Each cut at its own activity [K, m] and capacities [K, n]."""
        values: Floats = (self.relief * capacity).sum(axis=1)
        values -= (self.prices * activity).sum(axis=1)
        values -= np.abs(self.prices) @ self.rows.limit
        return values

    def table(self, activity: Floats, capacity: Floats, which: Which | Bools = EVERY) -> Floats:
        """[P, T] Each cut at each of some activities [T, m] and capacities [T, n]."""
        prices = self.prices[which]
        table = self.relief[which] @ capacity.T
        table -= prices @ activity.T
        table -= (np.abs(prices) @ self.rows.limit)[:, None]
        return table

    def constant(self, period: Ints, which: Which = EVERY) -> Floats:
        """[P] The terms in the limits and in the fixed capacities."""
        fixed = self.rows.lp.columns.fixed[:, self.rows.columns]
        counts = np.flatnonzero(fixed.any(axis=0))
        constant: Floats = -np.abs(self.prices[which]) @ self.rows.limit
        constant += (self.relief[:, counts][which] * fixed[:, counts][period]).sum(axis=1)
        return constant

    def by_reserve(self, which: Which = EVERY) -> Floats:
        """[P, R] The slopes in the reserves, for cuts on all columns; see `Columns.reserved`."""
        return self.relief[which][:, self.rows.lp.columns.reserved]

    def by_capacity(self, period: Ints, which: Which = EVERY) -> Floats:
        """[P, I] The part of the slopes in u that comes from curtailment and shedding."""
        return self.by_dropping[which] * self.rows.lp.columns.droppable[period]

    def by_power(self, period: Ints, which: Which = EVERY) -> Floats:
        """[P, I] The whole slopes in u."""
        return self.by_capacity(period, which) + self.by_activity[which]
