"""The first stage X as an LP, whose line and ramp limits are added when they are violated."""

from abc import ABC, abstractmethod

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups
from rgd_core.ccg.problem import POWER_TOLERANCE, ScaledProblem
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block
from rgd_core.first_stage.stage import FirstStage
from rgd_core.lp import Lp
from rgd_core.lp.model import Terms
from rgd_core.second_stage.redispatch import Redispatch, Rows

LIMITS_A_ROUND = 30  # day-ahead limits for a period; the worst few usually settle the rest
VIOLATION = POWER_TOLERANCE / 10  # the LP solvers' own tolerance, within which a row holds


class ByPeriodAndRow:
    """A number for some pairs of a period and a row of the second stage, and −1 for the others."""

    def __init__(self, lp: Redispatch) -> None:
        self._rows = lp.row_count
        # Sorted, and ended by a key above all others, so that a search always finds a place.
        self._keys: Ints = np.array([np.iinfo(np.int64).max])
        self._values: Ints = np.array([-1])

    def __getitem__(self, pair: tuple[Ints, Ints]) -> Ints:
        period, row = pair
        keys = period * self._rows + row
        place = np.searchsorted(self._keys, keys)
        return np.where(self._keys[place] == keys, self._values[place], -1)

    def missing(self, period: Ints, row: Ints) -> tuple[Ints, Ints]:
        """Those of some pairs that have no number: each once, and in order."""
        keys = (period * self._rows + row)[self[period, row] < 0]
        return np.divmod(np.unique(keys) if len(keys) else keys, self._rows)

    def add(self, period: Ints, row: Ints, values: Ints) -> None:
        """Give numbers to pairs that have none."""
        keys = np.append(self._keys, period * self._rows + row)
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._values = np.append(self._values, values)[order]

    def items(self) -> tuple[Ints, Ints, Ints]:
        """The periods, the rows and their numbers."""
        period, row = np.divmod(self._keys[:-1], self._rows)
        return period, row, self._values[:-1]


class Schedule(ABC):
    """min f(x) over X, in the periods that `lp` and `first_stage` cover."""

    def __init__(
        self, problem: ScaledProblem, lp: Redispatch, stage: FirstStage, model: Lp
    ) -> None:
        self.problem = problem
        self.lp = lp
        self.first_stage = stage
        self.model = model
        # The model's columns [T, n], by the name of their variable.
        self.variables = {
            name: model.add_columns(v.column.shape, cost=v.cost, lower=v.lower, upper=v.upper)
            for name, v in stage.columns.items()
        }
        self.output = self.variables["output"]
        self.reserves = lp.columns.reserves(self.variables)  # [T, R]
        self.columns = stage.by_place(self.variables)  # for each entry of x
        # A row of the second stage gets a column for its day-ahead activity when that is needed.
        self.activity_columns = ByPeriodAndRow(lp)
        self.activity_rows = ByPeriodAndRow(lp)  # the rows that define those, and the balances
        # For each block, the model's row for each of its own, or −1 if that is not yet needed.
        self.block_rows = {block: np.full(len(block.upper), -1) for block in stage.rows.values()}
        self.valid_rows: list[Ints] = []  # those that every robust decision keeps as they stand

    @abstractmethod
    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        """Σ_i weight[p, i] · u^e[period[p], i], as terms and a constant [P]."""

    def decision(self, accuracy: Floats, x: Floats) -> Decision:
        """Read a solution."""
        values = {name: x[columns] for name, columns in self.variables.items()}
        return self.first_stage.decision(self.problem.case, accuracy, values, VIOLATION)

    def add_first_rows(self) -> None:
        """Equation (15a) for each island, and the rows that hold the further variables."""
        period, island = np.indices((len(self.output), len(self.lp.balances))).reshape(2, -1)
        self.add_activity(period, self.lp.rows(self.lp.balances[island]))
        for block, wanted in self.first_stage.initial_rows(self.problem.case):
            self.impose(block, wanted)

    def impose(self, block: Block, wanted: Bools) -> None:
        """Add some rows of a block, if they are needed and not yet there."""
        rows = self.block_rows[block]
        new = wanted & block.needed & (rows < 0)
        if new.any():
            rows[new] = self.add_block(block[new])
            self.valid_rows.append(rows[new])

    def add_violated_limits(self, decision: Decision, centre: Floats, activity: Floats) -> bool:
        """Add the limits of X that a decision breaks. Says whether there were any.

        `activity` [T, Q] is that of the second stage's held rows, at the `centre` [T, I].
        """
        rows_before = self.model.rows
        x = self.first_stage.vector(decision, centre, only_primary=True)
        for block, rows in self.block_rows.items():
            if not (block.needed & (rows < 0)).any():
                continue
            owners = block.owner[(block.excess(x) > VIOLATION) & (rows < 0)]
            if len(owners):  # a limit that binds in one period is likely to in others
                is_violated = np.bincount(owners, minlength=len(block.owners)) > 0
                self.impose(block, is_violated[block.owner])

        self._add_violated_activities(activity)
        return self.model.rows > rows_before

    def _add_violated_activities(self, activity: Floats) -> None:
        period, row, excess = self.lp.violations(activity, VIOLATION, LIMITS_A_ROUND)
        if not len(row):
            return
        new = (self.activity_columns[period, row] < 0) & ~self.lp.is_balance(row)
        period = period[new]
        row = row[new]
        overload = excess[new] / (self.lp.rows(row).limit + POWER_TOLERANCE)
        worst = largest_in_groups(period, overload, LIMITS_A_ROUND)
        self.activities(period[worst], row[worst])

    def activities(self, period: Ints, row: Ints) -> Ints:
        """The columns of rows' day-ahead activities. Making one also imposes its limit (15f)."""
        new_period, new_row = self.activity_columns.missing(period, row)
        if len(new_row):
            rows = self.lp.rows(new_row)
            columns = self.model.add_columns(len(rows), lower=-rows.limit, upper=rows.limit)
            self.activity_columns.add(new_period, new_row, columns)
            self.add_activity(new_period, rows, (columns, -1.0))
        return self.activity_columns[period, row]

    def priced_activities(self, period: Ints, rows: Ints, prices: Floats) -> Terms:
        """A cut's term −π · activity, a day ahead, for P periods with prices [P, len(rows)].

        The day-ahead balance makes the islands' activity 0, so only the other rows appear.
        """
        priced = np.flatnonzero(prices.any(axis=0) & ~self.lp.is_balance(rows))
        prices = prices[:, priced]
        cut, place = prices.nonzero()
        columns = np.full(prices.shape, -1)
        columns[cut, place] = self.activities(period[cut], rows[priced[place]])
        return columns, -prices

    def add_activity(self, period: Ints, rows: Rows, *terms: Terms) -> Ints:
        """Rows `activity + terms = 0`, for rows of the second stage in a period each."""
        centre, offset = self.centre(period, rows.by_agent)
        side = -rows.fixed(period) - offset
        scheduled = [(self.variables[name][period], slope) for name, slope in rows.by_schedule()]
        added = self.model.add_rows(len(rows), *scheduled, centre, *terms, lower=side, upper=side)
        self.activity_rows.add(period, rows.numbers, added)
        self.valid_rows.append(added)
        return added

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        """Rows of the first stage, with more terms. None of their columns is in u^e."""
        scheduled = self.columns[block.column], block.weight
        lower = block.upper if block.equal else -np.inf
        return self.model.add_rows(
            len(block.upper), scheduled, *terms, lower=lower, upper=block.upper
        )
