"""Actual values that lie far outside an interval that was bought, and why."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.plain import AgentData
from rgd.analysis.render.document import Column, ReportTable, Section
from rgd.analysis.sections.common import CASE, METHOD, identity
from rgd.analysis.sections.featured import MOST_FEATURED
from rgd.analysis.text import count, long_listing, number, percent, setting

# A miss lies beyond both: well outside the interval, and further out than chance takes an error,
# which matters where a low δ makes the interval narrow.
MISS_HALF_WIDTHS = 1.5
MISS_DEVIATIONS = 5.0
LEAST_ACCURACY = 1e-3  # a smaller accuracy is a solver's rounding of none
POWER_ROUNDING = 1e-9  # of the actual value, below which a distance from the centre is none
MOST_OPEN_MISSES = 5  # a longer table is folded


@dataclass(frozen=True)
class Miss:
    """The actual value of one agent that lies furthest outside its interval."""

    trial: Trial
    agent: str
    period: int  # from 1
    half_widths: float  # from the centre; infinite if the interval has no width
    accuracy: float  # τ, as bought for that period
    reached: float  # the share of the variance that the prediction removes, at the actual values
    cause: str


def sections(joined: Joined) -> Iterator[Section]:
    """If a decision's bought interval is far from its case's actual values."""
    buying = (trial for trial in joined.trials if trial.buys and trial.best.decided)
    missed = (trial for trial in buying if trial.best.in_band_share < 1)

    def urgency(miss: Miss) -> tuple[bool, int, float]:
        """A case that is tested comes first, and then one as it was given."""
        best = miss.trial.best
        return best.case_id not in joined.tested_cases, len(best.settings), -miss.half_widths

    misses = sorted((miss for trial in missed for miss in _misses(trial)), key=urgency)
    if misses:
        yield Section(
            "Actual values outside the set", [_table(misses)], warnings=[_warning(misses)]
        )


def _misses(trial: Trial) -> Iterator[Miss]:
    agents = trial.arrays.agents()
    purchase = trial.arrays.purchase()
    actual = agents.actual
    if actual is None:
        return
    accuracy = np.broadcast_to(purchase.accuracy, actual.shape)
    half_width = purchase.improved.half_width
    error = np.abs(actual - purchase.improved.centre)
    uncertain = agents.variance > 0
    far = uncertain & (accuracy >= LEAST_ACCURACY)
    far &= error > POWER_ROUNDING * np.maximum(np.abs(actual), 1.0)
    far &= error > MISS_HALF_WIDTHS * half_width
    far &= error > MISS_DEVIATIONS * np.sqrt(agents.variance * (1 - accuracy))
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.where(far, error / half_width, 0.0)
    for i in np.flatnonzero(far.any(axis=0)).tolist():
        t = int(distance[:, i].argmax())
        periods = uncertain[:, i]
        reached = 1 - float(np.mean(error[periods, i] ** 2 / agents.variance[periods, i]))
        has_offers = purchase.offers is not None and i in purchase.offers.agent
        cause = _cause(agents, t, i, actual[t, i], reached, has_offers)
        yield Miss(trial, agents.names[i], t + 1, distance[t, i], accuracy[t, i], reached, cause)


def _cause(
    agents: AgentData, t: int, i: int, actual: float, reached: float, has_offers: bool
) -> str:
    """Why agent i's actual value in period t lies outside, and the remedy."""
    if not agents.min[i] <= actual <= agents.max[i]:
        return "the actual value lies outside the agent's min and max, so correct one of them"
    if abs(actual - agents.original.centre[t, i]) > agents.original.half_width[t, i]:
        return (
            "the interval with nothing bought misses it too, so the variance is too small, or "
            "the day was unusual"
        )
    removed = percent(reached) if reached > 0 else "none"
    limit = (
        "the offer's accuracy in offers.csv"
        if has_offers
        else "the agent's max_accuracy in agents.csv"
    )
    return (
        "the prediction is less accurate than was bought. At this day's actual values it removes "
        f"{removed} of the variance. If most days are so, limit {limit} to what it can reach, as "
        "rgd fit does"
    )


def _accuracy(accuracy: float) -> str:
    """To three decimals, or to as many as tell it from 1."""
    decimals = 3 if accuracy >= 1 else max(3, math.ceil(-math.log10(1 - accuracy)))
    return f"{accuracy:.{decimals}f}"


def _distance(half_widths: float) -> str:
    return number(half_widths, 2) if math.isfinite(half_widths) else "no width"


def _warning(misses: list[Miss]) -> str:
    first = misses[0]
    where = "outside an interval of no width,"
    if math.isfinite(first.half_widths):
        where = f"{_distance(first.half_widths)} half-widths from the centre of the interval"
    text = (
        f"On {first.trial.case}, the actual value of {first.agent} in period {first.period} lies "
        f"{where} that {first.trial.name} bought at τ = {_accuracy(first.accuracy)}. The decision "
        f"does not cover it, and tests around it may fall short. The cause: {first.cause}."
    )
    cases = dict.fromkeys(miss.trial.case for miss in misses)
    others = [case for case in cases if case != first.trial.case]
    if others:
        text += (
            " Actual values lie far outside a bought interval on "
            f"{count(len(others), 'other case')} too: {long_listing(others, MOST_FEATURED)}."
        )
    return text


def _table(misses: list[Miss]) -> ReportTable:
    keys = ("agent", "period", "half_widths", "accuracy", "reached", "cause")
    rows = [identity(miss.trial) | {key: getattr(miss, key) for key in keys} for miss in misses]
    columns = [
        CASE,
        METHOD,
        Column("Agent", "agent"),
        Column("Period", "period", setting),
        Column("Half-widths from the centre", "half_widths", _distance),
        Column("Accuracy bought", "accuracy", _accuracy),
        Column("Accuracy reached", "reached", "{:z.3f}".format),
        Column("Cause", "cause", limit=300),
    ]
    note = (
        f"Each agent's furthest actual value, where it lies more than {MISS_HALF_WIDTHS:g} "
        f"half-widths and {MISS_DEVIATIONS:g} remaining standard deviations from the centre. The "
        "accuracy reached is the share of the variance that the prediction removes at the actual "
        "values."
    )
    title = "Actual values far outside a bought interval"
    return ReportTable("misses", title, note, columns, rows, folded=len(rows) > MOST_OPEN_MISSES)
