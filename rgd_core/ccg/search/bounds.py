"""LB and UB in scaled costs, and the tolerances that follow from the gap."""

import math
from typing import NamedTuple

from rgd_core.arrays import Floats
from rgd_core.ccg.master.interface import Point
from rgd_core.ccg.problem import ScaledProblem
from rgd_core.ccg.proof import Proof
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.ccg.subproblem.worst_case import StoppingRule, WorstCase
from rgd_core.data.decision import Decision

# Of the gap, for each inner step: the cuts, the accuracies, the rules and SP. Together they must
# leave most of it to the difference between the master and the true problem.
INNER_SHARE = 0.05
# Times `within`. The inner steps explain so much of a proven cost above the master's value.
INNER_STEPS = 3
PRICE_GAP = 0.1  # of the gap, that the search for the best λ of an offered decision may leave


class Offer(NamedTuple):
    """A decision's proven cost, and the price λ [I] that proves it."""

    cost: float
    price: Floats


class Bounds:
    """The search's one way to the bounds of the run."""

    def __init__(self, problem: ScaledProblem) -> None:
        self._problem = problem
        self._run = problem.run
        self.magnitude = 1.0  # the order of the costs
        # The least value of a point that was set aside with no proof. The optimum is near it or
        # below, so the search does not go on for what is no better.
        self.unproven = math.inf

    @property
    def closed(self) -> bool:
        """Whether UB − LB ≤ ε."""
        return self._run.closed

    @property
    def best(self) -> Decision | None:
        """The decision of UB, scaled."""
        decision = self._run.decision
        return None if decision is None else self._problem.in_megawatts(decision, -1)

    @property
    def relative_gap(self) -> float:
        """The gap that was asked for."""
        return self._run.gap

    @property
    def gap(self) -> float:
        """ε, the distance between the bounds that will do."""
        return max(self._run.gap * self.magnitude, self._run.absolute_gap / self._problem.money)

    @property
    def within(self) -> float:
        """The slack that each inner step may leave."""
        return INNER_SHARE * self.gap

    @property
    def cutoff(self) -> float:
        """The bound at which a node cannot hold a decision that is better by the gap."""
        return min(self._run.cutoff / self._problem.money, self.unproven - self.gap)

    @property
    def closing_cost(self) -> float:
        """The cost of a decision that would close the gap on LB as it stands."""
        lower = self._run.lower_bound
        return -math.inf if lower is None else lower / self._problem.money + self.gap

    def may_improve(self, point: Point) -> bool:
        """Whether a point, if it were proven, would lower UB."""
        upper = math.inf if self._run.upper_bound is None else self._run.upper_bound
        wanted = min(upper / self._problem.money - self.within, self.unproven - self.gap)
        return point.value < wanted

    def is_loose(self, cost: float, point: Point) -> bool:
        """Whether a proven cost is further above a point's value than the inner steps explain."""
        return cost > point.value + INNER_STEPS * self.within

    def update_lower(self, bound: float) -> None:
        """Report a proven bound on the whole problem."""
        self._run.bound(bound * self._problem.money)

    def update_upper(self, proof: Proof, worst: WorstCase) -> float:
        """Report a decision that has passed FC and SP. Returns its cost, f(x) + Σ C + SP."""
        is_first = self._run.upper_bound is None
        cost = proof.offer(worst.bound, worst.price, worst.phi[0])
        if is_first:
            self._run.step()
        return cost

    def offer(self, proof: Proof, price: Floats, ends_iteration: bool = False) -> Offer:
        """Report a decision that rules prove, at the best price λ that is found from `price`.

        With `ends_iteration`, a decision that lowers UB is an iteration of its own.
        """
        before = self._run.upper_bound
        aim = StoppingRule(PRICE_GAP * self._run.gap, proof.first_stage, nodes=0)
        worst = proof.worst_case(aim, 0, Price(price))
        cost = proof.offer(worst.bound, worst.price, worst.phi[0])
        if ends_iteration and self._run.upper_bound != before:
            self._run.step()
        return Offer(cost, worst.price.use)
