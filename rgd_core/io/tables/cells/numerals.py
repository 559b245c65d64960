"""Numbers as people write them: with a decimal point or comma, and grouped in thousands."""

import re
import unicodedata
from dataclasses import dataclass, field
from numbers import Real

from rgd_core import limits
from rgd_core.io.tables.findings import shown

# With either mark, 1.234 may be a little over one, or a little over a thousand.
DOUBTFUL = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_ASCII_SIGNS = str.maketrans("−–－＋．，٫", "---+.,.")
_PLAIN = re.compile(r"[+-]?(?=[.,]?[0-9])[0-9]*+([.,])?[0-9]*+(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?"
)


@dataclass(frozen=True)
class Numerals:
    """Reads cells, and keeps the marks that the clear ones use."""

    decimal: set[str] = field(default_factory=set)  # as the comma in 0,125
    grouping: set[str] = field(default_factory=set)  # as the point in 1.002,5

    def read(self, cell: str) -> tuple[float, str | None]:
        """The value and, if it is doubtful, its mark, taken as decimal. Raises ValueError."""
        text = cell if cell.isascii() else _ascii(cell)
        if match := DOUBTFUL.fullmatch(text):
            return float(text.replace(",", ".")), match[1]
        if match := _PLAIN.fullmatch(text):
            self.decimal.update(match[1] or "")
        elif match := _GROUPED.fullmatch(text):
            self.grouping.add(match[1])
            self.decimal.update(match[2] or "")
            text = text.replace(match[1], "")
        elif text.startswith("="):
            raise ValueError(f"{shown(cell)} is a formula with no saved value")
        elif text.lower().lstrip("+-") not in ("inf", "infinity"):
            raise ValueError(f"{shown(cell)} is not a number")
        return float(text.replace(",", ".")), None


def written(value: float) -> str:
    """A number with every digit, in a form that no reader can take for thousands."""
    text = repr(value).removesuffix(".0")
    return f"{text}0" if DOUBTFUL.fullmatch(text) else text


def _ascii(cell: str) -> str:
    """Other scripts' digits, signs and spaces. Superscripts stay, since 10² is not 102."""
    characters = []
    for character in cell:
        if character.isdecimal():
            characters.append(str(unicodedata.decimal(character)))
        elif character.isspace():
            characters.append(" ")
        else:
            characters.append(character)
    return "".join(characters).translate(_ASCII_SIGNS)


def is_number(cell: str) -> bool:
    """Whether a cell holds a number."""
    try:
        Numerals().read(cell.strip())
    except ValueError:
        return False
    return True


def finite_number(value: object) -> float:
    """A value of a TOML or JSON file, or of `--set`, as a float. Raises ValueError."""
    if isinstance(value, str) and _PLAIN.fullmatch(value.strip()):
        if "," in value:
            raise ValueError(f"{shown(value)} is not a number; use a decimal point")
        value = float(value)
    is_nan = isinstance(value, Real) and value != value  # `math.isnan` overflows on a huge integer
    if isinstance(value, bool) or not isinstance(value, int | float | Real) or is_nan:
        raise ValueError(f"{'null' if value is None else shown(value)} is not a number")
    if value < -limits.MAGNITUDE or not value <= limits.MAGNITUDE:
        raise ValueError(f"is beyond the limit of ±{limits.MAGNITUDE:g}")
    return float(value)
