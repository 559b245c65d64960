"""A rank's worker: it gives a task a process, watches from outside, and stores the outcome."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any, cast

from rgd.harness.execution.isolation import Surroundings, TaskProcess, Template
from rgd.harness.execution.orders import Order, Reply
from rgd.harness.execution.processes import signalled
from rgd.harness.store.folder import Entry
from rgd.harness.store.provenance import Placement
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve
from rgd_core import clock

POLL = 0.05  # seconds between looks at the clock and at memory
STOP_POLL = 0.5  # and between looks at the shared file system
# A task is killed once it has run past its time limit by a share of it, and by so many seconds.
GRACE_SHARE = 0.1
GRACE = 10.0
START_UP = 300.0  # seconds for imports, from a slow file system
TRACEBACK_CHARACTERS = 8000  # of the log, which stand for the traceback of a killed task


def _deadline(limit: float | None) -> float:
    if limit is None:
        return math.inf
    return clock.now() + (1 + GRACE_SHARE) * max(limit, 0.0) + GRACE


@dataclass
class _Attempt:
    """What has been heard of the task in hand, and what its processes have used."""

    order: Order
    deadline: float = math.inf
    stage: str = "it"  # what the deadline is for, as a message names it
    clock_start: float | None = None  # the moment at which the solve's own clock read 0
    trace: list[list[Any]] = field(default_factory=list)
    resumed: bool = False
    solved: Record | None = None
    unsaved: bool = False  # whether `solved` is only in memory
    outcome: Entry | None = None
    started: float = math.inf
    cpu_seconds: float | None = None
    peak_mb: float = 0.0
    printed: str = ""

    def fail(self, cause: str, **details: object) -> None:
        """End the task as failed, with what it had shown."""
        if self.solved and cause != "crash":
            # A retry would end the same way, and the method's result is not at fault.
            verdict = {"audit": "undecided", "audit_message": details["message"]}
            self.outcome = Entry(self.order.task, "done", self.solved.updated(**verdict))
            return
        known: Fields = {"trace": self.trace, "resumed": self.resumed}
        if self.solved:
            known = {key: self.solved.fields[key] for key in ("trace", "resumed", "seconds")}
        elif self.clock_start is not None:
            known["seconds"] = clock.now() - self.clock_start
        self.outcome = Entry(self.order.task, "failed", Record(known | {"cause": cause} | details))

    def check_memory(self, process: TaskProcess) -> None:
        """Fail if the task's processes have passed its limit."""
        self.peak_mb = max(self.peak_mb, process.peak_mb)
        limit = self.order.task.memory_limit
        if limit and self.peak_mb > limit:
            used = f"it used {self.peak_mb:.0f} MB, and memory_limit is {limit:g}"
            self.fail("memory", message=used)

    def take_solved(self, record: Record) -> None:
        """From here on, only the audit can fail."""
        self.solved = record
        self.unsaved = True

    def save_solved(self) -> None:
        """Keep a solve whose audit has not ended, so that only the audit is done again."""
        if self.solved and self.unsaved:
            self.order.store.write("partial", self.order.task.id, self.solved)
            self.unsaved = False


