"""Seeded cases small enough for `tests.oracle`: congested, and mostly but not always feasible."""

from dataclasses import replace

import numpy as np

from rgd_core.data.case import Agents, Case, Generators
from rgd_core.data.network import Network
from tests.precise import island_peaks


def random_case(
    seed, *, agents=2, periods=None, buses=None, meshed=None, scale=None, **features
) -> Case:
    """A tiny case. A size left at None is drawn; `scale` is roughly the peak demand in MW.

    Each name in `FEATURES`, `DEGENERACIES` and `RANGES` is a switch. It has its own random
    stream, so that it changes nothing else in the case.
    """
    switches = FEATURES | DEGENERACIES | RANGES
    if unknown := features.keys() - switches.keys():
        raise TypeError(f"unknown features: {sorted(unknown)}")
    rng = np.random.default_rng(seed)
    drawn = rng.integers(2, 4), rng.integers(3, 6), rng.random() < 0.6, rng.choice(SCALES)
    given = periods, buses, meshed, scale
    sizes = [own if own is not None else other for own, other in zip(given, drawn, strict=True)]
    periods, buses, meshed, scale = sizes
    case = _plain_case(rng, f"random-{seed}", agents, periods, buses, meshed, scale / 200)
    for number, (name, switch) in enumerate(switches.items()):
        if features.get(name):
            case = switch(case, np.random.default_rng([seed, number + 1]))
    return case


def random_features(seed, names=None, share=0.3):
    """Keyword arguments for `random_case` that turn on a share of the switches."""
    rng = np.random.default_rng([seed, 1000])
    return {name: True for name in names or FEATURES if rng.random() < share}


def _plain_case(rng, name, agents, periods, buses, meshed, mw):
    """Figures are drawn for a demand near 200 MW, and `mw` multiplies them."""
    units = 3
    generators = Generators(
        names=tuple(f"g{j + 1}" for j in range(units)),
        bus=rng.permutation(max(buses, units))[:units] % buses,
        p_min=rng.uniform(0, 15, units) * mw,
        p_max=rng.uniform(130, 200, units) * mw,
        cost=rng.uniform(10, 50, units),
        up_cost=rng.uniform(10, 80, units),
        down_cost=rng.uniform(0, 15, units),
        reserve_up_cost=rng.uniform(0.5, 9, units),
        reserve_down_cost=rng.uniform(0.5, 9, units),
        reserve_up_max=rng.uniform(12, 55, units) * mw,
        reserve_down_max=rng.uniform(12, 55, units) * mw,
        ramp_up=rng.uniform(55, 125, units) * mw,
        ramp_down=rng.uniform(55, 125, units) * mw,
    )
    variance = np.tile(rng.uniform(25, 130, agents), (periods, 1)) * mw**2
    forecast = rng.uniform(50, 90, (periods, agents)) * mw
    actual = forecast + np.sqrt(variance) * rng.uniform(-2.5, 2.5, forecast.shape)
    sellers = Agents(
        names=tuple(f"a{i + 1}" for i in range(agents)),
        bus=rng.integers(buses, size=agents),
        renewable=(np.arange(agents) + rng.integers(2)) % 2 == 0,
        variance=variance,
        forecast=forecast,
        prediction=actual + np.sqrt(variance) * rng.uniform(-0.3, 0.3, forecast.shape),
        actual=actual,
        prediction_cost=np.full(agents, np.nan),
        prediction_offset=np.zeros(agents),
        max_accuracy=np.ones(agents),
        min=np.full(agents, -np.inf),
        max=np.full(agents, np.inf),
    )
    share = rng.dirichlet(np.ones(buses))
    net = rng.uniform(140, 220, periods) + 70 * sellers.sign.sum()
    case = Case(
        name=name,
        network=_network(rng, buses, meshed),
        generators=generators,
        agents=sellers,
        demand=np.outer(net, share) * mw,
        injection=np.zeros((periods, buses)),
        commitment=np.ones((periods, units), dtype=bool),
        delta=0.9,
        xi=0.9,
        prediction_cost=10 ** rng.uniform(2, 4.7) * mw**3,
        curtailment_cost=rng.uniform(20, 100),
        budget_space=_budget(rng, agents),
        budget_time=_budget(rng, periods),
    )
    return _congested(case, rng)


