"""N-1: robust solves with every line outage, and one with no uncertainty beside PyPSA."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from benchmarks.cases import PUBLISHED_DAYS, REFERENCE, matching, with_periods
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
from benchmarks.solves import SolveAttempt, cpu_timed, cpu_timed_solve, reached, timed_verify
from rgd_core import Case, InputError, load_case
from rgd_core.io import adjust
from rgd_core.io.importers import matpower_case, rts_gmlc_case

PEER = "beside-pypsa"
PEER_PERIODS = 6
PEER_LIMIT = 600.0  # CPU seconds
PEER_RATIO = 10
SAME_COST = 1e-6


class Target(NamedTuple):
    """A case, and the gap that it should reach within some CPU seconds and MB."""

    make: Callable[[], Case]
    gap: float
    seconds: float
    megabytes: float


def _rts(day: str, published: bool) -> Case:
    return adjust(rts_gmlc_case(day=day, published=published), overrides={"outages": "lines"})


TARGETS = {
    "secure-118": Target(partial(load_case, REFERENCE / "secure-118"), 0.0025, 60, 1000),
    **{
        f"rts-{day}{suffix}": Target(partial(_rts, day, bool(suffix)), 0.0025, 60, 1000)
        for suffix in ("", "-published")
        for day in PUBLISHED_DAYS
    },
    "case1354_pegase-64": Target(
        partial(matpower_case, grid="pglib:case1354_pegase", agents=64, outages="lines"),
        gap=0.01,
        seconds=300,
        megabytes=2000,
    ),
}
CASES = (*TARGETS, PEER)


def outages(patterns: Sequence[str]) -> Iterator[MarkdownTable]:
    """Each case that the patterns choose."""
    chosen = matching(CASES, patterns)
    rows = []
    note = "Times are CPU seconds."
    for name in filter(TARGETS.__contains__, chosen):
        try:
            case = TARGETS[name].make()
        except InputError as error:
            note += f" Skipped {name}: {error}."
        else:
            rows.append(announce({"Case": name} | _cells(case, TARGETS[name])))
    yield tabulate("Every line outage", rows, note)
    if PEER in chosen and (REFERENCE / "secure-118").is_dir():
        note = (
            f"The first {PEER_PERIODS} hours of secure-118, with the agents at their forecast and "
            "each line's emergency limit as its only one. Times are CPU seconds, and include "
            f"building the model. The target is the same cost, {PEER_RATIO} times as fast."
        )
        yield tabulate("With no uncertainty, beside PyPSA", [announce(_beside_pypsa())], note)


def _cells(case: Case, target: Target) -> Row:
    attempt = SolveAttempt.of(cpu_timed_solve, case, target.gap, target.seconds)
    cells = attempt.cells(None)
    del cells["Share"]
    seconds, proven = timed_verify(attempt.solution, target.seconds, time.process_time)
    run = attempt.run
    within = run is not None and run.seconds <= target.seconds and run.peak_mb <= target.megabytes
    return {
        "Outages": f"{len(case.line_outages):,}",
        "Asked": percent(target.gap),
        **cells,
        "First decision, s": figure(reached(attempt.solution)),
        "Verify, s": figure(seconds),
        "Cost proven": proven,
        "Target": verdict(attempt.closed and within),
    }


def _beside_pypsa() -> Row:
    from benchmarks.baselines.pypsa_model import secure_cost_in_pypsa  # which loads PyPSA

    case = with_periods(load_case(REFERENCE / "secure-118").first_agents(0), PEER_PERIODS)
    case = replace(case, network=replace(case.network, limit=case.network.limit_in_outage))
    ours = cpu_timed_solve(case, SAME_COST / 10, PEER_LIMIT)
    theirs = cpu_timed(partial(secure_cost_in_pypsa, case), ("highspy",), PEER_LIMIT)
    cost = ours.value.total_cost
    agree = None not in (cost, theirs.value) and abs(cost - theirs.value) <= SAME_COST * abs(cost)
    return {
        "Total cost": money(cost),
        "PyPSA's cost": money(theirs.value),
        "Seconds": figure(ours.seconds),
        "PyPSA, s": figure(theirs.seconds),
        "Ratio": figure(theirs.seconds / ours.seconds, "×"),
        "Peak MB": figure(ours.peak_mb),
        "PyPSA's MB": figure(theirs.peak_mb),
        "Target": verdict(agree and theirs.seconds >= PEER_RATIO * ours.seconds),
    }
