"""Solves beside the released solver's: the paper's cases, RTS-GMLC, large grids, and threads."""

import math
import statistics
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from benchmarks.cases import GRIDS, available, known_answer
from benchmarks.choice import Choice
from benchmarks.measure import Measurement, measure
from benchmarks.release import COMMIT, LIMIT, release_folder, released_solve
from benchmarks.report import SHARE_NOTE, Row, Table, announce, figure, percent, tabulate, verdict
from benchmarks.solving import closed, money, timed_solve
from rgd.analysis.statistics import gap_share
from rgd_core import Case, Solution, verify
from rgd_core.data.decision import relative_gap
from rgd_core.io import adjust

FEEDERS = tuple(f"xie-{buses}-{agents}" for buses in (33, 69, 123) for agents in (4, 8, 12, 16))
PAPER_FEEDER_SECONDS = 18_672
RTS = ("rts-01-20", "rts-04-15", "rts-07-06", "rts-10-12")
RTS_METHODS = ("mapping", "no-purchase")
THREADS_CASES, THREADS_GAP, THREADS_LIMIT = ("case300_ieee-64", "case588_sdet-64"), 1e-3, 300.0
# What `--case` chooses from, by section.
CASES = {"feeders": ("xie-5", *FEEDERS), "rts": RTS, "grids": GRIDS, "threads": (*RTS, *GRIDS)}
# `verify` closes its own bounds to 1e-6, and the solvers' tolerance is as much again.
VERIFY_TOLERANCE = 2e-6


@dataclass(frozen=True)
class Aim:
    """What a grid is asked for, and the gap that it should reach within the limits."""

    asked: float
    needed: float
    seconds: float
    megabytes: float


GRID_AIMS = dict.fromkeys(GRIDS, Aim(1e-3, 0.0025, 300, 2000)) | {
    "case9241_pegase-64": Aim(0.01, 0.01, 600, 4000)
}


@dataclass(frozen=True)
class Pair:
    """One problem, solved by this code and by the release. Text says why there is no result."""

    ours: Measurement | str
    release: Measurement | str | None  # None if it was left out
    certain_cost: float | None  # an upper bound on the cost with zero variance, $

    @property
    def solution(self) -> Solution | None:
        """This code's."""
        return None if isinstance(self.ours, str) else self.ours.value

    @property
    def closed(self) -> bool:
        """Whether this code reached the gap, or proved infeasibility."""
        return self.solution is not None and closed(self.solution)

    def cells(self, middle: Row) -> Row:
        """This code's columns, then the given ones, then the release's."""
        theirs = self._side(self.release) if self.release else {}
        released = {f"Release: {name[0].lower()}{name[1:]}": cell for name, cell in theirs.items()}
        cost = money(self.solution and self.solution.total_cost)
        return {"Total cost": cost} | self._side(self.ours) | middle | released

    def _side(self, run: Measurement | str) -> Row:
        if isinstance(run, str):
            return {"Status": run} | dict.fromkeys(("Gap", "Share", "Seconds", "Peak MB"), "–")
        bounds = (run.value.lower_bound, run.value.total_cost, self.certain_cost)
        return {
            "Status": run.value.status,
            "Gap": percent(run.value.gap),
            "Share": percent(gap_share(*(math.nan if b is None else b for b in bounds))),
            "Seconds": figure(run.seconds),
            "Peak MB": figure(run.peak_mb),
        }


def _attempt(run: Callable[[], Measurement]) -> Measurement | str:
    """A measurement, or why there is none: one lost solve is no reason to lose the other rows."""
    try:
        return run()
    except TimeoutError:
        return "**overran**"
    except RuntimeError:
        return "**failed**"


def _release(case: Case, choice: Choice, **settings: object) -> Measurement | str | None:
    if choice.baseline and (folder := release_folder()):
        return _attempt(partial(released_solve, folder, case, **settings))
    return None


def _release_note(choice: Choice) -> str:
    if not choice.baseline:
        return ""
    if release_folder():
        return f" The release is commit {COMMIT}, asked for the same gap within {LIMIT:.0f} s."
    return f" The release is skipped, as git is absent or has no commit {COMMIT} here."


def _certain_cost(case: Case, limit: float) -> float | None:
    certain = adjust(case, overrides={"variance_multiple": 0})
    run = _attempt(partial(timed_solve, certain, gap=1e-6, time_limit=limit, runs=1))
    return None if isinstance(run, str) else run.value.total_cost


