"""`rgd run` on rank 0: plan the job, claim the folder, do what is missing, and report."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rgd.analysis.text import count
from rgd.harness.bundle.costs import compare_costs, read_costs
from rgd.harness.console import Exit, printable, say
from rgd.harness.execution.backlog import Backlog
from rgd.harness.execution.dispatch import dispatch
from rgd.harness.execution.orders import Order
from rgd.harness.execution.progress import RunProgress
from rgd.harness.execution.ranks import Team
from rgd.harness.instances.kinds import kind_of
from rgd.harness.plan.notes import notes_in_brief, notes_in_full, plan_notes
from rgd.harness.plan.planner import Planned
from rgd.harness.preparation import prepare
from rgd.harness.results.archive import set_aside
from rgd.harness.results.assembly import assemble
from rgd.harness.results.report import report
from rgd.harness.store.claim import claim, live_runs, read_runs
from rgd.harness.store.folder import Ledger, Store
from rgd.harness.store.inputs import Inputs
from rgd.harness.store.provenance import describe_software, describe_world
from rgd.harness.store.records import DamagedError, Fields, Record, write_record
from rgd.harness.store.scaling import read_study
from rgd.harness.store.tasks import Plan, Shard, Task
from rgd_core.errors import InputError, WriteError

SAVED = "What has finished is saved, and the same command does the rest."
# A rank that helps to draw the report reads all the results first. Beyond this many, that costs
# more time than it saves, and much memory.
MOST_TASKS_FOR_HELPERS = 10_000
DRAFT_LIFETIME = 3600.0  # seconds; a younger draft may be one that another shard is writing


@dataclass(frozen=True)
class RunRequest:
    """The arguments of `rgd run`."""

    job: str
    out: Path | None
    shard: Shard | None
    cases: Sequence[str]
    started: float  # seconds since 1970
    work: int = 1
    timed: bool = False
    history: str | None = None


def lead(request: RunRequest, team: Team) -> Exit:
    """Run a campaign. A fault in the input is raised before the folder's results are touched."""
    prepared = prepare(request.job, request.out, request.cases, request.work, request.history)
    store = prepared.store
    if read_study(store.folder):
        raise InputError(f"{store.folder}: holds a scaling study; a campaign needs another --out")
    for remark in prepared.remarks:
        say(remark)
    try:
        if request.timed:
            _set_aside_unless_whole(store, prepared.planned.plan)
        store.create()
        run, progress = _do_tasks(request, team, prepared.planned, store)
        authors_costs = prepared.costs
        del (
            prepared
        )  # the report reads the plan for itself, and a large one should not be held twice
        say(f"{progress.summary()}, after {time.time() - request.started:.1f} s")
        if run["state"] == "stopped":
            say(f"Stopped. {SAVED} `rgd report` shows what there is so far.")
            return Exit.STOPPED
        # Of shards that share the folder, the last to end makes the one report.
        if request.shard and live_runs(store):
            say("Other shards are still running, and the last of them writes the report.")
        else:
            start = time.monotonic()
            helpers = team.helpers if progress.total <= MOST_TASKS_FOR_HELPERS else []
            progress.faults += report([store.folder], store.folder, helpers).refuted
            if request.timed:
                store.write("reports", run["id"], Record({"seconds": time.monotonic() - start}))
            if authors_costs is not None:
                say(
                    "\n".join(compare_costs(authors_costs, read_costs(store.folder / "results.h5")))
                )
    except WriteError as error:
        say(f"error: {error}. {SAVED}")
        return Exit.FAILED
    print(store.folder / "report.html", flush=True)
    return Exit.FAILED if progress.faults else Exit.DONE


def _do_tasks(
    request: RunRequest, team: Team, planned: Planned, store: Store
) -> tuple[Fields, RunProgress]:
    """Claim the folder and do what it lacks. Returns the run's record, and its counts."""
    plan = planned.plan
    tasks = request.shard.select(plan.tasks) if request.shard else plan.tasks
    progress = RunProgress(len(tasks))
    software = describe_software(planned.inputs.software, team.mpi)
    facts = describe_world(team.placements) | {"started": request.started}
    with claim(store, plan.id, request.shard, facts) as run:

        def order_for(task: Task) -> Order:
            case = plan.cases[task.case_id]
            own = planned.methods.get(task.method)
            keeps = kind_of(case).PARTIAL_IS_RESULT
            return Order(task, case, store, run["id"], software, planned.folders, own, keeps)

        run["state"] = "stopped"  # unless it gets to the end
        _install(store, planned)
        ledger = Ledger(store, retry=True)
        backlog = Backlog(tasks, ledger, progress, len(team.slots))
        for damage in ledger.damage:
            say(f"warning: {damage}, which is done again")
        _show_notes(store, plan)
        say(f"{plan.name} on {count(len(team.placements), 'rank')}, {progress.summary()}")
        stop_file = store.stop_path(run["id"])
        run["state"] = dispatch(backlog, team.slots, order_for, progress, stop_file)
    return run, progress


def _set_aside_unless_whole(store: Store, plan: Plan) -> None:
    """A time counts only if one run did the whole job. Anything less moves to `earlier/`."""
    if not store.plan_path.exists() or live_runs(store):  # the claim refuses a folder in use
        return
    whole = {
        run["id"]
        for run in read_runs(store)
        if (run["plan"], run["state"]) == (plan.id, "finished")
    }
    entries = (entry for entry in map(Ledger(store).look, plan.tasks) if entry.state != "skipped")
    runs = {entry.fields["run"] if entry.state == "done" else None for entry in entries}
    if len(runs) == 1 and runs <= whole:
        return
    archive = set_aside(store.folder, store.folder / "earlier")
    archive.mkdir(parents=True, exist_ok=True)
    (store.folder / "store").rename(archive / "store")
    say(f"The folder held no whole run of this job, so it starts anew. That one is in {archive}")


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


def _install(store: Store, planned: Planned) -> None:
    """Make this the folder's current job."""
    for key, record in planned.tables.items():
        try:
            store.read("cases", key)
        except FileNotFoundError:
            store.write("cases", key, record)
        except DamagedError as error:
            say(f"warning: {error}; it is written again")
            store.write("cases", key, record)
    _tidy(store)
    _replace_plan(store, planned.plan)
    # While the files are the same, the versions stay those that did the work.
    kept = store.get("inputs", planned.plan.id)
    if kept is None or Inputs.from_record(kept).files != planned.inputs.files:
        store.write("inputs", planned.plan.id, planned.inputs.to_record())


def _replace_plan(store: Store, plan: Plan) -> None:
    """Write the plan, unless the folder holds it already. Other results are set aside first."""
    archive = None
    if store.plan_path.exists():
        try:
            earlier = store.read_plan()
        except DamagedError:
            say(f"warning: {store.plan_path} is damaged; it is written again")
        else:
            if earlier.id != plan.id:
                archive = store.folder / "earlier" / earlier.id
                assemble(store, earlier, archive)
            elif earlier.tasks == plan.tasks:  # which a new memory_limit alone changes
                return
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
