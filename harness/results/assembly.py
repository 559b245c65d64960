"""Assembling results.h5 and the CSV files from whatever a store holds. See docs/results.md."""

import csv
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rgd.harness.console import say
from rgd.harness.execution.audit import band_arrays
from rgd.harness.results import hdf, index
from rgd.harness.results.archive import protect
from rgd.harness.results.index import TRACE
from rgd.harness.results.recovery import RecoveringStore, recovering
from rgd.harness.store.cases import join_case
from rgd.harness.store.claim import damaged_runs, read_runs
from rgd.harness.store.folder import Entry, Ledger, Store
from rgd.harness.store.models import SCALARS, is_model
from rgd.harness.store.records import DamagedError, Fields, Record
from rgd.harness.store.tasks import Plan, Solve
from rgd_core.data.case import FORMAT_2, FORMAT_3, Case
from rgd_core.evaluation import Evaluation
from rgd_core.files import aside
from rgd_core.io.tables.names import escape
from rgd_core.uncertainty import budgets, payment_scale


def assemble(store: Store, plan: Plan, folder: Path) -> Path:
    """Write the three files, each in one step, and return the path of results.h5.

    No result is lost. What the store lacks is taken from the results.h5 beside it, and files that
    hold yet others are moved to `earlier/`.
    """
    path = folder / "results.h5"
    with aside(path) as draft:
        folder.mkdir(parents=True, exist_ok=True)
        while True:
            before = _identity(path)
            tables = _write_results(store, plan, draft)
            if _identity(path) == before:  # else another process has written later results
                break
        protect(folder, store.folder / "earlier", tables)
    for name in ("solves", "evaluations"):
        _write_csv(folder / f"{name}.csv", index.TABLES[name], tables[name])
    return path


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        state = path.stat()
        return state.st_ino, state.st_mtime_ns
    return None


def _write_results(store: Store, plan: Plan, path: Path) -> dict[str, list[Fields]]:
    with recovering(store, plan) as source, hdf.create(path) as file:
        tables, version = _fill(file.id, source, plan)
        complete = all(task["state"] != "missing" for task in tables["tasks"])
        facts: Fields = {"job": plan.name, "seed": plan.seed, "complete": complete}
        hdf.add_attributes(file.id, facts | {"format": version, "written": time.time()})
    return tables


def _fill(
    root: hdf.Group, store: RecoveringStore, plan: Plan
) -> tuple[dict[str, list[Fields]], int]:
    """Write one task at a time, to save memory. Returns the index, and the format that it needs."""
    ledger = Ledger(store)
    cases = _add_cases(hdf.add_group(root, "cases"), store, plan, ledger.damage)
    solves, evaluations = hdf.add_group(root, "solves"), hdf.add_group(root, "evaluations")
    outcomes: dict[str, Fields] = {}
    tasks: list[Fields] = []
    for owner, group in groupby(_survey(ledger, plan, cases), lambda entry: entry.task.owner):
        entries = list(group)
        tasks += map(index.task_row, entries)
        if isinstance(task := entries[0].task, Solve):
            outcomes[owner] = index.solve_outcome(entries[0])
            if entries[0].state != "missing":
                facts = {
                    key: outcomes[owner][key] for key in ("status", "total_cost", "lower_bound")
                }
                solve = _add_solve(solves, entries[0], facts | {"method": task.method})
                hdf.add_link(solve, "case", root, f"cases/{task.case_id}")
        else:
            unfinished = index.unfinished_outcome(entries)
            outcomes[owner] = unfinished or _add_evaluation(evaluations, owner, entries)
    for damage in ledger.damage:
        say(f"warning: {damage}, which is left out until the same `rgd run` command fixes it")
    for warning in filter(None, [store.warning(), *damaged_runs(store)]):
        say(warning)
    runs = store.earlier_runs() | {run["id"]: run for run in read_runs(store)}
    tables = {
        "solves": [outcomes[row["id"]] | row for row in plan.solves],
        "evaluations": [outcomes[row["id"]] | row for row in plan.evaluations],
        "tasks": tasks,
        "runs": index.run_rows(sorted(runs.values(), key=lambda run: run["started"]), tasks),
    }
    index.mark_refuted(tables["solves"])
    parent = hdf.add_group(root, "index")
    for name, rows in tables.items():
        columns = {key: _column(rows, key, kind) for key, kind in index.TABLES[name].items()}
        hdf.add_arrays(hdf.add_group(parent, name), columns)
    return tables, max(cases.values(), default=1)


def _survey(ledger: Ledger, plan: Plan, cases: dict[str, int]) -> Iterator[Entry]:
    for entry in map(ledger.look, plan.tasks):
        yield entry if entry.task.case_id in cases else Entry(entry.task, "missing", Record({}))


