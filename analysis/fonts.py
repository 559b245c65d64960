"""Fonts for names in any script, and the width of text."""

from collections.abc import Iterable
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

from analysis.style import FONT, FONT_SIZE


@cache
def text_width(text: str) -> float:
    """Inches, at the figures' size."""
    font = FontProperties(family=FONT, size=FONT_SIZE)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or a bitmap font
        return frozenset()
    return frozenset(font.get_charmap())


def covering(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """Our font, then installed ones for the letters that it lacks; and the letters left over."""
    missing = {ord(letter) for text in texts for letter in text if letter != "\n"}
    missing -= _letters(findfont(FontProperties(family=FONT)))
    families = [FONT]
    for entry in sorted(
        fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)
    ):
        # Last Resort has a box for every letter.
        usable = entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name
        if missing and usable and (found := missing & _letters(entry.fname)):
            families.append(entry.name)
            missing -= found
    return families, set(map(chr, missing))
