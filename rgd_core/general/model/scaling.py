"""The units in which a model is solved.

Every unit is a power of two, so no digit is lost. Every tolerance is relative to them. They follow
the smaller of the model's figures, so that a bound of 1e9 which stands for "none" loosens nothing.
"""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, power_of_two
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, Matrix, SparseRows, Variables, beside
from rgd_core.general.model.sizes import all_rows, largest, smallest

SCALED_ROW_TOLERANCE = 1e-7  # by which a row may be passed in these units: ten times the solvers'
EQUILIBRATION_PASSES = 6  # each of which halves what is left in orders of magnitude
LARGEST_ENTRY = 1e6  # in its row's or the cost's unit
SMALLEST_QUANTITY = 1e-4  # of the second stage's usual figure, so that a tiny one sets no unit
PROHIBITIVE = 1e8  # times a usual cost: beside it, that is below the solver's tolerance
CANCELLED_SIDE = 1e-14  # of a side, if no more is left of it once φ is counted from elsewhere
NONE_HELD = np.zeros(0, dtype=np.int64)


def in_units(variables: Variables, unit: Floats) -> Variables:
    """The same variables, counted in other units."""
    lower, upper = variables.lower / unit, variables.upper / unit
    return replace(variables, lower=lower, upper=upper, unit=variables.unit * unit)


def rows_in_units(rows: SparseRows, columns: Floats, unit: Floats | None = None) -> SparseRows:
    """The same rows over columns in these units. By default a row's largest entry is its unit."""
    matrix = Matrix(rows.matrix * columns)
    if unit is None:
        unit = power_of_two(largest(matrix, 1))
    matrix = Matrix(matrix / unit[:, None])
    return replace(rows, matrix=matrix, side=rows.side / unit, unit=rows.unit * unit)


def scaled(given: Form, box: Floats) -> Form:
    """A form whose quantities are in its own units, given the extent [2, φ] of its set.

    Its money is still the user's: see `priced`.
    """
    form = _near_zero(given, box)
    width = box[UPPER] - box[LOWER]
    # The integers keep the unit 1, and set no other: their coefficients may be big-Ms.
    continuous = ~np.concatenate([form.x.integer, form.y.integer])
    on_continuous = Matrix(all_rows(form)[:, : len(continuous)] * continuous)
    has_continuous = largest(on_continuous, 1) != 0
    row_unit, column_unit = _equilibrated(on_continuous)

    # One factor is left free, and sets the size of the quantities.
    sides = np.concatenate([form.X.side, form.Y.side]) / row_unit * has_continuous
    first_rows = len(form.X.side)
    moves = Matrix(form.D * width / row_unit[first_rows:, None]).data
    bounds = np.array(
        [np.append(form.x.lower, form.y.lower), np.append(form.x.upper, form.y.upper)]
    )
    ends = (bounds / column_unit)[:, continuous]
    least = min(_quartile(moves), _quartile(sides), _quartile(ends))
    of_second_stage = _quartile(np.concatenate([moves, sides[first_rows:]]))
    size = max(_finite(least), SMALLEST_QUANTITY * _finite(of_second_stage, 0.0))
    quantity = power_of_two(np.array(size))
    column_unit = np.where(continuous, column_unit * quantity, 1.0)
    row_unit = row_unit * quantity

    x_unit, y_unit = np.split(column_unit, [len(form.x)])
    phi_unit = power_of_two(width)
    units = form.stacked(x_unit, y_unit, phi_unit)
    # A row with no continuous x or y follows its smallest entry, since its largest may be a big-M.
    every = Matrix(all_rows(form) * units)
    by_smallest = power_of_two(np.maximum(smallest(every, 1), largest(every, 1) / LARGEST_ENTRY))
    row_unit = np.where(has_continuous, row_unit, by_smallest)
    return replace(
        form,
        x=in_units(form.x, x_unit),
        y=in_units(form.y, y_unit),
        phi=in_units(form.phi, phi_unit),
        X=rows_in_units(form.X, x_unit, row_unit[:first_rows]),
        Y=rows_in_units(form.Y, units, row_unit[first_rows:]),
        Phi=rows_in_units(form.Phi, phi_unit),
        cost=form.cost * units,
    )


