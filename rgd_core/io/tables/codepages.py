"""Tell which legacy code page a file is in.

Figures read the same in all of them, so only names are at stake. A file holds too few of those
for statistics on letter frequency. So a code page is chosen only if it spells a name that is
known from elsewhere, or if it is the one page in which every word is well formed.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress

_SAMPLE_BYTES = 2**16
_SYMBOLS = "€£°²³µ§±×·–—‘’“”„«»…№\xa0"
_WORD = re.compile(rf"[^\x00-@\[-`{{-\x7f{_SYMBOLS}]+")


def _cased(word: str) -> bool:
    """Letters only, with no capital after a small letter unless it opens a new part."""
    shape = "".join("A" if letter.isupper() else "a" for letter in word.replace("ß", ""))
    return word.isalpha() and re.fullmatch(r"A*|A?a+(Aa{2,})*", shape) is not None


def _western(word: str) -> bool:
    accented_run = re.search(r"[^\x00-\x7f]{3}|[ÃÂ][^\x00-\x7f]", word)
    return not accented_run and word.isalpha() and _cased(re.sub("(?<=.)[A-Z]", "", word) or "a")


def _cyrillic(word: str) -> bool:
    return re.fullmatch("[А-яЁёІіЇїЄєҐґ]{2,}|[авиксуя]", word) is not None and _cased(word)


def _common(codec: str, *ranges: tuple[int, int]) -> Callable[[str], bool]:
    """Tests for words of two-byte characters from the everyday rows of a national standard."""

    def test(word: str) -> bool:
        wide = "".join(re.findall(r"[^\x00-\x7f]{2,}", word))
        codes = [letter.encode(codec, "replace") for letter in word if not letter.isascii()]
        return bool(wide) and all(
            len(code) == 2 and any(low <= code[0] <= high for low, high in ranges) for code in codes
        )

    return test


_WELL_FORMED = {
    "cp1252": _western,
    "cp1251": _cyrillic,
    "gbk": _common("gb2312", (0xA1, 0xA3), (0xB0, 0xD7)),
    "cp932": _common("shift_jis", (0x81, 0x83), (0x88, 0x98)),
    "cp949": _common("euc_kr", (0xB0, 0xC8)),
}
_OTHERS = ("cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp950")
_OLDER = ("cp850", "cp866", "koi8_r", "mac_roman")


def _words(text: str) -> list[str]:
    found = _WORD.findall(unicodedata.normalize("NFC", text))
    return [word for word in dict.fromkeys(found) if not word.isascii()]


def candidates(data: bytes, known: Iterable[str]) -> dict[str, str]:
    """The code pages that fit, each with a word as it reads there. `known` is trusted text."""
    sample = bytearray()
    for run in re.finditer(rb"[A-Za-z]{0,40}+[\x80-\xff][@-\xff]{0,999}", data):
        sample += run[0] + b" "
        if len(sample) > _SAMPLE_BYTES:
            break
    readings = {}
    for page in (*_WELL_FORMED, *_OTHERS, *_OLDER):
        with suppress(UnicodeError):
            readings[page] = _words(sample.decode(page))
    trusted = {word.casefold() for text in known for word in _words(text)}
    proofs = {
        page: [word for word in words if word.casefold() in trusted]
        for page, words in readings.items()
    }
    best = max(proofs, key=lambda page: len(proofs[page]))
    if proofs[best]:
        return {best: proofs[best][0]}
    if readings.get("cp1252") == []:
        return {"cp1252": ""}
    return {
        page: words[0]
        for page, test in _WELL_FORMED.items()
        if (words := readings.get(page, [])) and all(map(test, words))
    }
