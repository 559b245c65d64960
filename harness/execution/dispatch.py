"""Handing out tasks as ranks fall idle: solves, longest first, then chunks of scenarios."""

import heapq
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Literal

from rgd.harness.execution.orders import Order
from rgd.harness.execution.processes import signalled
from rgd.harness.execution.progress import RunProgress
from rgd.harness.execution.ranks import Send
from rgd.harness.store.folder import Entry, Ledger
from rgd.harness.store.tasks import Chunk, Task

POLL = 0.1  # seconds between looks for a signal, while no task ends


class Backlog:
    """The tasks that are not on disk yet. It reports those that are, as it meets them."""

    def __init__(self, tasks: list[Task], ledger: Ledger, progress: RunProgress) -> None:
        self._ledger = ledger
        self._progress = progress
        # A heap by whether it is a chunk, minus its weight, and its position in the plan.
        self._ready: list[tuple[bool, float, int, Task]] = []
        # By the solve that they wait for, with their positions.
        self._waiting: defaultdict[str, list[tuple[int, Task]]] = defaultdict(list)
        self._open: set[str] = set()  # tasks that are ready or under way
        for position, task in enumerate(tasks):
            self._admit(position, task)

    def __bool__(self) -> bool:
        return bool(self._ready)

    def pop(self) -> Task:
        """The task to start next."""
        return heapq.heappop(self._ready)[-1]

    def finish(self, entry: Entry) -> None:
        """Take in a task that is now on disk, and release those that waited for it."""
        self._ledger.note(entry)
        self._progress.finished(entry)
        self._open.remove(entry.task.id)
        for position, task in self._waiting.pop(entry.task.id, ()):
            self._admit(position, task)

    def _admit(self, position: int, task: Task) -> None:
        for need in task.needs:
            if need in self._open:
                self._waiting[need].append((position, task))
                return
        entry = self._ledger.look(task)
        if entry.state == "missing":
            self._open.add(task.id)
            heapq.heappush(self._ready, (isinstance(task, Chunk), -task.weight, position, task))
        else:
            self._progress.count(entry)


def dispatch(
    backlog: Backlog,
    slots: list[Send],
    order_for: Callable[[Task], Order],
    progress: RunProgress,
    stop_file: Path,
) -> Literal["finished", "stopped"]:
    """Keep every rank busy until the backlog is cleared, and return how the run ended.

    After a signal or an error, the ranks are told to stop and are waited for.
    """
    idle = slots[::-1]
    busy: dict[Future[Entry], tuple[Send, Order]] = {}
    ended: SimpleQueue[Future[Entry]] = SimpleQueue()
    stopping = False
    interrupted = False  # whether a rank has given a task back undone
    errors: list[BaseException] = []
    while busy or (backlog and not stopping):
        if not stopping and (signalled() or interrupted or errors):
            stopping = True
            with suppress(OSError):
                stop_file.touch()
        while idle and backlog and not stopping:
            send = idle.pop()
            order = order_for(backlog.pop())
            future = send(order)
            busy[future] = (send, order)
            future.add_done_callback(ended.put)
        try:
            future = ended.get(timeout=POLL)
        except Empty:
            progress.waiting([order.task for _, order in busy.values()])
            continue
        send, order = busy.pop(future)
        idle.append(send)
        if error := future.exception():
            errors.append(error)
            continue
        entry = future.result()
        if entry.task.id != order.task.id:
            mixed = f"a rank was sent '{order.task.label}', and answered for '{entry.task.label}'"
            errors.append(RuntimeError(mixed))
        elif entry.state == "missing":
            interrupted = True
        else:
            backlog.finish(entry)
    with suppress(OSError):
        stop_file.unlink()
    if errors:
        raise errors[0]
    return "stopped" if interrupted or backlog else "finished"
