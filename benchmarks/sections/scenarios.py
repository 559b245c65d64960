"""Out-of-sample evaluation, beside one LP a scenario and period."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.baselines.plain_lp import evaluate_plainly
from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, Row, figure, tabulate, verdict
from rgd_core import Case, Decision, evaluate, load_case, solve
from rgd_core.evaluation import Evaluation, Sampling, draw

SCENARIOS = 10_000
BASELINE_SCENARIOS = SCENARIOS // 10
CASES = ("bus5", "mesh-118-16")
MULTIPLES = (1.0, 2.5)  # of the standard deviation


def _decided(case: Case) -> Decision:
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
    rows = []
    for name in CASES:
        case = load_case(name)
        decision = _decided(case)
        for multiple in MULTIPLES:
            rows.append({"Case": name, "Multiple": multiple, **_cells(case, decision, multiple)})
    note = (
        "Gaussian draws, with the drawing included on both sides. The target is 100×. The"
        " difference is the largest between two costs of a scenario, as a share. The LPs' time is"
        " scaled up from a tenth of the scenarios."
    )
    yield tabulate(f"{SCENARIOS:,} scenarios", rows, note)


def _cells(case: Case, decision: Decision, multiple: float) -> Row:
    count = BASELINE_SCENARIOS
    ours = measure(partial(evaluate, case, decision, multiple=multiple))
    plain = measure(partial(_plainly, case, decision, multiple, count))
    plain_seconds = plain.seconds * SCENARIOS / count
    ratio = plain_seconds / ours.seconds
    difference = np.abs(ours.value.cost[:count] / plain.value.cost - 1).max()
    return {
        "Shortfalls": f"{ours.value.to_dict()['shortfall_share']:.1%}",
        "Seconds": figure(ours.seconds),
        "Plain LPs, s": figure(plain_seconds),
        "Ratio": figure(ratio, "×"),
        "Difference": f"{difference:.0e}",
        "Peak MB": figure(ours.peak_mb),
        "Target": verdict(ratio >= 100),
    }
