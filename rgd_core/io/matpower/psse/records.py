"""The lines of a RAW file as fields, and its fields by name."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from rgd_core.errors import WARNING, InputError, some
from rgd_core.io.matpower.case_matrix import LARGEST
from rgd_core.io.matpower.columns import BUS_TYPES
from rgd_core.io.matpower.psse.layout import FieldLayout

# Inside quotes, one that is doubled or comes before a letter is an apostrophe, as in 'O'HARE'.
_QUOTED = r"""'(?:[^']|''|'(?=[A-Za-z]))*+'|"[^"]*+\""""
# A field and the separator after it, or the comment.
_FIELD = re.compile(rf"({_QUOTED}|[^\s,/]+|(?=,))\s*,?\s*|/(.*)")
_FIELD_BETWEEN_COMMAS = re.compile(rf"({_QUOTED}|[^,/]+|(?=,))\s*,?\s*|/(.*)")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ED][+-]?\d+)?|INF(INITY)?|NAN)", re.I | re.ASCII)
# RATEA or RATE1 of a branch; RATA2 or RATE2-1 of a transformer's winding 2.
_RATING = re.compile(r"RAT[EABC](?P<winding>.)")


def as_number(text: str) -> float | None:
    """A field's number, which may have Fortran's D for an exponent. None if it is text."""
    return float(text.upper().replace("D", "E")) if _NUMBER.fullmatch(text) else None


class RawLine(NamedTuple):
    """A line of the file. Fields keep their quotes, and one that was left out is empty."""

    number: int
    text: str
    fields: list[str]
    comment: str

    @property
    def is_terminator(self) -> bool:
        return as_number(self.fields[0]) == 0

    @property
    def is_quit(self) -> bool:
        return self.fields in (["Q"], ["q"])


def split_line(number: int, text: str, commas_only: bool = False) -> RawLine:
    """Fields are separated by a comma or by blanks, and a slash begins a comment."""
    pattern = _FIELD_BETWEEN_COMMAS if commas_only else _FIELD
    matches = list(pattern.finditer(text.strip()))
    fields = [match[1].strip() for match in matches if match[1] is not None]
    while fields and not fields[-1]:
        fields.pop()
    comment = matches[-1][2] if matches else None
    return RawLine(number, text, fields, comment or "")


@dataclass
class RawRecord:
    """One device, which may take several lines. `record["PL"]` is a number, or its default."""

    kind: str
    line: int
    given: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, str] = field(default_factory=dict)
    rest: list[str] = field(default_factory=list)  # the fields beyond those that have names
    overlong: bool = False

    def add(self, line: RawLine, layout: FieldLayout) -> None:
        """Take in a line. If only that makes sense of it, a name with no quotes may hold blanks."""
        fields = line.fields
        if _fault(fields, layout) or _is_overlong(fields, layout):
            between_commas = split_line(line.number, line.text, commas_only=True).fields
            if not _fault(between_commas, layout):
                fields = between_commas
        if fault := _fault(fields, layout):
            raise InputError(f"line {line.number}, in the {self.kind} data: {fault}")
        self.given |= {name: text for name, text in zip(layout.names, fields, strict=False) if text}
        if self.defaults:
            self.defaults = self.defaults | layout.defaults
        else:  # most records have one line, and can share its layout's
            self.defaults = layout.defaults
        self.rest = fields[len(layout.names) :]
        self.overlong |= _is_overlong(fields, layout)

    def __getitem__(self, name: str) -> float:
        value = self.get(name)
        if value is None:
            raise self.fault(f"{name} is left out, and has no default")
        return value

    def get(self, name: str, infinite: bool = False) -> float | None:
        """None for a field that is left out and has no fixed default, or is of another revision."""
        value = as_number(self.text(name))
        if value is None or abs(value) <= LARGEST or (infinite and abs(value) > LARGEST):
            return value
        raise self.fault(f"{name} is {value:g}, which is not between ±{LARGEST:g}")

    def text(self, name: str) -> str:
        return self.given.get(name, self.defaults.get(name, "")).strip("'\" ")

    def code(self, name: str, allowed: range) -> int:
        """A field that must be one of a few whole numbers."""
        if self[name] not in allowed:
            raise self.fault(f"{name} is {self[name]:g}, and must be one of {some(allowed)}")
        return int(self[name])

    def ratings(self, winding: str = "") -> list[float]:
        """MVA in each set of ratings, the normal one first. 0 means none."""
        matches = filter(None, map(_RATING.match, self.defaults))
        names = [match.string for match in matches if not winding or match["winding"] == winding]
        ratings = [self.get(name, infinite=True) or 0.0 for name in names]
        if ratings[0] < 0:
            raise self.fault(f"{names[0]} is {ratings[0]:g}, which is no rating (0 means none)")
        return ratings

    @property
    def label(self) -> str:
        """How PSS/E knows it: by its buses and identifier, or by its name."""
        buses = [self.text(name).lstrip("-") for name in ("I", "J", "K", "ARFROM", "ARTO")]
        identifier = self.text("ID") or self.text("CKT")
        place = "-".join(bus for bus in buses if as_number(bus))
        if identifier:
            label = f"{place} '{identifier}'"
        elif place:
            label = place
        else:
            label = f"'{self.text('NAME')}'"
        return label[:60]

    def fault(self, cause: str) -> InputError:
        return InputError(f"line {self.line}, {self.kind} {self.label}: {cause}")


def warning_on(records: Iterable[RawRecord], what: str) -> Iterator[str]:
    """One warning that lists these records, if there are any."""
    if places := [f"{record.label} (line {record.line})" for record in records]:
        yield f"{WARNING}{what}: {some(list(dict.fromkeys(places)))}."


def _is_overlong(fields: list[str], layout: FieldLayout) -> bool:
    return len(fields) > len(layout.names) and not layout.open_ended


def _fault(fields: list[str], layout: FieldLayout) -> str | None:
    """Why the fields do not fit a layout, if they do not."""
    for name, text in zip(layout.names, fields, strict=False):
        if text[:1] in ("'", '"') and (len(text) == 1 or text[-1] != text[0]):
            return f"{name} has no closing quote"
        if text and name not in layout.texts and as_number(text.strip("'\" ")) is None:
            return f"{name} is {text[:40]}, which is not a number"
        if text and name == "IDE" and as_number(text) not in BUS_TYPES:
            return f"IDE is {text[:40]}, and must be one of 1, 2, 3, 4"
    return None
