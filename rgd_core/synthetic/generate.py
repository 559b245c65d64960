"""From a grid and a seed to a whole case."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rgd_core import defaults, limits
from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.data.grid import Grid
from rgd_core.errors import InputError
from rgd_core.synthetic import fleet, profiles
from rgd_core.synthetic.agents import is_renewable, make_agents, place_agents, unit_series
from rgd_core.synthetic.draws import streams
from rgd_core.synthetic.outages import check_outages, largest_loss, with_outages
from rgd_core.synthetic.participation import net_demand, participation
from rgd_core.synthetic.ratings import rate_lines
from rgd_core.synthetic.rounding import significant
from rgd_core.synthetic.unchanged import CONFIDENCE, unchanged_case

_NEGLIGIBLE_DEMAND = 1e-9  # MW
_DISPATCHABLE_SHARE = 0.3  # of dispatchable loads, that sizes the agents if no demand is fixed
_MOST_FIGURES = 50_000_000  # in one array, which then takes 400 MB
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
    outages: str | None = None,
    frozen: bool = False,
) -> Case:
    """Make a case on a grid, with generated agents, series and prices of reserve.

    Demand, least outputs and line limits are changed as far as it takes to make the case feasible
    with no purchase, also on its first N agents. Each generator costs its mean slope, and DC lines
    are left out: `rgd.matpower_case` can add the curves and the links.

    Parameters
    ----------
    grid : Grid
        As from `rgd_core.io.matpower.read_matpower`.
    agents : int, default 8
        How many to generate: in turn wind, load, solar and load. With 0, no demand and no limit is
        changed, and the case need not be feasible.
    periods : int, default 24
        Hours, from midnight.
    seed : int, default 0
        The same seed gives the same case.
    add_generators : int, default 0
        How many dearer units to add at load buses. Together they can meet the demand.
    keep_limits : bool, default False
        Change no line limit. The case may then be infeasible.
    daily_shape : bool, default False
        With no agents, give demand a synthetic day that peaks at the grid's figure, in place of
        that figure in every period.
    outages : {"lines", "generators", "all"}, optional
        Add every outage of that kind. With agents, emergency limits and ramps are then raised, and
        demand is lowered, as far as it takes to stay feasible.
    frozen : bool, default False
        Give a case that does not change with the version of NumPy or of HiGHS, as the library's
        instances must not. It is another one than the seed gives otherwise.

    Returns
    -------
    Case
        Its notes list what was generated, and every change to the grid.

    Raises
    ------
    InputError
        If an argument is out of range, or the grid has no demand or no generator to build on.

    Examples
    --------
    >>> from pathlib import Path
    >>> from rgd_core.io.matpower import read_matpower
    >>> from rgd_core.synthetic import generate_case
    >>> _ = Path("pair.m").write_text('''
    ... mpc.baseMVA = 100;
    ... mpc.bus = [1 3 0 0 0 0 1 1 0; 2 1 90 0 0 0 1 1 0];
    ... mpc.gen = [1 90 0 0 0 1 100 1 200 0];
    ... mpc.branch = [1 2 0 0.1 0 120 0 0 0 0 1];
    ... ''')
    >>> case = generate_case(read_matpower("pair.m"), agents=3, periods=6, seed=1)
    >>> case.agents.names, case.agents.forecast.shape
    (('wind1', 'load1', 'solar1'), (6, 3))
    """
    _check(grid, agents, periods, seed, add_generators)
    check_outages(outages)
    placing, weather, pricing = streams(seed, 3, frozen)
    peak = _peak_demand(grid)
    if (agents or add_generators) and not _has_demand(peak):
        raise InputError(f"{grid.name}: no bus has any demand to generate series from")
    if add_generators:
        added = fleet.with_added_units(placing, replace(grid, demand=peak), add_generators)
        grid = replace(grid, units=added)
    if not grid.units.names:
        raise InputError(f"{grid.name}: no generator is in service")
    if not agents:
        return with_outages(unchanged_case(grid, periods, seed, daily_shape, frozen), outages)

    network = grid.network.without_self_loops()
    units = grid.units
    capacity = np.bincount(network.island[units.bus], units.p_max, network.island.max() + 1)
    usable = capacity[network.island] > 0  # the buses that some generator can supply
    if not _has_demand(peak[usable]):
        raise InputError(f"{grid.name}: no bus with demand is connected to a generator in service")
    kept = usable[units.bus] & ((units.p_min != 0) | (units.p_max != 0))
    stand_in = fleet.stand_in_limit(np.abs([peak, grid.shunt]).sum())
    generators = fleet.priced_fleet(pricing, units, kept, stand_in)
    price = fleet.typical_price(generators)

    bus, size = place_agents(placing, network, peak, usable, agents)
    series = unit_series(weather, periods, agents).scaled(size)
    fixed = grid.demand.copy()
    fixed[bus[~is_renewable(agents)]] = 0
    demand = fixed * profiles.load(weather, periods, len(fixed))

    def scaled_case(factor: Floats) -> Case:
        """With the demand and the agents of each bus times its factor [B]."""
        scaled = series.scaled(factor[bus])
        typical_deviation = np.median(scaled.deviation.max(axis=0))
        return Case(
            name=grid.name,
            network=network,
            generators=generators,
            agents=make_agents(bus, scaled),
            demand=significant(demand * factor),
            injection=np.tile(significant(-grid.shunt * factor, 8), (periods, 1)),
            commitment=np.ones((periods, len(generators.names)), dtype=bool),
            delta=CONFIDENCE,
            xi=CONFIDENCE,
            prediction_cost=fleet.prediction_cost(typical_deviation, price),
            curtailment_cost=fleet.curtailment_cost(price),
        )

    factor = _demand_factor(with_outages(scaled_case(usable.astype(float)), outages)) * usable
    notes = (
        f"GENERATED with seed {seed}, to be replaced by your own data: the agents, every series, "
        "the prices of predictions, reserves and regulation, and the reserve and ramp limits.",
        *grid.notes,
        *grid.cost_notes,
        *_change_notes(grid, add_generators, kept, usable, stand_in),
        *_scaling_notes(factor[usable]),
    )
    case = with_outages(replace(scaled_case(factor), notes=notes), outages)
    return _with_limits(case, keep_limits, frozen)


def _has_demand(demand: Floats) -> bool:
    return bool((demand > _NEGLIGIBLE_DEMAND).any())


def _peak_demand(grid: Grid) -> Floats:
    """[B] MW, which sets the agents' size."""
    if _has_demand(grid.demand):
        return grid.demand
    units = grid.units
    dispatchable = np.where(np.isfinite(units.p_min), -units.p_min, 0).clip(0)
    peak = np.bincount(units.bus, _DISPATCHABLE_SHARE * dispatchable, len(grid.demand))
    return peak.astype(float)


