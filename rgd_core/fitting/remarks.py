"""What a fit has to say about a history, its forecasts and its predictions."""

from collections.abc import Iterator, Sequence

import numpy as np

from rgd_core.arrays import Bools, Floats
from rgd_core.data.case import Case
from rgd_core.errors import WARNING, some
from rgd_core.fitting.combination import HIGHEST, LEAST_DAYS, Combination
from rgd_core.fitting.coverage import FITTED, Coverage
from rgd_core.fitting.estimate import Estimate
from rgd_core.fitting.sizes import Sizes
from rgd_core.statistics import ratio_margin

NOTABLE = 0.2  # of σ: a smaller bias is listed, but gets no remark
LOW_COVERAGE = 2.0  # an agent gets a remark if it misses so many times as often as was promised


def forecast_figures(found: Estimate) -> dict[str, Floats]:
    """[I] Each agent's days, its mean σ, and its forecast less the actual value, in MW."""
    errors, variance = found.history.errors, found.variance.fitted
    known = ~np.isnan(errors)
    sums, counts = -np.nansum(errors, axis=1), 1.0 * (known & (variance > 0)).sum(axis=1)
    return {
        "days": known.any(axis=1).sum(axis=0),
        "deviation": np.sqrt(variance.sum(axis=0) / np.maximum((variance > 0).sum(axis=0), 1)),
        "bias": sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1),
        "bias_margin": ratio_margin(sums, counts),
    }


def _named(case: Case, which: Bools, values: Floats | None = None, form: str = "") -> str:
    names = case.agents.names
    return some(
        [
            names[i] if values is None else f"{names[i]} ({form.format(values[i])})"
            for i in np.flatnonzero(which)
        ]
    )


def on_fit(found: Estimate, sizes: Sizes, fitted: Case) -> Iterator[str]:
    """The notes that stay with the case."""
    case, history, figures = found.case, found.history, forecast_figures(found)
    yield (
        f"The variances, the width and the budgets are from {len(history.days):,} days, "
        f"{history.span}, at δ = {case.delta:g} and ξ = {case.xi:g}. Each day starts at "
        f"{history.start // 60:02}:{history.start % 60:02}."
    )
    for key, days in sizes.short.items():
        level = f"δ = {case.delta:g}" if key == "width" else f"ξ = {case.xi:g}"
        yield (
            f"{WARNING}The history is too short to show the {key} that holds {level}, which takes "
            f"about {days:,} days. It is set to the largest value seen, or to Lemma 3's if more."
        )
    bias, sigma = figures["bias"], figures["deviation"]
    if (biased := np.abs(bias) > np.maximum(figures["bias_margin"], NOTABLE * sigma)).any():
        yield (
            f"The forecast is biased for {_named(case, biased, bias, '{:+.3g} MW')}. The variances "
            "include that bias, so a corrected forecast would have a narrower set."
        )
    if (exact := sigma == 0).any():
        yield f"These never had an error, and get no variance: {_named(case, exact)}."
    dark = ~np.nan_to_num(history.forecast).any(axis=0) & (fitted.agents.variance == 0)
    if (new := (dark & (case.agents.forecast != 0)).any(axis=0)).any():
        yield (
            f"{WARNING}The case expects power from {_named(case, new)} at a time of day at which "
            "the history has none, so its variance there is 0. Check the case's start_hour."
        )
    if found.combination:
        yield from _on_predictions(case, fitted, found.combination, sigma)
    elif case.agents.max_accuracy.any():
        yield (
            f"{WARNING}The history has no predictions, so max_accuracy is the case's own, and the "
            "set is tested only with nothing bought."
        )


def _on_predictions(case: Case, fitted: Case, own: Combination, sigma: Floats) -> Iterator[str]:
    agents, sold, few = case.agents, own.accuracy > 0, own.days < LEAST_DAYS
    biased = np.abs(own.bias) > np.maximum(own.bias_margin, NOTABLE * sigma)
    remarks = {
        f"These have predictions for under {LEAST_DAYS} days, and sell none: {{}}.": (
            few & (sigma > 0)
        ),
        "The predictions of {} are useless: they do not measurably improve on the forecast, so "
        "max_accuracy is 0.": ~sold & ~few,
        f"{WARNING}The predictions of {{}} point away from the actual values, and count with the "
        "opposite sign. Check their sign.": sold & (own.slope < 0),
        f"{WARNING}The predictions of {{}} are all but exact. Were they made beforehand?": (
            own.accuracy >= HIGHEST
        ),
        "prediction_offset is set to 0 for {}, since the fit takes predictions as they are.": (
            agents.prediction_offset != 0
        ),
        f"{WARNING}The case's prediction for {{}} is only its forecast, so buying it would narrow "
        "the interval with no information. Put the day's prediction in prediction.csv.": (
            (fitted.agents.max_accuracy > 0) & (agents.prediction == agents.forecast).all(axis=0)
        ),
    }
    yield from (text.format(_named(case, which)) for text, which in remarks.items() if which.any())
    if biased.any():
        yield (
            f"The predictions are biased for {_named(case, biased, own.bias, '{:+.3g} MW')}. "
            "Where they are sold, prediction_bias takes that out."
        )


def on_coverage(case: Case, rows: Sequence[Coverage], by_agent: Floats) -> Iterator[str]:
    """Warnings, where the days left out contradict the promise."""
    for row in rows:
        own = (row.set, row.delta, row.xi) == (FITTED, case.delta, case.xi)
        if own and row.observed + row.margin < row.promised:
            yield (
                f"With {'everything' if row.bought else 'nothing'} bought, the {row.limit} held "
                f"{row.observed:.1%} of the time on days left out, against {row.promised:.1%} "
                "promised. The errors may change with the season; try fewer, more recent days."
            )
    if (low := 1 - by_agent > LOW_COVERAGE * (1 - case.delta)).any():
        yield (
            "One width serves all agents, and holds far less often than δ for "
            f"{_named(case, low, by_agent, '{:.1%}')}."
        )
