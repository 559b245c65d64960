"""Collect what a reader finds, so that all faults are reported at once."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from rgd_core.errors import WARNING, InputError

MOST_FAULTS = 100  # in one file; past this it is the wrong file, and reading on only takes time
LONGEST_QUOTE = 60  # characters of a user's text in a message, or in a search for a near name


def shown(value: object) -> str:
    """A user's value for a message: quoted, short, on one line and free of control codes."""
    text = repr(value)
    if len(text) <= LONGEST_QUOTE:
        return text
    ending = f"...{text[-1]}"
    return text[: LONGEST_QUOTE - len(ending)] + ending


@dataclass(frozen=True)
class Findings:
    """Faults stop the load. Notes say what was assumed, and stay with the case."""

    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    currencies: dict[str, str] = field(default_factory=dict)  # each with the first file to name it
    omissions: list[str] = field(default_factory=list)  # the notes that tell of values left out
    _counts: Counter[str] = field(default_factory=Counter)

    def fault(self, file: str | Path, cause: str) -> None:
        """Record a fault, or give the file up if it has too many."""
        self._counts[str(file)] += 1
        if self._counts[str(file)] > MOST_FAULTS:
            raise InputError(f"{file}: more faults follow the first {MOST_FAULTS}")
        self.faults.append(f"{file}: {cause}")

    def note(self, file: Path, text: str) -> None:
        """Record an assumption. It names no folder, so a case is the same wherever it lies."""
        self.notes.append(f"{file.name}: {text}")

    def warn(self, file: Path, text: str) -> None:
        """Record a note on something that may change the answer."""
        self.notes.append(f"{WARNING}{file.name}: {text}")

    @contextmanager
    def reading(self, file: str | Path) -> Iterator[None]:
        """Record an error that ends the reading of one file, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))
        except MemoryError:
            self.faults.append(f"{file}: there is not enough memory to read it")

    def failure(self) -> InputError:
        """The error that lists every fault."""
        return InputError("\n".join(dict.fromkeys(self.faults)))