def _pair(case: Case, choice: Choice, gap: float, limit: float, method: str = "mapping") -> Pair:
    ours = _attempt(partial(timed_solve, case, method, gap, limit))
    return Pair(ours, _release(case, choice, method=method, gap=gap), _certain_cost(case, limit))


def _verified(solution: Solution | None, limit: float) -> Row:
    """What `verify` takes on a solution, and whether it proves the cost that is claimed."""
    if solution is None or solution.decision is None or solution.total_cost is None:
        return {"Verify, s": "–", "Cost proven": "–"}
    task = partial(verify, solution.case, solution, time_limit=limit)
    run = _attempt(partial(measure, task, imports=("highspy",), limit=2 * limit + 30))
    if isinstance(run, str):
        return {"Verify, s": "–", "Cost proven": run}
    found, claimed = run.value, solution.total_cost
    ceiling = claimed + VERIFY_TOLERANCE * abs(claimed)
    if found.robust is False or (found.attained_cost is not None and found.attained_cost > ceiling):
        answer = "**refuted**"
    elif found.robust and found.total_cost is not None:
        excess = percent(relative_gap(claimed, found.total_cost))
        answer = "yes" if found.total_cost <= ceiling else f"**no**, only {excess} more"
    else:
        answer = "**undecided**"
    return {"Verify, s": figure(run.seconds), "Cost proven": answer}


def reached(solution: Solution | None, gap: float | None = None) -> float | None:
    """When the trace first shows a gap this small, or without one a decision, in seconds."""
    for step in solution.trace if solution else ():
        proven = relative_gap(step.lower_bound, step.upper_bound)
        if step.upper_bound is not None and (gap is None or _within(proven, gap)):
            return step.seconds
    return None


def _within(value: float | None, limit: float) -> bool:
    return value is not None and value <= limit


def _measured(runs: list[Measurement | str | None]) -> list[Measurement]:
    """The runs, if each has a result; else none, as a part would give a false sum or median."""
    results = [run for run in runs if isinstance(run, Measurement)]
    return results if len(results) == len(runs) else []


def feeders(choice: Choice) -> Iterator[Table]:
    """The paper's own cases: five buses, and the twelve feeders at 1%."""
    rows, pairs, note = _paper_cases(["xie-5"], choice, 1e-3)
    for pair in pairs:
        met = pair.closed and pair.ours.seconds <= 1 and pair.ours.peak_mb <= 500
        note = f"The target of 1 s and 500 MB is {verdict(met)}. The paper: 987 s.{note}"
    if note:  # else the case was not chosen
        yield tabulate("The paper's 5-bus case, to 0.1%", rows, note)

    rows, pairs, note = _paper_cases(FEEDERS, choice, 0.01)
    summary = ""
    if len(ours := _measured([pair.ours for pair in pairs])) == len(FEEDERS):
        total = sum(run.seconds for run in ours)
        met = total <= 15 and all(pair.closed for pair in pairs)
        summary = (
            f"Together they take {figure(total)} s; the target of 15 s is {verdict(met)}."
            f" The paper reports {PAPER_FEEDER_SECONDS:,} s, on other hardware."
        )
        if released := _measured([pair.release for pair in pairs]):
            before = sum(run.seconds for run in released)
            summary += (
                f" The release takes {figure(before)} s; the target of being no slower is"
                f" {verdict(total <= before)}."
            )
    if note:
        yield tabulate("The paper's twelve feeders, to 1%", rows, summary + note)


def _paper_cases(
    names: Iterable[str], choice: Choice, gap: float
) -> tuple[list[Row], list[Pair], str]:
    cases, skipped = available(choice.among(names))
    rows, pairs = [], []
    for name, case in cases.items():
        pairs.append(pair := _pair(case, choice, gap, 120))
        solution = pair.solution
        middle = {
            "Iterations": solution.iterations if solution else "–",
            "Known answer": known_answer(name, solution) if solution else "–",
        }
        rows.append(announce({"Case": name} | pair.cells(middle)))
    return rows, pairs, (SHARE_NOTE + _release_note(choice)) * bool(rows) + skipped