def _budget(rng, count):
    """Lemma 3's, one below 1, or one between 1 and where it stops binding."""
    choices = [None, rng.uniform(0.3, 1), rng.uniform(1, max(count, 1.5))]
    return choices[rng.choice(3, p=[0.2, 0.2, 0.6])]


def _network(rng, buses, meshed):
    """A random tree, with two more lines if it is meshed."""
    ends = [(rng.integers(bus), bus) for bus in range(1, buses)]
    if meshed and buses > 1:
        ends += [rng.choice(buses, 2, replace=False) for _ in range(2)]
    ends = np.array(ends, dtype=np.int64).reshape(-1, 2)
    return Network(
        buses=tuple(str(bus + 1) for bus in range(buses)),
        lines=tuple(f"l{line + 1}" for line in range(len(ends))),
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        reactance=rng.uniform(0.02, 0.2, len(ends)),
        limit=np.full(len(ends), np.inf),
        shift=np.zeros(len(ends)),
    )


def _congested(case, rng):
    """Limits a little above the flows of an even dispatch, which the merit order would break."""
    network, agents, units = case.network, case.agents, case.generators
    injection = case.injection - case.demand
    np.add.at(injection.T, agents.bus, (agents.sign * agents.forecast).T)
    for island in np.unique(network.island[units.bus]):
        on = case.commitment & (network.island[units.bus] == island)
        missing = -injection[:, network.island == island].sum(axis=1)
        np.add.at(injection.T, units.bus, on.T * missing / on.sum(axis=1))
    flow = np.abs(network.flows(injection)).max(axis=0)
    limit = flow + _mw(case) * rng.uniform(5, 40, len(flow))
    limit[rng.random(len(flow)) < 0.15] = np.inf
    return replace(case, network=replace(network, limit=limit))


def _mw(case):
    return case.generators.p_max.mean() / 165


def _agents(case, **changes):
    return replace(case, agents=replace(case.agents, **changes))


def _units(case, **changes):
    return replace(case, generators=replace(case.generators, **changes))


def _some(rng, shape, share=0.5):
    """A mask with at least one entry set, if it has any."""
    draws = rng.random(shape)
    return draws <= max(share, draws.min(initial=1))


def _lines(network, copies):
    """The network with more lines, each a copy of the one at its index."""
    order = np.concatenate([np.arange(len(network.lines)), copies])
    keys = ("from_bus", "to_bus", "reactance", "limit", "shift")
    names = tuple(f"l{line + 1}" for line in range(len(order)))
    return replace(network, lines=names, **{key: getattr(network, key)[order] for key in keys})


def negative_loads(case, rng):
    """Injections that cannot be curtailed, and loads whose band straddles zero."""
    agents = case.agents
    turned = _some(rng, len(agents.names))
    drop = turned * _mw(case) * rng.choice([70, 120], len(turned))
    demand = case.demand.copy()
    offset = np.where(agents.renewable, drop - 140 * _mw(case), drop) * turned
    np.add.at(demand.T, agents.bus, offset[:, None])
    series = {key: getattr(agents, key) - drop for key in ("forecast", "prediction", "actual")}
    return _agents(replace(case, demand=demand), renewable=agents.renewable & ~turned, **series)


