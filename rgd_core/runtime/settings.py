"""The start and the end of any solve: its settings, and its status at a limit."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

from rgd_core import clock
from rgd_core.data.outcome import Status
from rgd_core.errors import InputError, MemoryLimitError, TimeLimitError, suggestion
from rgd_core.lp import solver_version
from rgd_core.runtime.guards import copies_ended, memory_held
from rgd_core.runtime.processes import STATUS
from rgd_core.runtime.run import Run
from rgd_core.solver_table import SOLVERS

MEMORY_LIMIT = "the memory limit"  # how the message of a solve that it stopped begins
SMALLEST_GAP = 1e-7  # the solvers' own tolerance


def check_limits(solver: str, gap: float, time_limit: float | None) -> None:
    """Refuse a solver, a gap or a time limit that no solve could use."""
    if solver not in SOLVERS:
        raise InputError(f"unknown solver '{solver}'; {suggestion(solver, SOLVERS)}")
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"gap must be at least 0 and below 1, not {gap}")
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"the time limit must be above 0 seconds, not {time_limit}")


def new_run(
    solver: str, gap: float, time_limit: float | None, threads: int, memory_limit: float | None
) -> Run[Any]:
    """Check the settings, and start the clock."""
    check_limits(solver, gap, time_limit)
    if not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads must be a whole number, 1 or more, not {threads!r}")
    if memory_limit is not None and not memory_limit > 0:
        raise InputError(f"the memory limit must be above 0 MB, not {memory_limit}")
    if memory_limit and not STATUS.exists():
        raise InputError("the memory limit needs /proc, where memory is read")
    solver_version(solver)  # loads the solver, or says why it cannot, before the clock starts
    return Run(
        solver=solver,
        gap=max(gap, SMALLEST_GAP),
        time_limit=time_limit or math.inf,
        threads=threads,
        memory_limit=memory_limit or math.inf,
    )


def within_limits(run: Run[Any], method: Callable[[], Status], ours: bool = True) -> Status:
    """The method's status, or that of the limit which stopped it.

    A method that is not `ours` may fork, or never ask for its limits, and is guarded against both.
    """
    try:
        with clock.watching():
            if ours:
                return method()
            with memory_held(run.memory_limit), copies_ended():
                return method()
    except MemoryLimitError:
        cause = f"{MEMORY_LIMIT} was reached at {run.memory_limit:g} MB"
        return _stopped(run, "uncertified", cause)
    except MemoryError:
        if not ours:
            raise
        return _stopped(run, "uncertified", "the system refused more memory")
    except TimeLimitError:
        cause = "it was stopped" if clock.stop.is_set() else "the time limit was reached"
        return _stopped(run, "time_limit", cause)


def _stopped(run: Run[Any], status: Status, cause: str) -> Status:
    """The status of a solve that was cut short. Its message says what is missing, and why."""
    if run.closed:
        return "optimal"
    if run.decision is None:
        reached = "proven robust" if run.robust else "found"
        why = f": {run.message}" if run.message else ""
        run.message = f"{cause} before any decision was {reached}{why}"
    elif status != "time_limit":
        run.message = cause
    return status
