"""Generated cases of 300 to 9,241 buses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from benchmarks.cases import GRIDS, available, matching
from benchmarks.report import (
    SHARE_NOTE,
    MarkdownTable,
    Row,
    announce,
    figure,
    percent,
    tabulate,
    verdict,
)
from benchmarks.solves import (
    SolveAttempt,
    at_most,
    certain_cost,
    reached,
    timed_solve,
    verify_cells,
)
from rgd_core import Case

CASES = GRIDS


@dataclass(frozen=True)
class GridTarget:
    """The gap that a grid is asked for, and the one that it should reach within the limits."""

    asked_gap: float
    needed_gap: float
    seconds: float
    megabytes: float


USUAL_TARGET = GridTarget(asked_gap=1e-3, needed_gap=0.0025, seconds=300, megabytes=2000)
OTHER_TARGETS = {
    "case9241_pegase-64": GridTarget(asked_gap=0.01, needed_gap=0.01, seconds=600, megabytes=4000)
}


def grids(patterns: Sequence[str]) -> Iterator[MarkdownTable]:
    """Each grid that the patterns choose."""
    rows = []
    skipped = ""
    for name in matching(CASES, patterns):
        cases, reason = available([name])  # one at a time, as the largest take long to make
        if name in cases:
            rows.append(announce(_row(name, cases[name])))
        else:
            skipped = reason
    note = (
        "A case is GRID-AGENTS, on a PGLib-OPF grid with 24 periods. The target is 0.25% within"
        " 300 s and 2,000 MB; for 9,241 buses, 1% within 600 s and 4,000 MB. Those times are also"
        " the limits of the solve and of `verify`."
    )
    yield tabulate("Generated grids", rows, note + SHARE_NOTE + skipped)


def _row(name: str, case: Case) -> Row:
    target = OTHER_TARGETS.get(name, USUAL_TARGET)
    attempt = SolveAttempt.of(timed_solve, case, gap=target.asked_gap, time_limit=target.seconds)
    solution = attempt.solution
    in_time = at_most(reached(solution, target.needed_gap), target.seconds)
    return {
        "Case": name,
        "Asked": percent(target.asked_gap),
        **attempt.cells(certain_cost(case, target.seconds)),
        "First decision, s": figure(reached(solution)),
        "1% at, s": figure(reached(solution, 0.01)),
        "0.25% at, s": figure(reached(solution, 0.0025)),
        **verify_cells(solution, target.seconds),
        "Target": verdict(in_time and attempt.run.peak_mb <= target.megabytes),
    }
