"""FC (22) and SP (20) at the vertices of Φ (Lemma 4), for blocks that have few.

A block's cost is convex in its φ, so mixtures of its values at the vertices of a polytope bound it
from above there. One LP chooses a mixture for each block, within Φ. Where rows of Φ join the
blocks, its polytopes are then split until the mixtures are real scenarios (Falk and Soland, 1969).
"""

import heapq
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rgd_core.arrays import Floats, Ints, row_keys
from rgd_core.errors import PrecisionError
from rgd_core.general.model.rows import KEY_DECIMALS, LOWER, UPPER
from rgd_core.general.subproblem.recourse import BlockLP, Response, StageAtDecision
from rgd_core.general.uncertainty.polytope import ON_FACET, Polytope
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import LpResult, Model

EXACT_MIXTURE = 1e-10  # one that overstates the cost by less counts as a real scenario
LEAST_SHARE = 1e-12  # of a point in a mixture, below which it is the solver's rounding


@dataclass(frozen=True, eq=False)
class OuterPolytope:
    """A polytope in the `variables` of Φ, which holds every value that a block's φ can take."""

    variables: Ints
    of_block: Ints  # where the block's φ stand among them
    shape: Polytope


class BlockVertices:
    """A block at one decision, with its outer polytope and the `shape` that FC leaves of that."""

    def __init__(self, lp: BlockLP, outer: OuterPolytope) -> None:
        self.lp = lp
        self.outer = outer
        self.shape = outer.shape

    def at(self, point: Floats) -> Response:
        """The response at a point of the polytope."""
        return self.lp.at(point[self.outer.of_block])

    def feasibility_check(
        self, phi: UncertaintySet, stage: StageAtDecision, brief: bool
    ) -> Floats | None:
        """A scenario in which the block is infeasible. Such a vertex outside Φ is cut off instead.

        A `brief` check tries only the vertices that push some row the hardest, and proves nothing.
        """
        variables = self.outer.variables
        of_block = self.outer.of_block
        while True:
            points = self.shape.points
            if brief:
                pushes = self.lp.D @ points[:, of_block].T
                points = points[np.union1d(pushes.argmax(axis=1), pushes.argmin(axis=1))]
            responses = map(self.at, points)
            failure = next((response for response in responses if response.infeasible), None)
            if failure is None:
                return None
            direction = np.zeros(len(phi.form.phi))
            direction[variables[of_block]] = failure.slope
            scenario, most = phi.support(direction)
            if self.at(scenario[variables]).infeasible:
                return scenario
            smaller = self.shape.cut(direction[variables], most, stage.run)
            if smaller is self.shape:
                raise PrecisionError("a scenario is short by too little to tell")
            self.shape = smaller


class EnvelopeNode(NamedTuple):
    """A part of Φ. In a heap, the highest bound comes first, and then the newest."""

    negated_bound: float
    negated_order: int
    box: Floats  # [2, φ]
    shapes: list[Polytope]  # by block


class Envelopes:
    """The search for the worst case, once no block is infeasible."""

    def __init__(
        self, stage: StageAtDecision, phi: UncertaintySet, blocks: list[BlockVertices]
    ) -> None:
        self._run = stage.run
        self._set = phi
        self._price = stage.price
        self._lp = Model(stage.run.solver)
        self._phi = self._lp.add_columns(len(stage.price), cost=-stage.price)
        self._rows = phi.rows.add_to(self._lp, self._phi)
        self._mixtures = [_VertexMixture(self._lp, self._phi, block) for block in blocks]
        self._order = itertools.count()
        self._closed_bound = -np.inf  # of the nodes that need no further split
        self._open = [EnvelopeNode(-np.inf, 0, phi.box, [block.shape for block in blocks])]

    @property
    def bound(self) -> float:
        """On the cost of every scenario."""
        if not self._open:
            return self._closed_bound
        return max(self._closed_bound, -self._open[0].negated_bound)

    def step(self) -> Floats | None:
        """Split the node with the highest bound, if one is left, and give its LP's scenario."""
        if not self._open:
            return None
        node = heapq.heappop(self._open)
        self._lp.set_bounds(self._phi, *node.box)
        for mixture, shape in zip(self._mixtures, node.shapes, strict=True):
            mixture.restrict(shape, node.box)
        optimum = self._lp.optimum(self._run.remaining())
        bound = min(-node.negated_bound, self._most(optimum.duals, node.box))
        scenario = optimum.x[self._phi]
        overstated = np.zeros((len(self._mixtures), len(scenario)))
        for k, mixture in enumerate(self._mixtures):
            overstated[k, mixture.vertices.lp.block.phi] = mixture.overstatement(optimum)
        if overstated.max(initial=0.0) < EXACT_MIXTURE:
            self._closed_bound = max(self._closed_bound, bound)
        else:
            block = int(overstated.sum(axis=1).argmax())
            variable = int(overstated[block].argmax())
            self._split(node, bound, block, variable, scenario[variable])
        return scenario.clip(self._set.box[LOWER], self._set.box[UPPER])

    def _split(
        self, node: EnvelopeNode, bound: float, block: int, variable: int, value: float
    ) -> None:
        """Open the two parts of a node on either side of a value of one φ."""
        axis = self._mixtures[block].vertices.outer.variables == variable
        for end, sign in ((LOWER, -1.0), (UPPER, 1.0)):
            box = node.box.copy()
            box[end, variable] = value
            shapes = node.shapes.copy()
            shapes[block] = node.shapes[block].cut(sign * axis, sign * value, self._run)
            heapq.heappush(self._open, EnvelopeNode(-bound, -next(self._order), box, shapes))

    def _most(self, duals: Floats, box: Floats) -> float:
        """A bound on the cost within a box, from the checked costs and the user's own set.

        For any slope, a plane lies above a block's cost at its vertices, and so between them.
        """
        direction = self._price.copy()
        heights = 0.0
        for mixture in self._mixtures:
            slope, height = mixture.plane(duals)
            direction[mixture.vertices.outer.variables] += slope
            heights += height
        return heights + self._set.most(direction, duals[self._rows], box)


