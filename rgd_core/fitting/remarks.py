"""What a fit has to say about a history, its forecasts and its predictions."""

from collections.abc import Iterator

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.errors import WARNING, some
from rgd_core.fitting.combination import HIGHEST_ACCURACY, LEAST_DAYS, Combination
from rgd_core.fitting.coverage import FITTED, CrossValidation
from rgd_core.fitting.estimate import ErrorModel
from rgd_core.fitting.sizes import SetSize
from rgd_core.statistics import ratio_margin

_NOTABLE_BIAS = 0.2  # of σ: a smaller bias is listed, but gets no remark
_NOTABLE_MISSES = 2.0  # an agent gets a remark if it misses so many times as often as was promised


def forecast_figures(model: ErrorModel) -> dict[str, Floats]:
    """[I] Each agent's days, its mean σ, and its forecast less the actual value, in MW."""
    errors = model.history.errors
    variance = model.variance.fitted
    known = ~np.isnan(errors)
    daily_excess = -np.nansum(errors, axis=1)
    daily_count = (known & (variance > 0)).sum(axis=1).astype(float)
    return {
        "days": known.any(axis=1).sum(axis=0),
        "deviation": np.sqrt(variance.sum(axis=0) / np.maximum((variance > 0).sum(axis=0), 1)),
        "bias": daily_excess.sum(axis=0) / np.maximum(daily_count.sum(axis=0), 1),
        "bias_margin": ratio_margin(daily_excess, daily_count),
    }


def on_fit(model: ErrorModel, sizes: SetSize, fitted: Case) -> Iterator[str]:
    """The notes that stay with the case."""
    case = model.case
    history = model.history
    yield (
        f"The variances, the width and the budgets are from {len(history.days):,} days, "
        f"{history.span}, at δ = {case.delta:g} and ξ = {case.xi:g}. Each day starts at "
        f"{history.start // 60:02}:{history.start % 60:02}."
    )
    for key, days in sizes.days_needed.items():
        level = f"δ = {case.delta:g}" if key == "width" else f"ξ = {case.xi:g}"
        yield (
            f"{WARNING}The history is too short to show the {key} that holds {level}, which takes "
            f"about {days:,} days. It is set to the largest value seen, or to Lemma 3's if more."
        )
    figures = forecast_figures(model)
    sigma = figures["deviation"]
    if names := _biased(case, figures["bias"], figures["bias_margin"], sigma):
        yield (
            f"The forecast is biased for {names}. The variances include that bias, so a corrected "
            "forecast would have a narrower set."
        )
    if names := _named(case, sigma == 0):
        yield f"These never had an error, and get no variance: {names}."
    never_power = ~np.nan_to_num(history.forecast).any(axis=0) & (fitted.agents.variance == 0)
    if names := _named(case, (never_power & (case.agents.forecast != 0)).any(axis=0)):
        yield (
            f"{WARNING}The case expects power from {names} at a time of day at which the history "
            "has none, so its variance there is 0. Check the case's start_hour."
        )
    if model.combination:
        yield from _on_predictions(case, fitted, model.combination, sigma)
    elif case.agents.max_accuracy.any():
        yield (
            f"{WARNING}The history has no predictions, so max_accuracy is the case's own, and the "
            "set is tested only with nothing bought."
        )


def _on_predictions(
    case: Case, fitted: Case, combination: Combination, sigma: Floats
) -> Iterator[str]:
    agents = case.agents
    sold = combination.accuracy > 0
    too_few_days = combination.days < LEAST_DAYS
    if names := _named(case, too_few_days & (sigma > 0)):
        yield f"These have predictions for under {LEAST_DAYS} days, and sell none: {names}."
    if names := _named(case, ~sold & ~too_few_days):
        yield (
            f"The predictions of {names} are useless: they do not measurably improve on the "
            "forecast, so max_accuracy is 0."
        )
    if names := _named(case, sold & (combination.slope < 0)):
        yield (
            f"{WARNING}The predictions of {names} point away from the actual values, and count "
            "with the opposite sign. Check their sign."
        )
    if names := _named(case, combination.accuracy >= HIGHEST_ACCURACY):
        yield f"{WARNING}The predictions of {names} are all but exact. Were they made beforehand?"
    if names := _named(case, agents.prediction_offset != 0):
        yield (
            f"prediction_offset is set to 0 for {names}, since the fit takes predictions as they "
            "are."
        )
    only_forecast = (agents.prediction == agents.forecast).all(axis=0)
    if names := _named(case, (fitted.agents.max_accuracy > 0) & only_forecast):
        yield (
            f"{WARNING}The case's prediction for {names} is only its forecast, so buying it would "
            "narrow the interval with no information. Put the day's prediction in prediction.csv."
        )
    if names := _biased(case, combination.bias, combination.bias_margin, sigma):
        yield (
            f"The predictions are biased for {names}. Where they are sold, prediction_bias takes "
            "that out."
        )


def on_coverage(case: Case, validation: CrossValidation) -> Iterator[str]:
    """Warnings, where the days left out contradict the promise."""
    for row in validation.rows:
        is_the_cases_set = (row.set, row.delta, row.xi) == (FITTED, case.delta, case.xi)
        if is_the_cases_set and row.observed + row.margin < row.promised:
            yield (
                f"With {'everything' if row.bought else 'nothing'} bought, the {row.limit} held "
                f"{row.observed:.1%} of the time on days left out, against {row.promised:.1%} "
                "promised. The errors may change with the season; try fewer, more recent days."
            )
    share = validation.by_agent
    low = np.flatnonzero(1 - share > _NOTABLE_MISSES * (1 - case.delta))
    if names := some([f"{case.agents.names[i]} ({share[i]:.1%})" for i in low]):
        yield f"One width serves all agents, and holds far less often than δ for {names}."


def _named(case: Case, which: Bools) -> str:
    """Some agents for a message. It is empty if there are none."""
    return some([case.agents.names[i] for i in np.flatnonzero(which)])


def _biased(case: Case, bias: Floats, margin: Floats, sigma: Floats) -> str:
    """The same for those whose bias is both significant and notable, each with that bias."""
    biased = np.flatnonzero(np.abs(bias) > np.maximum(margin, _NOTABLE_BIAS * sigma))
    return some([f"{case.agents.names[i]} ({bias[i]:+.3g} MW)" for i in biased])
