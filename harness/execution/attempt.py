"""One try at a task, as its worker sees it from outside: what is heard of it, and how it ends."""

import math
from dataclasses import dataclass, field
from typing import Any

from rgd.harness.execution.isolation import TaskProcess
from rgd.harness.execution.orders import Order, Reply
from rgd.harness.store.folder import Entry
from rgd.harness.store.records import Fields, Record
from rgd_core import clock

# A task is killed once it has run past its time limit by a share of it, and by so many seconds.
GRACE_SHARE = 0.1
GRACE = 10.0


def deadline_after(limit: float | None) -> float:
    """When to kill what may take so many seconds from now."""
    if limit is None:
        return math.inf
    return clock.now() + (1 + GRACE_SHARE) * max(limit, 0.0) + GRACE


@dataclass
class Attempt:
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

    def take(self, reply: Reply) -> None:
        """Take in one message."""
        task = self.order.task
        content = reply.content
        match reply.message:
            case "started":
                self.trace, spent = content
                self.clock_start = clock.now() - spent
                self.resumed = spent > 0
                self.deadline = deadline_after(task.time_limit - spent if task.time_limit else None)
            case "step":
                self.trace.append(content)
            case "partial":
                self.order.store.write("partial", task.id, content)
            case "solved":
                self.take_solved(content)
                self.deadline = deadline_after(task.audit_limit)
            case "stage":
                self.stage, limit = content
                self.deadline = deadline_after(limit)
            case "done":
                self.outcome = Entry(task, "done", content)
            case "error":
                self.fail("error", **content)

    def fail(self, cause: str, **details: object) -> None:
        """End the task as failed, with what it had shown."""
        if self.solved and cause != "crash":
            # A retry would end the same way, and the method's result is not at fault.
            verdict = {"audit": "undecided", "audit_message": details["message"]}
            if self.solved.fields.get("audit") == "passed":
                unpriced = f"its cost at the actual values is unknown: {details['message']}"
                verdict = {"audit_message": unpriced}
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

    def standing(self) -> Fields:
        """How far it has come, for `rgd status`."""
        _, _, lower_bound, upper_bound, _ = self.trace[-1] if self.trace else [None] * 5
        if self.solved:
            lower_bound = self.solved.fields["lower_bound"]
            upper_bound = self.solved.fields["total_cost"]
        in_audit = self.solved is not None
        return {"lower_bound": lower_bound, "upper_bound": upper_bound, "in_audit": in_audit}
