"""From a grid and a seed to a whole case."""

from dataclasses import replace

import numpy as np

from rgd_core import defaults, limits
from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.grid import Grid
from rgd_core.errors import InputError
from rgd_core.synthetic import fleet, profiles
from rgd_core.synthetic.agents import is_renewable, make_agents, place_agents, unit_series
from rgd_core.synthetic.participation import net_demand, participation
from rgd_core.synthetic.ratings import rate_lines
from rgd_core.synthetic.rounding import significant
from rgd_core.synthetic.unchanged import unchanged_case

_DISPATCHABLE_SHARE = 0.3
_MOST_FIGURES = 50_000_000  # in one array
_HIGHEST_LOADING = 0.95  # of an island's capacity, by its net demand at the worst


def generate_case(
    grid: Grid,
    *,
    agents: int = defaults.AGENTS,
    periods: int = defaults.PERIODS,
    seed: int = 0,
    add_generators: int = 0,
    keep_limits: bool = False,
    daily_shape: bool = False,
) -> Case:
    """A case with generated agents, series and reserve prices. Its notes list what was changed.

    It is feasible with no purchase, also on its first N agents, unless `keep_limits` leaves the
    line limits as they are. With no agents nothing is changed, and demand is constant unless
    `daily_shape` is set.
    """
    _check(grid, agents, periods, seed, add_generators)
    placing, weather, pricing = np.random.default_rng(seed).spawn(3)
    peak = grid.demand
    if not (peak > 1e-9).any():  # then a share of any dispatchable loads sets the agents' size
        takes = np.where(np.isfinite(grid.units.p_min), -grid.units.p_min, 0).clip(0)
        peak = np.bincount(grid.units.bus, _DISPATCHABLE_SHARE * takes, len(peak)).astype(float)
    if (agents or add_generators) and not (peak > 1e-9).any():
        raise InputError(f"{grid.name}: no bus has any demand to generate series from")
    if add_generators:
        added = fleet.with_added_units(placing, replace(grid, demand=peak), add_generators)
        grid = replace(grid, units=added)
    if not grid.units.names:
        raise InputError(f"{grid.name}: no generator is in service")
    if not agents:
        return unchanged_case(grid, periods, seed, daily_shape)
    network, units = grid.network.without_self_loops(), grid.units
    capacity = np.bincount(network.island[units.bus], units.p_max, network.island.max() + 1)
    usable = capacity[network.island] > 0
    if not (peak[usable] > 1e-9).any():
        raise InputError(f"{grid.name}: no bus with demand is connected to a generator in service")
    kept = usable[units.bus] & ((units.p_min != 0) | (units.p_max != 0))
    largest = float(significant(2 * np.abs([peak, grid.shunt]).sum(), 2, np.ceil))
    generators = fleet.priced_fleet(pricing, units, kept, largest)

    bus, size = place_agents(placing, network, peak, usable, agents)
    series = unit_series(weather, periods, agents) * size
    fixed = grid.demand.copy()
    fixed[bus[~is_renewable(agents)]] = 0
    demand = fixed * profiles.load(weather, periods, len(fixed))
    price = fleet.typical_price(generators)

    def scaled(factor: Floats) -> Case:
        return Case(
            name=grid.name,
            network=network,
            generators=generators,
            agents=make_agents(bus, series * factor[bus]),
            demand=significant(demand * factor),
            injection=np.tile(significant(-grid.shunt * factor, 8), (periods, 1)),
            commitment=np.ones((periods, len(generators.names)), dtype=bool),
            delta=0.95,
            xi=0.95,
            prediction_cost=fleet.prediction_cost(
                np.median((series[1] * factor[bus]).max(axis=0)), price
            ),
            curtailment_cost=float(significant(2 * price, 2)),
        )

    factor = _demand_factor(scaled(usable.astype(float))) * usable
    counted = {
        "Lines from a bus to itself, left out": len(grid.network.lines) - len(network.lines),
        "Generators added": add_generators,
        "Generators left out, with no capacity or in an island with none": (~kept).sum(),
        "Buses whose demand is left out, in islands with no generator": (
            ~usable & ((grid.demand != 0) | (grid.shunt != 0))
        ).sum(),
        f"Generators whose infinite limit became {largest:g} MW": (
            np.isinf(units.p_max - units.p_min)[kept].sum()
        ),
    }
    notes = (
        f"GENERATED with seed {seed}, to be replaced by your own data: the agents, every series, "
        "the prices of predictions, reserves and regulation, and the reserve and ramp limits.",
        *grid.notes,
        *grid.cost_notes,
        *(["The generators' costs are generated."] if np.isnan(units.cost).any() else []),
        *(f"{what}: {count}." for what, count in counted.items() if count),
        *(
            f"Demand was scaled by {value:g} at {(factor == value).sum()} buses, to fit capacity."
            for value in np.unique(factor[usable & (factor < 1)])
        ),
    )
    case = fleet.with_room_below(replace(scaled(factor), notes=notes))
    factors = participation(case)
    case = replace(case, generators=fleet.with_flexibility(case.generators, factors))
    if not keep_limits:
        return rate_lines(case, factors)
    if short := np.count_nonzero(factors.loading > network.limit):
        warning = f"The case may be infeasible. Line limits that may be too low: {short}."
        return replace(case, notes=(*case.notes, warning))
    return case


def _check(grid: Grid, agents: int, periods: int, seed: int, add_generators: int) -> None:
    for name, value, least, most in (
        ("agents", agents, 0, limits.AGENTS),
        ("periods", periods, 1, limits.PERIODS),
        ("seed", seed, 0, 2**63 - 1),
        ("add_generators", add_generators, 0, limits.GENERATORS - len(grid.units.names)),
    ):
        if type(value) is not int or not least <= value <= most:
            raise InputError(f"{name}: {value!r} is not a whole number from {least} to {most:,}")
    size = len(grid.network.buses) + len(grid.network.lines) + len(grid.units.names)
    size += add_generators
    if max(size * agents, size * periods, agents * periods) > _MOST_FIGURES:
        raise InputError(
            f"{grid.name}: {agents:,} agents and {periods:,} periods on {size:,} buses, lines and "
            f"generators are too many: no two of these may multiply to over {_MOST_FIGURES:,}"
        )


def _demand_factor(case: Case) -> Floats:
    """[B] At most 1: what brings each island's highest net demand within its capacity."""
    units, island = case.generators, case.network.island
    net, swing = net_demand(case)
    allowed = _HIGHEST_LOADING * np.bincount(island[units.bus], units.p_max, net.shape[1])
    highest = (net + swing).max(axis=0)
    factor = np.divide(allowed, highest, out=np.ones_like(allowed), where=highest > allowed)
    return significant(factor, 3, np.floor)[island]
