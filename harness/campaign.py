"""`rgd run` on rank 0: plan the job, claim the folder, do what is missing, and report."""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from harness.claim import claim, live_runs
from harness.cli.common import Exit
from harness.plan import Plan, Shard, Task
from harness.progress import Progress, say
from harness.provenance import describe_software, describe_world
from harness.ranks import Team
from harness.records import DamagedError, Record, WriteError, write_record
from harness.schedule import Backlog, dispatch
from harness.store import Ledger, Store
from harness.worker import Order


@dataclass(frozen=True)
class Request:
    """The arguments of `rgd run`."""

    job: str
    out: Path | None
    shard: Shard | None
    cases: Sequence[str]


def lead(request: Request, team: Team) -> Exit:
    """Run a campaign. A fault in the input is raised before the folder is touched."""
    # Only rank 0 needs these, and NumPy with them.
    from harness.job import load_job
    from harness.planning import make_plan

    started = time.time()
    job = load_job(request.job, request.cases)
    plan, tables = make_plan(job)
    store = Store((request.out or job.default_folder).absolute())
    store.create()
    tasks = request.shard.select(plan.tasks) if request.shard else plan.tasks
    progress, software = Progress(len(tasks)), describe_software(team.mpi)
    facts = describe_world(team.seats) | {"started": started}
    try:
        with claim(store, plan.id, request.shard, facts) as run:

            def order_for(task: Task) -> Order:
                return Order(task, plan.cases[task.case_id], store, run["id"], software, folders)

            folders, run["state"] = job.folders, "stopped"
            _install(store, plan, tables)
            ledger = Ledger(store, retry=True)
            backlog = Backlog(tasks, ledger, progress)
            for damage in ledger.damage:
                say(f"warning: {damage}, which is done again")
            ranks = f"{len(team.seats)} ranks" if len(team.seats) > 1 else "1 rank"
            say(f"{plan.name} on {ranks}, {progress.summary()}")
            if dispatch(backlog, team.slots, order_for, progress):
                run["state"] = "finished"
        say(f"{progress.summary()}, after {time.time() - started:.1f} s")
        if run["state"] == "stopped":
            say("Stopped. What has finished is saved, and the same command does the rest.")
            return Exit.STOPPED
        # Of shards that share the folder, the last to end makes the one report.
        if request.shard and live_runs(store):
            say("Other shards are still running, and the last of them writes the report.")
        else:
            from harness.reporting import report

            report([store.folder], store.folder)
    except WriteError as error:
        say(f"error: {error}. What has finished is saved, and the same command does the rest.")
        return Exit.FAILED
    print(store.folder / "report.html", flush=True)
    return Exit.FAILED if progress.faults else Exit.DONE


def _install(store: Store, plan: Plan, tables: dict[str, Record]) -> None:
    """Make this the folder's current job, and keep the results of the one before."""
    for key, record in tables.items():
        try:
            store.read("cases", key)
        except (FileNotFoundError, DamagedError) as error:
            if isinstance(error, DamagedError):
                say(f"warning: {error}; it is written again")
            store.write("cases", key, record)
    _sweep(store)
    if store.plan_path.exists():
        try:
            earlier = store.read_plan()
        except DamagedError:
            say(f"warning: {store.plan_path} is damaged; it is written again")
        else:
            if earlier.id == plan.id:
                return
            from harness.results import assemble

            archive = store.folder / "earlier" / earlier.id
            assemble(store, earlier, archive)
            say(f"The job, a case or the code has changed. The earlier results are in {archive}")
    write_record(store.plan_path, plan.to_record())


def _sweep(store: Store) -> None:
    """Remove the drafts of killed runs, which no one will finish."""
    for folder in (store.folder, store.path("done"), store.path("partial")):
        for name in os.listdir(folder):
            if name.startswith(".") and name.endswith(".draft"):
                with suppress(OSError):
                    if time.time() - (folder / name).stat().st_mtime > 3600:
                        (folder / name).unlink()
