"""Text, TOML and JSON files, however an editor saved them."""

import codecs
import json
import os
import re
import stat
import tomllib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rgd_core import limits
from rgd_core.errors import InputError, log_warnings
from rgd_core.io.tables import codepages
from rgd_core.io.tables.codepages import CodePage, Evidence
from rgd_core.io.tables.findings import Findings, shown

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OPENING_BYTES = 400  # enough to take in a header, which is mostly ASCII
_LONGEST_CAUSE = 200  # characters; tomllib quotes a key of any length
# tomllib needs memory in the square of a dotted key's depth.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){50}""")
_SYNTAX_HINTS = {
    "[“”‘’„]": "use straight quotes",
    "\xa0": "it holds a no-break space",
    r'"[^"]*\\': "write a path with / in place of \\",
    r"=\s*-?\d+,\d": "use a decimal point",
    "```": "remove the code fence",
    r"^\s*//": "// starts no comment here",
    r",\s*[]}]": "remove the comma before the closing bracket",
}


def read_bytes(path: str | Path, limit: int = limits.FILE_BYTES) -> bytes:
    """A file's content. A pipe has no size, so it is read only as far as the limit."""
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            size = status.st_size
            wanted = size if stat.S_ISREG(status.st_mode) else limit + 1
            data = file.read(wanted) if size <= limit else b""
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"{path}: cannot be read: {cause.lower()}") from None
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit >> 20} MiB")
    return data


def unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Each ASCII character has a zero byte on one side, so half of them make a quarter of the bytes.
    # chardet takes many such tables for binary files.
    opening = data[:_OPENING_BYTES]
    even_zeros = opening[0::2].count(0)
    odd_zeros = opening[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(opening) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


@dataclass(frozen=True)
class Decoded:
    """A file's text with plain line ends, and the code page if one had to be inferred."""

    text: str
    inferred: CodePage | None = None

    def report(self, path: Path, findings: Findings) -> None:
        """Record an inferred code page: as a warning if it is a guess, which may change a name."""
        page = self.inferred
        if page is None:
            return
        text = f"is not UTF-8, and was read as {page.name}, which gives {shown(page.word)}"
        if page.evidence is Evidence.GUESS:
            advice = "if that is wrong, save it as UTF-8 (a case or a history can set encoding)"
            findings.warn(path, f"{text}; {advice}")
        else:
            findings.note(path, text)


def decode(
    data: bytes, path: str | Path, code_page: str | None = None, known: Iterable[str] = ()
) -> Decoded:
    """Decode Unicode, else the given code page, else the likeliest.

    `known` is text that shows how names are spelled. It is read only if a page must be inferred.
    """
    declared = unicode_encoding(data)
    try:
        return Decoded(_tidy(data.decode(declared or "utf-8"), path))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if declared:
        raise InputError(f"{path}: line {line}: starts as {declared.upper()} text, but is damaged")

    inferred = None if code_page else codepages.choose(data, known)
    page = inferred.name if inferred else code_page
    if page is None:
        cause = "its code page cannot be told"
    else:
        try:
            return Decoded(_tidy(data.decode(page), path), inferred)
        except UnicodeError:
            cause = f"it is not {page} either"
    raise InputError(
        f"{path}: line {line}: the encoding is not UTF-8, and {cause}; save the file as UTF-8 "
        '(a case can instead name its code page in case.toml, as in encoding = "cp1250")'
    )


def _tidy(text: str, path: str | Path) -> str:
    """With plain line ends, and without a byte-order mark or the end-of-file mark of DOS."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}: line {line}: holds a NUL character, so it is not a text file")
    return text


def read_text(path: str | Path) -> str:
    """The text of a file in which only ASCII carries meaning, so that any code page will do."""
    return decode(read_bytes(path), path, "latin-1").text


def _text_with_names(path: str | Path, limit: int, known: Iterable[str] = ()) -> str:
    """The text of a file that keeps no notes, so that a guess at its code page is logged."""
    decoded = decode(read_bytes(path, limit), path, known=known)
    findings = Findings()
    decoded.report(Path(path), findings)
    log_warnings(findings.notes)
    return decoded.text


def _quote(text: str, line: int, column: int) -> str:
    """The end of a syntax error: the text around it, and the likely slip."""
    whole_line = text.split("\n", line)[line - 1]
    near = whole_line[max(0, column - 30) : column + 25]
    quoted = f", at {shown(near.strip())}"
    for pattern, hint in _SYNTAX_HINTS.items():
        if re.search(pattern, near):
            return f"{quoted}; {hint}"
    return quoted


def parse_toml(text: str, path: str | Path) -> dict[str, Any]:
    """The table in a TOML file's text."""
    if _DEEP_KEY.search(text):
        raise InputError(f"{path}: not valid TOML: a key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        cause = "values are nested too deeply"
    except ValueError as error:
        cause = str(error)[:_LONGEST_CAUSE]
        if place := re.search(r"\(at line (\d+), column (\d+)\)$", cause):
            cause += _quote(text, int(place[1]), int(place[2]))
    raise InputError(f"{path}: not valid TOML: {cause}")


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's table."""
    return parse_toml(_text_with_names(path, limits.SETTINGS_BYTES), path)


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. Of a key that is given twice, Python alone would keep the last in silence."""
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {shown(key)} is repeated")
    return table


def read_json(path: str | Path, known: Iterable[str] = ()) -> Any:
    """A JSON file's value. Names that it is `known` to hold settle a legacy code page."""
    text = _text_with_names(path, limits.FILE_BYTES, known)
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if sum(map(text.count, ",[{")) > limits.JSON_VALUES:
        raise InputError(f"{path}: holds more than the limit of {limits.JSON_VALUES:,} values")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except RecursionError:
        cause = "values are nested too deeply"
    except json.JSONDecodeError as error:
        cause = f"{error.msg} (at line {error.lineno}, column {error.colno})"
        cause += _quote(text, error.lineno, error.colno)
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{path}: not valid JSON: {cause}")
