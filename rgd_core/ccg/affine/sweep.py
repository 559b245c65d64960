"""A robust decision near any schedule, by choosing a rule for each period in turn.

Even periods go first and then odd ones, since periods that are not neighbours share no ramp. They
split the slack of any constraint that they share. So they can be solved side by side, and the
answer does not depend on the number of threads.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.affine.check import CheckedRule
from rgd_core.ccg.affine.groups import group_agents
from rgd_core.ccg.affine.window import RuleSetting, Surroundings, Window, WindowSolution
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.data.decision import FIELDS, Decision
from rgd_core.errors import SolverError, SolverUnavailableError
from rgd_core.first_stage.stage import first_stage
from rgd_core.uncertainty import band

# Periods on either side that are solved with one that has no rule alone: at first, and to insist.
NEIGHBOURS, MORE_NEIGHBOURS = 1, 2
# Periods times groups times generators, up to which one LP for the whole day is quick enough.
JOINT_SIZE = 1_200


class RuledDecision(NamedTuple):
    """A decision, and proven rules for some of its periods."""

    decision: Decision
    rules: dict[int, CheckedRule]

    def patched(self, parts: Sequence[WindowSolution]) -> "RuledDecision":
        """The same with some windows' solutions put in."""
        if not parts:
            return self
        rules = {checked.rule.period: checked for part in parts for checked in part.rules}
        # One patch for all, as each copies the whole horizon.
        first = parts[0].decision
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(part.decision, name) for part in parts])
            for name, field in FIELDS.items()
            if field.is_power and getattr(first, name) is not None
        }
        decision = self.decision.patched(np.array(list(rules)), replace(first, **fields))
        return RuledDecision(decision, self.rules | rules)


class NoRule(NamedTuple):
    """The period at which a sweep failed."""

    period: int


def rule_setting(
    problem: ScaledProblem, decision: Decision, price: Floats, groups: int, within: float
) -> RuleSetting:
    """For rules with up to this many groups, which may leave a saving of `within` in the day."""
    intervals = band(problem.case, decision)
    activity = problem.lp.activity(decision, intervals.centre)
    width = np.maximum(intervals.above, intervals.below)
    periods = problem.case.periods
    grouped = []
    for t in range(periods):
        problem.run.remaining()
        grouped.append(group_agents(problem, activity[t], width[t], groups))
    stage = problem.first_stage
    if problem.case.chosen.any():
        stage = first_stage(problem.case.with_commitment(decision.commitment))
    return RuleSetting(problem, stage, intervals, np.array(grouped), price, within / periods)


def fits_jointly(setting: RuleSetting) -> bool:
    """Whether one LP for the whole day is small enough."""
    groups = (setting.groups.max(axis=1, initial=0) + 1).sum()
    return bool(groups * len(setting.problem.case.generators.names) <= JOINT_SIZE)


def sweep(
    setting: RuleSetting, decision: Decision, periods: Ints, insist: bool
) -> RuledDecision | NoRule:
    """Rules for some periods, whose output and reserves may change.

    The other periods must keep their limits already. Where the ramps leave a period no rule, its
    neighbours are solved with it, and they too get rules. To `insist` is to try longer windows.
    """
    even = side_by_side(setting, decision, periods[periods % 2 == 0])
    odd = side_by_side(setting, even.decision, periods[periods % 2 == 1])
    ruled = RuledDecision(odd.decision, even.rules | odd.rules)
    for period in periods.tolist():
        if period in ruled.rules:
            continue
        solution = _with_neighbours(setting, ruled.decision, period, insist)
        if solution is None:
            return NoRule(period)
        ruled = ruled.patched([solution])
    return ruled


def has_rule(setting: RuleSetting, decision: Decision, period: int, insist: bool) -> bool:
    """Whether a period has one, alone or with its neighbours."""
    alone = solve_window(setting, decision, slice(period, period + 1))
    return bool(alone or _with_neighbours(setting, decision, period, insist))


def _with_neighbours(
    setting: RuleSetting, decision: Decision, period: int, insist: bool
) -> WindowSolution | None:
    """Rules for the shortest window around a period that admits them."""
    for window in _wider_windows(setting, period, insist):
        if solution := solve_window(setting, decision, window):
            return solution
    return None


def _wider_windows(setting: RuleSetting, period: int, insist: bool) -> Iterator[slice]:
    """Ever longer ones around a period, as far as they stay quick."""
    day = setting.problem.case.periods
    longest = 1 + 2 * NEIGHBOURS
    if insist:
        longest = day if fits_jointly(setting) else 1 + 2 * MORE_NEIGHBOURS
    window = slice(period, period + 1)
    for neighbours in (NEIGHBOURS, MORE_NEIGHBOURS, day):
        wider = slice(max(period - neighbours, 0), min(period + neighbours + 1, day))
        if wider == window or wider.stop - wider.start > longest:
            return
        window = wider
        yield window


def side_by_side(setting: RuleSetting, decision: Decision, periods: Ints) -> RuledDecision:
    """Rules for those that admit one, of some periods of which no two are neighbours."""
    around = Surroundings.of(setting, decision, periods.tolist())
    return RuledDecision(decision, {}).patched(_solve_each(setting, around, periods, fixed=False))


def rules_for(setting: RuleSetting, decision: Decision, periods: Ints) -> dict[int, CheckedRule]:
    """Rules for a decision as it stands, in those of some periods that admit one."""
    solutions = _solve_each(setting, Surroundings.of(setting, decision), periods, fixed=True)
    return {checked.rule.period: checked for solution in solutions for checked in solution.rules}


def solve_window(setting: RuleSetting, decision: Decision, periods: slice) -> WindowSolution | None:
    """Rules for some consecutive periods, whose output and reserves may change."""
    return _solve(setting, Surroundings.of(setting, decision), periods, fixed=False)


def _solve_each(
    setting: RuleSetting, around: Surroundings, periods: Ints, fixed: bool
) -> list[WindowSolution]:
    windows = [slice(t, t + 1) for t in periods.tolist()]
    solutions = setting.problem.run.map(partial(_solve, setting, around, fixed=fixed), windows)
    return [solution for solution in solutions if solution]


def _solve(
    setting: RuleSetting, around: Surroundings, periods: slice, fixed: bool
) -> WindowSolution | None:
    """One LP. A rule is only ever one way to a proof, so an LP that fails gives none."""
    try:
        return Window(setting, around, periods, fixed).solve()
    except (SolverError, SolverUnavailableError) as error:
        setting.problem.run.message = f"the LP of an affine rule failed: {error}"
        return None
