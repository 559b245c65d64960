"""Generated agents on a case with one bus and no uncertainty, whose net demand they keep."""

from dataclasses import replace

import numpy as np

from rgd_core import limits
from rgd_core.data.case import Case
from rgd_core.data.grid import Units
from rgd_core.errors import InputError
from rgd_core.synthetic import fleet
from rgd_core.synthetic.agents import make_agents, unit_series
from rgd_core.synthetic.draws import streams
from rgd_core.synthetic.generate import check_whole

# Of the lowest demand, in the agents' sizes together. Their intervals then span about 3% of it on
# either side, which is a usual requirement of reserve.
_UNCERTAIN_SHARE = 0.1
# Of an hour's ramp. The two reserves then leave a third of it for the schedule to move by.
_RESERVE_SHARE = 1 / 3


def with_generated_agents(case: Case, count: int, seed: int, frozen: bool = False) -> Case:
    """With so many agents, and with prices and limits for the reserve that they call for."""
    check_whole("agents", count, 0, min(limits.AGENTS, limits.CELLS // case.periods))
    check_whole("seed", seed, 0, 2**63 - 1)
    if not count:
        return case
    if case.demand.min() <= 0:
        raise InputError(f"{case.name}: agents need a positive demand in every period")
    sizing, weather, pricing = streams(seed, 3, frozen)
    share = sizing.uniform(0.7, 1.0, count)
    size = _UNCERTAIN_SHARE * case.demand.min() * share / share.sum()
    series = unit_series(weather, case.periods, count).scaled(size)
    agents = make_agents(np.zeros(count, dtype=np.int64), series)

    units = case.generators
    plain = Units(units.names, units.bus, units.p_min, units.p_max, case.mean_cost)
    priced = fleet.priced_fleet(pricing, plain, np.ones(len(units.names), dtype=bool), np.inf)
    ramp = np.minimum(units.ramp_up, units.ramp_down)
    most = np.minimum(units.p_max - units.p_min, _RESERVE_SHARE * ramp)
    generators = replace(
        units,
        up_cost=priced.up_cost,
        down_cost=priced.down_cost,
        reserve_up_cost=priced.reserve_up_cost,
        reserve_down_cost=priced.reserve_down_cost,
        reserve_up_max=most,
        reserve_down_max=most,
    )
    price = fleet.typical_price(plain)
    note = (
        f"GENERATED with seed {seed}: the agents, the limits of upward and downward reserve, and "
        "the prices of those, of regulation, curtailment and predictions. The fixed demand makes "
        "up for the agents' forecasts, so the net demand is unchanged."
    )
    return replace(
        case,
        generators=generators,
        agents=agents,
        demand=case.demand + (agents.forecast @ agents.sign)[:, None],
        prediction_cost=fleet.prediction_cost(np.median(series.deviation.max(axis=0)), price),
        curtailment_cost=fleet.curtailment_cost(price),
        notes=(*case.notes, note),
    )
