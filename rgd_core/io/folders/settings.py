"""The keys of case.toml, and the overrides of `--set`."""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.data.formats import FORMAT_2
from rgd_core.data.outages import EVERY
from rgd_core.errors import WARNING, InputError, refuse_newer, suggestion
from rgd_core.io.folders import checks
from rgd_core.io.folders.checks import Checks
from rgd_core.io.tables.cells.numerals import finite_number
from rgd_core.io.tables.findings import LONGEST_QUOTE, Findings, shown
from rgd_core.io.tables.text import decode, parse_toml, read_bytes

FORMAT = 3  # the latest
READING_KEYS = ("network", "encoding", "decimal")  # these change how the other files are read
MULTIPLES = ("variance_multiple", "prediction_cost_multiple")  # overrides that scale a case's own
# What `without` can leave out.
REMOVABLE = ("commitment", "storage", "links", "foresight", "actual", "outages", "offers")
# Each probability, and the keys that give the set's size in its place.
_SIZE_KEYS = {"delta": ("width",), "xi": ("budget_space", "budget_time")}
_ENCODING_KEY = re.compile(rb"""(?m)^[ \t]*encoding[ \t]*=[ \t]*["']([\w-]+)""")


def _format(value: object) -> int:
    version = finite_number(value)
    if version not in range(1, FORMAT + 1):
        raise ValueError(f"must be 1, 2 or {FORMAT}, not {shown(value)}")
    return int(version)


def _without(value: object) -> tuple[str, ...]:
    words = tuple(re.findall(r"[^\s,]+", value)) if isinstance(value, str) else (shown(value),)
    for word in words:
        if word not in REMOVABLE:
            hint = suggestion(word[:LONGEST_QUOTE], REMOVABLE)
            raise ValueError(f"{shown(word)} cannot be left out; {hint}")
    return words


def _outages(value: object) -> str:
    if not (isinstance(value, str) and value in EVERY):
        raise ValueError(f'must be "lines", "generators" or "all", not {shown(value)}')
    return value


_REQUIRED: Checks = {
    "format": _format,
    "name": checks.name,
    "delta": checks.probability,
    "xi": checks.probability,
    "prediction_cost": checks.not_negative,
    "curtailment_cost": finite_number,
}
_OPTIONAL: Checks = {
    "budget_space": checks.not_negative,
    "budget_time": checks.not_negative,
    "shortfall_cost": checks.not_negative,
    "shedding_cost": checks.not_negative,
    "period_hours": checks.period_hours,
    "accuracy_hours": checks.period_hours,
    "width": checks.not_negative,
    "start_hour": partial(checks.between, 0, 24),
    "time_correlation": partial(checks.between, -1, 1),
    "agent_correlation": partial(checks.between, 0, 1),
    "network": checks.path,
    "encoding": checks.code_page,
    "decimal": checks.decimal_mark,
    "notes": checks.texts,
    "outages": _outages,
}
_KEYS = _REQUIRED | _OPTIONAL
_OVERRIDES: Checks = _KEYS | {"without": _without} | dict.fromkeys(MULTIPLES, checks.not_negative)
# The keys that are numbers of a case, under the same names.
NUMBER_KEYS = tuple(
    key for key in _KEYS if key not in ("format", "name", "notes", "outages", *READING_KEYS)
)


def read_settings(
    path: Path, overrides: Mapping[str, object], findings: Findings, known: Iterable[str]
) -> dict[str, Any]:
    """The valid keys, with the overrides applied. `known` shows how names are spelled."""
    table: dict[str, Any] | None = None
    with findings.reading(path):
        table = _parse(path, overrides, findings, known)
    return complete_settings(table, overrides, str(path), findings)


