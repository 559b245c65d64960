"""How time and memory grow with scenarios and with periods."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import available, with_periods
from benchmarks.measure import measure
from benchmarks.report import UNKNOWN, MarkdownTable, figure, tabulate
from benchmarks.sections.scenarios import decided
from benchmarks.solves import timed_solve
from rgd_core import evaluate

COUNTS = (10_000, 100_000, 1_000_000)
STORED_BYTES = 16  # a scenario's cost and its shortfall


def growth() -> Iterator[MarkdownTable]:
    """Ten times the scenarios, and ten times the periods."""
    yield _more_scenarios()
    yield _more_periods()


def _growth(seconds: float, before: float | None) -> str:
    return UNKNOWN if before is None else figure(seconds / before, "×")


def _more_scenarios() -> MarkdownTable:
    cases, skipped = available(["bus5", "mesh-118-16"])
    rows = []
    for name, case in cases.items():
        decision = decided(case)
        seconds_before = None
        for count in COUNTS:
            run = measure(partial(evaluate, case, decision, scenarios=count))
            row = {
                "Case": name,
                "Scenarios": f"{count:,}",
                "Seconds": figure(run.seconds),
                "Growth": _growth(run.seconds, seconds_before),
                "Peak MB": figure(run.peak_mb),
                "Stored costs, MB": figure(count * STORED_BYTES / 1e6),
            }
            rows.append(row)
            seconds_before = run.seconds
    note = "Time should grow at most tenfold, and memory only by the stored costs."
    return tabulate("Ten times the scenarios", rows, note + skipped)


def _more_periods() -> MarkdownTable:
    cases, skipped = available(["bus5", "bus33", "mesh-30-8"])
    rows = []
    for name, day in cases.items():
        seconds_before = None
        for case in (day, with_periods(day, 10 * day.periods)):
            run = timed_solve(case, time_limit=60)
            decision = run.value.decision
            test = measure(partial(evaluate, case, decision)) if decision else None
            row = {
                "Case": name,
                "Periods": case.periods,
                "Status": run.value.status,
                "Solve, s": figure(run.seconds),
                "Growth": _growth(run.seconds, seconds_before),
                "Peak MB": figure(run.peak_mb),
                "Evaluate, s": figure(test.seconds) if test else UNKNOWN,
                "Its peak MB": figure(test.peak_mb) if test else UNKNOWN,
            }
            rows.append(row)
            seconds_before = run.seconds
    note = (
        "A solve to 1e-3 within 60 s, and 10,000 scenarios. The long case runs the day forwards and"
        " backwards in turn, with Lemma 3's temporal budget for its length."
    )
    return tabulate("Ten times the periods", rows, note + skipped)
