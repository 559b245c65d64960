"""Fonts for names in any script, fonts that embed quickly, and the width of text."""

import atexit
import shutil
from functools import cache
from pathlib import Path
from string import printable
from tempfile import mkdtemp

from fontTools import subset
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.textpath import text_to_path

from rgd.analysis.render.style import FONT, FONT_SIZE

COMMON_LETTERS = frozenset(printable + "δξτσΓΣ−–±×·≥≤†…⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@cache
def _scratch() -> Path:
    folder = mkdtemp(prefix="rgd-fonts-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def slim_font(weight: str) -> Path:
    """Our font with the common letters alone.

    Each PDF embeds its own cut of a font. Cutting the full one took most of a report's time.
    """
    options = subset.Options(legacy_kern=True, notdef_outline=True, glyph_names=True)
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    font = subset.load_font(str(findfont(FontProperties(family=FONT, weight=weight))), options)
    cutter = subset.Subsetter(options)
    cutter.populate(text="".join(COMMON_LETTERS))
    cutter.subset(font)
    path = _scratch() / f"{weight}.ttf"
    subset.save_font(font, path, options)
    font.close()
    return path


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


def covering(letters: set[str]) -> tuple[list[str], set[str]]:
    """Our font, then installed ones for the letters that it lacks; and the letters left over."""
    missing = set(map(ord, letters))
    families = [FONT]
    if not missing or not (missing := missing - _letters(findfont(FontProperties(family=FONT)))):
        return families, set()
    for entry in sorted(
        fontManager.ttflist, key=lambda entry: ("Sans" not in entry.name, entry.name)
    ):
        # Last Resort has a box for every letter.
        usable = entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name
        if missing and usable and (found := missing & _letters(entry.fname)):
            families.append(entry.name)
            missing -= found
    return families, set(map(chr, missing))
