"""`mapping-kkt`: the dispatch model handed to Algorithm 1, with the accuracy tied in for Step 2."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats
from rgd_core.ccg.diagnosis import explain_infeasibility
from rgd_core.ccg.verifier import Verifier
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES, Decision
from rgd_core.data.outcome import Status
from rgd_core.errors import Unproven
from rgd_core.general.algorithm import STALLED, Algorithm
from rgd_core.general.master.problem import Proposal
from rgd_core.general.model.scaling import priced
from rgd_core.general.preparation import checked
from rgd_core.general.reading.problem import Pyomo
from rgd_core.general.reading.reader import ModelReading
from rgd_core.general.reading.variables import Role
from rgd_core.general.subproblem.worst_case import Subproblem
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.reference.accuracy import Enclosed, Fixed, Penalised
from rgd_core.reference.limits import needed_limits
from rgd_core.reference.model import state
from rgd_core.reference.terms import values
from rgd_core.runtime.run import Run, State
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import band, budgets

# Shares of the gap: for the check of the printed MP's decision, and for the enclosing MP's bound.
VERIFY_SHARE = 0.25
MASTER_SHARE = 0.25


def mapping_kkt(case: Case, run: Run) -> Status:
    """The method `mapping-kkt`. Its option `penalty` is ι, in $/MW², and picks the printed MP."""
    iota = run.options.get("penalty")
    with run.phase("setup"):
        solve = KktSolve(case, run)
    return solve.exact() if iota is None else solve.as_printed(iota)


class KktSolve:
    """One solve of a case."""

    def __init__(self, case: Case, run: Run) -> None:
        self._case = case
        self._run = run
        lp = redispatch(case)
        problem = state(case, run, lp, needed_limits(case, lp, run))
        self._model = m = problem.model
        # Robust feasibility implies this, through 0 ≤ p^c ≤ u, and MP need not learn it.
        reach = budgets(case).reach
        m.above_zero = pyo.Constraint(
            list(m.curtailment), rule=lambda m, *k: m.centre[k] - reach * m.below[k] >= 0
        )
        self._reading = ModelReading(problem, run)
        original = checked(self._reading.form, run)
        phi = UncertaintySet(original, priced(original.scaled), run)
        self._algorithm = Algorithm(phi, run)  # Step 1
        self._accuracy = np.zeros(len(case.agents.names))  # of the latest proposal
        earlier = run.resume["scenarios"] if run.resume else ()
        self._algorithm.resume([_lifted(scenario) for scenario in earlier])
        run.save = self._save

    def _save(self) -> State:
        return {"scenarios": np.array([self._phi(one) for one in self._algorithm.master.scenarios])}

    def exact(self) -> Status:
        """Iterate with an MP that gives both a lower bound and a real decision."""
        curve = Enclosed(self._case)
        status = self._algorithm.iterate(lambda: self._bound_and_propose(curve), self._offer)
        if status == "infeasible":
            explain_infeasibility(self._case, self._run)
        return status

    def as_printed(self, iota: float) -> Status:
        """Iterate on the penalised MP's interval, then check the decision at a real accuracy."""
        run = self._run
        curve = Penalised(self._case, iota)
        status = self._algorithm.iterate(
            lambda: self._propose(curve), lambda *_: None, proves=False
        )
        if status == "infeasible":
            run.message = "the penalised master is infeasible"
        elif run.message == STALLED:  # else the solver's precision gave out
            run.message = None
            self._accuracy = curve.accuracy()
            decision = self._decision()
            with run.phase("verify"):
                audit: Run = Run(run.solver, VERIFY_SHARE * run.gap, run.remaining())
                verdict = Verifier(self._case, decision, audit).verdict(None)
            if verdict.robust and verdict.total_cost is not None:
                run.offer(decision, verdict.total_cost, verdict.worst_case)
                run.message = "the penalised master proves no lower bound"
            else:
                self._reschedule()
        run.remaining()
        return "uncertified"

    def _reschedule(self) -> None:
        """Iterate on at one real accuracy, when the penalised MP's schedule fails there."""
        run = self._run
        curve = Fixed(self._case, self._accuracy)
        failed = "the penalised master's schedule is not feasible and robust at its real accuracy"
        solved_again = f"{failed}, so the schedule was solved again at that accuracy"
        run.message = solved_again
        status = self._algorithm.iterate(lambda: self._propose(curve), self._offer, proves=False)
        if status == "infeasible":
            run.message = f"{failed}, and no other is"
        elif run.message == STALLED:
            run.message = solved_again

    def _bound_and_propose(self, curve: Enclosed) -> Proposal | None:
        """Refine the enclosure until MP's bound is near its value at a real accuracy."""
        algorithm = self._algorithm
        run = self._run
        paid = None  # in the enclosure's latest solution
        while True:
            # The last accuracy goes first, since a new scenario often leaves it good enough.
            proposal = self._propose(Fixed(self._case, self._accuracy))
            if proposal and run.lower_bound is not None:
                above = proposal.value - run.lower_bound / algorithm.form.money
                if above <= algorithm.tolerance(proposal.value):
                    return proposal
            if paid is not None and not curve.refine(paid):
                if proposal is None:
                    raise Unproven(STALLED)
                return proposal
            self._tie(curve)
            relaxed = algorithm.propose(share=MASTER_SHARE, nodes=sys.maxsize)
            if relaxed is None:
                return None
            self._store(relaxed)
            self._accuracy = curve.accuracy()
            paid = values(self._model.payment.values())

    def _propose(self, curve: Callable[[Pyomo], None]) -> Proposal | None:
        """MP's solution with ties that make it an LP, whose value bounds nothing."""
        self._tie(curve)
        _, proposal = self._algorithm.master.solve(lambda _: 0.0, 1)
        if proposal:
            self._store(proposal)
        return proposal

    def _tie(self, curve: Callable[[Pyomo], None]) -> None:
        self._model.del_component("curve")
        self._model.curve = pyo.Block()
        curve(self._model.curve)
        self._algorithm.master.restrict(*self._reading.addition(self._model.curve))

    def _store(self, proposal: Proposal) -> None:
        self._reading.store(Role.FIRST, self._algorithm.form.x.named(proposal.x))
        further = self._model.curve.component_data_objects(pyo.Var)
        for variable, value in zip(further, proposal.further.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _decision(self) -> Decision:
        """The one that the model holds."""
        shape = self._case.commitment.shape
        names = (*VARIABLES, "spinning_reserve") if self._case.uses_spinning_reserve else VARIABLES
        fields: dict[str, Any] = {
            name: values(self._model.component(name).values()).reshape(shape) for name in names
        }
        return Decision(self._accuracy, **fields)

    def _offer(self, subproblem: Subproblem, cost: float) -> None:
        self._reading.store(Role.FIRST, self._algorithm.form.x.named(subproblem.x))
        worst = band(self._case, self._accuracy).at(self._phi(subproblem.worst))
        self._run.offer(self._decision(), cost, worst)

    def _phi(self, scenario: Floats) -> Floats:
        """[T, I] φ⁺ − φ⁻."""
        shape = 2, *self._case.agents.forecast.shape
        plus, minus = self._algorithm.form.phi.to_user(scenario).reshape(shape)
        phi: Floats = plus - minus
        return phi


def _lifted(phi: Floats) -> Floats:
    """The reverse of `KktSolve._phi`: φ⁺, and then φ⁻."""
    return np.concatenate([phi.clip(0), -phi.clip(max=0)], None)
