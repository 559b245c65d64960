"""The blocks of the second stage, put together as the data of one period's LP."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats, Ints, largest_in_groups
from rgd_core.data.decision import Decision
from rgd_core.second_stage.columns import Columns
from rgd_core.second_stage.lazy import LazyBlock
from rgd_core.second_stage.rows import Balances, NamedRows, RowBlock

EVERY = slice(None)
# Numbers in one array over lazy rows that are written out to be checked: 8 MB.
CHECKED_ENTRIES = 1_000_000

# For some rows, the least and the most that their activity can be in each of K cases: [K, n].
Ranges = Callable[["Rows"], tuple[Floats, Floats]]


class Violations(NamedTuple):
    """Rows that pass their limits, each at one of K points."""

    point: Ints
    row: Ints
    excess: Floats

    def joined(self, other: "Violations") -> "Violations":
        """These, and then some others."""
        return Violations(
            np.append(self.point, other.point),
            np.append(self.row, other.row),
            np.append(self.excess, other.excess),
        )


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The LP. Its Q held rows have the first numbers, and the lazy rows the rest.

    The tables here are those of the held rows. `rows` gives the same for any rows.
    """

    columns: Columns
    held_blocks: tuple[RowBlock, ...]
    lazy_blocks: tuple[LazyBlock, ...]  # each one's `measured` is among the held blocks
    matrix: Floats  # [Q, N] activity for one MW of a column
    by_output: Floats  # [Q, J] for one MW of p
    by_agent: Floats  # [Q, I] of u
    by_link: Floats  # [Q, K] and on a DC link
    fixed: Floats  # [T, Q] activity of fixed demand, fixed injections and phase shifters
    limit: Floats  # [Q]
    island: Ints  # [Q]
    power: Floats  # [islands] MW in one unit of power

    @cached_property
    def spans(self) -> dict[NamedRows, range]:
        """The numbers of each block's rows."""
        spans: dict[NamedRows, range] = {}
        first = 0
        blocks: tuple[RowBlock | LazyBlock, ...] = (*self.held_blocks, *self.lazy_blocks)
        for block in blocks:
            spans[block] = range(first, first + len(block))
            first += len(block)
        return spans

    @property
    def blocks(self) -> list[NamedRows]:
        """Those that limit something, and are not only measured."""
        measured = [block.measured for block in self.lazy_blocks]
        return [block for block in self.spans if block not in measured]

    @cached_property
    def row_count(self) -> int:
        """Held and lazy."""
        return sum(map(len, self.spans.values()))

    @cached_property
    def balances(self) -> Ints:
        """[islands] The row of each island's balance."""
        (block,) = (block for block in self.held_blocks if isinstance(block, Balances))
        return np.array(self.spans[block])

    def is_balance(self, rows: Ints) -> Bools:
        """Of the shape of `rows`."""
        inside: Bools = (rows >= self.balances[0]) & (rows <= self.balances[-1])
        return inside

    def is_lazy(self, rows: Ints) -> Bools:
        """Of the shape of `rows`."""
        return rows >= len(self.limit)

    @cached_property
    def limited(self) -> Ints:
        """The held rows, but for those that are only measured."""
        return np.flatnonzero(np.isfinite(self.limit))

    def block_of(self, row: int) -> tuple[NamedRows, int]:
        """A row's block, and its place there."""
        return next((b, row - span.start) for b, span in self.spans.items() if int(row) in span)

    def label(self, row: int) -> str:
        """Such as `limit of line l1`."""
        block, place = self.block_of(row)
        return block.label(place)

    def activity(self, decision: Decision, power: Floats) -> Floats:
        """[T, Q] At a decision and u [T, I], with nothing redispatched."""
        activity = self.fixed + decision.output @ self.by_output.T + power @ self.by_agent.T
        if decision.link_flow is None:
            return activity
        return activity + decision.link_flow @ self.by_link.T

    @cached_property
    def held(self) -> "Rows":
        """All the held rows."""
        return Rows(self, EVERY)

    def rows(self, numbers: Ints, columns: Ints | slice = EVERY) -> "Rows":
        """Some rows of any blocks, written out."""
        return Rows(self, numbers, columns)

    def suspects(
        self, ranges: Ranges, width: int, columns: Ints | slice = EVERY
    ) -> Iterator["Rows"]:
        """The lazy rows that may pass their limits, some at a time. The others are proven not to.

        `width` is how many numbers the caller will keep for each row.
        """
        at_once = max(CHECKED_ENTRIES // max(width, 1), 1)
        for block in self.lazy_blocks:
            measured = self.rows(np.array(self.spans[block.measured], dtype=np.int64), columns)
            megawatts = self.power[measured.island]
            low, high = ranges(measured)
            waiting = np.zeros(0, dtype=np.int64)
            for places in block.screen(low * megawatts, high * megawatts):
                waiting = np.append(waiting, self.spans[block].start + places)
                while len(waiting) >= at_once:
                    yield self.rows(waiting[:at_once], columns)
                    waiting = waiting[at_once:]
            if len(waiting):
                yield self.rows(waiting, columns)

    def lazy_violations(self, activity: Floats, tolerance: float, most: int) -> Violations:
        """The lazy rows that points pass by more than a tolerance: the `most` worst of each point.

        `activity` [K, Q] is that of the held rows.
        """
        none = np.zeros(0, dtype=np.int64)
        worst = Violations(none, none, np.zeros(0))
        for rows in self.suspects(lambda rows: (rows.of(activity),) * 2, len(activity)):
            excess = np.abs(rows.of(activity)) - rows.limit
            point, place = (excess > tolerance).nonzero()
            every = worst.joined(Violations(point, rows.numbers[place], excess[point, place]))
            kept = largest_in_groups(every.point, every.excess, most)
            worst = Violations(every.point[kept], every.row[kept], every.excess[kept])
        return worst

    def violations(self, activity: Floats, tolerance: float, most: int) -> Violations:
        """Every held row that points pass by more than a tolerance, then `lazy_violations`."""
        excess = np.abs(activity) - self.limit
        point, row = (~(excess <= tolerance)).nonzero()  # NaN counts too
        held = Violations(point, row, excess[point, row])
        if not self.lazy_blocks:
            return held
        return held.joined(self.lazy_violations(activity, tolerance, most))

    def during(self, periods: slice) -> "Redispatch":
        """The same LP in some periods."""
        return replace(self, columns=self.columns.during(periods), fixed=self.fixed[periods])

    def scaled(self, power: Floats, money: float) -> "Redispatch":
        """The same LP with `power` [islands] MW and `money` $ in one unit."""
        return replace(
            self,
            columns=self.columns.scaled(power, money),
            fixed=self.fixed / power[self.island],
            limit=self.limit / power[self.island],
            power=self.power * power,
        )


class Rows:
    """m rows of the LP, held or lazy, in n of its columns. Each table is made when it is read."""

    def __init__(
        self, lp: Redispatch, numbers: Ints | slice, columns: Ints | slice = EVERY
    ) -> None:
        self.lp = lp
        self.columns = columns
        # These rows are the held rows `_terms`, or the sums of those with `_weights` [m, terms].
        self._terms = numbers
        self._weights: sparse.csr_array | None = None
        self.numbers: Ints = np.arange(len(lp.limit)) if isinstance(numbers, slice) else numbers
        if lp.lazy_blocks and lp.is_lazy(self.numbers).any():
            self._write_out()
        else:
            self.limit: Floats = lp.limit[numbers]  # [m]
            self.island: Ints = lp.island[numbers]  # [m]

    def _write_out(self) -> None:
        lp = self.lp
        self.limit = np.empty(len(self))
        self.island = np.empty(len(self), dtype=np.int64)
        place = np.flatnonzero(~lp.is_lazy(self.numbers))
        self.limit[place] = lp.limit[self.numbers[place]]
        self.island[place] = lp.island[self.numbers[place]]
        entries = [(place, self.numbers[place], np.ones(len(place)))]
        for block in lp.lazy_blocks:
            place, rows = self._within(block)
            terms, weights = block.terms(rows)
            terms = terms + lp.spans[block.measured].start
            island = lp.island[terms[:, 0]]
            if (lp.island[terms] != island[:, None]).any():
                raise ValueError(f"a row of the block '{block.name}' joins two islands")
            self.island[place] = island
            self.limit[place] = block.limit(rows) / lp.power[island]
            entries.append((np.repeat(place, terms.shape[1]), terms.ravel(), weights.ravel()))
        place, terms, weights = map(np.concatenate, zip(*entries, strict=True))
        self._terms, term = np.unique(terms, return_inverse=True)
        shape = len(self), len(self._terms)
        self._weights = sparse.csr_array((weights, (place, term)), shape=shape)

    def _within(self, block: NamedRows) -> tuple[Ints, Ints]:
        """The places here of a block's rows, and their places in the block."""
        span = self.lp.spans[block]
        place = np.flatnonzero((self.numbers >= span.start) & (self.numbers < span.stop))
        return place, self.numbers[place] - span.start

    def __len__(self) -> int:
        return len(self.numbers)

    def _summed(self, by_term: Floats) -> Floats:
        return by_term if self._weights is None else self._weights @ by_term

    def of(self, activity: Floats) -> Floats:
        """[K, m] These rows' activity, from that of the held rows [K, Q]."""
        return self._summed(activity[:, self._terms].T).T

    def in_columns(self, columns: Ints | slice) -> Floats:
        """[m, len(columns)] The activity for one MW of any columns."""
        if isinstance(self._terms, slice) or isinstance(columns, slice):
            return self._summed(self.lp.matrix[self._terms, columns])
        return self._summed(self.lp.matrix[self._terms[:, None], columns])

    @cached_property
    def matrix(self) -> Floats:
        """[m, n] The same for this part's own columns."""
        return self.in_columns(self.columns)

    @cached_property
    def by_agent(self) -> Floats:
        """[m, I] The activity for one MW of u."""
        return self._summed(self.lp.by_agent[self._terms])

    @cached_property
    def by_agent_size(self) -> Floats:
        """[m, I] |by_agent|."""
        return np.abs(self.by_agent)

    def by_schedule(self) -> Iterator[tuple[str, Floats]]:
        """The first stage's variables that move these rows, each with its slopes [m, any]."""
        yield "output", self._summed(self.lp.by_output[self._terms])
        if self.lp.by_link.shape[1]:
            yield "link_flow", self._summed(self.lp.by_link[self._terms])

    def fixed(self, period: Ints) -> Floats:
        """[m] The fixed part of each row's activity, in a period of its own."""
        if self._weights is None:
            return self.lp.fixed[period, self.numbers]
        return self.of(self.lp.fixed)[period, np.arange(len(self))]

    def as_stated(self, read: Callable[[RowBlock, Ints], Floats]) -> Floats:
        """[m, any] What `read` gives for some rows of a held block, such as their `bus_factors`."""
        terms = np.arange(len(self.lp.limit))[self._terms]
        parts = []
        places = []
        for block in self.lp.held_blocks:
            span = self.lp.spans[block]
            places.append(np.flatnonzero((terms >= span.start) & (terms < span.stop)))
            parts.append(read(block, terms[places[-1]] - span.start))
        return self._summed(np.vstack(parts)[np.argsort(np.concatenate(places))])

    @property
    def bus_factors(self) -> Floats:
        """[m, B] The activity for one MW injected at each bus."""
        return self.as_stated(lambda block, rows: block.bus_factors(rows))
