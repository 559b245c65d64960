"""The inner problems at one decision and scenario: min cᵀy over 𝒴, or (21) where it is empty."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.errors import InputError, PrecisionError, some
from rgd_core.general.form import Block, Form, Matrix, add_rows, beside, passed
from rgd_core.lp import Model, Result
from rgd_core.run import Run

TOLERANCE = 1e-7  # by which a row may be passed, in the form's units
REMEMBERED = 2_000_000  # numbers in a block's responses


@dataclass(frozen=True, eq=False)
class Response:
    """A block's best y in one scenario."""

    value: float  # a bound on its cost; or, if it is `short`, FC's 1ᵀs
    slope: Floats  # of that value, in the block's φ
    y: Floats
    duals: Floats  # by row
    short: bool  # whether 𝒴 is empty


class Stage:
    """The second stage at one decision: By + Dφ ≤ side, at the cost cᵀy + price · φ."""

    def __init__(self, form: Form, x: Floats, run: Run[Any]) -> None:
        self.form, self.run = form, run
        self.D, self.side, self.price = form.at_decision(x)


class Recourse:
    """One block of a stage."""

    def __init__(self, stage: Stage, block: Block) -> None:
        form, self.block, self._run = stage.form, block, stage.run
        self.B, self.D = form.matrices[1][block.rows][:, block.y], stage.D[block.rows][:, block.phi]
        self.side, self.equal = stage.side[block.rows], form.Y.equal[block.rows]
        self.lower, self.upper = form.y.lower[block.y], form.y.upper[block.y]
        self.c, self._both = form.c[block.y], beside(self.B, self.D)
        self._highest = float(np.abs(self.c).max(initial=0.0))
        self._lp = self._model(self.c, 0.0)
        self._y, self._phi, self._s = np.split(
            np.arange(len(self._lp.costs)), np.cumsum([len(block.y), len(block.phi)])
        )
        self._known: dict[bytes, Response] = {}
        self._slopes = Matrix(-self.D.T)

    def at(self, phi: Floats) -> Response:
        """The response to the block's own φ."""
        if (key := (phi.round(12) + 0.0).tobytes()) not in self._known:
            if len(self._known) * len(self._lp.costs) > REMEMBERED:
                self._known.clear()
            self._known[key] = self._solve(phi)
        return self._known[key]

    def _solve(self, phi: Floats) -> Response:
        """Its cost is recomputed from y, and never the solver's."""
        self._lp.set_bounds(self._phi, phi, phi)
        found = self._lp.solve(self._run.remaining())
        if found is None or (over := self._passed(found, phi)).max(initial=0.0) > TOLERANCE:
            self._relaxed.set_bounds(self._phi, phi, phi)
            check = self._relaxed.optimum(self._run.remaining())
            if self._passed(check, phi).max(initial=0.0) > TOLERANCE / 2:
                return self._response(check, check.value, short=True)
            self._lp.set_bounds(self._s, 0.0, np.maximum(check.x[self._s], 0.0) + TOLERANCE / 100)
            found = self._lp.optimum(self._run.remaining())
            self._lp.set_bounds(self._s, 0.0, 0.0)
            if (over := self._passed(found, phi)).max() > TOLERANCE:
                raise PrecisionError("the second stage cannot be solved within its tolerance")
        charge = over @ np.maximum(np.abs(found.duals), self._highest)
        return self._response(found, float(self.c @ self._clipped(found) + charge), short=False)

    def least(self, phi: Floats) -> float:
        """A proven lower bound on the cost in a scenario that is not short."""
        response = self._solve(phi)
        return min(self._lp.proven(response.duals).value, response.value)

    def _response(self, found: Result, value: float, short: bool) -> Response:
        slope = self._slopes @ found.duals
        return Response(float(value), slope, self._clipped(found), found.duals, short)

    def _clipped(self, found: Result) -> Floats:
        return np.minimum(np.maximum(found.x[self._y], self.lower), self.upper)

    def _passed(self, found: Result, phi: Floats) -> Floats:
        excess = self._both @ np.concatenate([self._clipped(found), phi]) - self.side
        return np.maximum(passed(excess, self.equal), 0.0)

    @cached_property
    def _relaxed(self) -> Model:
        """(21): min 1ᵀs, with By + Dφ − s ≤ side. An equation has an s for each direction."""
        return self._model(0 * self.c, math.inf)

    def _model(self, c: Floats, most_s: float) -> Model:
        lp, one = Model(self._run.solver), sparse.eye_array(len(self.side), format="csr")
        y = lp.add_columns(len(c), cost=c, lower=self.lower, upper=self.upper)
        phi = lp.add_columns(len(self.block.phi))
        s = lp.add_columns(len(self.side) + int(self.equal.sum()), cost=most_s > 0, upper=most_s)
        matrix = beside(self._both, -one, one[:, self.equal])
        add_rows(lp, matrix, np.concatenate([y, phi, s]), self.side, self.equal)
        return lp


def refuse_unbounded(form: Form, run: Run[Any]) -> None:
    """Refuse a second stage whose cost falls without end wherever it is feasible."""
    ends = -1.0 * np.isinf(form.y.lower), 1.0 * np.isinf(form.y.upper)
    if not (form.c * np.where(form.c > 0, *ends)).any():
        return
    lp = Model(run.solver)
    y = lp.add_columns(len(form.y), cost=form.c, lower=ends[0], upper=ends[1])
    add_rows(lp, form.matrices[1], y, 0 * form.Y.side, form.Y.equal)
    if (ray := lp.optimum(run.remaining())).value < -1e-6:
        names = some([form.y.names[k] for k in np.flatnonzero(form.c * ray.x < -1e-9)])
        raise InputError(f"{form.name}: the second stage is unbounded: nothing limits {names}")
