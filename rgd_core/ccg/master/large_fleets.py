"""A large fleet's master is solved by sifting: when, from which prices, and how far each time."""

import math
from functools import partial

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.lp import LpResult
from rgd_core.lp.sifting.model import SiftedModel

# Sifting is quicker than one LP from so many generators, or from so many θ of a fifth of those.
MANY_GENERATORS = 500
MANY_COMMITMENTS = 3000
MERIT_ORDER_ERROR = 0.1  # of a price, by which it usually misses the master's
LEAST_PRICE = 1e-3  # of the typical one, for a day on which the marginal generator costs nothing
UNPRICED_ROUNDS = 5  # of cuts, after which the user is due a higher lower bound


def is_large_fleet(problem: ScaledProblem) -> bool:
    """Whether its master is sifted."""
    case = problem.case
    generators = len(case.generators.names)
    has_many_commitments = case.chosen.sum() * case.periods >= MANY_COMMITMENTS
    return generators >= MANY_GENERATORS / (5 if has_many_commitments else 1)


def sifted_model(problem: ScaledProblem) -> SiftedModel:
    """An empty one, whose duals may at first move by the usual error of the merit order."""
    level = float(np.abs(merit_order_prices(problem)).mean())
    new_model = partial(problem.model, steepest=True, changing_costs=True)
    return SiftedModel(new_model, radius=MERIT_ORDER_ERROR * max(level, LEAST_PRICE))


def merit_order_prices(problem: ScaledProblem) -> Floats:
    """[T, islands] The price at which the merit order, at full output, meets the demand."""
    case = problem.case
    units = case.generators
    output = problem.first_stage.columns["output"]
    no_load = units.no_load_cost / np.where(units.p_max > 0, units.p_max, np.inf)
    cost = case.period_hours * (case.mean_cost + no_load * case.chosen)
    order = np.argsort(cost, kind="stable")
    balances = problem.lp.rows(problem.lp.balances)
    members = dict(balances.by_schedule())["output"]  # [islands, J]
    surplus = balances.of(problem.lp.fixed) + case.agents.forecast @ balances.by_agent.T
    surplus += output.lower @ members.T
    room = (output.upper - output.lower)[:, order]
    prices = np.zeros(surplus.shape)
    for island, is_member in enumerate(members[:, order]):
        is_short = surplus[:, [island]] + np.cumsum(room * is_member, axis=1) < 0
        prices[:, island] = cost[order][is_short[:, :-1].sum(axis=1)]
    return prices


class PricingTurns:
    """A round of cuts on the working set costs far less than a pricing, so several go to each."""

    def __init__(self) -> None:
        self._gap = math.inf  # of the next solve
        self._is_quick = False  # the latest
        self._rounds = 0

    def gap(self, quick: bool) -> float:
        """For a solve that is about to begin. A quick one leaves the units unpriced."""
        gap = math.inf if quick else self._gap
        self._gap = math.inf
        self._is_quick = quick
        return gap

    def is_due(self, result: LpResult, within: float, has_new_cuts: bool) -> bool:
        """After a round of cuts, whether the next solve will sift until `within` the optimum."""
        self._rounds = 0 if result.bound > -math.inf else self._rounds + 1
        is_rough = not self._is_quick and result.value - result.bound > within
        is_due = is_rough and (not has_new_cuts or self._rounds >= UNPRICED_ROUNDS)
        if is_due:
            self._gap = within
        return is_due
