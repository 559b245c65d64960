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
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.second_stage.statement import redispatch
from rgd_core.uncertainty import Budgets, budgets, prediction_costs

# Each island's peak power, in its own unit. The three below are in that unit too.
PEAK = 16
POWER_TOLERANCE = 1e-7  # ten times the LP solvers' own
POWER_ROUNDING = 1e-12  # floating point cannot tell a smaller excess from none
NEGLIGIBLE_COST = 1e-9  # what a redispatch may gain by passing a bound, in the unit of money
PRICE_RANGE = 1e7  # no scaled price is higher, so that its product with a tolerance stays below 1


@dataclass(frozen=True, eq=False)
class ScaledProblem:
    """Each island has its own unit of power. Scales are powers of two, and lose no digit."""

    case: Case  # scaled; the prices of curtailment and shedding are in `lp` alone
    lp: Redispatch
    budgets: Budgets
    power: Floats  # [islands] MW in one unit
    money: float  # $ in one unit
    run: Run
    allowance: float = POWER_TOLERANCE  # a smaller shortfall counts as served, and is charged for

    @cached_property
    def first_stage(self) -> FirstStage:
        """In these units."""
        return first_stage(self.case)

    @cached_property
    def highest_price(self) -> float:
        """Of any redispatch."""
        return float(np.abs(self.lp.columns.cost).max(initial=0.0))

    @cached_property
    def precision(self) -> float:
        """By how much a redispatch may pass a bound: too little to matter at the highest price."""
        return max(NEGLIGIBLE_COST / max(self.highest_price, 1.0), POWER_ROUNDING)

    @cached_property
    def agent_power(self) -> Floats:
        """[I] MW in one unit of u."""
        return self.power[self.case.network.island[self.case.agents.bus]]

    @cached_property
    def unit_power(self) -> Floats:
        """[J] MW in one unit of p."""
        return self.power[self.case.network.island[self.case.generators.bus]]

    @cached_property
    def column_power(self) -> Floats:
        """[N] MW in one unit of y."""
        return self.power[self.lp.columns.island]

    def in_megawatts(self, decision: Decision, exponent: int = 1) -> Decision:
        """A scaled decision in the case's own units, or the reverse with an exponent of −1."""
        return decision.scaled(self.case, self.power[self.case.network.island] ** exponent)

    def model(self, steepest: bool = False, changing_costs: bool = False) -> Model:
        """An empty model in the run's solver. One thread each keeps every answer the same."""
        return Model(
            self.run.solver, largest=PEAK, steepest=steepest, changing_costs=changing_costs
        )


def scaled(case: Case, run: Run, lp: Redispatch | None = None) -> ScaledProblem:
    """Scale a case, whose redispatch LP may be given."""
    lp = lp or redispatch(case)
    power = power_of_two(island_scales(case) / PEAK)
    price = max(typical_price(case), case.highest_price / PRICE_RANGE)
    money = float(power.max()) * 2.0 ** round(math.log2(price * case.period_hours))
    scaled_case = _scaled_case(case, power[case.network.island], money)
    return ScaledProblem(scaled_case, lp.scaled(power, money), budgets(case), power, money, run)


def _scaled_case(case: Case, by_bus: Floats, money: float) -> Case:
    """With `by_bus` [B] MW in one unit of power at each bus."""
    by_generator = by_bus[case.generators.bus]
    by_line = by_bus[case.network.from_bus]
    agents = replace(case.agents, prediction_cost=prediction_costs(case))
    small = replace(
        rescaled(replace(case, availability=None, cost=None), by_bus, money),
        network=rescaled(case.network, by_line, money),
        generators=rescaled(case.generators, by_generator, money),
        agents=rescaled(agents, by_bus[agents.bus], money),
    )
    if offers := case.offers:
        small = replace(small, offers=rescaled(offers, by_bus[agents.bus[offers.agent]], money))
    if levels := case.variance_by_level:
        by_level = rescaled(levels, by_bus[agents.bus[levels.agent]], money)
        small = replace(small, variance_by_level=by_level)
    if case.availability is not None:
        small = replace(small, availability=case.availability / by_generator)
    if case.cost is not None:
        small = replace(small, cost=case.cost * by_generator / money)
    if curves := case.cost_curves:
        small = replace(small, cost_curves=rescaled(curves, by_generator[curves.generator], money))
    if starts := case.start_costs:
        small = replace(small, start_costs=rescaled(starts, by_generator[starts.generator], money))
    if case.spinning_reserve is not None:  # under which all islands have one unit
        small = replace(small, spinning_reserve=case.spinning_reserve / by_bus.max())
    if stores := case.storage:
        small = replace(small, storage=rescaled(stores, by_generator[stores.generator], money))
    if links := case.links:
        small = replace(small, links=rescaled(links, by_bus[links.from_bus], money))
    if terms := case.constraints:
        on_line = terms.quantity == FLOW
        by_term = np.empty(len(on_line))
        by_term[on_line] = by_line[terms.element[on_line]]
        by_term[~on_line] = by_generator[terms.element[~on_line]]
        small = replace(small, constraints=rescaled(terms, by_term, money))
    return small
