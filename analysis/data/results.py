"""Read results.h5: the index at once, and arrays when they are asked for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from rgd.analysis.data.checksums import SUFFIX, check_heaps, check_text
from rgd.analysis.data.claims import refutations
from rgd.analysis.data.records import Evaluation, Run, Solve, Task
from rgd_core.errors import InputError, refuse_newer

FORMAT = 4  # the latest; a file has the lowest that its cases and models need
# The columns that an older file lacks, and what stands for them. Its seed is the job's.
ADDED: dict[str, object] = {"robust": True, "code": ""}
ADDED |= dict.fromkeys(
    ("commitment_cost", "in_space_budget_share", "in_time_budget_share", "absolute_gap"), np.nan
)
ADDED |= dict.fromkeys(("first_stage", "second_stage", "uncertain"), -1)

Row = TypeVar("Row", Solve, Evaluation, Task, Run)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        rebuilt = (path.parent / "store" / "plan").exists()
        remedy = f"`rgd report {path.parent}` builds it again" if rebuilt else "copy it again"
        raise InputError(f"{path}: damaged, or not a results file: {error}; {remedy}") from error


def _values(dataset: h5py.Dataset) -> Any:
    if dataset.dtype.kind not in "OS":
        return dataset[()]
    texts = dataset.asstr(errors="replace")[()]
    check_text(dataset, "text", texts)
    return texts


@dataclass(frozen=True)
class Group:
    """A group of the file. `group["a/b"]` reads an array."""

    path: Path
    node: h5py.Group

    def __contains__(self, name: str) -> bool:
        with _reading(self.path):
            return name in self.node

    def __getitem__(self, name: str) -> Any:
        with _reading(self.path):
            return _values(self.node[name])

    def group(self, name: str) -> "Group":
        """A group inside this one."""
        with _reading(self.path):
            return Group(self.path, self.node[name])

    def attribute(self, name: str) -> Any:
        """An attribute."""
        with _reading(self.path):
            value = np.asarray(self.node.attrs[name]).tolist()
            if isinstance(value, str):
                check_text(self.node, name, [value])
        return value

    def number(self, name: str, default: float | None = None) -> float:
        """An attribute that is a number, or the default in a file that lacks it."""
        with _reading(self.path):
            if default is not None and name not in self.node.attrs:
                return default
            return float(self.node.attrs[name])

    def attributes(self) -> dict[str, Any]:
        """Every attribute."""
        with _reading(self.path):
            names = [name for name in self.node.attrs if not name.endswith(SUFFIX)]
        return {name: self.attribute(name) for name in names}

    def names(self) -> list[str]:
        """Those of its members. HDF5 before 2.0 can crash if it sorts them in a damaged file."""
        names: list[bytes] = []
        with _reading(self.path):
            self.node.id.links.iterate(names.append, order=h5py.h5.ITER_NATIVE)
            return sorted(name.decode() for name in names)

    def arrays(self) -> dict[str, Any]:
        """Every array in it and in its groups, by path. A solve's link to its case is left out."""
        with _reading(self.path):
            members = {name: self.node[name] for name in self.names() if name != "case"}
        arrays: dict[str, Any] = {}
        for name, member in members.items():
            if isinstance(member, h5py.Group):
                arrays |= {f"{name}/{k}": v for k, v in Group(self.path, member).arrays().items()}
            else:
                arrays[name] = self[name]
        return arrays


@dataclass(frozen=True, eq=False)
class Campaign:
    """One results file."""

    label: str  # its folder's name, made distinct among those that are joined
    job: str
    root: Group
    solves: list[Solve]
    evaluations: list[Evaluation]
    tasks: list[Task]
    runs: list[Run]


def column(table: Group, name: str) -> Any:
    """A column of the index."""
    if name not in (*ADDED, "seed") or name in table:
        return table[name]
    value = table.group("/").attribute("seed") if name == "seed" else ADDED[name]
    return np.full(len(table["id"]), value, dtype=object if isinstance(value, str) else None)


