"""Users' names: how they are cleaned, matched and kept from becoming formulas."""

import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

from rgd_core import limits
from rgd_core.errors import suggestion
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown

_FORMULA = re.compile(r"'*[=+\-@]")
_FORMATTED_WHOLE = re.compile(r"[0-9]{1,15}([.,]0+|([.,][0-9]{1,15})?[eE]\+[0-9]{1,2})")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_MOST_CANDIDATES = 2000  # in a search for a near name, which compares them one by one


def escape(name: str) -> str:
    """A name as a CSV cell that no spreadsheet runs. `clean` gives the name back."""
    return f"'{name}" if _FORMULA.match(name) else name


def clean(cell: str) -> str:
    """The name in a cell: on one line, trimmed, with composed accents and without `escape`."""
    name = unicodedata.normalize("NFC", cell).strip().strip("\ufeff\u200b")
    name = " ".join(part.strip() for part in re.split(r"[\t\n]+", name))
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


def defect(name: str) -> str | None:
    """Why a cleaned text cannot be a name."""
    if not name:
        return "is empty"
    if len(name) > limits.NAME_LENGTH:
        return f"is longer than the limit of {limits.NAME_LENGTH:,} characters"
    if _CONTROL.search(name):
        return f"{shown(name)} holds a control character"
    return None


def plain(name: str) -> str:
    """Undo a spreadsheet's number format: bus 2 may come back as 2.0 or 2E+00."""
    if _FORMATTED_WHOLE.fullmatch(name):
        number = float(name.replace(",", "."))
        if number.is_integer():
            return str(int(number))
    return name


def fold(name: str) -> str:
    """What all spellings of a name share, whatever their case, width and spacing."""
    folded = plain(" ".join(unicodedata.normalize("NFKC", name).casefold().split()))
    if folded.isdecimal():
        return folded.lstrip("0") or "0"
    return folded


def natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts bus2 before bus10."""
    keys = []
    for k, part in enumerate(re.split(r"([0-9]+)", name)):
        if k % 2:  # digits, which compare by their count and then as text, however many they are
            digits = part.lstrip("0")
            keys.append((len(digits), digits))
        else:
            keys.append((0, part))
    return keys, name


@dataclass(frozen=True)
class Names:
    """The buses, generators or agents of a case, found by any spelling that is not ambiguous."""

    kind: str
    names: Sequence[str]

    @cached_property
    def _exact(self) -> dict[str, int]:
        """The first position of each name."""
        return {name: k for k, name in reversed(list(enumerate(self.names))) if name}

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        """The same by `fold`, with None for a spelling that two names share."""
        index: dict[str, int | None] = {}
        for name, k in self._exact.items():
            index[fold(name)] = None if fold(name) in index else k
        return index

    def find(self, name: str) -> int | None:
        """The name's position."""
        return self._exact[name] if name in self._exact else self._folded.get(fold(name))

    def absent(self, present: Container[int]) -> list[str]:
        """The names whose positions are not among those."""
        return [name for name, k in reversed(self._exact.items()) if k not in present]

    def unknown(self, name: str) -> str:
        """The message for a name that was not found."""
        candidates = self.names[:_MOST_CANDIDATES]
        choices = [known[:LONGEST_QUOTE] for known in candidates if not defect(known)]
        hint = suggestion(name[:LONGEST_QUOTE], choices) if choices else "the case has none"
        return f"unknown {self.kind} {shown(name)}; {hint}"