def _add_cases(parent: hdf.Group, store: Store, plan: Plan, damage: list[str]) -> dict[str, int]:
    """Write the cases that can be read, and return the format of each by its id."""
    by_tables: dict[str, dict[str, Fields]] = {}
    for case_id, keys in plan.cases.items():
        by_tables.setdefault(keys["tables"], {})[case_id] = keys
    written: dict[str, int] = {}
    for key, variants in by_tables.items():
        try:
            tables = store.read("cases", key)
        except (FileNotFoundError, DamagedError):
            damage.append(f"{store.path('cases', key)} is damaged or gone; it held a case")
            continue
        add = _add_models if is_model(next(iter(variants.values()))) else _add_variants
        written.update(add(parent, variants, tables))
    return written


def _add_models(
    parent: hdf.Group, variants: dict[str, Fields], tables: Record
) -> Iterator[tuple[str, int]]:
    for key, keys in variants.items():
        group = hdf.add_group(parent, key)
        hdf.add_attributes(group, {name: keys[name] for name in ("kind", *SCALARS)})
        _add_tables(group, tables)
        yield key, 3


def _add_variants(
    parent: hdf.Group, variants: dict[str, Fields], tables: Record
) -> Iterator[tuple[str, int]]:
    """Write cases that have the same tables. What they share is written once, and linked."""
    owners: dict[object, str] = {}  # the case that first had a thing
    base = join_case(
        {k: v for k, v in next(iter(variants.values())).items() if k not in FORMAT_2}, tables
    )
    shared = {path.partition("/")[0] for path in (*tables.fields, *tables.arrays())}
    for key, keys in variants.items():
        scalars = {name: value for name, value in keys.items() if name not in ("tables", "notes")}
        case, group = replace(base, **scalars), hdf.add_group(parent, key)
        budget = budgets(case)
        in_force = {"gamma_space": budget.space, "gamma_time": budget.time}
        hdf.add_attributes(group, scalars | in_force | {"shortfall_price": case.shortfall_price})
        hdf.add_arrays(
            group, {"notes": hdf.texts(keys["notes"]), "payment_scale": payment_scale(case)}
        )
        if (owner := owners.setdefault("tables", key)) == key:
            _add_tables(group, tables)
        else:
            for name in sorted(shared):
                hdf.add_link(group, name, parent, f"{owner}/{name}")
        if (owner := owners.setdefault((case.delta, case.width), key)) == key:
            original = band_arrays(case, np.zeros(len(case.agents.names)))
            hdf.add_arrays(hdf.add_group(group, "original"), original)
        else:
            hdf.add_link(group, "original", parent, f"{owner}/original")
        yield key, _format_for(case)


def _format_for(case: Case) -> int:
    """The lowest format of results.h5 whose readers know all that a case has."""
    if set(case.extensions) & set(FORMAT_3):
        return 4
    return 2 if case.extensions else 1


def _add_tables(group: hdf.Group, tables: Record) -> None:
    for part in {path.rpartition("/")[0] for path in (*tables.fields, *tables.arrays())} - {""}:
        hdf.add_group(group, part)
    names = {path: hdf.texts(value) for path, value in tables.fields.items() if value is not None}
    hdf.add_arrays(group, names | tables.arrays())


def _add_solve(parent: hdf.Group, entry: Entry, attributes: Fields) -> hdf.Group:
    group = hdf.add_group(parent, entry.task.id)
    hdf.add_attributes(group, attributes)
    steps = np.array(entry.fields["trace"], dtype=np.float64).reshape(-1, len(TRACE))
    trace: dict[str, NDArray[Any]] = dict(zip(TRACE, steps.T, strict=True))
    trace["iteration"] = trace["iteration"].astype(np.int64)
    if np.isnan(trace["master_value"]).all():
        del trace["master_value"]
    hdf.add_arrays(hdf.add_group(group, "trace"), trace)
    phases = {name[:200] or "unnamed": t for name, t in entry.fields.get("phases", {}).items()}
    hdf.add_attributes(hdf.add_group(group, "phases"), phases)
    if entry.fields.get("decision"):
        hdf.add_arrays(hdf.add_group(group, "decision"), entry.record.arrays("decision/"))
    return group


def _add_evaluation(parent: hdf.Group, key: str, chunks: list[Entry]) -> Fields:
    parts = [chunk.record.arrays() for chunk in chunks]
    arrays = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    hdf.add_arrays(hdf.add_group(parent, key), arrays)
    return index.evaluation_outcome(chunks, Evaluation(arrays["cost"], arrays["shortfall_mwh"]))


def _column(rows: list[Fields], key: str, kind: type) -> NDArray[Any]:
    unknown = {str: "", int: -1, float: math.nan, bool: False}[kind]
    values: list[Any] = [unknown if (value := row.get(key)) is None else value for row in rows]
    return hdf.texts(values) if kind is str else np.array(values, dtype=kind)


def _write_csv(path: Path, columns: index.Columns, rows: list[Fields]) -> None:
    with aside(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row.get(key)) for key in columns] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return escape(hdf.clean(value))
    return None if isinstance(value, float) and math.isnan(value) else value
