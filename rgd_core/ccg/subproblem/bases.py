"""What an optimal basis says about a period: its piece of Q_t, and the facets of its region.

A basis makes the redispatch affine in the deviation. It is optimal in its critical region, where
that redispatch keeps its bounds.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.ccg.subproblem.pieces import Pieces
from rgd_core.ccg.subproblem.stage import Stage
from rgd_core.simplex import BASIC, LOWER, UPPER, Bases, States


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


class Regions:
    """The critical regions of K bases, each in its own period."""

    def __init__(self, stage: Stage, period: Ints, state: States) -> None:
        self._stage, self._period, program = stage, period, stage.program
        self.bases = bases = Bases(program, state)
        values = bases.values(stage.capacity[period], stage.activity[period])
        follows = (stage.room[period] > 0) & stage.follows.any(axis=1)  # [K, n]
        moving = (bases.at_upper & follows) @ stage.follows  # [K, I] curtailed or shed in full
        direct = stage.by_agent + (program.matrix @ stage.follows) * moving[:, None, :]
        by_column = -bases.inverse @ direct[bases.each, bases.rows]  # [K, W, I]
        by_row = direct + program.matrix.T[bases.columns].transpose(0, 2, 1) @ by_column
        self.facets = self._passed(values, by_column, by_row, follows)
        self.per_deviation = np.einsum("kc,kci->ki", program.cost[bases.columns], by_column)
        self.per_deviation += moving * (program.cost @ stage.follows)  # [K, I] the cost's slope
        cost = values[:, : len(program.cost)] @ program.cost
        self.pieces = Pieces(period, cost, stage.slope(period, self.per_deviation))

    def _passed(self, values: Floats, by_column: Floats, by_row: Floats, follows: Bools) -> Facets:
        """Screen the basic variables' bounds over a box, then settle the rest by a sort."""
        stage, period, bases = self._stage, self._period, self.bases
        program, budgets, each = stage.program, stage.problem.budgets, bases.each
        count = len(program.cost)
        columns, rows = values[each, bases.columns], values[:, count:]
        capacity = stage.capacity[period[:, None], bases.columns]
        gaining = by_column - stage.follows[bases.columns] * follows[each, bases.columns, None]
        inactive = bases.state[:, count:] == BASIC
        numbers = np.broadcast_to(count + np.arange(rows.shape[1]), rows.shape)
        width = budgets.reach * np.maximum(stage.band.above, stage.band.below)[period, :, None]
        to_zero, to_capacity, to_limit = (
            (np.abs(push) @ width)[..., 0] for push in (by_column, gaining, by_row)
        )
        parts = []
        for side, variable, basic, excess, push, swing in (
            (LOWER, bases.columns, bases.used, -columns, by_column, to_zero),
            (UPPER, bases.columns, bases.used, columns - capacity, gaining, to_capacity),
            (LOWER, numbers, inactive, -rows - program.limit, by_row, to_limit),
            (UPPER, numbers, inactive, rows - program.limit, by_row, to_limit),
        ):
            at = (basic & (excess + swing > program.tolerance)).nonzero()
            sides = np.full(len(at[0]), side)
            parts.append((at[0], variable[at], sides, excess[at], side * push[at]))
        facets = Facets(*map(np.concatenate, zip(*parts, strict=True)))
        at = period[facets.basis]
        peak = Pieces(at, facets.excess, stage.slope(at, facets.push)).peak(budgets)
        kept = np.flatnonzero(peak > program.tolerance)
        return facets[kept[np.argsort(facets.basis[kept], kind="stable")]]
