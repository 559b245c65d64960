"""The audit of any decision: is it robust, and what does its worst case cost?"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from rgd_core import clock, defaults
from rgd_core.ccg.verifier import Verdict, Verifier
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.first_stage.check import violations
from rgd_core.general.solving import Result
from rgd_core.general.verification import Verdict as ModelVerdict
from rgd_core.general.verification import verify_form
from rgd_core.io.decisions import DecisionSource, as_decision
from rgd_core.io.folders.validation import validate
from rgd_core.runtime.run import CROSSING, Run
from rgd_core.runtime.settings import new_run
from rgd_core.second_stage.statement import redispatch
from rgd_core.solving.solution import Solution

__all__ = ["Audit", "Verdict", "audit", "verify"]

GAP = 1e-6


def verify(
    case: Case,
    decision: DecisionSource,
    *,
    solver: str = defaults.SOLVER,
    gap: float | None = None,
    time_limit: float | None = None,
    threads: int = 1,
) -> Verdict:
    """Check every first-stage limit and every scenario of the set, then find the worst one.

    The decision may also be its JSON, as a mapping or a file. `total_cost` and `attained_cost`
    end within the relative `gap` of each other, unless the time limit in seconds comes first.
    With no `gap` it is 1e-6, but a long search ends once the cost that a solve claimed is proven.
    """
    validate(case)
    run = new_run(solver, GAP if gap is None else gap, time_limit, threads, None)
    decision = as_decision(decision, case)
    claim = decision.certificate.total_cost if decision.certificate and gap is None else None
    with clock.watching():
        return Verifier(case, decision, run).verdict(claim)


@dataclass(frozen=True)
class Audit:
    """Whether a method's claims hold. `passed` is None if time ran out first."""

    passed: bool | None
    message: str = ""


def audit(
    solution: Solution | Result, *, time_limit: float | None = None, threads: int = 1
) -> Audit:
    """Check a solution's decision and bounds with `verify`, as finely as it takes to tell."""
    claimed, lower, decision = solution.total_cost, solution.lower_bound, solution.decision
    if solution.status == "optimal" and (decision is None or lower is None):
        return Audit(False, "it claims an optimum without a decision and a lower bound")
    if decision is None or claimed is None:
        return Audit(True, "there is no decision to check")
    if solution.status == "infeasible":
        return Audit(False, "it claims infeasibility, but gives a decision")
    if isinstance(solution, Solution) and solution.decision and not solution.robust:
        if broken := violations(solution.case, redispatch(solution.case), solution.decision):
            return Audit(False, f"the decision breaks a first-stage limit: {broken[0]}")
        return Audit(True, "the method is not robust, so only its first stage is checked")
    margin = 2 * CROSSING * max(abs(claimed), 1e-3) + 2 * solution.absolute_gap
    run: Run = Run(gap=CROSSING, time_limit=time_limit or math.inf, threads=threads)
    verdict: Verdict | ModelVerdict
    if isinstance(solution, Result):
        x = np.fromiter((solution.decision or {}).values(), float)
        verdict = verify_form(solution.form, x, run, claimed + margin)
    else:
        verdict = Verifier(solution.case, cast(Decision, decision), run).verdict(claimed)
    if verdict.robust is False:
        return Audit(False, f"the decision is not robust: {verdict.violations[0]}")
    if (most := verdict.total_cost) is None or (attained := verdict.attained_cost) is None:
        return Audit(None, "the check ran out of time")
    if attained > claimed + margin:
        return Audit(False, f"a scenario costs {attained:.9g}, above the claimed {claimed:.9g}")
    if lower is not None and most < lower - margin:
        return Audit(False, f"the decision costs {most:.9g}, below the lower bound {lower:.9g}")
    if most <= claimed + margin:
        return Audit(True)
    return Audit(None, "the check ran out of time")
