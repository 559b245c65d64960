"""Whole solves: against RSOME, against the paper's algorithm, and on the large cases."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

from benchmarks.cases import BUILT_IN, available, known_answer, with_periods
from benchmarks.measure import Measurement, measure
from benchmarks.report import Table, figure, verdict
from rgd_core import Case, Solution, solve
from rgd_core.methods import method_path

RSOME_CASES = ("xie-5", "xie-33-4", "mesh-30-8")
RSOME_LIMIT = 15.0  # seconds, on the built-in cases
KKT_LIMIT = 60.0
KKT_PERIODS = (1, 2, 4, 8, 12, 24)
FEEDERS = tuple(f"xie-{buses}-{agents}" for buses in (33, 69, 123) for agents in (4, 8, 12, 16))
PAPER_FEEDER_SECONDS = 18_672
HEADER = ("Case", "Status", "Total cost", "Gap", "Known answer", "Iterations", "Seconds", "Peak MB")


def timed_solve(
    case: Case, method: str = "mapping", gap: float = 1e-3, time_limit: float = 600.0
) -> Measurement:
    """One solve in a fresh process. Its value is the Solution."""
    task = partial(solve, case, method=method, gap=gap, time_limit=time_limit)
    imports = (method_path(method).partition(":")[0], "highspy")
    return measure(task, imports=imports, limit=2 * time_limit + 30)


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
        values = [_cost(run.value) if run.value else "infeasible" for run in runs if run]
        rows.append([*row, _cost(ours.value.total_cost), values[0] if values else "–"])
    note = (
        "RSOME uses affine rules at a fixed accuracy of 0.9, building included: an easier problem,"
        " with no lower bound. In its second column the time budget is dualised by hand."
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
        rows.append([periods, *times, _cost(ours.value.total_cost), _cost(theirs.value.total_cost)])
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


def feeders() -> Iterator[Table]:
    """The paper's own cases: five buses, and the twelve feeders at 1%."""
    yield _targets("The paper's 5-bus case, to 1e-3", ["xie-5"], 1e-3, 1, 500, " The paper: 987 s.")
    cases, note = available(FEEDERS)
    results = {name: timed_solve(case, gap=0.01) for name, case in cases.items()}
    if len(results) == len(FEEDERS):
        total = sum(result.seconds for result in results.values())
        met = total <= 15 and all(_closed(result.value) for result in results.values())
        note = (
            f"Together they take {figure(total)} s; the target of 15 s is {verdict(met)}."
            f" The paper reports {PAPER_FEEDER_SECONDS:,} s, on other hardware."
        )
    rows = [_row(name, result) for name, result in results.items()]
    yield Table("The paper's twelve feeders, to 1%", HEADER, rows, note.strip())


def large() -> Iterator[Table]:
    """Three large cases to 1e-3."""
    yield _targets(
        "Large cases, to 1e-3", ["mesh-118-16", "mesh-118-32", "xie-123-16"], 1e-3, 10, 500
    )


def largest() -> Iterator[Table]:
    """300 buses and 64 agents to 1%, for up to ten minutes."""
    yield _targets("300 buses and 64 agents, to 1%", ["mesh-300-64"], 0.01, 600, 4000)


def _targets(
    title: str, names: list[str], gap: float, seconds: float, megabytes: float, remark: str = ""
) -> Table:
    """Solves that should each reach a gap, or prove infeasibility, within a time and a memory."""
    cases, skipped = available(names)
    rows = []
    for name, case in cases.items():
        result = timed_solve(case, gap=gap, time_limit=max(seconds, 120))
        met = _closed(result.value) and result.seconds <= seconds and result.peak_mb <= megabytes
        rows.append([*_row(name, result), verdict(met)])
    note = f"The target is {seconds} s and {megabytes:,} MB for a case.{remark}{skipped}"
    return Table(title, (*HEADER, "Target"), rows, note)


def _closed(solution: Solution) -> bool:
    return solution.status in ("optimal", "infeasible")


def _row(name: str, result: Measurement) -> list[object]:
    solution: Solution = result.value
    return [
        name,
        solution.status,
        _cost(solution.total_cost),
        "–" if solution.gap is None else f"{solution.gap:.1e}",
        known_answer(name, solution),
        solution.iterations,
        figure(result.seconds),
        figure(result.peak_mb),
    ]


def _cost(value: float | None) -> str:
    return "–" if value is None else f"{value:,.2f}"
