"""The baseline in RSOME: affine decision rules at a fixed accuracy.

Redispatch in a period is affine in that period's φ and ψ ≥ |φ|. This restricts the second stage,
so the cost is an upper bound on the optimum at that accuracy, and no lower bound is proven.

It is written as a practised user would: constraints are whole matrices, each period's are robust
over that period's own small set, and lines that cannot bind are left out.
"""

import warnings
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike
from rsome import ro

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.scales import power_scale
from rgd_core.reference.limits import can_bind
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import band, budgets, highest_accuracy, payment

INFEASIBLE = 2  # the status of SciPy's solver


class ScheduleVariables(NamedTuple):
    """RSOME's variables [T, J] for the first stage."""

    output: Any
    reserve_up: Any
    reserve_down: Any


def solve_affine(case: Case, accuracy: ArrayLike = 0.9, *, by_hand: bool = False) -> float | None:
    """The total cost with payments, in $, or None if no affine rule is robust.

    The accuracy is one for all or one an agent, and stops at each agent's `max_accuracy`.

    `by_hand` gives the same cost sooner, by doing part of RSOME's job for it. Once the time
    budget is dualised, all periods can share one φ, and RSOME's matrices shrink T-fold.
    """
    tau = np.minimum(accuracy, highest_accuracy(case))
    gamma = budgets(case)
    statement = _AffineModel(case, tau)
    model = statement.model
    shape = 1 if by_hand else case.periods, len(tau)
    phis = model.rvar(shape)
    psis = model.rvar(shape)
    schedule, cost = statement.add_first_stage()
    if by_hand:
        price = model.dvar(len(tau))  # of each agent's time budget
        worst = model.dvar(case.periods)
        model.st(price >= 0)

    for t in range(case.periods):
        phi, psi = (phis[0], psis[0]) if by_hand else (phis[t], psis[t])
        period_set = (phi <= psi, -phi <= psi, psi <= gamma.reach, psi.sum() <= gamma.space)
        period_cost = statement.add_period(t, schedule, phi, psi, period_set)
        if by_hand:
            model.st((period_cost - price @ psi <= worst[t]).forall(period_set))
        else:
            cost = cost + period_cost

    if by_hand:
        model.min(cost + worst.sum() + gamma.time * price.sum())
    else:
        in_space = psis.sum(axis=1) <= gamma.space
        in_time = psis.sum(axis=0) <= gamma.time
        model.minmax(cost, phis <= psis, -phis <= psis, psis <= 1, in_space, in_time)
    with warnings.catch_warnings(action="ignore"):  # RSOME warns of an infeasible model
        model.solve(display=False)
    if model.solution.status == INFEASIBLE:
        return None
    return float(model.get() * statement.unit + payment(case, tau).sum())


class _AffineModel:
    """RSOME's `model` of a case at one accuracy, while it is written."""

    def __init__(self, case: Case, tau: Floats) -> None:
        self.model = cast(Any, ro).Model()  # RSOME declares types, but has none
        self.unit = power_scale(case) / 100  # MW, and as many $, so that prices keep their values
        self._case = case
        self._lp = redispatch(case)
        self._reach = budgets(case).reach
        self._on = case.commitment / self.unit
        interval = band(case, tau)
        self._centre = interval.centre / self.unit
        self._above = interval.above / self.unit
        self._below = interval.below / self.unit

    def add_first_stage(self) -> tuple[ScheduleVariables, Any]:
        """The schedule within the generators' limits, and its cost."""
        case = self._case
        model = self.model
        units = case.generators
        on = self._on
        p = model.dvar(on.shape)
        up = model.dvar(on.shape)
        down = model.dvar(on.shape)
        model.st(up >= 0, up <= units.reserve_up_max * on, p + up <= units.p_max * on)
        model.st(down >= 0, down <= units.reserve_down_max * on, p - down >= units.p_min * on)
        if case.periods > 1:
            rise = np.where(case.commitment, units.ramp_up, units.p_max) / self.unit
            fall = np.where(case.commitment, units.ramp_down, units.p_max) / self.unit
            model.st((p + up)[1:] - (p - down)[:-1] <= rise[:-1])
            model.st((p + up)[:-1] - (p - down)[1:] <= fall[1:])
        cost = p @ units.cost + up @ units.reserve_up_cost + down @ units.reserve_down_cost
        return ScheduleVariables(p, up, down), cost.sum()

    def add_period(
        self, t: int, schedule: ScheduleVariables, phi: Any, psi: Any, period_set: tuple[Any, ...]
    ) -> Any:
        """One period's network and its rule for y. Returns the cost of that y."""
        lp = self._lp
        columns = lp.columns
        centre = self._centre[t]
        above, below = self._above[t], self._below[t]
        u = centre + (above + below) / 2 * phi + (above - below) / 2 * psi

        lowest = (centre - self._reach * below) * self.unit
        highest = (centre + self._reach * above) * self.unit
        is_lower_side, rows = can_bind(self._case, lp, t, lowest, highest)
        sign = np.where(is_lower_side, -1, 1)
        A = sign[:, None] * lp.by_output[rows]
        B = sign[:, None] * lp.matrix[rows]
        D = sign[:, None] * lp.by_agent[rows]
        q = (lp.limit[rows] - sign * lp.fixed[t, rows]) / self.unit
        self.model.st(A @ schedule.output[t] + D @ centre <= q)

        # y's capacity, as a matrix on (r⁺, r⁻, u) and a constant. What cannot move gets no rule.
        any_reserve = dict.fromkeys(columns.fields, self._on)
        moving = columns.capacity_with(any_reserve, np.ones_like(self._centre))[t] > 0
        picked = np.eye(len(columns))[moving]
        capacity = (
            picked[:, columns.spans["regulation_up"]] @ schedule.reserve_up[t]
            + picked[:, columns.spans["regulation_down"]] @ schedule.reserve_down[t]
            + columns.follows(np.flatnonzero(moving)).slopes() @ u
            + columns.fixed[t, moving] / self.unit
        )
        y = self.model.ldr(int(moving.sum()))
        y.adapt(phi)
        y.adapt(psi)
        network = A @ schedule.output[t] + B[:, moving] @ y + D @ u <= q
        for constraint in (y >= 0, y <= capacity, network):
            self.model.st(constraint.forall(period_set))
        return columns.cost[moving] @ y
