"""One measured solve of a case, and the cells that the sections make of it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, Self

from benchmarks.lean import cpu_solve, lean_solve, uncached
from benchmarks.measure import RUNS, Measurement, Timer, measure
from benchmarks.report import UNKNOWN, Row, figure, money, percent
from rgd.analysis.statistics import gap_share
from rgd_core import Case, Solution, verify
from rgd_core.data.outcome import Step, relative_gap
from rgd_core.io import adjust
from rgd_core.solving.methods import method_path

# `verify` closes its own bounds to 1e-6, and the solvers' tolerance is as much again.
VERIFY_TOLERANCE = 2e-6
WALL_PER_CPU_SECOND = 5  # the most that a shared machine is expected to need


class Traced(Protocol):
    """A solution, or what another tool found."""

    trace: tuple[Step, ...]


def timed_solve(
    case: Case,
    method: str = "mapping",
    gap: float = 1e-3,
    time_limit: float = 600.0,
    *,
    threads: int = 1,
    runs: int = RUNS,
) -> Measurement:
    """One solve in a fresh process. Its value is the Solution."""
    task = partial(
        lean_solve, uncached(case), method=method, gap=gap, time_limit=time_limit, threads=threads
    )
    module = method_path(method).partition(":")[0]
    return measure(task, imports=(module, "highspy"), limit=_hang_limit(time_limit), runs=runs)


def cpu_timed(
    task: Callable[[], object], imports: tuple[str, ...], cpu_limit: float
) -> Measurement:
    """One run of a task that keeps its own limit, in CPU seconds."""
    limit = _hang_limit(WALL_PER_CPU_SECOND * cpu_limit)
    return measure(task, imports=imports, limit=limit, runs=1, timer=time.process_time)


def cpu_timed_solve(case: Case, gap: float, cpu_limit: float) -> Measurement:
    """As `timed_solve`, with all its times in CPU seconds."""
    task = partial(cpu_solve, uncached(case), gap, cpu_limit)
    return cpu_timed(task, (method_path("mapping").partition(":")[0], "highspy"), cpu_limit)


def _hang_limit(time_limit: float) -> float:
    """The seconds after which a call that has not kept its own limit counts as hung."""
    return 2 * time_limit + 30


def closed(solution: Solution) -> bool:
    """Whether a solve reached its gap, or proved infeasibility."""
    return solution.status in ("optimal", "infeasible")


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
        return self.solution is not None and closed(self.solution)

    def cells(self, certain_cost: float | None) -> Row:
        """Its cost, gap, time and memory. The share is taken against the `certain_cost`."""
        if self.run is None:
            unknown = dict.fromkeys(("Gap", "Share", "Seconds", "Peak MB"), UNKNOWN)
            return {"Total cost": UNKNOWN, "Status": self.failure, **unknown}
        solution = self.run.value
        costs = solution.lower_bound, solution.total_cost, certain_cost
        share = gap_share(*(math.nan if cost is None else cost for cost in costs))
        return {
            "Total cost": money(solution.total_cost),
            "Status": solution.status,
            "Gap": percent(solution.gap),
            "Share": percent(share),
            "Seconds": figure(self.run.seconds),
            "Peak MB": figure(self.run.peak_mb),
        }


def all_measured(attempts: Sequence[SolveAttempt]) -> list[Measurement]:
    """The runs, if none was lost; else none, as a part would give a false sum or median."""
    runs = [attempt.run for attempt in attempts if attempt.run is not None]
    return runs if len(runs) == len(attempts) else []


def certain_cost(case: Case, limit: float) -> float | None:
    """An upper bound on the cost with zero variance, in $."""
    certain = adjust(case, overrides={"variance_multiple": 0})
    solution = SolveAttempt.of(timed_solve, certain, gap=1e-6, time_limit=limit, runs=1).solution
    return None if solution is None else solution.total_cost


def verify_cells(solution: Solution | None, limit: float) -> Row:
    """What `verify` takes on a solution, and whether it proves the cost that is claimed."""
    seconds, answer = timed_verify(solution, limit)
    return {"Verify, s": figure(seconds), "Cost proven": answer}


def timed_verify(
    solution: Solution | None, limit: float, timer: Timer = time.perf_counter
) -> tuple[float | None, str]:
    """The seconds that `verify` takes, and the cell that says whether it proves the cost."""
    if solution is None or solution.decision is None or solution.total_cost is None:
        return None, UNKNOWN
    task = partial(verify, solution.case, solution, time_limit=limit)
    attempt = SolveAttempt.of(
        measure, task, imports=("highspy",), limit=_hang_limit(limit), timer=timer
    )
    if attempt.run is None:
        return None, attempt.failure
    return attempt.run.seconds, _cost_proven(attempt.run.value, solution.total_cost)


def _cost_proven(verdict: Any, claimed: float) -> str:
    """The cell that says whether a verdict of `verify` bears out a claimed cost."""
    allowed = claimed + VERIFY_TOLERANCE * abs(claimed)
    costs_more = verdict.attained_cost is not None and verdict.attained_cost > allowed
    if verdict.robust is False or costs_more:
        return "**refuted**"
    if not verdict.robust or verdict.total_cost is None:
        return "**undecided**"
    if verdict.total_cost <= allowed:
        return "yes"
    return f"**no**, only {percent(relative_gap(claimed, verdict.total_cost))} more"