class Worker:
    """One for each rank, which may use a `share` of so many threads. Use it from one thread."""

    def __init__(self, placement: Placement, share: int) -> None:
        self._placement = placement.describe()
        self._share = share
        self._surroundings = Surroundings.here()
        self._template: Template | None = None

    def prepare(self, threads: int = 1) -> Template:
        """A live template. Called early, its imports overlap with the planning."""
        template = self._template
        if template is None or template.threads != threads or not template.alive:
            self.close()
            template = Template(threads, self._surroundings)
            self._template = template
        return template

    def close(self) -> None:
        """End the template."""
        if self._template:
            self._template.close()
            self._template = None

    def perform(self, order: Order) -> Entry:
        """Do a task and put it on disk. It is `missing` if the run was stopped first."""
        task = order.task
        if signalled():
            return Entry.missing(task)
        threads = min(task.threads, self._share) if isinstance(task, Solve) else 1
        attempt = _Attempt(replace(order, threads=threads))
        with clock.watching():
            while attempt.outcome is None:  # twice, where the audit has a process of its own
                _run_process(self.prepare(threads), attempt)
        if attempt.outcome.state == "missing":
            attempt.save_solved()
            return attempt.outcome
        return self._store(attempt, attempt.outcome)

    def _store(self, attempt: _Attempt, entry: Entry) -> Entry:
        """Put an outcome on disk, and return it without the arrays and the trace."""
        order = attempt.order
        task = order.task
        store = order.store
        facts = order.software | self._placement
        facts |= {
            "run": order.run,
            "threads": order.threads,
            "started": attempt.started,
            "finished": time.time(),
            "cpu_seconds": attempt.cpu_seconds,
            "peak_memory_mb": attempt.peak_mb or None,
        }
        if entry.state == "failed" and "traceback" not in entry.fields:
            facts["traceback"] = attempt.printed[-TRACEBACK_CHARACTERS:]
        record = entry.record.updated(**facts)
        if entry.state == "done":
            store.write("done", task.id, record)
            store.discard("failed", task.id)
            store.discard("partial", task.id)
        else:
            store.write("failed", task.id, record)
            attempt.save_solved()
            # Only a crash may have come from outside. Else the saved state leads to the same end.
            if entry.fields["cause"] != "crash":
                store.discard("partial", task.id)
        if attempt.printed:
            store.write_log(task.id, attempt.printed)
        else:
            store.discard("logs", f"{task.id}.txt")  # of an earlier try
        return Entry(task, entry.state, Record(record.fields | {"trace": None}))


def _run_process(template: Template, attempt: _Attempt) -> None:
    """Do what is left of a task in a fresh process. When this returns, nothing of it lives."""
    process = TaskProcess(template, replace(attempt.order, solved=attempt.solved))
    try:
        unaudited = _watch(process, attempt)
    finally:
        attempt.printed += process.close()
    attempt.started = min(attempt.started, process.started)
    cpu_seconds = process.end().cpu_seconds
    if cpu_seconds is not None:
        attempt.cpu_seconds = (attempt.cpu_seconds or 0.0) + cpu_seconds
    attempt.peak_mb = max(attempt.peak_mb, process.peak_mb)
    # The kernel has now told of peaks that fell between two looks.
    if attempt.outcome is None or attempt.outcome.state == "done":
        attempt.check_memory(process)
    if unaudited and attempt.outcome is None:
        attempt.take_solved(unaudited)


def _watch(process: TaskProcess, attempt: _Attempt) -> Record | None:
    """Follow a process until the task has an outcome, or return the solve that it hands on."""
    order = attempt.order
    task = order.task
    attempt.deadline = _deadline(task.time_limit) + START_UP
    last_stop_poll = clock.now()
    while True:
        try:
            reply = process.receive(POLL)
        except EOFError:
            ending = process.exit() or "closed its channel"
            attempt.fail("crash", message=f"the worker process {ending}")
            return None
        if reply is not None and not (isinstance(reply, Reply) and reply.task == task.id):
            attempt.fail("crash", message="the worker process sent a reply that is not this task's")
            return None
        process.measure()
        attempt.check_memory(process)
        if reply and not attempt.outcome:
            if reply.message == "unaudited":
                return cast(Record, reply.content)
            _take_reply(attempt, reply)
        if attempt.outcome:
            return None
        now = clock.now()
        if now > attempt.deadline:
            process.print_stack()
            late = f"{attempt.stage} ran past its time limit and was killed"
            attempt.fail("deadline", message=late)
            return None
        stop = signalled()
        if now - last_stop_poll >= STOP_POLL:
            last_stop_poll = now
            stop = stop or order.store.stop_path(order.run).exists()
            attempt.save_solved()
        if stop:
            attempt.outcome = Entry.missing(task)
            return None


def _take_reply(attempt: _Attempt, reply: Reply) -> None:
    """Take in one message."""
    task = attempt.order.task
    content = reply.content
    match reply.message:
        case "started":
            attempt.trace, spent = content
            attempt.clock_start = clock.now() - spent
            attempt.resumed = spent > 0
            attempt.deadline = _deadline(task.time_limit - spent if task.time_limit else None)
        case "step":
            attempt.trace.append(content)
        case "partial":
            attempt.order.store.write("partial", task.id, content)
        case "solved":
            attempt.take_solved(content)
            attempt.deadline = _deadline(task.audit_limit)
        case "stage":
            attempt.stage, limit = content
            attempt.deadline = _deadline(limit)
        case "done":
            attempt.outcome = Entry(task, "done", content)
        case "error":
            attempt.fail("error", **content)
