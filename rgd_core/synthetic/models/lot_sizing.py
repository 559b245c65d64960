"""Lot-sizing on a network.

The model and the ranges of its data follow Bertsimas and de Ruiter, "Duality in two-stage adaptive
linear optimization", INFORMS Journal on Computing 28 (2016). The figures are synthetic.
"""

import math

import pyomo.environ as pyo

from rgd_core.synthetic.draws import frozen_stream
from rgd_core.synthetic.models.parts import Built, distances

MOST = 20  # of a store's stock, and of its demand
STOCK_COST = 20


def lot_sizing(stores: int, seed: int = 0) -> Built:
    """Stores are stocked, and stock is moved between them once the demand is known.

    The whole demand is at most that of √`stores` stores, to a whole unit.
    """
    stream = frozen_stream(seed, stores)
    points = stream.uniform(0, 1000, (stores, 2)).round()
    distance = distances(points, points) / 100

    m = pyo.ConcreteModel(f"lot-sizing-{stores}")
    places = range(stores)
    m.stock = pyo.Var(places, bounds=(0, MOST))
    m.move = pyo.Var([(i, j) for i in places for j in places if i != j], bounds=(0, None))
    m.demand = pyo.Var(places, bounds=(0, MOST))
    m.budget = pyo.Constraint(expr=sum(m.demand.values()) <= math.isqrt(MOST**2 * stores))
    m.served = pyo.Constraint(
        places, rule=lambda m, i: m.stock[i] + sum(m.move[:, i]) - sum(m.move[i, :]) >= m.demand[i]
    )
    m.cost = pyo.Objective(
        expr=STOCK_COST * sum(m.stock.values())
        + sum(distance[i, j] * m.move[i, j] for i, j in m.move)
    )
    return m, [m.move], [m.demand]
