"""The audit of any decision: is it robust, and what does its worst case cost?"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.ccg.affine.check import Checked, check
from rgd_core.ccg.affine.sweep import rules_for, setting
from rgd_core.ccg.problem import PEAK, scale_decision, scaled
from rgd_core.ccg.proof import Proof, scale_rule
from rgd_core.ccg.subproblem.periods import PATIENCE
from rgd_core.ccg.subproblem.pieces import Price, largest_by_period
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.ccg.subproblem.worst_case import Aim
from rgd_core.certificate import Certificate
from rgd_core.decision import Decision, Solution, by_name, relative_gap
from rgd_core.errors import TimeLimitError
from rgd_core.first_stage import TOLERANCE, row_names, violations
from rgd_core.io.decisions import DecisionSource, as_decision
from rgd_core.methods import check_settings
from rgd_core.redispatch import redispatch
from rgd_core.run import CROSSING, Run
from rgd_core.scales import absolute_gap, island_scales
from rgd_core.uncertainty import band

GAP = 1e-6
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


def verify(
    case: Case,
    decision: DecisionSource,
    *,
    solver: str = "highs",
    gap: float | None = None,
    time_limit: float | None = None,
    threads: int = 1,
) -> Verdict:
    """Check every first-stage limit and every scenario of the set, then find the worst one.

    The decision may also be its JSON, as a mapping or a file. `total_cost` and `attained_cost`
    end within the relative `gap` of each other, unless the time limit in seconds comes first.
    With no `gap` it is 1e-6, but a long search ends once the cost that a solve claimed is proven.
    """
    check_settings("mapping", solver, GAP if gap is None else gap, time_limit, {})
    run = Run(solver, GAP if gap is None else gap, time_limit or math.inf, threads)
    decision = as_decision(decision, case)
    claim = decision.certificate.total_cost if decision.certificate and gap is None else None
    return _Verifier(case, decision, run).verdict(claim, tighten=True)


class _Verifier:
    """One decision's proof, which can be asked for ever finer bounds."""

    def __init__(self, case: Case, decision: Decision, run: Run) -> None:
        self._case, self._decision, self._run = case, decision, run
        self._best, self._proof = Verdict(case, None), None
        run.absolute_gap = absolute_gap(case)

    def verdict(self, claim: float | None, tighten: bool) -> Verdict:
        """Prove a claimed cost, or else close the run's gap. `tighten` goes a little further."""
        try:
            if self._proof is None and self._best.robust is None:
                self._start()
            for patience in (PATIENCE, math.inf) if self._proof else ():
                if patience == math.inf and not self._examine_again():
                    break
                if self._bound(claim, patience):
                    if claim is not None and tighten and not self._is_closed:
                        self._bound(None, PATIENCE)
                    break
        except TimeLimitError:
            pass
        return self._best

    @property
    def _is_closed(self) -> bool:
        most, attained = self._best.total_cost, self._best.attained_cost
        if most is None or attained is None:
            return False
        gap = relative_gap(attained, most)
        return most - attained <= self._run.absolute_gap or (
            gap is not None and gap <= self._run.gap
        )

    def _start(self) -> None:
        """The first stage, then each period by the means that is quick, or that the solve used."""
        case, decision, lp = self._case, self._decision, redispatch(self._case)
        if broken := violations(case, lp, decision):
            self._best = Verdict(case, False, tuple(broken))
            return
        problem = scaled(case, self._run, lp)
        allowance = TOLERANCE * float((island_scales(case) / problem.power).min(initial=2 * PEAK))
        problem = replace(problem, allowance=allowance)
        decision = replace(decision, accuracy=np.minimum(decision.accuracy, 1.0))
        edges = band(problem.case, decision.accuracy)
        stage = Stage(problem, scale_decision(decision, 1 / problem.unit_power), edges)
        if negative := stage.below_zero():
            period, agent, phi = negative
            power = stage.band.at(phi) * problem.agent_power
            cause = f"the band of {case.agents.names[agent]} reaches {power[period, agent]:.6g} MW"
            self._best = Verdict(case, False, (f"period {period + 1}: {cause}, below zero",), power)
            return
        proof = Proof(stage).examine(PATIENCE)
        if proof.short:
            self._best = _shortfall(case, proof)
            return
        if len(proof.open):
            _find_rules(proof, decision.certificate)
        self._proof = proof

    def _examine_again(self) -> bool:
        """Enumerate regions without a limit on patience. Says whether no shortfall was found."""
        proof, certificate = self._proof, self._decision.certificate
        assert proof is not None
        # Periods that have no proof come first, since they may be all that a claim needs.
        for periods in (proof.open, np.array(sorted(proof.rules), dtype=np.int64)):
            for t in periods.tolist():
                if t in proof.examine(math.inf, np.array([t])).open or proof.short:
                    break
                if t in proof.rules:  # its regions outgrew the memory, as the others' would
                    return True
            if proof.short:
                self._best, self._proof = _shortfall(self._case, proof), None
            if proof.short or len(proof.open) or (len(periods) and certificate):
                break
        return not proof.short

    def _bound(self, claim: float | None, patience: float) -> bool:
        """Keep the best of the bounds so far. Says whether they are what was asked for."""
        proof, certificate = self._proof, self._decision.certificate
        assert proof is not None
        if len(proof.open):
            return False
        problem, first_stage = proof.stage.problem, proof.first_stage
        margin = 0.0 if claim is None else 1e-7 * abs(claim) + self._run.absolute_gap
        goal = -math.inf if claim is None else (claim + margin / 2) / problem.money - first_stage
        aim = Aim(
            0.9 * self._run.gap, first_stage, goal, NODES if patience < math.inf else math.inf
        )
        start = certificate and Price(np.maximum(certificate.budget_price, 0.0) / problem.money)
        worst = proof.worst_case(aim, patience, start)
        phi, cost = proof.attained(worst.phi[0])
        most, attained = ((first_stage + x) * problem.money for x in (max(worst.bound, cost), cost))
        best, power = self._best, proof.stage.band.at(phi) * problem.agent_power
        if best.attained_cost is None or attained > best.attained_cost:
            best = replace(best, worst_case=power, attained_cost=attained)
        most = most if best.total_cost is None else min(most, best.total_cost)
        self._best = replace(best, robust=True, total_cost=max(most, best.attained_cost or most))
        return self._is_closed or (claim is not None and most <= claim + margin)


