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

from rgd.harness.store.folder import Store
from tests.harness.cluster.processes import alive, descendants, running
from tests.harness.cluster.study import FREE_TASKS, until
from tests.support import BIN, long, rgd, slow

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
ENDINGS = ("kill a child", "kill the report")  # these let the campaign run to its end


def send(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def await_moment(study, process, ranks, runs, rng):
    """Let a new run finish a random number of tasks, and get part of the way through more."""
    target = min(len(study.finished()) + rng.choice([0, 1, 1, 2, 5]), FREE_TASKS)

    def reached():
        assert process.poll() is None
        started = study.runs() - runs
        return started and (len(study.finished()) >= target or (study.held and ranks == 1))

    until(reached, f"{target} tasks")
    time.sleep(rng.uniform(0, 0.3))


def inflict(fault, study, process, rng):
    """Strike a running command, and return every process that it had."""
    if fault == "kill the report":
        study.release()
        until(lambda: any(study.out.glob("*results.h5*")), "the results")
        time.sleep(rng.choice([0, rng.uniform(0, 1)]))
    if fault == "kill a child":
        until(lambda: running(descendants(process.pid), "rgd.harness.execution.child"), "a child")
    below = descendants(process.pid)
    ranks, children = running(below, "rgd"), running(below, "rgd.harness.execution.child")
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
    """Cut one file short. Returns the files of the tasks that may be done again for it."""
    files = sorted(path for path in study.out.rglob("[!.]*") if path.is_file())
    done = [path for path in files if path.parent.name == "done"]
    others = [path for path in files if path not in done and path.stat().st_size]
    path = rng.choice(done if fault == "truncate a task" and done else others)
    # A solve that is done again may be resumed, and then its evaluations are done again too.
    tasks = Store(study.out).read_plan().tasks if path in done else []
    lost = {path, *(path.with_name(task.id) for task in tasks if path.name in task.needs)}
    os.truncate(path, rng.choice([0, rng.randrange(path.stat().st_size)]))
    print(f"    cut {path.relative_to(study.out)}")
    return lost


def suffer(fault, study, rng):
    """Run the study into a fault. Returns the tasks that had finished before it struck."""
    ranks = rng.choice([2, 2, 3] if "rank" in fault else [1, 1, 2, 2, 3])
    command = [BIN / "rgd", "run", study.job, "--out", study.out, f"--ranks={ranks}"]
    log, runs = study.folder / "log", study.runs()
    (study.folder / "held").unlink(missing_ok=True)
    with log.open("w") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            if fault == "terminate the start":
                time.sleep(rng.uniform(0, 1.5))
            else:
                await_moment(study, process, ranks, runs, rng)
            earlier = study.finished()
            below = inflict(fault, study, process, rng)
            process.wait(240)
        finally:
            process.kill()
    until(lambda: not any(map(alive, below)), "every process of the run to end")
    said = log.read_text()
    print(f"{fault}, on {ranks} ranks, after {len(earlier)} tasks: exit {process.returncode}")
    assert process.returncode in FAULTS[fault], said
    # What the run has counted is on disk. A failed solve counts too, with what it skips.
    counted = max(map(int, re.findall(r"^\[ *(\d+)/", said, re.MULTILINE)), default=0)
    assert fault == "kill a child" or counted <= len(study.finished())
    return earlier


def assert_survives(faults, seed, study, local, inspection):
    rng, kept, lost = random.Random(seed), {}, set()
    for fault in faults:
        kept = suffer(fault, study, rng) | kept
        kept = {path: data for path, data in (study.finished() | kept).items() if path not in lost}
        study.assert_kept(kept)
        if fault.startswith("truncate"):
            lost |= truncate(fault, study, rng)
    done = rgd(inspection, study.out)
    assert done.returncode == 0 or "plan: the file is damaged" in done.stderr, done.stderr
    if done.returncode == 0:
        assert all(path.name in done.stdout + done.stderr for path in lost & study.runs())
    study.release()
    done = rgd("run", study.job, "--out", study.out, f"--ranks={rng.choice([1, 2])}")
    assert done.returncode == 0, done.stderr
    study.assert_kept({path: data for path, data in kept.items() if path not in lost})
    study.assert_equals(local)


@slow
def test_one_campaign_survives_three_faults(study, local):
    faults = ["kill a rank", "truncate a task", "terminate the command"]
    assert_survives(faults, 2, study, local, "status")


@long
@pytest.mark.parametrize("seed", range(12))
def test_seeded_faults(study, local, seed):
    """Three faults a campaign, 36 in all, and each kind at least twice."""
    stops = [fault for fault in FAULTS if fault not in ENDINGS]
    faults = [stops[(3 * seed + k) % len(stops)] for k in range(3)]
    random.Random(seed).shuffle(faults)
    if seed % 2:
        faults[-1] = ENDINGS[seed % 3 == 0]
    assert_survives(faults, seed, study, local, "report" if seed % 4 == 0 else "status")
