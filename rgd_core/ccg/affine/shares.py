"""One period's rule inside an LP.

Each column of the redispatch takes a share α ≥ 0 of each group's shortage, and another of its
surplus. With one group these are participation factors. With a group for each agent, the rule is
any affine function of (φ⁺, φ⁻) whose coefficients are not negative. Columns and rows are added as
the duals and the violations ask for them.
"""

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.affine.check import CheckedRule
from rgd_core.ccg.affine.supports import KINDS, Supports
from rgd_core.ccg.problem import POWER_TOLERANCE
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.certificate import Rule
from rgd_core.uncertainty import Band

# Added in a round: enough to need few rounds, and few enough to keep the LP small.
ROWS_A_ROUND = 12
COLUMNS_A_ROUND = 12
VIOLATION = POWER_TOLERANCE / 20  # of a limit; well inside what a proof allows
CLEAR_VIOLATION = 100 * POWER_TOLERANCE  # far outside it
# A share may go unanswered and a row be passed, at a price, so that duals always exist. The first
# costs this many times the dearest redispatch, as far as the solver's precision allows.
PENALTY_FACTOR = 1e3
HIGHEST_PENALTY = 1e7
ROW_PENALTY_FACTOR = 10  # times that, since one MW more on a line can move many between its ends
TINY = 1e-12  # keeps a division by a width of 0 finite

NEED = np.array([1.0, -1.0])  # the injection that answers one MW of each of the `KINDS`
SIDE_SIGN = np.array([1.0, -1.0])  # of a row's upper limit, and of its lower one


