"""PGLib-UC's instances, beside HiGHS on the whole MILP."""

import json
import math
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

from benchmarks.baselines.whole_milp import solve_milp
from benchmarks.report import (
    UNKNOWN,
    MarkdownTable,
    Row,
    announce,
    figure,
    money,
    percent,
    tabulate,
    verdict,
)
from benchmarks.solves import SolveAttempt, Traced, cpu_timed, cpu_timed_solve, reached
from rgd_core import InputError, Solution, load_case
from rgd_core.data.outcome import Step, relative_gap
from rgd_core.io.importers.packages import commitment_file
from rgd_core.io.library.recipes import select
from tests.pglib_model import Model


class System(NamedTuple):
    """What its instances are asked for."""

    gap: float
    limit: float  # CPU seconds, for either side
    speed_up: float  # the target


SYSTEMS = {"rts": System(0.005, 30, 1), "ca": System(0.001, 65, 5), "ferc": System(0.001, 125, 5)}
DEFAULT_CASES = (
    *("uc-rts-*", "uc-ca-2014-09-01-r3", "uc-ca-2015-06-01-r0"),
    *("uc-ferc-2015-01-01-hw", "uc-ferc-2015-07-01-lw"),
)
TOLERANCE = 2e-6  # by which two proven bounds may cross
# Neither is the faster on every system.
FORMULATIONS = {"rgd's first stage": "benchmarks.baselines.whole_milp:first_stage_model"}
if find_spec("egret"):
    FORMULATIONS["Egret's tight"] = "benchmarks.baselines.egret_model:egret_model"
LONGEST_BUILD = 120  # seconds, about twice what Egret takes for FERC

PEER_NOTE = (
    "Times are CPU seconds in HiGHS, with its default options and one thread. The time to build"
    " the model is apart. The speed-up is HiGHS's time over rgd's, which includes building."
    " The peer is the faster formulation, so the second stops at the time of the first."
)


def milp(selectors: Sequence[str]) -> Iterator[MarkdownTable]:
    """The instances that are selected; else RTS-GMLC's, and two of each other system."""
    selected = (each for selector in selectors or DEFAULT_CASES for each in select(selector))
    recipes = [each for each in selected if each.family == "pglib-uc"]
    if not recipes:
        raise InputError(f"--case {selectors[0]}: selects no instance of the family pglib-uc")
    our_rows = []
    peer_rows = []
    for recipe in recipes:
        system = SYSTEMS[recipe.name.split("-")[1]]
        file = commitment_file(recipe.arguments["source"])
        ours = SolveAttempt.of(cpu_timed_solve, load_case(recipe.name), system.gap, system.limit)
        audit = UNKNOWN
        if ours.solution and ours.solution.decision:
            audit = audit_cell(json.loads(file.read_text()), ours.solution)
        row = {"Case": recipe.name, **_progress_cells(ours, system.gap), "Audit": audit}
        our_rows.append(announce(row))
        peer_rows += _peer_rows(recipe.name, file, system, ours)
    yield tabulate("PGLib-UC by rgd", our_rows, "The audit is on PGLib's own model.")
    lacking = "" if find_spec("egret") else " Egret's is skipped, as gridx-egret is not installed."
    yield tabulate("PGLib-UC handed whole to HiGHS", peer_rows, PEER_NOTE + lacking)


def _last_step(outcome: Traced | None) -> Step:
    return outcome.trace[-1] if outcome and outcome.trace else Step(0, math.nan, None, None)


def _progress_cells(attempt: SolveAttempt, gap: float) -> Row:
    """What both sides report."""
    outcome = attempt.solution
    last = _last_step(outcome)
    return {
        "Asked": percent(gap),
        "Status": attempt.failure or outcome.status,
        "First decision, s": figure(reached(outcome)),
        "To the gap, s": figure(reached(outcome, gap)),
        "Lower bound": money(last.lower_bound),
        "Total cost": money(last.upper_bound),
        "Gap": percent(relative_gap(last.lower_bound, last.upper_bound)),
        "Peak MB": figure(attempt.run and attempt.run.peak_mb),
    }


def audit_cell(instance: dict[str, object], solution: Solution) -> str:
    """Whether PGLib's own model allows a decision, at a cost between the solution's bounds."""
    cost, broken = Model(instance).audit(solution.to_dict())
    if broken:
        return f"**breaks** {len(broken):,}, such as {broken[0]}"
    if not (_in_order(solution.lower_bound, cost) and _in_order(cost, solution.total_cost)):
        return f"**costs** {money(cost)}"
    return "passed"


def _in_order(lower: float | None, upper: float | None) -> bool:
    return lower is None or upper is None or lower <= upper + TOLERANCE * abs(upper)


def _peer_rows(name: str, file: Path, system: System, ours: SolveAttempt) -> Iterator[Row]:
    """A row for each formulation. One that reaches the gap sets the limit of the next."""
    limit = system.limit
    for formulation, builder in FORMULATIONS.items():
        task = partial(solve_milp, resolve_name(builder), file, system.gap, limit)
        theirs = SolveAttempt.of(cpu_timed, task, (), limit + LONGEST_BUILD)
        seconds = _last_step(theirs.solution).seconds
        row = {
            "Case": name,
            "Formulation": formulation,
            **_progress_cells(theirs, system.gap),
            "Seconds": figure(seconds),
            "Build, s": figure(theirs.solution and theirs.solution.build_seconds),
        }
        yield announce(row | comparison_cells(ours, theirs, system.speed_up))
        if theirs.closed:
            limit = seconds


def comparison_cells(ours: SolveAttempt, theirs: SolveAttempt, needed: float) -> Row:
    """Whether the two pairs of bounds overlap, and how many times as fast rgd is."""
    our_last = _last_step(ours.solution)
    their_last = _last_step(theirs.solution)
    agree = _in_order(our_last.lower_bound, their_last.upper_bound)
    agree &= _in_order(their_last.lower_bound, our_last.upper_bound)
    speed_up = UNKNOWN
    outcome = "undecided" if ours.closed else verdict(False)
    if ours.closed and theirs.run:
        ratio = their_last.seconds / ours.run.seconds
        speed_up = figure(ratio, "×") if theirs.closed else f"over {figure(ratio, '×')}"
        if theirs.closed or ratio >= needed:
            outcome = verdict(ratio >= needed)
    return {
        "Bounds": "agree" if agree else "**contradict**",
        "Speed-up": speed_up,
        "Target": f"{needed:.0f}×: {outcome}",
    }
