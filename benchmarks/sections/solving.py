"""Whole solves: beside RSOME, beside `mapping-kkt`, and on the large cases."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

from benchmarks.cases import BUILT_IN, available, known_answer, with_periods
from benchmarks.measure import Measurement, measure
from benchmarks.report import (
    UNKNOWN,
    MarkdownTable,
    announce,
    figure,
    money,
    percent,
    tabulate,
    verdict,
)
from benchmarks.solves import closed, timed_solve
from rgd_core import Case, Solution

RSOME_CASES = ("xie-5", "xie-33-4", "mesh-30-8")
RSOME_LIMIT = 15.0  # seconds, on the built-in cases
KKT_LIMIT = 60.0
KKT_PERIODS = (1, 2, 4, 8, 12, 24)


def rsome() -> Iterator[MarkdownTable]:
    """A solve to 1e-3, beside RSOME's affine decision rules."""
    cases, skipped = available([*RSOME_CASES, *BUILT_IN])
    rows = []
    plain_ratios = []
    by_hand_ratios = []
    for name, case in cases.items():
        ours = timed_solve(case)
        limit = RSOME_LIMIT if name in BUILT_IN else None
        plain = _by_rsome(case, limit, by_hand=False)
        by_hand = _by_rsome(case, limit, by_hand=True)
        if name in RSOME_CASES:
            plain_ratios.append(plain.seconds / ours.seconds)
            by_hand_ratios.append(by_hand.seconds / ours.seconds)
        row = {
            "Case": name,
            "Status": ours.value.status,
            "Seconds": figure(ours.seconds),
            "RSOME, s": _rsome_time(plain, ours),
            "By hand, s": _rsome_time(by_hand, ours),
            "Total cost": money(ours.value.total_cost),
            "RSOME's cost": _rsome_cost(plain or by_hand),
        }
        rows.append(row)
    note = (
        "RSOME uses affine rules at a fixed accuracy of 0.9, building included: an easier problem,"
        " with no lower bound. In its second column the temporal budget is dualised by hand."
    )
    if len(plain_ratios) == len(RSOME_CASES):
        mean = geometric_mean(plain_ratios)
        note += (
            f" The geometric mean over {', '.join(RSOME_CASES)} is {figure(mean, '×')}, and"
            f" {figure(geometric_mean(by_hand_ratios), '×')} by hand;"
            f" the target of 20× is {verdict(mean >= 20)}."
        )
    yield tabulate("Solving to 1e-3, against RSOME", rows, note + skipped)


def _by_rsome(case: Case, limit: float | None, by_hand: bool) -> Measurement | None:
    """RSOME's solve, or None if it passes the limit."""
    from benchmarks.baselines.rsome_model import solve_affine  # no other section here needs RSOME

    try:
        return measure(partial(solve_affine, case, 0.9, by_hand=by_hand), limit=limit)
    except TimeoutError:
        return None


def _rsome_time(theirs: Measurement | None, ours: Measurement) -> str:
    if theirs is None:
        return f"over {figure(RSOME_LIMIT)} (over {figure(RSOME_LIMIT / ours.seconds, '×')})"
    return f"{figure(theirs.seconds)} ({figure(theirs.seconds / ours.seconds, '×')})"


def _rsome_cost(theirs: Measurement | None) -> str:
    if theirs is None:
        return UNKNOWN
    return "infeasible" if theirs.value is None else money(theirs.value)


def kkt() -> Iterator[MarkdownTable]:
    """A solve to 1e-3, beside `mapping-kkt` on ever longer cases, until that runs out of time."""
    cases, _ = available(["xie-5", "bus5"])
    name = "xie-5" if "xie-5" in cases else "bus5"
    rows = []
    last_finished_ratio = None
    for periods in KKT_PERIODS:
        case = with_periods(cases[name], periods)
        ours = timed_solve(case)
        theirs = timed_solve(case, "mapping-kkt", time_limit=KKT_LIMIT)
        ratio = theirs.seconds / ours.seconds
        finished = theirs.value.status != "time_limit"
        row = {
            "Periods": periods,
            "Seconds": figure(ours.seconds),
            "KKT seconds": figure(theirs.seconds),
            "KKT status": theirs.value.status,
            "Ratio": figure(ratio, "×") if finished else f"over {figure(ratio, '×')}",
            "Total cost": money(ours.value.total_cost),
            "KKT cost": money(theirs.value.total_cost),
        }
        rows.append(row)
        if not finished:
            break
        last_finished_ratio = ratio
    note = (
        f"The first periods of {name}, with a limit of {KKT_LIMIT:.0f} s. mapping-kkt has its exact"
        " master here. The paper's printed master is its option `penalty`, which proves no bound."
    )
    if last_finished_ratio:
        note += (
            " The ratio on the largest that mapping-kkt finishes is"
            f" {figure(last_finished_ratio, '×')};"
            f" the target of 100× is {verdict(last_finished_ratio >= 100)}."
        )
    yield tabulate("Solving to 1e-3, against mapping-kkt", rows, note)


def large() -> Iterator[MarkdownTable]:
    """Three large cases to 1e-3."""
    cases, skipped = available(["mesh-118-16", "mesh-118-32", "xie-123-16"])
    rows = []
    for name, case in cases.items():
        run = timed_solve(case, time_limit=120)
        solution: Solution = run.value
        row = {
            "Case": name,
            "Status": solution.status,
            "Total cost": money(solution.total_cost),
            "Gap": percent(solution.gap),
            "Known answer": known_answer(name, solution),
            "Iterations": solution.iterations,
            "Seconds": figure(run.seconds),
            "Peak MB": figure(run.peak_mb),
            "Target": verdict(closed(solution) and run.seconds <= 10 and run.peak_mb <= 500),
        }
        rows.append(announce(row))
    note = "The target is 10 s and 500 MB for a case."
    yield tabulate("Large cases, to 1e-3", rows, note + skipped)
