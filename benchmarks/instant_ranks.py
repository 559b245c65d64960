"""A run whose tasks take no time and get no process, which leaves only the coordinator to time.

All else is as in `rgd run`: the plan, MPI, the batches, the receipts and, unless it is turned off,
the synced file of each task. Start it under mpiexec with a job, a folder and a mode. Rank 0 prints
its seconds and its CPU seconds from the first task to the last.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from rgd.harness import campaign
from rgd.harness.execution import backlog, ranks
from rgd.harness.execution.attempt import Attempt
from rgd.harness.execution.dispatch import dispatch
from rgd.harness.execution.worker import Worker
from rgd.harness.results.report import WrittenReport
from rgd.harness.store.folder import Entry, Store
from rgd.harness.store.records import Record

MODES = {
    "stored": "in batches, each task synced to disk",
    "batched": "in batches, with nothing written",
    "single": "one at a time, with nothing written",
}
EMPTY_SOLVE = {
    "status": "uncertified",
    "message": None,
    "total_cost": None,
    "lower_bound": 1.0,
    "seconds": 0.0,
    "resumed": False,
    "robust": True,
    "trace": [[1, 0.0, 1.0, None, None]],
    "decision": None,
}


class InstantWorker(Worker):
    """It answers for a task's process."""

    def prepare(self, threads: int = 1) -> Any:
        return None

    def _reference_solve(self, order: object) -> list[float]:
        return []

    def _outcome(self, attempt: Attempt) -> Entry:
        attempt.started = time.time()
        return Entry(attempt.order.task, "done", Record(EMPTY_SOLVE))


def _timed_dispatch(*arguments: Any) -> str:
    wall = time.perf_counter()
    cpu = time.process_time()
    ending = dispatch(*arguments)
    print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]), flush=True)
    return ending


def main(job: str, out: str, mode: str) -> int:
    """Run the job on this world."""
    patch.object(ranks, "Worker", InstantWorker).start()
    patch.object(campaign, "dispatch", _timed_dispatch).start()
    patch.object(campaign, "report", lambda *_: WrittenReport(Path(), 0)).start()
    if mode != "stored":
        patch.object(Store, "write", lambda *_: None).start()
        patch.object(Store, "discard", lambda *_: None).start()
    if mode == "single":
        patch.object(backlog, "LARGEST_SHARE", 0.0).start()
    request = campaign.RunRequest(job, Path(out), None, (), time.time())
    return ranks.on_ranks(lambda team: campaign.lead(request, team))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
