"""The scenarios' |φ| that give the highest lower bound, whatever accuracies answer them.

A scenario that is the worst at one accuracy may spare an agent in some period, and a bound lets
that agent's accuracy fall for nothing. With many choices those losses add up. So one LP chooses all
scenarios against all accuracies. It is stated from the accuracies' side, and its duals are the |φ|.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.choice import Choices, Domain
from rgd_core.ccg.accuracy.hull import Hull
from rgd_core.ccg.problem import ScaledProblem

AT_AN_END = 1e-6  # of the reach: a |φ| this near to 0 or to the reach is there
# Points this near the master's own accuracies start in the hull. That often spares a second solve.
NEARBY = (-0.02, 0.0, 0.02)


@dataclass(frozen=True, eq=False)
class ScenarioGains:
    """S scenarios, in which a unit of each |φ| costs `slope` times a feature, its half-width."""

    probability: Floats  # [S]
    slope: Floats  # [S, T, I]
    feature: Ints  # [S, T, I]
    size: Floats  # [S, T, I] the |φ| of a master's mixture, which keep Γ_T only on average
    position: Floats  # [C] that master's accuracies


def allocate_jointly(
    problem: ScaledProblem,
    choices: Choices,
    domain: Domain,
    prices: Floats,
    gains: ScenarioGains,
    within: float,
) -> Floats:
    """[S, T, I] The |φ| in Φ that maximise the least of payments + prices · features + gains.

    To keep the LP small, a |φ| stays at 0, and at the reach if that leaves some of Γ_T to move.
    """
    budgets = problem.budgets
    is_full = gains.size > (1 - AT_AN_END) * budgets.reach
    is_full &= (is_full.sum(axis=1, keepdims=True) + 1) * budgets.reach <= budgets.time
    moves = (gains.size > AT_AN_END * budgets.reach) & ~is_full
    size: Floats = np.where(is_full, budgets.reach, 0.0)

    model = problem.model(steepest=True)
    hull = Hull(model, choices)
    hull.restrict(domain)
    for offset in NEARBY:
        hull.add_points(gains.position + offset)
    of_full = gains.probability[:, None, None] * gains.slope * size
    prices = prices.copy()
    np.add.at(prices.ravel(), gains.feature, of_full)
    used = choices.intervals.used
    model.set_costs(hull.features[used], prices[used])

    # Each scenario has its own prices on what is left of the budgets, and on |φ| ≤ reach. Its
    # probability is split between its rows and its costs, so that neither is tiny.
    scale = np.sqrt(gains.probability)
    scenario, period, agent = moves.nonzero()
    time_left = scale[:, None] * (budgets.time - size.sum(axis=1))
    space_left = scale[:, None] * np.maximum(budgets.space - size.sum(axis=2), 0.0)
    on_time = model.add_columns(time_left.shape, cost=time_left)
    on_space = model.add_columns(space_left.shape, cost=space_left)
    on_reach = model.add_columns(len(scenario), cost=scale[scenario] * budgets.reach)
    rows = model.add_rows(
        len(scenario),
        (hull.features.ravel()[gains.feature[moves]], scale[scenario] * gains.slope[moves]),
        (on_time[scenario, agent], -1.0),
        (on_space[scenario, period], -1.0),
        (on_reach, -1.0),
        upper=0.0,
    )
    result = model.optimum(problem.run.remaining())
    while hull.generate(result, within).added:
        result = model.optimum(problem.run.remaining())
    size[moves] = -result.duals[rows] / scale[scenario]
    return budgets.inside(size, day=True)
