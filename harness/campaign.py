"""`rgd run` on rank 0: plan the job, claim the folder, do what is missing, and report."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from textwrap import shorten

from rgd.analysis.text import count
from rgd.harness.console import Exit, say
from rgd.harness.execution.dispatch import Backlog, dispatch
from rgd.harness.execution.orders import Order
from rgd.harness.execution.progress import Progress
from rgd.harness.execution.ranks import Team
from rgd.harness.plan.job import default_folder, load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.results.archive import put_by
from rgd.harness.results.assembly import assemble
from rgd.harness.results.report import report
from rgd.harness.store.claim import claim, live_runs
from rgd.harness.store.code import method_sources
from rgd.harness.store.folder import Ledger, Store
from rgd.harness.store.provenance import describe_software, describe_world
from rgd.harness.store.records import DamagedError, Record, write_record
from rgd.harness.store.tasks import Plan, Shard, Task
from rgd_core.errors import WARNING, WriteError, labelled

SAVED = "What has finished is saved, and the same command does the rest."


@dataclass(frozen=True)
class Request:
    """The arguments of `rgd run`."""

    job: str
    out: Path | None
    shard: Shard | None
    cases: Sequence[str]
    started: float  # the moment


def lead(request: Request, team: Team) -> Exit:
    """Run a campaign. A fault in the input is raised before the folder is touched."""
    job = load_job(request.job, request.cases)
    plan, tables = make_plan(job)
    methods = {task.method for task in plan.tasks if task.method}
    sources = {method: method_sources(method) for method in methods}
    store = Store((request.out or default_folder(job.name)).absolute())
    store.create()
    tasks = request.shard.select(plan.tasks) if request.shard else plan.tasks
    progress, software = Progress(len(tasks)), describe_software(team.mpi)
    facts = describe_world(team.seats) | {"started": request.started}
    try:
        with claim(store, plan.id, request.shard, facts) as run:

            def order_for(task: Task) -> Order:
                case = plan.cases[task.case_id]
                code = sources.get(task.method, {})
                return Order(task, case, store, run["id"], software, folders, code)

            folders, run["state"] = job.folders, "stopped"
            _install(store, plan, tables)
            ledger = Ledger(store, retry=True)
            backlog = Backlog(tasks, ledger, progress)
            for damage in ledger.damage:
                say(f"warning: {damage}, which is done again")
            _show_notes(plan)
            say(f"{plan.name} on {count(len(team.seats), 'rank')}, {progress.summary()}")
            if dispatch(backlog, team.slots, order_for, progress, store.stop_path(run["id"])):
                run["state"] = "finished"
        say(f"{progress.summary()}, after {time.time() - request.started:.1f} s")
        if run["state"] == "stopped":
            say(f"Stopped. {SAVED} `rgd report` shows what there is so far.")
            return Exit.STOPPED
        # Of shards that share the folder, the last to end makes the one report.
        if request.shard and live_runs(store):
            say("Other shards are still running, and the last of them writes the report.")
        else:
            progress.faults += report([store.folder], store.folder, team.helpers).refuted
    except WriteError as error:
        say(f"error: {error}. {SAVED}")
        return Exit.FAILED
    print(store.folder / "report.html", flush=True)
    return Exit.FAILED if progress.faults else Exit.DONE


def _show_notes(plan: Plan) -> None:
    """What the readers assumed, such as a code page. results.h5 has every note in full."""
    notes = ((case["name"], note) for case in plan.cases.values() for note in case["notes"])
    first = sorted(dict.fromkeys(notes), key=lambda pair: not pair[1].startswith(WARNING))
    for name, note in first[:10]:
        kind, _, text = labelled(note).partition(": ")
        say(f"{kind}: {shorten(f'{name}: {text}', 200)}")


def _install(store: Store, plan: Plan, tables: dict[str, Record]) -> None:
    """Make this the folder's current job."""
    for key, record in tables.items():
        try:
            store.read("cases", key)
        except (FileNotFoundError, DamagedError) as error:
            if isinstance(error, DamagedError):
                say(f"warning: {error}; it is written again")
            store.write("cases", key, record)
    _tidy(store)
    if not _is_current(store, plan):
        write_record(store.plan_path, plan.to_record())


def _is_current(store: Store, plan: Plan) -> bool:
    """Whether the folder holds this plan already. If it holds other results, they are put by."""
    if store.plan_path.exists():
        try:
            earlier = store.read_plan()
        except DamagedError:
            say(f"warning: {store.plan_path} is damaged; it is written again")
            return False
        if earlier.id == plan.id:
            return True
        archive = store.folder / "earlier" / earlier.id
        assemble(store, earlier, archive)
    else:
        # Results that were copied here without their store could never be built again.
        archive = put_by(store.folder, store.folder / "earlier")
    if archive.exists():
        say(f"The job, a case or the code has changed. The earlier results are in {archive}")
    return False


def _tidy(store: Store) -> None:
    """Remove what no run can use: damaged checkpoints, and the drafts of killed runs."""
    for key in store.list("partial"):
        try:
            store.read("partial", key)
        except DamagedError as error:
            say(f"warning: {error}; it held a solve's saved progress, so that solve starts anew")
            store.discard("partial", key)
        except FileNotFoundError:
            continue  # another shard has just finished it
    for folder in (store.folder, store.path("done"), store.path("partial")):
        for draft in folder.glob(".*.draft"):
            with suppress(OSError):
                if time.time() - draft.stat().st_mtime > 3600:
                    draft.unlink()
