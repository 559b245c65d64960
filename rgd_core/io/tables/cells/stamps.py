"""Time as one cell states it. All times are in minutes."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import lru_cache
from typing import Literal, NamedTuple

from rgd_core.io.tables.names import fold

HOUR = 60
DAY = 24 * HOUR

# Hours east of Greenwich, of the abbreviations that have one usual meaning.
_OFFSETS = {"wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2}
_OFFSETS |= {"eest": 3, "edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}

_TIME = re.compile(
    r"(?<![0-9])(?<![0-9]:)(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:\.[0-9]+)?))? ?(?P<half>[ap]m)? ?"
    r"\(?(?:(?P<utc>z|utc|gmt)? ?"
    r"(?:(?P<sign>[+-])(?P<offset_hours>[0-9]{1,2}):?(?P<offset_minutes>[0-9]{2})?)?"
    rf"|(?P<abbreviation>{'|'.join(_OFFSETS)}|cst|dst))\)?$"
)
_DASH = re.compile(r" ?(?:[-–—/]| to | bis ) ?")
_DAY_FIRST = ("%d %m %Y", "%d %m %y")
_MONTH_FIRST = ("%m %d %Y", "%m %d %y")
_DATE_FORMS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y"),
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30).toordinal()
_SERIAL_DIGITS = 5  # of a spreadsheet's count of days, from 1927 to 2173
_UNIX_EPOCH = datetime(1970, 1, 1).toordinal()
# Ten digits of seconds, which span 2001 to 2286, and then any milli-, micro- or nanoseconds.
_UNIX = re.compile(r"([1-9][0-9]{9})(?:[0-9]{3}){0,3}(?:\.[0-9]+)?")
# 2025013118, 202501311800 and 20250131T180000Z.
_COMPACT = re.compile(
    r"((?:19|20)[0-9]{6})[t _-]?([01][0-9]|2[0-4])(?:([0-5][0-9])([0-5][0-9])?)?(z|[+-][0-9:]+)?"
)
_BARE_HOUR = re.compile(r"([0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{2,4})[t ]([01]?[0-9]|2[0-4])(z)?")
_HOUR_ENDING = re.compile(r"^he ?(?=[0-9]{1,2}[x*]?$)")  # as in HE01
_HOUR_RANGE = re.compile(r"([0-2][0-9])([ABab]?) ?[-–] ?([0-2][0-9])([ABab]?)")  # as in 01 - 02
# The hour that autumn repeats: 02X, 2* and 2B, or 2B:15 and 02:15 B. Its first pass may have an A.
_PASS_LETTERS = frozenset("abx*")
_MARKED_HOUR = re.compile(
    r"(?:^|(?<=[ t]))(0?[0-4]) ?([abx*])(?=$|:)|(?<![0-9])(0?[0-4](?::[0-5][0-9]){1,2}) ?([abx*])$"
)
# In characters. Longer text is a remark, and searching it would only take time.
_LONGEST_DATE = 29
_LONGEST_TIME = 45
_LONGEST_INTERVAL = 99

Kind = Literal["number", "clock", "dated"]


class Way(NamedTuple):
    """One way to read a cell. 01/02/2024 has two, and 45293 is a number or a date."""

    kind: Kind
    form: str = ""  # of a date: its `strptime` format, with spaces between the parts
    separator: str = ""  # the first in that date


NUMBER = Way("number")
CLOCK = Way("clock")
UNIX = Way("dated", "unix")
SERIAL = Way("dated", "spreadsheet")
ISO_DATE = Way("dated", "%Y %m %d", "-")


@dataclass(frozen=True)
class Stamp:
    """One cell. A cell that is no time has no `days`."""

    days: dict[Way, int]  # under each way: the date's ordinal, 0 for a clock, or the number itself
    time: int = 0  # from midnight
    offset: int | None = None  # from UTC
    abbreviated: bool = False  # whether it names its zone, as in CET
    second_pass: bool = False  # whether it is marked as that of a repeated hour


def minutes_east(sign: str | None, hours: str | None, minutes: str | None) -> int:
    """An offset from UTC, from its parts as they are written."""
    size = HOUR * int(hours or 0) + int(minutes or 0)
    return -size if sign == "-" else size


def read_stamp(cell: str) -> Stamp:
    """Every way to read a cell as a time."""
    text = _HOUR_ENDING.sub("", fold(cell))
    marked = None if _PASS_LETTERS.isdisjoint(text) else _MARKED_HOUR.search(text)
    if not marked:
        return _read_unmarked(text)
    hour = marked[1] or marked[3]
    letter = marked[2] or marked[4]
    stamp = _read_unmarked(text[: marked.start()] + hour + text[marked.end() :])
    return replace(stamp, second_pass=letter != "a")


def read_unix(cell: str) -> Stamp | None:
    """A Unix time, in seconds or in any of their thousandths."""
    digits = _UNIX.fullmatch(cell)
    if not digits:
        return None
    day, time = divmod(round(int(digits[1]) / 60), DAY)
    return Stamp({UNIX: _UNIX_EPOCH + day}, time, offset=0)


def _read_unmarked(text: str) -> Stamp:
    compact = _COMPACT.fullmatch(text)
    if compact and _read_date(compact[1]):
        date, hour, minute, second, zone = compact.groups()
        return _read_timestamp(f"{date} {hour}:{minute or '00'}:{second or '00'}{zone or ''}")
    if bare_hour := _BARE_HOUR.fullmatch(text):
        date, hour, zone = bare_hour.groups()
        return _read_timestamp(f"{date} {hour}:00{zone or ''}")
    if unix := read_unix(text):
        return unix
    if re.fullmatch(r"[0-9]{5}[.,][0-9]+", text):  # a spreadsheet's days, with their fraction
        day, time = divmod(round(float(text.replace(",", ".")) * DAY), DAY)
        return Stamp({SERIAL: _SPREADSHEET_EPOCH + day}, time)
    if re.fullmatch(r"[0-9]{1,9}", text):
        number = int(text)
        if len(text) == _SERIAL_DIGITS:
            return Stamp({NUMBER: number, SERIAL: _SPREADSHEET_EPOCH + number})
        return Stamp({NUMBER: number} | _read_date(text))
    return _read_timestamp(text)


def _read_timestamp(text: str) -> Stamp:
    """A date, a time of day with any zone, or the two together."""
    clock = _TIME.search(text[-_LONGEST_TIME:])
    if not clock:
        return Stamp(_read_date(text))
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    time = HOUR * hour + int(clock["minute"]) + round(float(clock["second"] or 0) / 60)

    abbreviation = clock["abbreviation"]
    offset = None
    if abbreviation in _OFFSETS:
        offset = HOUR * _OFFSETS[abbreviation]
    elif clock["utc"] or clock["sign"]:
        offset = minutes_east(clock["sign"], clock["offset_hours"], clock["offset_minutes"])

    date = text[: -len(clock[0])].removesuffix("t").strip(" ,")
    days = _read_date(date) if date else {CLOCK: 0}
    return Stamp(days, time, offset, abbreviated=bool(abbreviation))


@lru_cache(maxsize=1024)
def _read_date(date: str) -> dict[Way, int]:
    """Its ordinal under each way to read it."""
    if len(date) > _LONGEST_DATE:
        return {}
    separator = re.sub(r"\w", "", date)[:1]
    if re.fullmatch(r"(19|20)[0-9]{6}", date):
        date = f"{date[:4]} {date[4:6]} {date[6:]}"
    spaced = re.sub(r"[-/., ]+", " ", date)
    days = {}
    for form in _DATE_FORMS:
        with suppress(ValueError):
            days[Way("dated", form, separator)] = datetime.strptime(spaced, form).toordinal()
    return days


def read_interval(cell: str) -> tuple[Stamp, Stamp] | None:
    """The ends of `15.01.2024 00:00 - 15.01.2024 01:00`, `01:00-02:00` or `01 - 02`."""
    if hours := _HOUR_RANGE.fullmatch(cell):
        first_hour, first_letter, last_hour, last_letter = hours.groups()
        second_pass = (first_letter or last_letter).lower() == "b"
        start = Stamp({CLOCK: 0}, HOUR * int(first_hour), second_pass=second_pass)
        return start, Stamp({CLOCK: 0}, HOUR * int(last_hour))
    if cell.count(":") < 2 or len(cell) > _LONGEST_INTERVAL:
        return None
    for dash in _DASH.finditer(cell):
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
    return any(way.kind == "dated" for way in read_stamp(cell).days)


def contrary(one: Way, other: Way) -> bool:
    """Whether two ways read dates that are written alike, one day first and one month first."""
    forms = {one.form, other.form}
    opposed = not forms.isdisjoint(_DAY_FIRST) and not forms.isdisjoint(_MONTH_FIRST)
    return opposed and one.separator == other.separator
