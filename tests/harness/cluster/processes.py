"""The processes below one that a test has started, from /proc."""

from contextlib import suppress
from pathlib import Path


def alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] not in "ZX"
    return False


def descendants(root):
    """The arguments of each live process below this one, by its id."""
    children = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parent = int(stat.read_text().rpartition(") ")[2].split()[1])
            children.setdefault(parent, []).append(int(stat.parent.name))
    found, queue = {}, list(children.get(root, ()))
    for pid in queue:
        queue += children.get(pid, ())
        with suppress(OSError):
            if arguments := Path(f"/proc/{pid}/cmdline").read_text():
                found[pid] = arguments.split("\0")
    return found


def running(processes, module):
    """Those that are `python -m MODULE`: `rgd` for a rank, or that of its child."""
    return [
        pid
        for pid, words in processes.items()
        if Path(words[0]).name.startswith("python") and module in words[1:5]
    ]
