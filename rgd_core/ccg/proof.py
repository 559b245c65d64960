"""FC and SP at one decision, with each period proven by the cheapest means that serves."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups
from rgd_core.ccg.affine.check import CheckedRule
from rgd_core.ccg.subproblem.periods import NO_PERIODS, Examined, RowPrices, examine, pieces_above
from rgd_core.ccg.subproblem.pieces import Pieces, Price
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import StoppingRule, WorstCase, worst_case
from rgd_core.data.certificate import Certificate, Rule
from rgd_core.first_stage.check import LIMIT_TOLERANCE, passed_limits
from rgd_core.first_stage.costs import first_stage_cost

# Nodes of a first search for the worst day, which shows how low a bound is worth proving.
TRIAL_NODES = 100


class Proof:
    """What is known of each period: all its regions, its vertices, a rule, or a shortfall."""

    def __init__(self, stage: Stage, rules: Mapping[int, CheckedRule] | None = None) -> None:
        self.stage = stage
        self.rules = dict(rules or {})  # by period
        self.parts: list[Examined] = []
        self.cut_short = False  # whether a higher work limit would have lowered the latest bound
        self._near_peaks: list[Examined] = []  # more pieces of periods proven at their vertices

    def examine(self, work_limit: float, periods: Ints | None = None) -> "Proof":
        """FC: try the exact means on some periods. Where one succeeds, it replaces the rule."""
        for part in examine(self.stage, work_limit, periods):
            self.parts.append(part)
            for period in part.proven.tolist():
                self.rules.pop(period, None)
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
        exact = np.concatenate([NO_PERIODS, *(part.proven for part in self.parts)])
        return np.setdiff1d(self.stage.periods, [*exact, *self.rules])

    def changed(self, stage: Stage, rules: Mapping[int, CheckedRule]) -> "Proof":
        """The proof of a decision that differs only in the periods of these rules."""
        proof = Proof(stage, rules)
        proof.parts = self.parts
        return proof

    def strongest(self, price: Price | None, count: int) -> Iterator[RowPrices]:
        """The duals of each period's highest pieces."""
        for part in (*self.parts, *self._near_peaks):
            peak = part.pieces.peak(self.stage.problem.budgets, price)
            highest = largest_in_groups(part.pieces.period, peak, count)
            period = part.pieces.period[highest]
            yield RowPrices(part.stage.rows.numbers, part.prices[highest], period)

    @property
    def rays(self) -> list[RowPrices]:
        """Those that show a scenario with no redispatch."""
        return [
            RowPrices(part.stage.rows.numbers, part.rays, part.shortfalls.period)
            for part in self.short
        ]

    def pieces(self) -> Pieces:
        """Each period's pieces, with tolerances charged. No period may be open."""
        pieces = [checked.cost for checked in self.rules.values()]
        pieces += [self._charged(part, part.proven) for part in self.parts]
        pieces += [self._charged(part, part.stage.periods) for part in self._near_peaks]
        return Pieces.joined(pieces)

    def _charged(self, part: Examined, periods: Ints) -> Pieces:
        without_rule = [period for period in periods.tolist() if period not in self.rules]
        pieces = part.pieces[np.isin(part.pieces.period, without_rule)]
        return replace(pieces, intercept=pieces.intercept + part.charge)

    def worst_case(
        self, stop: StoppingRule, work_limit: float, start: Price | None = None
    ) -> WorstCase:
        """SP: a bound on the redispatch cost, and the scenarios that cost most by the pieces.

        Rules and vertices prove only the bound at a linear price λ.
        """
        problem = self.stage.problem
        by_vertices = [part for part in self.parts if part.vertex_bases is not None]
        self._near_peaks = []
        self.cut_short = False
        with problem.run.phase("worst case"):
            pieces = self.pieces()
            if not (by_vertices or self.rules):
                return worst_case(problem, pieces, stop, start)
            linear = None if start is None else Price(start.use)
            priced = worst_case(problem, pieces, replace(stop, nodes=0), linear, rounded=False)
            if self.rules or not work_limit or priced.bound <= stop.enough(problem, priced.cost[0]):
                return priced
            briefly = replace(stop, nodes=min(stop.nodes, TRIAL_NODES))
            trial = worst_case(problem, pieces, briefly, start)
        return self._below_priced_bound(stop, work_limit, by_vertices, pieces, priced, trial)

    def _below_priced_bound(
        self,
        stop: StoppingRule,
        work_limit: float,
        by_vertices: list[Examined],
        pieces: Pieces,
        priced: WorstCase,
        trial: WorstCase,
    ) -> WorstCase:
        """To go Δ below the priced bound, enumerate the pieces within Δ of their period's peak.

        A day that meets any other piece is Δ below that bound already. The `trial` lacks some
        pieces, so its scenarios are real but its bound is only a hope.
        """
        problem = self.stage.problem
        run = problem.run
        priced = replace(priced, phi=trial.phi, cost=trial.cost)
        top = pieces.priced_bound(problem.budgets, priced.price)
        goal = stop.enough(problem, trial.cost[0])
        if stop.nodes <= TRIAL_NODES:  # no longer search would get below the trial's bound
            goal = max(goal, trial.bound)
        if goal >= top or run.spent:
            return priced
        with run.phase("regions"):
            parts = run.map(partial(_near_peak, priced.price, top - goal, work_limit), by_vertices)
        self._near_peaks = [part for part in parts if part]
        if len(self._near_peaks) < len(by_vertices):
            self.cut_short = True
            return priced
        with run.phase("worst case"):
            final = worst_case(problem, self.pieces(), replace(stop, goal=goal), trial.price)
        costliest = final if final.cost[0] >= trial.cost[0] else trial
        bound = min(top, max(goal, final.bound))
        return WorstCase(costliest.phi, costliest.cost, bound, priced.price)

    def offer(self, bound: float, price: Price, phi: Floats) -> float:
        """Report the decision to the run, in the case's own units. Returns its scaled cost."""
        problem = self.stage.problem
        run = problem.run
        if not self._keeps_first_stage():
            return math.inf
        total = (self.first_stage + bound) * problem.money
        if run.upper_bound is None or total < run.upper_bound:
            decision = problem.in_megawatts(self.stage.decision)
            decision = replace(decision, certificate=self._certificate(total, price))
            run.offer(decision, total, self.stage.band.at(phi) * problem.agent_power)
            run.message = None
        return total / problem.money

    def _keeps_first_stage(self) -> bool:
        """Rules are chosen a few periods at a time, which cannot keep every limit that joins them.

        Half of the audit's tolerance leaves room for the rounding of a saved decision.
        """
        problem = self.stage.problem
        if not problem.first_stage.extends_paper:
            return True
        x = problem.first_stage.vector(self.stage.decision, self.stage.band.centre)
        return not any(passed_limits(problem.case, problem.first_stage, x, LIMIT_TOLERANCE / 2))

    def _certificate(self, total_cost: float, price: Price) -> Certificate:
        problem = self.stage.problem
        names = problem.lp.columns.names(problem.case) if self.rules else []
        groups = np.full(self.stage.band.centre.shape, -1)
        rules = []
        for period in sorted(self.rules):
            rule = scale_rule(self.rules[period].rule, problem.column_power)
            rules.append(replace(rule, names=tuple(names[column] for column in rule.columns)))
            groups[period] = rule.groups
        return Certificate(total_cost, price.use * problem.money, groups, tuple(rules))


def scale_rule(rule: Rule, factor: Floats) -> Rule:
    """A rule with each column's power multiplied by its entry of `factor` [N]."""
    factor = factor[rule.columns]
    return replace(
        rule,
        constant=rule.constant * factor,
        above=rule.above * factor[:, None],
        below=rule.below * factor[:, None],
    )


def _near_peak(price: Price, depth: float, work_limit: float, part: Examined) -> Examined | None:
    peak = part.pieces.peak(part.stage.problem.budgets, price).max()
    return pieces_above(part, price, peak - depth, work_limit)
