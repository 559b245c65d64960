"""A fit to a history: promised against observed coverage, deviations and correlations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd.analysis.figures.common import largest
from rgd.analysis.render.canvas import NARROW, Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.fonts import fitted
from rgd.analysis.render.style import BLUE, COLOURS, GREY, VERMILION, Look, series
from rgd.analysis.render.ticks import whole
from rgd_core.arrays import Floats

MOST_LINES = len(COLOURS)
MOST_MARKED_PERIODS = 49  # more markers would merge
MOST_NAMED_AGENTS = 12  # with more, a cell of the matrix is too small for its number
DARK_CORRELATION = 0.6  # beyond which a cell needs white text


@dataclass(frozen=True, eq=False)
class CoverageCurve:
    """How often one limit of one set held, as shares, at each level of δ = ξ."""

    set_name: str
    is_fitted: bool  # else Lemma 3's
    bought: bool  # every prediction, or else none
    promised: Floats
    observed: Floats
    margin: Floats


def coverage(curves: dict[str, list[CoverageCurve]]) -> Plot:
    """Observed against promised, with a panel for each limit."""
    canvas = Canvas(3)
    for limit, curves_of_limit in curves.items():
        axes = canvas.panel("Promised (%)", "Observed (%)", limit.capitalize())
        canvas.line(axes, [50, 100], [50, 100], "As promised", color=GREY, linewidth=0.6)
        for curve in curves_of_limit:
            promised = 100 * curve.promised
            observed = 100 * curve.observed
            margin = 100 * curve.margin
            look: Look = {"color": BLUE if curve.is_fitted else VERMILION, "marker": "o"}
            if curve.bought:
                look |= {"linestyle": "--", "mfc": "white", "linewidth": 0.8}
            label = f"{curve.set_name.capitalize()}, {'all' if curve.bought else 'nothing'} bought"
            canvas.line(axes, promised, observed, label, **look)
            if not curve.bought:
                low, high = observed - margin, np.minimum(observed + margin, 100)
                axes.fill_between(promised, low, high, facecolor=look["color"], alpha=0.15)
    note = "On days left out of the fit, at δ = ξ. Shading is the 95% confidence interval."
    return Plot("coverage", "Promised against observed coverage", note, canvas)


class GroupShares(NamedTuple):
    """How often the interval held in each of some groups of values."""

    names: Sequence[str]
    observed: Floats
    margin: Floats


def coverage_by_group(panels: dict[str, GroupShares], promised: float) -> Plot:
    """Observed coverage beside the promise, with a panel for each way to group the values."""
    canvas = Canvas(len(panels), height=1.3)
    for title, groups in panels.items():
        axes = canvas.panel("Observed (%)", "", title)
        places = np.arange(len(groups.names))
        observed = 100 * groups.observed
        margin = 100 * groups.margin
        ends = np.column_stack([observed - margin, np.minimum(observed + margin, 100)])
        edges = [-1, len(places)]
        canvas.line(axes, [100 * promised] * 2, edges, "Promised", color=GREY, linewidth=0.6)
        canvas.ranges(axes, places, ends, BLUE, across=True)
        canvas.line(axes, observed, places, "Observed", color=BLUE, marker="o", linestyle="none")
        canvas.name_rows(axes, groups.names)
    note = (
        "For all agents, on days left out, with nothing bought. Bars are 95% confidence intervals."
    )
    return Plot("seasons", "The interval's coverage by season and by level", note, canvas)


def deviations(names: Sequence[str], variance: Floats) -> Plot:
    """σ by period, from the agents' variance [T, I]."""
    canvas = Canvas()
    axes = canvas.panel("Period", "Standard deviation (MW)")
    whole(axes.xaxis, 12)
    periods = np.arange(1, len(variance) + 1)
    for order, i in enumerate(largest(variance.sum(axis=0), MOST_LINES)):
        look = series(order, marker=len(periods) <= MOST_MARKED_PERIODS)
        canvas.line(axes, periods, np.sqrt(variance[:, i]), names[i], **look)
    axes.set_ylim(bottom=0)
    note = f"The {MOST_LINES} largest of {len(names):,} agents." if len(names) > MOST_LINES else ""
    return Plot("deviations", "The forecast's error by time of day", note, canvas)


def correlation(names: Sequence[str], matrix: Floats) -> Plot:
    """The correlation [I, I] of each pair of agents."""
    canvas = Canvas(height=2.6, width=NARROW)
    axes = canvas.panel("", "")
    axes.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="none")
    if len(names) <= MOST_NAMED_AGENTS:
        canvas.name_rows(axes, [f"{fitted(name, 1.2)} ({i + 1})" for i, name in enumerate(names)])
        axes.set_xticks(range(len(names)), [str(i + 1) for i in range(len(names))])
        for row, column in np.argwhere(np.isfinite(matrix)):
            value = matrix[row, column]
            colour = "white" if abs(value) > DARK_CORRELATION else "black"
            axes.text(column, row, f"{value:z.2f}", ha="center", va="center", color=colour, size=6)
    axes.grid(visible=False)
    note = "From −1 in blue to 1 in red, with the agents in the case's order."
    return Plot("correlation", "Correlation of the agents' errors", note, canvas)
