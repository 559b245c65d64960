"""FC: each period's exact proof, by critical regions or by vertices, whichever is cheaper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups, places_by_group
from rgd_core.ccg.problem import POWER_ROUNDING, ScaledProblem
from rgd_core.ccg.subproblem.bases import DualSolutions
from rgd_core.ccg.subproblem.pieces import Pieces, Price
from rgd_core.ccg.subproblem.regions import Enumeration, LevelSet
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.vertices import at_vertices
from rgd_core.errors import PrecisionError
from rgd_core.second_stage.simplex import LEAST_PIVOT, PERTURBATION, States

# Limits on the work for one period, in entries of tableaus. A second's work is about ten million.
BRIEF_WORK = 2e5  # with all periods together
PERIOD_WORK = 1e6  # at first, with one period alone
# Each region's tableau has a line for every lazy row that can bind. A period may hold so many for
# each `PERIOD_WORK`, as with more an affine rule is quicker; and never more than fit the memory.
LAZY_ROWS = 1000
MOST_LAZY_ROWS = 20_000
RAY_BATCHES = 3  # of bases after a period's first ray, so that several are found at once
RAYS = 30  # kept for a period; a master takes only the few that it violates most
# A wider limit must clear the violation that called for it with room to spare, and grow fast
# enough to reach the allowance in a few tries.
WIDENING_MARGIN = 1.5
WIDENING_GROWTH = 4
NO_PERIODS: Ints = np.zeros(0, dtype=np.int64)


class RowPrices(NamedTuple):
    """K dual solutions or rays, with the period in which each was found."""

    rows: Ints  # [m]
    prices: Floats  # [K, m]
    period: Ints  # [K]

    @staticmethod
    def joined(parts: Sequence["RowPrices"]) -> "RowPrices":
        """Those of several parts, on the rows that any of them prices."""
        if len(parts) == 1:
            return parts[0]
        priced = [part.prices.any(axis=0) for part in parts]
        rows = np.unique(np.concatenate([p.rows[m] for p, m in zip(parts, priced, strict=True)]))
        period = np.concatenate([part.period for part in parts])
        prices = np.zeros((len(period), len(rows)))
        first = 0
        for part, is_priced in zip(parts, priced, strict=True):
            duals = slice(first, first + len(part.period))
            prices[duals, np.searchsorted(rows, part.rows[is_priced])] = part.prices[:, is_priced]
            first = duals.stop
        return RowPrices(rows, prices, period)


@dataclass(frozen=True, eq=False)
class Examined:
    """What is known of some periods. Prices and rays are on the rows of `stage`."""

    stage: Stage  # with the columns and the limits that were used
    pieces: Pieces  # of the cost; in a period that is `enumerated`, Q_t is the highest of them
    prices: Floats
    shortfalls: Pieces  # violations along rays, each above the allowance somewhere in Φ_t
    rays: Floats
    enumerated: Ints  # the periods whose every region is known
    largest_violation: float  # along any ray, also within the allowance; −inf if none was met
    vertex_bases: States | None = None  # a basis for each vertex, where those prove its one period

    @property
    def charge(self) -> float:
        """For each period: the highest price, times the power by which a limit may be passed."""
        problem = self.stage.problem
        return (problem.precision - POWER_ROUNDING + self.stage.widening) * problem.highest_price

    @property
    def proven(self) -> Ints:
        """The periods in which every scenario has a redispatch."""
        return self.enumerated if self.vertex_bases is None else self.stage.periods

    @property
    def met_a_ray(self) -> bool:
        """Whether some point had no redispatch, if only by rounding."""
        return self.largest_violation > -math.inf


def examine(stage: Stage, work_limit: float, periods: Ints | None = None) -> list[Examined]:
    """Prove each period, or find it short, or give it up.

    Periods with few regions are done together. Shedding is left out where it is not needed, since
    it makes every line a candidate to bind.
    """
    run = stage.problem.run
    brief = min(BRIEF_WORK, work_limit)
    periods = stage.periods if periods is None else periods
    part = partial(stage.part, most_lazy_rows=_most_lazy_rows(brief))
    with run.phase("regions"):
        first = _enumerate(part(periods, shedding=False), brief)
        parts = [first]
        with_shedding = periods
        if stage.can_shed:
            still_valid, with_shedding = _valid_with_shedding(first)
            parts = [still_valid]
            if len(with_shedding):
                parts.append(_enumerate(part(with_shedding), brief))
        elif not len(first.shortfalls) and (widening := _next_widening(stage.problem, first)):
            unproven = np.setdiff1d(periods, first.enumerated)
            parts.append(_enumerate(part(unproven, widening=widening), brief))

        def alone(period: int) -> Examined:
            return _one_period(stage, work_limit, period, period in with_shedding)

        settled = [np.append(one.enumerated, one.shortfalls.period) for one in parts]
        return parts + run.map(alone, np.setdiff1d(periods, np.concatenate(settled)).tolist())


def _most_lazy_rows(work_limit: float) -> int:
    return int(min(LAZY_ROWS * work_limit / PERIOD_WORK, MOST_LAZY_ROWS))


def pieces_above(
    examined: Examined, price: Price, height: float, work_limit: float
) -> Examined | None:
    """A period proven at its vertices, with every piece that passes a height at a price.

    None if that takes more than the work limit.
    """
    stage = examined.stage
    assert examined.vertex_bases is not None
    height -= 10 * PERTURBATION * (1 + abs(height))  # bases are optimal for perturbed costs
    starts = examined.vertex_bases[examined.pieces.peak(stage.problem.budgets, price) >= height]
    enumeration = Enumeration(stage, work_limit, LevelSet(price, height, starts))
    known = DualSolutions(examined.pieces, examined.prices, NO_PERIODS, examined.rays)
    batches = [known, *enumeration]
    return None if enumeration.given_up.any() else _examined(stage, batches, NO_PERIODS)


def _one_period(stage: Stage, work_limit: float, period: int, shedding: bool) -> Examined:
    """Shedding comes in if it is needed. Limits are widened if a shortfall is to be tolerated."""
    widening = 0.0
    while True:
        part = stage.part(np.array([period]), _most_lazy_rows(work_limit), shedding, widening)
        examined = _by_vertices(part) or _enumerate(part, work_limit)
        if not shedding and (examined.met_a_ray or part.would_shed(examined.prices)):
            shedding = True
        elif len(examined.shortfalls) or not examined.met_a_ray:
            return examined
        elif not (widening := _next_widening(stage.problem, examined)):
            raise PrecisionError(
                f"period {period + 1}: the redispatch is too ill-conditioned to be checked; "
                "are some reactances far smaller than the others?"
            )


def _by_vertices(stage: Stage) -> Examined | None:
    """A stage's one period, unless it has too many vertices or rows."""
    if not stage.has_all_rows or (at_each := at_vertices(stage)) is None:
        return None
    solutions, bases = at_each
    examined = _examined(stage, [solutions], NO_PERIODS, distinct=False)
    return examined if examined.met_a_ray else replace(examined, vertex_bases=bases)


