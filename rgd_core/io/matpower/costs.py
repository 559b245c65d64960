"""Each generator's polynomial or piecewise-linear cost curve, and its mean slope."""

from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.grid import CostFunction
from rgd_core.io.matpower.case_matrix import LARGEST, CaseMatrix
from rgd_core.io.matpower.columns import NUMBER

_NEGLIGIBLE_COST = 1e-9  # $ an hour; a no-load cost below this is the rounding of a segment's line


class Linearisation(NamedTuple):
    """What a cost curve comes to, over a range of output."""

    mean_slope: float  # $/MWh
    is_exact: bool  # the curve is straight
    no_load_cost: float  # $ an hour, at 0 MW


def read_costs(
    gencost: CaseMatrix, rows: Ints, p_min: Floats, p_max: Floats
) -> tuple[tuple[CostFunction, ...], Floats, list[str]]:
    """[J] The curves, their mean slopes from Pmin to Pmax in $/MWh, and notes on the loss."""
    idle = (p_min == 0) & (p_max == 0)  # as a condenser is, whose curve cannot matter
    piecewise = gencost["MODEL"] == NUMBER["PW_LINEAR"]
    widths = _checked_widths(gencost, used=np.isin(np.arange(len(gencost)), rows[~idle]))
    slopes = np.zeros(len(rows))
    if gencost.faults:
        return (), slopes, []

    functions = []
    curved = 0
    with_fixed_costs = 0
    for j, row in enumerate(rows):
        terms = gencost.values[row, NUMBER["COST"] - 1 :][: widths[row]]
        start_cost = float(gencost["STARTUP"][row])
        if piecewise[row]:
            curve = _through_points(terms, start_cost, fixed_output=p_min[j] == p_max[j])
        else:
            curve = CostFunction(False, terms, start_cost)
        slope, is_exact, no_load_cost = linearised(curve, p_min[j], p_max[j])
        if idle[j] and not (abs(slope) <= LARGEST and abs(no_load_cost) <= LARGEST):
            curve = CostFunction(False, np.zeros(0), 0.0)
            slope = 0.0
            no_load_cost = 0.0
        functions.append(curve)
        slopes[j] = slope
        if not is_exact:
            curved += 1
        if abs(no_load_cost) > _NEGLIGIBLE_COST or start_cost or gencost["SHUTDOWN"][row]:
            with_fixed_costs += 1
        if not abs(slope) <= LARGEST:
            cause = "has points whose MW do not rise, or " if piecewise[row] else ""
            gencost.faults.append(f"gencost row {row + 1}: the curve {cause}has no finite slope")

    notes = []
    if curved:
        notes.append(f"Cost curves replaced by their mean slope from Pmin to Pmax: {curved}.")
    if with_fixed_costs:
        what = "Generators whose no-load, start-up or shut-down cost is left out"
        notes.append(f"{what}: {with_fixed_costs}.")
    return tuple(functions), slopes, notes


def linearised(curve: CostFunction, p_min: float, p_max: float) -> Linearisation:
    """With no finite range, the slope at the finite end (or at 0) stands for the curve."""
    ends = [power for power in (p_min, p_max) if np.isfinite(power)] or [0.0]
    if curve.piecewise:
        return _piecewise(curve.terms, ends[0], ends[-1])
    return _polynomial(curve.terms, ends[0], ends[-1])


def _checked_widths(gencost: CaseMatrix, used: Bools) -> Ints:
    """How many columns each row's curve takes. A faulty row takes none, and is refused if used."""
    model = gencost["MODEL"]
    count = gencost["NCOST"]
    piecewise = model == NUMBER["PW_LINEAR"]
    width = np.where(piecewise, 2 * count, count)
    fits = (count == np.floor(count)) & (count >= np.where(piecewise, 1, 0))
    fits &= NUMBER["COST"] - 1 + width <= gencost.values.shape[1]
    known = piecewise | (model == NUMBER["POLYNOMIAL"])
    gencost.refuse(used & ~known, "MODEL", "is not 1 (piecewise) or 2 (polynomial)")
    gencost.refuse(used & ~fits, "NCOST", "is not the number of terms or points that follow")
    return np.where(fits, width, 0).astype(np.int64)


def _through_points(terms: Floats, start_cost: float, fixed_output: bool) -> CostFunction:
    """A repeated point counts once, and one point is the cost of an output that is fixed."""
    points = terms.reshape(-1, 2)
    points = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
    if fixed_output and len(points) <= 1:
        return CostFunction(False, points[:, 1], start_cost)
    return CostFunction(True, points.ravel(), start_cost)


def _polynomial(terms: Floats, low: float, high: float) -> Linearisation:
    # Horner's rule for the divided difference, which is the derivative where low = high.
    value = 0.0
    slope = 0.0
    for term in terms:
        slope = slope * high + value
        value = value * low + term
    constant = terms[-1] if len(terms) else 0.0
    return Linearisation(slope, not terms[:-2].any(), constant)


def _piecewise(terms: Floats, low: float, high: float) -> Linearisation:
    """The terms are points (MW, $/h). The first and last segments extend without end."""
    power, dollars = terms[::2], terms[1::2]
    if len(power) < 2 or not (np.diff(power) > 0).all():
        return Linearisation(np.nan, True, 0.0)
    slopes = np.diff(dollars) / np.diff(power)
    breaks = power[1:-1]
    if high > low:
        lengths = np.diff(np.concatenate([[low], np.clip(breaks, low, high), [high]]))
        mean = lengths @ slopes / (high - low)
    else:
        mean = slopes[(breaks < low).sum()]
    is_exact = bool(np.allclose(slopes, slopes[0]))
    return Linearisation(float(mean), is_exact, dollars[0] - slopes[0] * power[0])
