"""Limits on a redispatch that are too many to hold, such as a line's after each outage."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.second_stage.rows import NamedRows, RowBlock

# Numbers in one working array of `screen`: few enough to stay in the processor's cache.
SCREEN_ENTRIES = 2**17
BOX_MARGIN = 0.1  # of its width, by which a box is widened so that later ones fall inside it


class _ScreenedBox(NamedTuple):
    """Ranges [Q] of the measured activities, and the rows that may pass their limits there."""

    low: Floats
    high: Floats
    rows: Ints


class LazyBlock(NamedRows):
    """Rows |Σ weight · activity| ≤ limit, each a sum over a few rows of the block `measured`.

    Only `measured` is held. A row is written out when `screen` cannot rule it out, and reaches a
    solver when it is violated. A row's terms lie in one island, and its weights are of the order 1.
    """

    measured: RowBlock
    _screened: _ScreenedBox | None = None

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def terms(self, rows: Ints) -> tuple[Ints, Floats]:
        """[len(rows), W] The rows of `measured` that each of these adds up, and their weights."""

    @abstractmethod
    def limit(self, rows: Ints) -> Floats:
        """[len(rows)] MW."""

    def screen(self, low: Floats, high: Floats) -> Iterator[Ints]:
        """The rows that may pass their limits, in order and some at a time.

        In each of K cases, the activities of `measured` lie from `low` to `high` [K, Q], MW. A row
        that is left out is proven to hold in all. With `low` equal to `high`, the others are just
        those that a point violates. A block may know a quicker way than to try each row.
        """
        at_once = max(SCREEN_ENTRIES // len(low), 1)
        # One box that holds every case rules out most rows, at a Kth of the work.
        for suspects in self._in_box(low.min(axis=0), high.max(axis=0)):
            for first in range(0, len(suspects), at_once):
                yield self._may_pass(suspects[first : first + at_once], low, high)

    def _in_box(self, low: Floats, high: Floats) -> Iterator[Ints]:
        """At least the rows that may pass their limits in a box [Q].

        A solve asks about much the same box again and again. So a larger one is screened, and its
        few rows are kept to answer for any box inside it. No result depends on what is kept.
        """
        known = self._screened
        if known and (known.low <= low).all() and (high <= known.high).all():
            yield self._may_pass(known.rows, low[None], high[None])
            return
        wide_low = np.minimum(low, known.low) if known else low
        wide_high = np.maximum(high, known.high) if known else high
        margin = BOX_MARGIN * (wide_high - wide_low)
        wide_low = np.minimum(wide_low, low - margin)
        wide_high = np.maximum(wide_high, high + margin)
        kept = np.zeros(0, dtype=np.int64)
        for first in range(0, len(self), SCREEN_ENTRIES):
            rows = np.arange(first, min(first + SCREEN_ENTRIES, len(self)))
            rows = self._may_pass(rows, wide_low[None], wide_high[None])
            if len(kept) <= SCREEN_ENTRIES:
                kept = np.append(kept, rows)
            yield self._may_pass(rows, low[None], high[None])
        self._screened = (
            _ScreenedBox(wide_low, wide_high, kept) if len(kept) <= SCREEN_ENTRIES else None
        )

    def _may_pass(self, rows: Ints, low: Floats, high: Floats) -> Ints:
        """By interval arithmetic."""
        terms, weights = self.terms(rows)
        middle = np.einsum("krw,rw->kr", ((low + high) / 2)[:, terms], weights)
        radius = np.einsum("krw,rw->kr", ((high - low) / 2)[:, terms], np.abs(weights))
        holds = np.abs(middle) + radius <= self.limit(rows)
        suspects: Ints = rows[~holds.all(axis=0)]
        return suspects
