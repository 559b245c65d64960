"""The part of a master that holds cuts over all of Φ_t, and with them keeps x robust feasible."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups
from rgd_core.ccg.master.counterparts import Counterpart, Counterparts
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.master.lp import MasterLP, Multipliers, solved
from rgd_core.ccg.problem import POWER_TOLERANCE
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.lp.model import Terms

CUTS = 3  # of each kind for a period in a round; more swell the LP and save few rounds
CUTS_AFTER_FC = 2 * CUTS  # FC is dear, so more of what it finds is taken
# Above the LP solver's tolerance, and well below the shortfall that FC would report.
RAY_VIOLATION = POWER_TOLERANCE / 4

CROWDED = 4000  # rows, above which idle cuts are dropped
MANY_CUTS = 20  # for a period. With fewer, the rows are a fleet's own, and cuts are dearer to find
IDLE = 2  # solutions in a row in which a cut has had no weight
DROPS = 3  # of one cut. It then stays, so the master cannot go round in circles
WORTH_DROPPING = 10  # a drop disturbs the basis, so it waits until one cut in so many is idle


@dataclass(eq=False)
class RobustCut:
    """One dual's cut in one period."""

    row: int
    counterpart: Counterpart
    idle: int = 0


@dataclass(frozen=True, eq=False)
class WeightedCuts:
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
        np.add.at(multipliers.prices.ravel(), self.feature, np.abs(self.slope) * usage)


