"""Time as a solve counts it: without the pauses in which its process is suspended."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

TICK = 0.1  # seconds between two looks
PAUSE = 1.0  # the shortest silence that counts as a suspension
BUSY = 0.25  # of a silence, in CPU time, from which a library was holding the interpreter instead

# Once it is set, every solve in the process ends as at its time limit.
stop = threading.Event()


class _Watch:
    """A thread that looks at the clock often. Only a suspension keeps it away for long."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.users = 0  # the blocks of `watching` that are open
        self.paused = 0.0  # seconds, in all
        self._wall = 0.0  # at the latest look
        self._cpu = 0.0

    def mark(self, wall: float) -> None:
        """Count the next silence from this moment."""
        self._wall = wall
        self._cpu = time.process_time()

    def look(self) -> float:
        """The time without pauses, after counting any since the latest look."""
        with self.lock:
            wall = time.perf_counter()
            silence = wall - self._wall
            if self.users and silence > TICK / 2:
                busy = time.process_time() - self._cpu
                self.mark(wall)
                if silence > PAUSE and busy < BUSY * silence:
                    self.paused += silence - max(busy, TICK)
            return wall - self.paused

    def tick(self, done: threading.Event) -> None:
        while not done.wait(TICK):
            self.look()


_watch = _Watch()


def _forget_threads() -> None:
    """A forked child has none of its parent's threads, one of which may have held the lock."""
    _watch.lock = threading.RLock()
    _watch.users = 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)


def now() -> float:
    """Seconds from some moment, less the pauses that came while `watching`."""
    return _watch.look()


def paused() -> float:
    """The seconds of those pauses."""
    _watch.look()
    return _watch.paused


@contextmanager
def watching() -> Iterator[None]:
    """Notice suspensions within a block, as by Ctrl-Z or by SLURM's preemption."""
    done = threading.Event()
    with _watch.lock:
        if not _watch.users:
            _watch.mark(time.perf_counter())
        _watch.users += 1
    threading.Thread(target=_watch.tick, args=(done,), daemon=True).start()
    try:
        yield
    finally:
        with _watch.lock:
            _watch.look()
            _watch.users = max(_watch.users - 1, 0)
        done.set()
