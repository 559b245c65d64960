"""A robust schedule that needs no purchase: the proof that a generated case is feasible.

Every generator answers a fixed share of its island's imbalance, so flows are affine in φ, and
their worst case over Φ_t is a support function. Limits that admit it admit a robust decision.
"""

from dataclasses import dataclass

import numpy as np

from rgd_core.arrays import Floats, Ints, summed
from rgd_core.data.case import Case
from rgd_core.lp import Model
from rgd_core.synthetic.draws import frozen_stream
from rgd_core.synthetic.outages import covering_reserve, emergency_loading
from rgd_core.uncertainty import budgets, half_width

_HEADROOM = 0.97  # the share of a rating that the schedule tries to stay within
_OVERLOAD_WEIGHT = 1000.0  # of one MW of overload, against one MW of moved output
_TIE_SPREAD = 0.1  # of those weights: far above a solver's tolerance, and too small to matter
_MOST_FACTORS = 1_000_000  # in the LP; overloads beyond its rows are met by raising limits
_LINES_PER_ROUND = 50  # added to the LP at once, since relieving the worst often relieves the rest
_NEGLIGIBLE_OVERLOAD = 1e-9  # MW
_TINY = 1e-300  # MW of range, in place of 0 where an island's generators cannot move


@dataclass(frozen=True, eq=False)
class Participation:
    """A schedule, and what it needs of the generators and the lines."""

    output: Floats  # [T, J] MW
    reserve: Floats  # [T, J] MW, both up and down
    loading: Floats  # [L] MW, the largest flow in any period and scenario
    emergency_loading: Floats  # [L] MW, a bound on the same in any line outage
    spinning: Floats  # [T, J] MW of spinning reserve, for the generator outages

    @property
    def ramp(self) -> Floats:
        """[J] The largest change between periods, reserves included, MW."""
        step = np.abs(np.diff(self.output, axis=0)) + self.reserve[1:] + self.reserve[:-1]
        step += self.spinning[1:]
        ramp: Floats = step.max(axis=0, initial=0.0)
        return ramp


def net_demand(case: Case) -> tuple[Floats, Floats]:
    """[T, islands] What the generators must supply at the forecasts, and how far it can swing."""
    island = case.network.island
    agents = case.agents
    islands = int(island.max()) + 1
    width = half_width(case, np.zeros(len(agents.names)))
    swing = np.zeros((case.periods, islands))
    for k in np.unique(island[agents.bus]):
        swing[:, k] = budgets(case).support(width[:, island[agents.bus] == k])
    return -summed(case.net_injection(agents.forecast), island, islands), swing


def flows(case: Case, output: Floats) -> Floats:
    """[T, L] MW at the forecasts, for a schedule [T, J]."""
    supplied = summed(output, case.generators.bus, len(case.network.buses))
    return case.network.flows(case.net_injection(case.agents.forecast) + supplied)


def merit_order(case: Case) -> Floats:
    """[T, J] The cheapest schedule at the forecasts, if there were no lines, ramps or reserves."""
    units = case.generators
    net, _ = net_demand(case)
    island = case.network.island[units.bus]
    missing = net - np.bincount(island, units.p_min, net.shape[1])
    output = np.empty((case.periods, len(units.names)))
    for j in np.argsort(units.cost, kind="stable"):
        taken = np.clip(missing[:, island[j]], 0, units.p_max[j] - units.p_min[j])
        output[:, j] = units.p_min[j] + taken
        missing[:, island[j]] -= taken
    return output


def participation(case: Case, unique: bool = False) -> Participation:
    """Find a robust schedule under participation factors, and what it needs.

    Parameters
    ----------
    case : Case
        In each island, its generators must span the net demand and the swing of the agents. Its
        ramps and its limits on reserve are not heeded.
    unique : bool, default False
        Break the ties between equally good schedules, which the solver would otherwise settle.

    Returns
    -------
    Participation
        Of the schedules under this rule, one that overloads the lines least.
    """
    units = case.generators
    island = case.network.island[units.bus]
    span = units.p_max - units.p_min
    share = span / np.maximum(np.bincount(island, span)[island], _TINY)
    net, swing = net_demand(case)
    reserve = share * swing[:, island]
    above_minimum = net - np.bincount(island, units.p_min, net.shape[1])
    even = units.p_min + share * above_minimum[:, island]
    margin = _flow_swing(case, share)
    room = np.maximum(_HEADROOM * case.network.limit - margin, 0)
    output = _relieved(case, even, reserve, room, unique)
    flow = flows(case, output)
    return Participation(
        output,
        reserve,
        loading=(np.abs(flow) + margin).max(axis=0),
        emergency_loading=emergency_loading(case, flow, margin),
        spinning=covering_reserve(case, output + reserve),
    )


