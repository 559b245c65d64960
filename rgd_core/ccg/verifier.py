"""The proof of a given decision, by the quickest means that gives what is asked for."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.ccg.affine.check import Checked, check
from rgd_core.ccg.affine.sweep import rules_for, setting
from rgd_core.ccg.problem import PEAK, scaled
from rgd_core.ccg.proof import Proof, scale_rule
from rgd_core.ccg.subproblem.ascent import attained
from rgd_core.ccg.subproblem.periods import PATIENCE
from rgd_core.ccg.subproblem.pieces import Price, largest_by_period
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import Aim
from rgd_core.data.case import Case
from rgd_core.data.certificate import Certificate
from rgd_core.data.decision import Decision, by_name, relative_gap
from rgd_core.data.scales import absolute_gap, island_scales
from rgd_core.errors import TimeLimitError
from rgd_core.first_stage.check import TOLERANCE, violations
from rgd_core.runtime.run import Run
from rgd_core.second_stage.redispatch import redispatch, row_names
from rgd_core.uncertainty import band

NODES = 100  # of the search for the worst day, once a solve's claim is proven
GROUPS = (8, 1024)  # of the rules that are tried on a decision with no certificate


@dataclass(frozen=True, eq=False)
class Verdict:
    """What `verify` found. What is unknown is None."""

    case: Case = field(repr=False)
    robust: bool | None  # None if time ran out first
    violations: tuple[str, ...] = ()
    worst_case: Floats | None = field(default=None, repr=False)  # [T, I] MW
    total_cost: float | None = None  # no scenario costs more, $
    attained_cost: float | None = None  # `worst_case` costs this much, $

    def to_dict(self) -> dict[str, Any]:
        """What `rgd verify --json` prints."""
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
        self._case, self._decision, self._run = case, decision, run
        self._best = Verdict(case, None)
        run.absolute_gap = absolute_gap(case)

    def verdict(self, claim: float | None) -> Verdict:
        """Close the run's gap. With a claimed cost, go only a little further than proving that."""
        with suppress(TimeLimitError):
            proof = self._start()
            while proof and not self._bound(proof, claim, PATIENCE):
                # The exact means get all the time that they need, first where there is no proof.
                periods = proof.open if len(proof.open) else sorted(proof.rules)
                if not self._enumerate(proof, list(periods)) or not len(periods):
                    if not proof.short:
                        self._bound(proof, claim, math.inf)
                    return self._best
            if proof and not self._is_closed:
                self._bound(proof, None, PATIENCE)
        return self._best

    @property
    def _is_closed(self) -> bool:
        most, least = self._best.total_cost, self._best.attained_cost
        if most is None or least is None:
            return False
        gap = relative_gap(least, most)
        return most - least <= self._run.absolute_gap or (gap is not None and gap <= self._run.gap)

    def _start(self) -> Proof | None:
        """The first stage, then each period by the means that is quick, or that the solve used."""
        case, decision, lp = self._case, self._decision, redispatch(self._case)
        if broken := violations(case, lp, decision):
            self._best = Verdict(case, False, tuple(broken))
            return None
        problem = scaled(case, self._run, lp)
        allowance = TOLERANCE * float((island_scales(case) / problem.power).min(initial=2 * PEAK))
        problem = replace(problem, allowance=allowance)
        decision = replace(decision, accuracy=np.minimum(decision.accuracy, 1.0))
        edges = band(problem.case, decision.accuracy)
        stage = Stage(problem, problem.in_megawatts(decision, -1), edges)
        if negative := stage.below_zero():
            period, agent, phi = negative
            power = stage.band.at(phi) * problem.agent_power
            cause = (
                f"the interval of {case.agents.names[agent]} reaches {power[period, agent]:.6g} MW"
            )
            self._best = Verdict(case, False, (f"period {period + 1}: {cause}, below zero",), power)
            return None
        proof = Proof(stage).examine(PATIENCE)
        if proof.short:
            self._best = _shortfall(case, proof)
            return None
        if len(proof.open):
            _find_rules(proof, decision.certificate)
        return proof

    def _enumerate(self, proof: Proof, periods: list[int]) -> bool:
        """Prove periods exactly, until one is short or outgrows the memory. Says if none did."""
        for t in periods:
            proof.examine(math.inf, np.array([t]))
            if proof.short:
                self._best = _shortfall(self._case, proof)
            if proof.short or t in proof.open or t in proof.rules:
                return False
        return True

    def _bound(self, proof: Proof, claim: float | None, patience: float) -> bool:
        """Keep the best of the bounds so far. Says whether they are what was asked for."""
        certificate = self._decision.certificate
        if len(proof.open):
            return False
        problem, first_stage = proof.stage.problem, proof.first_stage
        margin = 0.0 if claim is None else 1e-7 * abs(claim) + self._run.absolute_gap
        goal = -math.inf if claim is None else (claim + margin / 2) / problem.money - first_stage
        aim = Aim(
            0.9 * self._run.gap, first_stage, goal, NODES if patience < math.inf else math.inf
        )
        start = Price(_price(proof, certificate))
        worst = proof.worst_case(aim, patience, start)
        phi, cost = attained(proof.stage, worst, explore=bool(proof.rules))
        most = float(first_stage + worst.bound) * problem.money
        reached = (first_stage + cost) * problem.money
        best, power = self._best, proof.stage.band.at(phi) * problem.agent_power
        if reached > (-math.inf if best.attained_cost is None else best.attained_cost):
            best = replace(best, worst_case=power, attained_cost=reached)
        most = most if best.total_cost is None else min(most, best.total_cost)
        self._best = replace(best, robust=True, total_cost=max(most, best.attained_cost or most))
        return self._is_closed or (claim is not None and most <= claim + margin)


