"""Read results.h5: the index at once, and arrays when they are asked for."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from rgd.analysis.data.campaign import Campaign, SolveArrays
from rgd.analysis.data.checksums import check_heaps
from rgd.analysis.data.groups import Group as Group
from rgd.analysis.data.groups import reading
from rgd.analysis.data.quality import Quality, set_against_each_other
from rgd.analysis.data.records import EvaluationRow, RunRow, SolveRow, TaskRow
from rgd.analysis.data.stored import StoredSolve, stored_chain
from rgd.analysis.plain import RolledData
from rgd_core.arrays import Floats
from rgd_core.data.outcome import Progress
from rgd_core.errors import InputError, refuse_newer

FORMAT = 7  # the latest; a file has the lowest that its cases and models need
JOINED = "campaigns"  # the group in which a joined file holds each of its runs whole
SOURCE_COLUMN = "results"  # which a joined file adds to each table: the label of the row's run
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
    "case_seed": -1,
    "case_group": "",
    "windows": -1,
    "valuation": "",
    "terms": "",
    **dict.fromkeys(("instance", "instance_digest", "family"), ""),
    "library_cost": np.nan,
    "library_bound": np.nan,
    "step_hours": np.nan,
    "look_ahead_hours": np.nan,
    **dict.fromkeys(Quality._fields, np.nan),
    "node": "",
    "memory_mb": np.nan,
    "os": "",
    "blas": "",
    "reference_seconds": "",
    "report_seconds": np.nan,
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

    def rolled(self, solve: SolveRow) -> RolledData:
        return stored_chain(self.root, solve)


def column(table: Group, name: str) -> Any:
    """A column of the index, also where an older file lacks it."""
    if name == "seed" and name not in table:
        value = Group(table.path, table.node.parent.parent).attribute("seed")  # the job's
    elif name in ADDED_COLUMNS and name not in table:
        value = ADDED_COLUMNS[name]
    else:
        return table[name]
    return np.full(len(table["id"]), value, dtype=object if isinstance(value, str) else None)


def read_progress(root: Group) -> dict[str, tuple[Progress, ...]]:
    """Each solve's progress, by its id. In an older file its trace stands for it."""
    if "progress" not in root:
        return {
            key: _points(root.group(f"solves/{key}/trace")) for key in root.group("solves").names()
        }
    table = root.group("progress")
    by_id: dict[str, tuple[Progress, ...]] = {}
    rows = zip(table["id"].tolist(), _points(table), strict=True)
    for key, own in groupby(rows, itemgetter(0)):
        by_id[key] = tuple(point for _, point in own)
    return by_id


def _points(table: Group) -> tuple[Progress, ...]:
    seconds, *bounds = (table[name] for name in Progress._fields)
    known = (np.where(np.isnan(bound), np.array(None), bound).tolist() for bound in bounds)
    return tuple(map(Progress, seconds.tolist(), *known))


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
def open_campaigns(files: Sequence[Path], apart: bool = False) -> Iterator[list[StoredCampaign]]:
    """Open results files, and set the claims of them all against each other.

    They come oldest first, in whatever order they are named. One that is named twice, or is a
    copy of another, counts once. A solve that is refuted has failed its audit, and each one's
    quality is measured against the best that any of them knows. A joined file is one campaign,
    or with `apart` one for each of its runs.
    """
    if not files:
        raise InputError("no results file was given")
    with ExitStack() as stack:
        opened = []
        for path in files:
            root = stack.enter_context(open_file(Path(path).absolute()))
            if apart and JOINED in root:
                runs = [root.group(f"{JOINED}/{name}") for name in root.group(JOINED).names()]
                opened += [_read(run, run.attribute("label")) for run in runs]
            else:
                opened.append(_read(root, root.path.parent.name))
        campaigns = _without_copies(sorted(opened, key=_age))
        campaigns = _with_distinct_labels(campaigns)
        campaigns = _with_codes(campaigns)
        # The rows are completed in place: nothing has seen them yet, and they may be very many.
        set_against_each_other([vars(row) for campaign in campaigns for row in campaign.solves])
        yield campaigns


def _read(root: Group, label: str) -> StoredCampaign:
    with reading(root.path):
        by_id = read_progress(root)
        progress = [by_id.get(key, ()) for key in root["index/solves/id"]]
        return StoredCampaign(
            label=label,
            job=root.attribute("job"),
            solves=_rows(root, "solves", SolveRow, progress=progress),
            evaluations=_rows(root, "evaluations", EvaluationRow),
            tasks=_rows(root, "tasks", TaskRow),
            runs=_rows(root, "runs", RunRow),
            root=root,
        )


def _rows(root: Group, name: str, kind: type[Row], **given: list[Any]) -> list[Row]:
    table = root.group(f"index/{name}")
    names = (field.name for field in fields(kind))
    columns = (given[name] if name in given else column(table, name).tolist() for name in names)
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
