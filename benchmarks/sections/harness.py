"""What the harness costs a task, and how it scales with tasks and ranks."""

import csv
import math
import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py

from benchmarks.measure import time_command
from benchmarks.report import MarkdownTable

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


def _job(folder: Path, text: str, repeats: int) -> Path:
    path = folder / "job.toml"
    path.write_text(text.format(repeats))
    return path


def _busy_seconds(out: Path) -> float:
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
    """Each command's time for every task after the first ten."""
    times = {}
    for count in (10, 1_000, 10_000):
        job, out = _job(folder, EMPTY_JOB, count), folder / f"empty-{count}"
        times[count] = {
            "run, with its report": time_command("run", job, "--out", out),
            "resume, with its report": time_command("run", job, "--out", out),
            "report": time_command("report", out),
            "status": time_command("status", out),
        }
    rows = []
    for command, base in times[10].items():
        each = [
            (times[count][command][clock] - base[clock]) / (count - 10)
            for count in (1_000, 10_000)
            for clock in (0, 1)
        ]
        rows.append([command, f"{base[0]:.2f}", *(f"{1000 * seconds:.2f}" for seconds in each)])
    header = ["command", "10 tasks, s"]
    header += [f"{n}: {clock} ms a task" for n in ("1,000", "10,000") for clock in ("wall", "CPU")]
    note = "Empty solves on one rank. Target: no more at 10,000 than at 1,000."
    return MarkdownTable("The harness's own time", header, rows, note)


def dispatch(folder: Path) -> MarkdownTable:
    """How fast empty tasks go through, which the coordinator can therefore sustain."""
    job, rows = _job(folder, EMPTY_JOB, 10_000), []
    for ranks in (2, 4):
        time_command("run", job, "--out", out := folder / f"dispatch-{ranks}", "--ranks", ranks)
        rate = 10_000 / _busy_seconds(out)
        rows.append([ranks, f"{rate:,.0f}", f"{rate / 2:,.0f}"])
    header = ["ranks", "tasks a second", "ranks fed with 1 s tasks (estimate)"]
    note = "The estimate loads the coordinator to half of the measured rate."
    return MarkdownTable("Dispatch", header, rows, note)


def scaling(folder: Path) -> MarkdownTable:
    """One campaign of over a minute on 1, 2 and 32 ranks."""
    time_command("run", _job(folder, FEEDERS_JOB, 2), "--out", folder / "trial")
    with h5py.File(folder / "trial" / "results.h5", locking=False) as file:
        solves = file["index/solves"]
        each = (solves["seconds"][:] + solves["audit_seconds"][:]).sum() / 2
    job, runs = _job(folder, FEEDERS_JOB, math.ceil(65 / each)), {}
    for ranks in (1, 2, 32):
        out = folder / f"ranks-{ranks}"
        runs[ranks] = (time_command("run", job, "--out", out, "--ranks", ranks)[0], out)
    whole, first = runs[1]
    rows = [
        [
            ranks,
            f"{seconds:.1f}",
            f"{whole / seconds:.2f}",
            f"{_busy_seconds(first) / _busy_seconds(out):.2f}",
            f"{_cpu_seconds(out):.1f}",
            "equal" if _costs(out) == _costs(first) else "DIFFERENT",
        ]
        for ranks, (seconds, out) in runs.items()
    ]
    header = ["ranks", "whole command, s", "speed-up", "speed-up of the tasks alone"]
    header += ["CPU of the tasks, s", "costs"]
    return MarkdownTable(
        "Ranks", header, rows, f"On {os.cpu_count()} cores. Target: 1.8 on two ranks."
    )


def tables() -> Iterator[MarkdownTable]:
    """Every table of this benchmark."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "empty.py").write_text(EMPTY_METHOD)
        for measure in (overhead, dispatch, scaling):
            yield measure(folder)
