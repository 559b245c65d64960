"""The results.h5 of several runs. Its tables have all their rows, and /campaigns each run whole."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rgd.analysis.data.groups import reading
from rgd.analysis.data.quality import Quality
from rgd.analysis.data.results import JOINED, SOURCE_COLUMN, StoredCampaign, column, open_file
from rgd.harness.console import say
from rgd.harness.results import groups, hdf, index
from rgd.harness.results.archive import protect
from rgd.harness.results.assembly import Tables, write_csv_files
from rgd.harness.store.records import Fields, digest
from rgd_core.errors import InputError
from rgd_core.files import aside

COLUMNS = {name: columns | {SOURCE_COLUMN: str} for name, columns in index.TABLES.items()}
# The columns that hold the id of a task, a solve or an evaluation, by table.
ID_COLUMNS = {
    "solves": ("id",),
    "evaluations": ("id", "solve", "spread_solve"),
    "tasks": ("id", "owner"),
    "runs": (),
}
# What the runs, set against each other, may say otherwise of a solve than its own file does.
JOINT_COLUMNS = ("audit", "audit_message", "progress", *Quality._fields)


def write_joined(campaigns: Sequence[StoredCampaign], folder: Path) -> None:
    """Write results.h5 and the CSV files, unless they would replace those of some run."""
    path = folder / "results.h5"
    if (folder / "store").exists() or not _may_replace(path):
        say(f"warning: {folder} has results of its own, so the joined results.h5 is not written")
        return
    tables: Tables = {name: [] for name in COLUMNS}
    with aside(path) as draft:
        folder.mkdir(parents=True, exist_ok=True)
        with hdf.create(draft) as file:
            for name in (JOINED, "cases", "solves", "evaluations"):
                file.create_group(name)
            taken: set[str] = set()
            for number, campaign in enumerate(campaigns):
                rename = _renaming(campaign, frozenset(taken))
                _add_campaign(file, f"{JOINED}/{number}", campaign, rename)
                for name, rows in tables.items():
                    rows += _rows(campaign, name, rename)
                taken |= {row["id"] for name in ID_COLUMNS for row in tables[name]}
            groups.add_index(file.id, tables, COLUMNS)
            groups.add_progress(file.id, tables["solves"])
            hdf.add_attributes(file.id, _attributes(campaigns))
        protect(folder, folder / "earlier", tables)
    write_csv_files(folder, tables, COLUMNS)


def _may_replace(path: Path) -> bool:
    """A file that cannot be read may, since `protect` sees to it."""
    try:
        with open_file(path) as root:
            return JOINED in root
    except InputError:
        return True


def _renaming(campaign: StoredCampaign, taken: frozenset[str]) -> Callable[[str], str]:
    """Two runs may have done the same task. The later one's gets an id of its own."""
    runs = [run.id for run in campaign.runs]
    return lambda key: digest(key, campaign.label, runs) if key in taken else key


def _add_campaign(
    file: hdf.File, place: str, campaign: StoredCampaign, rename: Callable[[str], str]
) -> None:
    """Copy a run whole, and link its cases, solves and evaluations from the top."""
    with reading(campaign.root.path):
        file.copy(campaign.root.node, place)
    copy = file[place]
    if "label" not in copy.attrs:
        hdf.add_attributes(copy.id, {"label": campaign.label})
    for kind in ("cases", "solves", "evaluations"):
        parent = file[kind]
        for key in campaign.root.group(kind).names():
            name = key if kind == "cases" else rename(key)
            if name not in parent:
                hdf.add_link(parent.id, name, copy.id, f"{kind}/{key}")


def _rows(campaign: StoredCampaign, name: str, rename: Callable[[str], str]) -> list[Fields]:
    table = campaign.root.group(f"index/{name}")
    keys = index.TABLES[name]
    columns = (column(table, key).tolist() for key in keys)
    rows = [dict(zip(keys, values, strict=True)) for values in zip(*columns, strict=True)]
    for row in rows:
        row |= {key: rename(row[key]) for key in ID_COLUMNS[name]}
        row |= {key: None for key, kind in keys.items() if kind is int and row[key] == -1}
        row[SOURCE_COLUMN] = campaign.label
    if name == "solves":
        for row, solve in zip(rows, campaign.solves, strict=True):
            row |= {key: getattr(solve, key) for key in JOINT_COLUMNS}
    return rows


def _attributes(campaigns: Sequence[StoredCampaign]) -> Fields:
    roots = [campaign.root for campaign in campaigns]
    seeds = {root.attribute("seed") for root in roots}
    return {
        "job": ", ".join(dict.fromkeys(campaign.job for campaign in campaigns)),
        "seed": seeds.pop() if len(seeds) == 1 else -1,
        "complete": all(root.attribute("complete") for root in roots),
        "format": max(root.attribute("format") for root in roots),
        "written": time.time(),
    }
