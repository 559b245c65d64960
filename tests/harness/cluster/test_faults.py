"""Seeded faults in real runs. None may lose a finished task, count one twice or change a cost."""

import os
import random
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from tests.harness.cluster.processes import alive, descendants, running
from tests.harness.cluster.study import FREE_TASKS, long, until
from tests.support import BIN, rgd

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")

# Each fault, with the exit codes that the run may then have.
FAULTS = {
    "kill a child": {0, 1},  # an idle child is replaced, and no task fails
    "kill a rank": {1},
    "kill the command": {-signal.SIGKILL},
    "kill everything": {-signal.SIGKILL},
    "terminate the command": {4},
    "terminate everything": {4},
    "terminate the start": {4, -signal.SIGTERM},  # Python itself may not be up yet
    "truncate a task": {-signal.SIGKILL},
    "truncate another file": {-signal.SIGKILL},
    "kill the report": {0, -signal.SIGKILL},
}


def send(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def await_moment(study, process, ranks, rng):
    """Let the run finish a random number of further tasks, and get part of the way through more."""
    runs, before = set(study.out.glob("store/runs/[!.]*")), len(study.finished())
    (study.folder / "held").unlink(missing_ok=True)
    target = rng.randint(before, max(before, FREE_TASKS if before == 0 else before + 2))

    def reached():
        assert process.poll() is None
        if set(study.out.glob("store/runs/[!.]*")) <= runs:
            return False
        done = len(study.finished())
        return done >= min(target, FREE_TASKS) or (study.held and ranks == 1)

    until(reached, f"{target} tasks")
    time.sleep(rng.uniform(0, 0.3))


def inflict(fault, study, process, rng):
    """Strike a running command, and return every process that it had."""
    if fault == "kill the report":
        study.release()
        until(lambda: any(study.out.glob("*results.h5*")), "the results")
        time.sleep(rng.choice([0, rng.uniform(0, 1)]))
    if fault == "kill a child":
        until(lambda: running(descendants(process.pid), "harness.child"), "a child")
    below = descendants(process.pid)
    ranks, children = running(below, "harness"), running(below, "harness.child")
    match fault:
        case "kill a child":
            send([rng.choice(children)], signal.SIGKILL)
            study.release()  # the other tasks go on to their end
        case "kill a rank":
            send([rng.choice(ranks)], signal.SIGKILL)
        case "kill the command":
            process.kill()
        case "terminate the command" | "terminate the start":
            process.terminate()
        case "terminate everything":
            for _ in range(3):  # as SLURM does at a time limit
                send([process.pid, *ranks, *children], signal.SIGTERM)
                time.sleep(0.01)
        case _:
            send([process.pid, *below], signal.SIGKILL)
    return below


def truncate(fault, study, rng):
    """Cut one file short, and return it."""
    files = sorted(path for path in study.out.rglob("[!.]*") if path.is_file())
    tasks = [path for path in files if path.parent.name == "done"]
    if fault == "truncate a task" and tasks:
        path = rng.choice(tasks)
    else:
        path = rng.choice([path for path in files if path not in tasks and path.stat().st_size])
    os.truncate(path, rng.choice([0, rng.randrange(path.stat().st_size)]))
    return path


def suffer(fault, study, rng):
    """Run the study into a fault. Returns the finished tasks that must outlive it."""
    ranks = rng.choice([2, 3] if "rank" in fault else [1, 2, 3])
    command = [BIN / "rgd", "run", study.job, "--out", study.out, f"--ranks={ranks}"]
    log = study.folder / "log"
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            if fault == "terminate the start":
                time.sleep(rng.uniform(0, 1.5))
            else:
                await_moment(study, process, ranks, rng)
            earlier = study.finished()
            below = inflict(fault, study, process, rng)
            process.wait(120)
        finally:
            process.kill()
    until(lambda: not any(map(alive, below)), "every process of the run to end")
    said = log.read_text()
    print(f"{fault}, on {ranks} ranks, after {len(earlier)} tasks: exit {process.returncode}")
    assert process.returncode in FAULTS[fault], said
    study.assert_kept(earlier)
    # What the run has counted is on disk.
    counted = max(map(int, re.findall(r"^\[(\d+)/", said, re.MULTILINE)), default=0)
    kept = study.finished()
    assert fault == "kill a child" or counted <= len(kept)
    if fault.startswith("truncate"):
        path = truncate(fault, study, rng)
        print(f"cut {path.relative_to(study.out)}")
        kept.pop(path, None)
    return kept


def assert_survives(faults, seed, study, local, inspect):
    rng, kept = random.Random(seed), {}
    for fault in faults:
        now = suffer(fault, study, rng)
        # A file that is cut short on purpose is the only one that may be missing now.
        assert sum(now.get(path) != kept[path] for path in kept) <= (fault == "truncate a task")
        kept = now
    for command in inspect:
        done = rgd(command, study.out)
        assert "Traceback" not in done.stderr
        excuse = {"truncate another file": "damaged", "terminate the start": "no "}.get(faults[-1])
        assert done.returncode == 0 or (excuse and excuse in done.stderr), done.stderr
    study.release()
    done = rgd("run", study.job, "--out", study.out, f"--ranks={rng.choice([1, 2])}")
    assert done.returncode == 0, done.stderr
    assert faults[-1] != "truncate a task" or not kept or "damaged" in done.stderr
    study.assert_kept(kept)
    study.assert_equals(local)


def test_one_campaign_survives_a_fault_of_each_kind(study, local):
    faults = ["kill a rank", "terminate the command", "truncate a task", "kill a child"]
    assert_survives(faults, 2, study, local, inspect=["status"])


@long
@pytest.mark.parametrize("seed", range(4 * len(FAULTS)))
def test_a_seeded_fault(study, local, seed):
    fault = list(FAULTS)[seed % len(FAULTS)]
    assert_survives([fault], seed, study, local, inspect=["status", "report"])
