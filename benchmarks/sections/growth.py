"""How time and memory grow with scenarios and with periods."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import available, with_periods
from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, figure
from benchmarks.sections.scenarios import decided
from benchmarks.solves import timed_solve
from rgd_core import evaluate

COUNTS = (10_000, 100_000, 1_000_000)
STORED_BYTES = 16  # a scenario's cost and its shortfall


def growth() -> Iterator[MarkdownTable]:
    """Ten times the scenarios, and ten times the periods."""
    yield _more_scenarios()
    yield _more_periods()


def _more_scenarios() -> MarkdownTable:
    cases, skipped = available(["bus5", "mesh-118-16"])
    rows = []
    for name, case in cases.items():
        task, before = partial(evaluate, case, decided(case)), 0.0
        for count in COUNTS:
            run = measure(partial(task, scenarios=count))
            factor = run.seconds / before if before else None
            sizes = [figure(run.peak_mb), figure(count * STORED_BYTES / 1e6)]
            rows.append([name, f"{count:,}", figure(run.seconds), figure(factor, "×"), *sizes])
            before = run.seconds
    header = ("Case", "Scenarios", "Seconds", "Growth", "Peak MB", "Stored costs, MB")
    note = "Time should grow at most tenfold, and memory only by the stored costs."
    return MarkdownTable("Ten times the scenarios", header, rows, note + skipped)


def _more_periods() -> MarkdownTable:
    cases, skipped = available(["bus5", "bus33", "mesh-30-8"])
    rows = []
    for name, day in cases.items():
        before = 0.0
        for case in day, with_periods(day, 10 * day.periods):
            run = timed_solve(case, time_limit=60)
            factor = run.seconds / before if before else None
            solving = [
                run.value.status,
                figure(run.seconds),
                figure(factor, "×"),
                figure(run.peak_mb),
            ]
            testing = ["–", "–"]
            if run.value.decision:
                test = measure(partial(evaluate, case, run.value.decision))
                testing = [figure(test.seconds), figure(test.peak_mb)]
            rows.append([name, case.periods, *solving, *testing])
            before = run.seconds
    header = (
        "Case",
        "Periods",
        "Status",
        "Solve, s",
        "Growth",
        "Peak MB",
        "Evaluate, s",
        "Peak MB",
    )
    note = (
        "A solve to 1e-3 within 60 s, and 10,000 scenarios. The long case runs the day forwards and"
        " backwards in turn, with Lemma 3's temporal budget for its length."
    )
    return MarkdownTable("Ten times the periods", header, rows, note + skipped)
