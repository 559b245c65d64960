"""The errors that rgd raises on purpose."""

import logging
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any

from rgd_core import limits

WARNING = "WARNING: "  # how a case's note begins if what it names may change the answer
CHOICES_SHOWN = 20  # in a message, which should stay a few lines long


class InputError(ValueError):
    """Bad input: a case, a decision, a job or a setting that cannot be used.

    Each line of the message is one fault, with the file, the place and the cause. A solver that is
    not installed or not licensed raises it too. An infeasible case does not: that is a solution's
    `status`. The command line exits with 2.

    Examples
    --------
    >>> import rgd
    >>> try:
    ...     rgd.solve(rgd.load_case("bus5"), method="maping")
    ... except rgd.InputError as error:
    ...     print(error)
    unknown method 'maping'; did you mean 'mapping'?
    """


class SolverUnavailableError(InputError):
    """The chosen solver is not installed, not licensed, or refuses a model of this size."""


class SolverError(RuntimeError):
    """A solver gave neither an optimum nor a proof of infeasibility.

    The usual cause is a case whose figures lie too far apart for floating point. Where an LP
    failed, the message names a file that holds it. The command line exits with 1.
    """


class PrecisionError(SolverError):
    """The case's figures lie too far apart for a proof in floating point."""


class Unproven(PrecisionError):
    """A proof cannot be completed. The message says what it lacks."""


class UnboundedError(PrecisionError):
    """A solver found an LP unbounded, also from cold."""


class WriteError(Exception):
    """A file could not be written, as on a full disk."""


class TimeLimitError(Exception):
    """Unwinds a method whose time is up. `solve` catches it and returns what is proven."""


class MemoryLimitError(TimeLimitError):
    """The same, for a method whose memory is used up."""


def refuse_newer(source: object, version: object, known: int) -> None:
    """Raise if a file states a later format than the one that is known."""
    if isinstance(version, int | float) and known < version < limits.MAGNITUDE:
        raise InputError(f"{source}: format {version} is newer than this rgd reads; upgrade rgd")


def optional_module(name: str, extra: str, source: object) -> Any:
    """A library that an extra installs, to read a source."""
    try:
        return import_module(name)
    except ImportError as error:
        advice = f'install it with: pip install ".[{extra}]"'
        raise InputError(f"{source}: reading it needs {name} ({error}); {advice}") from None


def log_warnings(notes: Iterable[str]) -> None:
    """Show a Python user those of a case's notes that may change the answer."""
    for note in notes:
        if note.startswith(WARNING):
            logging.getLogger("rgd_core.notes").warning("%s", labelled(note))


def labelled(note: str) -> str:
    """A case's note as a line for a terminal."""
    return f"warning: {note.removeprefix(WARNING)}" if note.startswith(WARNING) else f"note: {note}"


def sorted_notes(notes: Iterable[str], warnings: Iterable[str] = ()) -> dict[str, list[str]]:
    """The `notes`, and the `warnings` among them with any others, as `rgd check` lists them."""
    notes = list(notes)
    warned = [note.removeprefix(WARNING) for note in notes if note.startswith(WARNING)]
    plain = [note for note in notes if not note.startswith(WARNING)]
    return {"notes": plain, "warnings": [*warned, *warnings]}


def some(items: Sequence[object], most: int = 8) -> str:
    """The first few items for a message, and how many more there are."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or the choices."""
    names = list(known)
    if near := get_close_matches(word.lower(), names, n=1):
        return f"did you mean '{near[0]}'?"
    more = ", ..." if len(names) > CHOICES_SHOWN else ""
    return f"choose from {', '.join(names[:CHOICES_SHOWN])}{more}"
