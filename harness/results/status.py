"""`rgd status`: how far a campaign has come, read from its store without NumPy or HDF5."""

import time
from collections import Counter
from pathlib import Path

from rgd.analysis.text import count
from rgd.harness.execution.progress import MOST_FAULTS, outcome
from rgd.harness.store.claim import damaged_runs, read_runs
from rgd.harness.store.folder import Ledger, Store
from rgd.harness.store.records import Fields
from rgd.harness.store.tasks import Solve


def describe(folder: Path) -> list[str]:
    """The lines to print."""
    store = Store(folder)
    plan, ledger, saved = store.read_plan(), Ledger(store), store.list("partial")
    states: Counter[str] = Counter()
    verdicts: Counter[str] = Counter()
    faults, restartable = [], 0
    for entry in map(ledger.look, plan.tasks):
        states[entry.state] += 1
        restartable += entry.state != "done" and entry.task.id in saved
        if entry.state == "done" and isinstance(entry.task, Solve):
            verdicts[entry.fields["status"]] += 1
        if entry.faulty:
            faults.append(outcome(entry))
    others = (f", {states[s]:,} {s}" for s in ("failed", "skipped", "missing") if states[s])
    lines = [f"{plan.name}: {states['done']:,} of {len(plan.tasks):,} tasks done{''.join(others)}"]
    if verdicts:
        lines.append(f"Solves: {', '.join(f'{n:,} {verdict}' for verdict, n in verdicts.items())}")
    if restartable:
        lines.append(f"Unfinished solves with saved progress: {restartable:,}")
    runs = [run for run in read_runs(store) if run["plan"] == plan.id]
    live = any(run["state"] == "running" for run in runs)
    latest = {run["shard"]: run for run in runs}
    lines += _first([_describe_run(run) for run in latest.values()])
    lines += _first(faults) + _first([f"warning: {damage}" for damage in ledger.damage])
    lines += _first(damaged_runs(store))
    if not live and (states["missing"] or states["failed"]):
        lines.append("The same `rgd run` command does what is missing, and retries failures.")
    return lines


def _first(lines: list[str]) -> list[str]:
    more = len(lines) - MOST_FAULTS
    return lines[:MOST_FAULTS] + [f"... and {more:,} more"] * (more > 0)


def _describe_run(run: Fields) -> str:
    start = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(run["started"]))
    where = [count(run["ranks"], "rank"), f"led from {run['host']}"]
    if run["shard"]:
        where.append(f"shard {run['shard']}")
    if job := run["slurm"].get("job_id"):
        where.append(f"SLURM job {job}")
    seconds = max(run["finished"] - run["started"], 0.0)
    return f"Run {run['state']}: {seconds:,.0f} s from {start}, {', '.join(where)}"
