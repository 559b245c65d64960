"""The two-stage sample average, by the L-shaped method (Van Slyke and Wets, 1969).

    minimise f(x) + (1 / S) Σ_s Σ_t Q_t(x, u^s) over X

Q_t is the redispatch with a slack at each bus, priced as a shortfall. Each period's scenarios are
sorted by their net injection into a few groups, and each group's mean cost gets its own cuts.
"""

import math
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.master.base import Master, Point
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.interface import Lagrangian
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.status import imprecision
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision, Status
from rgd_core.data.fleet import Spill
from rgd_core.errors import PrecisionError
from rgd_core.evaluation.period import ScenarioLP
from rgd_core.evaluation.sampling import Sampling, draw
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.runtime.run import Run
from rgd_core.second_stage.cuts import Cuts
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import certain

SCENARIOS = 100
SEED = 1_000_003  # far from the seeds of evaluations, which must not meet the same scenarios
GROUPS = 8
BATCH = 500_000  # numbers in one working array
NODES = 10_000  # of the MILP that chooses a commitment


def stochastic(case: Case, run: Run) -> Status:
    """Its cost is the mean over its own scenarios."""
    run.robust = False
    count, seed = int(run.options.get("scenarios", SCENARIOS)), int(run.options.get("seed", SEED))
    with run.phase("setup"):
        nothing = np.zeros(len(case.agents.names))
        scenarios = draw(case, nothing, Sampling(around="centre", seed=seed), count)
        average = SampleAverage(case, scenarios, run)
    try:
        return _search(case, average, run)
    except PrecisionError as error:
        run.message = imprecision(error)
        return "optimal" if run.closed else "uncertified"


def _search(case: Case, average: "SampleAverage", run: Run) -> Status:
    """The relaxation, and then each commitment that a MILP over the cuts so far proposes."""
    master, tried = average.master, set[bytes]()
    if not average.converge(relaxed=True):
        explain_infeasibility(certain(case), run)
        return "infeasible"
    binaries = master.integers.columns[: master.integers.binaries]
    while len(binaries) and not run.closed:
        master.integers.restrict()
        with run.phase("commitment"):
            whole = master.model.rounded(binaries, average.within, NODES, run.remaining())
        if whole is None or whole.tobytes() in tried:
            break
        tried.add(whole.tobytes())
        master.integers.restrict(binaries=whole)
        average.converge(relaxed=False)
    if run.closed:
        return "optimal"
    run.remaining()
    run.message = "the solver's precision does not close the gap any further"
    if len(binaries):
        run.message = (
            f"the MILP solver finds no {'better ' * bool(run.decision)}commitment, but the proven "
            "bound is only that of the relaxation"
        )
    return "uncertified"


class GroupMeans(NamedTuple):
    """Over each of G groups of a period's scenarios, in MW and $: the cost, and the mean cut.

    That is cost ≥ constant − prices · day-ahead activity + by_reserve · reserves.
    """

    cost: Floats  # [G]
    rows: Ints  # [m] of the second stage
    prices: Floats  # [G, m]
    by_reserve: Floats  # [G, R]
    constant: Floats  # [G]


