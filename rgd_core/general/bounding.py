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
UNBOUNDED_SHARE = 0.1  # of the time limit, after which any decision is worth a bound
SLOW_RULE = 3_000  # weights times rows, from which a rule takes longer than coarse proofs
MOST_RULES = 5  # in a solve, as each is a large LP


def coarse_gaps(size: float, finest: float, widest: float = math.inf) -> list[float]:
    """Falling gaps at which a long proof gives a bound on the way, for a cost of some size."""
    gaps = (size / GAP_RATIO ** np.arange(GAP_LEVELS)).tolist()
    return [gap for gap in gaps if GAP_RATIO * finest < gap < widest]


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

    def prove(
        self, subproblem: Subproblem, finest: float, allowed_for: float, offer: Offer
    ) -> None:
        """In full if the decision may close the gap, and else only as far as is cheap.

        `finest` is one part of the gap asked for. MP has `allowed_for` a second stage of that cost.
        """
        run = self._run
        effort = self._effort
        cheap = self._strategy.cheap
        first_cost = subproblem.stage.first_cost
        searched_cost = subproblem.cost  # the proofs may come upon a higher one
        total = first_cost + searched_cost
        size = max(abs(total), abs(searched_cost))
        effort.estimate = min(effort.estimate, total)

        lower = -math.inf if run.lower_bound is None else run.lower_bound / self._money
        closing_cost = lower + (PARTS - 1) * finest - first_cost  # which would close the gap
        is_allowed_for = searched_cost <= allowed_for
        in_full = searched_cost <= closing_cost or (effort.thorough and is_allowed_for)
        if not (in_full or cheap or is_allowed_for or run.upper_bound is None):
            return
        if self._strategy.by_rule and not in_full and not self._is_time_for_a_bound():
            return

        def useful_gaps() -> list[float]:
            return coarse_gaps(size, finest, widest=self._room(total))

        def offer_each(bounds: Iterable[float]) -> None:
            for bound in bounds:
                offer(subproblem, (first_cost + bound) * self._money)
                if run.closed:
                    return

        if in_full and self._strategy.by_rule:
            if run.upper_bound is None and self._is_rule_slow():
                gaps = useful_gaps()[:LEVELS_WHILE_POOR]
                offer_each(subproblem.prove(finest, gaps, nodes=PROOF_NODES))
        elif not self._strategy.by_vertices and self._room(total) > POOR_GAP * size:
            gaps = useful_gaps()[:LEVELS_WHILE_POOR]
            offer_each(subproblem.prove(finest, gaps, nodes=PROOF_NODES))
            if not subproblem.infeasible and self._room(total) > POOR_GAP * size:
                with run.phase("affine rule"), suppress(PrecisionError):
                    self._offer_rule(subproblem.x, offer)
        elif not in_full:
            gaps = useful_gaps()[:LEVELS_OTHERWISE]
            offer_each(subproblem.prove(effort.tolerance(total), gaps, nodes=PROOF_NODES))
        if in_full and not run.closed:
            stop = math.inf if cheap else max(closing_cost, allowed_for)
            offer_each(subproblem.prove(finest / 2, useful_gaps(), stop=stop))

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
