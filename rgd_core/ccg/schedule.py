"""The first stage X as an LP, whose line and ramp limits are added when they are violated."""

from abc import ABC, abstractmethod

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.problem import TOLERANCE, Problem
from rgd_core.ccg.subproblem.pieces import largest_by_period
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block
from rgd_core.first_stage.generators import bounds
from rgd_core.first_stage.stage import FirstStage
from rgd_core.lp.model import Model, Terms
from rgd_core.second_stage.redispatch import Redispatch

LINES = 30  # day-ahead line limits for a period in a round


class Schedule(ABC):
    """min f(x) over X, in the periods that `lp` and `first_stage` cover."""

    def __init__(self, problem: Problem, lp: Redispatch, stage: FirstStage, model: Model) -> None:
        self.problem, self.lp, self.first_stage, self.model = problem, lp, stage, model
        self.schedule = model.add_columns(
            stage.lower.shape, cost=stage.cost, lower=stage.lower, upper=stage.upper
        )
        self.output, self.up, self.down = self.schedule
        self.variables = {
            name: model.add_columns(v.column.shape, cost=v.cost, lower=v.lower, upper=v.upper)
            for name, v in stage.variables.items()
        }
        self.link_flow = self.variables.get("link_flow", self.output[:, :0])
        centre = np.zeros(stage.first_variable - self.schedule.size, dtype=np.int64)
        # The model's column for each entry of x, but for those of u^e.
        self.columns = np.concatenate([self.schedule, centre, *self.variables.values()], None)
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
        case, on, flow = self.problem.case, None, None
        if "commitment" in self.variables:
            on = case.commitment.astype(float)
            on[:, case.chosen] = x[self.variables["commitment"]].clip(0, 1)
            lower, upper = bounds(case, on)
        if links := self.first_stage.variables.get("link_flow"):
            flow = x[self.link_flow].clip(links.lower, links.upper)
        output, reserve = np.clip(given[0], lower[0], upper[0]), given[1:]
        room = np.array([upper[0] - output, output - lower[0]])
        reserve = np.where(reserve < room + TOLERANCE / 10, np.minimum(reserve, room), reserve)
        up, down = np.clip(reserve, 0, upper[1:])
        return Decision(accuracy, output, up, down, None, on if on is None else on > 0.5, flow)

    def add_first_rows(self) -> None:
        """Equation (15a) for each island, and the rows that hold the further variables."""
        period, row = np.ones((len(self.output), self.lp.islands)).nonzero()
        self.add_activity(period, row)
        for block in self.block_rows if self.variables else ():
            further = (block.column >= self.first_stage.first_variable) & (block.weight != 0)
            if not block.sums:
                self.impose(block, further.any(axis=1))
        # These alone keep reserve from a generator that is off, also where its limit is 0.
        for block in self.first_stage.blocks[:2] if "commitment" in self.variables else ():
            self.impose(block, self.problem.case.chosen[block.owner])

    def impose(self, block: Block, wanted: Bools) -> None:
        """Add some rows of a block, if they are needed and not yet there."""
        rows = self.block_rows[block]
        if (new := wanted & block.needed & (rows < 0)).any():
            rows[new] = self.add_block(block[new])
            self.valid_rows.append(rows[new])

    def add_violated_limits(self, decision: Decision, centre: Floats, activity: Floats) -> bool:
        """Add the limits of X that a decision breaks. Says whether there were any."""
        # The only further variables that a row still to be added can hold are the links' flows.
        lp, before, x = self.lp, self.model.rows, np.zeros(len(self.columns))
        known = np.concatenate([decision.schedule, centre, decision.flows(self.problem.case)], None)
        x[: len(known)] = known
        for block, rows in self.block_rows.items():
            # A limit that binds in one period is likely to in others.
            if len(owners := block.owner[(block.excess(x) > TOLERANCE / 10) & (rows < 0)]):
                self.impose(
                    block, np.bincount(owners, minlength=len(block.owners))[block.owner] > 0
                )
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
        own = (self.output[period], lp.by_output[row]), (self.link_flow[period], lp.by_link[row])
        rows = self.model.add_rows(len(row), *own, centre, *terms, lower=side, upper=side)
        self.activity_rows[period, row] = rows
        self.valid_rows.append(rows)
        return rows

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        """Rows of the first stage, with more terms. None of their columns is in u^e."""
        own = self.columns[block.column], block.weight
        lower = block.upper if block.equal else -np.inf
        return self.model.add_rows(len(block.upper), own, *terms, lower=lower, upper=block.upper)
