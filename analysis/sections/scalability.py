"""Time against size (the paper's V-E), and where a climb through ever larger cases stops."""

import math
from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Column, Section, Table, present
from rgd.analysis.sections import growth, models
from rgd.analysis.sections.common import (
    CASE,
    GAP_SHARE,
    METHOD,
    OUTCOME,
    SIZE,
    first_few,
    gap_share_note,
    sized,
    timed_name,
)
from rgd.analysis.text import count, duration, listing, number, opening, percent, setting

PIVOT = 8  # numbers of agents that fit side by side


def sections(joined: Joined) -> Iterator[Section]:
    """If a study holds cases of several sizes, or the job has Pyomo models."""
    trials = _sized_trials(joined)
    own = sorted((t for t in joined.every if t.best.is_model), key=lambda t: t.best.size)
    blocks = list(models.blocks(own, ["" if t.solved else _obstacle(t)[1] for t in own]))
    reached = [_reach(own, "", "model")] if own else []
    if not trials:
        yield Section("Scalability", blocks, reached)
        return
    ladders = grouped(sorted(trials, key=lambda t: t.best.size), lambda t: t.variant)
    pivot = _pivot(trials)
    steps = _steps([trial for ladder in ladders.values() for trial in ladder], pivot is None)
    climbs = [
        _reach(ladder, f" by {timed_name(ladder[0])}" * (len(ladders) > 1))
        for ladder in ladders.values()
        if len(ladder) > 1 and any(trial.best.audit != "failed" for trial in ladder)
    ]
    findings = first_few(climbs, "method")
    findings += reached
    yield Section("Scalability", present([pivot, steps, *growth.blocks(trials), *blocks]), findings)


def _sized_trials(joined: Joined) -> list[Trial]:
    """The trials of studies with several sizes, less the sweeps of a single size among them."""
    solves = [(campaign, s) for campaign in joined.campaigns for s in joined.studied(campaign)]
    tables = grouped(solves, lambda pair: (pair[0], pair[1].table)).values()
    kept = [
        solve
        for table in tables
        if len({s.size for _, s in table}) > 1 or len({s.overrides for _, s in table}) == 1
        for _, solve in table
    ]
    studies = list(grouped(kept, lambda solve: solve.study).values())
    for groups in (studies, [kept]):  # joined jobs may hold one size each
        chosen = [s for group in groups if len({s.size for s in group}) > 1 for s in group]
        if chosen or len(joined.campaigns) == 1:
            break
    return list(dict.fromkeys(joined.trial_of[solve.id] for solve in chosen))


def _dimensions(trial: Trial) -> str:
    if trial.best.is_model:
        return f"{count(sum(trial.best.size), 'variable')}, {trial.best.uncertain:,} uncertain"
    buses, agents, periods = trial.best.size
    return f"{count(buses, 'bus', 'buses')}, {count(agents, 'agent')}, {count(periods, 'period')}"


def _obstacle(trial: Trial) -> tuple[str, str]:
    """How an unsolved trial ended, and why it got no further."""
    solve = min(trial.repeats, key=lambda solve: (solve.solved, solve.status == "missing"))
    if solve.audit == "failed":
        return "failed its audit", solve.audit_message
    if solve.status != "time_limit":
        endings = {"missing": "has not been run", "failed": "failed"}
        return endings.get(solve.status, "ended with no proof"), solve.message
    reason = "no robust decision yet"
    if solve.decided:
        gap = f"a gap of {percent(solve.gap)}" if solve.gap >= 0 else "no lower bound"
        reason = f"a robust decision, but {gap}"
        if solve is trial.best and math.isfinite(trial.gap_share):
            reason += f", or {percent(trial.gap_share)} of what the uncertainty costs"
    if solve.phase_seconds and solve.seconds > 0:
        phase, spent = max(solve.phase_seconds.items(), key=lambda pair: pair[1])
        reason += f"; {percent(min(spent / solve.seconds, 1.0))} of the time in '{phase}'"
    return f"met the time limit after {duration(solve.seconds)}", reason


def _stop(trial: Trial) -> str:
    ending, reason = _obstacle(trial)
    if any(solve.audit == "failed" for solve in trial.repeats):
        reason = ""  # it would quote the false claim
    why = f": {opening(reason, 200).rstrip('.')}" if reason else ""
    return f"{trial.case} ({_dimensions(trial)}), which {ending}{why}."


