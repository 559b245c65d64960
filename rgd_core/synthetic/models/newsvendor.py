"""The newsvendor with many items, under a budget of deviations in demand. The data is synthetic."""

import pyomo.environ as pyo

from rgd_core.synthetic.draws import frozen_stream
from rgd_core.synthetic.models.parts import Built

SPENDING_SHARE = 0.95  # of what the expected demand would cost to buy


def newsvendor(items: int, budget: float, seed: int = 0) -> Built:
    """Items are ordered within a limit on spending. Each demand then rises or falls."""
    stream = frozen_stream(seed, items)
    demand = stream.uniform(50, 150, items).round()
    deviation = (demand * stream.uniform(0.1, 0.5, items)).round()
    price = stream.uniform(2, 10, items).round()
    shortage_cost = price + stream.uniform(5, 25, items).round()
    surplus_cost = stream.uniform(1, 10, items).round()

    m = pyo.ConcreteModel(f"newsvendor-{items}")
    goods = range(items)
    m.order = pyo.Var(goods, within=pyo.NonNegativeReals)
    m.short = pyo.Var(goods, within=pyo.NonNegativeReals)
    m.left = pyo.Var(goods, within=pyo.NonNegativeReals)
    m.rise = pyo.Var(goods, bounds=(0, 1))
    m.fall = pyo.Var(goods, bounds=(0, 1))
    m.one_way = pyo.Constraint(goods, rule=lambda m, i: m.rise[i] + m.fall[i] <= 1)
    m.budget = pyo.Constraint(expr=sum(m.rise.values()) + sum(m.fall.values()) <= budget)
    spent = sum(price[i] * m.order[i] for i in goods)
    m.spending = pyo.Constraint(expr=spent <= round(SPENDING_SHARE * float(price @ demand)))
    m.sold = pyo.Constraint(
        goods,
        rule=lambda m, i: (
            m.order[i] + m.short[i] - m.left[i]
            == demand[i] + deviation[i] * (m.rise[i] - m.fall[i])
        ),
    )
    m.cost = pyo.Objective(
        expr=spent + sum(shortage_cost[i] * m.short[i] + surplus_cost[i] * m.left[i] for i in goods)
    )
    return m, [m.short, m.left], [m.rise, m.fall]
