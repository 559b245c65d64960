"""What `rgd` takes from `rgd_core`, with `fit` and `value` for users' own tables."""

from dataclasses import asdict, fields
from functools import partial
from importlib.metadata import version
from typing import TYPE_CHECKING

from rgd_core import (
    Case,
    Decision,
    InputError,
    Run,
    Solution,
    SolverError,
    defaults,
    evaluate,
    load_case,
    solve,
    verify,
)
from rgd_core.errors import log_warnings
from rgd_core.evaluation import Evaluation
from rgd_core.fitting.fit import Fit, fit_history
from rgd_core.io import load_decision, load_history, load_scenarios, write_case
from rgd_core.io.history.loading import HistorySource
from rgd_core.solving.value import Value, values
from rgd_core.solving.verification import Verdict

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "Case",
    "Decision",
    "Evaluation",
    "Fit",
    "InputError",
    "Run",
    "Solution",
    "SolverError",
    "Verdict",
    "__version__",
    "evaluate",
    "fit",
    "load_case",
    "load_decision",
    "load_history",
    "load_scenarios",
    "solve",
    "value",
    "verify",
    "write_case",
]
__version__ = version("rgd")


def fit(case: Case, history: HistorySource, *, days: int | None = None) -> Fit:
    """Fit a case's uncertainty set to a history, or to its last so many `days`.

    The history is a folder, or a dictionary of the DataFrames `forecast`, `actual` and optionally
    `prediction`. The result's `case` is the fitted one.
    """
    found = fit_history(case, load_history(history, case).before(None, days))
    log_warnings(found.remarks)
    return found


def value(
    case: Case,
    *,
    solver: str = defaults.SOLVER,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    threads: int = 1,
) -> "pd.DataFrame":
    """For each agent, what its prediction costs and what the operator would lose without it, in $.

    It takes one solve, and one more for each agent that sells. The time limit is for each.
    """
    import pandas as pd

    run = partial(solve, solver=solver, gap=gap, time_limit=time_limit, threads=threads)
    if (base := run(case)).decision is None:
        raise InputError(
            f"{case.name}: the solve ended '{base.status}', with no decision: {base.message}"
        )
    rows = [asdict(worth) for _, worth in values(base, run)]
    names, columns = pd.Index(case.agents.names, name="name"), [f.name for f in fields(Value)]
    frame = pd.DataFrame(rows, names, columns)
    frame.attrs = {key: getattr(base, key) for key in ("status", "total_cost", "lower_bound")}
    return frame.astype({key: float for key in columns if key != "status_without"})
