"""How far each φ ranges. Each end is found by an LP, and proven on the user's own rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats, power_of_two
from rgd_core.errors import InputError, PrecisionError, UnboundedError, some
from rgd_core.general.model.duality import CANCELLED, Sum, least_over_set, without_noise
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, Matrix, SparseRows, passed, row_lengths
from rgd_core.general.model.scaling import rows_in_units
from rgd_core.general.model.sizes import largest, smallest, usual_sizes
from rgd_core.lp import Model
from rgd_core.runtime.run import Run

END_NOISE = 1e-13  # of a proof's terms. A smaller end is 0, and a narrower range is a point
NEGLIGIBLE_RANGE = 1e-7  # of the widest move in a row: the solver's tolerance would hide it anyway
MISJUDGED = 1e3  # times its unit, beyond which or below whose inverse a size is sought again


def extent(form: Form, run: Run[Any]) -> Floats:
    """[2, φ] The lowest and the highest values. They are equal for a variable that need not move.

    Raises
    ------
    InputError
        If the set is empty or unbounded.
    """
    search = _ExtentSearch(form, run)
    if len(form.Phi.side):
        search.in_ever_better_units()
    for end, variable in np.argwhere(np.isinf(search.box)).tolist():
        side = "below" if end == LOWER else "above"
        cause = f"nothing bounds {form.phi.names[variable]} from {side}"
        raise InputError(f"{form.name}: the uncertainty set is unbounded: {cause}")
    return _without_idle(form, search.pinned_box())


def _without_idle(form: Form, box: Floats) -> Floats:
    """The box, with each φ that only loosens the set's rows at the end where it does so the most.

    That changes nothing for the φ that are read. In `g ≤ t`, with t up to 1e15 for "no limit",
    all of g's range would be within an LP's tolerance.
    """
    rows = form.Phi
    box = box.copy()
    counted = np.ones(len(form.phi), dtype=bool)  # a row with one of these alone is a bound
    while True:
        moves = box[LOWER] < box[UPPER]
        joining = rows.only(np.flatnonzero(rows.absolute.sign() @ counted > 1))
        both_ways = joining.absolute_transposed @ joining.equal > 0
        rises = joining.transposed.maximum(0).sum(axis=1) > 0
        falls = joining.transposed.minimum(0).sum(axis=1) < 0
        idle = moves & ~form.reads & ~form.phi.integer & ~both_ways & (rises != falls)
        box[:, idle] = np.where(rises, box[LOWER], box[UPPER])[idle]
        if (counted == moves & ~idle).all():
            return box
        counted = moves & ~idle


def _reached_alone(rows: SparseRows, point: Floats, bounds: Floats) -> Bools:
    """[2, φ] The bounds to which a variable can go from a point with no help, and so need no LP."""
    reached: Bools = np.isfinite(bounds) & (rows.excess(point) <= 0).all()
    entries = sparse.coo_array(rows.matrix)
    row, column = entries.coords
    steps = np.where(reached, bounds, point) - point
    excess = (rows.matrix @ point - rows.side)[row] + entries.data * steps[:, column]
    end, entry = np.nonzero(passed(excess, rows.equal[row]) > 0)
    reached[end, column[entry]] = False
    return reached


class _ExtentSearch:
    """The box so far, which holds Φ whatever the units of the LPs were."""

    def __init__(self, form: Form, run: Run[Any]) -> None:
        self._form = form
        self._run = run
        self.box = np.array([form.phi.lower, form.phi.upper])
        self._noise = np.zeros_like(self.box)  # of each end; a user's own bound has none
        rows = form.Phi
        # A row with one variable is a bound, and needs no LP.
        for row in np.flatnonzero(row_lengths(rows.matrix) == 1).tolist():
            variable = int(rows.matrix.indices[rows.matrix.indptr[row]])
            entry = rows.matrix.data[rows.matrix.indptr[row]]
            value = rows.side[row] / entry
            if rows.equal[row] or entry <= 0:
                self._tighten(LOWER, variable, value, abs(value))
            if rows.equal[row] or entry > 0:
                self._tighten(UPPER, variable, value, abs(value))

    def in_ever_better_units(self) -> None:
        """Narrow the box until its sizes are those that the LP was given."""
        failure = None
        for unit in self._units():
            try:
                self._narrow(unit)
            except PrecisionError as error:
                failure = error
                continue
            failure = None
            size = np.abs(self.box).max(axis=0) / unit
            if ((size == 0) | ((size > 1 / MISJUDGED) & (size < MISJUDGED))).all():
                return
        if failure and np.isinf(self.box).any():
            raise failure

    def pinned_box(self) -> Floats:
        """The box, with each range that is only rounding closed to a point."""
        width = np.maximum(self.box[UPPER] - self.box[LOWER], 0.0)
        pinned = width <= self._noise.sum(axis=0)
        # Beside 1e15, a range of 40 looks like rounding. It is closed only where it is harmless.
        while (released := pinned & self._matters(width, pinned)).any():
            pinned &= ~released
        harmless = np.where(pinned, np.inf, NEGLIGIBLE_RANGE * width)
        near_zero = np.abs(self.box) <= np.minimum(self._noise, harmless)
        lower, upper = np.where(near_zero, 0.0, self.box)
        value = np.where(self._noise[LOWER] <= self._noise[UPPER], lower, upper)
        value = value.clip(self._form.phi.lower, self._form.phi.upper)
        return np.where(pinned, value, [lower, upper])

    def _tighten(self, end: int, variable: int, value: float, gross: float) -> None:
        """Take a proven end, if it is nearer. `gross` is the size of its proof's terms."""
        so_far = self.box[end, variable]
        is_nearer = value < so_far if end == UPPER else value > so_far
        if is_nearer:
            self.box[end, variable] = value
            self._noise[end, variable] = END_NOISE * gross

    def _matters(self, width: Floats, pinned: Bools) -> Bools:
        """Whether each range counts beside its own bounds, or in some row.

        A row's measure is the widest move of a φ that is not pinned. In 𝒴, its side counts too.
        """
        form = self._form
        on_phi = Matrix(sparse.vstack([form.Phi.absolute, abs(form.D)]))
        moves = Matrix(on_phi * width)
        sides = np.append(np.zeros(len(form.Phi.side)), np.abs(form.Y.side))
        measure = np.maximum(largest(Matrix(moves * ~pinned), axis=1), sides)
        shares = Matrix(moves / np.where(measure > 0, measure, np.inf)[:, None])
        in_rows = largest(shares, axis=0) > NEGLIGIBLE_RANGE
        return in_rows | (width > NEGLIGIBLE_RANGE * (form.phi.upper - form.phi.lower))

    def _units(self) -> Iterator[Floats]:
        """The box so far, and where it is open the least or the most that the rows suggest.

        A side of 1e15 for "no limit" misleads the one, and one of 1e-17 for 0 the other.
        """
        rows = self._form.Phi
        unknown = np.full(len(self._form.phi), np.nan)
        limits = np.abs(self.box).max(axis=0)
        least = usual_sizes(rows.matrix, rows.side, unknown, limits)
        yield power_of_two(least)
        most = usual_sizes(rows.matrix, rows.side, unknown, limits, of_shares=smallest)
        for otherwise in (least, most, 1.0):
            size = np.abs(self.box).max(axis=0)
            known = np.isfinite(size) & (size > self._noise.sum(axis=0))
            yield power_of_two(np.where(known, size, otherwise))

    def _narrow(self, unit: Floats) -> None:
        """Seek both ends of each φ by LPs in these units, and take what their duals prove."""
        phi = self._form.phi
        rows = rows_in_units(self._form.Phi, unit)
        lp = Model(self._run.solver)
        columns = lp.add_columns(len(phi), lower=phi.lower / unit, upper=phi.upper / unit)
        rows.add_to(lp, columns)

        def least(direction: Floats, duals: Floats, box: Floats) -> Sum:
            multipliers = -without_noise(duals) / rows.unit
            return least_over_set(self._form.Phi, box, direction, multipliers, CANCELLED)

        def refutes(ray: Floats) -> bool:
            return least(np.zeros(len(phi)), ray, np.array([phi.lower, phi.upper])).is_positive

        inside = lp.solve(self._run.remaining(), proves=refutes)
        if inside is None:
            involved = dict.fromkeys(rows.names[k] for k in np.flatnonzero(lp.signed(lp.ray)))
            cause = f"no scenario within the variables' bounds meets {some(list(involved))}"
            raise InputError(f"{self._form.name}: the uncertainty set is empty: {cause}")
        lp.may_be_unbounded = True
        reached = _reached_alone(self._form.Phi, inside.x * unit, np.array([phi.lower, phi.upper]))
        for variable in np.unique(rows.matrix.indices).tolist():
            for end, sign in ((LOWER, 1.0), (UPPER, -1.0)):
                if reached[end, variable]:
                    continue
                direction = sign * (columns == variable)
                lp.set_costs(columns, direction)
                try:
                    duals = lp.optimum(self._run.remaining()).duals
                except UnboundedError:
                    continue
                bound = least(direction, duals * unit[variable], self.box)
                self._tighten(end, variable, sign * bound.value, bound.gross)
