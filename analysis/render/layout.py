"""Where a figure's panels and legends go, from the widths of their labels.

Matplotlib's layout engines set every text and tick to measure them. With either, tight or
constrained, the report of the job `paper` takes 1.3 times the CPU time, even if the engine runs
only once for both the SVG and the PDF.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rgd.analysis.render.fonts import fitted, text_width

# Inches, for text at the figures' size.
TOP_MARGIN = 0.02
TEXT_LINE = 0.16
LEGEND_GAP = 0.03
LEGEND_KEY = 0.47  # the width of an entry's sample, with the space on both sides of its label
LEGEND_MARGINS = 0.7  # of the figure's width, which one label cannot use
ABOVE_TITLED_PANEL = 0.24
ABOVE_PLAIN_PANEL = 0.08
BELOW_PANEL = 0.42  # the ticks and the label
X_LABEL_DROP = 0.23  # below the panel
Y_TICKS = 0.14  # with the space on both sides of their labels
RIGHT_OF_PANEL = 0.16  # room for half of the last tick's label


class _LegendPlan(NamedTuple):
    handles: list[Artist]
    labels: list[str]
    columns: int
    height: float


def lay_out(
    figure: Figure,
    panels: Sequence[Axes],
    legends: Sequence[Mapping[str, Artist]],
    columns: int,
    width: float,
    panel_height: float,
) -> None:
    """Size a figure, and place its legends above a grid of its panels. Lengths are in inches."""
    plans = [_plan_legend(entries, width) for entries in legends if entries]
    columns = min(columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    titled = any(axes.get_title("left") for axes in panels)
    row_height = (ABOVE_TITLED_PANEL if titled else ABOVE_PLAIN_PANEL) + panel_height + BELOW_PANEL
    height = TOP_MARGIN + sum(plan.height for plan in plans) + rows * row_height
    figure.set_size_inches(width, height)

    margins = [max(map(_left_margin, panels[column::columns])) for column in range(columns)]
    panel_width = (width - sum(margins)) / columns - RIGHT_OF_PANEL
    for index, axes in enumerate(panels):
        row, column = divmod(index, columns)
        left = sum(margins[: column + 1]) + column * (panel_width + RIGHT_OF_PANEL)
        bottom = (rows - 1 - row) * row_height + BELOW_PANEL
        axes.set_position(
            (left / width, bottom / height, panel_width / width, panel_height / height)
        )
        axes.xaxis.set_label_coords(0.5, -X_LABEL_DROP / panel_height)
        axes.yaxis.set_label_coords((TEXT_LINE - margins[column]) / panel_width, 0.5)

    top = 1 - TOP_MARGIN / height
    for plan in plans:
        anchor = (0.5, top)
        figure.legend(
            plan.handles, plan.labels, loc="upper center", bbox_to_anchor=anchor, ncols=plan.columns
        )
        top -= plan.height / height


def _plan_legend(entries: Mapping[str, Artist], width: float) -> _LegendPlan:
    """A legend in as few rows as fit the width."""
    labels = [fitted(label, width - LEGEND_MARGINS) for label in entries]
    # Before Matplotlib 3.10, a label that starts with an underscore is left out.
    labels = [re.sub("^_", "\u200b_", label) for label in labels]
    widths = [text_width(label) + LEGEND_KEY for label in labels]
    for rows in range(1, len(labels) + 1):
        columns = math.ceil(len(labels) / rows)
        if sum(column.max() for column in np.array_split(widths, columns)) <= width:
            break
    return _LegendPlan(list(entries.values()), labels, columns, rows * TEXT_LINE + LEGEND_GAP)


def _left_margin(axes: Axes) -> float:
    axis = axes.yaxis
    low, high = sorted(axis.get_view_interval())
    ticks = list(axis.get_majorticklocs())
    labels = axis.get_major_formatter().format_ticks(ticks)
    shown = [label for tick, label in zip(ticks, labels, strict=True) if low <= tick <= high]
    widest = max(map(text_width, shown), default=0.0)
    return widest + Y_TICKS + (TEXT_LINE if axes.get_ylabel() else 0)
