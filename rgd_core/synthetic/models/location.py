"""Location and transport under a budget of deviations in demand.

The model and the ranges of its data are those of Zeng and Zhao, Operations Research Letters 41
(2013), 457-461. The figures are synthetic.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyomo.environ as pyo

from rgd_core.arrays import Floats
from rgd_core.synthetic.draws import frozen_stream
from rgd_core.synthetic.models.parts import Built

FOUND_SHARE = 0.25  # of its largest deviation, which a survey finds a customer to need
UNCERTAIN_SHARE = 0.25  # of it, which stays uncertain


@dataclass(frozen=True, eq=False)
class Location:
    """The data for as many sites as customers."""

    demand: Floats
    deviation: Floats
    capacity: Floats
    fixed_cost: Floats
    capacity_cost: Floats
    transport_cost: Floats  # [sites, customers]
    survey_cost: Floats


def location_data(sites: int, seed: int = 0, equal: bool = False) -> Location:
    """The sites can meet every demand at its highest. `equal` deviations are all at their mean."""
    stream = frozen_stream(seed, sites)
    while True:
        demand = stream.uniform(10, 500, sites).round()
        capacity = stream.uniform(200, 700, sites).round()
        deviation = (demand * stream.uniform(0.1, 0.5, sites)).round()
        if capacity.sum() >= (demand + deviation).sum():
            break
    data = Location(
        demand=demand,
        deviation=deviation,
        capacity=capacity,
        fixed_cost=stream.uniform(100, 1000, sites).round(),
        capacity_cost=stream.uniform(10, 100, sites).round(),
        transport_cost=stream.uniform(1, 1000, (sites, sites)).round(),
        survey_cost=stream.uniform(1000, 5000, sites).round(),
    )
    return replace(data, deviation=np.full(sites, deviation.sum() // sites)) if equal else data


def location(sites: int, budget: float, seed: int = 0, equal: bool = False) -> Built:
    """Sites are opened and sized before the demand is known. Recourse is not complete."""
    data = location_data(sites, seed, equal)
    m = pyo.ConcreteModel(f"location-{sites}")
    places = range(sites)
    m.open = pyo.Var(places, within=pyo.Binary)
    m.size = pyo.Var(places, within=pyo.NonNegativeReals)
    m.ship = pyo.Var(places, places, within=pyo.NonNegativeReals)
    m.g = pyo.Var(places, bounds=(0, 1))
    m.budget = pyo.Constraint(expr=sum(m.g.values()) <= budget)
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


def surveys(sites: int, budget: float, seed: int = 0) -> Built:
    """The same with a set that depends on the decision: a survey narrows a customer's demand."""
    data = location_data(sites, seed)
    m, second_stage, uncertain = location(sites, budget, seed)
    m.name = f"surveys-{sites}"
    m.survey = pyo.Var(range(sites), within=pyo.Binary)
    for j, survey in m.survey.items():
        centre = data.demand[j] + FOUND_SHARE * data.deviation[j] * survey
        width = data.deviation[j] - (1 - UNCERTAIN_SHARE) * data.deviation[j] * survey
        m.demand[j] = sum(m.ship[:, j]) >= centre + width * m.g[j]
    m.cost.expr += sum(data.survey_cost[j] * survey for j, survey in m.survey.items())
    return m, second_stage, uncertain
