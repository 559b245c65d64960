"""A case in units near 1, with what every part of the method needs of it."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.case import Agents, Case, Generators
from rgd_core.decision import Decision, first_stage_cost
from rgd_core.lp import Model
from rgd_core.network import Network
from rgd_core.redispatch import Redispatch, power_scale, redispatch
from rgd_core.run import Run
from rgd_core.uncertainty import Budgets, budgets

# In scaled power, of which the case's peak is about 16: ten times the LP solvers' tolerance.
TOLERANCE = 1e-7

Part = TypeVar("Part", Case, Network, Generators, Agents)


@dataclass(frozen=True, eq=False)
class Problem:
    """The scales are powers of two, so that scaling loses no digit."""

    case: Case  # scaled
    lp: Redispatch
    budgets: Budgets
    power: float  # MW in one unit
    money: float  # $ in one unit
    run: Run
    tolerance: float = TOLERANCE  # a smaller excess over a bound leads to no pivot and no cut
    allowance: float = TOLERANCE  # a smaller shortfall counts as served

    def model(self) -> Model:
        """An empty model in the run's solver."""
        return Model(self.run.solver, self.run.threads)


def scale_decision(decision: Decision, factor: float) -> Decision:
    """A decision with its power multiplied."""
    parts = decision.output, decision.reserve_up, decision.reserve_down
    return Decision(decision.accuracy, *(part * factor for part in parts))


def offer(problem: Problem, decision: Decision, redispatch_cost: float, worst: Floats) -> None:
    """Report a robust decision to the run, in the case's own units."""
    cost = (first_stage_cost(problem.case, decision) + redispatch_cost) * problem.money
    problem.run.offer(scale_decision(decision, problem.power), cost, worst * problem.power)


def scaled(case: Case, run: Run) -> Problem:
    """Scale a case."""
    units, agents, network = case.generators, case.agents, case.network
    prices = np.abs(np.concatenate([units.cost, units.up_cost, units.down_cost]))
    typical = float(np.median(prices[prices > 0])) if prices.any() else 1.0
    power = 2.0 ** round(math.log2(power_scale(case) / 16))
    price = 2.0 ** round(math.log2(typical))
    per_variance = price * power**3  # m is in $ · MW²

    units = _divided(units, power, "p_min p_max reserve_up_max reserve_down_max ramp_up ramp_down")
    units = _divided(units, price, "cost up_cost down_cost reserve_up_cost reserve_down_cost")
    agents = _divided(agents, power, "forecast prediction actual min max")
    agents = _divided(_divided(agents, power**2, "variance"), per_variance, "prediction_cost")
    network = _divided(network, power, "limit shift")
    small = replace(case, network=network, generators=units, agents=agents)
    small = _divided(small, power, "demand injection")
    small = _divided(small, price, "curtailment_cost shedding_cost")
    small = _divided(small, per_variance, "prediction_cost")
    return Problem(small, redispatch(small), budgets(case), power, power * price, run)


def _divided(part: Part, divisor: float, names: str) -> Part:
    values = {name: getattr(part, name) for name in names.split()}
    return replace(part, **{name: v / divisor for name, v in values.items() if v is not None})
