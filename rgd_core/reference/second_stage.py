"""The blocks of the second stage, as Pyomo components of the same names.

The rows are written in the net injections, so a user who adds to `injection` is in all of them.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.general.reading.problem import Pyomo
from rgd_core.reference.limits import StatedLimits
from rgd_core.reference.terms import dot
from rgd_core.runtime.run import Run
from rgd_core.second_stage.columns import ColumnBlock, Columns, Element
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.second_stage.rows import RowBlock

# One period's power, with an expression for each generator, each agent and each bus.
Powers = dict[Element, list[Pyomo]]


def add_columns(m: Pyomo, case: Case, columns: Columns) -> Pyomo:
    """y with its bounds (16a) and (16c). Returns g(y)."""
    costs = []
    variables = []
    for block in columns.blocks:
        names = block.acts_on.names(case)
        period, place = block.exists(case.periods).nonzero()
        keys = [
            (t + 1, names[e]) for t, e in zip(period.tolist(), block.element[place], strict=True)
        ]
        y = pyo.Var(keys, bounds=(0, None))
        m.add_component(block.name, y)
        if block.bound_name:
            m.add_component(block.bound_name, pyo.Constraint(pyo.Any))
        for key, t, column in zip(keys, period.tolist(), place.tolist(), strict=True):
            capacity = _capacity(m, block, key, t, column)
            if block.bound_name:
                m.component(block.bound_name)[key] = y[key] <= capacity
            else:
                y[key].setub(capacity)
        costs.append(block.cost[place])
        variables += y.values()
    return dot(np.concatenate(costs), variables)


def _capacity(m: Pyomo, block: ColumnBlock, key: tuple[int, str], t: int, column: int) -> Pyomo:
    capacity = 0.0 if block.fixed is None else float(block.fixed[t, column])
    if block.reserve:
        capacity += m.component(block.reserve)[key]
    if block.follows is not None and block.follows[t, column]:
        capacity += m.power[key]
    return capacity


class _Coefficients(NamedTuple):
    """Of m rows, as their blocks state them."""

    by_element: dict[Element, Floats]  # [m, elements]
    constant: Floats  # [m]

    def times(self, row: int, powers: Powers) -> Pyomo:
        factors = np.concatenate([self.by_element[element][row] for element in Element])
        return dot(factors, [power for element in Element for power in powers[element]])


def add_rows(m: Pyomo, case: Case, run: Run[Any], lp: Redispatch, limits: StatedLimits) -> None:
    """Each block in real time, such as (16b) and (16d), and as `scheduled_…` a day ahead."""
    m.injection = pyo.Expression(m.periods, m.buses)  # net, in real time
    for prefix in ("scheduled_", ""):
        for block in lp.blocks:
            m.add_component(prefix + block.name, pyo.Constraint(pyo.Any))
    rows = lp.rows(limits.rows)
    coefficients = _coefficients(case, lp, limits.rows)
    blocks = [lp.block_of(row) for row in limits.rows]
    is_balance = lp.is_balance(limits.rows)
    for t in m.periods:
        forwards, backwards = limits.sides[t - 1]
        upper = np.where(forwards, rows.limit, np.inf) - coefficients.constant
        lower = np.where(backwards, -rows.limit, -np.inf) - coefficients.constant
        for prefix, powers in (
            ("scheduled_", _day_ahead(m, case, t)),
            ("", _real_time(m, case, lp, t)),
        ):
            for row in np.flatnonzero(forwards | backwards).tolist():
                run.remaining()
                block, place = blocks[row]
                activity = coefficients.times(row, powers)
                stated = m.component(prefix + block.name)
                if is_balance[row]:
                    stated[t, block.owner(place)] = activity == 0
                else:
                    stated[t, block.owner(place)] = float(lower[row]), activity, float(upper[row])


def _coefficients(case: Case, lp: Redispatch, numbers: Ints) -> _Coefficients:
    def table(whole: Floats | None, rows: Ints, element: Element) -> Floats:
        return np.zeros((len(rows), len(element.names(case)))) if whole is None else whole[rows]

    def constant(block: RowBlock, rows: Ints) -> Floats:
        return block.activity(np.zeros((1, len(case.network.buses)))).T[rows]

    rows = lp.rows(numbers)
    by_element = {
        Element.BUS: rows.bus_factors,
        Element.GENERATOR: rows.as_stated(lambda b, r: table(b.by_output, r, Element.GENERATOR)),
        Element.AGENT: rows.as_stated(lambda b, r: table(b.by_agent, r, Element.AGENT)),
    }
    return _Coefficients(by_element, rows.as_stated(constant)[:, 0])


def _day_ahead(m: Pyomo, case: Case, t: int) -> Powers:
    powers = _scheduled(m, case, t, m.centre)
    return _with_net_injections(case, powers)


def _real_time(m: Pyomo, case: Case, lp: Redispatch, t: int) -> Powers:
    powers = _scheduled(m, case, t, m.power)
    for block in lp.columns.blocks:
        y = m.component(block.name)
        names = block.acts_on.names(case)
        changed = powers[block.acts_on]
        for element in block.element[block.exists(case.periods)[t - 1]]:
            changed[element] = changed[element] + block.sign * y[t, names[element]]
    powers = _with_net_injections(case, powers)
    for bus, injection in zip(case.network.buses, powers[Element.BUS], strict=True):
        m.injection[t, bus] = injection
    return powers | {Element.BUS: [m.injection[t, bus] for bus in case.network.buses]}


def _scheduled(m: Pyomo, case: Case, t: int, agents: Pyomo) -> Powers:
    """With nothing redispatched. A bus has only its fixed power and its links so far."""
    buses: list[Pyomo] = (case.injection[t - 1] - case.demand[t - 1]).tolist()
    if links := case.links:
        for k, name in enumerate(links.names):
            start = links.from_bus[k]
            end = links.to_bus[k]
            buses[start] = buses[start] - m.link_flow[t, name]
            buses[end] = buses[end] + float(links.efficiency[k]) * m.link_flow[t, name]
    return {
        Element.GENERATOR: [m.output[t, name] for name in case.generators.names],
        Element.AGENT: [agents[t, name] for name in case.agents.names],
        Element.BUS: buses,
    }


def _with_net_injections(case: Case, powers: Powers) -> Powers:
    """Add the generators and the agents to their buses."""
    buses = list(powers[Element.BUS])
    for bus, output in zip(case.generators.bus, powers[Element.GENERATOR], strict=True):
        buses[bus] = buses[bus] + output
    signs = case.agents.sign.tolist()
    for bus, sign, power in zip(case.agents.bus, signs, powers[Element.AGENT], strict=True):
        buses[bus] = buses[bus] + sign * power
    return powers | {Element.BUS: buses}
