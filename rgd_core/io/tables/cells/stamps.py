"""Time as one cell states it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import Literal

from rgd_core.io.tables.names import fold

DAY = 24 * 60  # minutes, in which all times here are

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
_UNIX_EPOCH = datetime(1970, 1, 1).toordinal()
# Ten digits of seconds, which span 2001 to 2286, and then any milli-, micro- or nanoseconds.
_UNIX = re.compile(r"([1-9][0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")
# 2025013118, 202501311800 and 20250131T180000Z.
_COMPACT = re.compile(
    r"((?:19|20)[0-9]{6})[t _-]?([01][0-9]|2[0-4])(?:([0-5][0-9])([0-5][0-9])?)?(z|[+-][0-9:]+)?"
)
_BARE_HOUR = re.compile(r"([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4})[t ]([01]?[0-9]|2[0-4])(z)?")
_HOUR_ENDING = re.compile(r"^he ?(?=[0-9]{1,2}[x*]?$)")  # as in HE01
# The hour that autumn repeats: 02X, 2* and 2B, or 2B:15 and 02:15 B. Its first pass may have an A.
_MARKS = frozenset("abx*")
_MARK = re.compile(
    r"(?:^|(?<=[ t]))(0?[0-4]) ?([abx*])(?=$|:)|(?<![0-9])(0?[0-4](?::[0-5][0-9]){1,2}) ?([abx*])$"
)

Kind = Literal["number", "clock", "dated"]
Way = tuple[Kind, str]  # to read a cell; for a date, with its format and its first separator
NUMBER: Way = ("number", "")
CLOCK: Way = ("clock", "")
UNIX: Way = ("dated", "unix")


@dataclass(frozen=True)
class Stamp:
    """One cell. A number is its own `time`."""

    days: dict[Way, int]  # the date's ordinal under each way to read it, or 0 with no date
    time: int = 0  # from midnight
    offset: int | None = None  # from UTC
    abbreviated: bool = False  # whether a zone's name gave the offset
    again: bool = False  # whether it is marked as the second pass of a repeated hour


def minutes_east(sign: str | None, hours: str | None, minutes: str | None) -> int:
    """An offset from UTC, from its parts as they are written."""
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
    text = _HOUR_ENDING.sub("", fold(cell))
    if _MARKS.isdisjoint(text) or not (mark := _MARK.search(text)):
        return _unmarked(text)
    hour = mark[1] or mark[3]
    stamp = _unmarked(text[: mark.start()] + hour + text[mark.end() :])
    return replace(stamp, again=(mark[2] or mark[4]) != "a")


def read_unix(cell: str) -> Stamp | None:
    """A Unix time, in seconds or in any of their thousandths."""
    if not (digits := _UNIX.fullmatch(cell)):
        return None
    day, time = divmod(round(int(digits[1]) / 60), DAY)
    return Stamp({UNIX: _UNIX_EPOCH + day}, time, offset=0)


def _unmarked(text: str) -> Stamp:
    if (compact := _COMPACT.fullmatch(text)) and _days(compact[1]):
        date, hour, minute, second, zone = compact.groups()
        text = f"{date} {hour}:{minute or '00'}:{second or '00'}{zone or ''}"
    elif bare := _BARE_HOUR.fullmatch(text):
        text = f"{bare[1]} {bare[2]}:00{bare[3] or ''}"
    elif unix := read_unix(text):
        return unix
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
    offset = minutes_east(*found.groups()[5:8]) if found[5] or found[6] else None
    if found[9] in _OFFSETS:
        offset = 60 * _OFFSETS[found[9]]
    date = text[: -len(found[0])].removesuffix("t").strip(" ,")
    return Stamp(_days(date) if date else {CLOCK: 0}, time, offset, bool(found[9]))


def read_interval(cell: str) -> tuple[Stamp, Stamp] | None:
    """The ends of `15.01.2024 00:00 - 15.01.2024 01:00`, `01:00-02:00` or `01 - 02`."""
    if hours := re.fullmatch(r"([0-2][0-9])([ABab]?) ?[-–] ?([0-2][0-9])([ABab]?)", cell):
        again = (hours[2] or hours[4]).lower() == "b"
        start = Stamp({CLOCK: 0}, 60 * int(hours[1]), again=again)
        return start, Stamp({CLOCK: 0}, 60 * int(hours[3]))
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


def is_time_in_digits(cell: str) -> bool:
    """Whether a cell is a Unix time or a date with no separators, which a number may be too."""
    if not re.match(r"[0-9]{8}", cell):
        return False
    return any(kind == "dated" for kind, _ in read_stamp(cell).days)


def contrary(one: Way, other: Way) -> bool:
    """Whether two ways read dates that are written alike, one day first and one month first."""
    forms = sorted((one[1], other[1]))
    return [form[:5] for form in forms] == ["%d %m", "%m %d"] and forms[0][8:] == forms[1][8:]
