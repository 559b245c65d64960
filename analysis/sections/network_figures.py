"""Figures of the grid: its prices by bus and period, and its loaded lines."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from rgd.analysis.data.results import Group
from rgd.analysis.render.canvas import Canvas, fitted
from rgd.analysis.render.document import Plot
from rgd.analysis.render.layout import bus_positions
from rgd.analysis.render.style import BLACK, BLUE, FAINT, GREEN, GREY, ORANGE, VERMILION, series
from rgd.analysis.sections.dispatch_figures import by_period, day, period_hours
from rgd.analysis.text import count, listing, setting
from rgd_core.arrays import Floats

NAMED = 40  # buses, up to which a drawing names them all
AT_LIMIT = 0.999
LOADINGS = (  # from which share of its limit a line has a look
    (0.0, "Below 70%", FAINT, 0.7),
    (0.7, "From 70% of its limit", ORANGE, 1.4),
    (AT_LIMIT, "At its limit", VERMILION, 2.4),
)


def prices(case: Group, price: Floats) -> Plot:
    """Some buses' prices [T, B] as lines, and all as a map."""
    names, (hours, stretched) = case["network/buses"], day(case, price)
    canvas, order = Canvas(2, height=2.1), np.argsort(-price.mean(axis=0), kind="stable")
    axes = by_period(canvas, case, "Price ($/MWh)", "Nodal prices")
    axes.fill_between(
        hours, stretched.min(axis=1), stretched.max(axis=1), facecolor=GREY, alpha=0.2
    )
    canvas.key("All buses", facecolor=GREY, alpha=0.2)
    for k, bus in enumerate(order[np.linspace(0, len(order) - 1, min(len(order), 5), dtype=int)]):
        canvas.line(axes, hours, stretched[:, bus], f"Bus {names[bus]}", **series(k, marker=False))

    axes, margin = by_period(canvas, case, "Bus", "Every bus"), 1e-6 * (1 + np.abs(price).max())
    low, high = price.min() - margin, price.max() + margin
    levels = np.asarray(MaxNLocator(6).tick_values(low, max(high, low + 0.1)))
    colours = colormaps["viridis"](np.linspace(0, 1, len(levels) - 1))
    extent = (
        period_hours(case) / 2,
        period_hours(case) * (len(price) + 0.5),
        len(order) - 0.5,
        -0.5,
    )
    look: dict[str, Any] = {"cmap": ListedColormap(colours), "aspect": "auto", "extent": extent}
    norm = BoundaryNorm(levels, len(colours))
    axes.imshow(price[:, order].T, norm=norm, interpolation="none", **look)
    rows = np.linspace(0, len(order) - 1, min(len(order), 12), dtype=int)
    axes.set_yticks(rows, [fitted(names[bus], 0.8) for bus in order[rows]])
    axes.grid(visible=False)
    canvas.new_legend_row()
    for start, stop, colour in zip(levels, levels[1:], colours, strict=False):
        canvas.key(f"{setting(round(start, 9))} to {setting(round(stop, 9))}", facecolor=colour)
    note = (
        "A price is the rise in the optimal worst-case cost for one more MWh of fixed demand, at "
        "the decision's accuracy and commitment. Buses are in order of mean price, the dearest "
        "first."
    )
    return Plot("prices", "Prices by bus and period", note, canvas)


def network(case: Group, loading: Floats | None = None, when: str = "") -> Plot:
    """The buses and the lines, with each line's loading [L] if there is a schedule."""
    names, ends = case["network/buses"], [case[f"network/{end}_bus"] for end in ("from", "to")]
    links = [case[f"links/{end}_bus"] for end in ("from", "to")] if "links" in case else []
    points = bus_positions(len(names), *(np.hstack([ends, links]) if links else ends))
    canvas = Canvas(height=2.6 if len(names) < 15 else 4.2)
    axes = canvas.panel("", "", f"Day-ahead line loading {when}" if when else "")
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.margins(0.07)
    size = float(np.clip(35 / np.sqrt(len(names)), 0.7, 6))
    segments, share = points[np.column_stack(ends)], 0 * ends[0] if loading is None else loading
    for least, label, colour, width in LOADINGS[: 1 if loading is None else None]:
        style: dict[str, Any] = {"color": colour, "linewidth": width * min(size / 2, 1)}
        axes.add_collection(LineCollection(list(segments[share >= least]), zorder=1, **style))
        canvas.key("Line" if loading is None else label, **style)
    if links:
        style = {"color": BLUE, "linewidth": 1.0, "linestyle": "dashed"}
        axes.add_collection(LineCollection(list(points[np.column_stack(links)]), **style))
        canvas.key("DC link", **style)
    renewable, agents = case["agents/renewable"].astype(bool), case["agents/bus"]
    for label, buses, marker, colour, scale in (
        ("Bus", np.arange(len(names)), "o", BLACK, 0.4),
        ("Generator", case["generators/bus"], "s", BLACK, 1.1),
        ("Renewable agent", agents[renewable], "^", GREEN, 2.0),
        ("Load agent", agents[~renewable], "v", BLUE, 2.0),
    ):
        if len(buses):
            style = {"color": colour, "marker": marker, "linestyle": "none", "mew": 0.7}
            style["mfc"] = colour if label == "Bus" else "none"
            axes.plot(*points[np.unique(buses)].T, markersize=scale * size, **style)
            canvas.key(label, markersize=3 * scale, **style)
    for name, point in zip(names if len(names) <= NAMED else (), points, strict=False):
        axes.annotate(fitted(name, 0.8), point, (5, 4), textcoords="offset points")
    note = "Buses are placed by their connections, not by geography."
    if full := case["network/lines"][share >= AT_LIMIT].tolist():
        note += f" At the limit: {count(len(full), 'line')}, {listing(full, 12)}."
    return Plot("network", "The network", note, canvas)
