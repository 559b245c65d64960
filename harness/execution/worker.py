"""A rank's worker: it gives each task a process, watches from outside, and stores the outcome."""

import json
import shutil
import time
from contextlib import suppress
from dataclasses import replace
from typing import cast

from rgd.harness.execution.attempt import Attempt, deadline_after
from rgd.harness.execution.isolation import Surroundings, TaskProcess, Template
from rgd.harness.execution.orders import REFERENCE, Batch, Order, Receipt, Reply
from rgd.harness.execution.processes import signalled
from rgd.harness.store.folder import Entry
from rgd.harness.store.provenance import Placement
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Solve
from rgd_core import clock
from rgd_core.errors import WriteError

POLL = 0.05  # seconds between looks at the clock and at memory
# The seconds between a rank's looks at the shared file system, and the most looks of all ranks
# in a second, so that thousands of them do not swamp it.
STOP_POLL = 0.5
LOOKS_A_SECOND = 1000
LOOKS_A_NOTE = 4  # between two notes on a running task, since writing costs more than looking
START_UP = 300.0  # seconds for imports, from a slow file system
REFERENCE_INTERVAL = 20.0  # seconds between reference solves on a core, 0.3% of its time
TRACEBACK_CHARACTERS = 8000  # of the log, which stand for the traceback of a killed task


