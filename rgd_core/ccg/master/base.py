"""What every master problem holds: the first stage X, the accuracy, and cuts written in them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import Domain, Mixture, only
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.accuracy.hull import Hull
from rgd_core.ccg.accuracy.intervals import Linear
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.integers import Integers
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.schedule import Schedule
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.data.decision import Decision
from rgd_core.first_stage.blocks import Block
from rgd_core.lp import Result
from rgd_core.lp.model import Terms
from rgd_core.uncertainty import band


@dataclass(frozen=True, eq=False)
class Point:
    """A master's solution. Its interval belongs to a real accuracy only if nothing is mixed."""

    result: Result
    mixture: Mixture
    decision: Decision
    master: "Master"

    @cached_property
    def stage(self) -> Stage:
        """The second stage at this point."""
        problem, mixture = self.master.problem, self.mixture
        if mixture.error.any():
            return Stage(problem, self.decision, self.master.curves.band(mixture.features))
        return Stage(problem, self.decision, band(problem.case, self.decision.accuracy))

    @cached_property
    def fractions(self) -> Floats:
        """Those of the integer variables. The decision is a real one only if there are none."""
        return self.master.integers.fractions(self.result.x, self.decision)

    @property
    def value(self) -> float:
        """The master's objective, which guides the search and proves nothing."""
        return self.result.value


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """A lower bound: `rest`, plus each curve's minimum of payment + worth · features."""

    rest: float
    worth: Floats  # [C, F]
    rows: Floats  # the multipliers that prove it


@dataclass(eq=False)
class Multipliers:
    """Weights on rows that hold for the true problem, and what the mapping adds to their sum."""

    rows: Floats
    worth: Floats  # [C, F]


