"""FC: each period's exact proof, by critical regions or by vertices, whichever is cheaper."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import ROUNDING, Problem
from rgd_core.ccg.subproblem.bases import Found
from rgd_core.ccg.subproblem.pieces import Pieces, Price, largest_by_period
from rgd_core.ccg.subproblem.regions import Enumeration, Level
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.vertices import at_vertices
from rgd_core.errors import PrecisionError
from rgd_core.second_stage.simplex import PIVOT, States

# In tableau entries for one period. A second's work is about ten million.
GLANCE = 2e5  # with all periods together
PATIENCE = 1e6  # at first, with one period alone
RAY_BATCHES = 3  # after the first ray, so that several are found at once
RAYS = 30  # kept for a period


@dataclass(frozen=True, eq=False)
class Examined:
    """What is known of some periods. Prices and rays are on the rows of `stage`."""

    stage: Stage  # with the columns and the limits that were used
    pieces: Pieces  # of the cost; in a period that is `whole`, Q_t is the highest of them
    prices: Floats
    shortfalls: Pieces  # violations along rays, each above the allowance somewhere in Φ_t
    rays: Floats
    whole: Ints  # the periods whose every region is known
    corners: States | None = None  # instead, a basis for each vertex of its one period

    @property
    def charge(self) -> float:
        """For each period: the highest price, times the power by which a limit may be passed."""
        problem = self.stage.problem
        return (problem.precision - ROUNDING + self.stage.widening) * problem.highest_price

    @property
    def proven(self) -> Ints:
        """The periods in which every scenario has a redispatch."""
        return self.whole if self.corners is None else self.stage.periods


def examine(stage: Stage, patience: float, periods: Ints | None = None) -> list[Examined]:
    """Prove each period, or find it short, or give it up.

    Periods with few regions are done together. Shedding is left out where it is not needed, since
    it makes every line a candidate to bind.
    """
    run, glance = stage.problem.run, min(GLANCE, patience)
    periods = stage.periods if periods is None else periods
    with run.phase("regions"):
        first, faint = _enumerate(stage.part(periods, shedding=False), glance)
        found, shedding = [first], periods
        if stage.can_shed:
            found[0], shedding = _without_shedding(found[0])
            if len(shedding):
                found.append(_enumerate(stage.part(shedding), glance)[0])
        elif not len(first.shortfalls) and (widening := _wider(stage.problem, 0.0, faint)):
            part = stage.part(np.setdiff1d(periods, first.whole), widening=widening)
            found.append(_enumerate(part, glance)[0])
        settled = np.concatenate([np.append(part.whole, part.shortfalls.period) for part in found])
        rest = np.setdiff1d(periods, settled).tolist()
        return found + run.map(lambda t: _one_period(stage, patience, t, t in shedding), rest)


def above(examined: Examined, price: Price, height: float, patience: float) -> Examined | None:
    """A period proven at its vertices, with every piece that passes a height at a price."""
    stage, budgets = examined.stage, examined.stage.problem.budgets
    assert examined.corners is not None
    height -= 1e-8 * (1 + abs(height))  # the costs' perturbation
    starts = examined.corners[examined.pieces.peak(budgets, price) >= height]
    enumeration = Enumeration(stage, patience, Level(price, height, starts))
    found = [
        Found(examined.pieces, examined.prices, stage.periods[:0], examined.rays),
        *enumeration,
    ]
    return None if enumeration.given_up.any() else _examined(stage, found, stage.periods[:0])[0]


def _one_period(stage: Stage, patience: float, period: int, shedding: bool) -> Examined:
    """Shedding comes in if it is needed. Limits are widened if a shortfall is to be tolerated."""
    problem, widening = stage.problem, 0.0
    while True:
        part = stage.part(np.array([period]), shedding, widening)
        if cornered := at_vertices(part):
            found, faint = _examined(part, [cornered[0]], part.periods[:0], distinct=False)
            found = found if len(cornered[0].rays) else replace(found, corners=cornered[1])
        else:
            found, faint = _enumerate(part, patience)
        short = len(found.shortfalls) > 0
        if not shedding and (short or faint > -math.inf or part.would_shed(found.prices)):
            shedding = True
        elif short or faint == -math.inf:
            return found
        elif not (widening := _wider(problem, widening, faint)):
            raise PrecisionError(
                f"period {period + 1}: the redispatch is too ill-conditioned to be checked; "
                "are some reactances far smaller than the others?"
            )


def _wider(problem: Problem, widening: float, faint: float) -> float:
    """The next widening of the limits, after rays whose largest violation is `faint`; or 0.

    A ray that shows no shortfall is rounding error, unless reactances lie very far apart. Then a
    redispatch may exist through shift factors too small to pivot on, at a price above any charge.
    """
    if faint == -math.inf or widening >= problem.allowance:
        return 0.0
    sizes = np.abs(reactance := problem.case.network.reactance)[reactance != 0]
    if faint <= 0 and sizes.min(initial=np.inf) < PIVOT * sizes.max(initial=0.0):
        return 0.0
    return min(max(1.5 * faint, 4 * widening, problem.precision), problem.allowance)


def _without_shedding(found: Examined) -> tuple[Examined, Ints]:
    """What still holds when shedding is allowed, and the periods that are seen to need it."""
    stage, prices, period = found.stage, found.prices, found.pieces.period
    pays = [t for t in stage.periods if stage.would_shed(prices[period == t])]
    needed = np.union1d(np.array(pays, dtype=np.int64), found.shortfalls.period)
    whole = np.setdiff1d(found.whole, needed)
    kept, none = np.isin(period, whole), (found.shortfalls[period[:0]], found.rays[:0])
    return Examined(stage, found.pieces[kept], prices[kept], *none, whole), needed


def _enumerate(stage: Stage, patience: float) -> tuple[Examined, float]:
    """Enumerate the regions. A period is left soon after its first ray."""
    enumeration, found = Enumeration(stage, patience), []
    since = np.zeros(len(enumeration.given_up))
    for batch in enumeration:
        found.append(batch)
        since[since > 0] += 1
        since[batch.ray_period] = np.maximum(since[batch.ray_period], 1)
        enumeration.given_up |= since > RAY_BATCHES
    clear = ~enumeration.given_up & (since == 0)
    return _examined(stage, found, stage.periods[clear[stage.periods]])


def _examined(
    stage: Stage, found: list[Found], whole: Ints, distinct: bool = True
) -> tuple[Examined, float]:
    """Also returns the largest violation along any ray, or −inf if none was met.

    Violations are worked out afresh by weak duality, so no shortfall rests on the pivoting.
    """
    problem, pieces = stage.problem, Pieces.joined([part.pieces for part in found])
    prices, rays = np.vstack([f.prices for f in found]), np.vstack([f.rays for f in found])
    kept = pieces.distinct() if distinct else np.arange(len(pieces))
    rays = rays / np.abs(rays).max(axis=1, keepdims=True, initial=1e-300)
    shortfalls = stage.cuts(np.concatenate([part.ray_period for part in found]), rays, rays=True)
    peak = shortfalls.peak(problem.budgets)
    worst = largest_by_period(shortfalls.period, peak, RAYS)
    worst = worst[peak[worst] > problem.allowance]
    examined = Examined(stage, pieces[kept], prices[kept], shortfalls[worst], rays[worst], whole)
    return examined, float(peak.max(initial=-math.inf))
