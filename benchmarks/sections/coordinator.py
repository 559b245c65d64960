"""How many ranks one coordinator can feed, and what a very long campaign takes of its memory."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from benchmarks.instant_ranks import MODES
from benchmarks.measure import time_command
from benchmarks.report import MarkdownTable, announce, tabulate
from benchmarks.sections.harness import EMPTY_JOB, EMPTY_METHOD, busy_seconds, write_job
from benchmarks.simulation import Costs, wall_seconds
from rgd.harness.cluster.launch import RGD, mpi_library, mpiexec_prefix
from rgd_core import limits
from rgd_core.runtime.processes import MEMORY_INTERVAL, MemoryMeter, with_descendants

INSTANT_TASKS = 30_000
INSTANT_RANKS = 4
FRESH_TASKS = 500
SLEEPING_RANKS = 32
ROUNDS = 40  # of tasks a rank, so that the last round's idling is a small part
SLEEPING_METHOD = """
import time

def method(case, run):
    time.sleep(1)
    return "uncertified"
"""
SLEEPING_JOB = EMPTY_JOB.replace("empty:", "sleeping:")
SIMULATED = ((1_000, 1.0), (1_000, 60.0), (10_000, 1.0), (10_000, 60.0))  # ranks, and task seconds
SPREAD = 0.1  # the simulated tasks' times are uniform within this share of their mean


def _instant(folder: Path, mode: str) -> tuple[float, float]:
    """The seconds of a task, and rank 0's CPU seconds."""
    job = write_job(folder, EMPTY_JOB, INSTANT_TASKS)
    launcher = mpiexec_prefix(mpi_library(), INSTANT_RANKS)
    program = [sys.executable, "-m", "benchmarks.instant_ranks", job, folder / mode, mode]
    done = subprocess.run([*launcher, *program], capture_output=True, text=True, check=True)
    wall, cpu = json.loads(done.stdout.splitlines()[0])
    return wall / INSTANT_TASKS, cpu / INSTANT_TASKS


def _fresh_process(folder: Path) -> float:
    """The seconds of an empty task as `rgd run` does it, on one rank."""
    time_command("run", write_job(folder, EMPTY_JOB, FRESH_TASKS), "--out", folder / "fresh")
    return busy_seconds(folder / "fresh") / FRESH_TASKS


def _rates(instant: dict[str, tuple[float, float]], fresh: float) -> MarkdownTable:
    rows = [
        [f"No process: {MODES[mode]}", INSTANT_RANKS, f"{1 / wall:,.0f}", f"{1e6 * cpu:.0f}"]
        for mode, (wall, cpu) in instant.items()
    ]
    rows.append(["A fresh process each, as in every run", 1, f"{1 / fresh:,.0f}", "–"])
    header = ["empty tasks", "ranks", "tasks a second", "rank 0's CPU, µs a task"]
    note = f"Target: 2,000 a second. A fresh process and its file take {1e3 * fresh:.1f} ms."
    return MarkdownTable("The coordinator", header, rows, note)


def _simulation(costs: Costs) -> MarkdownTable:
    draws = np.random.default_rng(0).uniform(1 - SPREAD, 1 + SPREAD, limits.TASKS)
    rows = []
    for ranks, seconds in SIMULATED:
        durations = (seconds * draws).tolist()
        wall = wall_seconds(durations, ranks, costs)
        efficiency = sum(durations) / (ranks * wall)
        rows.append([f"{ranks:,}", f"{seconds:g}", f"{wall:,.1f}", f"{efficiency:.1%}"])
    note = (
        f"SIMULATED: {limits.TASKS:,} tasks, with {1e6 * costs.batch:.0f} µs a batch and "
        f"{1e6 * costs.task:.0f} µs a task on rank 0, and {1e3 * costs.process:.1f} ms a task on "
        "its rank."
    )
    return MarkdownTable("Many ranks", ["ranks", "task, s", "wall, s", "efficiency"], rows, note)


def _sleeping(folder: Path) -> MarkdownTable:
    job = write_job(folder, SLEEPING_JOB, ROUNDS * SLEEPING_RANKS)
    time_command("run", job, "--out", folder / "sleeping", "--ranks", SLEEPING_RANKS)
    with h5py.File(folder / "sleeping" / "results.h5", locking=False) as file:
        rank, started, finished = (
            file["index/tasks"][k][:] for k in ("rank", "started", "finished")
        )
        run_started = file["index/runs/started"][0]
    firsts = np.array([started[rank == each].min() for each in np.unique(rank)])
    rank_seconds = (finished.max() - firsts).sum()  # each from its first task to the last of all
    row = {
        "ranks": len(firsts),
        "tasks of 1 s": len(rank),
        "start-up, s": f"{firsts.mean() - run_started:.1f}",
        "efficiency after it": f"{len(rank) / rank_seconds:.1%}",
    }
    return tabulate("Sleeping tasks", [row], f"On {os.cpu_count()} cores. Target: 95%.")


def _with_methods(name: str) -> Path:
    folder = Path(name)
    (folder / "empty.py").write_text(EMPTY_METHOD)
    (folder / "sleeping.py").write_text(SLEEPING_METHOD)
    return folder


def tables() -> Iterator[MarkdownTable]:
    """The coordinator's rates, the simulation that rests on them, and a real run on 32 ranks."""
    with TemporaryDirectory() as name:
        folder = _with_methods(name)
        instant = {mode: _instant(folder, mode) for mode in MODES}
        fresh = _fresh_process(folder)
        yield _rates(instant, fresh)
        # Wall times include the other ranks' share of the cores, so they overstate rank 0's costs.
        task = instant["batched"][0]
        yield _simulation(Costs(batch=instant["single"][0] - task, task=task, process=fresh))
        yield _sleeping(folder)


def peak_mb(*arguments: object) -> float:
    """The most memory that all the processes of an rgd command hold together."""
    peak = 0.0
    with subprocess.Popen([*RGD, *map(str, arguments)], stdout=subprocess.DEVNULL) as command:
        meter = MemoryMeter(lambda: with_descendants([command.pid]))
        while command.returncode is None:
            peak = meter.above(peak) or peak
            try:
                command.wait(MEMORY_INTERVAL)
            except subprocess.TimeoutExpired:
                continue
    if command.returncode:
        raise RuntimeError(f"rgd {arguments[0]} exited with {command.returncode}")
    return peak


def long_campaign() -> Iterator[MarkdownTable]:
    """The most tasks that a job may have, with the report; and the same command again."""
    with TemporaryDirectory() as name:
        folder = _with_methods(name)
        out = folder / "out"
        run = ("run", write_job(folder, EMPTY_JOB, limits.TASKS), "--out", out, "--ranks", 2)
        commands = {"run": run, "resume": run, "status": ("status", out)}
        rows = [
            announce({"command": title, "peak MB of all processes": f"{peak_mb(*command):,.0f}"})
            for title, command in commands.items()
        ]
    yield tabulate(f"{limits.TASKS:,} empty tasks on two ranks", rows, "Target: under 1 GB.")
