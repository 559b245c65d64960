"""Signals, memory and the child process that a rank keeps for its tasks."""

import atexit
import ctypes
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from multiprocessing import Pipe
from types import FrameType
from typing import Any

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
# With these, a method that imports MPI would try to join the rank's world.
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_")
_LOG_BYTES = 2**20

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


def die_with_parent(parent: int, by: signal.Signals) -> None:
    """Have Linux signal this process when the thread that started it ends."""
    if sys.platform == "linux":
        pr_set_pdeathsig = 1
        ctypes.CDLL(None).prctl(pr_set_pdeathsig, int(by))
    if os.getppid() != parent:
        os._exit(1)


class Child:
    """A running `child.py`. Start it from a thread that outlives it."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.pipe, theirs = Pipe()
        self._news = select.poll()
        self._news.register(self.pipe, select.POLLIN)
        # A file, because a pipe that nobody drains would block a talkative solver.
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        variables = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_PREFIXES)}
        arguments = (str(theirs.fileno()), str(os.getpid()))
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "rgd.harness.execution.child", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=self._log,
                env=variables | dict.fromkeys(THREAD_VARIABLES, str(threads)),
                pass_fds=[theirs.fileno()],
                process_group=0,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    def receive(self, timeout: float) -> Any:
        """Its next message, or None if there is none in time. Raises EOFError if it has died."""
        if self._news.poll(1000 * timeout):
            return self.pipe.recv()
        # A process that it forked may hold the pipe open.
        if self.process.poll() is not None and not self._news.poll(0):
            raise EOFError
        return None

    def memory(self, name: str) -> float | None:
        """`VmRSS` or its peak `VmHWM`, in MB, where the system tells."""
        with suppress(OSError), open(f"/proc/{self.process.pid}/status", "rb", 0) as file:
            if rest := file.read(4096).partition(f"{name}:".encode())[2]:
                return int(rest.split(maxsplit=1)[0]) * 1024 / 1e6
        return None

    def reset_peak(self) -> None:
        """Measure the peak of memory from here."""
        with suppress(OSError), open(f"/proc/{self.process.pid}/clear_refs", "wb", 0) as file:
            file.write(b"5")

    def print_stack(self) -> None:
        """Have it log where it is, even from within a solver."""
        self.process.send_signal(signal.SIGUSR2)
        time.sleep(0.2)

    def take_log(self) -> str:
        """The end of what it has printed since the last call."""
        if (size := self._log.seek(0, os.SEEK_END)) == 0:
            return ""
        self._log.seek(max(0, size - _LOG_BYTES))
        text = self._log.read().decode(errors="replace")
        self._log.truncate(0)
        return text

    def kill(self) -> None:
        """End it, with any programs that it started."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.pipe.close()
        self._log.close()

    def ending(self) -> str:
        """How it ended, once its pipe has closed."""
        try:
            code = self.process.wait(1.0)
        except subprocess.TimeoutExpired:
            return "closed its pipe"
        if code >= 0:
            return f"exited with code {code}"
        hint = ", as when the system is out of memory" if code == -signal.SIGKILL else ""
        return f"was killed by signal {-code} ({signal.strsignal(-code)}){hint}"
