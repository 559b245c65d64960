"""Algorithm 1, the mapping-based C&CG, with the paper's step and equation numbers.

`Algorithm.iterate` is the loop. MP (24) is in `master/`, and FC (22) and SP (20) in `subproblem/`.
How closely each is solved (`effort.py`) and which proofs are run (`bounding.py`) decide how soon
the bounds meet, and never whether they hold.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.outcome import Status
from rgd_core.errors import InputError, PrecisionError, Unproven, some
from rgd_core.general.bounding import Offer, UpperBounding
from rgd_core.general.effort import IterationEffort
from rgd_core.general.master.problem import Proposal, ScenarioMaster
from rgd_core.general.master.separable import Separation
from rgd_core.general.model.rows import LOWER, UPPER
from rgd_core.general.preparation import explained
from rgd_core.general.subproblem.strategy import ProofStrategy
from rgd_core.general.subproblem.worst_case import Subproblem
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.runtime.run import Run

STALLED = "the solver's tolerances keep the bounds from closing any further"


class Algorithm:
    """One solve. Money is in the form's unit here, and in the user's on the run."""

    def __init__(self, phi: UncertaintySet, run: Run[Any], compact: bool = False) -> None:
        """Step 1: initiation. A `compact` MP need not hold its second stages as copies."""
        self.run = run
        self.form = phi.form
        with run.phase("setup"):
            self.strategy = ProofStrategy(phi)
            may_separate = compact and len(self.strategy.blocks) > 1
            separation = Separation.of(phi, self.strategy.weights) if may_separate else None
            self.master = ScenarioMaster(phi, run, compact, separation)
            self.master.add([phi.start()])  # with no scenario, ζ would be unbounded
        self._effort = IterationEffort(run, self.form.money, self.strategy.by_rule)
        self._bounding = UpperBounding(self.strategy, self.master, self._effort, run)

    def iterate(
        self, propose: Callable[[], Proposal | None], offer: Offer, proves: bool = True
    ) -> Status:
        """Steps 2 to 6, until the bounds meet, MP has no solution, or nothing more is found.

        Parameters
        ----------
        propose : callable
            Step 2, which is `self.propose` unless MP is to be solved in another way.
        offer : callable
            Takes each decision that is proven robust to the run.
        proves : bool
            Whether that MP proves a bound. If not, the trace keeps its value apart.
        """
        run = self.run
        effort = self._effort
        effort.thorough = not proves
        try:
            while True:
                bounds_before = run.lower_bound, run.upper_bound

                # Step 2: solve the master problem.
                with run.phase("master"):
                    proposal = propose()
                if run.closed:
                    return "optimal"
                if proposal is None:
                    return "infeasible"

                # Steps 3 and 4: solve the feasibility-check problem and the subproblem.
                scenarios = self.examine(proposal, offer)

                # Step 6: add their scenarios to MP, unless Step 5 is about to terminate.
                with run.phase("master"):
                    grown = False if run.closed else self.master.add(scenarios)
                run.step(None if proves else proposal.value * self.form.money)

                # Step 5: terminate if the bounds have met.
                if run.closed:
                    return "optimal"

                # In exact arithmetic MP has grown by now (Theorem 1). Else the effort must rise.
                effort.end_iteration(grown)
                moved = proves and bounds_before != (run.lower_bound, run.upper_bound)
                if not grown and not moved and proposal.final:
                    if effort.thorough:
                        raise Unproven(self._lack() or STALLED)
                    effort.thorough = True
        except PrecisionError as error:
            run.message = explained(error)
            return "optimal" if run.closed else "uncertified"

    def propose(self, share: float = 1.0, nodes: int | None = None) -> Proposal | None:
        """Step 2: a lower bound, and a decision unless none can be better.

        MP is solved as it stands, to a share of the `tolerance`.
        """
        run = self.run
        money = self.form.money
        bound, proposal = self.master.solve(
            gap=lambda value: share * self.tolerance(value),
            nodes=nodes or self._effort.master_nodes(self.master.size),
            cutoff=run.cutoff / money,
            report=lambda proven: run.bound(proven * money),
        )
        run.bound(bound * money)
        proven_infeasible = not bound < math.inf and run.decision is None
        if proposal is None and not run.closed and not proven_infeasible:
            raise Unproven(self._lack() or f"{run.solver} lost a robust decision from MP")
        return proposal

    def examine(self, proposal: Proposal, offer: Offer) -> list[Floats]:
        """Steps 3 and 4. Returns the scenarios for MP, and offers a decision that is proven robust.

        A search comes first, since a scenario that MP does not allow for needs no proof.
        """
        subproblem = Subproblem(self.strategy, proposal.x, self.run)
        finest = self._effort.finest(proposal.value)
        # A costlier scenario goes to MP.
        allowed_for = proposal.zeta + self._effort.master_part(proposal.value) / 2
        subproblem.search(self.master.scenarios)
        if not subproblem.infeasible:
            with self.run.phase("worst case"):
                self._bounding.prove(subproblem, finest, allowed_for, offer)
        if subproblem.infeasible:
            return subproblem.infeasible
        return [subproblem.worst] if subproblem.cost > allowed_for else []

    def tolerance(self, value: float) -> float:
        """How near each part of this iteration must come to a value."""
        return self._effort.tolerance(value)

    def resume(self, scenarios: Iterable[Floats]) -> None:
        """Start from the scenarios of an earlier solve, in the user's units."""
        phi = self.strategy.phi
        matters = phi.written.form.reads | (phi.box[LOWER] < phi.box[UPPER])
        foreign = InputError(f"{self.form.name}: resume holds a scenario of another model")
        for given in scenarios:
            if np.shape(given) != matters.shape:
                raise foreign
            scenario = self.form.phi.from_user(given) * matters
            if not phi.holds(scenario):
                raise foreign
            self.master.add([scenario])

    def why_infeasible(self) -> str:
        """MP relaxes the problem, so the model is infeasible if MP is."""
        count = len(self.master.scenarios)
        served = f"the {count} scenarios found" if count > 1 else "even one scenario"
        if self.master.holds_every_scenario:
            served = "every scenario"
        message = f"no first stage serves {served}"
        if rows := self.master.conflict():
            message += f"; held by {some(rows)}"
        return message

    def _lack(self) -> str | None:
        """Why MP's latest solve proved no bound, if it was for want of a variable's."""
        if self.master.lacks is None:
            return None
        return f"MP's cost has no proven lower bound, for want of bounds on {self.master.lacks}"
