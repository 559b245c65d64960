"""Location and transport with a budget set: the model of Zeng and Zhao, on synthetic data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats


@dataclass(frozen=True)
class Location:
    """Synthetic data for as many sites as customers."""

    demand: Floats
    deviation: Floats
    capacity: Floats
    fixed_cost: Floats
    capacity_cost: Floats
    transport_cost: Floats  # [sites, customers]
    budget: float


def draw(size: int, share: float, seed: int = 0) -> Location:
    """The budget is a share of the customers. The sites can meet every demand at its highest."""
    random = np.random.default_rng([size, seed])
    while True:
        demand = random.uniform(10, 500, size)
        capacity = random.uniform(200, 700, size)
        deviation = demand * random.uniform(0.1, 0.5, size)
        if capacity.sum() >= (demand + deviation).sum():
            break
    return Location(
        demand=demand,
        deviation=deviation,
        capacity=capacity,
        fixed_cost=random.uniform(100, 1000, size),
        capacity_cost=random.uniform(10, 100, size),
        transport_cost=random.uniform(1, 1000, (size, size)),
        budget=round(share * size, 9),
    )


def model(data: Location) -> tuple[Any, list[Any], list[Any]]:
    """The Pyomo model, its second stage and its uncertain variables. Recourse is not complete."""
    m = pyo.ConcreteModel(f"location-{len(data.demand)}")
    places = range(len(data.demand))
    m.open = pyo.Var(places, within=pyo.Binary)
    m.size = pyo.Var(places, within=pyo.NonNegativeReals)
    m.ship = pyo.Var(places, places, within=pyo.NonNegativeReals)
    m.g = pyo.Var(places, bounds=(0, 1))
    m.budget = pyo.Constraint(expr=sum(m.g.values()) <= data.budget)
    m.built = pyo.Constraint(places, rule=lambda m, i: m.size[i] <= data.capacity[i] * m.open[i])
    m.supply = pyo.Constraint(places, rule=lambda m, i: sum(m.ship[i, :]) <= m.size[i])
    m.demand = pyo.Constraint(
        places, rule=lambda m, j: sum(m.ship[:, j]) >= data.demand[j] + data.deviation[j] * m.g[j]
    )
    m.cost = pyo.Objective(
        expr=sum(data.fixed_cost[i] * m.open[i] + data.capacity_cost[i] * m.size[i] for i in places)
        + sum(data.transport_cost[i, j] * m.ship[i, j] for i, j in m.ship)
    )
    return m, [m.ship], [m.g]
