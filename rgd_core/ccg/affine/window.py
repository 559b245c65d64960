"""The LP that chooses the rules of some consecutive periods, and their output and reserves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.affine.check import CheckedRule, check
from rgd_core.ccg.affine.shares import Shares
from rgd_core.ccg.problem import POWER_TOLERANCE, ScaledProblem
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.decision import Decision
from rgd_core.first_stage.stage import FirstStage
from rgd_core.lp import LpResult
from rgd_core.lp.model import Terms
from rgd_core.uncertainty import Band

LEAST_SAVING = 4  # times `within`, that new columns must save for more to be sought
NEARLY_BINDING = 1e-3  # a row within this share of its limit is likely to bind, so it starts in
CROSSING = POWER_TOLERANCE / 2  # bounds that cross by less do so through the solver's tolerance


@dataclass(frozen=True, eq=False)
class RuleSetting:
    """What every window of a sweep shares."""

    problem: ScaledProblem
    first_stage: FirstStage  # at the decision's commitment
    band: Band  # at the decision's accuracy
    groups: Ints  # [T, I]
    price: Floats  # [I] λ; a window of the whole day chooses its own
    within: float  # a smaller saving in a period is not sought


class Surroundings(NamedTuple):
    """A decision, and what the windows that are solved side by side in it all need."""

    decision: Decision
    x: Floats  # the first stage's vector
    beside: Sequence[int]  # the periods that change at the same time

    @staticmethod
    def of(setting: RuleSetting, decision: Decision, beside: Sequence[int] = ()) -> "Surroundings":
        """For the rules of a setting."""
        x = setting.first_stage.vector(decision, setting.band.centre)
        return Surroundings(decision, x, beside)


class WindowSolution(NamedTuple):
    """A window's part of a decision, and the proven rule of each of its periods."""

    decision: Decision
    rules: list[CheckedRule]


class Window(Schedule):
    """Limits are held against the periods outside, as they are `around` it.

    With `fixed`, the whole decision is kept.
    """

    def __init__(
        self, setting: RuleSetting, around: Surroundings, periods: slice, fixed: bool
    ) -> None:
        problem = setting.problem
        stage = setting.first_stage.within(periods, around.x, around.beside)
        if fixed:
            stage = stage.schedule_only()
        self._contradicts = not fixed and stage.crossing > CROSSING
        lp = problem.lp.during(periods)
        super().__init__(problem, lp, stage.uncrossed(), problem.model(steepest=True))
        self._setting = setting
        self._fixed = fixed
        self._centre = setting.band.centre[periods]
        self._given = around.decision.during(periods)
        self._activity = lp.activity(self._given, self._centre)

        price = self._add_price()
        if fixed:
            self._hold_schedule()
        else:
            self.add_first_rows()
            self._add_binding_rows()
        self._shares: list[Shares] = []
        reserves = lp.columns.capacity(self._given, self._centre)[:, lp.columns.reserved]
        for place, t in enumerate(range(periods.start, periods.stop)):
            shares = Shares(self, place, t, setting.band, setting.groups[t], price)
            shares.add_natural_columns(lp.columns.reserved[reserves[place] > POWER_TOLERANCE])
            self._shares.append(shares)
        top = self._centre + problem.budgets.reach * setting.band.above[periods]
        self._room = lp.columns.capacity(self._given, top) if fixed else self._widest_room(top)

    def _add_price(self) -> Ints:
        """The columns of λ."""
        price = self._setting.price
        if len(self._centre) == self.problem.case.periods:
            return self.model.add_columns(len(price), cost=self.problem.budgets.time)
        return self.model.add_columns(len(price), lower=price, upper=price)

    def _hold_schedule(self) -> None:
        for name, variable in self.first_stage.columns.items():
            value = variable.value(self._given)
            self.model.set_bounds(self.variables[name], value, value)

    def _add_binding_rows(self) -> None:
        """The rows that the given decision loads to their limits."""
        period, row = (np.abs(self._activity) > self.lp.limit * (1 - NEARLY_BINDING)).nonzero()
        is_limit = ~self.lp.is_balance(row)
        self.activities(period[is_limit], row[is_limit])

    def _widest_room(self, top: Floats) -> Floats:
        """[T, N] The capacities if each generator held all the reserve that it can."""
        columns = self.lp.columns
        variables = self.first_stage.columns
        output_range = variables["output"].upper - variables["output"].lower
        widest = {name: np.minimum(variables[name].upper, output_range) for name in columns.fields}
        return columns.capacity_with(widest, top)

    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        no_terms = self.output[period, :0], 0.0
        return no_terms, (weight * self._centre[period]).sum(axis=1)

    def activities(self, period: Ints, row: Ints) -> Ints:
        if not self._fixed:
            return super().activities(period, row)
        activity = self.lp.rows(row).of(self._activity)[period, np.arange(len(row))]
        return self.model.add_columns(len(row), lower=activity, upper=activity)

    def solve(self) -> WindowSolution | None:
        """Add violated rows until the rules are proven, then columns for as long as they save."""
        if self._contradicts:
            return None
        least_saving = LEAST_SAVING * (self._setting.within * len(self._shares))
        best = None
        last_value = math.inf
        while result := self.model.solve(self.problem.run.remaining()):
            # More rows can only add to a penalty, so a window without a rule is given up soon.
            if any(shares.pays_penalty(result.x) for shares in self._shares):
                if self._generate(result):
                    continue
                break
            decision = self._given
            if not self._fixed:
                decision = replace(self.decision(decision.accuracy, result.x), offer=decision.offer)
            activity = self._activity_at(decision)
            rules = self._check(result, decision, activity)
            if self._separate(result, decision, activity, rules):
                continue
            if max(rule.excess for rule in rules) <= self.problem.allowance:
                best = WindowSolution(decision, rules)
                if result.value > last_value - least_saving:
                    break
            last_value = result.value
            if not self._generate(result):
                break
        return best

    def _activity_at(self, decision: Decision) -> Floats:
        """[T, Q] From the given decision's, since few generators move on a large grid."""
        case = self.problem.case
        change = decision.output - self._given.output
        moved = np.flatnonzero(change.any(axis=0))
        activity = self._activity + change[:, moved] @ self.lp.by_output[:, moved].T
        if case.links:
            activity += (decision.flows(case) - self._given.flows(case)) @ self.lp.by_link.T
        return activity

    def _check(self, result: LpResult, decision: Decision, activity: Floats) -> list[CheckedRule]:
        capacity = self.lp.columns.capacity(decision, self._centre)
        band = self._setting.band
        return [
            check(self.problem, band, shares.rule(result.x), activity[place], capacity[place])
            for place, shares in enumerate(self._shares)
        ]

    def _separate(
        self, result: LpResult, decision: Decision, activity: Floats, rules: list[CheckedRule]
    ) -> bool:
        grew = False
        for shares, rule in zip(self._shares, rules, strict=True):
            grew |= shares.separate(rule, result.x)
        if not self._fixed:
            grew |= self.add_violated_limits(decision, self._centre, activity)
        return grew

    def _generate(self, result: LpResult) -> bool:
        reduced = self.model.reduced_costs(result.duals)
        grew = False
        for shares, room in zip(self._shares, self._room, strict=True):
            grew |= shares.generate(result.duals, reduced, room, self._setting.within)
        return grew
