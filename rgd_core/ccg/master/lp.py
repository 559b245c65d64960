"""The LP that every master is built on: the first stage X, the accuracy, and cuts in those."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import Choices, Domain
from rgd_core.ccg.accuracy.hull import Hull
from rgd_core.ccg.accuracy.intervals import Linear
from rgd_core.ccg.accuracy.offers import choices_of
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.integers import Integers
from rgd_core.ccg.master.interface import Branch, Lagrangian, Point
from rgd_core.ccg.master.large_fleets import is_large_fleet, merit_order_prices, sifted_model
from rgd_core.ccg.master.slacks import Slacks
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.schedule import Schedule
from rgd_core.first_stage.blocks import Block
from rgd_core.lp import Lp, LpResult
from rgd_core.lp.model import Terms
from rgd_core.lp.sifting.model import SiftedModel
from rgd_core.second_stage.redispatch import Rows

FARKAS_MARGIN = 1e-12  # of a ray whose largest entry is 1; a smaller one may be rounding
TINY = 1e-300  # in place of a weight of 0, as a divisor


def solved(point: Point) -> LpResult:
    """The LP's solution behind a point that a `MasterLP` made."""
    assert isinstance(point.solution, LpResult)
    return point.solution


def _summed_terms(rows: int, row: Ints, column: Ints, value: Floats) -> Terms:
    """Entries that broadcast together, as terms [rows, any] in which no row has a column twice."""
    row, column = np.broadcast_arrays(row, column)
    matrix = sparse.csr_array(
        (value.ravel(), (row.ravel(), column.ravel())), (rows, column.max() + 1)
    )
    lengths = np.diff(matrix.indptr)
    is_entry = np.arange(lengths.max()) < lengths[:, None]
    columns = np.zeros(is_entry.shape, dtype=np.int64)
    values = np.zeros(is_entry.shape)
    columns[is_entry] = matrix.indices
    values[is_entry] = matrix.data
    return columns, values


@dataclass(eq=False)
class Multipliers:
    """Weights on rows that hold for the true problem, and what the mapping adds to their sum."""

    master: "MasterLP"
    rows: Floats  # for each row of its model
    prices: Floats  # [C, F] on the features