def _find_rules(proof: Proof, certificate: Certificate | None) -> None:
    """Give the open periods the rules that a solve found, or find them again, or find others."""
    stage, problem = proof.stage, proof.stage.problem
    price = np.zeros(stage.band.centre.shape[1])
    within = problem.run.absolute_gap / problem.money
    if certificate and certificate.groups.shape == stage.band.centre.shape:
        proof.rules.update(_carried_rules(proof, certificate))
        price = np.maximum(certificate.budget_price, 0.0) / problem.money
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


@dataclass(frozen=True)
class Audit:
    """Whether a method's claims hold. `passed` is None if time ran out first."""

    passed: bool | None
    message: str = ""


def audit(solution: Solution, *, time_limit: float | None = None, threads: int = 1) -> Audit:
    """Check a solution's decision and bounds with `verify`, as finely as it takes to tell."""
    claimed, lower, decision = solution.total_cost, solution.lower_bound, solution.decision
    if solution.status == "optimal" and (decision is None or lower is None):
        return Audit(False, "it claims an optimum without a decision and a lower bound")
    if decision is None or claimed is None:
        return Audit(True, "there is no decision to check")
    if solution.status == "infeasible":
        return Audit(False, "it claims infeasibility, but gives a decision")
    margin = 2 * CROSSING * max(abs(claimed), 1e-3) + 2 * solution.absolute_gap
    run = Run(gap=CROSSING, time_limit=time_limit or math.inf, threads=threads)
    verifier = _Verifier(solution.case, decision, run)
    verdict = verifier.verdict(claimed, tighten=True)
    if verdict.robust is False:
        return Audit(False, f"the decision is not robust: {verdict.violations[0]}")
    if (most := verdict.total_cost) is None or (attained := verdict.attained_cost) is None:
        return Audit(None, "the check ran out of time")
    if attained > claimed + margin:
        return Audit(False, f"a scenario costs {attained:.9g}, above the claimed {claimed:.9g}")
    if lower is not None and most < lower - margin:
        return Audit(False, f"the decision costs {most:.9g}, below the lower bound {lower:.9g}")
    if most <= claimed + margin:
        return Audit(True)
    return Audit(None, "the check ran out of time")