class _VertexMixture:
    """A block's columns in the LP: one for each point at which its cost is known."""

    def __init__(self, lp: Model, phi: Ints, vertices: BlockVertices) -> None:
        variables = vertices.outer.variables
        self.vertices = vertices
        self._lp = lp
        # The shares add up to 1, and the mean of their points is φ.
        self._sum = lp.add_rows(1, lower=1.0, upper=1.0)
        self._mean = lp.add_rows(len(variables), (phi[variables], -1.0), lower=0.0, upper=0.0)
        self._columns = np.zeros(0, dtype=np.int64)
        self._points = np.zeros((0, len(variables)))
        self._slopes = np.zeros((0, len(vertices.outer.of_block)))
        self._seen = set[bytes]()
        self._shape: Polytope | None = None

    def restrict(self, shape: Polytope, box: Floats) -> None:
        """Offer a shape's vertices, and no point outside a box."""
        if shape is self._shape:
            return
        self._shape = shape
        # The ones give a key to a point that has no coordinates.
        ones = np.ones(len(shape.points))
        keys = row_keys(np.column_stack([shape.points.round(KEY_DECIMALS), ones]))
        new = shape.points[[key not in self._seen for key in keys]]
        self._seen.update(keys)
        if len(new):
            self._add(new)
        lower, upper = box[:, self.vertices.outer.variables] + [[-ON_FACET], [ON_FACET]]
        inside = ((lower <= self._points) & (self._points <= upper)).all(axis=1)
        changed = inside != self._lp.bounds(self._columns)[UPPER]
        self._lp.set_bounds(self._columns[changed], 0.0, inside[changed])

    def _add(self, points: Floats) -> None:
        responses = [self.vertices.at(point) for point in points]
        if any(response.infeasible for response in responses):
            raise PrecisionError("a scenario is short, although FC passed")
        columns = self._lp.add_columns(
            len(points),
            (self._sum.repeat(len(points)), 1.0),
            (self._mean[None], points),
            cost=[-response.value for response in responses],
            upper=1.0,
        )
        self._columns = np.append(self._columns, columns)
        self._points = np.vstack([self._points, points])
        self._slopes = np.vstack([self._slopes, *(response.slope for response in responses)])

    def plane(self, duals: Floats) -> tuple[Floats, float]:
        """The slope that some duals give, and the height at which no point on offer lies above."""
        slope = -duals[self._mean]
        offered = self._lp.bounds(self._columns)[UPPER] > 0
        costs = -self._lp.costs[self._columns[offered]]
        return slope, float((costs - self._points[offered] @ slope).max())

    def overstatement(self, optimum: LpResult) -> Floats:
        """For each φ of the block, its share of a bound on how far the mixture overstates."""
        share = optimum.x[self._columns]
        used = share > LEAST_SHARE
        share = share[used]
        points = self._points[used][:, self.vertices.outer.of_block]
        slopes = self._slopes[used]
        covariance: Floats = share @ ((points - share @ points) * (slopes - share @ slopes))
        return covariance
