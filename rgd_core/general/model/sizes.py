"""What a model's rows say of its variables: their usual sizes, and the bounds that they imply."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, Matrix

PROPAGATION_PASSES = 6  # rows along which a bound is handed on
BOUND_MARGIN = 1e-12  # of a row's terms, by which rounding could make an implied bound too tight
TINY = 1e-300  # stands for 0 in a product with an infinite bound, which would be NaN


def largest(matrix: Matrix, axis: int) -> Floats:
    """The largest size in each row (axis 1) or column (axis 0), or 0."""
    entries = sparse.coo_array(matrix)
    most = np.zeros(matrix.shape[1 - axis])
    np.maximum.at(most, entries.coords[1 - axis], np.abs(entries.data))
    return most


def smallest(matrix: Matrix, axis: int) -> Floats:
    """The smallest size but 0 in each row (axis 1) or column (axis 0), or 0."""
    inverse = abs(matrix)
    inverse.eliminate_zeros()
    inverse.data = 1 / inverse.data
    most = largest(inverse, axis)
    return 1 / np.where(most > 0, most, np.inf)


def usual_sizes(
    matrix: Matrix,
    side: Floats,
    known: Floats,
    limits: Floats,
    of_shares: Callable[[Matrix, int], Floats] = largest,
) -> Floats:
    """A usual size for each variable whose `known` size is NaN, in whatever units the rows are.

    It is that at which the variable matches the largest known term of a row, and the least of those
    over its rows, up to its limit. With `of_shares=smallest` it is the most. Sizes spread from row
    to row.
    """
    size = known.copy()
    limits = np.where(np.isfinite(limits) & (limits > 0), limits, np.nan)
    for fallback in (limits, 1.0):
        while np.isnan(size).any():
            terms = np.maximum(largest(Matrix(matrix * np.nan_to_num(size)), 1), np.abs(side))
            shares = of_shares(Matrix(matrix / np.where(terms > 0, terms, np.inf)[:, None]), 0)
            reached = np.isnan(size) & (shares > 0)
            if not reached.any():
                break
            size[reached] = np.fmin(1 / shares[reached], limits[reached])
        size = np.where(np.isnan(size), fallback, size)
    return size


def implied_bounds(form: Form, box: Floats) -> Floats:
    """[2, x and y] Bounds that every robust x and its y obey, with φ in a box [2, φ].

    A term of a row is at most the side less the least values of the row's other terms.
    """
    matrix = all_rows(form)
    side = np.concatenate([form.X.side, form.Y.side])
    equal = np.concatenate([form.X.equal, form.Y.equal])
    entries = sparse.coo_array(sparse.vstack([matrix, -matrix[equal]]))
    side = np.concatenate([side, -side[equal]])
    row, column = entries.coords
    coefficient = entries.data

    def over_its_row(values: Floats) -> Floats:
        """For each entry, the sum of some values over the entries of its row."""
        return np.asarray(np.bincount(row, values, len(side))[row], dtype=float)

    bounds = np.array(
        [np.append(form.x.lower, form.y.lower), np.append(form.x.upper, form.y.upper)]
    )
    largest_phi = np.maximum(np.abs(box).max(axis=0), TINY)
    for _ in range(PROPAGATION_PASSES):
        products = np.abs(bounds).max(axis=0)[form.product_x] * largest_phi[form.product_phi]
        ends = np.hstack([bounds, box, [-products, products]])
        least = coefficient * ends[np.where(coefficient < 0, UPPER, LOWER), column]
        unbounded = 1.0 * np.isinf(least)
        finite = np.nan_to_num(least, neginf=0.0)
        margin = BOUND_MARGIN * (over_its_row(abs(finite)) + np.abs(side[row]))
        room = side[row] - over_its_row(finite) + finite + margin
        others_are_bounded = over_its_row(unbounded) == unbounded
        usable = others_are_bounded & (column < bounds.shape[1])
        below = usable & (coefficient < 0)
        np.maximum.at(bounds[LOWER], column[below], room[below] / coefficient[below])
        above = usable & (coefficient > 0)
        np.minimum.at(bounds[UPPER], column[above], room[above] / coefficient[above])
    return bounds


def all_rows(form: Form) -> Matrix:
    """Those of 𝒳 and then of 𝒴, over every column."""
    first = form.X.matrix @ sparse.eye_array(len(form.x), len(form.cost))
    return Matrix(sparse.vstack([first, form.Y.matrix]))
