"""A master that keeps x robust feasible, with cuts that hold over all of Φ_t."""

import math
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Master, Point
from rgd_core.ccg.master.counterparts import Counterpart, Counterparts
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.regions import enumerate_regions
from rgd_core.ccg.subproblem.stage import Pieces, largest_by_period
from rgd_core.errors import SolverError
from rgd_core.lp.model import Terms

CUTS = 3  # of each kind for a period in a round


class RobustMaster(Master):
    """A master over X ∩ X̃_R."""

    patience: float = math.inf  # the work after which an enumeration is put off

    def __init__(self, problem: Problem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        self.cuts: dict[tuple[int, int], tuple[int, Counterpart]] = {}  # by dual and period
        self._counterparts = Counterparts(self)
        self.band_rows = self._curtailment_bound()
        self.shortfall = self.shortfall_columns()
        periods = problem.case.periods
        rays = np.repeat(np.arange(1, 1 + 2 * problem.lp.islands), periods)
        self.add_robust_cuts(rays, np.arange(len(rays)) % periods, ceiling=self.shortfall)

    def shortfall_columns(self) -> Ints | None:
        """[T] Columns by which each period's feasibility cuts may be passed: none here."""
        return None

    def add_robust_cuts(
        self,
        dual: Ints,
        period: Ints,
        size: Floats | None = None,
        price: Ints | None = None,
        ceiling: Ints | None = None,
    ) -> bool:
        """Rows `cut − price · |φ| ≤ ceiling[t]`, at |φ| = `size` or on all of Φ_t.

        Rays have no price. Says whether any row is new.
        """
        counterparts, grew = self._counterparts.extend(dual, period, size, price)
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
        rows = self.add_cuts(dual, period, *terms).tolist()
        self.cuts.update(zip(new, zip(rows, new.values(), strict=True), strict=True))
        return True

    def feasibility_cuts(self, point: Point) -> bool:
        """Add the pool's rays that the point violates."""
        dual, pieces = self.duals.everywhere(point.stage, rays=True)
        peak = pieces.peak(self.problem)
        if self.shortfall is not None:
            peak -= point.result.x[self.shortfall[pieces.period]]
        best = largest_by_period(pieces.period, peak, CUTS)
        best = best[peak[best] > self.problem.tolerance / 2]
        size = np.abs(pieces[best].summit(self.problem))
        return self.add_robust_cuts(dual[best], pieces.period[best], size, ceiling=self.shortfall)

    def probe(self, point: Point, price: Floats | float) -> None:
        """Pool the duals at likely worst points: overloads, and the known cuts' summits."""
        problem, stage = self.problem, point.stage
        starts = [stage.overloads()]
        for rays, charge in ((True, 0.0), (False, price)):
            pieces = self.duals.everywhere(stage, rays)[1]
            pieces = pieces[largest_by_period(pieces.period, pieces.peak(problem, charge), CUTS)]
            starts.append((pieces.period, pieces.summit(problem, charge)))
        period, phi = map(np.concatenate, zip(*starts, strict=True))
        self.duals.probe(stage, period, phi)

    def all_pieces(self, point: Point, price: Floats | None = None) -> tuple[Pieces, Floats] | None:
        """FC: the pieces of the cost with their duals, or None after adding feasibility cuts.

        Given a price on the time budget, only the pieces that are highest at that price are kept.
        """
        stage, found, short = point.stage, [], 0
        with self.problem.run.phase("regions"):
            for batch in enumerate_regions(stage, self.patience):
                if price is not None:
                    peak = batch.pieces.peak(self.problem, price)
                    kept = largest_by_period(batch.pieces.period, peak, 10 * CUTS)
                    batch = replace(batch, pieces=batch.pieces[kept], prices=batch.prices[kept])
                found.append(batch)
                if short or len(batch.rays):  # enumeration a little further, for more rays at once
                    short += 1
                    if short > 3:
                        break
        if not short:
            return Pieces.joined([b.pieces for b in found]), np.vstack([b.prices for b in found])
        shortfalls = Pieces.joined([batch.shortfalls for batch in found])
        worst = largest_by_period(shortfalls.period, shortfalls.peak(self.problem), 10 * CUTS)
        rays = stage.full_prices(np.vstack([batch.rays for batch in found])[worst])
        self.duals.add(rays, np.ones(len(rays), dtype=bool))
        if not self.feasibility_cuts(point) and self.shortfall is None:
            raise SolverError("the master does not keep its own feasibility cuts")
        return None

    def _curtailment_bound(self) -> Ints:
        """0 ≤ p^c ≤ u has a solution only if a renewable's whole band is at or above zero."""
        period, agent = self.curves.may_be_negative.nonzero()
        pick = np.eye(len(self.curves.domain))[agent]
        centre, offset = self.terms(self.curves.centre, period, pick)
        below, _ = self.terms(self.curves.below, period, -self.problem.budgets.reach * pick)
        return self.model.add_rows(len(period), centre, below, lower=-offset)
