"""The out-of-sample test without foresight, in the order in which things happen.

The accuracy is contracted first. Each trial then draws the outcome, and a prediction of just that
accuracy (A1). The schedule is solved for that prediction, and redispatched at the outcome.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.case import Case
from rgd_core.data.decision import Decision
from rgd_core.errors import SolverError
from rgd_core.evaluation import Sampling, evaluate, scenario_costs
from rgd_core.evaluation.sampling import draw_predictions, draw_range
from rgd_core.solving.solution import Solution
from rgd_core.uncertainty import contracted, payment

# For each trial: the total cost in $; the energy missing; the cost that its schedule's solve gave,
# with the payments, or NaN if it was `narrowed`; and 1 if no schedule was found for the whole set.
FIGURES = ("cost", "shortfall_mwh", "planned_cost", "narrowed")
NARROWINGS = (1.0, 0.5, 0.0)  # of the standard deviations, tried in turn


def run_trials(
    contract: Solution, solve: Callable[[Case], Solution], sampling: Sampling, trials: range
) -> dict[str, Floats]:
    """The `FIGURES` of some trials, at the accuracy of a solution that knew no prediction.

    Trial k has the same outcome under every contract, however the trials are shared out.
    """
    case, decision, solver = contract.case, contract.decision, contract.solver
    assert decision is not None and contract.total_cost is not None
    accuracy, sampling = decision.accuracy, replace(sampling, around="centre")
    figures = np.zeros((len(FIGURES), len(trials)))
    if not (accuracy * case.agents.variance).any():  # no prediction changes the schedule
        costs = scenario_costs(case, decision, sampling, trials.start, trials.stop, solver=solver)
        figures[:2], figures[2] = (costs.cost, costs.shortfall_mwh), contract.total_cost
        return dict(zip(FIGURES, figures, strict=True))
    paid = float(payment(case, accuracy).sum())
    outcomes = draw_range(case, 0 * accuracy, sampling, trials)
    predictions = draw_predictions(case, accuracy, sampling, trials, outcomes)
    for k, (outcome, prediction) in enumerate(zip(outcomes, predictions, strict=True)):
        told = contracted(case.with_predictions(prediction), accuracy)
        schedule, planned = _schedule(told, solve, trials[k])
        schedule = schedule or replace(decision, accuracy=0 * accuracy)
        costs = evaluate(told, schedule, scenarios=outcome[None], solver=solver)
        figures[:3, k] = costs.cost[0] + paid, costs.shortfall_mwh[0], planned + paid
    figures[3] = np.isnan(figures[2])
    return dict(zip(FIGURES, figures, strict=True))


def _schedule(
    told: Case, solve: Callable[[Case], Solution], trial: int
) -> tuple[Decision | None, float]:
    """For the whole set with its cost, or else for the widest that has one."""
    for share in NARROWINGS:
        found = solve(
            replace(told, agents=replace(told.agents, variance=share**2 * told.agents.variance))
        )
        if found.decision and found.total_cost is not None:
            return found.decision, found.total_cost if share == 1 else np.nan
        if found.status == "time_limit":  # a narrower set would make the result depend on speed
            raise SolverError(f"trial {trial}: {found.message}")
    return None, np.nan
