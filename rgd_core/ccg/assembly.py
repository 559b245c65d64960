"""Where a solve's parts are chosen: the agents' choices, the master and the heuristics."""

from collections.abc import Sequence

from rgd_core.ccg.accuracy.offers import choices_of
from rgd_core.ccg.heuristics.commitments import Commitments
from rgd_core.ccg.heuristics.diving import Diving
from rgd_core.ccg.heuristics.early_decisions import EarlyDecisions
from rgd_core.ccg.heuristics.interface import Heuristic
from rgd_core.ccg.heuristics.polishing import Polishing
from rgd_core.ccg.heuristics.rising_effort import RisingEffort
from rgd_core.ccg.heuristics.upper_bounds import UpperBounds
from rgd_core.ccg.master.robust import priced_master
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.search.state import Search
from rgd_core.data.case import Case
from rgd_core.runtime.run import Run

HEURISTICS: tuple[type[Heuristic], ...] = (
    EarlyDecisions,
    Polishing,
    RisingEffort,
    Diving,
    Commitments,
)


def new_search(case: Case, run: Run, without: Sequence[type[Heuristic]] = ()) -> Search:
    """A search with no node yet. It resumes from the run's saved state, and can save its own."""
    heuristics = [heuristic for heuristic in HEURISTICS if heuristic not in without]
    if run.options.get("upper_bounds"):
        heuristics.append(UpperBounds)
    with run.phase("setup"):
        problem = scaled(case, run)
        choices = choices_of(problem.case, problem.budgets.reach)
        search = Search(problem, choices, priced_master(problem, choices, run.resume), heuristics)
    run.save = search.save
    return search
