"""A simulated run on more ranks than any machine here has, with the real backlog and its batches.

Rank 0 answers one batch at a time, at the costs that were measured. The network adds a fixed delay.
The file system is taken to be as quick as on one rank, which a shared one will not be.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

from rgd.harness.execution.backlog import Backlog
from rgd.harness.execution.dispatch import BATCH_OVERRUN, take_receipts
from rgd.harness.execution.orders import Receipt
from rgd.harness.store.folder import Entry
from rgd.harness.store.tasks import Solve, Task

ROUND_TRIP = 1e-3  # seconds; it is mostly the longest nap of a rank that waits for a message


@dataclass(frozen=True)
class Costs:
    """In seconds."""

    batch: float  # of rank 0, for a message out and its answer
    task: float  # of rank 0, for each task in that
    process: float  # of a rank, for a task's fresh process and its file


class _EmptyFolder:
    """Stands for the ledger and for the lines of progress."""

    def look(self, task: Task) -> Entry:
        return Entry.missing(task)

    def note(self, entry: Entry) -> None:
        pass

    finished = note


def wall_seconds(durations: Sequence[float], ranks: int, costs: Costs) -> float:
    """From the first task to the last. The tasks look alike, so their order is as given."""
    tasks: list[Task] = [
        Solve(str(number), "", 1.0, "", None, "", 0, "method", 0.0, None, 1, {})
        for number in range(len(durations))
    ]
    folder = cast(Any, _EmptyFolder())
    backlog = Backlog(tasks, folder, folder, ranks)
    under_way: list[tuple[float, str, list[Task], list[Receipt]]] = []  # a heap by their ends
    idle = ranks
    now = 0.0  # on rank 0, which is never ahead of its own work
    while backlog or under_way:
        while idle and backlog:
            batch = backlog.pop()
            idle -= 1
            now += costs.batch + costs.task * len(batch)
            receipts = _done(batch, durations, costs, BATCH_OVERRUN * backlog.batch_seconds)
            end = now + ROUND_TRIP + sum(receipt.seconds for receipt in receipts)
            heapq.heappush(under_way, (end, batch[0].id, batch, receipts))
        end, _, batch, receipts = heapq.heappop(under_way)
        now = max(now, end)
        take_receipts(backlog, batch, receipts)
        idle += 1
    return now


def _done(
    batch: list[Task], durations: Sequence[float], costs: Costs, allowed: float
) -> list[Receipt]:
    """As a worker does them: it starts no task once the batch's time is up."""
    receipts = []
    spent = 0.0
    for task in batch:
        seconds = durations[int(task.id)] + costs.process
        receipts.append(Receipt(task.id, "done", seconds, {}))
        spent += seconds
        if spent > allowed:
            break
    return receipts
