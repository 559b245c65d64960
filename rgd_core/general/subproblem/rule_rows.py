"""The second stage at one decision under a rule y = y₀ + Y λ, over a set with one budget.

The rule moves only some y. Its rows are taken from the user's model, and only divided by units.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Floats, Ints
from rgd_core.errors import Unproven
from rgd_core.general.model.rows import Matrix, SparseRows, beside
from rgd_core.general.model.scaling import SCALED_ROW_TOLERANCE
from rgd_core.general.model.written import RowCheck
from rgd_core.general.subproblem.recourse import StageAtDecision
from rgd_core.general.uncertainty.budget import BudgetPart
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import Attempt, Model

MOST_SLOPES = 60_000  # weights times rows and moving y, beyond which the rule's LP takes minutes
SHORTFALL_PRICE = 20.0  # times the highest cost of a y, for a row that no rule can meet
MOVING_PER_ROW = 2  # the y that a rule usually moves


def suits_rule(weights: Weights, rows: int, moving: int | None = None) -> bool:
    """Whether a set has one budget at most, and a rule over it is not too large."""
    moving = MOVING_PER_ROW * rows if moving is None else moving
    is_budget = not len(weights.side) or weights.budget is not None
    return is_budget and len(weights.group) * (rows + moving) <= MOST_SLOPES


class Served(NamedTuple):
    """A bound on the cost in some scenarios, and the price [rows + 1] of each row and the cost.

    If the rule cannot serve them, the bound is ∞, and the prices are those of the conflict.
    """

    bound: float
    prices: Floats


class Rule(NamedTuple):
    """The rows' slopes [rows + 1, N] under a rule, and how much each y [y] could help it."""

    slopes: Floats
    help: Floats
    falls_short: bool  # of some row, somewhere in the part


class RuleRows:
    """The rows of 𝒴 as inequalities, then the upper and the lower bounds of the `moving` y.

    The other y stay as in `resting`. Arrays over the rows have the cost as one more, last.
    """

    def __init__(
        self, stage: StageAtDecision, weights: Weights, moving: Ints, resting: Floats
    ) -> None:
        form = stage.form
        self._stage = stage
        self._weights = weights
        self._moving = moving
        self._resting = resting.copy()
        self._resting[moving] = 0.0
        self._has_lower = np.isfinite(form.y.lower[moving])
        rows = _inequalities(stage, moving)
        self._check = RowCheck.of(rows, stage.written.usual)
        self._user_cost = stage.written.form.c / form.money

        user_on_y = sparse.vstack([rows.matrix[:, form.spans.y], Matrix(self._user_cost[None])])
        units = np.append(rows.unit, 1.0)[:, None]
        self._on_every_y = Matrix(Matrix(user_on_y) * form.y.unit / units)
        self._on_y = self._on_every_y[:, moving]
        moves = weights.moves.T.toarray()
        steps = np.array([stage.user_step(0 * resting, move) for move in moves]).T
        self._on_weights = np.vstack([rows.matrix @ steps, moves @ stage.price]) / units
        self._side = -rows.excess(stage.user_point(self._resting, weights.origin)) / rows.unit
        self._highest_price = np.abs(form.c).max(initial=0.0)

        # A row's value is a column, so that its side can move.
        lp = self._lp = Model(stage.run.solver)
        self._y = lp.add_columns(len(moving), cost=self._on_y[[-1]].toarray()[0], lower=-np.inf)
        self._first_lower = len(rows.side) - int(self._has_lower.sum())
        self._values = lp.add_columns(self._first_lower, lower=-np.inf)
        matrix = beside(self._on_y[: self._first_lower], -sparse.eye_array(self._first_lower))
        lp.add_matrix(matrix, np.append(self._y, self._values), 0.0, 0.0)

    def best_rule(self, part: BudgetPart) -> Rule | None:
        """The rule that is best for a part of Φ, if it has any.

        Any Y will do for a proof, so this LP is not checked. Each row's highest value is dualised,
        with a price for the budget and one for each group. For a lower bound on y those prices
        are made part of Y, which spares its rows. A row may be passed at a price, since a rule
        that falls a little short in all of Φ will do in its parts.
        """
        stated = np.append(np.arange(self._first_lower), -1)
        on_y = self._on_y[stated]
        count, size = on_y.shape
        _, group = np.unique(part.group[part.free], return_inverse=True)
        free = len(group)
        groups = len(part.group_starts)
        member = Matrix((np.ones(free), (np.arange(free), group)))
        every = np.ones((free, 1))

        lp = Model(self._stage.run.solver, self._stage.run.threads)
        start = lp.add_columns(size, lower=-np.inf)
        rise = lp.add_columns(free * size)
        fall = lp.add_columns(groups * size)
        shift = lp.add_columns(size, upper=0.0 if part.spent else np.inf)
        of_budget = lp.add_columns(count, lower=-np.inf if part.spent else 0.0)
        of_groups = lp.add_columns(groups * count)
        zeta = lp.add_columns(1, cost=1.0, lower=-np.inf)
        shortfall = lp.add_columns(count - 1, cost=SHORTFALL_PRICE * (self._highest_price or 1.0))

        def summed(length: int) -> Matrix:
            identity = sparse.eye_array(length)
            return beside(part.left * identity, sparse.kron(np.ones((1, groups)), identity))

        identity = sparse.eye_array(free)
        rule = Matrix(sparse.kron(beside(identity, -member, -every), sparse.eye_array(size)))
        of_rule = np.concatenate([rise, fall, shift])
        prices = sparse.kron(beside(every, member), sparse.eye_array(count))
        by_weight = lp.add_matrix(
            beside(sparse.kron(identity, on_y) @ rule, -prices),
            np.concatenate([of_rule, of_budget, of_groups]),
            -np.inf,
            -self._on_weights[stated][:, part.free].T.ravel(),
        )
        side = np.append(self._side, 0.0) - self._on_weights @ part.decided
        at_start = lp.add_matrix(
            beside(on_y, summed(count), -sparse.eye_array(count)),
            np.concatenate([start, of_budget, of_groups, shortfall, zeta]),
            -np.inf,
            side[stated],
        )
        lp.add_matrix(
            beside(-sparse.eye_array(size), summed(size))[self._has_lower],
            np.concatenate([start, shift, fall]),
            -np.inf,
            side[self._first_lower : -1],
        )
        optimum = lp.solve(self._stage.run.remaining(), first=Attempt.INTERIOR)
        if optimum is None:
            return None
        slopes = self._on_weights.copy()
        slopes[:, part.free] += self._on_y @ (rule @ optimum.x[of_rule]).reshape(free, size).T
        falls_short = bool(optimum.x[shortfall].max(initial=0.0) > SCALED_ROW_TOLERANCE)
        # The duals price the rows where each weight is 1, and where it is 0.
        at_one = -optimum.duals[by_weight].reshape(free, count)
        duals = np.vstack([at_one, -optimum.duals[at_start] - at_one])
        return Rule(slopes, self._gains(duals @ self._on_every_y[stated]), falls_short)

    def _gains(self, reduced: Floats) -> Floats:
        """[y] What each resting y would gain by moving, added up over reduced costs [K, y]."""
        y = self._stage.form.y
        rising = -reduced * (self._resting < y.upper)
        falling = reduced * (self._resting > y.lower)
        gains: Floats = np.maximum(rising, falling).clip(0).sum(axis=0)
        gains[self._moving] = 0.0
        return gains

    def serve(self, highest: Floats) -> Served:
        """The best y₀, if the weights add at most so much [rows + 1] to each row."""
        lp = self._lp
        side = self._side - highest[:-1]
        lp.set_bounds(self._values, -np.inf, side[: self._first_lower])
        lp.set_bounds(self._y[self._has_lower], -side[self._first_lower :], np.inf)
        optimum = lp.solve(self._stage.run.remaining(), proves=lambda _: True)  # for its ray
        duals, weight = (optimum.duals, 1.0) if optimum else (lp.ray, 0.0)
        of_lower = lp.reduced_costs(duals, weight * lp.costs)[self._y[self._has_lower]]
        prices = np.abs(np.concatenate([duals, of_lower, [weight]]))
        if optimum is None:
            return Served(np.inf, prices)
        return Served(self._checked_cost(optimum.x[self._y], highest, prices), prices)

    def _checked_cost(self, start: Floats, highest: Floats, prices: Floats) -> float:
        """The rule's highest cost. Raises `Unproven` if it may break a row of the user's."""
        stage = self._stage
        check = self._check
        y = self._resting.copy()
        y[self._moving] = start
        point = stage.user_point(y, self._weights.origin)
        added = highest[:-1] * check.rows.unit
        excess = check.rows.excess(point) + added
        gross = check.gross(point) + np.abs(added)
        check.require_at(np.arange(len(excess)), excess, gross, "the affine rule")
        in_units = excess.clip(0) / check.rows.unit
        if in_units.max(initial=0.0) > SCALED_ROW_TOLERANCE:
            raise Unproven("the affine rule cannot be solved within its tolerance")
        charge = in_units.sum() * max(prices.max(), self._highest_price)
        cost = self._user_cost @ point[stage.form.spans.y] + stage.price @ self._weights.origin
        return float(cost + highest[-1] + charge)


