"""Cuts that hold for all of Φ_t at once, and the master that keeps x robust feasible with them.

By LP duality, the maximum over Φ_t of Σ_i (|a_i| h_i − λ_i) |φ_i| is the least Γ_S w + reach · Σ v_i
with w + v_i ≥ |a_i| h_i − λ_i and w, v ≥ 0. The half-widths h are variables, so these rows follow
the set as it moves with τ: they are the paper's mapping, for every vertex at once.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.curves import Curves
from rgd_core.ccg.duals import Duals
from rgd_core.ccg.master import Master, Point
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.regions import walk
from rgd_core.ccg.stage import Pieces, largest_by_period
from rgd_core.errors import SolverError
from rgd_core.lp.model import Terms

CUTS = 3  # of each kind for a period in a round


@dataclass(frozen=True, eq=False)
class Cover:
    """The column that bounds one dual's gain over Φ_t, for periods with the same half-widths."""

    column: int
    rows: Ints  # [I] w + v_i ≥ |a_i| h_i − λ_i
    feature: Ints  # [I] of h_i
    slope: Floats  # [I] a_i times the factor of h_i


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A Lagrangian bound: `rest`, plus each curve's minimum of payment + worth · features."""

    rest: float
    worth: Floats  # [I, F]


@dataclass(frozen=True, eq=False)
class Proof:
    """A robust point's worst-case redispatch cost is at most `bound`."""

    bound: float
    phi: Floats  # [T, I] the costliest scenario found


class RobustMaster(Master, ABC):
    """A master over X ∩ X̃_R. Subclasses bound the worst-case cost ζ."""

    def __init__(self, problem: Problem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        self.cuts: dict[tuple[int, int], tuple[int, Cover]] = {}  # by dual and period
        self._covers: dict[tuple[int, int], Cover] = {}  # by dual and kind of period
        flexible = np.zeros(curves.may_be_negative.shape)
        flexible[:, problem.lp.flexible] = problem.lp.can_flex
        marks = np.hstack([curves.above.feature[..., 0], curves.above.factor[..., 0], flexible])
        kinds: dict[bytes, int] = {}
        self._kind = [kinds.setdefault(mark.tobytes(), len(kinds)) for mark in marks]
        self._curtailment_bound()
        periods = problem.case.periods
        rays = np.repeat(np.arange(1, 1 + 2 * problem.lp.islands), periods)
        self.add_robust_cuts(rays, np.arange(len(rays)) % periods)

    @abstractmethod
    def separate(self, point: Point, within: float) -> bool:
        """Add cuts that the point violates, found by cheap means. Says whether there were any."""

    @abstractmethod
    def prove(self, point: Point, within: float) -> Proof | None:
        """FC and SP, exactly: a bound `within` the master's ζ, or None after adding cuts."""

    @abstractmethod
    def relaxation(self, point: Point) -> Relaxation:
        """A lower bound on the true problem, from the point's duals."""

    def add_robust_cuts(
        self, dual: Ints, period: Ints, price: Ints | None = None, ceiling: Ints | None = None
    ) -> bool:
        """Rows `max over Φ_t of (cut − price · |φ|) ≤ ceiling[t]`; for rays, both are absent."""
        pairs = [
            pair
            for pair in dict.fromkeys(zip(dual.tolist(), period.tolist(), strict=True))
            if pair not in self.cuts
        ]
        if not pairs:
            return False
        fresh = {
            (k, self._kind[t]): (k, t) for k, t in pairs if (k, self._kind[t]) not in self._covers
        }
        if fresh:
            covers = self._add_covers(*np.array(list(fresh.values())).T, price)
            self._covers.update(zip(fresh, covers, strict=True))
        covers = [self._covers[k, self._kind[t]] for k, t in pairs]
        dual, period = np.array(pairs).T
        terms: list[Terms] = [(np.array([cover.column for cover in covers]), 1.0)]
        if ceiling is not None:
            terms.append((ceiling[period], -1.0))
        rows = self.add_cuts(dual, period, *terms).tolist()
        self.cuts.update(zip(pairs, zip(rows, covers, strict=True), strict=True))
        return True

    def feasibility_cuts(self, point: Point) -> bool:
        """Add the pool's rays that the point violates."""
        dual, pieces = self.duals.everywhere(point.stage, rays=True)
        peak = pieces.peak(self.problem)
        best = largest_by_period(pieces.period, peak, CUTS)
        best = best[peak[best] > self.problem.tolerance / 2]
        return self.add_robust_cuts(dual[best], pieces.period[best])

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

    def all_pieces(self, point: Point) -> tuple[Pieces, Floats] | None:
        """FC: every piece of the cost, with its prices, or None after adding feasibility cuts."""
        stage, found, patience = point.stage, [], 3
        with self.problem.run.phase("regions"):
            for batch in walk(stage):
                found.append(batch)
                patience -= any(len(part.rays) for part in found)
                if not patience:
                    break
        shortfalls = Pieces.joined([batch.shortfalls for batch in found])
        if len(shortfalls.period):
            worst = largest_by_period(shortfalls.period, shortfalls.peak(self.problem), 10 * CUTS)
            rays = stage.full_prices(np.vstack([batch.rays for batch in found])[worst])
            self.duals.add(rays, np.ones(len(rays), dtype=bool))
            if not self.feasibility_cuts(point):
                raise SolverError("the master does not keep its own feasibility cuts")
            return None
        return Pieces.joined([b.pieces for b in found]), np.vstack([b.prices for b in found])

    def _add_covers(self, dual: Ints, period: Ints, price: Ints | None) -> list[Cover]:
        model, budgets = self.model, self.problem.budgets
        slope = self.duals.by_power(dual, period)
        feature, factor = self.half_widths(period, slope)
        slope *= factor
        width = self.hull.features[np.arange(slope.shape[1]), feature]
        cover, w, v = (
            model.add_columns(len(dual)),
            model.add_columns(len(dual)),
            model.add_columns(slope.shape),
        )
        model.add_rows(
            len(dual), (cover, 1.0), (w, -budgets.space), (v, -budgets.reach), lower=0, upper=0
        )
        terms: list[Terms] = [
            (width, np.abs(slope)),
            (v, -1.0),
            (np.broadcast_to(w[:, None], v.shape), -1.0),
        ]
        if price is not None:
            terms.append((np.broadcast_to(price, v.shape), -1.0))
        rows = model.add_rows(slope.shape, *terms, upper=0.0)
        return [Cover(*parts) for parts in zip(cover.tolist(), rows, feature, slope, strict=True)]

    def _curtailment_bound(self) -> None:
        """0 ≤ p^c ≤ u has a solution only if a renewable's whole band is at or above zero."""
        period, agent = self.curves.may_be_negative.nonzero()
        pick = np.eye(len(self.curves.box))[agent]
        centre, offset = self.terms(self.curves.centre, period, pick)
        below, _ = self.terms(self.curves.below, period, -self.problem.budgets.reach * pick)
        self.model.add_rows(len(period), centre, below, lower=-offset)
