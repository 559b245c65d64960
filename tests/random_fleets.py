"""Seeded tiny cases that mix the features of formats 2 and 3, small enough for `tests.oracle`."""

from dataclasses import replace

import numpy as np

from benchmarks.cases import with_periods
from rgd_core import load_case
from rgd_core.data.fleet import CostCurves, Generators, Links, StartCosts
from rgd_core.data.storage import Storage
from tests.random_cases import FEATURES, random_case, random_features


def random_fleet(seed, *, agents=2, periods=3, plain=False, **features):
    """Each name in `FLEET` is a switch. With none given, about half of them are drawn.

    Unless the case is `plain`, some features of format 1 are drawn too.
    """
    features = features or random_features(seed + 7, FLEET, 0.55)
    older = {} if plain else random_features(seed, FEATURES, 0.12)
    case = random_case(seed, agents=agents, periods=periods, **older)
    for number, (name, switch) in enumerate(FLEET.items()):
        if features.get(name):
            case = switch(case, np.random.default_rng([seed, 500 + number]))
    return case


def _mw(case):
    return case.generators.p_max[:3].mean() / 165


def _units(case, **changes):
    return replace(case, generators=replace(case.generators, **changes))


def short_periods(case, rng):
    hours, units = rng.choice([1 / 12, 0.25, 0.5, 2]), case.generators
    case = _units(case, ramp_up=units.ramp_up / hours, ramp_down=units.ramp_down / hours)
    return replace(case, period_hours=hours)


def committable(case, rng):
    """Two generators that cost much to keep on, with times, ramps and states of their own."""
    units, mw, hours = case.generators, _mw(case), case.period_hours
    count = len(units.names)
    free = np.isin(range(count), rng.permutation(3)[:2]) & case.commitment.all(axis=0)
    p_min = units.p_min + free * rng.uniform(0, 35, count) * mw
    p_min[free & (rng.spawn(1)[0].random(count) < 0.2)] = 0
    initial = np.where(free, rng.choice([-5, -1, -0.5, 1, 1.5, np.inf], count), np.inf) * hours

    def some(values):
        return np.where(free & (rng.random(count) < 0.6), values, np.inf)

    known = (initial > 0) & (rng.random(count) < 0.5) & case.commitment[0]
    return _units(
        case,
        p_min=p_min,
        p_max=units.p_max * 1.3,
        reserve_up_max=units.reserve_up_max * 1.5,
        reserve_down_max=units.reserve_down_max * 1.5,
        committable=1.0 * free,
        start_cost=rng.choice([0, 200, 900], count) * mw * hours,
        no_load_cost=rng.choice([0, 300, 1200], count) * mw,
        min_up=free * rng.choice([0, 1.5, 2, 9], count) * hours,
        min_down=free * rng.choice([0, 1, 2], count) * hours,
        initial_hours=initial,
        initial_output=np.where(known, p_min + rng.uniform(0, 70, count) * mw, np.nan),
        ramp_start=some(p_min + rng.uniform(10, 80, count) * mw),
        ramp_stop=some(p_min + rng.uniform(10, 80, count) * mw),
    )


def cost_curves(case, rng):
    units, points = case.generators, []
    for j in rng.permutation(3)[:2]:
        output = np.sort(
            [units.p_min[j], units.p_max[j], *rng.uniform(units.p_min[j], units.p_max[j], j)]
        )
        slopes = np.sort(rng.uniform(0.4, 2, len(output))) * units.cost[j]
        cost = np.cumsum(np.diff(output, prepend=0) * slopes) + rng.uniform(-100, 400) * _mw(case)
        points += zip([j] * len(output), output, cost, strict=True)
    generator, output, cost = np.array(points)[rng.permutation(len(points))].T
    return replace(case, cost_curves=CostCurves(generator.astype(int), output, cost))


