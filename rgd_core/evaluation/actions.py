"""What the optimal redispatch does in one scenario."""

import numpy as np

from rgd_core.arrays import Floats, summed
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.errors import SolverError
from rgd_core.evaluation.period import PeriodLP, least_power, solve_singly
from rgd_core.second_stage.redispatch import Redispatch
from rgd_core.second_stage.simplex import solve_lazily


def actions(
    case: Case, lp: Redispatch, decision: Decision, power: Floats, solver: str
) -> dict[str, Floats]:
    """MW in each period at a power [T, I]: by generator, by agent, twice by bus, and by line."""
    buses, agents = len(case.network.buses), case.agents
    given = power
    power = np.maximum(given, least_power(case, decision))
    y, open_ = np.zeros((case.periods, len(lp.cost) + 2 * buses)), np.arange(case.periods)
    for slack in (False, True):
        if len(open_):
            stage = PeriodLP(case, lp, decision, slack)
            bounds = stage.bounds(open_, power[open_])
            try:
                solved = solve_lazily(stage.program, *bounds, stage.program.limit == 0)
                values = np.where(solved.feasible[:, None], solved.values, np.nan)
                open_, served = open_[~solved.feasible], open_
            except SolverError:
                values = solve_singly(stage, *bounds, solver)
                open_, served = open_[np.isnan(values).any(axis=1)], open_
            y[np.ix_(served, stage.columns)] = np.maximum(values, 0.0)
    edges = np.cumsum([lp.generators, lp.generators, len(lp.flexible), len(lp.shed_buses), buses])
    up, down, dropped, shed, missing, surplus = np.split(y, edges, axis=1)
    dropped, shed = (
        summed(dropped, lp.flexible, len(agents.bus)),
        summed(shed, lp.shed_buses, buses),
    )
    net = case.net_injection(power - dropped) + shed + missing - surplus
    net += decision.injection(case) + summed(up - down, case.generators.bus, buses)
    regulation = up - down
    if spill := case.spill:
        regulation[:, spill.generator] += (power - given)[:, spill.agent]
    return {
        "regulation": regulation,
        "curtailment": dropped,
        "shedding": shed,
        "shortfall": missing - surplus,
        "flow": case.network.flows(net),
    }
