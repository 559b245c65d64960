"""Steps 3 and 4 at one decision: the search for a bad scenario, and the proof of the worst."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import Unproven
from rgd_core.general.model.duality import StageMultipliers, least_cost, without_noise
from rgd_core.general.model.scaling import SCALED_ROW_TOLERANCE
from rgd_core.general.subproblem.ascent import VertexAscent
from rgd_core.general.subproblem.deviations import DeviationProofs
from rgd_core.general.subproblem.envelopes import BlockVertices, Envelopes
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision
from rgd_core.general.subproblem.strategy import ProofStrategy
from rgd_core.runtime.run import Run

NAMED_DUAL = 1e-9  # of (21), above which a row is named as part of a conflict


class Subproblem:
    """FC and SP at one decision x. Costs are those of the second stage, in the form's unit."""

    def __init__(self, strategy: ProofStrategy, x: Floats, run: Run[Any]) -> None:
        self.x = x
        self.stage = StageAtDecision(strategy.phi, x, run)
        self._strategy = strategy
        self._phi = strategy.phi
        self._run = run
        self._lps = [BlockLP(self.stage, block) for block in strategy.blocks]
        self._vertices: list[BlockVertices] = []
        if strategy.by_vertices:
            pairs = zip(self._lps, strategy.polytopes, strict=True)
            self._vertices = [BlockVertices(lp, outer) for lp, outer in pairs]
        self._ascent = VertexAscent(strategy, self.stage, self._lps)

    @property
    def infeasible(self) -> list[Floats]:
        """The scenarios found that have no second stage."""
        return self._ascent.infeasible

    @property
    def worst(self) -> Floats:
        """The costliest scenario found."""
        return self._ascent.worst

    @property
    def cost(self) -> float:
        """Its cost."""
        return self._ascent.cost

    @property
    def y(self) -> Floats:
        """Its second stage."""
        return self._ascent.y

    def search(self, known: list[Floats]) -> None:
        """Look for an infeasible scenario, and then for a costly one. That proves no bound."""
        with self._run.phase("feasibility"):
            self._check_static_rows()
            self._check_blocks(brief=True)
        with self._run.phase("worst case"):
            self._ascent.search(known)

    def prove(
        self,
        gap: float,
        coarse_gaps: Iterable[float],
        *,
        stop: float = math.inf,
        nodes: int | None = None,
    ) -> Iterator[float]:
        """Ever lower bounds on the worst cost, down to one within `gap` of `cost`.

        Parameters
        ----------
        gap : float
            Absolute, as are the others.
        coarse_gaps : iterable of float
            Falling gaps, whose proofs take turns with a long proof by deviations.
        stop : float
            It ends early at a scenario that costs more, or that is infeasible.
        nodes : int, optional
            If given, a proof by deviations tries only the coarse gaps, each for so many nodes.
        """
        if self._strategy.by_vertices:
            return self._by_vertices(gap, stop)
        proofs = self._by_deviations(stop)
        if nodes is None:
            return proofs.complete(gap, coarse_gaps)
        return proofs.brief(coarse_gaps, nodes)

    def prove_by_rule(self, gap: float) -> Iterator[float]:
        """The same by a rule's tree alone, which may give no bound."""
        return self._by_deviations(stop=math.inf).by_rule(gap)

    def _by_deviations(self, stop: float) -> DeviationProofs:
        [whole] = self._lps
        return DeviationProofs(self.stage, whole, self._strategy.weights, self._ascent, stop)

    def _by_vertices(self, gap: float, stop: float) -> Iterator[float]:
        with self._run.phase("feasibility"):  # Step 3
            self._check_blocks(brief=False)
        if self.infeasible:
            return
        if not len(self._phi.form.phi):
            yield self.cost
            return
        envelopes = Envelopes(self.stage, self._phi, self._vertices)  # Step 4
        while envelopes.bound > self.cost + gap and not self._ascent.has_beaten(stop):
            scenario = envelopes.step()
            if scenario is None:
                return
            self._ascent.climb_if_worse(scenario)
            yield max(envelopes.bound, self.cost)

    def attained_cost(self) -> float:
        """A proven lower bound on the total cost in the worst scenario, in the user's money."""
        duals = np.zeros(len(self.stage.side))
        for lp in self._lps:
            duals[lp.block.rows] = lp.at(self.worst[lp.block.phi]).duals
        return self._least_cost(self.worst, duals, weight=1.0)

    def conflict(self, scenario: Floats) -> list[str]:
        """The rows that cannot all hold in an infeasible scenario. Raises `Unproven` if unsure."""
        form = self.stage.form
        static = form.static.rows
        point = self.stage.user_point(np.zeros(len(form.y)), scenario)
        check = self.stage.written.second_stage
        excess = check.rows.excess(point)
        allowed = check.allowed(point, SCALED_ROW_TOLERANCE * form.Y.unit)
        rows = static[(excess > allowed)[static]].tolist()
        for lp in self._lps:
            response = lp.at(scenario[lp.block.phi])
            if response.infeasible:
                duals = np.zeros(len(self.stage.side))
                duals[lp.block.rows] = response.duals
                if self._least_cost(scenario, duals, weight=0.0) == math.inf:  # a Farkas ray
                    rows += np.flatnonzero(np.abs(duals) > NAMED_DUAL).tolist()
        if not rows:
            raise Unproven("a scenario seems to have no second stage, but that cannot be proven")
        return list(dict.fromkeys(form.Y.names[k] for k in rows))

    def _least_cost(self, scenario: Floats, duals: Floats, weight: float) -> float:
        """What the duals of one scenario prove of this decision, on the user's model."""
        form = self.stage.form
        written = self.stage.written
        bounds = written.bounds.copy()
        bounds[:, form.spans.x] = self.stage.user_x
        multipliers = StageMultipliers(
            scenarios=self._phi.checked(scenario)[None],
            weights=np.array([weight]),
            rows=-without_noise(duals)[None] * form.money / form.Y.unit,
        )
        held_y = form.prohibitive[form.prohibitive >= len(form.x)]
        return least_cost(written.form, bounds, 0 * form.X.side, multipliers, held_y).bound

    def _check_static_rows(self) -> None:
        """Each row with no y, and each such equation from its other side too."""
        form = self.stage.form
        rows = form.static.rows
        for row in rows:
            self._check_static_row(row, sign=1)
        for row in rows[form.Y.equal[rows]]:
            self._check_static_row(row, sign=-1)

    def _check_static_row(self, row: int, sign: int) -> None:
        """In the scenario that pushes it the hardest, as the user wrote it."""
        stage = self.stage
        direction = sign * stage.D[[row]].toarray()[0]
        scenario, most = self._phi.support(direction)
        point = stage.user_point(np.zeros(len(stage.form.y)), scenario)
        check = stage.written.second_stage.only(np.array([row]))
        unit = stage.form.Y.unit[row]
        excess = check.rows.excess(point).item() + (most - direction @ scenario) * unit
        if excess > check.allowed(point, SCALED_ROW_TOLERANCE * unit).item():
            self.infeasible.append(scenario)

    def _check_blocks(self, brief: bool) -> None:
        for block in self._vertices:
            scenario = block.feasibility_check(self._phi, self.stage, brief)
            if scenario is not None:
                self.infeasible.append(scenario)
