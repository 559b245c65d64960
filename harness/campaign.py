"""`rgd run` on rank 0: plan the job, claim the folder, do what is missing, and report."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rgd.analysis.text import count
from rgd.harness.console import Exit, printable, say
from rgd.harness.execution.dispatch import Backlog, dispatch
from rgd.harness.execution.orders import Order
from rgd.harness.execution.progress import RunProgress
from rgd.harness.execution.ranks import Team
from rgd.harness.instances.kinds import kind_of
from rgd.harness.jobfile.reading import default_folder, load_job
from rgd.harness.plan.notes import notes_in_brief, notes_in_full, plan_notes
from rgd.harness.plan.planner import make_plan
from rgd.harness.results.archive import set_aside
from rgd.harness.results.assembly import assemble
from rgd.harness.results.report import report
from rgd.harness.store.claim import claim, live_runs
from rgd.harness.store.code import method_sources
from rgd.harness.store.folder import Ledger, Store
from rgd.harness.store.modules import Sources
from rgd.harness.store.provenance import describe_software, describe_world
from rgd.harness.store.records import DamagedError, Record, write_record
from rgd.harness.store.tasks import Plan, Shard, Task
from rgd_core.errors import WriteError

SAVED = "What has finished is saved, and the same command does the rest."
DRAFT_LIFETIME = 3600.0  # seconds; a younger draft may be one that another shard is writing


@dataclass(frozen=True)
class RunRequest:
    """The arguments of `rgd run`."""

    job: str
    out: Path | None
    shard: Shard | None
    cases: Sequence[str]
    started: float  # seconds since 1970


def lead(request: RunRequest, team: Team) -> Exit:
    """Run a campaign. A fault in the input is raised before the folder is touched."""
    job = load_job(request.job, request.cases)
    plan, tables = make_plan(job)
    sources = _method_sources(plan)
    store = Store((request.out or default_folder(job.name)).absolute())
    store.create()
    tasks = request.shard.select(plan.tasks) if request.shard else plan.tasks
    progress = RunProgress(len(tasks))
    software = describe_software(team.mpi)
    folders = job.folders
    facts = describe_world(team.placements) | {"started": request.started}
    try:
        with claim(store, plan.id, request.shard, facts) as run:

            def order_for(task: Task) -> Order:
                case = plan.cases[task.case_id]
                code = sources.get(task.method, {})
                return Order(task, case, store, run["id"], software, folders, code)

            run["state"] = "stopped"  # unless it gets to the end
            _install(store, plan, tables)
            ledger = Ledger(store, retry=True)
            backlog = Backlog(tasks, ledger, progress)
            for damage in ledger.damage:
                say(f"warning: {damage}, which is done again")
            _show_notes(store, plan)
            say(f"{plan.name} on {count(len(team.placements), 'rank')}, {progress.summary()}")
            stop_file = store.stop_path(run["id"])
            run["state"] = dispatch(backlog, team.slots, order_for, progress, stop_file)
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


def _method_sources(plan: Plan) -> dict[str, Sources]:
    """The user's modules that each method imports, as they are at the start of the run."""
    sources = {}
    for task in plan.tasks:
        if task.method and task.method not in sources:
            kind = kind_of(plan.cases[task.case_id])
            sources[task.method] = method_sources(kind.code_of(task.method))
    return sources


def _show_notes(store: Store, plan: Plan) -> None:
    """Print the cases' warnings, and log all that their readers assumed."""
    notes = plan_notes(plan)
    if not notes:
        store.discard("logs", "notes.txt")  # of an earlier job
        return
    # A file's name in a note may have bytes that are no text.
    path = store.write_log("notes", printable(notes_in_full(notes)))
    for line in notes_in_brief(notes, path):
        say(line)


def _install(store: Store, plan: Plan, tables: dict[str, Record]) -> None:
    """Make this the folder's current job."""
    for key, record in tables.items():
        try:
            store.read("cases", key)
        except FileNotFoundError:
            store.write("cases", key, record)
        except DamagedError as error:
            say(f"warning: {error}; it is written again")
            store.write("cases", key, record)
    _tidy(store)
    _replace_plan(store, plan)


def _replace_plan(store: Store, plan: Plan) -> None:
    """Write the plan, unless the folder holds it already. Other results are set aside first."""
    archive = None
    if store.plan_path.exists():
        try:
            earlier = store.read_plan()
        except DamagedError:
            say(f"warning: {store.plan_path} is damaged; it is written again")
        else:
            if earlier.id == plan.id:
                return
            archive = store.folder / "earlier" / earlier.id
            assemble(store, earlier, archive)
    else:
        # Results that were copied here without their store could never be built again.
        archive = set_aside(store.folder, store.folder / "earlier")
    if archive and archive.exists():
        say(f"The job, a case or the code has changed. The earlier results are in {archive}")
    write_record(store.plan_path, plan.to_record())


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
                if time.time() - draft.stat().st_mtime > DRAFT_LIFETIME:
                    draft.unlink()
