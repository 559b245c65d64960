"""A costly scenario and its true cost, by redispatching at likely worst points."""

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.subproblem.pieces import Pieces, largest_by_period
from rgd_core.ccg.subproblem.rounding import ShareOut
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import Aim, WorstCase, climb, worst_case

ROUNDS = 4
STARTS = 6  # for a period in a round


def attained(stage: Stage, worst: WorstCase, explore: bool) -> tuple[Floats, float]:
    """A scenario φ [T, I] and its redispatch cost, or −inf if it has no redispatch.

    A rule's own worst case may be cheap under the best redispatch, so `explore` looks further.
    """
    period, phi = stage.periods, _explored(stage, worst) if explore else worst.phi[0]
    share_out, best, cost = ShareOut(stage.problem), phi, -np.inf
    for _ in range(ROUNDS):
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi))
        if not cost + 1e-12 < (total := float(stage.cost(solved).sum())) < np.inf:
            break
        best, cost = phi, total
        phi = climb(share_out, stage.cuts(period, solved.prices, rays=False), phi[None])[0][0]
    return best, cost


def _explored(stage: Stage, worst: WorstCase) -> Floats:
    """The worst case of the pieces met on ascents from each overload, at the budget's price."""
    problem, (period, phi), found = stage.problem, stage.overloads(), []
    period, phi = np.append(period, stage.periods), np.vstack([phi, worst.phi[0]])
    for _ in range(ROUNDS):
        problem.run.remaining()
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi))
        prices = solved.prices * solved.feasible[:, None]
        found.append(pieces := stage.cuts(period, prices, rays=False))
        pieces = pieces[pieces.distinct()]
        peak = pieces.peak(problem.budgets, worst.price)
        pieces = pieces[largest_by_period(pieces.period, peak, STARTS)]
        period, phi = pieces.period, pieces.summit(problem.budgets, worst.price)
    aim = Aim(1e-3, 0.0, nodes=0)
    day: Floats = worst_case(problem, Pieces.joined(found), aim, worst.price, rounded=False).phi[0]
    return day
