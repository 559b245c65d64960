"""A grid's generators, with the prices and limits that MATPOWER files do not hold."""

from dataclasses import replace
from itertools import compress

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.data.fleet import Generators
from rgd_core.data.grid import Grid, Units
from rgd_core.synthetic.draws import Stream
from rgd_core.synthetic.participation import Participation, net_demand
from rgd_core.synthetic.rounding import significant

GENERATED_COSTS = "The generators' costs are generated."
_USUAL_PRICE = 30.0  # $/MWh, where a file has no prices
_LARGEST_WEIGHT = 1e4  # MW, so that a slack with all but no limit does not set the mean price alone
_ROOM_BELOW = 0.05  # of the lowest net demand, by which the least output stays under it
# As shares of a generator's range.
_RESERVE_LIMIT = 0.3
_RAMP_LIMIT = 0.6
_RULE_MARGIN = 1.01  # times what the rule needs, so that no solver's tolerance decides feasibility


def typical_price(units: Units | Generators) -> float:
    """$/MWh: the mean price by capacity, which sets the scale of every generated price."""
    known = np.isfinite(units.cost)
    weight = np.minimum(np.abs(units.p_max[known]), _LARGEST_WEIGHT)
    weighted_sum = weight @ np.abs(units.cost[known])
    return float(weighted_sum / weight.sum()) if weighted_sum else _USUAL_PRICE


def curtailment_cost(price: float) -> float:
    """$/MWh: twice the typical price, so that regulation is the cheaper."""
    return float(significant(2 * price, 2))


def stand_in_limit(total_power: float) -> float:
    """MW in place of an infinite limit: twice all that could be asked of it."""
    return float(significant(2 * total_power, 2, np.ceil))


def prediction_cost(deviation: float, price: float) -> float:
    """The m at which an agent with this σ sells an accuracy near 0.8.

    A period's interval costs about 0.4 · price · σ √(20 (1 − τ)), and its payment m/σ² · τ/(1 − τ).
    Their slopes cancel at τ = 0.8 if m = 0.08 · price · σ³.
    """
    return float(significant(0.08 * price * deviation**3, 2))


def with_added_units(rng: Stream, grid: Grid, count: int) -> Units:
    """The grid's generators and more, at seeded buses, that can together meet its demand."""
    units = grid.units
    demand = np.abs(grid.demand)
    bus = np.resize(rng.permutation(np.flatnonzero(demand)), count)
    size = significant(demand.sum() / count * rng.uniform(0.8, 1.2, count), 3)
    cost = significant(typical_price(units) * rng.uniform(1.1, 2.0, count), 3)
    return Units(
        names=(*units.names, *(f"added{k + 1}" for k in range(count))),
        bus=np.append(units.bus, bus),
        p_min=np.append(units.p_min, np.zeros(count)),
        p_max=np.append(units.p_max, size),
        cost=np.append(units.cost, cost),
    )


def priced_fleet(rng: Stream, units: Units, kept: Bools, stand_in: float) -> Generators:
    """The `kept` generators with generated prices, and with no reserve or ramp as yet.

    `stand_in` MW takes the place of an infinite limit.
    """
    count = int(kept.sum())
    price = typical_price(units)

    def share(low: float, high: float) -> Floats:
        return significant(price * rng.uniform(low, high, count), 3)

    cost = np.where(np.isnan(units.cost[kept]), share(0.5, 1.5), significant(units.cost[kept], 8))
    p_min, p_max = units.p_min[kept], units.p_max[kept]
    p_min = np.where(np.isinf(p_min), np.minimum(p_max, 0) - stand_in, p_min)
    p_max = np.where(np.isinf(p_max), np.maximum(p_min, 0) + stand_in, p_max)
    unset = np.zeros(count)
    return Generators(
        names=tuple(compress(units.names, kept)),
        bus=units.bus[kept],
        p_min=p_min,
        p_max=p_max,
        cost=cost,
        up_cost=significant(np.maximum(cost, 0) + share(0.1, 0.3)),
        down_cost=share(0.02, 0.1),
        reserve_up_cost=share(0.08, 0.2),
        reserve_down_cost=share(0.04, 0.1),
        reserve_up_max=unset,
        reserve_down_max=unset,
        ramp_up=unset,
        ramp_down=unset,
    )


def with_room_below(case: Case) -> Case:
    """Lower the minimum outputs of each island that could not follow its lowest net demand."""
    units = case.generators
    net, swing = net_demand(case)
    island = case.network.island[units.bus]
    p_min = units.p_min.copy()
    notes = []
    for k in np.unique(island):
        here = np.flatnonzero(island == k)
        lowest = (net - swing)[:, k].min()
        surplus = p_min[here].sum() - (lowest - _ROOM_BELOW * abs(lowest))
        if surplus <= 0:
            continue
        must_run = here[p_min[here] > 0]
        total = p_min[must_run].sum()
        if total:
            factor = np.floor(100 * max(1 - surplus / total, 0)) / 100
            p_min[must_run] = significant(factor * p_min[must_run], 4, np.floor)
            where = f"the island of {units.names[here[0]]}" if island.any() else "the grid"
            notes.append(f"Pmin was scaled by {factor:g} in {where}, to fit the lowest demand.")
        if surplus > total:
            j = here[np.argmax(units.p_max[here])]
            p_min[j] = significant(p_min[j] - (surplus - total), 3, np.floor)
            notes.append(f"Pmin of {units.names[j]} is {p_min[j]:g} MW, to export a surplus.")
    return replace(case, generators=replace(units, p_min=p_min), notes=(*case.notes, *notes))


def with_flexibility(units: Generators, rule: Participation) -> Generators:
    """Reserve and ramp limits at a share of each range, or more where the rule needs it."""
    span = units.p_max - units.p_min
    reserve = np.maximum(_RESERVE_LIMIT * span, _RULE_MARGIN * rule.reserve.max(axis=0))
    ramp = np.maximum(_RAMP_LIMIT * span, _RULE_MARGIN * rule.ramp)
    reserve = significant(reserve, 3, np.ceil)
    ramp = significant(ramp, 3, np.ceil)
    return replace(
        units, reserve_up_max=reserve, reserve_down_max=reserve, ramp_up=ramp, ramp_down=ramp
    )
