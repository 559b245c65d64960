"""FC (22) and SP (20) at the vertices of Φ (Lemma 4), for blocks that have few.

A block's cost is convex in its φ, so mixtures of its values at the vertices of a polytope bound it
from above there. One LP chooses a mixture for each block, within Φ. Where rows of Φ join the
blocks, its polytopes are then split until the mixtures are real scenarios (Falk and Soland, 1969).
"""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints, row_keys
from rgd_core.errors import PrecisionError
from rgd_core.general.subproblem.recourse import Recourse, Response, Stage
from rgd_core.general.uncertainty.polytope import Polytope
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import Model, Result


@dataclass(frozen=True, eq=False)
class Outline:
    """A polytope in the `variables` of Φ, which holds every value that a block's φ can take."""

    variables: Ints
    own: Ints  # where the block's φ stand among them
    shape: Polytope


class Part:
    """A block at one decision, with its outline."""

    def __init__(self, recourse: Recourse, outline: Outline) -> None:
        self.recourse, self.outline, self.shape = recourse, outline, outline.shape

    def at(self, point: Floats) -> Response:
        """The response at a point of the outline."""
        return self.recourse.at(point[self.outline.own])

    def feasibility_check(self, phi: UncertaintySet, stage: Stage, brief: bool) -> Floats | None:
        """A scenario in which the block is short. A short vertex outside Φ is cut off instead.

        A `brief` check tries only the vertices that push some row the hardest, and proves nothing.
        """
        variables, own = self.outline.variables, self.outline.own
        while True:
            points = self.shape.points
            if brief:
                pushes = self.recourse.D @ points[:, own].T
                points = points[np.union1d(pushes.argmax(axis=1), pushes.argmin(axis=1))]
            if not (short := next((r for r in map(self.at, points) if r.short), None)):
                return None
            direction = np.zeros(len(phi.form.phi))
            direction[variables[own]] = short.slope
            scenario, most = phi.support(direction)
            if self.at(scenario[variables]).short:
                return scenario
            if (smaller := self.shape.cut(direction[variables], most, stage.run)) is self.shape:
                raise PrecisionError("a scenario is short by too little to tell")
            self.shape = smaller


class Envelopes:
    """The search for the worst case, once no part is short."""

    def __init__(self, stage: Stage, phi: UncertaintySet, parts: list[Part]) -> None:
        self._run, self._parts, self._box = stage.run, parts, phi.box
        self._set = phi
        self._price = stage.price
        self._lp = lp = Model(stage.run.solver)
        self._phi = lp.add_columns(len(stage.price), cost=-stage.price)
        self._rows = phi.rows.add_to(lp, self._phi)
        self._mixtures = [_Mixture(lp, self._phi, part) for part in parts]
        self._order, self._settled = itertools.count(), -np.inf
        self._open = [(-np.inf, 0, phi.box, [part.shape for part in parts])]

    @property
    def bound(self) -> float:
        """On the cost of every scenario."""
        return max(self._settled, -self._open[0][0] if self._open else -np.inf)

    def step(self) -> Floats | None:
        """Split the node with the highest bound, if one is left, and give its LP's scenario."""
        if not self._open:
            return None
        bound, _, box, shapes = heapq.heappop(self._open)
        self._lp.set_bounds(self._phi, *box)
        for mixture, shape in zip(self._mixtures, shapes, strict=True):
            mixture.restrict(shape, box)
        found = self._lp.optimum(self._run.remaining())
        bound = max(bound, -self._most(found.duals, box))
        scenario = found.x[self._phi]
        spread = np.zeros((len(self._parts) + 1, len(scenario)))
        for row, mixture in zip(spread, self._mixtures, strict=False):
            row[mixture.part.recourse.block.phi] = mixture.spread(found)
        if spread.max(initial=0.0) < 1e-10:
            self._settled = max(self._settled, -bound)
        else:
            k = int(spread.sum(axis=1).argmax())
            j, variables = int(spread[k].argmax()), self._parts[k].outline.variables
            for end, sign in ((0, -1.0), (1, 1.0)):
                half, own = box.copy(), shapes.copy()
                half[end, j] = scenario[j]
                own[k] = shapes[k].cut(sign * (variables == j), sign * scenario[j], self._run)
                heapq.heappush(self._open, (bound, -next(self._order), half, own))
        return scenario.clip(self._box[0], self._box[1])

    def _most(self, duals: Floats, box: Floats) -> float:
        """A bound on the cost within a box, from the checked costs and the user's own set.

        For any slope, a plane lies above a block's cost at its vertices, and so between them.
        """
        direction = self._price.copy()
        heights = 0.0
        for mixture in self._mixtures:
            slope, height = mixture.plane(duals)
            direction[mixture.part.outline.variables] += slope
            heights += height
        return heights + self._set.most(direction, duals[self._rows], box)


class _Mixture:
    """A part's columns in the LP: one for each point at which its cost is known."""

    def __init__(self, lp: Model, phi: Ints, part: Part) -> None:
        self._lp, self.part, variables = lp, part, part.outline.variables
        self._sum = lp.add_rows(1, lower=1.0, upper=1.0)
        self._mean = lp.add_rows(len(variables), (phi[variables], -1.0), lower=0.0, upper=0.0)
        self._points, self._slopes = (
            np.zeros((0, len(variables))),
            np.zeros((0, len(part.outline.own))),
        )
        self._columns, self._seen = np.zeros(0, dtype=np.int64), set[bytes]()
        self._shape: Polytope | None = None

    def restrict(self, shape: Polytope, box: Floats) -> None:
        """Offer a shape's vertices, and no point outside a box."""
        if shape is self._shape:
            return
        self._shape, lp = shape, self._lp
        keys = row_keys(np.column_stack([shape.points.round(12), np.ones(len(shape.points))]))
        new = shape.points[[key not in self._seen for key in keys]]
        self._seen.update(keys)
        if responses := [self.part.at(point) for point in new]:
            if any(response.short for response in responses):
                raise PrecisionError("a scenario is short, although FC passed")
            terms = (self._sum.repeat(len(new)), 1.0), (self._mean[None], new)
            cost = [-response.value for response in responses]
            self._columns = np.append(
                self._columns, lp.add_columns(len(new), *terms, cost=cost, upper=1.0)
            )
            self._points = np.vstack([self._points, new])
            self._slopes = np.vstack([self._slopes, *(response.slope for response in responses)])
        lower, upper = box[:, self.part.outline.variables] + [[-1e-9], [1e-9]]
        inside = ((lower <= self._points) & (self._points <= upper)).all(axis=1)
        changed = inside != lp.bounds(self._columns)[1]
        lp.set_bounds(self._columns[changed], 0.0, inside[changed])

    def plane(self, duals: Floats) -> tuple[Floats, float]:
        """The slope that some duals give, and the height at which no point on offer lies above."""
        slope = -duals[self._mean]
        offered = self._lp.bounds(self._columns)[1] > 0
        costs = -self._lp.costs[self._columns[offered]]
        return slope, float((costs - self._points[offered] @ slope).max())

    def spread(self, found: Result) -> Floats:
        """For each φ of the block, its share of a bound on how far the mixture overstates."""
        share = found.x[self._columns]
        used = share > 1e-12
        points, slopes = self._points[used][:, self.part.outline.own], self._slopes[used]
        share = share[used]
        covariance: Floats = share @ ((points - share @ points) * (slopes - share @ slopes))
        return covariance