def only_harm(stage: StageAtDecision, weights: Weights) -> bool:
    """Whether no weight loosens a row of the user's, moves an equation or lowers the cost."""
    written = stage.written.form
    on_phi = written.at_decision(stage.user_x).matrix[stage.form.whole.rows]
    changes = (Matrix(on_phi * stage.form.phi.unit) @ weights.moves).toarray()
    equal = written.Y.equal[stage.form.whole.rows]
    cheaper = stage.price @ weights.moves < 0
    return not ((changes < 0).any() or changes[equal].any() or cheaper.any())


def _inequalities(stage: StageAtDecision, moving: Ints) -> SparseRows:
    """The user's rows and bounds over `Form.stacked`, with the units that they have in the LPs."""
    form = stage.form
    written = stage.written.form
    rows = form.whole.rows
    equations = rows[written.Y.equal[rows]]
    with_upper = moving[np.isfinite(form.y.upper[moving])]
    with_lower = moving[np.isfinite(form.y.lower[moving])]
    stated = written.Y.only(np.append(rows, equations))
    limited = np.append(with_upper, with_lower)
    counts = [len(rows), len(equations), len(with_upper), len(with_lower)]
    sign = np.repeat([1.0, -1.0, 1.0, -1.0], counts)
    on_limited = sparse.eye_array(len(form.cost), format="csr")[len(form.x) + limited]
    sides = [stated.side, written.y.upper[with_upper], written.y.lower[with_lower]]
    return SparseRows(
        names=stated.names + tuple(f"a bound of {form.y.names[k]}" for k in limited),
        matrix=Matrix(Matrix(sparse.vstack([stated.matrix, on_limited])) * sign[:, None]),
        side=sign * np.concatenate(sides),
        equal=np.zeros(len(sign), dtype=bool),
        unit=np.concatenate([form.Y.unit[rows], form.Y.unit[equations], form.y.unit[limited]]),
    )
