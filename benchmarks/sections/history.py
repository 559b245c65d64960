"""From a history to an answer: a large fit, the trials, and a year's back-test."""

import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rgd
from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, figure, verdict
from benchmarks.sections.commands import campaign

AGENTS, DAYS = 100, 366
# The command, in a process that says at its end how much memory it held at most.
COMMAND = """
import atexit, pathlib
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(status.read_text().split("VmHWM:")[1].split()[0]))
from rgd.harness.cli import main
main()
"""


def _tables(names: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    """Synthetic hours with correlated errors, in which one value in a thousand is missing."""
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=24 * DAYS, freq="h")
    errors = lfilter([0.6], [1, -0.8], rng.normal(size=(3, len(times), len(names))), axis=1)
    tables = np.cumsum(errors * [[[8]], [[4]], [[2]]], axis=0) + 40
    tables[rng.random(tables.shape) < 1e-3] = np.nan
    return {
        key: pd.DataFrame(values.round(3), times.rename("time"), list(names))
        for key, values in zip(("forecast", "actual", "prediction"), tables, strict=True)
    }


def _from_frames(case: rgd.Case, tables: dict[str, pd.DataFrame]) -> object:
    return rgd.fit(case, tables).to_dict()


def fit() -> Iterator[MarkdownTable]:
    """A year of hours for 100 agents, with predictions."""
    case = rgd.matpower_case(grid="pglib:case300_ieee", agents=AGENTS)
    tables = _tables(case.agents.names)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rgd.write_case(case, folder / "case")
        for key, table in tables.items():
            table.to_csv(folder / f"{key}.csv")
        arguments = ["fit", "case", "--history", ".", "--out", "fitted"]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", COMMAND, *arguments], cwd=folder, capture_output=True, check=True
        )
        whole = time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024
    python = measure(partial(_from_frames, case, tables), runs=1)
    rows = [
        [name, figure(seconds), figure(peak), verdict(seconds <= 12 and peak <= 500)]
        for name, (seconds, peak) in {
            "`rgd fit`, with its start and its report": whole,
            "`rgd.fit` on DataFrames, with the coverage": (python.seconds, python.peak_mb),
        }.items()
    ]
    note = f"{DAYS} synthetic days of {AGENTS} agents. The target is about 10 s and 500 MB."
    yield MarkdownTable("A fit", ("Call", "Seconds", "Peak MB", "Target"), rows, note)


def _job(job: str, target: float) -> Iterator[MarkdownTable]:
    with campaign(job, ranks=2) as (seconds, results):
        outcomes = Counter(solve.outcome for solve in results.solves)
        peak = float(np.nanmax([task.peak_memory_mb for task in results.tasks]))
        trials = sum(test.scenarios for test in results.evaluations if test.status == "done")
    solves = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
    row = [solves, f"{trials:,}", figure(seconds), figure(peak), verdict(seconds <= target)]
    note = f"`rgd run {job} --ranks 2`, with its report. The target is {target:,g} s."
    yield MarkdownTable(
        f"The job {job}", ("Solves", "Trials", "Seconds", "Peak MB", "Target"), [row], note
    )


trials = partial(_job, "trials", 70)
year = partial(_job, "backtest-year", 3600)
