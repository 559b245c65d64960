"""The second stage Y(x, u) of one period, as the data of a small LP.

    minimise    cost · y
    subject to  0 ≤ y ≤ capacity(x, u)                     reserves, curtailment, shedding
                −limit ≤ activity(x, u) + matrix · y ≤ limit   balance, lines, farms' net output

Only the capacities and the activity change with the period, the decision and the scenario.
So one vector of row prices gives a cut on the cost that is valid for all of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rgd_core.arrays import Bools, Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.data.scales import island_scales, typical_price
from rgd_core.uncertainty import half_width, sheddable

CHUNK = 256  # buses whose shift factors are solved for at once
# A net output may pass its agent's highest power by so many times its island's peak. Even a
# scenario far outside the set then meets the balance first, and the limit costs few digits.
HEADROOM = 8


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The LP's N columns and M rows.

    Columns: p⁺ and p⁻ of each generator, curtailment or shedding of the `flexible` agents, and
    shedding at the `shed_buses`. Rows: each island's balance, the `lines` with a limit, and the
    net output of each agent that has a spill. That lies from 0 to twice a limit which it never
    reaches, so its row holds it less that limit, and is two-sided like a line's.
    """

    cost: Floats  # [N] $ for one MW through the period
    matrix: Floats  # [M, N]
    limit: Floats  # [M] MW; 0 for a balance
    islands: int
    lines: Ints  # index into Network.lines
    generators: int
    by_agent: Floats  # [M, I] activity for one MW of u
    by_link: Floats  # [M, K] and for one MW on a DC link
    fixed: Floats  # [T, M] activity of fixed demand, fixed injections and phase shifters
    flexible: Ints  # agents that can be curtailed or shed in some period
    can_flex: Bools  # [T, len(flexible)] and in which
    shed_buses: Ints
    shed_max: Floats  # [T, len(shed_buses)] MW
    row_island: Ints  # [M]
    column_island: Ints  # [N]

    @property
    def by_output(self) -> Floats:
        """[M, J] Activity for one MW of p."""
        return self.matrix[:, : self.generators]

    @property
    def line_rows(self) -> slice:
        """The rows of the `lines`. Those after them are net outputs."""
        return slice(self.islands, self.islands + len(self.lines))

    @cached_property
    def by_agent_size(self) -> Floats:
        """[M, I] |by_agent|."""
        return np.abs(self.by_agent)

    @property
    def flexible_columns(self) -> slice:
        """The columns whose capacity is an agent's u."""
        first = 2 * self.generators
        return slice(first, first + len(self.flexible))

    def during(self, periods: slice) -> "Redispatch":
        """The same LP in some periods."""
        series = self.fixed[periods], self.can_flex[periods], self.shed_max[periods]
        return replace(self, fixed=series[0], can_flex=series[1], shed_max=series[2])

    def follows(self, columns: Ints) -> Floats:
        """[len(columns), I] 1 where a column's capacity is an agent's u."""
        agent = np.full(len(self.cost), -1)
        agent[self.flexible_columns] = self.flexible
        follows: Floats = (agent[columns, None] == np.arange(self.by_agent.shape[1])).astype(float)
        return follows

    def activity(self, decision: Decision, power: Floats) -> Floats:
        """[T, M] Each island's surplus and each line's flow at a decision and u [T, I], MW."""
        activity = self.fixed + decision.output @ self.by_output.T + power @ self.by_agent.T
        flow = decision.link_flow
        return activity if flow is None else activity + flow @ self.by_link.T

    def capacity(self, decision: Decision, power: Floats) -> Floats:
        """[T, N] The columns' upper bounds at u [T, I], MW."""
        flexible = power[:, self.flexible] * self.can_flex
        return np.hstack([decision.reserve_up, decision.reserve_down, flexible, self.shed_max])


def row_names(case: Case, lp: Redispatch) -> list[str]:
    """What each row limits."""
    network = case.network
    firsts = np.unique(network.island, return_index=True)[1]
    islands = [f"power balance of the island of bus {network.buses[bus]}" for bus in firsts]
    lines = [f"limit of line {network.lines[line]}" for line in lp.lines]
    farms = [case.agents.names[i] for i in case.spill.agent] if case.spill else []
    net_outputs = [f"floor of 0 on the net output of {name}" for name in farms]
    return (islands if lp.islands > 1 else ["power balance"]) + lines + net_outputs


def column_names(case: Case, lp: Redispatch) -> list[tuple[str, str]]:
    """What each column does, and to which generator, agent or bus."""
    agents, ways = case.agents, ("regulation_up", "regulation_down")
    return [
        *((way, name) for way in ways for name in case.generators.names),
        *(
            ("curtailment" if agents.renewable[i] else "agent_shedding", agents.names[i])
            for i in lp.flexible
        ),
        *(("bus_shedding", case.network.buses[bus]) for bus in lp.shed_buses),
    ]


