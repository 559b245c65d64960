"""A master that keeps x robust feasible, with cuts that hold over all of Φ_t."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Master, Multipliers, Point
from rgd_core.ccg.master.counterparts import Counterpart, Counterparts
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.problem import POWER_TOLERANCE, ScaledProblem
from rgd_core.ccg.subproblem.periods import Examined
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.lp.model import Terms

CUTS = 3  # of each kind for a period in a round
CROWDED = 4000  # rows, above which idle cuts are dropped
IDLE = 2  # solutions in a row in which a cut has had no weight
DROPS = 3  # of one cut. It then stays, so the master cannot go round in circles


@dataclass(eq=False)
class Cut:
    """One dual's cut in one period."""

    row: int
    counterpart: Counterpart
    idle: int = 0


@dataclass(frozen=True, eq=False)
class Weighted:
    """The K cuts that a solution's duals use."""

    row: Ints
    period: Ints
    weight: Floats
    size: Floats  # [K, I] the |φ| in Φ_t at which each is taken
    slope: Floats  # [K, I] and `feature`, as in a `Counterpart`
    feature: Ints

    def add_to(self, multipliers: Multipliers, weight: Floats, usage: Floats) -> None:
        """Count each cut with a weight, at |φ| = usage / weight."""
        multipliers.rows[self.row] = -weight
        np.add.at(multipliers.worth.ravel(), self.feature, np.abs(self.slope) * usage)


class RobustMaster(Master):
    """A master over X ∩ X̃_R."""

    def __init__(self, problem: ScaledProblem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        self.cuts: dict[tuple[int, int], Cut] = {}  # by dual and period
        self._drops: Counter[tuple[int, int]] = Counter()
        self.counterparts = Counterparts(self)
        self.band_rows = self._curtailment_bound()
        self.valid_rows.append(self.band_rows)
        self.shortfall = self.shortfall_columns()
        periods = problem.case.periods
        rays = np.repeat(duals.imbalance_rays, periods)
        self.add_robust_cuts(rays, np.arange(len(rays)) % periods, ceiling=self.shortfall)

    def shortfall_columns(self) -> Ints | None:
        """[T] Columns by which each period's feasibility cuts may be passed: none here."""
        return None

    def add_robust_cuts(
        self, dual: Ints, period: Ints, size: Floats | None = None, ceiling: Ints | None = None
    ) -> bool:
        """Rows `cut − price of |φ| ≤ ceiling[t]`, at |φ| = `size` or on all of Φ_t.

        Rays have no price. Says whether any row is new.
        """
        counterparts, grew = self.counterparts.extend(dual, period, size)
        pairs = zip(dual.tolist(), period.tolist(), strict=True)
        new = {
            pair: one
            for pair, one in zip(pairs, counterparts, strict=True)
            if pair not in self.cuts
        }
        if not new:
            return grew
        dual, period = np.array(list(new)).T
        terms: list[Terms] = [(np.array([one.column for one in new.values()]), 1.0)]
        if ceiling is not None:
            terms.append((ceiling[period], -1.0))
        rows = self.add_cuts(dual, period, *terms).tolist()
        self.cuts.update(zip(new, map(Cut, rows, new.values()), strict=True))
        return True

    def feasibility_cuts(self, point: Point, count: int = CUTS) -> bool:
        """Add the pool's rays that the point violates."""
        budgets = self.problem.budgets
        dual, pieces = self.duals.everywhere(point.stage, rays=True)
        peak = pieces.peak(budgets)
        self.duals.retire(dual, pieces.period, peak)
        if self.shortfall is not None:
            peak -= point.result.x[self.shortfall[pieces.period]]
        best = largest_in_groups(pieces.period, peak, count)
        best = best[peak[best] > POWER_TOLERANCE / 4]
        size = np.abs(pieces[best].maximiser(budgets))
        return self.add_robust_cuts(dual[best], pieces.period[best], size, self.shortfall)

    def learn_rays(self, point: Point, short: list[Examined]) -> bool:
        """Add the cuts of the rays that FC found. Says whether any is new."""
        for part in short:
            self.duals.add(part.stage.rows.numbers, part.rays, True)
        return self.feasibility_cuts(point, 2 * CUTS)

    def probe(self, point: Point, price: Price | None = None) -> None:
        """Pool the duals at likely worst points: overloads, and the known cuts' summits."""
        budgets, stage = self.problem.budgets, point.stage
        starts = [stage.overloads()]
        for rays, charge in ((True, None), (False, price)):
            pieces = self.duals.everywhere(stage, rays)[1]
            pieces = pieces[largest_in_groups(pieces.period, pieces.peak(budgets, charge), CUTS)]
            starts.append((pieces.period, pieces.maximiser(budgets, charge)))
        period, phi = map(np.concatenate, zip(*starts, strict=True))
        self.duals.probe(stage, period, phi)

    def drop_idle(self, point: Point) -> None:
        """Keep a large master small, by dropping the cuts that have long had no weight."""
        if self.model.size < CROWDED:
            return
        duals, gone = point.result.duals, []
        for pair, cut in self.cuts.items():
            cut.idle = cut.idle + 1 if cut.row < len(duals) and not duals[cut.row] else 0
            if cut.idle >= IDLE and self._drops[pair] < DROPS:
                gone.append(pair)
        if len(gone) > len(self.cuts) // 10:
            self._drops.update(gone)
            rows = [self.cuts.pop(pair).row for pair in gone]
            unused, columns = self.counterparts.keep(
                {cut.counterpart for cut in self.cuts.values()}
            )
            self.model.drop(np.array([*rows, *unused]), np.array(columns, dtype=np.int64))

    def multipliers(self, signed: Floats) -> Multipliers:
        multipliers, rays = super().multipliers(signed), self.weighted(signed, rays=True)
        rays.add_to(multipliers, rays.weight, rays.weight[:, None] * rays.size)
        return multipliers

    def weighted(self, signed: Floats, rays: bool) -> Weighted:
        """The feasibility cuts or the optimality cuts that have a weight."""
        is_ray, agents = self.duals.cuts.is_ray.tolist(), self.first_stage.agents
        used = [
            (t, cut) for (k, t), cut in self.cuts.items() if is_ray[k] == rays and signed[cut.row]
        ]
        row = np.array([cut.row for _, cut in used], dtype=np.int64)
        own = [cut.counterpart for _, cut in used]
        usage = {counterpart: counterpart.usage(signed) for counterpart in set(own)}
        column = np.array([counterpart.column for counterpart in own], dtype=np.int64)
        shape, total = (len(used), agents), np.bincount(column, -signed[row])[column, None]
        return Weighted(
            row,
            np.array([t for t, _ in used], dtype=np.int64),
            -signed[row],
            self.problem.budgets.inside(np.reshape([usage[one] for one in own], shape) / total),
            np.reshape([one.slope for one in own], shape),
            np.reshape([one.feature for one in own], shape).astype(np.int64),
        )

    def _curtailment_bound(self) -> Ints:
        """0 ≤ p^c ≤ u has a solution only if a renewable's whole interval is at or above zero."""
        period, agent = self.curves.intervals.may_be_negative.nonzero()
        pick = np.eye(self.first_stage.agents)[agent]
        centre, offset = self.centre(period, pick)
        below, _ = self.terms(
            self.curves.intervals.below, period, -self.problem.budgets.reach * pick
        )
        return self.model.add_rows(len(period), centre, below, lower=-offset)
