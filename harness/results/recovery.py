"""Results that a store has lost, read back from the results.h5 beside it.

A folder may be half copied, or a file of its store damaged. Its results.h5 may then be the only
place that holds a finished task, so whatever reads the store reads that file too.
"""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property

from rgd.analysis.data.results import Group, column, open_file, read_progress
from rgd.harness.instances.kinds import kind_of
from rgd.harness.results.index import TABLES, TRACE, UNKNOWN
from rgd.harness.store.chains import PLANS
from rgd.harness.store.folder import Shelf, Store
from rgd.harness.store.records import DamagedError, Fields, Record
from rgd.harness.store.tasks import Chunk, Plan
from rgd_core.data.outcome import Progress
from rgd_core.errors import InputError

# These are in a case's group, but not in its tables.
DERIVED = ("notes", "payment_scale", "original", "variance_in_force")


def read_table(root: Group, name: str, keys: Iterable[str] = ()) -> dict[str, Fields]:
    """The rows of a table of the index by their ids, with None for an unknown number.

    They have every column, or else the id and the `keys`.
    """
    table = root.group(f"index/{name}")
    names = ["id", *keys] if keys else list(TABLES[name])
    columns = [map(_known, column(table, key).tolist()) for key in names]
    rows = (dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True))
    return {row["id"]: row for row in rows}


def read_windows(solve: Group) -> Record:
    """The windows of a rolled solve, as its record holds them. Any other solve has none."""
    if "windows" not in solve:
        return Record({})
    rows = [
        {key: _known(value) if isinstance(value, float) else value for key, value in row.items()}
        for row in solve.group("windows").rows()
    ]
    plans = solve.group("plans").arrays()
    return Record.of({"window_rows": rows}, {PLANS + path: plans[path] for path in plans})


def _known(value: object) -> object:
    unknown = math.isnan(value) if isinstance(value, float) else value == UNKNOWN[int]
    return None if unknown else value


class ResultsFile:
    """Turns what a results.h5 holds of a plan back into the store's records."""

    def __init__(self, root: Group, plan: Plan) -> None:
        self._root = root
        self._plan = plan
        self._tasks = {task.id: task for task in plan.tasks}
        self.runs = read_table(root, "runs")
        # The file has no costs of an evaluation that lacks a chunk.
        evaluations = read_table(root, "evaluations", ["status"]).items()
        unfinished = {key for key, row in evaluations if row["status"] != "done"}
        # When each task ended from which a record can be made, by its state and its id.
        self.ended: dict[str, dict[str, float]] = {"done": {}, "failed": {}}
        for key, row in read_table(root, "tasks", ["state", "owner", "finished"]).items():
            is_whole = row["state"] == "done" and row["owner"] not in unfinished
            if key in self._tasks and (is_whole or row["state"] == "failed"):
                self.ended[row["state"]][key] = row["finished"]

    @cached_property
    def index(self) -> dict[str, dict[str, Fields]]:
        """All its tables. They are large, and are read only if the store lacks something."""
        return {name: read_table(self._root, name) for name in TABLES}

    @cached_property
    def _progress(self) -> dict[str, tuple[Progress, ...]]:
        return read_progress(self._root)

    def task(self, key: str) -> Record:
        """The record of a task that is done or has failed."""
        task = self._tasks[key]
        row = self.index["tasks"][key]
        if not isinstance(task, Chunk):
            return self._solve(key)
        if row["state"] == "failed":
            return Record(row)
        evaluation = self.index["evaluations"][task.owner]
        share = (task.stop - task.start) / evaluation["scenarios"]
        summary = {
            "basis": [self._solve(need).fields["decision"] for need in task.needs],
            "seconds": share * evaluation["seconds"],
        }
        arrays = self._root.group(f"evaluations/{task.owner}").arrays()
        return Record.of(row | summary, {k: v[task.start : task.stop] for k, v in arrays.items()})

    def tables(self, key: str) -> Record:
        """The tables of a case or a model, by their digest."""
        for case_id, keys in self._plan.cases.items():
            if keys["tables"] == key and f"cases/{case_id}" in self._root:
                arrays = self._root.group(f"cases/{case_id}").arrays()
                given = {k: v for k, v in arrays.items() if k.partition("/")[0] not in DERIVED}
                names = {k: v.tolist() for k, v in given.items() if v.dtype == object}
                numbers = {k: v for k, v in given.items() if k not in names}
                return Record.of(names, numbers)
        raise FileNotFoundError(key)

    def _solve(self, key: str) -> Record:
        row = self.index["solves"][key]
        arrays = self._root.group(f"solves/{key}").arrays()
        unknown = [math.nan] * row["iterations"]
        trace = [list(arrays.get(f"trace/{name}", unknown)) for name in TRACE]
        kind = kind_of(self._plan.cases[self._tasks[key].case_id])
        summary = {
            "message": row["message"],
            "phases": json.loads(row["phases"] or "{}"),
            "trace": [list(map(_known, step)) for step in zip(*trace, strict=True)],
            "progress": self._progress.get(key, ()),
            "decision": kind.decision_digest(arrays),
        }
        stored = {path: array for path, array in arrays.items() if path.startswith("decision/")}
        windows = read_windows(self._root.group(f"solves/{key}"))
        summary |= windows.fields
        return Record.of(row | self.index["tasks"][key] | summary, stored | windows.arrays())


@dataclass(frozen=True)
class RecoveringStore(Store):
    """A store that answers from a results.h5 where it has no sound record of its own."""

    file: ResultsFile | None
    recovered: set[str] = field(default_factory=set)  # the keys that came from the file
    _in_file: dict[str, set[str]] = field(default_factory=dict)  # its tasks, by shelf

    def __post_init__(self) -> None:
        if self.file is None:
            return
        done = dict(self.file.ended["done"])
        for key in done.keys() & self.list("failed"):  # the later of the two attempts stands
            failure = self.get("failed", key)
            if failure and failure.fields["finished"] >= done[key]:
                del done[key]
        self._in_file.update(done=set(done), failed=set(self.file.ended["failed"]))

    def list(self, shelf: Shelf) -> set[str]:
        """The keys on a shelf, or in the file."""
        return super().list(shelf) | self._in_file.get(shelf, set())

    def read(self, shelf: Shelf, key: str) -> Record:
        """The store's record, else the file's. With neither, the store's error is raised."""
        try:
            return super().read(shelf, key)
        except (FileNotFoundError, InputError) as error:
            file_may_have_it = shelf == "cases" or key in self._in_file.get(shelf, ())
            if self.file is None or not file_may_have_it:
                raise
            try:
                record = self.file.tables(key) if shelf == "cases" else self.file.task(key)
            except FileNotFoundError:
                raise error from None
            except InputError as damage:
                raise DamagedError(str(damage)) from None
        self.recovered.add(key)
        return record

    def earlier_runs(self) -> dict[str, Fields]:
        """The file's rows of /index/runs."""
        return self.file.runs if self.file else {}

    def warnings(self) -> Sequence[str]:
        """A line on what was taken from the file so far, if anything was."""
        if not self.recovered:
            return []
        return [
            f"warning: {self.folder / 'store'} lacks {len(self.recovered):,} of its files, or has "
            "them damaged; what they held is taken from results.h5"
        ]


@contextmanager
def recovering(store: Store, plan: Plan) -> Iterator[RecoveringStore]:
    """The store, with its folder's results.h5 behind it if that can be read."""
    with ExitStack() as stack:
        file = None
        with suppress(InputError):
            file = ResultsFile(stack.enter_context(open_file(store.folder / "results.h5")), plan)
        yield RecoveringStore(store.folder, file)
