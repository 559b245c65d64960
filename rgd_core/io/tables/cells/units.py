"""Units in a heading or a cell, such as `wind [kW]` and `70 MW`."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from rgd_core.io.tables.findings import shown

SHARE, IMPEDANCE = "a share", "an impedance"  # what columns with no unit of the model's may hold
ENERGY = (0, 1, 1)  # the `powers` of MWh

_CURRENCIES = {"$": "$", "usd": "$", "us$": "$", "€": "€", "eur": "€", "£": "£", "gbp": "£"}
_CURRENCIES |= {code: code.upper() for code in ("chf", "dkk", "nok", "sek", "aud", "cad", "cny")}
_PREFIXES = {"": Fraction(1, 10**6), "k": Fraction(1, 1000), "m": Fraction(1), "g": Fraction(1000)}
_TIMES = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(1))
_TIMES |= dict.fromkeys(("min", "minute", "minutes"), Fraction(1, 60))
_SHARES = {"%": Fraction(1, 100)} | dict.fromkeys(("pu", "p.u.", "p.u", "-", "1"), Fraction(1))
_IMPEDANCES = ("pu", "p.u.", "p.u", "%", "ohm", "ohms", "ω")
_CELL = re.compile(r"([+\-−]?)([$€£]?) ?([+\-−]?[.,]?\d[\d.,'’\s]*(?:[eE][+-]?\d+)?)(.*)")


@dataclass(frozen=True)
class Unit:
    """`size` times $, MW and hours to some `powers`."""

    size: Fraction
    powers: tuple[int, int, int]
    currency: str | None = None


@lru_cache(maxsize=256)
def read_unit(text: str) -> Unit | None:
    """A product and quotient of money, power, energy and time."""
    size, powers, currency = Fraction(1), [0, 0, 0], None
    text = re.sub(r" per ", "/", unicodedata.normalize("NFKC", text).casefold().strip())
    for k, part in enumerate(text.split("/") if len(text) < 30 else [""]):
        for word in re.split(r"[·⋅* -]+", part.strip(" ()")):
            sign = -1 if k else 1
            if word in _CURRENCIES:
                powers[0], currency = powers[0] + sign, _CURRENCIES[word]
            elif word in _TIMES:
                size, powers[2] = size * _TIMES[word] ** sign, powers[2] + sign
            elif found := re.fullmatch(r"([kmg]?)w(h?)(\^?2)?", word):
                sign *= 2 if found[3] else 1
                size, powers[1] = size * _PREFIXES[found[1]] ** sign, powers[1] + sign
                powers[2] += sign * bool(found[2])
            else:
                return None
    return Unit(size, (powers[0], powers[1], powers[2]), currency)


def split_heading(cell: str) -> tuple[str, str]:
    """A heading's name, and its unit or ''. Whatever stands in brackets counts as a unit."""
    if len(cell) < 200 and (found := re.fullmatch(r"(.+?) ?[\[({] ?([^\[{]+?) ?[\])}]", cell)):
        return found[1], found[2]
    found = re.fullmatch(r"(.+?)(?: in |, ?| / |[ _])([^ _]+)", cell) if len(cell) < 200 else None
    # `min` and `hour` end names more often than they give units.
    if found and (unit := read_unit(found[2])) and any(unit.powers[:2]):
        return found[1], found[2]
    return cell, ""


def split_cell(cell: str) -> tuple[str, str] | None:
    """The number in a cell, and the text before or after it."""
    found = _CELL.fullmatch(cell) if len(cell) < 100 else None
    if not found or not (unit := found[2] + found[4].strip()):
        return None
    return found[1] + found[3].strip(), unit


def factor(given: str, wanted: str | None, hours: float | None = None) -> Fraction:
    """What turns a figure in one unit into a column's own. Raises ValueError.

    With `hours`, the energy in a period of that length stands for its mean power.
    """
    word, unit = given.casefold(), read_unit(given)
    if wanted in (SHARE, IMPEDANCE) and word in (_SHARES if wanted == SHARE else _IMPEDANCES):
        return _SHARES[word] if wanted == SHARE else Fraction(1)
    if unit and (own := read_unit(wanted or "")):
        money, power, time = own.powers
        # A price of reserve is often given by the MW, and any price by its currency alone.
        alike = [own.powers, *([(1, power, 0), (1, 0, 0)] if money else [])]
        if unit.powers in alike:
            return unit.size
        if hours and wanted == "MW" and unit.powers == (money, power, time + 1):
            return unit.size / Fraction(hours).limit_denominator(1000)
    if wanted is None:
        raise ValueError(f"has the unit {shown(given)}, but this column takes none")
    raise ValueError(f"{shown(given)} is not a unit that gives {wanted}")
