"""What a worker is told to do, and what a task's process says back."""

from dataclasses import dataclass, field
from typing import Any, Literal

from rgd.harness.store.folder import Store
from rgd.harness.store.modules import Sources
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Task

# A solve is "started", makes each "step", saves a "partial" now and then, and is "solved" before
# its audit. In a chunk of trials, each "stage" names itself and its time limit. The last message
# is "done", an "error", or "unaudited" where another process is to do the audit.
Message = Literal["started", "step", "partial", "solved", "stage", "done", "error", "unaudited"]


@dataclass(frozen=True)
class Order:
    """A task, and all that a rank needs for it besides the store."""

    task: Task
    case: Fields
    store: Store
    run: str
    software: Fields
    folders: list[str]  # where a method's module may be
    sources: Sources = field(default_factory=dict)  # of a user's method, as the run found them
    threads: int = 1
    solved: Record | None = None  # if only its audit is left to do


@dataclass(frozen=True)
class Reply:
    """A message, with the id of the task that it is about."""

    task: str
    message: Message
    content: Any
