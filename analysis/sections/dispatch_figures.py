"""The figures of one decision."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rgd.analysis.data.results import Group
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.canvas import NARROW, Canvas, fitted
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLACK, BLUE, COLOURS, GREY, VERMILION, series
from rgd.analysis.render.ticks import logarithmic, whole
from rgd_core.arrays import Floats

SHOWN = 6  # agents or generators in one figure
ACTUAL: dict[str, Any] = {"color": BLACK, "linestyle": (0, (3, 1.5)), "linewidth": 1.0}


def largest(sizes: Floats, most: int = SHOWN) -> list[int]:
    """The places of the largest few, in their own order."""
    return sorted(np.argsort(-sizes, kind="stable")[:most].tolist())


def shown_agents(case: Group) -> tuple[dict[int, str], str]:
    """The agents that figures show, by place; and a sentence if that is not all of them."""
    names = case["agents/names"]
    places = largest(case["agents/variance"].sum(axis=0))
    note = f" Shown are the {SHOWN} of {len(names)} agents with the most variance."
    return {place: names[place] for place in places}, note * (len(names) > SHOWN)


def by_block(stored: Group) -> bool:
    """Whether a solve's accuracy changes with the period."""
    return bool(stored["decision/accuracy"].ndim > 1)


def mean_accuracy(stored: Group) -> Floats:
    """[I] A solve's accuracy, over the periods."""
    mean: Floats = np.atleast_2d(stored["decision/accuracy"]).mean(axis=0)
    return mean


def period_hours(case: Group) -> float:
    """h."""
    return case.number("period_hours", 1.0)


def by_period(canvas: Canvas, case: Group, y: str, title: str) -> Axes:
    """A panel with the hour at which each period ends along x."""
    axes = canvas.panel("Period (h)" if period_hours(case) == 1 else "Time (h)", y, title)
    if period_hours(case) * len(case["commitment"]) > 3 or period_hours(case) == 1:
        whole(axes.xaxis)
    return axes


def day(case: Group, *arrays: Floats) -> Iterator[Floats]:
    """The hours at which the periods end, then the arrays. A lone one is stretched to be seen."""
    periods = len(arrays[0])
    ends = np.arange(1.0, periods + 1) if periods > 1 else np.array([0.6, 1.4])
    yield period_hours(case) * ends
    yield from (array if periods > 1 else np.repeat(array, 2, axis=0) for array in arrays)


def forecasts(case: Group) -> Plot | None:
    """The operator's forecasts, and the actual values if the case has them."""
    agents, cut = shown_agents(case)
    if not agents:
        return None
    hours, forecast, *actual = day(
        case, *(case[k] for k in ("agents/forecast", "agents/actual") if k in case)
    )
    renewable = case["agents/renewable"]
    kinds = [kind for kind in (True, False) if any(renewable[i] == kind for i in agents)]
    canvas = Canvas(2)
    panels = {
        k: by_period(canvas, case, "Power (MW)", "Renewables" if k else "Loads") for k in kinds
    }
    for order, (i, name) in enumerate(agents.items()):
        axes, look = panels[bool(renewable[i])], series(order) | {"markevery": (order, 6)}
        canvas.line(axes, hours, forecast[:, i], name, **look)
        for values in actual:
            canvas.line(axes, hours, values[:, i], **ACTUAL | {"color": COLOURS[order]})
    if actual:
        canvas.key("Actual", **ACTUAL)
    note = "Solid lines are the operator's forecasts, and dashed lines what happened." + cut
    return Plot("forecasts", "Forecasts and actual values", note, canvas)


def bands(trial: Trial) -> Plot | None:
    """The original and the improved interval of each agent, with the worst case."""
    case, stored, (agents, cut) = trial.data, trial.stored, shown_agents(trial.data)
    if not agents:
        return None
    accuracy, symbol = mean_accuracy(stored), "mean τ" if by_block(stored) else "τ"
    canvas = Canvas(3 if len(agents) in (3, 5, 6) else 2, height=1.35)
    room = canvas.width / canvas.columns - 1.55
    panels = {
        i: by_period(
            canvas, case, "Power (MW)", f"{fitted(name, room)}, {symbol} = {accuracy[i]:.3f}"
        )
        for i, name in agents.items()
    }
    for label, group, colour, alpha in (
        ("Original interval", case.group("original"), GREY, 0.2),
        ("Improved interval", stored.group("decision"), BLUE, 0.35),
    ):
        hours, lower, upper, centre = day(case, group["lower"], group["upper"], group["centre"])
        canvas.key(label, facecolor=colour, alpha=alpha)
        for i, axes in panels.items():
            axes.fill_between(hours, lower[:, i], upper[:, i], facecolor=colour, alpha=alpha)
            canvas.line(axes, hours, centre[:, i], color=colour, linewidth=0.7)
    worst = {"color": VERMILION, "marker": "o", "markersize": 1.8, "linestyle": "none"}
    for label, group, path, look in (
        ("Actual", case, "agents/actual", ACTUAL),
        ("Worst case", stored, "decision/worst_case", worst),
    ):
        if path in group:
            hours, values = day(case, group[path])
            for i, axes in panels.items():
                canvas.line(axes, hours, values[:, i], label, **look)
    note = (
        "Thin lines are the intervals' centres. The worst case is the costliest scenario found."
        + cut
    )
    return Plot("bands", "Original and improved uncertainty intervals", note, canvas)


