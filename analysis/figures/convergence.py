"""Bounds by iteration. A master that proves nothing is never drawn as a bound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgd.analysis.figures.panels import canvas_for
from rgd.analysis.plain import BoundTrace
from rgd.analysis.render.canvas import Canvas, Dollars
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLACK, BLUE, GREY, VERMILION, Look
from rgd.analysis.render.ticks import whole

MOST_MARKERS = 20  # on one line, so that they do not merge
# By the field of a trace.
LABELS = {
    "upper_bound": "Upper bound",
    "lower_bound": "Lower bound",
    "master_value": "Master's value (not a bound)",
}
_LOOKS: dict[str, Look] = {
    "upper_bound": {"color": VERMILION, "marker": "v", "markersize": 5},
    "lower_bound": {"color": BLUE, "marker": "^"},
    "master_value": {"color": GREY, "marker": "o", "mfc": "white", "linestyle": ":"},
}


@dataclass(frozen=True)
class TracePanel:
    """One solve."""

    title: str
    trace: BoundTrace
    ending: str | None  # how it ended, unless that was at an optimum
    in_dollars: bool = True  # a Pyomo model has a unit of its own


def cases(panels: Sequence[TracePanel], remark: str = "") -> Plot:
    """Solves of different cases, each on its own axis of cost. A `remark` ends the caption."""
    return Plot("convergence", "Bounds by iteration", _note(panels) + remark, _draw(panels))


def methods(case: str, panels: Sequence[TracePanel], optimum: float | None) -> Plot:
    """Solves of one case on one axis of cost, with the optimum if it is proven."""
    canvas = _draw(panels)
    canvas.share_y()
    level: Look = {"color": BLACK, "linewidth": 0.5}
    for axes in canvas.panels:
        if optimum is not None:
            axes.axhline(optimum, zorder=1, **level)
            canvas.key("Optimum", **level)
    title = f"The methods on {case}, by iteration"
    return Plot("convergence-methods", title, _note(panels), canvas)


def _note(panels: Sequence[TracePanel]) -> str:
    note = "Bounds are the best proven so far; an upper bound needs a robust decision."
    if any(panel.trace.master_value is not None for panel in panels):
        note += (
            " A dotted line is the value of a master problem that is no relaxation: it bounds "
            "nothing, and may pass the optimum or the upper bound."
        )
    return note


def _draw(panels: Sequence[TracePanel]) -> Canvas:
    canvas = canvas_for(len(panels), height=1.7 if len(panels) <= 4 else 1.05)
    for panel in panels:
        x = f"Iteration ({panel.ending})" if panel.ending else "Iteration"
        axes = canvas.panel(x, Dollars("Cost") if panel.in_dollars else "Cost", panel.title)
        iterations = panel.trace.iteration
        for field, label in LABELS.items():
            values = getattr(panel.trace, field)
            if values is None or not np.isfinite(values).any():
                continue
            known = np.isfinite(values)
            look = _LOOKS[field] | {"markevery": 1 + int(known.sum()) // MOST_MARKERS}
            canvas.line(axes, iterations[known], values[known], label, **look)
        whole(axes.xaxis, 5)
        last = max(len(iterations), 1)
        margin = 0.3 + 0.02 * last
        axes.set_xlim(1 - margin, last + margin)
    return canvas
