"""Days of RTS-GMLC as published, with unit commitment, beside PyPSA's deterministic commitment."""

from collections.abc import Iterator
from functools import partial

from benchmarks.baselines.pypsa_model import solve_in_pypsa
from benchmarks.cases import PUBLISHED_DAYS
from benchmarks.measure import measure
from benchmarks.report import (
    MarkdownTable,
    Row,
    announce,
    figure,
    money,
    percent,
    tabulate,
    verdict,
)
from benchmarks.solves import closed, reached, timed_solve
from rgd_core import Case
from rgd_core.io.importers import rts_gmlc_case
from rgd_core.solving.verification import audit

GAPS = (0.01, 0.005)
TIME_LIMIT = 300.0
TARGET_MB = 2000.0


def commitment() -> Iterator[MarkdownTable]:
    """The robust solve with purchases, and the same day without uncertainty in both tools."""
    robust = []
    certain = []
    for day in PUBLISHED_DAYS:
        case = rts_gmlc_case(day=day, published=True)
        for gap in GAPS:
            setting = {"Day": day, "Asked": percent(gap)}
            robust.append(announce(setting | _robust_cells(case, gap)))
            certain.append(announce(setting | _certain_cells(case, gap)))
    note = f"The target is {TIME_LIMIT:.0f} s and {TARGET_MB:,.0f} MB for a day."
    yield tabulate("RTS-GMLC as published, with commitment and purchases", robust, note)
    note = "The agents are at their forecast. Both times include building the model."
    yield tabulate("The same days without uncertainty, beside PyPSA", certain, note)


def _robust_cells(case: Case, gap: float) -> Row:
    run = timed_solve(case, gap=gap, time_limit=TIME_LIMIT, runs=1)
    solution = run.value
    return {
        "Gap": percent(solution.gap),
        "Total cost": money(solution.total_cost),
        "Seconds": figure(run.seconds),
        "First decision, s": figure(reached(solution)),
        "Peak MB": figure(run.peak_mb),
        "Audit": "passed" if solution.decision and audit(solution).passed else "**failed**",
        "Target": verdict(closed(solution) and run.peak_mb <= TARGET_MB),
    }


def _certain_cells(case: Case, gap: float) -> Row:
    ours = timed_solve(case.first_agents(0), gap=gap, time_limit=TIME_LIMIT, runs=1)
    theirs = measure(partial(solve_in_pypsa, case, gap, TIME_LIMIT), runs=1)
    return {
        "Total cost": money(ours.value.total_cost),
        "Lower bound": money(ours.value.lower_bound),
        "PyPSA's cost": money(theirs.value.cost),
        "Its bound": money(theirs.value.lower_bound),
        "Seconds": figure(ours.seconds),
        "PyPSA, s": figure(theirs.seconds),
        "Of that in HiGHS": figure(theirs.value.solver_seconds),
        "Ratio": figure(theirs.seconds / ours.seconds, "×"),
        "Target": verdict(closed(ours.value) and ours.seconds <= theirs.seconds),
    }
