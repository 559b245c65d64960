"""Which proofs are run on a decision whose search found no infeasible scenario.

The paper solves SP to the end in every iteration. Here that is done only where the decision may
close the gap. Elsewhere, quicker proofs at wider gaps or an affine rule give the upper bound.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import PrecisionError
from rgd_core.general.effort import PARTS, IterationEffort
from rgd_core.general.master.problem import ScenarioMaster
from rgd_core.general.subproblem.affine_rule import by_affine_rule
from rgd_core.general.subproblem.deviations import PROOF_NODES
from rgd_core.general.subproblem.strategy import ProofStrategy
from rgd_core.general.subproblem.worst_case import Subproblem
from rgd_core.runtime.run import Run

# Takes a robust decision, and a proven bound on its worst-case cost in the user's unit.
Offer = Callable[[Subproblem, float], None]

GAP_RATIO = 4.0  # from one coarse gap to the next, so that few proofs span a wide range
GAP_LEVELS = 8  # from the cost's own size down to 6e-5 of it
POOR_GAP = 0.1  # of the cost. If coarse proofs leave more, an affine rule is sought
LEVELS_WHILE_POOR = 3  # coarse gaps that an iteration tries while the gap is poor
LEVELS_OTHERWISE = 2
ITERATIONS_PER_BOUND = 30  # more than most solves need to reach their last proof
INTERIM_GAP = 0.01  # of the cost, for such a bound. A rule's tree grows fast below it
UNBOUNDED_SHARE = 0.1  # of the time limit, after which any decision is worth a bound
SLOW_RULE = 3_000  # weights times rows, from which a rule takes longer than coarse proofs
MOST_RULES = 5  # in a solve, as each is a large LP


def coarse_gaps(size: float, finest: float, widest: float = math.inf) -> list[float]:
    """Falling gaps at which a long proof gives a bound on the way, for a cost of some size."""
    gaps = (size / GAP_RATIO ** np.arange(GAP_LEVELS)).tolist()
    return [gap for gap in gaps if GAP_RATIO * finest < gap < widest]


def _total(subproblem: Subproblem) -> float:
    """A decision's cost in the worst scenario found."""
    return subproblem.stage.first_cost + subproblem.cost


def _size(subproblem: Subproblem) -> float:
    """Of that cost, in which the two stages may cancel."""
    return max(abs(_total(subproblem)), abs(subproblem.cost))


