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
from rgd.analysis.text import one_line

COMMON_LETTERS = frozenset(printable + "δξτσΓΣ−–±×·≥≤†…⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
POINTS_PER_INCH = 72
REGULAR_WEIGHT = 400
# The characters of a label: more never fit a page, and fewer would not tell names apart.
LONGEST_LABEL, SHORTEST_LABEL = 200, 5


@cache
def _scratch() -> Path:
    folder = mkdtemp(prefix="rgd-fonts-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


@cache
def slim_font(weight: str) -> Path:
    """Our font with the common letters alone.

    Matplotlib embeds a subset of its font in each PDF, and reads all of the font to make it. From
    the full font, the report of the job `paper` takes 1.5 times the CPU time.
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
    width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return width / POINTS_PER_INCH


def fitted(text: str, inches: float) -> str:
    """Text on one line, shortened to a width."""
    limit = min(len(text), LONGEST_LABEL)
    while limit > SHORTEST_LABEL and text_width(one_line(text, limit)) > inches:
        limit -= 1 + limit // 20
    return one_line(text, limit)


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = get_font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it, or a bitmap font
        return frozenset()
    return frozenset(font.get_charmap())


def covering(letters: set[str]) -> tuple[list[str], set[str]]:
    """Our font, then installed ones for the letters that it lacks; and the letters left over."""
    families = [FONT]
    missing = set(map(ord, letters))
    if missing:
        missing -= _letters(findfont(FontProperties(family=FONT)))
    sans_first = sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name))
    for font in sans_first:
        if not missing:
            break
        # Last Resort has a box for every letter.
        if font.style != "normal" or font.weight != REGULAR_WEIGHT or "Last Resort" in font.name:
            continue
        covered = missing & _letters(font.fname)
        if covered:
            families.append(font.name)
            missing -= covered
    return families, set(map(chr, missing))