def islands(case, rng):
    """A second island of two buses with its own generator and the last agent, and a lone bus."""
    network, units, mw = case.network, case.generators, _mw(case)
    first = len(network.buses)
    network = Network(
        buses=(*network.buses, "east", "west", "lone"),
        lines=(*network.lines, "tie"),
        from_bus=np.append(network.from_bus, first),
        to_bus=np.append(network.to_bus, first + 1),
        reactance=np.append(network.reactance, 0.1),
        limit=np.append(network.limit, np.inf),
        shift=np.append(network.shift, 0.0),
    )
    figures = {
        key: np.append(value, value.max()) for key, value in vars(units).items() if key != "names"
    }
    figures["bus"][-1] = first
    figures["p_min"][-1] = 0
    for key in ("reserve_up_max", "reserve_down_max", "ramp_up", "ramp_down"):
        figures[key][-1] *= 1.3
    bus = case.agents.bus.copy()
    demand = np.pad(case.demand, ((0, 0), (0, 3)))
    demand[:, first + 1] = 80 * mw
    if len(bus):
        moved = case.agents.sign[-1] * case.agents.forecast[:, -1].mean()
        demand[:, :first] -= moved / first
        demand[:, first + 1] += moved
        bus[-1] = first + 1
    case = replace(
        _agents(case, bus=bus),
        network=network,
        generators=Generators(names=(*units.names, "g-east"), **figures),
        demand=demand,
        injection=np.pad(case.injection, ((0, 0), (0, 3))),
        commitment=np.pad(case.commitment, ((0, 0), (0, 1)), constant_values=True),
    )
    return _congested(case, rng)


def phase_shifters(case, rng):
    """With a parallel line, so that the shift drives a loop flow on a radial grid too."""
    if not case.network.lines:
        return case
    network = _lines(case.network, rng.integers(len(case.network.lines), size=1))
    shift = network.shift.copy()
    shift[-1] = network.reactance[-1] * _mw(case) * rng.uniform(-40, 40)
    return _congested(replace(case, network=replace(network, shift=shift)), rng)


def injections(case, rng):
    return replace(
        case, injection=_mw(case) * rng.uniform(-4, 8, case.demand.shape) * (case.demand != 0)
    )


def variance_by_period(case, rng):
    shape = case.agents.variance.shape
    factor = rng.uniform(0.3, 1.4, shape) * ~_some(rng, shape, 0.2)
    return _agents(case, variance=case.agents.variance * factor)


def limits(case, rng):
    """`min` and `max` that cut the band short, and at times clip its centre."""
    agents, count = case.agents, len(case.agents.names)
    margin = _mw(case) * rng.uniform(0, 20, (2, count))
    return _agents(
        case,
        min=np.where(_some(rng, count, 0.7), agents.forecast.min(axis=0) - margin[0], -np.inf),
        max=np.where(_some(rng, count, 0.7), agents.forecast.max(axis=0) + margin[1], np.inf),
    )


def own_prices(case, rng):
    count = len(case.agents.names)
    price = case.prediction_cost * 10 ** rng.uniform(-1.5, 1.5, count)
    return _agents(case, prediction_cost=np.where(_some(rng, count), price, np.nan))


def free_predictions(case, rng):
    """m = 0 for some agents."""
    free = _some(rng, len(case.agents.names))
    return _agents(case, prediction_cost=np.where(free, 0.0, case.agents.prediction_cost))


def offsets(case, rng):
    return _agents(case, prediction_offset=rng.choice([-1, 1, -0.4, 2], len(case.agents.names)))


def max_accuracy(case, rng):
    return _agents(case, max_accuracy=rng.choice([0, 0.3, 0.6, 0.85], len(case.agents.names)))


def commitment(case, rng):
    """One generator is off in some periods."""
    on = case.commitment.copy()
    on[_some(rng, case.periods, 0.3), rng.integers(3)] = False
    return _congested(replace(case, commitment=on), rng)


def shedding(case, rng):
    """At a price near that of regulation, with too little reserve to do without it."""
    case = _units(case, reserve_up_max=case.generators.reserve_up_max * rng.uniform(0.1, 0.6))
    return replace(case, shedding_cost=rng.uniform(50, 200))


def negative_down_cost(case, rng):
    """A refund of fuel, at times above the same generator's price for going up."""
    units = case.generators
    return _units(case, down_cost=-units.cost * rng.uniform(0.3, 1, len(units.names)))


