"""Whole commands: how soon they answer, and what the shipped campaigns take."""

import statistics
import subprocess
import sys
import timeit
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import time_command
from benchmarks.report import SHARE_NOTE, MarkdownTable, figure, percent, tabulate, verdict
from rgd.analysis.data.results import StoredCampaign, open_campaigns
from rgd.analysis.data.trials import join

STARTS = 9  # of each command, whose median is taken
START_UP_TARGET = 0.3  # seconds


def start_up() -> Iterator[MarkdownTable]:
    """`rgd --help`, `rgd status` and `import rgd`."""
    rows = []
    with TemporaryDirectory() as out:
        time_command("run", "smoke", "--out", out)
        for command, *arguments in (["--help"], ["status", out]):
            times = [time_command(command, *arguments).wall for _ in range(STARTS)]
            seconds = statistics.median(times)
            rows.append([f"`rgd {command}`", figure(seconds), verdict(seconds <= START_UP_TARGET)])
    for code, has_target in (
        ("import rgd", True),
        ("import rgd; rgd.solve", False),
        ("import numpy, scipy.sparse.linalg", False),
    ):
        start = partial(subprocess.run, [sys.executable, "-c", code], check=True)
        seconds = statistics.median(timeit.repeat(start, number=1, repeat=STARTS))
        target = verdict(seconds <= START_UP_TARGET) if has_target else ""
        rows.append([f"`{code}`", figure(seconds), target])
    note = f"The median of {STARTS} starts, with the interpreter's own."
    note += f" The target is {START_UP_TARGET} s."
    yield MarkdownTable("Start-up", ("Command", "Seconds", "Target"), rows, note)


def paper() -> Iterator[MarkdownTable]:
    """What `make run` does after the install."""
    with campaign("paper", ranks=2) as (seconds, results):
        statuses = Counter(solve.status for solve in results.solves)
        peak = peak_task_mb(results)
    row = {
        "Solves": ", ".join(f"{count} {status}" for status, count in statuses.items()),
        "Seconds": figure(seconds),
        "Peak MB": figure(peak),
        "Target": verdict(seconds <= 300 and peak <= 500 and "failed" not in statuses),
    }
    note = (
        "`rgd run paper --ranks 2`, with its report. The target is five minutes, and 500 MB for"
        " the process that does a rank's tasks."
    )
    yield tabulate("The paper's campaign", [row], note)


def frontier(job: str = "frontier") -> Iterator[MarkdownTable]:
    """The job `frontier`, for up to ten minutes a case."""
    with campaign(job, ranks=1) as (_, results):
        trials = [trial for trial in join([results]).trials if not trial.reference]
    rows = [
        {
            "Case": trial.best.case,
            **dict(zip(("Buses", "Agents", "Periods"), trial.best.size, strict=True)),
            "Asked": percent(trial.best.target_gap),
            "Outcome": trial.outcome,
            "Gap": percent(trial.best.gap),
            "Share": percent(trial.gap_share),
            "Seconds": figure(trial.seconds),
            "Peak MB": figure(trial.best.peak_memory_mb),
            "Audit": trial.best.audit,
            "Why it stopped": trial.best.message.partition("\n")[0],
        }
        for trial in trials
    ]
    yield tabulate("The frontier", rows, f"`rgd run {job}`.{SHARE_NOTE}")


def peak_task_mb(results: StoredCampaign) -> float:
    """The most memory that any task of a campaign took."""
    return float(np.nanmax([task.peak_memory_mb for task in results.tasks]))


@contextmanager
def campaign(job: str, ranks: int) -> Iterator[tuple[float, StoredCampaign]]:
    """A job's wall time, and its results."""
    with TemporaryDirectory() as out:
        # A failed task is a row of the table, and no reason to lose the others.
        seconds = time_command("run", job, "--out", out, "--ranks", ranks, allowed=(0, 1)).wall
        with open_campaigns([Path(out, "results.h5")]) as [results]:
            yield seconds, results
