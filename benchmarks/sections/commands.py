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
from rgd.analysis.data.results import Campaign, open_campaigns
from rgd.analysis.data.trials import join

STARTS = 9


def start_up() -> Iterator[MarkdownTable]:
    """`rgd --help`, `rgd status` and `import rgd`."""
    with TemporaryDirectory() as out:
        time_command("run", "smoke", "--out", out)
        times = {
            arguments[0]: statistics.median(time_command(*arguments)[0] for _ in range(STARTS))
            for arguments in (["--help"], ["status", out])
        }
    rows = [[f"`rgd {name}`", figure(time), verdict(time <= 0.3)] for name, time in times.items()]
    for code in ("import rgd", "import rgd; rgd.solve", "import numpy, scipy.sparse.linalg"):
        start = partial(subprocess.run, [sys.executable, "-c", code], check=True)
        time = statistics.median(timeit.repeat(start, number=1, repeat=STARTS))
        rows.append([f"`{code}`", figure(time), verdict(time <= 0.3) * (code == "import rgd")])
    note = f"The median of {STARTS} starts, with the interpreter's own. The target is 0.3 s."
    yield MarkdownTable("Start-up", ("Command", "Seconds", "Target"), rows, note)


def paper() -> Iterator[MarkdownTable]:
    """What `make run` does after the install."""
    with campaign("paper", ranks=2) as (seconds, results):
        solves = results.solves
        peak = float(np.nanmax([task.peak_memory_mb for task in results.tasks]))
    statuses = ", ".join(f"{n} {status}" for status, n in Counter(s.status for s in solves).items())
    met = seconds <= 300 and peak <= 500 and all(s.status != "failed" for s in solves)
    row = [statuses, figure(seconds), figure(peak), verdict(met)]
    note = (
        "`rgd run paper --ranks 2`, with its report. The target is five minutes, and 500 MB for"
        " the process that does a rank's tasks."
    )
    yield MarkdownTable(
        "The paper's campaign", ("Solves", "Seconds", "Peak MB", "Target"), [row], note
    )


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


@contextmanager
def campaign(job: str, ranks: int) -> Iterator[tuple[float, Campaign]]:
    """A job's wall time, and its results."""
    with TemporaryDirectory() as out:
        # A failed task is a row of the table, and no reason to lose the others.
        seconds, _ = time_command("run", job, "--out", out, "--ranks", ranks, allowed=(0, 1))
        with open_campaigns([Path(out, "results.h5")]) as [results]:
            yield seconds, results
