"""The fixed set Φ: its support function, and the vertices of its parts."""

from typing import Any, NamedTuple

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.general.model.duality import ROUNDING, least_over_set
from rgd_core.general.model.form import Form, Matrix, SparseRows, passed
from rgd_core.general.model.written import WrittenModel
from rgd_core.general.uncertainty.polytope import Polytope, polytope
from rgd_core.lp import Model
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.runtime.run import Run

SHORT = 3  # variables in a row that only defines one of them, such as ψ ≥ φ


class Projection(NamedTuple):
    """Rows that some of Φ's variables meet, whatever the others are."""

    matrix: Floats
    side: Floats
    equal: Bools


class UncertaintySet:
    """Φ of a scaled `form`, beside the `original`. Scenarios are in the form's units."""

    def __init__(self, original: WrittenModel, form: Form, run: Run[Any]) -> None:
        self.original = original
        self.form = form
        self.rows = form.Phi
        self.box = form.phi.from_user(original.box)  # [2, φ] the lowest and the highest
        self._run = run
        self._lp = Model(run.solver)
        self._columns = self._lp.add_columns(len(form.phi), lower=self.box[0], upper=self.box[1])
        self.rows.add_to(self._lp, self._columns)
        self._shapes: dict[tuple[bytes, ...], Polytope] = {}  # periods often have the same

    def furthest(self, direction: Floats) -> Floats:
        """A vertex that is furthest in a direction."""
        return self._solved(direction)[0]

    def support(self, direction: Floats) -> tuple[Floats, float]:
        """The same, and a proven bound on direction · φ."""
        scenario, duals = self._solved(direction)
        return scenario, self.most(direction, duals, self.box)

    def most(self, direction: Floats, duals: Floats, box: Floats) -> float:
        """A bound on direction · φ within a box, from duals of the rows, on the user's own set."""
        phi = self.form.phi
        along = direction / phi.unit
        rows = self.original.form.Phi
        least = least_over_set(rows, phi.to_user(box), -along, -duals / self.rows.unit)
        return -least.value - float(np.sum(along * phi.origin)) + ROUNDING * least.gross

    def holds(self, scenario: Floats) -> bool:
        """Whether a point lies in Φ, within the solver's tolerance."""
        beyond = self.rows.excess(scenario), self.box[0] - scenario, scenario - self.box[1]
        return bool((np.concatenate(beyond) <= 10 * FEASIBILITY).all())

    def checked(self, scenario: Floats) -> Floats:
        """A scenario in the user's units. Raises `Unproven` unless it lies in the user's set."""
        written = self.original.form.phi
        values = self.form.phi.to_user(scenario).clip(written.lower, written.upper)
        self.original.uncertainty_set.require(values, "a scenario")
        return values

    def start(self) -> Floats:
        """A first scenario: a vertex as near to the user's φ = 0 as the signs of the box tell."""
        lower, upper = self.original.box
        return self.furthest(1.0 * (upper <= 0) - (lower >= 0))

    def around(self, variables: Ints) -> Ints:
        """Some variables, with those that short rows tie to them."""
        matrix = abs(self.rows.matrix)
        short, own = matrix[np.diff(matrix.indptr) <= SHORT], np.zeros(matrix.shape[1])
        own[variables] = 1
        others = np.zeros(len(own), dtype=bool)
        for block in self.form.blocks:
            others[block.phi] = True
        return np.flatnonzero((own > 0) | (((short @ own) @ short > 0) & ~others))

    def vertices(self, variables: Ints, most: float) -> Polytope:
        """A polytope that holds Φ's projection on some variables, and is Φ if they are all.

        Each row is kept, with its other variables where they leave the most room.
        """
        others = np.ones(len(self.form.phi))
        others[variables] = 0
        used = np.flatnonzero(self.rows.absolute @ (1 - others))
        exact = self.rows.equal & (self.rows.absolute @ others == 0)
        twice = used[self.rows.equal[used] & ~exact[used]]
        rows = np.append(used, twice)
        sign = np.repeat([1.0, -1.0], [len(used), len(twice)])

        def projected(of: SparseRows, box: Floats) -> Projection:
            signed = Matrix(of.matrix[rows] * sign[:, None])
            rest = Matrix(signed * others)
            least = rest.maximum(0) @ box[0] + rest.minimum(0) @ box[1]
            matrix = signed[:, variables].toarray()
            return Projection(matrix, sign * of.side[rows] - least, exact[rows])

        parts = *projected(self.rows, self.box), self.box[:, variables]
        if (key := tuple(part.tobytes() for part in parts)) not in self._shapes:
            self._shapes[key] = polytope(*parts, self._run, most)
        written = projected(self.original.form.Phi, self.original.box)
        self._require_reach(self._shapes[key], variables, rows, written)
        return self._shapes[key]

    def _require_reach(
        self, shape: Polytope, variables: Ints, rows: Ints, written: Projection
    ) -> None:
        """Raise `Unproven` if a vertex stops short of a row of the user's that is said to hold it.

        The set that the vertices span would then be smaller than the user's.
        """
        phi = self.form.phi
        origin = phi.to_user(np.zeros(len(phi)))[variables]
        points = origin + phi.unit[variables] * shape.points
        cuts = shape.rows >= 0
        vertex, cut = np.nonzero(shape.tight[:, cuts])
        row = shape.rows[cuts][cut]
        slack = (written.side - points @ written.matrix.T)[vertex, row]
        gross = (np.abs(written.side) + np.abs(points) @ np.abs(written.matrix.T))[vertex, row]
        short = passed(slack, written.equal[row])
        self.original.uncertainty_set.require_at(rows[row], short, gross, "a vertex of the set")

    def _solved(self, direction: Floats) -> tuple[Floats, Floats]:
        """A vertex that is furthest in a direction, and the duals of the rows."""
        size = np.abs(direction).max(initial=0.0) or 1.0
        self._lp.set_costs(self._columns, -direction / size)
        optimum = self._lp.optimum(self._run.remaining())
        return optimum.x.clip(*self.box), optimum.duals * size
