"""MP's copies y^k of the second stage, with (24c) and (24d).

Scenarios that agree in a block share its copy. In a block with far more columns than rows, a y
that may rest at 0 joins the LP only when its reduced cost asks for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.general.model.form import Block, Form, Matrix, add_rows, beside
from rgd_core.general.model.sizes import largest
from rgd_core.lp import Model
from rgd_core.lp.model import ROUNDING

WIDE = 4  # columns for each row
LEAST_WIDE = 200  # columns


@dataclass(eq=False)
class _Copy:
    block: Block
    by_y: Matrix  # [y, rows] Bᵀ
    rows: Ints  # of the LP
    columns: Ints  # of the LP, or −1
    cuts: list[int] = field(default_factory=list)  # the rows (24c) that count its cost


class Copies:
    """What the scenarios add to an LP that has the columns x and ζ."""

    def __init__(self, form: Form, lp: Model, x: Ints, zeta: Ints) -> None:
        self._form, self._lp, self._x, self._zeta = form, lp, x, zeta
        self._blocks = [form.static, *form.blocks]
        self._copies: dict[tuple[int, bytes], _Copy] = {}  # by block and its φ
        self._waiting: list[_Copy] = []
        self._cuts: list[int] = []  # each scenario's row (24c)
        self._rows = np.zeros((0, len(form.Y.side)), dtype=np.int64)  # [K, 𝒴] its rows (24d)
        self._wanted = form.y.lower != 0  # the y that a new copy starts with
        self._sizes = np.maximum(largest(form.matrices[1], 0), np.abs(form.c))
        for block in self._blocks:
            self._wanted[block.y] |= len(block.y) < max(WIDE * len(block.rows), LEAST_WIDE)

    def add(self, phi: Floats) -> None:
        """The copies for a scenario, and its bound on ζ."""
        form, own = self._form, []
        A, side, price, constant = form.at_scenario(phi)  # (24e)
        y = np.full(len(form.y), -1)
        rows = np.full(len(side), -1)
        for k, block in enumerate(self._blocks):
            if (key := (k, (phi[block.phi].round(12) + 0.0).tobytes())) not in self._copies:
                self._copies[key] = self._copy(block, A, side)
            own.append(self._copies[key])
            y[block.y] = own[-1].columns
            rows[block.rows] = own[-1].rows
        terms = (self._x[None], price), (y[y >= 0][None], form.c[y >= 0]), (self._zeta, -1.0)
        [cut] = self._lp.add_rows(1, *terms, upper=-constant).tolist()  # (24c)
        for copy in own:
            copy.cuts.append(cut)
        self._cuts.append(cut)
        self._rows = np.vstack([self._rows, rows])

    def multipliers(self, duals: Floats) -> tuple[Floats, Floats]:
        """Each scenario's weight [K] and multipliers [K, rows of 𝒴], from the LP's signed duals.

        Scenarios share the multipliers of a common copy by their weights. If none has any weight,
        one takes them all.
        """
        weights = -duals[self._cuts]
        rows = self._rows
        by_row = np.broadcast_to(weights[:, None], rows.shape)
        total = np.bincount(rows.ravel(), by_row.ravel(), len(duals))[rows]
        scenario = np.arange(len(weights))[:, None]
        taker = np.zeros(len(duals), dtype=np.int64)
        taker[rows] = scenario
        share = np.where(
            total > 0, by_row / np.where(total > 0, total, 1.0), taker[rows] == scenario
        )
        return weights, -duals[rows] * share

    def price(self, duals: Floats) -> bool:
        """Add the y for which some multipliers prove nothing. Returns whether there were any."""
        form, lp, before = self._form, self._lp, len(self._lp.costs)
        signed = lp.signed(duals) if self._waiting else duals
        noise = ROUNDING * np.abs(signed).max(initial=0.0)
        for copy in self._waiting:
            y = copy.block.y
            gain = copy.by_y @ signed[copy.rows] + form.c[y] * signed[copy.cuts].sum()
            new = np.flatnonzero((copy.columns < 0) & (gain > noise * self._sizes[y]))
            if len(new := new[np.argsort(-gain[new])[: 1 + len(copy.rows)]]):
                in_rows = copy.rows[None], copy.by_y[new].toarray()
                in_cuts = np.array([copy.cuts]), form.c[y[new], None]
                upper = form.y.upper[y[new]]
                copy.columns[new] = lp.add_columns(len(new), in_rows, in_cuts, upper=upper)
        return len(lp.costs) > before

    def keep(self, solution: Floats) -> None:
        """Have later copies start with the y that a solution uses."""
        for copy in self._waiting:
            held = copy.columns >= 0
            self._wanted[copy.block.y[held][solution[copy.columns[held]] != 0]] = True

    def columns(self) -> Iterator[tuple[Ints, Ints]]:
        """Columns of the LP, and the y that they stand for."""
        for copy in self._copies.values():
            yield copy.columns[copy.columns >= 0], copy.block.y[copy.columns >= 0]

    def rows(self) -> Iterator[tuple[Ints, Ints]]:
        """Rows of the LP, and those of 𝒴 that they stand for."""
        return ((copy.rows, copy.block.rows) for copy in self._copies.values())

    def _copy(self, block: Block, A: Matrix, side: Floats) -> _Copy:
        """(24d) for one block."""
        form, lp, held = self._form, self._lp, self._wanted[block.y]
        B, y, columns = (
            form.matrices[1][block.rows][:, block.y],
            block.y[held],
            -np.ones_like(block.y),
        )
        columns[held] = lp.add_columns(len(y), lower=form.y.lower[y], upper=form.y.upper[y])
        matrix, own = beside(A[block.rows], B[:, held]), np.append(self._x, columns[held])
        rows = add_rows(lp, matrix, own, side[block.rows], form.Y.equal[block.rows])
        copy = _Copy(block, Matrix(B.T), rows, columns)
        self._waiting += [copy] * (not held.all())
        return copy
