"""The baseline in RSOME: affine decision rules at a fixed accuracy.

Redispatch in a period is affine in that period's φ and ψ ≥ |φ|. This restricts the second stage,
so the cost is an upper bound on the optimum at that accuracy, and no lower bound is proven.

It is written as a practised user would: constraints are whole matrices, each period's are robust
over that period's own small set, and lines that cannot bind are left out.
"""

import warnings
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from rsome import ro

from rgd_core.data.case import Case
from rgd_core.data.scales import power_scale
from rgd_core.reference.limits import can_bind
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import band, budgets, highest_accuracy, payment


def solve_affine(case: Case, accuracy: ArrayLike = 0.9, *, by_hand: bool = False) -> float | None:
    """The total cost with payments, in $, or None if no affine rule is robust.

    The accuracy is one for all or one an agent, and stops at each agent's `max_accuracy`.

    `by_hand` gives the same cost sooner, by doing part of RSOME's job for it. Once the time
    budget is dualised, all periods can share one φ, and RSOME's matrices shrink T-fold.
    """
    tau = np.minimum(accuracy, highest_accuracy(case))
    lp, units, gamma, real = redispatch(case), case.generators, budgets(case), band(case, tau)
    unit = power_scale(case) / 100  # MW, and as many $, so that prices keep their values
    centre, above, below = (side / unit for side in (real.centre, real.above, real.below))
    on = case.commitment / unit
    I = len(tau)  # noqa: E741

    model = cast(Any, ro).Model()  # RSOME declares types, but has none
    phis, psis = (model.rvar((1 if by_hand else case.periods, I)) for _ in range(2))
    p, up, down = (model.dvar(on.shape) for _ in range(3))
    model.st(up >= 0, up <= units.reserve_up_max * on, p + up <= units.p_max * on)
    model.st(down >= 0, down <= units.reserve_down_max * on, p - down >= units.p_min * on)
    if case.periods > 1:
        rise = np.where(case.commitment, units.ramp_up, units.p_max) / unit
        fall = np.where(case.commitment, units.ramp_down, units.p_max) / unit
        model.st((p + up)[1:] - (p - down)[:-1] <= rise[:-1])
        model.st((p + up)[:-1] - (p - down)[1:] <= fall[1:])
    cost = (p @ units.cost + up @ units.reserve_up_cost + down @ units.reserve_down_cost).sum()

    if by_hand:
        price, worst = model.dvar(I), model.dvar(case.periods)
        model.st(price >= 0)

    for t in range(case.periods):
        phi, psi = (phis[0], psis[0]) if by_hand else (phis[t], psis[t])
        u = centre[t] + (above + below)[t] / 2 * phi + (above - below)[t] / 2 * psi
        u_range = centre[t] - gamma.reach * below[t], centre[t] + gamma.reach * above[t]
        backwards, rows = can_bind(case, lp, t, u_range[0] * unit, u_range[1] * unit)
        sign = 1 - 2 * backwards
        A, B, D = (sign[:, None] * part[rows] for part in (lp.by_output, lp.matrix, lp.by_agent))
        q = (lp.limit[rows] - sign * lp.fixed[t, rows]) / unit
        model.st(A @ p[t] + D @ centre[t] <= q)

        # y's ceiling, as a matrix on (r⁺, r⁻, u) and a constant. What cannot move gets no rule.
        columns = lp.columns
        moving = (
            columns.capacity_with(dict.fromkeys(columns.fields, on), np.ones_like(centre))[t] > 0
        )
        picked = np.eye(len(columns))[moving]
        on_up, on_down = (
            picked[:, columns.spans[name]] for name in ("regulation_up", "regulation_down")
        )
        on_u = columns.follows(np.flatnonzero(moving))
        ceiling = on_up @ up[t] + on_down @ down[t] + on_u @ u + columns.fixed[t, moving] / unit
        y = model.ldr(int(moving.sum()))
        y.adapt(phi)
        y.adapt(psi)
        period = (phi <= psi, -phi <= psi, psi <= gamma.reach, psi.sum() <= gamma.space)
        for constraint in (
            y >= 0,
            y <= ceiling,
            A @ p[t] + B[:, moving] @ y + D @ u <= q,
        ):
            model.st(constraint.forall(period))
        if by_hand:
            model.st((lp.columns.cost[moving] @ y - price @ psi <= worst[t]).forall(period))
        else:
            cost = cost + lp.columns.cost[moving] @ y

    if by_hand:
        model.min(cost + worst.sum() + gamma.time * price.sum())
    else:
        sums = psis.sum(axis=1) <= gamma.space, psis.sum(axis=0) <= gamma.time
        model.minmax(cost, phis <= psis, -phis <= psis, psis <= 1, *sums)
    with warnings.catch_warnings(action="ignore"):  # RSOME warns of an infeasible model
        model.solve(display=False)
    if model.solution.status == 2:
        return None
    return float(model.get() * unit + payment(case, tau).sum())
