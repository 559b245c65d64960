"""Whole-day scenarios in a master: ζ ≥ Σ_t Q_t(x, u^k) for each scenario k.

The paper gives each scenario its own redispatch columns. Here each period of a scenario has one
column for its cost, held up by the cuts of its redispatch LP, which are added when violated.
That is the same constraint with the redispatch projected out. Scenarios that agree in a period
share that column: there are K such *slices* of a period and its values.
"""

import numpy as np

from rgd_core.arrays import Floats, Ints, row_keys
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.master.lp import TINY, MasterLP, Multipliers, solved
from rgd_core.ccg.subproblem.periods import RowPrices
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.lp.model import Terms

SMALLEST_CUT = 0.5  # of a period's share of `within`: a cut that is violated less is left out


class ScenarioSet:
    """Scenarios as φ, which the mapping moves with τ, or as fixed powers u, which it does not."""

    def __init__(self, master: MasterLP, mapped: bool) -> None:
        self._master = master
        self._mapped = mapped
        self._periods = periods = master.problem.case.periods
        agents = len(master.problem.case.agents.names)
        self._may_gain = bool((master.lp.columns.cost < 0).any())  # a redispatch may earn money
        self._floor = -np.inf if self._may_gain else 0.0
        self._zeta = master.model.add_columns(1, cost=1.0)  # at 0 until the first scenario
        # For each scenario:
        self.points: Floats = np.zeros((0, periods, agents))  # [S, T, I]
        self._slices: Ints = np.zeros((0, periods), dtype=np.int64)  # [S, T]
        self._sums: Ints = np.zeros(0, dtype=np.int64)  # [S] rows
        # For each slice:
        self._numbers: dict[bytes, int] = {}
        self._period: Ints = np.zeros(0, dtype=np.int64)  # [K]
        self._values: Floats = np.zeros((0, agents))  # [K, I]
        self._costs: Ints = np.zeros(0, dtype=np.int64)  # [K] columns
        # For each cut:
        self._known: set[tuple[int, int]] = set()  # its dual and its slice
        self._cut_rows: Ints = np.zeros(0, dtype=np.int64)  # but for those of rays
        self._cut_slices: Ints = np.zeros(0, dtype=np.int64)

    def zeta(self, point: Point) -> float:
        """ζ at a point."""
        return float(solved(point).x[self._zeta].item())

    def add(self, points: Floats, point: Point) -> bool:
        """Step 6 of Algorithm 1, with each period's cut at the current point. Says if it adds."""
        model = self._master.model
        known = {scenario.tobytes() for scenario in self.points}
        distinct = {scenario.tobytes(): scenario for scenario in points}
        new = np.array([scenario for key, scenario in distinct.items() if key not in known])
        if not len(new):
            return False
        slices_before = len(self._costs)
        slices = self._add_slices(new)
        model.set_bounds(self._zeta, self._floor, np.inf)
        zeta = np.repeat(self._zeta, len(new))
        sums = model.add_rows(len(new), (self._costs[slices], 1.0), (zeta, -1.0), upper=0.0)
        self.points = np.concatenate([self.points, new])
        self._slices = np.vstack([self._slices, slices])
        self._sums = np.append(self._sums, sums)

        new_slices = np.arange(slices_before, len(self._costs))
        if len(new_slices):
            dual, _ = self._redispatch(point, new_slices)
            self._add_cuts(dual, new_slices)
            if self._may_gain:  # a slice with a ray alone would be unbounded
                self._add_cuts(np.zeros_like(dual), new_slices)
        return True

    def tighten(self, point: Point, within: float) -> bool:
        """Add cuts for the scenarios that cost more than ζ, or that have no redispatch."""
        slices = np.arange(len(self._costs))
        if not len(slices):
            return False
        dual, cost = self._redispatch(point, slices)
        too_dear = cost[self._slices].sum(axis=1) > self.zeta(point) + within
        understated = cost > solved(point).x[self._costs] + SMALLEST_CUT * within / self._periods
        wanted = np.isin(slices, self._slices[too_dear]) & understated
        return self._add_cuts(dual[wanted], slices[wanted])

    def weigh(self, signed: Floats, multipliers: Multipliers) -> bool:
        """Set the cuts' multipliers so that their sum bounds the mean cost of the scenarios.

        The duals nearly do, within the solver's tolerance. Says whether that could be made exact.
        """
        rows = self._cut_rows
        weight = np.bincount(self._cut_slices, -signed[rows], len(self._costs))  # [K]
        probability = -signed[self._sums]
        if self._may_gain:
            probability *= (weight[self._slices] > 0).all(axis=1)
        if not probability.any():
            return not self._may_gain
        by_period = np.repeat(probability / probability.sum(), self._periods)
        wanted = np.bincount(self._slices.ravel(), by_period, len(weight))
        factor = wanted / np.maximum(weight, TINY)
        if not self._may_gain:  # then a slice's cuts may fall short of its probability
            factor = np.minimum(factor, 1.0)
        multipliers.rows[rows] = signed[rows] * factor[self._cut_slices]
        return True

    def _add_slices(self, scenarios: Floats) -> Ints:
        """[S, T] The slices of some scenarios. Each new one gets a column for its cost."""
        period = np.tile(np.arange(self._periods), len(scenarios))
        values = np.concatenate(list(scenarios))
        numbers = self._numbers
        keys = row_keys(np.column_stack([period, values]))
        slices = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        distinct, first = np.unique(slices, return_index=True)
        new = first[distinct >= len(self._costs)]
        self._period = np.append(self._period, period[new])
        self._values = np.vstack([self._values, values[new]])
        costs = self._master.model.add_columns(len(new), lower=self._floor)
        self._costs = np.append(self._costs, costs)
        return slices.reshape(len(scenarios), self._periods)

    def _redispatch(self, point: Point, slices: Ints) -> tuple[Ints, Floats]:
        """The pooled dual and the cost of some slices."""
        period = self._period[slices]
        if self._mapped:
            stage = point.stage
            deviation = stage.deviation(period, self._values[slices])
        else:
            stage = Stage(point.problem, point.decision, point.stage.band, anywhere=True)
            deviation = self._values[slices] - stage.band.centre[period]
        redispatch = stage.solve_tolerantly(period, deviation)
        prices = RowPrices(stage.rows.numbers, redispatch.prices, period)
        dual = self._master.duals.add_found([prices], ~redispatch.feasible)
        return dual, stage.cost(redispatch)

    def _add_cuts(self, dual: Ints, slices: Ints) -> bool:
        """Add each dual's cut on its slice. Says whether any is new."""
        master = self._master
        pairs = list(zip(dual.tolist(), slices.tolist(), strict=True))
        new = [place for place, pair in enumerate(pairs) if pair not in self._known]
        if not new:
            return False
        self._known.update(pairs)
        dual = dual[new]
        slices = slices[new]
        period = self._period[slices]
        values = self._values[slices]
        is_ray = master.duals.cuts.is_ray[dual]
        cost: Terms = (self._costs[slices], np.where(is_ray, 0.0, -1.0))
        if self._mapped:  # the mapping: u = u^e(τ) + u^h(τ) · φ, in which only φ is fixed
            feature, factor = master.intervals.half_widths(period, values)
            width = master.hull.features.ravel()[feature]
            slope = master.duals.cuts.by_power(period, dual)
            rows = master.add_cuts(dual, period, cost, (width, slope * factor * values))
        else:
            rows = master.add_cuts(dual, period, cost, power=values)
        master.valid_rows.append(rows[is_ray])
        self._cut_rows = np.append(self._cut_rows, rows[~is_ray])
        self._cut_slices = np.append(self._cut_slices, slices[~is_ray])
        return True
