"""Time against size (the paper's V-E)."""

from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import SolveRow
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Block, Column, LazyRecords, Listing, ReportTable, Section
from rgd.analysis.sections import growth, models, pivot
from rgd.analysis.sections.climb import MEMORY, WHY_UNSOLVED, on_climb, why_unsolved
from rgd.analysis.sections.common import (
    CASE,
    GAP,
    GAP_SHARE,
    ITERATIONS,
    MARKED_TIME,
    METHOD,
    MOST_NAMED_METHODS,
    OUTCOME,
    first_few,
    gap_share_note,
    sized,
    synthetic_notes,
    timed_name,
    times_note,
    with_marked_time,
)
from rgd.analysis.sections.looks import method_looks
from rgd.analysis.sections.spreads import distance_columns, distance_note, over_seeds
from rgd.analysis.text import one_line, setting

MOST_OPEN_CASES = 30  # a longer list is folded, if the grid of systems and agents is there too


def sections(joined: Joined) -> Iterator[Section]:
    """If a study holds cases of several sizes, or the job has Pyomo models."""
    blocks: list[Block] = []
    findings = []
    looks = method_looks(joined)
    trials = _sized_trials(joined)
    if trials:
        by_method = grouped(_by_size(trials), lambda trial: trial.variant)
        blocks += _tables(trials, [trial for climb in by_method.values() for trial in climb])
        blocks += growth.blocks(trials, looks)
        climbs = [
            on_climb(climb, "case", timed_name(climb[0]) if len(by_method) > 1 else None)
            for climb in by_method.values()
            if len(climb) > 1 and any(trial.best.audit != "failed" for trial in climb)
        ]
        findings += first_few(climbs, "method", MOST_NAMED_METHODS)
        if synthetic := _synthetic_cases(trials):
            blocks.append(Listing("What is synthetic", synthetic))
            findings.append("Some cases are partly synthetic, as that section lists.")
    on_models = _by_size([trial for trial in joined.every if trial.best.is_model])
    if on_models:
        blocks += models.blocks(on_models, looks)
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
    one_a_case = {trial.best.case_id: trial for trial in ran}.values()
    by_notes = grouped(one_a_case, lambda trial: " ".join(synthetic_notes(trial)))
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
    grid = pivot.systems_by_agents(trials, LazyRecords(trials, _record))
    if grid is None:
        return [_list("scalability", by_method_and_size)]
    if gap_share_note(trials) or not all(trial.solved for trial in trials):
        return [grid, _list("frontier", by_method_and_size, folded=len(trials) > MOST_OPEN_CASES)]
    return [grid]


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
        **over_seeds(trial),
    }


def _list(name: str, trials: list[Trial], *, folded: bool = False) -> ReportTable:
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
        *distance_columns(trials),
        MARKED_TIME,
        ITERATIONS,
        MEMORY,
        WHY_UNSOLVED,
    ]
    records = LazyRecords(trials, _record)
    rows = LazyRecords(trials, lambda trial: with_marked_time(_record(trial), trial))
    note = "The gap is the proven one."
    note += distance_note(trials) + times_note(trials) + gap_share_note(trials)
    title = "From the smallest case to the largest"
    return ReportTable(name, title, note, columns, rows, records, folded)
