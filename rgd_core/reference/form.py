"""The compact form of Section IV: g(y) = cᵀy and 𝒴(x, u) = {y | Ax + By + Du ≤ q}.

Here y = (p⁺, p⁻, p^c, shed) belongs to one period, and the matrices hold the balance (16b),
as two rows an island, and then the lines (16d). The bounds on y (16a, 16c) are kept
apart. For a load that can be shed, p^c is what it loses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.case import Case
from rgd_core.redispatch import redispatch
from rgd_core.reference.solver import Expression
from rgd_core.run import Run
from rgd_core.scales import power_scale
from rgd_core.uncertainty import half_width, sheddable


@dataclass(frozen=True, eq=False)
class CompactForm:
    """Power is counted in `unit` MW and money in `unit` $, so that prices keep their values."""

    case: Case
    unit: float
    c: Floats  # [Y]
    A: Floats  # [R, J] on p
    B: Floats  # [R, Y]
    D: Floats  # [R, I]
    q: Floats  # [T, R]
    islands: Bools  # [islands, J + I + S] where each generator, agent and shed demand stands
    droppable: Bools  # [T, I] whether p^c may reach u, or is 0
    fixed_demand: Floats  # [T, S] what can be shed at the buses that have any

    @property
    def balances(self) -> int:
        """The number of balance rows."""
        return 2 * len(self.islands)

    def ceiling(
        self, t: int, up: Sequence[Expression], down: Sequence[Expression], u: Sequence[Expression]
    ) -> list[Expression]:
        """[Y] The upper bounds on y in a period, from its reserves and its u."""
        dropped = [power if can else 0.0 for power, can in zip(u, self.droppable[t], strict=True)]
        return [*up, *down, *dropped, *self.fixed_demand[t].tolist()]

    def needed_rows(self, t: int, output: tuple[Floats, Floats], u: tuple[Floats, Floats]) -> Ints:
        """The rows that can bind while p + p⁺ − p⁻ and u stay within (lowest, highest).

        A line's largest flow under these bounds and the balance is a fractional knapsack.
        """
        sign, shed = self.case.agents.sign, self.fixed_demand[t]
        served = sign * [np.where(self.droppable[t], np.minimum(u[0], 0), u[0]), u[1]]
        low = np.concatenate([output[0], served.min(axis=0), 0 * shed])
        room = np.concatenate([output[1], served.max(axis=0), shed]) - low
        factors = np.hstack([self.A, self.D * sign, self.B[:, len(self.c) - len(shed) :]])
        factors = factors[self.balances :]
        flow = factors @ low
        for k in np.flatnonzero(self.islands.any(axis=1)):
            here = self.islands[k]
            order = np.argsort(-factors[:, here], axis=1)
            sizes = room[here][order]
            left = self.q[t, k] - low[here].sum() - (sizes.cumsum(axis=1) - sizes)
            best = np.take_along_axis(factors[:, here], order, axis=1)
            flow += (best * left.clip(0, sizes)).sum(axis=1)
        binding = flow > self.q[t, self.balances :]
        return np.flatnonzero(np.concatenate([np.ones(self.balances, dtype=bool), binding]))


def compact_form(case: Case) -> CompactForm:
    """The matrices of a case."""
    lp, agents, unit = redispatch(case), case.agents, power_scale(case) / 100
    balances, lines = np.split(np.arange(len(lp.limit)), [lp.islands])
    rows = np.concatenate([balances, balances, lines, lines])
    sign = np.repeat([1, -1, 1, -1], [lp.islands] * 2 + [len(lp.lines)] * 2)
    A, D, at_shed = (
        sign[:, None] * part[rows]
        for part in (lp.by_output, lp.by_agent, lp.matrix[:, lp.flexible_columns.stop :])
    )
    dropping = np.where(agents.renewable, case.curtailment_cost, case.shedding_cost or 0.0)
    dropping = dropping * case.period_hours
    regulation, _, shedding = np.split(lp.cost, [2 * lp.generators, lp.flexible_columns.stop])
    return CompactForm(
        case=case,
        unit=unit,
        c=np.concatenate([regulation, dropping, shedding]),
        A=A,
        B=np.hstack([A, -A, -D, at_shed]),
        D=D,
        q=(lp.limit[rows] - sign * lp.fixed[:, rows]) / unit,
        islands=np.hstack([A, D, at_shed])[: lp.islands] != 0,
        droppable=agents.renewable | sheddable(case),
        fixed_demand=lp.shed_max / unit,
    )


def master_rows(form: CompactForm, run: Run) -> list[Ints]:
    """For each period, the rows that can bind at some decision and some accuracy."""
    case = form.case
    agents, units = case.agents, case.generators
    spread = half_width(case, np.zeros(len(agents.names)))
    spread += np.abs(agents.prediction_offset) * np.sqrt(agents.variance) / 2
    ends = np.sort([agents.forecast, agents.calibrated], axis=0) + np.array([-spread, spread])
    low, high = ends.clip(agents.min, agents.max) / form.unit
    rows = []
    for t, on in enumerate(case.commitment / form.unit):
        run.remaining()
        rows.append(form.needed_rows(t, (units.p_min * on, case.p_max[t] * on), (low[t], high[t])))
    return rows
