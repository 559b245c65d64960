"""The growth of the time or the memory with a case's size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes

from rgd.analysis.figures.panels import canvas_for
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.style import BLACK, Look
from rgd.analysis.render.ticks import at_values, logarithmic


@dataclass(frozen=True)
class GrowthPoint:
    """One method at one size, over all seeds and repeats."""

    size: int
    median: float
    limits: tuple[float, float]  # the least and the most
    completed: bool  # else a solve was stopped, or ended with nothing


@dataclass(frozen=True)
class GrowthCurve:
    """One line."""

    label: str
    look: Look
    points: Sequence[GrowthPoint]  # the sizes rise


@dataclass(frozen=True)
class GrowthPanel:
    """Lines against one measure of size."""

    measure: str
    title: str
    curves: Sequence[GrowthCurve]
    ticks_at_sizes: bool  # else at round numbers


def growth(panels: Sequence[GrowthPanel], quantity: str, *, same_lines: bool) -> Canvas:
    """Medians joined by lines, the range of the solves, and a cross where one did not complete.

    Panels that have the `same_lines` share a legend and their scale of the `quantity`.
    """
    canvas = canvas_for(len(panels), height=1.9 if len(panels) <= 3 else 1.35)
    for panel in panels:
        axes = canvas.panel(panel.measure, quantity, panel.title)
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis)
        if panel.ticks_at_sizes:
            sizes = {point.size for curve in panel.curves for point in curve.points}
            at_values(axes.xaxis, sorted(sizes))
        if not same_lines:
            canvas.new_legend_row()
        for curve in panel.curves:
            _draw(canvas, axes, curve)
    if same_lines:
        canvas.share_y()
    points = (point for panel in panels for curve in panel.curves for point in curve.points)
    if not all(point.completed for point in points):
        canvas.key("Stopped unsolved", color=BLACK, marker="x", markersize=5, linestyle="")
    return canvas


def _draw(canvas: Canvas, axes: Axes, curve: GrowthCurve) -> None:
    colour = curve.look["color"]
    sizes = [point.size for point in curve.points]
    completed = [point.median if point.completed else math.nan for point in curve.points]
    canvas.line(axes, sizes, completed, curve.label, **curve.look)
    stopped = [point for point in curve.points if not point.completed]
    if stopped:
        axes.plot(sizes, [point.median for point in curve.points], ":", color=colour, linewidth=0.7)
        crosses = [point.size for point in stopped], [point.median for point in stopped]
        axes.plot(*crosses, "x", color=colour, markersize=5)
    if any(low < high for low, high in (point.limits for point in curve.points)):
        canvas.ranges(axes, sizes, [point.limits for point in curve.points], colour)
