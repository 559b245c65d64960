"""One measured solve of a case, to set beside another tool's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

from benchmarks.lean import cpu_solve, lean_solve, uncached
from benchmarks.measure import RUNS, Measurement, measure
from rgd_core import Case, Solution
from rgd_core.data.outcome import Step, relative_gap
from rgd_core.solving.methods import method_path

SOLVER_IMPORTS = (method_path("mapping").partition(":")[0], "highspy")
WALL_PER_CPU_SECOND = 5  # the most that a shared machine is expected to need


class Traced(Protocol):
    """A solution, or what another tool found."""

    trace: tuple[Step, ...]


def timed_solve(
    case: Case, gap: float = 1e-3, time_limit: float = 600.0, runs: int = RUNS
) -> Measurement:
    """One solve in a fresh process. Its value is the Solution."""
    task = partial(lean_solve, uncached(case), gap=gap, time_limit=time_limit)
    return measure(task, imports=SOLVER_IMPORTS, limit=_hang_limit(time_limit), runs=runs)


def cpu_timed(
    task: Callable[[], object], imports: tuple[str, ...], cpu_limit: float
) -> Measurement:
    """One run of a task that keeps its own limit, in CPU seconds."""
    limit = _hang_limit(WALL_PER_CPU_SECOND * cpu_limit)
    return measure(task, imports=imports, limit=limit, runs=1)


def cpu_timed_solve(case: Case, gap: float, cpu_limit: float) -> Measurement:
    """As `timed_solve`, with its limit and its trace in CPU seconds too."""
    task = partial(cpu_solve, uncached(case), gap, cpu_limit)
    return cpu_timed(task, SOLVER_IMPORTS, cpu_limit)


def _hang_limit(time_limit: float) -> float:
    """The seconds after which a call that has not kept its own limit counts as hung."""
    return 2 * time_limit + 30


def reached(solution: Traced | None, gap: float | None = None) -> float | None:
    """When the trace first shows a gap this small, or without one a decision, in seconds."""
    if solution is None:
        return None
    for step in solution.trace:
        if step.upper_bound is None:
            continue
        if gap is None or at_most(relative_gap(step.lower_bound, step.upper_bound), gap):
            return step.seconds
    return None


def at_most(value: float | None, limit: float) -> bool:
    """Whether a figure is known, and within a limit."""
    return value is not None and value <= limit


@dataclass(frozen=True)
class SolveAttempt:
    """A measured call that may be lost: one lost solve is no reason to lose the other rows."""

    run: Measurement | None
    failure: str = ""  # the cell that says why there is no measurement

    @classmethod
    def of(cls, measured: Callable[..., Measurement], *args: object, **kwargs: object) -> Self:
        """Make a call that measures, such as `timed_solve`."""
        try:
            return cls(measured(*args, **kwargs))
        except TimeoutError:
            return cls(None, "**overran**")
        except RuntimeError:
            return cls(None, "**failed**")

    @property
    def solution(self) -> Solution | None:
        """What the solve returned."""
        return None if self.run is None else self.run.value

    @property
    def closed(self) -> bool:
        """Whether it reached the gap, or proved infeasibility."""
        return self.solution is not None and self.solution.status in ("optimal", "infeasible")
