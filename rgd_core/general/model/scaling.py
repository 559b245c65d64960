"""The units in which a model is solved.

Every unit is a power of two, so no digit is lost. Every tolerance is relative to them. They follow
the smaller of the model's figures, so that a bound of 1e9 which stands for "none" loosens nothing.
"""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints, power_of_two
from rgd_core.general.model.form import Form, Matrix, SparseRows, Variables, beside
from rgd_core.general.model.sizes import all_rows, largest, smallest

NONE = np.zeros(0, dtype=np.int64)
PASSES = 6  # of the equilibration, each of which halves what is left in orders of magnitude
SPREAD = 1e6  # the most that an entry may be, in its row's or the cost's unit
PROHIBITIVE = 1e8  # times a usual cost: beside it, that is below the solver's tolerance
CANCELLED_SIDE = 1e-14  # of a side, if no more is left of it once φ is counted from elsewhere


def in_units(variables: Variables, unit: Floats) -> Variables:
    """The same variables, counted in other units."""
    lower, upper = variables.lower / unit, variables.upper / unit
    return replace(variables, lower=lower, upper=upper, unit=variables.unit * unit)


def rows_in_units(rows: SparseRows, columns: Floats, unit: Floats | None = None) -> SparseRows:
    """The same rows over columns in these units. By default a row's largest entry is its unit."""
    matrix = Matrix(rows.matrix * columns)
    unit = power_of_two(largest(matrix, 1)) if unit is None else unit
    matrix = Matrix(matrix / unit[:, None])
    return replace(rows, matrix=matrix, side=rows.side / unit, unit=rows.unit * unit)


def scaled(given: Form, box: Floats) -> Form:
    """A form whose quantities are in its own units, given the extent [2, φ] of its set.

    Its money is still the user's: see `priced`.
    """
    form = _near_zero(given, box)
    reach = box[1] - box[0]
    x, y, size = form.x, form.y, len(form.x) + len(form.y)
    lower, upper = np.concatenate([x.lower, y.lower]), np.concatenate([x.upper, y.upper])
    free = ~np.concatenate([x.integer, y.integer])  # an integer's coefficients may be big-Ms
    both = Matrix(all_rows(form)[:, :size] * free)
    row, column = np.ones(both.shape[0]), np.ones(size)
    for _ in range(PASSES):  # Ruiz's equilibration
        now = Matrix(both * column / row[:, None])
        row *= power_of_two(np.sqrt(largest(now, 1)))
        column /= power_of_two(np.sqrt(largest(now, 0)))

    # One factor is left free, and sets the size of the quantities.
    phi, plain = power_of_two(reach), largest(both, 1) == 0
    sides = np.concatenate([form.X.side, form.Y.side]) / row * ~plain
    moves = Matrix(form.matrices[2] * reach / row[len(form.X.side) :, None]).data
    ends = np.concatenate([lower, upper])[np.tile(free, 2)] / np.tile(column[free], 2)
    own = np.concatenate([moves, sides[len(form.X.side) :]])
    least = min(_quartile(moves), _quartile(sides), _quartile(ends))
    quantity = power_of_two(np.array(max(_finite(least), 1e-4 * _finite(_quartile(own), 0.0))))
    column, row = np.where(free, column * quantity, 1.0), row * quantity

    units = np.concatenate([column, phi, column[form.products[0]] * phi[form.products[1]]])
    # A row with no continuous x or y follows its smallest entry, since its largest may be a big-M.
    every = Matrix(all_rows(form) * units)
    row = np.where(
        plain, power_of_two(np.maximum(smallest(every, 1), largest(every, 1) / SPREAD)), row
    )
    return replace(
        form,
        x=in_units(x, column[: len(x)]),
        y=in_units(y, column[len(x) :]),
        phi=in_units(form.phi, phi),
        X=rows_in_units(form.X, column[: len(x)], row[: len(form.X.side)]),
        Y=rows_in_units(form.Y, units, row[len(form.X.side) :]),
        Phi=rows_in_units(form.Phi, phi),
        cost=form.cost * units,
    )


def _near_zero(form: Form, box: Floats) -> Form:
    """The same with each φ counted from near its range, and a pinned one in no row at all."""
    width = box[1] - box[0]
    moves = width > 0
    step = power_of_two(width)
    nearest = np.clip(0.0, box[0], box[1])
    origin = np.where(moves, step * np.trunc(nearest / step), nearest)
    on_x, side, slope, constant = form.at_scenario(origin)
    kept = form.stacked(np.ones(len(form.x)), np.ones(len(form.y)), 1.0 * moves)
    on_all = beside(on_x, form.Y.matrix[:, len(form.x) :])
    cost = np.append(form.f + slope, form.cost[len(form.x) :])
    set_side = form.Phi.side - form.Phi.matrix @ origin
    names_any = form.Phi.absolute @ moves > 0
    return replace(
        form,
        phi=replace(form.phi, lower=box[0] - origin, upper=box[1] - origin, origin=origin),
        Y=_shifted(form.Y, Matrix(on_all * kept), side),
        Phi=_shifted(form.Phi, Matrix(form.Phi.matrix * moves), set_side * names_any),
        cost=cost * kept,
        constant=form.constant + constant,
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
    cheapest_at_zero = np.where(cost > 0, bounds[0], bounds[1]) == 0
    choices = {}
    for usual in (_quartile(form.cost), np.inf, _least(form.cost)):
        held = np.flatnonzero(cheapest_at_zero & (np.abs(cost) > PROHIBITIVE * usual))
        choices[held.tobytes()] = held
    return list(choices.values())


def priced(form: Form, prohibitive: Ints = NONE) -> Form:
    """A `scaled` form in its own unit of money, with some x and y held at 0."""
    cost = form.cost.copy()
    cost[prohibitive] = 0.0
    is_held = np.isin(np.arange(len(form.x) + len(form.y)), prohibitive)
    money = float(power_of_two(max(_finite(_quartile(cost)), np.abs(cost).max(initial=0) / SPREAD)))
    x, y = (
        replace(part, lower=np.where(zero, 0.0, part.lower), upper=np.where(zero, 0.0, part.upper))
        for part, zero in zip((form.x, form.y), np.split(is_held, [len(form.x)]), strict=True)
    )
    constant = form.constant / money
    return replace(
        form, x=x, y=y, cost=cost / money, constant=constant, money=money, prohibitive=prohibitive
    )


def least_cost_term(form: Form) -> float:
    """The smallest term of a `scaled` form's cost, for one unit of its variable."""
    return _finite(_least(np.append(form.cost, form.constant)))


def _quartile(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else np.inf


def _least(values: Floats) -> float:
    return float(np.abs(values[values != 0]).min(initial=np.inf))


def _finite(size: float, otherwise: float = 1.0) -> float:
    return size if size < np.inf else otherwise
