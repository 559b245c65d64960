"""A grid as its file has it, with no agents, for a user to put their own on."""

from dataclasses import replace

import numpy as np

from rgd_core.data.case import Agents, Case
from rgd_core.data.grid import Grid
from rgd_core.synthetic import fleet, profiles
from rgd_core.synthetic.agents import AgentSeries, make_agents
from rgd_core.synthetic.draws import streams
from rgd_core.synthetic.rounding import significant

CONFIDENCE = 0.95  # δ and ξ of every generated case, as in the paper


def unchanged_case(
    grid: Grid, periods: int, seed: int, daily_shape: bool = False, frozen: bool = False
) -> Case:
    """Only what a grid's file cannot say is generated. No limit and no demand is changed."""
    _, weather, pricing = streams(seed, 3, frozen)  # the streams of `generate_case`
    units = grid.units
    count = len(units.names)
    powers = np.abs(np.concatenate([grid.demand, grid.shunt, units.p_min, units.p_max]))
    stand_in = fleet.stand_in_limit(powers[np.isfinite(powers)].sum())
    generators = fleet.priced_fleet(pricing, units, np.ones(count, dtype=bool), stand_in)
    span = generators.p_max - generators.p_min
    no_limit = np.full(count, np.inf)
    generators = replace(
        generators, reserve_up_max=span, reserve_down_max=span, ramp_up=no_limit, ramp_down=no_limit
    )
    if daily_shape:
        shape = profiles.load(weather, periods, len(grid.demand))
    else:
        shape = np.ones((periods, 1))
    price = fleet.typical_price(generators)
    # The σ of an agent that the user may add is taken as 1% of the demand.
    typical_deviation = float(significant(np.abs(grid.demand).sum() / 100 or 1.0, 1))
    return Case(
        name=grid.name,
        network=grid.network.without_self_loops(),
        generators=generators,
        agents=no_agents(periods),
        demand=shape * grid.demand,
        injection=np.tile(0.0 - grid.shunt, (periods, 1)),  # never −0
        commitment=np.ones((periods, count), dtype=bool),
        delta=CONFIDENCE,
        xi=CONFIDENCE,
        prediction_cost=fleet.prediction_cost(typical_deviation, price),
        curtailment_cost=fleet.curtailment_cost(price),
        notes=_notes(grid, seed, daily_shape, stand_in),
    )


def no_agents(periods: int) -> Agents:
    """For a case with no uncertainty."""
    empty = np.zeros((periods, 0))
    agents = make_agents(np.zeros(0, dtype=np.int64), AgentSeries(empty, empty, empty, empty))
    return replace(agents, actual=None)


def _notes(grid: Grid, seed: int, daily_shape: bool, stand_in: float) -> tuple[str, ...]:
    generated = "the prices of predictions, curtailment, reserves and regulation"
    if daily_shape:
        generated += ", and the daily shape of demand"
    notes = [
        f"GENERATED with seed {seed}, to be replaced by your own data: {generated}. "
        "A generator may hold its whole range as reserve.",
        *grid.notes,
        *grid.cost_notes,
    ]
    if np.isnan(grid.units.cost).any():
        notes.append(fleet.GENERATED_COSTS)
    unlimited = np.isinf(grid.units.p_max - grid.units.p_min).sum()
    if unlimited:
        notes.append(f"Generators whose infinite limit became {stand_in:g} MW: {unlimited}.")
    return tuple(notes)
