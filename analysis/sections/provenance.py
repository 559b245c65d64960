"""Where, and with what, each task ran."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from functools import cache

from rgd.analysis.data.hardware import hardware_warnings, reference_times, software_warnings
from rgd.analysis.data.names import grouped
from rgd.analysis.data.records import TaskRow
from rgd.analysis.data.trials import Joined
from rgd.analysis.render.document import Column, LazyRecords, Record, ReportTable, Section
from rgd.analysis.statistics import median
from rgd.analysis.text import moment, number, setting

MOST_OPEN_MACHINES = 12  # a longer table is folded
HOST = Column("Host", "host")
THREADS = Column("Threads", "threads", setting)
TASKS = Column("Tasks", "tasks", setting)
USAGE = [
    Column("Wall time (s)", "seconds", number),
    Column("CPU time (s)", "cpu_seconds", number),
    Column("Peak memory (MB)", "peak_memory_mb", number),
]


def sections(joined: Joined) -> Iterator[Section]:
    """Once any task has run."""
    ran = [
        (campaign.label, task)
        for campaign in joined.campaigns
        for task in campaign.tasks
        if task.state in ("done", "failed")
    ]
    if ran:
        hardware = _hardware([task for _, task in ran])
        blocks = [hardware, _ranks(joined), _software(ran), _tasks(ran)]
        warnings = hardware_warnings(joined.campaigns) + software_warnings(joined.campaigns)
        yield Section("Provenance", blocks, warnings=warnings)


def _hardware(tasks: list[TaskRow]) -> ReportTable:
    machines = grouped(tasks, lambda task: (task.host, task.cpu, task.threads))
    rows = [
        {
            "host": host,
            "cpu": cpu,
            "threads": threads,
            "tasks": len(on_machine),
            "seconds": sum(_known(on_machine, "seconds")),
            "cpu_seconds": sum(_known(on_machine, "cpu_seconds")),
            "peak_memory_mb": max(_known(on_machine, "peak_memory_mb"), default=None),
        }
        for (host, cpu, threads), on_machine in machines.items()
    ]
    columns = [HOST, Column("Processor", "cpu"), THREADS, TASKS, *USAGE]
    note = "Times are summed over the tasks; memory is the largest of any."
    return ReportTable(
        "hardware", "Hardware", note, columns, rows, folded=len(rows) > MOST_OPEN_MACHINES
    )


def _ranks(joined: Joined) -> ReportTable:
    rows = []
    for campaign in joined.campaigns:
        ran = (task for task in campaign.tasks if task.state in ("done", "failed"))
        by_rank = grouped(ran, lambda task: (task.run, task.rank))
        rows += [_rank(campaign.label, by_rank[key]) for key in sorted(by_rank)]
    columns = [Column("Results", "results")] if len(joined.campaigns) > 1 else []
    columns += [
        Column("Rank", "rank", setting),
        Column("Node", "place"),
        Column("System", "os"),
        Column("BLAS", "blas"),
        Column("Memory (GB)", "memory_gb", number),
        Column("Reference (ms)", "reference_ms", number),
        Column("Least", "reference_ms_min", number),
        Column("Most", "reference_ms_max", number),
    ]
    note = (
        "A row for each rank of each run. The memory is its node's. The reference is the median "
        "time of one small LP, which each rank solves before its first task and now and then "
        "between two. Its range shows how the machine's pace varied."
    )
    return ReportTable("ranks", "Ranks", note, columns, rows, folded=len(rows) > MOST_OPEN_MACHINES)


def _rank(results: str, tasks: list[TaskRow]) -> Record:
    task = tasks[0]
    milliseconds = [1000 * seconds for timings in reference_times(tasks) for seconds in timings]
    return {
        "results": results,
        "run": task.run,
        "rank": task.rank,
        "place": task.node or task.host,
        "host": task.host,
        "node": task.node,
        "os": task.os,
        "blas": task.blas,
        "memory_gb": task.memory_mb / 1000,
        "timings": len(milliseconds),
        "reference_ms": median(milliseconds),
        "reference_ms_min": min(milliseconds, default=None),
        "reference_ms_max": max(milliseconds, default=None),
    }


def _software(ran: list[tuple[str, TaskRow]]) -> ReportTable:
    installations = Counter((results, task.commit, task.versions) for results, task in ran)
    rows = [
        {"results": results, "commit": commit, "versions": _pairs(versions), "tasks": tasks}
        for (results, commit, versions), tasks in installations.items()
    ]
    columns = [
        Column("Results", "results"),
        Column("Commit", "commit"),
        Column("Versions", "versions", limit=400),
        TASKS,
    ]
    return ReportTable("software", "Software", "", columns, rows)


def _tasks(ran: list[tuple[str, TaskRow]]) -> ReportTable:
    columns = [
        Column("Task", "task"),
        Column("State", "state"),
        HOST,
        Column("Rank", "rank", setting),
        THREADS,
        *USAGE,
        Column("SLURM", "slurm"),
    ]
    note = "The CSV file adds each task's processor, cores, commit and versions."
    rows = LazyRecords(ran, lambda pair: _record(*pair))
    return ReportTable("tasks", "Every task", note, columns, rows, folded=True)


def _known(tasks: list[TaskRow], column: str) -> list[float]:
    return list(filter(math.isfinite, (getattr(task, column) for task in tasks)))


@cache
def _pairs(text: str) -> str:
    """A JSON object as `name value, name value`."""
    return ", ".join(f"{name} {value}" for name, value in json.loads(text or "{}").items())


def _record(results: str, task: TaskRow) -> Record:
    return {
        "results": results,
        "id": task.id,
        "task": task.label,
        "started": moment(task.started),
        "seconds": task.seconds,
        "state": task.state,
        "host": task.host,
        "rank": task.rank,
        "cpu": task.cpu,
        "affinity": task.affinity,
        "threads": task.threads,
        "cpu_seconds": task.cpu_seconds,
        "peak_memory_mb": task.peak_memory_mb,
        "commit": task.commit,
        "versions": _pairs(task.versions),
        "slurm": _pairs(task.slurm),
    }
