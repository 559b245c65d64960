"""The scalability of users' own Pyomo models, whose size is a number of variables."""

from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Block, Column, ReportTable
from rgd.analysis.sections import growth
from rgd.analysis.sections.climb import MEMORY, WHY_UNSOLVED, why_unsolved
from rgd.analysis.sections.common import (
    GAP,
    ITERATIONS,
    MARKED_TIME,
    METHOD,
    OUTCOME,
    identity,
    with_marked_time,
)
from rgd.analysis.text import money, setting


def blocks(trials: list[Trial]) -> Iterator[Block]:
    """A row for each trial, with why it is unsolved, and the growth of the time."""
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
        MARKED_TIME,
        ITERATIONS,
        MEMORY,
        WHY_UNSOLVED,
    ]
    records = [_record(trial) for trial in trials]
    rows = [with_marked_time(record) for record in records]
    note = (
        "Sizes count variables. The cost is a proven bound on the worst case, in the model's own "
        "unit. Times are medians over repeats; † marks a resumed solve."
    )
    yield ReportTable(
        "models", "Models, from the smallest to the largest", note, columns, rows, records
    )
    yield from growth.by_variables(trials)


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
    }
