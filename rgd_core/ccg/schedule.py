"""The first stage X as an LP, whose line and ramp limits are added when they are violated."""

from abc import ABC, abstractmethod

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.problem import TOLERANCE, Problem
from rgd_core.ccg.subproblem.pieces import largest_by_period
from rgd_core.decision import Decision
from rgd_core.first_stage import Limits, excess
from rgd_core.lp.model import Model, Terms
from rgd_core.redispatch import Redispatch

LIMITS = ("p_max", "p_min", "ramp_up", "ramp_down")
LINES = 30  # day-ahead line limits for a period in a round


class Schedule(ABC):
    """min f(x) over X, in the periods that `lp` and `limits` cover."""

    def __init__(self, problem: Problem, lp: Redispatch, limits: Limits, model: Model) -> None:
        self.problem, self.lp, self.limits, self.model = problem, lp, limits, model
        units, most, shape = problem.case.generators, limits, limits.p_max.shape
        self.output = model.add_columns(shape, cost=units.cost, lower=most.p_min, upper=most.p_max)
        self.up = model.add_columns(shape, cost=units.reserve_up_cost, upper=most.reserve_up)
        self.down = model.add_columns(shape, cost=units.reserve_down_cost, upper=most.reserve_down)
        self.flow = np.full(lp.fixed.shape, -1)  # [T, M] columns, made when needed
        # Rows by the name of their limit, [T, J] or [T − 1, J], with −1 for those not yet needed.
        self.limit_rows = {name: np.full(getattr(most, name).shape, -1) for name in LIMITS}
        self.valid_rows: list[Ints] = []  # those that every robust decision keeps as they stand

    @abstractmethod
    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        """Σ_i weight[p, i] · u^e[period[p], i], as terms and a constant [P]."""

    def decision(self, accuracy: Floats, x: Floats) -> Decision:
        """Read a solution. No reserve gains from the solver's tolerance."""
        most = self.limits
        output = np.clip(x[self.output], most.p_min, most.p_max)
        up, down = (
            np.clip(np.where(given < room + TOLERANCE / 10, np.minimum(given, room), given), 0, top)
            for given, room, top in (
                (x[self.up], most.p_max - output, most.reserve_up),
                (x[self.down], output - most.p_min, most.reserve_down),
            )
        )
        return Decision(accuracy, output, up, down)

    def add_balances(self) -> None:
        """Equation (15a), for each island."""
        period, row = np.ones((len(self.output), self.lp.islands)).nonzero()
        self.add_activity(period, row)

    def add_violated_limits(self, decision: Decision, activity: Floats) -> bool:
        """Add the limits of X that a decision breaks. Says whether there were any."""
        lp, before = self.lp, self.model.rows
        for name, over in excess(self.limits, decision).items():
            self._add_limits(name, over.max(axis=0, initial=0.0) > TOLERANCE / 10)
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
        self.valid_rows.append(rows)
        return rows

    def _add_limits(self, name: str, units: Bools) -> None:
        """One kind of limit, in every period, for some generators."""
        rows, most = self.limit_rows[name], self.limits
        new = units & (rows < 0)
        if not new.any():
            return
        terms: list[Terms]
        if name == "p_max":
            new &= most.reserve_up > 0
            terms, bound = [(self.output, 1), (self.up, 1)], most.p_max
        elif name == "p_min":
            new &= most.reserve_down > 0
            terms, bound = [(self.output, -1), (self.down, 1)], -most.p_min
        else:
            high: slice = np.s_[1:]
            low: slice = np.s_[:-1]
            if name == "ramp_down":
                high, low = low, high
            bound = getattr(most, name)
            new &= bound < most.p_max[high] - most.p_min[low]
            terms = [(self.output[high], 1), (self.up[high], 1)]
            terms += [(self.output[low], -1), (self.down[low], 1)]
        chosen = ((columns[new], sign) for columns, sign in terms)
        rows[new] = self.model.add_rows(int(new.sum()), *chosen, upper=bound[new])
        self.valid_rows.append(rows[new])
