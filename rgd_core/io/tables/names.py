"""Users' names: how they are cleaned, matched and kept from becoming formulas."""

import re
import unicodedata
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

from rgd_core import limits
from rgd_core.errors import suggestion
from rgd_core.io.tables.findings import shown

_FORMULA = re.compile(r"'*[=+\-@]")
_WHOLE = re.compile(r"[0-9]{1,15}([.,]0+|([.,][0-9]{1,15})?[eE]\+[0-9]{1,2})")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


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
    return f"{shown(name)} holds a control character" if _CONTROL.search(name) else None


def plain(name: str) -> str:
    """Undo a spreadsheet's number format: bus 2 may come back as 2.0 or 2E+00."""
    if _WHOLE.fullmatch(name) and (number := float(name.replace(",", "."))).is_integer():
        return str(int(number))
    return name


def fold(name: str) -> str:
    """What all spellings of a name share, whatever their case, width and spacing."""
    folded = plain(" ".join(unicodedata.normalize("NFKC", name).casefold().split()))
    return (folded.lstrip("0") or "0") if folded.isdecimal() else folded


def natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """A sort key that puts bus2 before bus10."""
    parts = re.split(r"([0-9]+)", name)
    keys = [(len(p.lstrip("0")), p.lstrip("0")) if k % 2 else (0, p) for k, p in enumerate(parts)]
    return keys, name


@dataclass(frozen=True)
class Names:
    """The buses, generators or agents of a case, found by any spelling that is not ambiguous."""

    kind: str
    names: Sequence[str]

    @cached_property
    def _exact(self) -> dict[str, int]:
        return {name: k for k, name in reversed(list(enumerate(self.names))) if name}

    @cached_property
    def _folded(self) -> dict[str, int | None]:
        index: dict[str, int | None] = {}
        for name, k in self._exact.items():
            index[fold(name)] = None if fold(name) in index else k
        return index

    def find(self, name: str) -> int | None:
        """The name's position."""
        return self._exact[name] if name in self._exact else self._folded.get(fold(name))

    def absent(self, found: Container[int]) -> list[str]:
        """The names whose positions were not found."""
        return [name for name, k in reversed(self._exact.items()) if k not in found]

    def unknown(self, name: str) -> str:
        """The message for a name that was not found."""
        choices = [known[:60] for known in self.names[:2000] if not defect(known)]
        hint = suggestion(name[:60], choices) if choices else "the case has none"
        return f"unknown {self.kind} {shown(name)}; {hint}"