class UpperBounding:
    """The upper bounds of one solve. Money is in the form's unit."""

    def __init__(
        self,
        strategy: ProofStrategy,
        master: ScenarioMaster,
        effort: IterationEffort,
        run: Run[Any],
    ) -> None:
        self._strategy = strategy
        self._master = master
        self._effort = effort
        self._run = run
        self._money = strategy.phi.form.money
        self._ruled = set[bytes]()  # the integers for which an affine rule was sought
        self._next_bound = ITERATIONS_PER_BOUND
        self._promising: Subproblem | None = None  # the best decision since the last bound

    def prove(
        self, subproblem: Subproblem, finest: float, allowed_for: float, offer: Offer
    ) -> None:
        """In full if the decision may close the gap, and else only as far as is cheap.

        `finest` is one part of the gap asked for. MP has `allowed_for` a second stage of that cost.
        """
        run = self._run
        effort = self._effort
        strategy = self._strategy
        first_cost = subproblem.stage.first_cost
        searched_cost = subproblem.cost  # the proofs may come upon a higher one
        total = _total(subproblem)
        size = _size(subproblem)
        effort.estimate = min(effort.estimate, total)

        lower = -math.inf if run.lower_bound is None else run.lower_bound / self._money
        closing_cost = lower + (PARTS - 1) * finest - first_cost  # which would close the gap
        is_allowed_for = searched_cost <= allowed_for
        is_near = total <= lower + (PARTS - 1) * effort.master_part(total)
        in_full = is_near or (effort.thorough and is_allowed_for)
        if not in_full:
            if strategy.by_rule:
                self._bound_now_and_then(subproblem, finest, offer)
            elif strategy.cheap or is_allowed_for or run.upper_bound is None:
                self._bound_roughly(subproblem, finest, offer)
            return

        if strategy.by_rule:
            if run.upper_bound is None and self._is_rule_slow():
                self._prove_briefly(subproblem, finest, offer)
        elif self._is_gap_poor(total, size):
            self._bound_roughly(subproblem, finest, offer)
        if not run.closed:
            stop = math.inf if strategy.cheap else max(closing_cost, allowed_for)
            gaps = coarse_gaps(size, finest, widest=self._room(total))
            self._offer_each(subproblem, subproblem.prove(finest / 2, gaps, stop=stop), offer)

    def _bound_now_and_then(self, subproblem: Subproblem, finest: float, offer: Offer) -> None:
        """When it is time, the decision that has looked best since the last such bound."""
        if self._promising is None or _total(subproblem) < _total(self._promising):
            self._promising = subproblem
        if not self._is_time_for_a_bound():
            return
        best = self._promising
        self._promising = None
        total = _total(best)
        gap = max(self._effort.tolerance(total), INTERIM_GAP * _size(best))
        if self._room(total) <= gap:
            return
        if not self._is_rule_slow():
            self._offer_each(best, best.prove_by_rule(gap), offer)
        if not best.infeasible and self._is_gap_poor(_total(best), _size(best)):
            self._bound_roughly(best, finest, offer)

    def _bound_roughly(self, subproblem: Subproblem, finest: float, offer: Offer) -> None:
        """By brief proofs at wide gaps, and by an affine rule if the gap is still poor."""
        total = _total(subproblem)
        size = _size(subproblem)
        if not self._is_gap_poor(total, size):
            gaps = coarse_gaps(size, finest, widest=self._room(total))[:LEVELS_OTHERWISE]
            bounds = subproblem.prove(self._effort.tolerance(total), gaps, nodes=PROOF_NODES)
            self._offer_each(subproblem, bounds, offer)
            return
        self._prove_briefly(subproblem, finest, offer)
        if not subproblem.infeasible and self._is_gap_poor(total, size):
            with self._run.phase("affine rule"), suppress(PrecisionError):
                self._offer_rule(subproblem.x, offer)

    def _prove_briefly(self, subproblem: Subproblem, finest: float, offer: Offer) -> None:
        widest = self._room(_total(subproblem))
        gaps = coarse_gaps(_size(subproblem), finest, widest)[:LEVELS_WHILE_POOR]
        self._offer_each(subproblem, subproblem.prove(finest, gaps, nodes=PROOF_NODES), offer)

    def _offer_each(self, subproblem: Subproblem, bounds: Iterable[float], offer: Offer) -> None:
        for bound in bounds:
            offer(subproblem, (subproblem.stage.first_cost + bound) * self._money)
            if self._run.closed:
                return

    def _is_gap_poor(self, total: float, size: float) -> bool:
        """Whether the best proven cost lies far above a total. A proof by vertices leaves none."""
        return not self._strategy.by_vertices and self._room(total) > POOR_GAP * size

    def _is_time_for_a_bound(self) -> bool:
        """Whether to prove a decision that cannot close the gap, where the last proof is quick.

        That is for a solve that turns out long, or that may be cut short with no decision.
        """
        run = self._run
        if run.upper_bound is None and run.seconds > UNBOUNDED_SHARE * run.time_limit:
            return True
        if len(run.trace) < self._next_bound:
            return False
        self._next_bound = len(run.trace) + ITERATIONS_PER_BOUND
        return True

    def _is_rule_slow(self) -> bool:
        """Whether the last proof's first LP is so large that a limit may well fall within it."""
        strategy = self._strategy
        return len(strategy.weights.group) * len(strategy.phi.form.Y.side) > SLOW_RULE

    def _room(self, total: float) -> float:
        """By how much the best proven cost lies above a total."""
        upper = self._run.upper_bound
        return math.inf if upper is None else upper / self._money - total

    def _offer_rule(self, x: Floats, offer: Offer) -> None:
        """The best decision with an affine rule and the integers of x, once for each of those."""
        strategy = self._strategy
        held = self._master.nonconvex
        key = x[held].tobytes()
        if key in self._ruled or len(self._ruled) >= MOST_RULES:
            return
        self._ruled.add(key)
        rule = by_affine_rule(strategy.phi, strategy.weights, x, held, self._run)
        if rule is None:
            return
        subproblem = Subproblem(strategy, rule.x, self._run)
        subproblem.search(self._master.scenarios)
        if not subproblem.infeasible:
            cost = max(rule.zeta, subproblem.cost)
            offer(subproblem, (subproblem.stage.first_cost + cost) * self._money)
