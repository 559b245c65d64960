"""Units in a heading or a cell, such as `wind [kW]` and `70 MW`."""

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from rgd_core.io.tables.findings import shown

# What a column with no unit of the model's may hold.
SHARE = "a share"
IMPEDANCE = "an impedance"

_CURRENCIES = {"$": "$", "usd": "$", "us$": "$", "€": "€", "eur": "€", "£": "£", "gbp": "£"}
_CURRENCIES |= {code: code.upper() for code in ("chf", "dkk", "nok", "sek", "aud", "cad", "cny")}
_MEGAWATTS = {"": Fraction(1, 10**6), "k": Fraction(1, 1000), "m": Fraction(1), "g": Fraction(1000)}
_HOURS = dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(1))
_HOURS |= dict.fromkeys(("min", "minute", "minutes"), Fraction(1, 60))
_SHARES = {"%": Fraction(1, 100)} | dict.fromkeys(("pu", "p.u.", "p.u", "-", "1"), Fraction(1))
_IMPEDANCES = ("pu", "p.u.", "p.u", "%", "ohm", "ohms", "ω")

_WATTS = re.compile(r"(?P<prefix>[kmg]?)w(?P<hours>h?)(?P<squared>\^?2)?")
_UNIT_IN_BRACKETS = re.compile(r"(.+?) ?[\[({] ?([^\[{]+?) ?[\])}]")
_UNIT_AS_LAST_WORD = re.compile(r"(.+?)(?: in |, ?| / |[ _])([^ _]+)")
_NUMBER_WITH_UNIT = re.compile(
    r"(?P<sign>[+\-−]?)(?P<currency>[$€£]?) ?"
    r"(?P<number>[+\-−]?[.,]?\d[\d.,'’\s]*(?:[eE][+-]?\d+)?)(?P<unit>.*)"
)
# In characters. Longer text is a remark, on which the patterns would backtrack for long.
_LONGEST_UNIT = 29
_LONGEST_CELL = 99
_LONGEST_HEADING = 199
_LARGEST_DENOMINATOR = 1000  # of a period's hours, so that 0.08333 is exactly 1/12


class Dimension(NamedTuple):
    """The exponents of $, MW and hours."""

    money: int = 0
    power: int = 0
    time: int = 0


MONEY = Dimension(money=1)
ENERGY = Dimension(power=1, time=1)


@dataclass(frozen=True)
class Unit:
    """`size` times the model's unit of that `dimension`."""

    size: Fraction
    dimension: Dimension
    currency: str | None = None


@lru_cache(maxsize=256)
def read_unit(text: str) -> Unit | None:
    """A product and quotient of money, power, energy and time."""
    text = unicodedata.normalize("NFKC", text).casefold().strip().replace(" per ", "/")
    if len(text) > _LONGEST_UNIT:
        return None
    size = Fraction(1)
    money = power = time = 0
    currency = None
    for k, part in enumerate(text.split("/")):
        for word in re.split(r"[·⋅* -]+", part.strip(" ()")):
            exponent = 1 if k == 0 else -1
            if word in _CURRENCIES:
                money += exponent
                currency = _CURRENCIES[word]
            elif word in _HOURS:
                size *= _HOURS[word] ** exponent
                time += exponent
            elif watts := _WATTS.fullmatch(word):
                if watts["squared"]:
                    exponent *= 2
                size *= _MEGAWATTS[watts["prefix"]] ** exponent
                power += exponent
                if watts["hours"]:
                    time += exponent
            else:
                return None
    return Unit(size, Dimension(money, power, time), currency)


def has_dimension(text: str | None, dimension: Dimension) -> bool:
    """Whether some text is a unit of that dimension."""
    unit = read_unit(text or "")
    return unit is not None and unit.dimension == dimension


def split_heading(cell: str) -> tuple[str, str]:
    """A heading's name, and its unit or ''. Whatever stands in brackets counts as a unit."""
    if len(cell) > _LONGEST_HEADING:
        return cell, ""
    if match := _UNIT_IN_BRACKETS.fullmatch(cell):
        return match[1], match[2]
    if match := _UNIT_AS_LAST_WORD.fullmatch(cell):
        unit = read_unit(match[2])
        # `min` and `hour` end names more often than they give units.
        if unit and (unit.dimension.money or unit.dimension.power):
            return match[1], match[2]
    return cell, ""


def split_cell(cell: str) -> tuple[str, str] | None:
    """The number in a cell, and the text before or after it. None unless it has both."""
    match = _NUMBER_WITH_UNIT.fullmatch(cell) if len(cell) <= _LONGEST_CELL else None
    if not match:
        return None
    number = match["sign"] + match["number"].strip()
    unit = match["currency"] + match["unit"].strip()
    return (number, unit) if unit else None


def factor(given: str, wanted: str | None, hours: float | None = None) -> Fraction:
    """What turns a figure in one unit into a column's own. Raises ValueError.

    With `hours`, the energy in a period of that length stands for its mean power.
    """
    if wanted is None:
        raise ValueError(f"has the unit {shown(given)}, but this column takes none")
    word = given.casefold()
    if wanted == SHARE and word in _SHARES:
        return _SHARES[word]
    if wanted == IMPEDANCE and word in _IMPEDANCES:
        return Fraction(1)  # only the ratios of reactances matter
    unit = read_unit(given)
    target = read_unit(wanted)
    if unit and target:
        accepted = [target.dimension]
        if target.dimension.money:
            # A price of reserve is often given by the MW, and any price by its currency alone.
            accepted += [Dimension(money=1, power=target.dimension.power), MONEY]
        if unit.dimension in accepted:
            return unit.size
        if hours and wanted == "MW" and unit.dimension == ENERGY:
            return unit.size / Fraction(hours).limit_denominator(_LARGEST_DENOMINATOR)
    raise ValueError(f"{shown(given)} is not a unit that gives {wanted}")
