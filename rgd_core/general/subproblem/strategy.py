"""How a model's worst cases are proven: at the vertices of its blocks, or else by the gauge."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.errors import InputError, some
from rgd_core.general.model.form import Block
from rgd_core.general.subproblem.envelopes import Outline
from rgd_core.general.uncertainty.polytope import TooManyVertices
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.general.uncertainty.weights import Weights, weights

FEW = 500  # vertices, which are cheap enough to be tried in every iteration
MANY = 20_000  # of one block, where the deviations would be a poor thing to branch on


class Strategy:
    """The `blocks` that are solved apart, with their `outlines` if their vertices are few."""

    def __init__(self, phi: UncertaintySet) -> None:
        self.phi, self.random = phi, np.random.default_rng(0)
        form, everything = phi.form, np.arange(len(phi.form.phi))
        self.blocks: list[Block] = [form.whole] if len(form.y) else []
        self.outlines: list[Outline] | None = None
        with suppress(TooManyVertices):
            shape = phi.vertices(everything, FEW)
            self.outlines = [Outline(everything, everything, shape) for _ in self.blocks]
            self._refuse_integers(shape.points)
            return
        if form.phi.integer.any():
            own, choices = self.weights, self.weights.choices
            whole = not choices.fractional and (choices.share == 1).all()
            corners = np.vstack([own.origin, own.origin + own.moves.T.toarray()])
            self._refuse_integers(corners if whole else corners + np.nan)
        moved = sum(len(block.phi) > 0 for block in form.blocks)
        most = MANY if moved > 1 or self.weights.choices.fractional > 1 else FEW
        with suppress(TooManyVertices):
            self.outlines = [self._outline(block, moved == 1, most) for block in form.blocks]
            self.blocks = form.blocks

    @cached_property
    def weights(self) -> Weights:
        """Φ as the gauge branches on it."""
        return weights(self.phi)

    @property
    def name(self) -> str:
        """What a result calls it."""
        return "deviations" if self.outlines is None else "vertices"

    @property
    def cheap(self) -> bool:
        """Whether a proof takes little longer than the search does."""
        sizes = [len(outline.shape.points) for outline in self.outlines or ()]
        return self.outlines is not None and sum(sizes) <= FEW

    def _outline(self, block: Block, alone: bool, most: int) -> Outline:
        variables = self.phi.around(block.phi)
        if alone and len(block.phi):
            variables = np.union1d(variables, self.phi.rows.matrix.indices)
        shape = self.phi.vertices(variables, most)
        return Outline(variables, np.searchsorted(variables, block.phi), shape)

    def _refuse_integers(self, vertices: Floats) -> None:
        """The worst case lies at a vertex, so integers change nothing if every vertex is whole."""
        phi = self.phi.form.phi
        values = phi.to_user(vertices)
        whole = (np.abs(values - values.round()) < 1e-7).all(axis=0)
        if names := [phi.names[k] for k in np.flatnonzero(phi.integer & ~whole)]:
            raise InputError(
                f"{self.phi.form.name}: {some(names)}: is integer, but Φ must be a polytope, and "
                "this one is not known to have whole vertices"
            )