def _rows(file: Group, name: str, kind: type[Row]) -> list[Row]:
    table = file.group(f"index/{name}")
    columns = (column(table, field.name).tolist() for field in fields(kind))
    return [kind(*row) for row in zip(*columns, strict=True)]


@contextmanager
def open_file(path: Path) -> Iterator[Group]:
    """The root of a results file. An error names the file if it is absent, damaged or newer."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with ExitStack() as stack:
        with _reading(path):
            file = stack.enter_context(h5py.File(path, "r", locking=False))
            refuse_newer(path, int(file.attrs["format"]), FORMAT)
            check_heaps(path)
        yield Group(path, file)


def _read(root: Group) -> Campaign:
    with _reading(root.path):
        return Campaign(
            root.path.parent.name,
            root.attribute("job"),
            root,
            _rows(root, "solves", Solve),
            _rows(root, "evaluations", Evaluation),
            _rows(root, "tasks", Task),
            _rows(root, "runs", Run),
        )


@contextmanager
def open_campaigns(files: Sequence[Path]) -> Iterator[list[Campaign]]:
    """Open results files, and set the claims of them all against each other.

    They come oldest first, in whatever order they are named. One that is named twice, or is a
    copy of another, counts once. A solve that is refuted has failed its audit.
    """
    if not files:
        raise InputError("no results file was given")
    with ExitStack() as stack:
        opened = [_read(stack.enter_context(open_file(Path(path).absolute()))) for path in files]
        distinct: dict[object, Campaign] = {}
        for campaign in sorted(opened, key=_age):
            work = tuple((task.id, task.state) for task in campaign.tasks)
            distinct.setdefault((work, *(run.id for run in campaign.runs)), campaign)
        campaigns = list(distinct.values())
        if len({campaign.label for campaign in campaigns}) < len(campaigns):
            campaigns = [replace(c, label=f"{c.label} ({k})") for k, c in enumerate(campaigns, 1)]
        yield _refuted(_with_codes(campaigns))


def _age(campaign: Campaign) -> tuple[float, Path]:
    return min((run.started for run in campaign.runs), default=math.inf), campaign.root.path


def _with_codes(campaigns: list[Campaign]) -> list[Campaign]:
    """Tell the versions of a method apart in older files, which do not record its code.

    A solve's id is a digest of its code and its settings. So where equal settings have several
    ids, such an id stands for the code.
    """

    def settings(s: Solve) -> tuple[object, ...]:
        limits = s.target_gap, str(s.time_limit), s.threads
        return s.case_id, s.method, s.solver, s.options, *limits, s.seed, s.repeat

    def first_ids(campaign: Campaign) -> dict[tuple[object, ...], str]:
        return {settings(s): s.id for s in reversed(campaign.solves) if not s.code}

    ids: dict[tuple[object, ...], set[str]] = {}
    for campaign in campaigns:
        for key, solve_id in first_ids(campaign).items():
            ids.setdefault(key, set()).add(solve_id)
    marked = []
    for campaign in campaigns:
        edited = [s for s in campaign.solves if len(ids.get(settings(s), ())) > 1 and not s.code]
        codes = {(s.method, s.solver): s.id for s in sorted(edited, key=lambda s: s.id)}
        solves = [
            replace(s, code=code) if (code := codes.get((s.method, s.solver))) else s
            for s in campaign.solves
        ]
        marked.append(replace(campaign, solves=solves))
    return marked


def _refuted(campaigns: list[Campaign]) -> list[Campaign]:
    solves = [solve for campaign in campaigns for solve in campaign.solves]
    failed = {
        solves[place]: replace(solves[place], audit="failed", audit_message=message)
        for place, message in refutations([vars(solve) for solve in solves]).items()
    }
    return [replace(c, solves=[failed.get(s, s) for s in c.solves]) for c in campaigns]
