"""Agents whose deviations load the congested lines alike, and so can share a column of a rule."""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.problem import Problem

LINES = 40  # that are looked at


def group_agents(problem: Problem, activity: Floats, width: Floats, count: int) -> Ints:
    """[I] A group for each agent, in a period with this activity [M] and these half-widths [I].

    Groups start as the islands. The most scattered is split along its principal axis, until there
    are `count` of them.
    """
    lp, agents = problem.lp, problem.case.agents
    if count >= len(width):
        return np.arange(len(width))
    groups: Ints = np.unique(problem.case.network.island[agents.bus], return_inverse=True)[1]
    factors = lp.by_agent[lp.islands :] * agents.sign
    factors = factors - (factors @ width / (width.sum() or 1.0))[:, None]
    swing = problem.budgets.support(np.abs(factors) * width) + 1e-12
    strain = np.maximum(1 - (lp.limit - np.abs(activity))[lp.islands :] / swing, 0.0)
    lines = np.argsort(-strain * swing)[:LINES]
    # Only a renewable can be curtailed, which tells agents apart where no line does.
    features = np.vstack([factors[lines] * strain[lines, None], 0.01 * agents.renewable]).T

    def axis(members: Ints) -> tuple[float, Ints]:
        weight = width[members] + 1e-12
        centred = features[members] - weight @ features[members] / weight.sum()
        _, values, vectors = np.linalg.svd(centred * np.sqrt(weight)[:, None], full_matrices=False)
        far = members[centred @ vectors[0] > 0]
        return float(values[0]) * (0 < len(far) < len(members)), far

    splits = [axis(np.flatnonzero(groups == group)) for group in range(groups.max() + 1)]
    while len(splits) < count:
        group = max(range(len(splits)), key=lambda k: splits[k][0])
        if splits[group][0] < 1e-9:
            break
        groups[splits[group][1]] = len(splits)
        splits.append(axis(splits[group][1]))
        splits[group] = axis(np.flatnonzero(groups == group))
    return groups
