"""What a column's heading says about its times."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from rgd_core.io.tables.cells.stamps import minutes_east
from rgd_core.io.tables.names import fold

# What each word of a heading says about the cells below it.
_WORDS = {
    "time": "time stamp date dt snapshot mtu datum uhrzeit zeit punkt stempel fecha",
    "year": "year jahr",
    "month": "month monat",
    "day": "day tag",
    "hour": "hour hr he stunde hora heure",
    "minute": "minute",
    "period": "period step index",
    "short": "interval settlement quarter half",  # periods that need not be hours
    "start": "start starting begin beginning from von anfang beginn début debut inicio desde",
    "end": "end ending ended to until stop bis ende fin hasta",
    "flag": "flag dst repeated",
}
# Words that say whose times they are, and alone make no column one of time.
_QUALIFIERS = {
    "issue": "issue issued issuance publish published publication posted created creation "
    "evaluated generated made run init initial initialization initialisation reference ref origin "
    "vintage asof cutoff update updated changed modified revision version release released "
    "produced computed calculated cycle base submitted sent received retrieved downloaded fetched "
    "saved inserted ingested exported erstellt erstellung erstellungs",
    "target": "target valid for delivery liefer lieferung",
    "local": "local lokal orts cest mesz eest west bst ept est edt cpt cst cdt ppt pst pdt et pt "
    "aest",
    "": "opr oper operating trading trade market of at last number no id unnamed 0",
}
_MEANING = {
    word: meaning for meaning, words in (_WORDS | _QUALIFIERS).items() for word in words.split()
}
_WORD = re.compile("|".join(sorted(_MEANING, key=len, reverse=True)))
_ZONES = {"cet": "Berlin", "mez": "Berlin", "eet": "Helsinki", "wet": "Lisbon"}
_ZONE = re.compile(r"(?:utc|gmt) ?(?:([+-])([01]?[0-9]):?([0-5][0-9])?)?|" + "|".join(_ZONES))
_AEMO_ENDS = ("settlementdate", "intervaldatetime")
# Others use these headings too, so they count only beside a column that is AEMO's alone.
_AEMO_ENDS_IN_REPORTS = ("datetime", "periodid")
_AEMO_COLUMNS = frozenset({"regionid", "duid", "lastchanged", "predispatchseqno"})
_LONGEST_HEADING = 60  # characters; a longer heading is a remark


@dataclass(frozen=True)
class Heading:
    """What the heading of a column of times says."""

    says: frozenset[str] = frozenset()  # the keys of `_WORDS`
    zone: tzinfo | None = None
    role: Literal["issue", "target"] | None = None  # when a value was made, or what it is for
    local: bool = False  # whether it names local time
    understood: bool = False  # whether every word of it is known

    @property
    def is_flag(self) -> bool:
        """Whether the column only marks rows, as `DST Flag` does, and gives no time."""
        return "flag" in self.says


def read_heading(cell: str) -> Heading | None:
    """None unless it is only about time, as `Time (UTC)`, `HourEnding` and `Datum von` are."""
    if len(cell) > _LONGEST_HEADING:
        return None
    text = fold(cell)
    words = _known_words(re.sub(r"[\W_]", "", _ZONE.sub("", text)))
    if words is None:
        return None
    heading = _heading(words, _zone(text), understood=True)
    return heading if heading.says or heading.zone else None


def heading_over_times(cell: str) -> Heading:
    """What is known of any heading, such as `forecast_ending_utc`, over cells that are times."""
    if heading := read_heading(cell):
        return heading
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:_LONGEST_HEADING]))
    joined = text.replace("as of", "asof").replace("as_of", "asof")
    words: list[str] = []
    zone = None
    for part in re.finditer(r"[^\W\d_]+", joined):
        known = _known_words(_ZONE.sub("", part[0]))
        if known is None:
            continue
        words += known
        if zone is None and _ZONE.search(part[0]):
            zone = _zone(text[part.start() :])  # with any offset that follows the word
    # Among unknown words these are no sign of an end, as in `time_to_deliver`.
    words = [word for word in words if word not in ("to", "he") or text.endswith(word)]
    return _heading(words, zone, understood=False)


def index_heading(name: object, key: str) -> str:
    """The heading for a DataFrame's index: the `key`, unless its name says which times it holds."""
    if key != "period" or not isinstance(name, str):
        return key
    heading = heading_over_times(name)
    says_which = heading.role or heading.zone or heading.local or heading.says & {"start", "end"}
    marks_time = heading.says or heading.role == "issue"
    return name if (says_which and marks_time) or is_aemo_end(name, []) else key


def is_aemo_end(cell: str, beside: list[str]) -> bool:
    """Whether a heading is one under which AEMO gives each interval's end, among other headings."""
    letters = re.sub(r"[\W_]", "", fold(cell))
    if letters in _AEMO_ENDS:
        return True
    return letters in _AEMO_ENDS_IN_REPORTS and not _AEMO_COLUMNS.isdisjoint(map(fold, beside))


def _known_words(letters: str) -> list[str] | None:
    """The known words that some letters consist of, or None if any letter is left over."""
    words = _WORD.findall(letters)
    return words if "".join(words) == letters else None


def _zone(text: str) -> tzinfo | None:
    named = _ZONE.search(text)
    if not named:
        return None
    if named[0] in _ZONES:
        return ZoneInfo(f"Europe/{_ZONES[named[0]]}")
    return timezone(timedelta(minutes=minutes_east(*named.groups())))


def _heading(words: list[str], zone: tzinfo | None, understood: bool) -> Heading:
    meanings = {_MEANING[word] for word in words}
    if "he" in words:  # hour ending
        meanings.add("end")
    role: Literal["issue", "target"] | None = None
    if "issue" in meanings:
        role = "issue"
    elif "target" in meanings:
        role = "target"
    says = frozenset(meanings & _WORDS.keys())
    return Heading(says, zone, role, local="local" in meanings, understood=understood)
