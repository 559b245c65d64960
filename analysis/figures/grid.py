"""The grid: its prices by bus and period, and its loaded lines."""

from collections.abc import Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from rgd.analysis.figures.bus_positions import bus_positions
from rgd.analysis.figures.common import period_ends, period_panel, stretched
from rgd.analysis.plain import GridMap, Horizon
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.fonts import fitted
from rgd.analysis.render.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    LIGHT_GREY,
    ORANGE,
    VERMILION,
    Look,
    series,
)
from rgd.analysis.text import count, listing, setting
from rgd_core.arrays import Floats, Ints

# What a figure has room for.
MOST_PRICE_LINES = 5
MOST_NAMED_ROWS = 12  # of the map of prices
MOST_NAMED_BUSES = 40  # of the network
NAME_WIDTH = 0.8  # inches

PRICE_ROUNDING = 1e-6  # of a price: the colours reach this far beyond the prices
LEAST_PRICE_RANGE = 0.1  # $/MWh, so that rounding in a uniform price does not show as colours
AT_LIMIT = 0.999  # of a line's limit, which a solver meets only to its tolerance


class _LineClass(NamedTuple):
    least_loading: float
    label: str
    colour: str
    width: float


_ANY_LINE = _LineClass(0.0, "Line", LIGHT_GREY, 0.7)
_BY_LOADING = (
    _LineClass(0.0, "Below 70%", LIGHT_GREY, 0.7),
    _LineClass(0.7, "From 70% of its limit", ORANGE, 1.4),
    _LineClass(AT_LIMIT, "At its limit", VERMILION, 2.4),
)


def _evenly(total: int, most: int) -> Ints:
    """At most so many places, spread from the first to the last."""
    return np.linspace(0, total - 1, min(total, most), dtype=int)


def prices(horizon: Horizon, buses: Sequence[str], price: Floats) -> Plot:
    """Some buses' prices [T, B] as lines, and all as a map."""
    dearest_first = np.argsort(-price.mean(axis=0), kind="stable")
    names = [buses[bus] for bus in dearest_first]
    price = price[:, dearest_first]
    canvas = Canvas(2, height=2.1)
    _price_lines(canvas, horizon, names, price)
    canvas.new_legend_row()
    _price_map(canvas, horizon, names, price)
    note = (
        "A price is the rise in the optimal worst-case cost for one more MWh of fixed demand, at "
        "the decision's accuracy and commitment. Buses are in order of mean price, the dearest "
        "first."
    )
    return Plot("prices", "Prices by bus and period", note, canvas)


def _price_lines(canvas: Canvas, horizon: Horizon, names: list[str], price: Floats) -> None:
    axes = period_panel(canvas, horizon, "Price ($/MWh)", "Nodal prices")
    hours = period_ends(horizon)
    price = stretched(price)
    axes.fill_between(hours, price.min(axis=1), price.max(axis=1), facecolor=GREY, alpha=0.2)
    canvas.key("All buses", facecolor=GREY, alpha=0.2)
    for order, bus in enumerate(_evenly(len(names), MOST_PRICE_LINES)):
        canvas.line(axes, hours, price[:, bus], f"Bus {names[bus]}", **series(order, marker=False))


def _price_map(canvas: Canvas, horizon: Horizon, names: list[str], price: Floats) -> None:
    margin = PRICE_ROUNDING * (1 + np.abs(price).max())
    low = price.min() - margin
    high = max(price.max() + margin, low + LEAST_PRICE_RANGE)
    levels = np.asarray(MaxNLocator(6).tick_values(low, high))
    colours = colormaps["viridis"](np.linspace(0, 1, len(levels) - 1))

    axes = period_panel(canvas, horizon, "Bus", "Every bus")
    left, right = horizon.period_hours / 2, horizon.period_hours * (horizon.periods + 0.5)
    axes.imshow(
        price.T,
        cmap=ListedColormap(colours),
        norm=BoundaryNorm(levels, len(colours)),
        extent=(left, right, len(names) - 0.5, -0.5),
        aspect="auto",
        interpolation="none",
    )
    rows = _evenly(len(names), MOST_NAMED_ROWS)
    axes.set_yticks(rows, [fitted(names[row], NAME_WIDTH) for row in rows])
    axes.grid(visible=False)
    for (start, stop), colour in zip(pairwise(levels.round(9)), colours, strict=True):
        canvas.key(f"{setting(start)} to {setting(stop)}", facecolor=colour)


def network(grid: GridMap, loading: Floats | None = None, when: str = "") -> Plot:
    """The buses and the lines. With a schedule, `loading` [L] is each line's share of its limit."""
    buses = len(grid.buses)
    points = bus_positions(buses, *np.vstack([grid.line_ends, grid.link_ends]).T)
    canvas = Canvas(height=2.6 if buses < 15 else 4.2)
    axes = canvas.panel("", "", f"Day-ahead line loading {when}" if when else "")
    axes.set(xticks=[], yticks=[], frame_on=False)
    axes.margins(0.07)
    marker_size = float(np.clip(35 / np.sqrt(buses), 0.7, 6))  # points; less as buses crowd

    share = np.zeros(len(grid.lines)) if loading is None else loading
    for kind in [_ANY_LINE] if loading is None else _BY_LOADING:
        look: Look = {"color": kind.colour, "linewidth": kind.width * min(marker_size / 2, 1)}
        segments = points[grid.line_ends[share >= kind.least_loading]]
        axes.add_collection(LineCollection(list(segments), zorder=1, **look))
        canvas.key(kind.label, **look)
    if len(grid.link_ends):
        look = {"color": BLUE, "linewidth": 1.0, "linestyle": "dashed"}
        axes.add_collection(LineCollection(list(points[grid.link_ends]), **look))
        canvas.key("DC link", **look)
    _mark_buses(canvas, axes, grid, points, marker_size)

    note = "Buses are placed by their connections, not by geography."
    full = list(compress(grid.lines, share >= AT_LIMIT))
    if full:
        note += f" At the limit: {count(len(full), 'line')}, {listing(full, 12)}."
    return Plot("network", "The network", note, canvas)


def _mark_buses(canvas: Canvas, axes: Axes, grid: GridMap, points: Floats, size: float) -> None:
    for label, buses, marker, colour, fill, scale in (
        ("Bus", np.arange(len(grid.buses)), "o", BLACK, BLACK, 0.4),
        ("Generator", grid.generator_buses, "s", BLACK, "none", 1.1),
        ("Renewable agent", grid.renewable_buses, "^", GREEN, "none", 2.0),
        ("Load agent", grid.load_buses, "v", BLUE, "none", 2.0),
    ):
        if len(buses):
            look: Look = {"color": colour, "marker": marker, "mfc": fill, "mew": 0.7, "ls": "none"}
            axes.plot(*points[np.unique(buses)].T, markersize=scale * size, **look)
            canvas.key(label, markersize=3 * scale, **look)
    if len(grid.buses) <= MOST_NAMED_BUSES:
        for name, point in zip(grid.buses, points, strict=True):
            axes.annotate(fitted(name, NAME_WIDTH), point, (5, 4), textcoords="offset points")
