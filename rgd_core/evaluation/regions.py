"""Regions: the scenarios of a period that one basis solves, or one ray proves infeasible.

A basis that is optimal for one scenario is dual feasible for all. Its solution is affine in the
agents' power u, so it is optimal wherever that solution keeps its bounds: a polyhedron in u.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.evaluation.period import PeriodLP
from rgd_core.simplex import Bases, States

UNSOLVED, INFEASIBLE = -np.inf, np.inf  # stand in for a scenario's cost
STACK_ROWS = 48  # inequalities that are tested together, before solved scenarios are set aside


@dataclass(frozen=True, eq=False)
class Domain:
    """An ellipsoid for each period that holds nearly every scenario.

    A region drops the inequalities that hold on all of it, which is most lines' limits. The few
    scenarios outside are solved one by one.
    """

    centre: Floats  # [T, I] MW
    axes: Floats  # [T, I] MW, above 0

    def misses(self, lp: PeriodLP, period: int, power: Floats) -> Bools:
        """[n] The scenarios [I, n] for which regions do not speak."""
        offset = power - self.centre[period, :, None]
        offset *= offset
        outside: Bools = self.axes[period] ** -2 @ offset > 1
        # A capacity max(u, 0) is affine only where u is not negative.
        for i in lp.flexible[lp.can_flex[period]]:
            if self.centre[period, i] < self.axes[period, i]:
                outside |= power[i] < 0
        return outside


def domain(lp: PeriodLP, mean: Floats, deviation: Floats) -> Domain:
    """The ellipsoid that leaves out about one Gaussian scenario in 100,000."""
    radius = np.sqrt(mean.shape[1]) + 3
    return Domain(mean, np.maximum(radius * deviation, lp.program.tolerance))


@dataclass(frozen=True, eq=False)
class Region:
    """Affine functions of u. The last of their I + 1 entries is the constant."""

    margins: Floats  # [any, I + 1] the region is where none is negative
    measures: Floats  # [V, I + 1] the LP's result there


def basis_regions(lp: PeriodLP, within: Domain, periods: Ints, state: States) -> Iterator[Region]:
    """The region of each optimal basis in its period."""
    program, bases = lp.program, Bases(lp.program, state)
    rows, count = program.matrix.shape
    y, flow = np.split(bases.values(lp.capacity[periods], lp.activity[periods]), [count], axis=1)
    basic, moved = _slopes(lp, periods, bases)
    room = -basic
    k, w, f = (bases.columns[:, :, None] == lp.flexible_columns).nonzero()
    room[k, w, lp.flexible[f]] += lp.can_flex[periods[k], f]

    # Each basic column and each row has a margin on either side. Padding has an endless one.
    ends = (y, lp.capacity[periods] - y)
    columns = [np.where(bases.used, end[bases.each, bases.columns], np.inf) for end in ends]
    slopes = np.concatenate([basic, room, moved[:, :rows], -moved[:, :rows]], axis=1)
    constants = np.hstack([*columns, program.limit + flow, program.limit - flow])
    constants += program.tolerance

    reach = np.sqrt(slopes**2 @ within.axes[periods, :, None] ** 2)
    needed = constants + (slopes @ within.centre[periods, :, None] - reach)[:, :, 0] < 0
    margins = np.column_stack([slopes[needed], constants[needed]])
    measures = np.dstack([moved[:, rows:], y @ lp.measures.T])
    return map(Region, np.split(margins, needed.sum(axis=1).cumsum()[:-1]), measures)


def _slopes(lp: PeriodLP, periods: Ints, bases: Bases) -> tuple[Floats, Floats]:
    """Slopes in u of the basic columns [K, W, I], and of the rows and measures [K, M + V, I]."""
    effect = np.vstack([lp.program.matrix, lp.measures])
    by_capacity = np.zeros((len(effect), lp.by_agent.shape[1]))
    by_capacity[:, lp.flexible] = effect[:, lp.flexible_columns]
    # A flexible column at its capacity moves with its agent.
    follows = np.zeros((len(periods), 1, lp.by_agent.shape[1]))
    follows[:, 0, lp.flexible] = bases.at_upper[:, lp.flexible_columns] & lp.can_flex[periods]
    moved = by_capacity * follows
    moved[:, : len(lp.by_agent)] += lp.by_agent
    # The basic columns hold the active rows where they are.
    basic = -bases.inverse @ moved[bases.each, bases.rows]
    moved += effect.T[bases.columns].transpose(0, 2, 1) @ basic
    return basic, moved


def ray_regions(lp: PeriodLP, periods: Ints, rays: Floats) -> Iterator[Region]:
    """The half-space in which each ray [K, M] proves its period infeasible (Farkas's lemma).

    A solution has ray · (activity + matrix · y) ≥ −|ray| · limit, so there is none where even
    the best y between 0 and its capacity stays below that.
    """
    program = lp.program
    gain = np.maximum(rays @ program.matrix, 0.0)
    slopes = rays @ lp.by_agent
    slopes[:, lp.flexible] += gain[:, lp.flexible_columns] * lp.can_flex[periods]
    constants = (rays * lp.activity[periods]).sum(axis=1) + np.abs(rays) @ program.limit
    constants += (gain * lp.capacity[periods]).sum(axis=1) + program.tolerance
    measures = np.zeros((len(lp.measures), slopes.shape[1] + 1))
    measures[:, -1] = INFEASIBLE
    return (Region(-margin[None], measures) for margin in np.column_stack([slopes, constants]))


class Stack:
    """K regions of one period, laid out to be tested in one matrix product."""

    def __init__(self, regions: Sequence[Region]) -> None:
        measures = np.stack([region.measures for region in regions], axis=1)
        depth = max(len(region.margins) for region in regions)
        margins = np.zeros((depth, *measures.shape[1:]))
        for k, region in enumerate(regions):
            margins[: len(region.margins), k] = region.margins
        both = np.concatenate([margins, measures])  # [depth + V, K, I + 1]
        self._slopes = np.concatenate(both[:, :, :-1])
        self._floors, self._constants = -margins[:, :, -1:], measures[:, :, -1:]
        self.size = both.size

    def measures(self, power: Floats) -> Floats:
        """[V, n] The results for scenarios [I, n], or UNSOLVED where no region holds them."""
        depth, count, _ = self._floors.shape
        product = (self._slopes @ power).reshape(-1, count, power.shape[1])
        inside = (product[:depth] >= self._floors).all(axis=0)
        best: Floats = np.where(inside, product[depth:] + self._constants, UNSOLVED).max(axis=1)
        return best


def stacked(regions: Sequence[Region]) -> Iterator[Stack]:
    """The regions in their order, in stacks of about STACK_ROWS inequalities."""
    first = rows = 0
    for last, region in enumerate(regions, start=1):
        rows += len(region.margins) + 1
        if rows >= STACK_ROWS or last == len(regions):
            yield Stack(regions[first:last])
            first, rows = last, 0
