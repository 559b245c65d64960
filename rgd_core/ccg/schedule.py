"""The first stage X as an LP, whose line and ramp limits are added when they are violated."""

from abc import ABC, abstractmethod

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.blocks import Block
from rgd_core.ccg.problem import TOLERANCE, Problem
from rgd_core.ccg.subproblem.pieces import largest_by_period
from rgd_core.decision import Decision
from rgd_core.first_stage import FirstStage, vector
from rgd_core.lp.model import Model, Terms
from rgd_core.redispatch import Redispatch

LINES = 30  # day-ahead line limits for a period in a round


class Schedule(ABC):
    """min f(x) over X, in the periods that `lp` and `first_stage` cover."""

    def __init__(self, problem: Problem, lp: Redispatch, stage: FirstStage, model: Model) -> None:
        self.problem, self.lp, self.first_stage, self.model = problem, lp, stage, model
        self.schedule = model.add_columns(
            stage.lower.shape, cost=stage.cost, lower=stage.lower, upper=stage.upper
        )
        self.output, self.up, self.down = self.schedule
        self.flow = np.full(lp.fixed.shape, -1)  # [T, M] columns, made when needed
        self.activity_rows = self.flow.copy()  # [T, M] and the rows of balances and those flows
        # For each block, the model's row for each of its own, or −1 if that is not yet needed.
        self.block_rows = {block: np.full(len(block.upper), -1) for block in stage.blocks}
        self.valid_rows: list[Ints] = []  # those that every robust decision keeps as they stand

    @abstractmethod
    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        """Σ_i weight[p, i] · u^e[period[p], i], as terms and a constant [P]."""

    def decision(self, accuracy: Floats, x: Floats) -> Decision:
        """Read a solution. No reserve gains from the solver's tolerance."""
        lower, upper, given = self.first_stage.lower, self.first_stage.upper, x[self.schedule]
        output, reserve = np.clip(given[0], lower[0], upper[0]), given[1:]
        room = np.array([upper[0] - output, output - lower[0]])
        reserve = np.where(reserve < room + TOLERANCE / 10, np.minimum(reserve, room), reserve)
        return Decision(accuracy, output, *np.clip(reserve, 0, upper[1:]))

    def add_balances(self) -> None:
        """Equation (15a), for each island."""
        period, row = np.ones((len(self.output), self.lp.islands)).nonzero()
        self.add_activity(period, row)

    def add_violated_limits(self, decision: Decision, centre: Floats, activity: Floats) -> bool:
        """Add the limits of X that a decision breaks. Says whether there were any."""
        lp, before, x = self.lp, self.model.rows, vector(decision, centre)
        for block, rows in self.block_rows.items():
            # A limit that binds in one period is likely to in others.
            if len(owners := block.owner[block.excess(x) > TOLERANCE / 10]):
                new = np.bincount(owners, minlength=len(block.owners))[block.owner] > 0
                new &= block.needed & (rows < 0)
                rows[new] = self.add_block(block[new])
                self.valid_rows.append(rows[new])
        over = np.abs(activity) - lp.limit
        broken = (over > TOLERANCE / 10) & (self.flow < 0)
        broken[:, : lp.islands] = False
        period, row = broken.nonzero()
        worst = largest_by_period(period, over[broken] / (lp.limit[row] + TOLERANCE), LINES)
        self.flows(period[worst], row[worst])
        return self.model.rows > before

    def flows(self, period: Ints, row: Ints) -> Ints:
        """The columns of lines' day-ahead flows. Making one also imposes its limit."""
        if (missing := self.flow[period, row] < 0).any():
            width = self.lp.limit.size
            at, line = np.divmod(np.unique(period[missing] * width + row[missing]), width)
            limit = self.lp.limit[line]
            self.flow[at, line] = self.model.add_columns(len(limit), lower=-limit, upper=limit)
            self.add_activity(at, line, (self.flow[at, line], -1.0))
        return self.flow[period, row]

    def add_activity(self, period: Ints, row: Ints, *terms: Terms) -> Ints:
        """Rows `activity + terms = 0`."""
        lp = self.lp
        centre, offset = self.centre(period, lp.by_agent[row])
        side = -lp.fixed[period, row] - offset
        output = (self.output[period], lp.by_output[row])
        rows = self.model.add_rows(len(row), output, centre, *terms, lower=side, upper=side)
        self.activity_rows[period, row] = rows
        self.valid_rows.append(rows)
        return rows

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        """Rows of the first stage, with more terms. None of their columns is in u^e."""
        own = self.schedule.ravel()[block.column], block.weight
        return self.model.add_rows(len(block.upper), own, *terms, upper=block.upper)
