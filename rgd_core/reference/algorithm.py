"""Algorithm 1, the mapping-based C&CG, with the paper's step and equation numbers."""

import math

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Case
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.verifier import Verdict, Verifier
from rgd_core.decision import Decision, Status
from rgd_core.errors import InputError, SolverError
from rgd_core.first_stage.stage import first_stage_cost
from rgd_core.reference.accuracy import Enclosed, Fixed, Penalised
from rgd_core.reference.form import compact_form
from rgd_core.reference.master import Master, Proposal
from rgd_core.reference.subproblems import WorstCase, feasibility_check, subproblem
from rgd_core.run import Run
from rgd_core.uncertainty import Band, band

# SP's first and last guess at a bound on nodal prices, as multiples of the case's highest price.
FIRST_GUESS, LAST_GUESS = 2, 2e6
STALLED = "the solver's tolerances keep the bounds from closing any further"


def mapping_kkt(case: Case, run: Run) -> Status:
    """The method `mapping-kkt`. Its option `penalty` is ι, in $/MW², and picks the printed MP."""
    iota = run.options.get("penalty")
    if iota is not None and not 0 < iota < math.inf:
        raise InputError(f"method 'mapping-kkt': option 'penalty' must be above 0, not {iota}")
    with run.phase("master"):
        algorithm = Algorithm(case, run)  # Step 1
    return algorithm.exact() if iota is None else algorithm.as_printed(iota)


