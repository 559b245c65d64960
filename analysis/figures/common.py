"""What the figures of a day share: the axis of time, and the choice of what to draw."""

import numpy as np
from matplotlib.axes import Axes

from rgd.analysis.plain import AgentData, Horizon
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.style import BLACK, DASHED, Look
from rgd.analysis.render.ticks import whole
from rgd_core.arrays import Bools, Floats

MOST_SHOWN = 6  # agents or generators that one figure can tell apart
LONE_PERIOD = np.array([0.6, 1.4])  # what a horizon of one period is stretched over, to be seen
FEWEST_WHOLE_HOURS = 3  # a shorter horizon needs ticks between the hours
ACTUAL: Look = {"color": BLACK, "linestyle": DASHED, "linewidth": 1.0}


def largest(sizes: Floats, most: int = MOST_SHOWN) -> list[int]:
    """The places of the largest few, in their own order."""
    return sorted(np.argsort(-sizes, kind="stable")[:most].tolist())


def shown_agents(agents: AgentData) -> dict[int, str]:
    """The names of the agents that figures show, by place."""
    return {i: agents.names[i] for i in largest(agents.variance.sum(axis=0))}


def shown_agents_note(agents: AgentData) -> str:
    """A sentence for the caption, if figures do not show every agent."""
    if len(agents.names) <= MOST_SHOWN:
        return ""
    return f" Shown are the {MOST_SHOWN} of {len(agents.names)} agents with the most variance."


def time_panel(canvas: Canvas, horizon: Horizon, y: str, title: str, x: str = "Time (h)") -> Axes:
    """A panel with the hours since the start along x."""
    axes = canvas.panel(x, y, title)
    hourly = horizon.period_hours == 1
    if hourly or horizon.period_hours * horizon.periods > FEWEST_WHOLE_HOURS:
        whole(axes.xaxis)
    return axes


def period_panel(canvas: Canvas, horizon: Horizon, y: str, title: str) -> Axes:
    """A panel for values at `period_ends`, where an hourly period's end is also its number."""
    x = "Period (h)" if horizon.period_hours == 1 else "Time (h)"
    return time_panel(canvas, horizon, y, title, x)


def period_ends(horizon: Horizon) -> Floats:
    """The hours at which to draw `stretched` values."""
    ends = np.arange(1.0, horizon.periods + 1) if horizon.periods > 1 else LONE_PERIOD
    return horizon.period_hours * ends


def period_edges(horizon: Horizon) -> Floats:
    """[T + 1] The hours at which the periods start and end."""
    return horizon.period_hours * np.arange(horizon.periods + 1.0)


def period_bars(
    canvas: Canvas, axes: Axes, horizon: Horizon, marked: Bools, label: str, colour: str
) -> None:
    """A row for each column of `marked` [T, n], with a bar over each run of marked periods."""
    change = np.diff(marked.T.astype(int), prepend=0, append=0)
    rows, starts = (change > 0).nonzero()
    _, stops = (change < 0).nonzero()
    edges = period_edges(horizon)
    canvas.bars(axes, rows, edges[starts], edges[stops], label, colour)
    axes.set_xlim(0, edges[-1])


def stretched(values: Floats) -> Floats:
    """Values [T, ...], with those of a lone period given twice, so that they draw a line."""
    return values if len(values) > 1 else np.repeat(values, len(LONE_PERIOD), axis=0)
