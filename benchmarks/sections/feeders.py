"""The paper's own cases: five buses to 0.1%, and the twelve feeders to 1%."""

from collections.abc import Callable, Iterator, Sequence

from benchmarks.cases import available, known_answer, matching
from benchmarks.report import (
    SHARE_NOTE,
    UNKNOWN,
    MarkdownTable,
    announce,
    figure,
    tabulate,
    verdict,
)
from benchmarks.solves import SolveAttempt, all_measured, certain_cost, timed_solve

FIVE_BUS = "xie-5"
FEEDERS = tuple(f"xie-{buses}-{agents}" for buses in (33, 69, 123) for agents in (4, 8, 12, 16))
CASES = (FIVE_BUS, *FEEDERS)
PAPER_FEEDER_SECONDS = 18_672  # the sum of the twelve times that the paper reports
TIME_LIMIT = 120.0


def feeders(patterns: Sequence[str]) -> Iterator[MarkdownTable]:
    """A table for the 5-bus case and one for the feeders, as far as the patterns choose them."""
    if matching([FIVE_BUS], patterns):
        yield _table("The paper's 5-bus case, to 0.1%", [FIVE_BUS], 1e-3, _five_bus_summary)
    if names := matching(FEEDERS, patterns):
        yield _table("The paper's twelve feeders, to 1%", names, 0.01, _feeders_summary)


def _table(
    title: str, names: Sequence[str], gap: float, summary: Callable[[list[SolveAttempt]], str]
) -> MarkdownTable:
    cases, skipped = available(names)
    rows = []
    attempts = []
    for name, case in cases.items():
        attempt = SolveAttempt.of(timed_solve, case, gap=gap, time_limit=TIME_LIMIT)
        attempts.append(attempt)
        solution = attempt.solution
        row = {
            "Case": name,
            **attempt.cells(certain_cost(case, TIME_LIMIT)),
            "Iterations": solution.iterations if solution else UNKNOWN,
            "Known answer": known_answer(name, solution) if solution else UNKNOWN,
        }
        rows.append(announce(row))
    note = summary(attempts) + SHARE_NOTE if rows else ""
    return tabulate(title, rows, note + skipped)


def _five_bus_summary(attempts: list[SolveAttempt]) -> str:
    [attempt] = attempts
    met = attempt.closed and attempt.run.seconds <= 1 and attempt.run.peak_mb <= 500
    return f"The target of 1 s and 500 MB is {verdict(met)}. The paper: 987 s."


def _feeders_summary(attempts: list[SolveAttempt]) -> str:
    runs = all_measured(attempts)
    if len(runs) < len(FEEDERS):
        return ""
    total = sum(run.seconds for run in runs)
    met = total <= 15 and all(attempt.closed for attempt in attempts)
    return (
        f"Together they take {figure(total)} s; the target of 15 s is {verdict(met)}."
        f" The paper reports {PAPER_FEEDER_SECONDS:,} s, on other hardware."
    )
