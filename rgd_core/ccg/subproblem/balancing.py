"""Scenarios that use the temporal budget more evenly, and draw each piece as often as before.

This is the rearrangement algorithm, for several agents at once. Of the scenarios that draw one of
two pieces in a period, each piece goes to those whose other periods leave most room for it.
"""

from itertools import combinations

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import ScaledProblem

PASSES = 2  # over all periods. The first gains most, and each adds scenarios
LEAST_PROBABILITY = 1e-12  # a scenario is not divided for less


def balanced(
    problem: ScaledProblem, probability: Floats, choice: Ints, use: Floats
) -> tuple[Floats, Ints]:
    """New probabilities [S] and pieces [S, T], whose sums of `use` [K, I] vary less."""
    for _ in range(PASSES):
        for period in range(choice.shape[1]):
            problem.run.remaining()
            for pair in combinations(np.unique(choice[:, period]).tolist(), 2):
                probability, choice = _exchanged(probability, choice, use, period, pair)
        choice, same = np.unique(choice, axis=0, return_inverse=True)
        probability = np.bincount(same.ravel(), probability).astype(float)
    return probability, choice


def _exchanged(
    probability: Floats, choice: Ints, use: Floats, period: int, pair: tuple[int, int]
) -> tuple[Floats, Ints]:
    """Share out two pieces of a period anew. The scenario where they meet is divided in two."""
    first, second = pair
    drawing = np.flatnonzero(np.isin(choice[:, period], pair))
    wanted = probability[choice[:, period] == first].sum()
    elsewhere = use[choice[drawing]].sum(axis=1) - use[choice[drawing, period]]
    drawing = drawing[np.argsort(elsewhere @ (use[first] - use[second]), kind="stable")]
    reached = np.cumsum(probability[drawing])
    last = np.searchsorted(reached[:-1], wanted - LEAST_PROBABILITY)
    choice = choice.copy()
    choice[drawing, period] = np.where(np.arange(len(drawing)) <= last, first, second)
    surplus = reached[last] - wanted
    if surplus <= LEAST_PROBABILITY:
        return probability, choice
    probability = np.append(probability, surplus)
    probability[drawing[last]] -= surplus
    choice = np.vstack([choice, choice[drawing[last]]])
    choice[-1, period] = second
    return probability, choice
