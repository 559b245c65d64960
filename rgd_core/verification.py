"""The audit of any decision: is it robust, and what does its worst case cost?"""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.ccg.master.participation import participation_bound
from rgd_core.ccg.problem import scale_decision, scaled
from rgd_core.ccg.subproblem.regions import (
    PATIENCE,
    LongEnumerationError,
    TooManyRegionsError,
    enumerate_regions,
)
from rgd_core.ccg.subproblem.stage import Pieces, Stage, largest_by_period
from rgd_core.ccg.subproblem.worst_case import worst_case
from rgd_core.decision import Decision, Solution, by_name, first_stage_cost, relative_gap
from rgd_core.errors import TimeLimitError
from rgd_core.first_stage import row_names, violations
from rgd_core.io.decisions import DecisionSource, as_decision
from rgd_core.methods import check_settings
from rgd_core.redispatch import power_scale, redispatch
from rgd_core.run import CROSSING, Run
from rgd_core.uncertainty import band

# A limit may be passed by this share of the case's peak power, as solvers' own answers do.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `verify` found. What is unknown is None."""

    case: Case = field(repr=False)
    robust: bool | None  # None if time ran out first
    violations: tuple[str, ...] = ()
    worst_case: Floats | None = field(default=None, repr=False)  # [T, I] MW
    total_cost: float | None = None  # no scenario costs more, $
    attained_cost: float | None = None  # `worst_case` costs this much, $

    def to_dict(self) -> dict[str, Any]:
        """What `rgd verify --json` prints."""
        return {
            "case": self.case.name,
            "robust": self.robust,
            "total_cost": self.total_cost,
            "attained_cost": self.attained_cost,
            "violations": list(self.violations),
            "worst_case": by_name(self.case.agents.names, self.worst_case),
        }


def verify(
    case: Case,
    decision: DecisionSource,
    *,
    solver: str = "highs",
    gap: float = 1e-6,
    time_limit: float | None = None,
) -> Verdict:
    """Check every first-stage limit and every scenario of the set, then find the worst one.

    The decision may also be its JSON, as a mapping or a file. `total_cost` and `attained_cost`
    end within the relative `gap` of each other, unless the time limit in seconds comes first.
    """
    check_settings("mapping", solver, gap, time_limit, {})
    run = Run(solver, gap, math.inf if time_limit is None else time_limit)
    try:
        return _verify(case, as_decision(decision, case), run)
    except (TimeLimitError, TooManyRegionsError):
        return Verdict(case, None)


def _verify(case: Case, decision: Decision, run: Run) -> Verdict:
    allowed = TOLERANCE * power_scale(case)
    if broken := violations(case, redispatch(case), decision, allowed):
        return Verdict(case, False, tuple(broken))
    problem = scaled(case, run)
    problem = replace(problem, allowance=allowed / problem.power)
    decision = replace(decision, accuracy=np.minimum(decision.accuracy, 1.0))
    stage = Stage(
        problem, scale_decision(decision, 1 / problem.power), band(problem.case, decision.accuracy)
    )
    if negative := stage.below_zero():
        period, agent, phi = negative
        power = stage.band.at(phi) * problem.power
        cause = f"the band of {case.agents.names[agent]} reaches {power[period, agent]:.6g} MW"
        return Verdict(case, False, (f"period {period + 1}: {cause}, below zero",), power)

    first_stage = first_stage_cost(case, decision) / problem.money
    try:
        return _by_regions(case, stage, first_stage, PATIENCE)
    except LongEnumerationError:
        rough = _by_participation(case, stage, first_stage)
    gap = relative_gap(rough.attained_cost, rough.total_cost)
    if gap is not None and gap <= run.gap:
        return rough
    try:
        return _by_regions(case, stage, first_stage, math.inf)
    except (TimeLimitError, TooManyRegionsError):
        return rough


