"""Keeping in `earlier/` the results that a new results.h5 would replace and does not hold."""

import csv
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rgd.analysis.data.results import open_file
from rgd.harness.console import say
from rgd.harness.results.index import CSV_TABLES
from rgd.harness.results.recovery import read_table
from rgd.harness.store.records import Fields, digest
from rgd_core.errors import InputError

FILES = ("results.h5", *(f"{name}.csv" for name in CSV_TABLES))

ResultKeys = set[tuple[str, str]]  # each one's id, and for a solve the run that did it


def set_aside(folder: Path, earlier: Path) -> Path:
    """Move a folder's three files of results to a new folder in `earlier`, which is returned."""
    archive = earlier / digest(time.time(), os.getpid())
    for name in FILES:
        if (folder / name).exists():
            archive.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # another process has moved it
                os.rename(folder / name, archive / name)
    return archive


def protect(folder: Path, earlier: Path, tables: dict[str, list[Fields]]) -> None:
    """Set a folder's files aside, if replacing them with these tables could lose a result."""
    rows = [row for name in CSV_TABLES for row in tables[name]]
    complete = all(row["status"] != "missing" for row in rows)
    kept = _finished(rows)
    for path in (folder / name for name in FILES if (folder / name).exists()):
        held = _held(path)
        if held is None and not complete:
            cause = "cannot be read, and may hold"
        elif held is not None and _is_only_copy(held - kept, earlier, path):
            cause = "holds"
        else:
            continue
        archive = set_aside(folder, earlier)
        say(f"warning: {path} {cause} results that the store lacks; it is kept in {archive}")
        return


def _is_only_copy(results: ResultKeys, earlier: Path, path: Path) -> bool:
    for other in earlier.glob(f"*/{path.name}"):
        if results and other != path:
            results = results - (_held(other) or set())
    return bool(results)


def _finished(rows: Iterable[Fields]) -> ResultKeys:
    ended = (row for row in rows if row["status"] not in ("missing", "skipped", "failed"))
    return {(row["id"], row.get("run") or "") for row in ended}


def _held(path: Path) -> ResultKeys | None:
    """The results in one of the three files, unless it cannot be read."""
    with suppress(InputError, OSError, KeyError, UnicodeError, csv.Error):
        if path.suffix == ".csv":
            with open(path, encoding="utf-8-sig", newline="") as file:
                return _finished(csv.DictReader(file))
        with open_file(path) as root:
            tables = [read_table(root, "solves", ["status", "run"])]
            tables.append(read_table(root, "evaluations", ["status"]))
            return _finished(row for table in tables for row in table.values())
    return None
