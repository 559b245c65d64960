"""One figure: a grid of panels under its legends."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text

from rgd.analysis.render import ticks
from rgd.analysis.render.fonts import COMMON_LETTERS, covering, fitted, slim_font
from rgd.analysis.render.layout import lay_out
from rgd.analysis.render.style import FONT, house_style
from rgd_core.arrays import Floats

# Widths, in inches.
PAGE = 7.16  # the text of a two-column paper
NARROW = 4.6  # for a single panel
PANEL_MARGINS = 0.7  # of a column's width, which a label or a title cannot use
BOLD_WIDTH = 1.15  # of bold text, over that of plain
NOTEBOOK_DPI = 110  # a notebook gets twice these pixels, for sharp screens
BAR_HALF_HEIGHT = 0.38  # of a row


@dataclass(frozen=True)
class Dollars:
    """The label of an axis of money, whose unit moves to thousands or millions as needed."""

    quantity: str


@dataclass(frozen=True)
class Rendering:
    """A figure for the page and for print."""

    svg: str
    pdf: bytes
    width: float  # as a share of the page
    missing: set[str]  # letters that the PDF shows as boxes


class StyledFigure(Figure):
    """A figure that keeps our style when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with house_style():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=2 * NOTEBOOK_DPI)
        return picture.getvalue(), {"width": round(NOTEBOOK_DPI * self.get_figwidth())}


