"""Time against size (the paper's V-E)."""

from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveOutcome, SolveRow
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Block, Column, Listing, ReportTable, Section
from rgd.analysis.sections import growth, models
from rgd.analysis.sections.climb import MEMORY, WHY_UNSOLVED, on_climb, why_unsolved
from rgd.analysis.sections.common import (
    CASE,
    GAP,
    GAP_SHARE,
    ITERATIONS,
    MARKED_TIME,
    METHOD,
    MOST_PIVOT_COLUMNS,
    OUTCOME,
    first_few,
    gap_share_note,
    resumed_mark,
    sized,
    synthetic_notes,
    timed_name,
    with_marked_time,
)
from rgd.analysis.text import count, duration, listing, one_line, setting


def sections(joined: Joined) -> Iterator[Section]:
    """If a study holds cases of several sizes, or the job has Pyomo models."""
    blocks: list[Block] = []
    findings = []
    trials = _sized_trials(joined)
    if trials:
        by_method = grouped(_by_size(trials), lambda trial: trial.variant)
        blocks += _tables(trials, [trial for climb in by_method.values() for trial in climb])
        blocks += growth.blocks(trials)
        climbs = [
            on_climb(climb, "case", timed_name(climb[0]) if len(by_method) > 1 else None)
            for climb in by_method.values()
            if len(climb) > 1 and any(trial.best.audit != "failed" for trial in climb)
        ]
        findings += first_few(climbs, "method")
        if synthetic := _synthetic_cases(trials):
            blocks.append(Listing("What is synthetic", synthetic))
            findings.append("Some cases are partly synthetic, as that section lists.")
    on_models = _by_size([trial for trial in joined.every if trial.best.is_model])
    if on_models:
        blocks += models.blocks(on_models)
        findings.append(on_climb(on_models, "model"))
    if blocks:
        yield Section("Scalability", blocks, findings)


def _by_size(trials: list[Trial]) -> list[Trial]:
    """A fleet on one bus is as large as a grid with a bus for each of its generators."""

    def size(trial: Trial) -> tuple[int, ...]:
        best = trial.best
        return best.size if best.is_model else (max(best.buses, best.generators), *best.size[1:])

    return sorted(trials, key=size)


def _synthetic_cases(trials: list[Trial]) -> str:
    """A paragraph for each set of cases whose notes agree on what is synthetic."""
    ran = [trial for trial in _by_size(trials) if trial.best.ran]  # another's case may be lost
    by_notes = grouped(ran, lambda trial: " ".join(synthetic_notes(trial)))
    return "\n\n".join(
        f"{', '.join(dict.fromkeys(trial.best.case for trial in alike))}:\n{one_line(notes)}"
        for notes, alike in by_notes.items()
        if notes
    )


def _several_sizes(solves: list[SolveRow]) -> bool:
    return len({solve.size for solve in solves}) > 1


def _sized_trials(joined: Joined) -> list[Trial]:
    """The trials of studies with several sizes, less the sweeps of a single size among them."""
    candidates = []
    for campaign in joined.campaigns:
        for table in grouped(joined.studied(campaign), lambda solve: solve.table).values():
            swept = len({solve.overrides for solve in table}) > 1
            if _several_sizes(table) or not swept:
                candidates += table
    studies = grouped(candidates, lambda solve: solve.study).values()
    chosen = [solve for study in studies if _several_sizes(study) for solve in study]
    if not chosen and len(joined.campaigns) > 1 and _several_sizes(candidates):
        chosen = candidates  # joined jobs may hold one size each
    return list(dict.fromkeys(joined.trial_of[solve.id] for solve in chosen))


def _tables(trials: list[Trial], by_method_and_size: list[Trial]) -> list[ReportTable]:
    """A grid of systems and agents if the trials fill one, and a list if it has more to say."""
    pivot = _pivot(trials)
    if pivot is None:
        return [_list("scalability", by_method_and_size)]
    if gap_share_note(trials) or not all(trial.solved for trial in trials):
        return [pivot, _list("frontier", by_method_and_size)]
    return [pivot]


def _cell(trial: Trial) -> str:
    if not trial.best.trusted:
        return trial.outcome
    text = f"{duration(trial.seconds)}{resumed_mark(trial.resumed)} / {setting(trial.iterations)}"
    return text if trial.always(SolveOutcome.OPTIMAL) else f"{text} ({trial.outcome})"


def _record(trial: Trial) -> dict[str, Any]:
    return sized(trial) | {
        "generators": trial.best.generators,
        "target_gap": trial.best.target_gap,
        "gap": trial.best.gap if trial.best.trusted else None,
        "seconds": trial.seconds,
        "iterations": trial.iterations,
        "resumed": trial.resumed,
        "peak_memory_mb": trial.best.peak_memory_mb,
        "why_unsolved": why_unsolved(trial),
        "gap_share": trial.gap_share,
    }


def _system(traits: str, line: list[Trial]) -> str:
    """The name of a row, with that of its case if it has one and does not say it yet."""
    first = line[0].best
    text = f"{traits}, {count(first.generators, 'generator')}"
    if all(trial.best.case == first.case for trial in line) and first.case not in text:
        return f"{first.case} ({text})"
    return text


def _pivot(trials: list[Trial]) -> ReportTable | None:
    """Systems down and agents across, if the trials fill most of such a grid."""
    agent_counts = sorted({trial.best.agents for trial in trials})
    lines = growth.lines_along(trials, "agents")
    cells = len(lines) * len(agent_counts)
    if not 1 < len(agent_counts) <= MOST_PIVOT_COLUMNS or len(trials) <= cells / 2:
        return None
    rows = [
        {"system": _system(name, line)} | {str(trial.best.agents): trial for trial in line}
        for name, line in lines.items()
    ]
    columns = [Column("System", "system")]
    columns += [Column(count(agents, "agent"), str(agents), _cell) for agents in agent_counts]
    gaps = sorted({trial.best.target_gap for trial in trials})
    note = f"At a gap of {listing(f'{setting(100 * gap)}%' for gap in gaps)}."
    if any(len(trial.repeats) > 1 for trial in trials):
        note += " Medians over the repeats."
    if any(trial.resumed for trial in trials):
        note += " † Resumed from saved work."
    records = [_record(trial) for trial in trials]
    return ReportTable("scalability", "Time / iterations", note, columns, rows, records)


def _list(name: str, trials: list[Trial]) -> ReportTable:
    columns = [CASE]
    if len({trial.variant for trial in trials}) > 1:
        columns.append(METHOD)
    columns += [
        Column("Buses", "buses", setting),
        Column("Generators", "generators", setting),
        Column("Agents", "agents", setting),
        Column("Periods", "periods", setting),
        OUTCOME,
        GAP,
        GAP_SHARE,
        MARKED_TIME,
        ITERATIONS,
        MEMORY,
        WHY_UNSOLVED,
    ]
    records = [_record(trial) for trial in trials]
    rows = [with_marked_time(record) for record in records]
    note = "The gap is the proven one. Times are medians over repeats; † marks a resumed solve."
    note += gap_share_note(trials)
    return ReportTable(name, "From the smallest case to the largest", note, columns, rows, records)
