"""FC (22) and SP (20) at once, by branch and bound on the deviations, with no big-M.

The scenarios that have a y at a cost of at most ζ form a convex set K. Take a point λ₀ inside both
Φ and K, with its response y₀. By Farkas' lemma, λ lies in K just if θ · (λ − λ₀) ≤ 1 for every
θ = Dᵀπ whose multipliers π ≥ 0 are stationary in y (20b) and price the slack at λ₀ at 1 or less.
The largest such product is K's gauge. The cost is one more row here, so an unbounded price needs
no bound of its own: each θ_j is bounded by an LP, as one over the distance that K allows along λ_j.
With those bounds, McCormick's inequalities for θ_j λ_j are exact where λ_j is 0 or 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats, Ints, summed
from rgd_core.errors import PrecisionError, Unproven
from rgd_core.general.model.form import Matrix, add_rows, beside, passed
from rgd_core.general.subproblem.recourse import Recourse, Stage
from rgd_core.general.uncertainty.polytope import TooManyVertices, polytope
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import Bound, Model, Result
from rgd_core.lp.backend import FEASIBILITY

SHRUNK = 1e-8  # the most by which the gauge may pass 1
STEEP = 1e5  # a θ this large is taken for unbounded
AMPLE = 1e7  # the most slack that counts, so that 1e15 for "no limit" is no entry. K only shrinks
TIGHT = 1.03  # a face is only just served if this multiple of its centre is short
COLUMNS = 8  # of y, that join the LP at a time
PAUSE = 25  # nodes between two guesses at the worst case
FACE = 200_000  # vertices of a face on which only fractional weights are left
OPEN, WHOLE, FRACTIONAL = range(3)  # what a node says of a group's weights


class Candidate(NamedTuple):
    """A φ that the proof needs tried, or from which a climb may find a worse one."""

    point: Floats
    guess: bool = False


@dataclass(frozen=True, eq=False)
class Node:
    """Bounds on the choices, and for each the kind of its group."""

    lower: Floats
    upper: Floats
    kind: Ints


class Gauge:
    """The proof that no scenario is short, or costs more than a ceiling."""

    def __init__(self, stage: Stage, whole: Recourse, weights: Weights, ceiling: float) -> None:
        self._stage, self._whole, self._weights = stage, whole, weights
        self._run, self.ceiling = stage.run, ceiling
        self.shrunk = SHRUNK  # which the caller may lower
        self.excess = 0.0  # of the gauge over 1, in the nodes that are closed
        self.steps = self._steps()

    def _steps(self) -> Iterator[Candidate | None]:
        """None for each node, and the points that the caller must try.

        The caller raises the ceiling above any that costs more, and stops at any that is short.
        The proof is complete when this ends.
        """
        weights = self._weights
        self._centre, self._flat = weights.interior(self._run)
        yield Candidate(weights.scenario(self._centre))
        yield from self._bound_slopes()
        # If the second stage only just serves all of a face, the products below are too loose.
        if face := weights.face(self._ends):
            beyond = face.scenario(face.interior(self._run)[0] * TIGHT)
            if self._whole.at(beyond).short:
                self._weights = face
                yield from self._steps()
                return
        yield from self._branch_and_bound()

    def _branch_and_bound(self) -> Iterator[Candidate | None]:
        choices = self._weights.choices
        size, kind = len(choices.group), OPEN if choices.fractional else WHOLE
        width = (self._ends[1] - self._ends[0])[choices.weight] * choices.share
        nodes, count = [Node(np.zeros(size), np.ones(size), np.full(size, kind))], 0
        stated = None
        while nodes:
            node, count = nodes.pop(), count + 1
            yield None
            if stated != self.ceiling:  # K has only grown, so the slopes and the closed nodes hold
                stated = self.ceiling
                self._state_multipliers()
                self._state_products()
            if (relaxed := self._relax(node)) is None:
                continue
            found, node = relaxed
            point = found.x[self._chosen]
            error = found.x[self._products] - found.x[self._theta][choices.weight] * point
            if count % PAUSE == 1 or error @ choices.share < SHRUNK:
                yield Candidate(self._scenario(point), guess=True)
            free = (node.lower < node.upper) & (node.kind != FRACTIONAL)
            if free.any():
                score = width * np.where(error > SHRUNK / size, 1.0, 1e-9)
                nodes += self._children(node, int(np.where(free, score, -1.0).argmax()))
            else:
                yield from self._vertices(node)

    def _scenario(self, chosen: Floats) -> Floats:
        choices = self._weights.choices
        return self._weights.scenario(
            summed((choices.share * chosen)[None], choices.weight, len(self._centre))[0]
        )

    def _state_multipliers(self) -> None:
        """π for the rows and then for the cost, θ, and the price of the slack at λ₀."""
        whole, weights, price = self._whole, self._weights, self._stage.price
        centre, flat = weights.scenario(self._centre), self._flat
        response, self._lp = whole.at(centre), Model(self._run.solver)
        lp, self._y = self._lp, response.y
        slack = (whole.side - whole.B @ self._y - whole.D @ centre).clip(0) * ~whole.equal
        slack = np.append(slack, max(self.ceiling - response.value - float(price @ centre), 0.0))
        slack = slack.clip(max=AMPLE)
        self._pi = lp.add_columns(len(slack), lower=np.append(np.where(whole.equal, -np.inf, 0), 0))
        self._norm = lp.add_rows(1, (self._pi[None], slack), upper=1.0)
        self._by_y = beside(whole.B.T, whole.c[:, None])
        self._by_phi = beside(whole.D.T, price[:, None])
        # θ matters only along Φ, so it is projected on the equations that hold there.
        size = len(weights.group)
        self._theta = lp.add_columns(size, lower=-2 * STEEP, upper=2 * STEEP)
        across = lp.add_columns(len(flat), lower=-np.inf)
        slopes = beside(weights.moves.T @ self._by_phi, -sparse.eye_array(size), flat.T)
        columns = np.concatenate([self._pi, self._theta, across])
        self._slope_rows = lp.add_matrix(slopes, columns, 0.0, 0.0)
        self._y_rows = np.full(len(self._y), -1)  # (20b), for the y that are admitted
        lp.add_matrix(Matrix(flat), self._theta, 0.0, 0.0)
        self._rises, self._falls = self._y < whole.upper, self._y > whole.lower
        self._admit(np.flatnonzero(self._rises & self._falls))

    def _admit(self, columns: Ints) -> None:
        """(20b) for some y. The others stay at y₀, which can only make K smaller."""
        lp, whole, y = self._lp, self._whole, self._y[columns]
        rises, falls = self._rises[columns], self._falls[columns]
        sides = np.where(rises, 0.0, -np.inf), np.where(falls, 0.0, np.inf)
        rows = self._y_rows[columns] = lp.add_matrix(self._by_y[columns], self._pi, *sides)
        for sign, room in ((-1.0, y - whole.lower[columns]), (1.0, whole.upper[columns] - y)):
            own = (room > 0) & np.isfinite(room)
            count = int(own.sum())
            lp.add_columns(
                count, (rows[own], sign), (self._norm.repeat(count), room[own].clip(max=AMPLE))
            )
        self._rises[columns] = self._falls[columns] = False

    def _solve(self, enough: float = math.inf) -> tuple[Result, Bound] | None:
        """The LP's minimum with every y that it needs. None if it is proven to reach `enough`."""
        lp = self._lp
        while solved := lp.solve_and_prove(self._run.remaining()):
            found, bound = solved
            if bound.value >= enough and (bound := self._checked(found, bound)).value >= enough:
                self.excess = max(self.excess, -1 - bound.value)
                return None
            rate = self._by_y @ found.x[self._pi]
            gain = np.maximum(-rate * self._rises, rate * self._falls)
            wanted = np.flatnonzero(gain > 1e-9)
            if not len(wanted):
                return found, bound
            self._admit(wanted[np.argsort(-gain[wanted])[:COLUMNS]])
        return None

    def _checked(self, optimum: Result, bound: Bound) -> Bound:
        """A bound whose duals hold on the user's model: the LP's, or that of its larger duals."""
        try:
            self._require_served(optimum.duals)
        except Unproven:
            duals = np.where(np.abs(optimum.duals) > FEASIBILITY, optimum.duals, 0.0)
            self._require_served(duals)
            return self._lp.proven(duals)
        return bound

    def _require_served(self, duals: Floats) -> None:
        """Raise `Unproven` unless the duals of a bound hold on the user's model.

        They are a weight t and steps in λ and y. Their claim is that K holds λ₀ + step / t, with
        the second stage y₀ + step / t. The rest of the bound is about the weights λ alone.
        """
        duals = self._lp.signed(duals)
        weights = self._weights
        step = duals[self._slope_rows]
        self._whole.require_served(
            start=(self._y, weights.scenario(self._centre)),
            step=(np.where(self._y_rows >= 0, duals[self._y_rows], 0.0), weights.moves @ step),
            weight=-duals[self._norm].item(),
            ceiling=self.ceiling,
        )

    def _bound_slopes(self) -> Iterator[Candidate | None]:
        self._state_multipliers()
        lp, theta, weights, stated = self._lp, self._theta, self._weights, self.ceiling
        self._ends = np.zeros((2, len(theta)))
        for end, j in np.ndindex(self._ends.shape):
            sign = 1 - 2 * end
            lp.set_costs(theta, sign * (theta == theta[j]))
            if solved := self._solve():
                solved = solved[0], self._checked(*solved)
            if solved is None or solved[1].value < -STEEP < solved[0].value:
                raise PrecisionError("the multipliers prove no bound on a slope")
            if solved[1].value < -STEEP:
                # K ends at λ₀ in this direction, so a small step should leave it.
                step = solved[0].x[theta] / np.abs(solved[0].x[theta]).max()
                yield Candidate(weights.scenario(self._centre + step / 100), guess=True)
                if self.ceiling > stated:
                    yield from self._bound_slopes()
                    return
                form = self._stage.form
                name = form.phi.names[int(np.abs(weights.moves[:, [j]].toarray()).argmax())]
                raise Unproven(
                    f"no bound is known on the second stage's slope in {name}; give the rows that "
                    "it enters a slack at a price, or state Φ with fewer variables"
                )
            self._ends[end, j] = sign * solved[1].value
            yield None
        self._ends[np.abs(self._ends) < 1e-14] = 0.0

    def _state_products(self) -> None:
        """The products of θ with each choice, relaxed, and the objective −θ · (λ − λ₀)."""
        lp, choices, theta, ends = self._lp, self._weights.choices, self._theta, self._ends
        size, (low, high) = len(choices.weight), ends[:, choices.weight]
        lp.set_bounds(theta, *ends)
        lp.set_costs(theta, self._centre)
        self._chosen = chosen = lp.add_columns(size, upper=1.0)
        self._products = products = lp.add_columns(
            size, cost=-choices.share, lower=low.clip(max=0), upper=high.clip(0)
        )
        add_rows(lp, Matrix(choices.matrix), chosen, choices.side, choices.equal)
        lp.add_rows(size, (products, 1.0), (chosen, -high), upper=0.0)
        lp.add_rows(size, (products, -1.0), (chosen, low), upper=0.0)
        products, chosen = (columns.reshape(-1, len(theta)).T for columns in (products, chosen))
        terms = (products, 1.0), (theta, -1.0), (chosen, -ends[0, :, None])
        lp.add_rows(len(theta), *terms, upper=-ends[0])

    def _relax(self, node: Node) -> tuple[Result, Node] | None:
        """A node's LP, and the node less what its reduced costs rule out. None if it is closed."""
        choices = self._weights.choices
        ends = choices.matrix * node.lower, choices.matrix * node.upper
        least, most = np.minimum(*ends).sum(axis=1), np.maximum(*ends).sum(axis=1)
        if (passed(choices.side.clip(least, most) - choices.side, choices.equal) > SHRUNK).any():
            return None
        self._lp.set_bounds(self._chosen, node.lower, node.upper)
        if (solved := self._solve(-1 - self.shrunk)) is None:
            return None
        found, bound = solved
        rate = bound.reduced[self._chosen] * (node.kind == WHOLE)
        lower = np.where(bound.value - rate >= -1, node.upper, node.lower)
        upper = np.where(bound.value + rate >= -1, node.lower, node.upper)
        fixes = (lower > node.lower).any() or (upper < node.upper).any()
        if fixes and self._checked(found, bound) is not bound:
            return found, node
        return None if (lower > upper).any() else (found, Node(lower, upper, node.kind))

    def _children(self, node: Node, j: int) -> list[Node]:
        """A choice at 0 and at 1, and its group fractional if one more may be."""
        group, children = self._weights.choices.group, []
        own: Bools = group == group[j]
        if node.kind[j] == OPEN:
            kind = np.where(own, FRACTIONAL, node.kind)
            if len(np.unique(group[kind == FRACTIONAL])) == self._weights.choices.fractional:
                kind[kind == OPEN] = WHOLE
            children.append(replace(node, kind=kind))
        kind, chosen = np.where(own, WHOLE, node.kind), np.arange(len(group)) == j
        children.append(Node(node.lower, node.upper * ~chosen, kind))
        return [*children, Node(node.lower + chosen, node.upper * (chosen | ~own), kind)]

    def _vertices(self, node: Node) -> Iterator[Candidate]:
        """Those of a node in which only fractional groups are left."""
        choices, free = self._weights.choices, node.lower < node.upper
        side = choices.side - choices.matrix @ node.lower
        box = np.array([node.lower, node.upper])[:, free]
        try:
            face = polytope(choices.matrix[:, free], side, choices.equal, box, self._run, FACE)
        except TooManyVertices:
            raise Unproven("Φ has too many vertices that are not whole") from None
        for point in face.points:
            full = node.lower.copy()
            full[free] = point
            yield Candidate(self._scenario(full))
