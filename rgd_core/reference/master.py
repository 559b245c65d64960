"""MP (24): the first stage 𝒳, and a redispatch for each scenario through the mapping constraints.

The interval and the payments are variables here. What ties them to an accuracy is a block from
`accuracy.py`, which the caller chooses for each solve.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats
from rgd_core.decision import Decision
from rgd_core.first_stage.stage import first_stage
from rgd_core.reference.form import CompactForm, master_rows
from rgd_core.reference.solver import Block, Expression, Solver, dot, values
from rgd_core.run import Run
from rgd_core.uncertainty import Band, budgets


@dataclass(frozen=True, eq=False)
class Proposal:
    """MP's solution. Money is in $."""

    decision: Decision
    band: Band
    value: float
    redispatch: float  # ζ


class Master:
    """The master problem, and the scenarios φ_k that it has been given."""

    def __init__(self, form: CompactForm, run: Run) -> None:
        self.scenarios: list[Floats] = []
        self._form, self._run = form, run
        self.rows = master_rows(form, run)  # by period
        self._costs: dict[tuple[float, ...], Expression] = {}  # cᵀy, by (t, *φ_t)
        self.model = self._first_stage()
        self._solver = Solver(self.model, run)
        # With no scenario, ζ would be unbounded. Refunds for regulation can make it negative.
        self.add([np.zeros(form.case.agents.forecast.shape)])

    def add(self, scenarios: Iterable[Floats]) -> bool:
        """Step 6, for each φ [T, I]. Returns whether any is new."""
        before = len(self.scenarios)
        for phi in (given.round(12) for given in scenarios):
            if not any(np.array_equal(phi, known) for known in self.scenarios):
                costs = [self._redispatch(t, phi_t) for t, phi_t in enumerate(phi.tolist())]
                self.model.cuts.add(self.model.zeta >= sum(costs))  # (24c)
                self.scenarios.append(phi)
        return len(self.scenarios) > before

    def solve(self, curve: Callable[[Block], None], gap: float = 0.0) -> float | None:
        """Solve to a gap in $, with the block that `curve` fills. Returns a bound, if feasible."""
        self.model.del_component("curve")
        self.model.curve = pyo.Block()
        curve(self.model.curve)
        result = self._solver.solve(gap / self._form.unit)
        return None if result is None else result.bound * self._form.unit

    def proposal(self, accuracy: Floats) -> Proposal:
        """The last solution, as a decision at an accuracy."""
        model, unit = self.model, self._form.unit

        def table(variable: Block) -> Floats:
            return values(variable.values()).reshape(self._form.case.periods, -1) * unit

        up, down, above, below = (
            table(v).clip(0) for v in (model.r_up, model.r_down, model.above, model.below)
        )
        return Proposal(
            Decision(accuracy, table(model.p), up, down),
            Band(table(model.centre), above, below),
            pyo.value(model.objective) * unit,
            model.zeta.value * unit,
        )

    def _first_stage(self) -> Block:
        form, case = self._form, self._form.case
        stage, (T, J) = first_stage(case), map(range, case.commitment.shape)
        agents, m = range(len(case.agents.names)), pyo.ConcreteModel()
        m.p, m.r_up, m.r_down = (pyo.Var(T, J) for _ in range(3))
        m.centre, m.above, m.below = (pyo.Var(T, agents) for _ in range(3))  # u^e, and u^h twice
        m.payment = pyo.Var(agents, within=pyo.NonNegativeReals)  # C
        m.zeta = pyo.Var()
        m.X, m.cuts = pyo.ConstraintList(), pyo.ConstraintList()
        m.y = pyo.VarList(within=pyo.NonNegativeReals)

        x = [*m.p.values(), *m.r_up.values(), *m.r_down.values()]
        more = stage.variables.values()  # the segments of cost curves, and any fixed cost
        m.further = pyo.Var(range(sum(variable.column.size for variable in more)))
        lower, upper, cost = (
            np.concatenate(
                [own + np.zeros(stage.lower.shape), *(getattr(v, k) for v in more)], None
            )
            for k, own in (("lower", stage.lower), ("upper", stage.upper), ("cost", stage.cost))
        )
        further = list(m.further.values())
        for variable, low, high in zip(x + further, lower, upper, strict=True):
            variable.bounds = low / form.unit, high / form.unit  # (15b)
        f = dot(cost, x + further)
        x += [*m.centre.values(), *further]
        for block in stage.blocks:  # (15c) to (15e), and the user's own
            for k in np.flatnonzero(block.needed):
                self._run.remaining()
                row = dot(block.weight[k], [x[column] for column in block.column[k]])
                m.X.add(row <= block.upper[k] / form.unit)
        for t in T:
            self._run.remaining()
            p, centre = [m.p[t, j] for j in J], [m.centre[t, i] for i in agents]
            for r in self.rows[t]:  # (15a) and (15f)
                m.X.add(dot(form.A[r], p) + dot(form.D[r], centre) <= form.q[t, r])
        # Robust feasibility implies this, through 0 ≤ p^c ≤ u.
        reach = budgets(case).reach
        for t, i in np.argwhere(form.droppable).tolist():
            m.X.add(m.centre[t, i] - reach * m.below[t, i] >= 0)
        total = pyo.quicksum([f, *m.payment.values(), m.zeta])
        m.objective = pyo.Objective(expr=total)  # (24a)
        return m

    def _redispatch(self, t: int, phi: list[float]) -> Expression:
        """cᵀy^k in one period. Scenarios that agree in a period share its y."""
        if (t, *phi) in self._costs:
            return self._costs[t, *phi]
        self._run.remaining()
        form, m = self._form, self.model
        u = [  # (24e)
            m.centre[t, i] + size * (m.above if size > 0 else m.below)[t, i]
            for i, size in enumerate(phi)
        ]
        J = range(form.A.shape[1])
        p, up, down = ([variable[t, j] for j in J] for variable in (m.p, m.r_up, m.r_down))
        y = [m.y.add() for _ in form.c]
        for variable, ceiling in zip(y, form.ceiling(t, up, down, u), strict=True):
            if isinstance(ceiling, float):
                variable.setub(ceiling)
            else:
                m.cuts.add(variable <= ceiling)  # (16a) and (16c)
        for r in self.rows[t]:  # (24d)
            m.cuts.add(dot(form.A[r], p) + dot(form.B[r], y) + dot(form.D[r], u) <= form.q[t, r])
        self._costs[t, *phi] = dot(form.c, y)
        return self._costs[t, *phi]
