"""Facility location under disruptions.

The model is that of Cheng, Adulyasak and Rousseau, "Robust facility location under disruptions",
INFORMS Journal on Optimization 3 (2021). The figures are synthetic: towns of very unequal size,
on a map of 2,600 by 1,300 miles.
"""

import numpy as np
import pyomo.environ as pyo

from rgd_core.synthetic.draws import frozen_stream
from rgd_core.synthetic.models.parts import Built, distances


def disruptions(sites: int, customers: int, budget: int, seed: int = 0) -> Built:
    """Sites are opened, and then up to `budget` of them fail. The largest towns are the sites.

    Demand that is not served costs as much as the longest trip.
    """
    stream = frozen_stream(seed, sites, customers)
    count = max(sites, customers)
    towns = (stream.uniform(0, 1, (count, 2)) * [2600, 1300]).round()
    demand = -np.sort(-(15 / stream.uniform(0.05, 1, customers)).round())
    fixed_cost = stream.uniform(40_000, 160_000, sites).round()
    capacity = (demand.sum() * stream.uniform(0.1, 0.3, sites)).round()
    distance = distances(towns[:sites], towns[:customers])

    m = pyo.ConcreteModel(f"disruptions-{sites}x{customers}")
    places, served = range(sites), range(customers)
    m.open = pyo.Var(places, within=pyo.Binary)
    m.ship = pyo.Var(places, served, within=pyo.NonNegativeReals)
    m.unmet = pyo.Var(served, within=pyo.NonNegativeReals)
    m.fails = pyo.Var(places, bounds=(0, 1))
    m.budget = pyo.Constraint(expr=sum(m.fails.values()) <= budget)
    m.supply = pyo.Constraint(
        places, rule=lambda m, i: sum(m.ship[i, :]) <= capacity[i] * m.open[i] * (1 - m.fails[i])
    )
    m.demand = pyo.Constraint(served, rule=lambda m, j: sum(m.ship[:, j]) + m.unmet[j] >= demand[j])
    m.cost = pyo.Objective(
        expr=sum(fixed_cost[i] * m.open[i] for i in places)
        + sum(distance[i, j] * m.ship[i, j] for i, j in m.ship)
        + distance.max() * sum(m.unmet.values())
    )
    return m, [m.ship, m.unmet], [m.fails]
