"""The local search for a bad scenario at one decision, and the worst that it knows.

Cost and 1ᵀs are convex in φ. So the vertex that lies furthest along the slope at a point of Φ is at
least as bad as that point.
"""

import math
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import Unproven
from rgd_core.general.model.rows import row_lengths
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision
from rgd_core.general.subproblem.strategy import ProofStrategy

STARTS = 6  # in random directions, and as many more from the latest scenarios
RESTARTS = 40  # near the worst scenario, before a long proof
RESTART_NOISE = 0.4  # σ of the log-normal factors on the slope: enough to reorder the deviations
SAMPLE_LEAN = 1.5  # σ towards the harmful side, so that a random vertex mostly uses up a budget
LEAST_GAIN = 1e-12  # of its value, below which a step gains only rounding


class Severity(NamedTuple):
    """Orders scenarios: any infeasible one is worse than any other, and then the value decides."""

    infeasible: bool
    value: float  # 1ᵀs if it is infeasible, and else the cost


class StageResponse(NamedTuple):
    """The responses of all blocks to one scenario, added up."""

    severity: Severity
    slope: Floats  # [φ] of its value
    y: Floats


class VertexAscent:
    """The scenarios found in which a decision is `infeasible`, or else the `worst`."""

    def __init__(self, strategy: ProofStrategy, stage: StageAtDecision, lps: list[BlockLP]) -> None:
        self._strategy = strategy
        self._phi = strategy.phi
        self._stage = stage
        self._lps = lps
        self.infeasible: list[Floats] = []
        self.worst = self._phi.start()
        self.cost = -math.inf  # of the second stage in the worst scenario
        self.y = np.zeros(len(stage.form.y))  # there
        self.cost_range = 0.0  # across Φ, at the steepest slope met

    def has_beaten(self, cost: float) -> bool:
        """Whether a scenario is known that is infeasible, or that costs more."""
        return bool(self.infeasible) or self.cost > cost

    def search(self, known: list[Floats]) -> None:
        """Climb from the latest of some known scenarios, and from random vertices."""
        vertices = [self._phi.furthest(direction) for direction in self._random_directions()]
        for start in (*known[-1 - STARTS :], *vertices):
            if not self.infeasible:
                self.climb(start)

    def _random_directions(self) -> Floats:
        random = self._strategy.random
        count = 0 if self._strategy.cheap else STARTS
        directions = random.normal(size=(count, len(self.worst)))
        if self._strategy.by_vertices:
            return directions
        # No FC comes first here, so some rows are pushed the hardest, each way.
        D = self._stage.D
        rows = random.permutation(np.flatnonzero(row_lengths(D)))[:STARTS]
        pushes = D[rows].toarray()
        return np.vstack([pushes, -pushes, directions])

    def search_near_worst(self, stop: float) -> None:
        """Climb from vertices near the worst, until a scenario costs more than `stop`."""
        for _ in range(RESTARTS):
            if self.has_beaten(stop):
                return
            noise = self._strategy.random.lognormal(sigma=RESTART_NOISE, size=len(self.worst))
            self.climb(self._phi.furthest(self._respond(self.worst).slope * noise))

    def sample(self, count: int, stop: float) -> None:
        """Try so many random vertices, until a scenario costs more than `stop`."""
        for _ in range(count):
            if self.has_beaten(stop):
                return
            direction = self._strategy.random.normal(size=len(self.worst))
            lean = np.sign(self._respond(self.worst).slope)
            self.climb_if_worse(self._phi.furthest(direction + SAMPLE_LEAN * lean))

    def cost_at(self, point: Floats) -> float:
        """The cost at a point, which is ∞ if it has no second stage."""
        infeasible, value = self._respond(point).severity
        return math.inf if infeasible else value

    def climb(self, start: Floats) -> None:
        """From any point to a vertex of Φ, and on while the slope leads to a worse one."""
        reached = Severity(False, -math.inf)
        response = self._respond(start)
        while True:
            scenario = self._phi.furthest(response.slope)
            response = self._respond(scenario)
            infeasible, value = response.severity
            if Severity(infeasible, value - LEAST_GAIN * abs(value)) <= reached:
                return
            reached = response.severity
            if infeasible:
                self.infeasible = [scenario]
            elif value > self.cost:
                self.worst = scenario
                self.cost = value
                self.y = response.y

    def climb_if_worse(self, point: Floats) -> None:
        """Climb from a point only if it is worse than any known."""
        if self._respond(point).severity > Severity(False, self.cost):
            self.climb(point)

    def cover(self, point: Floats, within: float) -> None:
        """Know a scenario as bad as a point that a proof leaves to us, or raise `Unproven`."""
        self.climb_if_worse(point)
        if self.infeasible:
            return
        if self._respond(point).severity > Severity(False, self.cost + within):
            raise Unproven("a point of the set is worse than any vertex that the solver finds")

    def _respond(self, scenario: Floats) -> StageResponse:
        """If any block is infeasible, only such blocks count."""
        responses = [lp.at(scenario[lp.block.phi]) for lp in self._lps]
        infeasible = any(response.infeasible for response in responses)
        slope = np.zeros(len(scenario)) if infeasible else self._stage.price.copy()
        value = float(slope @ scenario)
        y = np.zeros(len(self.y))
        for lp, response in zip(self._lps, responses, strict=True):
            if response.infeasible == infeasible:
                value += response.value
                slope[lp.block.phi] += response.slope
                y[lp.block.y] = response.y
        if not infeasible:
            across = float(np.abs(slope) @ np.ptp(self._phi.box, axis=0))
            self.cost_range = max(self.cost_range, across)
        return StageResponse(Severity(infeasible, value), slope, y)
