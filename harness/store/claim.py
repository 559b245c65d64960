"""One live run a folder, without file locks, which shared file systems may lack.

A run writes its own record and then reads the others, so of two that start together at least one
sees the other. It touches the record every few seconds, as a sign of life to other hosts.
Their clocks may differ from its own, so only a change in the record's time proves it alive.
"""

import os
import random
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path

from rgd.harness.store.folder import Store
from rgd.harness.store.provenance import slurm_ids
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Shard
from rgd_core.errors import InputError, WriteError

HEARTBEAT = 2.0  # seconds
PATIENCE = 15.0  # a run on another host that shows no heartbeat while we watch this long is dead
GLANCE = 3 * HEARTBEAT  # the same where a run is only to be shown
FRESH = 30.0  # one whose last heartbeat is this near our clock's time is shown without watching


def read_runs(store: Store) -> list[Fields]:
    """Every run's record, oldest first. One that never ended is `running` or `killed`."""
    runs = _recorded(store)
    far = [run for run in runs if run["state"] == "running" and not _is_local(run)]
    doubtful = [run for run in far if abs(time.time() - run["finished"]) > FRESH]
    beating = list(_beating(store, doubtful, GLANCE))
    return [
        run | {"state": "killed"} if run in doubtful and run not in beating else run for run in runs
    ]


def _recorded(store: Store) -> list[Fields]:
    """The same, with a run on another host `running` unless a later one has seen it dead."""
    runs: list[Fields] = []
    for key in store.list("runs"):
        with suppress(FileNotFoundError):
            touched = store.path("runs", key).stat().st_mtime
            if record := store.get("runs", key):
                going = record.fields["state"] == "running"
                runs.append(record.fields | ({"finished": touched} if going else {}))
    silent = {(key, last) for run in runs for key, last in run.get("outlived", {}).items()}
    for run in (run for run in runs if run["state"] == "running"):
        gone = _is_local(run) and _birth(run["pid"]) != run["birth"]
        if gone or (run["id"], run["finished"]) in silent:
            run["state"] = "killed"
    return sorted(runs, key=lambda run: run["started"])


def damaged_runs(store: Store) -> list[str]:
    """A warning for each record that `read_runs` had to leave out."""
    paths = (store.path("runs", key) for key in store.list("runs") if not store.get("runs", key))
    return [
        f"warning: {path} is damaged; it held a run's ranks and times, and no result"
        for path in paths
        if path.exists()
    ]


def live_runs(store: Store) -> list[Fields]:
    """The runs that show signs of life."""
    return [run for run in read_runs(store) if run["state"] == "running"]


@contextmanager
def claim(store: Store, plan_id: str, shard: Shard | None, facts: Fields) -> Iterator[Fields]:
    """Hold the folder, and yield the run's record. Set its `state` before the block ends."""
    run: Fields = facts | {
        "id": os.urandom(6).hex(),
        "plan": plan_id,
        "shard": str(shard or ""),
        "state": "running",
        "host": socket.gethostname(),
        "machine": _machine(),
        "pid": os.getpid(),
        "birth": _birth(os.getpid()),
        "slurm": slurm_ids(),
    }
    released = threading.Event()
    beat = (store.path("runs", run["id"]), released)
    threading.Thread(target=_beat, args=beat, daemon=True).start()
    try:
        _enter(store, run)
        try:
            yield run
        finally:
            # On a full disk this fails, and the claim ends with the process instead.
            with suppress(WriteError):
                ending = {"finished": time.time()} | run
                store.write("runs", run["id"], Record(ending))
    finally:
        released.set()


def _enter(store: Store, run: Fields) -> None:
    rival: Fields = {}
    for _ in range(4):
        store.write("runs", run["id"], Record(run))
        others = [other for other in _recorded(store) if other["state"] == "running"]
        rivals = [other for other in others if _conflict(run, other)]
        if not (
            rival := next(chain(filter(_is_local, rivals), _beating(store, rivals, PATIENCE)), {})
        ):
            dead = (o for o in others if o in rivals or _requeued(o["slurm"], run["slurm"]))
            if outlived := {other["id"]: other["finished"] for other in dead}:
                run["outlived"] = outlived
                store.write("runs", run["id"], Record(run))
            return
        store.discard("runs", run["id"])
        # The other may have seen us and stepped back too.
        time.sleep(random.uniform(0.0, 0.3))
    job = f", SLURM job {rival['slurm']['job_id']}" if "job_id" in rival["slurm"] else ""
    raise InputError(
        f"{store.folder}: another run is using this folder (process {rival['pid']} on "
        f"{rival['host']}{job}); wait for it, stop it, or choose another --out"
    )


def _conflict(run: Fields, other: Fields) -> bool:
    if other["id"] == run["id"] or _requeued(other["slurm"], run["slurm"]):
        return False
    (mine, _, count), (theirs, _, their_count) = (r["shard"].partition("/") for r in (run, other))
    siblings = run["plan"] == other["plan"] and count == their_count and mine != theirs
    return not siblings


def _requeued(old: dict[str, str], new: dict[str, str]) -> bool:
    """Whether SLURM ended one run to start the other."""
    same = "job_id" in old and all(old.get(k) == new.get(k) for k in ("job_id", "cluster_name"))
    return same and old.get("restart_count") != new.get("restart_count")


def _beating(store: Store, runs: list[Fields], seconds: float) -> Iterator[Fields]:
    """Each of some runs as it shows a new heartbeat, within so long."""
    until = time.monotonic() + seconds
    while runs and time.monotonic() < until:
        time.sleep(HEARTBEAT / 4)
        latest = {run["id"]: run for run in _recorded(store) if run["state"] == "running"}
        runs = [run for run in runs if run["id"] in latest]
        yield from (run for run in runs if latest[run["id"]]["finished"] != run["finished"])
        runs = [run for run in runs if latest[run["id"]]["finished"] == run["finished"]]


def _is_local(run: Fields) -> bool:
    """Whether its process can be looked up from here."""
    return run["birth"] is not None and run["machine"] == _machine()


def _machine() -> str:
    """What two processes share if their process ids mean the same. Host names can mislead."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {os.readlink('/proc/self/ns/pid')} {os.getuid()}"
    except OSError:
        return socket.gethostname()


def _birth(pid: int) -> str | None:
    """When a live process started, which tells it from a later one with the same id."""
    try:
        state, *rest = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    return None if state in "ZX" else rest[18]


def _beat(path: Path, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT):
        with suppress(OSError):
            os.utime(path)
