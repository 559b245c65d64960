"""The inner problems at one decision and scenario: min cᵀy over 𝒴, or (21) where it is empty."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats
from rgd_core.errors import PrecisionError, Unproven
from rgd_core.general.model.duality import CANCELLED
from rgd_core.general.model.form import RecourseBlock
from rgd_core.general.model.rows import LOWER, UPPER, Matrix, add_rows, beside, passed, point_key
from rgd_core.general.model.scaling import SCALED_ROW_TOLERANCE
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.lp import LpResult, Model
from rgd_core.runtime.run import Run

CACHED_NUMBERS = 2_000_000  # in a block's responses, beyond which they are forgotten
# A scenario is feasible if (21) passes no row by more than the first. The cost is then sought with
# those slacks and the second more, which leaves the solver room within the whole tolerance.
FEASIBLE_SLACK = SCALED_ROW_TOLERANCE / 2
EXTRA_SLACK = SCALED_ROW_TOLERANCE / 100


@dataclass(frozen=True, eq=False)
class Response:
    """A block's best y in one scenario."""

    value: float  # a bound on its cost; or, if it is `infeasible`, FC's 1ᵀs
    slope: Floats  # of that value, in the block's φ
    y: Floats
    duals: Floats  # by row
    infeasible: bool  # whether 𝒴 is empty


class StagePoint(NamedTuple):
    """A y and a φ of the whole second stage, or a step in them."""

    y: Floats
    phi: Floats


class StageAtDecision:
    """The second stage at one decision: By + Dφ ≤ side, at the cost cᵀy + price · φ.

    Its costs are the user's own, and only counted in the form's unit of money.
    """

    def __init__(self, phi: UncertaintySet, x: Floats, run: Run[Any]) -> None:
        form = phi.form
        self.form = form
        self.written = phi.written
        self.run = run
        rows = form.at_decision(x)
        self.D = rows.matrix
        self.side = rows.side
        self.user_x = form.x.to_user(x)
        user_form = phi.written.form
        user_price = user_form.at_decision(self.user_x).price
        moves = phi.box[LOWER] < phi.box[UPPER]
        self.price = user_price * form.phi.unit * moves / form.money
        at_origin = user_form.first_stage_cost(self.user_x) + np.sum(user_price * form.phi.origin)
        self.first_cost = float(at_origin) / form.money  # f(x), and the price of φ's origin

    def user_point(self, y: Floats, phi: Floats) -> Floats:
        """The user's value for every column."""
        form = self.form
        return form.stacked(self.user_x, form.y.to_user(y), form.phi.to_user(phi))

    def user_step(self, y: Floats, phi: Floats) -> Floats:
        """The change in the user's value of every column, for a step in y and φ."""
        form = self.form
        step = form.stacked(self.user_x, form.y.unit * y, form.phi.unit * phi)
        step[form.spans.x] = 0.0
        return step


