"""The scenarios of the stochastic baseline, and the means of their redispatch by group."""

import math
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.evaluation.period import ScenarioLP
from rgd_core.runtime.run import Run
from rgd_core.second_stage.cuts import Cuts
from rgd_core.second_stage.statement import redispatch

GROUPS = 8  # in a period: more take fewer rounds, but each round adds more rows
BATCH = 500_000  # numbers in one working array


class GroupMeans(NamedTuple):
    """Over each of G groups of a period's scenarios, in MW and $: the cost, and the mean cut.

    That is cost ≥ constant − prices · day-ahead activity + by_reserve · reserves.
    """

    cost: Floats  # [G]
    rows: Ints  # [m] of the second stage
    prices: Floats  # [G, m]
    by_reserve: Floats  # [G, R]
    constant: Floats  # [G]


class Sample:
    """Scenarios [S, T, I] in MW, sorted in each period by net injection, and cut into groups."""

    def __init__(self, case: Case, scenarios: Floats, run: Run) -> None:
        self._case = case
        self._run = run
        self.lp = redispatch(case)
        if case.spill:
            scenarios = scenarios.copy()
            scenarios[..., case.spill.agent] = np.maximum(scenarios[..., case.spill.agent], 0.0)
        order = np.argsort(scenarios @ case.agents.sign, axis=0, kind="stable")
        self.scenarios = np.take_along_axis(scenarios, order[..., None], axis=0)
        count = len(scenarios)
        groups = min(GROUPS, count)
        in_period = np.arange(count) * groups // count
        self._group = groups * np.arange(case.periods) + in_period[:, None]  # [S, T]
        self.period: Ints = np.repeat(np.arange(case.periods), groups)  # [G]
        self.probability: Floats = np.bincount(self._group.ravel()) / count  # [G]
        self._watched: Bools | None = None  # the rows that the last redispatch needed

    def redispatch(self, decision: Decision) -> GroupMeans:
        """Solve every scenario, a batch at a time."""
        stage = ScenarioLP(self._case, self.lp, decision, slack=True)
        if self._watched is not None:
            stage.watched = self._watched
        agents = self._case.agents
        centre = np.clip(agents.forecast, agents.min, agents.max)
        groups = len(self.probability)
        cost = np.zeros(groups)
        constant = np.zeros(groups)
        by_reserve = np.zeros((groups, len(stage.lp.columns.reserved)))
        prices = np.zeros((groups, 0))

        count = len(self.scenarios)
        points = count * self._case.periods
        batches = math.ceil(points * sum(stage.lp.matrix.shape) / BATCH)
        for batch in np.array_split(np.arange(points), min(batches, points)):
            self._run.remaining()
            period, scenario = np.divmod(batch, count)
            power = self.scenarios[scenario, period]
            solved = stage.solve(period, power)
            priced = np.flatnonzero(solved.prices.any(axis=0))
            rows = stage.lp.rows(stage.rows.numbers[priced])
            cuts = Cuts.of(rows, solved.prices[:, priced], is_ray=False)
            at_scenario = cuts.constant(period)
            at_scenario += (cuts.by_capacity(period) * np.maximum(power, 0)).sum(axis=1)
            at_scenario += (cuts.by_activity * (power - centre[period])).sum(axis=1)

            group = self._group[scenario, period]
            np.add.at(cost, group, solved.y @ stage.program.cost)
            np.add.at(constant, group, at_scenario)
            np.add.at(by_reserve, group, cuts.by_reserve())
            prices = np.pad(prices, ((0, 0), (0, len(stage.rows) - prices.shape[1])))
            np.add.at(prices, np.ix_(group, priced), cuts.prices)
        self._watched = stage.watched[: len(self.lp.limited)]
        size = self.probability * count
        return GroupMeans(
            cost=cost / size,
            rows=stage.rows.numbers,
            prices=prices / size[:, None],
            by_reserve=by_reserve / size[:, None],
            constant=constant / size,
        )