class SampleAverage:
    """The master, in its own units, and the redispatch of the scenarios [S, T, I], in MW."""

    def __init__(self, case: Case, scenarios: Floats, run: Run) -> None:
        self._case, self._lp, self._run = case, redispatch(case), run
        problem = scaled(case.with_max_accuracy(0.0), run, self._lp)
        self.master = Master(problem, Curves(problem.case, problem.budgets.reach), Duals(problem))
        if spill := case.spill:
            scenarios = scenarios.copy()
            scenarios[..., spill.agent] = np.maximum(scenarios[..., spill.agent], 0.0)
            self._cover_spill(spill, scenarios.min(axis=0))
        order = np.argsort(scenarios @ case.agents.sign, axis=0, kind="stable")
        self._scenarios = np.take_along_axis(scenarios, order[..., None], axis=0)
        count, groups = len(scenarios), min(GROUPS, len(scenarios))
        self._group = np.arange(count) * groups // count
        self._watched: Bools | None = None  # the rows that the last redispatch needed
        self._rows: list[Ints] = []  # [2, K] each cut's row, and the place of its cost
        self.within = 0.0  # a share of the gap, in the master's units
        # Only a negative price can make a redispatch cost less than nothing.
        columns, variables = self._lp.columns, self.master.first_stage.columns
        most = {name: variables[name].upper * problem.unit_power for name in columns.fields}
        top = np.maximum(scenarios.max(axis=0), 0.0)
        room = columns.capacity_with(most, top)
        self._floor = np.repeat(room @ np.minimum(columns.cost, 0) / problem.money, groups)
        self._share = np.tile(np.bincount(self._group) / count, case.periods)
        self._costs = self.master.model.add_columns(
            len(self._share), cost=self._share, lower=self._floor
        )

    def _cover_spill(self, spill: Spill, lowest: Floats) -> None:
        """No slack makes up for spill that a farm lacks, so p + r⁺ ≥ −u at its `lowest` [T, I]."""
        master = self.master
        least = -(lowest / master.problem.agent_power)[:, spill.agent].ravel()
        parts = master.variables["output"], master.variables["reserve_up"]
        terms = [(part[:, spill.generator].ravel(), 1.0) for part in parts]
        master.valid_rows.append(master.model.add_rows(len(least), *terms, lower=least))

    def converge(self, relaxed: bool) -> bool:
        """Cut until the master's value is its solution's cost. Says whether it has a solution."""
        master, run, money = self.master, self._run, self.master.problem.money
        while point := master.solve(master.curves.domain):
            if relaxed:
                run.bound(self._bound(point) * money)
            self.within = max(run.gap * abs(point.value), run.absolute_gap / money) / 4
            if master.first_stage_cuts(point):
                continue
            decision = master.problem.in_megawatts(point.decision)
            with run.phase("redispatch"):
                mean, added = self._cut(point, decision)
            if not point.fractions.any():
                run.offer(decision, first_stage_cost(self._case, decision) + mean)
            run.step()
            if run.closed or not added:
                return True
        return False

    def _cut(self, point: Point, decision: Decision) -> tuple[float, bool]:
        """The mean cost of the redispatch in $, and whether any group's called for a cut."""
        master, problem = self.master, self.master.problem
        means = self._redispatch(ScenarioLP(self._case, self._lp, decision, slack=True))
        cost = means.cost / problem.money
        short = self._share * (cost - point.result.x[self._costs])
        if short.sum() > self.within:
            new = np.flatnonzero(short > self.within / (2 * len(short)))
            period = new // (len(short) // self._case.periods)
            prices = means.prices[new] * problem.power[self._lp.rows(means.rows).island]
            by_reserve = means.by_reserve[new] * problem.column_power[self._lp.columns.reserved]
            rows = master.model.add_rows(
                len(new),
                master.priced_activities(period, means.rows, prices / problem.money),
                (master.reserves[period], by_reserve / problem.money),
                (self._costs[new], -1.0),
                upper=-means.constant[new] / problem.money,
            )
            self._rows.append(np.array([rows, new]))
        return float(self._share @ cost) * problem.money, bool(short.sum() > self.within)

    def _redispatch(self, stage: ScenarioLP) -> GroupMeans:
        """Solve every scenario, a batch at a time."""
        count, periods, _ = self._scenarios.shape
        agents = self._case.agents
        centre = np.clip(agents.forecast, agents.min, agents.max)
        groups = len(self._share)
        cost = np.zeros(groups)
        constant = np.zeros(groups)
        by_reserve = np.zeros((groups, len(stage.lp.columns.reserved)))
        prices = np.zeros((groups, 0))
        if self._watched is not None:
            stage.watched = self._watched
        batches = math.ceil(count * periods * sum(stage.lp.matrix.shape) / BATCH)
        for batch in np.array_split(np.arange(count * periods), min(batches, count * periods)):
            self._run.remaining()
            period, scenario = np.divmod(batch, count)
            power = self._scenarios[scenario, period]
            solved = stage.solve(period, power)
            priced = np.flatnonzero(solved.prices.any(axis=0))
            rows = stage.lp.rows(stage.rows.numbers[priced])
            cuts = Cuts.of(rows, solved.prices[:, priced], is_ray=False)
            at_scenario = cuts.constant(period)
            at_scenario += (cuts.by_capacity(period) * np.maximum(power, 0)).sum(axis=1)
            at_scenario += (cuts.by_activity * (power - centre[period])).sum(axis=1)

            group = period * (groups // periods) + self._group[scenario]
            np.add.at(cost, group, solved.y @ stage.program.cost)
            np.add.at(constant, group, at_scenario)
            np.add.at(by_reserve, group, cuts.by_reserve())
            prices = np.pad(prices, ((0, 0), (0, len(stage.rows) - prices.shape[1])))
            np.add.at(prices, np.ix_(group, priced), cuts.prices)
        self._watched = stage.watched[: len(self._lp.limited)]
        size = self._share * count
        return GroupMeans(
            cost / size,
            stage.rows.numbers,
            prices / size[:, None],
            by_reserve / size[:, None],
            constant / size,
        )

    def _bound(self, point: Point) -> float:
        """From the master's duals, with no group's cuts weighing more than its probability."""
        master, signed = self.master, self.master.model.signed(point.result.duals)
        multipliers, left = master.multipliers(signed), self._share
        if self._rows:
            rows, place = np.hstack(self._rows)
            total = np.bincount(place, -signed[rows], len(left))
            factor = np.minimum(left / np.maximum(total, 1e-300), 1.0)
            multipliers.rows[rows], left = signed[rows] * factor[place], left - total * factor
        parts, curves = master.lagrangian(multipliers, master.model.costs), master.curves
        bound = Lagrangian(parts.rest, parts.worth).over(curves, curves.domain, self.within)
        return bound + float(left @ self._floor)
