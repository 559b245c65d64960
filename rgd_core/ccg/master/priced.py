"""ζ with a price on Γ_T: ζ = Γ_T Σλ + Σ_t η_t, with η_t ≥ Q_t(φ) − λ · |φ| on Φ_t.

With all its cuts this overstates the worst case, so its decisions are safe. Its duals are a
mixture of scenarios that keeps the temporal budget on average. Rounded to scenarios that each keep
it, they prove a lower bound.
"""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups
from rgd_core.ccg.accuracy.allocation import ScenarioGains, allocate_jointly
from rgd_core.ccg.accuracy.choice import Domain
from rgd_core.ccg.master.cost import WorstCaseCost
from rgd_core.ccg.master.counterparts import PriceColumns
from rgd_core.ccg.master.interface import Point, SubproblemResult
from rgd_core.ccg.master.lp import TINY, MasterLP, Multipliers, solved
from rgd_core.ccg.master.robust_cuts import CUTS, RobustCuts, WeightedCuts
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.balancing import balanced
from rgd_core.ccg.subproblem.pieces import Price, excess_budget
from rgd_core.ccg.subproblem.rounding import (
    BudgetAllocation,
    Distribution,
    allocate_each,
    round_mixture,
)
from rgd_core.ccg.subproblem.worst_case import StoppingRule, WorstCase, climb, costliest
from rgd_core.runtime.run import State

SMALLEST_REMAINDER = 1e-6  # a Γ_T that is nearer to whole periods gains nothing by rounding
POOLED_PIECES = 10 * CUTS  # of a period, after a proof: the next rounds then need none
# Times `within`. The cheap cuts leave that much, so a proof must show more to be worth a round.
UNDERSTATEMENT = 2
SUBPROBLEM_SHARE = 0.25  # of `within`, by which SP's bound may pass the priced one
JOINT_ENTRIES = 20_000  # nonzero |φ| in all scenarios, up to which one LP for them takes seconds
SMALLEST_CUT = 0.25  # of a period's share of `within`: a cut that is violated less is left out


