"""Signals, and the ties between a process and its parent."""

import atexit
import ctypes
import os
import signal
import sys
from types import FrameType

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_PR_SET_PDEATHSIG = 1
_PR_SET_CHILD_SUBREAPER = 36

_received: list[int] = []


def listen_for_stop() -> None:
    """From now on, a signal to stop is only noted. A second Ctrl-C ends the process at once."""

    def note(number: int, _: FrameType | None) -> None:
        _received.append(number)
        if number == signal.SIGINT:
            signal.signal(number, signal.SIG_DFL)

    for number in STOP_SIGNALS:
        signal.signal(number, note)
        # Python drops its handlers as it exits, and SLURM's second SIGTERM may come just then.
        atexit.register(signal.signal, number, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def signalled() -> bool:
    """Whether this process was asked to stop."""
    return bool(_received)


def let_copies_be_stopped() -> None:
    """Give each forked copy of this process Python's own answers to SIGTERM and Ctrl-C.

    With ours, a method could not `terminate` its helpers.
    """
    numbers = (signal.SIGTERM, signal.SIGINT)

    def hold() -> None:  # or the copy would lose a signal that comes at once
        signal.pthread_sigmask(signal.SIG_BLOCK, numbers)

    def release() -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)

    def reset() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        release()

    os.register_at_fork(before=hold, after_in_parent=release, after_in_child=reset)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value))


def die_with_parent(parent: int, by: signal.Signals) -> None:
    """Have Linux signal this process when the thread that started it ends."""
    _prctl(_PR_SET_PDEATHSIG, by)
    if os.getppid() != parent:
        os._exit(1)


def adopt_orphans() -> None:
    """Have Linux make this process the parent of any descendant that loses its own."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)
