"""What is done about a user's code that forks, and a method that never asks for its limits."""

import math
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn, cast

from rgd_core.errors import MemoryLimitError
from rgd_core.runtime import processes


@contextmanager
def copies_ended() -> Iterator[None]:
    """A forked copy of this process that leaves the block ends there, as at a script's end.

    It would otherwise go on as the caller, and give its result a second time.
    """
    original = os.getpid()
    try:
        yield
    except BaseException as error:
        if os.getpid() != original:
            _end_copy(error)
        raise
    if os.getpid() != original:
        _end_copy(SystemExit())


def _end_copy(error: BaseException) -> NoReturn:
    code = 1
    try:
        if not isinstance(error, SystemExit):
            traceback.print_exception(error)
        elif isinstance(error.code, int | None):
            code = error.code or 0
        else:
            print(error.code, file=sys.stderr)
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(code)


class _OverLimit(BaseException):
    """Like Ctrl-C, it passes a method's `except Exception`, and any solve within the method."""


@contextmanager
def memory_held(limit: float) -> Iterator[None]:
    """Raise MemoryLimitError in a block at so many MB, and kill the processes that it started."""
    if limit == math.inf:
        yield
        return
    offspring = processes.Offspring()
    try:
        with _interrupted_above(limit, offspring):
            yield
    except (MemoryLimitError, _OverLimit):
        offspring.end()
        raise MemoryLimitError from None


@contextmanager
def _interrupted_above(limit: float, offspring: processes.Offspring) -> Iterator[None]:
    """Only a signal ends a wait for another process, and only the main thread takes signals."""
    main = threading.main_thread()
    if threading.current_thread() is not main or processes.watched_from_outside.is_set():
        yield
        return
    meter = processes.MemoryMeter(offspring.with_this_process)
    over = threading.Event()  # the limit is passed
    done = threading.Event()  # the block has ended

    def interrupt(*_: object) -> None:
        if over.is_set() and not done.is_set():
            raise _OverLimit

    def watch() -> None:
        while not meter.above(limit):
            if done.wait(processes.MEMORY_INTERVAL):
                return
        over.set()
        while not done.is_set():
            signal.pthread_kill(cast(int, main.ident), signal.SIGURG)
            if not done.wait(processes.CLEANING_UP):  # it waits for them, as `os.system` does
                offspring.end()

    # Hardly any program uses SIGURG, and without a handler it does nothing.
    earlier = signal.signal(signal.SIGURG, interrupt)
    watcher = threading.Thread(target=watch, daemon=True)
    try:
        watcher.start()
        yield
    finally:
        done.set()
        watcher.join()
        signal.signal(signal.SIGURG, earlier or signal.SIG_DFL)
        if over.is_set():  # whatever the method has made of the interruption
            raise _OverLimit
