"""The two-stage sample average, by the L-shaped method (Van Slyke and Wets, 1969).

    minimise f(x) + (1 / S) Σ_s Σ_t Q_t(x, u^s) over X

Q_t is the redispatch with a slack at each bus, priced as a shortfall. Each period's scenarios are
sorted by their net injection into a few groups, and each group's mean cost gets its own cuts.
"""

import numpy as np

from rgd_core.arrays import Ints
from rgd_core.baselines.sample import GroupMeans, Sample
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.master.lp import TINY, MasterLP, solved
from rgd_core.ccg.problem import scaled
from rgd_core.ccg.status import GAP_TOO_FINE, imprecision
from rgd_core.data.case import Case
from rgd_core.data.fleet import Spill
from rgd_core.data.outcome import Status
from rgd_core.errors import PrecisionError
from rgd_core.evaluation.sampling import Sampling, draw
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.lp.copies import MilpSearch
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import certain

SCENARIOS = 100
SEED = 1_000_003  # far from the seeds of evaluations, which must not meet the same scenarios
MILP_NODES = 10_000  # no tree follows the MILP that chooses a commitment, so it may search long
INNER_SHARE = 0.25  # of the gap, for each of the cuts, the MILP and the bound
SMALLEST_CUT = 0.5  # of a group's share of `within`: a cut that is violated less is left out


def stochastic(case: Case, run: Run) -> Status:
    """Its cost is the mean over its own scenarios."""
    run.robust = False
    count = int(run.options.get("scenarios", SCENARIOS))
    sampling = Sampling(around="centre", seed=int(run.options.get("seed", SEED + run.seed)))
    with run.phase("setup"):
        nothing_bought = np.zeros(len(case.agents.names))
        method = LShaped(case, Sample(case, draw(case, nothing_bought, sampling, count), run), run)
    try:
        if method.converge() is None:
            explain_infeasibility(certain(case), run)
            return "infeasible"
        method.try_commitments()
    except PrecisionError as error:
        run.message = imprecision(error)
        return "optimal" if run.closed else "uncertified"
    if run.closed:
        return "optimal"
    run.remaining()  # a MILP that was cut short is a limit
    run.message = GAP_TOO_FINE
    if method.has_binaries:
        lacking = "better commitment" if run.decision else "commitment"
        run.message = (
            f"the MILP solver finds no {lacking}, but the proven bound is only that of the "
            "relaxation"
        )
    return "uncertified"


class LShaped:
    """The master, in its own units, with a column for the mean cost of each of G groups."""

    def __init__(self, case: Case, sample: Sample, run: Run) -> None:
        self._case = case
        self._sample = sample
        self._run = run
        self._problem = problem = scaled(case.with_max_accuracy(0.0), run, sample.lp)
        self._master = master = MasterLP(problem)
        self.has_binaries = len(master.integers.binaries) > 0
        self._within = 0.0  # a share of the gap
        self._cut_rows: list[Ints] = []
        self._cut_groups: list[Ints] = []
        if case.spill:
            self._cover_spill(case.spill)
        # Only a negative price can make a redispatch cost less than nothing.
        columns = sample.lp.columns
        variables = master.first_stage.columns
        most = {name: variables[name].upper * problem.unit_power for name in columns.fields}
        capacity = columns.capacity_with(most, np.maximum(sample.scenarios.max(axis=0), 0.0))
        self._floor = (capacity @ np.minimum(columns.cost, 0) / problem.money)[sample.period]
        self._costs = master.model.add_columns(
            len(sample.probability), cost=sample.probability, lower=self._floor
        )

    def converge(self, relaxed: bool = True) -> Point | None:
        """Cut until the master's value is its solution's cost. Only the relaxation gives bounds."""
        master = self._master
        run = self._run
        money = self._problem.money
        while point := master.solve(master.choices.domain):
            if relaxed:
                run.bound(self._bound(point) * money)
            self._within = INNER_SHARE * max(run.gap * abs(point.value), run.absolute_gap / money)
            if master.add_broken_limits(point):
                continue
            decision = self._problem.in_megawatts(point.decision)
            with run.phase("redispatch"):
                means = self._sample.redispatch(decision)
                added_cuts = self._add_violated_cuts(point, means)
            if point.is_whole:
                mean_cost = float(self._sample.probability @ means.cost)
                run.offer(decision, first_stage_cost(self._case, decision) + mean_cost)
            run.step()
            if run.closed or not added_cuts:
                break
        return point

    def try_commitments(self) -> None:
        """Converge at each commitment that a MILP over the cuts proposes, until one repeats."""
        integers = self._master.integers
        tried = set()
        while self.has_binaries and not self._run.closed:
            integers.restrict()
            binaries = integers.search_binaries(MilpSearch(self._within, MILP_NODES))
            if binaries is None or binaries.tobytes() in tried:
                return
            tried.add(binaries.tobytes())
            integers.restrict(binaries=binaries)
            self.converge(relaxed=False)

    def _cover_spill(self, spill: Spill) -> None:
        """No slack makes up for spill that a farm lacks, so p + r⁺ ≥ −u in every scenario."""
        master = self._master
        lowest = self._sample.scenarios.min(axis=0) / self._problem.agent_power
        least = -lowest[:, spill.agent].ravel()
        output = master.variables["output"][:, spill.generator].ravel()
        reserve = master.variables["reserve_up"][:, spill.generator].ravel()
        rows = master.model.add_rows(len(least), (output, 1.0), (reserve, 1.0), lower=least)
        master.valid_rows.append(rows)

    def _add_violated_cuts(self, point: Point, means: GroupMeans) -> bool:
        """Unless the master understates the mean cost by under `within`. Says whether it adds."""
        master = self._master
        problem = self._problem
        lp = self._sample.lp
        understated = means.cost / problem.money - solved(point).x[self._costs]
        violation = self._sample.probability * understated
        if violation.sum() <= self._within:
            return False
        group = np.flatnonzero(violation > SMALLEST_CUT * self._within / len(violation))
        period = self._sample.period[group]
        prices = means.prices[group] * problem.power[lp.rows(means.rows).island]
        by_reserve = means.by_reserve[group] * problem.column_power[lp.columns.reserved]
        rows = master.model.add_rows(
            len(group),
            master.priced_activities(period, means.rows, prices / problem.money),
            (master.reserves[period], by_reserve / problem.money),
            (self._costs[group], -1.0),
            upper=-means.constant[group] / problem.money,
        )
        self._cut_rows.append(rows)
        self._cut_groups.append(group)
        return True

    def _bound(self, point: Point) -> float:
        """From the master's duals, with no group's cuts weighing more than its probability."""
        master = self._master
        signed = master.signed_duals(point)
        multipliers = master.multipliers(signed)
        at_floor = self._sample.probability  # the part that no cut accounts for
        if self._cut_rows:
            rows = np.concatenate(self._cut_rows)
            group = np.concatenate(self._cut_groups)
            weight = np.bincount(group, -signed[rows], len(at_floor))
            factor = np.minimum(at_floor / np.maximum(weight, TINY), 1.0)
            multipliers.rows[rows] = signed[rows] * factor[group]
            at_floor = at_floor - weight * factor
        curves = master.choices
        bound = master.lagrangian(multipliers).over(curves, curves.domain, self._within)
        return bound + float(at_floor @ self._floor)
