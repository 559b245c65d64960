"""Solve times: their growth with size, their phases, and performance profiles."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from rgd.analysis.render.canvas import NARROW, PAGE, Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLACK, COLOURS, LIGHT_GREY, Look, series
from rgd.analysis.render.ticks import at_values, logarithmic
from rgd.analysis.statistics import performance_ratios
from rgd.analysis.text import count
from rgd_core.arrays import Floats

MOST_GROWTH_LINES = len(COLOURS)  # in one panel
OTHER_PHASE = "other"  # the time that no named phase accounts for


@dataclass(frozen=True)
class TimedSize:
    """One method on a case of one size."""

    size: int
    seconds: float  # the median
    repeats: Sequence[float]  # the seconds of each
    solved: bool


@dataclass(frozen=True)
class GrowthPanel:
    """Time against one measure of size."""

    measure: str
    lines: Mapping[str, Sequence[TimedSize]]  # by name; the sizes rise
    ticks_at_sizes: bool  # else at round numbers


@dataclass(frozen=True, eq=False)
class ProfileTimes:
    """Several methods on the same problems."""

    methods: Sequence[str]
    seconds: Floats  # [problems, methods]; infinite where unsolved


def growth(panels: Sequence[GrowthPanel], *, any_unsolved: bool) -> Canvas:
    """Medians joined by lines, the range of the repeats, and a cross where nothing was proven."""
    canvas = Canvas(len(panels), height=1.9, width=PAGE if len(panels) > 1 else NARROW)
    drawn = 0
    for panel in panels:
        axes = canvas.panel(panel.measure, "Time (s)")
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis)
        if panel.ticks_at_sizes:
            sizes = {point.size for line in panel.lines.values() for point in line}
            at_values(axes.xaxis, sorted(sizes))
        canvas.new_legend_row()
        for name, line in list(panel.lines.items())[:MOST_GROWTH_LINES]:
            _growth_line(canvas, axes, line, name, series(drawn))
            drawn += 1
    if any_unsolved:
        canvas.key("Stopped unsolved", color=BLACK, marker="x", markersize=5, linestyle="")
    return canvas


def _growth_line(
    canvas: Canvas, axes: Axes, line: Sequence[TimedSize], label: str, look: Look
) -> None:
    colour = look["color"]
    sizes = [point.size for point in line]
    solved_seconds = [point.seconds if point.solved else math.nan for point in line]
    canvas.line(axes, sizes, solved_seconds, label, **look)
    if not all(point.solved for point in line):
        axes.plot(sizes, [point.seconds for point in line], ":", color=colour, linewidth=0.7)
    for point in line:
        if len(point.repeats) > 1:
            span = [min(point.repeats), max(point.repeats)]
            axes.plot([point.size, point.size], span, color=colour, linewidth=0.7)
        if not point.solved:
            axes.plot(point.size, point.seconds, "x", color=colour, markersize=5)


def phases(labels: Sequence[str], seconds: Sequence[Mapping[str, float]], note: str) -> Plot:
    """A bar for each solve, from its seconds by phase. The lesser phases count as other."""
    totals = np.array([sum(by_phase.values()) for by_phase in seconds])
    weight: Counter[str] = Counter()
    for by_phase, total in zip(seconds, totals, strict=True):
        weight.update({phase: spent / total for phase, spent in by_phase.items()})
    del weight[OTHER_PHASE]

    canvas = Canvas(height=0.1 + 0.16 * len(labels))
    axes = canvas.panel("Share of the solve time (%)", "")
    canvas.name_rows(axes, labels)
    rows = range(len(labels))
    start = np.zeros(len(labels))
    for (phase, _), colour in zip(weight.most_common(), COLOURS, strict=False):
        end = start + 100 * np.array([by_phase.get(phase, 0.0) for by_phase in seconds]) / totals
        canvas.bars(axes, rows, start, end, phase, colour)
        start = end
    canvas.bars(axes, rows, start, np.full(len(labels), 100.0), OTHER_PHASE, LIGHT_GREY)
    axes.set_xlim(0, 100)
    return Plot("phases", "Time by phase", note, canvas)


def profiles(panels: Sequence[ProfileTimes], looks: Mapping[str, Look], remark: str) -> Plot:
    """Dolan and Moré's performance profiles. A `remark` ends the caption."""
    canvas = Canvas(min(len(panels), 2), height=1.8, width=PAGE if len(panels) > 1 else NARROW)
    for panel in panels:
        ratios = performance_ratios(panel.seconds)
        end = 1.3 * ratios[np.isfinite(ratios)].max(initial=2.0)  # a little past the last step
        title = count(len(ratios), "problem")
        axes = canvas.panel("Time over the fastest method's", "Problems solved (%)", title)
        logarithmic(axes.xaxis)
        for method, column in zip(panel.methods, ratios.T, strict=True):
            steps = np.unique([1.0, *column[np.isfinite(column)], end])
            solved = 100 * np.searchsorted(np.sort(column), steps, side="right") / len(column)
            canvas.line(axes, steps, solved, method, drawstyle="steps-post", **looks[method])
        axes.set(xlim=(1, end), ylim=(-4, 104))
    note = (
        "The share of problems that a method solves within a factor of the fastest (Dolan and "
        "Moré). A curve that ends below 100% has unsolved problems."
    )
    return Plot("performance-profiles", "Performance profiles", note + remark, canvas)
