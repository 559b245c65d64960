"""Whole-day scenarios in a master: ζ ≥ Σ_t Q_t(x, u^k) for each scenario k.

The paper gives each scenario its own redispatch columns. Here each period of a scenario has one
column for its cost, held up by the cuts of its redispatch LP, which are added when violated.
That is the same constraint with the redispatch projected out. Scenarios that agree in a period
share that column.
"""

import numpy as np

from rgd_core.arrays import Floats, Ints, row_keys
from rgd_core.ccg.master.base import Master, Point
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.lp.model import Terms


class ScenarioSet:
    """Scenarios as φ, which the mapping moves with τ, or as fixed powers u, which it does not."""

    def __init__(self, master: Master, mapped: bool) -> None:
        self._master, self._mapped = master, mapped
        lp, case = master.problem.lp, master.problem.case
        self.points: Floats = np.zeros((0, *case.agents.forecast.shape))  # [S, T, I]
        # The K distinct pairs of a period and its values, and which of them each scenario uses.
        self._numbers: dict[bytes, int] = {}
        self._period: Ints = np.zeros(0, dtype=np.int64)  # [K]
        self._at: Floats = np.zeros((0, len(case.agents.names)))  # [K, I]
        self._costs: Ints = np.zeros(0, dtype=np.int64)  # [K] columns
        self._uses: Ints = np.zeros((0, case.periods), dtype=np.int64)  # [S, T]
        self._known: set[tuple[int, int]] = set()
        self._sums: Ints = np.zeros(0, dtype=np.int64)  # [S] rows
        self._cuts: Ints = np.zeros((2, 0), dtype=np.int64)  # optimality cuts: rows and places
        self._floor = -np.inf if (lp.columns.cost < 0).any() else 0.0
        self.zeta = master.model.add_columns(1, cost=1.0)  # at 0 until the first scenario

    def add(self, points: Floats, point: Point) -> bool:
        """Step 6 of Algorithm 1, with each period's cut at the current point. Says if it adds."""
        model, known = self._master.model, {old.tobytes() for old in self.points}
        new = [one for key, one in {p.tobytes(): p for p in points}.items() if key not in known]
        if not new:
            return False
        periods, numbers, first = self._uses.shape[1], self._numbers, len(self._costs)
        period, at = np.tile(np.arange(periods), len(new)), np.concatenate(new)
        keys = row_keys(np.column_stack([period, at]))
        uses = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        place, where = np.unique(uses, return_index=True)
        place, where = place[place >= first], where[place >= first]
        self._period = np.append(self._period, period[where])
        self._at = np.vstack([self._at, at[where]])
        self._costs = np.append(self._costs, model.add_columns(len(place), lower=self._floor))
        uses, zeta = uses.reshape(len(new), periods), np.repeat(self.zeta, len(new))
        model.set_bounds(self.zeta, self._floor, np.inf)
        sums = model.add_rows(len(new), (self._costs[uses], 1.0), (zeta, -1.0), upper=0.0)
        self._sums, self._uses = np.append(self._sums, sums), np.vstack([self._uses, uses])
        self.points = np.concatenate([self.points, new])
        if not len(place):
            return True
        dual = self._redispatch(point, place)[0]
        self._add_cuts(dual, place)
        if self._floor < 0:  # a period with a ray alone would be unbounded
            self._add_cuts(np.zeros_like(dual), place)
        return True

    def tighten(self, point: Point, within: float) -> bool:
        """Add cuts for the scenarios that cost more than ζ, or that have no redispatch."""
        x, place = point.result.x, np.arange(self._costs.size)
        if not len(place):
            return False
        dual, cost = self._redispatch(point, place)
        over = np.isin(place, self._uses[cost[self._uses].sum(axis=1) > x[self.zeta] + within])
        short = over & (cost > x[self._costs] + within / (2 * self._uses.shape[1]))
        return self._add_cuts(dual[short], place[short])

    def weigh(self, signed: Floats, weights: Floats) -> bool:
        """Set the cuts' weights so that their sum bounds the mean cost of the scenarios.

        The duals nearly do, within the solver's tolerance. Says whether that could be made exact.
        """
        rows, place = self._cuts
        total = np.bincount(place, -signed[rows], self._costs.size)
        probability = -signed[self._sums]
        if self._floor < 0:
            probability *= (total[self._uses] > 0).all(axis=1)
        if not probability.any():
            return self._floor == 0
        each = np.repeat(probability / probability.sum(), self._uses.shape[1])
        factor = np.bincount(self._uses.ravel(), each, len(total)) / np.maximum(total, 1e-300)
        # Where no cost is negative, a period's cuts may fall short of its scenario's probability.
        factor = np.minimum(factor, 1.0) if self._floor == 0 else factor
        weights[rows] = signed[rows] * factor[place]
        return True

    def _redispatch(self, point: Point, place: Ints) -> tuple[Ints, Floats]:
        """The pooled dual and the cost at some of the K places."""
        stage, period, at = point.stage, self._period[place], self._at[place]
        if self._mapped:
            solved = stage.solve_tolerantly(period, stage.deviation(period, at))
        else:
            stage = Stage(stage.problem, stage.decision, stage.band, anywhere=True)
            solved = stage.solve_tolerantly(period, at - stage.band.centre[period])
        dual = self._master.duals.add(stage.rows.numbers, solved.prices, ~solved.feasible)
        return dual, stage.cost(solved)

    def _add_cuts(self, dual: Ints, place: Ints) -> bool:
        master, pairs = self._master, list(zip(dual.tolist(), place.tolist(), strict=True))
        new = [k for k, pair in enumerate(pairs) if pair not in self._known]
        if not new:
            return False
        self._known.update(pairs)
        dual, place = dual[new], place[new]
        period, at, is_ray = self._period[place], self._at[place], master.duals.cuts.is_ray[dual]
        cost: Terms = (self._costs[place], -1.0 * ~is_ray)
        if self._mapped:  # u = u^e(τ) + u^h(τ) · φ, in which only φ is fixed
            feature, factor = master.half_widths(period, at)
            width = master.hull.features.ravel()[feature]
            slope = master.duals.cuts.by_power(period, dual)
            rows = master.add_cuts(dual, period, cost, (width, slope * factor * at))
        else:
            rows = master.add_cuts(dual, period, cost, power=at)
        master.valid_rows.append(rows[is_ray])
        self._cuts = np.hstack([self._cuts, [rows[~is_ray], place[~is_ray]]])
        return True
