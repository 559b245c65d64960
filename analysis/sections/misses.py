"""Actual values that lie far outside an interval that was bought, and why."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rgd.analysis.data.names import grouped
from rgd.analysis.data.trials import Joined, Trial
from rgd.analysis.render.document import Column, Section, Table
from rgd.analysis.sections.common import CASE, FEATURED, METHOD, identity
from rgd.analysis.text import count, number, percent, setting

# A miss lies beyond both: well outside the interval, and further out than chance takes an error,
# which matters where a low δ makes the interval narrow.
HALF_WIDTHS = 1.5
DEVIATIONS = 5.0
BOUGHT = 1e-3  # a smaller accuracy is a solver's rounding of none
ROUNDING = 1e-9  # of the actual value, below which a distance from the centre is none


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
    missed = (t for t in joined.trials if t.best.decided and t.best.in_band_share < 1 and t.buys)
    tested = {e.case_id for campaign in joined.campaigns for e in campaign.evaluations}

    def urgency(miss: Miss) -> tuple[bool, int, float]:
        """A case that is tested comes first, and then one as it was given."""
        best = miss.trial.best
        return best.case_id not in tested, len(best.settings), -miss.half_widths

    misses = sorted((miss for trial in missed for miss in _misses(trial)), key=urgency)
    if misses:
        yield Section(
            "Actual values outside the set", [_table(misses)], warnings=[_warning(misses)]
        )


def _misses(trial: Trial) -> Iterator[Miss]:
    case, decision = trial.data, trial.stored.group("decision")
    actual, variance = case["agents/actual"], case["agents/variance"]
    accuracy = np.broadcast_to(decision["accuracy"], actual.shape)
    half_width = decision["half_width"]
    error = np.abs(actual - decision["centre"])
    far = (
        (accuracy >= BOUGHT) & (variance > 0) & (error > ROUNDING * np.maximum(np.abs(actual), 1.0))
    )
    far &= error > HALF_WIDTHS * half_width
    far &= error > DEVIATIONS * np.sqrt(variance * (1 - accuracy))
    if not far.any():
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.where(far, error / half_width, 0.0)
    names = case["agents/names"]
    impossible = (actual < case["agents/min"]) | (actual > case["agents/max"])
    unforeseen = np.abs(actual - case["original/centre"]) > case["original/half_width"]
    for agent in np.flatnonzero(far.any(axis=0)):
        period = int(distance[:, agent].argmax())
        uncertain = variance[:, agent] > 0
        reached = 1 - float(np.mean(error[uncertain, agent] ** 2 / variance[uncertain, agent]))
        if impossible[period, agent]:
            cause = "the actual value lies outside the agent's min and max, so correct one of them"
        elif unforeseen[period, agent]:
            cause = (
                "the interval with nothing bought misses it too, so the variance is too small, or "
                "the day was unusual"
            )
        else:
            removed = percent(reached) if reached > 0 else "none"
            cause = (
                "the prediction is less accurate than was bought. At the actual values it removes "
                f"{removed} of the variance, so limit the agent's max_accuracy in agents.csv to "
                "what it can reach, or let rgd fit do that"
            )
        bought = accuracy[period, agent]
        yield Miss(trial, names[agent], period + 1, distance[period, agent], bought, reached, cause)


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
    others = list(grouped(misses, lambda miss: miss.trial.case))[1:]
    if others:
        more = f"; and {len(others) - FEATURED:,} more" * (len(others) > FEATURED)
        text += (
            " Actual values lie far outside a bought interval on "
            f"{count(len(others), 'other case')} too: {'; '.join(others[:FEATURED])}{more}."
        )
    return text


def _table(misses: list[Miss]) -> Table:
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
        f"Each agent's furthest actual value, where it lies more than {HALF_WIDTHS:g} half-widths "
        f"and {DEVIATIONS:g} remaining standard deviations from the centre. The accuracy reached "
        "is the share of the variance that the prediction removes at the actual values."
    )
    title = "Actual values far outside a bought interval"
    return Table("misses", title, note, columns, rows, folded=len(rows) > 5)
