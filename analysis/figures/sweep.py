"""Costs, payments, accuracies and widths along one parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from rgd.analysis.figures.panels import MOST_LINES, in_parts
from rgd.analysis.render.canvas import Canvas, Dollars
from rgd.analysis.render.style import DASHED, Look, series
from rgd.analysis.render.ticks import logarithmic
from rgd_core.arrays import Bools, Floats

MOST_MARKERS = 40  # on one line, so that they do not merge
LOGARITHMIC_RATIO = 50  # of the largest value to the least, from which a linear axis hides some
STRIP_HEIGHT = 0.08  # of a panel, for one method's points without a cost


@dataclass(frozen=True, eq=False)
class MethodSweep:
    """One method at V values of the parameter. An array is [V] unless it says."""

    method: str
    look: Look
    values: Floats
    cost: Floats  # in the worst case, $; NaN without a decision
    cost_limits: Floats  # [V, 2] over the seeds
    less_payments: Floats | None  # the same, if it is to be drawn
    decided: Bools
    infeasible: Bools


@dataclass(frozen=True, eq=False)
class AgentSweep:
    """What one method buys at V values. Its tables are [V, I], with NaN for no decision."""

    method: str
    names: Mapping[int, str]  # of the agents to draw, by place
    values: Floats  # [V]
    payment: Floats  # $
    accuracy: Floats
    width: Floats  # MW, as a mean over the periods
    original_width: Floats


def sweep(
    parameter: str, methods: Sequence[MethodSweep], agents: AgentSweep | None
) -> tuple[Canvas, str]:
    """Panels of costs and three of the agents; and what their caption must say."""
    canvas = Canvas(2, height=1.55)
    values = sorted({value for method in methods for value in method.values.tolist()})

    def panel(y: str | Dollars, title: str) -> Axes:
        axes = canvas.panel(parameter, y, title)
        positive = [value for value in values if value > 0]
        if min(values) >= 0 and max(positive) >= LOGARITHMIC_RATIO * min(positive):
            logarithmic(axes.xaxis, values)
        axes.update_datalim([(min(values), 0), (max(values), 0)], updatey=False)
        return axes

    for part in in_parts(methods, MOST_LINES):
        _costs(canvas, panel(Dollars("Worst-case cost"), "Costs"), part)
    note = ""
    if not all(method.decided.all() for method in methods):
        note += "Marks in the strip at the top are points without a cost."
    if any(map(_varies, methods)):
        note += " A point is the median seed's, and its bar spans the seeds."
    if agents is None:
        return canvas, note

    canvas.new_legend_row()
    payment_axes = panel(Dollars("Payment"), "Payments")
    accuracy_axes = panel("Accuracy τ", "Accuracies")
    width_axes = panel("Mean width (MW)", "Widths of the intervals")
    for order, (i, name) in enumerate(agents.names.items()):
        # Filled markers are left to the methods.
        look = series(order) | {"markersize": 3.2, "linewidth": 1.0, "mfc": "white", "mew": 0.7}
        canvas.line(payment_axes, agents.values, agents.payment[:, i], name, **look)
        canvas.line(accuracy_axes, agents.values, agents.accuracy[:, i], name, **look)
        canvas.line(width_axes, agents.values, agents.width[:, i], name, **look)
        dotted: Look = {"color": look["color"], "linestyle": ":", "linewidth": 0.9}
        width_axes.plot(agents.values, agents.original_width[:, i], **dotted)
    accuracy_axes.set_ylim(-0.05, 1.05)
    note += (
        f" The agents' panels are for {agents.method}; dotted lines are the original widths."
        " The gap limits the error in the total cost, and not in these."
    )
    return canvas, note


def _varies(curve: MethodSweep) -> bool:
    return bool((np.diff(curve.cost_limits) > 0).any())


def _costs(canvas: Canvas, axes: Axes, methods: Sequence[MethodSweep]) -> None:
    strips = 0
    for curve in methods:
        look = dict(curve.look)
        if len(curve.values) > MOST_MARKERS:
            look["marker"] = None
        canvas.line(axes, curve.values, curve.cost, curve.method, **look)
        if _varies(curve):
            canvas.ranges(axes, curve.values, curve.cost_limits, look["color"])
        if curve.less_payments is not None:
            dashed = look | {"linestyle": DASHED, "marker": None}
            label = f"{curve.method}, less payments"
            canvas.line(axes, curve.values, curve.less_payments, label, **dashed)
        if not curve.decided.all():
            _mark_missing(canvas, axes, curve, look, level=1 - STRIP_HEIGHT * (strips + 0.5))
            strips += 1
    if strips:
        # The marks get a strip of their own with no ticks, so that none reads as a cost.
        low, high = axes.get_ylim()
        top = low + (high - low) / (1 - STRIP_HEIGHT * strips)
        ticks = [tick for tick in axes.get_yticks() if low <= tick < high]
        axes.yaxis.set_major_locator(FixedLocator(ticks))
        axes.axhspan(high, top, facecolor="#F0F0F0", zorder=0)
        axes.set_ylim(low, top)


def _mark_missing(canvas: Canvas, axes: Axes, curve: MethodSweep, look: Look, level: float) -> None:
    """Mark the points without a cost, at a `level` that is a share of the panel's height."""
    for cause, marker, points in (
        ("infeasible", "x", ~curve.decided & curve.infeasible),
        ("no result", "|", ~curve.decided & ~curve.infeasible),
    ):
        if points.any():
            mark: Look = look | {"marker": marker, "markersize": 5, "linestyle": ""}
            levels = np.full(points.sum(), level)
            axes.plot(curve.values[points], levels, transform=axes.get_xaxis_transform(), **mark)
            canvas.key(f"{curve.method}: {cause}", **mark)
