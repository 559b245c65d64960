"""What a worker is told to do, and what a task's process says back."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from rgd.harness.store.folder import Entry, Store, TaskState
from rgd.harness.store.modules import OwnMethod
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Task

REFERENCE = "reference"  # in place of an order, it asks a process for the reference solve
MEMORY_SHARE = 0.85  # of a task's limit, at which a solve stops with its best so far
# All that rank 0 needs of a task's record: for its line of progress, and for those that wait.
RECEIPT_FIELDS = (
    *("status", "total_cost", "seconds", "robust", "resumed"),
    *("message", "audit", "audit_message", "decision"),
)

# A solve is "started", makes each "step", saves a "partial" now and then, and is "solved" before
# its audit. In a chunk of trials or a chain of windows, each "stage" names itself and its time
# limit. The last message is "done", an "error", or "unaudited" if another process is to audit.
Message = Literal["started", "step", "partial", "solved", "stage", "done", "error", "unaudited"]
Tell = Callable[[Message, object], None]


@dataclass(frozen=True)
class Order:
    """A task, and all that a rank needs for it besides the store."""

    task: Task
    case: Fields
    store: Store
    run: str
    software: Fields
    folders: list[str]  # where a method's module may be
    own: OwnMethod | None = None  # if its method is not built in
    partial_is_result: bool = False  # as its kind of instance says, which a worker does not load
    threads: int = 1
    solved: Record | None = None  # if only its audit is left to do

    @property
    def scratch(self) -> Path:
        """A folder on the rank's own machine for a command's files. The worker removes it."""
        return Path(tempfile.gettempdir(), f"rgd-{self.run}-{self.task.id}")


class Batch(NamedTuple):
    """The tasks that one message gives a rank."""

    orders: list[Order]
    seconds: float  # after which it starts no further one, and gives the rest back


class Receipt(NamedTuple):
    """What rank 0 hears of a task."""

    task: str
    state: TaskState
    seconds: float  # that it kept the rank busy
    fields: Fields

    @classmethod
    def of(cls, entry: Entry, seconds: float) -> "Receipt":
        """For a task that is on disk, or was stopped."""
        fields = {key: entry.fields[key] for key in RECEIPT_FIELDS if key in entry.fields}
        return cls(entry.task.id, entry.state, seconds, fields)


@dataclass(frozen=True)
class Reply:
    """A message, with the id of the task that it is about."""

    task: str
    message: Message
    content: Any