class PricedCost(WorstCaseCost):
    """Small, quick to converge, and within a fraction of a percent of the exact master."""

    def __init__(self, master: MasterLP, cuts: RobustCuts) -> None:
        self._master = master
        self._cuts = cuts
        self._duals = master.duals
        self._problem = problem = master.problem
        self._budgets = budgets = problem.budgets
        agents = len(problem.case.agents.names)
        periods = problem.case.periods
        self._price = PriceColumns(
            use=master.model.add_columns(agents, cost=budgets.time),
            excess=master.model.add_columns(agents, cost=excess_budget(budgets), upper=0.0),
        )
        cuts.counterparts.price = self._price
        self._eta = master.model.add_columns(periods, cost=1.0, lower=-np.inf)
        self._add_cuts(np.zeros(periods, dtype=np.int64), np.arange(periods))

    @property
    def can_round_budget(self) -> bool:
        """Whether `round_budget` would tighten the master."""
        budgets = self._budgets
        binds = budgets.time < budgets.reach * self._problem.case.periods
        is_fractional = budgets.remainder > SMALLEST_REMAINDER
        return binds and is_fractional and not self._cuts.counterparts.rounded

    def round_budget(self) -> None:
        """Price the rounded temporal budget too, which takes more rows and a longer proof."""
        self._cuts.counterparts.round_budget()
        self._master.model.set_bounds(self._price.excess, 0.0, np.inf)

    def price(self, point: Point) -> Price:
        """A point's λ and μ."""
        x = solved(point).x
        excess = np.maximum(x[self._price.excess], 0.0)
        return Price(np.maximum(x[self._price.use], 0.0), excess if excess.any() else None)

    def separate(self, point: Point, within: float) -> bool:
        self._cuts.probe(point, self.price(point))
        added_rays = self._cuts.add_violated_rays(point)
        added_costs = self._add_violated_cuts(point, within)
        return added_rays or added_costs

    def subproblem(
        self, point: Point, proof: Proof, within: float, work_limit: float
    ) -> SubproblemResult:
        """The bound at the point's own price, which is all that this master can reach."""
        price = self.price(point)
        pieces = proof.pieces()
        bound = pieces.priced_bound(self._budgets, price)
        if price.excess is None:
            with self._problem.run.phase("worst case"):
                start = costliest(pieces, self.scenarios(point, best=False), 1)
                phi, cost = climb(BudgetAllocation(self._problem), pieces, start)
            return SubproblemResult(WorstCase(phi, cost, bound, price))
        # A bound at a price μ may take more regions. They are not worth it if the pieces in hand
        # already cut the point off, so those are added ahead of step 6.
        is_cut_off = self._add_pieces(point, proof, bound, within)
        goal = bound + SUBPROBLEM_SHARE * within
        stop = StoppingRule(0.0, proof.first_stage, goal=goal, nodes=0)
        worst = proof.worst_case(stop, 0 if is_cut_off else work_limit, price)
        return SubproblemResult(worst, is_rough=is_cut_off)

    def add_scenario(
        self, point: Point, proof: Proof, result: SubproblemResult, within: float
    ) -> bool:
        """A scenario enters as its periods' cuts, each of which then holds on all of Φ_t."""
        return result.is_rough or self._add_pieces(point, proof, result.worst.bound, within)

    def multipliers(self, point: Point, best: bool) -> Multipliers:
        """The master's own, with the mixture replaced by the scenarios."""
        signed = self._master.signed_duals(point)
        return self._multipliers_of(signed, *self._round(point, signed, best))

    def joint_multipliers(self, point: Point, domain: Domain, within: float) -> Multipliers | None:
        """The same with scenarios that are chosen together for a domain, unless too many."""
        signed = self._master.signed_duals(point)
        cuts, rounded = self._round(point, signed, best=False)
        if np.count_nonzero(rounded.size) > JOINT_ENTRIES:
            return None
        price = self.price(point)
        use = cuts.size * np.sqrt(price.use if price.excess is None else price.use + price.excess)
        probability, choice = balanced(self._problem, rounded.probability, rounded.choice, use)
        size = cuts.size[choice]
        calm = Distribution.of(probability, choice, np.zeros_like(size), len(use))
        prices = self._master.lagrangian(self._multipliers_of(signed, cuts, calm)).prices
        slope = np.abs(cuts.slope)[choice]
        gains = ScenarioGains(
            probability, slope, cuts.feature[choice], size, point.mixture.position
        )
        size = allocate_jointly(self._problem, self._master.choices, domain, prices, gains, within)
        return self._multipliers_of(signed, cuts, replace(calm, size=size))

    def _multipliers_of(
        self, signed: Floats, cuts: WeightedCuts, scenarios: Distribution
    ) -> Multipliers:
        multipliers = self._cuts.multipliers(signed)
        drawn = scenarios.drawn.sum(axis=0)  # the probability that a scenario uses each cut
        usage = scenarios.drawn.T @ scenarios.size.reshape(
            scenarios.choice.size, cuts.size.shape[1]
        )
        # Rounding moves a weight by 1e-12 or so, which counts on a steep cut. What it lacks goes
        # to days on which that cut's period alone deviates.
        weight = cuts.weight / np.bincount(cuts.period, cuts.weight)[cuts.period]
        lacking = np.maximum(weight - drawn, 0.0)
        kept = np.minimum(weight / np.maximum(drawn, TINY), 1.0) * (1 - lacking.sum())
        cuts.add_to(multipliers, weight, usage * kept[:, None] + lacking[:, None] * cuts.size)
        return multipliers

    def scenarios(self, point: Point, best: bool) -> Floats:
        """[S, T, I] The scenarios φ to which a point's duals round."""
        cuts, scenarios = self._round(point, self._master.signed_duals(point), best)
        return scenarios.size * np.sign(cuts.slope)[scenarios.choice]

    def save(self) -> State:
        """The cuts, from which another master can start."""
        pool = self._duals.cuts
        dual, period = np.array(list(self._cuts.cuts)).T
        used, place = np.unique(dual, return_inverse=True)
        return {
            "rows": pool.rows.numbers.astype(float),
            "prices": pool.prices[used],
            "is_ray": pool.is_ray[used].astype(float),
            "cuts": np.column_stack([place, period]).astype(float),
            "sizes": np.array([cut.counterpart.latest for cut in self._cuts.cuts.values()]),
        }

    def restore(self, state: State) -> None:
        """Add saved cuts. Any prices give a valid cut, so no bound rests on what was saved."""
        place, period = state["cuts"].astype(np.int64).T
        rows = state.get("rows", np.arange(state["prices"].shape[1])).astype(np.int64)
        dual = self._duals.add(rows, state["prices"], state["is_ray"] > 0)[place]
        self._duals.try_around(dual, period)
        size = self._budgets.maximiser(state["sizes"])
        is_ray = self._duals.cuts.is_ray[dual]
        self._cuts.add(dual[is_ray], period[is_ray], size[is_ray])
        self._add_cuts(dual[~is_ray], period[~is_ray], size[~is_ray])

    def _add_cuts(self, dual: Ints, period: Ints, size: Floats | None = None) -> bool:
        """Add optimality cuts. Dual 0 gives way to one that lets scenarios use |φ|."""
        dual = np.where(dual == 0, self._duals.cheapest, dual)
        return self._cuts.add(dual, period, size, self._eta)

    def _add_pieces(self, point: Point, proof: Proof, bound: float, within: float) -> bool:
        """Add a proof's costliest pieces, if its bound is above ζ. Says whether any is new."""
        price = self.price(point)
        zeta = price.total(self._budgets) + solved(point).x[self._eta].sum()
        if bound <= zeta + UNDERSTATEMENT * within:
            return False
        self._duals.add_found(list(proof.strongest(price, POOLED_PIECES)), is_ray=False)
        return self._add_violated_cuts(point, within)

    def _add_violated_cuts(self, point: Point, within: float) -> bool:
        """From the pool, unless the periods' worst violations sum to under `within`."""
        price = self.price(point)
        dual, pieces = self._duals.everywhere(point.stage, rays=False)
        violation = pieces.peak(self._budgets, price) - solved(point).x[self._eta][pieces.period]
        self._duals.retire(dual, pieces.period, violation)
        by_period = violation[largest_in_groups(pieces.period, violation)]
        if np.maximum(by_period, 0).sum() <= within:
            return False
        worst = largest_in_groups(pieces.period, violation, CUTS)
        worst = worst[violation[worst] > SMALLEST_CUT * within / len(self._eta)]
        size = np.abs(pieces[worst].maximiser(self._budgets, price))
        return self._add_cuts(dual[worst], pieces.period[worst], size)

    def _round(self, point: Point, signed: Floats, best: bool) -> tuple[WeightedCuts, Distribution]:
        """The optimality cuts that have a weight, and scenarios that use them with that weight.

        For the `best` bound, each scenario's |φ| is then chosen anew, for the cuts that it uses.
        """
        cuts = self._cuts.weighted(signed, rays=False)
        price = self.price(point).use
        scenarios = round_mixture(self._problem, cuts.period, cuts.weight, cuts.size, price)
        if best:
            widths = point.mixture.features.ravel()[cuts.feature]
            gains = (np.abs(cuts.slope) * widths)[scenarios.choice]
            scenarios = replace(scenarios, size=allocate_each(self._problem, gains))
        return cuts, scenarios
