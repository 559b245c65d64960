"""Algorithm 1, the mapping-based C&CG, with the paper's step and equation numbers."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.decision import Status
from rgd_core.errors import InputError, PrecisionError, Unproven, some
from rgd_core.general.master.problem import Master, Proposal
from rgd_core.general.preparation import explained
from rgd_core.general.subproblem.affine_rule import by_affine_rule
from rgd_core.general.subproblem.strategy import Strategy
from rgd_core.general.subproblem.worst_case import NODES, Subproblem
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.runtime.run import Run

# Takes a robust decision, and a proven bound on its worst-case cost in the user's unit.
Offer = Callable[[Subproblem, float], None]

ABSOLUTE_GAP = 1e-7  # of the cost's smallest term, so that no penalty can widen it
BRIEF = 50_000  # nodes times columns, of a solve of MP after a new scenario
MASTER_NODES = 250  # of any other. They double with each iteration that finds none
POOR = 0.1  # a gap that coarse proofs leave, above which an affine rule is sought
RULES = 5  # times at most
STALLED = "the solver's tolerances keep the bounds from closing any further"


def coarse_gaps(size: float, finest: float, widest: float = math.inf) -> list[float]:
    """Falling gaps at which a long proof gives a bound on the way, for a cost of some size."""
    return [gap for gap in (size / 4.0 ** np.arange(8)).tolist() if 4 * finest < gap < widest]


class Algorithm:
    """One solve. Money is in the form's unit here, and in the user's on the run."""

    def __init__(self, phi: UncertaintySet, run: Run[Any]) -> None:
        """Step 1."""
        self.run = run
        self.form = phi.form
        with run.phase("setup"):
            self.strategy = Strategy(phi)
            self.master = Master(phi, run)
            self.master.add([phi.start()])  # with no scenario, ζ would be unbounded
        self._ruled = set[bytes]()  # the integers for which an affine rule was sought
        self._effort = 0  # iterations in a row that found no scenario
        self._estimate = math.inf  # the least total that the search for a worst case has found
        self._thorough = False  # whether each part is held to the gap asked for

    def resume(self, scenarios: Iterable[Floats]) -> None:
        """Start from the scenarios of an earlier solve, in the user's units."""
        phi = self.strategy.phi
        counts = phi.original.form.reads | (phi.box[0] < phi.box[1])
        foreign = InputError(f"{self.form.name}: resume holds a scenario of another model")
        for given in scenarios:
            if np.shape(given) != counts.shape:
                raise foreign
            scenario = self.form.phi.from_user(given) * counts
            if not phi.holds(scenario):
                raise foreign
            self.master.add([scenario])

    def iterate(
        self, propose: Callable[[], Proposal | None], offer: Offer, proves: bool = True
    ) -> Status:
        """Steps 2 to 6, until the bounds meet, MP has no solution, or nothing more is found.

        If the MP behind `propose` `proves` no bound, the trace keeps its value apart.
        """
        run, self._thorough = self.run, not proves
        try:
            while True:
                bounds = run.lower_bound, run.upper_bound
                with run.phase("master"):
                    proposal = propose()  # Step 2
                if run.closed or proposal is None:
                    return "optimal" if run.closed else "infeasible"
                scenarios = self.examine(proposal, offer)  # Steps 3 and 4
                with run.phase("master"):
                    grown = not run.closed and self.master.add(scenarios)  # Step 6
                run.step(None if proves else proposal.value * self.form.money)
                if run.closed:  # Step 5
                    return "optimal"
                self._effort = 0 if grown else self._effort + 1
                moved = proves and bounds != (run.lower_bound, run.upper_bound)
                if not grown and not moved and proposal.final:
                    if self._thorough:
                        raise Unproven(self._lack() or STALLED)
                    self._thorough = True
        except PrecisionError as error:
            run.message = explained(error)
            return "optimal" if run.closed else "uncertified"

    def propose(self, share: float = 1.0, nodes: int | None = None) -> Proposal | None:
        """Step 2: a lower bound, and a decision unless none can be better.

        MP is solved as it stands, to a share of the `tolerance`.
        """
        run, money = self.run, self.form.money
        # While scenarios keep coming, a large MP is not worth solving to the end.
        budget = MASTER_NODES << self._effort if self._effort else 1 + BRIEF // self.master.size
        bound, proposal = self.master.solve(
            lambda value: share * self.tolerance(value),
            nodes or budget,
            run.cutoff / money,
            lambda own: run.bound(own * money),
        )
        run.bound(bound * money)
        if proposal is None and not run.closed and (bound < math.inf or run.decision is not None):
            raise Unproven(self._lack() or f"{run.solver} lost a robust decision from MP")
        return proposal

    def examine(self, proposal: Proposal, offer: Offer) -> list[Floats]:
        """FC and SP. Returns the scenarios for MP, and offers a decision that is proven robust."""
        run, subproblem = self.run, Subproblem(self.strategy, proposal.x, self.run)
        cut = proposal.zeta + self._finest(proposal.value) / 2  # a worse scenario goes to MP
        subproblem.search(self.master.scenarios)
        if not subproblem.short:
            with run.phase("worst case"):
                self._prove(subproblem, self._finest(proposal.value), cut, offer)
        return subproblem.short or ([subproblem.worst] if subproblem.cost > cut else [])

    def _prove(self, subproblem: Subproblem, finest: float, cut: float, offer: Offer) -> None:
        """In full if the decision may close the gap, and else only as far as is cheap."""
        run, money, cheap = self.run, self.form.money, self.strategy.cheap
        first, found = subproblem.stage.first_cost, subproblem.cost
        total, nodes = first + found, NODES << self._effort
        self._estimate, size = min(self._estimate, total), max(abs(total), abs(found))

        def excess() -> float:
            """Of the best proven cost over this decision's."""
            return math.inf if run.upper_bound is None else run.upper_bound / money - total

        def prove(gap: float, stop: float, levels: int | None, nodes: float) -> None:
            coarse = coarse_gaps(size, finest, excess())[:levels]
            for bound in subproblem.prove(gap, stop, coarse, nodes):
                offer(subproblem, (first + bound) * money)

        lower = -math.inf if run.lower_bound is None else run.lower_bound / money
        closing = lower + 3 * finest - first  # the worst cost that would close the gap
        full = found <= closing or (self._thorough and found <= cut)
        if not (full or cheap or found <= cut or run.upper_bound is None):
            return
        if self.strategy.outlines is None and excess() > POOR * size:
            prove(finest, math.inf, 3, nodes)
            if not subproblem.short and excess() > POOR * size:
                with run.phase("affine rule"), suppress(PrecisionError):
                    self._offer_rule(subproblem.x, offer)
        elif not full:
            prove(self.tolerance(total), math.inf, 2, nodes)
        if full and not run.closed:
            prove(finest / 2, math.inf if cheap else max(closing, cut), None, math.inf)

    def _offer_rule(self, x: Floats, offer: Offer) -> None:
        """The best decision with an affine rule and the integers of x, once for each of those."""
        form, held = self.form, self.master.held
        if (key := x[held].tobytes()) not in self._ruled and len(self._ruled) < RULES:
            self._ruled.add(key)
            if found := by_affine_rule(self.strategy.phi, self.strategy.weights, x, held, self.run):
                subproblem = Subproblem(self.strategy, found[0], self.run)
                subproblem.search(self.master.scenarios)
                if not subproblem.short:
                    cost = max(found[1], subproblem.cost)
                    offer(subproblem, (subproblem.stage.first_cost + cost) * form.money)

    def tolerance(self, value: float) -> float:
        """How near each part of an iteration must come: a quarter of the gap that seems left."""
        lower, finest = self.run.lower_bound, self._finest(value)
        if self._thorough:
            return finest
        if lower is None or self._estimate == math.inf:
            return max(finest, 1e-2 * abs(value) / 4)
        return max(finest, (self._estimate - lower / self.form.money) / 4)

    def _finest(self, value: float) -> float:
        return max(self.run.gap * abs(value), self.run.absolute_gap / self.form.money) / 4

    def _lack(self) -> str | None:
        lacks = self.master.lacks
        return lacks and f"MP's cost has no proven lower bound, for want of bounds on {lacks}"

    def why_infeasible(self) -> str:
        """MP relaxes the problem, so the model is infeasible if MP is."""
        count, rows = len(self.master.scenarios), self.master.conflict()
        served = f"the {count} scenarios found" if count > 1 else "even one scenario"
        return f"no first stage serves {served}" + (f"; held by {some(rows)}" if rows else "")