class Master(Schedule):
    """min f(x) + Σ C over X. Subclasses add the second stage."""

    def __init__(self, problem: ScaledProblem, curves: Curves, duals: Duals) -> None:
        model = problem.model(steepest=bool(problem.case.chosen.any()))
        super().__init__(problem, problem.lp, problem.first_stage, model)
        self.curves, self.duals = curves, duals
        self.hull = Hull(self.model, curves)
        self.cut_rows: list[Ints] = []  # [3, P] each cut's row, dual and period
        self.add_first_rows()
        self.integers = Integers(self)

    def solve(self, domain: Domain, quick: bool = False) -> Point | None:
        """The optimum with accuracy in a domain. Unless `quick`, None proves that there is none."""
        run = self.problem.run
        proves = None if quick else partial(self._proves_infeasible, domain)
        with run.phase("master"):
            self.hull.restrict(domain)
            result = self.model.solve(run.remaining(), proves=proves)
            if result and self.hull.is_stretched(result):
                result = self.hull.solve_inside(run.remaining, proves) if proves else None
        if result is None:
            return None
        mixture = self.hull.mixture(result)
        decision = self.decision(self.curves.accuracy(mixture.position), result.x)
        return Point(result, mixture, decision, self)

    def solve_near(self, near: Point) -> Point | None:
        """The solution at one real accuracy near a mixture, if one is found."""
        if not near.mixture.error.any():
            return near
        if point := self.solve(only(near.mixture.position), quick=True):
            return point
        # Feasibility pins some accuracies. Fix one agent at a time, and let the others make up.
        domain, point = self.curves.domain, near
        while point and (mixture := point.mixture).error.any():
            agent = mixture.error.argmax()
            angle, spread = mixture.position[agent], mixture.spread[agent]
            for trial in (angle, angle + 8 * spread**2, angle + spread, angle - spread):
                domain = domain.copy()
                domain[agent] = np.clip(trial, *self.curves.domain[agent])
                if point := self.solve(domain, quick=True):
                    break
        return point

    def first_stage_cuts(self, point: Point) -> bool:
        """Add the limits of X that a point breaks. Says whether there were any."""
        return self.add_violated_limits(
            point.decision, point.stage.band.centre, point.stage.held_activity
        )

    def multipliers(self, signed: Floats) -> Multipliers:
        """Of a solver's duals, those on the constraints that every robust decision keeps."""
        rows, valid = np.zeros(len(signed)), np.concatenate(self.valid_rows)
        rows[valid] = signed[valid]
        return Multipliers(rows, np.zeros(self.curves.intervals.used.shape))

    def lagrangian(self, multipliers: Multipliers, costs: Floats) -> Lagrangian:
        """The bound that some multipliers prove, over the variables' own bounds."""
        counts = self.integers.columns[self.integers.binaries :]
        *_, activities = self.activity_columns.items()
        boxed = np.concatenate([*self.variables.values(), counts, activities], None)
        rest, reduced = self.model.lagrangian(multipliers.rows, costs, boxed)
        worth = (reduced[self.hull.features] + multipliers.worth) * self.curves.intervals.used
        return Lagrangian(rest, worth, multipliers.rows)

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        """A flow in a user's constraint depends on u^e, which here moves with the accuracy."""
        centre = self.curves.intervals.centre
        moving, t, i = self.first_stage.centre_terms(block)
        if moving.any():
            row, given = moving.nonzero()[0], block.weight[moving]
            weight = np.zeros((len(moving), self.curves.intervals.used.size))
            at = row[:, None], centre.feature[t, i]
            np.add.at(weight, at, given[:, None] * centre.factor[t, i])
            upper = block.upper - np.bincount(row, given * centre.offset[t, i], len(moving))
            column, own = block.column * ~moving, block.weight * ~moving
            block = replace(block, column=column, weight=own, upper=upper)
            terms = (*terms, (self.hull.features.reshape(1, -1), weight))
        return super().add_block(block, *terms)

    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        return self.terms(self.curves.intervals.centre, period, weight)

    def terms(self, quantity: Linear, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        """Σ_i weight[p, i] · quantity[period[p], i], as terms and a constant [P]."""
        columns = quantity.of(self.hull.features)[period]
        constant = (weight * quantity.offset[period]).sum(axis=1)
        return (columns, weight[..., None] * quantity.factor[period]), constant

    def half_widths(self, period: Ints, slope: Floats) -> tuple[Ints, Floats]:
        """[P, I] The feature of the half-width on the side of each sign, and its factor."""
        above, below = self.curves.intervals.above, self.curves.intervals.below
        feature = np.where(slope > 0, above.feature[period, :, 0], below.feature[period, :, 0])
        return feature, above.factor[period, :, 0]

    def add_cuts(
        self, dual: Ints, period: Ints, *terms: Terms, power: Floats | None = None
    ) -> Ints:
        """Rows `cut + terms ≤ 0`, with each cut at the interval's centre, or at a fixed power."""
        cuts = self.duals.cuts
        activities = self.priced_activities(period, cuts.rows.numbers, cuts.prices[dual])
        by_centre = cuts.by_capacity(period, dual)
        constant = cuts.constant(period, dual)
        if power is not None:
            slope = cuts.by_power(period, dual)
            by_centre = by_centre - slope
            constant = constant + (slope * power).sum(axis=1)
        centre, offset = self.centre(period, by_centre)
        most = {name: variable.upper for name, variable in self.first_stage.columns.items()}
        offered = self.lp.columns.reserves(most)[period] > 0
        rows = self.model.add_rows(
            len(dual),
            activities,
            (self.reserves[period], cuts.by_reserve(dual) * offered),
            centre,
            *terms,
            upper=-constant - offset,
        )
        self.cut_rows.append(np.array([rows, dual, period]))
        return rows

    def _proves_infeasible(self, domain: Domain, ray: Floats) -> bool:
        """Farkas: a sum of constraints that no schedule and no accuracy in the domain keeps."""
        signed = self.model.signed(ray / (np.abs(ray).max(initial=0.0) or 1.0))
        bound = self.lagrangian(self.multipliers(signed), 0 * self.model.costs)
        # The search along the curves need be no finer than the margin that a rough one shows.
        best = bound.rest + self.curves.least_cost(bound.worth, domain, np.inf, 0.0).cost.sum()
        if best <= 0:
            return False
        floor = self.curves.least_cost(bound.worth, domain, best / (4 * len(domain) + 1), 0.0).floor
        return bool(bound.rest + floor.sum() > 1e-12)
