"""What an optimal basis says about a period: its piece of Q_t, and the facets of its region."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.period import Affine
from rgd_core.second_stage.simplex import States


@dataclass(frozen=True, eq=False)
class Facets:
    """Bounds that basic variables pass somewhere in Φ_t, by `excess + push · d`."""

    basis: Ints  # in order
    variable: Ints
    side: Ints
    excess: Floats
    push: Floats  # [P, I]

    def __getitem__(self, which: Ints | Bools) -> "Facets":
        return Facets(*(field[which] for field in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Found:
    """What some bases showed. Prices and rays are on the stage's rows."""

    pieces: Pieces  # the cost of each basis's redispatch
    prices: Floats
    ray_period: Ints
    rays: Floats  # where no redispatch was found


class Regions(Affine):
    """The critical regions of K bases, each in its own period."""

    def __init__(self, stage: Stage, period: Ints, state: States) -> None:
        super().__init__(stage, period, state)
        self.facets = self._passed(stage, period)
        cost, self.per_deviation = self.total(stage.program.cost)
        self.pieces = Pieces(period, cost, stage.slope(period, self.per_deviation))

    def _passed(self, stage: Stage, period: Ints) -> Facets:
        """Screen the basic variables' bounds over a box, then settle the rest over Φ_t."""
        program, budgets, parts = stage.program, stage.problem.budgets, []
        width = budgets.reach * np.maximum(stage.band.above, stage.band.below)[period, :, None]
        swings = [(np.abs(bound[-1]) @ width)[..., 0] for bound in self.bounds[:3]]
        swings.append(swings[-1])  # a row's two sides
        for (side, variable, basic, excess, push), swing in zip(self.bounds, swings, strict=True):
            at = (basic & (excess + swing > program.tolerance)).nonzero()
            sides = np.full(len(at[0]), side)
            parts.append((at[0], variable[at], sides, excess[at], side * push[at]))
        facets = Facets(*map(np.concatenate, zip(*parts, strict=True)))
        own = period[facets.basis]
        peak = Pieces(own, facets.excess, stage.slope(own, facets.push)).peak(budgets)
        kept = np.flatnonzero(peak > program.tolerance)
        return facets[kept[np.argsort(facets.basis[kept], kind="stable")]]
