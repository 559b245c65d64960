"""Records, stored cases and claims on a folder."""

import os
import shutil
import threading
import time
from dataclasses import fields

import numpy as np
import pytest

from rgd.harness.results.assembly import assemble
from rgd.harness.results.report import compare
from rgd.harness.store import claim as claims
from rgd.harness.store import records
from rgd.harness.store.cases import PARTS, join_case, split_case
from rgd.harness.store.folder import Store
from rgd.harness.store.provenance import Placement, describe_world
from rgd.harness.store.records import DamagedError, Record, read_record, write_record
from rgd.harness.store.tasks import Shard
from rgd_core import InputError, load_case
from tests.harness.helpers import array, index
from tests.random_cases import random_case, random_features
from tests.support import DATA

RECORD = Record.of({"name": "é"}, {"a/x": np.arange(6.0).reshape(2, 3).T, "b": np.array([True])})


def test_a_record_comes_back_as_it_was(tmp_path):
    write_record(tmp_path / "r", RECORD)
    record = read_record(tmp_path / "r")
    assert record == RECORD
    assert record.arrays("a/")["x"].tolist() == [[0, 3], [1, 4], [2, 5]]
    assert os.listdir(tmp_path) == ["r"]


def test_every_cut_and_every_altered_byte_is_noticed(tmp_path):
    write_record(path := tmp_path / "r", RECORD)
    whole = path.read_bytes()
    for at in range(len(whole)):
        for data in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(data)
            with pytest.raises(DamagedError):
                read_record(path)


def test_a_newer_format_is_not_taken_for_damage(tmp_path, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(records, "FORMAT", 2)
        write_record(tmp_path / "r", RECORD)
    with pytest.raises(InputError, match="format 2 is newer") as caught:
        read_record(tmp_path / "r")
    assert not isinstance(caught.value, DamagedError)


def test_a_store_and_results_of_format_1_still_open(tmp_path):
    shutil.copytree(DATA / "store-1", tmp_path / "store")
    store = Store(tmp_path)
    assemble(store, store.read_plan(), tmp_path)
    assert index(tmp_path, "solves").total_cost.tolist() == pytest.approx([8872.74], rel=1e-3)
    (key,) = index(tmp_path, "evaluations").id
    assert array(tmp_path, f"evaluations/{key}/cost").shape == (5,)
    comparison = compare(DATA / "results-1.h5", tmp_path)
    assert not comparison.failed and "1 of 1" in comparison.lines[-1]


@pytest.mark.parametrize("seed", range(5))
def test_a_stored_case_is_the_case(tmp_path, seed):
    case = random_case(seed, **random_features(seed))
    case = case.with_constraint("c", scope="period", output=2, max=9) if seed % 2 else case
    key, keys, tables = split_case(case)
    write_record(tmp_path / "r", tables)
    back = join_case(keys, read_record(tmp_path / "r"))
    pairs = [(case, back), *((getattr(case, part), getattr(back, part)) for part in PARTS)]
    for old, new in filter(any, pairs):
        for name in {field.name for field in fields(old)} - set(PARTS):
            np.testing.assert_equal(getattr(new, name), getattr(old, name))
    assert split_case(back)[0] == key


def test_a_narrowed_case_is_stored_with_its_original_accuracy():
    case = random_case(0)
    key, keys, tables = split_case(case.with_max_accuracy(0.5))
    assert join_case(keys, tables).agents.original_max_accuracy.tolist() == [1, 1]
    assert key != split_case(case)[0]


def test_a_case_keeps_the_id_that_older_stores_gave_it():
    assert split_case(load_case(DATA / "tiny-all"))[0] == "639b980aafd8873e624f"


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "HEARTBEAT", 0.1)
    (store := Store(tmp_path)).create()
    return store


def hold(store, plan="p", shard=None):
    return claims.claim(store, plan, shard, {"started": time.time()})


def elsewhere(store, **changes):
    """Leave a claim as a run on another host would."""
    with hold(store) as run:
        pass
    store.write("runs", run["id"], Record(run | {"machine": "far", "host": "far"} | changes))
    return store.path("runs", run["id"])


@pytest.mark.parametrize(
    ("plan", "shard"), [("p", None), ("p", Shard(0, 2)), ("p", Shard(1, 3)), ("q", Shard(1, 2))]
)
def test_only_other_shards_of_the_same_job_may_join(store, plan, shard):
    with hold(store, "p", Shard(0, 2)):
        with pytest.raises(InputError, match="another run"), hold(store, plan, shard):
            pass
        with hold(store, "p", Shard(1, 2)):
            assert len(claims.live_runs(store)) == 2


def test_a_reused_process_id_is_no_sign_of_life(store):
    with hold(store) as run:
        pass
    store.write("runs", run["id"], Record(run | {"birth": "1"}))
    assert [run["state"] for run in claims.read_runs(store)] == ["killed"]


def test_a_run_on_another_host_blocks_only_while_its_heart_beats(store, monkeypatch):
    stop = threading.Event()
    heart = threading.Thread(target=claims._beat, args=(elsewhere(store), stop))
    heart.start()
    try:
        with pytest.raises(InputError, match="on far"), hold(store):
            pass
    finally:
        stop.set()
        heart.join()
    monkeypatch.setattr(claims, "WATCH_TO_CLAIM", 0.3)
    with hold(store) as run:
        assert run["id"] in store.list("runs")


@pytest.mark.parametrize("skew", [-130, 4000])
def test_a_host_whose_clock_differs_is_alive_while_its_heart_beats(store, monkeypatch, skew):
    path, stop = elsewhere(store), threading.Event()

    def beat():
        os.utime(path, (time.time() + skew,) * 2)
        return not stop.wait(0.1)

    beat()
    heart = threading.Thread(target=lambda: list(iter(beat, False)))
    heart.start()
    try:
        assert [run["host"] for run in claims.live_runs(store)] == ["far"]
        with pytest.raises(InputError, match="on far"), hold(store):
            pass
    finally:
        stop.set()
        heart.join()
    for name in ("WATCH_TO_CLAIM", "WATCH_TO_SHOW"):
        monkeypatch.setattr(claims, name, 0.3)
    assert not claims.live_runs(store)
    with hold(store) as run:
        run["state"] = "finished"
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it watched a dead run again"))
    assert sorted(run["state"] for run in claims.read_runs(store)) == ["finished", "killed"]


def test_a_requeued_job_does_not_wait_for_its_former_self(store, monkeypatch):
    elsewhere(store, slurm={"job_id": "7"})
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    monkeypatch.delenv("SLURM_CLUSTER_NAME", raising=False)
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited"))
    with hold(store) as run:
        assert run["slurm"]["restart_count"] == "1"


def test_ranks_split_the_cores_that_they_share(monkeypatch):
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    cores = [("a", range(8)), ("a", range(8)), ("a", (8, 9, 11)), ("b", (0,)), ("b", (0,))]
    placements = [Placement(rank, host, "", tuple(mine)) for rank, (host, mine) in enumerate(cores)]
    assert [placement.share(placements) for placement in placements] == [4, 4, 3, 1, 1]
    assert placements[2].describe()["affinity"] == "8-9,11"
    assert describe_world(placements) == {
        "ranks": 5,
        "hosts": 2,
        "cores": 12,
        "oversubscribed": True,
    }
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "2")
    assert placements[0].share(placements) == 2
