"""The inner problems at one decision and scenario: min cᵀy over 𝒴, or (21) where it is empty."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats
from rgd_core.errors import PrecisionError, Unproven
from rgd_core.general.model.duality import CANCELLED
from rgd_core.general.model.form import Block, Matrix, add_rows, beside, passed
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import Model, Result
from rgd_core.runtime.run import Run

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
    """The second stage at one decision: By + Dφ ≤ side, at the cost cᵀy + price · φ.

    Its costs are the user's own, and only counted in the form's unit of money.
    """

    def __init__(self, phi: UncertaintySet, x: Floats, run: Run[Any]) -> None:
        self.form = form = phi.form
        self.original = phi.original
        self.run = run
        self.D, self.side, _ = form.at_decision(x)
        self.user_x = form.x.to_user(x)
        written = self.original.form
        price = written.at_decision(self.user_x)[2]
        self.price = price * form.phi.unit * (phi.box[0] < phi.box[1]) / form.money
        at_origin = written.first_stage_cost(self.user_x) + np.sum(price * form.phi.origin)
        self.first_cost = float(at_origin) / form.money  # f(x), and the price of φ's origin

    def user_point(self, y: Floats, phi: Floats) -> Floats:
        """The user's value for every column."""
        form = self.form
        return form.stacked(self.user_x, form.y.to_user(y), form.phi.to_user(phi))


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
        self._stage = stage
        self.check = stage.original.second_stage.only(block.rows)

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
        cost = self._checked_cost(self._clipped(found), phi)
        return self._response(found, cost + float(charge), short=False)

    def _checked_cost(self, y: Floats, phi: Floats) -> float:
        """cᵀy on the user's model. Raises `Unproven` unless y meets the block's rows there."""
        form = self._stage.form
        all_y = np.zeros(len(form.y))
        all_y[self.block.y] = y
        all_phi = np.zeros(len(form.phi))
        all_phi[self.block.phi] = phi
        point = self._stage.user_point(all_y, all_phi)
        self.check.require(point, "the second stage")
        return float(self._stage.original.form.c @ point[form.spans[1]]) / form.money

    def require_served(
        self,
        start: tuple[Floats, Floats],
        step: tuple[Floats, Floats],
        weight: float,
        ceiling: float,
    ) -> None:
        """Raise `Unproven` unless start + step / weight meets the user's rows, within a cost.

        Both are a y and a φ of the whole second stage. All is multiplied by the weight, since
        that is 0 for a direction in which the second stage has no end.
        """
        stage = self._stage
        form = stage.form
        room = np.array([self.lower, self.upper]) - start[0]
        room[np.isfinite(room)] *= weight
        y_step = form.y.unit * step[0].clip(*room)
        move = form.stacked(stage.user_x, y_step, form.phi.unit * step[1])
        move[form.spans[0]] = 0.0
        point = stage.user_point(*start)
        rows = self.check.rows
        excess = passed(weight * (rows.matrix @ point - rows.side) + rows.matrix @ move, rows.equal)
        gross = weight * self.check.gross(point) + rows.absolute @ np.abs(move)
        self.check.require_at(np.arange(len(excess)), excess, gross, "a proof's second stage")

        c = stage.original.form.c / form.money
        terms = np.concatenate(
            [
                weight * c * point[form.spans[1]],
                weight * stage.price * start[1],
                c * y_step,
                stage.price * step[1],
                [-weight * ceiling],
            ]
        )
        if terms.sum() > CANCELLED * (np.abs(terms).sum() + 1):
            raise Unproven("a proof's second stage costs more than it claims")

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
