"""`rgd status`: how far a campaign has come, read from its store.

NumPy and HDF5 are loaded only where the store lacks something that a results.h5 may hold.
"""

import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rgd.analysis.data.claims import refutations
from rgd.analysis.text import count, listing
from rgd.harness.cluster.queue import Submitted, queued_jobs, read_submitted
from rgd.harness.execution.orders import RECEIPT_FIELDS
from rgd.harness.execution.progress import abridged, outcome
from rgd.harness.results.running import describe_live
from rgd.harness.store.claim import damaged_runs, live_runs, read_runs
from rgd.harness.store.folder import Entry, Ledger, Store
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.scaling import ScalingStudy, read_study
from rgd.harness.store.tasks import Plan, Solve
from rgd_core.errors import InputError

# The seconds between two looks of `--watch` grow with the time watched, to spare SLURM's
# controller. They are also many times as long as a look takes, to spare the file system.
SHORTEST_PAUSE = 1.0
PAUSE_SHARE = 0.02
LONGEST_PAUSE = 10.0
LOOKING_SHARE = 0.2
# All that is needed of a task's record: for its line, its claims and the time left.
SHOWN_FIELDS = (*RECEIPT_FIELDS, "lower_bound", "absolute_gap", "started", "finished")


class _Status(NamedTuple):
    lines: list[str]
    active: bool  # whether a run is alive, or a job is in the queue


def describe(folder: Path) -> list[str]:
    """The lines to print."""
    return _status(folder).lines


def watched(folder: Path) -> Iterator[list[str]]:
    """The same again and again, until nothing runs or is queued."""
    start = time.monotonic()
    while True:
        before = time.monotonic()
        status = _status(folder)
        yield status.lines
        if not status.active:
            return
        pause = min(SHORTEST_PAUSE + PAUSE_SHARE * (before - start), LONGEST_PAUSE)
        time.sleep(max(pause, (time.monotonic() - before) / LOOKING_SHARE))


def _status(folder: Path) -> _Status:
    submitted = read_submitted(folder)
    if study := read_study(folder):
        return _of_study(study, _in_queue(submitted, []))
    store = Store(folder)
    runs = read_runs(store)
    queue = _in_queue(submitted, runs)
    file = folder / "results.h5"
    if submitted and not store.plan_path.exists() and not file.is_file():
        waiting = f"{submitted.job}: 0 of {count(submitted.tasks, 'task')} done"
        ended = [] if queue.active else [f"No run has started. See the logs in {folder / 'slurm'}"]
        return _Status([waiting, *queue.lines, *ended], queue.active)
    try:
        plan = store.read_plan()
    except InputError as error:
        if not file.is_file():
            raise
        lines = _describe_file(file)
        if store.plan_path.exists():  # else it was copied here without its store
            lines.append(f"warning: {error}")
        return _Status(lines + queue.lines, queue.active)
    if submitted and queue.active and submitted.plan != plan.id:
        edited = f"What was submitted has changed since, and has {count(submitted.tasks, 'task')}"
        queue.lines.insert(0, edited)
    return _of_campaign(store, plan, [run for run in runs if run["plan"] == plan.id], queue)


def _in_queue(submitted: Submitted | None, runs: list[Fields]) -> _Status:
    """The jobs that `rgd submit` sent last, and those of the latest runs, which may be requeued."""
    latest = {run["shard"]: run["slurm"] for run in runs}.values()
    ids = [slurm for slurm in latest if "job_id" in slurm]
    names = {slurm.get("array_job_id", slurm["job_id"]): slurm.get("job_name", "") for slurm in ids}
    # A user's own allocation may outlive its run, and has more to do only if it starts again.
    spent = {(slurm["job_id"], "RUNNING", slurm.get("restart_count", "0")) for slurm in ids}
    if submitted:
        names |= submitted.names
        spent = {start for start in spent if start[0] not in submitted.names}
    try:
        jobs = queued_jobs(names)
    except InputError as error:
        cause = str(error).splitlines()[-1]
        line = f"SLURM job {listing(names)}: its state is unknown: {cause}"
        return _Status([line], active=bool(shutil.which("squeue")))  # a controller may be busy
    jobs.sort(key=lambda job: (job.has_ended, job.state != "RUNNING", job.name))
    done = (job.has_ended or (job.id, job.state, job.restarts) in spent for job in jobs)
    return _Status(abridged(list(map(str, jobs))), active=not all(done))


def _of_study(study: ScalingStudy, queue: _Status) -> _Status:
    """A line for each run, and all that is known of one that is alive."""
    kind = "Weak" if study.weak else "Strong"
    lines = [f"{kind} scaling in {count(len(study.runs), 'run')}", *queue.lines]
    active = queue.active
    for run in study.runs:
        store = Store(run.folder)
        if not store.plan_path.exists():
            lines.append(f"{run.folder.name}: not started")
            continue
        status = _of_campaign(store, store.read_plan(), read_runs(store), _Status([], False))
        first, *rest = status.lines
        lines.append(f"{run.folder.name}: {first}")
        if status.active:
            active = True
            lines += [f"  {line}" for line in rest]
    return _Status(lines, active or bool(live_runs(study.leader)))


def _of_campaign(store: Store, plan: Plan, runs: list[Fields], queue: _Status) -> _Status:
    file = store.folder / "results.h5"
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
    live = [run for run in runs if run["state"] == "running"]
    lines += queue.lines
    latest = {run["shard"]: run for run in runs}
    lines += abridged([_describe_run(run, queue.active and not live) for run in latest.values()])
    if live:
        lines += describe_live(store, entries, live)
    lines += abridged([outcome(entry) for entry in entries if entry.faulty])
    lines += abridged(warnings)
    lines += abridged(damaged_runs(store))
    active = bool(live) or queue.active
    if unfinished and not active:
        lines.append("The same `rgd run` command does what is missing, and retries failures.")
    return _Status(lines, active)


def _survey(store: Store, plan: Plan) -> tuple[list[Entry], list[str]]:
    """Each task without its arrays, refuted ones as failing their audit; and what is damaged."""
    ledger = Ledger(store)
    entries = {entry.task.id: _in_brief(entry) for entry in map(ledger.look, plan.tasks)}
    solves = [e for e in entries.values() if e.state == "done" and isinstance(e.task, Solve)]
    planned = {row["id"]: row for row in plan.solves}
    claims = [planned[entry.task.id] | entry.fields for entry in solves]
    for place, message in refutations(claims).items():
        refuted = solves[place]
        record = refuted.record.updated(audit="failed", audit_message=message)
        entries[refuted.task.id] = replace(refuted, record=record)
    return list(entries.values()), [f"warning: {damage}" for damage in ledger.damage]


def _in_brief(entry: Entry) -> Entry:
    fields = {key: entry.fields[key] for key in SHOWN_FIELDS if key in entry.fields}
    return replace(entry, record=Record(fields))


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


def _describe_run(run: Fields, more_is_queued: bool) -> str:
    start = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(run["started"]))
    where = [count(run["ranks"], "rank"), f"led from {run['host']}"]
    if run["shard"]:
        where.append(f"shard {run['shard']}")
    if job := run["slurm"].get("job_id"):
        where.append(f"SLURM job {job}")
    seconds = max(run["finished"] - run["started"], 0.0)
    title = "The latest run" if more_is_queued else f"Run {run['state']}"
    return f"{title}: {seconds:,.0f} s from {start}, {', '.join(where)}"
