"""Convex piecewise-linear cost curves, from costs of any shape."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.fleet import CostCurves
from rgd_core.data.grid import CostFunction, Grid
from rgd_core.errors import some

ERROR = 1e-3  # of a polynomial's largest cost, that its chords may lie above it
MOST_SEGMENTS = 32
SAMPLES = np.linspace(0.0, 1.0, 17)[:, None]  # of a segment, at which its error is measured


def convex_hull(output: Floats, cost: Floats) -> tuple[Floats, Floats]:
    """Of points in order of output, those at which the highest convex curve below them bends."""
    kept: list[int] = []
    for k in range(len(output)):
        while len(kept) > 1:
            slopes = np.diff(cost[[*kept[-2:], k]]) / np.diff(output[[*kept[-2:], k]])
            if slopes[1] - slopes[0] > 1e-12 * np.abs(slopes).max():
                break
            kept.pop()
        kept.append(k)
    return output[kept], cost[kept]


def as_curves(points: dict[int, tuple[Floats, Floats]]) -> CostCurves | None:
    """The table for each generator's outputs and costs."""
    if not points:
        return None
    output, cost = map(np.concatenate, zip(*points.values(), strict=True))
    return CostCurves(np.repeat(list(points), [len(p) for p, _ in points.values()]), output, cost)


def with_cost_curves(case: Case, grid: Grid) -> Case:
    """A generated case with its grid's own curves and start costs. The notes give their error."""
    units, given = case.generators, dict(zip(grid.units.names, grid.units.functions, strict=False))
    points, errors, start_cost = {}, np.zeros((2, len(units.names))), np.zeros(len(units.names))
    for j, name in enumerate(units.names):
        if function := given.get(name):
            start_cost[j] = function.start_cost if 0 < function.start_cost < 1e15 else 0.0
            if function.piecewise or function.terms[:-2].any() or function.terms[-1:].any():
                points[j], errors[:, j] = _approximated(function, units.p_min[j], units.p_max[j])
    notes = [note for note in case.notes if note not in grid.cost_notes or not given]
    if points:
        over = f"overstate the fleet's cost by at most {errors[0].sum():.3g} $ an hour"
        chords = f" Polynomials became chords, which {over}." * bool(errors[0].any())
        notes.append(f"Cost curves, with their constant terms: {len(points)}.{chords}")
    if bent := [units.names[j] for j in np.flatnonzero(errors[1])]:
        notes.append(
            f"Nonconvex curves became their convex hulls, which understate the cost by at "
            f"most {errors[1].sum():.3g} $ an hour: {some(bent)}."
        )
    if start_cost.any():
        units = replace(units, start_cost=start_cost)
        notes.append("Start costs count once a generator is committable. Shut-down costs do not.")
    return replace(case, generators=units, cost_curves=as_curves(points), notes=tuple(notes))


def _approximated(
    function: CostFunction, low: float, high: float
) -> tuple[tuple[Floats, Floats], tuple[float, float]]:
    """A curve's points, and the most by which it lies above and below the function."""
    breaks = function.breaks[(low < function.breaks) & (function.breaks < high)]
    for count in range(1, MOST_SEGMENTS + 1):
        output = np.unique([*np.linspace(low, high, count + 1), *breaks])
        curve = convex_hull(output, function(output))
        at = np.append(output[:-1] + SAMPLES * np.diff(output), high)
        error, size = np.interp(at, *curve) - function(at), np.abs(function(at)).max()
        error[np.abs(error) < 1e-12 * size] = 0.0
        if function.piecewise or error.max() <= ERROR * size:
            break
    return curve, (error.max(), -error.min())