def widths(trial: Trial) -> Plot | None:
    """How an interval narrows as its agent is paid more: width ∝ 1 / sqrt(1 + payment / scale)."""
    case, (agents, cut) = trial.data, shown_agents(trial.data)
    scale, paid = case["payment_scale"], trial.stored["decision/payment"]
    priced = [i for i in agents if scale[i] > 0]
    if not priced or not trial.buys or by_block(trial.stored):
        return None
    original, ceiling = 2 * case["original/half_width"].mean(axis=0), case["agents/max_accuracy"]
    marked = [paid[i] for i in priced if paid[i] > 1e-3 * scale[i]]
    low = min([scale[priced].min() / 30, *(payment / 2 for payment in marked)])
    high = max([scale[priced].max() * 30, *(payment * 5 for payment in marked)])
    canvas = Canvas(width=NARROW, height=2.0)
    axes = canvas.panel("Payment ($)", "Width of the interval (MW)")
    logarithmic(axes.xaxis)
    spot: dict[str, Any] = {
        "marker": "o",
        "markersize": 5.5,
        "linestyle": "none",
        "mfc": "none",
    }
    for order, (i, name) in enumerate(agents.items()):
        if i not in priced:
            continue
        most = scale[i] * ceiling[i] / (1 - ceiling[i]) if ceiling[i] < 1 else high
        payments = np.geomspace(low, np.clip(most, low, high), 80)
        curve = original[i] / np.sqrt(1 + payments / scale[i])
        canvas.line(axes, payments, curve, name, **series(order, marker=False))
        mark: dict[str, Any] = spot | {
            "color": COLOURS[order],
            "marker": "o" if paid[i] >= low else "<",
        }
        width = original[i] / np.sqrt(1 + paid[i] / scale[i])
        axes.plot(max(paid[i], low), width, zorder=3, **mark)
    axes.set_ylim(bottom=0)
    canvas.key("Optimum" if trial.best.solved else "Decision", color=GREY, **spot)
    note = "Widths are means over the periods."
    if np.isfinite([case["agents/min"], case["agents/max"]]).any():
        note = "Widths are means over the periods, before the agents' limits cut the intervals."
    if (ceiling[priced] < 1).any():
        note += " A curve ends at its agent's highest accuracy."
    if any(paid[i] < low for i in priced):
        note += " A triangle at the left edge is an agent that is paid nothing, or next to it."
    return Plot("width-payment", "Interval width against payment", note + cut, canvas)


def schedule(trial: Trial) -> Plot:
    """Each generator's output within its reserves, and the worst case within their sum."""
    case, stored = trial.data, trial.stored
    names = case["generators/names"]
    keys = ("output", "reserve_up", "reserve_down")
    hours, output, up, down = day(case, *(stored[f"decision/{key}"] for key in keys))
    canvas = Canvas(2, height=1.9)
    axes = by_period(canvas, case, "Output (MW)", "Schedule, with reserves shaded")
    for order, j in enumerate(largest((output + up).sum(axis=0))):
        low, high = output[:, j] - down[:, j], output[:, j] + up[:, j]
        axes.fill_between(hours, low, high, facecolor=COLOURS[order], alpha=0.22)
        canvas.line(axes, hours, output[:, j], names[j], **series(order, marker=False))
    axes = by_period(canvas, case, "Change in net demand (MW)", "Reserves and the worst case")
    axes.fill_between(hours, -down.sum(axis=1), up.sum(axis=1), facecolor=GREY, alpha=0.22)
    canvas.key("All reserves", facecolor=GREY, alpha=0.22)
    demand = np.where(case["agents/renewable"], -1.0, 1.0)
    worst = {"color": BLACK, "marker": "o", "markersize": 2.5, "linestyle": "none"}
    for label, group, path, look in (
        ("Worst case", stored, "decision/worst_case", worst),
        ("Actual", case, "agents/actual", ACTUAL),
    ):
        if path in group:
            hours, change = day(case, (group[path] - stored["decision/centre"]) @ demand)
            canvas.line(axes, hours, change, label, **look)
    note = (
        "On the right, net demand is measured from the centres of the improved intervals. What the "
        "reserves do not cover is curtailed, shed or, outside the uncertainty set, short."
    )
    if len(names) > SHOWN:
        note += f" On the left are the {SHOWN} of {len(names)} generators that produce most."
    return Plot("schedule", "The day-ahead schedule and its reserves", note, canvas)
