"""Algorithm 1 of the paper: the mapping-based column-and-constraint generation."""

from collections.abc import Iterable

from rgd_core.ccg.assembly import new_search
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.search.candidates import Candidate, CandidateOutcome, try_harder
from rgd_core.ccg.search.explore import solve_master_problem
from rgd_core.ccg.search.state import Search
from rgd_core.ccg.status import final_status
from rgd_core.data.case import Case
from rgd_core.data.outcome import Status
from rgd_core.errors import PrecisionError
from rgd_core.runtime.run import Run


def algorithm_1(search: Search, master_problem: Iterable[Candidate]) -> None:
    """Steps 2 to 6. `master_problem` solves MP again each time that it is asked for a point."""
    bounds = search.bounds
    effort = search.effort

    # Step 2: solve MP for (x, τ), and update LB. This ends by itself if LB reaches UB − ε.
    for candidate in master_problem:
        master = search.master
        point = candidate.point

        # Step 3: solve FC. If some scenario has no redispatch, go to step 6 with that one.
        proof = Proof(point.stage).examine(effort.work_limit)
        if proof.short:
            master.add_infeasible_scenario(point, proof)
            candidate.outcome = CandidateOutcome.NOT_ROBUST
            continue
        if len(proof.open):  # FC reached its limit before a verdict
            candidate.outcome = try_harder(search, point, proof)
            continue

        # Step 4: solve SP for the worst case φ*, and update UB.
        result = master.subproblem(point, proof, bounds.within, effort.subproblem_limit)
        cost = bounds.update_upper(proof, result.worst)

        # Step 5: stop if UB − LB ≤ ε.
        if bounds.closed and not effort.last_proof:
            return

        # Step 6: add the scenario u = u^e(τ) + u^h(τ) · φ* to MP, and go to step 2.
        if master.add_scenario(point, proof, result, bounds.within):
            candidate.outcome = CandidateOutcome.IMPROVABLE
        elif proof.cut_short and bounds.is_loose(cost, point):  # SP reached its limit
            candidate.outcome = try_harder(search, point, proof)
        else:
            candidate.outcome = CandidateOutcome.FINAL


def mapping(case: Case, run: Run) -> Status:
    """The default method."""
    search = new_search(case, run)  # Step 1: no scenarios, and UB = ∞.
    try:
        algorithm_1(search, solve_master_problem(search))
    except PrecisionError as error:
        return final_status(case, search, error)
    finally:
        search.close()
    return final_status(case, search)


def no_purchase(case: Case, run: Run) -> Status:
    """The same, with accuracy held at 0."""
    return mapping(case.with_max_accuracy(0.0), run)