def rts(choice: Choice) -> Iterator[Table]:
    """Four days of RTS-GMLC at δ = ξ = 0.95, with and without purchases, to 0.1%."""
    cases, skipped = available(choice.among(RTS))
    rows, pairs = [], []
    for (name, case), method in product(cases.items(), RTS_METHODS):
        pairs.append(pair := _pair(case, choice, 1e-3, 60, method))
        first = reached(pair.solution)
        met = pair.closed and pair.ours.seconds <= 30 and _within(first, 3)
        middle = {"First decision, s": figure(first)} | _verified(pair.solution, 60)
        row = {"Case": name, "Method": method} | pair.cells(middle | {"Target": verdict(met)})
        rows.append(announce(row))
    note = "The limit is 60 s. The target is 30 s for each, with a first decision within 3 s."
    if ours := _measured([pair.ours for pair in pairs]):
        median = statistics.median(run.seconds for run in ours)
        note += f" {_tally(ours)}"
        if len(cases) == len(RTS):
            note += f" The target of 5 s in the median is {verdict(median <= 5)}."
    note += _release_note(choice)
    if released := _measured([pair.release for pair in pairs]):
        note += f" Of its solves, {_tally(released)}"
    yield tabulate("RTS-GMLC at δ = ξ = 0.95, to 0.1%", rows, note + SHARE_NOTE + skipped)


def _tally(runs: list[Measurement]) -> str:
    median = statistics.median(run.seconds for run in runs)
    count = sum(closed(run.value) for run in runs)
    return f"{count} of {len(runs)} reach the gap, and the median time is {figure(median)} s."


def grids(choice: Choice) -> Iterator[Table]:
    """Generated cases of 300 to 9,241 buses."""
    rows, skipped = [], ""
    for name in choice.among(GRIDS):
        cases, reason = available([name])  # one at a time, as the largest take long to make
        skipped = skipped or reason
        for case in cases.values():
            aim = GRID_AIMS[name]
            pair = _pair(case, choice, aim.asked, aim.seconds)
            solution = pair.solution
            in_time = _within(reached(solution, aim.needed), aim.seconds)
            middle = {
                "First decision, s": figure(reached(solution)),
                **{
                    f"{percent(gap)} at, s": figure(reached(solution, gap))
                    for gap in (0.01, 0.0025)
                },
                **_verified(solution, aim.seconds),
                "Target": verdict(in_time and pair.ours.peak_mb <= aim.megabytes),
            }
            rows.append(announce({"Case": name, "Asked": percent(aim.asked)} | pair.cells(middle)))
    note = (
        "A case is GRID-AGENTS, on a PGLib-OPF grid with 24 periods. The target is 0.25% within"
        " 300 s and 2,000 MB; for 9,241 buses, 1% within 600 s and 4,000 MB. Those times are also"
        " the limits of the solve and of `verify`."
    )
    yield tabulate("Generated grids", rows, note + SHARE_NOTE + _release_note(choice) + skipped)


def threads(choice: Choice) -> Iterator[Table]:
    """Solves of about a minute, on one thread and on two. Any other case may be chosen."""
    names = choice.among(CASES["threads"]) if choice.patterns else THREADS_CASES
    cases, skipped = available(names)
    rows, note = [], "The target is 1.4 times as fast, with an identical answer."
    for name, case in cases.items():
        certain, pairs = _certain_cost(case, THREADS_LIMIT), []
        for count in (1, 2):
            settings = {"gap": THREADS_GAP, "threads": count}
            ours = _attempt(partial(timed_solve, case, time_limit=THREADS_LIMIT, **settings))
            pairs.append(Pair(ours, _release(case, choice, **settings), certain))
            rows.append(announce({"Case": name, "Threads": count} | pairs[-1].cells({})))
        if all(pair.closed for pair in pairs):
            one, two = (pair.ours for pair in pairs)
            ratio, same = one.seconds / two.seconds, identical(one.value, two.value)
            note += (
                f" On {name}, two threads are {figure(ratio)} times as fast, and the answers"
                f" {'are identical' if same else '**differ**'}: {verdict(same and ratio >= 1.4)}."
            )
        else:
            note += f" On {name} there is no ratio, as a solve did not close: {verdict(False)}."
    note += f" BLAS keeps one thread, and the limit is {THREADS_LIMIT:.0f} s."
    note += SHARE_NOTE + _release_note(choice) + skipped
    yield tabulate(f"Two threads, to {percent(THREADS_GAP)}", rows, note)


def identical(one: Solution, other: Solution) -> bool:
    """Whether the status, the bounds, the decision and the worst case agree to the last bit."""

    def answer(solution: Solution) -> list[object]:
        decision = solution.decision
        names = ("accuracy", "output", "reserve_up", "reserve_down")
        parts = [getattr(decision, name) for name in names] if decision else []
        bounds = (solution.lower_bound, solution.total_cost)
        return [solution.status, *bounds, solution.worst_case, *parts]

    first, second = answer(one), answer(other)
    return len(first) == len(second) and all(map(np.array_equal, first, second))
