"""What every master problem holds: the first stage X, the accuracy, and cuts written in them."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.curves import Curves, Domain, Linear, only
from rgd_core.ccg.accuracy.hull import Hull, Mixture
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.stage import Stage, largest_by_period
from rgd_core.decision import Decision
from rgd_core.first_stage import excess, limits
from rgd_core.lp import Result
from rgd_core.lp.model import Terms

LIMITS = ("p_max", "p_min", "ramp_up", "ramp_down")
LINES = 10  # day-ahead line limits for a period in a round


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
        units = problem.case.generators
        self.limits = most = limits(problem.case)
        shape = most.p_max.shape
        self.output = model.add_columns(shape, cost=units.cost, lower=most.p_min, upper=most.p_max)
        self.up = model.add_columns(shape, cost=units.reserve_up_cost, upper=most.reserve_up)
        self.down = model.add_columns(shape, cost=units.reserve_down_cost, upper=most.reserve_down)
        self.hull = Hull(model, curves)
        self._flow = np.full(problem.lp.fixed.shape, -1)  # [T, M] columns, made when needed
        # Rows by the name of their limit, [T, J] or [T − 1, J], with −1 for those not yet needed.
        self.limit_rows = {name: np.full(getattr(most, name).shape, -1) for name in LIMITS}
        self._power_balance()

    def solve(self, domain: Domain, quick: bool = False) -> Point | None:
        """The optimum with accuracy in a domain. Unless `quick`, None proves that there is none."""
        run = self.problem.run
        with run.phase("master"):
            self.hull.restrict(domain)
            result = self.model.solve(run.remaining())
            if result and self.hull.is_stretched(result):
                result = None if quick else self.hull.solve_inside(run.remaining)
        if result is None:
            return None
        mixture, x, most = self.hull.mixture(result), result.x, self.limits
        accuracy = self.curves.accuracy(mixture.angle)
        decision = Decision(
            accuracy,
            np.clip(x[self.output], most.p_min, most.p_max),
            np.clip(x[self.up], 0.0, most.reserve_up),
            np.clip(x[self.down], 0.0, most.reserve_down),
        )
        stage = Stage(self.problem, decision, self.curves.band(mixture.features))
        return Point(result, mixture, stage)

    def solve_near(self, near: Point) -> Point | None:
        """The solution at one real accuracy near a mixture, if one is found."""
        if not near.mixture.error.any():
            return near
        if point := self.solve(only(near.mixture.angle), quick=True):
            return point
        # Feasibility pins some accuracies. Fix one agent at a time, and let the others make up.
        domain, point = self.curves.domain, near
        while point and (mixture := point.mixture).error.any():
            agent = mixture.error.argmax()
            angle, spread = mixture.angle[agent], mixture.spread[agent]
            for trial in (angle, angle + 8 * spread**2, angle + spread, angle - spread):
                domain = domain.copy()
                domain[agent] = np.clip(trial, *self.curves.domain[agent])
                if point := self.solve(domain, quick=True):
                    break
        return point

    def first_stage_cuts(self, point: Point) -> bool:
        """Add the limits of X that a point breaks. Says whether there were any."""
        lp, tolerance, before = self.problem.lp, self.problem.tolerance, self.model.rows
        for name, over in excess(self.limits, point.stage.decision).items():
            self._add_limits(name, over.max(axis=0, initial=0.0) > tolerance / 10)
        over = np.abs(point.stage.full_activity) - lp.limit
        broken = (over > tolerance / 10) & (self._flow < 0)
        broken[:, : lp.islands] = False
        period, row = broken.nonzero()
        worst = largest_by_period(period, over[broken], LINES)
        self.flows(period[worst], row[worst])
        return self.model.rows > before

    def flows(self, period: Ints, row: Ints) -> Ints:
        """The columns of lines' day-ahead flows. Making one also imposes its limit."""
        wanted = np.zeros(self._flow.shape, dtype=bool)
        wanted[period, row] = True
        new = (wanted & (self._flow < 0)).nonzero()
        if count := len(new[0]):
            limit = self.problem.lp.limit[new[1]]
            self._flow[new] = self.model.add_columns(count, lower=-limit, upper=limit)
            self.add_activity(new[0], new[1], (self._flow[new], -1.0))
        return self._flow[period, row]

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
        self.flows(period[cut], lines[line])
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

    def _power_balance(self) -> None:
        period, row = np.ones((self.problem.case.periods, self.problem.lp.islands)).nonzero()
        self.add_activity(period, row)

    def add_activity(self, period: Ints, row: Ints, *terms: Terms) -> Ints:
        """Rows `activity + terms = 0`."""
        lp = self.problem.lp
        centre, offset = self.terms(self.curves.centre, period, lp.by_agent[row])
        side = -lp.fixed[period, row] - offset
        output = (self.output[period], lp.by_output[row])
        return self.model.add_rows(len(row), output, centre, *terms, lower=side, upper=side)
