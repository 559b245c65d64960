"""Exact separation with no big-M: an enumeration of the critical regions that meet Φ_t.

Each facet that a region has in Φ_t leads, by one dual simplex pivot, to the region beyond, or to
a ray. A straight path from the start to any φ crosses only such facets, so the enumeration meets
every piece of Q_t, or a ray.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, row_keys
from rgd_core.ccg.subproblem.bases import CriticalRegions, DualSolutions
from rgd_core.ccg.subproblem.emptiness import proven_empty
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.simplex import BASIC, UPPER, States

BATCH_ENTRIES = 400_000  # of one batch's tableaus, so that they stay in the cache
PIVOT_ENTRIES = 1_000_000  # of facets by variables in one pivot, which makes a dozen such arrays
LEAST_BATCH = 4  # bases, however large their tableaus
MEMORY = 500_000_000  # bytes for the bases that were met, and their pieces
# What a basis costs beyond its tableau's own entries, as so many more rows and agents.
OVERHEAD = 8


@dataclass(frozen=True, eq=False)
class LevelSet:
    """The part of Φ_t where Q_t(φ) − λ · |φ| is at least `height`.

    That function is convex in (φ⁺, φ⁻), so a path inside this part joins each of its points to a
    vertex. An enumeration that starts from every vertex's basis may keep to it.
    """

    price: Price
    height: float
    starts: States


class _Waiting(NamedTuple):
    """Bases that are still to be expanded, each in its own period."""

    period: Ints
    state: States

    def pick(self, which: Ints | Bools | slice) -> "_Waiting":
        return _Waiting(self.period[which], self.state[which])

    def keys(self) -> list[bytes]:
        marks = [np.packbits(self.state == mark, axis=1) for mark in (BASIC, UPPER)]
        return row_keys(np.hstack([self.period.astype(np.uint32)[:, None].view(np.uint8), *marks]))


class Enumeration:
    """The regions of a stage's periods, breadth first.

    A period is `given_up` once its bases have more than `work_limit` tableau entries between them.
    The other periods' regions are all known when the iteration ends, unless a ray was met.
    """

    def __init__(self, stage: Stage, work_limit: float, level_set: LevelSet | None = None) -> None:
        self._stage = stage
        self._level_set = level_set
        periods, agents = stage.band.centre.shape
        entries = (len(stage.rows) + OVERHEAD) * (agents + OVERHEAD)
        self._batch = max(BATCH_ENTRIES // entries, LEAST_BATCH)
        # A key's own size, a byte for each variable's state, and eight for each price and slope.
        bytes_a_basis = 100 + len(stage.columns) + 9 * len(stage.rows) + 8 * agents
        self._most_bases = min(work_limit / entries, MEMORY / bytes_a_basis / len(stage.periods))
        self.given_up: Bools = np.zeros(periods, dtype=bool)

    def __iter__(self) -> Iterator[DualSolutions]:
        start, prunable = self._start()
        seen = set(start.keys())
        queue = deque([start])
        bases_met = np.zeros(len(self.given_up))  # by period
        while queue:
            self._stage.problem.run.remaining()
            batch = self._next_batch(queue)
            if not len(batch.period):
                continue
            solutions, neighbours = self._expand(batch, prunable)
            yield solutions
            keys = neighbours.keys()
            new = {key: place for place, key in enumerate(keys) if key not in seen}
            if new:
                seen.update(new)
                queue.append(neighbours.pick(np.array(list(new.values()))))
                bases_met += np.bincount(queue[-1].period, minlength=len(bases_met))
                self.given_up |= bases_met > self._most_bases

    def _next_batch(self, queue: deque[_Waiting]) -> _Waiting:
        """Take bases from the queue, but none of a period that is given up."""
        parts = []
        taken = 0
        while queue and taken < self._batch:
            parts.append(queue.popleft())
            taken += len(parts[-1].period)
        bases = _Waiting(*map(np.concatenate, zip(*parts, strict=True)))
        bases = bases.pick(~self.given_up[bases.period])
        if len(bases.period) > self._batch:
            queue.appendleft(bases.pick(slice(self._batch, None)))
        return bases.pick(slice(self._batch))

    def _start(self) -> tuple[_Waiting, Bools]:
        """The first bases, and for each period whether its region is known to meet Φ_t.

        Where it is not, nothing may be pruned, and every path of the dual simplex method is taken.
        """
        stage = self._stage
        period = stage.periods
        inside = np.ones(len(self.given_up), dtype=bool)
        if self._level_set:
            starts = self._level_set.starts
            return _Waiting(np.repeat(period, len(starts)), starts), inside
        # A small shortage with unequal parts, since many regions touch at the centre.
        sign = stage.problem.case.agents.sign
        direction = -np.random.default_rng(0).uniform(0.5, 1.0, len(sign)) * sign
        phi = direction * stage.problem.budgets.reach / (2 * max(len(sign), 1))
        phi = np.tile(phi, (len(period), 1))
        solved = stage.solve(period, stage.deviation(period, phi))
        if not solved.feasible.all():
            solved = stage.solve(period, stage.deviation(period, phi * solved.feasible[:, None]))
        inside[period] = solved.feasible
        return _Waiting(period, solved.state), inside

    def _expand(self, batch: _Waiting, prunable: Bools) -> tuple[DualSolutions, _Waiting]:
        """The pieces of some bases, and their neighbours."""
        stage = self._stage
        regions = CriticalRegions(stage, batch.period, batch.state)
        kept = ~prunable[batch.period] | ~self._empty(batch.period, regions)
        facets = regions.facets[kept[regions.facets.basis]]
        period = batch.period[facets.basis]
        variables = len(stage.columns) + len(stage.rows)
        parts = 1 + len(period) * variables // PIVOT_ENTRIES
        crossed = []
        for some in np.array_split(np.arange(len(period)), parts):
            beyond, direction, is_ray = regions.bases.pivot(
                facets.basis[some],
                facets.variable[some],
                facets.side[some],
                stage.room(period[some]),
            )
            crossed.append((beyond, direction[is_ray], is_ray))
        beyond, rays, is_ray = map(np.concatenate, zip(*crossed, strict=True))
        prices = regions.bases.prices(stage.program.cost)[kept]
        solutions = DualSolutions(regions.pieces[kept], prices, period[is_ray], rays)
        return solutions, _Waiting(period, beyond).pick(~is_ray)

    def _empty(self, period: Ints, regions: CriticalRegions) -> Bools:
        """[K] The regions that are proven to miss Φ_t, or the level set."""
        budgets = self._stage.problem.budgets
        facets = regions.facets
        slope = self._lifted(period[facets.basis], facets.slope)
        if (level_set := self._level_set) is None:
            return proven_empty(budgets, len(period), facets.basis, facets.excess, slope)

        # A region that is not too low everywhere gains the level set's edge as one more facet.
        too_low = regions.pieces.peak(budgets, level_set.price) < level_set.height
        kept = ~too_low[facets.basis]
        high = np.flatnonzero(~too_low)
        rise = self._lifted(period[high], regions.cost_slope[high]) - np.tile(
            level_set.price.use, 2
        )
        below_height = level_set.height - regions.pieces.intercept[high]
        return too_low | proven_empty(
            budgets,
            len(period),
            np.concatenate([facets.basis[kept], high]),
            np.concatenate([facets.excess[kept], below_height]),
            np.vstack([slope[kept], -rise]),
        )

    def _lifted(self, period: Ints, per_deviation: Floats) -> Floats:
        """[P, 2 I] Slopes in (φ⁺, φ⁻)."""
        band = self._stage.band
        return np.hstack([per_deviation * band.above[period], -per_deviation * band.below[period]])
