"""Wait for a solver in a way that signals can end, and that a suspension does not cut short."""

import threading
from concurrent.futures import Future, wait

from rgd_core import clock
from rgd_core.errors import TimeLimitError
from rgd_core.lp.backend import Backend, Outcome

POLL, GRACE = 0.05, 0.3  # seconds; the second is for a solver to answer an interruption


def run(backend: Backend, deadline: float, gap: float, attempt: int) -> Outcome:
    """`Backend.run`, until a moment of `clock.now`."""
    while True:
        paused, seconds = clock.paused(), max(deadline - clock.now(), 1e-3)
        arguments = seconds, gap, attempt
        outcome = backend.run(*arguments) if backend.is_brief() else _aside(backend, *arguments)
        # A solver's own clock counts a suspension too.
        if outcome != "time_limit" or clock.paused() == paused or clock.stop.is_set():
            return outcome


def _aside(backend: Backend, seconds: float, gap: float, attempt: int) -> Outcome:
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
