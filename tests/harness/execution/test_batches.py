"""Short tasks travel together, and no task is lost, done twice or started before its solve."""

from collections import Counter
from concurrent.futures import Future

import numpy as np
import pytest

from benchmarks.simulation import ROUND_TRIP, Costs, wall_seconds
from rgd.harness.execution.backlog import Backlog
from rgd.harness.execution.dispatch import dispatch
from rgd.harness.execution.orders import Batch, Order, Receipt
from rgd.harness.execution.progress import RunProgress
from rgd.harness.execution.worker import Worker
from rgd.harness.jobfile.reading import load_job
from rgd.harness.plan.planner import make_plan
from rgd.harness.store.folder import Ledger, Store
from rgd.harness.store.provenance import Placement
from tests.harness.helpers import write_job

SOLVED = {"status": "optimal", "total_cost": 1.0, "seconds": 0.0, "resumed": False, "decision": "d"}


def dispatched(folder, table, ranks, answer):
    """Each batch's tasks, where `answer` gives the seconds of those that its rank does."""
    tasks = make_plan(load_job(write_job(folder, table))).plan.tasks
    progress = RunProgress(len(tasks))
    backlog = Backlog(tasks, Ledger(Store(folder)), progress, ranks)
    batches = []
    done = Counter()

    def send(batch):
        batches.append(batch.orders)
        assert all(done[need] for task in batch.orders for need in task.needs)
        pairs = zip(batch.orders, answer(batch.orders), strict=False)
        receipts = [Receipt(task.id, "done", seconds, SOLVED) for task, seconds in pairs]
        done.update(receipt.task for receipt in receipts)
        future = Future()
        future.set_result(receipts)
        return future

    assert dispatch(backlog, [send] * ranks, lambda t: t, progress, folder / "stop") == "finished"
    assert done == Counter(task.id for task in tasks) and progress.states["done"] == len(tasks)
    return batches


@pytest.mark.parametrize("seed", range(5))
def test_whatever_ranks_give_back_is_done_once(tmp_path, seed):
    rng = np.random.default_rng(seed)
    table = f"seed = {list(range(150))}\nevaluate = {{ scenarios = 9, chunk = 3 }}"

    def some_of(tasks):
        return rng.exponential(0.01, size=rng.integers(1, len(tasks) + 1)).tolist()

    batches = dispatched(tmp_path, table, int(rng.integers(1, 6)), some_of)
    assert sum(map(len, batches)) > 600 > len(batches)


@pytest.mark.parametrize(("ranks", "seconds", "most"), [(4, 1, 1), (4, 2**-7, 12), (2000, 1, 4)])
def test_a_batch_lasts_longer_the_more_ranks_there_are(tmp_path, ranks, seconds, most):
    table = f"repeats = {max(20 * ranks, 500)}"
    batches = dispatched(tmp_path, table, ranks, lambda tasks: [seconds] * len(tasks))
    assert max(map(len, batches)) == most
    assert {len(batch) for batch in [*batches[:ranks], *batches[-ranks:]]} == {1}


def test_a_rank_stores_each_task_and_gives_back_what_it_has_no_time_for(tmp_path):
    planned = make_plan(load_job(write_job(tmp_path, 'method = "trial:nothing"\nrepeats = 3')))
    store = Store(tmp_path / "out")
    store.create()
    for key, record in planned.tables.items():
        store.write("cases", key, record)
    [case] = planned.plan.cases.values()
    [own] = planned.methods.values()
    orders = [Order(t, case, store, "run", {}, planned.folders, own) for t in planned.plan.tasks]
    worker = Worker(Placement.here(0), [Placement.here(0)])
    try:
        late = worker.perform(Batch(orders, seconds=0.0))
        assert {receipt.task for receipt in late} == store.list("done") == {orders[0].task.id}
        assert len(worker.perform(Batch(orders[1:], seconds=1e9))) == 2
        assert len(store.list("done")) == 3
    finally:
        worker.close()


def test_the_simulation_gives_the_times_that_follow_by_hand():
    free = wall_seconds([1.0] * 40, ranks=4, costs=Costs(batch=0, task=0, process=0.5))
    assert free == pytest.approx(10 * (1.5 + ROUND_TRIP))
    swamped = wall_seconds([1.0] * 40, ranks=40, costs=Costs(batch=2, task=1, process=0))
    assert swamped == pytest.approx(40 * 3 + 1 + ROUND_TRIP)