def read_reading_keys(path: Path, findings: Findings, more: Checks) -> dict[str, Any]:
    """A file that may only say how the tables beside it are written, also by `more` keys."""
    with findings.reading(path):
        allowed = {key: _KEYS[key] for key in ("encoding", "decimal")} | more
        return _valid_keys(_parse(path, {}, findings, ()), allowed, str(path), findings)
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
            given = {k: v for k, v in table.items() if k not in overrides and v is not None}
            settings = _valid_keys(given, _KEYS, path, findings)
            version = overrides.get("format", settings.get("format"))
            for key in FORMAT_2:
                if version in (1, "1") and key in settings:
                    findings.fault(path, f"key '{key}': needs format = 2")
            if version in (1, "1", 2, "2") and "outages" in settings:
                findings.fault(path, "key 'outages': needs format = 3")
            for key in _REQUIRED:
                if key not in given and key not in overrides:
                    findings.fault(path, f"key '{key}': is missing")
    settings |= read_overrides(overrides, path, findings)
    findings.notes.extend(idle_probabilities(table or {}, settings))
    return {key: value for key, value in settings.items() if value is not None}


def idle_probabilities(before: Mapping[str, object], after: Mapping[str, object]) -> Iterator[str]:
    """A set of a given size keeps it when δ or ξ is overridden, which a sweep must not hide."""
    for key, sizes in _SIZE_KEYS.items():
        kept = all(after.get(s) is not None and after.get(s) == before.get(s) for s in sizes)
        if kept and before.get(key) != after.get(key):
            yield (
                f"{WARNING}Setting {key} leaves the case's own {' and '.join(sizes)} unchanged. "
                f"Fit the case again at that {key}, or set {' and '.join(sizes)} to none."
            )


def read_overrides(
    overrides: Mapping[str, object], source: str, findings: Findings
) -> dict[str, Any]:
    """The valid overrides. `none` unsets an optional key, and is given as None."""
    unset = [k for k, v in overrides.items() if k in _OPTIONAL and str(v).lower() == "none"]
    given = {key: value for key, value in overrides.items() if key not in unset}
    valid = dict.fromkeys(unset)
    with findings.reading(source):
        valid |= _valid_keys(given, _OVERRIDES, f"{source}, as overridden", findings)
    return valid


def refuse_reading_keys(keys: Iterable[str], source: str, findings: Findings) -> None:
    """Record a fault for each key that is about files, where a case has none."""
    for key in keys:
        if key in READING_KEYS:
            findings.fault(source, f"key '{key}': can only be set for a case folder")


def case_keys(case: Case) -> dict[str, object]:
    """The fields of a case that are keys of case.toml, with None for those that are not set."""
    return {key: getattr(case, key) for key in ("name", *NUMBER_KEYS, "notes")}


def check_keys(case: Case, findings: Findings) -> None:
    """Check those fields, as the keys of a file would be."""
    source = f"{case.name}: settings"
    keys = {k: v for k, v in case_keys(case).items() if k in _REQUIRED or v is not None}
    for key, value in _valid_keys(keys, _KEYS, source, findings).items():
        if isinstance(value, float) and isinstance(keys[key], str):
            findings.fault(source, f"key '{key}': must be a number, not text")


def _parse(
    path: Path, overrides: Mapping[str, object], findings: Findings, known: Iterable[str]
) -> dict[str, Any]:
    data = read_bytes(path, limits.SETTINGS_BYTES)
    decoded = decode(data, path, _stated_code_page(data, overrides), known)
    decoded.report(path, findings)
    if not decoded.text.strip():
        raise InputError(f"{path}: the file is empty")
    return parse_toml(decoded.text, path)


def _stated_code_page(data: bytes, overrides: Mapping[str, object]) -> str | None:
    """The key `encoding`, if it is valid. The file may itself be in the code page that it names."""
    match = _ENCODING_KEY.search(data)
    in_file = match[1].decode() if match else None
    try:
        return checks.code_page(overrides.get("encoding", in_file))
    except ValueError:
        return None


def _valid_keys(
    table: Mapping[str, object], allowed: Checks, source: str, findings: Findings
) -> dict[str, Any]:
    return checks.checked_keys(table, allowed, partial(findings.fault, source))
