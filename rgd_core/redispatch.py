"""The second stage Y(x, u) of one period, as the data of a small LP.

    minimise    cost · y
    subject to  0 ≤ y ≤ capacity(x, u)                     reserves, curtailment, shedding
                −limit ≤ activity(x, u) + matrix · y ≤ limit   power balance, line limits

Only the capacities and the activity change with the period, the decision and the scenario.
So one vector of row prices gives a cut on the cost that is valid for all of them.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.case import Case
from rgd_core.decision import Decision
from rgd_core.uncertainty import sheddable


def power_scale(case: Case) -> float:
    """The case's size in MW, to which tolerances are relative: its peak gross power."""
    agents = case.agents
    uncertain = np.abs(agents.forecast) + np.sqrt(agents.variance)
    fixed = np.abs(case.demand) + np.abs(case.injection)
    return float((fixed.sum(axis=1) + uncertain.sum(axis=1)).max()) or 1.0


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The LP's N columns and M rows.

    Columns: p⁺ and p⁻ of each generator, curtailment or shedding of the `flexible` agents, and
    shedding at the `shed_buses`. Rows: each island's balance, then the `lines` with a limit.
    """

    cost: Floats  # [N] $/MWh
    matrix: Floats  # [M, N]
    limit: Floats  # [M] MW; 0 for a balance
    islands: int
    lines: Ints  # [M − islands] index into Network.lines
    by_output: Floats  # [M, J] activity for one MW of p
    by_agent: Floats  # [M, I] activity for one MW of u
    fixed: Floats  # [T, M] activity of fixed demand, fixed injections and phase shifters
    flexible: Ints  # agents that can be curtailed or shed in some period
    can_flex: Bools  # [T, len(flexible)] and in which
    shed_buses: Ints
    shed_max: Floats  # [T, len(shed_buses)] MW

    @property
    def flexible_columns(self) -> slice:
        """The columns whose capacity is an agent's u."""
        first = 2 * self.by_output.shape[1]
        return slice(first, first + len(self.flexible))

    def activity(self, output: Floats, power: Floats) -> Floats:
        """[T, M] Each island's surplus and each line's flow at p [T, J] and u [T, I], MW."""
        return self.fixed + output @ self.by_output.T + power @ self.by_agent.T

    def capacity(self, decision: Decision, power: Floats) -> Floats:
        """[T, N] The columns' upper bounds at u [T, I], MW."""
        flexible = power[:, self.flexible] * self.can_flex
        return np.hstack([decision.reserve_up, decision.reserve_down, flexible, self.shed_max])


def redispatch(case: Case) -> Redispatch:
    """Build the LP of a case."""
    network, units, agents = case.network, case.generators, case.agents
    lines = np.flatnonzero(np.isfinite(network.limit))
    member = (network.island == np.arange(network.island.max() + 1)[:, None]).astype(float)

    def rows_for(buses: Ints) -> Floats:
        return np.vstack([member[:, buses], network.shift_factors(buses)[lines]])

    shedding = case.shedding_cost or 0.0
    can_flex = agents.renewable | sheddable(case)
    flexible = np.flatnonzero(can_flex.any(axis=0))
    shed_buses = np.flatnonzero((case.demand > 0).any(axis=0) & (case.shedding_cost is not None))
    by_output, by_agent = rows_for(units.bus), rows_for(agents.bus) * agents.sign
    net = case.injection - case.demand
    flexible_cost = np.where(agents.renewable[flexible], case.curtailment_cost, shedding)
    return Redispatch(
        cost=np.concatenate(
            [units.up_cost, units.down_cost, flexible_cost, np.full(len(shed_buses), shedding)]
        ),
        matrix=np.hstack([by_output, -by_output, -by_agent[:, flexible], rows_for(shed_buses)]),
        limit=np.concatenate([np.zeros(len(member)), network.limit[lines]]),
        islands=len(member),
        lines=lines,
        by_output=by_output,
        by_agent=by_agent,
        fixed=np.hstack([net @ member.T, network.flows(net)[:, lines]]),
        flexible=flexible,
        can_flex=can_flex[:, flexible],
        shed_buses=shed_buses,
        shed_max=np.maximum(case.demand[:, shed_buses], 0.0),
    )
