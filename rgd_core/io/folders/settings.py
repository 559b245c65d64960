"""The keys of case.toml, and the overrides of `--set`."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from rgd_core import limits
from rgd_core.data.case import FORMAT_2, HOURS_ROUNDING
from rgd_core.errors import WARNING, InputError, refuse_newer, suggestion
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import Findings, shown
from rgd_core.io.tables.names import clean, defect
from rgd_core.io.tables.text import decode, parse_toml, read_bytes

FORMAT = 3  # the latest
READING_KEYS = ("network", "encoding", "decimal")  # these change how the other files are read
MULTIPLES = ("variance_multiple", "prediction_cost_multiple")  # overrides that scale a case's own
REMOVABLE = ("commitment", "storage", "links", "foresight")  # by the override `without`


def _format(value: object) -> int:
    if (version := finite_number(value)) not in range(1, FORMAT + 1):
        raise ValueError(f"must be 1, 2 or {FORMAT}, not {shown(value)}")
    return int(version)


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotation marks, not {shown(value)}")
    # Only CSV cells are escaped, so the quote that `clean` would remove belongs to the name.
    name = value.strip() if value.startswith("'") else clean(value)
    if cause := defect(name):
        raise ValueError(cause)
    return name


def _path(value: object) -> str:
    value = str(value) if isinstance(value, PathLike) else value
    _name(value)
    return str(value)


def _probability(value: object) -> float:
    if not 0 < (number := finite_number(value)) < 1:
        raise ValueError(f"must lie strictly between 0 and 1, not {number:.12g}")
    return number


def _not_negative(value: object) -> float:
    if (number := finite_number(value)) < 0:
        raise ValueError(f"must not be negative, but is {number:.12g}")
    return number


def _between(least: float, most: float, value: object) -> float:
    if not least <= (number := finite_number(value)) <= most:
        raise ValueError(f"must be from {least} to {most}, not {number:.12g}")
    return number


def _period_hours(value: object) -> float:
    if (hours := finite_number(value)) * 60 < limits.SHORTEST_PERIOD * (1 - HOURS_ROUNDING):
        least = f"{limits.SHORTEST_PERIOD / 60:.4f}, or {limits.SHORTEST_PERIOD} minutes"
        raise ValueError(f"must be at least {least}, not {hours:.12g}")
    return hours


def _code_page(value: object) -> str:
    name, sample = _name(value), "az,09+-\\n.xn--\n"
    try:
        if sample.encode().decode(name) == sample:
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError(f"{shown(name)} is not a code page, such as cp1250 or gbk")


def _decimal_mark(value: object) -> str:
    if value not in (".", ","):
        raise ValueError(f'must be "." or ",", not {shown(value)}')
    return str(value)


def _without(value: object) -> tuple[str, ...]:
    words = tuple(re.findall(r"[^\s,]+", value)) if isinstance(value, str) else (shown(value),)
    for word in words:
        if word not in REMOVABLE:
            raise ValueError(
                f"{shown(word)} cannot be left out; {suggestion(word[:60], REMOVABLE)}"
            )
    return words


def _notes(value: object) -> tuple[str, ...]:
    notes = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(note, str) for note in notes):
        raise ValueError("must be a list of texts")
    return tuple(map(str, notes))


Checks = dict[str, Callable[[object], object]]
_REQUIRED: Checks = {
    "format": _format,
    "name": _name,
    "delta": _probability,
    "xi": _probability,
    "prediction_cost": _not_negative,
    "curtailment_cost": finite_number,
}
_OPTIONAL: Checks = {
    "budget_space": _not_negative,
    "budget_time": _not_negative,
    "shortfall_cost": _not_negative,
    "shedding_cost": _not_negative,
    "period_hours": _period_hours,
    "accuracy_hours": _period_hours,
    "width": _not_negative,
    "start_hour": partial(_between, 0, 24),
    "time_correlation": partial(_between, -1, 1),
    "agent_correlation": partial(_between, 0, 1),
    "network": _path,
    "encoding": _code_page,
    "decimal": _decimal_mark,
    "notes": _notes,
}
_KEYS = _REQUIRED | _OPTIONAL
_OVERRIDES: Checks = _KEYS | {"without": _without} | dict.fromkeys(MULTIPLES, _not_negative)


def read_settings(
    path: Path, overrides: Mapping[str, object], findings: Findings, known: Iterable[str]
) -> dict[str, Any]:
    """The valid keys, with the overrides applied."""
    table: dict[str, Any] | None = None
    with findings.reading(path):
        table = _parse(path, overrides, findings, known)
    return complete_settings(table, overrides, str(path), findings)


def read_reading_keys(path: Path, findings: Findings, more: Checks) -> dict[str, Any]:
    """A file that may only say how the tables beside it are written, also by `more` keys."""
    with findings.reading(path):
        checks = {key: _KEYS[key] for key in ("encoding", "decimal")} | more
        return _checked(_parse(path, {}, findings, ()), checks, str(path), findings)
    return {}


def complete_settings(
    table: Mapping[str, object] | None,
    overrides: Mapping[str, object],
    path: str,
    findings: Findings,
) -> dict[str, Any]:
    """The valid keys of a table, if it could be read, and of the overrides."""
    refuse_newer(path, (table or {}).get("format"), FORMAT)
    settings: dict[str, Any] = {}
    if table is not None:
        with findings.reading(path):
            own = {k: v for k, v in table.items() if k not in overrides and v is not None}
            settings = _checked(own, _KEYS, path, findings)
            later = overrides.get("format", settings.get("format")) not in (1, "1")
            for key in () if later else filter(settings.__contains__, FORMAT_2):
                findings.fault(path, f"key '{key}': needs format = 2")
            for key in _REQUIRED:
                if key not in own and key not in overrides:
                    findings.fault(path, f"key '{key}': is missing")
    settings |= read_overrides(overrides, path, findings)
    findings.notes.extend(idle_probabilities(table or {}, settings))
    return {key: value for key, value in settings.items() if value is not None}


def idle_probabilities(before: Mapping[str, object], after: Mapping[str, object]) -> Iterator[str]:
    """A set of a given size keeps it when δ or ξ is overridden, which a sweep must not hide."""
    for key, sizes in (("delta", ("width",)), ("xi", ("budget_space", "budget_time"))):
        kept = all(before.get(size) == after.get(size) is not None for size in sizes)
        if kept and before.get(key) != after.get(key):
            yield (
                f"{WARNING}Setting {key} leaves the case's own {' and '.join(sizes)} unchanged. "
                f"Fit the case again at that {key}, or set {' and '.join(sizes)} to none."
            )


def read_overrides(overrides: Mapping[str, object], of: str, findings: Findings) -> dict[str, Any]:
    """The valid overrides. `none` unsets an optional key, and is given as None."""
    unset = [k for k, v in overrides.items() if k in _OPTIONAL and str(v).lower() == "none"]
    given = {key: value for key, value in overrides.items() if key not in unset}
    valid = dict.fromkeys(unset)
    with findings.reading(of):
        valid |= _checked(given, _OVERRIDES, f"{of}, as overridden", findings)
    return valid


def check_keys(fields: Mapping[str, object], of: str, findings: Findings) -> None:
    """Check the fields of a case that are keys."""
    keys = {k: v for k, v in fields.items() if k in _REQUIRED or (k in _KEYS and v is not None)}
    for key, value in _checked(keys, _KEYS, of, findings).items():
        if isinstance(value, float) and isinstance(keys[key], str):
            findings.fault(of, f"key '{key}': must be a number, not text")


def _parse(
    path: Path, overrides: Mapping[str, object], findings: Findings, known: Iterable[str]
) -> dict[str, Any]:
    data = read_bytes(path, limits.SETTINGS_BYTES)
    # The file may itself be in the code page that it names.
    stated = re.search(rb"""(?m)^[ \t]*encoding[ \t]*=[ \t]*["']([\w-]+)""", data)
    try:
        code_page = _code_page(overrides.get("encoding", stated and stated[1].decode()))
    except ValueError:
        code_page = None
    decoded = decode(data, path, code_page, known)
    if decoded.note:
        findings.note(path, decoded.note)
    if not decoded.text.strip():
        raise InputError(f"{path}: the file is empty")
    return parse_toml(decoded.text, path)


def _checked(
    table: Mapping[str, object], checks: Checks, file: str, findings: Findings
) -> dict[str, Any]:
    valid = {}
    for key, value in table.items():
        if key not in checks:
            findings.fault(file, f"unknown key {shown(key)}; {suggestion(str(key)[:60], checks)}")
            continue
        try:
            valid[key] = checks[key](value)
        except ValueError as error:
            findings.fault(file, f"key '{key}': {error}")
    return valid
