"""A case in units near 1, with what every part of the method needs of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Agents, Case, Generators
from rgd_core.decision import Decision
from rgd_core.lp import Model
from rgd_core.network import Network
from rgd_core.redispatch import Redispatch, redispatch
from rgd_core.run import Run
from rgd_core.scales import island_scales, typical_price
from rgd_core.uncertainty import Budgets, budgets

# In scaled power, of which each island's peak is about 16.
PEAK = 16
TOLERANCE = 1e-7  # ten times the LP solvers' own
ROUNDING = 1e-12  # floating point cannot tell a smaller excess from none
PRICE_RANGE = 1e7  # no scaled price is higher

Part = TypeVar("Part", Case, Network, Generators, Agents)


@dataclass(frozen=True, eq=False)
class Problem:
    """Each island has its own unit of power. Scales are powers of two, and lose no digit."""

    case: Case  # scaled; the prices of curtailment and shedding are in `lp.cost` alone
    lp: Redispatch
    budgets: Budgets
    power: Floats  # [islands] MW in one unit
    money: float  # $ in one unit
    run: Run
    allowance: float = TOLERANCE  # a smaller shortfall counts as served, and is charged for

    @cached_property
    def highest_price(self) -> float:
        """Of any redispatch."""
        return float(np.abs(self.lp.cost).max(initial=0.0))

    @cached_property
    def precision(self) -> float:
        """By how much a redispatch may pass a bound: too little to matter at the highest price."""
        return max(1e-9 / max(self.highest_price, 1.0), ROUNDING)

    @cached_property
    def agent_power(self) -> Floats:
        """[I] MW in one unit of u."""
        return self.power[self.case.network.island[self.case.agents.bus]]

    @cached_property
    def unit_power(self) -> Floats:
        """[J] MW in one unit of p."""
        return self.power[self.lp.column_island[: self.lp.generators]]

    def model(self, steepest: bool = False) -> Model:
        """An empty model in the run's solver. One thread each keeps every answer the same."""
        return Model(self.run.solver, largest=PEAK, steepest=steepest)


def scale_decision(decision: Decision, factor: Floats) -> Decision:
    """A decision with each generator's power multiplied."""
    up, down = decision.reserve_up * factor, decision.reserve_down * factor
    return Decision(decision.accuracy, decision.output * factor, up, down)


def scaled(case: Case, run: Run, lp: Redispatch | None = None) -> Problem:
    """Scale a case, whose redispatch LP may be given."""
    lp, network = lp or redispatch(case), case.network
    power: Floats = np.exp2(np.round(np.log2(island_scales(case) / PEAK)))
    price = max(typical_price(case), case.highest_price / PRICE_RANGE)
    money = float(power.max()) * 2.0 ** round(math.log2(price))
    bus = power[network.island]

    units, own = case.generators, bus[case.generators.bus]
    units = _divided(units, own, "p_min p_max reserve_up_max reserve_down_max ramp_up ramp_down")
    units = _divided(units, money / own, "cost up_cost down_cost reserve_up_cost reserve_down_cost")
    agents, own = case.agents, bus[case.agents.bus]
    m = np.where(np.isnan(agents.prediction_cost), case.prediction_cost, agents.prediction_cost)
    agents = replace(agents, variance=agents.variance / own**2, prediction_cost=m / money / own**2)
    agents = _divided(agents, own, "forecast prediction actual min max")
    network = _divided(network, bus[network.from_bus], "limit shift")
    small = replace(case, network=network, generators=units, agents=agents)
    small = _divided(small, bus, "demand injection")
    lp = replace(
        lp,
        cost=lp.cost * power[lp.column_island] / money,
        limit=lp.limit / power[lp.row_island],
        fixed=lp.fixed / power[lp.row_island],
        shed_max=lp.shed_max / bus[lp.shed_buses],
    )
    return Problem(small, lp, budgets(case), power, money, run)


def _divided(part: Part, divisor: Floats, names: str) -> Part:
    values = {name: getattr(part, name) for name in names.split()}
    return replace(part, **{name: v / divisor for name, v in values.items() if v is not None})
