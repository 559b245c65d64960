"""What every master problem holds: the first stage X, the accuracy, and cuts written in them."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.curves import Box, Curves, Linear
from rgd_core.ccg.duals import Duals
from rgd_core.ccg.hull import Hull, Mixture
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.stage import Stage
from rgd_core.decision import Decision
from rgd_core.first_stage import limits
from rgd_core.lp import Result
from rgd_core.lp.model import Terms


@dataclass(frozen=True, eq=False)
class Point:
    """A master's solution. Its band belongs to a real accuracy only if nothing is mixed."""

    result: Result
    mixture: Mixture
    stage: Stage

    @property
    def value(self) -> float:
        """The master's objective."""
        return self.result.value


class Master:
    """min f(x) + Σ C over X. Subclasses add the second stage."""

    def __init__(self, problem: Problem, curves: Curves, duals: Duals) -> None:
        self.problem, self.curves, self.duals = problem, curves, duals
        self.model = model = problem.model()
        units, most = problem.case.generators, limits(problem.case)
        shape = most.p_max.shape
        self.output = model.add_columns(shape, cost=units.cost, lower=most.p_min, upper=most.p_max)
        self.up = model.add_columns(shape, cost=units.reserve_up_cost, upper=most.reserve_up)
        self.down = model.add_columns(shape, cost=units.reserve_down_cost, upper=most.reserve_down)
        self.hull = Hull(model, curves)
        self._flow = np.full(problem.lp.fixed.shape, -1)  # [T, M] columns, made when needed
        self._output_limits()
        self._ramp_limits()
        self._power_balance()

    def solve(self, box: Box) -> Point | None:
        """The optimum with accuracy in a box, or None if it is proven that there is none."""
        run = self.problem.run
        with run.phase("master"):
            self.hull.restrict(box)
            result = self.model.solve(run.remaining())
            if result is None and self.hull.reach_feasibility(run.remaining()):
                result = self.model.solve(run.remaining())
        if result is None:
            return None
        mixture, x = self.hull.mixture(result), result.x
        accuracy = self.curves.accuracy(mixture.angle)
        decision = Decision(
            accuracy, x[self.output], np.maximum(x[self.up], 0), np.maximum(x[self.down], 0)
        )
        return Point(
            result, mixture, Stage(self.problem, decision, self.curves.band(mixture.features))
        )

    def line_limits(self, point: Point) -> bool:
        """Add the day-ahead line limits that a point breaks, the worst of each period first."""
        lp = self.problem.lp
        excess = np.abs(point.stage.full_activity) - lp.limit
        broken = (excess > self.problem.tolerance) & (self._flow < 0)
        broken[:, : lp.islands] = False
        if broken.any():
            rank = np.argsort(np.argsort(-np.where(broken, excess, 0), axis=1), axis=1)
            self._add_flows(*(broken & (rank < 10)).nonzero())
        return bool(broken.any())

    def terms(self, quantity: Linear, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        """Σ_i weight[p, i] · quantity[period[p], i], as terms and a constant [P]."""
        columns = quantity.of(self.hull.features)[period]
        constant = (weight * quantity.offset[period]).sum(axis=1)
        return (columns, weight[..., None] * quantity.factor[period]), constant

    def half_widths(self, period: Ints, slope: Floats) -> tuple[Ints, Floats]:
        """[P, I] The feature of the half-width on the side of each sign, and its factor."""
        above, below = self.curves.above, self.curves.below
        feature = np.where(slope > 0, above.feature[period, :, 0], below.feature[period, :, 0])
        return feature, above.factor[period, :, 0]

    def add_cuts(
        self, dual: Ints, period: Ints, *terms: Terms, power: Floats | None = None
    ) -> Ints:
        """Rows `cut + terms ≤ 0`, with each cut taken at the band's centre, or at a fixed power."""
        lp, duals = self.problem.lp, self.duals
        prices, relief = duals.prices[dual], duals.relief[dual]
        # The day-ahead balance makes the islands' activity 0, so only lines appear.
        lines = lp.islands + np.flatnonzero(prices[:, lp.islands :].any(axis=0))
        cut, line = prices[:, lines].nonzero()
        self._add_flows(period[cut], lines[line])
        weight = duals.by_capacity(dual, period)
        constant = -np.abs(prices) @ lp.limit
        constant += (relief[:, lp.flexible_columns.stop :] * lp.shed_max[period]).sum(axis=1)
        if power is not None:
            slope = duals.by_power(dual, period)
            weight, constant = weight - slope, constant + (slope * power).sum(axis=1)
        centre, offset = self.terms(self.curves.centre, period, weight)
        reserves = np.hstack([self.up, self.down])[period]
        return self.model.add_rows(
            len(dual),
            (self._flow[period[:, None], lines], -prices[:, lines]),
            (reserves, relief[:, : reserves.shape[1]]),
            centre,
            *terms,
            upper=-constant - offset,
        )

    def _output_limits(self) -> None:
        most = limits(self.problem.case)
        at = most.reserve_up > 0
        self.model.add_rows(
            int(at.sum()), (self.output[at], 1), (self.up[at], 1), upper=most.p_max[at]
        )
        at = most.reserve_down > 0
        self.model.add_rows(
            int(at.sum()), (self.output[at], 1), (self.down[at], -1), lower=most.p_min[at]
        )

    def _ramp_limits(self) -> None:
        most, earlier, later = limits(self.problem.case), slice(None, -1), slice(1, None)
        for ramp, high, low in ((most.ramp_up, later, earlier), (most.ramp_down, earlier, later)):
            at = ramp < most.p_max[high] - most.p_min[low]
            highest = (self.output[high][at], 1), (self.up[high][at], 1)
            lowest = (self.output[low][at], -1), (self.down[low][at], 1)
            self.model.add_rows(int(at.sum()), *highest, *lowest, upper=ramp[at])

    def _power_balance(self) -> None:
        period, row = np.ones((self.problem.case.periods, self.problem.lp.islands)).nonzero()
        self._add_activity(period, row)

    def _add_flows(self, period: Ints, row: Ints) -> None:
        """Columns for lines' day-ahead flows, within their limits."""
        wanted = np.zeros(self._flow.shape, dtype=bool)
        wanted[period, row] = True
        period, row = (wanted & (self._flow < 0)).nonzero()
        if len(row):
            limit = self.problem.lp.limit[row]
            self._flow[period, row] = self.model.add_columns(len(row), lower=-limit, upper=limit)
            self._add_activity(period, row, (self._flow[period, row], -1.0))

    def _add_activity(self, period: Ints, row: Ints, *terms: Terms) -> None:
        """Rows `activity + terms = 0`."""
        lp = self.problem.lp
        centre, offset = self.terms(self.curves.centre, period, lp.by_agent[row])
        side = -lp.fixed[period, row] - offset
        output = (self.output[period], lp.by_output[row])
        self.model.add_rows(len(row), output, centre, *terms, lower=side, upper=side)
