"""How soon a command answers."""

import statistics
import subprocess
import sys
import timeit
from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

from benchmarks.measure import time_command
from benchmarks.report import MarkdownTable, figure, verdict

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
