"""The proof of a given decision, by the quickest means that gives what is asked for."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints, largest_in_groups
from rgd_core.ccg.affine.check import CheckedRule, check
from rgd_core.ccg.affine.sweep import rule_setting, rules_for
from rgd_core.ccg.problem import PEAK, scaled
from rgd_core.ccg.proof import Proof, scale_rule
from rgd_core.ccg.subproblem.ascent import attained
from rgd_core.ccg.subproblem.periods import PERIOD_WORK
from rgd_core.ccg.subproblem.pieces import Price
from rgd_core.ccg.subproblem.stage import NegativePower, Stage
from rgd_core.ccg.subproblem.worst_case import StoppingRule
from rgd_core.data.case import Case
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision import Decision, by_name
from rgd_core.data.outcome import relative_gap
from rgd_core.data.scales import absolute_gap, island_scales
from rgd_core.errors import TimeLimitError, some
from rgd_core.first_stage.check import LIMIT_TOLERANCE, violations
from rgd_core.runtime.run import Run
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import band

NODES = 100  # of a search for the worst day that has a work limit; most end at the root
SEARCH_SHARE = 0.9  # of the gap, for that search; the rest covers the charges for tolerances
CLAIM_ROUNDING = 1e-7  # a bound above a claimed cost by a smaller share still proves it
# Rules that are tried on a decision with no certificate: with few groups, then with one an agent.
GROUPS = (8, 1024)
RULE_SAVING = 1e-5  # of the first stage's cost: such a rule is not improved for less
PRICED = 1e-9  # a row with a smaller share of a ray is not named as a cause


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `verify` found about a decision. What is unknown is None.

    Attributes
    ----------
    case : Case
        The case that the decision was checked on.
    robust : bool or None
        Whether the decision keeps every first-stage limit, and has a redispatch in every scenario
        of the uncertainty set. None if time ran out first.
    violations : tuple of str
        If it is not robust, each limit that it breaks, with the period and the MW.
    worst_case : ndarray of shape (T, I), or None
        The agents' power in MW: in the costliest scenario found, or in one with no redispatch.
    total_cost : float or None
        A proven bound in $: no scenario of the set costs more.
    attained_cost : float or None
        What `worst_case` costs, in $. The true worst case lies between the two.
    """

    case: Case = field(repr=False)
    robust: bool | None
    violations: tuple[str, ...] = ()
    worst_case: Floats | None = field(default=None, repr=False)
    total_cost: float | None = None
    attained_cost: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `rgd verify --json` prints.

        Returns
        -------
        dict
            The attributes, with the case by its name, and `worst_case` as a list for each agent.
        """
        return {
            "case": self.case.name,
            "robust": self.robust,
            "total_cost": self.total_cost,
            "attained_cost": self.attained_cost,
            "violations": list(self.violations),
            "worst_case": by_name(self.case.agents.names, self.worst_case),
        }


class Verifier:
    """One decision's proof, and the best verdict so far."""

    def __init__(self, case: Case, decision: Decision, run: Run) -> None:
        self._case = case
        self._decision = decision
        self._run = run
        self._best = Verdict(case, None)
        run.absolute_gap = absolute_gap(case)

    def verdict(self, claim: float | None) -> Verdict:
        """Close the run's gap. With a claimed cost, go only a little further than proving that."""
        with suppress(TimeLimitError):
            if proof := self._start():
                self._finish(proof, claim)
        return self._best

    def _finish(self, proof: Proof, claim: float | None) -> None:
        while not self._bound(proof, claim, PERIOD_WORK):
            # The exact means get all the time that they need, first where there is no proof.
            periods = proof.open.tolist() or sorted(proof.rules)
            if not periods or not self._enumerate(proof, periods):
                if not proof.short:
                    self._bound(proof, claim, math.inf)
                return
        if not self._is_closed:
            self._bound(proof, None, PERIOD_WORK)

    @property
    def _is_closed(self) -> bool:
        upper = self._best.total_cost
        lower = self._best.attained_cost
        if upper is None or lower is None:
            return False
        gap = relative_gap(lower, upper)
        return upper - lower <= self._run.absolute_gap or (gap is not None and gap <= self._run.gap)

    def _start(self) -> Proof | None:
        """The first stage, then each period by the means that is quick, or that the solve used.

        None if that shows the decision not to be robust.
        """
        case = self._case
        lp = redispatch(case)
        if broken := violations(case, lp, self._decision):
            self._best = Verdict(case, False, tuple(broken))
            return None
        problem = scaled(case, self._run, lp)
        # The audit's tolerance is a share of an island's peak, which is near PEAK in these units.
        smallest_peak = float((island_scales(case) / problem.power).min(initial=2 * PEAK))
        problem = replace(problem, allowance=LIMIT_TOLERANCE * smallest_peak)
        decision = replace(self._decision, accuracy=np.minimum(self._decision.accuracy, 1.0))
        intervals = band(problem.case, decision)
        stage = Stage(problem, problem.in_megawatts(decision, -1), intervals)
        if negative := stage.below_zero():
            self._best = _negative_verdict(case, stage, negative)
            return None
        proof = Proof(stage).examine(PERIOD_WORK)
        if proof.short:
            self._best = _shortfall_verdict(case, proof)
            return None
        if len(proof.open):
            _find_rules(proof, decision.certificate)
        return proof

    def _enumerate(self, proof: Proof, periods: list[int]) -> bool:
        """Prove periods exactly, until one is short or outgrows the memory. Says if none did."""
        for period in periods:
            known = len(proof.parts)
            parts = proof.examine(math.inf, np.array([period])).parts[known:]
            if any(len(part.shortfalls) for part in parts):
                self._best = _shortfall_verdict(self._case, proof)
                return False
            if not any(period in part.proven for part in parts):
                return False
        return True

    def _bound(self, proof: Proof, claim: float | None, work_limit: float) -> bool:
        """Keep the best of the bounds so far. Says whether they are what was asked for."""
        if len(proof.open):
            return False
        problem = proof.stage.problem
        first_stage = proof.first_stage
        goal = accepted = -math.inf
        if claim is not None:
            margin = CLAIM_ROUNDING * abs(claim) + self._run.absolute_gap
            accepted = claim + margin
            goal = (claim + margin / 2) / problem.money - first_stage
        nodes = NODES if work_limit < math.inf else math.inf
        stop = StoppingRule(SEARCH_SHARE * self._run.gap, first_stage, goal, nodes)
        start = Price(_budget_price(proof, self._decision.certificate))
        worst = proof.worst_case(stop, work_limit, start)
        phi, cost = attained(proof.stage, worst, explore=bool(proof.rules))

        best = self._best
        reached = (first_stage + cost) * problem.money
        if reached > (-math.inf if best.attained_cost is None else best.attained_cost):
            power = proof.stage.band.at(phi) * problem.agent_power
            best = replace(best, worst_case=power, attained_cost=reached)
        upper = float(first_stage + worst.bound) * problem.money
        if best.total_cost is not None:
            upper = min(upper, best.total_cost)
        self._best = replace(best, robust=True, total_cost=max(upper, best.attained_cost or upper))
        return self._is_closed or upper <= accepted


