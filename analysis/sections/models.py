"""The scalability of users' own Pyomo models, whose size is a number of variables."""

from collections.abc import Iterator, Mapping
from typing import Any

from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Block, Column, LazyRecords, ReportTable
from rgd.analysis.render.style import Look
from rgd.analysis.sections import growth
from rgd.analysis.sections.climb import MEMORY, WHY_UNSOLVED, why_unsolved
from rgd.analysis.sections.common import (
    GAP,
    ITERATIONS,
    MARKED_TIME,
    METHOD,
    OUTCOME,
    identity,
    times_note,
    with_marked_time,
)
from rgd.analysis.sections.spreads import distance_columns, distance_note, over_seeds
from rgd.analysis.text import money, setting


def blocks(trials: list[Trial], looks: Mapping[str, Look]) -> Iterator[Block]:
    """A row for each trial, with why it is unsolved, and the growth of time and memory."""
    columns = [Column("Model", "case")]
    if len({trial.variant + trial.detail for trial in trials}) > 1:
        columns.append(METHOD)
    columns += [
        Column("First stage", "first_stage", setting),
        Column("Second stage", "second_stage", setting),
        Column("Uncertain", "uncertain", setting),
        OUTCOME,
        Column("Cost", "total_cost", money),
        GAP,
        *distance_columns(trials),
        MARKED_TIME,
        ITERATIONS,
        MEMORY,
        WHY_UNSOLVED,
    ]
    records = LazyRecords(trials, _record)
    rows = LazyRecords(trials, lambda trial: with_marked_time(_record(trial), trial))
    note = (
        "Sizes count variables. The cost is a proven bound on the worst case, in the model's own "
        f"unit.{distance_note(trials)}{times_note(trials)}"
    )
    yield ReportTable(
        "models", "Models, from the smallest to the largest", note, columns, rows, records
    )
    yield from growth.by_variables(trials, looks)


def _record(trial: Trial) -> dict[str, Any]:
    best = trial.best
    return identity(trial) | {
        "first_stage": best.first_stage,
        "second_stage": best.second_stage,
        "uncertain": best.uncertain,
        "target_gap": best.target_gap,
        "peak_memory_mb": best.peak_memory_mb,
        "seconds": trial.seconds,
        "iterations": trial.iterations,
        "resumed": trial.resumed,
        "total_cost": trial.cost,
        "gap": best.gap if best.trusted else None,
        "why_unsolved": why_unsolved(trial),
        **over_seeds(trial),
    }
