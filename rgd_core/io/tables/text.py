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
from rgd_core.errors import InputError
from rgd_core.io.tables import codepages
from rgd_core.io.tables.findings import shown

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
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
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) * 4 > len(data[:400]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


@dataclass(frozen=True)
class Decoded:
    """A file's text with plain line ends, and the code page if one had to be inferred."""

    text: str
    code_page: str | None = None
    note: str | None = None


def decode(
    data: bytes, path: str | Path, code_page: str | None = None, known: Iterable[str] = ()
) -> Decoded:
    """Decode Unicode, else the given code page, else the only one that fits the words."""
    declared = unicode_encoding(data)
    try:
        return Decoded(_tidy(data.decode(declared or "utf-8"), path))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if declared:
        raise InputError(f"{path}: line {line}: starts as {declared.upper()} text, but is damaged")
    fits = {code_page: ""} if code_page else codepages.candidates(data, known)
    if len(fits) == 1:
        ((page, word),) = fits.items()
        try:
            text = _tidy(data.decode(page), path)
        except UnicodeError:
            cause = f"it is not {page} either"
        else:
            note = f"is not UTF-8, and was read as {page}, which gives {shown(word)}"
            return Decoded(text, page, note if word else None)
    elif fits:
        cause = "it could be " + " or ".join(f"{p} ({shown(word)})" for p, word in fits.items())
    else:
        cause = "its code page cannot be told"
    raise InputError(
        f"{path}: line {line}: the encoding is not UTF-8, and {cause}; save the file as UTF-8 "
        '(a case can instead name its code page in case.toml, as in encoding = "cp1250")'
    )


def _tidy(text: str, path: str | Path) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").removesuffix("\x1a")
    if (at := text.find("\0")) >= 0:
        line = text.count("\n", 0, at) + 1
        raise InputError(f"{path}: line {line}: holds a NUL character, so it is not a text file")
    return text


def read_text(path: str | Path) -> str:
    """The text of a file in which only ASCII carries meaning, so that any code page will do."""
    return decode(read_bytes(path), path, "latin-1").text


def _quote(text: str, line: int, column: int) -> str:
    """The end of a syntax error: the text around it, and the likely slip."""
    near = text.split("\n", line)[line - 1][max(0, column - 30) : column + 25]
    hints = [hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, near)]
    return "; ".join([f", at {shown(near.strip())}", *hints[:1]])


def parse_toml(text: str, path: str | Path) -> dict[str, Any]:
    """The table in a TOML file's text."""
    if _DEEP_KEY.search(text):
        raise InputError(f"{path}: not valid TOML: a key is nested too deeply")
    try:
        return tomllib.loads(text)
    except RecursionError:
        cause = "values are nested too deeply"
    except ValueError as error:
        cause = str(error)[:200]
        if place := re.search(r"\(at line (\d+), column (\d+)\)$", cause):
            cause += _quote(text, int(place[1]), int(place[2]))
    raise InputError(f"{path}: not valid TOML: {cause}")


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's table."""
    return parse_toml(decode(read_bytes(path, limits.SETTINGS_BYTES), path).text, path)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {shown(key)} is repeated")
    return table


def read_json(path: str | Path, known: Iterable[str] = ()) -> Any:
    """A JSON file's value. Names that it is `known` to hold settle a legacy code page."""
    text = decode(read_bytes(path), path, known=known).text
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if sum(map(text.count, ",[{")) > limits.JSON_VALUES:
        raise InputError(f"{path}: holds more than the limit of {limits.JSON_VALUES:,} values")
    try:
        return json.loads(text, object_pairs_hook=_unique)
    except RecursionError:
        cause = "values are nested too deeply"
    except json.JSONDecodeError as error:
        cause = f"{error.msg} (at line {error.lineno}, column {error.colno})"
        cause += _quote(text, error.lineno, error.colno)
    except ValueError as error:
        cause = str(error)
    raise InputError(f"{path}: not valid JSON: {cause}")
