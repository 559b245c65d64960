"""The method `chance`, and how it ends."""

import math

from rgd_core.baselines.chance.margins import deviations
from rgd_core.baselines.chance.search import Search
from rgd_core.ccg.diagnosis import SHOWN, explain_infeasibility
from rgd_core.ccg.status import GAP_TOO_FINE, imprecision
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.errors import PrecisionError
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import certain


def chance(case: Case, run: Run) -> Status:
    """Its cost is that of the first stage, and the mean cost of its rule under Gaussian errors."""
    run.robust = False
    risk = run.options.get("risk", 1 - case.delta)
    z = deviations(risk, bool(run.options.get("distribution_free")))
    with run.phase("setup"):
        search = Search(case, z, run)
    try:
        root = search.relax(is_root=True)
        if root is None:
            return _infeasible(case, run, z, search.program.obstacles())
        if search.has_binaries and not run.closed:
            search.try_commitments(root)
            if search.branch_and_bound(root) == math.inf and run.decision is None:
                return _infeasible(case, run, z, [])
    except PrecisionError as error:
        run.message = imprecision(error)
        return "optimal" if run.closed else "uncertified"
    if run.closed:
        return "optimal"
    run.remaining()  # a MILP that was cut short is a limit
    run.message = _unproven(search, run) if search.has_binaries else GAP_TOO_FINE
    return "uncertified"


def _unproven(search: Search, run: Run) -> str:
    if run.upper_bound is None:
        return "the MILP solver finds no commitment, but there are too many to prove that none does"
    gap = max(run.upper_bound - search.milp_bound, 0.0) / (abs(run.upper_bound) or 1.0)
    return (
        "branching on the commitment has not closed the proven gap; "
        f"the MILP solver's own is {gap:.2%}"
    )


def _infeasible(case: Case, run: Run, z: float, obstacles: list[str] | None) -> Status:
    """Say which margins are in the way, or else why not even the forecast can be served."""
    if obstacles is None:
        explain_infeasibility(certain(case), run)
        return "infeasible"
    run.message = f"No schedule and no linear rule keep margins of {z:.3g} standard deviations."
    if obstacles:
        more = f", and {len(obstacles) - SHOWN} more" if len(obstacles) > SHOWN else ""
        run.message += f" In the way: {', '.join(obstacles[:SHOWN])}{more}."
    return "infeasible"