def tied_costs(case, rng):
    keys = [key for key in vars(case.generators) if key.endswith("cost")]
    count = len(case.generators.names)
    case = _units(case, **{key: np.full(count, getattr(case.generators, key)[0]) for key in keys})
    return replace(case, curtailment_cost=abs(float(case.generators.down_cost[0])))


def zero_costs(case, rng):
    units = case.generators
    keys = [key for key in vars(units) if key.endswith("_cost")]
    zeroed = {key: getattr(units, key) * ~_some(rng, len(units.names), 0.7) for key in keys}
    return replace(_units(case, **zeroed), curtailment_cost=0.0)


def duplicate_lines(case, rng):
    network = _lines(case.network, np.arange(len(case.network.lines)))
    return replace(case, network=replace(network, limit=network.limit / 2))


def zero_reserves(case, rng):
    units = case.generators
    keys = ("reserve_up_max", "reserve_down_max")
    return _units(case, **{k: getattr(units, k) * ~_some(rng, len(units.names), 0.3) for k in keys})


def zero_budget(case, rng):
    return replace(case, **{str(rng.choice(["budget_space", "budget_time"])): 0.0})


def whole_budgets(case, rng):
    space, time = rng.integers(1, 3, 2).tolist()
    return replace(case, budget_space=float(space), budget_time=float(time))


def twin_agents(case, rng):
    """Every agent is a copy of the first, at the same bus."""
    agents, first = case.agents, np.zeros(len(case.agents.names), dtype=int)
    arrays = {key: value for key, value in vars(agents).items() if isinstance(value, np.ndarray)}
    copied = {key: value[..., first] for key, value in arrays.items()}
    change = agents.sign[first].sum() - agents.sign.sum()
    demand = case.demand.copy()
    demand[:, agents.bus[:1]] += change * 70 * _mw(case)
    return _congested(_agents(replace(case, demand=demand), **copied), rng)


def _power_of_ten(rng, extreme, mild, size=None):
    """Between two exponents, and half of the time at the extreme one."""
    return 10 ** (extreme + (mild - extreme) * np.maximum(rng.uniform(-1, 1, size), 0))


def _cheap(case, rng, extreme, mild):
    units = case.generators
    kinds = [("up_cost", "down_cost"), ("reserve_up_cost", "reserve_down_cost"), ("cost",)]
    keys = [key for k in np.flatnonzero(_some(rng, 3)) for key in kinds[k]]
    which = _some(rng, len(units.names), rng.choice([0.5, 1]))
    prices = _power_of_ten(rng, extreme, mild, (len(keys), len(which)))
    changes = zip(keys, prices, strict=True)
    return _units(case, **{k: np.where(which, price, getattr(units, k)) for k, price in changes})


def tie_breaking_prices(case, rng):
    """Down to 1e-5 $/MWh for regulation, reserve or energy, at some generators or all."""
    return _cheap(case, rng, -5, -4)


def vanishing_prices(case, rng):
    return _cheap(case, rng, -9, -6)


def _dear(case, rng, extreme, mild):
    if rng.random() < 0.5:
        case = _units(case, reserve_up_max=case.generators.reserve_up_max * rng.uniform(0, 0.3))
    return replace(case, shedding_cost=float(_power_of_ten(rng, extreme, mild)))


def dear_shedding(case, rng):
    """Up to 1e6 $/MWh, and half of the time with too little reserve to do without it."""
    return _dear(case, rng, 6, 3)


def prohibitive_shedding(case, rng):
    return _dear(case, rng, rng.choice([9, 12]), 7)


def _short(case, rng, extreme, mild):
    network, count = case.network, len(case.network.lines)
    tiny = _power_of_ten(rng, extreme, mild, count)
    reactance = np.where(_some(rng, count, 0.4), tiny, rng.uniform(0.3, 1, count))
    shift = network.shift * reactance / network.reactance
    return _congested(
        replace(case, network=replace(network, reactance=reactance, shift=shift)), rng
    )


