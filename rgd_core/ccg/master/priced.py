"""The master that prices the time budget: ζ = Γ_T Σλ + Σ_t η_t, with η_t ≥ Q_t(φ) − λ · |φ| on Φ_t.

With all its cuts this overstates the worst case, so its decisions are safe. Its duals are a
mixture of scenarios that keeps the time budget on average. Rounded to scenarios that each keep
it, they prove a lower bound.
"""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Point
from rgd_core.ccg.master.bounding import BoundingMaster, Proof, Relaxation
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.robust import CUTS
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.rounding import Scenarios, ShareOut, round_mixture
from rgd_core.ccg.subproblem.stage import largest_by_period
from rgd_core.ccg.subproblem.worst_case import climb, costliest, priced_bound
from rgd_core.run import State


class PricedMaster(BoundingMaster):
    """Small, quick to converge, and within a fraction of a percent of the exact master."""

    def __init__(self, problem: Problem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        periods = problem.case.periods
        self.price = self.model.add_columns(len(curves.domain), cost=problem.budgets.time)  # λ
        self.ceiling = self.model.add_columns(periods, cost=1.0, lower=-np.inf)  # η
        self.optimality_cuts(np.zeros(periods, dtype=np.int64), np.arange(periods))

    def optimality_cuts(self, dual: Ints, period: Ints, size: Floats | None = None) -> bool:
        """Add the cuts of some duals. Dual 0 gives way to one that lets scenarios use |φ|."""
        dual = np.where(dual == 0, self.duals.cheapest, dual)
        return self.add_robust_cuts(dual, period, size, self.price, self.ceiling)

    def separate(self, point: Point, within: float) -> bool:
        self.probe(point, self._price(point))
        return self.feasibility_cuts(point) | self._violated_cuts(point, within)

    def prove(self, point: Point, within: float) -> Proof | None:
        problem, stage, price = self.problem, point.stage, self._price(point)
        if (enumerated := self.all_pieces(point, price)) is None:
            return None
        pieces, prices = enumerated
        bound = priced_bound(problem, pieces, price)
        claimed = problem.budgets.time * price.sum() + point.result.x[self.ceiling].sum()
        final = bound <= claimed + 2 * within
        if not final:
            best = largest_by_period(pieces.period, pieces.peak(problem, price), 10 * CUTS)
            self.duals.add(stage.full_prices(prices[best]), np.zeros(len(best), dtype=bool))
            final = not self._violated_cuts(point, within)
        with problem.run.phase("worst case"):
            start = costliest(pieces, self.scenarios(point, best=False), 1)
            return Proof(bound, climb(problem, pieces, start).phi[0], final)

    def relaxation(self, point: Point, best: bool) -> Relaxation:
        """The master's own Lagrangian, with the mixture's |φ| replaced by the scenarios'.

        The scenarios use each cut with the mixture's weight, so only the widths' worth changes.
        """
        worth, rest = self.hull.duals(point.result)
        rounded, slope, feature, planned = self._round(point, best)
        taken = np.zeros(planned.shape)
        np.add.at(taken, rounded.choice, rounded.probability[:, None, None] * rounded.size)
        agent = np.broadcast_to(np.arange(len(worth)), feature.shape)
        np.add.at(worth, (agent, feature), np.abs(slope) * (taken - planned))
        return Relaxation(rest, worth)

    def scenarios(self, point: Point, best: bool) -> Floats:
        """[S, T, I] The rounded scenarios."""
        rounded, slope, _, _ = self._round(point, best)
        return rounded.size * np.sign(slope)[rounded.choice]

    def save(self) -> State:
        """The cuts, from which another master can start."""
        dual, period = np.array(list(self.cuts)).T
        used, place = np.unique(dual, return_inverse=True)
        return {
            "prices": self.duals.prices[used],
            "is_ray": self.duals.is_ray[used].astype(float),
            "cuts": np.column_stack([place, period]).astype(float),
            "sizes": np.array([counterpart.latest for _, counterpart in self.cuts.values()]),
        }

    def restore(self, state: State) -> None:
        """Add saved cuts. Any prices give a valid cut, so no bound rests on what was saved."""
        place, period = state["cuts"].astype(np.int64).T
        dual = self.duals.add(state["prices"], state["is_ray"] > 0)[place]
        ray, size = self.duals.is_ray[dual], self.problem.budgets.maximiser(state["sizes"])
        self.add_robust_cuts(dual[ray], period[ray], size[ray])
        self.optimality_cuts(dual[~ray], period[~ray], size[~ray])

    def _price(self, point: Point) -> Floats:
        return np.maximum(point.result.x[self.price], 0.0)

    def _violated_cuts(self, point: Point, within: float) -> bool:
        dual, pieces = self.duals.everywhere(point.stage, rays=False)
        excess = pieces.peak(self.problem, self._price(point))
        excess -= point.result.x[self.ceiling][pieces.period]
        if np.maximum(excess[largest_by_period(pieces.period, excess)], 0).sum() <= within:
            return False
        best = largest_by_period(pieces.period, excess, CUTS)
        best = best[excess[best] > within / (4 * len(self.ceiling))]
        size = np.abs(pieces[best].summit(self.problem, self._price(point)))
        return self.optimality_cuts(dual[best], pieces.period[best], size)

    def _round(self, point: Point, best: bool) -> tuple[Scenarios, Floats, Ints, Floats]:
        """The scenarios; and for each cut that they use, its slope, features and weight · |φ|."""
        duals, is_ray = np.zeros(self.model.rows), self.duals.is_ray
        duals[: len(point.result.duals)] = point.result.duals  # later rows have no weight
        cuts = [
            (t, -duals[row], counterpart)
            for (k, t), (row, counterpart) in self.cuts.items()
            if duals[row] < -1e-12 and not is_ray[k]
        ]
        period, weight = np.array([cut[0] for cut in cuts]), np.array([cut[1] for cut in cuts])
        counterparts = [cut[2] for cut in cuts]
        usage = {counterpart: counterpart.usage(duals) for counterpart in set(counterparts)}
        column = np.array([counterpart.column for counterpart in counterparts])
        size = (
            np.array([usage[counterpart] for counterpart in counterparts])
            / np.bincount(column, weight)[column, None]
        )
        slope, feature = (
            np.array([counterpart.slope for counterpart in counterparts]),
            np.array([counterpart.feature for counterpart in counterparts]),
        )
        rounded = round_mixture(self.problem, period, weight, size, self._price(point))
        if best:
            gain = np.abs(slope) * point.mixture.features[np.arange(slope.shape[1]), feature]
            share_out, sizes = ShareOut(self.problem), []
            for choice in rounded.choice:
                self.problem.run.remaining()
                sizes.append(share_out(gain[choice]))
            rounded = replace(rounded, size=np.array(sizes))
        return rounded, slope, feature, weight[:, None] * size
