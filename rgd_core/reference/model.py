"""The dispatch model of Section III in Pyomo, with the paper's equation numbers.

Every component is indexed by the period, from 1, and then by a name. Power is in MW, money in $.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import VARIABLES
from rgd_core.first_stage.stage import first_stage
from rgd_core.general.reading.problem import Problem, Pyomo
from rgd_core.runtime.run import Run
from rgd_core.uncertainty import band, budgets, payment, sheddable

SIDES = ("centre", "above", "below")  # u^e, and u^h on either side of it


def dot(coefficients: Floats, terms: Sequence[Pyomo]) -> Pyomo:
    """Σ coefficient · term. It stays an expression when it is constant."""
    used = np.flatnonzero(coefficients).tolist()
    total = pyo.quicksum(float(coefficients[k]) * terms[k] for k in used)
    return LinearExpression([total]) if isinstance(total, int | float) else total


def values(variables: Iterable[Pyomo]) -> Floats:
    """What some variables hold."""
    return np.array([variable.value for variable in variables], dtype=float)


def at_accuracy(m: Pyomo, case: Case, accuracy: Floats) -> list[tuple[Pyomo, float]]:
    """The variables of the interval and the payments, each with its value at an accuracy."""
    real = band(case, accuracy)
    parts = [
        *((getattr(m, side), getattr(real, side)) for side in SIDES),
        (m.payment, payment(case, accuracy)),
    ]
    return [
        pair for own, at in parts for pair in zip(own.values(), at.ravel().tolist(), strict=True)
    ]


def state(case: Case, run: Run[Any], limits: Bools | None = None) -> Problem:
    """The model, in which nothing yet ties the interval and the payments to an accuracy.

    `limits` [T, 2, lines with a limit] picks the line limits, forwards and backwards, to state.
    """
    m = pyo.ConcreteModel(case.name)
    m.periods = pyo.RangeSet(case.periods)
    m.generators, m.agents, m.buses = (
        pyo.Set(initialize=names, dimen=1)
        for names in (case.generators.names, case.agents.names, case.network.buses)
    )
    f = _first_stage(m, case, run)
    _uncertainty_set(m, case)
    g = _second_stage(m, case)
    _net_outputs(m, case)
    _network(m, case, run, limits)
    m.cost = pyo.Objective(expr=f + pyo.quicksum(m.payment.values()) + g)  # (14a)
    second = [m.regulation_up, m.regulation_down, m.curtailment, m.shedding]
    return Problem(m, second, [m.plus, m.minus])


def _first_stage(m: Pyomo, case: Case, run: Run[Any]) -> Pyomo:
    """𝒳 (15b) to (15e), with the fleet's and the user's own limits. Returns f(x)."""
    stage = first_stage(case)
    for name in VARIABLES:
        m.add_component(name, pyo.Var(m.periods, m.generators))
    for name in SIDES:
        m.add_component(name, pyo.Var(m.periods, m.agents))
    m.payment = pyo.Var(m.agents, within=pyo.NonNegativeReals)  # C
    schedule = [variable for name in VARIABLES for variable in m.component(name).values()]
    parts = [(schedule, stage.lower, stage.upper, stage.cost + np.zeros(stage.lower.shape))]
    for name, own in stage.variables.items():
        distinct = len(set(own.owners)) == len(own.owners)  # a cost curve has several segments
        owners = own.owners if distinct else range(len(own.owners))
        further = pyo.Var(m.periods, owners, within=pyo.Integers if own.integer else pyo.Reals)
        m.add_component(name.replace(" ", "_"), further)
        parts.append((list(further.values()), own.lower, own.upper, own.cost))
    for variables, lower, upper, _ in parts:
        for variable, *bounds in zip(variables, lower.flat, upper.flat, strict=True):
            variable.bounds = tuple(map(float, bounds))

    x = [*schedule, *m.centre.values(), *(v for variables, *_ in parts[1:] for v in variables)]
    m.limit, seen = pyo.Constraint(pyo.Any), Counter[tuple[int, str]]()
    for block in stage.blocks:
        run.remaining()
        for k in np.flatnonzero(block.needed).tolist():
            row, side = dot(block.weight[k], [x[j] for j in block.column[k]]), float(block.upper[k])
            seen.update([key := (int(block.periods[k, 1]) + 1, block.label(k).strip())])
            m.limit[*key, seen[key]] = row == side if block.equal else row <= side
    return pyo.quicksum(dot(cost.ravel(), variables) for variables, _, _, cost in parts)


def _uncertainty_set(m: Pyomo, case: Case) -> None:
    """Φ and the mapping (23), with φ = φ⁺ − φ⁻, since `min` and `max` make the two sides differ."""
    gamma, each = budgets(case), (m.periods, m.agents)
    m.plus, m.minus = (pyo.Var(*each, bounds=(0, gamma.reach)) for _ in range(2))
    m.psi = pyo.Expression(*each, rule=lambda m, *k: m.plus[k] + m.minus[k])
    m.interval = pyo.Constraint(*each, rule=lambda m, *k: m.psi[k] <= 1)
    periods = m.periods if m.agents else []
    m.budget_space = pyo.Constraint(
        periods, rule=lambda m, t: sum(m.psi[t, i] for i in m.agents) <= gamma.space
    )
    m.budget_time = pyo.Constraint(
        m.agents, rule=lambda m, i: sum(m.psi[t, i] for t in m.periods) <= gamma.time
    )
    m.power = pyo.Expression(  # u
        *each, rule=lambda m, *k: m.centre[k] + m.above[k] * m.plus[k] - m.below[k] * m.minus[k]
    )


def _second_stage(m: Pyomo, case: Case) -> Pyomo:
    """y with its bounds (16a) and (16c). Returns g(y). A load's `curtailment` is its shedding."""
    units, agents, each = case.generators, case.agents, (m.periods, m.generators)
    m.regulation_up, m.regulation_down = (pyo.Var(*each, bounds=(0, None)) for _ in range(2))
    m.up_limit = pyo.Constraint(*each, rule=lambda m, *k: m.regulation_up[k] <= m.reserve_up[k])
    m.down_limit = pyo.Constraint(
        *each, rule=lambda m, *k: m.regulation_down[k] <= m.reserve_down[k]
    )
    droppable = np.argwhere(agents.renewable | sheddable(case)).tolist()
    dropped = [(t + 1, agents.names[i]) for t, i in droppable]
    m.curtailment = pyo.Var(dropped, bounds=(0, None))
    m.curtailment_limit = pyo.Constraint(dropped, rule=lambda m, *k: m.curtailment[k] <= m.power[k])
    served = np.argwhere((case.demand > 0) & (case.shedding_cost is not None)).tolist()
    demand = {(t + 1, case.network.buses[b]): float(case.demand[t, b]) for t, b in served}
    m.shedding = pyo.Var(list(demand), bounds=lambda _, *k: (0, demand[k]))

    shedding = case.shedding_cost or 0.0
    prices = [
        *np.tile(units.up_cost, case.periods),
        *np.tile(units.down_cost, case.periods),
        *(case.curtailment_cost if agents.renewable[i] else shedding for _, i in droppable),
        *[shedding] * len(demand),
    ]
    parts = m.regulation_up, m.regulation_down, m.curtailment, m.shedding
    return dot(case.period_hours * np.array(prices), [y for part in parts for y in part.values()])


