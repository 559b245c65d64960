"""Which format of a case folder brought each key, table and column."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rgd_core.data.agents import Agents
from rgd_core.data.fleet import INITIAL_RESERVES, LINK_COLUMNS, Generators
from rgd_core.data.quantities import later_columns, series_of, used
from rgd_core.data.storage import Storage

if TYPE_CHECKING:
    from rgd_core.data.case import Case

# The fields of `Case` that each format adds.
FORMAT_2 = (
    *("period_hours", "accuracy_hours", "width"),
    *("start_hour", "time_correlation", "agent_correlation"),
    *("cost_curves", "availability", "links", "storage", "constraints"),
)
FORMAT_3 = (
    *("spill", "start_costs", "spinning_reserve", "outages", "cost"),
    *("offers", "bundles", "variance_by_level", "correlation"),
)
_SPINNING_AND_STATE = ("spinning_cost", "spinning_max", *INITIAL_RESERVES)
# For each part of a case, the format that brought each of its later fields.
LATER_FIELDS = {
    "network": {"emergency_limit": 3},
    "agents": dict.fromkeys(later_columns(Agents), 2) | {"width": 3},
    "storage": dict.fromkeys((*later_columns(Storage), *series_of(Storage)), 3),
    "links": dict.fromkeys(LINK_COLUMNS, 3),
    "generators": (
        dict.fromkeys(later_columns(Generators), 2) | dict.fromkeys(_SPINNING_AND_STATE, 3)
    ),
}
# A part's table by period, such as inflow.csv, is a file of its own.
_OF_TABLES = dict.fromkeys(FORMAT_2, 2) | dict.fromkeys((*FORMAT_3, *series_of(Storage)), 3)


def first_format(name: str) -> int:
    """The format that brought a table or a key."""
    return _OF_TABLES.get(name, 1)


def extensions(case: "Case") -> Iterator[tuple[str, int]]:
    """Each key, table and column of a later format that a case uses, with that format."""
    for name in (*FORMAT_2, *FORMAT_3):
        if getattr(case, name) is not None and not (
            name == "period_hours" and case.period_hours == 1
        ):
            yield name, first_format(name)
    for attribute, later in LATER_FIELDS.items():
        if part := getattr(case, attribute):
            for name, version in later.items():
                if getattr(part, name) is not None and used(part, name):
                    yield name, version
