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
from benchmarks.solves import closed, timed_solve
from rgd_core import Case
from rgd_core.io.importers import rts_gmlc_case

GAPS = (0.01, 0.005)
TIME_LIMIT = 300.0


def commitment() -> Iterator[MarkdownTable]:
    """Each day without uncertainty, in both tools. The section `fleets` has the robust solves."""
    rows = []
    for day in PUBLISHED_DAYS:
        case = rts_gmlc_case(day=day, published=True)
        for gap in GAPS:
            rows.append(announce({"Day": day, "Asked": percent(gap)} | _certain_cells(case, gap)))
    note = "The agents are at their forecast. Both times include building the model."
    yield tabulate("RTS-GMLC as published, without uncertainty, beside PyPSA", rows, note)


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