def availability(case, rng):
    """A committable generator may have too little to run at all."""
    units, j = case.generators, np.argmin(case.generators.cost[:3])
    given = np.full(case.commitment.shape, np.inf)
    given[:, j] = (
        units.p_min[j] + rng.uniform(0.3, 1, case.periods) * (units.p_max - units.p_min)[j]
    )
    if case.chosen[j] and rng.random() < 0.4:
        given[-1, j] = 0
    return replace(case, availability=given)


def links(case, rng):
    """Between any two buses, which may lie on different islands."""
    start, end = np.array([rng.permutation(len(case.network.buses))[:2] for _ in range(2)]).T
    limit = rng.uniform(5, 40, 2) * _mw(case)
    return replace(
        case, links=Links(("dc1", "dc2"), start, end, limit, np.array([-np.inf, -limit[1] / 3]))
    )


def storage(case, rng):
    """At times with power that pays to be wasted."""
    units, mw = case.generators, _mw(case)
    store = {
        "bus": rng.choice(units.bus),
        "p_min": -rng.uniform(15, 40) * mw,
        "p_max": rng.uniform(15, 40) * mw,
        "cost": 0,
        "up_cost": 8,
        "down_cost": 1,
        "reserve_up_cost": 1,
        "reserve_down_cost": 0.5,
        "reserve_up_max": 30 * mw,
        "reserve_down_max": 30 * mw,
        "ramp_up": np.inf,
        "ramp_down": np.inf,
        "initial_hours": np.inf,
        "initial_output": np.nan,
        "ramp_start": np.inf,
        "ramp_stop": np.inf,
        "spinning_max": np.inf,
    }
    figures = {k: np.append(v, store.get(k, 0)) for k, v in vars(units).items() if k != "names"}
    if rng.random() < 0.4:
        figures["cost"][:-1] *= -1
    most, given = rng.uniform(10, 60) * mw * case.period_hours, case.availability
    levels = most * np.array([1, rng.uniform(0, 1), rng.uniform(0, 0.6)])
    efficiency = np.ones(2) if rng.random() < 0.15 else rng.uniform(0.6, 1, 2)
    wider = (0, 0), (0, 1)
    return replace(
        case,
        generators=Generators(names=(*units.names, "store"), **figures),
        commitment=np.pad(case.commitment, wider, constant_values=True),
        availability=None if given is None else np.pad(given, wider, constant_values=np.inf),
        storage=Storage(np.array([len(units.names)]), *np.append(levels, efficiency)[:, None]),
    )


def accuracy_blocks(case, rng):
    return replace(case, accuracy_hours=rng.choice([1, 2]) * case.period_hours)


def width(case, rng):
    return replace(case, width=rng.uniform(1, 3))


