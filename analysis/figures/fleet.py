"""The day-ahead schedule: output and reserves, the commitment, the stores and the DC links."""

import numpy as np

from rgd.analysis.figures.common import (
    ACTUAL,
    MOST_SHOWN,
    largest,
    period_bars,
    period_edges,
    period_ends,
    period_panel,
    stretched,
    time_panel,
)
from rgd.analysis.plain import AgentData, FleetSchedule, Purchase
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLACK, BLUE, COLOURS, GREY, Look, series

MOST_COMMITMENT_ROWS = 40  # so that the chart fits half a page


def reserves(schedule: FleetSchedule, agents: AgentData, purchase: Purchase) -> Plot:
    """Each generator's output within its reserves, and the worst case within their sum."""
    names = schedule.generators
    hours = period_ends(schedule.horizon)
    output = stretched(schedule.output)
    up, down = stretched(schedule.reserve_up), stretched(schedule.reserve_down)
    canvas = Canvas(2, height=1.9)

    axes = period_panel(canvas, schedule.horizon, "Output (MW)", "Schedule, with reserves shaded")
    for order, j in enumerate(largest((output + up).sum(axis=0))):
        low, high = output[:, j] - down[:, j], output[:, j] + up[:, j]
        axes.fill_between(hours, low, high, facecolor=COLOURS[order], alpha=0.22)
        canvas.line(axes, hours, output[:, j], names[j], **series(order, marker=False))

    title = "Reserves and the worst case"
    axes = period_panel(canvas, schedule.horizon, "Change in net demand (MW)", title)
    axes.fill_between(hours, -down.sum(axis=1), up.sum(axis=1), facecolor=GREY, alpha=0.22)
    canvas.key("All reserves", facecolor=GREY, alpha=0.22)
    as_demand = np.where(agents.renewable, -1.0, 1.0)
    dots: Look = {"color": BLACK, "marker": "o", "markersize": 2.5, "linestyle": "none"}
    for label, power, look in (
        ("Worst case", purchase.worst_case, dots),
        ("Actual", agents.actual, ACTUAL),
    ):
        if power is not None:
            change = (power - purchase.improved.centre) @ as_demand
            canvas.line(axes, hours, stretched(change), label, **look)

    note = (
        "On the right, net demand is measured from the centres of the improved intervals. What the "
        "reserves do not cover is curtailed, shed or, outside the uncertainty set, short."
    )
    if len(names) > MOST_SHOWN:
        note += f" On the left are the {MOST_SHOWN} of {len(names)} generators that produce most."
    return Plot("schedule", "The day-ahead schedule and its reserves", note, canvas)


def spinning_reserve(schedule: FleetSchedule) -> Plot | None:
    """The spinning reserve in all, and that of the generators that hold most."""
    held = schedule.spinning_reserve
    if held is None or not held.any():
        return None
    canvas = Canvas()
    axes = time_panel(canvas, schedule.horizon, "Spinning reserve (MW)", "")
    edges = period_edges(schedule.horizon)
    canvas.steps(axes, edges, held.sum(axis=1), "All generators", color=BLACK)
    for order, j in enumerate(largest(held.sum(axis=0))):
        canvas.steps(axes, edges, held[:, j], schedule.generators[j], **series(order, marker=False))
    note = "It is held for outages, on top of the upward reserve, and redispatch never uses it."
    if len(schedule.generators) > MOST_SHOWN:
        note += f" Shown apart are the {MOST_SHOWN} generators that hold most."
    return Plot("spinning-reserve", "Spinning reserve", note, canvas)


def _commitment_rows(schedule: FleetSchedule) -> list[int]:
    """The generators to chart, those longest on first. Of too many, the largest that switch."""
    on = schedule.on
    candidates = np.arange(len(schedule.generators))
    switches = on.any(axis=0) & ~on.all(axis=0)
    if len(candidates) > MOST_COMMITMENT_ROWS and switches.any():
        candidates = candidates[switches]
    shown = candidates[largest(schedule.p_max[candidates], MOST_COMMITMENT_ROWS)]
    return sorted(shown.tolist(), key=lambda j: -on[:, j].sum())


def commitment(schedule: FleetSchedule, title: str = "") -> Plot | None:
    """When each generator is on."""
    on = schedule.on
    if on.all() and not schedule.chose_commitment:
        return None
    shown = _commitment_rows(schedule)
    canvas = Canvas(height=0.3 + 0.125 * len(shown))
    axes = time_panel(canvas, schedule.horizon, "", title)
    canvas.name_rows(axes, [schedule.generators[j] for j in shown])
    period_bars(canvas, axes, schedule.horizon, on[:, shown], "On", BLUE)

    note = "The case gives it."
    if schedule.chose_commitment:
        note = "The solve chose it for the committable generators."
    generators = len(schedule.generators)
    if len(shown) < generators:
        always = on.all(axis=0).sum()
        never = (~on.any(axis=0)).sum()
        note += (
            f" Shown are {len(shown)} of the {generators:,} generators, the largest that start or "
            f"stop. On throughout are {always:,}, and off {never:,}."
        )
    return Plot("commitment", "The commitment", note, canvas)


def state_of_charge(schedule: FleetSchedule) -> Plot | None:
    """Each store's scheduled level, and the range that its reserves can take it to."""
    stores = schedule.stores
    if stores is None:
        return None
    level = np.vstack([stores.initial, stores.scheduled])
    low = np.vstack([stores.initial, stores.lowest])
    high = np.vstack([stores.initial, stores.highest])
    hours = period_edges(schedule.horizon)
    canvas = Canvas(min(len(stores.names), 2))
    for n in largest(stores.capacity):
        axes = time_panel(canvas, schedule.horizon, "Energy (MWh)", stores.names[n])
        axes.fill_between(hours, low[:, n], high[:, n], facecolor=BLUE, alpha=0.25)
        canvas.line(axes, hours, level[:, n], "Scheduled", color=BLUE)
        full = np.full(len(hours), stores.capacity[n])
        canvas.line(axes, hours, full, "Full", color=GREY, linestyle="dashed")
        axes.set_ylim(bottom=0)
    canvas.key("Under any use of the reserves", facecolor=BLUE, alpha=0.25)
    note = "The range widens for as long as a store holds reserve, since it may be used throughout."
    if len(stores.names) > MOST_SHOWN:
        note += f" Shown are the {MOST_SHOWN} largest of {len(stores.names)} stores."
    return Plot("state-of-charge", "State of charge", note, canvas)


def link_flows(schedule: FleetSchedule) -> Plot | None:
    """The DC links' day-ahead flows."""
    links = schedule.links
    if links is None:
        return None
    canvas = Canvas()
    axes = time_panel(canvas, schedule.horizon, "Flow (MW)", "")
    edges = period_edges(schedule.horizon)
    for order, k in enumerate(largest(np.abs(links.flow).sum(axis=0))):
        canvas.steps(axes, edges, links.flow[:, k], links.names[k], **series(order, marker=False))
    note = "A flow counts from the link's first bus, and does not change in real time."
    if len(links.names) > MOST_SHOWN:
        note += f" Shown are the {MOST_SHOWN} busiest of {len(links.names)} links."
    return Plot("link-flows", "Flows on the DC links", note, canvas)
