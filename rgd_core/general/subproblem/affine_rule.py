"""A robust decision from an affine rule, for when no proof of MP's own is within reach.

One LP chooses x with y = y₀ + Y λ, and dualises each row over Φ (Ben-Tal et al., 2004). The rule
restricts the second stage, so its cost is an upper bound and no more.

The *robust rows* are those of 𝒴, then y's finite bounds, and last the cost against ζ. The *limits*
are the rows that state Φ in the weights λ. Each robust row that is an inequality has a price for
each limit.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats
from rgd_core.errors import Unproven
from rgd_core.general.model.form import Form
from rgd_core.general.model.rows import Matrix, add_rows, beside, passed
from rgd_core.general.model.scaling import SCALED_ROW_TOLERANCE
from rgd_core.general.model.sizes import largest
from rgd_core.general.model.written import WRITTEN_ROW_TOLERANCE
from rgd_core.general.subproblem.recourse import StageAtDecision
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import Attempt, Model
from rgd_core.runtime.run import Run

WIDENING_ROWS = 20_000  # of the LP, up to which a y may adapt to ever more weights
MOST_ROWS = 100_000  # of the LP, beyond which no rule is sought
MOST_PAIRS = 100 * MOST_ROWS  # of a robust row and a weight, as dense arrays hold them all


class RuleBound(NamedTuple):
    """A decision, and the bound on its worst-case ζ that a rule proves."""

    x: Floats
    zeta: float


class RulePattern(NamedTuple):
    """Which entries a rule has."""

    adapts: Bools  # [y, N] whether a y adapts to a weight
    varies: Bools  # [robust rows, N] whether a row then varies with a weight


class RuleRows(NamedTuple):
    """Each robust row at λ = 0, and then its change along each weight.

    The columns are x, ζ, y₀, Y by weight, and the prices by limit.
    """

    matrix: Matrix
    side: Floats
    equal: Bools
    stated: Bools  # the rows that the LP needs
    used: Bools  # the columns that it needs


def by_affine_rule(
    phi: UncertaintySet, weights: Weights, x: Floats, held: Bools, run: Run[Any]
) -> RuleBound | None:
    """A decision that agrees with x where `held`, and a proven bound on its worst-case ζ.

    None if no rule is found, or if the LP would be too large. Raises `Unproven` if the rule does
    not hold on the user's model.
    """
    form = phi.form
    on_y, equal = _on_y(form)
    pattern = _pattern(form, weights, on_y)
    if pattern is None:
        return None
    limits, is_equation = _limits(weights)
    rows = _rule_rows(form, weights, on_y, equal, limits, pattern)
    rule_size = (1 + len(weights.group)) * len(form.y)
    free = np.full(1 + rule_size, np.inf)  # ζ, y₀ and Y
    least_price = np.where(is_equation, -np.inf, 0.0).repeat((~equal).sum())
    most_price = np.full(len(least_price), np.inf)
    lower = np.concatenate([np.where(held, x, form.x.lower), -free, least_price])[rows.used]
    upper = np.concatenate([np.where(held, x, form.x.upper), free, most_price])[rows.used]

    lp = Model(run.solver, run.threads)
    columns = lp.add_columns(len(lower), lower=lower, upper=upper)
    lp.set_costs(columns[: len(x) + 1], np.append(form.f, 1.0))
    form.X.add_to(lp, columns)
    matrix = rows.matrix[rows.stated][:, rows.used]
    add_rows(lp, matrix, columns, rows.side[rows.stated], rows.equal[rows.stated])
    optimum = lp.solve(run.remaining(), first=Attempt.INTERIOR)
    if optimum is None:
        return None

    values = np.zeros(len(rows.used))
    values[rows.used] = optimum.x.clip(lower, upper)
    decision, _, rule, flat_prices = np.split(values, np.cumsum([len(x), 1, rule_size]))
    # No weight is above 1, so a row is passed by at most the sum over its own rows of the LP.
    in_lp = passed(rows.matrix @ values - rows.side, rows.equal).clip(0)
    excess = in_lp.reshape(-1, len(equal)).sum(axis=0)
    if max(excess.max(), form.X.excess(decision).max(initial=0.0)) > SCALED_ROW_TOLERANCE:
        return None
    highest_price = max(np.abs(form.c).max(initial=0.0), np.abs(optimum.duals).max(), 1.0)
    prices = np.zeros((len(limits), len(equal)))
    prices[:, ~equal] = flat_prices.reshape(len(limits), -1)
    stage = StageAtDecision(phi, decision, run)
    allowance = (limits.T @ prices).T
    cost = _checked_cost(stage, weights, rule.reshape(1 + len(weights.group), -1), allowance)
    return RuleBound(decision, cost + excess.sum() * highest_price)


def _limits(weights: Weights) -> tuple[Floats, Bools]:
    """[limits, 1 + N] Each one's side and its negated row; and whether it is an equation."""
    groups = 1.0 * (np.unique(weights.group)[:, None] == weights.group)
    sides = np.append(weights.side, np.ones(len(groups)))
    limits = np.column_stack([sides, -np.vstack([weights.matrix, groups])])
    return limits, np.append(weights.equal, np.zeros(len(groups), dtype=bool))


