"""A robust schedule that needs no purchase: the proof that a generated case is feasible.

Every generator answers a fixed share of its island's imbalance, so flows are affine in φ, and
their worst case over Φ_t is a support function. Limits that admit it admit a robust decision.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, summed
from rgd_core.data.case import Case
from rgd_core.lp import Model
from rgd_core.uncertainty import budgets, half_width

_HEADROOM = 0.97  # the share of a rating that the schedule tries to stay within
_OVERLOAD_WEIGHT = 1000.0  # of one MW of overload, against one MW of moved output
_MOST_FACTORS = 1_000_000  # in the LP; overloads beyond its rows are met by raising limits


@dataclass(frozen=True, eq=False)
class Participation:
    """A schedule, and what it needs of the generators and the lines."""

    output: Floats  # [T, J] MW
    reserve: Floats  # [T, J] MW, both up and down
    loading: Floats  # [L] MW, the largest flow in any period and scenario

    @property
    def ramp(self) -> Floats:
        """[J] The largest change between periods, reserves included, MW."""
        step = np.abs(np.diff(self.output, axis=0)) + self.reserve[1:] + self.reserve[:-1]
        ramp: Floats = step.max(axis=0, initial=0.0)
        return ramp


def net_demand(case: Case) -> tuple[Floats, Floats]:
    """[T, islands] What the generators must supply at the forecasts, and how far it can swing."""
    island, agents = case.network.island, case.agents
    islands = int(island.max()) + 1
    width = half_width(case, np.zeros(len(agents.names)))
    swing = np.zeros((case.periods, islands))
    for k in np.unique(island[agents.bus]):
        swing[:, k] = budgets(case).support(width[:, island[agents.bus] == k])
    return -summed(case.net_injection(case.agents.forecast), island, islands), swing


def flows(case: Case, output: Floats) -> Floats:
    """[T, L] MW at the forecasts, for a schedule [T, J]."""
    supplied = summed(output, case.generators.bus, len(case.network.buses))
    return case.network.flows(case.net_injection(case.agents.forecast) + supplied)


def merit_order(case: Case) -> Floats:
    """[T, J] The cheapest schedule at the forecasts, if there were no lines, ramps or reserves."""
    units, net = case.generators, net_demand(case)[0]
    island = case.network.island[units.bus]
    missing = net - np.bincount(island, units.p_min, net.shape[1])
    output = np.empty((case.periods, len(units.names)))
    for j in np.argsort(units.cost, kind="stable"):
        taken = np.clip(missing[:, island[j]], 0, units.p_max[j] - units.p_min[j])
        output[:, j] = units.p_min[j] + taken
        missing[:, island[j]] -= taken
    return output


def participation(case: Case) -> Participation:
    """The rule, for a case whose islands' generators span their net demand and its swing."""
    units, network = case.generators, case.network
    island, span = network.island[units.bus], units.p_max - units.p_min
    net, swing = net_demand(case)
    share = span / np.maximum(np.bincount(island, span)[island], 1e-300)
    reserve = share * swing[:, island]
    even = units.p_min + share * (net - np.bincount(island, units.p_min, net.shape[1]))[:, island]
    margin = _flow_swing(case, share)
    room = np.maximum(_HEADROOM * network.limit - margin, 0)
    output = _relieved(case, even, reserve, room)
    return Participation(output, reserve, (np.abs(flows(case, output)) + margin).max(axis=0))


def _flow_swing(case: Case, share: Floats) -> Floats:
    """[T, L] The most that a scenario and the generators' answer to it add to each flow."""
    network, agents = case.network, case.agents
    by_bus = np.bincount(case.generators.bus, share, len(network.buses))
    moved = -by_bus * (network.island[agents.bus, None] == network.island)
    moved[np.arange(len(moved)), agents.bus] += 1
    gain = np.abs(network.flows(moved) - network.flows(np.zeros_like(by_bus))).T
    width = half_width(case, np.zeros(len(agents.names)))
    return np.array([budgets(case).support(gain * row) for row in width])


def _relieved(case: Case, even: Floats, reserve: Floats, room: Floats) -> Floats:
    """[T, J] The schedule nearest to `even` of those that least exceed the flows `room` [T, L]."""
    units, network = case.generators, case.network
    count, island = len(units.names), network.island[units.bus]
    model = Model("highs")
    up, down = model.add_columns((2, count), cost=1.0)
    for k in np.unique(island):
        model.add_rows(1, (up[island == k], 1.0), (down[island == k], -1.0), lower=0, upper=0)
    watched = changes = np.zeros(0, dtype=np.int64)  # lines, and the columns of their flow changes
    base = flows(case, even)
    circulating = network.flows(np.zeros(len(network.buses)))
    output = even.copy()
    for t in range(case.periods):
        low, high = units.p_min + reserve[t], units.p_max - reserve[t]
        model.set_bounds(up, 0, np.maximum(high - even[t], 0))
        model.set_bounds(down, 0, np.maximum(even[t] - low, 0))
        while True:
            start, free = base[t, watched], room[t, watched]
            model.set_bounds(changes, -free - start, free - start)
            solution = model.optimum().x
            moved = solution[up] - solution[down]
            change = network.flows(summed(moved[None], units.bus, len(network.buses))[0])
            change -= circulating
            excess = np.abs(base[t] + change) - room[t]
            excess[watched] = 0
            worst = np.argsort(-excess)[: min(50, _MOST_FACTORS // count - len(watched))]
            if not len(new := worst[excess[worst] > 1e-9]):
                break
            factors = network.line_factors(new)[:, units.bus]
            allowed = model.add_columns((len(new), 1))
            overload = model.add_columns((len(new), 2), cost=_OVERLOAD_WEIGHT)
            terms = (up, factors), (down, -factors), (allowed, -1.0), (overload, [-1.0, 1.0])
            model.add_rows(len(new), *terms, lower=0, upper=0)
            watched, changes = np.append(watched, new), np.append(changes, allowed)
        output[t] += moved
    return output
