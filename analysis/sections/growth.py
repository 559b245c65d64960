"""How time grows with agents, buses and periods."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from matplotlib.axes import Axes

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.trials import Trial
from rgd.analysis.render.canvas import NARROW, PAGE, Canvas
from rgd.analysis.render.document import Block, Column, Plot, Table
from rgd.analysis.render.style import BLACK, series
from rgd.analysis.render.ticks import at_values, logarithmic
from rgd.analysis.sections.verdicts import figure
from rgd.analysis.statistics import growth_exponent
from rgd.analysis.text import count, setting

DIMENSIONS = {"agents": "agent", "buses": "bus", "periods": "period"}
LINES = 7  # in one panel


def _lines(trials: list[Trial], along: str) -> dict[str, list[Trial]]:
    """Trials that differ in one dimension alone, named by what the lines differ in."""

    def traits(trial: Trial) -> tuple[str, ...]:
        sizes = {key: getattr(trial.best, key) for key in ("buses", "agents", "periods")}
        return (
            *(count(size, DIMENSIONS[key], key) for key, size in sizes.items() if key != along),
            ", ".join(describe(trial.best.settings)),
            trial.variant,
            f"gap {setting(100 * trial.best.target_gap)}%",
        )

    alike = grouped(trials, traits)
    varying = [k for k, seen in enumerate(zip(*alike, strict=True)) if k == 0 or len(set(seen)) > 1]
    lines = {}
    for key, group in alike.items():
        name = ", ".join(key[k] for k in varying if key[k])
        if len({getattr(trial.best, along) for trial in group}) == len(group):
            lines[name] = group
            continue
        # Cases of the very same size are told apart by their names.
        for case, same in grouped(group, lambda trial: trial.best.case).items():
            if len({getattr(trial.best, along) for trial in same}) == len(same):
                lines[f"{case}, {name}"] = same
            else:
                lines |= {trial.label: [trial] for trial in same}
    return {
        name: sorted(line, key=lambda trial: getattr(trial.best, along))
        for name, line in lines.items()
    }


def systems(trials: list[Trial]) -> dict[str, list[Trial]]:
    """The trials of each system, by their number of agents."""
    return _lines(trials, "agents")


def _draw(
    canvas: Canvas, axes: Axes, x: list[int], line: list[Trial], label: str, look: dict[str, Any]
) -> None:
    """Medians joined by a line, the range of the repeats, and a cross where nothing was proven."""
    canvas.line(axes, x, [t.seconds if t.solved else math.nan for t in line], label, **look)
    if not all(trial.solved for trial in line):
        axes.plot(x, [t.seconds for t in line], ":", color=look["color"], linewidth=0.7)
    for size, trial in zip(x, line, strict=True):
        times = [solve.seconds for solve in trial.timed]
        if len(times) > 1:
            axes.plot([size, size], [min(times), max(times)], color=look["color"], linewidth=0.7)
        if not trial.solved:
            axes.plot(size, trial.seconds, "x", color=look["color"], markersize=5)


def _axes(canvas: Canvas, label: str, sizes: set[int]) -> Axes:
    axes = canvas.panel(label, "Time (s)")
    logarithmic(axes.xaxis, most=5)
    logarithmic(axes.yaxis)
    at_values(axes.xaxis, sorted(sizes))
    return axes


def _whole_size(
    canvas: Canvas, label: str, timed: list[Trial], measure: Callable[[tuple[int, ...]], int]
) -> None:
    axes, ordered = _axes(canvas, label, set()), sorted(timed, key=lambda t: measure(t.best.size))
    for order, (name, line) in enumerate(
        list(grouped(ordered, lambda t: t.variant).items())[:LINES]
    ):
        _draw(canvas, axes, [measure(t.best.size) for t in line], line, name, series(order))


def _note(canvas: Canvas, timed: list[Trial]) -> str:
    if not all(trial.solved for trial in timed):
        canvas.key("Stopped unsolved", color=BLACK, marker="x", markersize=5, linestyle="")
    repeated = any(len(trial.timed) > 1 for trial in timed)
    return (
        "Both axes are logarithmic." + " Points are medians, and bars span the repeats." * repeated
    )


def by_variables(trials: list[Trial]) -> Iterator[Block]:
    """For Pyomo models of several sizes."""
    timed = [trial for trial in trials if trial.seconds > 0]
    if len({sum(trial.best.size) for trial in timed}) > 1:
        canvas = Canvas(1, height=1.9, width=NARROW)
        _whole_size(canvas, "Variables", timed, sum)
        yield Plot("model-growth", "Growth of the models' solve time", _note(canvas, timed), canvas)


def blocks(trials: list[Trial]) -> Iterator[Block]:
    """A panel for each dimension that varies alone; else one for the whole size."""
    timed = [trial for trial in trials if trial.seconds > 0 and min(trial.best.size) > 0]
    panels = {
        along: lines
        for along in DIMENSIONS
        if (lines := {k: line for k, line in _lines(timed, along).items() if len(line) > 1})
    }
    if not panels and len({trial.best.size for trial in timed}) < 3:
        return
    canvas = Canvas(max(len(panels), 1), height=1.9, width=PAGE if len(panels) > 1 else NARROW)
    fits, drawn = [], 0
    for along, lines in panels.items():
        sizes = {name: [getattr(t.best, along) for t in line] for name, line in lines.items()}
        axes = _axes(canvas, along.capitalize(), {size for x in sizes.values() for size in x})
        canvas.new_legend_row()
        for name, line in list(lines.items())[:LINES]:
            _draw(canvas, axes, sizes[name], line, name, series(drawn))
            drawn += 1
        for name, line in lines.items():
            points = [(x, t.seconds) for x, t in zip(sizes[name], line, strict=True) if t.solved]
            if len(points) > 2:
                exponent = growth_exponent(*zip(*points, strict=True))
                fits.append(
                    {"along": along, "line": name, "points": len(points), "exponent": exponent}
                )
    if not panels:
        _whole_size(canvas, "Buses × agents × periods", timed, math.prod)
    note = _note(canvas, timed)
    if any(len(lines) > LINES for lines in panels.values()):
        note += f" A panel shows its first {LINES} lines."
    yield Plot("growth", "Growth of the solve time", note, canvas)
    if fits:
        columns = [
            Column("Growth with", "along"),
            Column("At", "line"),
            Column("Points", "points", setting),
        ]
        columns.append(Column("Exponent k", "exponent", figure))
        note = (
            "The least-squares k where time grows as size to the power k, over solved cases only, "
            "with its 95% interval."
        )
        yield Table("growth", "Growth exponents", note, columns, fits, folded=True)