def _equilibrated(matrix: Matrix) -> tuple[Floats, Floats]:
    """Units of the rows and of the columns in which each has a largest entry near 1 (Ruiz)."""
    row_unit = np.ones(matrix.shape[0])
    column_unit = np.ones(matrix.shape[1])
    for _ in range(EQUILIBRATION_PASSES):
        so_far = Matrix(matrix * column_unit / row_unit[:, None])
        row_unit *= power_of_two(np.sqrt(largest(so_far, 1)))
        column_unit /= power_of_two(np.sqrt(largest(so_far, 0)))
    return row_unit, column_unit


def _near_zero(form: Form, box: Floats) -> Form:
    """The same with each φ counted from near its range, and a pinned one in no row at all."""
    lower, upper = box
    width = upper - lower
    moves = width > 0
    step = power_of_two(width)
    nearest = np.clip(0.0, lower, upper)
    origin = np.where(moves, step * np.trunc(nearest / step), nearest)
    at_origin = form.at_scenario(origin)
    kept = form.stacked(np.ones(len(form.x)), np.ones(len(form.y)), 1.0 * moves)
    on_all = beside(at_origin.matrix, form.Y.matrix[:, len(form.x) :])
    cost = np.append(form.f + at_origin.price, form.cost[len(form.x) :])
    set_side = form.Phi.side - form.Phi.matrix @ origin
    names_any = form.Phi.absolute @ moves > 0
    return replace(
        form,
        phi=replace(form.phi, lower=lower - origin, upper=upper - origin, origin=origin),
        Y=_shifted(form.Y, Matrix(on_all * kept), at_origin.side),
        Phi=_shifted(form.Phi, Matrix(form.Phi.matrix * moves), set_side * names_any),
        cost=cost * kept,
        constant=form.constant + at_origin.constant,
    )


def _shifted(rows: SparseRows, matrix: Matrix, side: Floats) -> SparseRows:
    matrix.eliminate_zeros()
    cancelled = np.abs(side) <= CANCELLED_SIDE * np.abs(rows.side)
    return replace(rows, matrix=matrix, side=np.where(cancelled, 0.0, side))


def prohibitive_costs(form: Form, bounds: Floats) -> list[Ints]:
    """The choices of x and y to hold at 0 for their cost, in the order to try them.

    No LP can weigh a penalty of 1e14 against a price of 1. So it is first solved without what is
    far dearer than most, then with everything, and last without what is far dearer than any.
    Only a variable whose cheaper bound [2, x and y] is 0 can be held.
    """
    cost = form.cost[: len(form.x) + len(form.y)]
    cheapest_at_zero = np.where(cost > 0, bounds[LOWER], bounds[UPPER]) == 0
    distinct = {}
    for usual in (_quartile(form.cost), np.inf, _least(form.cost)):
        held = np.flatnonzero(cheapest_at_zero & (np.abs(cost) > PROHIBITIVE * usual))
        distinct[held.tobytes()] = held
    return list(distinct.values())


def priced(form: Form, prohibitive: Ints = NONE_HELD) -> Form:
    """A `scaled` form in its own unit of money, with some x and y held at 0."""
    cost = form.cost.copy()
    cost[prohibitive] = 0.0
    usual = max(_finite(_quartile(cost)), np.abs(cost).max(initial=0) / LARGEST_ENTRY)
    money = float(power_of_two(usual))
    is_held = np.isin(np.arange(len(form.x) + len(form.y)), prohibitive)
    return replace(
        form,
        x=_at_zero(form.x, is_held[form.spans.x]),
        y=_at_zero(form.y, is_held[form.spans.y]),
        cost=cost / money,
        constant=form.constant / money,
        money=money,
        prohibitive=prohibitive,
    )


def _at_zero(variables: Variables, is_held: Bools) -> Variables:
    lower, upper = np.where(is_held, 0.0, [variables.lower, variables.upper])
    return replace(variables, lower=lower, upper=upper)


def least_cost_term(form: Form) -> float:
    """The smallest term of a `scaled` form's cost, for one unit of its variable."""
    return _finite(_least(np.append(form.cost, form.constant)))


def _quartile(values: Floats) -> float:
    """The lower quartile of the sizes that are neither 0 nor infinite, or ∞ if there is none."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else np.inf


def _least(values: Floats) -> float:
    return float(np.abs(values[values != 0]).min(initial=np.inf))


def _finite(size: float, otherwise: float = 1.0) -> float:
    return size if size < np.inf else otherwise
