"""Assembling results.h5 and the CSV files from whatever a store holds. See docs/results.md."""

import csv
import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from rgd.analysis.data.quality import set_against_each_other
from rgd.harness.console import say
from rgd.harness.results import groups, hdf, index
from rgd.harness.results.archive import protect
from rgd.harness.results.recovery import RecoveringStore, recovering
from rgd.harness.store.claim import damaged_runs, read_runs
from rgd.harness.store.folder import Entry, Ledger, Store
from rgd.harness.store.records import DamagedError, Fields
from rgd.harness.store.tasks import Plan, Solve
from rgd_core.files import aside
from rgd_core.io.tables.names import escape

Tables = dict[str, list[Fields]]  # the rows of each table of the index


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
    write_csv_files(folder, tables, index.TABLES)
    return path


def write_csv_files(folder: Path, tables: Tables, columns: dict[str, index.ColumnTypes]) -> None:
    """Write those tables that users also get as CSV files."""
    for name in index.CSV_TABLES:
        _write_csv(folder / f"{name}.csv", columns[name], tables[name])


def _identity(path: Path) -> tuple[int, int] | None:
    with suppress(FileNotFoundError):
        state = path.stat()
        return state.st_ino, state.st_mtime_ns
    return None


def _write_results(store: Store, plan: Plan, path: Path) -> Tables:
    with recovering(store, plan) as source, hdf.create(path) as file:
        ledger = Ledger(source)
        formats = _add_instances(hdf.add_group(file.id, "cases"), source, plan, ledger.damage)
        outcomes, tasks = _add_tasks(file.id, _survey(ledger, plan, set(formats)))
        _warn_of_damage(source, ledger)
        tables = _index_tables(source, plan, outcomes, tasks)
        groups.add_index(file.id, tables, index.TABLES)
        groups.add_progress(file.id, tables["solves"])
        attributes: Fields = {
            "job": plan.name,
            "seed": plan.seed,
            "complete": all(task["state"] != "missing" for task in tasks),
            "format": max(formats.values(), default=1),
            "written": time.time(),
        }
        hdf.add_attributes(file.id, attributes)
    return tables


def _add_instances(
    parent: hdf.GroupId, store: Store, plan: Plan, damage: list[str]
) -> dict[str, int]:
    """Write the instances that can be read, and return the format that each needs, by its id."""
    by_tables: dict[str, dict[str, Fields]] = {}
    for case_id, keys in plan.cases.items():
        by_tables.setdefault(keys["tables"], {})[case_id] = keys
    formats: dict[str, int] = {}
    for key, variants in by_tables.items():
        try:
            tables = store.read("cases", key)
        except (FileNotFoundError, DamagedError):
            damage.append(f"{store.path('cases', key)} is damaged or gone; it held a case")
        else:
            formats |= groups.add_instances(parent, variants, tables)
    return formats


def _survey(ledger: Ledger, plan: Plan, readable: set[str]) -> Iterator[Entry]:
    """Each task in turn. One whose case cannot be read counts as missing."""
    for entry in map(ledger.look, plan.tasks):
        yield entry if entry.task.case_id in readable else Entry.missing(entry.task)


def _add_tasks(
    root: hdf.GroupId, survey: Iterator[Entry]
) -> tuple[dict[str, Fields], list[Fields]]:
    """Write one solve or evaluation at a time, to save memory.

    Returns the outcome of each by its id, and the rows of /index/tasks.
    """
    solves = hdf.add_group(root, "solves")
    evaluations = hdf.add_group(root, "evaluations")
    outcomes: dict[str, Fields] = {}
    tasks: list[Fields] = []
    for owner, group in groupby(survey, lambda entry: entry.task.owner):
        entries = list(group)
        tasks += map(index.task_row, entries)
        first = entries[0]
        if isinstance(first.task, Solve):
            outcomes[owner] = index.solve_outcome(first)
            if first.state != "missing":
                solve = groups.add_solve(solves, first, outcomes[owner])
                hdf.add_link(solve, "case", root, f"cases/{first.task.case_id}")
        elif unfinished := index.unfinished_outcome(entries):
            outcomes[owner] = unfinished
        else:
            evaluation = groups.add_evaluation(evaluations, owner, entries)
            outcomes[owner] = index.evaluation_outcome(entries, evaluation)
    return outcomes, tasks


def _warn_of_damage(store: RecoveringStore, ledger: Ledger) -> None:
    for damage in ledger.damage:
        say(f"warning: {damage}, which is left out until the same `rgd run` command fixes it")
    for warning in (*store.warnings(), *damaged_runs(store)):
        say(warning)


def _index_tables(
    store: RecoveringStore, plan: Plan, outcomes: dict[str, Fields], tasks: list[Fields]
) -> Tables:
    runs = store.earlier_runs() | {run["id"]: run for run in read_runs(store)}
    for key in runs.keys() & store.list("reports"):
        if timing := store.get("reports", key):
            runs[key]["report_seconds"] = timing.fields["seconds"]
    tables = {
        "solves": _rows(plan.solves, outcomes),
        "evaluations": _rows(plan.evaluations, outcomes),
        "tasks": tasks,
        "runs": index.run_rows(sorted(runs.values(), key=lambda run: run["started"]), tasks),
    }
    set_against_each_other(tables["solves"])
    return tables


def _rows(planned: list[Fields], outcomes: dict[str, Fields]) -> list[Fields]:
    """The plan's rows with their outcomes, which are taken out so that none is held twice."""
    uses = Counter(row["id"] for row in planned)
    rows = []
    for row in planned:
        key = row["id"]
        uses[key] -= 1
        rows.append((outcomes[key] if uses[key] else outcomes.pop(key)) | row)
    return rows


def _write_csv(path: Path, columns: index.ColumnTypes, rows: list[Fields]) -> None:
    with aside(path) as draft, open(draft, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_cell(row.get(key)) for key in columns] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return escape(hdf.clean(value))
    return None if isinstance(value, float) and math.isnan(value) else value