class Shares:
    """The rule of period `t`, which is period `place` of the schedule.

    `groups` [I] are the agents', and `price` [I] the columns of λ.
    """

    def __init__(
        self, schedule: Schedule, place: int, t: int, band: Band, groups: Ints, price: Ints
    ) -> None:
        problem = schedule.problem
        agents = problem.case.agents
        self._schedule = schedule
        self._place = place
        self._t = t
        self._groups = groups
        self._lp = schedule.lp
        self._columns = columns = schedule.lp.columns
        self._model = schedule.model
        self._budgets = problem.budgets
        self._sign = agents.sign
        self._penalty = min(PENALTY_FACTOR * max(problem.highest_price, 1.0), HIGHEST_PENALTY)

        sides = np.array([band.below[t], band.above[t]])
        self._width = np.where(agents.renewable, sides, sides[::-1])  # [2, I] by kind
        self._member = groups == np.arange(groups.max(initial=-1) + 1)[:, None]  # [G, I]
        _, first_member = np.unique(groups, return_index=True)
        self._island = problem.case.network.island[agents.bus][first_member]  # [G]
        self._deviates = self._width @ self._member.T > 0  # [2, G]
        self._supports = Supports(self._model, problem.budgets, self._width, groups, price)

        in_period = columns.during(slice(place, place + 1))
        self._droppable = in_period.droppable[0]  # [I]
        self._capacity = in_period.capacity_without_reserves(band.centre[t, None])[0]  # [N]
        # The model's columns for each of the redispatch's, or −1.
        self._reserve = np.full(len(columns), -1)  # [N]
        self._reserve[columns.reserved] = schedule.reserves[place]
        self._share = np.full((len(columns), *self._deviates.shape), -1)  # [N, 2, G]
        self._constant = np.full(len(columns), -1)  # [N]
        # Numbers in `Supports`: of each column's capacity, and of rows by their side and number.
        self._column_limit = np.full(len(columns), -1)
        self._row_limit: dict[tuple[int, int], int] = {}

        # For each limit on a sum over the columns: its coefficients [L, N], the rows that add up
        # the shares [L, 2, G], and its own row [L].
        self._factors: Floats = np.zeros((0, len(columns)))
        self._sum_rows: Ints = np.zeros((0, *self._deviates.shape), dtype=np.int64)
        self._limit_rows: Ints = np.zeros(0, dtype=np.int64)
        self._add_balances()
        self._add_cost()

    def _add_balances(self) -> None:
        """Each group's shares answer its imbalance in full, and the constants cancel out."""
        model = self._model
        need = NEED[:, None] * self._deviates
        self._share_balance = model.add_rows(need.shape, lower=need, upper=need)
        self._constant_balance = model.add_rows(len(self._lp.balances), lower=0.0, upper=0.0)
        cost = self._penalty * (self._width @ self._member.T).ravel()
        unanswered = self._share_balance.ravel(), need.ravel()
        self._penalised = model.add_columns(need.size, unanswered, cost=cost)

    def _add_cost(self) -> None:
        """η ≥ cost · y − λ · |φ|, over all of Φ_t."""
        ceiling = self._model.add_columns(1, cost=1.0, lower=-np.inf)
        no_offset = np.zeros((1, *self._width.shape))
        self._cost_limit = self._add_limits(
            self._columns.cost[None], no_offset, (ceiling, -1.0), np.zeros(1), charged=True
        )

    def add_natural_columns(self, columns: Ints) -> None:
        """Let each of some columns answer the kind of imbalance that it relieves."""
        self._add_shares(columns, (self._columns.injection[columns] < 0).astype(np.int64))

    def pays_penalty(self, x: Floats) -> bool:
        """Whether a solution leaves a share unanswered or passes a row, and so is no rule."""
        return bool(x[self._penalised].max(initial=0.0) > CLEAR_VIOLATION)

    def rule(self, x: Floats) -> Rule:
        """Read a solution."""
        columns = np.flatnonzero(self._constant >= 0)
        constant = np.maximum(x[self._constant[columns]], 0.0)
        share = np.where(self._share[columns] >= 0, np.maximum(x[self._share[columns]], 0.0), 0.0)
        by_agent = share[..., self._groups]  # [n, 2, I]
        used = by_agent.any(axis=(1, 2)) | (constant > 0)
        at_shortage, at_surplus = (by_agent[used] * self._width).transpose(1, 0, 2)
        above = np.where(self._sign > 0, at_surplus, at_shortage)
        below = np.where(self._sign > 0, at_shortage, at_surplus)
        return Rule(self._t, columns[used], constant[used], above, below, self._groups)

    def separate(self, checked: CheckedRule, x: Floats) -> bool:
        """Add the subsets and the rows that a solution violates. Says whether there were any."""
        broken = (checked.row_excess > VIOLATION) & ~self._lp.is_balance(checked.rows)
        side, place = broken.nonzero()
        row = checked.rows[place]
        pairs = zip(side.tolist(), row.tolist(), strict=True)
        limit = np.array([self._row_limit.get(pair, -1) for pair in pairs], dtype=np.int64)
        overdrawn = checked.rule.columns[checked.column_excess > VIOLATION]
        stated = [self._cost_limit, limit[limit >= 0], self._column_limit[overdrawn]]
        grew = self._supports.separate(np.concatenate(stated), x)

        new = np.flatnonzero(limit < 0)
        if not len(new):
            return grew
        worst = new[np.argsort(-checked.row_excess[side[new], place[new]])[:ROWS_A_ROUND]]
        self._add_row_limits(side[worst], row[worst])
        return True

    def generate(self, duals: Floats, reduced: Floats, room: Floats, within: float) -> bool:
        """Add the columns that may save most, given each one's `room` [N]. Says if any may."""
        support = self._budgets.support
        columns = np.flatnonzero(room > POWER_TOLERANCE)
        # [n, 2, G] What one unit of each share that is not yet there would save.
        profit = np.einsum("ln,lkg->nkg", self._factors[:, columns], duals[self._sum_rows])
        profit += self._columns.injection[columns, None, None] * duals[self._share_balance]
        same_island = self._island == self._columns.island[columns, None, None]
        eligible: Bools = self._deviates & same_island & (self._share[columns] < 0)
        profit *= eligible & (profit > 0)

        # [n, 2] The profit on one MW of capacity: from one group alone, or from all that give any.
        widths = self._width[:, None] * self._member  # [2, G, I]
        from_one = (profit / (support(widths) + TINY)).max(axis=2, initial=0.0)
        shares = (profit > 0) / (widths.max(axis=2, initial=0.0) + TINY)
        capacity_needed = support(shares[..., self._groups] * self._width) + TINY
        rate = np.maximum(from_one, (profit * shares).sum(axis=2) / capacity_needed)

        reserve = self._reserve[columns]
        capacity_price = np.where(reserve >= 0, np.maximum(reduced[reserve], 0.0), 0.0)
        usable = np.minimum(room[columns, None], support(self._width))
        saving = ((rate - capacity_price[:, None]) * usable).ravel()
        best = np.argsort(-saving, kind="stable")[:COLUMNS_A_ROUND]
        place, kind = np.divmod(best[saving[best] > within], len(KINDS))
        if len(place):
            self._add_shares(columns[place], kind)
        return len(place) > 0

    def _add_shares(self, columns: Ints, kinds: Ints) -> None:
        """Let columns [P] answer one kind of imbalance each, of every group in their island."""
        self._add_capacities(np.unique(columns[self._constant[columns] < 0]))
        same_island = self._island == self._columns.island[columns, None]
        place, group = (self._deviates[kinds] & same_island).nonzero()
        column = columns[place]
        kind = kinds[place]
        self._share[column, kind, group] = self._model.add_columns(
            len(column),
            (self._share_balance[kind, group], self._columns.injection[column]),
            (self._sum_rows[:, kind, group].T, self._factors[:, column].T),
        )
        self._supports.attach(self._column_limit[columns], kinds, self._share[columns, kinds])

    def _add_row_limits(self, side: Ints, row: Ints) -> None:
        """One side of each of some rows of the second stage."""
        rows = self._lp.rows(row)
        sign = SIDE_SIGN[side]
        by_injection = sign[:, None] * rows.by_agent * self._sign
        offset = -NEED[:, None] * by_injection[:, None]
        day_ahead = self._schedule.activities(np.full(len(row), self._place), row)
        limits = self._add_limits(
            sign[:, None] * rows.matrix, offset, (day_ahead, sign), rows.limit
        )
        pairs = zip(side.tolist(), row.tolist(), strict=True)
        self._row_limit.update(zip(pairs, limits.tolist(), strict=True))
        passing = (self._limit_rows[-len(row) :], -1.0)
        slacks = self._model.add_columns(len(row), passing, cost=ROW_PENALTY_FACTOR * self._penalty)
        self._penalised = np.append(self._penalised, slacks)

    def _add_limits(
        self,
        factors: Floats,
        offset: Floats,
        level: tuple[Ints, Floats | float],
        bound: Floats,
        charged: bool = False,
    ) -> Ints:
        """Limits `level + factors · y + offset · |d| ≤ bound`, over all of Φ_t.

        Returns their numbers in `Supports`. If they are `charged`, |φ| pays λ.
        """
        model = self._model
        count = len(factors)
        columns = np.flatnonzero(self._constant >= 0)
        share = self._share[columns].transpose(1, 2, 0)  # [2, G, n]
        total = model.add_columns((count, *self._deviates.shape), lower=-np.inf)
        weights = (factors[:, None, None, columns] * (share >= 0)).reshape(total.size, len(columns))
        shares = np.broadcast_to(share, (count, *share.shape)).reshape(weights.shape)
        sums = model.add_rows(
            total.size, (shares, weights), (total.ravel(), -1.0), lower=0, upper=0
        )

        limits, support = self._supports.add(offset, charged)
        constants = (self._constant[None, columns], factors[:, columns])
        rows = model.add_rows(count, level, constants, *support, upper=bound)
        by_kind = np.where(self._deviates, total, -1).reshape(2 * count, len(self._member))
        self._supports.attach(np.repeat(limits, 2), np.tile(KINDS, count), by_kind)

        self._factors = np.vstack([self._factors, factors])
        self._sum_rows = np.concatenate([self._sum_rows, sums.reshape(total.shape)])
        self._limit_rows = np.append(self._limit_rows, rows)
        return limits

    def _add_capacities(self, columns: Ints) -> None:
        """Each new column's constant, and the limit that keeps it within its capacity."""
        self._constant[columns] = self._model.add_columns(
            len(columns),
            (
                self._constant_balance[self._columns.island[columns]],
                self._columns.injection[columns],
            ),
            (self._limit_rows[None], self._factors[:, columns].T),
        )
        by_injection = self._columns.follows(columns).slopes() * self._droppable * self._sign
        limits, support = self._supports.add(NEED[:, None] * by_injection[:, None])
        self._column_limit[columns] = limits
        reserve = self._reserve[columns]
        self._model.add_rows(
            len(columns),
            (self._constant[columns], 1.0),
            (reserve, -1.0 * (reserve >= 0)),
            *support,
            upper=self._capacity[columns],
        )
