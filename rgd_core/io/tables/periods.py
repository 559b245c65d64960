"""The `period` column: whole numbers or timestamps, an hour apart, in any order."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import pairwise

from rgd_core import limits
from rgd_core.errors import InputError
from rgd_core.io.tables.findings import shown
from rgd_core.io.tables.names import fold
from rgd_core.io.tables.table import Table

_TIME = re.compile(
    r"(?<![0-9])([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))? ?([ap]m)? ?"
    r"(z|utc|([+-])([0-9]{2}):?([0-9]{2})?)?$"
)
_DATES = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"),
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30).toordinal()
_DAY = 24 * 60

# How a label was read: its kind, and the date format. Minutes compare only within one kind.
Reading = tuple[str, str]
_NUMBER, _CLOCK = ("number", ""), ("clock", "")


@dataclass(frozen=True)
class Periods:
    """A table's periods, from first to last."""

    labels: tuple[str, ...]
    index: dict[str, int]  # of every spelling in the table
    kind: str
    starts: frozenset[int]  # minutes; two where 01/02/2024 can be read either way

    def agree(self, other: "Periods") -> bool:
        """Whether these are the same periods. Numbers and timestamps pair off in order."""
        same_start = self.kind != other.kind or bool(self.starts & other.starts)
        return same_start and len(self.labels) == len(other.labels)

    def __str__(self) -> str:
        return f"{len(self.labels)} ({self.labels[0]} to {self.labels[-1]})"


@lru_cache(maxsize=1024)
def _days(date: str) -> dict[str, int]:
    days = {}
    for form in _DATES:
        try:
            days[form] = datetime.strptime(re.sub(r"[-/., ]+", " ", date), form).toordinal()
        except ValueError:
            continue
    return days


def _readings(label: str) -> dict[Reading, int]:
    """Each way to read a label, in minutes."""
    text = fold(label)
    if re.fullmatch(r"[0-9]{1,9}", text):
        serial = {("local", ""): (_SPREADSHEET_EPOCH + int(text)) * _DAY} if len(text) == 5 else {}
        return {_NUMBER: int(text) * 60} | serial
    if re.fullmatch(r"[0-9]{5}[.,][0-9]+", text):
        return {("local", ""): round((_SPREADSHEET_EPOCH + float(text.replace(",", "."))) * _DAY)}
    kind, minutes = "local", 0
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        minutes = 60 * hour + int(time[2]) + round(float(time[3] or 0) / 60)
        if not (text := text[: time.start()].removesuffix("t").strip(" ,")):
            return {_CLOCK: minutes}
        if time[5]:
            offset = 60 * int(time[7] or 0) + int(time[8] or 0)
            kind, minutes = "universal", minutes + (offset if time[6] == "-" else -offset)
    return {(kind, form): day * _DAY + minutes for form, day in _days(text).items()}


def _hourly(minutes: list[int]) -> bool:
    return all(b - a == 60 for a, b in pairwise(sorted(set(minutes))))


def read_periods(table: Table) -> Periods | None:
    """The periods of a table, or None after recording why they make no unbroken run of hours."""
    first: dict[str, int] = {}
    for index, label in enumerate(table.labels["period"]):
        first.setdefault(label, index)
        if len(first) > limits.PERIODS:
            raise InputError(f"{table.path}: more than the limit of {limits.PERIODS:,} periods")
    if not first:
        raise InputError(f"{table.path}: has a header but no rows")
    readings = {label: _readings(label) for label in first}
    shared = list(next(filter(None, readings.values()), {}))
    for label, ways in readings.items():
        if any(way in ways for way in shared):
            shared = [way for way in shared if way in ways]
        elif label:
            cause = "is not written like the periods above it"
            cause = cause if ways else "is not a whole number or a timestamp"
            table.fault(first[label], "period", f"{shown(label)} {cause}")
    if not all(any(way in ways for way in shared) for ways in readings.values()):
        return None
    runs = {way: [ways[way] for ways in readings.values()] for way in shared}
    way = min(runs, key=lambda way: (not _hourly(runs[way]), max(runs[way]) - min(runs[way])))
    minutes = runs[way]
    wraps = way == _CLOCK and minutes != sorted(minutes)
    if wraps and all((b - a) % _DAY == 60 for a, b in pairwise(minutes)):
        table.findings.note(table.path, "the times pass midnight, and are taken in the rows' order")
        minutes = runs[way] = [minutes[0] + 60 * k for k in range(len(minutes))]
    labels = dict(sorted(zip(minutes, first, strict=True)))
    for a, b in pairwise(labels):
        if b - a != 60:
            table.fault(first[labels[b]], "period", _gap(way[0], a, b, labels))
    if not _hourly(minutes):
        return None
    start = min(minutes)
    return Periods(
        tuple(labels.values()),
        {label: (at - start) // 60 for label, at in zip(first, minutes, strict=True)},
        way[0],
        frozenset(min(run) for (kind, _), run in runs.items() if kind == way[0] and _hourly(run)),
    )


def _gap(kind: str, before: int, after: int, labels: dict[int, str]) -> str:
    if kind == "number":
        low, high = before // 60 + 1, after // 60 - 1
        return f"period {low} is missing" if low == high else f"periods {low} to {high} are missing"
    step = f"{shown(labels[after])} comes {after - before} minutes after {shown(labels[before])}"
    if (after - before) % 60:
        return f"{step}, but a period is one hour"
    hint = "; if the clocks changed, add UTC offsets" if kind == "local" else ""
    return f"{step}, so a period is missing{hint}"