def start_costs(case, rng):
    """Three steps for each of three generators, some of which fall between two periods."""
    hours = np.sort([rng.choice([0, 1, 1.5, 2, 3, 6], 3, replace=False) for _ in range(3)])
    cost = rng.uniform(0, 500, (3, 3)).cumsum(axis=1) * _mw(case)
    order = rng.permutation(9)
    figures = case.period_hours * np.array([hours, cost]).reshape(2, 9)
    return replace(case, start_costs=StartCosts(order // 3, *figures[:, order]))


def spinning_reserve(case, rng):
    count, mw = len(case.generators.names), _mw(case)
    most = np.where(rng.random(count) < 0.4, rng.uniform(0, 40, count) * mw, np.inf)
    case = _units(case, spinning_cost=rng.choice([0, 1, 6, -0.5], count), spinning_max=most)
    required = rng.uniform(10, 90, case.periods) * (rng.random(case.periods) < 0.9)
    return replace(case, spinning_reserve=required * mw)


def costs_by_period(case, rng):
    """For generators with no curve, in most periods. A price may be negative."""
    units = case.generators
    cost = rng.uniform(-0.5, 3, case.commitment.shape) * np.abs(units.cost).mean()
    cost[rng.random(cost.shape) < 0.3] = np.nan
    if case.cost_curves:
        cost[:, case.cost_curves.generator] = np.nan
    return replace(case, cost=cost)


def one_way_links(case, rng):
    """There and back, with losses and costs of their own."""
    there = links(case, rng).links
    ends = np.array([there.from_bus[0], there.to_bus[0]])
    cost = rng.uniform(-0.2, 0.3, 2) * np.abs(case.generators.cost).mean()
    losses = {"min": np.zeros(2), "efficiency": rng.uniform(0.6, 1, 2), "cost": cost}
    return replace(case, links=Links(there.names, ends, ends[::-1], there.limit, **losses))


def drifting_store(case, rng):
    """It may be cyclic, lose energy, have an inflow of either sign, and be unable to charge."""
    case = storage(case, rng)
    stores, units = case.storage, case.generators
    cyclic, leaks, fed = rng.permutation([True, rng.random() < 0.6, rng.random() < 0.6])
    full = stores.energy_max / case.period_hours
    inflow = full * rng.choice([-0.05, 0, 0.3, 0.3, 1.5], (case.periods, 1))
    stores = replace(
        stores,
        energy_final=stores.energy_final * rng.choice([0, 0.3]),
        cyclic=np.array([1.0 * cyclic]),
        standing_loss=rng.uniform(0, 0.2, 1) * leaks,
        inflow=inflow if fed else None,
    )
    if fed and rng.random() < 0.3:
        units = replace(units, p_min=np.append(units.p_min[:-1], 0))
        stores = replace(stores, energy_final=np.zeros(1))
    return replace(case, storage=stores, generators=units)


FLEET = {
    switch.__name__: switch
    for switch in (
        *(short_periods, committable, cost_curves, availability),
        *(links, storage, accuracy_blocks, width),
    )
}


def many_generators(seed, *, units=10, periods=10, hours=1.0, **features):
    """A fleet on the network and the agents of bus5, too large for the brute force."""
    case, rng = with_periods(load_case("bus5"), periods), np.random.default_rng([seed, 600])
    need = -case.net_injection(case.agents.forecast).sum(axis=1).min()
    p_max = rng.uniform(0.4, 1.6, units) * 1.9 * need / units
    p_min, cost = p_max * rng.choice([0, 0.3, 0.5], units), rng.uniform(15, 60, units)
    p_min *= 1 if features.get("committable") else 0.3
    ramp = p_max * rng.uniform(0.3, 1.2, units) / hours
    figures = {
        "bus": np.arange(units) % len(case.network.buses),
        "p_min": p_min,
        "p_max": p_max,
        "ramp_up": ramp,
        "ramp_down": 1.1 * ramp,
        "cost": cost,
        "up_cost": 1.1 * cost,
        "down_cost": 0.1 * cost,
        "reserve_up_cost": 0.1 * cost,
        "reserve_down_cost": 0.05 * cost,
        "reserve_up_max": 0.4 * p_max,
        "reserve_down_max": 0.4 * p_max,
    }
    if features.pop("committable", False):
        initial = rng.choice([-4, -1, 1, 2, np.inf], units) * hours
        known = (initial > 0) & (rng.random(units) < 0.5)
        figures |= {
            "committable": np.ones(units),
            "start_cost": p_max * rng.uniform(0, 30, units) * hours,
            "no_load_cost": p_max * rng.uniform(0, 6, units),
            "min_up": rng.integers(0, 5, units) * hours,
            "min_down": rng.integers(0, 4, units) * hours,
            "initial_hours": initial,
            "initial_output": np.where(known, (p_min + p_max) / 2, np.nan),
            # Above p_min plus a ramp, PyPSA's rows would also limit the output from below.
            "ramp_start": p_min + hours * ramp * rng.uniform(0.3, 1, units),
            "ramp_stop": p_min + hours * ramp * rng.uniform(0.3, 1, units),
        }
    generators = Generators(tuple(f"g{j + 1}" for j in range(units)), **figures)
    on = np.ones((periods, units), dtype=bool)
    case = replace(case, generators=generators, commitment=on, period_hours=hours)
    for name in filter(features.get, FLEET):
        case = FLEET[name](case, rng)
    return replace(case, generators=replace(case.generators, cost=np.abs(case.generators.cost)))