def _with_limits(case: Case, keep_limits: bool, frozen: bool) -> Case:
    """Set the generators' and the lines' limits so that they admit one robust decision."""
    case = fleet.with_room_below(case)
    rule = participation(case, unique=frozen)
    case = replace(case, generators=fleet.with_flexibility(case.generators, rule))
    if not keep_limits:
        return rate_lines(case, rule)
    too_low_in_outage = rule.emergency_loading > case.network.limit_in_outage
    if too_low := np.count_nonzero((rule.loading > case.network.limit) | too_low_in_outage):
        warning = f"The case may be infeasible. Line limits that may be too low: {too_low}."
        return replace(case, notes=(*case.notes, warning))
    return case


def _change_notes(
    grid: Grid, added: int, kept: Bools, usable: Bools, stand_in: float
) -> Iterator[str]:
    """On what was added or left out, given the generators that are `kept` and the buses."""
    if np.isnan(grid.units.cost).any():
        yield fleet.GENERATED_COSTS
    self_loops = grid.network.from_bus == grid.network.to_bus
    unsupplied = ~usable & ((grid.demand != 0) | (grid.shunt != 0))
    unlimited = kept & np.isinf(grid.units.p_max - grid.units.p_min)
    counts = {
        "Lines from a bus to itself, left out": self_loops.sum(),
        "Generators added": added,
        "Generators left out, with no capacity or in an island with none": (~kept).sum(),
        "Buses whose demand is left out, in islands with no generator": unsupplied.sum(),
        f"Generators whose infinite limit became {stand_in:g} MW": unlimited.sum(),
    }
    for what, count in counts.items():
        if count:
            yield f"{what}: {count}."


def _scaling_notes(factor: Floats) -> Iterator[str]:
    for value in np.unique(factor[factor < 1]):
        buses = (factor == value).sum()
        yield f"Demand was scaled by {value:g} at {buses} buses, to fit capacity."


def check_whole(name: str, value: int, least: int, most: int) -> None:
    """Refuse an argument that is no whole number in a range."""
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"{name}: {value!r} is not a whole number from {least} to {most:,}")


def _check(grid: Grid, agents: int, periods: int, seed: int, add_generators: int) -> None:
    for name, value, least, most in (
        ("agents", agents, 0, limits.AGENTS),
        ("periods", periods, 1, limits.PERIODS),
        ("seed", seed, 0, 2**63 - 1),
        ("add_generators", add_generators, 0, limits.GENERATORS - len(grid.units.names)),
    ):
        check_whole(name, value, least, most)
    size = len(grid.network.buses) + len(grid.network.lines) + len(grid.units.names)
    size += add_generators
    if max(size * agents, size * periods, agents * periods) > _MOST_FIGURES:
        raise InputError(
            f"{grid.name}: {agents:,} agents and {periods:,} periods on {size:,} buses, lines and "
            f"generators are too many: no two of these may multiply to over {_MOST_FIGURES:,}"
        )


def _demand_factor(case: Case) -> Floats:
    """[B] At most 1: what brings each island's highest net demand within its capacity."""
    units = case.generators
    island = case.network.island
    net, swing = net_demand(case)
    capacity = np.bincount(island[units.bus], units.p_max, net.shape[1]) - largest_loss(case)
    allowed = _HIGHEST_LOADING * capacity
    highest = (net + swing).max(axis=0)
    factor = np.divide(allowed, highest, out=np.ones_like(allowed), where=highest > allowed)
    return significant(factor, 3, np.floor)[island]