class Algorithm:
    """One solve: MP with its scenarios, and SP's bound on nodal prices."""

    def __init__(self, case: Case, run: Run) -> None:
        self.case, self.run, self.form = case, run, compact_form(case)
        self.master = master = Master(self.form, run)
        master.add(run.resume["scenarios"] if run.resume else ())
        run.save = lambda: {"scenarios": np.array(master.scenarios)}
        # On a radial grid, or where no line can bind, redispatch is a network flow, and a basic
        # dual solution prices each bus at ± some cost. On a congested mesh no such bound is known.
        radial = len(case.network.lines) == len(case.network.buses) - len(self.form.islands)
        self.proven = radial or all(len(rows) == self.form.balances for rows in master.rows)
        self._highest = case.highest_price * case.period_hours
        self.prices = self._highest * (1 if self.proven else FIRST_GUESS)

    def exact(self) -> Status:
        """Iterate with an MP that gives both a lower bound and a real decision."""
        run, curve = self.run, Enclosed(self.form)
        while True:
            bounds = run.lower_bound, run.upper_bound
            with run.phase("master"):
                proposal = self.bound_and_propose(curve)  # Step 2
            if not isinstance(proposal, Proposal):
                return proposal
            scenarios = self.examine(proposal.decision, self.tolerance(proposal.value))  # 3, 4
            with run.phase("master"):
                grown = not run.closed and self.master.add(scenarios)  # Step 6
            run.step()
            if run.closed:  # Step 5
                return "optimal"
            if not grown and bounds == (run.lower_bound, run.upper_bound):
                return self.uncertified(STALLED)

    def bound_and_propose(self, curve: Enclosed) -> Proposal | Status:
        """Refine the enclosure until MP's bound is near its value at a real accuracy."""
        run, master = self.run, self.master
        while True:
            bound = master.solve(curve, self.tolerance(run.lower_bound or 0.0) / 4)
            if bound is None:
                return self.infeasible()
            run.bound(bound)
            if run.closed:
                return "optimal"
            run.remaining()
            accuracy, refined = curve.accuracy(), curve.refine()
            if master.solve(Fixed(self.form, accuracy)) is not None:
                proposal = master.proposal(accuracy)
                if not refined or proposal.value - bound <= self.tolerance(bound):
                    return proposal
            elif not refined:
                return self.uncertified(STALLED)

    def examine(self, x: Decision, tolerance: float) -> list[Floats]:
        """FC, then SP, on a real decision, which is offered if it is robust. Returns each φ*."""
        run, real, first = self.run, band(self.case, x.accuracy), first_stage_cost(self.case, x)
        with run.phase("feasibility"):
            if scenarios := feasibility_check(self.form, x, real, run):
                return scenarios
        if self.proven:
            worst = self.worst_case(x, real, tolerance)
            if math.isfinite(worst.bound):
                run.offer(x, first + worst.bound, real.at(worst.phi))
        else:
            attained = self.check(x).attained_cost
            if run.closed:
                return []
            known = -math.inf if attained is None else attained - first
            worst = self.worst_case(x, real, tolerance, known)
        return [worst.phi]

    def worst_case(self, x: Decision, at: Band, gap: float, known: float = -math.inf) -> WorstCase:
        """SP. A guessed bound on prices is raised until SP reaches a cost known to be attained."""
        with self.run.phase("worst case"):
            while True:
                worst = subproblem(self.form, x, at, self.prices, gap, self.run)
                last = self.proven or self.prices >= LAST_GUESS * self._highest
                if worst and (last or worst.bound >= known - gap):
                    return worst
                if last:
                    raise SolverError(f"{self.run.solver} called SP infeasible, although FC passed")
                self.prices *= 10

    def check(self, x: Decision) -> Verdict:
        """Offer a decision at the cost that `verify` proves, if it is robust."""
        run = self.run
        with run.phase("verify"):
            own = Run(run.solver, run.gap / 4, run.remaining())
            verdict = Verifier(self.case, x, own).verdict(None)
        if verdict.robust and verdict.total_cost is not None:
            run.offer(x, verdict.total_cost, verdict.worst_case)
        return verdict

    def as_printed(self, iota: float) -> Status:
        """Iterate on the penalised MP's interval, then check the decision at a real accuracy."""
        run, master, curve = self.run, self.master, Penalised(self.form, iota)
        while True:
            with run.phase("master"):
                if master.solve(curve) is None:  # Step 2
                    return self.uncertified("the penalised master is infeasible")
            proposal = master.proposal(curve.accuracy())
            x, epsilon = proposal.decision, run.gap * abs(proposal.value)
            with run.phase("feasibility"):
                scenarios = feasibility_check(self.form, x, proposal.band, run)  # Step 3
            if not scenarios:
                worst = self.worst_case(x, proposal.band, epsilon / 4)  # Step 4
                scenarios = [worst.phi] if worst.bound - proposal.redispatch > epsilon else []  # 5
            with run.phase("master"):
                grown = master.add(scenarios)  # Step 6
            run.step(proposal.value)
            if not grown:
                break
        if self.check(x).robust:
            return self.uncertified("the penalised master proves no lower bound")
        return self.rescheduled(x.accuracy)

    def rescheduled(self, accuracy: Floats) -> Status:
        """Iterate on at one real accuracy, when the penalised MP's schedule fails there."""
        run, master = self.run, self.master
        failed = "the penalised master's schedule is not feasible and robust at its real accuracy"
        while True:
            with run.phase("master"):
                if master.solve(Fixed(self.form, accuracy)) is None:
                    return self.uncertified(f"{failed}, and no other is")
            run.message = f"{failed}, so the schedule was solved again at that accuracy"
            proposal = master.proposal(accuracy)
            scenarios = self.examine(proposal.decision, run.gap * abs(proposal.value) / 4)
            with run.phase("master"):
                grown = proposal.value < run.cutoff and master.add(scenarios)
            run.step(proposal.value)
            if not grown:
                return "uncertified"

    def tolerance(self, value: float) -> float:
        """How near, in $, each part of an iteration must come: a quarter of the gap left."""
        run = self.run
        if run.lower_bound is None or run.upper_bound is None:
            return max(run.gap, 1e-2) * abs(value) / 4
        return (run.upper_bound - run.lower_bound) / 4

    def infeasible(self) -> Status:
        """MP relaxes the problem, so the case is infeasible if MP is."""
        if self.run.decision:
            raise SolverError(f"{self.run.solver} called MP infeasible despite a robust decision")
        explain_infeasibility(self.case, self.run)
        return "infeasible"

    def uncertified(self, why: str) -> Status:
        """End with no proof of an optimum. A MILP that was cut short is no reason to."""
        self.run.remaining()
        self.run.message = why
        return "uncertified"
