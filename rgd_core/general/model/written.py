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
from rgd_core.general.model.form import Form, Matrix, SparseRows
from rgd_core.general.model.scaling import prohibitive_costs, scaled
from rgd_core.general.model.sizes import all_rows, implied_bounds, sizes, smallest

TOLERANCE = 1e-7  # by which a row may be passed, as a share of its terms


@dataclass(frozen=True, eq=False)
class Check:
    """Rows of the user's, and how far a point may pass them."""

    rows: SparseRows
    floor: Floats  # a row's smallest term at its variables' usual sizes, for where all are near 0

    @classmethod
    def of(cls, rows: SparseRows, usual: Floats) -> "Check":
        """For variables of these usual sizes."""
        return cls(rows, smallest(Matrix(rows.matrix * usual), axis=1))

    def only(self, rows: Ints) -> "Check":
        """The same for some of the rows."""
        return Check(self.rows.only(rows), self.floor[rows])

    def gross(self, values: Floats) -> Floats:
        """Each row's terms at a point and its side, added up without their signs."""
        gross: Floats = self.rows.absolute @ np.abs(values) + np.abs(self.rows.side)
        return gross

    def allowed(
        self, values: Floats, most: Floats | float = np.inf, tolerance: float = TOLERANCE
    ) -> Floats:
        """By how much a point may pass each row: by no more than `most`, but for rounding."""
        gross = self.gross(values)
        return np.maximum(np.minimum(tolerance * (gross + self.floor), most), CONTRADICTION * gross)

    def broken(self, values: Floats, most: Floats | float = np.inf) -> Ints:
        """The rows that a point passes by more than that."""
        return np.flatnonzero(~(self.rows.excess(values) <= self.allowed(values, most)))

    def require(self, values: Floats, what: str) -> None:
        """Raise `Unproven` unless a point meets every row."""
        excess = self.rows.excess(values)
        if not (excess <= TOLERANCE * self.floor).all():
            self.require_at(np.arange(len(excess)), excess, self.gross(values), what)

    def require_at(self, rows: Ints, excess: Floats, gross: Floats, what: str) -> None:
        """Raise `Unproven` unless some excesses of some rows are negligible beside their terms."""
        for k in np.flatnonzero(~(excess <= TOLERANCE * (gross + self.floor[rows]))):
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
        width = self.box[1] - self.box[0]
        of_phi = np.where(width > 0, width, np.abs(self.box[0]))
        of_x = np.where(form.x.integer, 1.0, np.nan)
        known = form.stacked(of_x, np.full(len(form.y), np.nan), of_phi)
        limits = form.stacked(form.x.reach, form.y.reach, np.full(len(form.phi), np.nan))
        side = np.append(form.X.side, form.Y.side)
        size = sizes(all_rows(form), side, known, limits)
        return form.stacked(size[form.spans[0]], size[form.spans[1]], of_phi)

    @cached_property
    def first_stage(self) -> Check:
        """𝒳, over x."""
        return Check.of(self.form.X, self.usual[self.form.spans[0]])

    @cached_property
    def second_stage(self) -> Check:
        """𝒴, over `Form.stacked`."""
        return Check.of(self.form.Y, self.usual)

    @cached_property
    def uncertainty_set(self) -> Check:
        """Φ, over φ."""
        return Check.of(self.form.Phi, self.usual[self.form.spans[2]])
