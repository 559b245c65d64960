"""Agents whose deviations load the congested lines alike, and so can share a column of a rule.

Any groups give a valid rule. Better ones give a cheaper rule.
"""

from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import ScaledProblem

ROWS = 40  # the most congested, which are looked at
# Only a renewable can be curtailed. That counts as this much of a shift factor, so it tells agents
# apart only where no line does.
RENEWABLE_WEIGHT = 0.01
TINY = 1e-12  # keeps a division by a width of 0 finite
LEAST_SCATTER = 1e-9  # a group with less has agents that are alike but for rounding


class _Split(NamedTuple):
    """A group's scatter along its principal axis, and its agents on one side of the middle."""

    scatter: float
    far_side: Ints


def group_agents(problem: ScaledProblem, activity: Floats, width: Floats, count: int) -> Ints:
    """[I] A group for each agent, in a period with this activity [Q] and these half-widths [I].

    Groups start as the islands. The most scattered is split along its principal axis, until there
    are `count` of them.
    """
    if count >= len(width):
        return np.arange(len(width))
    case = problem.case
    groups: Ints = np.unique(case.network.island[case.agents.bus], return_inverse=True)[1]
    features = _features(problem, activity, width)

    def split(group: int) -> _Split:
        members = np.flatnonzero(groups == group)
        weight = width[members] + TINY
        centred = features[members] - weight @ features[members] / weight.sum()
        _, values, axes = np.linalg.svd(centred * np.sqrt(weight)[:, None], full_matrices=False)
        far_side = members[centred @ axes[0] > 0]
        divides = 0 < len(far_side) < len(members)
        return _Split(float(values[0]) if divides else 0.0, far_side)

    splits = [split(group) for group in range(groups.max() + 1)]
    while len(splits) < count:
        widest = max(range(len(splits)), key=lambda group: splits[group].scatter)
        if splits[widest].scatter < LEAST_SCATTER:
            break
        groups[splits[widest].far_side] = len(splits)
        splits.append(split(len(splits)))
        splits[widest] = split(widest)
    return groups


def _features(problem: ScaledProblem, activity: Floats, width: Floats) -> Floats:
    """[I, any] Each agent's factors on the congested rows, weighed by their congestion."""
    lp = problem.lp
    agents = problem.case.agents
    rows = lp.limited[~lp.is_balance(lp.limited)]
    factors = lp.by_agent[rows] * agents.sign
    factors = factors - (factors @ width / (width.sum() or 1.0))[:, None]
    swing = problem.budgets.support(np.abs(factors) * width) + TINY
    margin = (lp.limit - np.abs(activity))[rows]
    congestion = np.maximum(1 - margin / swing, 0.0)  # the share of the swing that has no room
    worst = np.argsort(-congestion * swing)[:ROWS]
    weighted = factors[worst] * congestion[worst, None]
    return np.vstack([weighted, RENEWABLE_WEIGHT * agents.renewable]).T
