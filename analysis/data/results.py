"""Read results.h5: the index at once, and arrays when they are asked for."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from rgd.analysis.data.campaign import Campaign, SolveArrays
from rgd.analysis.data.checksums import check_heaps
from rgd.analysis.data.claims import refutations
from rgd.analysis.data.groups import Group as Group
from rgd.analysis.data.groups import reading
from rgd.analysis.data.records import EvaluationRow, RunRow, SolveRow, TaskRow
from rgd.analysis.data.stored import StoredSolve
from rgd_core.arrays import Floats
from rgd_core.errors import InputError, refuse_newer

FORMAT = 5  # the latest; a file has the lowest that its cases and models need
# The columns that an older file lacks, and what stands for them.
ADDED_COLUMNS: dict[str, object] = {
    "robust": True,
    "code": "",
    "commitment_cost": np.nan,
    "in_space_budget_share": np.nan,
    "in_time_budget_share": np.nan,
    "absolute_gap": np.nan,
    "first_stage": -1,
    "second_stage": -1,
    "uncertain": -1,
}

Row = TypeVar("Row", SolveRow, EvaluationRow, TaskRow, RunRow)


@dataclass(frozen=True, eq=False)
class StoredCampaign(Campaign):
    """One open results file."""

    root: Group

    def arrays(self, solve: SolveRow) -> SolveArrays:
        return StoredSolve(self.root, solve)

    def by_scenario(self, evaluation: EvaluationRow, name: str) -> Floats:
        values: Floats = self.root[f"evaluations/{evaluation.id}/{name}"]
        return values


def column(table: Group, name: str) -> Any:
    """A column of the index, also where an older file lacks it."""
    if name == "seed" and name not in table:
        value = table.group("/").attribute("seed")  # the job's
    elif name in ADDED_COLUMNS and name not in table:
        value = ADDED_COLUMNS[name]
    else:
        return table[name]
    return np.full(len(table["id"]), value, dtype=object if isinstance(value, str) else None)


@contextmanager
def open_file(path: Path) -> Iterator[Group]:
    """The root of a results file. An error names the file if it is absent, damaged or newer."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with ExitStack() as stack:
        with reading(path):
            file = stack.enter_context(h5py.File(path, "r", locking=False))
            refuse_newer(path, int(file.attrs["format"]), FORMAT)
            check_heaps(path)
        yield Group(path, file)


@contextmanager
def open_campaigns(files: Sequence[Path]) -> Iterator[list[StoredCampaign]]:
    """Open results files, and set the claims of them all against each other.

    They come oldest first, in whatever order they are named. One that is named twice, or is a
    copy of another, counts once. A solve that is refuted has failed its audit.
    """
    if not files:
        raise InputError("no results file was given")
    with ExitStack() as stack:
        opened = []
        for path in files:
            root = stack.enter_context(open_file(Path(path).absolute()))
            opened.append(_read(root))
        campaigns = _without_copies(sorted(opened, key=_age))
        campaigns = _with_distinct_labels(campaigns)
        campaigns = _with_codes(campaigns)
        yield _with_refutations(campaigns)


def _read(root: Group) -> StoredCampaign:
    with reading(root.path):
        return StoredCampaign(
            label=root.path.parent.name,
            job=root.attribute("job"),
            solves=_rows(root, "solves", SolveRow),
            evaluations=_rows(root, "evaluations", EvaluationRow),
            tasks=_rows(root, "tasks", TaskRow),
            runs=_rows(root, "runs", RunRow),
            root=root,
        )


def _rows(root: Group, name: str, kind: type[Row]) -> list[Row]:
    table = root.group(f"index/{name}")
    columns = (column(table, field.name).tolist() for field in fields(kind))
    return [kind(*row) for row in zip(*columns, strict=True)]


def _age(campaign: StoredCampaign) -> tuple[float, Path]:
    return min((run.started for run in campaign.runs), default=math.inf), campaign.root.path


def _without_copies(campaigns: list[StoredCampaign]) -> list[StoredCampaign]:
    distinct: dict[Hashable, StoredCampaign] = {}
    for campaign in campaigns:
        work = tuple((task.id, task.state) for task in campaign.tasks)
        runs = tuple(run.id for run in campaign.runs)
        distinct.setdefault((work, runs), campaign)
    return list(distinct.values())


def _with_distinct_labels(campaigns: list[StoredCampaign]) -> list[StoredCampaign]:
    if len({campaign.label for campaign in campaigns}) == len(campaigns):
        return campaigns
    return [
        replace(campaign, label=f"{campaign.label} ({number})")
        for number, campaign in enumerate(campaigns, 1)
    ]


def _settings(solve: SolveRow) -> Hashable:
    """All that enters a solve's id, but for its code."""
    method = solve.method, solve.solver, solve.options
    limits = solve.target_gap, solve.comparable_time_limit, solve.threads
    return solve.case_id, method, limits, solve.seed, solve.repeat


def _with_codes(campaigns: list[StoredCampaign]) -> list[StoredCampaign]:
    """Tell the versions of a method apart in older files, which do not record its code.

    A solve's id is a digest of its code and its settings. So where equal settings have several
    ids, such an id stands for the code.
    """
    ids: dict[Hashable, set[str]] = {}
    for campaign in campaigns:
        first_ids: dict[Hashable, str] = {}
        for solve in campaign.solves:
            if not solve.code:
                first_ids.setdefault(_settings(solve), solve.id)
        for settings, solve_id in first_ids.items():
            ids.setdefault(settings, set()).add(solve_id)

    marked = []
    for campaign in campaigns:
        codes: dict[tuple[str, str], str] = {}
        for solve in sorted(campaign.solves, key=lambda solve: solve.id):
            if not solve.code and len(ids[_settings(solve)]) > 1:
                codes[solve.method, solve.solver] = solve.id
        solves = []
        for solve in campaign.solves:
            code = codes.get((solve.method, solve.solver))
            solves.append(replace(solve, code=code) if code else solve)
        marked.append(replace(campaign, solves=solves))
    return marked


def _with_refutations(campaigns: list[StoredCampaign]) -> list[StoredCampaign]:
    solves = [solve for campaign in campaigns for solve in campaign.solves]
    refuted = {
        solves[place]: replace(solves[place], audit="failed", audit_message=message)
        for place, message in refutations([vars(solve) for solve in solves]).items()
    }
    return [
        replace(campaign, solves=[refuted.get(solve, solve) for solve in campaign.solves])
        for campaign in campaigns
    ]
