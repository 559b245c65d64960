"""Whole commands: how soon they answer, and what the shipped campaigns take."""

import csv
import statistics
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from benchmarks.measure import time_command
from benchmarks.report import Table, figure, verdict

STARTS = 9


def start_up() -> Iterator[Table]:
    """`rgd --help` and `rgd status`."""
    with TemporaryDirectory() as out:
        time_command("run", "smoke", "--out", out)
        times = {
            arguments[0]: statistics.median(time_command(*arguments)[0] for _ in range(STARTS))
            for arguments in (["--help"], ["status", out])
        }
    rows = [[f"`rgd {name}`", figure(time), verdict(time <= 0.3)] for name, time in times.items()]
    note = f"The median of {STARTS} starts, with the interpreter's own. The target is 0.3 s."
    yield Table("Start-up", ("Command", "Seconds", "Target"), rows, note)


def paper() -> Iterator[Table]:
    """What `make run` does after the install."""
    seconds, solves, peak = _campaign("paper", ranks=2)
    statuses = ", ".join(
        f"{n} {status}" for status, n in Counter(s["status"] for s in solves).items()
    )
    met = seconds <= 300 and peak <= 500 and all(s["status"] != "failed" for s in solves)
    row = [statuses, figure(seconds), figure(peak), verdict(met)]
    note = (
        "`rgd run paper --ranks 2`, with its report. The target is five minutes, and 500 MB for"
        " the process that does a rank's tasks."
    )
    yield Table("The paper's campaign", ("Solves", "Seconds", "Peak MB", "Target"), [row], note)


def frontier() -> Iterator[Table]:
    """The job `frontier`, for up to ten minutes a case."""
    _, solves, _ = _campaign("frontier", ranks=1)
    names = ("case", "buses", "agents", "periods", "status")
    rows = [
        [
            *(solve[key] for key in names),
            *(
                figure(float(solve[k]) if solve[k] else None)
                for k in ("gap", "seconds", "peak_memory_mb")
            ),
            solve["message"].partition("\n")[0],
        ]
        for solve in solves
    ]
    header = (*map(str.capitalize, names), "Gap", "Seconds", "Peak MB", "Why it stopped")
    yield Table("The frontier", header, rows, "`rgd run frontier`")


def _campaign(job: str, ranks: int) -> tuple[float, list[dict[str, str]], float]:
    """A job's wall time, its rows of solves.csv, and the peak MB of any task."""
    with TemporaryDirectory() as name:
        out = Path(name)
        # A failed task is a row of the table, and no reason to lose the others.
        seconds, _ = time_command("run", job, "--out", out, "--ranks", ranks, allowed=(0, 1))
        with h5py.File(out / "results.h5", locking=False) as file:
            peak = float(np.nanmax(file["index/tasks/peak_memory_mb"][:]))
        with open(out / "solves.csv", encoding="utf-8-sig", newline="") as table:
            return seconds, list(csv.DictReader(table)), peak