class Canvas:
    """One figure. Panels fill its rows from the left.

    Parameters
    ----------
    columns
        The panels in a row.
    height
        Of one panel, in inches.
    width
        Of the whole figure, in inches.
    """

    def __init__(self, columns: int = 1, *, height: float = 1.7, width: float = PAGE) -> None:
        self.figure = StyledFigure()
        self.columns = columns
        self.height = height
        self.width = width
        self.panels: list[Axes] = []
        self.legends: list[dict[str, Artist]] = [{}]
        self._money_axes: dict[Axis, str] = {}  # with their quantities
        self._missing_letters: set[str] = set()

    def panel(self, x: str | Dollars, y: str | Dollars, title: str = "") -> Axes:
        """Add a panel, with the labels of its axes."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        room = self.width / self.columns - PANEL_MARGINS
        axes.set_title(fitted(title, room / BOLD_WIDTH))
        if isinstance(x, str):
            x = fitted(x, room + 0.1)  # being centred, it may reach into the margins
        labels: dict[Axis, str | Dollars] = {axes.xaxis: x, axes.yaxis: y}
        for axis, label in labels.items():
            if isinstance(label, Dollars):
                self._money_axes[axis] = label.quantity
            else:
                axis.set_label_text(label)
        for axis, most in self._tick_counts(axes):
            ticks.linear(axis, most)
        self.panels.append(axes)
        return axes

    def line(self, axes: Axes, x: Any, y: Any, label: str = "", **look: Any) -> None:
        """Draw a line, and name it in the legend."""
        axes.plot(x, y, **look)
        if label:
            self.key(label, **look)

    def steps(self, axes: Axes, edges: Floats, values: Floats, label: str, **look: Any) -> None:
        """A line that holds each of the values [T] between two of the edges [T + 1]."""
        self.line(axes, edges, np.append(values, values[-1]), label, drawstyle="steps-post", **look)

    def ranges(self, axes: Axes, at: Any, ends: Any, colour: str, *, across: bool = False) -> None:
        """A thin bar between each pair of ends, upright or `across`, all as one artist."""
        places = [value for place in at for value in (place, place, math.nan)]
        spans = [value for pair in ends for value in (*pair, math.nan)]
        x, y = (spans, places) if across else (places, spans)
        axes.plot(x, y, color=colour, linewidth=0.5, alpha=0.7)

    def bars(self, axes: Axes, rows: Any, starts: Any, ends: Any, label: str, colour: str) -> None:
        """Horizontal bars as one artist, since a patch for each is slow."""
        corners = []
        for row, start, end in zip(rows, starts, ends, strict=True):
            low, high = row - BAR_HALF_HEIGHT, row + BAR_HALF_HEIGHT
            corners.append([(start, low), (start, high), (end, high), (end, low)])
        axes.add_collection(PolyCollection(corners, facecolor=colour))
        self.key(label, facecolor=colour)

    def key(self, label: str, **look: Any) -> None:
        """A legend entry: a patch if the look has a face colour, else a line."""
        look.pop("drawstyle", None)
        legend = self.legends[-1]
        if label not in legend:
            legend[label] = Patch(**look) if "facecolor" in look else Line2D([], [], **look)

    def new_legend_row(self) -> None:
        """Set the entries that follow apart from those so far."""
        if self.legends[-1]:
            self.legends.append({})

    def share_y(self) -> None:
        """Give all panels so far one range of y, which holds all that is drawn in them."""
        limits = [axes.get_ylim() for axes in self.panels if axes.lines] or [(0, 1)]
        for axes in self.panels:
            axes.set_ylim(np.min(limits), np.max(limits))

    def name_rows(self, axes: Axes, names: Sequence[str]) -> None:
        """Make a panel's y axis a list, from the top down."""
        axes.set_yticks(range(len(names)), [fitted(name, 0.4 * self.width) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", visible=False)
        axes.grid(axis="x")

    def finish(self) -> Figure:
        """Lay the figure out, once all is drawn."""
        for axes in self.panels:
            for axis, most in self._tick_counts(axes):
                if axis.get_scale() != "linear":
                    ticks.fit_logarithmic(axis, most)
        for axis, quantity in self._money_axes.items():
            axis.set_label_text(f"{quantity} ({ticks.choose_dollar_unit(axis)})")
        lay_out(self.figure, self.panels, self.legends, self.columns, self.width, self.height)
        texts = list(self._texts())
        letters = {letter for text in texts for letter in text.get_text()}
        families, self._missing_letters = covering(letters - COMMON_LETTERS)
        if len(families) > 1:
            for text in texts:
                text.set_fontfamily(families)
        return self.figure

    def render(self, name: str) -> Rendering:
        """The finished figure's files. `name` keeps its ids apart from other figures'."""
        svg = io.StringIO()
        self.finish().savefig(svg, format="svg")
        texts = list(self._texts())
        if all(COMMON_LETTERS.issuperset(text.get_text()) for text in texts):
            for text in texts:
                text.get_fontproperties().set_file(slim_font(str(text.get_fontweight())))
        pdf = io.BytesIO()
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        inline = _inline(svg.getvalue(), name)
        return Rendering(inline, pdf.getvalue(), self.width / PAGE, self._missing_letters)

    def _tick_counts(self, axes: Axes) -> Iterator[tuple[Axis, int]]:
        """Each axis of a panel, with about how many ticks it has room for."""
        yield axes.xaxis, 6 if self.columns < 3 else 4
        yield axes.yaxis, 6 if self.height > 1.2 else 4

    def _texts(self) -> Iterator[Text]:
        for legend in self.figure.legends:
            yield from legend.get_texts()
        for axes in self.panels:
            yield from (child for child in axes.get_children() if isinstance(child, Text))
            for axis in (axes.xaxis, axes.yaxis):
                yield from (axis.label, *axis.get_majorticklabels())


def _inline(svg: str, name: str) -> str:
    """SVG as an element of the page. Only tags are edited, and not the text between them."""

    def edit(tag: re.Match[str]) -> str:
        text = re.sub(r'(\sid="|href="#|url\(#)', rf"\1{name}-", tag[0])
        return text.replace(f"'{FONT}'", f"'{FONT}', Verdana, sans-serif")

    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = re.sub(r"<[^>]+>", edit, svg[svg.index('<g id="figure_1"') :])
    return f"<svg {box}>" + re.sub(r"\s*\n\s*", " ", body)
