"""FC (22) and SP (20): the inner minimisation replaced by its KKT conditions, with big-M.

The multipliers are written λ = −ν ≥ 0. Every big-M on a slack follows from the bounds on y and
u. Every big-M on a multiplier follows from one bound on the nodal prices, or is 1 in FC.
"""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats
from rgd_core.decision import Decision
from rgd_core.errors import SolverError
from rgd_core.reference.form import CompactForm
from rgd_core.reference.solver import Block, Expression, Solver, dot, values
from rgd_core.run import Run
from rgd_core.uncertainty import Band, budgets

# In the form's unit, of which the case's peak power is 100.
TOLERANCE = 1e-6  # FC's 1ᵀs counts as zero up to here
NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class WorstCase:
    """What SP found."""

    phi: Floats  # [T, I]
    bound: float  # $, on the redispatch cost of every scenario that SP looked at


def feasibility_check(form: CompactForm, x: Decision, band: Band, run: Run) -> list[Floats]:
    """FC: for each period that can lack a redispatch, a φ [T, I] in Φ with which it does.

    One period can take any value that its own budget allows, whatever the others do. So FC is
    solved for one period at a time, which is exact and far quicker than for all at once.
    """
    found = []
    for t in range(form.case.periods):
        model = _uncertainty_set(form, [t])
        _kkt(model.period[t], form, t, x, band, prices=None)
        model.objective = pyo.Objective(expr=model.period[t].cost, sense=pyo.maximize)
        result = Solver(model, run).solve(TOLERANCE / 2)
        run.remaining()
        if result is None:
            raise SolverError(f"{run.solver} called FC infeasible, which it never is")
        if result.value > TOLERANCE:
            found.append(_phi(model, band))
    return found


def subproblem(
    form: CompactForm, x: Decision, band: Band, prices: float, gap: float, run: Run
) -> WorstCase | None:
    """SP to a gap in $, over the scenarios whose nodal prices are within ±`prices`, if any are.

    If time runs out, the bound still holds, and φ is the best found or 0.
    """
    model = _uncertainty_set(form, list(range(form.case.periods)))
    for t, block in model.period.items():
        run.remaining()
        _kkt(block, form, t, x, band, prices)
    cost = pyo.quicksum(block.cost for block in model.period.values())
    model.objective = pyo.Objective(expr=cost, sense=pyo.maximize)  # (20a)
    result = Solver(model, run).solve(gap / form.unit)
    return None if result is None else WorstCase(_phi(model, band), result.bound * form.unit)


def _uncertainty_set(form: CompactForm, periods: list[int]) -> Block:
    """Φ, with φ = φ⁺ − φ⁻ and ψ = φ⁺ + φ⁻, since `min` and `max` make the two sides differ."""
    agents, gamma = range(len(form.case.agents.names)), budgets(form.case)
    model = pyo.ConcreteModel()
    model.period = pyo.Block(periods)
    for block in model.period.values():
        block.plus = pyo.Var(agents, bounds=(0, gamma.reach))
        block.minus = pyo.Var(agents, bounds=(0, gamma.reach))
    psi = np.array([[b.plus[i] + b.minus[i] for i in agents] for b in model.period.values()])
    model.budgets = pyo.ConstraintList()
    for sums, budget in ((psi.ravel(), 1), (psi.sum(1), gamma.space), (psi.sum(0), gamma.time)):
        for total in sums if agents else ():
            model.budgets.add(total <= budget)
    return model


def _phi(model: Block, band: Band) -> Floats:
    """The φ that the mapping takes to the solution's u."""
    phi = np.zeros(band.centre.shape)
    for t, block in model.period.items():
        move = band.above[t] * values(block.plus.values()).clip(0)
        move -= band.below[t] * values(block.minus.values()).clip(0)
        width = np.where(move > 0, band.above[t], band.below[t])
        np.divide(move, width, out=phi[t], where=move != 0)
    return phi