def _price(proof: Proof, certificate: Certificate | None) -> Floats:
    """[I] The λ with which a solve proved the decision, if it is known."""
    none = np.zeros(proof.stage.band.centre.shape[1])
    if certificate is None or certificate.budget_price.shape != none.shape:
        return none
    return np.maximum(certificate.budget_price, 0.0) / proof.stage.problem.money


def _find_rules(proof: Proof, certificate: Certificate | None) -> None:
    """Give the open periods the rules that a solve found, or find them again, or find others."""
    stage, problem = proof.stage, proof.stage.problem
    price = _price(proof, certificate)
    within = problem.run.absolute_gap / problem.money
    if certificate and certificate.groups.shape == stage.band.centre.shape:
        proof.rules.update(_carried_rules(proof, certificate))
        periods = proof.open[(certificate.groups[proof.open] >= 0).all(axis=1)]
        given = setting(problem, stage.decision, price, len(price), within)
        proof.rules.update(
            rules_for(replace(given, groups=certificate.groups), stage.decision, periods)
        )
        if not np.isin(proof.open, periods).any():  # the solve proved the rest exactly
            return
    for groups in GROUPS:
        if len(proof.open):
            given = setting(problem, stage.decision, price, groups, 1e-5 * abs(proof.first_stage))
            proof.rules.update(rules_for(given, stage.decision, proof.open))


def _carried_rules(proof: Proof, certificate: Certificate) -> dict[int, Checked]:
    """Those of a certificate's rules that serve this case and decision."""
    stage, problem, lp = proof.stage, proof.stage.problem, proof.stage.problem.lp
    found = {}
    for rule in certificate.rules:
        if (t := rule.period) in proof.open and (rule.columns < len(lp.cost)).all():
            rule = scale_rule(rule, 1 / problem.power[lp.column_island])
            checked = check(
                problem, stage.band, rule, stage.full_activity[t], stage.full_capacity[t]
            )
            if checked.excess <= problem.allowance:
                found[t] = checked
    return found


def _shortfall(case: Case, proof: Proof) -> Verdict:
    """Name the rows that a ray combines, in each period that has one."""
    problem, edges = proof.stage.problem, proof.stage.band
    names, found = row_names(case, problem.lp), {}
    for part in proof.short:
        peak = part.shortfalls.peak(problem.budgets)
        summit = part.shortfalls.summit(problem.budgets)
        for k in largest_by_period(part.shortfalls.period, peak):
            rows = part.stage.rows[np.abs(part.rays[k]) > 1e-9]
            missing = peak[k] * problem.power[problem.lp.row_island[rows[0]]]
            found[int(part.shortfalls.period[k])] = (missing, rows, summit[k])
    broken = tuple(
        f"period {t + 1}: in some scenario no redispatch within the reserves keeps the "
        f"{' and the '.join(names[row] for row in rows)}; {missing:.6g} MW are missing"
        for t, (missing, rows, _) in sorted(found.items())
    )
    phi, worst = np.zeros(edges.centre.shape), max(found, key=lambda t: found[t][0])
    phi[worst] = found[worst][2]
    return Verdict(case, False, broken, edges.at(phi) * problem.agent_power)
