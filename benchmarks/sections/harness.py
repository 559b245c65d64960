"""What the harness costs a task, and how it scales with tasks and ranks."""

import csv
import math
import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py

from benchmarks.measure import time_command
from benchmarks.report import MarkdownTable, tabulate

# A method that does nothing leaves only the harness to be timed.
EMPTY_METHOD = """
def method(case, run):
    run.bound(1.0)
    run.step()
    return "uncertified"
"""
EMPTY_JOB = '[[solve]]\ncase = "bus5"\nmethod = "empty:method"\nrepeats = {}\n'
FEEDERS_JOB = """
[[solve]]
case = ["bus33", "bus69"]
agents = [4, 8, 12]
gap = 0.01
repeats = {}

[solve.evaluate]
scenarios = 20000
"""
FEW_TASKS = 10  # whose time is taken as a command's fixed cost
MANY_TASKS = (1_000, 10_000)
TRIAL_REPEATS = 2  # of the short run that finds how many repeats fill the time below
SCALING_SECONDS = 65  # of the tasks on one rank, so that start-up and report count for little


def write_job(folder: Path, text: str, repeats: int) -> Path:
    """A job whose text has a place for its repeats."""
    path = folder / "job.toml"
    path.write_text(text.format(repeats))
    return path


def busy_seconds(out: Path) -> float:
    """From the start of the first task to the end of the last."""
    with h5py.File(out / "results.h5", locking=False) as file:
        tasks = file["index/tasks"]
        return float(tasks["finished"][:].max() - tasks["started"][:].min())


def _cpu_seconds(out: Path) -> float:
    """Of the tasks. They are the same in every run, so this measures the machine's own pace."""
    with h5py.File(out / "results.h5", locking=False) as file:
        return float(file["index/tasks/cpu_seconds"][:].sum())


def _costs(out: Path) -> list[str]:
    costs = []
    for name, column in (("solves", "total_cost"), ("evaluations", "mean_cost")):
        with open(out / f"{name}.csv", encoding="utf-8") as file:
            costs += [row[column] for row in csv.DictReader(file)]
    return costs


def overhead(folder: Path) -> MarkdownTable:
    """Each command's time for every task after the first few."""
    times = {}
    for count in (FEW_TASKS, *MANY_TASKS):
        job = write_job(folder, EMPTY_JOB, count)
        out = folder / f"empty-{count}"
        times[count] = {
            "run, with its report": time_command("run", job, "--out", out),
            "resume, with its report": time_command("run", job, "--out", out),
            "report": time_command("report", out),
            "status": time_command("status", out),
        }
    rows = []
    for command, fixed in times[FEW_TASKS].items():
        row = {"command": command, f"{FEW_TASKS} tasks, s": f"{fixed.wall:.2f}"}
        for count in MANY_TASKS:
            whole = times[count][command]
            wall_ms = 1000 * (whole.wall - fixed.wall) / (count - FEW_TASKS)
            cpu_ms = 1000 * (whole.cpu - fixed.cpu) / (count - FEW_TASKS)
            row[f"{count:,}: wall ms a task"] = f"{wall_ms:.2f}"
            row[f"{count:,}: CPU ms a task"] = f"{cpu_ms:.2f}"
        rows.append(row)
    note = "Empty solves on one rank. Target: no more at 10,000 than at 1,000."
    return tabulate("The harness's own time", rows, note)


def scaling(folder: Path) -> MarkdownTable:
    """One campaign of over a minute on 1, 2 and 32 ranks."""
    time_command("run", write_job(folder, FEEDERS_JOB, TRIAL_REPEATS), "--out", folder / "trial")
    with h5py.File(folder / "trial" / "results.h5", locking=False) as file:
        solves = file["index/solves"]
        each_repeat = (solves["seconds"][:] + solves["audit_seconds"][:]).sum() / TRIAL_REPEATS
    job = write_job(folder, FEEDERS_JOB, math.ceil(SCALING_SECONDS / each_repeat))
    outs = {ranks: folder / f"ranks-{ranks}" for ranks in (1, 2, 32)}
    seconds = {
        ranks: time_command("run", job, "--out", out, "--ranks", ranks).wall
        for ranks, out in outs.items()
    }
    rows = [
        {
            "ranks": ranks,
            "whole command, s": f"{seconds[ranks]:.1f}",
            "speed-up": f"{seconds[1] / seconds[ranks]:.2f}",
            "speed-up of the tasks alone": f"{busy_seconds(outs[1]) / busy_seconds(out):.2f}",
            "CPU of the tasks, s": f"{_cpu_seconds(out):.1f}",
            "costs": "equal" if _costs(out) == _costs(outs[1]) else "DIFFERENT",
        }
        for ranks, out in outs.items()
    ]
    return tabulate("Ranks", rows, f"On {os.cpu_count()} cores. Target: 1.8 on two ranks.")


def tables() -> Iterator[MarkdownTable]:
    """Every table of this benchmark."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "empty.py").write_text(EMPTY_METHOD)
        for measure in (overhead, scaling):
            yield measure(folder)
