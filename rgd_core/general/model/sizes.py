"""What a model's rows say of its variables: their usual sizes, and the bounds that they imply."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.general.model.form import Form, Matrix

PASSES = 6  # rows along which a bound is handed on


def largest(matrix: Matrix, axis: int) -> Floats:
    """The largest size in each row (axis 1) or column (axis 0), or 0."""
    entries, sizes = sparse.coo_array(matrix), np.zeros(matrix.shape[1 - axis])
    np.maximum.at(sizes, entries.coords[1 - axis], np.abs(entries.data))
    return sizes


def smallest(matrix: Matrix, axis: int) -> Floats:
    """The smallest size but 0 in each row (axis 1) or column (axis 0), or 0."""
    inverse = abs(matrix)
    inverse.eliminate_zeros()
    inverse.data = 1 / inverse.data
    most = largest(inverse, axis)
    return 1 / np.where(most > 0, most, np.inf)


def sizes(
    matrix: Matrix,
    side: Floats,
    known: Floats,
    limits: Floats,
    of_shares: Callable[[Matrix, int], Floats] = largest,
) -> Floats:
    """A usual size for each variable whose size is not `known`, in whatever units the rows are.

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
    """[2, x and y] Bounds that every robust x and its y obey, with φ in a box [2, φ]."""
    matrix = all_rows(form)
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


def all_rows(form: Form) -> Matrix:
    """Those of 𝒳 and then of 𝒴, over every column."""
    first = form.X.matrix @ sparse.eye_array(len(form.x), len(form.cost))
    return Matrix(sparse.vstack([first, form.Y.matrix]))
