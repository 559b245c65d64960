"""Critical regions: the scenarios of a period that one basis solves, or one ray rules out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.evaluation.period import ScenarioLP
from rgd_core.second_stage.affine import AffineRedispatch
from rgd_core.second_stage.redispatch import Rows
from rgd_core.second_stage.simplex import States

UNSOLVED, INFEASIBLE = -np.inf, np.inf  # stand in for a scenario's cost
STACK_ROWS = 48  # inequalities that are tested together, before solved scenarios are set aside
# A Gaussian's distance from its mean is about sqrt(I) deviations. It passes that by this many in
# about one scenario of 100,000.
RADIUS_MARGIN = 3
# A region with more inequalities from lazy rows is dearer to test than its scenarios are to solve.
MOST_LAZY_MARGINS = 500


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """One for each period, which holds nearly every scenario.

    A region drops the inequalities that hold on all of it, which is most lines' limits. The few
    scenarios outside are solved one by one.
    """

    centre: Floats  # [T, I] MW
    axes: Floats  # [T, I] MW, above 0

    @staticmethod
    def around(lp: ScenarioLP, mean: Floats, deviation: Floats) -> "Ellipsoid":
        """For scenarios of this mean and standard deviation [T, I]."""
        radius = np.sqrt(mean.shape[1]) + RADIUS_MARGIN
        return Ellipsoid(mean, np.maximum(radius * deviation, lp.program.tolerance))

    def misses(self, lp: ScenarioLP, period: int, power: Floats) -> Bools:
        """[n] The scenarios [I, n] for which regions do not speak."""
        squared = power - self.centre[period, :, None]
        squared *= squared
        outside: Bools = self.axes[period] ** -2 @ squared > 1
        # A capacity max(u, 0) is affine only where u is not negative.
        reaches_zero = self.centre[period] < self.axes[period]
        for agent in np.flatnonzero(lp.lp.columns.droppable[period] & reaches_zero):
            outside |= power[agent] < 0
        return outside

    def lowest(self, periods: Ints, constants: Floats, slopes: Floats) -> Floats:
        """[K, m] The minima of m affine functions, with slopes [K, m, I], in each of K periods."""
        radius = np.sqrt(slopes**2 @ self.axes[periods, :, None] ** 2)
        lowest: Floats = constants + (slopes @ self.centre[periods, :, None] - radius)[:, :, 0]
        return lowest


@dataclass(frozen=True, eq=False)
class Region:
    """Affine functions of u. The last of their I + 1 entries is the constant."""

    margins: Floats  # [any, I + 1] the region is where none is negative
    measures: Floats  # [V, I + 1] the LP's result there


def basis_regions(lp: ScenarioLP, within: Ellipsoid, periods: Ints, state: States) -> list[Region]:
    """The region of each optimal basis in its period."""
    affine = AffineRedispatch(lp, periods, state)
    bounds = affine.column_bounds + affine.row_bounds
    slopes = np.concatenate([-bound.side * bound.slope for bound in bounds], axis=1)
    constants = np.hstack([np.where(bound.is_basic, -bound.excess, np.inf) for bound in bounds])
    margins = _needed(within, periods, constants + lp.program.tolerance, slopes)
    if not lp.has_all_rows:
        lazy = _lazy_margins(lp, within, periods, affine)
        margins = list(map(np.vstack, zip(margins, lazy, strict=True)))

    totals = [affine.total(weight) for weight in lp.measures]
    measures = np.stack([np.column_stack([slope, constant]) for constant, slope in totals], axis=1)
    return list(map(Region, margins, measures))


def _needed(within: Ellipsoid, periods: Ints, constants: Floats, slopes: Floats) -> list[Floats]:
    """Of m margins for each of K regions, those that are negative somewhere in the ellipsoid."""
    needed = within.lowest(periods, constants, slopes) < 0
    margins = np.column_stack([slopes[needed], constants[needed]])
    return np.split(margins, needed.sum(axis=1).cumsum()[:-1])


def _lazy_margins(
    lp: ScenarioLP, within: Ellipsoid, periods: Ints, affine: AffineRedispatch
) -> list[Floats]:
    """The same for the lazy rows that the LP does not hold. Too many make a region empty."""
    agents = within.centre.shape[1]
    nowhere = np.append(np.zeros(agents), -1.0)[None]
    margins = [np.zeros((0, agents + 1)) for _ in periods]
    given_up = np.zeros(len(periods), dtype=bool)

    def ranges(rows: Rows) -> tuple[Floats, Floats]:
        level, slopes = affine.activity(rows)
        return within.lowest(periods, level, slopes), -within.lowest(periods, -level, -slopes)

    entries = 2 * len(periods) * (agents + 1) + len(lp.columns)
    for rows in lp.lp.suspects(ranges, entries, lp.columns):
        level, slopes = affine.activity(rows)
        limit = np.where(np.isin(rows.numbers, lp.rows.numbers), np.inf, rows.limit)
        constants = np.hstack([limit + level, limit - level]) + lp.program.tolerance
        more = _needed(within, periods, constants, np.concatenate([slopes, -slopes], axis=1))
        for region in np.flatnonzero(~given_up):
            margins[region] = np.vstack([margins[region], more[region]])
            if len(margins[region]) > MOST_LAZY_MARGINS:
                margins[region] = nowhere
                given_up[region] = True
        if given_up.all():
            break
    return margins


def ray_regions(lp: ScenarioLP, periods: Ints, rays: Floats) -> list[Region]:
    """The half-space in which each ray [K, m] proves its period infeasible."""
    violation, slopes = lp.cuts_at_centre(periods, rays, rays=True)
    margins = np.column_stack([slopes, violation - lp.program.tolerance])
    measures = np.zeros((len(lp.measures), margins.shape[1]))
    measures[:, -1] = INFEASIBLE
    return [Region(margin[None], measures) for margin in margins]


class Stack:
    """K regions of one period, laid out to be tested in one matrix product."""

    def __init__(self, regions: Sequence[Region]) -> None:
        measures = np.stack([region.measures for region in regions], axis=1)
        depth = max(len(region.margins) for region in regions)
        margins = np.zeros((depth, *measures.shape[1:]))
        for place, region in enumerate(regions):
            margins[: len(region.margins), place] = region.margins
        both = np.concatenate([margins, measures])  # [depth + V, K, I + 1]
        self._slopes = np.concatenate(both[:, :, :-1])
        self._floors = -margins[:, :, -1:]
        self._constants = measures[:, :, -1:]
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
    first = 0
    rows = 0
    for last, region in enumerate(regions, start=1):
        rows += len(region.margins) + 1
        if rows >= STACK_ROWS or last == len(regions):
            yield Stack(regions[first:last])
            first = last
            rows = 0
