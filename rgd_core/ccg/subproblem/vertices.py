"""A period's proof at every vertex of Φ_t, for when agents are few.

Q_t(φ) − λ · |φ| is convex in (φ⁺, φ⁻), so its maximum lies at a vertex of that lifted set, for any
λ. Thousands of vertices share a few dozen bases, so most need only a look at known facets. These
bases prove feasibility and the priced bound. They are not all the pieces of Q_t.
"""

import math
from functools import lru_cache
from itertools import combinations, pairwise, product

import numpy as np

from rgd_core.arrays import Floats, Ints, first_of_each
from rgd_core.ccg.subproblem.bases import Found, Regions
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.simplex import States
from rgd_core.uncertainty import Budgets

MOST = 400_000  # vertices of one period
SAMPLE = 48  # of them, solved in a round


def vertex_count(budgets: Budgets, agents: int) -> int:
    """How many vertices the lifted set has."""
    shares = budgets.shares(agents)
    whole, used = (
        int((shares == budgets.reach).sum()) * (budgets.reach > 0),
        int((shares > 0).sum()),
    )
    count: int = sum(math.comb(agents, k) * 2**k for k in range(whole + 1))
    return count + (used > whole) * math.comb(agents, used) * used * int(2**used)


@lru_cache(maxsize=4)
def vertices(budgets: Budgets, agents: int) -> Floats:
    """[V, I] Up to as many agents at ±reach as Γ_S allows, and then one at what is left."""
    shares = budgets.shares(agents)[::-1]
    found = [np.zeros((1, agents))]
    for k in range(1, (shares > 0).sum() + 1):
        sizes = np.unique([np.roll(shares[:k], shift) for shift in range(k)], axis=0)
        values = (sizes[:, None] * np.array(list(product((1, -1), repeat=k)))).reshape(-1, k)
        places = np.eye(agents)[np.array(list(combinations(range(agents), k)))]
        found.append((values @ places).reshape(-1, agents))
    every = np.vstack(found)
    return every[np.random.default_rng(0).permutation(len(every))]


def at_vertices(stage: Stage) -> tuple[Found, States] | None:
    """A basis for every vertex of a stage's one period, or some rays. None for too many."""
    (t,), budgets, band = stage.periods, stage.problem.budgets, stage.band
    uncertain = np.flatnonzero(band.above[t] + band.below[t] > 0)
    if vertex_count(budgets, len(uncertain)) > MOST:
        return None
    phi = vertices(budgets, len(uncertain))
    open_ = phi * np.where(phi > 0, band.above[t, uncertain], band.below[t, uncertain])
    pieces, prices, states = [], [], []
    while True:
        stage.problem.run.remaining()
        sample, open_ = open_[:SAMPLE], open_[SAMPLE:]
        period, deviation = np.full(len(sample), t), np.zeros((len(sample), band.centre.shape[1]))
        deviation[:, uncertain] = sample
        solved = stage.solve(period, deviation)
        state = solved.state[first_of_each(solved.state.astype(float))]
        regions = Regions(stage, period[: len(state)], state)
        pieces.append(regions.pieces)
        prices.append(regions.bases.prices(stage.program.cost))
        states.append(state)
        rays = solved.prices[~solved.feasible]
        if not len(rays):
            open_ = _outside(regions, uncertain, open_, stage.program.tolerance)
        if len(rays) or not len(open_):
            found = Found(Pieces.joined(pieces), np.vstack(prices), period[: len(rays)], rays)
            return found, np.vstack(states)


def _outside(regions: Regions, agents: Ints, points: Floats, tolerance: float) -> Floats:
    """The deviations [V, len(agents)] that lie in none of the regions."""
    facets = regions.facets
    ends = np.searchsorted(facets.basis, np.arange(len(regions.pieces) + 1))
    push, points = facets.push[:, agents], points.T
    for first, last in pairwise(ends):
        passed = push[first:last] @ points > tolerance - facets.excess[first:last, None]
        points = points.compress(passed.any(axis=0), axis=1)
    return points.T
