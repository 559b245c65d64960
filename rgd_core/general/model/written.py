"""The model as its user wrote it, on which every point and every bound is checked.

The LPs work on a scaled copy, and only propose. If the scaling is poor, a check here fails and the
solve ends `uncertified`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import Unproven
from rgd_core.general.model.duality import CONTRADICTION
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, Matrix, SparseRows
from rgd_core.general.model.scaling import prohibitive_costs, scaled
from rgd_core.general.model.sizes import all_rows, implied_bounds, smallest, usual_sizes

WRITTEN_ROW_TOLERANCE = 1e-7  # by which a row may be passed, as a share of its terms


@dataclass(frozen=True, eq=False)
class RowCheck:
    """Rows of the user's, and how far a point may pass them."""

    rows: SparseRows
    floor: Floats  # a row's smallest term at its variables' usual sizes, for where all are near 0

    @classmethod
    def of(cls, rows: SparseRows, usual: Floats) -> "RowCheck":
        """For variables of these usual sizes."""
        return cls(rows, smallest(Matrix(rows.matrix * usual), axis=1))

    def only(self, rows: Ints) -> "RowCheck":
        """The same for some of the rows."""
        return RowCheck(self.rows.only(rows), self.floor[rows])

    def gross(self, values: Floats) -> Floats:
        """Each row's terms at a point and its side, added up without their signs."""
        gross: Floats = self.rows.absolute @ np.abs(values) + np.abs(self.rows.side)
        return gross

    def allowed(
        self,
        values: Floats,
        most: Floats | float = np.inf,
        tolerance: float = WRITTEN_ROW_TOLERANCE,
    ) -> Floats:
        """By how much a point may pass each row: by no more than `most`, but for rounding."""
        gross = self.gross(values)
        negligible = np.minimum(tolerance * (gross + self.floor), most)
        return np.maximum(negligible, CONTRADICTION * gross)

    def broken(self, values: Floats, most: Floats | float = np.inf) -> Ints:
        """The rows that a point passes by more than that."""
        return np.flatnonzero(~(self.rows.excess(values) <= self.allowed(values, most)))

    def require(self, values: Floats, what: str) -> None:
        """Raise `Unproven` unless a point meets every row."""
        excess = self.rows.excess(values)
        if not (excess <= WRITTEN_ROW_TOLERANCE * self.floor).all():
            self.require_at(np.arange(len(excess)), excess, self.gross(values), what)

    def require_at(self, rows: Ints, excess: Floats, gross: Floats, what: str) -> None:
        """Raise `Unproven` unless some excesses of some rows are negligible beside their terms."""
        met = excess <= WRITTEN_ROW_TOLERANCE * (gross + self.floor[rows])  # false for a NaN
        if not met.all():
            k = np.flatnonzero(~met)[0]
            raise Unproven(
                f"{what} misses {self.rows.names[rows[k]]} by {excess[k]:.3g} on the model as it "
                "was written, whose figures lie too far apart for the solver's precision"
            )


@dataclass(frozen=True, eq=False)
class WrittenModel:
    """A form in its user's units, with a proven box [2, φ] around its set."""

    form: Form
    box: Floats

    @cached_property
    def scaled(self) -> Form:
        """Its copy for the LPs, yet to be `priced`."""
        return scaled(self.form, self.box)

    @cached_property
    def bounds(self) -> Floats:
        """[2, x and y] Bounds that every robust decision and its second stages obey."""
        return implied_bounds(self.form, self.box)

    @cached_property
    def prohibitive(self) -> list[Ints]:
        """The choices of x and y to hold at 0 for their cost, in the order to try them."""
        return prohibitive_costs(self.scaled, self.bounds)

    @cached_property
    def usual(self) -> Floats:
        """The size that the user's own figures suggest for each x, y, φ and product."""
        form = self.form
        # NaN stands for a size or a limit that is not known.
        width = self.box[UPPER] - self.box[LOWER]
        of_phi = np.where(width > 0, width, np.abs(self.box[LOWER]))
        of_x = np.where(form.x.integer, 1.0, np.nan)
        known = form.stacked(of_x, np.full(len(form.y), np.nan), of_phi)
        limits = form.stacked(form.x.magnitude, form.y.magnitude, np.full(len(form.phi), np.nan))
        side = np.append(form.X.side, form.Y.side)
        size = usual_sizes(all_rows(form), side, known, limits)
        return form.stacked(size[form.spans.x], size[form.spans.y], of_phi)

    @cached_property
    def first_stage(self) -> RowCheck:
        """𝒳, over x."""
        return RowCheck.of(self.form.X, self.usual[self.form.spans.x])

    @cached_property
    def second_stage(self) -> RowCheck:
        """𝒴, over `Form.stacked`."""
        return RowCheck.of(self.form.Y, self.usual)

    @cached_property
    def uncertainty_set(self) -> RowCheck:
        """Φ, over φ."""
        return RowCheck.of(self.form.Phi, self.usual[self.form.spans.phi])
