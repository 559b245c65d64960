"""How time grows with agents, buses and periods."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rgd.analysis.data.names import describe, grouped
from rgd.analysis.data.trials import Trial
from rgd.analysis.figures.timings import MOST_GROWTH_LINES, GrowthPanel, TimedSize, growth
from rgd.analysis.render.document import Block, Column, Plot, ReportTable
from rgd.analysis.sections.verdicts import with_margin
from rgd.analysis.statistics import growth_exponent
from rgd.analysis.text import count, setting

SINGULAR = {"agents": "agent", "buses": "bus", "periods": "period"}  # of each dimension
FEWEST_SIZES = 3  # that show a trend, and give an exponent an interval
# What the name of a line always says, even where all lines agree in it.
_ALWAYS_NAMED = {"agents": "buses", "buses": "agents", "periods": "buses"}

GrowthLines = dict[str, list[Trial]]  # by name, each in order of size


def lines_along(trials: list[Trial], dimension: str) -> GrowthLines:
    """Trials that differ in one dimension alone, named by what the lines differ in."""

    def size(trial: Trial) -> int:
        return int(getattr(trial.best, dimension))

    def sizes_differ(line: list[Trial]) -> bool:
        return len(set(map(size, line))) == len(line)

    traits = {trial: _traits(trial, dimension) for trial in trials}
    lines = {}
    named = {_ALWAYS_NAMED[dimension]} | _varying(list(traits.values()))
    for alike in grouped(trials, lambda trial: tuple(traits[trial].values())).values():
        name = ", ".join(text for key, text in traits[alike[0]].items() if key in named and text)
        if sizes_differ(alike):
            lines[name] = alike
            continue
        # Cases of the very same size are told apart by their names.
        for case, namesakes in grouped(alike, lambda trial: trial.best.case).items():
            if sizes_differ(namesakes):
                lines[f"{case}, {name}"] = namesakes
            else:
                lines |= {trial.label: [trial] for trial in namesakes}
    return {name: sorted(line, key=size) for name, line in lines.items()}


def _traits(trial: Trial, dimension: str) -> dict[str, str]:
    """All that describes a trial but one dimension, in words."""
    best = trial.best
    sizes = {
        key: count(getattr(best, key), SINGULAR[key], key)
        for key in ("buses", "agents", "periods")
        if key != dimension
    }
    return sizes | {
        "overrides": ", ".join(describe(best.settings)),
        "method": trial.variant,
        "gap": f"gap {setting(100 * best.target_gap)}%",
    }


def _varying(traits: list[dict[str, str]]) -> set[str]:
    return {key for each in traits for key in each if each[key] != traits[0][key]}


def _points(line: list[Trial], sizes: Sequence[int]) -> list[TimedSize]:
    return [
        TimedSize(size, trial.seconds, trial.times, trial.solved)
        for trial, size in zip(line, sizes, strict=True)
    ]


def _dimension_panel(timed: list[Trial], dimension: str) -> GrowthPanel:
    lines = {
        name: _points(line, [getattr(trial.best, dimension) for trial in line])
        for name, line in lines_along(timed, dimension).items()
        if len(line) > 1
    }
    return GrowthPanel(dimension.capitalize(), lines, ticks_at_sizes=True)


def _whole_size_panel(
    timed: list[Trial], label: str, measure: Callable[[tuple[int, ...]], int]
) -> GrowthPanel:
    """A line for each method, along a measure that combines the dimensions."""
    ordered = sorted(timed, key=lambda trial: measure(trial.best.size))
    lines = {
        variant: _points(line, [measure(trial.best.size) for trial in line])
        for variant, line in grouped(ordered, lambda trial: trial.variant).items()
    }
    return GrowthPanel(label, lines, ticks_at_sizes=False)


def _figure(
    name: str, title: str, panels: list[GrowthPanel], timed: list[Trial], remark: str = ""
) -> Plot:
    canvas = growth(panels, any_unsolved=not all(trial.solved for trial in timed))
    note = "Both axes are logarithmic."
    if any(len(trial.timed) > 1 for trial in timed):
        note += " Points are medians, and bars span the repeats."
    return Plot(name, title, note + remark, canvas)


def by_variables(trials: list[Trial]) -> Iterator[Block]:
    """For Pyomo models of several sizes."""
    timed = [trial for trial in trials if trial.seconds > 0]
    if len({sum(trial.best.size) for trial in timed}) > 1:
        panel = _whole_size_panel(timed, "Variables", sum)
        yield _figure("model-growth", "Growth of the models' solve time", [panel], timed)


def blocks(trials: list[Trial]) -> Iterator[Block]:
    """A panel for each dimension that varies alone; else one for the whole size."""
    title = "Growth of the solve time"
    timed = [trial for trial in trials if trial.seconds > 0 and min(trial.best.size) > 0]
    candidates = {dimension: _dimension_panel(timed, dimension) for dimension in SINGULAR}
    panels = {dimension: panel for dimension, panel in candidates.items() if panel.lines}
    if not panels:
        if len({trial.best.size for trial in timed}) >= FEWEST_SIZES:
            panel = _whole_size_panel(timed, "Buses × agents × periods", math.prod)
            yield _figure("growth", title, [panel], timed)
        return
    remark = ""
    if any(len(panel.lines) > MOST_GROWTH_LINES for panel in panels.values()):
        remark = f" A panel shows its first {MOST_GROWTH_LINES} lines."
    yield _figure("growth", title, list(panels.values()), timed, remark)
    exponents = [row for dimension in panels for row in _exponents(dimension, panels[dimension])]
    if exponents:
        yield _exponent_table(exponents)


def _exponents(dimension: str, panel: GrowthPanel) -> Iterator[dict[str, Any]]:
    for name, line in panel.lines.items():
        sizes = [point.size for point in line if point.solved]
        seconds = [point.seconds for point in line if point.solved]
        if len(sizes) >= FEWEST_SIZES:
            exponent = growth_exponent(sizes, seconds)
            yield {"along": dimension, "line": name, "points": len(sizes), "exponent": exponent}


def _exponent_table(rows: list[dict[str, Any]]) -> ReportTable:
    columns = [
        Column("Growth with", "along"),
        Column("At", "line"),
        Column("Points", "points", setting),
        Column("Exponent k", "exponent", with_margin),
    ]
    note = (
        "The least-squares k where time grows as size to the power k, over solved cases only, "
        "with its 95% interval."
    )
    return ReportTable("growth", "Growth exponents", note, columns, rows, folded=True)