def _kkt(
    block: Block, form: CompactForm, t: int, x: Decision, band: Band, prices: float | None
) -> None:
    """One period's conditions, of SP or, with no `prices`, of FC.

    FC relaxes the rows with s, and not the bounds on y. These can always be met, because MP keeps
    every renewable's interval above zero.
    """
    relaxed, reach = prices is None, budgets(form.case).reach
    centre, above, below = (a[t] / form.unit for a in (band.centre, band.above, band.below))
    p, up, down = (a[t] / form.unit for a in (x.output, x.reserve_up, x.reserve_down))
    u = [
        float(centre[i]) + float(above[i]) * block.plus[i] - float(below[i]) * block.minus[i]
        for i in block.plus
    ]
    u_range = centre - reach * below, centre + reach * above
    rows = form.needed_rows(t, (p - down, p + up), u_range)
    y_max = np.array(form.ceiling(t, up.tolist(), down.tolist(), u_range[1].tolist()))
    moving = np.flatnonzero(y_max > NEGLIGIBLE)
    ceiling, y_max = form.ceiling(t, up.tolist(), down.tolist(), u), y_max[moving]
    B, D, q = form.B[rows][:, moving], form.D[rows], form.q[t, rows] - form.A[rows] @ p
    c = form.c[moving] * (not relaxed)

    # The big-Ms. A line's multiplier is the difference of two nodal prices.
    ends = np.concatenate([[0 * B, B * y_max], [D * u_range[0], D * u_range[1]]], axis=2)
    most_slack, most_excess = q - ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1) - q
    if prices is None:
        most_dual, most_price = np.ones(len(rows)), np.abs(B).sum(axis=0)
    else:
        most_dual = np.where(rows < form.balances, prices, 2 * prices)
        most_price = np.full(len(moving), prices)
        most_slack[: form.balances] = 0  # the two rows of an equation

    block.y = pyo.Var(range(len(c)), bounds=lambda _, k: (0, y_max[k]))
    block.dual = pyo.Var(range(len(rows)), bounds=lambda _, r: (0, most_dual[r]))
    block.s = pyo.Var(range(len(rows)), bounds=lambda _, r: (0, max(most_excess[r], 0) * relaxed))
    block.at_floor = pyo.Var(range(len(c)), within=pyo.NonNegativeReals)
    block.at_ceiling = pyo.Var(range(len(c)), within=pyo.NonNegativeReals)
    block.switch = pyo.VarList(within=pyo.Binary)
    block.kkt = pyo.ConstraintList()

    y, dual = list(block.y.values()), list(block.dual.values())
    for r, s in block.s.items():
        slack = float(q[r]) - dot(B[r], y) - dot(D[r], u) + s
        block.kkt.add(slack >= 0)
        _complementary(block, dual[r], most_dual[r], slack, most_slack[r])  # (20c)
        if relaxed:
            _complementary(block, s, most_excess[r], 1 - dual[r], 1)  # (22e), with μ = 1 + ν
    for k in block.y:
        floor, top = block.at_floor[k], block.at_ceiling[k]
        block.kkt.add(float(c[k]) + dot(B[:, k], dual) - floor + top == 0)  # (20b)
        room = ceiling[moving[k]] - y[k]
        block.kkt.add(room >= 0)
        low = _complementary(block, floor, most_price[k] + c[k], y[k], y_max[k])
        high = _complementary(block, top, most_price[k] - c[k], room, y_max[k])
        if low is not None and high is not None:  # one of the two multipliers is always enough
            block.kkt.add(low + high <= 1)
    block.cost = pyo.Expression(expr=pyo.quicksum(block.s.values()) if relaxed else dot(c, y))


def _complementary(
    block: Block, a: Expression, most_a: float, b: Expression, most_b: float
) -> Expression | None:
    """a ⊥ b, for terms that are not negative. Returns the binary that frees a, if one is needed."""
    if most_a <= 0 or most_b <= NEGLIGIBLE:
        block.kkt.add((a if most_a <= 0 else b) <= 0)
        return None
    switch = block.switch.add()
    block.kkt.add(a <= float(most_a) * switch)
    block.kkt.add(b <= float(most_b) * (1 - switch))
    return switch
