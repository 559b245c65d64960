"""Choose the legacy code page of a file that is not Unicode and names none.

chardet ranks the pages. A table holds only a few names among its figures, which is too little for
that ranking alone: it misreads about half of the Western tables, so each rule here narrows or
weights it. No rule can be sure, since Crète in cp1252 and Crčte in cp1250 are the same bytes.
"""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice

# The pages that may be guessed, each with a factor on chardet's confidence. Western, Cyrillic,
# Chinese and Japanese tables must stay readable with no key, so another page has to beat those
# clearly. The factors lose none of them among 2,700 small tables of place names.
_WEIGHTS = {"cp1252": 2, "cp1251": 2, "gbk": 4, "cp932": 6, "cp949": 3, "cp1250": 1, "cp1253": 1}
# These are taken only where they spell a known name. A guess of Turkish would take ý for ı.
_RARE_PAGES = (
    *("cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp950"),
    *("cp850", "cp866", "koi8_r", "mac_roman"),
)

_WORD_BYTES = re.compile(rb"[A-Za-z]{0,40}+[\x80-\xff][@-\xff]{0,999}")
_MOST_WORDS = 5000  # more would only take time
_WORD = re.compile(r"[^\W\d_²³]+")
# What a Western spreadsheet puts among figures and units. Beside a letter, £ may be Polish Ł.
_SIGNS = re.compile("[€°²µ§±×·–—‘’“”„«»…\xa0]|(?<![A-Za-z])£(?![A-Za-z])|(?<=m)³")
# What shows a guessed page to be wrong.
_GARBLED = re.compile(
    "[A-Za-z][Ͱ-ӿ]|[Ͱ-ӿ][A-Za-z]"  # Latin beside Greek or Cyrillic, as Città is in cp1251
    "|[가-힣][一-鿿]|[一-鿿][가-힣]"  # Hangul with ideographs, as Chinese is in cp949
    "|[ˇ˘˙˛˝]"  # an accent with no letter, as MW² has in cp1250
    "|ă"  # Romanian, which chardet also sees in Portuguese ã
)


class Evidence(Enum):
    """Why a code page is taken."""

    SIGNS_ONLY = auto()  # beyond ASCII, the file holds only such signs as €
    KNOWN_NAMES = auto()  # it spells names that another file gives
    GUESS = auto()


@dataclass(frozen=True)
class CodePage:
    """A code page for a file, with one of the file's words as it reads there."""

    name: str
    word: str
    evidence: Evidence


def choose(data: bytes, known: Iterable[str]) -> CodePage | None:
    """The likeliest code page, or None if none fits. `known` is text that spells names rightly."""
    words = (match[0] for match in islice(_WORD_BYTES.finditer(data), _MOST_WORDS))
    sample = b" ".join(dict.fromkeys(words))
    readings = {}
    for page in (*_WEIGHTS, *_RARE_PAGES):
        with suppress(UnicodeError):
            readings[page] = sample.decode(page)

    known_words = {word for text in known for word in _words(text)}
    spelled = {page: len(_words(text) & known_words) for page, text in readings.items()}
    most_spelled = max(spelled.values())
    if most_spelled:
        pages = [page for page in readings if spelled[page] == most_spelled]
    elif "cp1252" in readings and _SIGNS.sub("", readings["cp1252"]).isascii():
        return CodePage("cp1252", readings["cp1252"].split(" ")[0], Evidence.SIGNS_ONLY)
    else:
        pages = [p for p in readings if p in _WEIGHTS and not _GARBLED.search(readings[p])]
    if not pages:
        return None

    if most_spelled and len({readings[page] for page in pages}) == 1:
        page = pages[0]
        evidence = Evidence.KNOWN_NAMES
    else:
        page = _likeliest(sample, pages)
        evidence = Evidence.GUESS
    return CodePage(page, readings[page].split(" ")[0], evidence)


def _words(text: str) -> set[str]:
    """The words that are not plain ASCII, whatever their letter case."""
    words = _WORD.findall(unicodedata.normalize("NFC", text))
    return {word.casefold() for word in words if not word.isascii()}


def _likeliest(sample: bytes, pages: list[str]) -> str:
    import chardet  # here, since nearly every file is Unicode

    ranking = chardet.detect_all(
        sample, ignore_threshold=True, include_encodings=_WEIGHTS, compat_names=False
    )
    confidence = {entry["encoding"]: entry["confidence"] for entry in ranking}
    confidence["gbk"] = confidence.get("gb18030", 0.0)  # chardet names the superset
    return max(pages, key=lambda page: _WEIGHTS.get(page, 0) * confidence.get(page, 0.0))
