"""Rows y ≤ U x that a model implies, for a binary x that switches a y off.

A site's capacity row Σ y ≤ C x lets a site that is a tenth open serve a customer in full. These
rows do not, and so raise MP's relaxation. At whole x they keep a least costly y in every scenario.
All is derived from the model as its user wrote it.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, Matrix, SparseRows
from rgd_core.general.model.sizes import BOUND_MARGIN, TINY
from rgd_core.general.model.written import WrittenModel


@dataclass(frozen=True, eq=False)
class Switches:
    """A row y ≤ most · x for each of some y."""

    y: Ints
    x: Ints
    most: Floats

    @classmethod
    def of(cls, written: WrittenModel) -> Self:
        """Those of a model, at most one for each y."""
        form = written.form
        switch = _switch_of_each(form)
        most = np.minimum(written.bounds[UPPER, form.spans.y], _most_needed(written))
        y = np.flatnonzero((switch >= 0) & (most > 0) & np.isfinite(most))
        return cls(y, switch[y], most[y])

    def added_to(self, form: Form) -> Form:
        """The user's form, with these as the last rows of 𝒴."""
        count = len(self.y)
        columns = sparse.eye_array(len(form.cost), format="csr")
        matrix = Matrix(columns[len(form.x) + self.y] - columns[self.x] * self.most[:, None])
        rows = SparseRows(
            names=form.Y.names + tuple(f"a bound of {form.y.names[k]}" for k in self.y),
            matrix=Matrix(sparse.vstack([form.Y.matrix, matrix])),
            side=np.pad(form.Y.side, (0, count)),
            equal=np.pad(form.Y.equal, (0, count)),
            unit=np.append(form.Y.unit, np.ones(count)),
        )
        return replace(form, Y=rows)


def _switch_of_each(form: Form) -> Ints:
    """[y] A binary x that is 0 only if the y is, or −1.

    That takes a row with a side of at most 0, whose y all count upwards from 0, and whose other
    terms all have that x as a factor.
    """
    is_binary = form.x.integer & (form.x.lower >= 0) & (form.x.upper <= 1)
    none = np.full(len(form.y) + len(form.phi), -1)
    factor = np.concatenate([np.arange(len(form.x)), none, form.product_x])
    matrix = form.Y.matrix
    switch = np.full(len(form.y), -1)
    for row in np.flatnonzero(form.Y.side <= 0).tolist():
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        y = matrix.indices[entries] - len(form.x)
        is_y = (y >= 0) & (y < len(form.y))
        factors = np.unique(factor[matrix.indices[entries][~is_y]])
        count_upwards = (matrix.data[entries][is_y] > 0) & (form.y.lower[y[is_y]] == 0)
        if len(factors) == 1 and factors[0] >= 0 and is_binary[factors[0]] and count_upwards.all():
            switch[y[is_y]] = factors[0]
    return switch


def _most_needed(written: WrittenModel) -> Floats:
    """[y] A value to which each can always be lowered at no cost, or ∞.

    There it alone meets every row that it helps, whatever the other terms are within their bounds.
    """
    form = written.form
    of_x = written.bounds[:, form.spans.x]
    largest_phi = np.maximum(np.abs(written.box).max(axis=0), TINY)
    products = np.abs(of_x).max(axis=0)[form.product_x] * largest_phi[form.product_phi]
    ends = np.hstack([of_x, [form.y.lower, form.y.upper], written.box, [-products, products]])
    entries = sparse.coo_array(form.Y.matrix)
    entries.eliminate_zeros()
    row, column = entries.coords
    highest = entries.data * ends[np.where(entries.data > 0, UPPER, LOWER), column]
    count = len(form.Y.side)
    finite = np.where(np.isinf(highest), 0.0, highest)
    margin = BOUND_MARGIN * (np.bincount(row, np.abs(finite), count) + np.abs(form.Y.side))
    lacking = np.bincount(row, finite, count) + margin - form.Y.side
    lacking[form.Y.equal | (np.bincount(row, np.isinf(highest), count) > 0)] = np.inf

    y = column - len(form.x)
    helps = (y >= 0) & (y < len(form.y)) & ((entries.data < 0) | form.Y.equal[row])
    most = np.where((form.c >= 0) & np.isfinite(form.y.lower), form.y.lower, np.inf)
    needed = (lacking[row] - finite)[helps] / np.abs(entries.data[helps])
    np.maximum.at(most, y[helps], needed)
    return most
