"""When each outage takes a decision to a limit."""

import numpy as np

from rgd.analysis.figures.common import largest, period_bars, time_panel
from rgd.analysis.plain import OutageData
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import BLUE, VERMILION
from rgd_core.data.outages import BINDING

MOST_ROWS = 30  # so that the chart fits half a page


def binding(outages: OutageData) -> Plot | None:
    """A row for each outage that binds, with a bar where it does."""
    loading = outages.loading
    periods = loading.binds.sum(axis=0)
    shown = sorted(
        (k for k in largest(periods, MOST_ROWS) if periods[k]), key=lambda k: -periods[k]
    )
    if not shown:
        return None
    canvas = Canvas(height=0.35 + 0.16 * len(shown))
    axes = time_panel(canvas, outages.horizon, "", "")
    table = outages.columns()
    canvas.name_rows(axes, [f"{table['kind'][k]} {table['name'][k]}" for k in shown])
    in_schedule = loading.schedule >= BINDING
    for label, binds, colour in (
        ("In the schedule", in_schedule, BLUE),
        ("Only in the costliest scenario", loading.binds & ~in_schedule, VERMILION),
    ):
        if binds[:, shown].any():
            period_bars(canvas, axes, outages.horizon, binds[:, shown], label, colour)
    note = "A bar marks where the outage would leave no margin."
    if (count := np.count_nonzero(periods)) > len(shown):
        note += f" Shown are the {len(shown)} of {count:,} outages that bind longest."
    return Plot("binding-outages", "When the outages bind", note, canvas)
