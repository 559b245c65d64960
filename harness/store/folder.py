"""The store of a results folder, and what it says of each task.

Every file has one writer and appears by a rename, so readers and writers need no locks.
"""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from rgd.harness.store.records import DamagedError, Fields, Record, read_record, write_record
from rgd.harness.store.tasks import Chunk, Plan, Solve, Task
from rgd_core.errors import InputError
from rgd_core.files import write_file

# The folders of the store.
Shelf = Literal[
    "done",  # by task
    "failed",  # by task: its last failure, until it succeeds
    "partial",  # by solve: where an interrupted one restarts
    "logs",  # by task: what it printed; and the notes of the job's cases
    "cases",  # by content: a case's names and arrays, or a history's errors
    "runs",  # one for each `rgd run`: its provenance, and its claim on the folder
    "reports",  # by timed run: how long its report took
    "running",  # by task: how far one that is under way has come
    "inputs",  # by plan: the job's files and the user's code, as they ran
]
TaskState = Literal["done", "failed", "skipped", "missing"]


@dataclass(frozen=True)
class Store:
    """The files under `store/` in a results folder."""

    folder: Path

    @property
    def plan_path(self) -> Path:
        """Where the current job's plan is."""
        return self.folder / "store" / "plan"

    def path(self, shelf: Shelf, key: str = "") -> Path:
        """Where a record is."""
        return self.folder.joinpath("store", shelf, key)

    def create(self, shelves: Sequence[Shelf] = get_args(Shelf)) -> None:
        """Make the folders that do not exist yet."""
        try:
            for shelf in shelves:
                self.path(shelf).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot hold results: {error.strerror}") from None

    def list(self, shelf: Shelf) -> set[str]:
        """The keys on a shelf."""
        try:
            return {name for name in os.listdir(self.path(shelf)) if not name.startswith(".")}
        except (FileNotFoundError, NotADirectoryError):
            return set()

    def read(self, shelf: Shelf, key: str) -> Record:
        """A record that must be there."""
        return read_record(os.path.join(self.folder, "store", shelf, key))

    def get(self, shelf: Shelf, key: str) -> Record | None:
        """A record, unless it is missing or damaged."""
        try:
            return self.read(shelf, key)
        except (FileNotFoundError, DamagedError):
            return None

    def write(self, shelf: Shelf, key: str, record: Record) -> None:
        """Put a record on disk."""
        write_record(self.path(shelf, key), record)

    def discard(self, shelf: Shelf, key: str) -> None:
        """Remove a record that may not be there."""
        with suppress(FileNotFoundError):
            os.unlink(os.path.join(self.folder, "store", shelf, key))

    def write_log(self, key: str, text: str) -> Path:
        """Keep plain text, such as what a task printed."""
        path = self.path("logs", f"{key}.txt")
        write_file(path, text)
        return path

    def stop_path(self, run: str) -> Path:
        """A file here asks every rank of a run to stop, also those that no signal reached."""
        return self.path("runs", f".{run}.stop")

    def read_plan(self) -> Plan:
        """The plan of the job that ran here last."""
        try:
            return Plan.from_record(read_record(self.plan_path))
        except FileNotFoundError:
            cause = "no run has started here" if self.folder.exists() else "no such folder"
            raise InputError(f"{self.folder}: {cause}") from None
        except DamagedError as error:
            raise DamagedError(
                f"{error}. The finished tasks are kept: the same `rgd run` command fixes it"
            ) from None


@dataclass(frozen=True)
class Entry:
    """Where one task stands."""

    task: Task
    state: TaskState
    record: Record  # with no more than a message, if the task is skipped or missing

    @classmethod
    def missing(cls, task: Task) -> "Entry":
        """A task that is still to do."""
        return cls(task, "missing", Record({}))

    @property
    def fields(self) -> Fields:
        """The record's fields."""
        return self.record.fields

    @property
    def faulty(self) -> bool:
        """Whether it failed, or made a claim that its audit refuted."""
        return self.state == "failed" or self.fields.get("audit") == "failed"


class Ledger:
    """Reads each task's state from a store. Look at a solve before the chunks that need it.

    With `retry`, a task that has failed counts as missing.
    """

    def __init__(self, store: Store, retry: bool = False) -> None:
        self.store = store
        self.damage: list[str] = []  # a message for each damaged file that was met
        self._keys = {
            "done": store.list("done"),
            "failed": set() if retry else store.list("failed"),
        }
        # Of each solve that was looked at: its state, and its decision's digest.
        self._solves: dict[str, tuple[TaskState, str | None]] = {}

    def look(self, task: Task) -> Entry:
        """Where a task stands on disk."""
        decisions = []
        for need in task.needs:
            state, decision = self._solves[need]
            if state == "missing":
                return Entry.missing(task)
            if decision is None:
                cause = "failed" if state == "failed" else "gave no decision"
                return Entry(task, "skipped", Record({"message": f"{_role(task, need)} {cause}"}))
            decisions.append(decision)
        entry = self._read(task)
        # A solve that was lost and done again may have come to another decision.
        if entry.state == "done" and entry.fields.get("basis", []) != decisions:
            entry = Entry.missing(task)
        # A solve that stopped for memory is done again once it is given more.
        if (task.memory_limit or math.inf) > entry.fields.get("stopped_at_memory_limit", math.inf):
            entry = Entry.missing(task)
        self.note(entry)
        return entry

    def note(self, entry: Entry) -> None:
        """Take in a task that has just ended."""
        if isinstance(entry.task, Solve):
            self._solves[entry.task.id] = (entry.state, entry.fields.get("decision"))

    def _read(self, task: Task) -> Entry:
        for shelf in ("done", "failed"):
            if task.id in self._keys[shelf]:
                try:
                    return Entry(task, shelf, self.store.read(shelf, task.id))
                except FileNotFoundError:
                    continue  # a live run has just retried it
                except DamagedError as error:
                    self.damage.append(f"{error}; it held {task.label}")
        return Entry.missing(task)


def _role(task: Task, need: str) -> str:
    """How a message names a solve that a task needs."""
    if isinstance(task, Chunk) and need != task.solve:
        return "the table's first method, which sets the spread,"
    return "its solve"
