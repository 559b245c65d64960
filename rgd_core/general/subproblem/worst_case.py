"""Steps 3 and 4 at one decision: the search for a bad scenario, and the proof of the worst."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import Unproven
from rgd_core.general.model.duality import Multipliers, least_cost, without_noise
from rgd_core.general.subproblem.envelopes import Envelopes, Part
from rgd_core.general.subproblem.gauge import Gauge
from rgd_core.general.subproblem.recourse import TOLERANCE, Recourse, Stage
from rgd_core.general.subproblem.strategy import Strategy
from rgd_core.runtime.run import Run

STARTS = 6  # of the ascent in random directions, and as many more from the latest scenarios
RESTARTS = 40  # of the ascent, near the worst scenario, before a long proof
NODES = 1_000  # of a proof, before a coarser one gets its turn


class Subproblem:
    """One decision, with the scenarios found in which it is `short`, or else the `worst`."""

    def __init__(self, strategy: Strategy, x: Floats, run: Run[Any]) -> None:
        self._strategy, self._phi, self._run = strategy, strategy.phi, run
        self.x, self.stage = x, Stage(strategy.phi, x, run)
        self._recourses = [Recourse(self.stage, block) for block in strategy.blocks]
        pairs = zip(self._recourses, strategy.outlines or (), strict=False)
        self._parts = [Part(*pair) for pair in pairs]
        self.short: list[Floats] = []
        self.worst, self.cost = self._phi.start(), -math.inf
        self.y = np.zeros(len(strategy.phi.form.y))  # in the worst scenario
        self._swing = 0.0  # of the cost across Φ, at the steepest slope met

    def search(self, known: list[Floats]) -> None:
        """Look for a short scenario, and then climb from known scenarios and from random ones."""
        with self._run.phase("feasibility"):
            self._check_static()
            self._check_parts(brief=True)
        size = len(self.worst)
        random, D = self._strategy.random, self.stage.D
        directions = random.normal(size=(STARTS * (not self._strategy.cheap), size))
        if self._strategy.outlines is None:  # as `_check_parts` does, for some of the rows
            pushes = D[random.permutation(np.flatnonzero(np.diff(D.indptr)))[:STARTS]].toarray()
            directions = np.vstack([pushes, -pushes, directions])
        with self._run.phase("worst case"):
            for start in (*known[-1 - STARTS :], *(self._phi.furthest(d) for d in directions)):
                if not self.short:
                    self._climb(start)

    def prove(
        self, gap: float, stop: float, coarse: Iterable[float], nodes: float
    ) -> Iterator[float]:
        """Ever lower bounds on the worst cost, down to one within `gap` of `cost`.

        It ends early at a scenario that is short, or that costs more than `stop`. Where a proof is
        long, those with the `coarse` gaps take turns with it. With finite `nodes`, only they run.
        """
        if self._strategy.outlines is None:
            yield from self._by_deviations(gap, stop, list(coarse), nodes)
            return
        with self._run.phase("feasibility"):  # Step 3
            self._check_parts(brief=False)
        if self.short or not len(self.worst):
            yield from [self.cost][: not self.short]
            return
        envelopes = Envelopes(self.stage, self._phi, self._parts)  # Step 4
        while envelopes.bound > self.cost + gap and self.cost <= stop and not self.short:
            if (scenario := envelopes.step()) is None:
                return
            self._try(scenario)
            yield max(envelopes.bound, self.cost)

    def least(self) -> float:
        """A proven lower bound on the total cost in the worst scenario, in the user's money."""
        duals = np.zeros(len(self.stage.side))
        for recourse in self._recourses:
            duals[recourse.block.rows] = recourse.at(self.worst[recourse.block.phi]).duals
        return self._least(self.worst, duals, 1.0)

    def broken(self, scenario: Floats) -> list[str]:
        """The rows that cannot all hold in a short scenario. Raises `Unproven` without a proof."""
        form = self.stage.form
        static = form.static.rows
        point = self.stage.user_point(np.zeros(len(form.y)), scenario)
        check = self.stage.original.second_stage
        excess = check.rows.excess(point)
        allowed = check.allowed(point, TOLERANCE * form.Y.unit)
        rows = static[(excess > allowed)[static]].tolist()
        for recourse in self._recourses:
            if (response := recourse.at(scenario[recourse.block.phi])).short:
                duals = np.zeros(len(self.stage.side))
                duals[recourse.block.rows] = response.duals
                if self._least(scenario, duals, 0.0) == math.inf:
                    rows += np.flatnonzero(np.abs(duals) > 1e-9).tolist()
        if not rows:
            raise Unproven("a scenario seems to have no second stage, but that cannot be proven")
        return list(dict.fromkeys(form.Y.names[k] for k in rows))

    def _least(self, scenario: Floats, duals: Floats, weight: float) -> float:
        """What the duals of one scenario prove of this decision, on the user's model."""
        form = self.stage.form
        original = self.stage.original
        bounds = original.bounds.copy()
        bounds[:, : len(form.x)] = self.stage.user_x
        multipliers = Multipliers(
            scenarios=self._phi.checked(scenario)[None],
            weights=np.array([weight]),
            second_stage=-without_noise(duals)[None] * form.money / form.Y.unit,
            first_stage=np.zeros(len(form.X.side)),
        )
        held_y = form.prohibitive[form.prohibitive >= len(form.x)]
        return least_cost(original.form, bounds, multipliers, held_y).bound

    def _check_static(self) -> None:
        """Each row with no y, in the scenario that pushes it the hardest, as the user wrote it."""
        stage = self.stage
        rows = stage.form.static.rows
        check = stage.original.second_stage
        no_y = np.zeros(len(stage.form.y))
        for sign, k in [(1, k) for k in rows] + [(-1, k) for k in rows[stage.form.Y.equal[rows]]]:
            direction = sign * stage.D[[k]].toarray()[0]
            scenario, most = self._phi.support(direction)
            point = stage.user_point(no_y, scenario)
            row = check.only(np.array([k]))
            unit = stage.form.Y.unit[k]
            excess = row.rows.excess(point).item() + (most - direction @ scenario) * unit
            if excess > row.allowed(point, TOLERANCE * unit).item():
                self.short.append(scenario)

    def _check_parts(self, brief: bool) -> None:
        found = (part.feasibility_check(self._phi, self.stage, brief) for part in self._parts)
        self.short += [scenario for scenario in found if scenario is not None]

    def _respond(self, scenario: Floats) -> tuple[bool, float, Floats, Floats]:
        """Whether it is short; its 1ᵀs if so, and else its cost; the slope of that; and y."""
        pairs = [(r.block, r.at(scenario[r.block.phi])) for r in self._recourses]
        short = any(response.short for _, response in pairs)
        slope, y = self.stage.price * (not short), np.zeros(len(self.y))
        value = float(slope @ scenario)
        for block, response in pairs:
            if response.short == short:
                value += response.value
                slope[block.phi] += response.slope
                y[block.y] = response.y
        if not short:
            self._swing = max(self._swing, float(np.abs(slope) @ np.ptp(self._phi.box, axis=0)))
        return short, value, slope, y

    def _climb(self, start: Floats) -> None:
        """From any point to a vertex of Φ, and on while the slope leads to a worse one.

        Cost and 1ᵀs are convex, so a scenario at least as bad as a start in Φ is then known.
        """
        best, slope = (False, -math.inf), self._respond(start)[2]
        while True:
            scenario = self._phi.furthest(slope)
            short, value, slope, y = self._respond(scenario)
            if (short, value - 1e-12 * abs(value)) <= best:
                return
            best = short, value
            if short:
                self.short[:] = [scenario]
            elif value > self.cost:
                self.worst, self.cost, self.y = scenario, value, y

    def _try(self, point: Floats) -> None:
        """Climb from a point only if it is worse than any known."""
        if self._respond(point)[:2] > (False, self.cost):
            self._climb(point)

    def _cover(self, point: Floats, within: float) -> None:
        """Know a scenario as bad as a point that a proof leaves to us, or raise `Unproven`."""
        self._try(point)
        if not self.short and self._respond(point)[:2] > (False, self.cost + within):
            raise Unproven("a point of the set is worse than any vertex that the solver finds")

    def _by_deviations(
        self, gap: float, stop: float, coarse: list[float], nodes: float
    ) -> Iterator[float]:
        proofs: dict[float, Gauge] = {}

        def advance(own: float, steps: int) -> bool:
            """Go on with the proof for a gap, and say whether it is complete."""
            if own not in proofs:
                parts = self.stage, self._recourses[0], self._strategy.weights
                proofs[own] = Gauge(*parts, self.cost + own)
            proof = proofs[own]
            for _ in range(steps):
                if self.short or self.cost > stop:
                    break
                if proof.ceiling < self.cost + own / 2:
                    proof.ceiling = self.cost + own
                proof.shrunk = min(proof.shrunk, own / 4 / (self._swing or 1.0))
                try:
                    step = next(proof.steps)
                except StopIteration:
                    return True
                if step is not None and step.guess:
                    self._climb(step.point)
                elif step is not None:
                    self._cover(step.point, own / 2)
            return False

        def bound(own: float) -> float:
            proof = proofs.pop(own)
            return proof.ceiling + proof.excess * self._swing

        if nodes == math.inf:  # a worse scenario is far quicker to find than the proof to repeat
            for _ in range(RESTARTS):
                if not self.short and self.cost <= stop:
                    noise = self._strategy.random.lognormal(sigma=0.4, size=len(self.worst))
                    self._climb(self._phi.furthest(self._respond(self.worst)[2] * noise))
        turn = NODES
        while not self.short and self.cost <= stop:
            if nodes == math.inf and advance(gap, 4 * turn):
                yield bound(gap)
                return
            while coarse and advance(coarse[0], int(min(turn, nodes))):
                yield bound(coarse.pop(0))
            if nodes < math.inf:
                return
            turn *= 2
