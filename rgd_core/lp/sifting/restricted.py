"""The LP of the columns that are free to move, with all others held at one solution."""

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.lp.model import Model
from rgd_core.lp.stored import Nonzeros, StoredLp

ROUNDING = FEASIBILITY / 1000  # a row that its columns' bounds keep to within this is left out


class Restricted:
    """A `Model` in the steps from an origin, which `follow` keeps in line with a larger LP.

    The first R rows of that LP are the units' own, in its first N columns, and never change.

    Attributes
    ----------
    rows, columns : ndarray
        The model's number for each of the larger LP's, or −1.
    """

    def __init__(self, model: Model, unit_rows: sparse.csc_array, origin: Floats) -> None:
        self.model = model
        self.origin = origin  # [N]
        self.rows: Ints = np.zeros(0, dtype=np.int64)
        self.columns: Ints = np.zeros(0, dtype=np.int64)
        self._unit_rows = unit_rows  # [R, N]
        self._at_origin = unit_rows @ origin

    def follow(self, lp: StoredLp, free: Bools, unused: Ints | None = None) -> None:
        """Take over what has changed in the LP, and the units' columns [N] that are now free.

        Some other columns may be left `unused`, at 0.
        """
        unit_rows, unit_columns = self._unit_rows.shape
        self.rows = _padded(self.rows, lp.rows)
        self.columns = _padded(self.columns, len(lp.costs))
        wanted_rows, wanted_columns = lp.undropped()
        self._drop(~wanted_rows, ~wanted_columns)

        origin = np.pad(self.origin, (0, len(lp.costs) - unit_columns))
        joining = lp.nonzeros_after(self._unit_rows.nnz)
        at_origin = np.bincount(joining.row, joining.value * origin[joining.column], lp.rows)
        at_origin[:unit_rows] = self._at_origin
        sides = lp.sides() - at_origin
        bounds = lp.bounds(np.arange(len(origin))) - origin
        if unused is not None:
            bounds[:, unused] = 0.0

        moving = np.flatnonzero(free)
        part = self._unit_rows[:, moving].tocoo()
        in_units = Nonzeros(part.row.astype(np.int64), moving[part.col], part.data)
        _tighten(bounds, in_units, sides)
        wanted_rows[:unit_rows] = _may_bind(in_units, bounds, sides[:, :unit_rows])
        wanted_columns[:unit_columns] = free

        entries = Nonzeros.joined([in_units, joining])
        new = np.flatnonzero(wanted_columns & (self.columns < 0))
        if len(new):
            column, row, value = _renumbered(entries.column, new, entries.row, self.rows, entries)
            added = Nonzeros(row, column, value)
            self.columns[new] = self.model.append_columns(added, lp.costs[new], *bounds[:, new])
        new = np.flatnonzero(wanted_rows & (self.rows < 0))
        if len(new):
            added = Nonzeros(*_renumbered(entries.row, new, entries.column, self.columns, entries))
            self.rows[new] = self.model.append_rows(added, *sides[:, new])
        inside = np.flatnonzero(self.columns >= 0)
        self.model.update(lp.costs[inside], bounds[:, inside], self.columns[inside])

    def solution(self, steps: Floats) -> Floats:
        """The larger LP's x, from the model's."""
        x = np.where(self.columns >= 0, steps[self.columns], 0.0)
        x[: len(self.origin)] += self.origin
        return x

    def duals(self, duals: Floats) -> Floats:
        """For the larger LP's rows, from the model's."""
        return np.where(self.rows >= 0, duals[self.rows], 0.0)

    def _drop(self, rows: Bools, columns: Bools) -> None:
        rows = rows & (self.rows >= 0)
        columns = columns & (self.columns >= 0)
        if rows.any() or columns.any():
            self.model.drop(self.rows[rows], self.columns[columns])
            self.rows[rows] = -1
            self.columns[columns] = -1


def _padded(numbers: Ints, count: int) -> Ints:
    return np.pad(numbers, (0, count - len(numbers)), constant_values=-1)


def _tighten(bounds: Floats, entries: Nonzeros, sides: Floats) -> None:
    """Make each row with one entry a bound on its column, in place."""
    alone = np.bincount(entries.row)[entries.row] == 1
    column = entries.column[alone]
    least, most = np.sort(sides[:, entries.row[alone]] / entries.value[alone], axis=0)
    lower, upper = bounds
    # Each unit has a solution among its free columns, so bounds could cross only by rounding.
    np.maximum.at(lower, column, np.minimum(least, upper[column]))
    np.minimum.at(upper, column, np.maximum(most, lower[column]))


def _may_bind(entries: Nonzeros, bounds: Floats, sides: Floats) -> Bools:
    """The rows with several entries that their columns' bounds do not keep."""
    count = sides.shape[1]
    ends = np.sort(entries.value * bounds[:, entries.column], axis=0)
    least, most = (np.bincount(entries.row, end, count) for end in ends)
    passes = (least < sides[0] - ROUNDING) | (most > sides[1] + ROUNDING)
    may_bind: Bools = passes & (np.bincount(entries.row, minlength=count) > 1)
    return may_bind


def _renumbered(
    owner: Ints, new: Ints, other: Ints, numbers: Ints, entries: Nonzeros
) -> tuple[Ints, Ints, Floats]:
    """The entries of some new rows or columns, in order, on the others that have a number."""
    kept = np.flatnonzero(np.isin(owner, new, kind="table") & (numbers[other] >= 0))
    kept = kept[np.argsort(owner[kept], kind="stable")]
    return np.searchsorted(new, owner[kept]), numbers[other[kept]], entries.value[kept]
