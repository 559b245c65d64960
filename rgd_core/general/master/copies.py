"""MP's copies y^k of the second stage, with (24c) and (24d).

Scenarios that agree in a block share its copy. In a block with far more columns than rows, a y
that may rest at 0 joins the LP only when its reduced cost asks for it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.general.master.stages import SecondStages
from rgd_core.general.model.duality import StageMultipliers
from rgd_core.general.model.form import AffineRows, RecourseBlock
from rgd_core.general.model.rows import Matrix, add_rows, beside, point_key
from rgd_core.general.model.sizes import largest
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import LpResult, Model
from rgd_core.lp.stored import REDUCED_COST_ROUNDING

# Columns are generated in a block that has at least so many for each row, and so many in all.
WIDE_RATIO = 4
WIDE_COLUMNS = 200
ABSENT = -1  # the column of a y that has not joined the LP


@dataclass(eq=False)
class _Copy:
    """One block of the second stage in the LP."""

    block: RecourseBlock
    by_y: Matrix  # [y, rows] Bᵀ
    rows: Ints  # of the LP
    columns: Ints  # of the LP, or ABSENT
    cost_rows: list[int] = field(default_factory=list)  # the rows (24c) that count its cost

    @property
    def present(self) -> Bools:
        """Whether each y has joined the LP."""
        return np.asarray(self.columns != ABSENT)


class Copies(SecondStages):
    """What the scenarios add to an LP that has the columns x and ζ."""

    def __init__(self, phi: UncertaintySet, lp: Model, x: Ints, zeta: Ints) -> None:
        form = self._form = phi.form
        self.written = phi.written.form
        self._phi = phi
        self._user_scenarios = np.zeros((0, len(form.phi)))
        self._lp = lp
        self._x = x
        self._zeta = zeta
        self._blocks = [form.static, *form.blocks]
        self._copies: dict[tuple[int, bytes], _Copy] = {}  # by block and its φ
        self._partial: list[_Copy] = []  # those that started without some y
        self._cost_rows: list[int] = []  # each scenario's row (24c)
        self._rows = np.zeros((0, len(form.Y.side)), dtype=np.int64)  # [K, 𝒴] its rows (24d)
        self._largest_entry = np.maximum(largest(form.B, 0), np.abs(form.c))  # [y]
        self._starting = form.y.lower != 0  # the y that a new copy starts with
        for block in self._blocks:
            if len(block.y) < max(WIDE_RATIO * len(block.rows), WIDE_COLUMNS):
                self._starting[block.y] = True

    def add(self, phi: Floats) -> None:
        """The copies for a scenario, and its bound on ζ."""
        form = self._form
        self._user_scenarios = np.vstack([self._user_scenarios, self._phi.checked(phi)])
        in_scenario = form.at_scenario(phi)  # (24e)
        copies = []
        y = np.full(len(form.y), ABSENT)
        rows = np.full(len(form.Y.side), ABSENT)
        for k, block in enumerate(self._blocks):
            key = k, point_key(phi[block.phi])
            if key not in self._copies:
                self._copies[key] = self._new_copy(block, in_scenario)
            copy = self._copies[key]
            copies.append(copy)
            y[block.y] = copy.columns
            rows[block.rows] = copy.rows
        present = y != ABSENT
        [cost_row] = self._lp.add_rows(  # (24c)
            1,
            (self._x[None], in_scenario.price),
            (y[present][None], form.c[present]),
            (self._zeta, -1.0),
            upper=-in_scenario.constant,
        ).tolist()
        for copy in copies:
            copy.cost_rows.append(cost_row)
        self._cost_rows.append(cost_row)
        self._rows = np.vstack([self._rows, rows])

    def multipliers(self, duals: Floats) -> StageMultipliers:
        """Each scenario's weight [K] and multipliers [K, rows of 𝒴], from the LP's signed duals.

        Scenarios share the multipliers of a common copy by their weights. If none has any weight,
        one takes them all.
        """
        weights = -duals[self._cost_rows]
        rows = self._rows
        by_row = np.broadcast_to(weights[:, None], rows.shape)
        total = np.bincount(rows.ravel(), by_row.ravel(), len(duals))[rows]
        scenario = np.arange(len(weights))[:, None]
        taker = np.zeros(len(duals), dtype=np.int64)
        taker[rows] = scenario
        by_weight = by_row / np.where(total > 0, total, 1.0)
        share = np.where(total > 0, by_weight, taker[rows] == scenario)
        on_rows = -duals[rows] * share * self._form.money / self._form.Y.unit
        used = (weights > 0) | on_rows.any(axis=1)
        used[-1] = True  # so that there is a scenario whose weight can be raised
        return StageMultipliers(self._user_scenarios[used], weights[used], on_rows[used])

    def grow(self, optimum: LpResult | None, duals: Floats) -> bool:
        """Add the y for which some multipliers prove nothing. Returns whether there were any."""
        if not self._partial:
            return False
        form = self._form
        lp = self._lp
        columns_before = len(lp.costs)
        signed = lp.signed(duals)
        noise = REDUCED_COST_ROUNDING * np.abs(signed).max(initial=0.0)
        for copy in self._partial:
            y = copy.block.y
            gain = copy.by_y @ signed[copy.rows] + form.c[y] * signed[copy.cost_rows].sum()
            gaining = np.flatnonzero(~copy.present & (gain > noise * self._largest_entry[y]))
            new = gaining[np.argsort(-gain[gaining])[: 1 + len(copy.rows)]]  # as a basis holds
            if len(new):
                copy.columns[new] = lp.add_columns(
                    len(new),
                    (copy.rows[None], copy.by_y[new].toarray()),
                    (np.array([copy.cost_rows]), form.c[y[new], None]),
                    upper=form.y.upper[y[new]],
                )
        return len(lp.costs) > columns_before

    def keep(self, solution: Floats) -> None:
        """Have later copies start with the y that a solution uses."""
        for copy in self._partial:
            used = solution[copy.columns[copy.present]] != 0
            self._starting[copy.block.y[copy.present][used]] = True

    def columns(self) -> Iterator[tuple[Ints, Ints]]:
        """Columns of the LP, and the y that they stand for."""
        for copy in self._copies.values():
            yield copy.columns[copy.present], copy.block.y[copy.present]

    def _new_copy(self, block: RecourseBlock, in_scenario: AffineRows) -> _Copy:
        """(24d) for one block."""
        form = self._form
        starting = self._starting[block.y]
        y = block.y[starting]
        B = form.B[block.rows][:, block.y]
        columns = np.full_like(block.y, ABSENT)
        columns[starting] = self._lp.add_columns(
            len(y), lower=form.y.lower[y], upper=form.y.upper[y]
        )
        rows = add_rows(
            self._lp,
            beside(in_scenario.matrix[block.rows], B[:, starting]),
            np.append(self._x, columns[starting]),
            in_scenario.side[block.rows],
            form.Y.equal[block.rows],
        )
        copy = _Copy(block, Matrix(B.T), rows, columns)
        if not starting.all():
            self._partial.append(copy)
        return copy
