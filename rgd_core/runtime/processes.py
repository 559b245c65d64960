"""The processes that a method starts: which they are, what memory they hold, and how they end.

All of it is read from Linux's /proc. On another system no process is found, and memory is 0.
"""

import math
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from pathlib import Path

STATUS = Path("/proc/self/status")
MEMORY_INTERVAL = 0.05  # seconds between two readings of memory
READING_SHARE = 0.1  # the most of a core that they may take; gigabytes are slow to read
CLEANING_UP = 0.5  # seconds for a method or a process that is interrupted

_KERNEL_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()
_FIGURE = re.compile(r"^(\w+):\s+(\d+) kB$", re.MULTILINE)

# It is set in a campaign's processes, whose worker holds the memory limit for them.
watched_from_outside = threading.Event()

Figures = dict[str, float]  # MB, by the kernel's names


def _read(path: str) -> str:
    """A file of /proc, which is empty if its process has ended or is another user's."""
    try:
        with open(path, "rb", buffering=0) as file:
            return file.readall().decode(errors="replace")
    except OSError:
        return ""


def _numbered(folder: str) -> list[int]:
    try:
        return [int(name) for name in os.listdir(folder) if name.isdecimal()]
    except OSError:
        return []


def children(pid: int, other_threads: Collection[int] = ()) -> list[int]:
    """The processes that one has started or adopted, but for those of some of its threads."""
    if not _KERNEL_LISTS_CHILDREN:
        line = f"\nPPid:\t{pid}\n"
        return [other for other in _numbered("/proc") if line in _read(f"/proc/{other}/status")]
    return [
        int(child)
        for thread in _numbered(f"/proc/{pid}/task")
        if thread not in other_threads
        for child in _read(f"/proc/{pid}/task/{thread}/children").split()
    ]


def with_descendants(pids: Iterable[int]) -> list[int]:
    """These processes and all below them, each parent before its children."""
    family = list(pids)
    for pid in family:
        family += [child for child in children(pid) if child not in family]
    return family


def kill(pids: Iterable[int], by: signal.Signals | None = None) -> None:
    """Signal those of some processes that are still there, by default with SIGKILL."""
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, by or signal.SIGKILL)


class Offspring:
    """The processes that the calling thread starts from now on, itself or through new threads."""

    def __init__(self) -> None:
        self._earlier = set(children(os.getpid()))
        self._other_threads = set(_numbered("/proc/self/task")) - {threading.get_native_id()}

    def pids(self) -> list[int]:
        """Those that there are now, with their descendants."""
        started = children(os.getpid(), self._other_threads)
        return with_descendants(pid for pid in started if pid not in self._earlier)

    def end(self) -> None:
        """End them as Ctrl-C would, so that they free any lock, and kill those that stay."""
        pids = self.pids()
        # Python drops an interrupt that comes just after a fork, as when a pool replaces a worker.
        for number in (signal.SIGINT, signal.SIGINT, signal.SIGKILL):
            kill(filter(_is_alive, pids), number)
            deadline = time.monotonic() + CLEANING_UP
            while any(map(_is_alive, pids)) and time.monotonic() < deadline:
                time.sleep(MEMORY_INTERVAL)

    def with_this_process(self) -> list[int]:
        """The same, after this process's own id."""
        return [os.getpid(), *self.pids()]


def _figures(pid: int, file: str) -> Figures:
    lines = _FIGURE.findall(_read(f"/proc/{pid}/{file}"))
    return {name: int(kib) * 1024 / 1e6 for name, kib in lines}


def peak_mb(pid: int) -> float:
    """The most memory that a process has held, or 0 once it has ended."""
    return _figures(pid, "status").get("VmHWM", 0.0)


def _is_alive(pid: int) -> bool:
    return peak_mb(pid) > 0


class MemoryMeter:
    """Reads the memory that some processes hold together. A page that they share counts once."""

    def __init__(self, members: Callable[[], list[int]]) -> None:
        self._members = members
        self._held = 0.0
        self._due = -math.inf

    def above(self, level: float) -> float | None:
        """Their MB at the latest reading, if that is more than this. The level must not fall."""
        if time.monotonic() >= self._due:
            start = time.thread_time()
            self._held = self._read(level)
            if self._held > level:
                # A process that ends during a reading leaves its pages to be counted again.
                self._held = min(self._held, self._read(level))
            pause = (time.thread_time() - start) / READING_SHARE
            if self._held <= level:  # else memory may be freed at once, and that must show
                pause = max(pause, MEMORY_INTERVAL)
            self._due = time.monotonic() + pause
        return self._held if self._held > level else None

    def _read(self, level: float) -> float:
        """Their MB, or an upper bound that is within the level."""
        statuses = _address_spaces(self._members())
        resident = [status["VmRSS"] for status in statuses.values()]
        if len(resident) < 2 or sum(resident) <= level:
            return sum(resident)
        # Libraries are shared with strangers too, so a share of them would vary with the machine's
        # other work. They count in full, once.
        libraries = max(status.get("RssFile", 0.0) for status in statuses.values())
        data = sum(_share_of_data(pid, status) for pid, status in statuses.items())
        return max(libraries + data, *resident)


def _address_spaces(pids: list[int]) -> dict[int, Figures]:
    """The status of each live process that has memory of its own.

    Between `vfork` and `exec`, a child of `subprocess` shows the very memory of its parent.
    """
    statuses: dict[int, Figures] = {}
    borrowers: set[int] = set()
    for pid in pids:
        status = _figures(pid, "status")
        if "VmRSS" in status and pid not in borrowers:
            statuses[pid] = status
            borrowers |= {child for child in children(pid) if _figures(child, "status") == status}
    return statuses


def _share_of_data(pid: int, status: Figures) -> float:
    """A process's pages that no file holds, each divided among the processes that have it."""
    shares = _figures(pid, "smaps_rollup")
    if "Pss_Anon" in shares:
        return shares["Pss_Anon"] + shares["Pss_Shmem"]
    if "Pss" in shares:  # before Linux 5.3
        return shares["Pss"]
    # It keeps its pages secret, or has just ended.
    return status["VmRSS"] if _is_alive(pid) else 0.0
