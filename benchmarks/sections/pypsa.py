"""With no uncertainty, beside PyPSA: unit commitment, and security against line outages."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from benchmarks.baselines.pypsa_model import secure_cost_in_pypsa, solve_in_pypsa
from benchmarks.cases import with_periods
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
from benchmarks.solves import timed_solve
from rgd_core import Case, load_case
from rgd_core.io.library.recipes import select

GAPS = (0.01, 0.005)
TIME_LIMIT = 300.0
SECURE_CASE = "mesh-118-16-n1"
SECURE_PERIODS = 6
SECURE_GAP = 1e-7


def commitment() -> Iterator[MarkdownTable]:
    """Each day without uncertainty, in both tools."""
    rows = []
    for recipe in select("rts-fleet"):
        case = load_case(recipe.name)
        for gap in GAPS:
            row = {"Case": case.name, "Asked": percent(gap)} | _certain_cells(case, gap)
            rows.append(announce(row))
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
        "Target": verdict(ours.value.status == "optimal" and ours.seconds <= theirs.seconds),
    }


def security() -> Iterator[MarkdownTable]:
    """Every line outage, in both tools."""
    case = with_periods(load_case(SECURE_CASE).first_agents(0), SECURE_PERIODS)
    case = replace(case, network=replace(case.network, limit=case.network.limit_in_outage))
    ours = timed_solve(case, SECURE_GAP, TIME_LIMIT)
    theirs = measure(partial(secure_cost_in_pypsa, case), imports=("highspy",), runs=1)
    row = {
        "Total cost": money(ours.value.total_cost),
        "PyPSA's cost": money(theirs.value),
        "Seconds": figure(ours.seconds),
        "PyPSA, s": figure(theirs.seconds),
        "Ratio": figure(theirs.seconds / ours.seconds, "×"),
        "Peak MB": figure(ours.peak_mb),
        "PyPSA's MB": figure(theirs.peak_mb),
    }
    note = (
        f"The first {SECURE_PERIODS} hours of {SECURE_CASE}, with the agents at their forecast and "
        "each line's emergency limit as its only one. Both times include building the model."
    )
    yield tabulate("Every line outage, without uncertainty, beside PyPSA", [row], note)
