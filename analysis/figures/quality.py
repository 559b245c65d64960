"""The distance of methods' decisions to the best that is known: against time, and as a profile."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rgd.analysis.figures.panels import canvas_for
from rgd.analysis.plain import StepCurve
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.style import GREY, Look
from rgd.analysis.render.ticks import logarithmic
from rgd_core.arrays import Floats

HEIGHT = 1.9  # inches, of a panel
OVERHANG = 1.5  # the factor by which an axis runs past the first and the last step
SHORTEST_SECONDS = 1e-4  # an earlier decision is drawn here, and does not stretch the axis
TARGET: Look = {"color": GREY, "linewidth": 0.6, "linestyle": ":"}


@dataclass(frozen=True)
class QualityPanel:
    """Some methods on the same problems. Distances and shares are fractions of 1."""

    title: str
    curves: Mapping[str, StepCurve]  # by method; they all set the axes, so that panels compare
    shown: Sequence[str]  # the methods that this panel draws
    target: float | None  # the gap that was asked for, if there is only one


def _from_to(values: Floats, before: float) -> Floats:
    """In percent, with a value for the start of the axis and one for its end."""
    padded = np.concatenate([[before], values])
    return np.append(100 * padded, 100 * padded[-1])


def by_time(panels: Sequence[QualityPanel], looks: Mapping[str, Look], quantity: str) -> Canvas:
    """Distances against time, on logarithmic axes where a distance of 0 has a place."""
    canvas = canvas_for(len(panels), HEIGHT)
    for panel in panels:
        axes = canvas.panel("Time (s)", f"{quantity} (%)", panel.title)
        steps = {
            method: np.maximum(curve.steps, SHORTEST_SECONDS)
            for method, curve in panel.curves.items()
        }
        times = np.concatenate(list(steps.values())).tolist() or [1.0]
        start = min(times) / OVERHANG
        end = max(times) * OVERHANG
        distances = []
        for method, curve in panel.curves.items():
            values = _from_to(curve.values, curve.before)
            limits = [_from_to(limit, curve.before) for limit in curve.limits or ()]
            distances += np.concatenate([values, *limits]).tolist()
            if method not in panel.shown:
                continue
            seconds = [start, *steps[method], end]
            canvas.line(axes, seconds, values, method, drawstyle="steps-post", **looks[method])
            if limits:
                low, high = limits
                colour = looks[method]["color"]
                axes.fill_between(seconds, low, high, step="post", facecolor=colour, alpha=0.15)
        if panel.target:
            axes.axhline(100 * panel.target, zorder=1, **TARGET)
            distances.append(100 * panel.target)
        logarithmic(axes.xaxis)
        logarithmic(axes.yaxis, distances)
        least = min(value for value in distances if value > 0)
        # Below 0 there is just room for the line's width.
        bottom = least / OVERHANG if min(distances) > 0 else -least / 20
        axes.set(xlim=(start, end), ylim=(bottom, 100 * OVERHANG))
    _name_target(canvas, panels)
    return canvas


def profile(panels: Sequence[QualityPanel], looks: Mapping[str, Look]) -> Canvas:
    """The share of the problems within a distance, on a logarithmic axis with a place for 0."""
    canvas = canvas_for(len(panels), HEIGHT)
    for panel in panels:
        axes = canvas.panel("Distance (%)", "Problems within it (%)", panel.title)
        distances = [100 * step for curve in panel.curves.values() for step in curve.steps]
        if panel.target:
            distances.append(100 * panel.target)
        if not any(distances):
            distances.append(1.0)  # an axis needs a positive value
        start = min(distances) / OVERHANG
        end = max(distances) * OVERHANG
        for method in panel.shown:
            curve = panel.curves[method]
            places = [start, *(100 * curve.steps), end]
            shares = _from_to(curve.values, curve.before)
            canvas.line(axes, places, shares, method, drawstyle="steps-post", **looks[method])
        if panel.target:
            axes.axvline(100 * panel.target, zorder=1, **TARGET)
        logarithmic(axes.xaxis, distances)
        axes.set(xlim=(start, end), ylim=(-4, 104))
    _name_target(canvas, panels)
    return canvas


def _name_target(canvas: Canvas, panels: Sequence[QualityPanel]) -> None:
    if any(panel.target for panel in panels):
        canvas.key("Gap asked for", **TARGET)
