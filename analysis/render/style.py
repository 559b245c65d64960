"""The look of every figure: sized for a two-column paper, in colours that all tell apart."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib

FONT = "DejaVu Sans"  # ships with Matplotlib
FONT_SIZE = 7.5  # points

Look = dict[str, Any]  # Matplotlib's keywords for a line, a marker or a patch

# Okabe and Ito's palette, less its yellow, which is too pale for a line.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#222222"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
GREY = "#777777"
LIGHT_GREY = "#BBBBBB"
MARKERS = "os^DvPX"
# Of a series.
DASHES = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1.2, 1.2)), (0, (8, 2.5)))
DASHED = (0, (3, 1.5))  # of a line that goes with a solid one

_SETTINGS: dict[Any, Any] = {
    "font.family": FONT,
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE,
    "axes.labelsize": FONT_SIZE,
    "xtick.labelsize": FONT_SIZE,
    "ytick.labelsize": FONT_SIZE,
    "legend.fontsize": FONT_SIZE,
    "axes.edgecolor": GREY,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "text.color": BLACK,
    "xtick.labelcolor": BLACK,
    "ytick.labelcolor": BLACK,
    "axes.linewidth": 0.6,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a dollar sign is a dollar sign
    "axes.labelcolor": BLACK,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titley": 1.0,
    "axes.titlepad": 5,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.xmargin": 0.03,
    "axes.ymargin": 0.06,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "patch.linewidth": 0,
    "legend.borderaxespad": 0,
    "legend.handlelength": 2.2,
    "legend.handletextpad": 0.6,
    "legend.columnspacing": 1.6,
    "pdf.fonttype": 42,  # publishers refuse Type 3
    "svg.fonttype": "none",  # the browser sets the text, in any script
    "svg.hashsalt": "rgd",
}
# The first notes each font with no bold. The second notes each table of a font that it cuts down,
# at the level to which PyPSA sets the root logger.
_FONT_LOGS = ("matplotlib.font_manager", "fontTools")


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in our style, whatever the user's matplotlibrc says."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _FONT_LOGS)}
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        # The page itself names the letters that no font has.
        warnings.filterwarnings("ignore", message="Glyph .* missing|Matplotlib currently does not")
        for logger in levels:
            logger.setLevel(logging.ERROR)
        try:
            yield
        finally:
            for logger, level in levels.items():
                logger.setLevel(level)


def series(index: int, *, marker: bool = True) -> Look:
    """The look of one line among several. It differs in shape too, for print in grey."""
    turn, place = divmod(index, len(COLOURS))
    if marker:
        dashes = DASHES[turn % len(DASHES)]
        shape = MARKERS[(place + turn // len(DASHES)) % len(MARKERS)]
        return {"color": COLOURS[place], "marker": shape, "linestyle": dashes}
    return {"color": COLOURS[place], "linestyle": DASHES[index % len(DASHES)]}
