"""Solves of about a minute, on one thread and on two."""

from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks.cases import GRIDS, RTS_DAYS, available, matching
from benchmarks.report import (
    SHARE_NOTE,
    MarkdownTable,
    announce,
    figure,
    percent,
    tabulate,
    verdict,
)
from benchmarks.solves import SolveAttempt, certain_cost, timed_solve
from rgd_core import Solution

CASES = (*RTS_DAYS, *GRIDS)
DEFAULT_CASES = ("case300_ieee-64", "case588_sdet-64")
GAP = 1e-3
TIME_LIMIT = 300.0
TARGET_RATIO = 1.4


def threads(patterns: Sequence[str]) -> Iterator[MarkdownTable]:
    """The default cases, or any that the patterns choose."""
    cases, skipped = available(matching(CASES, patterns) if patterns else DEFAULT_CASES)
    rows = []
    note = f"The target is {TARGET_RATIO} times as fast, with an identical answer."
    for name, case in cases.items():
        certain = certain_cost(case, TIME_LIMIT)
        by_threads = {}
        for count in (1, 2):
            attempt = SolveAttempt.of(
                timed_solve, case, gap=GAP, time_limit=TIME_LIMIT, threads=count
            )
            by_threads[count] = attempt
            rows.append(announce({"Case": name, "Threads": count, **attempt.cells(certain)}))
        note += _comparison(name, by_threads[1], by_threads[2])
    note += f" BLAS keeps one thread, and the limit is {TIME_LIMIT:.0f} s."
    yield tabulate(f"Two threads, to {percent(GAP)}", rows, note + SHARE_NOTE + skipped)


def _comparison(name: str, one: SolveAttempt, two: SolveAttempt) -> str:
    if not (one.closed and two.closed):
        return f" On {name} there is no ratio, as a solve did not close: {verdict(False)}."
    ratio = one.run.seconds / two.run.seconds
    same = identical(one.solution, two.solution)
    answers = "are identical" if same else "**differ**"
    return (
        f" On {name}, two threads are {figure(ratio)} times as fast, and the answers {answers}:"
        f" {verdict(same and ratio >= TARGET_RATIO)}."
    )


def identical(one: Solution, other: Solution) -> bool:
    """Whether the status, the bounds, the decision and the worst case agree to the last bit."""
    first, second = _answer(one), _answer(other)
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def _answer(solution: Solution) -> list[object]:
    parts = [solution.status, solution.lower_bound, solution.total_cost, solution.worst_case]
    if decision := solution.decision:
        parts += [decision.accuracy, decision.output, decision.reserve_up, decision.reserve_down]
    return parts
