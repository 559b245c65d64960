"""Estimates in words. A difference gets a verdict only where its interval leaves out zero."""

import math
from collections.abc import Callable, Sequence

from rgd.analysis.statistics import Estimate, Share
from rgd.analysis.text import (
    UNKNOWN,
    WHOLE_DOLLARS,
    count,
    dollars,
    listing,
    money,
    number,
    percent,
    rounded_up,
    span,
    with_minus,
)

EstimateFormat = Callable[[Estimate], str]

MOST_DRAWS = 10**7  # beyond which a count of draws is of no use to anyone
NEGLIGIBLE_MARGIN = 1e-6  # of a figure: a smaller margin is only rounding
WHOLE_DOLLAR_MARGIN = 10  # $; beside such a margin, cents say nothing
FEW_CENTS = 0.05  # $; a smaller sum needs more digits, or a settled one may read as 0.00


def interval(estimate: Estimate) -> str:
    """A sum of money, and half the width of its confidence interval."""
    mean, margin = estimate.mean, estimate.margin
    if not estimate.has_interval:
        return f"{money(mean)} ± ?" if math.isfinite(mean) else UNKNOWN
    if estimate.significant and abs(mean) < FEW_CENTS:
        return with_margin(estimate)
    if margin < WHOLE_DOLLAR_MARGIN and abs(mean) < WHOLE_DOLLARS:
        return with_minus(f"{mean:z,.2f} ± {margin:,.2f}")
    margin_decimals = 1 if margin < 1 else 0
    return with_minus(f"{mean:z,.0f} ± {margin:,.{margin_decimals}f}")


def in_dollars(estimate: Estimate) -> str:
    """The same in a sentence."""
    text = interval(estimate)
    return f"−${text[1:]}" if text.startswith("−") else f"${text}"


def proven_range(least: float, most: float) -> str:
    """The limits that bounds put on a sum of money, of which the upper may be unknown."""
    if not math.isfinite(most):
        return f"at least {dollars(least)}"
    return span(dollars(least), dollars(most))


def with_margin(estimate: Estimate) -> str:
    """Any number and half the width of its confidence interval, to two digits of the latter."""
    mean, margin = estimate.mean, estimate.margin
    if not estimate.has_interval:
        return f"{number(mean)} ± ?" if math.isfinite(mean) else UNKNOWN
    if margin <= NEGLIGIBLE_MARGIN * abs(mean):
        return f"{number(mean)} ± 0"
    decimals = max(1 - math.floor(math.log10(margin)), 0)
    return with_minus(f"{mean:z,.{decimals}f} ± {margin:,.{decimals}f}")


def points(estimate: Estimate) -> str:
    """A share, or a difference between two, in percent but without the sign."""
    return with_margin(estimate.times(100))


def in_points(estimate: Estimate) -> str:
    """A difference between two shares, in a sentence."""
    return f"{points(estimate)} percentage points"


def share_range(share: Share) -> str:
    """A share with its interval: `4.5% (2.1% to 8.4%)`."""
    return f"{percent(share.observed)} ({percent(share.low)} to {percent(share.high)})"


def ratio_range(logarithm: Estimate) -> str:
    """A ratio with its interval, from those of its logarithm. Without an interval it is unknown."""
    if not logarithm.has_interval:
        return UNKNOWN
    low, high = logarithm.ratio_interval
    return f"{number(math.exp(logarithm.mean))} ({number(low)} to {number(high)})"


def to_settle(difference: Estimate, draw: str) -> str:
    """What it would take to settle a difference. `draw` is the noun for one of its draws."""
    if not difference.has_interval:
        return f"an interval takes at least {count(difference.fewest_draws, draw)}"
    if difference.draws_needed > MOST_DRAWS:
        if difference.seed_margin:
            return "it would take more seeds to settle it"
        return f"no practical number of {draw}s would settle it"
    return f"about {count(round(rounded_up(difference.draws_needed)), draw)} would settle it"


def unsettled(difference: Estimate, draw: str, show: EstimateFormat = in_dollars) -> str:
    """The aside on a difference that has no verdict."""
    if not difference.has_interval:
        return f"({to_settle(difference, draw)})"
    sign = "+" if difference.mean > 0 else ""
    return f"({sign}{show(difference)}; {to_settle(difference, draw)})"


def effect(quantity: str, change: Estimate, draw: str, show: EstimateFormat = in_dollars) -> str:
    """What something does to a quantity, as in `lowers the mean cost by $12 ± 3`."""
    if change.always_zero:
        return f"leaves {quantity} unchanged"
    if not change.significant:
        return f"has no settled effect on {quantity} {unsettled(change, draw, show)}"
    return f"{'raises' if change.mean > 0 else 'lowers'} {quantity} by {show(abs(change))}"


def beside(excess: Estimate, draw: str) -> str:
    """A mean cost beside another that was just named, as in `averages $12 ± 3 more`."""
    if excess.always_zero:
        return "averages the same"
    if not excess.significant:
        return f"cannot be told from it {unsettled(excess, draw)}"
    return f"averages {in_dollars(abs(excess))} {'more' if excess.mean > 0 else 'less'}"


def tally(changes: Sequence[Estimate]) -> str:
    """How many differences fall on each side, as in `lower in 3 and not settled in 1`."""
    counts = {
        "lower": sum(change.significant and change.mean < 0 for change in changes),
        "higher": sum(change.significant and change.mean > 0 for change in changes),
        "the same": sum(change.always_zero for change in changes),
    }
    counts["not settled"] = len(changes) - sum(counts.values())
    return listing(f"{side} in {amount:,}" for side, amount in counts.items() if amount)
