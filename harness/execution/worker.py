"""A rank's worker: it hands a task to its child, watches from outside, and stores the outcome."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from rgd.harness.execution.processes import Child, signalled
from rgd.harness.store.folder import Entry, Store
from rgd.harness.store.provenance import Seat
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve, Task
from rgd_core import clock

# What the child says. A solve is "started", makes each "step", saves a "partial" now and then,
# and is "solved" before its audit. Every task ends as "done" or with an "error".
Message = Literal["started", "step", "partial", "solved", "done", "error"]

POLL = 0.05  # seconds between looks at the clock and at memory
STOP_POLL = 0.5  # and between looks at the shared file system
GRACE = 10.0  # seconds past a time limit, besides a tenth of it, before the child is killed
START_UP = 300.0  # for the child's imports, from a slow file system
BLOATED = 400.0  # MB that a child may keep between tasks


@dataclass(frozen=True)
class Order:
    """A task, and all that a rank needs for it besides the store."""

    task: Task
    case: Fields
    store: Store
    run: str
    software: Fields
    folders: list[str]  # where a method's module may be
    threads: int = 1


def _deadline(limit: float | None) -> float:
    return math.inf if limit is None else clock.now() + 1.1 * max(limit, 0.0) + GRACE


@dataclass
class _Attempt:
    """What has been heard of the task in hand."""

    order: Order
    deadline: float = math.inf
    zero: float | None = None  # the moment at which the solve's own clock read 0
    trace: list[list[Any]] = field(default_factory=list)
    resumed: bool = False
    solved: Record | None = None
    unsaved: bool = False  # whether `solved` is only in memory
    peak: float | None = None
    answered: bool = False  # whether the child has ended the task, and can take another

    def failure(self, cause: str, **details: object) -> Entry:
        """The task as failed, with what it had shown."""
        if self.solved and cause != "crash":
            # A retry would end the same way, and the method's result is not at fault.
            verdict = {"audit": "undecided", "audit_message": details["message"]}
            return Entry(self.order.task, "done", self.solved.updated(**verdict))
        known: Fields = {"trace": self.trace, "resumed": self.resumed}
        if self.solved:
            known = {key: self.solved.fields[key] for key in ("trace", "resumed", "seconds")}
        elif self.zero is not None:
            known["seconds"] = clock.now() - self.zero
        return Entry(self.order.task, "failed", Record(known | {"cause": cause} | details))


class Worker:
    """One for each rank. Use it from one thread."""

    def __init__(self, seat: Seat, share: int) -> None:
        self._seat = seat.describe()
        self._share = share
        self._child: Child | None = None

    def prepare(self, threads: int = 1) -> Child:
        """A live child. Called early, its imports overlap with the planning."""
        child = self._child
        if child is None or child.threads != threads or child.process.poll() is not None:
            self.close()
            child = self._child = Child(threads)
        return child

    def close(self) -> None:
        """End the child."""
        if self._child:
            self._child.kill()
            self._child = None

    def perform(self, order: Order) -> Entry:
        """Do a task and put it on disk. It is `missing` if the run was stopped first."""
        task, store = order.task, order.store
        if signalled():
            return Entry(task, "missing", Record({}))
        threads = min(task.threads, self._share) if isinstance(task, Solve) else 1
        child, started = self.prepare(threads), time.time()
        attempt = _Attempt(replace(order, threads=threads))
        try:
            with clock.watching():
                entry = _watch(child, attempt)
        except BaseException:
            self.close()
            raise
        printed = child.take_log()
        if not attempt.answered or _bloated(child, attempt):
            self.close()
        if entry.state == "missing":
            _save_solved(attempt)
            return entry
        facts = order.software | self._seat | {"run": order.run, "threads": threads}
        facts |= {"started": started, "finished": time.time(), "peak_memory_mb": attempt.peak}
        if entry.state == "failed" and "traceback" not in entry.fields:
            facts["traceback"] = printed[-8000:]
        record = entry.record.updated(**facts)
        if entry.state == "done":
            store.write("done", task.id, record)
            store.discard("failed", task.id)
            store.discard("partial", task.id)
        else:
            store.write("failed", task.id, record)
            _save_solved(attempt)
            # Only a crash may have come from outside. Else the saved state leads to the same end.
            if entry.fields["cause"] != "crash":
                store.discard("partial", task.id)
        if printed:
            store.write_log(task.id, printed)
        return Entry(task, entry.state, Record(record.fields | {"trace": None}))


def _bloated(child: Child, attempt: _Attempt) -> bool:
    """Whether what a task left in memory would count against the next."""
    most = min(BLOATED, 0.8 * (attempt.order.task.memory_limit or math.inf))
    return (attempt.peak or 0.0) > most and (child.memory("VmRSS") or 0.0) > most


def _save_solved(attempt: _Attempt) -> None:
    """Keep a solve whose audit has not ended, so that only the audit is done again."""
    if attempt.solved and attempt.unsaved:
        attempt.order.store.write("partial", attempt.order.task.id, attempt.solved)
        attempt.unsaved = False


def _watch(child: Child, attempt: _Attempt) -> Entry:
    order, task = attempt.order, attempt.order.task
    if isinstance(task, Solve):
        attempt.deadline = _deadline(task.time_limit) + START_UP
    child.reset_peak()
    with suppress(OSError):  # a dead child shows below
        child.pipe.send(order)
    glanced = clock.now()
    while True:
        try:
            message, content = child.receive(POLL) or (None, None)
        except (EOFError, OSError):
            return attempt.failure("crash", message=f"the worker process {child.ending()}")
        if task.memory_limit or message in (None, "done", "error"):
            attempt.peak = child.memory("VmHWM") or attempt.peak
        if task.memory_limit and (attempt.peak or 0.0) > task.memory_limit:
            used = f"it used {attempt.peak:.0f} MB, and memory_limit is {task.memory_limit:g}"
            return attempt.failure("memory", message=used)
        if message and (entry := _hear(attempt, message, content)):
            return entry
        if (now := clock.now()) > attempt.deadline:
            child.print_stack()
            return attempt.failure("deadline", message="it ran past its time limit and was killed")
        stop = signalled()
        if now - glanced >= STOP_POLL:
            glanced, stop = now, stop or order.store.stop_path(order.run).exists()
            _save_solved(attempt)
        if stop:
            return Entry(task, "missing", Record({}))


def _hear(attempt: _Attempt, message: Message, content: Any) -> Entry | None:
    """Take in one message. Returns the task's outcome if this was the last."""
    task, attempt.answered = attempt.order.task, message in ("done", "error")
    match message:
        case "started" if isinstance(task, Solve):
            attempt.trace, spent = content
            attempt.zero, attempt.resumed = clock.now() - spent, spent > 0
            attempt.deadline = _deadline(task.time_limit and task.time_limit - spent)
        case "step":
            attempt.trace.append(content)
        case "partial":
            attempt.order.store.write("partial", task.id, content)
        case "solved" if isinstance(task, Solve):
            attempt.solved, attempt.unsaved = content, True
            attempt.deadline = _deadline(task.audit_limit)
        case "done":
            return Entry(task, "done", content)
        case "error":
            return attempt.failure("error", **content)
    return None
