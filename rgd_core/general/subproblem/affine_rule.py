"""A robust decision from an affine rule, for when no proof of MP's own is within reach.

One LP chooses x with y = y₀ + Y λ, and dualises each row over Φ (Ben-Tal et al., 2004). The rule
restricts the second stage, so its cost is an upper bound and no more.
"""

from typing import Any

import numpy as np
from scipy import sparse

from rgd_core.arrays import Bools, Floats
from rgd_core.errors import Unproven
from rgd_core.general.model.form import Form, Matrix, add_rows, beside, passed
from rgd_core.general.model.sizes import largest
from rgd_core.general.subproblem.recourse import TOLERANCE, Stage
from rgd_core.general.uncertainty.scaled_set import UncertaintySet
from rgd_core.general.uncertainty.weights import Weights
from rgd_core.lp import Model
from rgd_core.lp.model import INTERIOR
from rgd_core.runtime.run import Run

AMPLE, LARGEST = 20_000, 100_000  # rows of the LP: up to which the rule widens, and at most


def by_affine_rule(
    phi: UncertaintySet, weights: Weights, x: Floats, held: Bools, run: Run[Any]
) -> tuple[Floats, float] | None:
    """A decision that agrees with x where `held`, and a proven bound on its worst-case ζ.

    None if no rule is found, or if the LP would be too large. Raises `Unproven` if the rule does
    not hold on the user's model.
    """
    form = phi.form
    on_y, equal = _on_y(form)
    count, size, rows = len(equal), len(weights.group), np.flatnonzero(~equal)
    if (pattern := _pattern(form, weights, on_y)) is None:
        return None
    adapts, varies = pattern
    # Each row at λ = 0, and then its change along each weight.
    on_x, side = _on_x(form, weights.origin)
    moved = [_on_x(form, weights.origin + move) for move in weights.moves.T.toarray()]
    on_x = Matrix(sparse.vstack([on_x, *(matrix - on_x for matrix, _ in moved)]))
    side = np.concatenate([side, *(own - side for _, own in moved)])
    groups = 1.0 * (np.unique(weights.group)[:, None] == weights.group)
    limits = np.append(weights.side, np.ones(len(groups)))
    by_limit = np.column_stack([limits, -np.vstack([weights.matrix, groups])]).T
    on_prices = sparse.kron(by_limit, sparse.eye_array(count, format="csc")[:, rows])
    on_zeta = -1.0 * (np.arange(len(side)) == count - 1)[:, None]
    matrix = beside(on_x, on_zeta, sparse.kron(sparse.eye_array(1 + size), on_y), on_prices)

    free = np.append(weights.equal, np.zeros(len(groups), dtype=bool)).repeat(len(rows))
    rule = np.full(1 + (1 + size) * len(form.y), np.inf)  # ζ, y₀ and Y
    lower = np.concatenate([np.where(held, x, form.x.lower), -rule, np.where(free, -np.inf, 0.0)])
    upper = np.concatenate([np.where(held, x, form.x.upper), rule, np.full(len(free), np.inf)])
    # A row that a weight does not move needs no prices for it, unless they can do harm.
    harms = (weights.matrix < 0).any(axis=0) | weights.matrix[weights.equal].any(axis=0)
    stated = np.append(np.ones(count, dtype=bool), (varies | harms).T)
    used = np.concatenate([np.ones(len(x) + 1 + len(form.y), dtype=bool), adapts.T.ravel(), free])
    used[len(rule) + len(x) :] = largest(Matrix(on_prices)[count:][stated[count:]], 0) > 0
    lp, equal = Model(run.solver, run.threads), np.tile(equal, 1 + size)
    columns = lp.add_columns(int(used.sum()), lower=lower[used], upper=upper[used])
    lp.set_costs(columns[: len(x) + 1], np.append(form.f, 1.0))
    form.X.add_to(lp, columns)
    add_rows(lp, matrix[stated][:, used], columns, side[stated], equal[stated])
    if (found := lp.solve(run.remaining(), first=INTERIOR)) is None:
        return None

    # No weight is above 1, so a row is passed by at most the sum over its own rows of the LP.
    values = np.zeros(len(used))
    values[used] = found.x.clip(lower[used], upper[used])
    over = passed(matrix @ values - side, equal).clip(0).reshape(-1, count).sum(axis=0)
    if max(over.max(), form.X.excess(values[: len(x)]).max(initial=0.0)) > TOLERANCE:
        return None
    charge = over.sum() * max(np.abs(form.c).max(initial=0.0), np.abs(found.duals).max(), 1.0)
    x, _, rule, flat_prices = np.split(values, np.cumsum([len(x), 1, (1 + size) * len(form.y)]))
    prices = np.zeros((len(limits), count))
    prices[:, rows] = flat_prices.reshape(len(limits), -1)
    stage = Stage(phi, x, run)
    cost = _checked_cost(stage, weights, rule.reshape(1 + size, -1), by_limit.T, prices)
    return x, cost + charge


