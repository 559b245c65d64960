"""From results folders to the analysis: `rgd report` and `rgd compare`."""

import atexit
import gc
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py

from rgd.analysis import compare as analysis
from rgd.analysis.data.results import FORMAT
from rgd.harness.results.assembly import assemble
from rgd.harness.store.folder import Store
from rgd_core.errors import refuse_newer


def report(sources: Sequence[Path], out: Path, helpers: Sequence[Executor] = ()) -> Path:
    """Bring each folder's results up to date, and write one report on them all."""
    for helper in helpers:  # they load Matplotlib meanwhile
        helper.submit(_load_report)
    _load_report()
    from rgd.analysis.report import write_report

    with results_files(sources, rebuild=True) as files:
        return write_report(files, out, helpers)


def _load_report() -> None:
    """Figures hold many live objects, which it is slow and useless to search for garbage."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    import_module("rgd.analysis.report")


def compare(old: Path, new: Path) -> analysis.Comparison:
    """What has changed between two runs."""
    with results_files([old, new], rebuild=False) as files:
        return analysis.compare(*files)


@contextmanager
def results_files(sources: Sequence[Path], rebuild: bool) -> Iterator[list[Path]]:
    """A results.h5 for each folder, that holds all that has finished there."""
    with TemporaryDirectory() as scratch:
        yield [_file(s, rebuild, Path(scratch, str(k))) for k, s in enumerate(sources)]


def _file(source: Path, rebuild: bool, scratch: Path) -> Path:
    store, path = Store(source), source if source.is_file() else source / "results.h5"
    if path.is_file() and not os.path.exists(store.plan_path):
        return path  # copied here without its store
    plan, version = store.read_plan(), _format(path)
    refuse_newer(path, version, FORMAT)
    if not rebuild and version is not None and path.stat().st_mtime > _changed(store):
        return path
    writable = os.access(source, os.W_OK)
    return assemble(store, plan, source if writable else scratch / source.resolve().name)


def _format(path: Path) -> int | None:
    """The format of a results.h5, if there is one that opens."""
    with suppress(OSError, KeyError, ValueError), h5py.File(path, locking=False) as file:
        return int(file.attrs["format"])
    return None


def _changed(store: Store) -> float:
    """When a task or a run last ended."""
    paths = (store.plan_path, store.path("done"), store.path("failed"), store.path("runs"))
    return max(path.stat().st_mtime for path in paths if path.exists())
