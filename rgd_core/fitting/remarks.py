"""What a fit has to say about a history, its forecasts and its predictions."""

from collections.abc import Callable, Iterator

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.errors import WARNING, some
from rgd_core.fitting.combination import HIGHEST_ACCURACY, LEAST_DAYS, Predictor
from rgd_core.fitting.coverage import FITTED, CrossValidation
from rgd_core.fitting.estimate import ErrorModel
from rgd_core.fitting.groups import GroupCoverage
from rgd_core.fitting.reserve import Reserve
from rgd_core.fitting.sizes import SetSize
from rgd_core.statistics import ratio_margin

_NOTABLE_BIAS = 0.2  # of σ: a smaller bias is listed, but gets no remark
_NOTABLE_MISSES = 2.0  # an agent gets a remark if it misses so many times as often as was promised
# Times the reserve that the net error needed. Five independent agents come to 1.5, since a budget
# lets their errors add up, and that much is the price of any such set.
_NOTABLE_RESERVE = 2.0


def forecast_figures(model: ErrorModel) -> dict[str, Floats]:
    """[I] Each agent's days, its mean σ, and its forecast less the actual value, in MW."""
    errors = model.history.errors
    variance = model.variances.by_time
    known = ~np.isnan(errors)
    daily_excess = -np.nansum(errors, axis=1)
    daily_count = (known & (variance > 0)).sum(axis=1).astype(float)
    return {
        "days": known.any(axis=1).sum(axis=0),
        "deviation": np.sqrt(variance.sum(axis=0) / np.maximum((variance > 0).sum(axis=0), 1)),
        "bias": daily_excess.sum(axis=0) / np.maximum(daily_count.sum(axis=0), 1),
        "bias_margin": ratio_margin(daily_excess, daily_count),
    }


def prediction_figures(model: ErrorModel) -> dict[str, Floats]:
    """[I] Of the agents' own predictions, and NaN where those have too few days."""

    def each(figure: Callable[[Predictor], float]) -> Floats:
        column = np.full(len(model.case.agents.names), np.nan)
        column[list(model.predictions)] = list(map(figure, model.predictions.values()))
        return column

    return {
        "prediction_bias": each(lambda own: own.bias[0]),
        "prediction_bias_margin": each(lambda own: own.bias_margin[0]),
        "prediction_weight": each(lambda own: own.weight[0]),
        "accuracy": each(lambda own: own.measured),
        "accuracy_margin": each(lambda own: own.margin),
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
    if names := some([case.agents.names[i] for i in model.variances.by_level]):
        yield (
            f"The error depends on the forecast's level for {names}, so σ² is variance.csv times "
            "the factor in variance_by_level.csv."
        )
    if names := _named(case, ~np.isnan(sizes.own_width)):
        yield f"These have a width of their own, in agents.csv: {names}."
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
    if history.prediction is not None:
        yield from _on_predictions(model, fitted, sigma)
    elif history.offers:
        if names := _named(case, ~fitted.has_offers & (case.agents.max_accuracy > 0) & (sigma > 0)):
            yield f"These have no offer and no predictions of their own, and sell none: {names}."
    elif case.agents.max_accuracy[~case.has_offers].any():
        yield (
            f"{WARNING}The history has no predictions, so max_accuracy is the case's own, and the "
            "set is tested only with nothing bought."
        )


def _on_predictions(model: ErrorModel, fitted: Case, sigma: Floats) -> Iterator[str]:
    case = model.case
    agents = case.agents
    figures = prediction_figures(model)
    sold = fitted.agents.max_accuracy > 0
    too_few_days = np.isnan(figures["prediction_weight"])
    if names := _named(case, too_few_days & (sigma > 0) & ~fitted.has_offers):
        yield f"These have predictions for under {LEAST_DAYS} days, and sell none: {names}."
    if names := _named(case, ~sold & ~too_few_days & ~fitted.has_offers):
        yield (
            f"The predictions of {names} are useless: they do not measurably improve on the "
            "forecast, so max_accuracy is 0."
        )
    if names := _named(case, sold & (figures["prediction_weight"] < 0)):
        yield (
            f"{WARNING}The predictions of {names} point away from the actual values, and count "
            "with the opposite sign. Check their sign."
        )
    if names := _named(case, figures["accuracy"] >= HIGHEST_ACCURACY):
        yield f"{WARNING}The predictions of {names} are all but exact. Were they made beforehand?"
    if names := _named(case, agents.prediction_offset != 0):
        yield (
            f"prediction_offset is set to 0 for {names}, since the fit takes predictions as they "
            "are."
        )
    only_forecast = (agents.prediction == agents.forecast).all(axis=0)
    if names := _named(case, sold & only_forecast):
        yield (
            f"{WARNING}The case's prediction for {names} is only its forecast, so buying it would "
            "narrow the interval with no information. Put the day's prediction in prediction.csv."
        )
    if names := _biased(case, figures["prediction_bias"], figures["prediction_bias_margin"], sigma):
        yield (
            f"The predictions are biased for {names}. Where they are sold, prediction_bias takes "
            "that out."
        )


def on_reserve(reserve: Reserve | None, level: float) -> Iterator[str]:
    """A warning, where the set's shape costs much."""
    if reserve and reserve.asked > _NOTABLE_RESERVE * reserve.needed:
        yield (
            f"{WARNING}The set's shape costs much reserve. It asks for {reserve.asked:,.1f} MW on "
            f"average for the agents' net error, where {reserve.needed:,.1f} MW covered "
            f"{level:.1%} of the history's periods. A budget lets errors add up that in truth "
            "cancel. Agents at one bus can be merged into one."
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
        has_one_width = np.isnan(case.agents.width).all()
        subject = "One width serves all agents, and" if has_one_width else "The interval"
        yield f"{subject} holds far less often than δ for {names}."
    if groups := _groups([row for row in validation.by_season if row.too_low]):
        yield (
            f"In some seasons the interval held far less often than δ on days left out: {groups}. "
            "Fit on days of the same season, such as the last few weeks."
        )
    if groups := _groups([row for row in validation.by_level if row.too_low]):
        yield (
            "At some levels of the forecast the interval held far less often than δ on days left "
            f"out: {groups}."
        )


def on_excess_coverage(validation: CrossValidation) -> Iterator[str]:
    """A note, where the interval costs more than its promise needs."""
    rows = [row for row in (*validation.by_season, *validation.by_level) if row.too_high]
    if groups := _groups(rows):
        yield f"In some seasons or at some levels the interval is wider than δ needs: {groups}."


def _groups(rows: list[GroupCoverage]) -> str:
    texts = []
    for row in rows:
        whose = "" if row.agent is None else f" for {row.agent}"
        texts.append(f"{row.group}{whose} ({row.observed:.1%} ± {row.margin:.1%})")
    return some(texts)


def _named(case: Case, which: Bools) -> str:
    """Some agents for a message. It is empty if there are none."""
    return some([case.agents.names[i] for i in np.flatnonzero(which)])


def _biased(case: Case, bias: Floats, margin: Floats, sigma: Floats) -> str:
    """The same for those whose bias is both significant and notable, each with that bias."""
    biased = np.flatnonzero(np.abs(bias) > np.maximum(margin, _NOTABLE_BIAS * sigma))
    return some([f"{case.agents.names[i]} ({bias[i]:+.3g} MW)" for i in biased])
