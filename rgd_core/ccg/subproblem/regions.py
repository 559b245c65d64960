"""Exact separation with no big-M: an enumeration of the critical regions that meet Φ_t.

Each facet that a region has in Φ_t leads, by one dual simplex pivot, to the region beyond, or to
a ray. A straight path from the start to any φ crosses only such facets, so the enumeration meets
every piece of Q_t, or a ray.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, row_keys
from rgd_core.ccg.subproblem.bases import Found, Regions
from rgd_core.ccg.subproblem.emptiness import proven_empty
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.simplex import BASIC, UPPER, States

BATCH_ENTRIES = 400_000  # of one batch's tableaus, so that they stay in the cache
MEMORY = 500_000_000  # bytes for the bases that were met, and their pieces


@dataclass(frozen=True, eq=False)
class Level:
    """The part of Φ_t where Q_t(φ) − λ · |φ| is at least `height`.

    That function is convex in (φ⁺, φ⁻), so a path inside this part joins each of its points to a
    vertex. An enumeration that starts from every vertex's basis may keep to it.
    """

    price: Price
    height: float
    starts: States


class Enumeration:
    """The regions of a stage's periods, breadth first.

    A period is `given_up` once its bases have more than `patience` tableau entries between them.
    The other periods' regions are all known when the iteration ends, unless a ray was met.
    """

    def __init__(self, stage: Stage, patience: float, level: Level | None = None) -> None:
        self._stage, self._level = stage, level
        periods, agents = stage.band.centre.shape
        self._entries = (len(stage.rows) + 8) * (agents + 8)
        size = 100 + len(stage.columns) + 9 * len(stage.rows) + 8 * agents
        self._most = min(patience / self._entries, MEMORY / size / len(stage.periods))
        self.given_up: Bools = np.zeros(periods, dtype=bool)

    def __iter__(self) -> Iterator[Found]:
        stage, count = self._stage, np.zeros(len(self.given_up))
        period, state, inside = self._start()
        seen, queue = set(_keys(period, state)), deque([(period, state)])
        batch = max(BATCH_ENTRIES // self._entries, 4)
        while queue:
            stage.problem.run.remaining()
            parts, waiting = [], 0
            while queue and waiting < batch:
                parts.append(queue.popleft())
                waiting += len(parts[-1][0])
            period, state = map(np.concatenate, zip(*parts, strict=True))
            wanted = ~self.given_up[period]
            period, state = period[wanted], state[wanted]
            if len(period) > batch:
                queue.appendleft((period[batch:], state[batch:]))
            if not len(period):
                continue
            found, period, state = self._expand(period[:batch], state[:batch], inside)
            yield found
            if new := {key: k for k, key in enumerate(_keys(period, state)) if key not in seen}:
                seen.update(new)
                queue.append((period[list(new.values())], state[list(new.values())]))
                count += np.bincount(queue[-1][0], minlength=len(count))
                self.given_up |= count > self._most

    def _start(self) -> tuple[Ints, States, Bools]:
        """The first bases, and for each period whether its region is known to meet Φ_t.

        Where it is not, nothing may be pruned, and every path of the dual simplex method is taken.
        """
        stage, inside = self._stage, np.ones(len(self.given_up), dtype=bool)
        period, problem = stage.periods, stage.problem
        if self._level:
            return np.repeat(period, len(self._level.starts)), self._level.starts, inside
        # Off the centre if possible, since many regions touch there.
        sign = problem.case.agents.sign
        generic = np.random.default_rng(0).uniform(0.5, 1.0, len(sign)) * sign
        phi = np.tile(-generic * problem.budgets.reach / (2 * max(len(sign), 1)), (len(period), 1))
        solved = stage.solve(period, stage.deviation(period, phi))
        if not solved.feasible.all():
            solved = stage.solve(period, stage.deviation(period, phi * solved.feasible[:, None]))
        inside[period] = solved.feasible
        return period, solved.state, inside

    def _expand(self, period: Ints, state: States, prunable: Bools) -> tuple[Found, Ints, States]:
        """The pieces of some bases, and their neighbours."""
        stage, regions = self._stage, Regions(self._stage, period, state)
        live = ~prunable[period] | ~self._empty(period, regions)
        facets = regions.facets[live[regions.facets.basis]]
        at = period[facets.basis]
        after, ray, stuck = regions.bases.pivot(
            facets.basis, facets.variable, facets.side, stage.room[at]
        )
        prices = regions.bases.prices(stage.program.cost)[live]
        return Found(regions.pieces[live], prices, at[stuck], ray[stuck]), at[~stuck], after[~stuck]

    def _empty(self, period: Ints, regions: Regions) -> Bools:
        """[K] The regions that are proven to miss Φ_t, or the level."""
        facets, level, problem = regions.facets, self._level, self._stage.problem
        region, excess = facets.basis, facets.excess
        push = self._lifted(period[region], facets.push)
        if level is None:
            return proven_empty(problem, len(period), region, excess, push)
        low = regions.pieces.peak(problem.budgets, level.price) < level.height
        kept, high = ~low[region], np.flatnonzero(~low)
        rise = self._lifted(period[high], regions.per_deviation[high]) - np.tile(level.price.use, 2)
        return low | proven_empty(
            problem,
            len(period),
            np.concatenate([region[kept], high]),
            np.concatenate([excess[kept], level.height - regions.pieces.intercept[high]]),
            np.vstack([push[kept], -rise]),
        )

    def _lifted(self, period: Ints, per_deviation: Floats) -> Floats:
        """[P, 2 I] Slopes in (φ⁺, φ⁻)."""
        band = self._stage.band
        return np.hstack([per_deviation * band.above[period], -per_deviation * band.below[period]])


def _keys(period: Ints, state: States) -> list[bytes]:
    marks = [np.packbits(state == mark, axis=1) for mark in (BASIC, UPPER)]
    return row_keys(np.hstack([period.astype(np.uint32)[:, None].view(np.uint8), *marks]))