class RobustCuts:
    """Those of rays restrict a master to X ∩ X̃_R. Another part may add those of costs."""

    def __init__(self, master: MasterLP, shortfall_cost: float | None = None) -> None:
        """With a `shortfall_cost`, a scenario may lack power at that price."""
        self._master = master
        self._duals = master.duals
        self._budgets = master.problem.budgets
        self.cuts: dict[tuple[int, int], RobustCut] = {}  # by dual and period
        self._drops: Counter[tuple[int, int]] = Counter()
        self.counterparts = Counterparts(master)
        self.band_rows = self._keep_renewables_above_zero()
        periods = master.problem.case.periods
        self.shortfall: Ints | None = None  # [T] columns by which the rays' cuts may be passed
        if shortfall_cost is not None:
            self.shortfall = master.model.add_columns(periods, cost=shortfall_cost)
        rays = np.repeat(self._duals.imbalance_rays, periods)
        self.add(rays, np.arange(len(rays)) % periods, ceiling=self.shortfall)

    def add(
        self, dual: Ints, period: Ints, size: Floats | None = None, ceiling: Ints | None = None
    ) -> bool:
        """Rows `cut − price of |φ| ≤ ceiling[t]`, at |φ| = `size` or on all of Φ_t.

        Rays have no price. Says whether any row is new.
        """
        counterparts, grew = self.counterparts.extend(dual, period, size)
        pairs = zip(dual.tolist(), period.tolist(), strict=True)
        new = {
            pair: counterpart
            for pair, counterpart in zip(pairs, counterparts, strict=True)
            if pair not in self.cuts
        }
        if not new:
            return grew
        dual, period = np.array(list(new)).T
        terms: list[Terms] = [(np.array([counterpart.column for counterpart in new.values()]), 1.0)]
        if ceiling is not None:
            terms.append((ceiling[period], -1.0))
        rows = self._master.add_cuts(dual, period, *terms).tolist()
        self.cuts.update(zip(new, map(RobustCut, rows, new.values()), strict=True))
        return True

    def add_violated_rays(self, point: Point, count: int = CUTS) -> bool:
        """Add the cuts of the pool's rays that a point violates most. Says whether any is new."""
        dual, pieces = self._duals.everywhere(point.stage, rays=True)
        violation = pieces.peak(self._budgets)
        self._duals.retire(dual, pieces.period, violation)
        if self.shortfall is not None:
            violation -= solved(point).x[self.shortfall[pieces.period]]
        worst = largest_in_groups(pieces.period, violation, count)
        worst = worst[violation[worst] > RAY_VIOLATION]
        size = np.abs(pieces[worst].maximiser(self._budgets))
        return self.add(dual[worst], pieces.period[worst], size, self.shortfall)

    def add_rays_of(self, point: Point, proof: Proof) -> bool:
        """Add the cuts of the rays that FC found. Says whether any is new."""
        self._duals.add_found(proof.rays, is_ray=True)
        return self.add_violated_rays(point, CUTS_AFTER_FC)

    def probe(self, point: Point, price: Price | None = None) -> None:
        """Pool the duals at likely worst points: overloads, and where known cuts are highest."""
        stage = point.stage
        starts = [
            stage.overloads(),
            self._highest_points(point, rays=True, price=None),
            self._highest_points(point, rays=False, price=price),
        ]
        period = np.concatenate([period for period, _ in starts])
        phi = np.concatenate([phi for _, phi in starts])
        self._duals.probe(stage, period, phi)

    def drop_idle(self, point: Point) -> None:
        """Keep a large master small, by dropping the cuts that have long had no weight."""
        model = self._master.model
        periods = self._master.problem.case.periods
        if model.size < CROWDED or len(self.cuts) < MANY_CUTS * periods:
            return
        duals = solved(point).duals
        idle = []
        for pair, cut in self.cuts.items():
            had_no_weight = cut.row < len(duals) and not duals[cut.row]
            cut.idle = cut.idle + 1 if had_no_weight else 0
            if cut.idle >= IDLE and self._drops[pair] < DROPS:
                idle.append(pair)
        if len(idle) <= len(self.cuts) // WORTH_DROPPING:
            return
        self._drops.update(idle)
        rows = [self.cuts.pop(pair).row for pair in idle]
        columns = []
        for unused in self.counterparts.keep({cut.counterpart for cut in self.cuts.values()}):
            rows += unused.rows
            columns += unused.columns
        model.drop(np.array(rows), np.array(columns, dtype=np.int64))

    def multipliers(self, signed: Floats) -> Multipliers:
        """The master's own, with each ray's cut at the scenario that its duals describe."""
        multipliers = self._master.multipliers(signed)
        rays = self.weighted(signed, rays=True)
        rays.add_to(multipliers, rays.weight, rays.weight[:, None] * rays.size)
        return multipliers

    def weighted(self, signed: Floats, rays: bool) -> WeightedCuts:
        """The feasibility cuts or the optimality cuts that have a weight."""
        is_ray = self._duals.cuts.is_ray.tolist()
        used = [
            (period, cut)
            for (dual, period), cut in self.cuts.items()
            if is_ray[dual] == rays and signed[cut.row]
        ]
        row = np.array([cut.row for _, cut in used], dtype=np.int64)
        counterparts = [cut.counterpart for _, cut in used]
        shape = len(used), len(self._master.problem.case.agents.names)
        # Cuts that share a counterpart share its |φ|.
        usage = {counterpart: counterpart.usage(signed) for counterpart in set(counterparts)}
        column = np.array([counterpart.column for counterpart in counterparts], dtype=np.int64)
        shared_weight = np.bincount(column, -signed[row])[column, None]
        size = np.reshape([usage[one] for one in counterparts], shape) / shared_weight
        return WeightedCuts(
            row=row,
            period=np.array([period for period, _ in used], dtype=np.int64),
            weight=-signed[row],
            size=self._budgets.inside(size),
            slope=np.reshape([one.slope for one in counterparts], shape),
            feature=np.reshape([one.feature for one in counterparts], shape).astype(np.int64),
        )

    def _highest_points(self, point: Point, rays: bool, price: Price | None) -> tuple[Ints, Floats]:
        """The periods and the φ at which the pool's highest few cuts reach their maxima."""
        _, pieces = self._duals.everywhere(point.stage, rays)
        highest = pieces[largest_in_groups(pieces.period, pieces.peak(self._budgets, price), CUTS)]
        return highest.period, highest.maximiser(self._budgets, price)

    def _keep_renewables_above_zero(self) -> Ints:
        """0 ≤ p^c ≤ u has a solution only if a renewable's whole interval is at or above zero."""
        master = self._master
        period, agent = master.intervals.may_be_negative.nonzero()
        weight = np.ones((len(period), 1))
        centre, offset = master.terms(master.intervals.centre, period, weight, agent)
        below, _ = master.terms(
            master.intervals.below, period, -self._budgets.reach * weight, agent
        )
        rows = master.model.add_rows(len(period), centre, below, lower=-offset)
        master.valid_rows.append(rows)
        return rows
