"""The agents: their forecasts, their intervals, and what is bought from them."""

import numpy as np

from rgd.analysis.figures.common import (
    ACTUAL,
    period_edges,
    period_ends,
    period_panel,
    shown_agents,
    shown_agents_note,
    stretched,
    time_panel,
)
from rgd.analysis.plain import AgentData, Purchase
from rgd.analysis.render.canvas import NARROW, Canvas, Dollars
from rgd.analysis.render.document import Plot
from rgd.analysis.render.fonts import fitted
from rgd.analysis.render.style import BLUE, COLOURS, GREY, VERMILION, Look, series
from rgd.analysis.render.ticks import logarithmic

MARKER_SPACING = 6  # periods from one marker of a line to its next
TITLE_ROOM = 1.55  # inches of a panel's width that its margins and the accuracy in its title take
# The axis of payments spans this factor on each side of the payments at τ = 1/2, which shows the
# curves from nearly their whole width to a fifth of it.
PAYMENT_SPAN = 30
NEGLIGIBLE_PAYMENT = 1e-3  # of that at τ = 1/2: the axis is not stretched to reach it


def forecasts(agents: AgentData) -> Plot | None:
    """The operator's forecasts, and the actual values if the case has them."""
    shown = shown_agents(agents)
    if not shown:
        return None
    canvas = Canvas(2)
    panels = {}
    for renewable, title in ((True, "Renewables"), (False, "Loads")):
        if any(agents.renewable[i] == renewable for i in shown):
            panels[renewable] = period_panel(canvas, agents.horizon, "Power (MW)", title)
    hours = period_ends(agents.horizon)
    for order, (i, name) in enumerate(shown.items()):
        axes = panels[bool(agents.renewable[i])]
        look: Look = series(order) | {"markevery": (order, MARKER_SPACING)}
        canvas.line(axes, hours, stretched(agents.forecast[:, i]), name, **look)
        if agents.actual is not None:
            look = ACTUAL | {"color": COLOURS[order]}
            canvas.line(axes, hours, stretched(agents.actual[:, i]), **look)
    if agents.actual is not None:
        canvas.key("Actual", **ACTUAL)
    note = "Solid lines are the operator's forecasts, and dashed lines what happened."
    note += shown_agents_note(agents)
    return Plot("forecasts", "Forecasts and actual values", note, canvas)


def intervals(agents: AgentData, purchase: Purchase) -> Plot | None:
    """The original and the improved interval of each agent, with the worst case."""
    shown = shown_agents(agents)
    if not shown:
        return None
    canvas = Canvas(3 if len(shown) in (3, 5, 6) else 2, height=1.35)
    name_width = canvas.width / canvas.columns - TITLE_ROOM
    symbol = "mean τ" if purchase.by_block else "τ"
    panels = {}
    for i, name in shown.items():
        title = f"{fitted(name, name_width)}, {symbol} = {purchase.mean_accuracy[i]:.3f}"
        panels[i] = period_panel(canvas, agents.horizon, "Power (MW)", title)

    hours = period_ends(agents.horizon)
    for label, interval, colour, alpha in (
        ("Original interval", agents.original, GREY, 0.2),
        ("Improved interval", purchase.improved, BLUE, 0.35),
    ):
        canvas.key(label, facecolor=colour, alpha=alpha)
        for i, axes in panels.items():
            lower, upper = stretched(interval.lower[:, i]), stretched(interval.upper[:, i])
            axes.fill_between(hours, lower, upper, facecolor=colour, alpha=alpha)
            canvas.line(axes, hours, stretched(interval.centre[:, i]), color=colour, linewidth=0.7)

    dots: Look = {"color": VERMILION, "marker": "o", "markersize": 1.8, "linestyle": "none"}
    for label, power, look in (
        ("Actual", agents.actual, ACTUAL),
        ("Worst case", purchase.worst_case, dots),
    ):
        if power is not None:
            for i, axes in panels.items():
                canvas.line(axes, hours, stretched(power[:, i]), label, **look)
    note = "Thin lines are the intervals' centres. The worst case is the costliest scenario found."
    note += shown_agents_note(agents)
    return Plot("bands", "Original and improved uncertainty intervals", note, canvas)


def widths(agents: AgentData, purchase: Purchase, *, optimal: bool) -> Plot | None:
    """How an interval narrows as its agent is paid more: width ∝ 1 / sqrt(1 + payment / scale)."""
    shown = shown_agents(agents)
    scale = agents.payment_scale
    paid = purchase.payment
    ceiling = agents.max_accuracy
    priced = [i for i in shown if scale[i] > 0]
    if not priced or purchase.by_block:
        return None
    marked = [paid[i] for i in priced if paid[i] > NEGLIGIBLE_PAYMENT * scale[i]]
    low = min([scale[priced].min() / PAYMENT_SPAN, *(payment / 2 for payment in marked)])
    high = max([scale[priced].max() * PAYMENT_SPAN, *(payment * 5 for payment in marked)])

    canvas = Canvas(width=NARROW, height=2.0)
    axes = canvas.panel(Dollars("Payment"), "Width of the interval (MW)")
    logarithmic(axes.xaxis)
    original = 2 * agents.original.half_width.mean(axis=0)
    ring: Look = {"marker": "o", "markersize": 5.5, "linestyle": "none", "mfc": "none"}
    for order, (i, name) in enumerate(shown.items()):
        if i not in priced:
            continue
        most = scale[i] * ceiling[i] / (1 - ceiling[i]) if ceiling[i] < 1 else high
        payments = np.geomspace(low, np.clip(most, low, high), 80)
        curve = original[i] / np.sqrt(1 + payments / scale[i])
        canvas.line(axes, payments, curve, name, **series(order, marker=False))
        width = original[i] / np.sqrt(1 + paid[i] / scale[i])
        mark: Look = ring | {"color": COLOURS[order], "marker": "o" if paid[i] >= low else "<"}
        axes.plot(max(paid[i], low), width, zorder=3, **mark)
    axes.set_ylim(bottom=0)
    canvas.key("Optimum" if optimal else "Decision", color=GREY, **ring)

    note = "Widths are means over the periods."
    if np.isfinite([agents.min, agents.max]).any():
        note = "Widths are means over the periods, before the agents' limits cut the intervals."
    if (ceiling[priced] < 1).any():
        note += " A curve ends at its agent's highest accuracy."
    if any(paid[i] < low for i in priced):
        note += " A triangle at the left edge is an agent that is paid nothing, or next to it."
    note += shown_agents_note(agents)
    return Plot("width-payment", "Interval width against payment", note, canvas)


def accuracies(agents: AgentData, purchase: Purchase) -> Plot | None:
    """What is bought in each block of periods."""
    shown = shown_agents(agents)
    if not (shown and purchase.by_block):
        return None
    canvas = Canvas()
    axes = time_panel(canvas, agents.horizon, "Accuracy τ", "")
    edges = period_edges(agents.horizon)
    for order, (i, name) in enumerate(shown.items()):
        canvas.steps(axes, edges, purchase.accuracy[:, i], name, **series(order, marker=False))
    axes.set_ylim(-0.05, 1.05)
    note = f"Each agent sells an accuracy for each block of {agents.accuracy_hours:g} h."
    note += shown_agents_note(agents)
    return Plot("accuracies", "Accuracy by block of periods", note, canvas)