def short_lines(case, rng):
    """Reactances from 1e-6 beside ones near 1."""
    return _short(case, rng, -6, -3)


def vanishing_lines(case, rng):
    return _short(case, rng, -10, -7)


def _resized(case, rng, small):
    """The island of `islands` at a peak of `small` MW, and the main one at 50,000 MW."""
    if "east" not in case.network.buses:
        case = islands(case, rng)
    network, units, agents = case.network, case.generators, case.agents
    east = network.island == network.island[network.buses.index("east")]
    peak = island_peaks(case)[network.island]
    factor = np.where(east, small, 50_000) / np.where(peak > 0, peak, 1)

    def times(part, factor, keys):
        return replace(part, **{key: getattr(part, key) * factor for key in keys.split()})

    price = np.where(np.isnan(agents.prediction_cost), case.prediction_cost, agents.prediction_cost)
    own = factor[agents.bus]
    agents = replace(agents, variance=agents.variance * own**2, prediction_cost=price * own**3)
    keys = "p_min p_max reserve_up_max reserve_down_max ramp_up ramp_down"
    return replace(
        times(case, factor, "demand injection"),
        network=times(network, factor[network.from_bus], "limit shift"),
        generators=times(units, factor[units.bus], keys),
        agents=times(agents, own, "forecast prediction actual min max"),
    )


def small_island(case, rng):
    """0.01 MW beside 50,000 MW, with its own generator, agent and line."""
    return _resized(case, rng, 0.01)


def vanishing_island(case, rng):
    return _resized(case, rng, _power_of_ten(rng, -6, -3))


def extreme_prediction_costs(case, rng):
    """Up to 1e12 times dearer or cheaper, within what a case file may hold."""
    own = case.agents.prediction_cost
    price = np.where(np.isnan(own), case.prediction_cost, own)
    factor = _power_of_ten(rng, 12, 5, len(own)) ** rng.choice([-1, 1], len(own))
    return _agents(case, prediction_cost=np.minimum(price * factor, 1e15))


def huge_limits(case, rng):
    """1e9 MW where the author means no limit."""
    network, units = case.network, case.generators
    keys = ("p_max", "reserve_up_max", "reserve_down_max", "ramp_up", "ramp_down")
    huge = {key: np.where(_some(rng, len(units.names)), 1e9, getattr(units, key)) for key in keys}
    limit = np.where(_some(rng, len(network.lines), 0.3), 1e9, np.minimum(network.limit, 1e9))
    return replace(_units(case, **huge), network=replace(network, limit=limit))


SCALES = (1.0, 30.0, 200.0, 2000.0, 20000.0)
# The optional parts of the model, in the order in which they are applied.
FEATURES = {
    switch.__name__: switch
    for switch in (
        negative_loads, islands, phase_shifters, injections, variance_by_period, limits,
        own_prices, free_predictions, offsets, max_accuracy, commitment, shedding,
        negative_down_cost,
    )
}  # fmt: skip
# What makes a linear program degenerate.
DEGENERACIES = {
    switch.__name__: switch
    for switch in (
        twin_agents, tied_costs, zero_costs, duplicate_lines, zero_reserves, zero_budget,
        whole_budgets,
    )
}  # fmt: skip
# Figures many orders of magnitude apart. Those that `_mw` cannot measure come last.
RANGES = {
    switch.__name__: switch
    for switch in (
        tie_breaking_prices, vanishing_prices, dear_shedding, prohibitive_shedding, short_lines,
        vanishing_lines, small_island, vanishing_island, extreme_prediction_costs, huge_limits,
    )
}  # fmt: skip
# These must solve. With the others a solve may give up, but may claim nothing false.
ORDINARY = ("tie_breaking_prices", "dear_shedding", "short_lines", "small_island")
FAR = tuple(name for name in RANGES if name not in ORDINARY)
