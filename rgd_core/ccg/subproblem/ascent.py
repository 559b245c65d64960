"""A costly scenario and its true cost, by redispatching at likely worst points."""

import numpy as np

from rgd_core.arrays import Floats, largest_in_groups
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.rounding import BudgetAllocation
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import StoppingRule, WorstCase, climb, worst_case

# Only the attained cost rests on these, and no bound. An ascent mostly ends in two or three rounds.
ROUNDS = 4
STARTS = 6  # for a period in a round
LEAST_RISE = 1e-12  # a smaller one is rounding error
ROUGH_GAP = 1e-3  # to which the worst day of the explored pieces is sought


def attained(stage: Stage, worst: WorstCase, explore: bool) -> tuple[Floats, float]:
    """A scenario φ [T, I] and its redispatch cost, or −inf if it has no redispatch.

    A rule's own worst case may be cheap under the best redispatch, so `explore` looks further.
    """
    period = stage.periods
    phi = _explored(stage, worst) if explore else worst.phi[0]
    allocate = BudgetAllocation(stage.problem)
    costliest = phi
    highest_cost = -np.inf
    for _ in range(ROUNDS):
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi))
        cost = float(stage.cost(solved).sum())
        if not highest_cost + LEAST_RISE < cost < np.inf:
            break
        costliest = phi
        highest_cost = cost
        scenarios, _ = climb(allocate, stage.cuts(period, solved.prices, rays=False), phi[None])
        phi = scenarios[0]
    return costliest, highest_cost


def _explored(stage: Stage, worst: WorstCase) -> Floats:
    """The worst case of the pieces met on ascents from each overload, at the budget's price."""
    problem = stage.problem
    period, phi = stage.overloads()
    period = np.append(period, stage.periods)
    phi = np.vstack([phi, worst.phi[0]])
    met = []
    for _ in range(ROUNDS):
        problem.run.remaining()
        solved = stage.solve_tolerantly(period, stage.deviation(period, phi))
        pieces = stage.cuts(period, solved.prices * solved.feasible[:, None], rays=False)
        met.append(pieces)
        pieces = pieces[pieces.distinct()]
        peak = pieces.peak(problem.budgets, worst.price)
        pieces = pieces[largest_in_groups(pieces.period, peak, STARTS)]
        period = pieces.period
        phi = pieces.maximiser(problem.budgets, worst.price)
    stop = StoppingRule(ROUGH_GAP, first_stage=0.0, nodes=0)
    day: Floats = worst_case(problem, Pieces.joined(met), stop, worst.price, rounded=False).phi[0]
    return day
