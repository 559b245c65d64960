"""What the optimal redispatch does in one scenario."""

import numpy as np

from rgd_core.arrays import Floats, Ints
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.errors import SolverError
from rgd_core.evaluation.period import ScenarioLP, least_power
from rgd_core.second_stage.redispatch import Redispatch


def actions(
    case: Case, lp: Redispatch, decision: Decision, power: Floats, solver: str
) -> dict[str, Floats]:
    """MW in each period at a power [T, I]: by generator, by agent, twice by bus, and by line."""
    raised = np.maximum(power, least_power(case, decision))
    stage = ScenarioLP(case, lp, decision, slack=False)
    y = _redispatch(stage, np.arange(case.periods), raised, solver)
    shortfall = np.zeros(case.demand.shape)
    short = np.flatnonzero(np.isnan(y).any(axis=1))
    if len(short):
        stage = ScenarioLP(case, lp, decision, slack=True)
        y = np.pad(y, ((0, 0), (0, len(stage.lp.columns) - len(lp.columns))))
        y[short] = _redispatch(stage, short, raised[short], solver)
    done = stage.lp.columns.by_block(case, y)
    if len(short):
        shortfall = done["missing"] - done["surplus"]

    regulation = done["regulation_up"] - done["regulation_down"]
    if spill := case.spill:
        regulation[:, spill.generator] += (raised - power)[:, spill.agent]
    injection = case.net_injection(raised) + decision.injection(case)
    injection += stage.lp.columns.bus_injections(case, y)
    return {
        "regulation": regulation,
        "curtailment": done["curtailment"],
        "shedding": done["shedding"],
        "shortfall": shortfall,
        "flow": case.network.flows(injection),
    }


def _redispatch(stage: ScenarioLP, period: Ints, power: Floats, solver: str) -> Floats:
    """[K, N] In every column, and NaN where there is none."""
    try:
        solved = stage.solve(period, power)
        with_room = np.where(solved.feasible[:, None], solved.y, np.nan)
    except SolverError:
        with_room = stage.solve_singly(period, power, solver)
    y = np.zeros((len(period), len(stage.lp.columns)))
    y[:, stage.columns] = np.maximum(with_room, 0.0)
    return y
