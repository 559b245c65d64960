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
from rgd_core.ccg.subproblem.bases import CriticalRegions, DualSolutions
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.simplex import States
from rgd_core.uncertainty import Budgets

MOST_VERTICES = 400_000  # of one period; their table then takes some 50 MB
MOST_ENTRIES = 30_000_000  # of that table, for when a small Γ_S leaves many agents few vertices
SAMPLE = 48  # of them are solved in a round, and their regions tried on the rest
TABLE_ENTRIES = 500_000  # of facets by vertices that are tried at once, so as to stay in the cache


def vertex_count(budgets: Budgets, agents: int) -> int:
    """How many vertices the lifted set has."""
    shares = budgets.shares(agents)
    moving = int((shares > 0).sum())
    at_reach = int(((shares == budgets.reach) & (shares > 0)).sum())
    count: int = sum(math.comb(agents, k) * 2**k for k in range(at_reach + 1))
    if moving > at_reach:  # one more agent, any of those that move, takes what is left of Γ_S
        count += math.comb(agents, moving) * moving * 2**moving
    return count


def _too_many(budgets: Budgets, agents: int) -> bool:
    """The signs of the agents that move often show that, and are far quicker to count."""
    most = min(MOST_VERTICES, MOST_ENTRIES // max(agents, 1))
    moving = int((budgets.shares(agents) > 0).sum())
    return moving > most.bit_length() or vertex_count(budgets, agents) > most


@lru_cache(maxsize=4)
def vertices(budgets: Budgets, agents: int) -> Floats:
    """[V, I] Up to as many agents at ±reach as Γ_S allows, and then one at what is left.

    They are shuffled, so that any run of them is a fair sample.
    """
    shares = budgets.shares(agents)[::-1]
    parts = [np.zeros((1, agents))]
    for moving in range(1, (shares > 0).sum() + 1):
        sizes = np.unique([np.roll(shares[:moving], shift) for shift in range(moving)], axis=0)
        signs = np.array(list(product((1, -1), repeat=moving)))
        values = (sizes[:, None] * signs).reshape(-1, moving)
        places = np.eye(agents)[np.array(list(combinations(range(agents), moving)))]
        parts.append((values @ places).reshape(-1, agents))
    every = np.vstack(parts)
    return every[np.random.default_rng(0).permutation(len(every))]


def at_vertices(stage: Stage) -> tuple[DualSolutions, States] | None:
    """A basis for every vertex of a stage's one period, or some rays. None for too many."""
    (t,) = stage.periods
    budgets = stage.problem.budgets
    above = stage.band.above[t]
    below = stage.band.below[t]
    uncertain = np.flatnonzero(above + below > 0)
    if _too_many(budgets, len(uncertain)):
        return None
    phi = vertices(budgets, len(uncertain))
    uncovered = phi * np.where(phi > 0, above[uncertain], below[uncertain])
    pieces = []
    prices = []
    states = []
    while True:
        stage.problem.run.remaining()
        sample, uncovered = np.split(uncovered, [SAMPLE])
        period = np.full(len(sample), t)
        deviation = np.zeros((len(sample), len(above)))
        deviation[:, uncertain] = sample
        solved = stage.solve(period, deviation)
        state = solved.state[first_of_each(solved.state.astype(float))]
        regions = CriticalRegions(stage, period[: len(state)], state)
        pieces.append(regions.pieces)
        prices.append(regions.bases.prices(stage.program.cost))
        states.append(state)
        rays = solved.prices[~solved.feasible]
        if not len(rays):
            uncovered = _outside(regions, uncertain, uncovered, stage.program.tolerance)
        if len(rays) or not len(uncovered):
            ray_period = period[: len(rays)]
            solutions = DualSolutions(Pieces.joined(pieces), np.vstack(prices), ray_period, rays)
            return solutions, np.vstack(states)


def _outside(regions: CriticalRegions, agents: Ints, points: Floats, tolerance: float) -> Floats:
    """The deviations [V, len(agents)] that lie in none of the regions."""
    facets = regions.facets
    ends = np.searchsorted(facets.basis, np.arange(len(regions.pieces) + 1))
    slope = facets.slope[:, agents]
    margin = tolerance - facets.excess[:, None]
    most_facets = int(np.diff(ends).max(initial=0))
    parts = []
    for part in np.array_split(points, 1 + len(points) * most_facets // TABLE_ENTRIES):
        by_agent = part.T
        for first, last in pairwise(ends):
            passed = slope[first:last] @ by_agent > margin[first:last]
            by_agent = by_agent.compress(passed.any(axis=0), axis=1)
        parts.append(by_agent.T)
    return np.concatenate(parts)