def redispatch(case: Case) -> Redispatch:
    """Build the LP of a case."""
    network, units, agents = case.network, case.generators, case.agents
    lines = np.flatnonzero(np.isfinite(network.limit))
    member = (network.island == np.arange(network.island.max() + 1)[:, None]).astype(float)

    # A shift factor is taken for rounding error only if it cannot matter at the highest price.
    least = np.clip(1e-8 * typical_price(case) / (case.highest_price or 1.0), 1e-15, 1e-10)

    def fill(block: Floats, buses: Ints) -> Floats:
        block[: len(member)] = member[:, buses]
        for first in range(0, len(buses), CHUNK):
            part = slice(first, first + CHUNK)
            block[len(member) :, part] = network.shift_factors(buses[part], least)[lines]
        return block

    shedding = case.shedding_cost or 0.0
    can_flex = agents.renewable | sheddable(case)
    flexible = np.flatnonzero(can_flex.any(axis=0))
    shed_buses = np.flatnonzero((case.demand > 0).any(axis=0) & (case.shedding_cost is not None))
    buses = np.concatenate([units.bus, units.bus, agents.bus[flexible], shed_buses])
    rows, count = len(member) + len(lines), len(units.bus)
    by_agent = fill(np.empty((rows, len(agents.bus))), agents.bus) * agents.sign
    matrix = np.empty((rows, len(buses)), order="F")
    up, down, dropped, shed = np.split(matrix, np.cumsum([count, count, len(flexible)]), axis=1)
    np.negative(fill(up, units.bus), out=down)
    dropped[:] = -by_agent[:, flexible]
    fill(shed, shed_buses)
    ends = (case.links.from_bus, case.links.to_bus) if case.links else (lines[:0], lines[:0])
    sent, received = (fill(np.empty((rows, len(end))), end) for end in ends)
    net = case.injection - case.demand
    flexible_cost = np.where(agents.renewable[flexible], case.curtailment_cost, shedding)
    lp = Redispatch(
        cost=case.period_hours
        * np.concatenate(
            [units.up_cost, units.down_cost, flexible_cost, np.full(len(shed_buses), shedding)]
        ),
        matrix=matrix,
        limit=np.concatenate([np.zeros(len(member)), network.limit[lines]]),
        islands=len(member),
        lines=lines,
        generators=count,
        by_agent=by_agent,
        by_link=received - sent,
        fixed=np.hstack([net @ member.T, network.flows(net)[:, lines]]),
        flexible=flexible,
        can_flex=can_flex[:, flexible],
        shed_buses=shed_buses,
        shed_max=np.maximum(case.demand[:, shed_buses], 0.0),
        row_island=np.concatenate(
            [np.arange(len(member)), network.island[network.from_bus[lines]]]
        ),
        column_island=network.island[buses],
    )
    return _with_net_outputs(case, lp)


def _with_net_outputs(case: Case, lp: Redispatch) -> Redispatch:
    """The LP with a row for each spilled agent: u + p + p⁺ − p⁻ − curtailment ≥ 0."""
    if (spill := case.spill) is None:
        return lp
    agents = case.agents
    by_agent = (spill.agent[:, None] == np.arange(len(agents.names))).astype(float)
    by_output = (spill.generator[:, None] == np.arange(lp.generators)).astype(float)
    by_shedding = np.zeros((len(by_agent), len(lp.shed_buses)))
    by_column = np.hstack([by_output, -by_output, -by_agent[:, lp.flexible], by_shedding])

    spread = half_width(case, np.zeros(len(agents.names)))
    spread += np.abs(agents.prediction_offset) * np.sqrt(agents.variance)
    highest = (np.maximum(agents.forecast, agents.calibrated) + spread).max(axis=0)
    highest = np.maximum(np.clip(highest, agents.min, agents.max), 0.0)[spill.agent]
    island = case.network.island[agents.bus[spill.agent]]
    limit = (highest + HEADROOM * island_scales(case)[island]) / 2
    return replace(
        lp,
        matrix=np.asfortranarray(np.vstack([lp.matrix, by_column])),
        limit=np.append(lp.limit, limit),
        by_agent=np.vstack([lp.by_agent, by_agent]),
        by_link=np.pad(lp.by_link, ((0, len(limit)), (0, 0))),
        fixed=np.hstack([lp.fixed, np.tile(-limit, (case.periods, 1))]),
        row_island=np.append(lp.row_island, island),
    )
