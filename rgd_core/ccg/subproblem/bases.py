"""What an optimal basis says about a period: its piece of Q_t, and the facets of its region."""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.second_stage.affine import AffineRedispatch
from rgd_core.second_stage.simplex import States


@dataclass(frozen=True, eq=False)
class Facets:
    """P bounds that basic variables pass somewhere in Φ_t, by `excess + slope · d`."""

    basis: Ints  # [P] in order
    variable: Ints  # [P]
    side: Ints  # [P]
    excess: Floats  # [P]
    slope: Floats  # [P, I]

    def __getitem__(self, which: Ints | Bools) -> "Facets":
        return Facets(
            self.basis[which],
            self.variable[which],
            self.side[which],
            self.excess[which],
            self.slope[which],
        )


@dataclass(frozen=True, eq=False)
class DualSolutions:
    """What some bases showed. Prices and rays are on the stage's rows."""

    pieces: Pieces  # the cost of each basis's redispatch
    prices: Floats
    ray_period: Ints
    rays: Floats  # where no redispatch was found


class CriticalRegions(AffineRedispatch):
    """Those of K bases, each in its own period."""

    def __init__(self, stage: Stage, period: Ints, state: States) -> None:
        super().__init__(stage, period, state)
        self.facets = self._facets(stage, period)
        cost, self.cost_slope = self.total(stage.program.cost)
        self.pieces = Pieces(period, cost, stage.slope(period, self.cost_slope))

    def _facets(self, stage: Stage, period: Ints) -> Facets:
        """Screen the basic variables' bounds over a box, then settle the rest over Φ_t."""
        tolerance = stage.program.tolerance
        budgets = stage.problem.budgets
        width = budgets.reach * np.maximum(stage.band.above, stage.band.below)[period, :, None]
        swings = [(np.abs(bounds.slope) @ width)[..., 0] for bounds in self.column_bounds]
        row_swing = (np.abs(self.row_bounds[0].slope) @ width)[..., 0]  # the same on either side
        swings += [row_swing, row_swing]

        parts = []
        for bounds, swing in zip(self.column_bounds + self.row_bounds, swings, strict=True):
            passed = (bounds.is_basic & (bounds.excess + swing > tolerance)).nonzero()
            basis = passed[0]
            sides = np.full(len(basis), bounds.side)
            slope = bounds.side * bounds.slope[passed]
            parts.append((basis, bounds.variable[passed], sides, bounds.excess[passed], slope))
        facets = Facets(*map(np.concatenate, zip(*parts, strict=True)))

        when = period[facets.basis]
        peak = Pieces(when, facets.excess, stage.slope(when, facets.slope)).peak(budgets)
        kept = np.flatnonzero(peak > tolerance)
        return facets[kept[np.argsort(facets.basis[kept], kind="stable")]]
