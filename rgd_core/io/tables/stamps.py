"""Time as one heading or one cell states it."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

from rgd_core.io.tables.names import fold

DAY = 24 * 60  # minutes, in which all times here are

# What each word of a heading says. A heading is about time only if it has no other word.
_WORDS = {
    "time": "time stamp date dt snapshot mtu datum uhrzeit zeit punkt stempel fecha",
    "year": "year jahr",
    "month": "month monat",
    "day": "day tag",
    "hour": "hour hr he stunde hora heure",
    "minute": "minute",
    "period": "period step index",
    "short": "interval settlement quarter half",  # periods that need not be hours
    "start": "start starting begin beginning from von anfang beginn",
    "end": "end ending ended to bis ende",
    "flag": "flag dst repeated",
    "": "delivery opr oper operating trading trade market local valid of number no id unnamed 0 "
    "cest mesz eest west bst ept est edt cpt cst cdt ppt pst pdt et pt aest",
}
_MEANING = {word: meaning for meaning, words in _WORDS.items() for word in words.split()}
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))
_ZONES = {"cet": "Berlin", "mez": "Berlin", "eet": "Helsinki", "wet": "Lisbon"}
_ZONE = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?[0-9]):?([0-5][0-9])?)?|" + "|".join(_ZONES))
# Hours east of Greenwich, of the abbreviations that have one usual meaning.
_OFFSETS = {"wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_OFFSETS |= {"eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}

_TIME = re.compile(
    r"(?<![0-9])(?<![0-9]:)([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))? ?([ap]m)? ?"
    r"\(?(?:(z|utc|gmt)? ?(?:([+-])([0-9]{1,2}):?([0-9]{2})?)?"
    rf"|({'|'.join(_OFFSETS)}|cst|dst))\)?$"
)
_DASH = re.compile(r" ?(?:[-–—/]| to | bis ) ?")
_DATES = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"),
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30).toordinal()

Kind = Literal["number", "clock", "dated"]
Way = tuple[Kind, str]  # to read a cell; for a date, with its format and its first separator
NUMBER: Way = ("number", "")
CLOCK: Way = ("clock", "")


@dataclass(frozen=True)
class Heading:
    """What the heading of a column of times says."""

    says: frozenset[str] = frozenset()  # the keys of `_WORDS`
    zone: tzinfo | None = None


@dataclass(frozen=True)
class Stamp:
    """One cell. A number is its own `time`."""

    days: dict[Way, int]  # the date's ordinal under each way to read it, or 0 with no date
    time: int = 0  # from midnight
    offset: int | None = None  # from UTC
    abbreviated: bool = False  # whether a zone's name gave the offset


def read_heading(cell: str) -> Heading | None:
    """None unless it is about time, as `Time (UTC)`, `HourEnding` and `Datum von` are."""
    if len(cell) > 60:
        return None
    text, zone = fold(cell), None
    if found := _ZONE.search(text):
        east = timedelta(minutes=_offset(*found.groups()))
        zone = ZoneInfo(f"Europe/{_ZONES[found[0]]}") if found[0] in _ZONES else timezone(east)
    text = re.sub(r"[\W_]", "", _ZONE.sub("", text))
    if "".join(words := _WORD.findall(text)) != text:
        return None
    says = frozenset(map(_MEANING.__getitem__, words)) - {""} | (
        {"end"} if "he" in words else set()
    )
    return Heading(says, zone) if says or zone else None


def _offset(sign: str | None, hours: str | None, minutes: str | None) -> int:
    return (60 * int(hours or 0) + int(minutes or 0)) * (-1 if sign == "-" else 1)


@lru_cache(maxsize=1024)
def _days(date: str) -> dict[Way, int]:
    days: dict[Way, int] = {}
    mark = re.sub(r"\w", "", date)[:1]
    if re.fullmatch(r"(19|20)[0-9]{6}", date):
        date = f"{date[:4]} {date[4:6]} {date[6:]}"
    for form in _DATES if len(date) < 30 else ():
        with suppress(ValueError):
            day = datetime.strptime(re.sub(r"[-/., ]+", " ", date), form).toordinal()
            days["dated", form + mark] = day
    return days


def read_stamp(cell: str) -> Stamp:
    """A cell that is no time has no `days`."""
    text = fold(cell)
    if re.fullmatch(r"[0-9]{5}[.,][0-9]+", text):  # a spreadsheet's serial date
        day, time = divmod(round(float(text.replace(",", ".")) * DAY), DAY)
        return Stamp({("dated", ""): _SPREADSHEET_EPOCH + day}, time)
    if re.fullmatch(r"[0-9]{1,9}", text):
        serial: dict[Way, int] = {("dated", ""): _SPREADSHEET_EPOCH + int(text)}
        return Stamp({NUMBER: int(text)} | (serial if len(text) == 5 else _days(text)))
    if not (found := _TIME.search(text[-45:])):
        return Stamp(_days(text))
    hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
    time = 60 * hour + int(found[2]) + round(float(found[3] or 0) / 60)
    offset = _offset(*found.groups()[5:8]) if found[5] or found[6] else None
    if found[9] in _OFFSETS:
        offset = 60 * _OFFSETS[found[9]]
    date = text[: -len(found[0])].removesuffix("t").strip(" ,")
    return Stamp(_days(date) if date else {CLOCK: 0}, time, offset, bool(found[9]))


def read_interval(cell: str) -> tuple[Stamp, Stamp] | None:
    """The ends of `15.01.2024 00:00 - 15.01.2024 01:00`, `01:00-02:00` or `01 - 02`."""
    if hours := re.fullmatch(r"([0-2][0-9]) ?[-–] ?([0-2][0-9])", cell):
        return Stamp({CLOCK: 0}, 60 * int(hours[1])), Stamp({CLOCK: 0}, 60 * int(hours[2]))
    for dash in _DASH.finditer(cell) if cell.count(":") > 1 and len(cell) < 100 else ():
        halves = cell[: dash.start()], cell[dash.end() :]
        if all(":" in half for half in halves):
            start, end = map(read_stamp, halves)
            if start.days and end.days:
                return start, end
    return None


def is_time(cell: str) -> bool:
    """Whether a cell is a date, a time of day or an interval, and could be no plain number."""
    if not re.search(r"[0-9][-/:. ].*[-/:. ]|[0-9]:[0-9]", cell):
        return False
    return bool(read_stamp(cell).days or read_interval(cell))


def contrary(one: Way, other: Way) -> bool:
    """Whether two ways read dates that are written alike, one day first and one month first."""
    forms = sorted((one[1], other[1]))
    return [form[:5] for form in forms] == ["%d %m", "%m %d"] and forms[0][8:] == forms[1][8:]