def _net_outputs(m: Pyomo, case: Case) -> None:
    """An agent that has a spill never consumes, a day ahead or in real time."""
    if (spill := case.spill) is None:
        return
    m.scheduled_net_output = pyo.Constraint(pyo.Any)
    m.net_output = pyo.Constraint(pyo.Any)
    for j, i in zip(spill.generator, spill.agent, strict=True):
        unit = case.generators.names[j]
        farm = case.agents.names[i]
        for t in m.periods:
            m.scheduled_net_output[t, farm] = m.centre[t, farm] + m.output[t, unit] >= 0
            regulated = m.output[t, unit] + m.regulation_up[t, unit] - m.regulation_down[t, unit]
            m.net_output[t, farm] = m.power[t, farm] + regulated - m.curtailment[t, farm] >= 0


def _network(m: Pyomo, case: Case, run: Run[Any], limits: Bools | None) -> None:
    """The balance and the line limits, day ahead (15a, 15f) and in real time (16b, 16d)."""
    network, units, agents, links = case.network, case.generators, case.agents, case.links
    lines = np.flatnonzero(np.isfinite(network.limit))
    limits = np.ones((case.periods, 2, len(lines)), dtype=bool) if limits is None else limits
    lines, limits = lines[limits.any(axis=(0, 1))], limits[..., limits.any(axis=(0, 1))]
    factors, shifted = network.line_factors(lines), network.flows(np.zeros(len(network.buses)))
    first_buses = np.unique(network.island, return_index=True)[1]
    m.injection = pyo.Expression(m.periods, m.buses)  # net, in real time
    for name in ("scheduled_balance", "scheduled_flow", "balance", "flow"):
        m.add_component(name, pyo.Constraint(pyo.Any))
    for t, net in enumerate((case.injection - case.demand).tolist(), 1):
        ahead: list[Pyomo] = net.copy()
        for name, b in zip(units.names, units.bus, strict=True):
            ahead[b] = ahead[b] + m.output[t, name]
        for name, a, b in (
            zip(links.names, links.from_bus, links.to_bus, strict=True) if links else ()
        ):
            ahead[a], ahead[b] = ahead[a] - m.link_flow[t, name], ahead[b] + m.link_flow[t, name]
        real = ahead.copy()
        for name, b in zip(units.names, units.bus, strict=True):
            real[b] = real[b] + m.regulation_up[t, name] - m.regulation_down[t, name]
        for name, b, sign in zip(agents.names, agents.bus, agents.sign.tolist(), strict=True):
            ahead[b] = ahead[b] + sign * m.centre[t, name]
            real[b] = real[b] + sign * (m.power[t, name] - _or_zero(m.curtailment, t, name))
        for b, bus in enumerate(network.buses):
            m.injection[t, bus] = real[b] + _or_zero(m.shedding, t, bus)
        real = [m.injection[t, bus] for bus in network.buses]
        for at, balance, flow in (
            (ahead, m.scheduled_balance, m.scheduled_flow),
            (real, m.balance, m.flow),
        ):
            for island, b in enumerate(first_buses):
                balance[t, network.buses[b]] = dot(1.0 * (network.island == island), at) == 0
            for k in np.flatnonzero(limits[t - 1].any(axis=0)):
                run.remaining()
                line = lines[k]
                most, least = (
                    np.where(limits[t - 1, :, k], network.limit[line], np.inf) * [1, -1]
                    - shifted[line]
                ).tolist()
                flow[t, network.lines[line]] = least, dot(factors[k], at), most


def _or_zero(variable: Pyomo, *key: object) -> Pyomo:
    return variable[key] if key in variable else 0.0  # noqa: SIM401
