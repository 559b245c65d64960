"""Limits on a redispatch that are too many to hold, such as a line's after each outage."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.second_stage.rows import NamedRows, RowBlock

# Numbers in one working array of `screen`: few enough to stay in the processor's cache.
SCREEN_ENTRIES = 2**17


class LazyBlock(NamedRows):
    """Rows |Σ weight · activity| ≤ limit, each a sum over a few rows of the block `measured`.

    Only `measured` is held. A row is written out when `screen` cannot rule it out, and reaches a
    solver when it is violated. A row's terms lie in one island, and its weights are of the order 1.
    """

    measured: RowBlock

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def terms(self, rows: Ints) -> tuple[Ints, Floats]:
        """[len(rows), W] The rows of `measured` that each of these adds up, and their weights."""

    @abstractmethod
    def limit(self, rows: Ints) -> Floats:
        """[len(rows)] MW."""

    @abstractmethod
    def candidates(self, reach: Floats) -> Ints:
        """In order, at least the rows that may pass their limits if no |activity| passes `reach`.

        `reach` [Q] is in MW, for the rows of `measured`. A solve asks thousands of times, so a
        block of many rows must not try each.
        """

    def screen(self, low: Floats, high: Floats) -> Iterator[Ints]:
        """The rows that may pass their limits, in order and some at a time.

        In each of K cases, the activities of `measured` lie from `low` to `high` [K, Q], MW. A row
        that is left out is proven to hold in all. With `low` equal to `high`, the others are just
        those that a point violates.
        """
        at_once = max(SCREEN_ENTRIES // len(low), 1)
        # One box that holds every case rules out most rows, at a Kth of the work.
        box = low.min(axis=0, keepdims=True), high.max(axis=0, keepdims=True)
        candidates = self.candidates(np.abs(box).max(axis=(0, 1)))
        for start in range(0, len(candidates), SCREEN_ENTRIES):
            suspects = self._may_pass(candidates[start : start + SCREEN_ENTRIES], *box)
            for first in range(0, len(suspects), at_once):
                yield self._may_pass(suspects[first : first + at_once], low, high)

    def _may_pass(self, rows: Ints, low: Floats, high: Floats) -> Ints:
        """By interval arithmetic."""
        terms, weights = self.terms(rows)
        middle = np.einsum("krw,rw->kr", ((low + high) / 2)[:, terms], weights)
        radius = np.einsum("krw,rw->kr", ((high - low) / 2)[:, terms], np.abs(weights))
        holds = np.abs(middle) + radius <= self.limit(rows)
        suspects: Ints = rows[~holds.all(axis=0)]
        return suspects
