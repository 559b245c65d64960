"""The box step (Marsten, Hogan and Blankenship, 1975): duals move only so far between pricings.

A restricted LP lacks most of the ways to keep a joining row, so its duals would swing wildly. Two
slack columns on each such row, priced at the ends of a range, hold its dual within that range.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rgd_core.arrays import Floats, Ints
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.lp.sifting.restricted import Restricted
from rgd_core.lp.stored import StoredLp

TURNING = 0.7  # times the radius of a dual that has turned back
MOST_SLACK = 1e3  # far above any row's activity; a bound keeps the basis dual feasible
IN_USE = FEASIBILITY / 10  # a smaller slack is rounding


class Box:
    """A range for the dual of each row. Where no other is expected, it has `radius` around 0."""

    def __init__(self, radius: float) -> None:
        self.first_radius = radius
        self.widest = math.inf  # of use
        self.centre: Floats = np.zeros(0)
        self.radius: Floats = np.zeros(0)
        self._usual_radius: Floats = np.zeros(0)
        self._last_step: Floats | float = 0.0
        self._restricted: Restricted | None = None
        self._rows: Ints = np.zeros(0, dtype=np.int64)  # [K] that have slacks there
        self._slacks: Ints = np.zeros((0, 2), dtype=np.int64)  # [K, 2] adding, and taking away

    @property
    def is_too_wide(self) -> bool:
        """Whether a range has passed the widest."""
        return bool(self.radius.max(initial=0.0) > self.widest)

    def reset(self, count: int) -> None:
        """Have a range of the usual radius for each of so many rows."""
        more = (0, count - len(self.centre))
        self.centre = np.pad(self.centre, more)
        self._usual_radius = np.pad(self._usual_radius, more, constant_values=self.first_radius)
        self.radius = self._usual_radius.copy()
        self._last_step = 0.0

    def expect(self, rows: Ints, centre: ArrayLike, radius: float | None) -> None:
        """Centre some rows' ranges, and set their usual radius."""
        self.centre[rows] = centre
        self._usual_radius[rows] = radius or self.first_radius

    def corners(self, lp: StoredLp) -> tuple[Floats, Floats]:
        """The prices at which the units give least to the rows, and most."""
        lower, _ = lp.sides()
        outwards = np.where(np.isfinite(lower), self.radius, -self.radius)
        return self.centre - outwards, self.centre + outwards

    def impose(self, restricted: Restricted, rows: Ints) -> None:
        """Hold the duals of some rows within their ranges, at the next solve."""
        model = restricted.model
        kept = np.isin(self._rows, rows) & (restricted is self._restricted)
        if restricted is self._restricted and not kept.all():
            model.drop(rows[:0], self._slacks[~kept].ravel())
        new = np.setdiff1d(rows, self._rows[kept])
        terms = np.repeat(restricted.rows[new], 2), np.tile([1.0, -1.0], len(new))
        slacks = model.add_columns((len(new), 2), terms)
        self._restricted = restricted
        self._rows = np.append(self._rows[kept], new)
        self._slacks = np.vstack([self._slacks[kept], slacks])
        prices = self.radius[self._rows, None] + np.outer(self.centre[self._rows], [1, -1])
        columns = self._slacks.ravel()
        model.update(prices.ravel(), np.tile([[0.0], [MOST_SLACK]], len(columns)), columns)

    def lift(self, restricted: Restricted) -> None:
        """Let no slack be used, at the next solve."""
        if restricted is self._restricted:
            restricted.model.set_bounds(self._slacks, 0.0, 0.0)

    def binding(self, x: Floats) -> Ints:
        """The rows whose slacks a solution of the restricted LP uses."""
        return self._rows[(x[self._slacks] > IN_USE).any(axis=1)]

    def step(self, duals: Floats, binding: Ints, lengthen: bool) -> None:
        """Move to better prices. A dual that goes on the same way may go twice as far next."""
        step = duals - self.centre
        turns = step * self._last_step < 0
        self.radius[turns] *= TURNING
        if lengthen:
            self.radius[binding[~turns[binding]]] *= 2
        self.centre = duals
        self._last_step = step

    def halve(self) -> None:
        """After a step to worse prices."""
        self.radius /= 2