def _checked_cost(
    stage: Stage, weights: Weights, rule: Floats, by_limit: Floats, prices: Floats
) -> float:
    """A rule's worst-case ζ on the user's model. Raises `Unproven` if it may break a row there.

    `rule` [1 + N, y] is y₀ and its change along each weight. `by_limit` [limits, 1 + N] has each
    limit on the weights as its side and its negated row, and `prices` [limits, rows] its duals.
    """
    form = stage.form
    original = stage.original
    original.first_stage.require(stage.user_x, "the affine rule's decision")
    moves = weights.moves.T.toarray()
    start = stage.user_point(rule[0], weights.origin)
    steps = [
        form.stacked(stage.user_x, y * form.y.unit, move * form.phi.unit)
        for y, move in zip(rule[1:], moves, strict=True)
    ]
    points = np.vstack([start, *steps]).T  # [columns, 1 + N]
    points[form.spans[0], 1:] = 0.0
    allowance = (by_limit.T @ prices).T  # [rows, 1 + N], in the form's units

    def highest(values: Floats, equal: Bools) -> Floats:
        """Of rows that are affine in the weights, none of which is above 1."""
        passes = passed(values, equal[:, None])
        most: Floats = passes[:, 0] + passes[:, 1:].clip(0).sum(axis=1)
        return most

    check = original.second_stage
    rows = np.arange(len(form.Y.side))
    values = check.rows.matrix @ points + allowance[rows] * form.Y.unit[:, None]
    values[:, 0] -= check.rows.side
    gross = check.gross(np.abs(points).sum(axis=1))
    check.require_at(rows, highest(values, form.Y.equal), gross, "the affine rule")

    y = points[form.spans[1]]
    limited = np.append(np.isfinite(form.y.upper), np.isfinite(form.y.lower))
    units = np.tile(form.y.unit, 2)[limited, None]
    values = np.vstack([y, -y])[limited] + allowance[len(rows) : -1] * units
    values[:, 0] -= np.append(original.form.y.upper, -original.form.y.lower)[limited]
    size = np.tile(np.abs(y).sum(axis=1) + original.usual[form.spans[1]], 2)[limited]
    if (highest(values, np.zeros(len(values), dtype=bool)) > TOLERANCE * size).any():
        raise Unproven("the affine rule breaks a bound on the model as it was written")

    scenarios = np.vstack([weights.origin, moves])
    cost = original.form.c @ y / form.money + scenarios @ stage.price + allowance[-1]
    return float(highest(cost[None], np.array([False])).item())


def _pattern(form: Form, weights: Weights, on_y: Matrix) -> tuple[Bools, Bools] | None:
    """The weights to which each y adapts [y, N], and those that each row then varies with.

    A y adapts to what moves its own rows. While the LP stays small, that spreads from row to row.
    """
    if on_y.shape[0] * len(weights.group) > 100 * LARGEST:
        return None
    links, direct = abs(on_y[:-1]), (form.moved_by @ abs(weights.moves)).toarray() > 0
    varies = direct = np.pad(direct, ((0, links.shape[0] - len(direct)), (0, 0)))
    adapts = None
    while True:
        wider = links.T @ varies > 0
        moved = direct | (links @ wider > 0)
        settled = adapts is not None and (wider == adapts).all()
        if settled or moved.sum() > (LARGEST if adapts is None else AMPLE):
            break
        adapts, varies = wider, moved
    return None if adapts is None else (adapts, np.pad(varies, ((0, 1), (0, 0)), constant_values=1))


def _on_y(form: Form) -> tuple[Matrix, Bools]:
    """The rows of 𝒴, then y's finite bounds, then the cost; and which are equations."""
    one, y = sparse.eye_array(len(form.y), format="csr"), form.y
    bounds = one[np.isfinite(y.upper)], -one[np.isfinite(y.lower)]
    matrix = Matrix(sparse.vstack([form.matrices[1], *bounds, Matrix(form.c[None])]))
    return matrix, np.pad(form.Y.equal, (0, matrix.shape[0] - len(form.Y.equal)))


def _on_x(form: Form, phi: Floats) -> tuple[Matrix, Floats]:
    """The same rows' matrix on x, and their sides, in a scenario."""
    A, side, price, constant = form.at_scenario(phi)
    ends = np.append(form.y.upper, -form.y.lower)
    ends = ends[np.isfinite(ends)]
    matrix = sparse.vstack([A, Matrix((len(ends), len(price))), Matrix(price[None])])
    return Matrix(matrix), np.concatenate([side, ends, [-constant]])
