"""Where the time goes, and how the methods compare when time-outs and failures count."""

import math
from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.contests import find_contests
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.figures import timings as figures
from rgd.analysis.figures.timings import OTHER_PHASE
from rgd.analysis.render.document import Block, Column, LazyRecords, ReportTable, Section, present
from rgd.analysis.sections import contests
from rgd.analysis.sections.common import (
    CASE,
    GAP,
    GAP_SHARE,
    ITERATIONS,
    MARKED_TIME,
    METHOD,
    OUTCOME,
    first_few,
    gap_share_note,
    identity,
    sized,
    time_marks,
    times_note,
    with_marked_time,
)
from rgd.analysis.sections.looks import method_looks
from rgd.analysis.sections.spreads import (
    SEEDS,
    cost_cell,
    distance_columns,
    distance_note,
    has_seeds,
    over_seeds,
)
from rgd.analysis.text import duration, money, number, setting

MOST_PHASE_BARS = 16  # so that the figure fits a third of a page
MOST_OPEN_SOLVES = 30  # a longer table is folded, unless it has repeats to show


def sections(joined: Joined) -> Iterator[Section]:
    """Timings, once any solve has one."""
    timed = [trial for trial in joined.studied_trials if trial.timed]
    if not timed:
        return
    all_contests = find_contests(joined.studied_trials)
    blocks = [
        *_phases(timed),
        *contests.profiles(all_contests, method_looks(joined, marker=False)),
        contests.means(all_contests),
        _solves(joined.trials),
    ]
    findings = [text for contest in all_contests for text in contests.findings(contest)]
    yield Section("Timings", present(blocks), first_few(findings, "comparison"))


def _phase_seconds(trial: Trial) -> dict[str, float]:
    """Of the repeat with the median time: its phases add up, which their medians would not."""
    by_time = sorted(trial.timed, key=lambda solve: solve.seconds)
    solve = by_time[(len(by_time) - 1) // 2]
    phases = solve.phase_seconds
    if not (phases and solve.seconds > 0):
        return {}
    rest = max(solve.seconds - sum(phases.values()), 0.0)
    return phases | {OTHER_PHASE: phases.get(OTHER_PHASE, 0) + rest}


def _phases(timed: list[Trial]) -> Iterator[Block]:
    spent = {trial: _phase_seconds(trial) for trial in timed}
    spent = {trial: seconds for trial, seconds in spent.items() if seconds}
    if not spent:
        return
    slowest = sorted(spent, key=lambda trial: -trial.seconds)[:MOST_PHASE_BARS]
    labels = [f"{trial.label}: {duration(trial.seconds)}{time_marks([trial])}" for trial in slowest]
    note = f"The {len(slowest)} slowest of {len(spent):,}." if len(slowest) < len(spent) else ""
    yield figures.phases(labels, [spent[trial] for trial in slowest], note)

    rows = [
        identity(trial) | {f"seconds: {phase}": seconds for phase, seconds in by_phase.items()}
        for trial, by_phase in spent.items()
    ]
    named = dict.fromkeys(phase for by_phase in spent.values() for phase in by_phase)
    del named[OTHER_PHASE]
    columns = [CASE, METHOD]
    columns += [Column(phase, f"seconds: {phase}", number) for phase in [*named, OTHER_PHASE]]
    yield ReportTable(
        "phases", "Seconds by phase", "Of the median repeat.", columns, rows, folded=True
    )


def _record(trial: Trial) -> dict[str, Any]:
    best = trial.best
    return sized(trial) | {
        "total_cost": best.total_cost if best.decided else math.nan,
        "lower_bound": trial.lower_bound,
        "gap": best.gap if best.trusted else None,
        "iterations": trial.iterations,
        "repeats": len(trial.times),
        "seconds": trial.seconds,
        "seconds_min": min(trial.times, default=None),
        "seconds_max": max(trial.times, default=None),
        "resumed": trial.resumed,
        "audit": best.audit,
        "gap_share": trial.gap_share,
        **over_seeds(trial),
    }


def _shown(trial: Trial) -> dict[str, Any]:
    record = _record(trial)
    row = with_marked_time(record, trial)
    row |= {key: record[key] or None for key in ("repeats", "seeds")}
    if record["repeats"] > 1:
        row["range"] = f"{number(record['seconds_min'])}–{number(record['seconds_max'])}"
    return row


def _solves(trials: list[Trial]) -> ReportTable:
    seeded = has_seeds(trials)
    cost = Column("Cost ($)", "total_cost", money)
    columns = [
        CASE,
        METHOD,
        OUTCOME,
        Column(cost.title, "mean_total_cost", cost_cell) if seeded else cost,
        Column("Lower bound ($)", "lower_bound", money),
        GAP,
        GAP_SHARE,
        *distance_columns(trials),
        ITERATIONS,
        MARKED_TIME,
    ]
    note = times_note(trials)
    repeated = any(len(trial.times) > len(trial.seeds) for trial in trials)
    if repeated:
        columns += [Column("Range (s)", "range", str), Column("Repeats", "repeats", setting)]
        note += " The range is from the fastest repeat to the slowest."
    if seeded:
        columns.append(SEEDS)
        note += " The lower bound and the gap are the median seed's."
    note += distance_note(trials) + gap_share_note(trials)
    records = LazyRecords(trials, _record)
    rows = LazyRecords(trials, _shown)
    folded = len(rows) > MOST_OPEN_SOLVES and not repeated
    return ReportTable(
        "solves", "Every case and method", note.strip(), columns, rows, records, folded
    )
