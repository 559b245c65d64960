"""Checks of one key's value. Each returns the value as it is used, or raises ValueError."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from rgd_core import limits
from rgd_core.data.case import HOURS_ROUNDING
from rgd_core.errors import suggestion
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown
from rgd_core.io.tables.names import clean, defect

Checks = dict[str, Callable[[object], object]]  # by key

# A code page leaves ASCII as it is. UTF-7, IDNA and Python's escapes would change some of this.
_ASCII_PROBE = "az,09+-\\n.xn--\n"


def checked_keys(
    table: Mapping[str, object], checks: Checks, on_fault: Callable[[str], None]
) -> dict[str, Any]:
    """The valid keys of a table. `on_fault` gets the cause of each fault, and may raise."""
    valid = {}
    for key, value in table.items():
        if key not in checks:
            hint = suggestion(str(key)[:LONGEST_QUOTE], checks)
            on_fault(f"unknown key {shown(key)}; {hint}")
            continue
        try:
            valid[key] = checks[key](value)
        except ValueError as error:
            on_fault(f"key '{key}': {error}")
    return valid


def name(value: object) -> str:
    """Text that can be a name."""
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotation marks, not {shown(value)}")
    # Only CSV cells are escaped, so the quote that `clean` would remove belongs to the name.
    text = value.strip() if value.startswith("'") else clean(value)
    if cause := defect(text):
        raise ValueError(cause)
    return text


def path(value: object) -> str:
    """A file's path, which is checked as a name is, but kept as it is written."""
    if isinstance(value, PathLike):
        value = str(value)
    name(value)
    return str(value)


def probability(value: object) -> float:
    """A number strictly between 0 and 1."""
    number = finite_number(value)
    if not 0 < number < 1:
        raise ValueError(f"must lie strictly between 0 and 1, not {number:.12g}")
    return number


def not_negative(value: object) -> float:
    """A number from 0 up."""
    number = finite_number(value)
    if number < 0:
        raise ValueError(f"must not be negative, but is {number:.12g}")
    return number


def between(least: int, most: int, value: object) -> float:
    """A number in a closed range."""
    number = finite_number(value)
    if not least <= number <= most:
        raise ValueError(f"must be from {least:,} to {most:,}, not {number:.12g}")
    return number


def period_hours(value: object) -> float:
    """Hours that are no less than the shortest period."""
    hours = finite_number(value)
    if hours * 60 < limits.SHORTEST_PERIOD * (1 - HOURS_ROUNDING):
        least = f"{limits.SHORTEST_PERIOD / 60:.4f}, or {limits.SHORTEST_PERIOD} minutes"
        raise ValueError(f"must be at least {least}, not {hours:.12g}")
    return hours


def code_page(value: object) -> str:
    """The name of a codec that extends ASCII."""
    codec = name(value)
    try:
        if _ASCII_PROBE.encode().decode(codec) == _ASCII_PROBE:
            return codec
    except (LookupError, ValueError):
        pass
    raise ValueError(f"{shown(codec)} is not a code page, such as cp1250 or gbk")


def decimal_mark(value: object) -> str:
    """A point or a comma."""
    if value not in (".", ","):
        raise ValueError(f'must be "." or ",", not {shown(value)}')
    return str(value)


def texts(value: object) -> tuple[str, ...]:
    """A list of texts, or one."""
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) for item in items):
        raise ValueError("must be a list of texts")
    return tuple(map(str, items))
