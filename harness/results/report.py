"""From results folders to the analysis: `rgd report` and `rgd compare`."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import h5py

from rgd.analysis import compare as analysis
from rgd.analysis.data.campaign import Campaign
from rgd.analysis.data.claims import REFUTED, improves_bound, improves_cost
from rgd.analysis.data.results import FORMAT, open_campaigns
from rgd.analysis.data.selection import EVERYTHING, Selection
from rgd.analysis.text import listing
from rgd.harness.console import say
from rgd.harness.execution.progress import abridged
from rgd.harness.results.assembly import assemble
from rgd.harness.results.drawing import collect_garbage_rarely
from rgd.harness.results.joined import write_joined
from rgd.harness.store.folder import Store
from rgd.harness.store.scaling import read_study
from rgd.harness.store.tasks import Plan
from rgd_core.errors import InputError, refuse_newer


class WrittenReport(NamedTuple):
    """What `report` has written, and found."""

    page: Path
    refuted: int  # solves whose claims the library refutes, or another's audited decision


def report(
    sources: Sequence[Path],
    out: Path,
    helpers: Sequence[Executor] = (),
    selection: Selection = EVERYTHING,
) -> WrittenReport:
    """Bring each folder's results up to date, name what is refuted, and write one report.

    Several runs also get a joined results.h5, unless `out` is one of them.
    """
    for helper in helpers:  # they load Matplotlib meanwhile
        helper.submit(_load_report)
    _load_report()
    from rgd.analysis.report import write_report

    runs = [run for source in sources for run in _runs_in(source)]
    homes = {(run.parent if run.is_file() else run).resolve() for run in runs}
    with results_files(runs, rebuild=True) as files, open_campaigns(files, apart=True) as campaigns:
        refuted = _refuted(campaigns)
        for line in [*abridged(refuted), *_new_bests(campaigns)]:
            say(line)
        page = write_report(files, out, helpers, selection, campaigns)
        if (len(runs) > 1 or runs != list(sources)) and out.resolve() not in homes:
            write_joined(campaigns, out)
    return WrittenReport(page, len(refuted))


def _runs_in(source: Path) -> list[Path]:
    """A scaling study's runs that have started, or else the source itself."""
    study = read_study(source)
    if study is None:
        return [source]
    started = [run.folder for run in study.runs if Store(run.folder).plan_path.exists()]
    if not started and not (source / "results.h5").is_file():
        raise InputError(f"{source}: no run has started here")
    return started or [source]


def _refuted(campaigns: Sequence[Campaign]) -> list[str]:
    lines = []
    for campaign in campaigns:
        where = f"{campaign.label}: " if len(campaigns) > 1 else ""
        labels = {task.id: task.label for task in campaign.tasks}
        lines += [
            f"{where}{labels.get(solve.id, solve.method)}: AUDIT FAILED: {solve.audit_message}"
            for solve in {solve.id: solve for solve in campaign.solves}.values()
            if solve.audit_message.startswith(REFUTED)
        ]
    return lines


def _new_bests(campaigns: Sequence[Campaign]) -> Iterator[str]:
    solves = [solve for campaign in campaigns for solve in campaign.solves if solve.instance]
    for what, improves in (("cost", improves_cost), ("bound", improves_bound)):
        if names := {solve.instance: None for solve in solves if improves(vars(solve))}:
            yield f"New best {what} for {listing(names)}; see `rgd library --update`."


def _load_report() -> None:
    collect_garbage_rarely()
    import_module("rgd.analysis.report")


def compare(old: Path, new: Path) -> analysis.Comparison:
    """What has changed between two runs."""
    with results_files([old, new], rebuild=False) as files:
        return analysis.compare(*files)


@contextmanager
def results_files(sources: Sequence[Path], rebuild: bool) -> Iterator[list[Path]]:
    """A results.h5 for each folder, that holds all that has finished there."""
    with TemporaryDirectory() as scratch:
        yield [
            _results_file(source, rebuild, Path(scratch, str(number)))
            for number, source in enumerate(sources)
        ]


def _results_file(source: Path, rebuild: bool, scratch: Path) -> Path:
    """The folder's own file, or one in `scratch` if that is stale and cannot be replaced."""
    store = Store(source)
    path = source if source.is_file() else source / "results.h5"
    try:
        plan = store.read_plan()
    except InputError as error:
        if not path.is_file():
            raise
        if os.path.exists(store.plan_path):  # else it was copied here without its store
            say(f"warning: {error}. Until then, {path} is read as it is")
        return path
    refuse_newer(path, _format(path), FORMAT)
    if not rebuild and _is_current(path, store, plan):
        return path
    writable = os.access(source, os.W_OK)
    return assemble(store, plan, source if writable else scratch / source.resolve().name)


def _format(path: Path) -> int | None:
    """The format of a results.h5, if there is one that opens."""
    unreadable = OSError, KeyError, RuntimeError, ValueError
    with suppress(*unreadable), h5py.File(path, locking=False) as file:
        return int(file.attrs["format"])
    return None


def _is_current(path: Path, store: Store, plan: Plan) -> bool:
    """Whether a results.h5 has a sound index, and all that the store has.

    The times of files are not enough to tell, since a copy gives them new ones.
    """
    try:
        with open_campaigns([path]) as [campaign]:
            states = {task.id: task.state for task in campaign.tasks}
    except InputError:
        return False
    done = store.list("done")
    failed = store.list("failed")
    return (
        list(states) == [task.id for task in plan.tasks]
        and all(states[key] == "done" for key in done & states.keys())
        and all(states[key] != "missing" for key in failed & states.keys())
        and path.stat().st_mtime > _last_change(store)
    )


def _last_change(store: Store) -> float:
    """When a task or a run last ended."""
    paths = (store.plan_path, store.path("done"), store.path("failed"), store.path("runs"))
    return max(path.stat().st_mtime for path in paths if path.exists())
