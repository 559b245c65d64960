"""The audit of any decision: is it robust, and what does its worst case cost?"""

import math
from dataclasses import dataclass
from typing import Literal, cast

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

VERIFY_GAP = 1e-6  # ten times the smallest that the solvers' tolerances allow
SMALLEST_COST = 1e-3  # $, of which an audit's margin is taken where the cost is nearer to 0


def verify(
    case: Case,
    decision: DecisionSource,
    *,
    solver: str = defaults.SOLVER,
    gap: float | None = None,
    time_limit: float | None = None,
    threads: int = 1,
) -> Verdict:
    """Check whether any decision is robust, and find its worst case.

    It checks every limit of the first stage, and every scenario of the set at the decision's
    accuracy. A limit may be passed by 1e-6 of its island's peak power. Nothing is taken on trust
    from the solve that made the decision.

    Parameters
    ----------
    case : Case
        What the decision is for.
    decision : Solution, Decision, mapping, str or Path
        A mapping is the dictionary of a solution's JSON, or the tables of `Solution.to_frames`. A
        path is that of such a JSON file.
    solver : {"highs", "gurobi"}, default "highs"
        The LP and MILP solver.
    gap : float, optional
        The relative distance within which `total_cost` and `attained_cost` end. With none it aims
        at 1e-6, but ends a long search once it has proven the cost that a solve claimed.
    time_limit : float, optional
        In seconds. If it comes first, the two costs are further apart, or `robust` is None.
    threads : int, default 1
        On how many threads periods are worked side by side.

    Returns
    -------
    Verdict
        With `robust`, and the `violations` if it is not. `worst_case` [T, I] is the costliest
        scenario found, in MW, and `attained_cost` its cost. No scenario costs more than
        `total_cost`. Both are in $, and include the first stage.

    Raises
    ------
    InputError
        If the case or a setting is at fault, or the decision has other names or shapes than the
        case. A decision that breaks a limit is no error.
    SolverError
        If the solver fails.

    Examples
    --------
    >>> import rgd
    >>> case = rgd.load_case("bus5")
    >>> solution = rgd.solve(case)
    >>> rgd.verify(case, solution).robust
    True

    Edit the schedule in pandas, and check it again:

    >>> frames = solution.to_frames(prices=False)
    >>> frames["output"].loc[19, "g1"] -= 50
    >>> rgd.verify(case, frames).robust
    False
    """
    validate(case)
    run = new_run(solver, VERIFY_GAP if gap is None else gap, time_limit, threads, None)
    decision = as_decision(decision, case)
    claim = decision.certificate.total_cost if decision.certificate and gap is None else None
    with clock.watching():
        return Verifier(case, decision, run).verdict(claim)


@dataclass(frozen=True)
class Audit:
    """Whether a method's claims hold."""

    outcome: Literal["passed", "failed", "undecided"]  # the last if time ran out first
    message: str = ""

    @property
    def passed(self) -> bool:
        """Whether they are proven to hold."""
        return self.outcome == "passed"


def audit(
    solution: Solution | Result, *, time_limit: float | None = None, threads: int = 1
) -> Audit:
    """Check a solution's decision and bounds with `verify`, as finely as it takes to tell."""
    decision = solution.decision
    claimed = solution.total_cost
    lower = solution.lower_bound
    if solution.status == "optimal" and (decision is None or lower is None):
        return Audit("failed", "it claims an optimum without a decision and a lower bound")
    if decision is None or claimed is None:
        return Audit("passed", "there is no decision to check")
    if solution.status == "infeasible":
        return Audit("failed", "it claims infeasibility, but gives a decision")
    # `verify` takes a rolled schedule, whose windows may differ in their offers. A solve may not.
    offer = decision.offer if isinstance(decision, Decision) else None
    if offer is not None and np.ptp(np.atleast_2d(offer), axis=0).any():
        return Audit("failed", "its offer changes, but one holds for the horizon")
    if isinstance(solution, Solution) and solution.decision and not solution.robust:
        if broken := violations(solution.case, redispatch(solution.case), solution.decision):
            return Audit("failed", f"the decision breaks a first-stage limit: {broken[0]}")
        return Audit("passed", "the method is not robust, so only its first stage is checked")
    margin = 2 * CROSSING * max(abs(claimed), SMALLEST_COST) + 2 * solution.absolute_gap
    run: Run = Run(gap=CROSSING, time_limit=time_limit or math.inf, threads=threads)
    verdict: Verdict | ModelVerdict
    if isinstance(solution, Result):
        x = np.fromiter((solution.decision or {}).values(), float)
        verdict = verify_form(solution.form, x, run, claimed + margin)
    else:
        verdict = Verifier(solution.case, cast(Decision, decision), run).verdict(claimed)
    if verdict.robust is False:
        return Audit("failed", f"the decision is not robust: {verdict.violations[0]}")
    attained, most = verdict.attained_cost, verdict.total_cost
    if most is None or attained is None:
        return Audit("undecided", "the check ran out of time")
    if attained > claimed + margin:
        return Audit("failed", f"a scenario costs {attained:.9g}, above the claimed {claimed:.9g}")
    if lower is not None and most < lower - margin:
        return Audit("failed", f"the decision costs {most:.9g}, below the lower bound {lower:.9g}")
    if most <= claimed + margin:
        return Audit("passed")
    return Audit("undecided", "the check ran out of time")