class Worker:
    """One for each rank. Use it from one thread.

    Parameters
    ----------
    placement
        Where this rank runs.
    world
        The same of every rank.
    clock_offset
        The seconds by which rank 0's clock is ahead of this one's.
    """

    def __init__(
        self, placement: Placement, world: list[Placement], clock_offset: float = 0.0
    ) -> None:
        self._facts = placement.describe()
        self._share = placement.share(world)
        self._ranks_a_core = max(1.0, 1 / placement.own_cores(world))
        self._clock_offset = clock_offset
        self._look_interval = max(STOP_POLL, len(world) / LOOKS_A_SECOND)
        self._surroundings = Surroundings.here()
        self._template: Template | None = None
        self._next_look = 0.0  # these are times of `clock.now`
        self._next_reference = 0.0
        self._next_note = 0.0
        self._noted: Fields | None = None  # what the store says of the task in hand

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

    def perform(self, batch: Batch) -> list[Receipt]:
        """Do tasks in turn, and put each on disk as it ends, until the batch's time is up.

        If the run is stopped, the last receipt is for a task that is `missing`.
        """
        receipts = []
        with clock.watching():
            until = clock.now() + batch.seconds
            for order in batch.orders:
                start = clock.now()
                entry = self._perform(order)
                receipts.append(Receipt.of(entry, clock.now() - start))
                if entry.state == "missing" or clock.now() > until:
                    break
        return receipts

    def _perform(self, order: Order) -> Entry:
        task = order.task
        if self._is_stopped(order):
            return Entry.missing(task)
        threads = min(task.threads, self._share) if isinstance(task, Solve) else 1
        attempt = Attempt(replace(order, threads=threads))
        reference_seconds = self._reference_solve(attempt.order)
        self._next_note = clock.now() + self._look_interval
        try:
            outcome = self._outcome(attempt)
        finally:
            self._clear_up(order)
        if outcome.state == "missing":
            attempt.save_solved()
            return outcome
        return self._store(attempt, outcome, reference_seconds)

    def _outcome(self, attempt: Attempt) -> Entry:
        while attempt.outcome is None:  # twice, where the audit has a process of its own
            self._run_process(self.prepare(attempt.order.threads), attempt)
        return attempt.outcome

    def _reference_solve(self, order: Order) -> list[float]:
        """Its timings, if one is due. It has a process of its own, between two tasks."""
        if clock.now() < self._next_reference:
            return []
        process = TaskProcess(self.prepare(order.threads), REFERENCE)
        deadline = clock.now() + START_UP
        found = None
        with suppress(EOFError):  # the task will meet the same fault, and report it
            while found is None and clock.now() < deadline and not self._is_stopped(order):
                found = process.receive(POLL)
        process.close()
        self._next_reference = clock.now() + REFERENCE_INTERVAL * self._ranks_a_core
        if found is None:
            return []
        self._facts["blas"] = found["blas"]
        return cast(list[float], found["seconds"])

    def _is_stopped(self, order: Order) -> bool:
        """Whether the run is to stop. If a signal reaches only rank 0, that leaves a file."""
        if signalled():
            return True
        if clock.now() < self._next_look:
            return False
        if order.store.stop_path(order.run).exists():
            return True
        self._next_look = clock.now() + self._look_interval
        return False

    def _run_process(self, template: Template, attempt: Attempt) -> None:
        """Do what is left of a task in a fresh process. When this returns, nothing of it lives."""
        process = TaskProcess(template, replace(attempt.order, solved=attempt.solved))
        try:
            unaudited = self._watch(process, attempt)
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

    def _watch(self, process: TaskProcess, attempt: Attempt) -> Record | None:
        """Follow a process until the task has an outcome, or return the solve that it hands on."""
        task = attempt.order.task
        attempt.deadline = deadline_after(task.time_limit) + START_UP
        next_measure = clock.now() + POLL
        while attempt.outcome is None:
            try:
                reply = process.receive(POLL)
            except EOFError:
                ending = process.exit() or "closed its channel"
                attempt.fail("crash", message=f"the worker process {ending}")
                break
            if reply is not None and not (isinstance(reply, Reply) and reply.task == task.id):
                mixed_up = "the worker process sent a reply that is not this task's"
                attempt.fail("crash", message=mixed_up)
                break
            # The limit is checked at each message, so that no result that broke it is taken.
            if task.memory_limit or clock.now() >= next_measure:
                next_measure = clock.now() + POLL
                process.measure(limited=bool(task.memory_limit))
                attempt.check_memory(process)
            if reply and not attempt.outcome:
                if reply.message == "unaudited":
                    return cast(Record, reply.content)
                attempt.take(reply)
            if not attempt.outcome:
                self._look_after(process, attempt)
        return None

    def _look_after(self, process: TaskProcess, attempt: Attempt) -> None:
        """End a task that is late or is to stop, and keep the store abreast of any other."""
        if clock.now() > attempt.deadline:
            process.print_stack()
            late = f"{attempt.stage} ran past its time limit and was killed"
            attempt.fail("deadline", message=late)
        elif self._is_stopped(attempt.order):
            attempt.outcome = Entry.missing(attempt.order.task)
        elif clock.now() >= self._next_note:
            self._next_note = clock.now() + LOOKS_A_NOTE * self._look_interval
            attempt.save_solved()
            self._note(attempt, min(attempt.started, process.started))

    def _note(self, attempt: Attempt, started: float) -> None:
        order = attempt.order
        where = {"run": order.run, "rank": self._facts["rank"]}
        note = attempt.standing() | where | {"started": started + self._clock_offset}
        if note != self._noted:
            self._noted = note
            with suppress(WriteError):  # it is no result
                order.store.write("running", order.task.id, Record(note))

    def _clear_up(self, order: Order) -> None:
        if self._noted:
            self._noted = None
            order.store.discard("running", order.task.id)
        if order.own and order.own.command:
            shutil.rmtree(order.scratch, ignore_errors=True)

    def _store(self, attempt: Attempt, entry: Entry, reference_seconds: list[float]) -> Entry:
        """Put an outcome on disk, with where it ran and what it used."""
        order = attempt.order
        task = order.task
        store = order.store
        facts = order.software | self._facts
        facts |= {
            "run": order.run,
            "threads": order.threads,
            "started": attempt.started + self._clock_offset,
            "finished": time.time() + self._clock_offset,
            "cpu_seconds": attempt.cpu_seconds,
            "peak_memory_mb": attempt.peak_mb or None,
            "reference_seconds": json.dumps(reference_seconds) if reference_seconds else "",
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
            if entry.fields["cause"] != "crash" and not order.partial_is_result:
                store.discard("partial", task.id)
        if attempt.printed:
            store.write_log(task.id, attempt.printed)
        else:
            store.discard("logs", f"{task.id}.txt")  # of an earlier try
        return Entry(task, entry.state, record)
