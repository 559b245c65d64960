"""How time and memory grow with agents, buses and periods."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rgd.analysis.data.lines import SINGULAR, GrowthLine, lines_along, lines_by_method
from rgd.analysis.data.names import grouped
from rgd.analysis.data.seeds import Measure, Replicates, find_replicates, seed_medians
from rgd.analysis.data.trials import Trial
from rgd.analysis.figures.growth import GrowthCurve, GrowthPanel, GrowthPoint, growth
from rgd.analysis.figures.panels import MOST_LINES, in_parts
from rgd.analysis.render.document import Block, Column, Plot, ReportTable
from rgd.analysis.render.style import Look, series
from rgd.analysis.sections.verdicts import with_margin
from rgd.analysis.statistics import growth_exponent, median
from rgd.analysis.text import setting

FEWEST_SIZES = 3  # that show a trend, and give an exponent an interval
MOST_PANELS = 9  # of one figure, which then fills two thirds of a page
MOST_PANELS_WITH_LEGENDS = 3  # where each has a legend of its own above the figure
# Nobody reads more panels than four figures hold. A line for each method then shows every solve.
MOST_PANELS_IN_ALL = 4 * MOST_PANELS


class Quantity(NamedTuple):
    """What grows."""

    name: str  # of its files
    noun: str
    axis: str
    measure: Measure
    least_rise: float  # the factor along a line, below which it gets no exponent
    remark: str  # on its exponents


TIME = Quantity("growth", "solve time", "Time (s)", lambda solve: solve.seconds, 0.0, "")
# Until the peak doubles, most of it is the interpreter's own, and no power of the size.
MEMORY = Quantity(
    "memory",
    "peak memory",
    "Peak memory (MB)",
    lambda solve: solve.peak_memory_mb,
    2.0,
    " The peak includes the interpreter's own, so a line has an exponent only if it doubles.",
)

LinesByAxis = Mapping[str, Sequence[GrowthLine]]


def by_variables(trials: list[Trial], looks: Mapping[str, Look]) -> Iterator[Block]:
    """For Pyomo models of several sizes."""
    for quantity in (TIME, MEMORY):
        cases = _measured(trials, quantity)
        if len({sum(case.first.best.size) for case in cases}) > 1:
            panels = _method_panels("Variables", lines_by_method(cases, sum), quantity, looks)
            of_models = quantity._replace(
                name=f"model-{quantity.name}", noun=f"models' {quantity.noun}"
            )
            yield from _figures(of_models, panels, cases, by_method=True)


def blocks(trials: list[Trial], looks: Mapping[str, Look]) -> Iterator[Block]:
    """For time and memory, panels for each dimension that varies alone; else for the whole size."""
    for quantity in (TIME, MEMORY):
        cases = _measured([trial for trial in trials if min(trial.best.size) > 0], quantity)
        lines = {
            dimension: [line for line in lines_along(cases, dimension) if len(line.by_size) > 1]
            for dimension in SINGULAR
        }
        yield from _plots(cases, lines, quantity, looks)
        exponents = list(_exponents(lines, quantity))
        if exponents:
            yield _exponent_table(exponents, quantity, _trials(cases))


def _measured(trials: list[Trial], quantity: Quantity) -> list[Replicates]:
    return find_replicates(
        trial for trial in trials if median(list(map(quantity.measure, trial.timed))) > 0
    )


def _plots(
    cases: list[Replicates], lines: LinesByAxis, quantity: Quantity, looks: Mapping[str, Look]
) -> Iterator[Plot]:
    by_method = len({line.variant for along in lines.values() for line in along}) > 1
    if by_method:
        panels = [
            panel
            for dimension, along in lines.items()
            for alike in grouped(along, lambda line: line.system).values()
            for panel in _method_panels(dimension.capitalize(), alike, quantity, looks)
        ]
    else:
        panels = list(_system_panels(lines, quantity))
    if 0 < len(panels) <= MOST_PANELS_IN_ALL:
        yield from _figures(quantity, panels, cases, by_method=by_method)
    elif len({case.first.best.size for case in cases}) >= FEWEST_SIZES:
        whole = lines_by_method(cases, math.prod)
        panels = _method_panels("Buses × agents × periods", whole, quantity, looks)
        yield from _figures(quantity, panels, cases, by_method=True)


def _method_panels(
    axis: str, lines: Sequence[GrowthLine], quantity: Quantity, looks: Mapping[str, Look]
) -> list[GrowthPanel]:
    """The methods on one system, or along the whole size."""
    system = lines[0].system
    curves = [
        GrowthCurve(line.variant, looks[line.variant], _points(line, quantity)) for line in lines
    ]
    return [
        GrowthPanel(axis, system, part, ticks_at_sizes=bool(system))
        for part in in_parts(curves, MOST_LINES)
    ]


def _system_panels(lines: LinesByAxis, quantity: Quantity) -> Iterator[GrowthPanel]:
    """The systems of a method that is alone."""
    drawn = 0
    for dimension, along in lines.items():
        curves = [
            GrowthCurve(line.name, series(place), _points(line, quantity))
            for place, line in enumerate(along, drawn)
        ]
        drawn += len(curves)
        for part in in_parts(curves, MOST_LINES):
            yield GrowthPanel(dimension.capitalize(), "", part, ticks_at_sizes=True)


def _trials(cases: list[Replicates]) -> list[Trial]:
    return [trial for case in cases for trial in case.trials]


def _points(line: GrowthLine, quantity: Quantity) -> list[GrowthPoint]:
    points = []
    for size, cases in line.by_size.items():
        trials = _trials(cases)
        values = [quantity.measure(solve) for trial in trials for solve in trial.timed]
        limits = float(np.nanmin(values)), float(np.nanmax(values))
        completed = all(trial.completed for trial in trials)
        points.append(GrowthPoint(size, median(values), limits, completed))
    return points


def _figures(
    quantity: Quantity, panels: list[GrowthPanel], cases: list[Replicates], *, by_method: bool
) -> Iterator[Plot]:
    trials = _trials(cases)
    note = "Both axes are logarithmic."
    points = (point for panel in panels for curve in panel.curves for point in curve.points)
    if any(low < high for low, high in (point.limits for point in points)):
        note += " A point is the median of all solves of that size, and its bar spans them."
    if any(trial.completed and not trial.solved for trial in trials):
        note += " A method that proves nothing is measured to its own end."
    note += _on_cores(trials)
    for part in in_parts(panels, MOST_PANELS if by_method else MOST_PANELS_WITH_LEGENDS):
        canvas = growth(part, quantity.axis, same_lines=by_method)
        yield Plot(quantity.name, f"Growth of the {quantity.noun}", note, canvas)


def _on_cores(trials: list[Trial]) -> str:
    if any(trial.oversubscribed for trial in trials):
        return " Some solves ran only with more ranks than cores."
    return ""


def _geometric_mean(trial: Trial, quantity: Quantity) -> float:
    """Over its seeds, which are no independent cases."""
    values = [value for value in seed_medians(trial, quantity.measure) if value > 0]
    return math.exp(math.fsum(map(math.log, values)) / len(values))


def _exponents(lines: LinesByAxis, quantity: Quantity) -> Iterator[dict[str, Any]]:
    """A size counts only if all its cases completed: the others would be the quicker ones."""
    for dimension, along in lines.items():
        for line in along:
            by_size = {
                size: [_geometric_mean(trial, quantity) for trial in _trials(cases)]
                for size, cases in line.by_size.items()
                if all(trial.completed for trial in _trials(cases))
            }
            medians = list(map(median, by_size.values()))
            if len(by_size) < FEWEST_SIZES or medians[-1] < quantity.least_rise * medians[0]:
                continue
            sizes = [size for size, values in by_size.items() for _ in values]
            amounts = [value for values in by_size.values() for value in values]
            yield {
                "along": dimension,
                "line": line.name,
                "points": len(by_size),
                "exponent": growth_exponent(sizes, amounts),
                "cases": len(sizes),
            }


def _exponent_table(
    rows: list[dict[str, Any]], quantity: Quantity, trials: list[Trial]
) -> ReportTable:
    columns = [
        Column("Growth with", "along"),
        Column("At", "line"),
        Column("Points", "points", setting),
    ]
    if any(row["cases"] > row["points"] for row in rows):
        columns.append(Column("Cases", "cases", setting))
    columns.append(Column("Exponent k", "exponent", with_margin))
    note = (
        f"The least-squares k where the {quantity.noun} grows as size to the power k, over the "
        "sizes at which every solve completed. Its 95% interval is over the cases, and a method's "
        f"seeds on one case count as one, by their geometric mean.{quantity.remark}"
    )
    note += _on_cores(trials)
    title = f"Growth exponents of the {quantity.noun}"
    return ReportTable(quantity.name, title, note, columns, rows, folded=True)
