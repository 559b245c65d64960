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
from pathlib import Path

from rgd.harness.store.folder import Store
from rgd.harness.store.provenance import slurm_ids
from rgd.harness.store.records import Fields, Record
from rgd.harness.store.tasks import Shard
from rgd_core.errors import InputError, WriteError

HEARTBEAT = 2.0  # seconds
# A run on another host counts as dead if it shows no heartbeat in so many seconds of watching.
WATCH_TO_CLAIM = 15.0  # before its folder is taken over, so a slow file system must not mislead
WATCH_TO_SHOW = 3 * HEARTBEAT  # where it is only to be shown, and someone is waiting
RECENT_HEARTBEAT = 30.0  # seconds from our clock's time, within which it is shown without watching
CLAIM_ATTEMPTS = 4  # two runs that start together may both step back, but hardly every time
LONGEST_BACK_OFF = 0.3  # seconds between two attempts, drawn at random to break the tie


def read_runs(store: Store) -> list[Fields]:
    """Every run's record, oldest first. One that never ended is `running` or `killed`."""
    runs = _recorded(store)
    remote = [run for run in runs if run["state"] == "running" and not _is_local(run)]
    doubtful = [run for run in remote if abs(time.time() - run["finished"]) > RECENT_HEARTBEAT]
    beating = {run["id"] for run in _beating(store, doubtful, WATCH_TO_SHOW)}
    for run in doubtful:
        if run["id"] not in beating:
            run["state"] = "killed"
    return runs


def _recorded(store: Store) -> list[Fields]:
    """The same, with a run on another host `running` unless a later one has seen it dead.

    The `finished` of a run that never ended is its last heartbeat.
    """
    runs: list[Fields] = []
    for key in store.list("runs"):
        with suppress(FileNotFoundError):
            touched = store.path("runs", key).stat().st_mtime
            if record := store.get("runs", key):
                run = dict(record.fields)
                if run["state"] == "running":
                    run["finished"] = touched
                runs.append(run)
    seen_dead = {(key, last) for run in runs for key, last in run.get("outlived", {}).items()}
    for run in runs:
        if run["state"] == "running":
            gone = _is_local(run) and _birth(run["pid"]) != run["birth"]
            if gone or (run["id"], run["finished"]) in seen_dead:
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
    record_path = store.path("runs", run["id"])
    threading.Thread(target=_beat, args=(record_path, released), daemon=True).start()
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
    """Put the run's record in the folder. Raises InputError if a live run is in its way."""
    rival = None
    for _ in range(CLAIM_ATTEMPTS):
        store.write("runs", run["id"], Record(run))
        others = [other for other in _recorded(store) if other["state"] == "running"]
        rivals = [other for other in others if _conflict(run, other)]
        rival = _first_alive(store, rivals)
        if rival is None:
            dead = [o for o in others if o in rivals or _requeued(o["slurm"], run["slurm"])]
            if dead:  # so that nobody has to watch them again
                run["outlived"] = {other["id"]: other["finished"] for other in dead}
                store.write("runs", run["id"], Record(run))
            return
        store.discard("runs", run["id"])
        # The other may have seen us and stepped back too.
        time.sleep(random.uniform(0.0, LONGEST_BACK_OFF))
    assert rival is not None
    job = f", SLURM job {rival['slurm']['job_id']}" if "job_id" in rival["slurm"] else ""
    raise InputError(
        f"{store.folder}: another run is using this folder (process {rival['pid']} on "
        f"{rival['host']}{job}); wait for it, stop it, or choose another --out"
    )


def _first_alive(store: Store, running: list[Fields]) -> Fields | None:
    """One of some runs that is alive. A local one is, since its process was looked up."""
    for run in running:
        if _is_local(run):
            return run
    return next(_beating(store, running, WATCH_TO_CLAIM), None)


def _conflict(run: Fields, other: Fields) -> bool:
    """Whether two runs cannot share a folder. Different shards of one plan can."""
    if other["id"] == run["id"] or _requeued(other["slurm"], run["slurm"]):
        return False
    index, _, count = run["shard"].partition("/")
    other_index, _, other_count = other["shard"].partition("/")
    siblings = run["plan"] == other["plan"] and count == other_count and index != other_index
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
        stat = Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return None
    after_name = stat.rpartition(")")[2].split()  # fields 3 and later of proc(5)
    state = after_name[0]
    start_time = after_name[19]
    return None if state in ("Z", "X") else start_time  # a zombie, or dead


def _beat(path: Path, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT):
        with suppress(OSError):
            os.utime(path)