def _flow_swing(case: Case, share: Floats) -> Floats:
    """[T, L] The most that a scenario and the generators' answer to it add to each flow."""
    network = case.network
    agents = case.agents
    by_bus = np.bincount(case.generators.bus, share, len(network.buses))
    # [I, B] One MW from each agent, which the generators of its island give way to.
    moved = -by_bus * (network.island[agents.bus, None] == network.island)
    moved[np.arange(len(moved)), agents.bus] += 1
    gain = np.abs(network.flows(moved) - network.flows(np.zeros_like(by_bus))).T
    width = half_width(case, np.zeros(len(agents.names)))
    return np.array([budgets(case).support(gain * row) for row in width])


def _relieved(case: Case, even: Floats, reserve: Floats, room: Floats, unique: bool) -> Floats:
    """[T, J] The schedule nearest to `even` of those that least exceed the flows `room` [T, L]."""
    units = case.generators
    relief = _Relief(case, unique)
    base_flow = flows(case, even)
    output = even.copy()
    for t in range(case.periods):
        most_up = np.maximum(units.p_max - reserve[t] - even[t], 0)
        most_down = np.maximum(even[t] - (units.p_min + reserve[t]), 0)
        output[t] += relief.change(base_flow[t], room[t], most_up, most_down)
    return output


class _Relief:
    """The LP that moves output to relieve lines. It gets a line's row once that is overloaded."""

    def __init__(self, case: Case, unique: bool) -> None:
        self._network = case.network
        self._bus = case.generators.bus
        self._model = Model("highs")
        ties = frozen_stream(0)
        spread = _TIE_SPREAD if unique else 0.0
        move_cost = ties.uniform(1, 1 + spread, (2, len(self._bus)))
        self._overload_cost = _OVERLOAD_WEIGHT * ties.uniform(
            1, 1 + spread, len(case.network.lines)
        )
        self._up, self._down = self._model.add_columns(move_cost.shape, cost=move_cost)
        island = self._network.island[self._bus]
        for k in np.unique(island):
            balance = (self._up[island == k], 1.0), (self._down[island == k], -1.0)
            self._model.add_rows(1, *balance, lower=0, upper=0)
        self._lines = np.zeros(0, dtype=np.int64)  # those that have a row
        self._allowed = np.zeros(0, dtype=np.int64)  # the columns of their free changes of flow
        self._circulating = self._network.flows(np.zeros(len(self._network.buses)))

    def change(self, base_flow: Floats, room: Floats, most_up: Floats, most_down: Floats) -> Floats:
        """[J] MW by which each generator moves in one period, whose flows [L] are given."""
        self._model.set_bounds(self._up, 0, most_up)
        self._model.set_bounds(self._down, 0, most_down)
        while True:
            start = base_flow[self._lines]
            limit = room[self._lines]
            self._model.set_bounds(self._allowed, -limit - start, limit - start)
            solution = self._model.optimum().x
            moved: Floats = solution[self._up] - solution[self._down]
            injection = summed(moved[None], self._bus, len(self._network.buses))[0]
            flow_change = self._network.flows(injection) - self._circulating
            overloaded = self._most_overloaded(np.abs(base_flow + flow_change) - room)
            if not len(overloaded):
                return moved
            self._add_rows(overloaded)

    def _most_overloaded(self, excess: Floats) -> Ints:
        """Of the lines that have no row, as many as the LP can take."""
        excess[self._lines] = 0
        free_rows = _MOST_FACTORS // len(self._bus) - len(self._lines)
        worst = np.argsort(-excess)[: min(_LINES_PER_ROUND, free_rows)]
        return worst[excess[worst] > _NEGLIGIBLE_OVERLOAD]

    def _add_rows(self, lines: Ints) -> None:
        """A line's change of flow is an allowed part, plus an overload in either direction."""
        factors = self._network.line_factors(lines)[:, self._bus]
        allowed = self._model.add_columns((len(lines), 1))
        overload = self._model.add_columns((len(lines), 2), cost=self._overload_cost[lines, None])
        self._model.add_rows(
            len(lines),
            (self._up, factors),
            (self._down, -factors),
            (allowed, -1.0),
            (overload, [-1.0, 1.0]),
            lower=0,
            upper=0,
        )
        self._lines = np.append(self._lines, lines)
        self._allowed = np.append(self._allowed, allowed)
