"""A robust decision near any schedule, by choosing a rule for each period in turn.

Even periods go first and then odd ones, since periods that are not neighbours share no ramp. They
split the slack of any constraint that they share. So they can be solved side by side, and the
answer does not depend on the number of threads.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.affine.check import Checked
from rgd_core.ccg.affine.groups import group_agents
from rgd_core.ccg.affine.window import Setting, Window
from rgd_core.ccg.problem import Problem
from rgd_core.data.decision import Decision
from rgd_core.errors import SolverError, SolverUnavailableError
from rgd_core.first_stage.stage import first_stage
from rgd_core.uncertainty import band

WINDOW = 5  # periods that are solved together, if the whole day is too large
JOINT = 1_200  # periods times groups times generators, up to which the whole day may be

Ruled = tuple[Decision, dict[int, Checked]]  # with the rules by period


def setting(
    problem: Problem, decision: Decision, price: Floats, groups: int, within: float
) -> Setting:
    """For rules with up to this many groups, which may leave a saving of `within` in the day."""
    edges = band(problem.case, decision.accuracy)
    activity = problem.lp.activity(decision, edges.centre)
    width = np.maximum(edges.above, edges.below)
    grouped = [group_agents(problem, *pair, groups) for pair in zip(activity, width, strict=True)]
    stage = problem.first_stage
    if problem.case.chosen.any():
        stage = first_stage(problem.case.with_commitment(decision.commitment))
    return Setting(problem, stage, edges, np.array(grouped), price, within / len(width))


def fits_jointly(given: Setting) -> bool:
    """Whether one LP for the whole day is small enough."""
    size = (given.groups.max(axis=1, initial=0) + 1).sum() * given.problem.lp.generators
    return bool(size <= JOINT)


def sweep(given: Setting, decision: Decision, periods: Ints, insist: bool) -> Ruled | None:
    """Rules for some periods, whose output and reserves may change.

    The other periods must keep their limits already. Where the ramps leave a period no rule, its
    neighbours are solved with it, and they too get rules. To `insist` is to try longer windows.
    """
    total, rules = given.problem.case.periods, dict[int, Checked]()
    for parity in (0, 1):
        decision, found_rules = side_by_side(given, decision, periods[periods % 2 == parity])
        rules |= found_rules
    longest = (total if fits_jointly(given) else WINDOW) if insist else 3
    for t in periods.tolist():
        reach, window = 1, slice(t, t + 1)
        while t not in rules:
            wider = slice(max(t - reach, 0), min(t + reach + 1, total))
            if wider == window or wider.stop - wider.start > longest:
                return None
            reach, window = 2 * reach if reach < 2 else total, wider
            if found := solve_window(given, decision, window):
                decision = _merged(decision, rules, window, found)
    return decision, rules


def side_by_side(given: Setting, decision: Decision, periods: Ints) -> Ruled:
    """Rules for those that admit one, of some periods of which no two are neighbours."""
    windows, rules = [slice(t, t + 1) for t in periods.tolist()], dict[int, Checked]()
    solve = partial(solve_window, given, decision, beside=periods.tolist())
    solved = given.problem.run.map(solve, windows)
    for window, found in zip(windows, solved, strict=True):
        if found:
            decision = _merged(decision, rules, window, found)
    return decision, rules


def rules_for(given: Setting, decision: Decision, periods: Ints) -> dict[int, Checked]:
    """Rules for a decision as it stands, in those of some periods that admit one."""
    windows = [slice(t, t + 1) for t in periods.tolist()]
    solved = given.problem.run.map(partial(solve_window, given, decision, fixed=True), windows)
    return {one.rule.period: one for found in solved if found for one in found[1]}


def solve_window(
    given: Setting,
    decision: Decision,
    periods: slice,
    fixed: bool = False,
    beside: Sequence[int] = (),
) -> tuple[Decision, list[Checked]] | None:
    """One LP. A rule is only ever one way to a proof, so an LP that fails gives none."""
    try:
        return Window(given, decision, periods, fixed, beside).solve()
    except (SolverError, SolverUnavailableError) as error:
        given.problem.run.message = f"the LP of an affine rule failed: {error}"
        return None


def _merged(
    decision: Decision,
    rules: dict[int, Checked],
    periods: slice,
    found: tuple[Decision, list[Checked]],
) -> Decision:
    """The decision with a window's part put in. Its rules go into `rules`."""
    rules.update((one.rule.period, one) for one in found[1])
    return decision.patched(periods, found[0])
