"""Handing out batches of tasks as ranks fall idle."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Literal

from rgd.harness.execution.backlog import Backlog
from rgd.harness.execution.orders import Batch, Order, Receipt
from rgd.harness.execution.processes import signalled
from rgd.harness.execution.progress import RunProgress
from rgd.harness.execution.ranks import Send
from rgd.harness.store.folder import Entry
from rgd.harness.store.records import Record
from rgd.harness.store.tasks import Task

POLL = 0.1  # seconds between looks for a signal, while no task ends
# A rank gives the rest of a batch back once it has taken so many times as long as was meant.
BATCH_OVERRUN = 2.0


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
    busy: dict[Future[list[Receipt]], tuple[Send, list[Task]]] = {}
    ended: SimpleQueue[Future[list[Receipt]]] = SimpleQueue()
    stopping = False
    interrupted = False  # whether a rank has been stopped in a task
    errors: list[BaseException] = []
    while busy or (backlog and not stopping):
        if not stopping and (signalled() or interrupted or errors):
            stopping = True
            with suppress(OSError):
                stop_file.touch()
        while idle and backlog and not stopping:
            send = idle.pop()
            tasks = backlog.pop()
            future = send(Batch(list(map(order_for, tasks)), BATCH_OVERRUN * backlog.batch_seconds))
            busy[future] = (send, tasks)
            future.add_done_callback(ended.put)
        try:
            future = ended.get(timeout=POLL)
        except Empty:
            progress.waiting(tasks[0] for _, tasks in busy.values())
            continue
        send, tasks = busy.pop(future)
        idle.append(send)
        if error := future.exception() or _mix_up(tasks, future.result()):
            errors.append(error)
        else:
            take_receipts(backlog, tasks, future.result())
            interrupted |= any(receipt.state == "missing" for receipt in future.result())
    with suppress(OSError):
        stop_file.unlink()
    if errors:
        raise errors[0]
    return "stopped" if interrupted or backlog else "finished"


def _mix_up(tasks: list[Task], receipts: list[Receipt]) -> RuntimeError | None:
    for task, receipt in zip(tasks, receipts, strict=False):
        if receipt.task != task.id:
            return RuntimeError(f"a rank was sent '{task.label}', and answered for {receipt.task}")
    return None


def take_receipts(backlog: Backlog, tasks: list[Task], receipts: list[Receipt]) -> None:
    """Take in those of a batch's tasks that are on disk, and put the others back."""
    stored = [receipt for receipt in receipts if receipt.state != "missing"]  # only the last is not
    for task, receipt in zip(tasks, stored, strict=False):
        backlog.finish(Entry(task, receipt.state, Record(receipt.fields)), receipt.seconds)
    for task in tasks[len(stored) :]:
        backlog.give_back(task)
