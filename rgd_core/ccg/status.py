"""The status and the message with which a search ends."""

import math

from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.search.state import Search
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.errors import PrecisionError

GAP_TOO_FINE = "the solver's precision does not close the gap any further"
TOO_MANY_REGIONS = "some periods have too many critical regions, and no affine rule closes the gap"


def imprecision(error: PrecisionError) -> str:
    """The message of a solve that an error ended."""
    return f"the case's figures lie too far apart for the solver's precision: {error}"


def final_status(case: Case, search: Search, error: PrecisionError | None = None) -> Status:
    """Of a search that has closed its gap, has no node left, or was ended by an error."""
    run = search.problem.run
    if run.closed:
        run.message = None
        return "optimal"
    if error is None and run.upper_bound is None and search.tree.bound == math.inf:
        explain_infeasibility(case, run)
        return "infeasible"
    run.remaining()  # a subproblem that was cut short is a limit
    if search.bounds.unproven < math.inf:
        run.message = TOO_MANY_REGIONS
    else:
        run.message = imprecision(error) if error else GAP_TOO_FINE
    return "uncertified"
