"""The two-stage sample average, by the L-shaped method (Van Slyke and Wets, 1969).

    minimise f(x) + (1 / S) Σ_s Σ_t Q_t(x, u^s) over X

Q_t is the redispatch with a slack at each bus, priced as a shortfall. Each period's scenarios are
sorted by their net injection into a few groups, and each group's mean cost gets its own cuts.
"""

import math

import numpy as np

from rgd_core.arrays import Floats, Ints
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
from rgd_core.evaluation.period import PeriodLP
from rgd_core.evaluation.sampling import Sampling, draw
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.runtime.run import Run
from rgd_core.second_stage.redispatch import redispatch
from rgd_core.second_stage.simplex import solve_lazily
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
        self._watched = self._lp.limit == 0
        self._rows: list[Ints] = []  # [2, K] each cut's row, and the place of its cost
        self.within = 0.0  # a share of the gap, in the master's units
        # Only a negative price can make a redispatch cost less than nothing.
        _, up, down = self.master.first_stage.upper * problem.unit_power
        top = np.maximum(scenarios.max(axis=0), 0.0)
        room = self._lp.capacity(Decision(np.zeros(0), up, up, down), top)
        self._floor = np.repeat(room @ np.minimum(self._lp.cost, 0) / problem.money, groups)
        self._share = np.tile(np.bincount(self._group) / count, case.periods)
        self._costs = self.master.model.add_columns(
            len(self._share), cost=self._share, lower=self._floor
        )

    def _cover_spill(self, spill: Spill, lowest: Floats) -> None:
        """No slack makes up for spill that a farm lacks, so p + r⁺ ≥ −u at its `lowest` [T, I]."""
        master = self.master
        least = -(lowest / master.problem.agent_power)[:, spill.agent].ravel()
        terms = [(part[:, spill.generator].ravel(), 1.0) for part in (master.output, master.up)]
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
        stage = PeriodLP(self._case, self._lp, decision, slack=True)
        cost, prices, relief, constant = self._redispatch(stage)
        cost, floor = cost / problem.money, point.result.x[self._costs]
        short = self._share * (cost - floor)
        if short.sum() > self.within:
            new = np.flatnonzero(short > self.within / (2 * len(short)))
            period, lp = new // (len(short) // self._case.periods), self._lp
            # The day-ahead balance makes the islands' activity 0, so only lines appear.
            lines = lp.islands + np.flatnonzero(prices[new, lp.islands :].any(axis=0))
            on_lines = prices[np.ix_(new, lines)] * problem.power[lp.row_island[lines]]
            cut, line = on_lines.nonzero()
            master.flows(period[cut], lines[line])
            rows = master.model.add_rows(
                len(new),
                (master.flow[period[:, None], lines], -on_lines / problem.money),
                (
                    np.hstack([master.up, master.down])[period],
                    relief[new] * np.tile(problem.unit_power, 2) / problem.money,
                ),
                (self._costs[new], -1.0),
                upper=-constant[new] / problem.money,
            )
            self._rows.append(np.array([rows, new]))
        return float(self._share @ cost) * problem.money, bool(short.sum() > self.within)

    def _redispatch(self, stage: PeriodLP) -> list[Floats]:
        """The means of each period's groups: the cost, and a cut's prices, relief and constant.

        By weak duality, cost ≥ constant − prices · day-ahead activity + relief · (r⁺, r⁻).
        """
        lp, (count, periods, _) = stage.lp, self._scenarios.shape
        agents, own, groups = self._case.agents, len(self._lp.cost), self._group[-1] + 1
        centre, reserves = np.clip(agents.forecast, agents.min, agents.max), 2 * lp.generators
        sums = np.zeros((periods * groups, 1 + len(lp.limit) + reserves + 1))
        parts = math.ceil(count * periods * sum(lp.matrix.shape) / BATCH)
        for part in np.array_split(np.arange(count * periods), min(parts, count * periods)):
            self._run.remaining()
            period, scenario = np.divmod(part, count)
            power = self._scenarios[scenario, period]
            solved = solve_lazily(stage.program, *stage.bounds(period, power), self._watched)
            cost = solved.values @ stage.program.cost
            # A slack has no upper limit, so no price at a bus may be above its own.
            priced = solved.prices.any(axis=0)
            worth = solved.prices[:, priced] @ lp.matrix[priced]
            most = worth[:, own:].max(axis=1, keepdims=True)
            shrink = np.where(most > lp.cost[-1], lp.cost[-1] / np.maximum(most, 1e-300), 1.0)
            prices = solved.prices * shrink
            relief = np.minimum(lp.cost[:own] - worth[:, :own] * shrink, 0.0)
            room = np.maximum(power[:, lp.flexible], 0) * lp.can_flex[period]
            room = np.hstack([room, self._lp.shed_max[period]])
            constant = (relief[:, reserves:] * room).sum(axis=1) - np.abs(prices) @ lp.limit
            constant -= ((prices @ lp.by_agent) * (power - centre[period])).sum(axis=1)
            found = np.column_stack([cost, prices, relief[:, :reserves], constant])
            np.add.at(sums, period * groups + self._group[scenario], found)
        means = sums / (self._share * count)[:, None]
        return [means[:, 0], *np.split(means[:, 1:-1], [len(lp.limit)], axis=1), means[:, -1]]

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