def _by_regions(case: Case, stage: Stage, first_stage: float, patience: float) -> Verdict:
    """The exact answer, from every piece of every period's cost."""
    problem, found = stage.problem, []
    for batch in enumerate_regions(stage, patience):
        if len(batch.rays):
            return _shortfall(case, stage, batch.shortfalls, batch.rays)
        found.append(batch.pieces)
    worst = worst_case(problem, Pieces.joined(found), problem.run.gap, first_stage)
    return _robust(
        case, stage, worst.phi[0], first_stage + worst.bound, first_stage + worst.cost[0]
    )


def _by_participation(case: Case, stage: Stage, first_stage: float) -> Verdict:
    """A looser proof with no enumeration, which not every robust decision admits."""
    if (worst := participation_bound(stage.problem, stage.decision)) is None:
        return Verdict(case, None)
    period = np.arange(case.periods)
    attained = stage.cost(stage.solve(period, stage.deviation(period, worst.phi[0]))).sum()
    if attained == math.inf:
        return Verdict(case, None)
    bound = max(worst.bound, attained)
    return _robust(case, stage, worst.phi[0], first_stage + bound, first_stage + attained)


def _robust(case: Case, stage: Stage, phi: Floats, bound: float, attained: float) -> Verdict:
    power, money = stage.band.at(phi) * stage.problem.power, stage.problem.money
    return Verdict(case, True, (), power, float(bound) * money, float(attained) * money)


def _shortfall(case: Case, stage: Stage, shortfalls: Pieces, rays: Floats) -> Verdict:
    """Name the rows that a ray combines, in each period that has one."""
    problem = stage.problem
    peak, names = shortfalls.peak(problem), row_names(case, problem.lp)
    broken = []
    for k in largest_by_period(shortfalls.period, peak):
        rows = " and the ".join(names[row] for row in stage.rows[np.abs(rays[k]) > 1e-9])
        broken.append(
            f"period {shortfalls.period[k] + 1}: in some scenario no redispatch within the "
            f"reserves keeps the {rows}; {peak[k] * problem.power:.6g} MW are missing"
        )
    phi = np.zeros(stage.band.centre.shape)
    phi[shortfalls.period[peak.argmax()]] = shortfalls.summit(problem)[peak.argmax()]
    return Verdict(case, False, tuple(broken), stage.band.at(phi) * problem.power)


@dataclass(frozen=True)
class Audit:
    """Whether a method's claims hold. `passed` is None if time ran out first."""

    passed: bool | None
    message: str = ""


def audit(solution: Solution, *, time_limit: float | None = None) -> Audit:
    """Check a solution's decision and bounds with `verify`, as finely as it takes to tell."""
    claimed, lower, decision = solution.total_cost, solution.lower_bound, solution.decision
    if solution.status == "optimal" and (decision is None or lower is None):
        return Audit(False, "it claims an optimum without a decision and a lower bound")
    if decision is None or claimed is None:
        return Audit(True, "there is no decision to check")
    if solution.status == "infeasible":
        return Audit(False, "it claims infeasibility, but gives a decision")
    margin = 2 * CROSSING * max(abs(claimed), 1e-3)
    deadline = time.perf_counter() + (math.inf if time_limit is None else time_limit)
    for gap in (1e-2, 1e-4, CROSSING):
        left = max(deadline - time.perf_counter(), 1e-9)
        verdict = verify(solution.case, decision, gap=gap, time_limit=left)
        if verdict.robust is False:
            return Audit(False, f"the decision is not robust: {verdict.violations[0]}")
        if verdict.total_cost is None or verdict.attained_cost is None:
            break
        if (attained := verdict.attained_cost) > claimed + margin:
            return Audit(False, f"a scenario costs {attained:.9g}, above the claimed {claimed:.9g}")
        if lower is not None and (most := verdict.total_cost) < lower - margin:
            return Audit(False, f"the decision costs {most:.9g}, below the lower bound {lower:.9g}")
        if verdict.total_cost <= claimed + margin and (lower is None or attained >= lower - margin):
            return Audit(True)
    return Audit(None, "the check ran out of time")
