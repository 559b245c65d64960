"""The tasks that are still to do, in the order and in the batches in which they are handed out."""

import heapq
import math
from collections import defaultdict

from rgd.harness.execution.progress import RunProgress
from rgd.harness.store.folder import Entry, Ledger
from rgd.harness.store.tasks import Chunk, Task

# A batch lasts so long that all ranks together ask for no more than this many a second, which is
# a small part of what rank 0 can answer. So few ranks get batches only of the shortest tasks.
BATCHES_A_SECOND = 500
SHORTEST_BATCH = 0.1  # seconds; no rank is kept waiting noticeably by one that short
# A batch holds at most this share of what is left for each rank, so that all end together.
LARGEST_SHARE = 0.5


class Backlog:
    """The tasks that are not on disk yet. It reports those that are, as it meets them.

    Solves go first, the longest first, and chunks of scenarios follow as their decisions arrive.
    """

    def __init__(
        self, tasks: list[Task], ledger: Ledger, progress: RunProgress, ranks: int
    ) -> None:
        self.batch_seconds = max(SHORTEST_BATCH, ranks / BATCHES_A_SECOND)
        self._ranks = ranks
        self._ledger = ledger
        self._progress = progress
        # A heap by whether it is a chunk, minus its weight, and its position in the plan.
        self._ready: list[tuple[bool, float, int, Task]] = []
        # By the solve that they wait for, with their positions.
        self._waiting: defaultdict[str, list[tuple[int, Task]]] = defaultdict(list)
        self._open: dict[str, int] = {}  # the positions of the tasks that are ready or under way
        # By kind and method, the seconds of the latest task. Later ones are lighter, so no longer.
        self._latest: dict[tuple[str, str], float] = {}
        for position, task in enumerate(tasks):
            self._admit(position, task)

    def __bool__(self) -> bool:
        return bool(self._ready)

    def pop(self) -> list[Task]:
        """The tasks for one rank to start next. One of unknown length goes alone."""
        most = LARGEST_SHARE * len(self._ready) / self._ranks
        batch = [heapq.heappop(self._ready)[-1]]
        seconds = self._guess(batch[0])
        while len(batch) + 1 <= most:
            seconds += self._guess(self._ready[0][-1])
            if seconds > self.batch_seconds:
                break
            batch.append(heapq.heappop(self._ready)[-1])
        return batch

    def give_back(self, task: Task) -> None:
        """Take back a task that was handed out, and not done."""
        self._push(self._open[task.id], task)

    def finish(self, entry: Entry, seconds: float) -> None:
        """Take in a task that is now on disk, and release those that waited for it."""
        task = entry.task
        self._ledger.note(entry)
        self._progress.finished(entry)
        self._latest[task.kind, task.method] = seconds
        del self._open[task.id]
        for position, waiting in self._waiting.pop(task.id, ()):
            self._admit(position, waiting)

    def _guess(self, task: Task) -> float:
        return self._latest.get((task.kind, task.method), math.inf)

    def _admit(self, position: int, task: Task) -> None:
        for need in task.needs:
            if need in self._open:
                self._waiting[need].append((position, task))
                return
        entry = self._ledger.look(task)
        if entry.state == "missing":
            self._open[task.id] = position
            self._push(position, task)
        else:
            self._progress.count(entry)

    def _push(self, position: int, task: Task) -> None:
        heapq.heappush(self._ready, (isinstance(task, Chunk), -task.weight, position, task))
