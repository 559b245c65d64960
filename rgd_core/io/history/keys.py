"""The keys of history.toml, which say how a history's times are read, and what sellers ask."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache, partial
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from rgd_core.errors import InputError, suggestion
from rgd_core.io.folders.checks import Checks, between, checked_keys, not_negative
from rgd_core.io.folders.folder import SELLERS
from rgd_core.io.tables.findings import LONGEST_QUOTE, shown
from rgd_core.io.tables.layout import column_key
from rgd_core.io.tables.table import Table
from rgd_core.io.tables.times.roles import Choice

REQUIRED_TABLES = ("forecast", "actual")
TABLES = (*REQUIRED_TABLES, "prediction")
_OF_SELLERS = "offers"  # the keys under it are for every seller's table
_COLUMN_KEYS = ("time_column", "issue_column")
_LONGEST_LEAD = 24 * 366  # hours; more than a year ahead is a slip


def _columns(value: object) -> tuple[str, ...]:
    headings = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(heading, str) for heading in headings):
        raise ValueError(f"must be a heading in quotation marks, or a list, not {shown(value)}")
    return tuple(column_key(str(heading)) for heading in headings)


def _side(value: object) -> object:
    if value not in ("start", "end"):
        raise ValueError(f'must be "start" or "end", not {shown(value)}')
    return value


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _zone(value: object) -> tzinfo:
    name = _zone_names().get(str(value).lower())
    if not name:
        raise ValueError(f'{shown(value)} is not a time zone, such as "Europe/Berlin" or "UTC"')
    return ZoneInfo(name)


def _fees(value: object) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table of fees by seller, not {shown(value)}")
    fees = {str(seller): fee for seller, fee in value.items()}
    return checked(dict.fromkeys(fees, not_negative), fees)


def checked(checks: Checks, keys: object) -> dict[str, Any]:
    """A table of keys, with each value checked. Raises ValueError."""
    if not isinstance(keys, Mapping):
        raise ValueError(f"must be a table of keys, not {shown(keys)}")
    return checked_keys(keys, checks, _refuse)


def _refuse(cause: str) -> None:
    raise ValueError(cause) from None


_OF_A_TABLE: Checks = dict.fromkeys(_COLUMN_KEYS, _columns)
_OF_A_TABLE |= {"stamps": _side, "lead_hours": partial(between, 0, _LONGEST_LEAD)}
CHECKS: Checks = _OF_A_TABLE | {"time_zone": _zone, "fees": _fees}
CHECKS |= dict.fromkeys((*TABLES, _OF_SELLERS), partial(checked, _OF_A_TABLE))


@dataclass(frozen=True)
class HistoryKeys:
    """A history's valid keys. Those under a table's name come before those for all tables."""

    source: str  # what a message calls their place
    given: Mapping[str, Any]

    @property
    def time_zone(self) -> tzinfo | None:
        """That of the case's day."""
        return self.given.get("time_zone")

    @property
    def fees(self) -> dict[str, float]:
        """By seller, in $ an hour."""
        return dict(self.given.get("fees", {}))

    def lead_hours(self, stem: str) -> float | None:
        """How long before its day starts a table's values must have been issued."""
        return self._of(stem).get("lead_hours")

    def choice(self, stem: str) -> Choice:
        """What they say of a table's columns."""
        keys = self._of(stem)
        return Choice(
            time_column=keys.get("time_column", ()),
            issue_column=keys.get("issue_column", ()),
            stamps=keys.get("stamps"),
            settings=self.source,
        )

    def check_columns(self, tables: Mapping[str, Table]) -> None:
        """Refuse a heading that none of the tables for which it is given has over its times."""
        self._check_headings(self.given, list(tables.values()))
        for section in dict.fromkeys(map(_section, tables)):
            its_tables = [table for stem, table in tables.items() if _section(stem) == section]
            self._check_headings(self.given.get(section, {}), its_tables)

    def _check_headings(self, keys: Mapping[str, Any], tables: list[Table]) -> None:
        known = dict.fromkeys(table.header.key(k) for table in tables for k in table.times)
        for key in _COLUMN_KEYS:
            for heading in keys.get(key, ()):
                if heading not in known:
                    raise InputError(
                        f"{self.source}: key '{key}': no column of times is headed "
                        f"{shown(heading)}; {suggestion(heading[:LONGEST_QUOTE], known)}"
                    )

    def _of(self, stem: str) -> dict[str, Any]:
        return {**self.given, **self.given.get(_section(stem), {})}


def _section(stem: str) -> str:
    return _OF_SELLERS if stem.startswith(SELLERS) else stem
