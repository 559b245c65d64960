"""The groups of results.h5: an instance, a solve, an evaluation, and the index."""

from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rgd.harness.instances.kinds import kind_of
from rgd.harness.results import hdf
from rgd.harness.results.index import TRACE, UNKNOWN, WINDOW_COLUMNS, ColumnTypes
from rgd.harness.store.chains import PLANS
from rgd.harness.store.folder import Entry
from rgd.harness.store.records import Fields, Record
from rgd_core.data.outcome import Progress
from rgd_core.evaluation import Evaluation

LONGEST_PHASE_NAME = 200  # a user's method names its phases, and HDF5 limits an attribute's name


def add_instances(
    parent: hdf.GroupId, variants: dict[str, Fields], tables: Record
) -> dict[str, int]:
    """Write instances that have the same tables. What they share is written once, and linked.

    `variants` has the keys of each by its id. Returns the format that each needs.
    """
    first = next(iter(variants))
    all_contents = kind_of(variants[first]).groups(list(variants.values()), tables)
    table_names = sorted({path.partition("/")[0] for path in _paths(tables)})
    subgroups: dict[str, str] = {}  # where each was first written, by the digest of its arrays
    formats = {}
    for key, contents in zip(variants, all_contents, strict=True):
        formats[key] = contents.format
        group = hdf.add_group(parent, key)
        hdf.add_attributes(group, contents.attributes)
        hdf.add_arrays(group, {name: hdf.texts(texts) for name, texts in contents.texts.items()})
        hdf.add_arrays(group, contents.arrays)
        if key == first:
            _add_tables(group, tables)
        else:
            for name in table_names:
                hdf.add_link(group, name, parent, f"{first}/{name}")
        for name, arrays in contents.subgroups.items():
            digest = Record.of({}, arrays).digest
            if digest in subgroups:
                hdf.add_link(group, name, parent, subgroups[digest])
            else:
                hdf.add_arrays(hdf.add_group(group, name), arrays)
                subgroups[digest] = f"{key}/{name}"
    return formats


def _paths(tables: Record) -> list[str]:
    return [*tables.fields, *(name for name, _, _ in tables.layout)]


def _add_tables(group: hdf.GroupId, tables: Record) -> None:
    folders = {str(folder) for path in _paths(tables) for folder in PurePosixPath(path).parents}
    for folder in sorted(folders - {"."}):
        hdf.add_group(group, folder)
    names = {path: hdf.texts(value) for path, value in tables.fields.items() if value is not None}
    hdf.add_arrays(group, names | tables.arrays())


def add_solve(parent: hdf.GroupId, entry: Entry, outcome: Fields) -> hdf.GroupId:
    """Write a solve that has ended, given its columns of the index."""
    group = hdf.add_group(parent, entry.task.id)
    attributes = {key: outcome[key] for key in ("status", "total_cost", "lower_bound")}
    hdf.add_attributes(group, attributes | {"method": entry.task.method})
    hdf.add_arrays(hdf.add_group(group, "trace"), _trace_arrays(entry.fields["trace"]))
    phases = {
        name[:LONGEST_PHASE_NAME] or "unnamed": seconds
        for name, seconds in entry.fields.get("phases", {}).items()
    }
    hdf.add_attributes(hdf.add_group(group, "phases"), phases)
    if entry.fields.get("decision"):
        hdf.add_arrays(hdf.add_group(group, "decision"), entry.record.arrays("decision/"))
    if windows := entry.fields.get("window_rows"):
        _add_table(hdf.add_group(group, "windows"), windows, WINDOW_COLUMNS)
        _add_tables(hdf.add_group(group, "plans"), Record.of({}, entry.record.arrays(PLANS)))
    return group


def _trace_arrays(rows: list[list[float | None]]) -> dict[str, NDArray[Any]]:
    steps = np.array(rows, dtype=np.float64).reshape(-1, len(TRACE))
    trace: dict[str, NDArray[Any]] = dict(zip(TRACE, steps.T, strict=True))
    trace["iteration"] = trace["iteration"].astype(np.int64)
    if np.isnan(trace["master_value"]).all():
        del trace["master_value"]
    return trace


def add_evaluation(parent: hdf.GroupId, key: str, chunks: list[Entry]) -> Evaluation:
    """Write an evaluation whose chunks are all done, and return it whole."""
    parts = [chunk.record.arrays() for chunk in chunks]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    hdf.add_arrays(hdf.add_group(parent, key), arrays)
    return Evaluation(arrays["cost"], arrays["shortfall_mwh"])


def add_index(
    root: hdf.GroupId, tables: dict[str, list[Fields]], kinds: dict[str, ColumnTypes]
) -> None:
    """Write the rows of each table, column by column."""
    parent = hdf.add_group(root, "index")
    for name, rows in tables.items():
        _add_table(hdf.add_group(parent, name), rows, kinds[name])


def _add_table(group: hdf.GroupId, rows: list[Fields], kinds: ColumnTypes) -> None:
    for key, kind in kinds.items():
        hdf.add_arrays(group, {key: _column(rows, key, kind)})


def add_progress(root: hdf.GroupId, solves: list[Fields]) -> None:
    """Write the progress of all solves as one table, which a report reads at one go."""
    by_id = {row["id"]: row.get("progress", ()) for row in solves}
    points = np.array([point for own in by_id.values() for point in own], dtype=np.float64)
    columns = dict(zip(Progress._fields, points.reshape(-1, len(Progress._fields)).T, strict=True))
    ids = hdf.texts(key for key, own in by_id.items() for _ in own)
    hdf.add_arrays(hdf.add_group(root, "progress"), {"id": ids} | columns)


def _column(rows: list[Fields], key: str, kind: type) -> NDArray[Any]:
    given = (row.get(key) for row in rows)
    values: list[Any] = [UNKNOWN[kind] if value is None else value for value in given]
    return hdf.texts(values) if kind is str else np.array(values, dtype=kind)
