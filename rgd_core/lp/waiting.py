"""Wait for a solver in a way that signals can end, and that a suspension does not cut short."""

import threading
from concurrent.futures import Future, wait

from rgd_core import clock
from rgd_core.errors import TimeLimitError
from rgd_core.lp.backend import Attempt, Backend, Outcome

POLL = 0.05  # seconds between two looks at `clock.stop`
GRACE = 0.3  # seconds for a solver to answer an interruption
SHORTEST_RUN = 1e-3  # seconds, since a solver refuses a time limit below 0


def run(backend: Backend, deadline: float, gap: float, attempt: Attempt) -> Outcome:
    """`Backend.run`, until a moment of `clock.now`."""
    while True:
        paused = clock.paused()
        seconds = max(deadline - clock.now(), SHORTEST_RUN)
        if backend.is_brief():
            outcome = backend.run(seconds, gap, attempt)
        else:
            outcome = _in_thread(backend, seconds, gap, attempt)
        # A solver's own clock counts a suspension too.
        if outcome != "time_limit" or clock.paused() == paused or clock.stop.is_set():
            return outcome


def _in_thread(backend: Backend, seconds: float, gap: float, attempt: Attempt) -> Outcome:
    """In another thread, since Python handles signals only in this one."""
    future: Future[Outcome] = Future()

    def solve() -> None:
        try:
            future.set_result(backend.run(seconds, gap, attempt))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=solve, name="solver").start()
    try:
        while not (wait([future], POLL).done or clock.stop.is_set()):
            pass
    finally:
        if not future.done():
            backend.interrupt()
            wait([future], GRACE)
    if not future.done():  # HiGHS does not look up from a heuristic; its thread ends later
        raise TimeLimitError
    return future.result()
