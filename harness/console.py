"""What every part says to its caller: exit codes, and plain lines that suit batch logs too."""

import sys
from contextlib import suppress
from enum import IntEnum


class Exit(IntEnum):
    """The exit codes of every command."""

    DONE = 0
    FAILED = 1  # a task failed, or a regression was found
    BAD_INPUT = 2
    NOT_ROBUST = 3  # or infeasible
    STOPPED = 4  # by a time limit or a signal


def say(text: str) -> None:
    """Print a line. A log that is full or closed must not end the run."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
