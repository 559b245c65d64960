"""A case in units near 1, with what every part of the method needs of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rgd_core.arrays import Floats, power_of_two
from rgd_core.data.case import Case
from rgd_core.data.constraints import FLOW
from rgd_core.data.decision import Decision
from rgd_core.data.quantities import rescaled
from rgd_core.data.scales import island_scales, typical_price
from rgd_core.first_stage.stage import FirstStage, first_stage
from rgd_core.lp import Model
from rgd_core.runtime.run import Run
from rgd_core.second_stage.redispatch import Redispatch, redispatch
from rgd_core.uncertainty import Budgets, budgets, prediction_costs

# In scaled power, of which each island's peak is about 16.
PEAK = 16
TOLERANCE = 1e-7  # ten times the LP solvers' own
ROUNDING = 1e-12  # floating point cannot tell a smaller excess from none
PRICE_RANGE = 1e7  # no scaled price is higher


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
    def first_stage(self) -> FirstStage:
        """In these units."""
        return first_stage(self.case)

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

    @cached_property
    def link_power(self) -> Floats:
        """[K] MW in one unit of a link's flow."""
        links = self.case.links
        return self.power[self.case.network.island[links.from_bus]] if links else np.zeros(0)

    def in_megawatts(self, decision: Decision, exponent: int = 1) -> Decision:
        """A scaled decision in the case's own units, or the reverse with an exponent of −1."""
        output, up, down = decision.schedule * self.unit_power**exponent
        flow = (
            None if decision.link_flow is None else decision.link_flow * self.link_power**exponent
        )
        return Decision(decision.accuracy, output, up, down, None, decision.commitment, flow)

    def model(self, steepest: bool = False) -> Model:
        """An empty model in the run's solver. One thread each keeps every answer the same."""
        return Model(self.run.solver, largest=PEAK, steepest=steepest)


def scaled(case: Case, run: Run, lp: Redispatch | None = None) -> Problem:
    """Scale a case, whose redispatch LP may be given."""
    lp, network = lp or redispatch(case), case.network
    power = power_of_two(island_scales(case) / PEAK)
    price = max(typical_price(case), case.highest_price / PRICE_RANGE)
    money = float(power.max()) * 2.0 ** round(math.log2(price * case.period_hours))
    bus = power[network.island]

    units, agents = case.generators, case.agents
    curves, stores, links = case.cost_curves, case.storage, case.links
    agents = replace(agents, prediction_cost=prediction_costs(case))
    small = replace(
        rescaled(replace(case, availability=None), bus, money),
        availability=None if case.availability is None else case.availability / bus[units.bus],
        cost_curves=curves and rescaled(curves, bus[units.bus[curves.generator]], money),
        storage=stores and rescaled(stores, bus[units.bus[stores.generator]], money),
        links=links and rescaled(links, bus[links.from_bus], money),
        network=rescaled(network, bus[network.from_bus], money),
        generators=rescaled(units, bus[units.bus], money),
        agents=rescaled(agents, bus[agents.bus], money),
    )
    if own := case.constraints:
        at = np.append(units.bus, network.from_bus)[
            own.element + len(units.bus) * (own.quantity == FLOW)
        ]
        small = replace(small, constraints=rescaled(own, bus[at], money))
    lp = replace(
        lp,
        cost=lp.cost * power[lp.column_island] / money,
        limit=lp.limit / power[lp.row_island],
        fixed=lp.fixed / power[lp.row_island],
        shed_max=lp.shed_max / bus[lp.shed_buses],
    )
    return Problem(small, lp, budgets(case), power, money, run)
