"""The fixed set Φ: its extent, its support function, and the vertices of its parts."""

import math
from typing import Any

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import InputError, UnboundedError, some
from rgd_core.general.form import Form, Matrix
from rgd_core.general.polytope import Polytope, polytope
from rgd_core.general.scaling import rows_in_units
from rgd_core.lp import Model
from rgd_core.lp.backend import FEASIBILITY
from rgd_core.run import Run

SHORT = 3  # variables in a row that only defines one of them, such as ψ ≥ φ


class UncertaintySet:
    """Φ of a form. It refuses one that is empty or unbounded."""

    def __init__(self, form: Form, run: Run[Any], box: Floats | None = None) -> None:
        self.form, self._run, self._lp = form, run, Model(run.solver)
        phi = form.phi
        self._columns = self._lp.add_columns(len(phi), lower=phi.lower, upper=phi.upper)
        self.rows = rows_in_units(form.Phi, np.ones(len(phi)))
        self.rows.add_to(self._lp, self._columns)
        self._shapes: dict[tuple[bytes, ...], Polytope] = {}  # periods often have the same
        self.box = self._extent() if box is None else box  # [2, φ] the lowest and the highest

    def support(self, direction: Floats) -> tuple[Floats, float]:
        """A vertex that is furthest in a direction, and a proven bound on direction · φ."""
        if not len(direction):
            return direction, 0.0
        size = np.abs(direction).max() or 1.0
        self._lp.set_costs(self._columns, -direction / size)
        found = self._lp.optimum(self._run.remaining())
        bound = self._lp.proven(found.duals, within=self.box).value
        return found.x.clip(*self.box), -bound * size

    def holds(self, scenario: Floats) -> bool:
        """Whether a point lies in Φ, within the solver's tolerance."""
        beyond = self.rows.excess(scenario), self.box[0] - scenario, scenario - self.box[1]
        return bool((np.concatenate(beyond) <= 10 * FEASIBILITY).all())

    def start(self) -> Floats:
        """A first scenario: a vertex as near to φ = 0 as the signs of the box tell."""
        lower, upper = self.box
        return self.support(1.0 * (upper <= 0) - (lower >= 0))[0]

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
        rows, others = self.rows, np.ones(len(self.form.phi))
        others[variables] = 0
        rest = Matrix(rows.matrix * others)
        low, high = (
            rest.maximum(0) @ a + rest.minimum(0) @ b for a, b in (self.box, self.box[::-1])
        )
        own = rows.matrix[:, variables]
        used, exact = np.diff(own.indptr) > 0, rows.equal & (low == high)
        twice = used & rows.equal & ~exact
        matrix = np.vstack([own[used].toarray(), -own[twice].toarray()])
        side = np.concatenate([(rows.side - low)[used], (high - rows.side)[twice]])
        equal = np.concatenate([exact[used], exact[twice]])
        parts = matrix, side, equal, self.box[:, variables]
        if (key := tuple(part.tobytes() for part in parts)) not in self._shapes:
            self._shapes[key] = polytope(*parts, self._run, most)
        return self._shapes[key]

    def _extent(self) -> Floats:
        form, lp = self.form, self._lp
        box = np.array([form.phi.lower, form.phi.upper])
        if not len(form.phi):
            return box
        if lp.solve(self._run.remaining(), proves=lp.refutes) is None:
            involved = [self.rows.names[k] for k in np.flatnonzero(lp.signed(lp.ray))]
            cause = f"no scenario within the variables' bounds meets {some(involved)}"
            raise InputError(f"{form.name}: the uncertainty set is empty: {cause}")
        lp.may_be_unbounded = True
        tied = np.isin(self._columns, self.rows.matrix.indices)
        for end, k in np.argwhere(tied | np.isinf(box)).tolist():
            sign = 1 - 2 * end
            lp.set_costs(self._columns, sign * (self._columns == k))
            try:
                value = lp.proven(lp.optimum(self._run.remaining()).duals).value
            except UnboundedError:
                value = -math.inf
            if value == -math.inf:
                cause = f"nothing bounds {form.phi.names[k]} from {('below', 'above')[end]}"
                raise InputError(f"{form.name}: the uncertainty set is unbounded: {cause}")
            if value > sign * box[end, k]:  # its last digits are the proof's margin
                box[end, k] = sign * float(f"{value:.13e}")
        # What the rows hold at zero comes out within the proofs' margins of it.
        box[:, tied & (np.abs(box).max(axis=0) < 1e-13 * np.abs(box).max())] = 0.0
        box[1] = box.max(axis=0)
        return box
