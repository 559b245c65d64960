"""How a model's worst cases are proven: at the vertices of its blocks, or else by deviations."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.errors import InputError, some
from rgd_core.general.model.form import RecourseBlock
from rgd_core.general.subproblem.envelopes import OuterPolytope
from rgd_core.general.subproblem.rule_rows import suits_rule
from rgd_core.general.uncertainty.polytope import TooManyVertices
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.general.uncertainty.weights import Weights, as_weights

FEW_VERTICES = 500  # which are cheap enough to be tried in every iteration
MANY_VERTICES = 20_000  # of one block, where the deviations would be a poor thing to branch on
RULE_MARGIN = 2  # by which a rule must be smaller than the largest, which is slow to give a bound
WHOLE_VERTEX = 1e-7  # from a whole number, in the user's unit: more than the enumeration's rounding


class ProofStrategy:
    """The `blocks` that are solved apart, with their `polytopes` if the proof is `by_vertices`."""

    def __init__(self, phi: UncertaintySet) -> None:
        self.phi = phi
        self.random = np.random.default_rng(0)  # for the starts of every ascent
        self.blocks: list[RecourseBlock] = [phi.form.whole] if len(phi.form.y) else []
        self.polytopes: list[OuterPolytope] = []
        self.by_vertices = False
        with suppress(TooManyVertices):
            self._enumerate_the_set()
            return
        if phi.form.phi.integer.any():
            self._refuse_integers(self._whole_by_weights())
        with suppress(TooManyVertices):
            self._enumerate_the_blocks()

    @cached_property
    def weights(self) -> Weights:
        """Φ as a proof by deviations branches on it."""
        return as_weights(self.phi)

    @property
    def name(self) -> str:
        """What a result calls it."""
        return "vertices" if self.by_vertices else "deviations"

    @property
    def cheap(self) -> bool:
        """Whether a proof takes little longer than the search does."""
        vertices = sum(len(outer.shape.points) for outer in self.polytopes)
        return self.by_vertices and vertices <= FEW_VERTICES

    @cached_property
    def by_rule(self) -> bool:
        """Whether a rule's tree is quick enough to take the place of the coarse proofs."""
        rows = RULE_MARGIN * len(self.phi.form.Y.side)
        return not self.by_vertices and suits_rule(self.weights, rows)

    def _enumerate_the_set(self) -> None:
        everything = np.arange(len(self.phi.form.phi))
        shape = self.phi.vertices(everything, FEW_VERTICES)
        self._refuse_integers(self._whole_at(shape.points))
        self.polytopes = [OuterPolytope(everything, everything, shape) for _ in self.blocks]
        self.by_vertices = True

    def _enumerate_the_blocks(self) -> None:
        blocks = self.phi.form.blocks
        moved = sum(len(block.phi) > 0 for block in blocks)
        branching_is_poor = moved > 1 or self.weights.choices.fractional > 1
        most = MANY_VERTICES if branching_is_poor else FEW_VERTICES
        self.polytopes = [self._outer_polytope(block, moved == 1, most) for block in blocks]
        self.blocks = blocks
        self.by_vertices = True

    def _outer_polytope(self, block: RecourseBlock, alone: bool, most: int) -> OuterPolytope:
        """A block that φ moves `alone` gets all of Φ's rows, so that no split is needed."""
        variables = self.phi.around(block.phi)
        if alone and len(block.phi):
            variables = np.union1d(variables, self.phi.rows.matrix.indices)
        shape = self.phi.vertices(variables, most)
        return OuterPolytope(variables, np.searchsorted(variables, block.phi), shape)

    def _whole_at(self, points: Floats) -> Bools:
        """[φ] Whether each is a whole number at all of some points."""
        values = self.phi.form.phi.to_user(points)
        return np.asarray((np.abs(values - values.round()) < WHOLE_VERTEX).all(axis=0))

    def _whole_by_weights(self) -> Bools:
        """[φ] Whether each is known to be whole at every vertex, without their enumeration."""
        weights = self.weights
        if weights.choices.fractional or not (weights.choices.share == 1).all():
            return np.zeros(len(weights.origin), dtype=bool)
        moved = weights.origin + weights.moves.T.toarray()
        return self._whole_at(np.vstack([weights.origin, moved]))

    def _refuse_integers(self, whole: Bools) -> None:
        """The worst case lies at a vertex, so integers change nothing if every vertex is whole."""
        form = self.phi.form
        if names := [form.phi.names[k] for k in np.flatnonzero(form.phi.integer & ~whole)]:
            raise InputError(
                f"{form.name}: {some(names)}: is integer, but Φ must be a polytope, and "
                "this one is not known to have whole vertices"
            )