def _budget_price(proof: Proof, certificate: Certificate | None) -> Floats:
    """[I] The λ with which a solve proved the decision, if it is known."""
    none = np.zeros(proof.stage.band.centre.shape[1])
    if certificate is None or certificate.budget_price.shape != none.shape:
        return none
    return np.maximum(certificate.budget_price, 0.0) / proof.stage.problem.money


def _find_rules(proof: Proof, certificate: Certificate | None) -> None:
    """Give the open periods the rules that a solve found, or find them again, or find others."""
    problem = proof.stage.problem
    decision = proof.stage.decision
    price = _budget_price(proof, certificate)
    if certificate and certificate.groups.shape == proof.stage.band.centre.shape:
        proof.rules.update(_carried_rules(proof, certificate))
        had_rules = proof.open[(certificate.groups[proof.open] >= 0).all(axis=1)]
        within = problem.run.absolute_gap / problem.money
        setting = rule_setting(problem, decision, price, len(price), within)
        setting = replace(setting, groups=certificate.groups)
        proof.rules.update(rules_for(setting, decision, had_rules))
        if not np.isin(proof.open, had_rules).any():  # the solve proved the rest exactly
            return
    for groups in GROUPS:
        if len(proof.open):
            within = RULE_SAVING * abs(proof.first_stage)
            setting = rule_setting(problem, decision, price, groups, within)
            proof.rules.update(rules_for(setting, decision, proof.open))