def _next_widening(problem: ScaledProblem, examined: Examined) -> float:
    """Wider limits, with which rays that show no real shortfall may go away; or 0 for none.

    A ray that shows no shortfall is rounding error, unless reactances lie very far apart. Then a
    redispatch may exist through shift factors too small to pivot on, at a price above any charge.
    """
    widening = examined.stage.widening
    violation = examined.largest_violation
    if not examined.met_a_ray or widening >= problem.allowance:
        return 0.0
    reactance = np.abs(problem.case.network.reactance)
    smallest = reactance[reactance != 0].min(initial=np.inf)
    if violation <= 0 and smallest < LEAST_PIVOT * reactance.max(initial=0.0):
        return 0.0
    wanted = max(WIDENING_MARGIN * violation, WIDENING_GROWTH * widening, problem.precision)
    return min(wanted, problem.allowance)


def _valid_with_shedding(examined: Examined) -> tuple[Examined, Ints]:
    """What still holds when shedding is allowed, and the periods that are seen to need it."""
    stage = examined.stage
    period = examined.pieces.period
    by_period = places_by_group(period, stage.problem.case.periods)
    pays = [t for t in stage.periods if stage.would_shed(examined.prices[by_period[t]])]
    needed = np.union1d(np.array(pays, dtype=np.int64), examined.shortfalls.period)
    enumerated = np.setdiff1d(examined.enumerated, needed)
    kept = np.isin(period, enumerated)
    valid = Examined(
        stage,
        examined.pieces[kept],
        examined.prices[kept],
        shortfalls=examined.shortfalls[NO_PERIODS],
        rays=examined.rays[:0],
        enumerated=enumerated,
        largest_violation=-math.inf,
    )
    return valid, needed


def _enumerate(stage: Stage, work_limit: float) -> Examined:
    """Enumerate the regions. A period is left soon after its first ray."""
    if not stage.has_all_rows:
        return _probed(stage)
    enumeration = Enumeration(stage, work_limit)
    batches = []
    since_ray = np.zeros(len(enumeration.given_up))  # batches, by period
    for batch in enumeration:
        batches.append(batch)
        since_ray[since_ray > 0] += 1
        since_ray[batch.ray_period] = np.maximum(since_ray[batch.ray_period], 1)
        enumeration.given_up |= since_ray > RAY_BATCHES
    finished = ~enumeration.given_up & (since_ray == 0)
    return _examined(stage, batches, stage.periods[finished[stage.periods]])


def _probed(stage: Stage) -> Examined:
    """A stage that lacks some rows can prove nothing, but its worst overloads may be short."""
    period, phi = stage.overloads()
    solved = stage.solve(period, stage.deviation(period, phi))
    served = solved.feasible
    pieces = stage.cuts(period[served], solved.prices[served], rays=False)
    solutions = DualSolutions(
        pieces, solved.prices[served], period[~served], solved.prices[~served]
    )
    return _examined(stage, [solutions], NO_PERIODS)


def _examined(
    stage: Stage, batches: Sequence[DualSolutions], enumerated: Ints, distinct: bool = True
) -> Examined:
    """Violations are worked out afresh by weak duality, so no shortfall rests on the pivoting."""
    problem = stage.problem
    pieces = Pieces.joined([batch.pieces for batch in batches])
    prices = np.vstack([batch.prices for batch in batches])
    kept = pieces.distinct() if distinct else np.arange(len(pieces))

    rays = np.vstack([batch.rays for batch in batches])
    rays = rays / np.abs(rays).max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    ray_period = np.concatenate([batch.ray_period for batch in batches])
    violations = stage.cuts(ray_period, rays, rays=True)
    peak = violations.peak(problem.budgets)
    worst = largest_in_groups(ray_period, peak, RAYS)
    worst = worst[peak[worst] > problem.allowance]
    return Examined(
        stage,
        pieces[kept],
        prices[kept],
        shortfalls=violations[worst],
        rays=rays[worst],
        enumerated=enumerated,
        largest_violation=float(peak.max(initial=-math.inf)),
    )