def _reach(ladder: list[Trial], name: str, noun: str = "case") -> str:
    """How far one method gets through trials in order of size, and why no further."""
    solved = [trial for trial in ladder if trial.solved]
    gaps = {trial.best.target_gap for trial in ladder}
    aim = f"a gap of {setting(100 * gaps.pop())}%" if len(gaps) == 1 else "the gaps asked for"
    text = f"Solved to {aim}{name}: {len(solved):,} of {count(len(ladder), noun)}"
    if infeasible := sum(trial.best.status == "infeasible" for trial in solved):
        text += f" ({infeasible:,} proven infeasible)"
    if len(solved) > 1:
        text += f", in {duration(sum(trial.seconds for trial in solved))} together"
    text += "."
    if solved:
        largest = solved[-1]
        text += f" The largest of them ({_dimensions(largest)}) takes {duration(largest.seconds)}."
    unsolved = [trial for trial in ladder if not trial.solved]
    if ran := [trial for trial in unsolved if trial.outcome != "not run"]:
        text += f" The climb first stops at {_stop(ran[0])}"
    if len(ran) > 1:
        text += f" The largest unsolved is {_stop(ran[-1])}"
    if len(ran) < len(unsolved):
        text += f" Not run yet: {len(unsolved) - len(ran):,}."
    return text


def _cell(trial: Trial) -> str:
    if trial.outcome == "not run":
        return trial.outcome
    text = f"{duration(trial.seconds)}{'†' * trial.resumed} / {setting(trial.iterations)}"
    if trial.outcome == "optimal":
        return text
    return f"{text} ({trial.outcome})" if trial.best.trusted else trial.outcome


def _record(trial: Trial) -> dict[str, Any]:
    return sized(trial) | {
        "generators": trial.best.generators,
        "target_gap": trial.best.target_gap,
        "gap": trial.best.gap if trial.best.trusted else None,
        "seconds": trial.seconds,
        "iterations": trial.iterations,
        "resumed": trial.resumed,
        "peak_memory_mb": trial.best.peak_memory_mb,
        "why_unsolved": "" if trial.solved else _obstacle(trial)[1],
        "gap_share": trial.gap_share,
    }


def _system(traits: str, line: list[Trial]) -> str:
    names = {trial.best.case for trial in line}
    text = f"{traits}, {count(line[0].best.generators, 'generator')}"
    return f"{name} ({text})" if len(names) == 1 and (name := names.pop()) not in text else text


def _pivot(trials: list[Trial]) -> Table | None:
    """Systems down and agents across, if the trials fill most of such a grid."""
    counts = sorted({trial.best.agents for trial in trials})
    lines = growth.systems(trials)
    if not 1 < len(counts) <= PIVOT or len(trials) <= len(lines) * len(counts) / 2:
        return None
    rows = [
        {"system": _system(name, line)} | {str(trial.best.agents): trial for trial in line}
        for name, line in lines.items()
    ]
    gaps = listing(f"{setting(100 * gap)}%" for gap in sorted({t.best.target_gap for t in trials}))
    note = f"At a gap of {gaps}."
    if any(len(trial.repeats) > 1 for trial in trials):
        note += " Medians over the repeats."
    if any(trial.resumed for trial in trials):
        note += " † Resumed from saved work."
    columns = [
        Column("System", "system"),
        *(Column(count(n, "agent"), str(n), _cell) for n in counts),
    ]
    return Table(
        "scalability", "Time / iterations", note, columns, rows, list(map(_record, trials))
    )


def _steps(trials: list[Trial], alone: bool) -> Table | None:
    shares = gap_share_note(trials)
    if not alone and not shares and all(trial.solved for trial in trials):
        return None
    records = list(map(_record, trials))
    columns = [
        *(CASE, *[METHOD] * (len({trial.variant for trial in trials}) > 1), *SIZE, OUTCOME),
        *(Column("Gap", "gap", percent), GAP_SHARE, Column("Time (s)", "time", str)),
        *(
            Column("Iterations", "iterations", setting),
            Column("Memory (MB)", "peak_memory_mb", number),
        ),
        Column("Why it stops", "why_unsolved", limit=300),
    ]
    rows = [r | {"time": number(r["seconds"]) + "†" * r["resumed"]} for r in records]
    note = "The gap is the proven one. Times are medians over repeats; † marks a resumed solve."
    name = "scalability" if alone else "frontier"
    return Table(
        name, "From the smallest case to the largest", note + shares, columns, rows, records
    )