def _rule_rows(
    form: Form, weights: Weights, on_y: Matrix, equal: Bools, limits: Floats, pattern: RulePattern
) -> RuleRows:
    count = len(equal)
    copies = 1 + len(weights.group)
    at_origin, side_at_origin = _on_x(form, weights.origin)
    on_x = [at_origin]
    sides = [side_at_origin]
    for move in weights.moves.T.toarray():
        moved, moved_side = _on_x(form, weights.origin + move)
        on_x.append(moved - at_origin)
        sides.append(moved_side - side_at_origin)
    on_zeta = np.zeros((copies * count, 1))
    on_zeta[count - 1] = -1.0
    on_rule = sparse.kron(sparse.eye_array(copies), on_y)
    inequalities = sparse.eye_array(count, format="csc")[:, np.flatnonzero(~equal)]
    on_prices = Matrix(sparse.kron(limits.T, inequalities))
    matrix = beside(sparse.vstack(on_x), on_zeta, on_rule, on_prices)

    # A row that a weight does not move needs no prices for it, unless they can do harm.
    harms = (weights.matrix < 0).any(axis=0) | weights.matrix[weights.equal].any(axis=0)
    stated_changes = (pattern.varies | harms).T.ravel()
    used_prices = largest(on_prices[count:][stated_changes], 0) > 0
    always_used = np.ones(len(form.x) + 1 + len(form.y), dtype=bool)  # x, ζ and y₀
    return RuleRows(
        matrix=matrix,
        side=np.concatenate(sides),
        equal=np.tile(equal, copies),
        stated=np.append(np.ones(count, dtype=bool), stated_changes),
        used=np.concatenate([always_used, pattern.adapts.T.ravel(), used_prices]),
    )


def _checked_cost(
    stage: StageAtDecision, weights: Weights, rule: Floats, allowance: Floats
) -> float:
    """A rule's worst-case ζ on the user's model. Raises `Unproven` if it may break a row there.

    `rule` [1 + N, y] is y₀ and its change along each weight. `allowance` [robust rows, 1 + N] is
    what the prices add to each row, in the form's units. That is 0 or more all over Φ.
    """
    form = stage.form
    written = stage.written
    written.first_stage.require(stage.user_x, "the affine rule's decision")
    moves = weights.moves.T.toarray()
    start = stage.user_point(rule[0], weights.origin)
    steps = [stage.user_step(y, move) for y, move in zip(rule[1:], moves, strict=True)]
    points = np.vstack([start, *steps]).T  # [columns, 1 + N]
    count = len(form.Y.side)

    check = written.second_stage
    values = check.rows.matrix @ points + allowance[:count] * form.Y.unit[:, None]
    values[:, 0] -= check.rows.side
    gross = check.gross(np.abs(points).sum(axis=1))
    excess = _highest(passed(values, form.Y.equal[:, None]))
    check.require_at(np.arange(count), excess, gross, "the affine rule")

    y = points[form.spans.y]
    limited = np.append(np.isfinite(form.y.upper), np.isfinite(form.y.lower))
    units = np.tile(form.y.unit, 2)[limited, None]
    values = np.vstack([y, -y])[limited] + allowance[count:-1] * units
    values[:, 0] -= np.append(written.form.y.upper, -written.form.y.lower)[limited]
    size = np.tile(np.abs(y).sum(axis=1) + written.usual[form.spans.y], 2)[limited]
    if (_highest(values) > WRITTEN_ROW_TOLERANCE * size).any():
        raise Unproven("the affine rule breaks a bound on the model as it was written")

    scenarios = np.vstack([weights.origin, moves])
    cost = written.form.c @ y / form.money + scenarios @ stage.price + allowance[-1]
    return float(_highest(cost[None]).item())


def _highest(values: Floats) -> Floats:
    """Of rows [rows, 1 + N] that are affine in the weights, each of which is from 0 to 1."""
    most: Floats = values[:, 0] + values[:, 1:].clip(0).sum(axis=1)
    return most


def _pattern(form: Form, weights: Weights, on_y: Matrix) -> RulePattern | None:
    """The widest pattern that keeps the LP small, or None if even the narrowest is too large.

    A y adapts to what moves its own rows. While the LP stays small, that spreads from row to row.
    """
    if on_y.shape[0] * len(weights.group) > MOST_PAIRS:
        return None
    links = abs(on_y[:-1])  # without the cost, which would link every y
    direct = (form.moved_by @ abs(weights.moves)).toarray() > 0
    direct = np.pad(direct, ((0, links.shape[0] - len(direct)), (0, 0)))

    def widened(varies: Bools) -> RulePattern:
        adapts = links.T @ varies > 0
        return RulePattern(adapts, direct | (links @ adapts > 0))

    pattern = widened(direct)
    if pattern.varies.sum() > MOST_ROWS:
        return None
    while True:
        wider = widened(pattern.varies)
        if (wider.adapts == pattern.adapts).all() or wider.varies.sum() > WIDENING_ROWS:
            break
        pattern = wider
    cost_varies = np.ones(len(weights.group), dtype=bool)
    return RulePattern(pattern.adapts, np.vstack([pattern.varies, cost_varies]))


def _on_y(form: Form) -> tuple[Matrix, Bools]:
    """The robust rows' matrix on y, and which are equations."""
    identity = sparse.eye_array(len(form.y), format="csr")
    upper = identity[np.isfinite(form.y.upper)]
    lower = -identity[np.isfinite(form.y.lower)]
    matrix = Matrix(sparse.vstack([form.B, upper, lower, Matrix(form.c[None])]))
    return matrix, np.pad(form.Y.equal, (0, matrix.shape[0] - len(form.Y.equal)))


def _on_x(form: Form, phi: Floats) -> tuple[Matrix, Floats]:
    """The robust rows' matrix on x, and their sides, in a scenario."""
    rows = form.at_scenario(phi)
    bounds = np.append(form.y.upper, -form.y.lower)
    bounds = bounds[np.isfinite(bounds)]
    of_bounds = Matrix((len(bounds), len(form.x)))
    matrix = sparse.vstack([rows.matrix, of_bounds, Matrix(rows.price[None])])
    return Matrix(matrix), np.concatenate([rows.side, bounds, [-rows.constant]])
