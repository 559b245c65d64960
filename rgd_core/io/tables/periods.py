"""The `period` column: whole numbers, or timestamps at even steps, in any order."""

import re
from collections import Counter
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
    hours: float | None  # the step of two or more timestamps

    def agree(self, other: "Periods") -> bool:
        """Whether these are the same periods. Numbers and timestamps pair off in order."""
        same_start = self.kind != other.kind or bool(self.starts & other.starts)
        same_step = None in (self.hours, other.hours) or self.hours == other.hours
        return same_start and same_step and len(self.labels) == len(other.labels)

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


def _steps(way: Reading, minutes: list[int]) -> list[int]:
    """The distinct steps from one period to the next, the commonest first."""
    steps = Counter(b - a for a, b in pairwise(sorted(set(minutes))))
    if way == _NUMBER or not steps:
        return list(dict.fromkeys([60, *steps]))
    return sorted(steps, key=lambda step: (-steps[step], step))


def read_periods(table: Table) -> Periods | None:
    """The periods of a table, or None after recording why they make no unbroken run."""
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
    steps = {way: _steps(way, run) for way, run in runs.items()}
    way = min(runs, key=lambda way: (len(steps[way]) > 1, max(runs[way]) - min(runs[way])))
    minutes = runs[way]
    if way == _CLOCK and minutes != sorted(minutes):
        # Rows in reverse order also have one step, but it is most of a day.
        onward = {(b - a) % _DAY for a, b in pairwise(minutes)}
        if len(onward) == 1 and min(onward) <= min(steps[way]):
            note = "the times pass midnight, and are taken in the rows' order"
            table.findings.note(table.path, note)
            steps[way] = [*onward]
            minutes = runs[way] = [minutes[0] + steps[way][0] * k for k in range(len(minutes))]
    labels, step = dict(sorted(zip(minutes, first, strict=True))), steps[way][0]
    for a, b in pairwise(labels):
        if b - a != step or step < limits.SHORTEST_PERIOD:
            table.fault(first[labels[b]], "period", _gap(way[0], a, b, step, labels))
            if b - a == step:
                return None
    if len(steps[way]) > 1:
        return None
    start, alike = min(minutes), [w for w in runs if w[0] == way[0] and steps[w] == [step]]
    return Periods(
        tuple(labels.values()),
        {label: (at - start) // step for label, at in zip(first, minutes, strict=True)},
        way[0],
        frozenset(min(runs[other]) for other in alike),
        step / 60 if way != _NUMBER and len(labels) > 1 else None,
    )


def _gap(kind: str, before: int, after: int, step: int, labels: dict[int, str]) -> str:
    if kind == "number":
        low, high = before // 60 + 1, after // 60 - 1
        return f"period {low} is missing" if low == high else f"periods {low} to {high} are missing"
    gap = f"{shown(labels[after])} comes {after - before} minutes after {shown(labels[before])}"
    if step < limits.SHORTEST_PERIOD:
        return f"{gap}, but the shortest period is {limits.SHORTEST_PERIOD} minutes"
    if (after - before) % step:
        return f"{gap}, but the other periods are {step} minutes apart"
    hint = "; if the clocks changed, add UTC offsets" if kind == "local" else ""
    return f"{gap}, so a period is missing{hint}"
