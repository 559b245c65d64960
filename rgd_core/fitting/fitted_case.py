"""The case that a fit gives, in figures that can be read."""

from dataclasses import replace

import numpy as np

from rgd_core.arrays import Floats
from rgd_core.data.agents import Agents
from rgd_core.data.case import Case
from rgd_core.data.variance import VarianceByLevel
from rgd_core.fitting import correlation
from rgd_core.fitting.estimate import ErrorModel
from rgd_core.fitting.levels import Variances
from rgd_core.fitting.offers import DIGITS, fitted_offers
from rgd_core.fitting.sizes import SetSize
from rgd_core.synthetic.rounding import significant


def fitted_case(model: ErrorModel, sizes: SetSize) -> Case:
    """With all that an earlier fit set replaced."""
    case = model.case
    history = model.history
    by_time = significant(model.variances.by_time, DIGITS)
    variance = by_time.copy()
    for i, level in model.variances.by_level.items():
        variance[:, i] = significant(level.base, DIGITS)
    agents = replace(case.agents, variance=variance, width=_rounded_up(sizes.own_width))
    if history.prediction is not None or history.offers:
        agents = _with_accuracies(agents, model)
    if history.offers:
        offers, bundles = fitted_offers(case, history, model.offers)
        case = replace(case, offers=offers, bundles=bundles)

    errors = model.standardised
    has_pairs = not model.plain and by_time.any(axis=0).sum() > 1
    # One figure for all, in which an agent counts as much as it does in the variance of a sum.
    sigma = np.sqrt(by_time)
    pair_weights = sigma.T @ sigma * (1 - np.eye(len(agents.names)))
    of_all_pairs = correlation.mean(correlation.between_agents(errors), pair_weights)
    width, space, time = _rounded_up(np.array([sizes.width, sizes.budget_space, sizes.budget_time]))
    return replace(
        case,
        agents=agents,
        variance_by_level=_factors(model.variances),
        width=float(width),
        budget_space=float(space),
        budget_time=float(time),
        time_correlation=correlation.mean(correlation.in_time(errors), by_time.sum(axis=0)),
        agent_correlation=max(of_all_pairs, 0.0),
        correlation=correlation.of_each_pair(errors) if has_pairs else None,
    )


def _with_accuracies(agents: Agents, model: ErrorModel) -> Agents:
    """Only a prediction that the history has shown to be useful is for sale."""
    accuracy = np.zeros(len(agents.names))
    bias = np.zeros(len(agents.names))
    scale = np.ones(len(agents.names))
    for i, own in model.sold.items():
        accuracy[i] = significant(own.accuracy, DIGITS)
        bias[i] = own.bias[0]
        scale[i] = own.weight[0] / accuracy[i]
    return replace(
        agents,
        max_accuracy=accuracy,
        original_max_accuracy=None,
        prediction_offset=np.zeros(len(agents.names)),
        prediction_bias=significant(bias, DIGITS),
        prediction_scale=significant(scale, DIGITS),
    )


def _factors(variances: Variances) -> VarianceByLevel | None:
    agents = []
    forecasts = []
    factors = []
    for i, level in variances.by_level.items():
        forecast, kept = np.unique(significant(level.forecast, DIGITS), return_index=True)
        agents.append(np.full(len(kept), i))
        forecasts.append(forecast)
        factors.append(significant(level.factor[kept], DIGITS))
    if not agents:
        return None
    return VarianceByLevel(np.concatenate(agents), np.hstack(forecasts), np.hstack(factors))


def _rounded_up(sizes: Floats) -> Floats:
    """NaN stays."""
    return np.where(np.isnan(sizes), np.nan, significant(np.nan_to_num(sizes), DIGITS, np.ceil))
