"""From the JOB of a command line, a job file or a bundle, to a plan and the folder for its run."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rgd.harness.bundle.archive import is_bundle
from rgd.harness.bundle.costs import Cost
from rgd.harness.bundle.running import read_bundle, unpack
from rgd.harness.jobfile.reading import default_folder, load_job
from rgd.harness.plan.planner import Planned, make_plan
from rgd.harness.store.folder import Store
from rgd_core.errors import InputError


class Prepared(NamedTuple):
    """A job that can run."""

    planned: Planned
    store: Store
    remarks: Sequence[str] = ()  # on how this installation differs from a bundle's
    costs: dict[str, Cost] | None = None  # that a bundle's author found


def job_name(source: str | Path) -> str:
    """The name of a job or of a bundle's job. No case is loaded, and no method."""
    return read_bundle(Path(source)).plan.name if is_bundle(source) else load_job(source).name


def prepare(
    source: str,
    out: Path | None,
    cases: Sequence[str],
    work: int,
    history: str | None,
    scratch: Path | None = None,
) -> Prepared:
    """Check a job. A bundle's code goes into the results folder, or else into `scratch`."""
    if not is_bundle(source):
        job = load_job(source, cases, work, history)
        return Prepared(make_plan(job), _store(out, job.name))
    if cases or work > 1 or history is not None:
        raise InputError(
            f"{source}: a bundle runs as it is, with no other cases or history, and no more work"
        )
    bundle = read_bundle(Path(source))
    store = _store(out, bundle.plan.name)
    unpacked = unpack(bundle, scratch or store.folder / "bundle")
    return Prepared(unpacked.planned, store, unpacked.remarks, unpacked.costs)


@contextmanager
def previewed(
    source: str, out: Path | None, cases: Sequence[str], work: int, history: str | None
) -> Iterator[Prepared]:
    """The same, for a job that is not to run here and now. The results folder is not touched."""
    with TemporaryDirectory() as scratch:
        yield prepare(source, out, cases, work, history, Path(scratch))


def _store(out: Path | None, name: str) -> Store:
    return Store((out or default_folder(name)).absolute())
