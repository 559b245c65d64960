"""A grid as its file has it, with no agents, for a user to put their own on."""

from dataclasses import replace

import numpy as np

from rgd_core.data.case import Case
from rgd_core.data.grid import Grid
from rgd_core.synthetic import fleet, profiles
from rgd_core.synthetic.agents import make_agents
from rgd_core.synthetic.rounding import significant


def unchanged_case(grid: Grid, periods: int, seed: int, daily_shape: bool = False) -> Case:
    """Only what a grid's file cannot say is generated. No limit and no demand is changed."""
    _, weather, pricing = np.random.default_rng(seed).spawn(3)
    units, everything = grid.units, np.ones(len(grid.units.names), dtype=bool)
    figures = np.abs(np.concatenate([grid.demand, grid.shunt, units.p_min, units.p_max]))
    largest = float(significant(2 * figures[np.isfinite(figures)].sum(), 2, np.ceil))
    generators = fleet.priced_fleet(pricing, units, everything, largest)
    span, none = generators.p_max - generators.p_min, np.full(len(everything), np.inf)
    generators = replace(generators, reserve_up_max=span, reserve_down_max=span)
    shape = profiles.load(weather, periods, len(grid.demand)) if daily_shape else 1.0
    price, endless = fleet.typical_price(generators), np.isinf(units.p_max - units.p_min).sum()
    typical_error = significant(np.abs(grid.demand).sum() / 100 or 1.0, 1)
    notes = (
        f"GENERATED with seed {seed}, to be replaced by your own data: the prices of predictions, "
        f"curtailment, reserves and regulation{', and the daily shape of demand' * daily_shape}. "
        "A generator may hold its whole range as reserve.",
        *grid.notes,
        *grid.cost_notes,
        *["The generators' costs are generated."] * bool(np.isnan(units.cost).any()),
        *[f"Generators whose infinite limit became {largest:g} MW: {endless}."] * bool(endless),
    )
    return Case(
        name=grid.name,
        network=grid.network.without_self_loops(),
        generators=replace(generators, ramp_up=none, ramp_down=none),
        agents=replace(make_agents(units.bus[:0], np.zeros((4, periods, 0))), actual=None),
        demand=np.ones((periods, 1)) * shape * grid.demand,
        injection=np.tile(0.0 - grid.shunt, (periods, 1)),
        commitment=np.ones((periods, len(everything)), dtype=bool),
        delta=0.95,
        xi=0.95,
        prediction_cost=fleet.prediction_cost(float(typical_error), price),
        curtailment_cost=float(significant(2 * price, 2)),
        notes=notes,
    )
