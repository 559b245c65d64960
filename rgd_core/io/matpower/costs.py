"""Each generator's polynomial or piecewise-linear cost curve, and its mean slope."""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.grid import CostFunction
from rgd_core.io.matpower.columns import NUMBER
from rgd_core.io.matpower.table import LARGEST, Table


def read_costs(
    gencost: Table, rows: Ints, p_min: Floats, p_max: Floats
) -> tuple[tuple[CostFunction, ...], Floats, list[str]]:
    """[J] The curves, their mean slopes from Pmin to Pmax in $/MWh, and notes on the loss."""
    idle = (p_min == 0) & (p_max == 0)  # as a condenser is, whose curve cannot matter
    used = np.isin(np.arange(len(gencost)), rows[~idle])
    model, count, first = gencost["MODEL"], gencost["NCOST"], NUMBER["COST"] - 1
    piecewise = model == NUMBER["PW_LINEAR"]
    width = np.where(piecewise, 2 * count, count)
    fits = (count == np.floor(count)) & (count >= piecewise)
    fits &= first + width <= gencost.values.shape[1]
    gencost.refuse(
        used & ~np.isin(model, (1, 2)), "MODEL", "is not 1 (piecewise) or 2 (polynomial)"
    )
    gencost.refuse(used & ~fits, "NCOST", "is not the number of terms or points that follow")
    cost, curved, fixed = np.zeros(len(rows)), 0, 0
    functions = []
    if gencost.faults:
        return (), cost, []
    for j, row in enumerate(rows):
        terms = gencost.values[row, first : first + int(width[row] if fits[row] else 0)]
        curve = _function(
            bool(piecewise[row]), terms, p_min[j] == p_max[j], gencost["STARTUP"][row]
        )
        cost[j], straight, at_zero = mean_slope(curve, p_min[j], p_max[j])
        if idle[j] and not (abs(cost[j]) <= LARGEST and abs(at_zero) <= LARGEST):
            curve, cost[j], at_zero = CostFunction(False, terms[:0], 0.0), 0.0, 0.0
        functions.append(curve)
        curved += not straight
        fixed += bool(abs(at_zero) > 1e-9 or gencost["STARTUP"][row] or gencost["SHUTDOWN"][row])
        if not abs(cost[j]) <= LARGEST:
            cause = "has points whose MW do not rise, or " if piecewise[row] else ""
            gencost.faults.append(f"gencost row {row + 1}: the curve {cause}has no finite slope")
    notes = []
    if curved:
        notes.append(f"Cost curves replaced by their mean slope from Pmin to Pmax: {curved}.")
    if fixed:
        notes.append(f"Generators whose no-load, start-up or shut-down cost is left out: {fixed}.")
    return tuple(functions), cost, notes


def mean_slope(curve: CostFunction, p_min: float, p_max: float) -> tuple[float, bool, float]:
    """The mean slope in $/MWh, whether the curve is straight, and its value at 0 MW."""
    # With no finite range, the slope at the finite end (or at 0) stands for the curve.
    ends = [p for p in (p_min, p_max) if np.isfinite(p)] or [0.0]
    return (_piecewise if curve.piecewise else _polynomial)(curve.terms, ends[0], ends[-1])


def _function(piecewise: bool, terms: Floats, fixed: bool, start_cost: float) -> CostFunction:
    """A repeated point counts once, and one point is the cost of an output that is `fixed`."""
    if piecewise:
        points = terms.reshape(-1, 2)
        terms = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)].ravel()
        if fixed and len(terms) <= 2:
            piecewise, terms = False, terms[1:]
    return CostFunction(piecewise, terms, float(start_cost))


def _polynomial(terms: Floats, low: float, high: float) -> tuple[float, bool, float]:
    # Horner's rule for the divided difference, which is the derivative where low = high.
    value = slope = 0.0
    for term in terms:
        slope = slope * high + value
        value = value * low + term
    return slope, not terms[:-2].any(), terms[-1] if len(terms) else 0.0


def _piecewise(terms: Floats, low: float, high: float) -> tuple[float, bool, float]:
    """The terms are points (MW, $/h). The first and last segments extend without end."""
    power, dollars = terms[::2], terms[1::2]
    if len(power) < 2 or not (np.diff(power) > 0).all():
        return np.nan, True, 0.0
    slopes = np.diff(dollars) / np.diff(power)
    shares = np.diff(np.concatenate([[low], np.clip(power[1:-1], low, high), [high]]))
    mean = shares @ slopes / (high - low) if high > low else slopes[(power[1:-1] < low).sum()]
    straight = bool(np.allclose(slopes, slopes[0]))
    return float(mean), straight, dollars[0] - slopes[0] * power[0]
