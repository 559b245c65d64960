"""Numbers as people read them, and users' text kept as text in every format."""

import math
import re
import time
import unicodedata
from collections.abc import Iterable, Sequence

UNKNOWN = "–"
WHOLE_DOLLARS = 1e4  # from this sum on, cents are only clutter
PLAIN_EXPONENTS = range(-4, 12)  # beyond these, a row of zeros is harder to read than a power
LEAST_SHARE = 1e-6  # a smaller share is within the solvers' precision
FORMULA_STARTS = tuple("=+-@＝＋－＠")  # of a cell that a spreadsheet would evaluate

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_LATEX = {
    **{special: "\\" + special for special in "&%$#_{}"},
    # After a row's \\, LaTeX would read a bare [ or * as an argument.
    **{special: "{" + special + "}" for special in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "†": r"$^\dagger$",
    "‡": r"$^\ddagger$",
}
_SYMBOLS = {"δ": "delta", "ξ": "xi", "τ": "tau", "σ": "sigma", "Γ": "Gamma"}
# A Greek letter that stands alone is one of the paper's symbols; in a word it is text.
_TOKEN = re.compile(r"(?P<symbol>(?<![Ͱ-Ͽ])[δξτσΓ](?![Ͱ-Ͽ]))|(?P<power>[⁻⁰¹²³⁴-⁹]+)|.")


def one_line(text: str, limit: int | None = None) -> str:
    """Text without control characters. Past a limit its middle goes: names differ at the ends."""
    if not text.isprintable():
        text = "".join(" " if _is_control(letter) else letter for letter in text)
    if limit is None or len(text) <= limit:
        return text
    head = text[: limit // 2]
    tail = text[len(text) - (limit - 1) // 2 :]
    return f"{head}…{tail}"


def opening(text: str, limit: int) -> str:
    """The start of a message, on one line."""
    if "\n" in text:
        text = " · ".join(line.strip() for line in text.splitlines())
    text = one_line(text)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def _is_control(letter: str) -> bool:
    return unicodedata.category(letter) in ("Cc", "Cs", "Cn", "Zl", "Zp")


def latex(text: str) -> str:
    """LaTeX that prints the text."""

    def replace(match: re.Match[str]) -> str:
        if match["symbol"]:
            return f"$\\{_SYMBOLS[match[0]]}$"
        if match["power"]:
            return f"$^{{{match[0].translate(_PLAIN)}}}$"
        if match[0] == "-" and match.string.startswith("-", match.end()):
            return "-{}"  # two hyphens would join into a dash
        return _LATEX.get(match[0], match[0])

    return _TOKEN.sub(replace, one_line(text))


def spreadsheet(text: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    text = one_line(text)
    return "'" + text if text.lstrip().startswith(FORMULA_STARTS) else text


def with_minus(text: str) -> str:
    """A formatted number with the minus sign in place of the hyphen."""
    return text.replace("-", "−")


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, with no exponent unless the value is extreme."""
    if not math.isfinite(value):
        return UNKNOWN
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    exponent = math.floor(math.log10(abs(rounded)))
    if exponent in PLAIN_EXPONENTS:
        decimals = max(digits - 1 - exponent, 0)
        return with_minus(f"{value:,.{decimals}f}")
    return with_minus(f"{value / 10**exponent:.{digits - 1}f}×{power(exponent)}")


def setting(value: float) -> str:
    """A value that the user chose, with no padding zeros."""
    return with_minus(f"{value:,.10g}") if math.isfinite(value) else UNKNOWN


def power(exponent: int) -> str:
    """10 to a power."""
    return "10" + str(exponent).translate(_SUPERSCRIPT)


def money(value: float, beside: float = 0.0) -> str:
    """Dollars without the sign: whole if the sum, or that `beside` it, is large; else in cents."""
    if not math.isfinite(value):
        return UNKNOWN
    decimals = 0 if max(abs(value), beside) >= WHOLE_DOLLARS else 2
    return with_minus(f"{value:z,.{decimals}f}")


def dollars(value: float) -> str:
    """Money in a sentence."""
    sign = "−" if value < 0 else ""
    return f"{sign}${money(abs(value))}"


def percent(share: float, digits: int = 2) -> str:
    """A share. One that is not quite 0 or 100% never reads as if it were."""
    if not math.isfinite(share):
        return UNKNOWN
    if share == 1:
        return "100%"
    if 0 < abs(share) < LEAST_SHARE:
        return f"<{100 * LEAST_SHARE:g}%"
    if 0.9 < share < 1:
        digits_below_one = 1 - math.floor(math.log10(1 - share))
        digits = min(max(digits, digits_below_one), 8)
    return number(100 * share, digits) + "%"


def rounded_up(value: float) -> float:
    """To two significant digits, so that a proven limit still holds as it is printed."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit) * unit


def duration(seconds: float) -> str:
    """Seconds in a sentence."""
    return f"{number(seconds)} s"


def moment(seconds: float) -> str:
    """Seconds since 1970 as a date and time."""
    if not math.isfinite(seconds):
        return ""
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(seconds))


def count(amount: int, noun: str, plural: str | None = None) -> str:
    """`1 solve`, `2 solves`."""
    if amount != 1:
        noun = plural or noun + "s"
    return f"{amount:,} {noun}"


def span(least: str, most: str) -> str:
    """`3 to 5`, or `3` where both ends read alike."""
    return least if least == most else f"{least} to {most}"


def listing(items: Iterable[str], limit: int = 4) -> str:
    """`a, b and c`, or the first few and how many more."""
    names = list(items)
    if len(names) > limit:
        names = [*names[: limit - 1], f"{len(names) - limit + 1:,} more"]
    parts = [", ".join(names[:-1]), *names[-1:]]
    return " and ".join(part for part in parts if part)


def long_listing(items: Sequence[str], limit: int) -> str:
    """`a; b; and 3 more`, for items that have commas of their own."""
    text = "; ".join(items[:limit])
    if len(items) > limit:
        text += f"; and {len(items) - limit:,} more"
    return text
