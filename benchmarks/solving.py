"""Whole solves: against RSOME, against the paper's algorithm, and on the large cases."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

from benchmarks.cases import BUILT_IN, available, known_answer, with_periods
from benchmarks.lean import lean_solve, uncached
from benchmarks.measure import RUNS, Measurement, measure
from benchmarks.report import Table, announce, figure, percent, tabulate, verdict
from rgd_core import Case, Solution
from rgd_core.solving.methods import method_path

RSOME_CASES = ("xie-5", "xie-33-4", "mesh-30-8")
RSOME_LIMIT = 15.0  # seconds, on the built-in cases
KKT_LIMIT = 60.0
KKT_PERIODS = (1, 2, 4, 8, 12, 24)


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
    settings = {"method": method, "gap": gap, "time_limit": time_limit, "threads": threads}
    task = partial(lean_solve, uncached(case), **settings)
    imports = (method_path(method).partition(":")[0], "highspy")
    return measure(task, imports=imports, limit=2 * time_limit + 30, runs=runs)


def _affine(case: Case, by_hand: bool, limit: float | None) -> Measurement | None:
    """RSOME's solve, or None if it passes the limit."""
    from benchmarks.rsome_model import solve_affine

    try:
        return measure(partial(solve_affine, case, 0.9, by_hand=by_hand), limit=limit)
    except TimeoutError:
        return None


def rsome() -> Iterator[Table]:
    """A solve to 1e-3, beside RSOME's affine decision rules."""
    cases, skipped = available([*RSOME_CASES, *BUILT_IN])
    rows, ratios = [], []
    for name, case in cases.items():
        ours = timed_solve(case)
        limit = RSOME_LIMIT if name in BUILT_IN else None
        runs = [_affine(case, by_hand, limit) for by_hand in (False, True)]
        if name in RSOME_CASES:
            ratios.append([run.seconds / ours.seconds for run in runs if run])
        row = [name, ours.value.status, figure(ours.seconds)]
        for run in runs:
            over, seconds = ("", run.seconds) if run else ("over ", RSOME_LIMIT)
            row.append(f"{over}{figure(seconds)} ({over}{figure(seconds / ours.seconds, '×')})")
        values = [money(run.value) if run.value else "infeasible" for run in runs if run]
        rows.append([*row, money(ours.value.total_cost), values[0] if values else "–"])
    note = (
        "RSOME uses affine rules at a fixed accuracy of 0.9, building included: an easier problem,"
        " with no lower bound. In its second column the temporal budget is dualised by hand."
    )
    if len(ratios) == len(RSOME_CASES):
        plain, by_hand = map(geometric_mean, zip(*ratios, strict=True))
        note += (
            f" The geometric mean over {', '.join(RSOME_CASES)} is {figure(plain, '×')}, and"
            f" {figure(by_hand, '×')} by hand; the target of 20× is {verdict(plain >= 20)}."
        )
    header = ("Case", "Status", "Seconds", "RSOME, s", "By hand, s", "Total cost", "RSOME's cost")
    yield Table("Solving to 1e-3, against RSOME", header, rows, note + skipped)


def kkt() -> Iterator[Table]:
    """A solve to 1e-3, beside mapping-kkt on ever longer cases, until it runs out of time."""
    cases, _ = available(["xie-5", "bus5"])
    name, whole = next(iter(cases.items()))
    rows, largest = [], None
    for periods in KKT_PERIODS:
        case = with_periods(whole, periods)
        ours, theirs = timed_solve(case), timed_solve(case, "mapping-kkt", time_limit=KKT_LIMIT)
        ratio = theirs.seconds / ours.seconds
        finished = theirs.value.status != "time_limit"
        shown = figure(ratio, "×") if finished else f"over {figure(ratio, '×')}"
        times = [figure(ours.seconds), figure(theirs.seconds), theirs.value.status, shown]
        rows.append([periods, *times, money(ours.value.total_cost), money(theirs.value.total_cost)])
        if not finished:
            break
        largest = ratio
    note = f"The first periods of {name}, with a limit of {KKT_LIMIT:.0f} s."
    if largest:
        note += (
            f" The ratio on the largest that mapping-kkt finishes is {figure(largest, '×')};"
            f" the target of 100× is {verdict(largest >= 100)}."
        )
    header = ("Periods", "Seconds", "KKT seconds", "KKT status", "Ratio", "Total cost", "KKT cost")
    yield Table("Solving to 1e-3, against mapping-kkt", header, rows, note)


def large() -> Iterator[Table]:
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


def closed(solution: Solution) -> bool:
    """Whether a solve reached its gap, or proved infeasibility."""
    return solution.status in ("optimal", "infeasible")


def money(value: float | None) -> str:
    """A cost to the cent, or a dash."""
    return "–" if value is None else f"{value:,.2f}"
