"""The fixed set Φ: its support function, and the vertices of its parts."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.general.model.duality import SUM_ROUNDING, least_over_set
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import LOWER, UPPER, Matrix, SparseRows, passed, row_lengths
from rgd_core.general.model.written import WrittenModel
from rgd_core.general.uncertainty.polytope import NO_ROW, Polytope, polytope
from rgd_core.lp import Model
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.runtime.run import Run

SHORT_ROW = 3  # variables in a row that only defines one of them, such as ψ ≥ φ
SET_TOLERANCE = 10 * FEASIBILITY  # by which a scenario that a solver gave may lie outside Φ


class Projection(NamedTuple):
    """Rows that some of Φ's variables meet, whatever the others are."""

    matrix: Floats
    side: Floats
    equal: Bools


class UncertaintySet:
    """Φ of a scaled `form`, beside the model as `written`. Scenarios are in the form's units."""

    def __init__(self, written: WrittenModel, form: Form, run: Run[Any]) -> None:
        self.written = written
        self.form = form
        self.rows = form.Phi
        self.box = form.phi.from_user(written.box)  # [2, φ] the lowest and the highest
        self._run = run
        self._lp = Model(run.solver)
        self._columns = self._lp.add_columns(
            len(form.phi), lower=self.box[LOWER], upper=self.box[UPPER]
        )
        self.rows.add_to(self._lp, self._columns)
        self._shapes: dict[tuple[bytes, ...], Polytope] = {}  # periods often have the same

    def furthest(self, direction: Floats) -> Floats:
        """A vertex that is furthest in a direction."""
        scenario, _ = self._solved(direction)
        return scenario

    def support(self, direction: Floats) -> tuple[Floats, float]:
        """The same, and a proven bound on direction · φ."""
        scenario, duals = self._solved(direction)
        return scenario, self.most(direction, duals, self.box)

    def most(self, direction: Floats, duals: Floats, box: Floats) -> float:
        """A bound on direction · φ within a box, from duals of the rows, on the user's own set."""
        phi = self.form.phi
        along = direction / phi.unit
        rows = self.written.form.Phi
        least = least_over_set(rows, phi.to_user(box), -along, -duals / self.rows.unit)
        return -least.value - float(np.sum(along * phi.origin)) + SUM_ROUNDING * least.gross

    def holds(self, scenario: Floats) -> bool:
        """Whether a point lies in Φ, within the solver's tolerance."""
        lower, upper = self.box
        beyond = np.concatenate([self.rows.excess(scenario), lower - scenario, scenario - upper])
        return bool((beyond <= SET_TOLERANCE).all())

    def checked(self, scenario: Floats) -> Floats:
        """A scenario in the user's units. Raises `Unproven` unless it lies in the user's set."""
        stated = self.written.form.phi
        values = self.form.phi.to_user(scenario).clip(stated.lower, stated.upper)
        self.written.uncertainty_set.require(values, "a scenario")
        return values

    def start(self) -> Floats:
        """A first scenario: a vertex as near to the user's φ = 0 as the signs of the box tell."""
        lower, upper = self.written.box
        return self.furthest(1.0 * (upper <= 0) - (lower >= 0))

    def around(self, variables: Ints) -> Ints:
        """Some variables, with those that short rows tie to them."""
        given = np.zeros(len(self.form.phi))
        given[variables] = 1
        return np.flatnonzero((given > 0) | (self._ties @ given > 0))

    @cached_property
    def _ties(self) -> Matrix:
        """[φ, φ] Nonzero where a variable that is in no block shares a short row with another."""
        matrix = self.rows.absolute
        short_rows = matrix[row_lengths(matrix) <= SHORT_ROW]
        in_no_block = np.ones(len(self.form.phi))
        for block in self.form.blocks:
            in_no_block[block.phi] = 0
        return Matrix((short_rows * in_no_block).T @ short_rows)

    def vertices(self, variables: Ints, most: float) -> Polytope:
        """A polytope that holds Φ's projection on some variables, and is Φ if they are all.

        Each row is kept, with its other variables where they leave the most room.
        """
        others = np.ones(len(self.form.phi))
        others[variables] = 0
        used = np.flatnonzero(self.rows.absolute @ (1 - others))
        exact = self.rows.equal & (self.rows.absolute @ others == 0)
        # An equation that names other variables too becomes two inequalities.
        twice = used[self.rows.equal[used] & ~exact[used]]
        rows = np.append(used, twice)
        sign = np.repeat([1.0, -1.0], [len(used), len(twice)])

        def projected(of: SparseRows, box: Floats) -> Projection:
            signed = Matrix(of.matrix[rows] * sign[:, None])
            rest = Matrix(signed * others)
            least = rest.maximum(0) @ box[LOWER] + rest.minimum(0) @ box[UPPER]
            matrix = signed[:, variables].toarray()
            return Projection(matrix, sign * of.side[rows] - least, exact[rows])

        in_units = projected(self.rows, self.box)
        box = self.box[:, variables]
        key = tuple(array.tobytes() for array in (*in_units, box))
        if key not in self._shapes:
            self._shapes[key] = polytope(*in_units, box, self._run, most)
        as_written = projected(self.written.form.Phi, self.written.box)
        self._require_reach(self._shapes[key], variables, rows, as_written)
        return self._shapes[key]

    def _require_reach(
        self, shape: Polytope, variables: Ints, rows: Ints, as_written: Projection
    ) -> None:
        """Raise `Unproven` if a vertex stops short of a row of the user's that is said to hold it.

        The set that the vertices span would then be smaller than the user's.
        """
        phi = self.form.phi
        origin = phi.to_user(np.zeros(len(phi)))[variables]
        points = origin + phi.unit[variables] * shape.points
        cuts = shape.rows != NO_ROW
        vertex, cut = np.nonzero(shape.tight[:, cuts])
        row = shape.rows[cuts][cut]
        slack = (as_written.side - points @ as_written.matrix.T)[vertex, row]
        gross = (np.abs(as_written.side) + np.abs(points) @ np.abs(as_written.matrix.T))[
            vertex, row
        ]
        shortfall = passed(slack, as_written.equal[row])
        self.written.uncertainty_set.require_at(rows[row], shortfall, gross, "a vertex of the set")

    def _solved(self, direction: Floats) -> tuple[Floats, Floats]:
        """A vertex that is furthest in a direction, and the duals of the rows."""
        size = np.abs(direction).max(initial=0.0) or 1.0
        self._lp.set_costs(self._columns, -direction / size)
        optimum = self._lp.optimum(self._run.remaining())
        return optimum.x.clip(*self.box), optimum.duals * size
