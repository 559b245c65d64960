"""Time a function in a fresh process, which also gives its peak memory and a way to stop it."""

import multiprocessing
import os
import resource
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

# A quick function runs again, until it has had this many runs or this much time.
RUNS = 5
ENOUGH_SECONDS = 2.0
SHORTEST_WAIT = 0.01  # seconds, so that waiting takes no CPU time itself


@dataclass(frozen=True)
class Measurement:
    """What a function returned and cost."""

    value: Any
    seconds: float  # of CPU time, as the median over its runs
    peak_mb: float  # of the whole process, with the interpreter and the imports


def measure(
    function: Callable[[], object],
    *,
    imports: tuple[str, ...] = (),
    limit: float | None = None,
    runs: int = RUNS,
) -> Measurement:
    """Run a picklable function. `imports` are not timed; past `limit` s, raise TimeoutError."""
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(function, imports, runs, writer))
    child.start()
    writer.close()
    done: list[Measurement] = []
    try:
        reader.recv()  # the imports are done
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
    function: Callable[[], object],
    imports: tuple[str, ...],
    most: int,
    writer: Connection,
) -> None:
    os.dup2(2, 1)  # a baseline's own output would end up in the tables
    for name in imports:
        import_module(name)
    writer.send("ready")
    runs: list[Measurement] = []
    while _wants_more(runs, most):
        start = time.process_time()
        value = function()
        runs.append(Measurement(value, time.process_time() - start, _peak_mb()))
        writer.send(runs[-1])


def _peak_mb() -> float:
    """Linux hands a parent's `ru_maxrss` on to its children, but not its VmHWM."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def wait_for_cpu(seconds: float, done: threading.Event) -> bool:
    """Wait while another thread works, for so much CPU time at most. Returns whether it is done."""
    end = time.process_time() + seconds
    while (left := end - time.process_time()) > 0:
        if done.wait(max(left, SHORTEST_WAIT)):
            return True
    return False


class CommandTime(NamedTuple):
    """The seconds that a command took."""

    wall: float
    cpu: float


def time_command(*arguments: object, allowed: tuple[int, ...] = (0,)) -> CommandTime:
    """Time an rgd command, which must end with an allowed exit code."""
    # Not at the top: a measured process loads this module, and the harness would add to its memory.
    from rgd.harness.cluster.launch import RGD

    cpu_before = _children_cpu_seconds()
    start = time.perf_counter()
    done = subprocess.run([*RGD, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode not in allowed:
        raise RuntimeError(f"rgd {arguments[0]} exited with {done.returncode}:\n{done.stderr}")
    return CommandTime(time.perf_counter() - start, _children_cpu_seconds() - cpu_before)


def _children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
