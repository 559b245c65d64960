"""`rgd status`: how far a campaign has come, read from its store.

NumPy and HDF5 are loaded only where the store lacks something that a results.h5 may hold.
"""

import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from rgd.analysis.data.claims import refutations
from rgd.analysis.text import count
from rgd.harness.execution.progress import MOST_FAULTS, outcome
from rgd.harness.store.claim import damaged_runs, read_runs
from rgd.harness.store.folder import Entry, Ledger, Store
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Plan, Solve
from rgd_core.errors import InputError


def describe(folder: Path) -> list[str]:
    """The lines to print."""
    store = Store(folder)
    file = folder / "results.h5"
    try:
        plan = store.read_plan()
    except InputError as error:
        if not file.is_file():
            raise
        lines = _describe_file(file)
        if store.plan_path.exists():  # else it was copied here without its store
            lines.append(f"warning: {error}")
        return lines
    entries, warnings = _survey(store, plan)
    unfinished = any(entry.state in ("missing", "failed") for entry in entries)
    if unfinished and file.is_file():
        from rgd.harness.results.recovery import recovering

        with recovering(store, plan) as source:
            entries, _ = _survey(source, plan)
            warnings += source.warnings()
    verdicts = (
        "failed audit" if entry.faulty else entry.fields["status"]
        for entry in entries
        if entry.state == "done" and isinstance(entry.task, Solve)
    )
    lines = _counts(plan.name, (entry.state for entry in entries), verdicts)
    saved = store.list("partial")
    restartable = sum(entry.state != "done" and entry.task.id in saved for entry in entries)
    if restartable:
        lines.append(f"Unfinished solves with saved progress: {restartable:,}")
    runs = [run for run in read_runs(store) if run["plan"] == plan.id]
    latest = {run["shard"]: run for run in runs}
    lines += abridged([_describe_run(run) for run in latest.values()])
    lines += abridged([outcome(entry) for entry in entries if entry.faulty])
    lines += abridged(warnings)
    lines += abridged(damaged_runs(store))
    if unfinished and not any(run["state"] == "running" for run in runs):
        lines.append("The same `rgd run` command does what is missing, and retries failures.")
    return lines


def abridged(lines: list[str]) -> list[str]:
    """The first lines, and how many more there are."""
    if len(lines) <= MOST_FAULTS:
        return lines
    return [*lines[:MOST_FAULTS], f"... and {len(lines) - MOST_FAULTS:,} more"]


def _survey(store: Store, plan: Plan) -> tuple[list[Entry], list[str]]:
    """Each task without its arrays, refuted ones as failing their audit; and what is damaged."""
    ledger = Ledger(store)
    entries = {
        entry.task.id: replace(entry, record=Record(entry.fields))
        for entry in map(ledger.look, plan.tasks)
    }
    solves = [e for e in entries.values() if e.state == "done" and isinstance(e.task, Solve)]
    claims = [e.fields | {"case_id": e.task.case_id, "method": e.task.method} for e in solves]
    for place, message in refutations(claims).items():
        refuted = solves[place]
        record = refuted.record.updated(audit="failed", audit_message=message)
        entries[refuted.task.id] = replace(refuted, record=record)
    return list(entries.values()), [f"warning: {damage}" for damage in ledger.damage]


def _describe_file(path: Path) -> list[str]:
    """Of a results.h5 with no plan beside it."""
    from rgd.analysis.data.results import open_campaigns

    with open_campaigns([path]) as [campaign]:
        solves = {solve.id: solve for solve in campaign.solves}.values()
        verdicts = (
            "failed audit" if solve.audit == "failed" else solve.status
            for solve in solves
            if solve.status not in ("missing", "failed")
        )
        return _counts(campaign.job, (task.state for task in campaign.tasks), verdicts)


def _counts(job: str, task_states: Iterable[str], solve_verdicts: Iterable[str]) -> list[str]:
    states = Counter(task_states)
    verdicts = Counter(solve_verdicts)
    others = (f", {states[s]:,} {s}" for s in ("failed", "skipped", "missing") if states[s])
    lines = [f"{job}: {states['done']:,} of {states.total():,} tasks done{''.join(others)}"]
    if verdicts:
        lines.append(f"Solves: {', '.join(f'{n:,} {verdict}' for verdict, n in verdicts.items())}")
    return lines


def _describe_run(run: Fields) -> str:
    start = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(run["started"]))
    where = [count(run["ranks"], "rank"), f"led from {run['host']}"]
    if run["shard"]:
        where.append(f"shard {run['shard']}")
    if job := run["slurm"].get("job_id"):
        where.append(f"SLURM job {job}")
    seconds = max(run["finished"] - run["started"], 0.0)
    return f"Run {run['state']}: {seconds:,.0f} s from {start}, {', '.join(where)}"