class BlockLP:
    """One block of a stage, as an LP over its y, its φ, and a slack s for each row."""

    def __init__(self, stage: StageAtDecision, block: RecourseBlock) -> None:
        form = stage.form
        self.block = block
        self.B = form.B[block.rows][:, block.y]
        self.D = stage.D[block.rows][:, block.phi]
        self.side = stage.side[block.rows]
        self.equal = form.Y.equal[block.rows]
        self.lower, self.upper = form.y.lower[block.y], form.y.upper[block.y]
        self.c = form.c[block.y]
        self._stage = stage
        self._run = stage.run
        self._check = stage.written.second_stage.only(block.rows)
        self._on_y_and_phi = beside(self.B, self.D)
        self._slopes = Matrix(-self.D.T)
        self._highest_price = float(np.abs(self.c).max(initial=0.0))
        self._responses: dict[bytes, Response] = {}
        self._lp = self._model(self.c, slack_cost=0.0, most_slack=0.0)
        columns = np.arange(len(self._lp.costs))
        self._y, self._phi, self._s = np.split(columns, np.cumsum([len(block.y), len(block.phi)]))

    def at(self, phi: Floats) -> Response:
        """The response to the block's own φ."""
        key = point_key(phi)
        if key not in self._responses:
            if len(self._responses) * len(self._lp.costs) > CACHED_NUMBERS:
                self._responses.clear()
            self._responses[key] = self._solve(phi)
        return self._responses[key]

    def differs_from(self, y: Floats) -> Bools:
        """Whether each y has another value in some response that is remembered."""
        differs = np.zeros(len(y), dtype=bool)
        for response in self._responses.values():
            differs |= response.y != y
        return differs

    def _solve(self, phi: Floats) -> Response:
        """Its cost is recomputed from y, and never the solver's."""
        self._lp.set_bounds(self._phi, phi, phi)
        optimum = self._lp.solve(self._run.remaining())
        if optimum is not None:
            excess = self._excess(optimum, phi)
        if optimum is None or excess.max(initial=0.0) > SCALED_ROW_TOLERANCE:
            self._relaxed.set_bounds(self._phi, phi, phi)
            nearest = self._relaxed.optimum(self._run.remaining())
            if self._excess(nearest, phi).max(initial=0.0) > FEASIBLE_SLACK:
                return self._response(nearest, nearest.value, infeasible=True)
            self._lp.set_bounds(self._s, 0.0, np.maximum(nearest.x[self._s], 0.0) + EXTRA_SLACK)
            optimum = self._lp.optimum(self._run.remaining())
            self._lp.set_bounds(self._s, 0.0, 0.0)
            excess = self._excess(optimum, phi)
            if excess.max() > SCALED_ROW_TOLERANCE:
                raise PrecisionError("the second stage cannot be solved within its tolerance")
        # What is left of the excess is charged at the highest price met.
        charge = excess @ np.maximum(np.abs(optimum.duals), self._highest_price)
        cost = self._checked_cost(self._clipped(optimum), phi)
        return self._response(optimum, cost + float(charge), infeasible=False)

    def _checked_cost(self, y: Floats, phi: Floats) -> float:
        """cᵀy on the user's model. Raises `Unproven` unless y meets the block's rows there."""
        form = self._stage.form
        all_y = np.zeros(len(form.y))
        all_y[self.block.y] = y
        all_phi = np.zeros(len(form.phi))
        all_phi[self.block.phi] = phi
        point = self._stage.user_point(all_y, all_phi)
        self._check.require(point, "the second stage")
        return float(self._stage.written.form.c @ point[form.spans.y]) / form.money

    def require_served(
        self, start: StagePoint, step: StagePoint, weight: float, ceiling: float
    ) -> None:
        """Raise `Unproven` unless start + step / weight meets the user's rows, within a cost.

        All is multiplied by the weight, since that is 0 for a direction in which the second stage
        has no end.
        """
        stage = self._stage
        form = stage.form
        room = np.array([self.lower, self.upper]) - start.y
        room[np.isfinite(room)] *= weight
        move = stage.user_step(step.y.clip(*room), step.phi)
        point = stage.user_point(start.y, start.phi)
        rows = self._check.rows
        excess = passed(weight * (rows.matrix @ point - rows.side) + rows.matrix @ move, rows.equal)
        gross = weight * self._check.gross(point) + rows.absolute @ np.abs(move)
        self._check.require_at(np.arange(len(excess)), excess, gross, "a proof's second stage")

        c = stage.written.form.c / form.money
        terms = np.concatenate(
            [
                weight * c * point[form.spans.y],
                weight * stage.price * start.phi,
                c * move[form.spans.y],
                stage.price * step.phi,
                [-weight * ceiling],
            ]
        )
        if terms.sum() > CANCELLED * (np.abs(terms).sum() + 1):
            raise Unproven("a proof's second stage costs more than it claims")

    def _response(self, optimum: LpResult, value: float, infeasible: bool) -> Response:
        slope = self._slopes @ optimum.duals
        return Response(float(value), slope, self._clipped(optimum), optimum.duals, infeasible)

    def _clipped(self, optimum: LpResult) -> Floats:
        """A solution's y, within its bounds."""
        return np.minimum(np.maximum(optimum.x[self._y], self.lower), self.upper)

    def _excess(self, optimum: LpResult, phi: Floats) -> Floats:
        """By how much that y passes each row, or 0."""
        excess = self._on_y_and_phi @ np.concatenate([self._clipped(optimum), phi]) - self.side
        return np.maximum(passed(excess, self.equal), 0.0)

    @cached_property
    def _relaxed(self) -> Model:
        """(21): min 1ᵀs, with By + Dφ − s ≤ side. An equation has an s for each direction."""
        return self._model(0 * self.c, slack_cost=1.0, most_slack=math.inf)

    def _model(self, c: Floats, slack_cost: float, most_slack: float) -> Model:
        lp = Model(self._run.solver)
        y = lp.add_columns(len(c), cost=c, lower=self.lower, upper=self.upper)
        phi = lp.add_columns(len(self.block.phi))
        slacks = len(self.side) + int(self.equal.sum())
        s = lp.add_columns(slacks, cost=slack_cost, upper=most_slack)
        identity = sparse.eye_array(len(self.side), format="csr")
        matrix = beside(self._on_y_and_phi, -identity, identity[:, self.equal])
        add_rows(lp, matrix, np.concatenate([y, phi, s]), self.side, self.equal)
        return lp