def _carried_rules(proof: Proof, certificate: Certificate) -> dict[int, CheckedRule]:
    """Those of a certificate's rules that serve this case and decision."""
    stage = proof.stage
    problem = stage.problem
    serving = {}
    open_periods = set(proof.open.tolist())
    for saved in certificate.rules:
        problem.run.remaining()
        t = saved.period
        if t in open_periods and (saved.columns < len(problem.lp.columns)).all():
            rule = scale_rule(saved, 1 / problem.column_power)
            checked = check(
                problem, stage.band, rule, stage.held_activity[t], stage.full_capacity[t]
            )
            if checked.excess <= problem.allowance:
                serving[t] = checked
    return serving


def _negative_verdict(case: Case, stage: Stage, negative: NegativePower) -> Verdict:
    power = stage.band.at(negative.phi) * stage.problem.agent_power
    lowest = power[negative.period, negative.agent]
    cause = f"the interval of {case.agents.names[negative.agent]} reaches {lowest:.6g} MW"
    return Verdict(case, False, (f"period {negative.period + 1}: {cause}, below zero",), power)


class _Shortfall(NamedTuple):
    """A period's largest."""

    missing: float  # MW
    rows: Ints  # that its ray combines
    phi: Floats  # [I]


def _scenario(stage: Stage, period: int, phi: Floats) -> str:
    """The agents that φ [I] takes from their centres in a period, the furthest first."""
    problem = stage.problem
    deviation = stage.deviation(np.array([period]), phi[None])[0] * problem.agent_power
    power = stage.band.centre[period] * problem.agent_power + deviation
    moved = np.argsort(-np.abs(deviation), kind="stable")[: np.count_nonzero(deviation)]
    if not len(moved):
        return "with every agent at the centre of its interval"
    return "with " + some([f"{problem.case.agents.names[i]} at {power[i]:.6g} MW" for i in moved])


def _shortfall_verdict(case: Case, proof: Proof) -> Verdict:
    """Name the rows that a ray combines, in each period that has one."""
    problem = proof.stage.problem
    shortfalls = {}
    for part in proof.short:
        peak = part.shortfalls.peak(problem.budgets)
        phi = part.shortfalls.maximiser(problem.budgets)
        for ray in largest_in_groups(part.shortfalls.period, peak):
            combined = np.abs(part.rays[ray]) > PRICED
            missing = peak[ray] * problem.power[part.stage.rows.island[combined][0]]
            rows = part.stage.rows.numbers[combined]
            shortfalls[int(part.shortfalls.period[ray])] = _Shortfall(missing, rows, phi[ray])
    broken = tuple(
        f"period {period + 1}: in some scenario no redispatch within the reserves keeps the "
        f"{' and the '.join(map(problem.lp.label, shortfall.rows))}; "
        f"{shortfall.missing:.6g} MW are missing {_scenario(proof.stage, period, shortfall.phi)}"
        for period, shortfall in sorted(shortfalls.items())
    )
    worst = max(shortfalls, key=lambda period: shortfalls[period].missing)
    day = np.zeros(proof.stage.band.centre.shape)
    day[worst] = shortfalls[worst].phi
    return Verdict(case, False, broken, proof.stage.band.at(day) * problem.agent_power)
