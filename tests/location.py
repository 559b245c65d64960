"""The example of Zeng and Zhao, Operations Research Letters 41 (2013) 457-461, section 4.2."""

import pyomo.environ as pyo

OPTIMUM = 33_680
FIXED, UNIT, DEMAND = [400, 414, 326], [18, 25, 20], [206, 274, 220]
TRANSPORT = [[22, 33, 24], [33, 23, 30], [20, 25, 27]]


def location(budget=1.8, deviation=40):
    """Nothing says that the sites must be able to meet the demand."""
    m, three = pyo.ConcreteModel(), range(3)
    m.open = pyo.Var(three, within=pyo.Binary)
    m.size = pyo.Var(three, within=pyo.NonNegativeReals)
    m.ship = pyo.Var(three, three, within=pyo.NonNegativeReals)
    m.g = pyo.Var(three, bounds=(0, 1))
    m.budget = pyo.Constraint(expr=sum(m.g.values()) <= budget)
    m.pair = pyo.Constraint(expr=m.g[0] + m.g[1] <= 1.2)
    m.built = pyo.Constraint(three, rule=lambda m, i: m.size[i] <= 800 * m.open[i])
    m.supply = pyo.Constraint(three, rule=lambda m, i: sum(m.ship[i, :]) <= m.size[i])
    m.demand = pyo.Constraint(
        three, rule=lambda m, j: sum(m.ship[:, j]) >= DEMAND[j] + deviation * m.g[j]
    )
    m.cost = pyo.Objective(
        expr=sum(FIXED[i] * m.open[i] + UNIT[i] * m.size[i] for i in three)
        + sum(TRANSPORT[i][j] * m.ship[i, j] for i, j in m.ship)
    )
    return m, [m.ship], [m.g]
