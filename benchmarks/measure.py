"""Time a function in a fresh process, which also gives its peak memory and a way to stop it."""

import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

# A quick function runs again, until it has had this many runs or this much time.
RUNS = 5
ENOUGH_SECONDS = 2.0


@dataclass(frozen=True)
class Measurement:
    """What a function returned and cost."""

    value: Any
    seconds: float  # the median over its runs
    peak_mb: float  # of the whole process, with the interpreter and the imports


def measure(
    function: Callable[[], object],
    *,
    imports: tuple[str, ...] = (),
    limit: float | None = None,
    runs: int = RUNS,
    first_on_path: Path | None = None,
) -> Measurement:
    """Run a picklable function. `imports` are not timed; past `limit` s, raise TimeoutError.

    The process takes its modules from the folder `first_on_path` before any other.
    """
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(function, imports, runs, writer))
    path = sys.path.copy()  # a spawned process starts from its parent's
    try:
        if first_on_path:
            sys.path.insert(0, str(first_on_path))
        child.start()
    finally:
        sys.path[:] = path
    writer.close()
    done: list[Measurement] = []
    try:
        reader.recv()
        while _wants_more(done, runs):
            if not reader.poll(limit):
                raise TimeoutError(f"a measured process ran for over {limit} s")
            done.append(reader.recv())
        child.join(10)
    except EOFError:
        raise RuntimeError("the measured process failed") from None
    finally:
        child.kill()
        child.join()
    return replace(done[0], seconds=statistics.median(run.seconds for run in done))


def _wants_more(runs: list[Measurement], most: int) -> bool:
    return len(runs) < most and sum(run.seconds for run in runs) < ENOUGH_SECONDS


def _child(
    function: Callable[[], object], imports: tuple[str, ...], most: int, writer: Connection
) -> None:
    os.dup2(2, 1)  # a baseline's own output would end up in the tables
    for name in imports:
        import_module(name)
    writer.send("ready")
    runs: list[Measurement] = []
    while _wants_more(runs, most):
        start = time.perf_counter()
        value = function()
        runs.append(Measurement(value, time.perf_counter() - start, _peak_mb()))
        writer.send(runs[-1])


def _peak_mb() -> float:
    """Linux hands a parent's `ru_maxrss` on to its children, but not its VmHWM."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def time_command(*arguments: object, allowed: tuple[int, ...] = (0,)) -> tuple[float, float]:
    """The wall and CPU seconds of an rgd command, which must end with an allowed exit code."""
    # Not at the top: the release's process loads this module, and must load no current code.
    from rgd.harness.cluster.launch import RGD

    start, before = time.perf_counter(), os.times()
    done = subprocess.run([*RGD, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode not in allowed:
        raise RuntimeError(f"rgd {arguments[0]} exited with {done.returncode}:\n{done.stderr}")
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
