"""FC and SP at one decision, with each period proven by the cheapest means that serves."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.ccg.affine.check import Checked
from rgd_core.ccg.problem import Problem
from rgd_core.ccg.subproblem.periods import Examined, above, examine
from rgd_core.ccg.subproblem.pieces import Pieces, Price, largest_by_period
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import Aim, WorstCase, worst_case
from rgd_core.data.certificate import Certificate, Rule
from rgd_core.first_stage.check import TOLERANCE, passed_limits
from rgd_core.first_stage.costs import first_stage_cost
from rgd_core.second_stage.redispatch import column_names


class Proof:
    """What is known of each period: all its regions, its vertices, a rule, or a shortfall."""

    def __init__(self, stage: Stage, rules: Mapping[int, Checked] | None = None) -> None:
        self.stage, self.rules = stage, dict(rules or {})
        self.parts: list[Examined] = []
        self.cut_short = False  # whether more patience would have lowered the latest bound
        self._higher: list[Examined] = []  # more pieces of periods proven at their vertices

    def examine(self, patience: float, periods: Ints | None = None) -> "Proof":
        """Try the exact means on some periods. Where one succeeds, it replaces the rule."""
        for part in examine(self.stage, patience, periods):
            self.parts.append(part)
            for t in part.proven.tolist():
                self.rules.pop(t, None)
        return self

    @property
    def first_stage(self) -> float:
        """f(x) + Σ C."""
        return first_stage_cost(self.stage.problem.case, self.stage.decision)

    @property
    def short(self) -> list[Examined]:
        """The parts that show a scenario with no redispatch."""
        return [part for part in self.parts if len(part.shortfalls)]

    @property
    def open(self) -> Ints:
        """The periods with no proof."""
        return np.setdiff1d(self.stage.periods, [*self._exact, *self.rules])

    @property
    def _exact(self) -> Ints:
        return np.concatenate([self.stage.periods[:0], *(part.proven for part in self.parts)])

    def changed(self, stage: Stage, rules: Mapping[int, Checked]) -> "Proof":
        """The proof of a decision that differs only in the periods of these rules."""
        proof = Proof(stage, rules)
        proof.parts = self.parts
        return proof

    def strongest(self, price: Price | None, count: int) -> Iterator[tuple[Ints, Floats]]:
        """Rows, and prices on them: the duals of each period's highest pieces."""
        for part in (*self.parts, *self._higher):
            peak = part.pieces.peak(self.stage.problem.budgets, price)
            yield part.stage.rows, part.prices[largest_by_period(part.pieces.period, peak, count)]

    def pieces(self) -> Pieces:
        """Each period's pieces, with tolerances charged. No period may be open."""
        found = [checked.cost for checked in self.rules.values()]
        for part in (*self.parts, *self._higher):
            periods = part.stage.periods if part in self._higher else part.proven
            kept = part.pieces[np.isin(part.pieces.period, np.setdiff1d(periods, list(self.rules)))]
            found.append(replace(kept, intercept=kept.intercept + part.charge))
        return Pieces.joined(found)

    def worst_case(self, aim: Aim, patience: float, start: Price | None = None) -> WorstCase:
        """A bound on the redispatch cost, and the scenarios that cost most by the pieces.

        Vertices prove only the bound at a linear price λ. To go Δ below that, the pieces within Δ
        of their period's peak are enumerated: a day that meets any other is Δ below it already.
        """
        problem, run = self.stage.problem, self.stage.problem.run
        cornered = [part for part in self.parts if part.corners is not None]
        self._higher, self.cut_short = [], False
        with run.phase("worst case"):
            pieces = self.pieces()
            if not (cornered or self.rules):
                return worst_case(problem, pieces, aim, start)
            linear = start and Price(start.use)
            priced = worst_case(problem, pieces, replace(aim, nodes=0), linear, rounded=False)
            if self.rules or priced.bound <= aim.enough(problem, priced.cost[0]) or not patience:
                return priced
            hoped = worst_case(problem, pieces, replace(aim, nodes=min(aim.nodes, 100)), start)
        priced = replace(priced, phi=hoped.phi, cost=hoped.cost)
        top = pieces.priced_bound(problem.budgets, priced.price)
        floor = aim.enough(problem, hoped.cost[0])
        floor = floor if aim.nodes > 100 else max(floor, hoped.bound)
        if floor >= top or run.spent:
            return priced
        with run.phase("regions"):
            higher = run.map(partial(_near_peak, priced.price, top - floor, patience), cornered)
        self._higher = [part for part in higher if part]
        if len(self._higher) < len(cornered):
            self.cut_short = True
            return priced
        with run.phase("worst case"):
            found = worst_case(problem, self.pieces(), replace(aim, goal=floor), hoped.price)
        best = found if found.cost[0] >= hoped.cost[0] else hoped
        return WorstCase(best.phi, best.cost, min(top, max(floor, found.bound)), priced.price)

    def offer(self, bound: float, price: Price, phi: Floats) -> float:
        """Report the decision to the run, in the case's own units. Returns its scaled cost."""
        stage, problem = self.stage, self.stage.problem
        # Rules are chosen a few periods at a time, which cannot keep every constraint of a user's.
        if problem.case.constraints or problem.first_stage.variables:
            x = problem.first_stage.vector(stage.decision, stage.band.centre)
            if any(passed_limits(problem.case, problem.first_stage, x, TOLERANCE / 2)):
                return math.inf
        total, upper = (self.first_stage + bound) * problem.money, problem.run.upper_bound
        if upper is None or total < upper:
            groups = np.full(phi.shape, -1)
            for t, checked in self.rules.items():
                groups[t] = checked.rule.groups
            rules = _in_megawatts(problem, [self.rules[t].rule for t in sorted(self.rules)])
            certificate = Certificate(total, price.use * problem.money, groups, rules)
            decision = problem.in_megawatts(stage.decision)
            worst = stage.band.at(phi) * problem.agent_power
            problem.run.offer(replace(decision, certificate=certificate), total, worst)
            problem.run.message = None
        return total / problem.money


def scale_rule(rule: Rule, factor: Floats) -> Rule:
    """A rule with each column's power multiplied by its entry of `factor` [N]."""
    own = factor[rule.columns]
    above, below = rule.above * own[:, None], rule.below * own[:, None]
    return replace(rule, constant=rule.constant * own, above=above, below=below)


def _in_megawatts(problem: Problem, rules: list[Rule]) -> tuple[Rule, ...]:
    names = column_names(problem.case, problem.lp) if rules else []
    power = problem.power[problem.lp.column_island]
    return tuple(
        replace(scale_rule(rule, power), names=tuple(names[n] for n in rule.columns))
        for rule in rules
    )


def _near_peak(price: Price, depth: float, patience: float, part: Examined) -> Examined | None:
    peak = part.pieces.peak(part.stage.problem.budgets, price).max()
    return above(part, price, peak - depth, patience)
