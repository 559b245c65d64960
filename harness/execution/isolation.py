"""A fresh process for each task, as its worker sees it. `child.py` is the other side.

A worker keeps one template: a process that has loaded rgd, and never solves. The template forks
each task's process, adopts whatever that leaves behind, kills it all at the end, and says what it
used. A task has its own channel and its own log, so nothing of one can reach the next.
"""

import fcntl
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any

from rgd.harness.execution.channel import Channel
from rgd.harness.execution.processes import STOP_SIGNALS, THREAD_VARIABLES
from rgd_core.runtime import processes

END_TASK = signal.SIGHUP  # has the template kill all that is below it
PRINT_STACK = signal.SIGUSR2  # has a task's process log where it is, even from within a solver
KILL_WAIT = 60.0  # seconds for killed processes to go; one that waits for a lost disk never does
EXIT_WAIT = 1.0  # seconds for a process to exit by itself, once its channel has closed
STACK_WAIT = 0.2  # seconds for a process to log its stack, before it is killed
LOG_BYTES = 2**20  # of the end of what a task printed, which are kept

# With these, a method that imports MPI would try to join the rank's world.
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_", "HYDRA_")


@dataclass(frozen=True)
class Ending:
    """How a task's process ended, and what it used with all that it started."""

    code: int | None  # its exit code, or minus the signal's number; None if it would not end
    cpu_seconds: float | None = None
    largest_mb: float = 0.0  # the highest peak of any one of the processes

    def __str__(self) -> str:
        if self.code is None:
            return "did not end when it was killed"
        if self.code >= 0:
            return f"exited with code {self.code}"
        hint = ", as when the system is out of memory" if self.code == -signal.SIGKILL else ""
        return f"was killed by signal {-self.code} ({signal.strsignal(-self.code)}){hint}"


@dataclass(frozen=True)
class Surroundings:
    """What every task starts in. Take them before a user's module is imported."""

    folder: str | None  # None if it has been deleted
    variables: dict[str, str]

    @classmethod
    def here(cls) -> "Surroundings":
        """This process's working directory and environment."""
        variables = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_PREFIXES)}
        try:
            return cls(os.getcwd(), variables)
        except FileNotFoundError:
            return cls(None, variables)


def _new_log() -> IO[bytes]:
    """A file, because a pipe that nobody drains would block a talkative solver."""
    log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
    # Else a tool that opens /dev/stdout anew empties the file, and the next line follows a hole.
    fcntl.fcntl(log, fcntl.F_SETFL, os.O_APPEND)
    return log


def _read_log(log: IO[bytes]) -> str:
    left_out = max(0, log.seek(0, os.SEEK_END) - LOG_BYTES)
    log.seek(left_out)
    text = log.read(LOG_BYTES).decode(errors="replace")
    return f"[the first {left_out:,} bytes are left out]\n{text}" if left_out else text


class Template:
    """A running `child.py`. Start it from a thread that outlives it."""

    def __init__(self, threads: int, surroundings: Surroundings) -> None:
        self.threads = threads
        ours, theirs = socket.socketpair()
        self.channel = Channel(ours)
        self.log = _new_log()
        self._last_seen: list[int] = []
        arguments = (str(theirs.fileno()), str(os.getpid()))
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-u", "-m", "rgd.harness.execution.child", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=self.log,
                stderr=self.log,
                cwd=surroundings.folder,
                env=surroundings.variables | dict.fromkeys(THREAD_VARIABLES, str(threads)),
                pass_fds=[theirs.fileno()],
                process_group=0,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            theirs.close()

    @property
    def alive(self) -> bool:
        """Whether it can fork a task's process."""
        return self.process.poll() is None

    def below(self) -> list[int]:
        """The processes of the task in hand. If the template was killed, those that it had."""
        pids = processes.with_descendants(processes.children(self.process.pid))
        if pids and self.alive:
            self._last_seen = pids
        return self._last_seen

    def task_ended(self) -> None:
        """Forget the processes of that task, whose ids may now go to others."""
        self._last_seen = []

    def kill(self) -> None:
        """End it, with all that is below it."""
        processes.kill(processes.with_descendants(self.below()))
        self.task_ended()
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        """End it, and free its files."""
        self.kill()
        self.channel.close()
        self.log.close()


class TaskProcess:
    """A process that the template forks to do one order, and those that it starts in turn."""

    def __init__(self, template: Template, order: object) -> None:
        self.started = time.time()
        self.peak_mb = 0.0
        self._template = template
        self._order = order
        self._pid: int | None = None  # until the template has loaded, and has forked
        self._ending: Ending | None = None
        self._meter = processes.MemoryMeter(template.below)
        self._log = _new_log()
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours)
        with theirs, suppress(OSError):  # a dead template shows in `receive`
            socket.send_fds(template.channel.socket, [b"+"], [theirs.fileno(), self._log.fileno()])

    def receive(self, timeout: float) -> Any:
        """Its next message, or None if there is none in time. Raises EOFError if it has died."""
        if self._pid is None:
            self._pid = self._template.channel.receive(timeout)
            if self._pid is None:
                return None
            self.started = time.time()
            with suppress(OSError):  # a dead process shows below
                self._channel.send(self._order)
        message = self._channel.receive(timeout)
        if message is None and not self._template.alive:
            raise EOFError
        return message

    def measure(self, limited: bool) -> None:
        """Bring `peak_mb` up to date, as a task that is `limited` in memory needs at once.

        Another's can wait while it has only one process, whose peak the kernel gives at its end.
        """
        if self._pid is not None and (limited or len(self._template.below()) > 1):
            self.peak_mb = max(self.peak_mb, processes.peak_mb(self._pid))
            self.peak_mb = self._meter.above(self.peak_mb) or self.peak_mb

    def print_stack(self) -> None:
        """Have it log where it is."""
        if self._pid is not None:
            with suppress(ProcessLookupError):
                os.kill(self._pid, PRINT_STACK)
            time.sleep(STACK_WAIT)

    def exit(self) -> Ending | None:
        """How it ended, if it does so by itself in a moment."""
        return self._await_ending(EXIT_WAIT)

    def end(self) -> Ending:
        """Kill whatever is left of it, and wait until that is gone."""
        if self._ending is None and self._pid is not None:
            self._template.process.send_signal(END_TASK)
            self._await_ending(KILL_WAIT)
        if self._ending is None:
            self._template.kill()
            self._ending = Ending(None)
        self._template.task_ended()
        self.peak_mb = max(self.peak_mb, self._ending.largest_mb)
        return self._ending

    def close(self) -> str:
        """End it, free its files, and return the end of what it printed."""
        self.end()
        self._channel.close()
        with self._log:
            return _read_log(self._template.log if self._pid is None else self._log)

    def _await_ending(self, seconds: float) -> Ending | None:
        try:
            self._ending = self._ending or self._template.channel.receive(seconds)
        except EOFError:  # the template was killed, and the task's process with it
            self._ending = Ending(self._template.process.wait())
            self._template.kill()
            if self._pid is not None:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(self._pid, signal.SIGKILL)
        return self._ending
