"""Solve times: their phases, and performance profiles."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rgd.analysis.figures.panels import canvas_for
from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.document import Plot
from rgd.analysis.render.style import COLOURS, LIGHT_GREY, Look
from rgd.analysis.render.ticks import logarithmic
from rgd.analysis.text import count
from rgd_core.arrays import Floats

OTHER_PHASE = "other"  # the time that no named phase accounts for


@dataclass(frozen=True, eq=False)
class ProfileTimes:
    """Several methods on the same problems."""

    methods: Sequence[str]
    ratios: Floats  # [problems, methods] to the fastest of their contest; infinite where unsolved


def phases(labels: Sequence[str], seconds: Sequence[Mapping[str, float]], note: str) -> Plot:
    """A bar for each solve, from its seconds by phase. The lesser phases count as other."""
    totals = np.array([sum(by_phase.values()) for by_phase in seconds])
    weight: Counter[str] = Counter()
    for by_phase, total in zip(seconds, totals, strict=True):
        weight.update({phase: spent / total for phase, spent in by_phase.items()})
    del weight[OTHER_PHASE]

    canvas = Canvas(height=0.1 + 0.16 * len(labels))
    axes = canvas.panel("Share of the solve time (%)", "")
    canvas.name_rows(axes, labels)
    rows = range(len(labels))
    start = np.zeros(len(labels))
    for (phase, _), colour in zip(weight.most_common(), COLOURS, strict=False):
        end = start + 100 * np.array([by_phase.get(phase, 0.0) for by_phase in seconds]) / totals
        canvas.bars(axes, rows, start, end, phase, colour)
        start = end
    canvas.bars(axes, rows, start, np.full(len(labels), 100.0), OTHER_PHASE, LIGHT_GREY)
    axes.set_xlim(0, 100)
    return Plot("phases", "Time by phase", note, canvas)


def profiles(panels: Sequence[ProfileTimes], looks: Mapping[str, Look], remark: str) -> Plot:
    """Dolan and Moré's performance profiles. A `remark` ends the caption."""
    canvas = canvas_for(len(panels), height=1.8)
    for panel in panels:
        ratios = panel.ratios
        end = 1.3 * ratios[np.isfinite(ratios)].max(initial=2.0)  # a little past the last step
        title = count(len(ratios), "problem")
        axes = canvas.panel("Time over the fastest method's", "Problems solved (%)", title)
        logarithmic(axes.xaxis)
        for method, column in zip(panel.methods, ratios.T, strict=True):
            steps = np.unique([1.0, *column[np.isfinite(column)], end])
            solved = 100 * np.searchsorted(np.sort(column), steps, side="right") / len(column)
            canvas.line(axes, steps, solved, method, drawstyle="steps-post", **looks[method])
        axes.set(xlim=(1, end), ylim=(-4, 104))
    note = (
        "The share of problems that a method solves within a factor of the fastest (Dolan and "
        "Moré). A curve that ends below 100% has unsolved problems."
    )
    return Plot("performance-profiles", "Performance profiles", note + remark, canvas)
