"""A rolling horizon: the joined schedule, its stores, and each window's cost and purchases."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from rgd.analysis.figures import fleet
from rgd.analysis.figures.common import ACTUAL, MOST_SHOWN, largest, period_edges, time_panel
from rgd.analysis.plain import Horizon, RolledData
from rgd.analysis.render.canvas import Canvas, Dollars
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLUE, GREY, LIGHT_GREY, Look, series
from rgd_core.arrays import Floats
from rgd_core.data.periods import HOURS_A_DAY

MOST_JOINS_DRAWN = 40  # more lines would hide the series
TICKED_DAYS = (2, 14)  # a horizon of so many days has a tick for each


def _joins(data: RolledData) -> Floats:
    """The hours at which the windows with a decision start, and at which the last one ends."""
    kept = [window["kept_periods"] for window in data.decided_windows]
    hours: Floats = data.horizon.period_hours * np.cumsum([0.0, *kept])
    return hours


def _mark_time(axes: Axes, data: RolledData) -> Axes:
    """Span the whole horizon, with a line where each window starts."""
    hours = data.horizon.periods * data.horizon.period_hours
    axes.set_xlim(0, hours)
    if TICKED_DAYS[0] <= hours / HOURS_A_DAY <= TICKED_DAYS[1]:
        axes.xaxis.set_major_locator(MultipleLocator(HOURS_A_DAY))
    if len(data.windows) <= MOST_JOINS_DRAWN:
        for hour in _joins(data)[1:]:
            axes.axvline(hour, color=LIGHT_GREY, linewidth=0.5, zorder=0)
    return axes


def _panel(canvas: Canvas, data: RolledData, y: str, title: str) -> Axes:
    return _mark_time(time_panel(canvas, data.horizon, y, title), data)


def _edges(data: RolledData) -> Floats:
    return period_edges(Horizon(len(data.tables["output"]), data.horizon.period_hours))


def schedules(runs: Mapping[str, RolledData]) -> Plot:
    """For each method, the total output within its reserves, under the capacity that is on."""
    canvas = Canvas(height=1.5)
    for name, data in runs.items():
        tables = data.tables
        edges = _edges(data)
        output = tables["output"].sum(axis=1)
        low = output - tables["reserve_down"].sum(axis=1)
        high = output + tables["reserve_up"].sum(axis=1)
        axes = _panel(canvas, data, "Power (MW)", name)
        canvas.steps(axes, edges, output, "Scheduled", color=BLUE)
        low, high = (np.append(side, side[-1]) for side in (low, high))
        axes.fill_between(edges, low, high, step="post", facecolor=BLUE, alpha=0.22)
        canvas.key("Reserves", facecolor=BLUE, alpha=0.22)
        if "realised_output" in tables:
            ran = tables["realised_output"].sum(axis=1)
            canvas.steps(axes, edges, ran, "After redispatch", **ACTUAL)
        if "commitment" in tables:
            capacity = tables["commitment"] @ data.p_max
            canvas.steps(axes, edges, capacity, "Rating of those on", color=GREY, linewidth=0.8)
    canvas.share_y()
    note = (
        "The net output of all generators, so spill and charging count against it. A grey line "
        "marks where one window's kept hours end, and the next window starts."
    )
    return Plot("rolled-schedule", "The joined schedule", note, canvas)


def window_costs(runs: Mapping[str, RolledData], looks: Mapping[str, Look]) -> Plot:
    """What the kept hours of each window cost: as realised if that is known, else a day ahead."""
    first = next(iter(runs.values()))
    is_realised = "realised_output" in first.tables
    quantity = "Realised cost" if is_realised else "Day-ahead cost"
    canvas = Canvas()
    axes = _mark_time(canvas.panel("Time (h)", Dollars(quantity)), first)
    for name, data in runs.items():
        key = "realised_cost" if is_realised else "day_ahead_cost"
        costs = np.array([window[key] for window in data.decided_windows])
        canvas.steps(axes, _joins(data), costs, name, **looks[name])
    axes.update_datalim([(0, 0)])
    axes.autoscale_view(scalex=False)
    note = "Of its kept hours, with the payments for predictions."
    if is_realised:
        note += " It holds the redispatch at the actual values, and any shortfall."
    return Plot("rolled-costs", f"The {quantity.lower()} of each window", note, canvas)


def accuracy(name: str, data: RolledData) -> Plot | None:
    """What each window buys from each agent."""
    bought = data.tables["accuracy"]
    if not bought.any():
        return None
    canvas = Canvas()
    axes = _panel(canvas, data, "Accuracy τ", name)
    sellers = [i for i in largest(bought.sum(axis=0)) if bought[:, i].any()]
    for order, i in enumerate(sellers):
        look = series(order, marker=False)
        canvas.steps(axes, _edges(data), bought[:, i], data.agents[i], **look)
    axes.set_ylim(-0.03, 1.03)
    note = "Each window buys anew."
    if bought.any(axis=0).sum() > MOST_SHOWN:
        note += f" Shown are the {MOST_SHOWN} agents that sell most."
    return Plot("rolled-accuracy", "The accuracy that is bought", note, canvas)


def commitment(name: str, data: RolledData) -> Plot | None:
    """When each generator is on, if the windows chose that."""
    plot = fleet.commitment(data.schedule, name) if "commitment" in data.tables else None
    if plot:
        _mark_time(plot.canvas.panels[0], data)
    return plot


def stores(name: str, data: RolledData) -> Plot | None:
    """Each store's level at the end of each period."""
    tables = data.tables
    if not data.stores:
        return None
    hours = _edges(data)[1:]
    highest = tables["state_of_charge_highest"]
    canvas = Canvas(height=1.2)
    for n in largest(highest.max(axis=0)):
        axes = _panel(canvas, data, "Energy (MWh)", f"{data.stores[n]}, {name}")
        canvas.line(axes, hours, tables["state_of_charge"][:, n], "Scheduled", color=BLUE)
        lowest = tables["state_of_charge_lowest"][:, n]
        axes.fill_between(hours, lowest, highest[:, n], facecolor=BLUE, alpha=0.25)
        canvas.key("Under any use of the reserves", facecolor=BLUE, alpha=0.25)
        if "realised_state_of_charge" in tables:
            ran = tables["realised_state_of_charge"][:, n]
            canvas.line(axes, hours, ran, "After redispatch", **ACTUAL)
    note = "The range carries over from one window to the next."
    if "realised_state_of_charge" in tables:
        note = "Each window starts from the level after redispatch, so the range starts anew."
    if len(data.stores) > MOST_SHOWN:
        note += f" Shown are the {MOST_SHOWN} fullest of {len(data.stores)} stores."
    return Plot("rolled-stores", "State of charge", note, canvas)
