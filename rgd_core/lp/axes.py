"""The numbering of an LP's rows and columns, and the packing of their entries."""

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats, Ints
from rgd_core.lp.backend import Entries, Positions

# Columns or rows [count, ...] with their coefficients. The two broadcast together.
Terms = tuple[Ints, ArrayLike]

SMALLEST_ENTRY = 1e-14  # a smaller one is rounding, in a model scaled to about 1


def filled(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Values broadcast to a shape, in one line."""
    array = np.empty(shape)
    array[...] = values
    return array.ravel()


def packed(count: int, terms: tuple[Terms, ...]) -> tuple[Ints, Ints, Floats]:
    """The nonzero entries of new rows or columns, in order: which of them, where, and what."""
    indices = [np.empty((count, 0), np.int64)]
    values = [np.empty((count, 0))]
    for index, value in terms:
        shape = np.broadcast(index, value).shape
        spread = np.empty(shape, np.int64)
        spread[...] = index
        indices.append(spread.reshape(count, -1))
        values.append(filled(value, shape).reshape(count, -1))
    index = np.concatenate(indices, axis=1)
    value = np.concatenate(values, axis=1)
    kept = np.abs(value) > SMALLEST_ENTRY
    return kept.nonzero()[0], index[kept], value[kept]


def compressed(count: int, owner: Ints, position: Positions, value: Floats) -> Entries:
    """Packed entries as a solver takes them."""
    return Entries(owner.searchsorted(np.arange(count)).astype(np.int32), position, value)


class Axis:
    """The rows or the columns. Each keeps its number when others are dropped."""

    def __init__(self) -> None:
        self.lower: Floats = np.zeros(0)
        self.upper: Floats = np.zeros(0)
        self.position: Positions = np.zeros(0, dtype=np.int32)  # in the solver; −1 once dropped
        self.held = 0  # how many the solver holds

    def extend(self, lower: Floats, upper: Floats) -> Ints:
        """Add some with these bounds, and return their numbers."""
        first = len(self.position)
        count = len(lower)
        self.lower = np.concatenate([self.lower, lower])
        self.upper = np.concatenate([self.upper, upper])
        new = np.arange(self.held, self.held + count, dtype=np.int32)
        self.position = np.concatenate([self.position, new])
        self.held += count
        return np.arange(first, first + count)

    def drop(self, numbers: Ints) -> None:
        """Drop some, and close the gaps in the positions."""
        self.position[numbers] = -1
        self.held = int(np.count_nonzero(self.position >= 0))
        self.position[self.position >= 0] = np.arange(self.held)

    def spread(self, values: Floats) -> Floats:
        """The solver's values by number, with 0 for what was dropped."""
        if self.held == len(self.position) or not len(values):
            return values
        return np.where(self.position >= 0, values[self.position], 0.0)
