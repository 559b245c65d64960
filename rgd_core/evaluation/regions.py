"""Critical regions: the scenarios of a period that one basis solves, or one ray rules out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.evaluation.period import PeriodLP
from rgd_core.second_stage.period import Affine
from rgd_core.second_stage.simplex import States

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
        for i in lp.lp.flexible[lp.lp.can_flex[period]]:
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
    affine = Affine(lp, periods, state)
    slopes = np.concatenate([-side * push for side, *_, push in affine.bounds], axis=1)
    constants = np.hstack([np.where(basic, -over, np.inf) for *_, basic, over, _ in affine.bounds])
    constants += lp.program.tolerance
    reach = np.sqrt(slopes**2 @ within.axes[periods, :, None] ** 2)
    needed = constants + (slopes @ within.centre[periods, :, None] - reach)[:, :, 0] < 0
    margins = np.column_stack([slopes[needed], constants[needed]])
    measures = np.stack([np.column_stack(affine.total(row)[::-1]) for row in lp.measures], axis=1)
    return map(Region, np.split(margins, needed.sum(axis=1).cumsum()[:-1]), measures)


def ray_regions(lp: PeriodLP, periods: Ints, rays: Floats) -> Iterator[Region]:
    """The half-space in which each ray [K, M] proves its period infeasible."""
    violation, slopes = lp.floors(periods, rays, rays=True)
    margins = np.column_stack([slopes, violation - lp.program.tolerance])
    measures = np.zeros((len(lp.measures), margins.shape[1]))
    measures[:, -1] = INFEASIBLE
    return (Region(margin[None], measures) for margin in margins)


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
