"""One period's rule inside an LP.

Each column of the redispatch takes a share α ≥ 0 of each group's shortage, and another of its
surplus. With one group these are participation factors. With a group for each agent, the rule is
any affine function of (φ⁺, φ⁻) whose coefficients are not negative. Columns and lines are added as
the duals and the violations ask for them.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.affine.check import Checked
from rgd_core.ccg.affine.supports import Supports
from rgd_core.ccg.problem import TOLERANCE
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.certificate import Rule
from rgd_core.uncertainty import Band

LINES = 12  # added in a round
COLUMNS = 12
NEED = np.array([1.0, -1.0])  # the injection that answers one MW of shortage, and of surplus


class Shares:
    """The rule of period `t`, which is period `place` of the schedule."""

    def __init__(
        self, schedule: Schedule, place: int, t: int, band: Band, groups: Ints, price: Ints
    ) -> None:
        problem, lp, model = schedule.problem, schedule.lp, schedule.model
        self._schedule, self._place, self._t, self._groups = schedule, place, t, groups
        self._lp, self._model, self._budgets, agents = (
            lp,
            model,
            problem.budgets,
            problem.case.agents,
        )
        self._sign, sides = agents.sign, np.array([band.below[t], band.above[t]])
        self._width = np.where(agents.renewable, sides, sides[::-1])  # [2, I]
        self._member = groups == np.arange(groups.max(initial=-1) + 1)[:, None]  # [G, I]
        self._island = problem.case.network.island[agents.bus][self._member.argmax(axis=1)]
        self._moves = self._width @ self._member.T > 0  # [2, G]
        self._supports = Supports(model, problem.budgets, self._width, groups, price)
        self._can_flex = np.zeros(len(groups))
        self._can_flex[lp.flexible] = lp.can_flex[place]
        # What does not depend on the schedule, of the capacities at the centre.
        dropped = (band.centre[t] * self._can_flex)[lp.flexible]
        self._fixed = np.concatenate([np.zeros(2 * lp.generators), dropped, lp.shed_max[place]])
        self._reserves = np.concatenate([schedule.up[place], schedule.down[place]])

        self._share = np.full((len(lp.cost), *self._moves.shape), -1)  # [N, 2, G] columns
        self._constant = np.full(len(lp.cost), -1)  # [N] columns
        self._column_limit = np.full(len(lp.cost), -1)  # in `Supports`
        self._row_limit = np.full((2, len(lp.limit)), -1)
        # A share may go unanswered and a line be overloaded, at a price, so that duals exist.
        self._penalty = min(1e3 * max(problem.highest_price, 1.0), 1e7)
        need = NEED[:, None] * self._moves
        self._balance = model.add_rows(need.shape, lower=need, upper=need)
        self._level = model.add_rows(lp.islands, lower=0.0, upper=0.0)  # of the constants
        cost = self._penalty * (self._width @ self._member.T).ravel()
        model.add_columns(need.size, (self._balance.ravel(), need.ravel()), cost=cost)
        # The cost, then lines: coefficients [K, N], rows that sum the shares, and main rows.
        self._factors: Floats = np.zeros((0, len(lp.cost)))
        self._sums: Ints = np.zeros((0, *need.shape), dtype=np.int64)
        self._main: Ints = np.zeros(0, dtype=np.int64)
        ceiling = model.add_columns(1, cost=1.0, lower=-np.inf)  # η
        self._add_limits(lp.cost[None], np.zeros((1, 2, len(groups))), ceiling, -1.0, np.zeros(1))

    def natural(self, columns: Ints) -> Ints:
        """The kind of imbalance that each column relieves."""
        return (self._lp.matrix[self._lp.column_island[columns], columns] < 0).astype(np.int64)

    def add_columns(self, column: Ints, kind: Ints) -> None:
        """Let columns [P] answer shortages (kind 0) or surpluses (kind 1)."""
        lp, model = self._lp, self._model
        self._add_capacities(np.unique(column[self._constant[column] < 0]))
        place, group = (
            self._moves[kind] & (self._island == lp.column_island[column, None])
        ).nonzero()
        n, k = column[place], kind[place]
        self._share[n, k, group] = model.add_columns(
            len(n),
            (self._balance[k, group], lp.matrix[lp.column_island[n], n]),
            (self._sums[:, k, group].T, self._factors[:, n].T),
        )
        self._supports.attach(self._column_limit[column], kind, self._share[column, kind])

    def rule(self, x: Floats) -> Rule:
        """Read a solution."""
        columns = np.flatnonzero(self._constant >= 0)
        share = np.where(self._share[columns] >= 0, np.maximum(x[self._share[columns]], 0.0), 0.0)
        constant, power = np.maximum(x[self._constant[columns]], 0.0), share[..., self._groups]
        used = power.any(axis=(1, 2)) | (constant > 0)
        short, long = (power[used] * self._width).transpose(1, 0, 2)
        above, below = np.where(self._sign > 0, [long, short], [short, long])
        return Rule(self._t, columns[used], constant[used], above, below, self._groups)

    def separate(self, checked: Checked, x: Floats) -> bool:
        """Add the subsets and the lines that a solution violates. Says whether there were any."""
        broken = checked.rows > TOLERANCE / 20
        broken[:, : self._lp.islands] = False
        full = checked.rule.columns[checked.columns > TOLERANCE / 20]
        held = self._row_limit[broken & (self._row_limit >= 0)]
        grew = self._supports.separate(np.concatenate([[0], held, self._column_limit[full]]), x)
        side, row = (broken & (self._row_limit < 0)).nonzero()
        if not len(row):
            return grew
        worst = np.argsort(-checked.rows[side, row])[:LINES]
        side, row, lp = side[worst], row[worst], self._lp
        sign = NEED[side]
        offset = -NEED[:, None] * (sign[:, None] * lp.by_agent[row] * self._sign)[:, None]
        flows = self._schedule.flows(np.full(len(row), self._place), row)
        self._row_limit[side, row] = self._add_limits(
            sign[:, None] * lp.matrix[row], offset, flows, sign, lp.limit[row]
        )
        main = self._main[-len(row) :]
        self._model.add_columns(len(row), (main, -1.0), cost=10 * self._penalty)
        return True

    def generate(self, duals: Floats, reduced: Floats, room: Floats, within: float) -> bool:
        """Add the columns that may save most, given each one's `room` [N]. Says if any may."""
        lp, support = self._lp, self._budgets.support
        columns = np.flatnonzero(room > TOLERANCE)
        island = lp.column_island[columns]
        profit = np.einsum("ln,lkg->nkg", self._factors[:, columns], duals[self._sums])
        profit += lp.matrix[island, columns, None, None] * duals[self._balance]
        able: Bools = self._moves & (self._island == island[:, None, None]) & (profit > 0)
        profit *= able & (self._share[columns] < 0)
        # The profit on one MW of capacity: from one group alone, or from all that give any.
        widths = self._width[:, None] * self._member  # [2, G, I]
        alone = (profit / (support(widths) + 1e-12)).max(axis=2, initial=0.0)
        each = (profit > 0) / (widths.max(axis=2, initial=0.0) + 1e-12)
        needed = support(each[..., self._groups] * self._width) + 1e-12
        rate = np.maximum(alone, (profit * each).sum(axis=2) / needed)
        price = np.zeros(len(lp.cost))
        price[: len(self._reserves)] = np.maximum(reduced[self._reserves], 0.0)
        most = np.minimum(room[columns, None], support(self._width))
        saving = ((rate - price[columns, None]) * most).ravel()
        best = np.argsort(-saving, kind="stable")[:COLUMNS]
        best = best[saving[best] > within]
        if len(best):
            self.add_columns(columns[best // 2], best % 2)
        return bool(len(best))

    def _add_limits(
        self, factors: Floats, offset: Floats, level: Ints, sign: Floats | float, bound: Floats
    ) -> Ints:
        """Limits `sign · level + factors · y + offset · |d| ≤ bound`, over all of Φ_t."""
        model, count, shape = self._model, len(factors), self._moves.shape
        columns = np.flatnonzero(self._constant >= 0)
        share = self._share[columns].transpose(1, 2, 0)  # [2, G, n]
        total = model.add_columns((count, *shape), lower=-np.inf)
        entries = (factors[:, None, None, columns] * (share >= 0)).reshape(total.size, len(columns))
        index = np.broadcast_to(share, (count, *share.shape)).reshape(entries.shape)
        sums = model.add_rows(total.size, (index, entries), (total.ravel(), -1.0), lower=0, upper=0)
        limit, support = self._supports.add(np.ones(count), offset)
        constants = (self._constant[None, columns], factors[:, columns])
        main = model.add_rows(count, (level, sign), constants, *support, upper=bound)
        moving = np.where(self._moves, total, -1).reshape(2 * count, shape[1])
        self._supports.attach(np.repeat(limit, 2), np.tile([0, 1], count), moving)
        self._factors, self._main = np.vstack([self._factors, factors]), np.append(self._main, main)
        self._sums = np.concatenate([self._sums, sums.reshape(total.shape)])
        return limit

    def _add_capacities(self, columns: Ints) -> None:
        """Each new column's constant, and the limit that keeps it within its capacity."""
        lp, model, island = self._lp, self._model, self._lp.column_island[columns]
        self._constant[columns] = model.add_columns(
            len(columns),
            (self._level[island], lp.matrix[island, columns]),
            (self._main[None], self._factors[:, columns].T),
        )
        own = lp.follows(columns) * self._can_flex * self._sign
        limit, support = self._supports.add(np.ones(len(columns)), NEED[:, None] * own[:, None])
        self._column_limit[columns] = limit
        is_reserve = columns < len(self._reserves)
        reserve = (np.append(self._reserves, 0)[columns * is_reserve], -1.0 * is_reserve)
        constant = (self._constant[columns], 1.0)
        model.add_rows(len(columns), constant, reserve, *support, upper=self._fixed[columns])
