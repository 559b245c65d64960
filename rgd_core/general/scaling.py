"""The units in which a model is solved, and the bounds that its rows imply.

Every unit is a power of two, so no digit is lost. Every tolerance is relative to them. They follow
the smaller of the model's figures, so that a bound of 1e9 which stands for "none" loosens nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, power_of_two
from rgd_core.general.form import Form, Matrix, Rows, Variables

PASSES = 6


def largest(matrix: Matrix, axis: int) -> Floats:
    """The largest size in each row (axis 1) or column (axis 0), or 0."""
    entries, sizes = sparse.coo_array(matrix), np.zeros(matrix.shape[1 - axis])
    np.maximum.at(sizes, entries.coords[1 - axis], np.abs(entries.data))
    return sizes


def in_units(variables: Variables, unit: Floats) -> Variables:
    """The same variables, counted in other units."""
    lower, upper = variables.lower / unit, variables.upper / unit
    return replace(variables, lower=lower, upper=upper, unit=variables.unit * unit)


def rows_in_units(rows: Rows, columns: Floats, unit: Floats | None = None) -> Rows:
    """The same rows over columns in these units. By default a row's largest entry is its unit."""
    matrix = Matrix(rows.matrix * columns)
    unit = power_of_two(largest(matrix, 1)) if unit is None else unit
    matrix = Matrix(matrix / unit[:, None])
    return replace(rows, matrix=matrix, side=rows.side / unit, unit=rows.unit * unit)


def scaled(form: Form, reach: Floats) -> Form:
    """A form in its own units, given how far each φ ranges."""
    x, y, size = form.x, form.y, len(form.x) + len(form.y)
    lower, upper = np.concatenate([x.lower, y.lower]), np.concatenate([x.upper, y.upper])
    free = ~np.concatenate([x.integer, y.integer])  # an integer's coefficients may be big-Ms
    both = Matrix(_all_rows(form)[:, :size] * free)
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
    every = abs(Matrix(_all_rows(form) * units))
    most, every.data = largest(every, 1), 1 / every.data
    smallest = 1 / np.maximum(largest(every, 1), 1e-300)
    row = np.where(plain, power_of_two(np.clip(smallest, 1e-6 * most, most)), row)
    cost = form.cost * units
    money = power_of_two(
        np.array(max(_finite(_quartile(cost)), 1e-6 * np.abs(cost).max(initial=0)))
    )
    return replace(
        form,
        x=in_units(x, column[: len(x)]),
        y=in_units(y, column[len(x) :]),
        phi=in_units(form.phi, phi),
        X=rows_in_units(form.X, column[: len(x)], row[: len(form.X.side)]),
        Y=rows_in_units(form.Y, units, row[len(form.X.side) :]),
        Phi=rows_in_units(form.Phi, phi),
        cost=cost / money,
        constant=float(form.constant / money),
        money=float(money),
    )


def implied_bounds(form: Form, box: Floats) -> Floats:
    """[2, x and y] Bounds that every robust x and its y obey, with φ in a box [2, φ]."""
    matrix = _all_rows(form)
    side = np.concatenate([form.X.side, form.Y.side])
    equal = np.concatenate([form.X.equal, form.Y.equal])
    entries = sparse.coo_array(sparse.vstack([matrix, -matrix[equal]]))
    (row, column), a, side = entries.coords, entries.data, np.concatenate([side, -side[equal]])
    own = [
        np.concatenate([getattr(form.x, end), getattr(form.y, end)]) for end in ("lower", "upper")
    ]
    bounds = np.array(own)
    for _ in range(PASSES):
        factors = np.abs(bounds).max(axis=0)[form.products[0]]
        products = factors * np.maximum(np.abs(box).max(axis=0), 1e-300)[form.products[1]]
        ends = np.hstack([bounds, box, [-products, products]])
        least = a * ends[(a < 0).astype(int), column]
        open_, known = np.isinf(least), np.nan_to_num(least, neginf=0.0)
        total, gross, opens = (
            np.bincount(row, w, len(side))[row] for w in (known, abs(known), open_)
        )
        room = side[row] - total + known + 1e-12 * (gross + np.abs(side[row]))
        for end, sign, tighten in ((0, a < 0, np.maximum), (1, a > 0, np.minimum)):
            used = sign & (opens == open_) & (column < bounds.shape[1])
            tighten.at(bounds[end], column[used], room[used] / a[used])
    return bounds


def _all_rows(form: Form) -> Matrix:
    """Those of 𝒳 and then of 𝒴, over every column."""
    first = form.X.matrix @ sparse.eye_array(len(form.x), len(form.cost))
    return Matrix(sparse.vstack([first, form.Y.matrix]))


def _quartile(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.quantile(sizes, 0.25, method="lower")) if len(sizes) else np.inf


def _finite(size: float, otherwise: float = 1.0) -> float:
    return size if size < np.inf else otherwise
