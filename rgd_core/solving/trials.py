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
from rgd_core.uncertainty import contracted, payment, with_own_predictions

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
    case = contract.case
    decision = contract.decision
    assert decision is not None and contract.total_cost is not None
    accuracy = decision.accuracy
    sampling = replace(sampling, around="centre")
    figures = {name: np.zeros(len(trials)) for name in FIGURES}
    if not (accuracy * case.variance).any():  # no prediction changes the schedule
        costs = scenario_costs(
            case, decision, sampling, trials.start, trials.stop, solver=contract.solver
        )
        figures["cost"][:] = costs.cost
        figures["shortfall_mwh"][:] = costs.shortfall_mwh
        figures["planned_cost"][:] = contract.total_cost
        return figures
    paid = float(payment(case, decision).sum())
    case = with_own_predictions(case, decision)  # an offer's prediction is drawn as an agent's is
    outcomes = draw_range(case, 0 * accuracy, sampling, trials)
    predictions = draw_predictions(case, accuracy, sampling, trials, outcomes)
    for k, (outcome, prediction) in enumerate(zip(outcomes, predictions, strict=True)):
        informed = contracted(case.with_predictions(prediction), accuracy)
        schedule, planned = _schedule(informed, solve, trials[k])
        if schedule is None:
            schedule = replace(decision, accuracy=0 * accuracy, offer=None)
        costs = evaluate(informed, schedule, scenarios=outcome[None], solver=contract.solver)
        figures["cost"][k] = costs.cost[0] + paid
        figures["shortfall_mwh"][k] = costs.shortfall_mwh[0]
        figures["planned_cost"][k] = planned + paid
        figures["narrowed"][k] = np.isnan(planned)
    return figures


def _schedule(
    informed: Case, solve: Callable[[Case], Solution], trial: int
) -> tuple[Decision | None, float]:
    """For the whole set with its cost, or else for the widest that has one, with NaN."""
    for share in NARROWINGS:
        agents = replace(informed.agents, variance=share**2 * informed.agents.variance)
        solution = solve(replace(informed, agents=agents))
        if solution.decision and solution.total_cost is not None:
            return solution.decision, solution.total_cost if share == 1 else np.nan
        if solution.status == "time_limit":  # a narrower set would make the result depend on speed
            raise SolverError(f"trial {trial}: {solution.message}")
    return None, np.nan
