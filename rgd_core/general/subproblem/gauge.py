"""FC (22) and SP (20) at once, by branch and bound on the deviations, with no big-M.

The scenarios that have a y at a cost of at most ζ form a convex set K. Take a point λ₀ inside both
Φ and K, with its response y₀. By Farkas' lemma, λ lies in K just if θ · (λ − λ₀) ≤ 1 for every
θ = Dᵀπ whose multipliers π ≥ 0 are stationary in y (20b) and price the slack at λ₀ at 1 or less.
The largest such product is K's gauge. The cost is one more row here, so an unbounded price needs
no bound of its own: each θ_j is bounded by an LP, as one over the distance that K allows along λ_j.
With those bounds, McCormick's inequalities for θ_j λ_j are exact where λ_j is 0 or 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.errors import PrecisionError, Unproven
from rgd_core.general.model.rows import LOWER, UPPER, passed
from rgd_core.general.subproblem.gauge_lp import STEEPEST, GaugeLP, InteriorPoint
from rgd_core.general.subproblem.recourse import BlockLP, StageAtDecision
from rgd_core.general.uncertainty.polytope import TooManyVertices, polytope
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import LpResult

GAUGE_TOLERANCE = 1e-8  # the most by which the gauge may pass 1: the solvers' own tolerance
ZERO_SLOPE = 1e-14  # a bound on θ below this is rounding
BEYOND_FACE = 1.03  # a face is only just served if this multiple of its centre is infeasible
PROBE = 100  # a step of one over this, from λ₀, tries a direction in which θ seems unbounded
GUESS_EVERY = 25  # nodes, since a worse scenario makes the proof shorter
FACE_VERTICES = 200_000  # at most, of a face on which only fractional weights are left
EXACT_SCORE = 1e-9  # the factor that puts a choice last whose product is already exact
UNDECIDED, WHOLE, FRACTIONAL = range(3)  # what a node says of a group's weights


class TrialPoint(NamedTuple):
    """A φ that the proof needs tried, or a guess from which an ascent may find a worse one."""

    point: Floats
    is_guess: bool = False


@dataclass(frozen=True, eq=False)
class DeviationNode:
    """Bounds on the choices, and for each the kind of its group."""

    lower: Floats
    upper: Floats
    kind: Ints


class Gauge:
    """The proof that no scenario is infeasible, or costs more than a ceiling.

    `steps` gives None for each unit of work, and the points that the caller must try. The caller
    raises the `ceiling` above any that costs more, and stops at any that is infeasible. The proof
    is complete when `steps` ends.
    """

    def __init__(
        self, stage: StageAtDecision, whole: BlockLP, weights: Weights, ceiling: float
    ) -> None:
        self._stage = stage
        self._whole = whole
        self._weights = weights
        self._run = stage.run
        self.ceiling = ceiling
        self.tolerance = GAUGE_TOLERANCE  # which the caller may lower
        self.excess = 0.0  # of the gauge over 1, in the nodes that are closed
        self.steps = self._steps()

    def _steps(self) -> Iterator[TrialPoint | None]:
        self._centre = InteriorPoint(*self._weights.interior(self._run))
        yield TrialPoint(self._weights.scenario(self._centre.weights))
        yield from self._bound_slopes()
        # If the second stage only just serves all of a face, the products below are too loose.
        if face := self._weights.face(self._slopes):
            centre, _ = face.interior(self._run)
            if self._whole.at(face.scenario(centre * BEYOND_FACE)).infeasible:
                self._weights = face
                yield from self._steps()
                return
        yield from self._branch_and_bound()

    def _new_lp(self) -> GaugeLP:
        return GaugeLP(self._stage, self._whole, self._weights, self._centre, self.ceiling)

    def _bound_slopes(self) -> Iterator[TrialPoint | None]:
        """Bound each θ from below and from above, by an LP for each."""
        lp = self._new_lp()
        stated_ceiling = self.ceiling
        self._slopes = np.zeros((2, len(lp.theta)))
        for end, j in np.ndindex(self._slopes.shape):
            sign = 1 if end == LOWER else -1
            lp.model.set_costs(lp.theta, sign * (lp.theta == lp.theta[j]))
            solved = lp.solve(self.ceiling)
            if solved is None:
                raise PrecisionError("the multipliers prove no bound on a slope")
            optimum, bound = solved
            least = lp.checked(optimum, bound, self.ceiling).value
            if least < -STEEPEST < optimum.value:
                raise PrecisionError("the multipliers prove no bound on a slope")
            if least < -STEEPEST:
                # K ends at λ₀ in this direction, so a small step should leave it.
                theta = optimum.x[lp.theta]
                probe = self._centre.weights + theta / np.abs(theta).max() / PROBE
                yield TrialPoint(self._weights.scenario(probe), is_guess=True)
                if self.ceiling > stated_ceiling:
                    yield from self._bound_slopes()
                    return
                raise self._unbounded_slope(j)
            self._slopes[end, j] = sign * least
            yield None
        self._slopes[np.abs(self._slopes) < ZERO_SLOPE] = 0.0

    def _unbounded_slope(self, weight: int) -> Unproven:
        most_moved = int(np.abs(self._weights.moves[:, [weight]].toarray()).argmax())
        name = self._stage.form.phi.names[most_moved]
        return Unproven(
            f"no bound is known on the second stage's slope in {name}; give the rows that "
            "it enters a slack at a price, or state Φ with fewer variables"
        )

    def _branch_and_bound(self) -> Iterator[TrialPoint | None]:
        """Depth first, on the choice whose product has the widest range."""
        choices = self._weights.choices
        size = len(choices.group)
        width = (self._slopes[UPPER] - self._slopes[LOWER])[choices.weight] * choices.share
        kind = np.full(size, UNDECIDED if choices.fractional else WHOLE)
        nodes = [DeviationNode(np.zeros(size), np.ones(size), kind)]
        count = 0
        stated_ceiling = None
        while nodes:
            node = nodes.pop()
            count += 1
            yield None
            # K only grows with the ceiling, so the slopes and the closed nodes hold.
            if stated_ceiling != self.ceiling:
                stated_ceiling = self.ceiling
                lp = self._new_lp()
                chosen, products = lp.add_products(self._slopes)
            relaxed = self._relax(lp, chosen, node)
            if relaxed is None:
                continue
            optimum, node = relaxed
            point = optimum.x[chosen]
            error = optimum.x[products] - optimum.x[lp.theta][choices.weight] * point
            if count % GUESS_EVERY == 1 or error @ choices.share < GAUGE_TOLERANCE:
                yield TrialPoint(self._scenario(point), is_guess=True)
            free = (node.lower < node.upper) & (node.kind != FRACTIONAL)
            if free.any():
                score = width * np.where(error > GAUGE_TOLERANCE / size, 1.0, EXACT_SCORE)
                nodes += self._children(node, int(np.where(free, score, -1.0).argmax()))
            else:
                yield from self._vertices(node)

    def _scenario(self, chosen: Floats) -> Floats:
        """The φ at some values of the choices."""
        choices = self._weights.choices
        [weights] = summed((choices.share * chosen)[None], choices.weight, len(self._weights.group))
        return self._weights.scenario(weights)

    def _relax(
        self, lp: GaugeLP, chosen: Ints, node: DeviationNode
    ) -> tuple[LpResult, DeviationNode] | None:
        """A node's LP, and the node less what its reduced costs rule out. None if it is closed."""
        if self._is_empty(node):
            return None
        lp.model.set_bounds(chosen, node.lower, node.upper)
        solved = lp.solve(self.ceiling, enough=-1 - self.tolerance)
        self.excess = max(self.excess, lp.excess)
        if solved is None:
            return None
        optimum, bound = solved
        rate = bound.reduced[chosen] * (node.kind == WHOLE)
        lower = np.where(bound.value - rate >= -1, node.upper, node.lower)
        upper = np.where(bound.value + rate >= -1, node.lower, node.upper)
        fixes_any = (lower > node.lower).any() or (upper < node.upper).any()
        # Reduced costs fix nothing unless their own duals hold on the user's model.
        if fixes_any and lp.checked(optimum, bound, self.ceiling) is not bound:
            return optimum, node
        if (lower > upper).any():
            return None
        return optimum, DeviationNode(lower, upper, node.kind)

    def _is_empty(self, node: DeviationNode) -> bool:
        """Whether some row on the choices cannot be met within a node's bounds."""
        choices = self._weights.choices
        at_lower, at_upper = choices.matrix * node.lower, choices.matrix * node.upper
        least = np.minimum(at_lower, at_upper).sum(axis=1)
        most = np.maximum(at_lower, at_upper).sum(axis=1)
        nearest = choices.side.clip(least, most)
        return bool((passed(nearest - choices.side, choices.equal) > GAUGE_TOLERANCE).any())

    def _children(self, node: DeviationNode, j: int) -> list[DeviationNode]:
        """Choice j's group fractional if one more may be; the choice at 0; and the choice at 1."""
        choices = self._weights.choices
        in_group: Bools = choices.group == choices.group[j]
        children = []
        if node.kind[j] == UNDECIDED:
            kind = np.where(in_group, FRACTIONAL, node.kind)
            if len(np.unique(choices.group[kind == FRACTIONAL])) == choices.fractional:
                kind[kind == UNDECIDED] = WHOLE
            children.append(replace(node, kind=kind))
        kind = np.where(in_group, WHOLE, node.kind)
        is_j = np.arange(len(choices.group)) == j
        children.append(DeviationNode(node.lower, node.upper * ~is_j, kind))
        children.append(DeviationNode(node.lower + is_j, node.upper * (is_j | ~in_group), kind))
        return children

    def _vertices(self, node: DeviationNode) -> Iterator[TrialPoint]:
        """Those of a node in which only fractional groups are left."""
        choices = self._weights.choices
        free = node.lower < node.upper
        matrix = choices.matrix[:, free]
        side = choices.side - choices.matrix @ node.lower
        box = np.array([node.lower, node.upper])[:, free]
        try:
            face = polytope(matrix, side, choices.equal, box, self._run, FACE_VERTICES)
        except TooManyVertices:
            raise Unproven("Φ has too many vertices that are not whole") from None
        for point in face.points:
            chosen = node.lower.copy()
            chosen[free] = point
            yield TrialPoint(self._scenario(chosen))
