"""The LP that chooses the rules of some consecutive periods, and their output and reserves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.affine.check import Checked, check
from rgd_core.ccg.affine.shares import Shares
from rgd_core.ccg.problem import TOLERANCE, Problem
from rgd_core.ccg.schedule import Schedule
from rgd_core.data.decision import Decision
from rgd_core.first_stage.stage import FirstStage
from rgd_core.lp import Result
from rgd_core.lp.model import Terms
from rgd_core.uncertainty import Band

GAIN = 4  # times `within`, that new columns must save for more to be sought


@dataclass(frozen=True, eq=False)
class Setting:
    """What every window of a sweep shares."""

    problem: Problem
    first_stage: FirstStage  # at the decision's commitment
    band: Band  # at the decision's accuracy
    groups: Ints  # [T, I]
    price: Floats  # [I] λ; a window of the whole day chooses its own
    within: float  # a smaller saving in a period is not sought


class Window(Schedule):
    """Limits are held against the periods outside. With `fixed`, the whole decision is kept."""

    def __init__(
        self, setting: Setting, around: Decision, periods: slice, fixed: bool, beside: Sequence[int]
    ) -> None:
        problem, band = setting.problem, setting.band
        whole = setting.first_stage
        stage = whole.within(periods, whole.vector(around, band.centre), beside)
        stage = replace(stage, variables={}, blocks=()) if fixed else stage
        lower, upper = stage.lower, stage.upper
        self._contradicts = not fixed and bool((lower > upper + TOLERANCE / 2).any())
        np.minimum(lower, upper, out=lower)
        super().__init__(problem, problem.lp.during(periods), stage, problem.model(steepest=True))
        self._setting, self._fixed, self._centre = setting, fixed, band.centre[periods]
        self._given = around.during(periods)
        if len(self.output) == problem.case.periods:
            price = self.model.add_columns(len(setting.price), cost=problem.budgets.time)
        else:
            price = self.model.add_columns(
                len(setting.price), lower=setting.price, upper=setting.price
            )
        self._activity = self.lp.activity(self._given, self._centre)
        if fixed:
            self.model.set_bounds(self.schedule, self._given.schedule, self._given.schedule)
        else:
            self.add_first_rows()
            self.flows(*self._binding())
        held = self.lp.capacity(self._given, self._centre)[:, : 2 * self.lp.generators] > TOLERANCE
        self._periods: list[Shares] = []
        for place, t in enumerate(range(periods.start, periods.stop)):
            self._periods.append(shares := Shares(self, place, t, band, setting.groups[t], price))
            columns = np.flatnonzero(held[place])
            shares.add_columns(columns, shares.natural(columns))
        widest = Decision(around.accuracy, *np.minimum(upper, upper[0] - lower[0]))
        top = self._centre + problem.budgets.reach * band.above[periods]
        self._room = self.lp.capacity(self._given if fixed else widest, top)

    def centre(self, period: Ints, weight: Floats) -> tuple[Terms, Floats]:
        return (self.output[period, :0], 0.0), (weight * self._centre[period]).sum(axis=1)

    def flows(self, period: Ints, row: Ints) -> Ints:
        if not self._fixed:
            return super().flows(period, row)
        flow = self._activity[period, row]
        return self.model.add_columns(len(row), lower=flow, upper=flow)

    def solve(self) -> tuple[Decision, list[Checked]] | None:
        """The window's part of a decision with its proven rules, if any are found."""
        run, within = self.problem.run, self._setting.within * len(self._periods)
        best, value = None, math.inf
        while not self._contradicts and (result := self.model.solve(run.remaining())):
            decision = self._given if self._fixed else self.decision(self._given.accuracy, result.x)
            change = decision.output - self._given.output
            moved = np.flatnonzero(change.any(axis=0))
            activity = self._activity + change[:, moved] @ self.lp.by_output[:, moved].T
            if (case := self.problem.case).links:
                activity += (decision.flows(case) - self._given.flows(case)) @ self.lp.by_link.T
            checked = self._check(result, decision, activity)
            grew = [s.separate(c, result.x) for s, c in zip(self._periods, checked, strict=True)]
            grew.append(
                not self._fixed and self.add_violated_limits(decision, self._centre, activity)
            )
            if any(grew):
                continue
            if max(one.excess for one in checked) <= self.problem.allowance:
                best = decision, checked
                if result.value > value - GAIN * within:
                    break
            value = result.value
            if not self._generate(result):
                break
        return best

    def _binding(self) -> tuple[Ints, Ints]:
        """The lines that the given decision loads to their limits."""
        near = np.abs(self._activity) > self.lp.limit * (1 - 1e-3)
        near[:, : self.lp.islands] = False
        period, row = near.nonzero()
        return period, row

    def _check(self, result: Result, decision: Decision, activity: Floats) -> list[Checked]:
        capacity, band = self.lp.capacity(decision, self._centre), self._setting.band
        return [
            check(self.problem, band, shares.rule(result.x), activity[place], capacity[place])
            for place, shares in enumerate(self._periods)
        ]

    def _generate(self, result: Result) -> bool:
        reduced = self.model.reduced_costs(result.duals)
        grew = [
            shares.generate(result.duals, reduced, room, self._setting.within)
            for shares, room in zip(self._periods, self._room, strict=True)
        ]
        return any(grew)