class MasterLP(Schedule):
    """min f(x) + Σ C over X. Other parts add the second stage to its model."""

    def __init__(
        self,
        problem: ScaledProblem,
        choices: Choices | None = None,
        duals: Duals | None = None,
        slacks: Slacks | None = None,
    ) -> None:
        """`choices` and `duals` are given where they are shared with another master."""
        if is_large_fleet(problem) and not slacks:
            model: Lp = sifted_model(problem)
        else:
            model = problem.model()
        super().__init__(problem, problem.lp, problem.first_stage, model)
        self._slacks = slacks
        if isinstance(model, SiftedModel):
            for block in self.block_rows:
                self.impose(block, ~np.full(len(block.upper), block.kind.joins_units))
            model.separate()
        self.choices = choices or choices_of(problem.case, problem.budgets.reach)
        self.intervals = self.choices.intervals
        self.duals = Duals(problem) if duals is None else duals
        self.hull = Hull(model, self.choices)
        self.cut_rows: list[Ints] = []  # [3, P] each cut's row, dual and period
        self.add_first_rows()
        if isinstance(model, SiftedModel):
            periods = np.arange(problem.case.periods)[:, None]
            balances = self.activity_rows[periods, problem.lp.balances]
            model.expect_duals(balances, merit_order_prices(problem))
        self.integers = Integers(self)

    def solve(
        self,
        domain: Domain,
        quick: bool = False,
        multipliers: Callable[[Floats], Multipliers] | None = None,
        gap: float = 0.0,
    ) -> Point | None:
        """The optimum with accuracy in a domain. Unless `quick`, None proves that there is none.

        A part whose rows can prove that, beyond `valid_rows`, gives its own `multipliers`. A
        large fleet's LP may be left a `gap` above its optimum.
        """
        run = self.problem.run
        proves = partial(self._proves_infeasible, domain, multipliers or self.multipliers)
        with run.phase("master"):
            self.hull.restrict(domain)
            if quick:
                result = self.model.solve_quickly(run.remaining(), gap)
            else:
                result = self.model.solve(run.remaining(), gap, proves)
            if result and self.hull.is_stretched(result):
                result = None if quick else self.hull.solve_inside(run.remaining, proves)
        if result is None:
            return None
        mixture = self.hull.mixture(result)
        unbought = self.decision(np.zeros(self.problem.case.accuracy_shape), result.x)
        decision = self.choices.purchased(unbought, mixture.position)
        return Point(
            problem=self.problem,
            choices=self.choices,
            value=result.value,
            decision=decision,
            mixture=mixture,
            integers=self.integers.values(result.x),
            fractions=self.integers.fractions(result.x, decision),
            solution=result,
            is_rough=result.bound < result.value,
        )

    def add_broken_limits(self, point: Point) -> bool:
        """Add the limits of X that a point breaks. Says whether there were any."""
        stage = point.stage
        return self.add_violated_limits(point.decision, stage.band.centre, stage.held_activity)

    def signed_duals(self, point: Point) -> Floats:
        """For each row, with 0 for a dual of the wrong sign, and for a row that came later."""
        return self.model.signed(solved(point).duals)

    def multipliers(self, signed: Floats) -> Multipliers:
        """Of a solver's duals, those on the constraints that every robust decision keeps."""
        valid = np.concatenate(self.valid_rows)
        rows = np.zeros(len(signed))
        rows[valid] = signed[valid]
        return Multipliers(self, rows, np.zeros(self.intervals.used.shape))

    def lagrangian(self, multipliers: Multipliers, branches: Sequence[Branch] = ()) -> Lagrangian:
        """The bound that some multipliers prove, over the variables' own bounds and some branches.

        It does not depend on how the integer variables are restricted at present.
        """
        constant, reduced = self._minimised(multipliers, self.model.costs)
        constant += self.integers.change_of_minimum(reduced, branches)
        return Lagrangian(constant, self._feature_prices(multipliers, reduced), multipliers)

    def terms(
        self, quantity: Linear, period: Ints, weight: Floats, agent: Ints | None = None
    ) -> tuple[Terms, Floats]:
        """Σ_i weight[p, i] · quantity[period[p], i], as terms and a constant [P].

        With `agent` [P], each sum has only that agent, and `weight` is [P, 1].
        """
        place = period if agent is None else (period[:, None], agent[:, None])
        columns = self.hull.features.ravel()[quantity.feature[place]]
        constant = (weight * quantity.offset[place]).sum(axis=1)
        return (columns, weight[..., None] * quantity.factor[place]), constant

    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        return self.terms(self.intervals.centre, period, weight)

    def add_activity(self, period: Ints, rows: Rows, *terms: Terms) -> Ints:
        if self._slacks:
            terms = (*terms, *self._slacks.on_activities(self.model, period, rows.numbers))
        return super().add_activity(period, rows, *terms)

    def add_block(self, block: Block, *terms: Terms) -> Ints:
        """A flow in a user's constraint depends on u^e, which here moves with the accuracy."""
        if self._slacks:
            terms = (*terms, *self._slacks.on_block(self.model, block))
        in_centre, period, agent = self.first_stage.centre_terms(block)
        if not in_centre.any():
            return super().add_block(block, *terms)
        row, _ = in_centre.nonzero()
        weight = block.weight[in_centre][:, None]
        (columns, factors), offset = self.terms(self.intervals.centre, period, weight, agent)
        centre = _summed_terms(len(in_centre), row[:, None, None], columns, np.asarray(factors))
        constant = np.bincount(row, offset, len(in_centre))
        rest = replace(
            block,
            column=block.column * ~in_centre,
            weight=block.weight * ~in_centre,
            upper=block.upper - constant,
        )
        return super().add_block(rest, *terms, centre)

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
        self.model.expect_duals(rows[~cuts.is_ray[dual]], 0.0, radius=1.0)  # a probability, negated
        self.cut_rows.append(np.array([rows, dual, period]))
        return rows

    def _minimised(self, multipliers: Multipliers, costs: Floats) -> tuple[float, Floats]:
        """The Lagrangian's minimum over the first stage's bounds, and all reduced costs."""
        *_, activities = self.activity_columns.items()
        boxed = np.concatenate([*self.variables.values(), self.integers.counts, activities], None)
        return self.model.lagrangian(multipliers.rows, costs, boxed)

    def _feature_prices(self, multipliers: Multipliers, reduced: Floats) -> Floats:
        prices: Floats = (reduced[self.hull.features] + multipliers.prices) * self.intervals.used
        return prices

    def _proves_infeasible(
        self, domain: Domain, multipliers_of: Callable[[Floats], Multipliers], ray: Floats
    ) -> bool:
        """Farkas: a sum of constraints that no schedule and no accuracy in the domain keeps."""
        largest = np.abs(ray).max(initial=0.0) or 1.0
        multipliers = multipliers_of(self.model.signed(ray / largest))
        constant, reduced = self._minimised(multipliers, 0 * self.model.costs)
        least_cost = partial(
            self.choices.least_cost,
            self._feature_prices(multipliers, reduced),
            domain,
            payment_weight=0.0,
        )
        margin = constant + least_cost(np.inf).cost.sum()
        if margin <= 0:
            return False
        # The proof along the curves may take a quarter of the margin that a rough search shows.
        floors = least_cost(margin / (4 * len(domain) + 1)).floor
        return bool(constant + floors.sum() > FARKAS_MARGIN)
