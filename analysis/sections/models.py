"""The scalability of users' own Pyomo models, whose size is a number of variables."""

from collections.abc import Iterator
from typing import Any

from rgd.analysis.data.trials import Trial
from rgd.analysis.render.document import Block, Column, Table
from rgd.analysis.sections import growth
from rgd.analysis.sections.common import METHOD, OUTCOME, identity
from rgd.analysis.text import money, number, percent, setting

SIZES = ("first_stage", "second_stage", "uncertain")


def blocks(trials: list[Trial], reasons: list[str]) -> Iterator[Block]:
    """A row for each trial, with why it is unsolved, and the growth of the time."""
    if not trials:
        return
    columns = [
        Column("Model", "case"),
        *[METHOD] * (len({trial.variant + trial.detail for trial in trials}) > 1),
        *(Column(key.replace("_", " ").capitalize(), key, setting) for key in SIZES),
        OUTCOME,
        Column("Cost", "total_cost", money),
        Column("Gap", "gap", percent),
        Column("Time (s)", "time", str),
        Column("Iterations", "iterations", setting),
        Column("Memory (MB)", "peak_memory_mb", number),
        Column("Why it stops", "why_unsolved", limit=300),
    ]
    records: list[dict[str, Any]] = [
        _record(t) | {"why_unsolved": why} for t, why in zip(trials, reasons, strict=True)
    ]
    rows = [r | {"time": number(r["seconds"]) + "†" * r["resumed"]} for r in records]
    note = (
        "Sizes count variables. The cost is a proven bound on the worst case, in the model's own "
        "unit. Times are medians over repeats; † marks a resumed solve."
    )
    yield Table("models", "Models, from the smallest to the largest", note, columns, rows, records)
    yield from growth.by_variables(trials)


def _record(trial: Trial) -> dict[str, Any]:
    best = trial.best
    return (
        identity(trial)
        | {key: getattr(best, key) for key in (*SIZES, "target_gap", "peak_memory_mb")}
        | {key: getattr(trial, key) for key in ("seconds", "iterations", "resumed")}
        | {"total_cost": trial.cost, "gap": best.gap if best.trusted else None}
    )
