"""Out-of-sample evaluation, beside one LP a scenario and period."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.baselines.plain_lp import evaluate_plainly
from benchmarks.cases import available
from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, figure, verdict
from rgd_core import Case, Decision, evaluate, solve
from rgd_core.evaluation import Evaluation, Sampling, draw

SCENARIOS = 10_000
# The multiple of the standard deviation, and how many scenarios the baseline solves at it.
SETTINGS = ((1.0, SCENARIOS), (2.5, SCENARIOS // 10))


def decided(case: Case) -> Decision:
    """A decision to test."""
    solution = solve(case, time_limit=60)
    if solution.decision is None:
        raise RuntimeError(f"{case.name}: the solve ended as {solution.status}, with no decision")
    return solution.decision


def _plainly(case: Case, decision: Decision, multiple: float, count: int) -> Evaluation:
    drawn = draw(case, decision.accuracy, Sampling(multiple=multiple), count)
    return evaluate_plainly(case, decision, drawn)


def scenarios() -> Iterator[MarkdownTable]:
    """10,000 scenarios, beside one warm-started HiGHS LP a scenario and period."""
    cases, skipped = available(["xie-5", "mesh-118-16"])
    rows = []
    for name, case in (cases or available(["bus5"])[0]).items():
        decision = decided(case)
        for multiple, count in SETTINGS:
            ours = measure(partial(evaluate, case, decision, multiple=multiple))
            plain = measure(partial(_plainly, case, decision, multiple, count))
            baseline = plain.seconds * SCENARIOS / count
            ratio = baseline / ours.seconds
            share = ours.value.to_dict()["shortfall_share"]
            difference = np.abs(ours.value.cost[:count] / plain.value.cost - 1).max()
            times = [figure(ours.seconds), figure(baseline) + " *" * (count < SCENARIOS)]
            outcome = [figure(ratio, "×"), f"{difference:.0e}", figure(ours.peak_mb)]
            rows.append([name, multiple, f"{share:.1%}", *times, *outcome, verdict(ratio >= 100)])
    header = ("Case", "Multiple", "Shortfalls", "Seconds", "Plain LPs, s", "Ratio")
    note = (
        "Gaussian draws, with the drawing included on both sides. The target is 100×. The"
        " difference is the largest between two costs of a scenario, as a share. A starred time is"
        " scaled up from a tenth of the scenarios."
    )
    yield MarkdownTable(
        f"{SCENARIOS:,} scenarios",
        (*header, "Difference", "Peak MB", "Target"),
        rows,
        note + skipped,
    )
