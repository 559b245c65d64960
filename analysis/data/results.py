"""Read results.h5: the index at once, and arrays when they are asked for."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from rgd.analysis.data.records import Evaluation, Run, Solve, Task
from rgd_core.errors import InputError, refuse_newer

FORMAT = 3  # the latest; a file has the lowest that its cases and models need
# The columns that an older file lacks, and what stands for them.
ADDED = {"robust": True} | dict.fromkeys(
    ("commitment_cost", "in_space_budget_share", "in_time_budget_share"), np.nan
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
        raise InputError(f"{path}: damaged, or not a results file: {error}") from error


def _values(dataset: h5py.Dataset) -> Any:
    return (dataset.asstr(errors="replace") if dataset.dtype.kind in "OS" else dataset)[()]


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

    def number(self, name: str, default: float | None = None) -> float:
        """An attribute."""
        with _reading(self.path):
            return float(self.node.attrs.get(name, default))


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
    absent = name in ADDED and name not in table
    return np.full(len(table["id"]), ADDED[name]) if absent else table[name]


def _rows(file: Group, name: str, kind: type[Row]) -> list[Row]:
    table = file.group(f"index/{name}")
    columns = (column(table, field.name).tolist() for field in fields(kind))
    return [kind(*row) for row in zip(*columns, strict=True)]


def _read(path: Path, stack: ExitStack) -> Campaign:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with _reading(path):
        file = stack.enter_context(h5py.File(path, "r", locking=False))
        refuse_newer(path, int(file.attrs["format"]), FORMAT)
        root = Group(path, file)
        return Campaign(
            path.parent.name,
            str(file.attrs["job"]),
            root,
            _rows(root, "solves", Solve),
            _rows(root, "evaluations", Evaluation),
            _rows(root, "tasks", Task),
            _rows(root, "runs", Run),
        )


@contextmanager
def open_campaigns(files: Sequence[Path]) -> Iterator[list[Campaign]]:
    """Open results files. One that is named twice, or is a copy of another, counts once."""
    if not files:
        raise InputError("no results file was given")
    with ExitStack() as stack:
        distinct: dict[object, Campaign] = {}
        for path in files:
            campaign = _read(Path(path).absolute(), stack)
            work = tuple((task.id, task.state) for task in campaign.tasks)
            distinct.setdefault((work, *(run.id for run in campaign.runs)), campaign)
        campaigns = list(distinct.values())
        if len({campaign.label for campaign in campaigns}) < len(campaigns):
            campaigns = [replace(c, label=f"{c.label} ({k})") for k, c in enumerate(campaigns, 1)]
        yield campaigns
