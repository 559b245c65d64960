"""A grid of panels under one legend, laid out from the widths of its labels."""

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
from matplotlib.ticker import MaxNLocator

from rgd.analysis.render.fonts import COMMON_LETTERS, covering, slim_font, text_width
from rgd.analysis.render.style import FONT, house_style
from rgd.analysis.render.ticks import PlainNumbers
from rgd.analysis.text import one_line

# Inches. Matplotlib's layout engines would double the time that a figure takes.
PAGE = 7.16  # the text width of a two-column paper
NARROW = 4.6  # for a single panel
TOP = 0.02
LINE = 0.16
EDGE = 0.16  # room for half of the last tick's label
BELOW = 0.42  # ticks and label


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
        self.savefig(picture := io.BytesIO(), format="png", dpi=220)
        return picture.getvalue(), {"width": round(110 * self.get_figwidth())}


def fitted(text: str, inches: float) -> str:
    """Text on one line, shortened to a width."""
    limit = min(len(text), 200)
    while limit > 5 and text_width(one_line(text, limit)) > inches:
        limit -= 1 + limit // 20
    return one_line(text, limit)


class Canvas:
    """One figure. Panels fill its rows from the left."""

    def __init__(self, columns: int = 1, *, height: float = 1.7, width: float = PAGE) -> None:
        self.figure = StyledFigure()
        self.columns, self.height, self.width = columns, height, width
        self.panels: list[Axes] = []
        self.legends: list[dict[str, Artist]] = [{}]
        self._missing: set[str] = set()

    def panel(self, x: str, y: str, title: str = "") -> Axes:
        """Add a panel. A label that ends in `($)` moves to thousands or millions as needed."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        axes.set_xlabel(fitted(x, self.width / self.columns - 0.6))
        axes.set_ylabel(y)
        axes.set_title(fitted(title, (self.width / self.columns - 0.7) / 1.15))  # bold is wider
        for axis, most in (
            (axes.xaxis, 6 if self.columns < 3 else 4),
            (axes.yaxis, 6 if self.height > 1.2 else 4),
        ):
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
            axis.set_major_formatter(PlainNumbers())
        self.panels.append(axes)
        return axes

    def line(self, axes: Axes, x: Any, y: Any, label: str = "", **look: Any) -> None:
        """Draw a line, and name it in the legend."""
        axes.plot(x, y, **look)
        if label:
            self.key(label, **look)

    def ranges(self, axes: Axes, at: Any, ends: Any, colour: str, *, across: bool = False) -> None:
        """A thin bar between each pair of ends, upright or `across`, all as one artist."""
        places = [value for place in at for value in (place, place, math.nan)]
        spans = [value for pair in ends for value in (*pair, math.nan)]
        x, y = (spans, places) if across else (places, spans)
        axes.plot(x, y, color=colour, linewidth=0.5, alpha=0.7)

    def key(self, label: str, **look: Any) -> None:
        """A legend entry: a patch if the look has a face colour, else a line."""
        look = {name: value for name, value in look.items() if name != "drawstyle"}
        if label not in self.legends[-1]:
            self.legends[-1][label] = (
                Patch(**look) if "facecolor" in look else Line2D([], [], **look)
            )

    def new_legend_row(self) -> None:
        """Set the entries that follow apart from those so far."""
        self.legends.append({})

    def name_rows(self, axes: Axes, names: Sequence[str]) -> None:
        """Make a panel's y axis a list, from the top down."""
        axes.set_yticks(range(len(names)), [fitted(name, 0.4 * self.width) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="y", visible=False)
        axes.grid(axis="x")

    def bars(self, axes: Axes, rows: Any, starts: Any, ends: Any, label: str, colour: str) -> None:
        """Horizontal bars as one artist, since a patch for each is slow."""
        corners = [
            [(start, row - 0.38), (start, row + 0.38), (end, row + 0.38), (end, row - 0.38)]
            for row, start, end in zip(rows, starts, ends, strict=True)
        ]
        axes.add_collection(PolyCollection(corners, facecolor=colour))
        self.key(label, facecolor=colour)

    def finish(self) -> Figure:
        """Lay the figure out, once all is drawn."""
        legends = self._legends()
        self._arrange(TOP + sum(height for *_, height in legends))
        top = 1 - TOP / self.figure.get_figheight()
        for handles, labels, columns, height in legends:
            self.figure.legend(
                handles, labels, loc="upper center", bbox_to_anchor=(0.5, top), ncols=columns
            )
            top -= height / self.figure.get_figheight()
        texts = list(self._texts())
        letters = {letter for text in texts for letter in text.get_text()}
        families, self._missing = covering(letters - COMMON_LETTERS)
        if len(families) > 1:
            for text in texts:
                text.set_fontfamily(families)
        return self.figure

    def render(self, name: str) -> Rendering:
        """The finished figure's files. `name` keeps its ids apart from other figures'."""
        svg, pdf = io.StringIO(), io.BytesIO()
        self.finish().savefig(svg, format="svg")
        texts = list(self._texts())
        if all(COMMON_LETTERS.issuperset(text.get_text()) for text in texts):
            for text in texts:
                text.get_fontproperties().set_file(slim_font(str(text.get_fontweight())))
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        inline = _inline(svg.getvalue(), name)
        return Rendering(inline, pdf.getvalue(), self.width / PAGE, self._missing)

    def _texts(self) -> Iterator[Text]:
        for legend in self.figure.legends:
            yield from legend.get_texts()
        for axes in self.panels:
            yield from (child for child in axes.get_children() if isinstance(child, Text))
            for axis in (axes.xaxis, axes.yaxis):
                yield from (axis.label, *axis.get_majorticklabels())

    def _legends(self) -> list[tuple[list[Artist], list[str], int, float]]:
        """Each legend's handles, labels, columns and height."""
        legends = []
        for keys in filter(None, self.legends):
            # Before Matplotlib 3.10, a label that starts with an underscore is left out.
            labels = [re.sub("^_", "\u200b_", fitted(key, self.width - 0.7)) for key in keys]
            widths = [text_width(label) + 0.47 for label in labels]
            for rows in range(1, len(labels) + 1):
                columns = math.ceil(len(labels) / rows)
                if sum(part.max() for part in np.array_split(widths, columns)) <= self.width:
                    break
            legends.append((list(keys.values()), labels, columns, rows * LINE + 0.03))
        return legends

    def _arrange(self, legend: float) -> None:
        columns = min(self.columns, len(self.panels))
        rows = math.ceil(len(self.panels) / columns)
        above = 0.24 if any(axes.get_title("left") for axes in self.panels) else 0.08
        row = above + self.height + BELOW
        total = legend + rows * row
        self.figure.set_size_inches(self.width, total)
        margins = [0.0] * columns
        for index, axes in enumerate(self.panels):
            _choose_unit(axes.xaxis)
            _choose_unit(axes.yaxis)
            widest = max(map(text_width, _tick_labels(axes.yaxis)), default=0.0)
            margin = widest + 0.14 + (LINE if axes.get_ylabel() else 0)
            margins[index % columns] = max(margins[index % columns], margin)
        width = (self.width - sum(margins)) / columns - EDGE
        for index, axes in enumerate(self.panels):
            down, across = divmod(index, columns)
            left = sum(margins[: across + 1]) + across * (width + EDGE)
            bottom = (rows - 1 - down) * row + BELOW
            axes.set_position(
                (left / self.width, bottom / total, width / self.width, self.height / total)
            )
            axes.xaxis.set_label_coords(0.5, -0.23 / self.height)
            axes.yaxis.set_label_coords((LINE - margins[across]) / width, 0.5)


def _tick_labels(axis: Axis) -> list[str]:
    return axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))


def _choose_unit(axis: Axis) -> None:
    label, formatter = axis.get_label_text(), axis.get_major_formatter()
    if label.endswith("($)") and isinstance(formatter, PlainNumbers):
        largest = max(map(abs, axis.get_view_interval()))
        if largest >= 1e4:
            formatter.unit, words = (1e6, "million") if largest >= 1e6 else (1e3, "thousand")
            axis.set_label_text(f"{label.removesuffix('($)')}({words} $)")


def _inline(svg: str, name: str) -> str:
    """SVG as an element of the page. Only tags are edited, and not the text between them."""

    def edit(tag: re.Match[str]) -> str:
        text = re.sub(r'(\sid="|href="#|url\(#)', rf"\1{name}-", tag[0])
        return text.replace(f"'{FONT}'", f"'{FONT}', Verdana, sans-serif")

    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = re.sub(r"<[^>]+>", edit, svg[svg.index('<g id="figure_1"') :])
    return f"<svg {box}>" + re.sub(r"\s*\n\s*", " ", body)
