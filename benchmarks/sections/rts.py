"""Four days of RTS-GMLC at δ = ξ = 0.95, with and without purchases, to 0.1%."""

import statistics
from collections.abc import Iterator, Sequence
from itertools import product

from benchmarks.cases import RTS_DAYS, available, matching
from benchmarks.report import SHARE_NOTE, MarkdownTable, announce, figure, tabulate, verdict
from benchmarks.solves import (
    SolveAttempt,
    all_measured,
    at_most,
    certain_cost,
    reached,
    timed_solve,
    verify_cells,
)

CASES = RTS_DAYS
METHODS = ("mapping", "no-purchase")
GAP = 1e-3
TIME_LIMIT = 60.0


def rts(patterns: Sequence[str]) -> Iterator[MarkdownTable]:
    """Each day that the patterns choose, by each method."""
    cases, skipped = available(matching(CASES, patterns))
    rows = []
    attempts = []
    for (name, case), method in product(cases.items(), METHODS):
        attempt = SolveAttempt.of(timed_solve, case, method, GAP, TIME_LIMIT)
        attempts.append(attempt)
        first_decision = reached(attempt.solution)
        met = attempt.closed and attempt.run.seconds <= 30 and at_most(first_decision, 3)
        row = {
            "Case": name,
            "Method": method,
            **attempt.cells(certain_cost(case, TIME_LIMIT)),
            "First decision, s": figure(first_decision),
            **verify_cells(attempt.solution, TIME_LIMIT),
            "Target": verdict(met),
        }
        rows.append(announce(row))
    note = "The limit is 60 s. The target is 30 s for each, with a first decision within 3 s."
    if runs := all_measured(attempts):
        median = statistics.median(run.seconds for run in runs)
        count = sum(attempt.closed for attempt in attempts)
        note += f" {count} of {len(runs)} reach the gap, and the median time is {figure(median)} s."
        if len(cases) == len(CASES):
            note += f" The target of 5 s in the median is {verdict(median <= 5)}."
    yield tabulate("RTS-GMLC at δ = ξ = 0.95, to 0.1%", rows, note + SHARE_NOTE + skipped)
