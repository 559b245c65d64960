"""A fit to a long history of many agents."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rgd
from benchmarks.measure import measure
from benchmarks.report import MarkdownTable, Row, figure, tabulate, verdict

AGENTS = 100
DAYS = 366
SELLERS = 5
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
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=24 * DAYS, freq="h")
    # Three autoregressive series. Each table is the one before it plus the next of them.
    errors = lfilter([0.6], [1, -0.8], rng.normal(size=(3, len(times), len(names))), axis=1)
    tables = np.cumsum(errors * [[[8]], [[4]], [[2]]], axis=0) + 40
    tables[rng.random(tables.shape) < 1e-3] = np.nan
    return {
        key: pd.DataFrame(values.round(3), times.rename("time"), list(names))
        for key, values in zip(("forecast", "actual", "prediction"), tables, strict=True)
    }


def _tables_with_sellers(names: tuple[str, ...]) -> dict[str, pd.DataFrame]:
    """The same, with errors that grow with the forecast, and sellers whose errors are alike."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=24 * DAYS, freq="h", name="time")
    series = lfilter(
        [0.6], [1, -0.8], rng.normal(size=(SELLERS + 3, len(times), len(names))), axis=1
    )
    forecast = 40 * np.exp(series[0] / 3)
    sigma = forecast / 8
    tables = {"forecast": forecast, "actual": forecast + sigma * series[1]}
    for k in range(SELLERS):
        noise = (0.3 + 0.05 * k) * (series[2] + series[3 + k])
        tables[f"offers/seller{k + 1}"] = tables["actual"] + sigma * noise
    for values in tables.values():
        values[rng.random(values.shape) < 1e-3] = np.nan
    return {
        key: pd.DataFrame(values.round(3), times, list(names)) for key, values in tables.items()
    }


def _from_frames(case: rgd.Case, tables: dict[str, pd.DataFrame]) -> object:
    return rgd.fit(case, tables).to_dict()


def fit() -> Iterator[MarkdownTable]:
    """A year of hours for 100 agents, with predictions or with five sellers."""
    case = rgd.matpower_case(grid="pglib:case300_ieee", agents=AGENTS)
    tables = _tables(case.agents.names)
    python = measure(partial(_from_frames, case, tables), runs=1)
    with_sellers = _command(case, _tables_with_sellers(case.agents.names))
    rows = [
        _fit_row("`rgd fit`, with its start and its report", *_command(case, tables)),
        _fit_row("`rgd.fit` on DataFrames, with the coverage", python.seconds, python.peak_mb),
        _fit_row(f"`rgd fit`, with {SELLERS} sellers for each agent", *with_sellers, 60, 1000),
    ]
    note = f"{DAYS} synthetic days of {AGENTS} agents. The target is about 10 s and 500 MB, "
    note += "and with sellers 60 s and 1 GB."
    yield tabulate("A fit", rows, note)


def _command(case: rgd.Case, tables: dict[str, pd.DataFrame]) -> tuple[float, float]:
    """The seconds and the peak MB of `rgd fit` on files."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        rgd.write_case(case, folder / "case")
        (folder / "offers").mkdir()
        for key, table in tables.items():
            table.to_csv(folder / f"{key}.csv")
        arguments = ["fit", "case", "--history", ".", "--out", "fitted"]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", COMMAND, *arguments], cwd=folder, capture_output=True, check=True
        )
        return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def _fit_row(
    call: str, seconds: float, peak_mb: float, most_seconds: float = 12, most_mb: float = 500
) -> Row:
    return {
        "Call": call,
        "Seconds": figure(seconds),
        "Peak MB": figure(peak_mb),
        "Target": verdict(seconds <= most_seconds and peak_mb <= most_mb),
    }
