"""The solve that a measured process runs. It imports no reader, whose memory would be counted."""

import threading
import time
from dataclasses import replace
from typing import Any

from benchmarks.measure import wait_for_cpu
from rgd_core import Case, Run, Solution, clock, solve


def uncached(case: Case) -> Case:
    """The case without what its network has computed so far, which would come free of charge."""
    return replace(case, network=replace(case.network))


def lean_solve(case: Case, **settings: Any) -> Solution:
    """A solution that is small enough to send back: a large network's matrices are not."""
    return replace(solve(case, **settings), case=uncached(case))


def cpu_solve(case: Case, gap: float, cpu_limit: float) -> Solution:
    """A solve whose limit and trace are in CPU seconds. The limit ends all solves in a process."""
    trace = []
    done = threading.Event()
    start = time.process_time()

    def add_step(run: Run) -> None:
        trace.append(replace(run.trace[-1], seconds=time.process_time() - start))

    def stop_at_limit() -> None:
        if not wait_for_cpu(cpu_limit, done):
            clock.stop.set()

    threading.Thread(target=stop_at_limit, daemon=True).start()
    solution = lean_solve(case, gap=gap, on_step=add_step)
    done.set()
    return replace(solution, trace=tuple(trace))
