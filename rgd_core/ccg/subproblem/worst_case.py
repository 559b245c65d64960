"""The subproblem SP: the costliest φ in Φ, given the pieces of each period's cost.

It chooses one piece a period and shares out the budgets. Any price λ ≥ 0 on the time budget
parts the periods, and bounds the worst case by Γ_T Σλ + Σ_t max_k peak_k(λ). Pieces that fall
too far below their period's peak cannot be in a better scenario, and a MILP settles the rest.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rgd_core.arrays import Floats, Ints, first_of_each
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.rounding import ShareOut, round_mixture
from rgd_core.ccg.subproblem.stage import Pieces, largest_by_period
from rgd_core.lp import Model

CLIMBS = 4  # rounded scenarios that are improved


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Scenarios, the costliest first, and what no scenario exceeds."""

    phi: Floats  # [S, T, I]
    cost: Floats  # [S]
    bound: float


def priced_bound(problem: Problem, pieces: Pieces, price: Floats) -> float:
    """The bound at one price."""
    peak = pieces.peak(problem, price)
    highest = peak[largest_by_period(pieces.period, peak)]
    return float(problem.budgets.time * price.sum() + highest.sum())


def worst_case(
    problem: Problem, pieces: Pieces, gap: float, first_stage: float, exact: bool = True
) -> WorstCase:
    """Close a gap relative to the total cost, or without `exact` stop short of the MILP.

    When time runs out, the bounds in hand are returned.
    """
    pieces = _distinct(pieces)
    # With the best price, the bound is no worse than any that a solve claims from its own.
    price, kept, weight, size = _relax(problem, pieces, 1e-8 if exact else gap / 10, first_stage)
    bound = priced_bound(problem, pieces, price)
    mixture = round_mixture(problem, kept.period, weight, size, price)
    phi = mixture.size * np.sign(kept.slope)[mixture.choice]
    found = climb(problem, pieces, costliest(kept, phi, CLIMBS))
    gap *= abs(first_stage + found.cost[0])
    if not exact or bound - found.cost[0] <= gap:
        return replace(found, bound=max(bound, found.cost[0]))

    peak = pieces.peak(problem, price)
    loss = peak[largest_by_period(pieces.period, peak)][pieces.period] - peak
    kept = _undominated(pieces[loss <= bound - found.cost[0]])
    model, chosen, sizes, _ = _disjunction(problem, kept)
    model.set_integer(chosen)
    result = model.optimum(problem.run.time_limit - problem.run.seconds, gap)
    if len(result.x):
        phi = np.zeros(found.phi.shape[1:])
        np.add.at(phi, kept.period, result.x[sizes] * np.sign(kept.slope))
        found = climb(problem, pieces, np.concatenate([phi[None], found.phi]))
    return replace(found, bound=max(min(bound, -result.bound), found.cost[0]))


def costliest(pieces: Pieces, phi: Floats, count: int) -> Floats:
    """The scenarios among φ [S, T, I] that `climb` should start from."""
    cost = np.zeros(len(phi))
    for t in range(phi.shape[1]):
        at = pieces.period == t
        cost += (pieces.intercept[at] + phi[:, t] @ pieces.slope[at].T).max(axis=1)
    return phi[np.argsort(-cost)[:count]]


def climb(problem: Problem, pieces: Pieces, starts: Floats) -> WorstCase:
    """From each φ [S, T, I], take the best pieces for φ and the best φ for those, in turn."""
    share_out, ends, costs = ShareOut(problem), [], []
    for phi in starts:
        cost = -math.inf
        while True:
            # With unequal half-widths this only ranks the pieces. The LP's value is exact.
            value = pieces.intercept + (pieces.slope * phi[pieces.period]).sum(axis=1)
            best = pieces[largest_by_period(pieces.period, value)]
            size = share_out(np.abs(best.slope))
            better = best.intercept.sum() + (np.abs(best.slope) * size).sum()
            if better <= cost + 1e-12 * abs(better):
                break
            phi, cost = size * np.sign(best.slope), better
        ends.append(phi)
        costs.append(cost)
    order = np.argsort(costs)[::-1]
    return WorstCase(np.array(ends)[order], np.array(costs)[order], math.inf)


def _distinct(pieces: Pieces) -> Pieces:
    """Of pieces with one period and slope, the highest."""
    order = np.argsort(-pieces.intercept, kind="stable")
    keys = np.column_stack([pieces.period, np.round(pieces.slope, 12)])
    return pieces[order[first_of_each(keys[order])]]


def _undominated(pieces: Pieces) -> Pieces:
    """Drop each piece that another of its period matches in the intercept and in every gain."""
    merit = np.column_stack([pieces.intercept, np.abs(pieces.slope)])
    kept: dict[int, list[int]] = {}
    for k in np.argsort(-merit.sum(axis=1)).tolist():
        rivals = kept.setdefault(int(pieces.period[k]), [])
        if not (merit[rivals] >= merit[k] - 1e-12).all(axis=1).any():
            rivals.append(k)
    return pieces[np.concatenate(list(kept.values()))]


def _disjunction(problem: Problem, pieces: Pieces) -> tuple[Model, Ints, Ints, Ints]:
    """Each piece has its own |φ|, which is 0 unless the piece is chosen."""
    budgets, model = problem.budgets, problem.model()
    count, agents = pieces.slope.shape
    one_each = model.add_rows(problem.case.periods, lower=1.0, upper=1.0)
    chosen = model.add_columns(
        count, (one_each[pieces.period], 1.0), cost=-pieces.intercept, upper=1
    )
    sizes = model.add_columns((count, agents), cost=-np.abs(pieces.slope))
    owner = np.broadcast_to(chosen[:, None], sizes.shape)
    model.add_rows(sizes.shape, (sizes, 1.0), (owner, -budgets.reach), upper=0.0)
    model.add_rows(count, (sizes, 1.0), (chosen, -budgets.space), upper=0.0)
    return model, chosen, sizes, model.add_rows(agents, (sizes.T, 1.0), upper=budgets.time)


def _relax(
    problem: Problem, pieces: Pieces, gap: float, first_stage: float
) -> tuple[Floats, Pieces, Floats, Floats]:
    """The best price λ, with the mixture that attains its bound: pieces, weights and |φ|."""
    price = np.zeros(pieces.slope.shape[1])
    kept = np.zeros(len(pieces.period), dtype=bool)
    kept[largest_by_period(pieces.period, pieces.peak(problem), 2)] = True
    while True:
        model, chosen, sizes, time_rows = _disjunction(problem, pieces[kept])
        result = model.optimum()
        price = np.maximum(-result.duals[time_rows], 0.0)
        best = largest_by_period(pieces.period, pieces.peak(problem, price), 2)
        left = priced_bound(problem, pieces, price) + result.value
        if kept[best].all() or left <= gap * abs(first_stage - result.value):
            weight = result.x[chosen]
            return price, pieces[kept], weight, result.x[sizes] / np.maximum(weight, 1e-12)[:, None]
        kept[best] = True
