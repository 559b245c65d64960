"""The master that prices Γ_T: ζ = Γ_T Σλ + Σ_t η_t, with η_t ≥ Q_t(φ) − λ · |φ| on Φ_t.

With all its cuts this overstates the worst case, so its decisions are safe. Its duals are a
mixture of scenarios that keeps the temporal budget on average. Rounded to scenarios that each keep
it, they prove a lower bound.
"""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups
from rgd_core.ccg.accuracy.curves import Curves
from rgd_core.ccg.master.base import Lagrangian, Point
from rgd_core.ccg.master.bounding import BoundingMaster, Priced
from rgd_core.ccg.master.duals import Duals
from rgd_core.ccg.master.robust import CUTS, Weighted
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.pieces import Price, excess_budget
from rgd_core.ccg.subproblem.rounding import (
    BudgetAllocation,
    Distribution,
    allocate_each,
    round_mixture,
)
from rgd_core.ccg.subproblem.worst_case import StoppingRule, climb, costliest
from rgd_core.runtime.run import State


class PricedMaster(BoundingMaster):
    """Small, quick to converge, and within a fraction of a percent of the exact master."""

    def __init__(self, problem: ScaledProblem, curves: Curves, duals: Duals) -> None:
        super().__init__(problem, curves, duals)
        periods, budgets, model = problem.case.periods, problem.budgets, self.model
        self._price = self.counterparts.price = model.add_columns(  # λ and μ
            (2, self.first_stage.agents),
            cost=[[budgets.time], [excess_budget(budgets)]],
            upper=[[np.inf], [0.0]],
        )
        self.ceiling = model.add_columns(periods, cost=1.0, lower=-np.inf)  # η
        self.optimality_cuts(np.zeros(periods, dtype=np.int64), np.arange(periods))

    @property
    def can_round(self) -> bool:
        """Whether `round_budget` would tighten the master."""
        budgets = self.problem.budgets
        binds = budgets.time < budgets.reach * self.problem.case.periods
        return binds and budgets.remainder > 1e-6 and not self.counterparts.rounded

    def round_budget(self) -> None:
        """Price the rounded temporal budget too, which takes more rows and a longer proof."""
        self.counterparts.round_budget()
        self.model.set_bounds(self._price[1], 0.0, np.inf)

    def price(self, point: Point) -> Price:
        """The point's own."""
        use, excess = np.maximum(point.result.x[self._price], 0.0)
        return Price(use, excess if excess.any() else None)

    def optimality_cuts(self, dual: Ints, period: Ints, size: Floats | None = None) -> bool:
        """Add the cuts of some duals. Dual 0 gives way to one that lets scenarios use |φ|."""
        dual = np.where(dual == 0, self.duals.cheapest, dual)
        return self.add_robust_cuts(dual, period, size, self.ceiling)

    def separate(self, point: Point, within: float) -> bool:
        self.probe(point, self.price(point))
        return self.feasibility_cuts(point) | self._violated_cuts(point, within)

    def learn(self, point: Point, proof: Proof, within: float) -> bool:
        """Add the cuts of the costliest pieces that a proof met. Says whether any is new."""
        for rows, prices in proof.strongest(self.price(point), 10 * CUTS):
            self.duals.add(rows, prices, False)
        return self._violated_cuts(point, within)

    def worst_case(self, point: Point, proof: Proof, within: float, patience: float) -> Priced:
        problem, price, pieces = self.problem, self.price(point), proof.pieces()
        bound = pieces.priced_bound(problem.budgets, price)
        claimed = price.total(problem.budgets) + point.result.x[self.ceiling].sum()
        learned = bound > claimed + 2 * within and self.learn(point, proof, within)
        if price.excess is None:
            with problem.run.phase("worst case"):
                start = costliest(pieces, self.scenarios(point, best=False), 1)
                return Priced(
                    bound, price, climb(BudgetAllocation(problem), pieces, start)[0][0], not learned
                )
        aim = StoppingRule(0.0, proof.first_stage, goal=bound + within / 4, nodes=0)
        found = proof.worst_case(aim, 0 if learned else patience, price)
        learned = learned or (
            found.bound > claimed + 2 * within and self.learn(point, proof, within)
        )
        return Priced(found.bound, found.price, found.phi[0], not learned)

    def lower_bound(self, point: Point, best: bool) -> Lagrangian:
        """The master's own Lagrangian, with the mixture replaced by the scenarios."""
        signed = self.model.signed(point.result.duals)
        multipliers, (cuts, rounded) = self.multipliers(signed), self._round(point, signed, best)
        weight, usage = np.zeros(len(cuts.row)), np.zeros(cuts.size.shape)
        np.add.at(weight, rounded.choice, rounded.probability[:, None])
        np.add.at(usage, rounded.choice, rounded.probability[:, None, None] * rounded.size)
        # Rounding moves a weight by 1e-12 or so, which counts on a steep cut. What it lacks goes
        # to days on which that cut's period alone deviates.
        exact = cuts.weight / np.bincount(cuts.period, cuts.weight)[cuts.period]
        lacking = np.maximum(exact - weight, 0.0)
        usage *= (np.minimum(exact / np.maximum(weight, 1e-300), 1.0) * (1 - lacking.sum()))[
            :, None
        ]
        cuts.add_to(multipliers, exact, usage + lacking[:, None] * cuts.size)
        return self.lagrangian(multipliers, self.model.costs)

    def scenarios(self, point: Point, best: bool) -> Floats:
        """[S, T, I] The rounded scenarios."""
        cuts, rounded = self._round(point, self.model.signed(point.result.duals), best)
        return rounded.size * np.sign(cuts.slope)[rounded.choice]

    def save(self) -> State:
        """The cuts, from which another master can start."""
        dual, period = np.array(list(self.cuts)).T
        used, place = np.unique(dual, return_inverse=True)
        return {
            "rows": self.duals.cuts.rows.numbers.astype(float),
            "prices": self.duals.cuts.prices[used],
            "is_ray": self.duals.cuts.is_ray[used].astype(float),
            "cuts": np.column_stack([place, period]).astype(float),
            "sizes": np.array([cut.counterpart.latest for cut in self.cuts.values()]),
        }

    def restore(self, state: State) -> None:
        """Add saved cuts. Any prices give a valid cut, so no bound rests on what was saved."""
        place, period = state["cuts"].astype(np.int64).T
        rows = state.get("rows", np.arange(state["prices"].shape[1])).astype(np.int64)
        dual = self.duals.add(rows, state["prices"], state["is_ray"] > 0)[place]
        ray, size = self.duals.cuts.is_ray[dual], self.problem.budgets.maximiser(state["sizes"])
        self.add_robust_cuts(dual[ray], period[ray], size[ray])
        self.optimality_cuts(dual[~ray], period[~ray], size[~ray])

    def _violated_cuts(self, point: Point, within: float) -> bool:
        budgets, price = self.problem.budgets, self.price(point)
        dual, pieces = self.duals.everywhere(point.stage, rays=False)
        excess = pieces.peak(budgets, price) - point.result.x[self.ceiling][pieces.period]
        self.duals.retire(dual, pieces.period, excess)
        if np.maximum(excess[largest_in_groups(pieces.period, excess)], 0).sum() <= within:
            return False
        best = largest_in_groups(pieces.period, excess, CUTS)
        best = best[excess[best] > within / (4 * len(self.ceiling))]
        size = np.abs(pieces[best].maximiser(budgets, price))
        return self.optimality_cuts(dual[best], pieces.period[best], size)

    def _round(self, point: Point, signed: Floats, best: bool) -> tuple[Weighted, Distribution]:
        """The optimality cuts that have a weight, and scenarios that use them with that weight."""
        problem, cuts = self.problem, self.weighted(signed, rays=False)
        rounded = round_mixture(problem, cuts.period, cuts.weight, cuts.size, self.price(point).use)
        if best:
            widths = point.mixture.features.ravel()[cuts.feature]
            gains = (np.abs(cuts.slope) * widths)[rounded.choice]
            rounded = replace(rounded, size=allocate_each(problem, gains))
        return cuts, rounded
