"""Convex piecewise-linear cost curves, from costs of any shape."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rgd_core import limits
from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.fleet import CostCurves
from rgd_core.data.grid import CostFunction, Grid
from rgd_core.errors import some

_CHORD_ERROR = 1e-3  # of a polynomial's largest cost, that its chords may lie above it
_MOST_SEGMENTS = 32  # each is a row of the model in every period
_SAMPLES = np.linspace(0.0, 1.0, 17)[:, None]  # of a segment, at which its error is measured
_ROUNDING = 1e-12  # slopes or costs that differ by a smaller share are equal


class Curve(NamedTuple):
    """One generator's points, in order of output."""

    output: Floats  # MW
    cost: Floats  # $ an hour


class _Approximation(NamedTuple):
    curve: Curve
    above: float  # $ an hour: the most by which the curve lies above the function
    below: float


def as_curves(curves: dict[int, Curve]) -> CostCurves | None:
    """The case's table, for curves by their generator's index."""
    if not curves:
        return None
    generator = np.repeat(list(curves), [len(curve.output) for curve in curves.values()])
    output = np.concatenate([curve.output for curve in curves.values()])
    cost = np.concatenate([curve.cost for curve in curves.values()])
    return CostCurves(generator, output, cost)


def with_cost_curves(case: Case, grid: Grid) -> Case:
    """A generated case with its grid's own curves and start costs. The notes give their error."""
    units = case.generators
    functions = dict(zip(grid.units.names, grid.units.functions, strict=False))
    curves = {}
    above = np.zeros(len(units.names))
    below = np.zeros(len(units.names))
    start_cost = np.zeros(len(units.names))
    for j, name in enumerate(units.names):
        function = functions.get(name)
        if function is None:
            continue
        if 0 < function.start_cost < limits.MAGNITUDE:
            start_cost[j] = function.start_cost
        if not _is_proportional(function):
            curves[j], above[j], below[j] = _approximated(function, units.p_min[j], units.p_max[j])

    notes = list(case.notes)
    if functions:  # the grid's notes on costs speak of the mean slopes, which these replace
        notes = [note for note in notes if note not in grid.cost_notes]
    if curves:
        note = f"Cost curves, with their constant terms: {len(curves)}."
        if above.any():
            note += (
                " Polynomials became chords, which overstate the fleet's cost by at most "
                f"{above.sum():.3g} $ an hour."
            )
        notes.append(note)
    if nonconvex := [units.names[j] for j in np.flatnonzero(below)]:
        notes.append(
            f"Nonconvex curves became their convex hulls, which understate the cost by at "
            f"most {below.sum():.3g} $ an hour: {some(nonconvex)}."
        )
    if start_cost.any():
        units = replace(units, start_cost=start_cost)
        notes.append("Start costs count once a generator is committable. Shut-down costs do not.")
    return replace(case, generators=units, cost_curves=as_curves(curves), notes=tuple(notes))


def _is_proportional(function: CostFunction) -> bool:
    """Whether it is a polynomial with only a linear term, which a generator's `cost` states."""
    return not (function.piecewise or function.terms[:-2].any() or function.terms[-1:].any())


def _approximated(function: CostFunction, low: float, high: float) -> _Approximation:
    """The convex hull of a piecewise function, or of as few equal chords as fit a polynomial."""
    breaks = function.breaks[(low < function.breaks) & (function.breaks < high)]
    for count in range(1, _MOST_SEGMENTS + 1):
        output = np.unique([*np.linspace(low, high, count + 1), *breaks])
        curve = convex_hull(output, function(output))
        samples = np.append(output[:-1] + _SAMPLES * np.diff(output), high)
        exact = function(samples)
        largest = np.abs(exact).max()
        error = np.interp(samples, curve.output, curve.cost) - exact
        error[np.abs(error) < _ROUNDING * largest] = 0.0
        if function.piecewise or error.max() <= _CHORD_ERROR * largest:
            break
    return _Approximation(curve, above=error.max(), below=-error.min())


def convex_hull(output: Floats, cost: Floats) -> Curve:
    """Of points in order of output, those at which the highest convex curve below them bends."""
    kept: list[int] = []
    for k in range(len(output)):
        while len(kept) > 1:
            last_three = [*kept[-2:], k]
            slopes = np.diff(cost[last_three]) / np.diff(output[last_three])
            if slopes[1] - slopes[0] > _ROUNDING * np.abs(slopes).max():
                break
            kept.pop()
        kept.append(k)
    return Curve(output[kept], cost[kept])
