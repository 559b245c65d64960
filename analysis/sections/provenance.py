"""Where, and with what, each task ran."""

import json
import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from rgd.analysis.data.hardware import software_warnings
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import Task
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.document import Column, Section, Table
from rgd.analysis.text import moment, number, setting

USAGE = [
    Column("Wall time (s)", "seconds", number),
    Column("CPU time (s)", "cpu_seconds", number),
    Column("Peak memory (MB)", "peak_memory_mb", number),
]


def sections(joined: Joined) -> Iterator[Section]:
    """Once any task has run."""
    rows = [
        _record(campaign.label, task)
        for campaign in joined.campaigns
        for task in campaign.tasks
        if task.state in ("done", "failed")
    ]
    if not rows:
        return
    machines = [
        {"host": host, "cpu": cpu, "threads": threads, "tasks": len(tasks)}
        | {key: sum(_known(tasks, key)) for key in ("seconds", "cpu_seconds")}
        | {"peak_memory_mb": max(_known(tasks, "peak_memory_mb"), default=None)}
        for (host, cpu, threads), tasks in grouped(
            rows, lambda r: (r["host"], r["cpu"], r["threads"])
        ).items()
    ]
    software = [
        {"results": results, "commit": commit, "versions": versions, "tasks": len(tasks)}
        for (results, commit, versions), tasks in grouped(
            rows, lambda row: (row["results"], row["commit"], row["versions"])
        ).items()
    ]
    host, threads = Column("Host", "host"), Column("Threads", "threads", setting)
    tasks, results = Column("Tasks", "tasks", setting), Column("Results", "results")
    each = [Column("Task", "task"), Column("State", "state"), host, Column("Rank", "rank", setting)]
    blocks = [
        Table(
            "hardware",
            "Hardware",
            "Times are summed over the tasks; memory is the largest of any.",
            [host, Column("Processor", "cpu"), threads, tasks, *USAGE],
            machines,
            folded=len(machines) > 12,
        ),
        Table(
            "software",
            "Software",
            "",
            [results, Column("Commit", "commit"), Column("Versions", "versions", limit=400), tasks],
            software,
        ),
        Table(
            "tasks",
            "Every task",
            "The CSV file adds each task's processor, cores, commit and versions.",
            [*each, threads, *USAGE, Column("SLURM", "slurm")],
            rows,
            folded=True,
        ),
    ]
    yield Section("Provenance", blocks, warnings=software_warnings(joined.campaigns))


def _known(rows: list[dict[str, Any]], key: str) -> list[float]:
    return [row[key] for row in rows if math.isfinite(row[key])]


@cache
def _pairs(text: str) -> str:
    return ", ".join(f"{name} {value}" for name, value in json.loads(text or "{}").items())


def _record(results: str, task: Task) -> dict[str, Any]:
    plain = ("state", "host", "rank", "cpu", "affinity", "threads", "cpu_seconds", "peak_memory_mb")
    return {
        "results": results,
        "id": task.id,
        "task": task.label,
        "started": moment(task.started),
        "seconds": task.finished - task.started,
        **{key: getattr(task, key) for key in (*plain, "commit")},
        "versions": _pairs(task.versions),
        "slurm": _pairs(task.slurm),
    }
