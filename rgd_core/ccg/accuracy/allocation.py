"""The scenarios' |φ| that give the highest lower bound, whatever accuracies answer them.

A scenario that is the worst at one accuracy may spare an agent in some period, and a bound lets
that agent's accuracy fall for nothing. With many choices those losses add up. So one LP chooses all
scenarios against all accuracies. It is stated from the accuracies' side, and its duals are the |φ|.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.choice import Domain
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.accuracy.hull import Hull
from rgd_core.ccg.problem import ScaledProblem


@dataclass(frozen=True, eq=False)
class ScenarioGains:
    """S scenarios, in which a unit of each |φ| costs `slope` times a feature, its half-width."""

    probability: Floats  # [S]
    slope: Floats  # [S, T, I]
    feature: Ints  # [S, T, I]
    is_open: Bools  # [S, T, I] the other |φ| stay at 0


def allocate_jointly(
    problem: ScaledProblem,
    curves: Curves,
    domain: Domain,
    prices: Floats,
    gains: ScenarioGains,
    within: float,
) -> Floats:
    """[S, T, I] The |φ| in Φ that maximise the least of payments + prices · features + gains."""
    budgets = problem.budgets
    model = problem.model()
    hull = Hull(model, curves)
    hull.restrict(domain)
    used = curves.intervals.used
    model.set_costs(hull.features[used], prices[used])

    # Each scenario has its own prices on the temporal and spatial budgets, and on |φ| ≤ reach.
    scenarios, periods, agents = gains.slope.shape
    scenario, period, agent = gains.is_open.nonzero()
    probability = gains.probability
    on_time = model.add_columns((scenarios, agents), cost=probability[:, None] * budgets.time)
    on_space = model.add_columns((scenarios, periods), cost=probability[:, None] * budgets.space)
    on_reach = model.add_columns(len(scenario), cost=probability[scenario] * budgets.reach)
    rows = model.add_rows(
        len(scenario),
        (hull.features.ravel()[gains.feature[gains.is_open]], gains.slope[gains.is_open]),
        (on_time[scenario, agent], -1.0),
        (on_space[scenario, period], -1.0),
        (on_reach, -1.0),
        upper=0.0,
    )
    result = model.optimum(problem.run.remaining())
    while hull.generate(result, within).added:
        result = model.optimum(problem.run.remaining())
    size = np.zeros(gains.slope.shape)
    size[gains.is_open] = -result.duals[rows] / probability[scenario]
    return budgets.inside(size, day=True)
