"""What each rank did, and how the wall time scales with the ranks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rgd.analysis.render.canvas import Canvas
from rgd.analysis.render.style import BLACK, BLUE, GREY, ORANGE, VERMILION, Look
from rgd.analysis.render.ticks import at_values, logarithmic, whole

# Tasks are drawn apart if they last longer than 1 / this of the axis, which is about a pixel.
RESOLUTION = 600
SHORTEST_AXIS = 1e-3  # seconds
_KINDS = {"solve": ("Solve", BLUE), "chunk": ("Scenarios", ORANGE), "failed": ("Failed", BLACK)}


@dataclass(frozen=True)
class TaskSpan:
    """One task on a rank, in seconds since its run began."""

    kind: str  # solve, chunk or failed
    rank: int
    start: float
    end: float


@dataclass(frozen=True)
class RankTimeline:
    """The tasks of runs that worked at the same time."""

    title: str
    ranks: int
    seconds: float
    tasks: Sequence[TaskSpan]


@dataclass(frozen=True)
class ScalingPoint:
    """One number of ranks, against the fewest."""

    ranks: int
    speedup: float
    efficiency: float
    oversubscribed: bool
    extremes: tuple[float, float]  # the speed-ups of its slowest and its fastest run


def timelines(runs: Sequence[RankTimeline]) -> Canvas:
    """A panel for each run, with a row of bars for each rank."""
    most_ranks = max(run.ranks for run in runs)
    canvas = Canvas(height=min(0.15 + 0.2 * most_ranks, 2.4))
    for run in runs:
        axes = canvas.panel("Time since the start (s)", "Rank", run.title)
        length = max(run.seconds, SHORTEST_AXIS, *(task.end for task in run.tasks))
        coarseness = min(max(run.ranks / 16, 1), 4)  # many rows get fewer bars each
        shortest = length / RESOLUTION * coarseness
        for kind, (label, colour) in _KINDS.items():
            by_rank = defaultdict(list)
            for task in run.tasks:
                if task.kind == kind:
                    by_rank[task.rank].append(task)
            bars = [
                (rank, start, end)
                for rank, tasks in by_rank.items()
                for start, end in _bars(tasks, shortest)
            ]
            if bars:
                ranks, starts, ends = zip(*bars, strict=True)
                canvas.bars(axes, ranks, starts, ends, label, colour)
        axes.set(xlim=(0, length), ylim=(run.ranks - 0.4, -0.6))
        axes.grid(visible=False)
        whole(axes.yaxis, min(most_ranks + 1, 8))
    return canvas


def _bars(tasks: list[TaskSpan], shortest: float) -> list[tuple[float, float]]:
    """Start and end of each bar. Tasks too short to see are joined, so the page stays small."""
    starts: list[float] = []
    ends: list[float] = []
    for task in sorted(tasks, key=lambda task: (task.start, task.end)):
        if ends and task.start - ends[-1] < shortest and task.end - task.start < 2 * shortest:
            ends[-1] = task.end
        else:
            starts.append(task.start)
            ends.append(task.end)
    hairline = shortest / 2  # it parts the bars that follow one another
    return [
        (start, max(end - hairline, start + hairline))
        for start, end in zip(starts, ends, strict=True)
    ]


def scaling(points: Sequence[ScalingPoint], speedup_label: str) -> Canvas:
    """Speed-up and efficiency along rising ranks."""
    ranks = [point.ranks for point in points]
    speedups = [point.speedup for point in points]
    efficiencies = [100 * point.efficiency for point in points]
    crowded = [place for place, point in enumerate(points) if point.oversubscribed]
    ring: Look = {"color": VERMILION, "marker": "o", "mfc": "none", "ms": 8, "ls": ""}

    canvas = Canvas(2)
    speedup_axes = canvas.panel("Ranks", speedup_label)
    efficiency_axes = canvas.panel("Ranks", "Efficiency (%)")
    for axes, measured, ideal in (
        (speedup_axes, speedups, [n / min(ranks) for n in ranks]),
        (efficiency_axes, efficiencies, [100.0] * len(ranks)),
    ):
        logarithmic(axes.xaxis)
        at_values(axes.xaxis, ranks)
        canvas.line(axes, ranks, ideal, "Ideal", color=GREY, linestyle="--", linewidth=0.9)
        canvas.line(axes, ranks, measured, "Measured", color=BLUE, marker="o")
        for point, value in zip(points, measured, strict=True):
            span = [value * extreme / point.speedup for extreme in point.extremes]
            axes.plot([point.ranks] * 2, span, color=BLUE, linewidth=0.9)
        if crowded:
            x, y = [ranks[k] for k in crowded], [measured[k] for k in crowded]
            canvas.line(axes, x, y, "Oversubscribed", **ring)
    logarithmic(speedup_axes.yaxis)
    highest = max(100 * point.efficiency * point.extremes[1] / point.speedup for point in points)
    efficiency_axes.set_ylim(0, 1.08 * highest)
    return canvas


def time_parts(labels: Sequence[str], seconds: Mapping[str, Sequence[float]]) -> Canvas:
    """A bar for each label, made of the seconds of each part. An unknown part is left out."""
    canvas = Canvas(height=0.2 + 0.2 * len(labels))
    axes = canvas.panel("Time (s)", "")
    canvas.name_rows(axes, labels)
    start = np.zeros(len(labels))
    for part, colour in zip(seconds, (ORANGE, BLUE, GREY, VERMILION), strict=True):
        end = start + np.nan_to_num(seconds[part])
        canvas.bars(axes, range(len(labels)), start, end, part, colour)
        start = end
    axes.set_xlim(0, max(start.max(), SHORTEST_AXIS))
    return canvas
